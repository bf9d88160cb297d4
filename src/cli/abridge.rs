//! Keeps a command-line argument of absurd length from being echoed whole in a message.

use crate::base::text::printable;

/// An argument of more bytes is abridged.
const LONGEST_ECHOED: usize = 500;
/// The characters that are kept of it.
const KEPT: usize = 60;

/// `message`, with each very long argument in it cut down to its start and its length.
pub(super) fn arguments_in(message: &str) -> String {
    let mut message = message.to_owned();
    if message.len() <= LONGEST_ECHOED {
        return message;
    }
    for argument in std::env::args_os().filter(|argument| argument.len() > LONGEST_ECHOED) {
        let argument = argument.to_string_lossy();
        for part in parts(&argument).filter(|part| part.len() > LONGEST_ECHOED) {
            let start: String = part.chars().take(KEPT).collect();
            let short = format!("{}... ({} characters)", printable(&start), part.chars().count());
            message = message.replace(part, &short).replace(&printable(part), &short);
        }
    }
    message
}

/// What a message may quote of an argument: all of it, a side of `--option=value`, the name in `@list`, or
/// the file in `FILE:LINE`.
fn parts(argument: &str) -> impl Iterator<Item = &str> {
    let sides = argument.split_once('=').into_iter().flat_map(|(option, value)| [option, value]);
    std::iter::once(argument).chain(sides).flat_map(|whole| {
        [whole, whole.trim_start_matches('@').trim_end_matches(|c: char| c == ':' || c.is_ascii_digit())]
    })
}

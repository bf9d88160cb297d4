//! Reads the commands of a linker script that name inputs or define symbols.

use super::options::{Input, Mode, Options};
use crate::frontend::input::placement;
use crate::frontend::input::script_words::{leading_assignment, tokens, unquoted, up_to_end};

pub(super) fn parse(text: &str, mode: Mode) -> Options {
    let mut options = Options::default();
    let tokens = tokens(text);
    let mut rest = &tokens[..];
    while let [first, after @ ..] = rest {
        rest = match (*first, after) {
            ("INPUT" | "GROUP" | "STARTUP" | "EXTERN" | "ENTRY" | "SEARCH_DIR", ["(", after @ ..]) => {
                let (arguments, after) = up_to_end(after);
                command(first, arguments, mode, &mut options);
                after
            }
            ("INCLUDE", [file, after @ ..]) => {
                options.inputs.push(Input::Script(unquoted(file).into(), mode));
                after
            }
            // These have `=` in them, but define no symbol.
            ("MEMORY" | "PHDRS" | "VERSION", ["{", after @ ..]) => up_to_end(after).1,
            _ => match leading_assignment(rest) {
                Some((assignment, after)) => {
                    options.inputs.push(Input::Assignment(assignment));
                    after
                }
                None => after,
            },
        };
    }
    Options { placed: placement::read(&tokens), ..options }
}

fn command(name: &str, arguments: &[&str], mode: Mode, options: &mut Options) {
    let words = arguments.iter().filter(|&&word| word != ",").map(|word| unquoted(word));
    match name {
        "EXTERN" => options.wanted.extend(words.map(String::from)),
        "ENTRY" => options.entry = words.map(String::from).next(),
        "SEARCH_DIR" => options.folders.push(words.collect::<String>().into()),
        _ => {
            options.inputs.extend((name == "GROUP").then_some(Input::StartGroup));
            let mut own = mode;
            for word in words {
                match (word, word.strip_prefix("-l")) {
                    ("AS_NEEDED", _) => own.as_needed = true,
                    (")", _) => own = mode,
                    ("(" | "=", _) => {}
                    (_, Some(library)) => options.inputs.push(Input::Library(library.into(), own)),
                    (_, None) => options.inputs.push(Input::File(word.into(), own)),
                }
            }
            options.inputs.extend((name == "GROUP").then_some(Input::EndGroup));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frontend::input::component::Assigned;

    #[test]
    fn inputs_and_symbols_are_found_among_the_layout() {
        let text = "/* INPUT(no.o) */ ENTRY(begin) MEMORY { rom : ORIGIN = 0, LENGTH = 4K }
            GROUP ( lib-a.so, AS_NEEDED ( -lb ) ) second = table+0x10;
            SECTIONS { . = 8; .calls : { first = .; KEEP(*(.calls*)) } PROVIDE(hook = DEFINED(own) ? own : spare); }";
        let (mode, options) = (Mode::default(), parse(text, Mode::default()));
        assert_eq!(options.entry.as_deref(), Some("begin"));
        let library = Input::Library("b".into(), Mode { as_needed: true, ..mode });
        let group = [Input::StartGroup, Input::File("lib-a.so".into(), mode), library, Input::EndGroup];
        assert_eq!(options.inputs[..4], group);
        let [Input::Assignment(second), Input::Assignment(first), Input::Assignment(hook)] =
            &options.inputs[4..]
        else {
            panic!("{options:?}")
        };
        assert_eq!(second.value, Assigned::Symbol("table".into(), 16));
        assert!(first.is_section_bound && first.value == Assigned::Unknown && !first.is_fallback);
        assert!(hook.is_fallback && hook.value == Assigned::Unknown && hook.uses == ["own", "own", "spare"]);
    }
}

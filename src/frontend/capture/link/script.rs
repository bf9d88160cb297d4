//! Reads the commands of a linker script that name inputs or define symbols. Layout is skipped.

use super::options::{Input, Mode, Options};
use crate::frontend::input::component::Assigned;

/// `name = expression`, from a script or from `--defsym`.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Assignment {
    pub name: String,
    pub value: Assigned,
    /// The symbols in the expression.
    pub uses: Vec<String>,
    /// `PROVIDE`: it counts only if no object defines the name.
    pub is_fallback: bool,
    /// The expression has the location counter or a section's address in it.
    pub is_section_bound: bool,
}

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
            ("PROVIDE" | "PROVIDE_HIDDEN" | "HIDDEN", ["(", name, "=", after @ ..]) => {
                let (expression, after) = up_to_end(after);
                let assignment =
                    Assignment { is_fallback: *first != "HIDDEN", ..assignment(name, expression) };
                options.inputs.push(Input::Assignment(assignment));
                after
            }
            ("INCLUDE", [file, after @ ..]) => {
                options.inputs.push(Input::Script(unquoted(file).into(), mode));
                after
            }
            // These have `=` in them, but define no symbol.
            ("MEMORY" | "PHDRS" | "VERSION", ["{", after @ ..]) => up_to_end(after).1,
            (name, ["=", after @ ..]) if is_symbol(name) => {
                let (expression, after) = up_to_end(after);
                options.inputs.push(Input::Assignment(assignment(name, expression)));
                after
            }
            _ => after,
        };
    }
    options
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

fn assignment(name: &str, expression: &[&str]) -> Assignment {
    // File names may have operators in them, so only an expression is split at those.
    let pieces = expression.iter().flat_map(|token| split(token, |c| "+-*/%&|<>!?:~^".contains(c)));
    let pieces: Vec<_> = pieces.collect();
    let is_function = |index: usize| pieces.get(index + 1) == Some(&"(");
    let symbols = pieces.iter().enumerate().filter(|&(index, piece)| is_symbol(piece) && !is_function(index));
    let plain: Vec<_> =
        pieces.iter().copied().filter(|piece| !["(", ")", "ABSOLUTE"].contains(piece)).collect();
    let value = match plain[..] {
        [symbol] => Some((symbol, 0)),
        [symbol, "+", offset] => number(offset).map(|offset| (symbol, offset)),
        [symbol, "-", offset] => number(offset).map(|offset| (symbol, offset.wrapping_neg())),
        _ => None,
    };
    Assignment {
        name: unquoted(name).into(),
        value: match value {
            Some((symbol, offset)) if is_symbol(symbol) => Assigned::Symbol(unquoted(symbol).into(), offset),
            _ => Assigned::Unknown,
        },
        uses: symbols.map(|(_, symbol)| unquoted(symbol).into()).collect(),
        is_fallback: false,
        is_section_bound: pieces.iter().any(|piece| [".", "ADDR", "LOADADDR", "ALIGN"].contains(piece)),
    }
}

fn number(text: &str) -> Option<i64> {
    match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => i64::from_str_radix(&text[2..], 16).ok(),
        [b'0', ..] => i64::from_str_radix(text, 8).ok(),
        _ => text.parse().ok(),
    }
}

fn is_symbol(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphabetic() || "_$\"".contains(c))
}

fn unquoted(token: &str) -> &str {
    token.trim_matches('"')
}

/// Splits at the `;` or the closing bracket that ends what has begun, and drops that token.
fn up_to_end<'a, 'b>(tokens: &'a [&'b str]) -> (&'a [&'b str], &'a [&'b str]) {
    let mut depth = 0;
    for (index, &token) in tokens.iter().enumerate() {
        match token {
            ")" | "}" | ";" if depth == 0 => return (&tokens[..index], &tokens[index + 1..]),
            "(" | "{" => depth += 1,
            ")" | "}" => depth -= 1,
            _ => {}
        }
    }
    (tokens, &[])
}

fn tokens(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let is_punctuation = |c| "(){};,=".contains(c);
    while let Some(first) = text.chars().next() {
        let after =
            |end: &str, from: usize| text[from..].find(end).map_or(text.len(), |at| from + at + end.len());
        let (len, is_token) = match first {
            '/' if text.starts_with("/*") => (after("*/", 2), false),
            '#' => (after("\n", 1), false),
            '"' => (after("\"", 1), true),
            _ if first.is_whitespace() => (first.len_utf8(), false),
            _ if is_punctuation(first) => (1, true),
            _ => (text.find(|c: char| c.is_whitespace() || is_punctuation(c)).unwrap_or(text.len()), true),
        };
        tokens.extend(is_token.then_some(&text[..len]));
        text = &text[len..];
    }
    tokens
}

/// The operators in `token`, and the words between them.
fn split(token: &str, is_operator: fn(char) -> bool) -> Vec<&str> {
    if token.starts_with('"') {
        return vec![token];
    }
    let pieces = token.split_inclusive(is_operator).flat_map(|piece| {
        let (word, operator) = piece.split_at(piece.trim_end_matches(is_operator).len());
        [word, operator]
    });
    pieces.filter(|piece| !piece.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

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

//! What a linker script's `SECTIONS` put where: input sections, and the symbols between them.

use serde::{Deserialize, Serialize};

use super::script_words::{leading_assignment, unquoted, up_to_end};

/// One item of the layout. Items are in the order of their addresses.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Placed {
    /// A symbol that stands for this place.
    Symbol(String),
    /// A symbol that stands for a place which we do not work out, such as `ADDR(.data) + 4`.
    Somewhere(String),
    /// The sections whose names fit one of these patterns.
    Sections { patterns: Vec<String>, kept: Kept },
    /// An output section begins or ends.
    Boundary,
}

/// Which files' sections a pattern places.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kept {
    All,
    /// Only those of the files that the script names.
    Some,
    /// They are discarded.
    None,
}

/// Commands within an output section that look like a file's name followed by sections.
const COMMANDS: [&str; 9] = ["ASSERT", "ALIGN", "BYTE", "SHORT", "LONG", "QUAD", "SQUAD", "FILL", "AT"];

pub(crate) fn read(tokens: &[&str]) -> Vec<Placed> {
    let mut placed = Vec::new();
    let (mut rest, mut depth, mut is_discarded) = (tokens, 0usize, false);
    while let [first, after @ ..] = rest {
        if let Some((assignment, after)) = leading_assignment(rest) {
            let kind = if assignment.is_here { Placed::Symbol } else { Placed::Somewhere };
            placed.extend(assignment.is_section_bound.then(|| kind(assignment.name)));
            rest = after;
            continue;
        }
        rest = match (*first, after) {
            ("MEMORY" | "PHDRS" | "VERSION", ["{", after @ ..]) | (".", ["=", after @ ..]) => {
                up_to_end(after).1
            }
            ("{" | "}", _) => {
                depth = if *first == "{" { depth + 1 } else { depth.saturating_sub(1) };
                is_discarded &= *first == "{";
                placed.push(Placed::Boundary);
                after
            }
            ("/DISCARD/" | "/DISCARD/:", _) => {
                is_discarded = true;
                after
            }
            ("KEEP", ["(", after @ ..]) => after,
            (files, ["(", after @ ..]) => {
                let (arguments, after) = up_to_end(after);
                let is_of_all = files == "*" && !arguments.contains(&"EXCLUDE_FILE");
                let kept = match (is_of_all, is_discarded) {
                    (false, _) => Kept::Some,
                    (true, false) => Kept::All,
                    (true, true) => Kept::None,
                };
                let is_input = depth > 1 && !COMMANDS.contains(&files);
                placed.extend(is_input.then(|| Placed::Sections { patterns: patterns(arguments), kept }));
                after
            }
            _ => after,
        };
    }
    placed
}

/// The words of `arguments` that are no command, such as `SORT`.
fn patterns(arguments: &[&str]) -> Vec<String> {
    let is_pattern = |&(index, word): &(usize, &&str)| {
        !["(", ")", ","].contains(word) && arguments.get(index + 1) != Some(&"(")
    };
    arguments.iter().enumerate().filter(is_pattern).map(|(_, word)| unquoted(word).to_owned()).collect()
}

/// Whether `name` fits `pattern`, which may have `*`, `?` and classes such as `[0-9]`.
pub(crate) fn fits(pattern: &[u8], name: &[u8]) -> bool {
    // After a mismatch, the last `*` takes one more byte.
    let mut rest = (pattern, name);
    let mut retry: Option<(&[u8], &[u8])> = None;
    loop {
        rest = match (rest, retry) {
            (([], []), _) => return true,
            (([b'*', pattern @ ..], name), _) => *retry.insert((pattern, name)),
            ((pattern, [byte, name @ ..]), _) if after_match(pattern, *byte).is_some() => {
                (after_match(pattern, *byte).unwrap_or_default(), name)
            }
            (_, Some((pattern, [_, name @ ..]))) => *retry.insert((pattern, name)),
            _ => return false,
        };
    }
}

/// The rest of `pattern`, if its first element matches `byte`.
fn after_match(pattern: &[u8], byte: u8) -> Option<&[u8]> {
    let (&first, rest) = pattern.split_first()?;
    let Some(end) = (first == b'[').then(|| rest.iter().position(|&own| own == b']')).flatten() else {
        return (first == b'?' || first == byte).then_some(rest);
    };
    let (is_negated, class) = match &rest[..end] {
        [b'!' | b'^', class @ ..] => (true, class),
        class => (false, class),
    };
    let is_in_range = class.windows(3).any(|own| own[1] == b'-' && (own[0]..=own[2]).contains(&byte));
    ((is_in_range || class.contains(&byte)) != is_negated).then(|| &rest[end + 1..])
}

#[cfg(test)]
mod tests {
    use super::super::script_words::tokens;
    use super::*;

    #[test]
    fn symbols_and_sections_keep_their_order() {
        let text = "SECTIONS { .t : AT(ADDR(.t) - 8) { . = ALIGN(8); a = .; KEEP(*(SORT(.t.*) .u)) LONG(0)
            boot.o(.v) PROVIDE(b = .); } c = ADDR(.t); d = 4; /DISCARD/ : { *(.w) } }";
        let sections = |patterns: &[&str], kept| Placed::Sections {
            patterns: patterns.iter().map(|&own| own.into()).collect(),
            kept,
        };
        let mut placed = read(&tokens(text));
        placed.retain(|item| *item != Placed::Boundary);
        let expected = [
            Placed::Symbol("a".into()),
            sections(&[".t.*", ".u"], Kept::All),
            sections(&[".v"], Kept::Some),
            Placed::Symbol("b".into()),
            Placed::Somewhere("c".into()),
            sections(&[".w"], Kept::None),
        ];
        assert_eq!(placed, expected);
    }

    #[test]
    fn patterns_match_as_in_a_shell() {
        for (pattern, name, expected) in [
            (".data.[0-9a-z_]*", ".data.x1", true),
            (".data.[0-9a-z_]*", ".data..once", false),
            ("*a*b", "xaab", true),
            ("*a*b", "xaabc", false),
            (".t?[!x]", ".tab", true),
            (".t", ".t.u", false),
        ] {
            assert_eq!(fits(pattern.as_bytes(), name.as_bytes()), expected, "{pattern} {name}");
        }
    }
}

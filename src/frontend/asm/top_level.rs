//! A module's top-level assembly: the second names that it gives, and the symbols that its code uses.

use super::sections::Sections;
use super::{statements, symbols};

/// The directives that put an address, or the distance to one, into a section.
const WORDS: [&str; 8] = [".long", ".quad", ".word", ".int", ".4byte", ".8byte", ".xword", ".dc.a"];

#[derive(Debug, Default, PartialEq)]
pub(in crate::frontend) struct TopLevel {
    pub second_names: Vec<SecondName>,
    /// The words in data that could name a symbol, each after the name of its section.
    pub placed: Vec<(String, String)>,
    /// The words that could name a symbol, in all other statements.
    pub used: Vec<String>,
}

#[derive(Debug, PartialEq)]
pub(in crate::frontend) struct SecondName {
    pub name: String,
    /// It stands for the address `offset` bytes after this symbol.
    pub target: String,
    pub offset: i64,
    /// Whether other modules can use it.
    pub is_global: bool,
}

/// `is_defined` tells the symbols that the module's bitcode defines.
pub(in crate::frontend) fn read(text: &str, is_defined: impl Fn(&str) -> bool) -> TopLevel {
    let (mut found, mut exported) = (TopLevel::default(), Vec::new());
    let (statements, mut sections) = (statements(text), Sections::default());
    for statement in &statements {
        let unlabelled = statement
            .split_once(':')
            .filter(|own| is_name(own.0))
            .map_or(&statement[..], |own| own.1.trim_start());
        if sections.follow(unlabelled) {
            continue;
        }
        if let Some(section) = sections.data()
            && unlabelled.split_whitespace().next().is_some_and(|own| WORDS.contains(&own))
        {
            found.placed.extend(symbols(unlabelled).map(|name| (section.to_owned(), name.to_owned())));
            continue;
        }
        let (directive, rest) = statement.split_once(char::is_whitespace).unwrap_or((statement, ""));
        let operands: Vec<&str> = rest.split(',').map(unquoted).collect();
        let mut add = |name: &str, target: &str, offset, is_global| {
            found.second_names.push(SecondName {
                name: name.into(),
                target: target.into(),
                offset,
                is_global,
            })
        };
        let assignment = match (directive, &operands[..]) {
            (".globl" | ".global" | ".weak", _) => {
                exported.extend(operands.iter().map(|&name| name.to_owned()));
                continue;
            }
            (".symver", &[own, versioned, ..]) => {
                let (base, version) = versioned.split_once('@').unwrap_or((versioned, ""));
                let exact = format!("{base}@{}", version.trim_start_matches('@'));
                if is_defined(own) {
                    add(&exact, own, 0, true);
                    // `@@` marks the version that the plain name stands for.
                    if version.starts_with('@') {
                        add(base, own, 0, true);
                    }
                } else {
                    add(own, &exact, 0, false);
                }
                continue;
            }
            (".set" | ".equ" | ".equiv" | ".eqv" | ".weakref", &[name, value]) => Some((name, value)),
            _ => {
                statement.split_once('=').map(|(name, value)| (unquoted(name), value.trim_start_matches('=')))
            }
        };
        match assignment.filter(|&(name, _)| is_name(name)).map(|(name, value)| (name, value, address(value)))
        {
            Some((name, _, Some((target, offset)))) => add(name, target, offset, false),
            // The name stays unknown, so whatever its value mentions must escape.
            Some((_, value, None)) => found.used.extend(symbols(&format!("= {value}")).map(str::to_owned)),
            None => found.used.extend(symbols(statement).map(str::to_owned)),
        }
    }
    found.second_names.iter_mut().for_each(|second| second.is_global |= exported.contains(&second.name));
    found
}

fn unquoted(word: &str) -> &str {
    word.trim().trim_matches('"')
}

fn is_name(word: &str) -> bool {
    word.starts_with(|c: char| !c.is_ascii_digit())
        && word.chars().all(|c| c.is_alphanumeric() || "_.$".contains(c))
}

/// Reads `symbol` or `symbol + number`.
fn address(value: &str) -> Option<(&str, i64)> {
    let (symbol, offset) =
        value.split_once('+').map_or((value, "0"), |(symbol, offset)| (symbol, offset.trim()));
    let offset = match offset.strip_prefix("0x") {
        Some(digits) => i64::from_str_radix(digits, 16).ok()?,
        None if offset.len() > 1 && offset.starts_with('0') => i64::from_str_radix(offset, 8).ok()?,
        None => offset.parse().ok()?,
    };
    Some((unquoted(symbol), offset)).filter(|&(symbol, _)| is_name(symbol))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_second_name_is_read() {
        let text = ".set a, f\n.globl a; .equ b,g+0x10\nc = \"f\"\n.weakref d, h\n.symver f, e@@V2\n.symver old, e@V1\n\
                    .set odd, f - g\nstart: jmp run";
        let found = read(text, |name| name == "f");
        let names =
            found.second_names.iter().map(|own| (&*own.name, &*own.target, own.offset, own.is_global));
        let expected = [
            ("a", "f", 0, true),
            ("b", "g", 16, false),
            ("c", "f", 0, false),
            ("d", "h", 0, false),
            ("e@V2", "f", 0, true),
            ("e", "f", 0, true),
            ("old", "e@V1", 0, false),
        ];
        assert_eq!(Vec::from_iter(names), expected);
        assert_eq!(found.used, ["f", "g", "run"]);
    }
}

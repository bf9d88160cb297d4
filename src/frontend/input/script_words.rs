//! The tokens of a linker script, and its assignments.

use crate::frontend::input::component::Assigned;

/// `name = expression`, from a script or from `--defsym`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Assignment {
    pub name: String,
    pub value: Assigned,
    /// The symbols in the expression.
    pub uses: Vec<String>,
    /// `PROVIDE`: it counts only if no object defines the name.
    pub is_fallback: bool,
    /// The expression has the location counter or a section's address in it.
    pub is_section_bound: bool,
    /// It is the location counter itself, perhaps aligned.
    pub is_here: bool,
}

/// The assignment that `tokens` begin with, if they do, and the tokens after it.
pub(crate) fn leading_assignment<'a, 'b>(tokens: &'a [&'b str]) -> Option<(Assignment, &'a [&'b str])> {
    let (name, after, is_fallback) = match tokens {
        [word @ ("PROVIDE" | "PROVIDE_HIDDEN" | "HIDDEN"), "(", name, "=", after @ ..] => {
            (name, after, *word != "HIDDEN")
        }
        [name, "=", after @ ..] if is_symbol(name) => (name, after, false),
        _ => return None,
    };
    let (expression, after) = up_to_end(after);
    Some((Assignment { is_fallback, ..assignment(name, expression) }, after))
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
        is_here: matches!(plain[..], ["."] | ["ALIGN", _] | ["ALIGN", ".", ",", _]),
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

pub(crate) fn unquoted(token: &str) -> &str {
    token.trim_matches('"')
}

/// Splits at the `;` or the closing bracket that ends what has begun, and drops that token.
pub(crate) fn up_to_end<'a, 'b>(tokens: &'a [&'b str]) -> (&'a [&'b str], &'a [&'b str]) {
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

pub(crate) fn tokens(mut text: &str) -> Vec<&str> {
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

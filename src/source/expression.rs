//! The expressions that name a pointer: `p`, `s.next`, `p->next`, `*p`, `a[0].f`, `a[].f`, `&x`.

use crate::base::text::quoted;
use crate::error::{Error, Result, check_length};

/// The most operators and parentheses in an expression. Each `*`, `->` or `[]` can cost a search of memory.
const MOST_OPERATORS: usize = 100;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Expression {
    pub text: String,
    pub root: String,
    /// In the order in which they apply.
    pub operators: Vec<Operator>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Follow,
    AddressOf,
    Member(String),
    /// `None` for any element.
    Index(Option<i64>),
}

impl Expression {
    pub fn parse(text: &str) -> Result<Self> {
        check_length("expression", text)?;
        let operators = text.matches(['*', '&', '(', '[', '.', '>']).count();
        if operators > MOST_OPERATORS {
            return Err(Error::usage(format_args!(
                "the expression {} is too deep: it has {operators} operators, and the limit is {MOST_OPERATORS}",
                quoted(text)
            )));
        }
        Self::try_parse(text).ok_or_else(|| {
            let forms = "p, s.next, p->next, *p, a[0].f, a[].f or &x";
            Error::usage(format_args!("cannot read {}; give an expression such as {forms}", quoted(text)))
        })
    }

    fn try_parse(text: &str) -> Option<Self> {
        let mut rest = text.trim_start_matches(|c: char| "*&(".contains(c) || c.is_whitespace());
        let mut prefixes: Vec<char> =
            text[..text.len() - rest.len()].split_whitespace().flat_map(str::chars).collect();
        let (root, mut operators) = (name(&mut rest)?, Vec::new());
        // Applies the prefixes back to a parenthesis, and says whether there was one.
        let mut close = |operators: &mut Vec<Operator>| loop {
            match prefixes.pop() {
                Some('*') => operators.push(Operator::Follow),
                Some('&') => operators.push(Operator::AddressOf),
                other => return other.is_some(),
            }
        };
        while !rest.is_empty() {
            if let Some(after) = rest.strip_prefix("->") {
                rest = after;
                operators.extend([Operator::Follow, Operator::Member(name(&mut rest)?)]);
            } else if let Some(after) = rest.strip_prefix('.') {
                rest = after;
                operators.push(Operator::Member(name(&mut rest)?));
            } else if let Some(after) = rest.strip_prefix('[') {
                let (index, after) = after.split_once(']')?;
                let index = index.trim();
                let is_any = !index.starts_with(|c: char| c.is_ascii_digit() || c == '-');
                operators.push(Operator::Index(if is_any { None } else { Some(index.parse().ok()?) }));
                rest = after.trim_start();
            } else {
                rest = rest.strip_prefix(')').filter(|_| close(&mut operators))?.trim_start();
            }
        }
        (!close(&mut operators)).then(|| Self { text: text.to_owned(), root, operators })
    }
}

fn name(rest: &mut &str) -> Option<String> {
    let text = rest.trim_start();
    let after = text.trim_start_matches(|c: char| c.is_alphanumeric() || "_$%:".contains(c));
    *rest = after.trim_start();
    (after.len() < text.len()).then(|| text[..text.len() - after.len()].to_owned())
}

#[cfg(test)]
mod tests {
    use super::Operator::{AddressOf, Follow, Index, Member};
    use super::*;

    #[test]
    fn operators_bind_as_in_c() {
        let operators = |text| Expression::parse(text).unwrap().operators;
        assert_eq!(operators("*p[2].f"), [Index(Some(2)), Member("f".into()), Follow]);
        assert_eq!(operators(" & (*p) [i]"), [Follow, Index(None), AddressOf]);
        assert_eq!(operators("p -> next"), [Follow, Member("next".into())]);
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "*", "p.", "(p", "p)", "p[1", "p[1x]", "p + 1", "p q"] {
            assert!(Expression::parse(text).is_err(), "{text}");
        }
    }
}

//! The expressions that name a pointer: `p`, `s.next`, `p->next`, `*p`, `a[0].f`, `a[].f`, `&x`,
//! `((struct conn *)ev->data)->next`.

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
    /// To the type of this name, behind so many `*`. There is at least one.
    Cast(String, usize),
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
            let forms = "p, s.next, p->next, *p, a[0].f, a[].f, &x or ((struct node *)p)->next";
            Error::usage(format_args!("cannot read {}; give an expression such as {forms}", quoted(text)))
        })
    }

    fn try_parse(text: &str) -> Option<Self> {
        let mut rest = text;
        let mut prefixes = Vec::from_iter(std::iter::from_fn(|| prefix(&mut rest)));
        let (root, mut operators) = (name(&mut rest)?, Vec::new());
        // Applies the prefixes back to a parenthesis, and says whether there was one.
        let mut close = |operators: &mut Vec<Operator>| loop {
            match prefixes.pop() {
                Some(Some(operator)) => operators.push(operator),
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

/// Takes the next `*`, `&`, cast or opening parenthesis from `rest`. The last is `Some(None)`.
fn prefix(rest: &mut &str) -> Option<Option<Operator>> {
    let text = rest.trim_start();
    let (operator, after) = match text.split_at_checked(1)? {
        ("*", after) => (Some(Operator::Follow), after),
        ("&", after) => (Some(Operator::AddressOf), after),
        ("(", after) => cast(after).map_or((None, after), |(cast, after)| (Some(cast), after)),
        _ => return None,
    };
    *rest = after;
    Some(operator)
}

/// The cast that `text` begins with, just behind its parenthesis, and what follows it.
fn cast(text: &str) -> Option<(Operator, &str)> {
    const IGNORED: [&str; 7] = ["const", "volatile", "restrict", "struct", "union", "class", "enum"];
    let (inside, after) = text.split_once(')').filter(|(inside, _)| !inside.contains('('))?;
    // A `*` among the arguments of a template is part of the name.
    let arguments_end = inside.rfind('>').map_or(0, |at| at + 1);
    let (name, stars) = inside.split_at(arguments_end + inside[arguments_end..].find('*')?);
    let name = Vec::from_iter(name.split_whitespace().filter(|word| !IGNORED.contains(word))).join(" ");
    let has_only_stars = stars.split(['*', ' ']).all(|word| word.is_empty() || IGNORED.contains(&word));
    (has_only_stars && !name.is_empty()).then(|| (Operator::Cast(name, stars.matches('*').count()), after))
}

fn name(rest: &mut &str) -> Option<String> {
    let text = rest.trim_start();
    let after = text.trim_start_matches(|c: char| c.is_alphanumeric() || "_$%:".contains(c));
    *rest = after.trim_start();
    (after.len() < text.len()).then(|| text[..text.len() - after.len()].to_owned())
}

#[cfg(test)]
mod tests {
    use super::Operator::{AddressOf, Cast, Follow, Index, Member};
    use super::*;

    #[test]
    fn operators_bind_as_in_c() {
        let operators = |text| Expression::parse(text).unwrap().operators;
        assert_eq!(operators("*p[2].f"), [Index(Some(2)), Member("f".into()), Follow]);
        assert_eq!(operators(" & (*p) [i]"), [Follow, Index(None), AddressOf]);
        assert_eq!(operators("p -> next"), [Follow, Member("next".into())]);
    }

    #[test]
    fn a_cast_binds_as_a_prefix() {
        let operators = |text| Expression::parse(text).unwrap().operators;
        let (member, cast) = (|name: &str| Member(name.into()), |name: &str, stars| Cast(name.into(), stars));
        assert_eq!(
            operators("((const struct conn *)ev->data)->peer"),
            [Follow, member("data"), cast("conn", 1), Follow, member("peer")]
        );
        assert_eq!(operators("*(void* const*) &p"), [AddressOf, cast("void", 2), Follow]);
        assert_eq!(operators("(ns::Box<int *> *)(*p)"), [Follow, cast("ns::Box<int *>", 1)]);
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "*", "p.", "(p", "p)", "p[1", "p[1x]", "p + 1", "p q", "(int *)", "(int)p", "(*)p"] {
            assert!(Expression::parse(text).is_err(), "{text}");
        }
    }
}

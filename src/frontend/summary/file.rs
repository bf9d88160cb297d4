//! The entries of one TOML file.
//!
//! This walks the TOML tree by hand: strings stay borrowed from the text and keep their positions,
//! which makes start-up quick and lets every message name its line.

use std::borrow::Cow;

use rustc_hash::FxHashMap;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::text::line_at;
use super::{Expr, Pool, SummaryError, parse};

pub(super) type Text<'a> = Spanned<Cow<'a, str>>;
type Value<'a> = Spanned<DeValue<'a>>;

#[derive(Default)]
pub(super) struct File<'a> {
    pub functions: Vec<Function<'a>>,
    pub variables: Vec<(Vec<Text<'a>>, Expr)>,
    pub memories: Vec<(Text<'a>, Option<Expr>)>,
    pub pools: Vec<(Text<'a>, Pool)>,
}

pub(super) struct Function<'a> {
    pub names: Vec<Text<'a>>,
    /// Not parsed yet: a program uses few of the shipped summaries.
    pub does: Vec<Text<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    Shipped,
    /// Shipped for one code base. It replaces bodies and other shipped entries.
    CodeBase,
    User,
}

pub(super) struct Reader<'a> {
    pub text: &'a str,
    pub origin: Origin,
}

type Read<T> = Result<T, SummaryError>;

impl<'a> Reader<'a> {
    /// Reads the entries. What only [`Self::check`] finds is left to the tests for shipped files.
    pub fn read(&self) -> Read<File<'a>> {
        let document = DeTable::parse(self.text).map_err(|error| SummaryError {
            line: line_at(self.text.as_bytes(), error.span().map_or(0, |span| span.start)),
            message: error.message().to_owned(),
        })?;
        let mut file = File::default();
        for (key, value) in document.into_inner() {
            match key.get_ref().as_ref() {
                "function" => file.functions = self.entries(&key, value, Self::function)?,
                "variable" => file.variables = self.entries(&key, value, Self::variable)?,
                "memory" => file.memories = self.entries(&key, value, Self::memory)?,
                "pool" => file.pools = self.entries(&key, value, Self::pool)?,
                _ => return Err(self.unknown_key(&key, &["function", "variable", "memory", "pool"])),
            }
        }
        Ok(file)
    }

    /// Finds bad effects, bad names and names that are given twice.
    pub fn check(&self, file: &File<'a>) -> Read<()> {
        for Function { does, .. } in &file.functions {
            parse::effects(does.iter().map(|effect| effect.get_ref().as_ref()))
                .map_err(|(index, message)| self.error(&does[index], message))?;
        }
        self.check_names(file.functions.iter().flat_map(|function| &function.names))?;
        self.check_names(file.variables.iter().flat_map(|(names, _)| names))?;
        self.check_unique(file.memories.iter().map(|(name, _)| name))?;
        self.check_unique(file.pools.iter().map(|(name, _)| name))
    }

    fn function(&self, entry: Value<'a>) -> Read<Function<'a>> {
        let start = entry.span().start;
        let [names, does] = self.fields(entry, ["names", "does"])?;
        Ok(Function { names: self.names(names, start)?, does: self.strings(does)? })
    }

    fn variable(&self, entry: Value<'a>) -> Read<(Vec<Text<'a>>, Expr)> {
        let start = entry.span().start;
        let [names, holds] = self.fields(entry, ["names", "holds"])?;
        Ok((self.names(names, start)?, self.holds(self.required(holds, "holds", start)?)?))
    }

    fn memory(&self, entry: Value<'a>) -> Read<(Text<'a>, Option<Expr>)> {
        let start = entry.span().start;
        let [name, holds] = self.fields(entry, ["name", "holds"])?;
        let name = self.string(self.required(name, "name", start)?)?;
        if !parse::is_symbol(name.get_ref()) {
            return Err(
                self.error(&name, "a memory's name has only letters, digits and `_`, without the `@`")
            );
        }
        Ok((name, holds.map(|holds| self.holds(holds)).transpose()?))
    }

    fn pool(&self, entry: Value<'a>) -> Read<(Text<'a>, Pool)> {
        let start = entry.span().start;
        let keys = [
            "name",
            "recognised_by",
            "header_words",
            "allocate",
            "reallocate",
            "takes_block",
            "free",
            "structs_by_name",
        ];
        let [name, recognised_by, header_words, allocate, reallocate, takes_block, free, structs_by_name] =
            self.fields(entry, keys)?;
        let name = self.string(self.required(name, "name", start)?)?;
        let recognised_by = self.strings(recognised_by)?;
        let allocate = self.strings(allocate)?;
        let reallocate = self.block_arguments(reallocate)?;
        let takes_block = self.block_arguments(takes_block)?;
        let free = self.block_arguments(free)?;

        if allocate.is_empty() && reallocate.is_empty() {
            return Err(self.error(&name, "a pool needs a function in `allocate` or `reallocate`"));
        }
        let members = || {
            allocate.iter().chain(reallocate.iter().chain(&takes_block).chain(&free).map(|(name, _)| name))
        };
        self.check_unique(members())?;
        self.check_unique(&recognised_by)?;
        let inexact = |name: &&Text| name.get_ref().is_empty() || name.get_ref().contains('*');
        if let Some(name) = members().chain(&recognised_by).find(inexact) {
            return Err(self.error(name, "a pool's functions need exact names"));
        }

        let owned = |name: Text| name.into_inner().into_owned();
        let with_argument = |(name, argument)| (owned(name), argument);
        let pool = Pool {
            name: name.get_ref().to_string(),
            recognised_by: recognised_by.into_iter().map(owned).collect(),
            header_words: header_words.map_or(Ok(0), |words| self.number(&words, 0))?,
            structs_by_name: structs_by_name.map_or(Ok(false), |own| self.boolean(&own))?,
            allocate: allocate.into_iter().map(owned).collect(),
            reallocate: reallocate.into_iter().map(with_argument).collect(),
            takes_block: takes_block.into_iter().map(with_argument).collect(),
            free: free.into_iter().map(with_argument).collect(),
            from_user: self.origin == Origin::User,
        };
        Ok((name, pool))
    }

    /// Reads `{ name = 1, ... }`, and counts the arguments from 0.
    fn block_arguments(&self, value: Option<Value<'a>>) -> Read<Vec<(Text<'a>, u32)>> {
        let Some(value) = value else { return Ok(Vec::new()) };
        let table = self.table(value, "a table such as `{ pool_free = 1 }`")?;
        table.into_iter().map(|(name, argument)| Ok((name, self.number(&argument, 1)? - 1))).collect()
    }

    fn holds(&self, value: Value<'a>) -> Read<Expr> {
        let text = self.string(value)?;
        parse::initial_value(text.get_ref()).map_err(|message| self.error(&text, message))
    }

    fn names(&self, value: Option<Value<'a>>, start: usize) -> Read<Vec<Text<'a>>> {
        let value = self.required(value, "names", start)?;
        if value.get_ref().as_array().is_some_and(|names| names.is_empty()) {
            return Err(self.error(&value, "`names` is empty"));
        }
        self.strings(Some(value))
    }

    fn check_names<'t>(&self, names: impl Iterator<Item = &'t Text<'t>> + Clone) -> Read<()> {
        for name in names.clone() {
            let text = name.get_ref();
            if text.is_empty() {
                return Err(self.error(name, "a name cannot be empty"));
            }
            if text.strip_suffix('*').unwrap_or(text).contains('*') {
                return Err(self.error(name, format!("`{text}`: a `*` can only end a name")));
            }
        }
        self.check_unique(names)
    }

    fn check_unique<'t>(&self, names: impl IntoIterator<Item = &'t Text<'t>>) -> Read<()> {
        let mut starts = FxHashMap::default();
        for name in names {
            let start = name.span().start;
            if let Some(other) = starts.insert(name.get_ref(), start) {
                let first = line_at(self.text.as_bytes(), start.min(other));
                let message = format!("`{}` is already given on line {first}", name.get_ref());
                return Err(self.error_at(start.max(other), message));
            }
        }
        Ok(())
    }

    fn entries<T>(
        &self,
        key: &Text,
        value: Value<'a>,
        read: fn(&Self, Value<'a>) -> Read<T>,
    ) -> Read<Vec<T>> {
        match value.into_inner() {
            DeValue::Array(entries) => entries.into_iter().map(|entry| read(self, entry)).collect(),
            _ => Err(self.error(key, format!("write `[[{}]]`, with two brackets", key.get_ref()))),
        }
    }

    /// The values of an entry's keys, in the order of `keys`. Any other key is a mistake.
    fn fields<const N: usize>(&self, entry: Value<'a>, keys: [&str; N]) -> Read<[Option<Value<'a>>; N]> {
        let mut values = [const { None }; N];
        for (key, value) in self.table(entry, "a table")? {
            let index = keys.iter().position(|known| known == key.get_ref());
            values[index.ok_or_else(|| self.unknown_key(&key, &keys))?] = Some(value);
        }
        Ok(values)
    }

    fn required(&self, value: Option<Value<'a>>, key: &str, start: usize) -> Read<Value<'a>> {
        value.ok_or_else(|| self.error_at(start, format!("this entry needs `{key}`")))
    }

    fn table(&self, value: Value<'a>, what: &str) -> Read<DeTable<'a>> {
        let start = value.span().start;
        match value.into_inner() {
            DeValue::Table(table) => Ok(table),
            other => Err(self.wrong_type(start, what, &other)),
        }
    }

    fn strings(&self, value: Option<Value<'a>>) -> Read<Vec<Text<'a>>> {
        let Some(value) = value else { return Ok(Vec::new()) };
        let start = value.span().start;
        match value.into_inner() {
            DeValue::Array(items) => items.into_iter().map(|item| self.string(item)).collect(),
            other => Err(self.wrong_type(start, "a list of strings in `[...]`", &other)),
        }
    }

    fn string(&self, value: Value<'a>) -> Read<Text<'a>> {
        let span = value.span();
        match value.into_inner() {
            DeValue::String(text) => Ok(Spanned::new(span, text)),
            other => Err(self.wrong_type(span.start, "a string", &other)),
        }
    }

    fn number(&self, value: &Value, least: u16) -> Read<u32> {
        let integer = value.get_ref().as_integer();
        let number = integer.and_then(|integer| u16::from_str_radix(integer.as_str(), integer.radix()).ok());
        let error = || self.error(value, format!("expected a number from {least} to {}", u16::MAX));
        number.filter(|&number| number >= least).map(u32::from).ok_or_else(error)
    }

    fn boolean(&self, value: &Value) -> Read<bool> {
        value
            .get_ref()
            .as_bool()
            .ok_or_else(|| self.wrong_type(value.span().start, "`true` or `false`", value.get_ref()))
    }

    fn wrong_type(&self, offset: usize, what: &str, found: &DeValue) -> SummaryError {
        self.error_at(offset, format!("expected {what}, found a TOML {}", found.type_str()))
    }

    fn unknown_key(&self, key: &Text, known: &[&str]) -> SummaryError {
        self.error(
            key,
            format!("unknown key `{}`; the keys here are `{}`", key.get_ref(), known.join("`, `")),
        )
    }

    fn error<T>(&self, at: &Spanned<T>, message: impl Into<String>) -> SummaryError {
        self.error_at(at.span().start, message)
    }

    fn error_at(&self, offset: usize, message: impl Into<String>) -> SummaryError {
        SummaryError { line: line_at(self.text.as_bytes(), offset), message: message.into() }
    }
}

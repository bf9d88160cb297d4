//! The parser for effects, by recursive descent.
//!
//! ```text
//! effect = "return" value | "escape" value | "let" NAME "=" value | "*" unary "=" value | call
//!        | "copy" "(" value "," value ["," ARG] ")" | "sync" | "signals" | "noreturn" | "returns_twice"
//!        | "blank" | "no_fill" | "text" | "load" ARG | "unload" | "jump" value | "if" test ":" effect
//!        | ("allocates" | "frees" ARG) ["as" NAME]
//! test   = ARG [["not"] "in" "(" RANGE {"," RANGE} ")"] | "&" NAME {"|" "&" NAME}
//! value  = sum {"|" sum}
//! sum    = unary {("+" | "-") AMOUNT}
//! unary  = "*" unary | "(" value ")" | "@" NAME | "&" NAME | NAME | ARG ["..."] | "null" | "unknown"
//!        | "integer" | "new" ["(" ARG ["*" ARG] ")"] | ("within" | "ever") "(" value ")" | call
//!        | "element" "(" value "," (ARG | AMOUNT {"+" AMOUNT}) ")"
//!        | "links" "(" value "," AMOUNT {"," AMOUNT} ")" | "symbol" "(" ARG "," ARG ")"
//! call   = ("call" | "thread" | "signal" | "atexit") unary "(" [value {"," value}] ")"
//! ```

use super::{Condition, Effect, Expr, Size, When};

/// Bounds the recursion here and in everything that walks the tree.
const MAX_DEPTH: u32 = 32;

const KEYWORDS: [&str; 20] = [
    "return",
    "escape",
    "let",
    "copy",
    "sync",
    "signals",
    "noreturn",
    "returns_twice",
    "blank",
    "no_fill",
    "null",
    "unknown",
    "new",
    "within",
    "element",
    "links",
    "call",
    "thread",
    "signal",
    "atexit",
];

type Parsed<T> = Result<T, String>;

/// Parses the effects of one summary. An error comes with the index of the effect at fault.
pub(super) fn effects<'a>(texts: impl IntoIterator<Item = &'a str>) -> Result<Vec<Effect>, (usize, String)> {
    let mut parser = Parser::default();
    let parse = |(index, text)| parser.all_of(text, Parser::effect).map_err(|message| (index, message));
    texts.into_iter().enumerate().map(parse).collect()
}

/// Parses what a variable or a library cell holds before the program starts.
pub(super) fn initial_value(text: &str) -> Parsed<Expr> {
    fn is_constant(value: &Expr) -> bool {
        match value {
            Expr::Null | Expr::Unknown | Expr::Integer | Expr::Library(_) | Expr::Global(_) => true,
            Expr::Either(choices) => choices.iter().all(is_constant),
            _ => false,
        }
    }
    let value = Parser::default().all_of(text, Parser::value)?;
    if is_constant(&value) {
        Ok(value)
    } else {
        Err("`holds` allows only `null`, `unknown`, `integer`, `@name`, `&name` and `|`".to_owned())
    }
}

/// Whether `@` or `&` can be followed by this.
pub(super) fn is_symbol(name: &str) -> bool {
    !name.is_empty() && name.chars().all(is_symbol_character)
}

fn is_word_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn is_symbol_character(character: char) -> bool {
    is_word_character(character) || matches!(character, '.' | '$')
}

fn is_argument(word: &str) -> bool {
    word.strip_prefix("arg").is_some_and(|n| !n.is_empty() && n.bytes().all(|byte| byte.is_ascii_digit()))
}

fn when(word: &str) -> Option<When> {
    match word {
        "call" => Some(When::Now),
        "thread" => Some(When::Thread),
        "signal" => Some(When::Signal),
        "atexit" => Some(When::Exit),
        _ => None,
    }
}

#[derive(Default)]
struct Parser<'a> {
    /// What is left of the current effect. It never starts with white space.
    rest: &'a str,
    depth: u32,
    bindings: Vec<&'a str>,
    /// The size that an earlier `new` of this summary gave to its one object.
    new_size: Option<Vec<u32>>,
}

impl<'a> Parser<'a> {
    fn all_of<T>(&mut self, text: &'a str, rule: fn(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.rest = text.trim_start();
        let parsed = rule(self)?;
        if self.rest.is_empty() { Ok(parsed) } else { Err(self.expected("the end")) }
    }

    fn effect(&mut self) -> Parsed<Effect> {
        if self.eat("*") {
            let to = self.unary()?;
            if self.rest.starts_with(['+', '-']) {
                return Err("to store at an offset, write `*(P + N) = V`".to_owned());
            }
            self.expect("=")?;
            return Ok(Effect::Store { to, value: self.value()? });
        }
        let word = self.peek_word();
        if when(word).is_some() {
            return self.unary().map(Effect::Evaluate);
        }
        let rule: fn(&mut Self) -> Parsed<Effect> = match word {
            "return" => |parser| parser.value().map(Effect::Return),
            "escape" => |parser| parser.value().map(Effect::Escape),
            "jump" => |parser| parser.value().map(Effect::Jump),
            "load" => |parser| parser.argument().map(Effect::Load),
            "unload" => |_| Ok(Effect::Unload),
            "if" => Self::conditional,
            "let" => Self::binding,
            "copy" => Self::copy,
            "sync" => |_| Ok(Effect::Sync),
            "signals" => |_| Ok(Effect::Signals),
            "noreturn" => |_| Ok(Effect::NoReturn),
            "returns_twice" => |_| Ok(Effect::ReturnsTwice),
            "blank" => |_| Ok(Effect::Blank),
            "no_fill" => |_| Ok(Effect::NoFill),
            "text" => |_| Ok(Effect::Text),
            "allocates" => |parser| Ok(Effect::Allocates { family: parser.family()? }),
            "frees" => |parser| Ok(Effect::Frees { argument: parser.argument()?, family: parser.family()? }),
            _ => return Err(self.expected("an effect, such as `return V`, `*P = V` or `call F(A)`")),
        };
        self.advance(word.len());
        rule(self)
    }

    fn family(&mut self) -> Parsed<String> {
        if self.peek_word() == "as" && self.eat("as") { self.symbol() } else { Ok("malloc".to_owned()) }
    }

    fn conditional(&mut self) -> Parsed<Effect> {
        let condition = self.condition()?;
        self.expect(":")?;
        let word = self.peek_word();
        if matches!(
            word,
            "let"
                | "jump"
                | "noreturn"
                | "returns_twice"
                | "blank"
                | "no_fill"
                | "text"
                | "allocates"
                | "frees"
        ) {
            return Err(format!("`{word}` cannot follow `if`"));
        }
        Ok(Effect::If { condition, then: Box::new(self.nested(Self::effect)?) })
    }

    fn condition(&mut self) -> Parsed<Condition> {
        if self.rest.starts_with('&') {
            let mut names = Vec::new();
            while names.is_empty() || self.eat("|") {
                self.expect("&")?;
                names.push(self.symbol()?);
            }
            return Ok(Condition::Names(names));
        }
        let argument = self.argument()?;
        if self.rest.starts_with(':') {
            return Ok(Condition::Passes(argument));
        }
        let (is_negated, mut ranges) = (self.eat("not"), Vec::new());
        self.expect("in")?;
        while ranges.is_empty() || !self.eat(")") {
            self.expect(if ranges.is_empty() { "(" } else { "," })?;
            let first = self.integer()?;
            let last = if self.eat("..") { self.integer()? } else { first };
            if last < first {
                return Err(format!("the range `{first}..{last}` is empty"));
            }
            ranges.push(first..=last);
        }
        Ok(Condition::Among { argument, ranges, is_negated })
    }

    fn integer(&mut self) -> Parsed<i64> {
        let text = self.peek_while(|character| is_word_character(character) || character == '-');
        let number = text.parse().map_err(|_| self.expected("a decimal number"))?;
        self.advance(text.len());
        Ok(number)
    }

    fn binding(&mut self) -> Parsed<Effect> {
        let name = self.peek_word();
        if name.is_empty() || name.starts_with(|first: char| first.is_ascii_digit()) {
            return Err(self.expected("a name"));
        }
        if KEYWORDS.contains(&name) || is_argument(name) || self.bindings.contains(&name) {
            return Err(format!("the name `{name}` is taken"));
        }
        self.advance(name.len());
        self.expect("=")?;
        let value = self.value()?;
        self.bindings.push(name);
        Ok(Effect::Let(value))
    }

    fn copy(&mut self) -> Parsed<Effect> {
        self.expect("(")?;
        let to = self.value()?;
        self.expect(",")?;
        let from = self.value()?;
        let length = if self.eat(",") { Some(self.argument()?) } else { None };
        self.expect(")")?;
        Ok(Effect::Copy { to, from, length })
    }

    fn value(&mut self) -> Parsed<Expr> {
        let first = self.sum()?;
        if !self.rest.starts_with('|') {
            return Ok(first);
        }
        let mut choices = vec![first];
        while self.eat("|") {
            choices.push(self.sum()?);
        }
        Ok(Expr::Either(choices))
    }

    fn sum(&mut self) -> Parsed<Expr> {
        let base = self.unary()?;
        let (mut bytes, mut words) = (0, 0);
        while let Some(sign) = self.sign() {
            self.add_amount(sign, &mut bytes, &mut words)?;
        }
        Ok(if (bytes, words) == (0, 0) { base } else { Expr::Offset { base: Box::new(base), bytes, words } })
    }

    fn unary(&mut self) -> Parsed<Expr> {
        self.nested(|parser| {
            if parser.eat("*") {
                Ok(Expr::Load(Box::new(parser.unary()?)))
            } else if parser.eat("@") {
                parser.symbol().map(Expr::Library)
            } else if parser.eat("&") {
                let name = parser.symbol()?;
                Ok(Expr::Global(if parser.eat("*") { name + "*" } else { name }))
            } else if parser.rest.starts_with('(') {
                parser.parenthesised()
            } else {
                parser.named()
            }
        })
    }

    fn nested<T>(&mut self, rule: fn(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == MAX_DEPTH {
            return Err(format!("this nests more than {MAX_DEPTH} deep; name a part with `let`"));
        }
        self.depth += 1;
        let parsed = rule(self)?;
        self.depth -= 1;
        Ok(parsed)
    }

    fn parenthesised(&mut self) -> Parsed<Expr> {
        self.expect("(")?;
        let value = self.value()?;
        self.expect(")")?;
        Ok(value)
    }

    /// A value that starts with a word.
    fn named(&mut self) -> Parsed<Expr> {
        let word = self.peek_word();
        if word.is_empty() || word.starts_with(|first: char| first.is_ascii_digit()) {
            return Err(self.expected("a value"));
        }
        if is_argument(word) {
            let index = self.argument()?;
            return Ok(if self.eat("...") { Expr::ArgumentsFrom(index) } else { Expr::Argument(index) });
        }
        self.advance(word.len());
        if let Some(when) = when(word) {
            return self.call(when);
        }
        match word {
            "null" => Ok(Expr::Null),
            "unknown" => Ok(Expr::Unknown),
            "new" => self.new_object(),
            "within" => Ok(Expr::Within(Box::new(self.parenthesised()?))),
            "element" => self.element(),
            "links" => self.links(),
            _ => match (0..).zip(&self.bindings).find(|&(_, &name)| name == word) {
                Some((index, _)) => Ok(Expr::Binding(index)),
                // These are no keywords, so that a `let` may have their names.
                None if word == "symbol" => self.lookup(),
                None if word == "ever" => self.ever(),
                None if word == "integer" => Ok(Expr::Integer),
                None => Err(format!("`{word}` is not a value, and no earlier `let` names it")),
            },
        }
    }

    fn call(&mut self, when: When) -> Parsed<Expr> {
        let callee = Box::new(self.unary()?);
        self.expect("(")?;
        let mut arguments = Vec::new();
        while !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.expected("`,` or `)`"));
            }
            arguments.push(self.value()?);
        }
        Ok(Expr::Call { when, callee, arguments })
    }

    fn new_object(&mut self) -> Parsed<Expr> {
        let mut size = Vec::new();
        if self.eat("(") {
            size.push(self.argument()?);
            if self.eat("*") {
                size.push(self.argument()?);
            }
            self.expect(")")?;
            if *self.new_size.get_or_insert_with(|| size.clone()) != size {
                return Err("every `new` of a summary is the same object, so it has one size".to_owned());
            }
        }
        Ok(Expr::New { size })
    }

    fn element(&mut self) -> Parsed<Expr> {
        self.expect("(")?;
        let base = Box::new(self.value()?);
        self.expect(",")?;
        let size =
            if is_argument(self.peek_word()) { Size::Argument(self.argument()?) } else { self.size()? };
        self.expect(")")?;
        Ok(Expr::Element { base, size })
    }

    fn links(&mut self) -> Parsed<Expr> {
        self.expect("(")?;
        let (start, mut offsets) = (Box::new(self.value()?), Vec::new());
        while offsets.is_empty() || !self.eat(")") {
            self.expect(",")?;
            let (mut bytes, mut words) = (0, 0);
            self.add_amount(1, &mut bytes, &mut words)?;
            offsets.push((bytes, words));
        }
        Ok(Expr::Links { start, offsets })
    }

    fn ever(&mut self) -> Parsed<Expr> {
        let value = self.parenthesised()?;
        if value.has(&|part| matches!(part, Expr::New { .. } | Expr::Call { .. } | Expr::Symbol { .. })) {
            return Err("`ever` only reads; give a `new`, a call or a `symbol` a name with `let`".to_owned());
        }
        Ok(Expr::Ever(Box::new(value)))
    }

    fn lookup(&mut self) -> Parsed<Expr> {
        self.expect("(")?;
        let handle = self.argument()?;
        self.expect(",")?;
        let name = self.argument()?;
        self.expect(")")?;
        Ok(Expr::Symbol { handle, name })
    }

    fn size(&mut self) -> Parsed<Size> {
        let (mut bytes, mut words) = (0, 0);
        self.add_amount(1, &mut bytes, &mut words)?;
        while self.eat("+") {
            self.add_amount(1, &mut bytes, &mut words)?;
        }
        if (bytes, words) == (0, 0) {
            return Err("an element cannot have size 0".to_owned());
        }
        Ok(Size::Fixed { bytes: bytes.unsigned_abs(), words: words.unsigned_abs() })
    }

    fn sign(&mut self) -> Option<i32> {
        [("+", 1), ("-", -1)].into_iter().find(|(token, _)| self.eat(token)).map(|(_, sign)| sign)
    }

    /// Reads `8` or `2w`, and adds it to the total of its unit.
    fn add_amount(&mut self, sign: i32, bytes: &mut i32, words: &mut i32) -> Parsed<()> {
        /// Keeps a total in bytes within an `i32`, whatever the size of a word.
        const LIMIT: u32 = 1 << 24;
        let word = self.peek_word();
        let (digits, total) = word.strip_suffix('w').map_or((word, bytes), |digits| (digits, words));
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(self.expected("a number of bytes (`8`) or of words (`2w`)"));
        }
        let sum = digits.parse::<i32>().ok().and_then(|amount| total.checked_add(sign * amount));
        *total =
            sum.filter(|sum| sum.unsigned_abs() <= LIMIT).ok_or_else(|| format!("`{word}` is too large"))?;
        self.advance(word.len());
        Ok(())
    }

    /// Reads `argN`, and gives its index from 0.
    fn argument(&mut self) -> Parsed<u32> {
        let word = self.peek_word();
        if !is_argument(word) {
            return Err(self.expected("an argument, such as `arg1`"));
        }
        self.advance(word.len());
        match word["arg".len()..].parse::<u16>() {
            Ok(0) => Err("arguments count from `arg1`".to_owned()),
            Ok(number) => Ok(u32::from(number) - 1),
            Err(_) => Err(format!("`{word}` is too large")),
        }
    }

    fn symbol(&mut self) -> Parsed<String> {
        let name = self.peek_while(is_symbol_character);
        if name.is_empty() {
            return Err(self.expected("a name"));
        }
        self.advance(name.len());
        Ok(name.to_owned())
    }

    fn peek_word(&self) -> &'a str {
        self.peek_while(is_word_character)
    }

    fn peek_while(&self, accept: fn(char) -> bool) -> &'a str {
        &self.rest[..self.rest.find(|character| !accept(character)).unwrap_or(self.rest.len())]
    }

    fn advance(&mut self, length: usize) {
        self.rest = self.rest[length..].trim_start();
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest.starts_with(token);
        if found {
            self.advance(token.len());
        }
        found
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    fn expected(&self, what: &str) -> String {
        match (self.peek_word(), self.rest.chars().next()) {
            (_, None) => format!("expected {what}, found the end"),
            ("", Some(character)) => format!("expected {what}, found `{}`", character.escape_debug()),
            (word, _) => format!("expected {what}, found `{word}`"),
        }
    }
}

#[cfg(test)]
mod tests;

//! Follows the directives that choose where the statements after them go.

/// The section that assembly is in. Each is `None` if it holds code, and otherwise its name.
#[derive(Default)]
pub(super) struct Sections<'a> {
    current: Option<&'a str>,
    previous: Option<&'a str>,
    pushed: Vec<Option<&'a str>>,
}

impl<'a> Sections<'a> {
    /// The name of the current section, if that holds data.
    pub fn data(&self) -> Option<&'a str> {
        self.current
    }

    /// Returns whether `statement` changes the section.
    pub fn follow(&mut self, statement: &'a str) -> bool {
        let (directive, rest) = statement.split_once(char::is_whitespace).unwrap_or((statement, ""));
        let mut operands = rest.split(',').map(|own| own.trim().trim_matches('"'));
        let next = match directive {
            ".section" | ".pushsection" => {
                self.pushed.extend((directive == ".pushsection").then_some(self.current));
                let name = operands.next();
                name.filter(|name| {
                    !name.contains("text") && operands.next().is_none_or(|flags| !flags.contains('x'))
                })
            }
            ".popsection" => self.pushed.pop().flatten(),
            ".previous" => self.previous,
            ".text" => None,
            ".data" | ".bss" => Some(directive),
            _ => return false,
        };
        self.previous = std::mem::replace(&mut self.current, next);
        true
    }
}

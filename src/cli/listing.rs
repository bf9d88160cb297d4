//! Lists of objects and instructions, as JSON and as text that is cut when it is long.

use std::io::{self, Write};

use serde::Serialize;

use super::output::{self, grouped};
use crate::base::text::printable;
use crate::handles::{Instruction, InstructionKind, Location, Object};
use crate::source::{Target, TargetKind};

/// Text shows this many entries of a list, unless all are asked for.
pub(super) const MOST_SHOWN: usize = 20;

/// The entries of `list` that text shows, and the rest.
pub(super) fn cut<T>(list: &[T], all: bool) -> (&[T], &[T]) {
    list.split_at(if all { list.len() } else { list.len().min(MOST_SHOWN) })
}

pub(super) fn is_unknown(target: &Target) -> bool {
    target.name == "unknown" && target.kind == TargetKind::Unknown
}

/// Writes a line for each of `targets`, which are in order of their kind.
pub(super) fn targets(out: &mut dyn Write, targets: &[Target], all: bool) -> io::Result<()> {
    let (shown, rest) = cut(targets, all);
    let width = shown.iter().map(|target| target.name.chars().count()).max().unwrap_or(0).min(40);
    for target in shown {
        let mut about = match is_unknown(target) {
            true => "memory outside the program, or any object that has escaped".to_owned(),
            false => target.kind.to_string(),
        };
        about.extend(target.function.iter().map(|function| format!(" in {function}")));
        about.extend(target.file.iter().zip(target.line).map(|(file, line)| format!(", {file}:{line}")));
        writeln!(out, "  {:width$}  {}", printable(&target.name), printable(&about))?;
    }
    if !rest.is_empty() {
        let kinds = rest
            .chunk_by(|a, b| a.kind == b.kind)
            .map(|same| format!("{} {}", grouped(same.len()), same[0].kind));
        let kinds = kinds.collect::<Vec<_>>().join(", ");
        writeln!(out, "  and {} more ({kinds}); --all lists them", grouped(rest.len()))?;
    }
    Ok(())
}

#[derive(Serialize)]
pub(super) struct ListedObject {
    id: u32,
    #[serde(flatten)]
    target: Target,
}

impl ListedObject {
    /// In order of kind and name.
    pub fn all<'a>(objects: impl IntoIterator<Item = Object<'a>>) -> Vec<Self> {
        let mut all =
            Vec::from_iter(objects.into_iter().map(|own| Self { id: own.id(), target: own.target() }));
        all.sort_by(|a, b| (a.target.kind, &a.target.name).cmp(&(b.target.kind, &b.target.name)));
        all
    }
}

pub(super) fn objects(out: &mut dyn Write, objects: &[ListedObject], all: bool) -> io::Result<()> {
    targets(out, &Vec::from_iter(objects.iter().map(|own| own.target.clone())), all)
}

/// A position in the source as three keys of JSON, which are null without debug information.
#[derive(Serialize)]
pub(super) struct Position {
    file: Option<String>,
    line: Option<u32>,
    column: Option<u32>,
}

impl Position {
    pub fn new(location: Option<Location>) -> Self {
        let (line, column) = location.as_ref().map_or((None, None), |own| (Some(own.line), own.column));
        Self { file: location.map(|own| own.file), line, column }
    }

    pub fn prefix(&self) -> String {
        output::prefix(self.file.as_deref(), self.line)
    }
}

/// An instruction that is spelled out only when it is written.
#[derive(Clone, Copy)]
pub(super) struct ListedInstruction<'a>(pub Instruction<'a>);

impl<'a> ListedInstruction<'a> {
    pub fn all(instructions: impl IntoIterator<Item = Instruction<'a>>) -> Vec<Self> {
        instructions.into_iter().map(Self).collect()
    }

    /// Such as `a.c:3: store in main (#12)`.
    pub fn text(self) -> String {
        let (own, place) = (self.0, Position::new(self.0.location()).prefix());
        let kind =
            if own.kind() == InstructionKind::Other { "instruction".into() } else { own.kind().to_string() };
        format!("{place}{kind} in {} (#{})", printable(&own.function().to_string()), own.index())
    }
}

impl Serialize for ListedInstruction<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Spelled {
            id: String,
            kind: InstructionKind,
            function: String,
            #[serde(flatten)]
            position: Position,
        }
        let (own, position) = (self.0, Position::new(self.0.location()));
        Spelled { id: own.id(), kind: own.kind(), function: own.function().id(), position }
            .serialize(serializer)
    }
}

pub(super) fn instructions(out: &mut dyn Write, list: &[ListedInstruction<'_>], all: bool) -> io::Result<()> {
    let (shown, rest) = cut(list, all);
    shown.iter().try_for_each(|own| writeln!(out, "  {}", own.text()))?;
    if !rest.is_empty() {
        writeln!(out, "  and {} more; --all lists them", grouped(rest.len()))?;
    }
    Ok(())
}

//! The types that the debug information of all modules describes, and the variables that have them.

use rayon::prelude::*;

use super::Globals;
use crate::base::ids::Id;
use crate::frontend::constants::{Base, Reference};
use crate::frontend::draft::SourceNames;
use crate::frontend::link::Linked;
use crate::frontend::llvm::{self, SourceKind, SourceTypeId, SourceTypes, ValueId};
use crate::frontend::structs::Description;
use crate::ir::{TypeId, Value, Variable, VariableFlags};

/// The types of all parts, one after the other.
#[derive(Default)]
pub(in crate::frontend) struct Types<'a> {
    pub parts: Vec<Part<'a>>,
}

pub(in crate::frontend) struct Part<'a> {
    pub types: SourceTypes<'a>,
    pub first: u32,
    /// Each type's depth, and whether it holds a pointer.
    pub shapes: Vec<(u32, bool)>,
}

impl SourceNames {
    /// Adds a variable that has no place in memory yet.
    pub fn declare(&mut self, globals: &Globals<'_>, part: u32, source: &llvm::Variable, scope: u32) {
        let own = &globals.types.parts[part as usize];
        let variable = Variable {
            flags: VariableFlags::NONE,
            name: self.name(&source.name),
            ty: TypeId(own.first + own.types.of(source).0),
            scope,
            place: globals.place(part, source.location),
            object: Value::NONE,
            fragment: 0,
        };
        self.variables.push(variable);
    }

    /// Makes the last variable a static one that lives in `global`.
    pub fn settle(
        &mut self,
        globals: &Globals<'_>,
        part: u32,
        global: Option<ValueId>,
        flags: VariableFlags,
    ) {
        let Some(variable) = self.variables.last_mut() else { return };
        variable.flags = flags | VariableFlags::STATIC;
        let Some(global) = global else { return };
        let pieces = &globals.linked.parts[part as usize].module.debug.pieces;
        let piece = pieces.binary_search_by_key(&global, |piece| piece.global);
        if let Some(fragment) = piece.map_or(Some(0), |found| pieces[found].fragment) {
            let target = globals.peek(part, Reference { base: Base::Global(global), addend: Some(0) });
            // A later entry of a table has no object that starts with it.
            if target.addend == Some(0) {
                (variable.object, variable.fragment) = (Value::address(target.object), fragment);
            }
        }
    }
}

impl<'a> Types<'a> {
    pub fn new(linked: &'a Linked<'a>) -> Self {
        let decode = |part: &'a crate::frontend::link::Part<'a>| {
            // Damaged types lose what queries can name, and change no analysis.
            let types = (!part.module.debug.files.is_empty()).then(|| part.module.source_types().ok());
            let types = types.flatten().unwrap_or_default();
            Part { shapes: shapes(&types), types, first: 0 }
        };
        let mut parts: Vec<Part<'a>> = linked.parts.par_iter().map(decode).collect();
        for index in 1..parts.len() {
            parts[index].first = parts[index - 1].first.saturating_add(parts[index - 1].shapes.len() as u32);
        }
        Self { parts }
    }

    pub fn descriptions(&self) -> Vec<Description<'_>> {
        self.parts.iter().map(|part| (&part.types, &part.shapes[..])).collect()
    }

    /// The size of `variable`, and whether it is or has a pointer.
    pub fn size_and_holds_pointer(&self, part: u32, variable: &llvm::Variable) -> (u64, bool) {
        let part = &self.parts[part as usize];
        let id = part.types.of(variable);
        (part.types.types[id].size, part.shapes[id.index()].1)
    }
}

fn shapes(types: &SourceTypes<'_>) -> Vec<(u32, bool)> {
    let contained = |id: SourceTypeId| match &types.types[id].kind {
        SourceKind::Record { members, .. } => members.iter().map(|member| member.ty).collect(),
        SourceKind::Array { element, .. } => vec![*element],
        _ => Vec::new(),
    };
    let mut shapes = vec![(0, false); types.types.len()];
    let mut is_begun = vec![false; types.types.len()];
    let mut pending: Vec<_> = types.types.ids().map(|id| (id, false)).collect();
    while let Some((id, is_ready)) = pending.pop() {
        if is_ready {
            let own = (0, matches!(types.types[id].kind, SourceKind::Pointer { .. }));
            let inner = contained(id).into_iter().map(|inner| shapes[inner.index()]);
            shapes[id.index()] = inner.fold(own, |own, inner| (own.0.max(inner.0 + 1), own.1 || inner.1));
        } else if !std::mem::replace(&mut is_begun[id.index()], true) {
            pending.push((id, true));
            pending.extend(contained(id).into_iter().map(|inner| (inner, false)));
        }
    }
    shapes
}

/// `file` as seen from `folder`, without `.` and, where it can be done, `..`.
pub(in crate::frontend) fn full_path(folder: &[u8], file: &[u8]) -> Vec<u8> {
    let is_whole = file.starts_with(b"/") || folder.is_empty();
    let joined = if is_whole { file.to_vec() } else { [folder, file].join(&b'/') };
    let mut parts: Vec<&[u8]> = Vec::new();
    for part in joined.split(|&byte| byte == b'/') {
        match part {
            b"" | b"." => {}
            b".." if parts.last().is_some_and(|last| *last != b"..") => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    [if joined.starts_with(b"/") { &b"/"[..] } else { b"" }, &parts.join(&b'/')].concat()
}

//! Types, scopes and variables of the source program, on their way into the IR.

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::frontend::draft::{Draft, SourceNames};
use crate::frontend::globals::Globals;
use crate::frontend::globals::source_types::Types;
use crate::frontend::llvm::{MemberKind, SourceKind, SourceTypeId, SourceTypes};
use crate::ir::{
    Frame, Member, NO_SCOPE, Scope, Span, Tables, Type, TypeFlags, TypeId, Variable, VariableFlags,
    check_size,
};

/// Fills the tables of the source program, if there is debug information.
pub(in crate::frontend) fn add(globals: &Globals<'_>, drafts: &[Draft], tables: &mut Tables) -> Result<()> {
    if globals.files.is_empty() {
        return Ok(());
    }
    tables.paths = globals.paths.iter().map(|path| tables.add_text(path)).collect();
    add_types(&globals.types, tables);
    for Draft { source, .. } in drafts {
        let text = tables.add_text(&source.text).start;
        let (scopes, variables) = (tables.scopes.len(), tables.variables.len());
        tables.scopes.extend(source.scopes.iter().map(|&own| Scope { name: own.name.moved(text), ..own }));
        tables
            .variables
            .extend(source.variables.iter().map(|&own| Variable { name: own.name.moved(text), ..own }));
        tables.frames.push(Frame {
            scopes: Span::new(scopes, tables.scopes.len()),
            variables: Span::new(variables, tables.variables.len()),
        });
    }
    let mut statics = SourceNames::default();
    for (own, part) in globals.linked.parts.iter().zip(0..) {
        let kept = own.module.debug.variables.iter().map(|(global, source)| (Some(*global), source));
        for (global, source) in kept.chain(own.module.debug.removed.iter().map(|source| (None, source))) {
            statics.declare(globals, part, source, NO_SCOPE);
            statics.settle(globals, part, global, VariableFlags::LOCAL.when(source.in_function));
        }
    }
    let text = tables.add_text(&statics.text).start;
    tables.statics =
        statics.variables.iter().map(|&own| Variable { name: own.name.moved(text), ..own }).collect();
    tables.statics.sort_by_key(|variable| variable.object);
    check_size("types and members", tables.types.len() + tables.members.len())?;
    check_size("8-byte words of names", tables.text.len() / 8)
}

fn add_types(types: &Types<'_>, tables: &mut Tables) {
    let mut names: FxHashMap<&[u8], Span> = FxHashMap::default();
    for part in &types.parts {
        let moved = |id: SourceTypeId| TypeId(part.first + id.0);
        for (ty, &(depth, holds_pointer)) in part.types.types.iter().zip(&part.shapes) {
            let first = tables.members.len();
            let (flags, inner) = match &ty.kind {
                SourceKind::Pointer { pointee, reference } => {
                    (TypeFlags::POINTER | TypeFlags::REFERENCE.when(*reference), *pointee)
                }
                SourceKind::Array { element, .. } => (TypeFlags::ARRAY, *element),
                SourceKind::Record { members, .. } => {
                    for member in members {
                        let name = *names.entry(member.name).or_insert_with(|| tables.add_text(member.name));
                        let offset = u32::try_from(member.offset).ok();
                        let offset = offset.filter(|_| member.kind != MemberKind::VirtualBase);
                        let offset = offset.unwrap_or(Member::ANYWHERE);
                        tables.members.push(Member { name, ty: moved(member.ty), offset });
                    }
                    (TypeFlags::RECORD, SourceTypes::VOID)
                }
                SourceKind::Incomplete => (TypeFlags::INCOMPLETE, SourceTypes::VOID),
                _ => (TypeFlags::NONE, SourceTypes::VOID),
            };
            let name = *names.entry(ty.name).or_insert_with(|| tables.add_text(ty.name));
            tables.types.push(Type {
                flags: flags | TypeFlags::HOLDS_POINTER.when(holds_pointer),
                name,
                size: u32::try_from(ty.size).unwrap_or(0),
                inner: moved(inner),
                members: Span::new(first, tables.members.len()),
                depth,
            });
        }
    }
}

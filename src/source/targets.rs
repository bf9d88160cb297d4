//! Addresses, named as a person would name them.

use serde::Serialize;

use super::files::base_name;
use super::functions::{demangled, without_parameters};
use super::scope;
use crate::base::text::decode;
use crate::ir::dump::Names;
use crate::ir::{Bound, Object, ObjectFlags, ObjectId, Program, Stmt, TypeFlags, TypeId, Value};
use crate::sets::{Offsets, Pointee};

/// Something that a pointer may point to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Target {
    /// Such as `x`, `config.handlers[]`, `heap@util.c:40+8` or `Shape::area() const`.
    pub name: String,
    /// The name of the whole object: `config` for `config.handlers[]`.
    pub object: String,
    /// Where the object lives.
    pub kind: TargetKind,
    /// In bytes from the object's start; with a `stride`, one of the offsets.
    pub offset: i64,
    /// The other offsets differ by multiples of this. It is 0 if there is no other.
    pub stride: u32,
    /// The function that holds a stack or heap object.
    pub function: Option<String>,
    /// Where it is declared or allocated; `None` without debug information.
    pub file: Option<String>,
    /// Likewise.
    pub line: Option<u32>,
}

/// Where an object lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TargetKind {
    /// Memory that the analysis cannot see, with every object that has escaped to it; or a number.
    Unknown,
    /// Code.
    Function,
    /// A local variable, in any call of its function.
    Stack,
    /// All the blocks from one allocation site.
    Heap,
    /// A global or static variable, a literal, or memory that a library owns.
    Global,
}

impl std::fmt::Display for TargetKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(["unknown", "function", "stack", "heap", "global"][*self as usize])
    }
}

/// In order of kind and name.
pub(crate) fn describe_all(program: &Program<'_>, set: &[Pointee]) -> Vec<Target> {
    let mut set =
        Vec::from_iter(set.iter().map(|&(object, offsets)| (program.original_object(object), offsets)));
    set.sort_unstable();
    set.dedup();
    let mut targets: Vec<Target> = set.into_iter().map(|pointee| describe(program, pointee)).collect();
    targets.sort_by(|a, b| {
        (a.kind, &a.object, &a.file, a.line, a.offset).cmp(&(b.kind, &b.object, &b.file, b.line, b.offset))
    });
    // Inlining and unrolling can make several objects of one in the source. They have the same name.
    targets.dedup();
    targets
}

pub(crate) fn kind_of(record: &Object) -> TargetKind {
    let kinds = [
        (ObjectFlags::FUNCTION, TargetKind::Function),
        (ObjectFlags::STACK, TargetKind::Stack),
        (ObjectFlags::HEAP, TargetKind::Heap),
        (ObjectFlags::GLOBAL | ObjectFlags::LIBRARY, TargetKind::Global),
    ];
    kinds.into_iter().find(|kind| record.is(kind.0)).map_or(TargetKind::Unknown, |kind| kind.1)
}

pub(crate) fn describe(program: &Program<'_>, (id, offsets): Pointee) -> Target {
    let id = program.original_object(id);
    let record = &program[id];
    let kind = kind_of(record);
    let (file, own) = (program.file(record.place), program.name(id));
    let placed =
        |what: &str| file.as_ref().map(|file| format!("{what}@{}:{}", base_name(file), record.place.line));
    let variable = program.static_in(id);
    let object = match (kind, variable) {
        (TargetKind::Heap, _) => placed("heap").unwrap_or_else(|| Names::new(*program).object(id)),
        (TargetKind::Stack, _) if own.is_empty() => {
            placed("stack").unwrap_or_else(|| Names::new(*program).object(id))
        }
        (_, Some(variable)) if variable.name.len() == 0 => placed("string").unwrap_or(own),
        (_, Some(variable)) if !own.starts_with("_ZN") && !own.starts_with("_RN") => {
            decode(program.bytes(variable.name))
        }
        _ => demangled(&own),
    };
    let (ty, fragment) = match kind {
        _ if record.is(ObjectFlags::FIELDLESS) => (None, 0),
        TargetKind::Stack if offsets != Offsets::ZERO => (local_type(program, id), 0),
        _ => (variable.map(|variable| variable.ty), variable.map_or(0, |variable| variable.fragment)),
    };
    let offsets = offsets.and_then(Offsets::exactly(fragment.into()));
    let path = ty.and_then(|ty| path(program, ty, offsets)).unwrap_or_else(|| match offsets.exact() {
        Some(0) => String::new(),
        Some(start) => format!("{start:+}"),
        None if offsets.start() == 0 && offsets != Offsets::ANYWHERE => offsets.to_string()[1..].to_owned(),
        None => format!("{}{offsets}", if offsets.start() < 0 { "" } else { "+" }),
    });
    let is_local = matches!(kind, TargetKind::Stack | TargetKind::Heap);
    Target {
        name: format!("{object}{path}"),
        object,
        kind,
        offset: offsets.start(),
        stride: offsets.stride(),
        function: is_local.then(|| without_parameters(&program.function_name(record.function))),
        file,
        line: record.place.line(),
    }
}

fn local_type(program: &Program<'_>, id: ObjectId) -> Option<TypeId> {
    let function = program[id].function;
    let variables = program.variables(function);
    let bound = program.stmts(function).find_map(|(_, stmt)| match stmt {
        Stmt::Bind(own)
            if own.value == Value::address(id) && matches!(own.kind, Bound::Home | Bound::Memory) =>
        {
            Some(own)
        }
        _ => None,
    });
    match bound {
        Some(own) => (own.fragment == 0 && own.shift == 0).then(|| variables[own.variable as usize].ty),
        // A variable that holds no pointer has no bindings.
        None => variables.iter().find(|own| scope::is_object_of(program, id, own)).map(|own| own.ty),
    }
}

/// The members and elements that lead to `offsets`, such as `.handlers[2]`. It ends as soon as the offset is used up.
fn path(program: &Program<'_>, mut ty: TypeId, offsets: Offsets) -> Option<String> {
    let (runs, goes_either_way) = offsets.runs();
    let (mut runs, mut path) = (runs.peekable(), String::new());
    let mut start = u32::try_from(offsets.start()).ok()?;
    while start != 0 || runs.peek().is_some() {
        let record = &program[ty];
        if record.is(TypeFlags::ARRAY) {
            ty = record.inner;
            let size = Some(program[ty].size).filter(|&size| size > 0)?;
            // `p + n` can leave an array that is only a member, so it is shown as `[]` only for the outermost one.
            let is_run =
                runs.next_if(|stride| stride.is_multiple_of(size) && (path.is_empty() || !goes_either_way));
            path += &if is_run.is_some() { "[]".to_owned() } else { format!("[{}]", start / size) };
            start %= size;
        } else {
            let holds = |member: &crate::ir::Member| {
                let size = program[member.ty].size;
                start.checked_sub(member.offset).is_some_and(|within| within < size || size == 0)
            };
            let member = scope::members(program, ty).into_iter().find(holds)?;
            path += &format!(".{}", decode(program.bytes(member.name)));
            (ty, start) = (member.ty, start - member.offset);
        }
    }
    Some(path)
}

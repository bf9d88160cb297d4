//! Holds two views of one file against each other: every global, constant, type and instruction.
//!
//! Ids differ between the readers, so both sides are spelt out as text. The only differences
//! allowed are the losses that `docs/readers.md` lists, and each is applied to our side alone.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use crate::frontend::llvm::bitcode::tests::assert_guarantees;
use crate::frontend::llvm::{
    Attributes, Body, Constant, ConstantKind, Global, GlobalKind, Instruction, Location, Module, Op, TypeId,
    TypeKind, Value, ValueId, read, read_with_llvm_ir,
};

/// Returns how many instructions were compared.
pub(super) fn compare(bytes: &[u8]) -> usize {
    let (ours, theirs) = (read(bytes).unwrap(), read_with_llvm_ir(bytes).unwrap());
    assert_eq!(ours.len(), theirs.len());
    std::iter::zip(&ours, &theirs).map(|(ours, theirs)| compare_modules(ours, theirs)).sum()
}

/// The second reader leaves them out.
fn without_promises(attributes: Attributes) -> Attributes {
    Attributes { promises: Default::default(), ..attributes }
}

fn compare_modules(ours: &Module<'_>, theirs: &Module<'_>) -> usize {
    assert_guarantees(theirs).unwrap();
    let [header, their_header] =
        [ours, theirs].map(|it| (&it.producer, &it.source_name, &it.triple, it.pointer_size));
    assert_eq!(header, their_header);
    let [ours, theirs] =
        [(ours, true), (theirs, false)].map(|(module, forgets)| Speller::new(module, forgets));
    let [ids, their_ids] = [&ours, &theirs].map(Speller::globals);
    assert_eq!(ids.len(), their_ids.len());

    let mut count = 0;
    for (name, &id) in &ids {
        let their_id = their_ids[name];
        let (global, their_global) = (ours.global(id), theirs.global(their_id));
        assert_eq!(ours.describe(global), theirs.describe(their_global), "{name}");
        let is_opaque = theirs.module.types[their_global.ty].kind == TypeKind::Struct { members: [].into() };
        let is_unused =
            is_opaque && (!global.defined || matches!(global.kind, GlobalKind::Alias | GlobalKind::Ifunc));
        if !is_unused {
            assert_eq!(ours.ty(global.ty), theirs.ty(their_global.ty), "{name}");
        }
        if global.defined && matches!(global.kind, GlobalKind::Function(_)) {
            let (lines, their_lines) = (ours.function(id), theirs.function(their_id));
            for (index, (line, their_line)) in std::iter::zip(&lines, &their_lines).enumerate() {
                assert_eq!(line, their_line, "{name}, instruction {index}");
            }
            assert_eq!(lines.len(), their_lines.len(), "{name}");
            count += lines.len() - 1;
        }
    }
    count
}

struct Speller<'m> {
    module: &'m Module<'m>,
    /// Whether to drop what the crate drops.
    forgets: bool,
    /// By global. Those without a name are numbered, functions apart from the rest.
    names: Vec<String>,
}

impl<'m> Speller<'m> {
    fn new(module: &'m Module<'m>, forgets: bool) -> Self {
        let mut unnamed = [0; 2];
        let name = |global: &Global<'_>| {
            let class = usize::from(matches!(global.kind, GlobalKind::Function(_)));
            unnamed[class] += usize::from(global.name.is_empty());
            match global.name {
                [] => format!("@{class}.{}", unnamed[class]),
                name => format!("@{}", name.escape_ascii()),
            }
        };
        Self { module, forgets, names: module.globals.iter().map(name).collect() }
    }

    /// LLVM declares or drops the debug intrinsics as it likes.
    fn globals(&self) -> FxHashMap<&str, ValueId> {
        let all = self.names.iter().map(String::as_str).zip((0..).map(ValueId));
        all.filter(|(name, _)| !name.starts_with("@llvm.dbg.")).collect()
    }

    fn global(&self, id: ValueId) -> &'m Global<'m> {
        &self.module.globals[id.0 as usize]
    }

    fn describe(&self, global: &Global<'_>) -> String {
        let Global { mut kind, linkage, hidden, defined, align, mut section, .. } = *global;
        if let GlobalKind::Function(attributes) = kind {
            kind = GlobalKind::Function(without_promises(attributes));
        }
        if let GlobalKind::Function(Attributes { returns_no_alias, .. }) = kind
            && self.forgets
            && !defined
        {
            (kind, section) =
                (GlobalKind::Function(Attributes { returns_no_alias, ..Attributes::default() }), None);
        }
        let section =
            section.map(|index| self.module.debug.sections[index as usize].escape_ascii().to_string());
        let init = global.init.map(|init| self.value(&Body::default(), init));
        format!("{kind:?} {linkage:?} {hidden} {defined} {align} {section:?} = {init:?}")
    }

    /// A line for each instruction, and one for the rest.
    fn function(&self, id: ValueId) -> Vec<String> {
        let body = self.module.body(id).unwrap();
        let mut lines = Vec::from_iter(body.instructions.iter().map(|found| self.instruction(&body, found)));
        let edges = |range: &std::ops::Range<u32>| &body.edges[range.start as usize..range.end as usize];
        lines.push(format!(
            "{:?} {:?} {:?} {:?}",
            self.place(body.location),
            Vec::from_iter(body.blocks.iter().map(|block| (&block.instructions, edges(&block.successors)))),
            Vec::from_iter(body.by_value_params.iter().map(|&(param, ty)| (param, self.ty(ty)))),
            Vec::from_iter(body.by_value_args.iter().map(|&(call, argument, ty)| (
                call,
                argument,
                self.ty(ty)
            ))),
        ));
        lines
    }

    fn instruction(&self, body: &Body, instruction: &Instruction) -> String {
        let result =
            instruction.result.map(|value| body.locals[value.0 as usize - self.module.first_local()].ty);
        let edges = |start: u32, len: u32| &body.edges[start as usize..][..len as usize];
        let op = match (instruction.op, result.map(|ty| &self.module.types[ty].kind)) {
            (Op::Alloca { ty, align }, _) => format!("Alloca {} {align}", self.ty(ty)),
            (Op::ElementPointer { source }, _) => format!("ElementPointer {}", self.ty(source)),
            (Op::Call { signature, attributes }, _) => {
                format!("Call {} {:?}", self.ty(signature), without_promises(attributes))
            }
            (Op::Phi { blocks }, _) => format!("Phi {:?}", edges(blocks, instruction.operands.len)),
            (Op::Shuffle { mask: Some(mask) }, Some(&TypeKind::Vector { len, .. })) => {
                format!("Shuffle {:?}", edges(mask, len))
            }
            (op, _) => format!("{op:?}"),
        };
        let operands = self.values(body, instruction.operands.of(&body.operands));
        format!(
            "{:?} = {op}({operands}) at {:?}",
            result.map(|ty| self.ty(ty)),
            self.place(instruction.location)
        )
    }

    fn values(&self, body: &Body, values: &[ValueId]) -> String {
        Vec::from_iter(values.iter().map(|&value| self.value(body, value))).join(", ")
    }

    fn value(&self, body: &Body, id: ValueId) -> String {
        match body.value(self.module, id) {
            Value::Global(_) => self.names[id.0 as usize].clone(),
            Value::Argument(index) => format!("arg{index}"),
            Value::Instruction(index) => format!("%{index}"),
            Value::Constant(constant, pool) => {
                format!("{} {}", self.ty(constant.ty), self.constant(body, constant, pool))
            }
        }
    }

    fn constant(&self, body: &Body, constant: &Constant, pool: &[ValueId]) -> String {
        let ty = &self.module.types[constant.ty];
        let kind = match (constant.kind, &ty.kind) {
            (ConstantKind::Expression(Op::ElementPointer { .. }, operands), _) if self.forgets => {
                let base = self.value(body, operands.of(pool)[0]);
                return format!("Binary(Xor)({base}, i{} Data)", self.module.pointer_size * 8);
            }
            (ConstantKind::Expression(op, operands), _) => {
                return format!("{op:?}({})", self.values(body, operands.of(pool)));
            }
            (ConstantKind::Aggregate(parts), _) => {
                return format!("{{{}}}", self.values(body, parts.of(pool)));
            }
            (kind, _) if !self.forgets => kind,
            (ConstantKind::InlineAsm(_), _) => ConstantKind::InlineAsm(u32::MAX),
            (ConstantKind::Zero, TypeKind::Integer { bits: 65.. }) => ConstantKind::Integer(0),
            (ConstantKind::Zero, TypeKind::Float) if !matches!(ty.store_size, 4 | 8) => ConstantKind::Data,
            (kind, _) => kind,
        };
        format!("{kind:?}")
    }

    fn ty(&self, id: TypeId) -> String {
        let ty = &self.module.types[id];
        let kind = match &ty.kind {
            TypeKind::Integer { bits } if ty.size * 8 == u64::from(*bits) => return format!("i{bits}"),
            TypeKind::Struct { members } => {
                let members = members.iter().map(|&(member, offset)| format!("{}@{offset}", self.ty(member)));
                format!("{{{}}}", Vec::from_iter(members).join(", "))
            }
            TypeKind::Array { element, len } => format!("[{len} x {}]", self.ty(*element)),
            TypeKind::Vector { element, len, scalable } => {
                format!("<{len} x {} {scalable}>", self.ty(*element))
            }
            TypeKind::Function { result, params, variadic } => {
                let params = Vec::from_iter(params.iter().map(|&param| self.ty(param)));
                format!("{}({} {variadic})", self.ty(*result), params.join(", "))
            }
            kind => format!("{kind:?}"),
        };
        format!("{kind}/{}/{}/{}", ty.size, ty.store_size, ty.align)
    }

    fn place(&self, location: Location) -> Option<(PathBuf, u32)> {
        let debug = &self.module.debug;
        let text = |bytes| str::from_utf8(bytes).unwrap();
        let path =
            || Path::new(text(&debug.directories[location.file])).join(text(&debug.files[location.file]));
        (location.line != 0).then(|| (path(), location.line))
    }
}

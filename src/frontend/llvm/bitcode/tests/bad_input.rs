//! Damaged files give an error or a view that keeps its guarantees, and nothing else.

use super::{assemble, compile, defined_functions, only_module};
use crate::base::ids::Id;
use crate::frontend::llvm::bitcode::check::post_order;
use crate::frontend::llvm::{
    Body, ConstantKind, Constants, GlobalKind, LocalKind, Location, Module, Op, ReadError, SourceKind,
    Storage, TypeId, TypeKind, ValueId, is_bitcode, read,
};

fn error(bytes: &[u8]) -> String {
    let outcome = read(bytes).and_then(|modules| modules.iter().try_for_each(assert_guarantees));
    outcome.expect_err("the input is bad").to_string()
}

#[test]
fn other_files_are_refused() {
    for bytes in [&b""[..], b"BC", b"\x7fELF and so on"] {
        assert!(!is_bitcode(bytes));
        assert_eq!(error(bytes), "not LLVM bitcode");
    }
}

#[test]
fn truncation_is_noticed() {
    for target in ["x86_64-linux-gnu", "arm64-apple-macos11"] {
        let bytes = compile(19, &format!("--target={target} features.c"));
        for len in (4..bytes.len() / 2).step_by(7) {
            assert!(error(&bytes[..len]).contains("truncated"), "{len}: {}", error(&bytes[..len]));
        }
    }
}

#[test]
fn an_unknown_instruction_names_the_producer() {
    let bytes = assemble("define void @f() {\n fence seq_cst\n ret void\n}");
    let expected = "in function `f`: unknown instruction record 53 in bitcode written by LLVM19";
    // A `fence` is 36, which is two bits away from the unused 53, and in the same VBR6 chunk.
    let found = (32..bytes.len() * 8 - 4).any(|bit| {
        let mut bytes = bytes.clone();
        for bit in [bit, bit + 4] {
            bytes[bit / 8] ^= 1 << (bit % 8);
        }
        let outcome = read(&bytes).and_then(|modules| modules.iter().try_for_each(assert_guarantees));
        outcome.is_err_and(|error| error.0.starts_with(expected))
    });
    assert!(found);
}

#[test]
fn cycles_are_refused() {
    let types = assemble("%a = type { %b }\n%b = type { [2 x %a] }\n@x = external global %a");
    assert!(error(&types).contains("a type contains itself"));
    let aliases = assemble("@a = alias i8, ptr @b\n@b = alias i8, getelementptr (i8, ptr @a, i64 1)");
    assert!(error(&aliases).contains("an alias contains itself"));
}

#[test]
fn deep_types_need_no_stack() {
    // Each is used as soon as it is defined, which keeps LLVM's own recursion shallow.
    let level = |n: u32| format!("%t{n} = type {{ %t{} }}\n@g{n} = external global %t{n}, align 8\n", n - 1);
    let bytes = assemble(&format!("%t0 = type {{ ptr }}\n{}", (1..20_000).map(level).collect::<String>()));
    let module = only_module(&bytes);
    assert_eq!(module.types[module.globals.last().unwrap().ty].size, 8);
}

/// `SFS_MUTATIONS` sets how many to try on each file.
#[test]
fn mutations() {
    let rounds = std::env::var("SFS_MUTATIONS").map_or(2000, |rounds| rounds.parse().unwrap());
    let mut state = 0x9e37_79b9_7f4a_7c15_u64;
    let mut below = |limit: usize| {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        (state >> 16) as usize % limit
    };
    for (version, arguments) in [
        (14, "-O1 -g features.c"),
        (19, "-O2 features.c"),
        (19, "--target=x86_64-windows-msvc features.cpp"),
        (22, "-O2 -g features.c"),
        (19, "-O2 -g source.c"),
        (22, "-g source.cpp"),
    ] {
        let original = compile(version, arguments);
        let mut accepted = 0;
        for _ in 0..rounds {
            let mut bytes = original.clone();
            for _ in 0..=below(3) {
                let at = below(bytes.len() - 8);
                match below(8) {
                    0 => bytes[at..at + 8].fill(0xff),
                    1 => bytes[at] = below(256) as u8,
                    _ => bytes[at] ^= 1 << below(8),
                }
            }
            let modules = read(&bytes).unwrap_or_default();
            accepted += modules.iter().filter(|module| assert_guarantees(module).is_ok()).count();
        }
        assert!(0 < accepted && accepted < rounds, "{accepted} of {rounds} accepted");
    }
}

/// Decodes every body, and panics if anything breaks a promise of the view.
pub(crate) fn assert_guarantees(module: &Module<'_>) -> Result<(), ReadError> {
    let values = module.first_local();
    assert_constants(module, &module.constants, values);
    for global in &module.globals {
        let is_function = matches!(module.types[global.ty].kind, TypeKind::Function { .. });
        assert!(is_function || !matches!(global.kind, GlobalKind::Function(_)));
        assert!(global.init.is_none_or(|init| init.index() < values));
        assert!(global.section.is_none_or(|section| (section as usize) < module.debug.sections.len()));
    }
    for (global, variable) in &module.debug.variables {
        assert!(global.index() < module.globals.len());
        assert_location(module, variable.location);
    }
    assert_eq!(module.debug.directories.len(), module.debug.files.len());
    assert!(module.debug.pieces.iter().all(|piece| piece.global.index() < module.globals.len()));
    assert_source_types(module)?;
    defined_functions(module)
        .try_for_each(|function| module.body(function).map(|body| assert_body(module, function, &body)))
}

fn assert_source_types(module: &Module<'_>) -> Result<(), ReadError> {
    let types = module.source_types()?.types.to_vec();
    let parts = |ty: usize| match &types[ty].kind {
        SourceKind::Record { members, .. } => Vec::from_iter(members.iter().map(|member| member.ty.index())),
        SourceKind::Array { element, .. } => vec![element.index()],
        SourceKind::Pointer { pointee, .. } => {
            assert!(pointee.index() < types.len());
            Vec::new()
        }
        _ => Vec::new(),
    };
    assert!(post_order(types.len(), 0..types.len(), |ty| parts(ty).into_iter(), drop));
    Ok(())
}

fn assert_scopes(module: &Module<'_>, body: &Body) {
    let scopes = &body.scopes;
    for (id, scope) in scopes.tree.entries() {
        assert!(scope.parent < Some(id) && scope.caller.is_none_or(|(caller, _)| caller < id));
        assert_eq!(scope.function, scope.parent.map_or(id, |parent| scopes.tree[parent].function));
        assert_location(module, scope.location);
    }
    assert!(scopes.instructions.iter().flatten().all(|scope| scope.index() < scopes.tree.len()));
    for declaration in scopes.variables.iter() {
        assert!(declaration.scope.index() < scopes.tree.len());
        assert!(!matches!(declaration.storage, Storage::Static(id) if id.index() >= module.globals.len()));
    }
    for binding in &body.bindings {
        assert!(
            binding.declaration.is_none_or(|id| scopes.variables[id].variable.key == binding.variable.key)
        );
        let bases = [Some(binding.held), binding.assigned].map(|held| held?.base());
        assert!(bases.iter().flatten().all(|base| base.index() < module.first_local() + body.locals.len()));
    }
}

fn assert_constants(module: &Module<'_>, constants: &Constants, values: usize) {
    for constant in &constants.items {
        assert!(constant.ty.index() < module.types.len());
        if let ConstantKind::Aggregate(operands) | ConstantKind::Expression(_, operands) = constant.kind {
            assert!(operands.of(&constants.operands).iter().all(|operand| operand.index() < values));
        }
        if let ConstantKind::Expression(op, operands) = constant.kind {
            assert_shape(module, op, operands.len as usize);
        }
    }
}

fn assert_body(module: &Module<'_>, function: ValueId, body: &Body) {
    let values = module.first_local() + body.locals.len();
    let edges = |start: u32, len: u32| &body.edges[start as usize..][..len as usize];
    let are_blocks = |edges: &[u32]| edges.iter().all(|&block| (block as usize) < body.blocks.len());
    assert_constants(module, &body.constants, values);
    assert_location(module, body.location);
    assert_scopes(module, body);
    assert!(body.locals.iter().all(|local| local.ty.index() < module.types.len()));

    let arguments = body.locals.iter().filter(|local| matches!(local.kind, LocalKind::Argument(_))).count();
    assert_eq!(arguments, parameter_count(module, module.globals[function.index()].ty));
    assert!(body.by_value_params.iter().all(|&(param, _)| (param as usize) < arguments));
    for &(call, argument, _) in &body.by_value_args {
        assert!(argument + 1 < body.instructions[call as usize].operands.len);
    }

    let mut next = 0;
    for block in &body.blocks {
        assert!(block.instructions.start == next && !block.instructions.is_empty());
        assert!(are_blocks(edges(block.successors.start, block.successors.len() as u32)));
        next = block.instructions.end;
    }
    assert!(next > 0 && next as usize == body.instructions.len());

    for instruction in &body.instructions {
        let operands = instruction.operands.of(&body.operands);
        assert!(operands.iter().all(|operand| operand.index() < values));
        assert_location(module, instruction.location);
        let has_result = assert_shape(module, instruction.op, operands.len());
        assert_eq!(instruction.result.is_some(), has_result);
        let ty = instruction.result.map(|result| body.locals[result.index() - module.first_local()].ty);
        match (instruction.op, ty.map(|ty| &module.types[ty].kind)) {
            (Op::Phi { blocks }, _) => assert!(are_blocks(edges(blocks, instruction.operands.len))),
            (Op::Shuffle { mask: Some(mask) }, Some(&TypeKind::Vector { len, .. })) => _ = edges(mask, len),
            _ => {}
        }
    }

    assert!(body.bindings.is_sorted_by_key(|binding| binding.before));
    for binding in &body.bindings {
        assert!(binding.before < next && binding.value.is_none_or(|value| value.index() < values));
        assert_location(module, binding.variable.location);
    }
}

/// Checks the number of operands, and returns whether there must be a result.
fn assert_shape(module: &Module<'_>, op: Op, operands: usize) -> bool {
    let (least, most, has_result) = match op {
        Op::Call { signature, .. } => {
            let TypeKind::Function { result, .. } = module.types[signature].kind else { panic!("{op:?}") };
            (parameter_count(module, signature) + 1, usize::MAX, module.types[result].kind != TypeKind::Void)
        }
        Op::Fence | Op::Unreachable => (0, 0, false),
        Op::Return | Op::Branch => (0, 1, false),
        Op::Resume => (1, 1, false),
        Op::Switch => (1, usize::MAX, false),
        Op::Store { .. } => (2, 2, false),
        Op::Float => (0, 0, true),
        Op::Phi { .. } | Op::LandingPad => (0, usize::MAX, true),
        Op::ElementPointer { .. } => (1, usize::MAX, true),
        Op::Alloca { .. } | Op::Load { .. } | Op::Cast | Op::ExtractValue { .. } | Op::VaArg => (1, 1, true),
        Op::Binary(_) | Op::Compare(_) | Op::AtomicUpdate(_) => (2, 2, true),
        Op::InsertValue { .. } | Op::ExtractElement | Op::Shuffle { .. } => (2, 2, true),
        Op::CompareExchange | Op::Select | Op::InsertElement => (3, 3, true),
    };
    assert!((least..=most).contains(&operands), "{op:?} has {operands} operands");
    has_result
}

fn parameter_count(module: &Module<'_>, signature: TypeId) -> usize {
    let TypeKind::Function { params, .. } = &module.types[signature].kind else { panic!("not a signature") };
    params.len()
}

fn assert_location(module: &Module<'_>, location: Location) {
    assert!(location.line == 0 || location.file.index() < module.debug.files.len());
}

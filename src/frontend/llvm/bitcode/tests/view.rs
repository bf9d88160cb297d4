//! The details that the comparison with `llvm-dis` does not reach.

use super::bad_input::assert_guarantees;
use super::{VERSIONS, assemble, body, compile, global, only_module, run};
use crate::frontend::llvm::{
    Attributes, Body, ConstantKind, GlobalKind, Linkage, Location, Module, Op, TypeKind, Value, ValueId,
    is_bitcode, read,
};

/// A value as text, with constants spelt out.
fn show(module: &Module<'_>, body: &Body, value: ValueId) -> String {
    let list =
        |parts: &[ValueId]| parts.iter().map(|&part| show(module, body, part)).collect::<Vec<_>>().join(", ");
    match body.value(module, value) {
        Value::Global(global) => format!("@{}", global.name.escape_ascii()),
        Value::Argument(index) => format!("arg{index}"),
        Value::Instruction(index) => format!("%{index}"),
        Value::Constant(constant, pool) => match constant.kind {
            ConstantKind::Integer(number) => number.to_string(),
            ConstantKind::Aggregate(parts) => format!("{{{}}}", list(parts.of(pool))),
            ConstantKind::Expression(Op::ElementPointer { source }, parts) => {
                format!("Element/{}({})", module.types[source].size, list(parts.of(pool)))
            }
            ConstantKind::Expression(op, parts) => format!("{op:?}({})", list(parts.of(pool))),
            kind => format!("{kind:?}"),
        },
    }
}

fn initialiser(module: &Module<'_>, name: &str) -> String {
    show(module, &Body::default(), global(module, name).1.init.unwrap())
}

fn place(module: &Module<'_>, location: Location) -> String {
    format!("{}:{}", module.debug.files[location.file].escape_ascii(), location.line)
}

#[test]
fn layout_agrees_with_clang() {
    for (target, pointer_size) in [
        ("x86_64-linux-gnu", 8),
        ("i686-linux-gnu", 4),
        ("armv7-linux-gnueabihf", 4),
        ("powerpc-linux-gnu", 4),
        ("powerpc64-linux-gnu", 8),
        ("arm64-apple-macos11", 8),
        ("i686-windows-msvc", 4),
    ] {
        let bytes = compile(19, &format!("--target={target} layout.c"));
        let module = only_module(&bytes);
        assert_eq!(module.pointer_size, pointer_size);
        for name in ["pointer", "wide", "real", "extended", "nested", "vector", "packed"] {
            let ty = &module.types[global(&module, name).1.ty];
            let TypeKind::Struct { members } = &ty.kind else { panic!("{name}") };
            let last = initialiser(&module, &format!("{name}_last"));
            assert_eq!(ty.size.to_string(), initialiser(&module, &format!("{name}_size")), "{target} {name}");
            assert!(members.iter().any(|(_, offset)| offset.to_string() == last), "{target} {name}");
        }
    }
}

#[test]
fn globals_and_constants() {
    let bytes = assemble(
        r#"
        @plain = global { ptr, i8, i128 } { ptr @weak, i8 -2, i128 36893488147419103237 }, align 32
        @weak = linkonce_odr hidden constant [2 x i8] c"a\00", section "data"
        @local = internal thread_local global ptr getelementptr inbounds inrange(-8, 8) ([4 x ptr], ptr @outside, i64 0, i64 2)
        @outside = external global [4 x ptr]
        @sum = global i64 add (i64 ptrtoint (ptr @plain to i64), i64 -9223372036854775808)
        @common = common global i32 0
        @wrapped = global [2 x ptr] [ptr no_cfi @f, ptr ptrauth (ptr @f, i32 0)]
        @other = alias i8, ptr @plain
        @chosen = ifunc void (), ptr @f
        declare ptr @f()
        "#,
    );
    let module = only_module(&bytes);
    assert_eq!(initialiser(&module, "plain"), "{@weak, -2, 5}");
    assert_eq!(initialiser(&module, "weak"), "Data");
    assert_eq!(initialiser(&module, "local"), "Element/32(@outside, Zero, 2)");
    assert_eq!(initialiser(&module, "sum"), "Binary(Add)(Cast(@plain), -9223372036854775808)");
    assert_eq!(initialiser(&module, "wrapped"), "{Cast(@f), Cast(@f)}");
    assert_eq!(initialiser(&module, "other"), "@plain");
    assert_eq!(initialiser(&module, "chosen"), "@f");

    let named = |name| global(&module, name).1;
    let linkages = ["plain", "weak", "local", "common"].map(|name| named(name).linkage);
    assert_eq!(linkages, [Linkage::External, Linkage::Weak, Linkage::Local, Linkage::Common]);
    assert_eq!(named("plain").align, 32);
    assert_eq!(named("weak").kind, GlobalKind::Variable { constant: true, thread_local: false });
    assert_eq!(named("local").kind, GlobalKind::Variable { constant: false, thread_local: true });
    assert_eq!(&*module.debug.sections[named("weak").section.unwrap() as usize], b"data");
    assert!(named("weak").hidden && !named("plain").hidden && !named("outside").defined);
}

#[test]
fn tables_longer_than_one_run() {
    let entry = |n| format!("@g{n} = global {{ ptr, i32 }} {{ ptr @g{}, i32 {} }}\n", n / 2, n + 1);
    let bytes = assemble(&(0..20_000).map(entry).collect::<String>());
    let module = only_module(&bytes);
    for (n, global) in module.globals.iter().enumerate() {
        assert_eq!(
            show(&module, &Body::default(), global.init.unwrap()),
            format!("{{@g{}, {}}}", n / 2, n + 1)
        );
    }
}

#[test]
fn operands_and_result_sizes() {
    let bytes = assemble(
        r#"
        declare i1 @llvm.type.test(ptr, metadata)
        define void @f(ptr %p, i1 %c, { i8, [2 x ptr] } %s, <2 x i64> %v) {
          %a = alloca i64, i32 3, align 64
          %b = select i1 %c, ptr %p, ptr %a
          store atomic volatile ptr %a, ptr %p release, align 8
          %d = cmpxchg ptr %p, ptr %a, ptr %b seq_cst seq_cst
          %e = extractvalue { i8, [2 x ptr] } %s, 1, 1
          %f = getelementptr i8, ptr %p, <2 x i64> %v
          %g = shufflevector <2 x ptr> %f, <2 x ptr> poison, <3 x i32> <i32 1, i32 poison, i32 0>
          %h = shufflevector <2 x ptr> %f, <2 x ptr> %f, <2 x i32> <i32 3, i32 1>
          %i = call i1 @llvm.type.test(ptr %p, metadata !"name") [ "tag"(ptr %a) ]
          call void asm sideeffect " ", "~{memory}"()
          ret void
        }"#,
    );
    let module = only_module(&bytes);
    let body = body(&module, "f");
    let lines = body.instructions.iter().map(|instruction| {
        let operands =
            instruction.operands.of(&body.operands).iter().map(|&value| show(&module, &body, value));
        let local = instruction.result.map(|result| body.locals[result.0 as usize - module.first_local()]);
        format!(
            "{}: {}",
            local.map_or(0, |local| module.types[local.ty].size),
            Vec::from_iter(operands).join(" ")
        )
    });
    let expected = [
        "8: 3",
        "8: arg1 arg0 %0",
        "0: arg0 %0",
        "16: arg0 %0 %1",
        "8: arg2",
        "16: arg0 arg3",
        "32: %5 Undefined",
        "16: %5 %5",
        "1: @llvm.type.test arg0 Undefined",
        "0: InlineAsm(0)",
        "0: ",
    ];
    assert_eq!(Vec::from_iter(lines), expected);
    assert!(
        body.constants.assembly[0].text.trim().is_empty()
            && body.constants.assembly[0].constraints.contains("~{memory}")
    );
    assert!(matches!(body.instructions[0].op, Op::Alloca { align: 64, .. }));
    assert_eq!(body.instructions[2].op, Op::Store { volatile: true, atomic: true });
    assert_eq!(body.instructions[4].op, Op::ExtractValue { offset: 16 });
    assert_eq!(body.instructions[7].op, Op::Shuffle { mask: Some(3) });
    assert_eq!(body.edges, [1, u32::MAX, 0, 3, 1]);
}

#[test]
fn attributes() {
    for version in VERSIONS {
        let bytes = compile(version, "--target=x86_64-linux-gnu -O1 -fno-inline features.c");
        let module = only_module(&bytes);
        let none = Attributes::default();
        for (name, attributes) in [
            ("malloc", Attributes { returns_no_alias: true, ..none }),
            ("die", Attributes { no_return: true, ..none }),
            ("mark", Attributes { returns_twice: true, ..none }),
            ("floats", Attributes { no_memory: true, ..none }),
            ("spread", none),
        ] {
            let GlobalKind::Function(found) = global(&module, name).1.kind else {
                panic!("{version} {name}")
            };
            assert_eq!(Attributes { promises: none.promises, ..found }, attributes, "{version} {name}");
        }
        let inner = global(&module, "seed").1.ty;
        let [(1, copied)] = body(&module, "by_value").by_value_params[..] else { panic!("{version}") };
        assert!(matches!(&module.types[copied].kind, TypeKind::Struct { members } if members[0].0 == inner));
        let control = body(&module, "control");
        assert!(
            control.by_value_args.len() == 2
                && control.by_value_args.iter().all(|arg| (arg.1, arg.2) == (1, copied))
        );
        let ends = |op| matches!(op, Op::Call { attributes, .. } if attributes.no_return);
        assert!(control.instructions.iter().any(|instruction| ends(instruction.op)));
    }
}

#[test]
fn names_and_places() {
    let source = b"int *shared;
        struct pair { int *a, *b; };
        int *pick(int *p, int *q) {
          struct pair both = {p, q};
          return shared ? both.a : both.b;
        }
        # 40 \"private.h\"
        void lone(void) { static int count; count++; }";
    for version in VERSIONS {
        for level in [0, 1] {
            let command =
                format!("clang-{version} --target=x86_64-linux-gnu -g -O{level} -c -emit-llvm -xc - -o -");
            let bytes = run(&command, source);
            let module = only_module(&bytes);
            let (shared, variable) = &module.debug.variables[0];
            assert_eq!((*shared, &*variable.name), (global(&module, "shared").0, &b"shared"[..]));
            assert_eq!(place(&module, variable.location), "<stdin>:1");
            assert_eq!(place(&module, body(&module, "lone").location), "private.h:40");

            let pick = body(&module, "pick");
            assert_eq!(place(&module, pick.location), "<stdin>:3");
            let bindings = pick.bindings.iter().filter_map(|binding| {
                let (name, value) =
                    (binding.variable.name.escape_ascii(), show(&module, &pick, binding.value?));
                Some(format!(
                    "{name}+{} {} {value}",
                    binding.fragment,
                    if binding.is_address { "at" } else { "is" }
                ))
            });
            let expected = [
                "p+0 at %0, q+0 at %1, both+0 at %2",
                "p+0 is arg0, q+0 is arg1, both+0 is arg0, both+8 is arg1",
            ];
            assert_eq!(Vec::from_iter(bindings).join(", "), expected[level], "{version}");
        }
    }
}

#[test]
fn a_file_that_only_one_function_names() {
    let bytes = run("clang-19 -g -c -emit-llvm -xc - -o -", b"void f(void) {\n# 7 \"part.inc\"\nf(); }");
    let module = only_module(&bytes);
    assert_eq!(place(&module, body(&module, "f").instructions[0].location), "part.inc:7");
}

#[test]
fn several_modules_in_one_file() {
    let parts = [
        compile(14, "features.c"),
        compile(22, "--target=arm64-apple-macos11 layout.c"),
        compile(19, "-flto=thin features.cpp"),
    ];
    assert!(parts.iter().all(|part| is_bitcode(part)));
    let joined = parts.join(&[0; 3][..]);
    let modules = read(&joined).unwrap();
    let names = Vec::from_iter(modules.iter().map(|module| (&module.producer[..6], &*module.source_name)));
    assert_eq!(names, [("LLVM14", "features.c"), ("LLVM22", "layout.c"), ("LLVM19", "features.cpp")]);
    modules.iter().try_for_each(assert_guarantees).unwrap();

    // The two halves of a split unit share one string table.
    let split =
        compile(19, "-flto=thin -fsplit-lto-unit -fwhole-program-vtables -fvisibility=hidden features.cpp");
    let modules = read(&split).unwrap();
    assert_eq!(modules.len(), 2);
    modules.iter().try_for_each(assert_guarantees).unwrap();
    assert!(global(&modules[1], "_ZTV6Square").1.defined);
}

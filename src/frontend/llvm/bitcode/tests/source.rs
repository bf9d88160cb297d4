//! Scopes, variables and source types, from every compiler and with and without optimisation.

use super::bad_input::assert_guarantees;
use super::{VERSIONS, assemble, body, compile, global, only_module, run};
use crate::frontend::llvm::{
    Body, Held, MemberKind, Module, Op, ScopeId, SourceKind, SourceTypeId, SourceTypes, Storage, Value,
    ValueId, Variable,
};

/// Runs `test` on `file` as each compiler gives it at each of `levels`. The last one also gets
/// LLVM 19's intrinsics, which are the only `dbg.assign` calls that these compilers write.
fn each_build(file: &str, levels: &[u32], test: impl Fn(&Module<'_>, u32, u32)) {
    let intrinsics = (19, "-mllvm -write-experimental-debuginfo-iterators-to-bitcode=false");
    for (version, options) in VERSIONS.map(|version| (version, "")).into_iter().chain([intrinsics]) {
        for &level in levels {
            println!("clang-{version} -O{level} {options}");
            let bytes = compile(version, &format!("--target=x86_64-linux-gnu -g -O{level} {options} {file}"));
            let module = only_module(&bytes);
            assert_guarantees(&module).unwrap();
            test(&module, version, level);
        }
    }
}

/// A type as text. Records behind a pointer are only named.
fn show(types: &SourceTypes<'_>, id: SourceTypeId, expand: bool) -> String {
    let ty = &types.types[id];
    let name = ty.name.escape_ascii();
    match &ty.kind {
        SourceKind::Pointer { pointee, reference } => {
            assert_eq!(ty.size, 8);
            format!("{}{}", if *reference { '&' } else { '*' }, show(types, *pointee, false))
        }
        SourceKind::Record { members, union } if expand => {
            let members = members.iter().map(|member| {
                let label = match member.kind {
                    MemberKind::Field => member.name.escape_ascii().to_string(),
                    kind => format!("{kind:?}"),
                };
                format!("{label}@{} {}", member.offset, show(types, member.ty, true))
            });
            format!(
                "{name}/{}{{{}}}",
                ty.size,
                Vec::from_iter(members).join(if *union { " | " } else { ", " })
            )
        }
        SourceKind::Record { .. } => name.to_string(),
        SourceKind::Array { element, len } => {
            let len = len.map_or(String::new(), |len| len.to_string());
            format!("[{len}]/{} {}", ty.size, show(types, *element, expand))
        }
        SourceKind::MemberPointer { method } => {
            format!("{}/{}", if *method { "method" } else { "field" }, ty.size)
        }
        SourceKind::Function => "fn".into(),
        SourceKind::Scalar | SourceKind::Float => format!("{name}/{}", ty.size),
        SourceKind::Incomplete => format!("{name}?"),
    }
}

fn global_variable<'m>(module: &'m Module<'_>, name: &str) -> &'m Variable {
    let mut variables = module.debug.variables.iter().map(|(_, variable)| variable);
    variables.find(|variable| *variable.name == *name.as_bytes()).unwrap()
}

fn local_type(module: &Module<'_>, types: &SourceTypes<'_>, function: &str, name: &str) -> SourceTypeId {
    let body = body(module, function);
    types.of(&body
        .scopes
        .variables
        .iter()
        .find(|found| *found.variable.name == *name.as_bytes())
        .unwrap()
        .variable)
}

fn pointee(types: &SourceTypes<'_>, id: SourceTypeId) -> SourceTypeId {
    let SourceKind::Pointer { pointee, .. } = types.types[id].kind else { panic!("not a pointer") };
    pointee
}

/// The scopes of the calls on `line`.
fn calls(body: &Body, line: u32) -> Vec<ScopeId> {
    let calls = (0..).zip(&body.instructions).filter(|(_, found)| matches!(found.op, Op::Call { .. }));
    calls
        .filter(|(_, call)| call.location.line == line)
        .map(|(index, _)| body.scopes.of(index).unwrap())
        .collect()
}

/// The variables that `scope` sees, innermost first, and then the calls that it was inlined through.
fn context(body: &Body, scope: ScopeId) -> String {
    let tree = &body.scopes.tree;
    let mut words = Vec::new();
    for scope in std::iter::successors(Some(scope), |&scope| tree[scope].parent) {
        let own =
            body.scopes.variables.iter().filter(|found| found.scope == scope).map(|found| &found.variable);
        let start = words.len();
        words.extend(
            own.map(|variable| format!("{}:{}", variable.name.escape_ascii(), variable.location.line)),
        );
        words[start..].sort();
    }
    let mut function = &tree[tree[scope].function];
    words.push(format!("in {}", function.name.escape_ascii()));
    while let Some((caller, call)) = function.caller {
        function = &tree[tree[caller].function];
        words.push(format!("from {}:{}", function.name.escape_ascii(), call.line));
    }
    words.join(" ")
}

fn spell(module: &Module<'_>, body: &Body, held: Held) -> String {
    let name = |base: ValueId| match body.value(module, base) {
        Value::Argument(index) => format!("arg{index}"),
        Value::Instruction(index) if matches!(body.instructions[index as usize].op, Op::Alloca { .. }) => {
            "slot".into()
        }
        _ => "other".to_owned(),
    };
    match held {
        Held::Value { base, offset } => format!("{}{offset:+}", name(base)),
        Held::Memory { base, offset } => format!("[{}{offset:+}]", name(base)),
        Held::Indirect { base, offset, then } => format!("[[{}{offset:+}]{then:+}]", name(base)),
        _ => format!("{held:?}"),
    }
}

/// What the bindings of the variables called `name` say, in order.
fn history(module: &Module<'_>, body: &Body, name: &str) -> Vec<String> {
    let bindings = body.bindings.iter().filter(|binding| *binding.variable.name == *name.as_bytes());
    bindings.map(|binding| spell(module, body, binding.held)).collect()
}

fn storage(body: &Body, name: &str) -> Option<Storage> {
    body.scopes
        .variables
        .iter()
        .find(|found| *found.variable.name == *name.as_bytes())
        .map(|found| found.storage)
}

#[test]
fn c_types() {
    each_build("source.c", &[0, 2], |module, _, _| {
        let types = &module.source_types().unwrap();
        assert_eq!(
            show(types, types.of(global_variable(module, "config")), true),
            "/56{mode@0 mode/4, handlers@8 [4]/32 *fn, any@40 *void?, hidden@48 *hidden?}"
        );
        assert_eq!(
            show(types, pointee(types, local_type(module, types, "optimised", "n")), true),
            "node/72{next@8 *node, @16 /8{text@0 *char/1 | number@0 long/8}, \
             grid@24 [2]/48 [3]/24 /8{f@0 *int/4}, tail@72 []/0 *char/1}"
        );
        let local = |name| show(types, local_type(module, types, "in_memory", name), true);
        assert_eq!(local("pair"), "local/16{first@0 *int/4, second@8 *int/4}");
        assert_eq!(local("rows"), "[]/0 [2]/16 *char/1");
    });
}

#[test]
fn cpp_types() {
    each_build("-fstandalone-debug source.cpp", &[0, 2], |module, _, _| {
        let types = &module.source_types().unwrap();
        let function = module.globals.iter().find(|global| global.name.starts_with(b"_Z5types")).unwrap();
        let local =
            |name| show(types, local_type(module, types, str::from_utf8(function.name).unwrap(), name), true);
        assert_eq!(
            ["both", "moved", "field", "method", "alias"].map(local),
            ["&Both", "&Left", "field/8", "method/16", "*Top"]
        );
        assert_eq!(
            local("copy"),
            "Both/32{Base@0 Left/8{l@0 *int/4}, Base@8 Right/8{r@0 *int/4}, self@16 *Both}"
        );
        assert_eq!(
            local("diamond"),
            "Diamond/24{VirtualBase@0 Top/8{t@0 *int/4}, _vptr$Diamond@0 **fn, d@8 *int/4}"
        );
    });
}

#[test]
fn declarations_find_definitions_in_other_files() {
    let sources = [
        "struct one *a; struct same *b; struct clash *c;",
        "struct one { int *x; }; void f(void) { struct one only_here = {0}; }",
        "struct same { int *y; } d; struct clash { int *z; } e;",
        "struct same { int *y; } g; struct clash { int *other; } h;",
    ];
    let spaced = [
        "namespace n { struct one; } n::one *a;",
        "namespace n { struct one { int *x; }; } n::one d; struct one { char wrong; } e;",
    ];
    let one = ("a", "one/8{x@0 *int/4}");
    for version in VERSIONS {
        for (language, sources, expected) in [
            ("c", &sources[..], &[one, ("b", "same/8{y@0 *int/4}"), ("c", "clash?")][..]),
            ("c++", &spaced, &[one]),
        ] {
            let folder = tempfile::tempdir().unwrap();
            let mut link = format!("llvm-link-{version} -o -");
            for (index, source) in sources.iter().enumerate() {
                let path = format!(" {}/{index}.bc", folder.path().display());
                let options = "--target=x86_64-linux-gnu -g -c -emit-llvm";
                run(&format!("clang-{version} {options} -x{language} - -o{path}"), source.as_bytes());
                link += &path;
            }
            let bytes = run(&link, &[]);
            let module = only_module(&bytes);
            let types = &module.source_types().unwrap();
            for &(name, expected) in expected {
                let ty = pointee(types, types.of(global_variable(&module, name)));
                assert_eq!(show(types, ty, true), expected, "{version}");
            }
        }
    }
}

#[test]
fn shadowing() {
    each_build("source.c", &[0, 2], |module, _, _| {
        let body = body(module, "shadow");
        assert_eq!(calls(&body, 10), [ScopeId(0)]);
        assert_eq!(context(&body, ScopeId(0)), "p:9 q:9 in shadow");
        let block = calls(&body, 13)[0];
        assert_eq!(context(&body, block), "p:12 p:9 q:9 in shadow");
        assert_eq!(body.scopes.tree[block].location.line, 11);
    });
}

#[test]
fn inlined_copies_and_statics() {
    each_build("source.c", &[0, 2], |module, _, level| {
        let body = body(module, "outer");
        let [first, second] = calls(&body, 20)[..] else { panic!("two copies") };
        assert_eq!(context(&body, first), "last:18 x:17 in inner from outer:24");
        assert_eq!(context(&body, second), "last:18 x:17 in inner from middle:22 from outer:25");
        assert_eq!(context(&body, ScopeId(0)), "a:23 b:23 in outer");
        assert_eq!(storage(&body, "last"), Some(Storage::Static(global(module, "inner.last").0)));
        assert!(
            global_variable(module, "last").in_function && !global_variable(module, "config").in_function
        );

        let bindings = body.bindings.iter().filter(|binding| &*binding.variable.name == b"x");
        let scopes = bindings.map(|binding| body.scopes.variables[binding.declaration.unwrap()].scope);
        assert_eq!(Vec::from_iter(scopes), [first, second]);
        assert_eq!(
            history(module, &body, "x"),
            if level == 0 { ["[slot+0]"; 2] } else { ["arg0+0", "arg1+0"] }
        );
        assert!(body.bindings.iter().all(|binding| binding.permanent == (level == 0)));
    });
}

#[test]
fn cpp_scopes() {
    each_build("source.cpp", &[0, 2], |module, _, _| {
        let call = body(module, "_Z4callPN5space3BoxE");
        let show = calls(&call, 20)[0];
        assert_eq!(context(&call, show), "this:0 in show from call:24");
        assert_eq!(context(&call, call.scopes.tree[show].caller.unwrap().0), "p:24 box:23 in call");
    });
    each_build("source.cpp", &[0], |module, _, _| {
        assert_eq!(history(module, &body(module, "_Z8returnedv"), "result"), ["[[slot+0]+0]"]);
    });
}

#[test]
fn what_the_optimiser_leaves_of_locals() {
    each_build("source.c", &[2], |module, _, _| {
        let body = body(module, "optimised");
        let last = |name| history(module, &body, name).pop().unwrap();
        assert_eq!(["null", "field", "before"].map(last), ["Constant(0)", "arg0+16", "arg0-72"]);
        assert!(matches!(&*last("somewhere"), "Unknown" | "Removed"));
        assert_eq!(storage(&body, "unused"), Some(Storage::Removed));
        assert_eq!(storage(&body, "null"), Some(Storage::Automatic));
    });
}

#[test]
fn assignments_to_memory() {
    each_build("source.c", &[2], |module, version, _| {
        let body = body(module, "in_memory");
        let bindings = body.bindings.iter().filter(|binding| &*binding.variable.name == b"pair");
        let found = Vec::from_iter(bindings.map(|binding| {
            let assigned = binding.assigned.map_or("-".into(), |held| spell(module, &body, held));
            format!(
                "{} {:?} {} {assigned}",
                binding.fragment,
                binding.fragment_size,
                spell(module, &body, binding.held)
            )
        }));
        match version {
            14 => assert_eq!(found, ["0 None [slot+0] -"]),
            _ => assert_eq!(
                found,
                ["0 None [slot+0] Removed", "0 Some(8) [slot+0] arg0+0", "8 Some(8) [other+0] arg1+0"]
            ),
        }
    });
}

#[test]
fn what_the_optimiser_leaves_of_globals() {
    each_build("source.c", &[0, 2], |module, _, level| {
        let fragments = Vec::from_iter(module.debug.pieces.iter().map(|piece| piece.fragment));
        let removed = Vec::from_iter(module.debug.removed.iter().map(|variable| &*variable.name));
        let idle = storage(&body(module, "globals"), "idle");
        if level == 0 {
            assert!(fragments.is_empty() && removed.is_empty() && matches!(idle, Some(Storage::Static(_))));
        } else {
            assert_eq!(fragments, [Some(0), Some(8)]);
            assert_eq!((&removed[..], idle), (&[&b"never_set"[..]][..], Some(Storage::Removed)));
        }
    });
}

#[test]
fn directories_lead_to_the_source() {
    let absolute = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/../data/bitcode/source.c");
    for file in ["source.c", "../bitcode/source.c", absolute] {
        each_build(file, &[0], |module, _, _| {
            let file = body(module, "shadow").location.file;
            let [directory, path] = [&module.debug.directories, &module.debug.files]
                .map(|table| str::from_utf8(&table[file]).unwrap());
            let text = std::fs::read_to_string(std::path::Path::new(directory).join(path)).unwrap();
            assert!(text.contains("void shadow("));
        });
    }
}

#[test]
fn nothing_without_debug_information() {
    let bytes = compile(19, "source.c");
    let module = only_module(&bytes);
    let scopes = body(&module, "shadow").scopes;
    assert!(scopes.tree.is_empty() && scopes.instructions.is_empty() && scopes.of(0).is_none());
    assert_eq!(module.source_types().unwrap().types.len(), 1);
}

/// A function whose one call is at `location`, and which retains a variable for each of `types`.
fn with_metadata(location: &str, types: &[u32], nodes: &str) -> Vec<u8> {
    let variables =
        types.iter().map(|ty| format!("!DILocalVariable(name: \"v{ty}\", scope: !2, type: !{ty})"));
    assemble(&format!(
        r#"define void @f() !dbg !2 {{
          call void @f(), !dbg {location}
          ret void
        }}
        !llvm.dbg.cu = !{{!0}}
        !0 = distinct !DICompileUnit(language: DW_LANG_C, file: !1)
        !1 = !DIFile(filename: "f.c", directory: "/")
        !2 = distinct !DISubprogram(name: "f", file: !1, line: 1, unit: !0, retainedNodes: !{{{}}})
        {nodes}"#,
        Vec::from_iter(variables).join(", ")
    ))
}

#[test]
fn cyclic_metadata_loses_only_itself() {
    let nodes = r#"
        !3 = distinct !DILexicalBlock(scope: !3, file: !1)
        !4 = distinct !DILocation(line: 1, scope: !2, inlinedAt: !4)
        !5 = distinct !DIDerivedType(tag: DW_TAG_typedef, baseType: !5)
        !6 = distinct !DICompositeType(tag: DW_TAG_structure_type, name: "s", elements: !{!7})
        !7 = !DIDerivedType(tag: DW_TAG_member, name: "m", baseType: !6)
        !8 = distinct !DICompositeType(tag: DW_TAG_array_type, baseType: !8)"#;
    for location in ["!DILocation(line: 2, scope: !3)", "!DILocation(line: 2, scope: !2, inlinedAt: !4)"] {
        let bytes = with_metadata(location, &[5, 6, 8], nodes);
        let module = only_module(&bytes);
        assert_guarantees(&module).unwrap();
        let body = body(&module, "f");
        assert_eq!((body.scopes.of(0), body.instructions[0].location.line), (None, 2));
        let types = &module.source_types().unwrap();
        let shown = ["v5", "v6", "v8"].map(|name| show(types, local_type(&module, types, "f", name), true));
        assert_eq!(shown, ["void?", "s?", "?"]);
    }
}

#[test]
fn deep_metadata_needs_no_stack() {
    const DEPTH: u32 = 10_000;
    let mut nodes = String::new();
    for level in 1..=DEPTH {
        let (block, array) = (2 * level + 2, 2 * level + 3);
        let element = if level == 1 { "null".into() } else { format!("!{}", array - 2) };
        nodes += &format!("!{block} = distinct !DILexicalBlock(scope: !{}, file: !1)\n", block - 2);
        nodes +=
            &format!("!{array} = distinct !DICompositeType(tag: DW_TAG_array_type, baseType: {element})\n");
    }
    let location = format!("!DILocation(line: 2, scope: !{})", 2 * DEPTH + 2);
    let bytes = with_metadata(&location, &[2 * DEPTH + 3], &nodes);
    let module = only_module(&bytes);
    let read = || (body(&module, "f").scopes.of(0), module.source_types().unwrap().types.len());
    let found = std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, read).unwrap().join().unwrap()
    });
    assert_eq!(found, (Some(ScopeId(DEPTH)), DEPTH as usize + 1));
}

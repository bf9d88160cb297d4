//! Holds the reader against `llvm-dis`, instruction by instruction.
//!
//! Both sides are reduced to the opcode, the line, and the results and blocks that are used. A
//! mistake in numbering values, the easiest to make, shows in all later instructions.

use rustc_hash::FxHashMap;

use super::bad_input::assert_guarantees;
use super::{VERSIONS, compile, defined_functions, only_module, run};
use crate::frontend::llvm::{Body, Instruction, Module, Op, Value};

#[test]
fn c_and_cpp_of_every_version() {
    for version in VERSIONS {
        for options in ["-O0 -g", "-O2 -g -march=skylake-avx512", "-O2 -ffast-math"] {
            for file in ["features.c", "features.cpp"] {
                compare(&compile(version, &format!("--target=x86_64-linux-gnu {options} {file}")), version);
            }
        }
    }
}

#[test]
fn other_targets_and_options() {
    for version in VERSIONS {
        for arguments in [
            "--target=armv7-linux-gnueabihf -O2 features.c",
            "--target=powerpc-linux-gnu -O1 features.c",
            "--target=arm64-apple-macos11 -O1 -g features.c",
            "--target=aarch64-linux-gnu -march=armv8-a+sve -O2 features.c",
            "--target=x86_64-windows-msvc -O1 -g features.cpp",
            "--target=i686-windows-msvc features.cpp",
            "--target=x86_64-linux-gnu -ffp-model=strict -gline-tables-only features.c",
            "-flto=thin -O2 -g features.cpp",
            "-flto=full -O2 -fwhole-program-vtables -fvisibility=hidden features.cpp",
            "-fexperimental-relative-c++-abi-vtables features.cpp",
        ] {
            compare(&compile(version, arguments), version);
        }
    }
}

#[test]
fn debug_intrinsics_of_llvm_19() {
    compare(
        &compile(19, "-O2 -g -mllvm -write-experimental-debuginfo-iterators-to-bitcode=false features.c"),
        19,
    );
}

#[test]
fn rust() {
    for level in [0, 2] {
        let bytes =
            run(&format!("rustc --crate-type=lib --emit=llvm-bc=- -g -Copt-level={level} features.rs"), &[]);
        // The toolchain's LLVM may be newer than any disassembler here.
        assert_guarantees(&only_module(&bytes)).unwrap();
    }
}

#[test]
fn random_programs() {
    for seed in 0..10 {
        compare(&run("llvm-as-19 -o -", &run(&format!("llvm-stress-19 -size=500 -seed={seed}"), &[])), 19);
    }
}

#[test]
#[ignore = "compares the files listed in SFS_BITCODE"]
fn listed_files() {
    for path in std::env::split_paths(&std::env::var_os("SFS_BITCODE").unwrap()) {
        let bytes = std::fs::read(&path).unwrap();
        let producer = only_module(&bytes).producer;
        println!("{}: {producer}", path.display());
        let version = VERSIONS.into_iter().find(|version| producer.starts_with(&format!("LLVM{version}")));
        compare(&bytes, version.unwrap_or(22));
    }
}

#[derive(Debug, PartialEq)]
struct Summary<'t> {
    opcode: &'t str,
    has_result: bool,
    line: u32,
    /// The instructions whose results it uses, sorted.
    uses: Vec<u32>,
    successors: Vec<u32>,
}

fn compare(bytes: &[u8], version: u32) {
    let module = only_module(bytes);
    assert_guarantees(&module).unwrap();
    let text = String::from_utf8(run(&format!("llvm-dis-{version} -o -"), bytes)).unwrap();
    let lines: FxHashMap<_, _> = (text.lines().filter(|line| line.starts_with('!')))
        .filter_map(|line| {
            Some((line.split_once(' ')?.0, word_after(line, "!DILocation(line: ")?.parse().ok()?))
        })
        .collect();
    let functions: Vec<_> = text.split("\ndefine ").skip(1).collect();
    assert_eq!(defined_functions(&module).count(), functions.len());

    for (function, text) in defined_functions(&module).zip(functions) {
        let text = text.split_once("\n}\n").unwrap().0;
        let body = module.body(function).unwrap();
        let listing = Listing::parse(text);
        let context = format!("{} {}: {}", module.producer, module.triple, text.lines().next().unwrap());
        assert_eq!(body.instructions.len(), listing.instructions.len(), "{context}");
        for (index, line) in listing.instructions.iter().enumerate() {
            assert_eq!(
                summarise(&module, &body, index),
                listing.summarise(line, &lines),
                "{context}\n{line}"
            );
        }
        let places: Vec<_> = body.bindings.iter().map(|binding| binding.before).collect();
        assert_eq!(places, listing.bindings, "{context}");
    }
}

/// The text of one function.
#[derive(Default)]
struct Listing<'t> {
    instructions: Vec<String>,
    results: FxHashMap<&'t str, u32>,
    blocks: FxHashMap<&'t str, u32>,
    bindings: Vec<u32>,
}

impl<'t> Listing<'t> {
    fn parse(text: &'t str) -> Self {
        let mut listing = Self::default();
        for line in text.lines().skip(1).filter(|line| !line.is_empty()) {
            let index = listing.instructions.len() as u32;
            if line.starts_with("    #dbg_") || line.contains("call void @llvm.dbg.") {
                if !line.contains("dbg_label(") && !line.contains("dbg.label(") {
                    listing.bindings.push(index);
                }
            } else if line.starts_with("   ") || line.starts_with("  ]") {
                listing.instructions.last_mut().unwrap().push_str(line);
            } else if let Some(line) = line.strip_prefix("  ") {
                if let Some(named) = line.strip_prefix('%') {
                    listing.results.insert(name(named), index);
                }
                listing.instructions.push(line.into());
            } else if index > 0 {
                listing.blocks.insert(name(line), listing.blocks.len() as u32 + 1);
            }
        }
        listing
    }

    fn summarise<'l>(&self, line: &'l str, lines: &FxHashMap<&str, u32>) -> Summary<'l> {
        let has_result = line.starts_with('%');
        let rest = if has_result { line.split_once(" = ").unwrap().1 } else { line };
        let word = name(rest);
        let opcode = match word {
            "tail" | "musttail" | "notail" | "invoke" | "callbr" => "call",
            "trunc" | "zext" | "sext" | "fptoui" | "fptosi" | "uitofp" | "sitofp" | "fptrunc" | "fpext" => {
                "cast"
            }
            "ptrtoint" | "ptrtoaddr" | "inttoptr" | "bitcast" | "addrspacecast" | "freeze" | "fneg" => "cast",
            "udiv" | "sdiv" | "urem" | "srem" | "lshr" | "ashr" => "other",
            "fadd" | "fsub" | "fmul" | "fdiv" | "frem" | "fcmp" => "float",
            "indirectbr" | "catchret" | "cleanupret" => "br",
            "catchpad" | "cleanuppad" | "catchswitch" => "landingpad",
            _ => word,
        };
        let operands = match word {
            _ if opcode == "float" => "",
            "indirectbr" | "catchret" | "cleanupret" | "catchswitch" => "",
            "catchpad" | "cleanuppad" => rest.split_once('[').unwrap().1,
            // Without operand bundles.
            _ => rest.split(" [ \"").next().unwrap(),
        };
        let mut uses: Vec<_> =
            operands.split('%').skip(1).filter_map(|used| self.results.get(name(used)).copied()).collect();
        uses.sort_unstable();
        Summary {
            opcode,
            has_result,
            line: word_after(line, "!dbg ").and_then(|node| lines.get(node).copied()).unwrap_or(0),
            uses,
            successors: rest.split("label %").skip(1).map(|label| self.blocks[name(label)]).collect(),
        }
    }
}

fn summarise(module: &Module<'_>, body: &Body, index: usize) -> Summary<'static> {
    let Instruction { op, result, operands, location, .. } = body.instructions[index];
    let defined_by = |&operand| match body.value(module, operand) {
        Value::Instruction(index) => Some(index),
        _ => None,
    };
    let mut uses: Vec<_> = operands.of(&body.operands).iter().filter_map(defined_by).collect();
    uses.sort_unstable();
    let ended = body.blocks.binary_search_by_key(&(index + 1), |block| block.instructions.end as usize);
    let edges = ended.map_or(0..0, |block| body.blocks[block].successors.clone());
    let successors = edges.map(|edge| body.edges[edge as usize]).collect();
    Summary { opcode: opcode(op), has_result: result.is_some(), line: location.line, uses, successors }
}

fn opcode(op: Op) -> &'static str {
    use crate::frontend::llvm::Binary::{
        Add, And, Divide, Mul, Or, Other, Remainder, ShiftLeft, ShiftRight, Sub, Xor,
    };
    match op {
        Op::Alloca { .. } => "alloca",
        Op::Load { .. } => "load",
        Op::Store { .. } => "store",
        Op::CompareExchange => "cmpxchg",
        Op::AtomicUpdate(_) => "atomicrmw",
        Op::Fence => "fence",
        Op::ElementPointer { .. } => "getelementptr",
        Op::Cast => "cast",
        Op::Binary(Add) => "add",
        Op::Binary(Sub) => "sub",
        Op::Binary(And) => "and",
        Op::Binary(Or) => "or",
        Op::Binary(Xor) => "xor",
        Op::Binary(Mul) => "mul",
        Op::Binary(ShiftLeft) => "shl",
        Op::Binary(ShiftRight | Divide | Remainder | Other) => "other",
        Op::Compare(_) => "icmp",
        Op::Select => "select",
        Op::Phi { .. } => "phi",
        Op::ExtractValue { .. } => "extractvalue",
        Op::InsertValue { .. } => "insertvalue",
        Op::ExtractElement => "extractelement",
        Op::InsertElement => "insertelement",
        Op::Shuffle { .. } => "shufflevector",
        Op::Call { .. } => "call",
        Op::VaArg => "va_arg",
        Op::LandingPad => "landingpad",
        Op::Return => "ret",
        Op::Branch => "br",
        Op::Switch => "switch",
        Op::Resume => "resume",
        Op::Unreachable => "unreachable",
        Op::Float => "float",
    }
}

/// The name, plain or quoted, that `text` starts with.
fn name(text: &str) -> &str {
    match text.strip_prefix('"') {
        Some(quoted) => quoted.split('"').next().unwrap(),
        None => text.split([' ', ',', ')', ']', ':', '(', '*', '>']).next().unwrap(),
    }
}

fn word_after<'t>(line: &'t str, marker: &str) -> Option<&'t str> {
    line.split_once(marker).map(|(_, rest)| name(rest))
}

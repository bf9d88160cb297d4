//! The reader against installed compilers: clang and LLVM 14, 19 and 22, and rustc.

mod bad_input;
mod disassembly;
mod newer;
mod source;
mod view;

use std::io::{Seek, Write};
use std::process::Command;

pub(crate) use self::bad_input::assert_guarantees;
use crate::frontend::llvm::{Body, Global, GlobalKind, Module, ValueId, read};

const VERSIONS: [u32; 3] = [14, 19, 22];

/// Runs `command` in the folder of test programs, and returns what it prints.
pub(crate) fn run(command: &str, input: &[u8]) -> Vec<u8> {
    let mut stdin = tempfile::tempfile().unwrap();
    stdin.write_all(input).and_then(|()| stdin.rewind()).unwrap();
    let mut words = command.split_whitespace();
    let output = Command::new(words.next().unwrap())
        .args(words)
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/bitcode"))
        .stdin(stdin)
        .output()
        .unwrap_or_else(|error| panic!("cannot run `{command}`: {error}"));
    assert!(output.status.success(), "`{command}` failed: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

pub(crate) fn compile(version: u32, arguments: &str) -> Vec<u8> {
    run(&format!("clang-{version} -c -emit-llvm -o - {arguments}"), &[])
}

pub(crate) fn assemble(text: &str) -> Vec<u8> {
    run("llvm-as-19 -disable-verify -o -", text.as_bytes())
}

fn only_module(bytes: &[u8]) -> Module<'_> {
    let mut modules = read(bytes).unwrap();
    assert_eq!(modules.len(), 1);
    modules.remove(0)
}

fn global<'m>(module: &'m Module<'_>, name: &str) -> (ValueId, &'m Global<'m>) {
    let found = (0..).map(ValueId).zip(&module.globals).find(|(_, global)| global.name == name.as_bytes());
    found.unwrap_or_else(|| panic!("no global `{name}`"))
}

fn body(module: &Module<'_>, name: &str) -> Body {
    module.body(global(module, name).0).unwrap()
}

fn defined_functions(module: &Module<'_>) -> impl Iterator<Item = ValueId> {
    let has_body = |global: &Global<'_>| global.defined && matches!(global.kind, GlobalKind::Function(_));
    (0..).zip(&module.globals).filter(move |(_, global)| has_body(global)).map(|(id, _)| ValueId(id))
}

//! Imports between the modules of `src/` point one way.

use std::fs;
use std::path::{Path, PathBuf};

/// A module may use only those before it.
const ORDER: &[&str] = &[
    "base",
    "error",
    "ir",
    "sets",
    "network",
    "rules",
    "frontend",
    "options",
    "origin",
    "program",
    "prelim",
    "prep",
    "solve",
    "baseline",
    "demand",
    "solution",
    "source",
    "clients",
    "report",
    "pipeline",
    "cli",
    "internals",
    "tests",
    "lib",
    "main",
];

/// The analysis proper sees the compact IR alone. These read bitcode, or choose the reader.
const MAY_KNOW_LLVM: &[&str] = &["frontend", "options", "origin", "program", "cli", "internals"];

#[test]
fn imports_point_one_way() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut faults, mut imports) = (Vec::new(), 0);
    for file in sources(&root) {
        let relative = file.strip_prefix(&root).unwrap().with_extension("");
        let parts: Vec<_> = relative.iter().map(|part| part.to_str().unwrap()).collect();
        let rank = |module| ORDER.iter().position(|&known| known == module);
        let own = rank(parts[0]).unwrap_or_else(|| panic!("give `{}` its place in ORDER", parts[0]));
        if parts.contains(&"tests") {
            continue;
        }
        let text = fs::read_to_string(&file).unwrap();
        // From this deep, so many `super`s reach the crate's root too.
        let depth = parts.iter().filter(|&&part| part != "mod").count();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default();
        for used in used_modules(&code.replace(&"super::".repeat(depth), "crate::")) {
            imports += 1;
            // A name that is no module is one that the root exports.
            let is_up = rank(used).or(rank("pipeline")) > Some(own);
            if is_up || (used == "frontend" && !MAY_KNOW_LLVM.contains(&parts[0])) {
                faults.push(format!("src/{}.rs uses {used}", relative.display()));
            }
        }
    }
    assert!(imports > 100, "only {imports} imports were found");
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn imports_are_found_in_every_form() {
    let code = "use crate::{a, b::{c, d},\n e::f};\n/// [`crate::g`]\nfn h() { crate::i::j(); }";
    assert_eq!(used_modules(code), ["a", "b", "e", "i"]);
}

/// The first segment of each path from `crate`, comments aside.
fn used_modules(code: &str) -> Vec<&str> {
    fn word(text: &str) -> &str {
        text.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default()
    }
    let mut used = Vec::new();
    for (at, prefix) in code.match_indices("crate::") {
        if code[..at].rsplit('\n').next().is_some_and(|line| line.contains("//")) {
            continue;
        }
        let (path, mut depth) = (&code[at + prefix.len()..], 0);
        used.push(word(path));
        for (at, c) in path.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (depth, c) {
                (..=0, _) => break,
                (1, '{' | ',') => used.push(word(&path[at + 1..])),
                _ => {}
            }
        }
    }
    used.retain(|name| !name.is_empty());
    used
}

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().is_some_and(|e| e == "rs").then(|| path.to_owned())),
    }
}

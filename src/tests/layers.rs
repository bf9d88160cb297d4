//! Imports between the modules of `src/` point one way, as `docs/architecture.md` says.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// A module may use only those before it.
const ORDER: &[&str] = &[
    "base",
    "error",
    "monitor",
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
    "handles",
    "clients",
    "report",
    "pipeline",
    "cli",
    "internals",
    "tests",
    "lib",
    "main",
];

/// Likewise within `frontend`, whose own `mod.rs` comes last.
const FRONTEND_ORDER: &[&str] = &[
    "llvm",
    "input",
    "capture",
    "summary",
    "layout",
    "constants",
    "member_pointers",
    "link",
    "structs",
    "draft",
    "asm",
    "globals",
    "lower",
    "passes",
    "assemble",
    "by_name",
    "typing",
    "routines",
];

/// The analysis proper sees the compact IR alone. These read bitcode, or choose the reader.
const MAY_KNOW_LLVM: &[&str] = &["frontend", "options", "origin", "program", "cli", "internals"];

/// A file's path below `src/` without its extension, and its text.
type Source = (String, String);

#[test]
fn imports_point_one_way() {
    let sources = sources();
    let imports: usize = sources.iter().map(|(file, text)| imports(&module_of(file), text).len()).sum();
    assert!(imports > 1000, "only {imports} imports were found");
    assert_eq!(faults(&sources), [""; 0]);
}

#[test]
fn each_kind_of_planted_fault_is_found() {
    let planted: [(&[(&str, &str)], &str); 9] = [
        (&[("solution/mod", "use crate::report::statistics::Statistics;")], "uses report, which comes after"),
        (&[("sets/store", "fn f() { super::super::prep::g() }")], "uses prep, which comes after"),
        (&[("source/point", "use crate::Answers;")], "uses Answers, which comes after"),
        (&[("prep/mod", "use crate::{ir, frontend::llvm};")], "uses frontend, and so knows LLVM"),
        (&[("cli/mod", "use crate::pipeline::solve_with;")], "uses pipeline"),
        (&[("frontend/link/mod", "use super::lower::Lowering;")], "uses lower, which comes after"),
        (
            &[("frontend/lower/calls", "use crate::frontend::{draft, Reader};")],
            "uses Reader, which comes after",
        ),
        (&[("frontend/new_folder/mod", "")], "give `new_folder` its place"),
        (
            &[("clients/why/mod", "use super::effects::f;"), ("clients/effects", "use super::why::g;")],
            "clients/why is on a ring",
        ),
    ];
    for (lines, expected) in planted {
        let sources: Vec<_> = lines.iter().map(|&(file, line)| (file.to_owned(), line.to_owned())).collect();
        let faults = faults(&sources);
        assert!(faults.iter().any(|fault| fault.contains(expected)), "{lines:?} gave {faults:?}");
    }
}

#[test]
fn imports_are_found_in_every_form() {
    let code = "use crate::{a, b::{c, d},\n e::f};\n/// [`crate::g`]\nfn h() { super::i::j(); self::k(); }";
    let found: Vec<_> = imports(&["x", "y"], code).iter().map(|path| path.join("::")).collect();
    assert_eq!(found, ["a", "b::c", "b::d", "e::f", "x::i::j", "x::y::k"]);
}

fn faults(sources: &[Source]) -> Vec<String> {
    let (mut faults, mut between_siblings) = (BTreeSet::new(), BTreeSet::new());
    for (file, text) in sources {
        let own = module_of(file);
        let mut fault = |what: String| faults.insert(format!("src/{file}.rs {what}"));
        for (order, name) in
            [(ORDER, own.first()), (FRONTEND_ORDER, own.get(1).filter(|_| own[0] == "frontend"))]
        {
            if let Some(name) = name.filter(|name| !order.contains(name)) {
                fault(format!("is not on the map; give `{name}` its place in this test"));
            }
        }
        for used in imports(&own, text).into_iter().filter(|_| !own.contains(&"tests")) {
            // The two part ways in the module `own[..depth]`.
            let depth = own.iter().zip(&used).take_while(|(a, b)| a == b).count();
            let (Some(from), Some(to)) = (own.get(depth), used.get(depth)) else { continue };
            // A name that is no module is an item of the parent. For the crate's root, those are the public API.
            let is_later = |order: &[&str], items: usize| {
                let rank = |name| order.iter().position(|known| known == name).unwrap_or(items);
                rank(to) > rank(from)
            };
            let is_upward = match own[..depth] {
                [] => is_later(ORDER, ORDER.iter().position(|&name| name == "pipeline").unwrap()),
                ["frontend"] => is_later(FRONTEND_ORDER, FRONTEND_ORDER.len()),
                _ => false,
            };
            if is_upward {
                fault(format!("uses {to}, which comes after it"));
            } else if used[0] == "pipeline" {
                fault("uses pipeline, which only shows the run".into());
            } else if used[0] == "frontend" && !MAY_KNOW_LLVM.contains(&own[0]) {
                fault("uses frontend, and so knows LLVM".into());
            }
            between_siblings.insert((own[..=depth].join("/"), used[..=depth].join("/")));
        }
    }
    // The files of one folder may need each other. A folder is a unit, and none of what it uses may use it.
    let folders: BTreeSet<_> =
        sources.iter().filter_map(|(file, _)| Some(file.rsplit_once('/')?.0)).collect();
    let rings = folders.into_iter().filter(|folder| leads_back(&between_siblings, folder));
    faults.extend(rings.map(|folder| format!("src/{folder} is on a ring of imports")));
    faults.into_iter().collect()
}

fn leads_back(edges: &BTreeSet<(String, String)>, start: &str) -> bool {
    let (mut pending, mut seen) = (vec![start], BTreeSet::new());
    while let Some(from) = pending.pop() {
        let next = edges.iter().filter(|edge| edge.0 == from).map(|edge| edge.1.as_str());
        pending.extend(next.filter(|&to| seen.insert(to)));
    }
    seen.contains(start)
}

fn module_of(file: &str) -> Vec<&str> {
    file.split('/').filter(|&part| part != "mod").collect()
}

/// Each path in `text` that starts with `crate`, `super` or `self`, as seen from the crate's root.
/// Comments and the file's own tests do not count.
fn imports<'a>(module: &[&'a str], text: &'a str) -> Vec<Vec<&'a str>> {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default();
    let mut paths = Vec::new();
    for start in ["crate::", "super::", "self::"] {
        for (at, _) in code.match_indices(start) {
            let line = code[..at].rsplit('\n').next().unwrap_or_default();
            if !line.contains("//") && !line.ends_with("::") && !line.ends_with("pub(in ") {
                expand(module.to_vec(), &mut &code[at..], &mut paths);
            }
        }
    }
    paths
}

/// Reads one tree such as `a::{b, c::d}` from the front of `rest`, and adds each of its paths after `path`.
fn expand<'a>(mut path: Vec<&'a str>, rest: &mut &'a str, paths: &mut Vec<Vec<&'a str>>) {
    loop {
        if let Some(inside) = rest.strip_prefix('{') {
            *rest = inside.trim_start();
            while !rest.is_empty() && !rest.starts_with('}') {
                expand(path.clone(), rest, paths);
                *rest =
                    rest.trim_start_matches(|c| c != ',' && c != '}').trim_start_matches(',').trim_start();
            }
            *rest = rest.get(1..).unwrap_or_default();
            return;
        }
        let (word, after) =
            rest.split_at(rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len()));
        match word {
            "crate" => path.clear(),
            "super" => drop(path.pop()),
            "self" | "" => {}
            _ => path.push(word),
        }
        *rest = after.strip_prefix("::").unwrap_or(after);
        if !after.starts_with("::") {
            return paths.push(path);
        }
    }
}

fn sources() -> Vec<Source> {
    fn files(path: &Path) -> Vec<PathBuf> {
        match fs::read_dir(path) {
            Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
            Err(_) => Vec::from_iter(path.extension().is_some_and(|e| e == "rs").then(|| path.to_owned())),
        }
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let read = |file: PathBuf| {
        let name = file.strip_prefix(&root).unwrap().with_extension("");
        (name.to_str().unwrap().to_owned(), fs::read_to_string(&file).unwrap())
    };
    files(&root).into_iter().map(read).collect()
}

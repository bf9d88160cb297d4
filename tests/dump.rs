//! `dump`, with snapshots of the SFS paper's running example.
//!
//! After a deliberate change, `UPDATE_SNAPSHOTS=1 cargo test --test dump` writes them again.

mod common;

use std::collections::HashMap;
use std::path::Path;

use common::process::output_of;
use common::project::{Project, says};
use serde_json::Value;

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/dump");

fn paper() -> Project {
    let project = Project::new();
    project.write("paper.c", include_str!("data/dump/paper.c"));
    project.shell("$CLANG -c -emit-llvm paper.c");
    project
}

fn dump(project: &Project, options: &str) -> String {
    output_of(project.sfs_fast(&["dump", "paper.bc", "--no-contexts"]).args(options.split(' '))).unwrap()
}

#[test]
fn the_papers_example_matches_its_snapshots() {
    let project = paper();
    for (name, options) in [("ir", "ir --sets"), ("memssa", "memssa"), ("dug", "dug")] {
        let path = Path::new(DATA).join(format!("paper.{name}.txt"));
        let [shown, parallel] =
            [1, 4].map(|n| dump(&project, &format!("--function example --threads {n} --stage {options}")));
        if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
            std::fs::write(&path, &shown).unwrap();
        }
        assert_eq!(shown, std::fs::read_to_string(&path).unwrap(), "{name}");
        assert_eq!(shown, parallel, "{name}");
    }
}

#[test]
fn the_partitions_are_the_papers() {
    let report: Value = serde_json::from_str(&dump(&paper(), "--stage memssa --format json")).unwrap();
    let mut partitions: Vec<Vec<String>> = serde_json::from_value(report["partitions"].clone()).unwrap();
    partitions.sort();
    assert_eq!(partitions, [&["a"][..], &["b", "d"], &["c"], &["e", "f"]]);
}

#[test]
fn every_stage_has_json_and_dot() {
    let project = paper();
    for (stage, key) in [("ir", "functions"), ("memssa", "functions"), ("dug", "edges")] {
        let report: Value =
            serde_json::from_str(&dump(&project, &format!("--stage {stage} --format json"))).unwrap();
        assert!(!report[key].as_array().unwrap().is_empty(), "{stage}");
        let dot = dump(&project, &format!("--stage {stage} --format dot"));
        assert!(dot.starts_with("digraph") && dot.contains(" -> ") && dot.ends_with("}\n"), "{dot}");
    }
}

#[test]
fn the_ir_needs_no_analysis() {
    // The analysis would refuse this entry.
    assert!(dump(&paper(), "--stage ir --entry missing").contains("function example("));
}

#[test]
fn a_wrong_function_is_explained() {
    let project = paper();
    let dump =
        |options: &[&str]| project.sfs_fast(&[&["dump", "paper.bc", "--stage", "dug"], options].concat());
    says(&mut dump(&["--function", "exmaple"]), 2, &["no function `exmaple`", "similar: example"]);
    says(&mut dump(&["--function", "main", "--entry", "example"]), 2, &["no entry reaches `main`"]);
}

#[test]
fn text_and_json_show_the_same_graph_across_functions() {
    let project = paper();
    let report: Value = serde_json::from_str(&dump(&project, "--stage dug --format json")).unwrap();
    let node = |id: &Value| &report["nodes"][id.as_u64().unwrap() as usize];
    let edges = report["edges"].as_array().unwrap();
    assert!(edges.iter().any(|edge| node(&edge["from"])["function"] != node(&edge["to"])["function"]));
    let text_of = |id| node(id)["text"].as_str().unwrap();
    let mut in_json: Vec<_> =
        edges.iter().map(|edge| (text_of(&edge["from"]), text_of(&edge["to"]))).collect();

    let text = dump(&project, "--stage dug");
    let nodes: HashMap<_, _> =
        text.lines().filter_map(|line| line.strip_prefix("  n")?.split_once(": ")).collect();
    let (mut from, mut in_text) = ("", Vec::new());
    for line in text.lines() {
        if let Some((number, _)) = line.strip_prefix("  n").and_then(|rest| rest.split_once(": ")) {
            from = nodes[number];
        } else if let Some((number, _)) = line.strip_prefix("    -> n").and_then(|rest| rest.split_once(' '))
        {
            in_text.push((from, nodes[number]));
        }
    }
    in_json.sort_unstable();
    in_text.sort_unstable();
    assert_eq!(in_text, in_json);
}

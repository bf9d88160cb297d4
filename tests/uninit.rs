//! `uninit`, on programs whose comments say which lines it must report.

mod common;

use std::collections::BTreeSet;

use common::process::{finish, output_with_status};
use common::project::Project;
use serde_json::Value;

const PROGRAMS: [(&str, &str); 4] = [
    ("apart.cpp", include_str!("data/uninit/apart.cpp")),
    ("stack.c", include_str!("data/uninit/stack.c")),
    ("heap.c", include_str!("data/uninit/heap.c")),
    ("classes.cpp", include_str!("data/uninit/classes.cpp")),
];

fn compiled(name: &str, source: &str) -> Project {
    let project = Project::new();
    project.write(name, source);
    project.shell(&format!(
        "$CLANG -w -g -c -emit-llvm '{name}' -o app.bc; $SFS_FAST analyze app.bc -o app.sfs"
    ));
    project
}

fn report(project: &Project, arguments: &[&str]) -> Value {
    let output = output_with_status(project.sfs_fast(&["uninit"]).args(arguments), &[1]).unwrap();
    serde_json::from_str(&output).unwrap()
}

fn found(report: &Value) -> BTreeSet<(u64, bool)> {
    let findings = report["findings"].as_array().unwrap().iter();
    findings.map(|finding| (finding["line"].as_u64().unwrap(), finding["certain"] == true)).collect()
}

#[test]
fn the_marked_lines_are_reported_and_no_others() {
    for (name, source) in PROGRAMS {
        let project = compiled(name, source);
        for analysis in ["sfs", "supa-fs", "supa-fscs", "sfs --no-contexts", "supa-fscs --no-contexts"] {
            let mark = |(text, line): (&str, u64)| match text.rsplit_once("; // ")?.1 {
                "possible without contexts" if analysis != "sfs --no-contexts" => None,
                mark => Some((line, mark == "certain")),
            };
            let expected: BTreeSet<_> = source.lines().zip(1..).filter_map(mark).collect();
            for input in ["app.bc", "app.sfs"] {
                let arguments = format!("{input} --format=json --analysis {analysis}");
                let report = report(&project, &Vec::from_iter(arguments.split(' ')));
                assert_eq!(found(&report), expected, "{name} as {input}, by {analysis}");
                let findings = report["findings"].as_array().unwrap();
                assert!(
                    findings.is_sorted_by_key(|finding| finding["certain"] == false),
                    "the certain come first"
                );
            }
        }
    }
}

#[test]
fn a_small_budget_reports_more_and_says_so() {
    let project = compiled(PROGRAMS[1].0, PROGRAMS[1].1);
    let [small, whole] = ["2", "none"].map(|budget| {
        report(&project, &["app.bc", "--analysis=supa-fs", "--budget", budget, "--format=json"])
    });
    let lines = |report| found(report).into_iter().map(|finding| finding.0).collect::<BTreeSet<_>>();
    assert!(lines(&small).is_superset(&lines(&whole)) && lines(&small) != lines(&whole));
    assert!(small["stages"]["aux"].as_u64() > Some(0) && whole["stages"]["aux"] == 0);
    assert!(small["findings"].as_array().unwrap().iter().any(|finding| finding["stage"] == "aux"));
}

const SMALL: &str = "#include <stdlib.h>\nint *get(int **cell) {\n  return *cell;\n}\nint main(void) {\n  int **cell = malloc(8);\n  return *get(cell);\n}\n";

#[test]
fn text_gives_the_load_the_allocation_and_the_path() {
    let project = compiled("a.c", SMALL);
    let (status, text, _) = finish(&mut project.sfs_fast(&["uninit", "app.bc"])).unwrap();
    let expected = "a.c:3: warning: `heap@a.c:6` is uninitialised when get loads it\n      return *cell;\n\
        a.c:6: note: main allocates `heap@a.c:6`, and leaves it uninitialised\n      int **cell = malloc(8);\n\
        a.c:7: note: main calls `get`\n      return *get(cell);\n\
        1 finding, 1 certain; 0 of 1 load in doubt found initialised\n";
    assert_eq!((status.code(), text.as_str()), (Some(1), expected));

    let clean = compiled("a.c", &SMALL.replace("malloc(8)", "calloc(1, 8)"));
    assert!(clean.shell("$SFS_FAST uninit app.bc").starts_with("0 findings"));
}

#[test]
fn sarif_keeps_names_as_text() {
    let log = report(&compiled("a [b]{0}#.c", SMALL), &["app.bc", "--format=sarif"]);
    let result = &log["runs"][0]["results"][0];
    let place = &result["locations"][0]["physicalLocation"];
    assert_eq!(place["artifactLocation"]["uri"], "a%20%5Bb%5D%7B0%7D%23.c");
    assert_eq!(place["region"]["startLine"], 3);
    assert!(result["message"]["text"].as_str().unwrap().contains(r"a \[b\]{{0}}#.c"));
    assert_eq!(result["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap().len(), 3);
}

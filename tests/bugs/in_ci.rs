//! The baseline, comments that suppress, the exit status and SARIF.

use serde_json::Value;

use crate::common::process::finish;
use crate::common::project::Project;
use crate::{compiled, findings, found, report};

const TWO_BUGS: &str = "#include <stdlib.h>\nvoid twice(char *p) {\n  free(p);\n  free(p);\n}\n\
    void lost(void) {\n  malloc(1);\n}\n";
/// Its caller may hold another reference.
const POSSIBLE: &str = "int counted(int *count) {\n  if (--*count == 0) free(count);\n  return *count;\n}\n";

fn run(project: &Project, arguments: &str) -> (Option<i32>, String, String) {
    let (status, out, errors) =
        finish(project.sfs_fast(&["bugs", "app.bc"]).args(arguments.split_whitespace())).unwrap();
    (status.code(), out, errors)
}

fn recompile(project: &Project, source: &str) {
    project.write("a.c", source);
    project.shell("$CLANG -w -g -c -emit-llvm a.c -o app.bc");
}

#[test]
fn text_has_the_finding_and_its_steps() {
    let (status, text, _) = run(&compiled("a.c", TWO_BUGS, ""), "--kind double-free");
    let expected = "a.c:4: warning: twice frees a block a second time [double-free]\n      free(p);\n\
        a.c:3: note: twice frees it\n      free(p);\n1 finding in 2 functions\n";
    assert_eq!((status, text.as_str()), (Some(1), expected));
}

#[test]
fn a_baseline_survives_moved_lines_and_lets_only_new_findings_fail() {
    let project = compiled("a.c", TWO_BUGS, "");
    assert_eq!(run(&project, "--write-baseline known.txt").0, Some(0));
    let moved = format!("// One line more.\n{}", TWO_BUGS.replace("  free", "\n\tfree"));
    recompile(&project, &moved);
    let (status, text, _) = run(&project, "--baseline known.txt");
    assert_eq!((status, text.as_str()), (Some(0), "0 findings in 2 functions; 2 in the baseline\n"));

    recompile(&project, &moved.replace("lost", "renamed"));
    let new = report(&project, &["app.bc", "--baseline=known.txt"]);
    assert_eq!((found(&new), &new["gone_from_baseline"]), (vec![(10, "leak")], &1.into()));
    assert_eq!(run(&project, "--baseline known.txt").0, Some(1));
}

#[test]
fn a_baseline_may_come_from_another_editor_but_not_be_something_else() {
    let project = compiled("a.c", TWO_BUGS, "");
    run(&project, "--write-baseline known.txt");
    let known = std::fs::read_to_string(project.path("known.txt")).unwrap();
    project.write("windows.txt", format!("\u{feff}\r\n{}", known.replace('\n', " \r\n  ")));
    assert_eq!(run(&project, "--baseline windows.txt").0, Some(0));
    for (file, cause) in [("a.c", "a.c: line 2: `void` is no fingerprint"), ("none.txt", "none.txt: ")] {
        let (status, _, errors) = run(&project, &format!("--baseline {file}"));
        assert!(status == Some(2) && errors.contains(cause), "{errors}");
    }
    assert_eq!(run(&project, "--write-baseline app.bc").0, Some(2));
}

#[test]
fn a_comment_suppresses_its_own_line_or_the_next() {
    for (comment, suppressed) in [
        ("malloc(1); // sfs-fast: ignore", 1),
        ("/* sfs-fast: ignore(uninit, leak) as it is needed once */\n  malloc(1);", 1),
        ("malloc(1); // sfs-fast: ignore(double-free)", 0),
        ("rand(); // sfs-fast: ignore\n  malloc(1);", 0),
    ] {
        let report = report(&compiled("a.c", &TWO_BUGS.replace("malloc(1);", comment), ""), &["app.bc"]);
        assert_eq!(
            (findings(&report).len(), &report["suppressed"]),
            (2 - suppressed, &suppressed.into()),
            "{comment}"
        );
    }
}

#[test]
fn fail_on_chooses_the_findings_that_give_status_1() {
    let project = compiled("a.c", &format!("{TWO_BUGS}{POSSIBLE}"), "");
    assert_eq!(report(&project, &["app.bc"])["possible"], 1);
    for (arguments, status) in [
        ("", 1),
        ("--fail-on none", 0),
        ("--fail-on uninit,leak", 1),
        ("--fail-on uninit", 0),
        ("--kind use-after-free --possible", 0),
        ("--kind use-after-free --possible --fail-on any", 1),
        ("--fail-on everything", 2),
    ] {
        assert_eq!(run(&project, arguments).0, Some(status), "{arguments}");
    }
}

#[test]
fn sarif_has_paths_from_the_root_and_a_location_for_every_result() {
    let project = Project::new();
    project.write("src/a [b].c", TWO_BUGS);
    project.shell("mkdir .git out; cd out; $CLANG -w -g -c -emit-llvm ../src/*.c -o app.bc; $CLANG -w -c -emit-llvm ../src/*.c -o bare.bc");
    for (input, uri, line) in [("app.bc", "src/a%20%5Bb%5D.c", 4), ("bare.bc", "out/bare.bc", 1)] {
        let log = project.shell(&format!("cd out; $SFS_FAST bugs {input} --format sarif --fail-on none"));
        let run = &serde_json::from_str::<Value>(&log).unwrap()["runs"][0];
        let result = &run["results"][0];
        let place = &result["locations"][0]["physicalLocation"];
        assert_eq!(place["artifactLocation"], serde_json::json!({"uri": uri, "uriBaseId": "%SRCROOT%"}));
        assert_eq!(place["region"]["startLine"], line);
        let rule = &run["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize];
        assert!(rule["id"] == "double-free" && rule["help"]["text"].is_string());
        assert!(result["partialFingerprints"]["sfsFast/v1"].is_string());
        assert_eq!(result["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap().len(), 2);
    }
}

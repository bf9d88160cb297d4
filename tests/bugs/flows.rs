//! Each flaw, carried along each flow of `data/bugs/flows.txt`: once flawed, and mended in two ways.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::common::project::Project;
use crate::{findings, report};

/// A flawed source and sink, and a mended one of each. With either of those, there is no bug.
struct Flaw {
    name: &'static str,
    kind: &'static str,
    sources: [&'static str; 2],
    sinks: [&'static str; 2],
}

macro_rules! block {
    ($($more:literal)?) => {
        concat!("data = (T)malloc(100); if (data == NULL) exit(1); ", $($more)?)
    };
}

const STATIC: &str = "static char text[8]; data = text;";

const FLAWS: &[Flaw] = &[
    Flaw {
        name: "twice",
        kind: "double-free",
        sources: [block!("free(data);"), block!()],
        sinks: ["free(data);", ";"],
    },
    Flaw {
        name: "stale",
        kind: "use-after-free",
        sources: [block!("for (int i = 0; i < 100; i++) data[i] = 0; free(data);"), STATIC],
        sinks: ["show(data);", ";"],
    },
    Flaw {
        name: "lost",
        kind: "leak",
        sources: [block!("strcpy(data, \"a\"); show(data);"), "data = (T)alloca(8);"],
        sinks: [";", "free(data);"],
    },
    Flaw {
        name: "file",
        kind: "leak",
        sources: ["data = (T)fopen(\"a\", \"r\");", STATIC],
        sinks: [";", "if (data) fclose((FILE *)data);"],
    },
    Flaw {
        name: "stack",
        kind: "invalid-free",
        sources: ["char text[8]; data = text;", block!()],
        sinks: ["free(data);", ";"],
    },
    Flaw { name: "static", kind: "invalid-free", sources: [STATIC, block!()], sinks: ["free(data);", ";"] },
    Flaw {
        name: "inside",
        kind: "invalid-free",
        sources: [block!("data[0] = 0; if (!fgets(data, 100, stdin)) data[0] = 0;"), block!("data[0] = 0;")],
        sinks: [
            "for (; *data; data++) if (*data == 'x') break; free(data);",
            "for (size_t i = 0; i < strlen(data); i++) if (data[i] == 'x') break; free(data);",
        ],
    },
    Flaw { name: "unset", kind: "uninit", sources: [";", STATIC], sinks: ["show(data);", ";"] },
];

const CXX_FLAWS: &[Flaw] = &[
    Flaw {
        name: "deleted",
        kind: "double-free",
        sources: ["data = new char[8]; delete[] data;", "data = new char[8];"],
        sinks: ["delete[] data;", ";"],
    },
    Flaw {
        name: "forgot",
        kind: "leak",
        sources: ["data = new char;", STATIC],
        sinks: [";", "delete data;"],
    },
    Flaw {
        name: "mixed",
        kind: "invalid-free",
        sources: ["data = new char[8];", block!()],
        sinks: ["free(data);", "delete[] data;"],
    },
];

#[test]
fn every_flaw_is_found_along_every_flow_in_c() {
    check("c", FLAWS.iter());
}

#[test]
fn every_flaw_is_found_along_every_flow_in_cxx() {
    check("cpp", FLAWS.iter().chain(CXX_FLAWS));
}

fn check(extension: &str, flaws: impl Iterator<Item = &'static Flaw> + Clone) {
    let start = "#include \"support.h\"\ntypedef char *T;\n";
    let (mut files, mut expected) = ([start.to_owned(), start.to_owned()], BTreeMap::new());
    for flow in include_str!("../data/bugs/flows.txt").split("\n== ").skip(1) {
        let (title, code) = flow.split_once('\n').unwrap();
        if title.ends_with("++") != (extension == "cpp") {
            continue;
        }
        let name = title.split([' ', '+']).next().unwrap();
        for flaw in flaws.clone() {
            for (version, source, sink) in [("flawed", 0, 0), ("source", 1, 0), ("sink", 0, 1)] {
                let case = format!("{name}_{}_{version}", flaw.name);
                let code = code
                    .replace('@', &case)
                    .replace("SOURCE", flaw.sources[source])
                    .replace("SINK_OR_MEND", flaw.sinks[usize::from(source == 0)])
                    .replace("SINK", flaw.sinks[sink]);
                for (file, part) in files.iter_mut().zip(code.split("\n--\n")) {
                    writeln!(file, "{part}").unwrap();
                }
                expected.insert(case, Vec::from_iter((version == "flawed").then(|| flaw.kind.to_owned())));
            }
        }
    }
    let project = Project::new();
    project.write("support.h", include_str!("../data/bugs/support.h"));
    project.write("support.c", include_str!("../data/bugs/support.c"));
    project.write(format!("one.{extension}"), &files[0]);
    project.write(format!("two.{extension}"), &files[1]);
    project.shell(&format!("$CLANG -w -g -c -emit-llvm support.c one.{extension} two.{extension}"));

    let mut found: BTreeMap<_, _> = expected.keys().map(|case| (case, Vec::new())).collect();
    for finding in findings(&report(&project, &["one.bc", "two.bc", "support.bc"])) {
        let path = finding["path"].to_string();
        let case = expected.keys().find(|case| path.contains(&format!("\"function\":\"{case}")));
        found.get_mut(case.unwrap()).unwrap().push(finding["kind"].as_str().unwrap().to_owned());
    }
    let wrong: Vec<_> = found.iter().filter(|(case, kinds)| expected[**case] != **kinds).collect();
    assert!(wrong.is_empty(), "{} of {} cases: {wrong:?}", wrong.len(), expected.len());
}

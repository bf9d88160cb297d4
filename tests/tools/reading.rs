//! Text that a person can read: `why` without the frames of system headers, and Rust's names.

use crate::common::project::Project;
use crate::{analysed, ask, text};

#[test]
fn why_folds_the_steps_in_system_headers() {
    let source = "#include <vector>
void target() {}
int main() {
  std::vector<void (*)()> all;
  all.push_back(target);
  all.back()();
}";
    let project = analysed(&[("a.cpp", source)]);
    let question = "why --at a.cpp:6 --target target";
    let steps = ask(&project, question)["steps"].as_array().unwrap().len();
    let [folded, whole] = ["", " --all"].map(|option| text(&project, &format!("{question}{option}")));
    let shown =
        |text: &str| text.lines().filter(|line| line.starts_with("  ") && !line.starts_with("   ")).count();
    assert!(folded.contains("steps in system headers (") && shown(&folded) < steps, "{folded}");
    assert!(folded.contains("a.cpp:5: main") && folded.contains("a.cpp:6: main: calls it"), "{folded}");
    assert_eq!(shown(&whole), steps, "{whole}");
}

#[test]
fn rust_names_are_shown_and_taken_as_a_person_writes_them() {
    let project = Project::new();
    project.write("boxes.rs", include_str!("../data/tools/boxes.rs"));
    for mangling in ["", "-C symbol-mangling-version=v0"] {
        project.shell(&format!(
            "rustc -Awarnings -g --emit=llvm-bc {mangling} boxes.rs; $SFS_FAST analyze boxes.bc -o app.sfs"
        ));
        for name in ["total", "boxes::total"] {
            let calls = text(&project, &format!("callgraph --indirect --from {name}"));
            assert!(
                calls.contains("boxes::total (indirect) -> ")
                    && calls.contains("<boxes::Sq as boxes::Shape>::area"),
                "{calls}"
            );
        }
        for name in ["Sq::area", "Shape::area"] {
            assert!(text(&project, &format!("callgraph --to {name}")).contains("boxes.rs:11: boxes::total"));
        }
        assert_eq!(ask(&project, "why --at boxes.rs:11 --target Ci::area")["is_target"], true);
    }
}

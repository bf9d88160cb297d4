//! The call graph for large programs: cut text, compact JSON, and neighbourhoods in DOT.

use serde_json::{Value, json};

use crate::common::project::{Project, says};
use crate::{NAMESAKES, analysed, ask, command, each, server, text};

/// Two calls that have the same 30 targets.
fn wide() -> Project {
    let functions: String = (10..40).map(|n| format!("void f{n}(void) {{}}\n")).collect();
    let table: String = (10..40).map(|n| format!("f{n},")).collect();
    let main = "void last(void) {} int main(int n, char **v) { table[n](); table[n + 1](); last(); }";
    analysed(&[("a.c", &format!("{functions}void (*table[])(void) = {{{table}}};\n{main}"))])
}

fn edges(dot: &str) -> Vec<String> {
    let edges = dot.lines().filter(|line| line.contains("->"));
    edges.map(|line| line.split(['[', ';']).next().unwrap().trim().replace('"', "")).collect()
}

#[test]
fn text_cuts_long_lists_and_says_so() {
    let wide = wide();
    assert!(
        text(&wide, "callgraph --indirect")
            .lines()
            .all(|line| line.ends_with("f29 and 10 more; --all lists them"))
    );
    assert_eq!(text(&wide, "callgraph --indirect --all").matches("f38, f39\n").count(), 2);
}

#[test]
fn compact_json_has_each_list_once_and_loses_nothing() {
    for (project, lists) in [(wide(), 2), (server(), 5)] {
        let mut compact = ask(&project, "callgraph --unreached --compact");
        assert_eq!(compact["lists"].as_array().unwrap().len(), lists);
        let mut sites = compact["sites"].take();
        let name = |number: &Value| compact["functions"][number.as_u64().unwrap() as usize]["name"].clone();
        for site in sites.as_array_mut().unwrap() {
            let list = site.as_object_mut().unwrap().remove("list").unwrap().as_u64().unwrap() as usize;
            let mut targets = Vec::from_iter(compact["lists"][list].as_array().unwrap().iter().map(name));
            targets.sort_by_key(Value::to_string);
            (site["caller"], site["targets"]) = (name(&site["caller"]), targets.into());
        }
        assert_eq!(sites, ask(&project, "callgraph --unreached")["sites"]);
    }
}

#[test]
fn every_form_tells_static_functions_of_one_name_apart() {
    let project = analysed(&NAMESAKES);
    assert_eq!(
        text(&project, "callgraph"),
        "b.c:5: main (indirect) -> a.c:handler\nb.c:6: main (indirect) -> b.c:handler\n"
    );
    assert_eq!(
        each(&ask(&project, "callgraph")["sites"], "target_ids"),
        [json!(["a.c:handler"]), json!(["b.c:handler"])]
    );
    assert_eq!(
        edges(&text(&project, "callgraph --format dot")),
        ["main -> a.c:handler", "main -> b.c:handler"]
    );
    let compact = ask(&project, "callgraph --to a.c:handler --compact");
    assert_eq!(each(&compact["sites"], "line"), [5]);
    assert!(each(&compact["functions"], "id").contains(&json!("b.c:handler")));
}

#[test]
fn a_neighbourhood_has_the_given_depth() {
    let server = server();
    let drawn = |options| edges(&text(&server, &format!("callgraph --format dot {options}")));
    assert_eq!(drawn("--to free --depth 1"), ["on_read -> free"]);
    assert_eq!(drawn("--to free --depth 2"), ["dispatch -> on_read", "on_read -> free"]);
    assert_eq!(
        drawn("--from on_reload --to on_reload --depth 1"),
        ["dispatch -> on_reload", "on_reload -> set_level"]
    );
    assert_eq!(drawn("--from main --depth 4000000000"), drawn("--all"));
    says(&mut command(&server, "callgraph --from main --depth 1"), 2, &["--format dot"]);
    says(&mut command(&server, "callgraph --format dot --depth 1"), 2, &["--from"]);
    says(&mut command(&server, "callgraph --compact"), 2, &["--format json"]);
}

#[test]
fn a_neighbourhood_counts_what_it_leaves_out() {
    let wide = wide();
    let dot = text(&wide, "callgraph --format dot --from main --depth 1");
    assert!(
        edges(&dot).len() == 21 && dot.contains("and 11 more") && dot.contains("\"main\" -> \"last\";"),
        "{dot}"
    );
    assert_eq!(edges(&text(&wide, "callgraph --format dot --from main --depth 1 --all")).len(), 31);
}

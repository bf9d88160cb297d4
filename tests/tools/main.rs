//! What tool builders use: handles, the forward questions, `batch`, and the forms of the call graph.

#[path = "../common/mod.rs"]
mod common;

mod batch;
mod call_graph;
mod commands;
mod handles;
mod reading;

use common::process::output_of;
use common::project::Project;
use serde_json::Value;

const SERVER: &str = include_str!("../data/tools/server.c");

/// Two static functions with one name, each called through a pointer.
const NAMESAKES: [(&str, &str); 2] = [
    ("a.c", "static void handler(void) {}\nvoid (*fa)(void) = handler;\n"),
    (
        "b.c",
        "static void handler(void) {}\nvoid (*fb)(void) = handler;\nextern void (*fa)(void);\n\
         int main(void) {\n  fa();\n  fb();\n}\n",
    ),
];

/// A project with `sources`, and their saved run in `app.sfs`.
fn analysed(sources: &[(&str, &str)]) -> Project {
    let project = Project::new();
    sources.iter().for_each(|(name, text)| project.write(name, text));
    let names = Vec::from_iter(sources.iter().map(|source| source.0)).join(" ");
    project.shell(&format!("$SFS_FAST analyze {names} -o app.sfs"));
    project
}

fn server() -> Project {
    analysed(&[("server.c", SERVER)])
}

/// The line of `server.c` that ends in this label.
fn line(label: &str) -> u32 {
    1 + SERVER.lines().position(|line| line.ends_with(&format!("// {label}"))).unwrap() as u32
}

/// The text of a command on `app.sfs`. `@label` stands for `--at` and that line of `server.c`.
#[track_caller]
fn text(project: &Project, question: &str) -> String {
    output_of(&mut command(project, question)).unwrap()
}

#[track_caller]
fn ask(project: &Project, question: &str) -> Value {
    serde_json::from_str(&text(project, &format!("{question} --format=json"))).unwrap()
}

fn command(project: &Project, question: &str) -> std::process::Command {
    let at = |label| format!("--at=server.c:{}", line(label));
    let mut command = project.sfs_fast(&[]);
    command
        .args(question.split(' ').map(|word| word.strip_prefix('@').map_or(word.to_owned(), at)))
        .arg("app.sfs");
    command
}

fn each(list: &Value, key: &str) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

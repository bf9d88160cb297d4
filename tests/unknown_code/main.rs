//! Where `unknown` comes from, what keeps it away, and how the user finds its cause.

mod causes;
#[path = "../common/mod.rs"]
mod common;
mod plugins;
mod without_body;

use common::process::output_of;
use common::project::Project;
use serde_json::Value;

fn with_source(name: &str, source: &str) -> Project {
    let project = Project::new();
    project.write(name, source);
    project
}

/// The objects that `points-to` lists for one pointer, sorted, with spaces between them.
#[track_caller]
fn targets_of(project: &Project, arguments: &str) -> String {
    let report = json(project, &format!("points-to {arguments}"));
    let targets = report["pointers"][0]["targets"].as_array().unwrap().iter();
    let objects = std::collections::BTreeSet::from_iter(targets.map(|own| own["object"].as_str().unwrap()));
    Vec::from_iter(objects).join(" ")
}

/// What a command that must succeed prints with `--format json`.
#[track_caller]
fn json(project: &Project, arguments: &str) -> Value {
    let arguments: Vec<_> = arguments.split(' ').chain(["--format", "json"]).collect();
    serde_json::from_str(&output_of(&mut project.sfs_fast(&arguments)).unwrap()).unwrap()
}

/// The targets of the indirect calls in `caller`, sorted, with `?` for unknown code.
#[track_caller]
fn indirect_targets(project: &Project, arguments: &str, caller: &str) -> Vec<String> {
    let report = json(project, &format!("callgraph {arguments}"));
    let sites = report["sites"].as_array().unwrap().iter();
    let mut found = Vec::new();
    for site in sites.filter(|site| site["caller"] == caller && site["indirect"] == true) {
        found.extend(site["targets"].as_array().unwrap().iter().map(|own| own.as_str().unwrap().to_owned()));
        found.extend((site["unknown"] == true).then(|| "?".to_owned()));
    }
    found.sort();
    found.dedup();
    found
}

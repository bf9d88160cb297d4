//! Where `unknown` comes from, what keeps it away, and how the user finds its cause.

#[path = "../common/mod.rs"]
mod common;
mod plugins;

use common::process::output_of;
use common::project::Project;
use serde_json::Value;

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

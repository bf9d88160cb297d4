//! Findings as SARIF 2.1.0.

use std::fmt::Write;

use serde_json::{Value, json};

use super::uninit::message;
use super::unreached::Unreached;
use crate::clients::{Finding, Uninitialised};
use crate::source::Step;

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
/// The id, level and description of the rule for certain findings, and then of that for possible ones.
const RULES: [(&str, &str, &str); 2] = [
    (
        "uninitialised-pointer",
        "error",
        "A pointer is loaded that no path from its allocation has initialised.",
    ),
    (
        "maybe-uninitialised-pointer",
        "warning",
        "A pointer is loaded that some path from its allocation has not initialised.",
    ),
];

pub(super) fn log(report: &Uninitialised, unreached: Option<&Unreached>) -> Value {
    let warning = |own: &Unreached| json!({"level": "warning", "message": text(&own.message)});
    let notifications = Vec::from_iter(unreached.map(warning));
    let rules = RULES.map(|(id, level, text)| json!({"id": id, "shortDescription": {"text": text}, "defaultConfiguration": {"level": level}}));
    let Uninitialised { queries, proved, only_if_certain, through_unknown, of_unions, stages, .. } = report;
    json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "sfs-fast", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "invocations": [{"executionSuccessful": true, "toolExecutionNotifications": notifications}],
            "results": report.findings.iter().map(result).collect::<Vec<_>>(),
            "properties": {
                "queries": queries, "proved": proved, "onlyIfCertain": only_if_certain,
                "throughUnknown": through_unknown, "ofUnions": of_unions, "stages": stages,
            },
        }],
    })
}

fn result(finding: &Finding) -> Value {
    let index = usize::from(!finding.certain);
    let steps: Vec<_> = finding.path.iter().map(|step| json!({"location": location(step)})).collect();
    json!({
        "ruleId": RULES[index].0,
        "ruleIndex": index,
        "level": RULES[index].1,
        "message": text(&message(finding)),
        "locations": Vec::from_iter(finding.path.last().map(location)),
        "relatedLocations": Vec::from_iter(finding.path.first().map(location)),
        "codeFlows": [{"threadFlows": [{"locations": steps}]}],
        "properties": {"stage": finding.stage},
    })
}

fn location(step: &Step) -> Value {
    let function = step.function.iter().map(|name| json!({"name": name, "kind": "function"}));
    let mut location =
        json!({"message": text(&step.action), "logicalLocations": function.collect::<Vec<_>>()});
    if let Some((file, line)) = step.file.as_ref().zip(step.line) {
        location["physicalLocation"] =
            json!({"artifactLocation": {"uri": uri(file)}, "region": {"startLine": line}});
    }
    location
}

/// A SARIF message that shows `plain` as it is. Unescaped, brackets would make a link and braces a placeholder.
fn text(plain: &str) -> Value {
    let escaped = plain
        .replace('\\', "\\\\")
        .replace('[', "\\[")
        .replace(']', "\\]")
        .replace('{', "{{")
        .replace('}', "}}");
    json!({"text": escaped})
}

fn uri(path: &str) -> String {
    let mut uri = if path.starts_with('/') { "file://".to_owned() } else { String::new() };
    for byte in path.bytes() {
        match byte {
            b'/' | b'-' | b'.' | b'_' | b'~' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
                uri.push(byte.into())
            }
            _ => _ = write!(uri, "%{byte:02X}"),
        }
    }
    uri
}

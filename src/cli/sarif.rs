//! Findings as SARIF 2.1.0, in the form that GitHub's code scanning takes.

use std::fmt::Write;
use std::path::{Component, Path, PathBuf};

use serde_json::{Value, json};

use super::unreached::Unreached;
use crate::source::Step;

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const ROOT_ID: &str = "%SRCROOT%";

pub(super) struct Rule {
    pub id: &'static str,
    pub level: &'static str,
    pub description: &'static str,
    /// What to do about a finding.
    pub help: &'static str,
}

/// What a finding of any command has.
pub(super) struct Finding<'a> {
    /// An index into the rules.
    pub rule: usize,
    pub level: &'static str,
    pub message: &'a str,
    /// Where it is reported, and the other places that a reader should see.
    pub place: Option<&'a Step>,
    pub related: Vec<&'a Step>,
    pub path: &'a [Step],
    pub fingerprint: Option<&'a str>,
    pub properties: Value,
}

/// Writes places as paths from the root of the repository.
pub(super) struct Writer<'a> {
    root: PathBuf,
    /// Every result needs a file, so one without debug information is put in this one.
    input: &'a Path,
}

impl<'a> Writer<'a> {
    /// Without a `root`, it is the git repository around the working directory, or else that directory.
    pub fn new(root: Option<&Path>, inputs: &'a [PathBuf]) -> Self {
        let here = std::env::current_dir().unwrap_or_default();
        let repository = here.ancestors().find(|folder| folder.join(".git").exists());
        let root = resolved(root.or(repository).unwrap_or(&here));
        Self { root, input: inputs.first().map_or(Path::new("."), PathBuf::as_path) }
    }

    pub fn log<'f>(
        &self,
        rules: &[Rule],
        findings: impl Iterator<Item = Finding<'f>>,
        properties: Value,
        unreached: Option<&Unreached>,
    ) -> Value {
        let warning = |own: &Unreached| json!({"level": "warning", "message": text(&own.message)});
        let rule = |rule: &Rule| {
            json!({
                "id": rule.id,
                "shortDescription": {"text": rule.description},
                "fullDescription": {"text": format!("{} {}", rule.description, rule.help)},
                "help": {"text": rule.help},
                "defaultConfiguration": {"level": rule.level},
            })
        };
        let described: Vec<_> = rules.iter().map(rule).collect();
        let root = format!("{}/", uri(&self.root).trim_end_matches('/'));
        json!({
            "$schema": SCHEMA,
            "version": "2.1.0",
            "runs": [{
                "tool": {"driver": {"name": "sfs-fast", "version": env!("CARGO_PKG_VERSION"), "rules": described}},
                "invocations": [{
                    "executionSuccessful": true,
                    "toolExecutionNotifications": Vec::from_iter(unreached.map(warning)),
                }],
                "originalUriBaseIds": {ROOT_ID: {"uri": root}},
                "results": findings.map(|finding| self.result(rules, finding)).collect::<Vec<_>>(),
                "properties": properties,
            }],
        })
    }

    fn result(&self, rules: &[Rule], finding: Finding<'_>) -> Value {
        let steps: Vec<_> =
            finding.path.iter().map(|step| json!({"location": self.location(step)})).collect();
        let related = finding.related.iter().enumerate().map(|(id, step)| {
            let mut location = self.location(step);
            location["id"] = id.into();
            location
        });
        let mut result = json!({
            "ruleId": rules[finding.rule].id,
            "ruleIndex": finding.rule,
            "level": finding.level,
            "message": text(finding.message),
            "locations": Vec::from_iter(finding.place.map(|step| self.location(step))),
            "relatedLocations": related.collect::<Vec<_>>(),
            "codeFlows": [{"threadFlows": [{"locations": steps}]}],
            "properties": finding.properties,
        });
        if let Some(fingerprint) = finding.fingerprint {
            result["partialFingerprints"] = json!({"sfsFast/v1": fingerprint});
        }
        result
    }

    fn location(&self, step: &Step) -> Value {
        let function = step.function.iter().map(|name| json!({"name": name, "kind": "function"}));
        let file = resolved(step.whole_path.as_ref().map_or(self.input, Path::new));
        let artifact = match file.strip_prefix(&self.root) {
            Ok(inside) => json!({"uri": uri(inside), "uriBaseId": ROOT_ID}),
            Err(_) => json!({"uri": uri(&file)}),
        };
        json!({
            "message": text(&step.action),
            "logicalLocations": function.collect::<Vec<_>>(),
            "physicalLocation": {"artifactLocation": artifact, "region": {"startLine": step.line.unwrap_or(1)}},
        })
    }
}

/// `path` from the root of the file system, without `..` or links. It need not exist.
fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| {
        let mut resolved = PathBuf::new();
        for component in std::path::absolute(path).as_deref().unwrap_or(path).components() {
            match component {
                Component::ParentDir => _ = resolved.pop(),
                _ => resolved.push(component),
            }
        }
        resolved
    })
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

fn uri(path: &Path) -> String {
    let mut uri = if path.is_absolute() { "file://".to_owned() } else { String::new() };
    for &byte in path.as_os_str().as_encoded_bytes() {
        match byte {
            b'/' | b'-' | b'.' | b'_' | b'~' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
                uri.push(byte.into())
            }
            _ => _ = write!(uri, "%{byte:02X}"),
        }
    }
    uri
}

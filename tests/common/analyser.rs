//! Asks the `sfs-fast` binary, as a user's script would, and parses its JSON.

use std::path::Path;
use std::process::Command;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::Outcome;
use super::process::output_with_status;

/// Whether two pointers alias.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Answer {
    No,
    May,
    Must,
}

/// The answer to one call of a stub. The optimiser can copy a call, so a line may have several.
#[derive(Debug, Deserialize)]
pub struct Check {
    pub stub: String,
    pub line: Option<u32>,
    pub answer: Answer,
}

/// One call site of the call graph.
#[derive(Debug, Deserialize)]
pub struct Site {
    pub line: Option<u32>,
    pub targets: Vec<String>,
    pub unknown: bool,
}

/// The options for an analysis, whose name may be followed by more of them.
fn choosing(analysis: &str) -> Vec<&str> {
    ["--analysis"].into_iter().chain(analysis.split(' ')).collect()
}

/// Runs `import`, so that many analyses need not each read the bitcode and the summaries.
pub fn import(bitcode: &Path, saved: &Path) -> Outcome<()> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sfs-fast"));
    output_with_status(command.arg("import").arg(bitcode).arg("-o").arg(saved), &[0]).map(drop)
}

/// Runs `check`.
pub fn checks(bitcode: &Path, analysis: &str) -> Outcome<Vec<Check>> {
    checks_with(bitcode, &choosing(analysis))
}

/// Runs `check` with any options.
pub fn checks_with(bitcode: &Path, options: &[&str]) -> Outcome<Vec<Check>> {
    #[derive(Deserialize)]
    struct Report {
        checks: Vec<Check>,
    }
    // Status 1 is a failed expectation, which the caller judges for itself.
    Ok(ask::<Report>("check", bitcode, options, &[0, 1])?.checks)
}

/// Runs `callgraph`.
pub fn call_sites(bitcode: &Path, analysis: &str) -> Outcome<Vec<Site>> {
    #[derive(Deserialize)]
    struct Report {
        sites: Vec<Site>,
    }
    Ok(ask::<Report>("callgraph", bitcode, &choosing(analysis), &[0])?.sites)
}

/// Runs `analyze` for its hash of every top-level pointer's set.
pub fn digest(bitcode: &Path, analysis: &str, threads: u32) -> Outcome<String> {
    #[derive(Deserialize)]
    struct Report {
        digest: String,
    }
    let threads = threads.to_string();
    let options = [choosing(analysis), vec!["--threads", &threads]].concat();
    Ok(ask::<Report>("analyze", bitcode, &options, &[0])?.digest)
}

/// Fails unless `semi-sparse`, and `sfs` on each of these numbers of threads, give the digest of `dense`.
pub fn sfs_equals_dense(bitcode: &Path, thread_counts: &[u32]) -> Outcome<()> {
    let dense = digest(bitcode, "dense", 1)?;
    for (analysis, threads) in
        thread_counts.iter().map(|&threads| ("sfs", threads)).chain([("semi-sparse", 1)])
    {
        let sparse = digest(bitcode, analysis, threads)?;
        if sparse != dense {
            return Err(format!(
                "{analysis} with --threads {threads} has digest {sparse}, dense has {dense}"
            ));
        }
    }
    Ok(())
}

/// A line for each function without a body or a summary, and for indirect calls that may leave the program.
pub fn unknown_code(bitcode: &Path) -> Outcome<Vec<String>> {
    let assumptions = &ask::<serde_json::Value>("analyze", bitcode, &[], &[0])?["assumptions"];
    let functions =
        assumptions["unknown_functions"].as_array().ok_or("`analyze` lists no unknown functions")?;
    let calls = &assumptions["unknown_indirect_calls"];
    let calls = (calls != 0).then(|| format!("{calls} indirect calls may reach unknown code"));
    Ok(functions.iter().map(|function| format!("unknown code: {function}")).chain(calls).collect())
}

fn ask<T: DeserializeOwned>(
    question: &str,
    bitcode: &Path,
    options: &[&str],
    accepted: &[i32],
) -> Outcome<T> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sfs-fast"));
    command.arg(question).arg(bitcode).args(options).args(["--format", "json"]);
    let json = output_with_status(&mut command, accepted)?;
    serde_json::from_str(&json).map_err(|error| format!("{command:?}: unexpected output: {error}"))
}

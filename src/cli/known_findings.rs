//! The baseline file of `bugs`: the findings that a project already knows of.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;

use crate::base::system;
use crate::base::text::{printable, quoted};
use crate::clients::Bug;
use crate::error::{Error, Result};
use crate::frontend::summary;

const HEADING: &str =
    "# Known findings of `sfs-fast bugs`. Only the fingerprint at the start of each line counts.";

/// The fingerprints in the file.
pub(super) fn read(path: &Path) -> Result<BTreeSet<String>> {
    let bytes = std::fs::read(path).map_err(|cause| Error::input(path, cause))?;
    let text = summary::decode_text(&bytes).map_err(|cause| Error::input(path, cause))?;
    let lines =
        text.lines().zip(1..).flat_map(|(line, number)| line.split('\r').map(move |line| (line, number)));
    let words = lines.filter_map(|(line, number)| Some((line.split_whitespace().next()?, number)));
    let fingerprint = |(word, number): (&str, usize)| {
        let (hash, count) = word.split_once('-').unwrap_or((word, "1"));
        if hash.len() == 16
            && hash.bytes().all(|byte| byte.is_ascii_hexdigit())
            && count.parse::<u32>().is_ok()
        {
            return Ok(word.to_ascii_lowercase());
        }
        let cause =
            format!("line {number}: {} is no fingerprint; --write-baseline makes this file", quoted(word));
        Err(Error::input(path, cause))
    };
    words.filter(|own| !own.0.starts_with('#')).map(fingerprint).collect()
}

/// It has no line numbers and a fixed order, so that it changes only when the findings do.
pub(super) fn write(path: &Path, findings: &[Bug]) -> Result<()> {
    let lines: BTreeSet<_> =
        findings.iter().map(|bug| (&bug.file, &bug.function, bug.kind, &bug.fingerprint)).collect();
    let write = |out: &mut dyn Write| {
        writeln!(out, "{HEADING}")?;
        lines.iter().try_for_each(|(file, function, kind, fingerprint)| {
            let place = printable(&format!("{} {function}", file.as_deref().unwrap_or("-")));
            writeln!(out, "{fingerprint} {kind} {place}")
        })
    };
    system::write_atomically(path, write).map_err(|cause| Error::output(path, cause))
}

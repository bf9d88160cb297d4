//! Asks a compiler which linker it ran, and with what command line.
//!
//! A compiler reorders options and adds its own: start-up files, folders, and on some systems `--as-needed`.

use std::ffi::OsString;
use std::path::Path;
use std::process::Output;

use super::search::Linker;
use crate::frontend::capture::arguments::{Invocation, Linked, expand_response_files};
use crate::frontend::capture::stand_ins::unobserved;
use crate::frontend::input::tools;

pub(super) struct LinkerCommand {
    pub words: Vec<OsString>,
    /// For each source of the invocation, the word that stands for its object.
    pub objects: Vec<OsString>,
}

impl LinkerCommand {
    /// What `-###` prints. `None` if the compiler does not print a link of these sources.
    pub(super) fn printed_by(compiler: &Path, invocation: &Invocation) -> Option<Self> {
        let Output { stderr, .. } =
            unobserved(compiler).arg("-###").args(&invocation.arguments).output().ok()?;
        let lines = stderr.split(|&byte| byte == b'\n').filter(|line| line.starts_with(b" "));
        let is_afterwards = |program: &OsString| {
            ["dsymutil", "objcopy", "strip"]
                .iter()
                .any(|name| program.as_encoded_bytes().ends_with(name.as_bytes()))
        };
        let mut commands: Vec<_> = lines.filter_map(tools::split_words).collect();
        commands.retain(|words| words.len() > 1 && !is_afterwards(&words[0]));
        let words = expand_response_files(&commands.pop()?[1..], Path::new(""));
        let outputs = commands.iter().flat_map(|words| words.windows(2)).filter(|pair| pair[0] == "-o");
        let objects: Vec<_> =
            outputs.map(|pair| pair[1].clone()).filter(|file| words.contains(file)).collect();
        (objects.len() == invocation.sources().count()).then_some(Self { words, objects })
    }

    /// Only what the user wrote.
    pub(super) fn given(invocation: &Invocation) -> Self {
        let word = |linked: &Linked| match linked {
            Linked::Word(word) => word.clone(),
            Linked::Source(source) => source.path.clone().into(),
        };
        let objects = invocation.sources().map(|source| source.path.clone().into()).collect();
        Self { words: invocation.linked.iter().map(word).collect(), objects }
    }
}

/// The linker that `tool` is or runs, if it tells its name.
pub(super) fn identify(tool: &Path, invocation: &Invocation) -> Option<Linker> {
    let mut command = unobserved(tool);
    let scratch = tempfile::tempdir().ok()?;
    match invocation.is_linker {
        true => command.arg("--version"),
        false => command
            .args(&invocation.flags)
            .args(["-w", "-Wl,--version", "-o"])
            .arg(scratch.path().join("none")),
    };
    let version = String::from_utf8_lossy(&command.output().ok()?.stdout).into_owned();
    // lld and mold call themselves compatible with GNU linkers, so they come first.
    let names =
        [("LLD", Linker::Lld), ("mold", Linker::Lld), ("GNU gold", Linker::Gold), ("GNU ld", Linker::Gnu)];
    names.into_iter().find(|(name, _)| version.contains(name)).map(|(_, linker)| linker)
}

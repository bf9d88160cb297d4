//! The bodies of the fuzz targets, which the mutation tests share.
//!
//! Each takes any bytes, says whether they were accepted, and must neither panic nor hang.

use std::io::Write;
use std::sync::LazyLock;

use xxhash_rust::xxh3::xxh3_64;

use crate::frontend::input::Units;
use crate::frontend::input::contents::Contents;
use crate::frontend::llvm;
use crate::frontend::summary::Summaries;
use crate::{LoadOptions, Options, Program, frontend, ir};

/// Reads and imports bitcode. What import makes must pass the checks that a saved file has to.
pub fn bitcode(bytes: &[u8]) -> bool {
    static SUMMARIES: LazyLock<Summaries> = LazyLock::new(Summaries::shipped);
    let mut units = Units::default();
    units.push("input.bc", Contents::Read(bytes.to_vec()), Default::default());
    let settings = frontend::Settings {
        routines: true,
        summaries: &SUMMARIES,
        pools: true,
        wrappers: true,
        contexts: true,
        stub_bodies: true,
        all_integers: false,
    };
    let imported =
        frontend::read(&units, llvm::read).and_then(|parts| frontend::import(&units, parts, &settings));
    imported.inspect(|tables| assert_eq!(ir::validate(&tables.program()), Ok(()))).is_ok()
}

/// Loads and analyses a `.sfs` file, after mending its checksum so that validation has to judge it.
pub fn saved(bytes: &[u8]) -> bool {
    // Anything else would be taken for another form of input, such as an archive that names files.
    if !ir::is_saved(bytes) {
        return false;
    }
    let mut bytes = bytes.to_vec();
    if let Some((preamble, checked)) = bytes.split_at_mut_checked(24) {
        preamble[16..].copy_from_slice(&xxh3_64(checked).to_ne_bytes());
    }
    let mut file = tempfile::NamedTempFile::new().expect("a temporary file");
    file.write_all(&bytes).expect("room for a temporary file");
    let program = Program::load(&[file.path()], &LoadOptions::default());
    program
        .and_then(|program| program.analyze(&Options::default()))
        .map(|answers| answers.call_sites())
        .is_ok()
}

/// Parses a user's file of summaries. An error must name one of its lines.
pub fn summaries(bytes: &[u8]) -> bool {
    let added = Summaries::default().add_user_file("models.toml", bytes);
    let lines = 1..=1 + bytes.iter().filter(|&&byte| byte == b'\n').count();
    added.inspect_err(|error| assert!(lines.contains(&error.line), "{error}")).is_ok()
}

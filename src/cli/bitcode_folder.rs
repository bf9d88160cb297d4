//! `build --bitcode`: the modules that instruction ids refer to, as files for a compiler.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use crate::base::system;
use crate::error::{Error, Result};
use crate::frontend::input::Units;
use crate::source::files::base_name;

/// Makes `folder` if it is missing. Refuses one that holds anything but the modules of an earlier run.
pub(super) fn prepare(folder: &Path) -> Result<()> {
    earlier_modules(folder).map(drop).map_err(|cause| Error::output(folder, cause))
}

/// Replaces the modules in `folder` with `units`, and returns their paths in link order.
pub(super) fn write(folder: &Path, units: &Units) -> Result<Vec<PathBuf>> {
    let earlier = earlier_modules(folder).map_err(|cause| Error::output(folder, cause))?;
    let (units, mut written) = (units.list(), Vec::new());
    let digits = units.len().to_string().len();
    for (index, unit) in units.iter().enumerate() {
        let path = folder.join(format!("{index:0digits$}-{}.bc", file_stem(&unit.name)));
        system::write_atomically(&path, |out| out.write_all(unit.bytes))
            .map_err(|cause| Error::output(&path, cause))?;
        written.push(path);
    }
    // The numbers in front keep `written` sorted.
    for stale in earlier.iter().filter(|path| written.binary_search(path).is_err()) {
        fs::remove_file(stale).map_err(|cause| Error::output(stale, cause))?;
    }
    Ok(written)
}

fn earlier_modules(folder: &Path) -> io::Result<Vec<PathBuf>> {
    fs::create_dir_all(folder)?;
    let module = |entry: io::Result<fs::DirEntry>| {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_numbered = name.split_once('-').is_some_and(|(number, _)| number.parse::<usize>().is_ok());
        if is_numbered && name.ends_with(".bc") {
            return Ok(entry.path());
        }
        Err(io::Error::other(format!("it holds {name}; give --bitcode a folder of its own")))
    };
    fs::read_dir(folder)?.map(module).collect()
}

/// `libz.a_inflate.o` for `lib/libz.a(inflate.o)`.
fn file_stem(unit: &str) -> String {
    const LONGEST: usize = 100;
    let plain =
        |letter: char| if letter.is_ascii_alphanumeric() || "+-.".contains(letter) { letter } else { '_' };
    base_name(unit).trim_end_matches(')').chars().map(plain).take(LONGEST).collect()
}

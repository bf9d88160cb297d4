//! Puts this executable in the place of the build's compilers.
//!
//! A folder at the front of the `PATH` gets a link to us under the name of each installed compiler.
//! A compiler that is given by its path, in `CC` or on the command line, gets a folder of its own,
//! with a second link to the real one. The folders stay, because CMake and `configure` remember them.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

use super::store::{Key, Store};
use super::tool::Tool;
use crate::frontend::input::tools;
use crate::frontend::input::tools::WRAPPER_FOLDER;

/// The name of the link beside a stand-in that leads to the compiler it stands for.
const REAL: &str = "real";

/// The user's command, arranged to run our stand-ins.
pub(super) fn command(store: &Store, name: &OsStr, arguments: &[OsString]) -> io::Result<Command> {
    let stand_ins = StandIns { store, own: env::current_exe()? };
    let search_path = tools::search_path();
    let folder = stand_ins.for_all_in(&search_path)?;
    let path = env::join_paths(std::iter::once(folder).chain(search_path)).map_err(|_| {
        io::Error::other("a folder with `:` in its path cannot go on the PATH; build elsewhere")
    })?;

    let mut command =
        Command::new(stand_ins.for_path(name.as_ref())?.as_deref().map_or(name, Path::as_os_str));
    // A hit in the cache would never reach a stand-in.
    command.env("PATH", path).env("CCACHE_DISABLE", "1");
    for variable in ["CC", "CXX"] {
        if let Some(value) = env::var_os(variable) {
            command.env(variable, stand_ins.in_value(value.as_bytes())?);
        }
    }
    for argument in arguments {
        command.arg(stand_ins.in_argument(argument)?);
    }
    Ok(command)
}

/// The compiler that the stand-in `invoked` stands for.
pub(super) fn real_compiler(invoked: &Path) -> Option<PathBuf> {
    let own = env::current_exe().and_then(fs::canonicalize).ok();
    let named = invoked.parent().filter(|folder| folder.ends_with(WRAPPER_FOLDER));
    named.and_then(|folder| fs::read_link(folder.join(REAL)).ok()).or_else(|| {
        let name = invoked.file_name()?;
        let mut found = tools::search_path().into_iter().map(|folder| folder.join(name));
        found.find(|path| tools::is_executable(path) && path.canonicalize().ok() != own)
    })
}

/// A command for a real tool, whose own calls of tools bypass the stand-ins. A compiler runs `ld`, and may be
/// a script that runs another compiler, and we must see each step only once.
pub(super) fn unobserved(tool: &Path) -> Command {
    let mut command = Command::new(tool);
    command.envs(env::join_paths(tools::search_path()).map(|path| ("PATH", path)));
    command
}

struct StandIns<'a> {
    store: &'a Store,
    own: PathBuf,
}

impl StandIns<'_> {
    /// Makes a stand-in for every compiler and linker in these folders, and returns the folder of stand-ins.
    fn for_all_in(&self, search_path: &[PathBuf]) -> io::Result<PathBuf> {
        let folder = self.store.bin(None).join(WRAPPER_FOLDER);
        fs::create_dir_all(&folder)?;
        let installed = search_path.iter().filter_map(|folder| fs::read_dir(folder).ok()).flatten().flatten();
        for entry in installed {
            let path = entry.path();
            if Tool::at(&path).is_some() && tools::is_executable(&path) {
                link(&self.own, &folder.join(entry.file_name()))?;
            }
        }
        Ok(folder)
    }

    /// A stand-in for the compiler at `path`. `None` for other programs, and for a bare name such as `gcc`.
    fn for_path(&self, path: &Path) -> io::Result<Option<PathBuf>> {
        let bypasses =
            path.parent().is_some_and(|folder| folder != Path::new("") && !folder.ends_with(WRAPPER_FOLDER));
        let is_compiler = bypasses && Tool::at(path).is_some() && tools::is_executable(path);
        let Some(name) = path.file_name().filter(|_| is_compiler) else { return Ok(None) };
        let real = std::path::absolute(path)?;
        let folder = self.store.bin(Some(&Key::of(real.as_os_str().as_bytes()))).join(WRAPPER_FOLDER);
        fs::create_dir_all(&folder)?;
        link(&real, &folder.join(REAL))?;
        link(&self.own, &folder.join(name))?;
        Ok(Some(folder.join(name)))
    }

    /// Rewrites a value of `CC`, such as `/usr/bin/gcc -m32`.
    fn in_value(&self, value: &[u8]) -> io::Result<OsString> {
        let (first, rest) =
            value.split_at(value.iter().position(|&byte| byte == b' ').unwrap_or(value.len()));
        let compiler = Path::new(OsStr::from_bytes(first));
        let needs_quotes =
            |path: &Path| path.as_os_str().as_bytes().iter().any(|byte| b" \t'\"$&;()#".contains(byte));
        let mut rewritten: OsString = match self.for_path(compiler)? {
            // Makefiles paste the value into commands unquoted. The bare name may do just as well.
            Some(stand_in) if needs_quotes(&stand_in) => {
                let name =
                    compiler.file_name().filter(|name| tools::locate(name).as_deref() == Some(compiler));
                name.unwrap_or(compiler.as_os_str()).into()
            }
            Some(stand_in) => stand_in.into(),
            None => compiler.into(),
        };
        rewritten.push(OsStr::from_bytes(rest));
        Ok(rewritten)
    }

    /// Rewrites `CC=...` and `-DCMAKE_C_COMPILER=...`.
    fn in_argument(&self, argument: &OsStr) -> io::Result<OsString> {
        let bytes = argument.as_bytes();
        let Some(equals) = bytes.iter().position(|&byte| byte == b'=') else { return Ok(argument.into()) };
        let (left, value) = bytes.split_at(equals + 1);
        let mut rewritten = OsString::from(OsStr::from_bytes(left));
        match left.strip_prefix(b"-D").unwrap_or(left).split(|byte| b":=".contains(byte)).next() {
            Some(b"CC" | b"CXX") => rewritten.push(self.in_value(value)?),
            Some(b"CMAKE_C_COMPILER" | b"CMAKE_CXX_COMPILER") => {
                let compiler = Path::new(OsStr::from_bytes(value));
                rewritten.push(self.for_path(compiler)?.as_deref().unwrap_or(compiler));
            }
            _ => rewritten.push(OsStr::from_bytes(value)),
        }
        Ok(rewritten)
    }
}

/// Makes `path` a symbolic link to `target`, without a moment in which another build would miss it.
fn link(target: &Path, path: &Path) -> io::Result<()> {
    if fs::read_link(path).is_ok_and(|current| current == target) {
        return Ok(());
    }
    let fresh = tempfile::Builder::new()
        .make_in(path.with_file_name(""), |fresh| std::os::unix::fs::symlink(target, fresh))?;
    fresh.persist(path).map_err(|failure| failure.error)
}

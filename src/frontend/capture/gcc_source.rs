//! Gives clang the code that gcc compiled, with gcc's choice at every `#if`.
//!
//! `gcc -E -fdirectives-only` settles conditions and includes, and leaves macros as they are. clang cannot
//! parse what the system's headers give to gcc, so their text is taken out again, and the `#include` is put
//! back. Around each such `#include`, macros like `__GNUC__` have clang's values, and elsewhere gcc's.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::arguments::Source;
use super::stand_ins::unobserved;

/// The macros by which code can tell its compiler outside `#if`.
const IDENTITY: [&str; 6] =
    ["__GNUC__", "__GNUC_MINOR__", "__GNUC_PATCHLEVEL__", "__GNUG__", "__VERSION__", "__clang__"];

pub(super) struct GccSource {
    /// What gcc printed.
    text: Vec<u8>,
    /// Where the compiler ran.
    folder: PathBuf,
    /// Headers in these are the project's, even if `-isystem` names them.
    own_folders: Vec<PathBuf>,
    /// Headers of the project that clang reads by itself.
    left_to_clang: FxHashSet<PathBuf>,
}

/// A line such as `# 12 "list.h" 1`.
struct Marker<'a> {
    line: usize,
    /// With its quotes and escapes.
    quoted: &'a [u8],
    enters: bool,
    returns: bool,
    is_system: bool,
}

impl GccSource {
    /// `Ok(None)` if `compiler` turns out not to be gcc.
    pub(super) fn preprocess(
        compiler: &Path,
        flags: &[OsString],
        source: &Source,
        folder: &Path,
    ) -> Result<Option<Self>, String> {
        let mut command = unobserved(compiler);
        for flag in flags {
            // With these, gcc's preprocessor crashes at the first OpenMP pragma.
            match flag.as_bytes() {
                b"-fopenmp" => command.args(["-D_OPENMP=201511", "-pthread"]),
                b"-fopenmp-simd" | b"-P" => &mut command,
                _ => command.arg(flag),
            };
        }
        command.current_dir(folder).args(["-w", "-E", "-fdirectives-only", "-dI"]).args(source.operands());
        let output =
            command.output().map_err(|cause| format!("cannot run {}: {cause}", compiler.display()))?;
        if !output.status.success() {
            let version = unobserved(compiler).arg("--version").output().map(|output| output.stdout);
            if String::from_utf8_lossy(&version.unwrap_or_default()).contains("clang") {
                return Ok(None);
            }
            let diagnostics = String::from_utf8_lossy(&output.stderr);
            return Err(diagnostics
                .lines()
                .find(|line| line.contains("error"))
                .unwrap_or("gcc -E failed")
                .into());
        }
        let own_folders = include_folders(flags)
            .chain([Path::new("."), source.path.parent().unwrap_or(folder)])
            .map(|own| folder.join(own));
        let own_folders = own_folders.flat_map(|own| own.canonicalize().into_iter().chain([own]));
        let own_folders = own_folders
            .filter(|own| {
                !["/usr/include", "/usr/lib", "/usr/local/include"]
                    .iter()
                    .any(|system| own.starts_with(system) || Path::new(system).starts_with(own))
            })
            .collect();
        let mut this = Self {
            text: output.stdout,
            folder: folder.into(),
            own_folders,
            left_to_clang: FxHashSet::default(),
        };
        this.left_to_clang = this.wrappers_of_system_headers();
        Ok((this.predefined("__GNUC__").is_some() && this.predefined("__clang__").is_none()).then_some(this))
    }

    /// The option for gcc's default language version, which need not be clang's.
    pub(super) fn standard(&self) -> Option<&'static str> {
        let year = |name| str::from_utf8(self.predefined(name)?.get(..4)?).ok()?.parse::<u32>().ok();
        Some(match (year("__cplusplus"), year("__STDC_VERSION__")) {
            (Some(..2011), _) => "-std=gnu++98",
            (Some(2014), _) => "-std=gnu++14",
            (Some(2017), _) => "-std=gnu++17",
            (Some(2020), _) => "-std=gnu++20",
            (None, None) => "-std=gnu89",
            (None, Some(2011)) => "-std=gnu11",
            (None, Some(2020..)) => "-std=gnu2x",
            _ => return None,
        })
    }

    /// From now on clang reads `header` by itself. Tells whether that changes anything.
    pub(super) fn leave_to_clang(&mut self, header: &Path) -> bool {
        let is_it =
            |marker: Marker<'_>| marker.enters && !self.is_systems(&marker) && marker.path() == header;
        self.lines().filter_map(Marker::parse).any(is_it) && self.left_to_clang.insert(header.into())
    }

    /// The text for clang to compile.
    pub(super) fn for_clang(&self) -> Vec<u8> {
        let (as_gcc, as_clang) = self.identities();
        let mut out = as_gcc.clone();
        let (mut file, mut number) = (PathBuf::new(), 0);
        // How many headers deep we are inside one that clang reads by itself.
        let mut skipped_depth = 0usize;
        let (mut copied_headers, mut skipped_headers) = (Vec::new(), Vec::new());
        let mut pragmas = MacroPragmas { folder: &self.folder, files: FxHashMap::default(), last_pop: None };
        let mut directive = None;
        let mut lines = self.lines();
        while let Some(line) = lines.next() {
            if let Some(marker) = Marker::parse(line) {
                let path = marker.path();
                if marker.enters
                    && (skipped_depth > 0 || self.is_systems(&marker) || self.left_to_clang.contains(&path))
                {
                    if skipped_depth == 0 && !path.ends_with("stdc-predef.h") {
                        let by_path =
                            [b"#include \"", self.folder.join(&path).as_os_str().as_bytes(), b"\""].concat();
                        let is_found_again = |line: &&[u8]| self.is_systems(&marker) || line.ends_with(b">");
                        out.extend(
                            [
                                &as_clang,
                                directive.take().filter(is_found_again).unwrap_or(&by_path),
                                b"\n",
                                &as_gcc,
                            ]
                            .concat(),
                        );
                    }
                    skipped_depth += 1;
                    skipped_headers.push(path);
                    continue;
                }
                copied_headers.extend(marker.enters.then(|| path.clone()));
                directive.take_if(|_| marker.enters);
                skipped_depth = skipped_depth.saturating_sub(marker.returns.into());
                (file, number) = (path, marker.line);
                if skipped_depth == 0 && !is_made_by_gcc(&file) {
                    out.extend([format!("# {number} ").as_bytes(), marker.quoted, b"\n"].concat());
                }
                continue;
            }
            if skipped_depth > 0 || is_made_by_gcc(&file) {
                continue;
            }
            match included_name(line) {
                Some(_) if lines.clone().take(2).map_while(Marker::parse).any(|next| next.enters) => {
                    directive = Some(line.trim_ascii());
                }
                // gcc had read this header before. clang may not have, if another system header brought it in.
                Some(name) => {
                    let is_among = |headers: &[PathBuf]| headers.iter().any(|header| header.ends_with(name));
                    if line.ends_with(b">") && is_among(&skipped_headers) && !is_among(&copied_headers) {
                        out.extend(line);
                    }
                }
                None => out.extend(pragmas.restore(line, &file, number)),
            }
            out.push(b'\n');
            number += 1;
        }
        disable_deallocator_attributes(&mut out);
        out
    }

    fn lines(&self) -> impl Iterator<Item = &[u8]> + Clone {
        self.text.split(|&byte| byte == b'\n')
    }

    fn predefined(&self, name: &str) -> Option<&[u8]> {
        let is_preamble = |line: &&[u8]| {
            Marker::parse(line).is_none_or(|marker| !marker.enters || marker.quoted.starts_with(b"\"<"))
        };
        let start = format!("#define {name} ");
        self.lines().take_while(is_preamble).find_map(|line| line.strip_prefix(start.as_bytes()))
    }

    /// The lines that switch to gcc's identity, and those that switch back.
    fn identities(&self) -> (Vec<u8>, Vec<u8>) {
        let (mut as_gcc, mut as_clang) = (Vec::new(), Vec::new());
        for name in IDENTITY {
            as_gcc.extend(format!("#pragma push_macro(\"{name}\")\n#undef {name}\n").bytes());
            if let Some(value) = self.predefined(name) {
                as_gcc.extend([b"#define ", name.as_bytes(), b" ", value, b"\n"].concat());
            }
            as_clang.extend(format!("#pragma pop_macro(\"{name}\")\n").bytes());
        }
        (as_gcc, as_clang)
    }

    fn is_systems(&self, header: &Marker<'_>) -> bool {
        let path = header.path();
        header.is_system && path.is_absolute() && !self.own_folders.iter().any(|own| path.starts_with(own))
    }

    /// Headers with an `#include_next`, such as gnulib's. That directive works only in a real header.
    fn wrappers_of_system_headers(&self) -> FxHashSet<PathBuf> {
        let (mut wrappers, mut current) = (FxHashSet::default(), None);
        for line in self.lines() {
            current = Marker::parse(line).or(current);
            if line.trim_ascii_start().starts_with(b"#include_next") {
                wrappers.extend(current.as_ref().map(Marker::path));
            }
        }
        wrappers
    }
}

impl<'a> Marker<'a> {
    fn parse(line: &'a [u8]) -> Option<Self> {
        let rest = line.strip_prefix(b"# ")?;
        let (open, close) =
            (rest.iter().position(|&byte| byte == b'"')?, rest.iter().rposition(|&byte| byte == b'"')?);
        let number = str::from_utf8(&rest[..open]).ok()?.trim_end().parse().ok().filter(|_| open < close)?;
        let has = |flag| rest[close..].contains(&flag);
        Some(Self {
            line: number,
            quoted: &rest[open..=close],
            enters: has(b'1'),
            returns: has(b'2'),
            is_system: has(b'3'),
        })
    }

    fn path(&self) -> PathBuf {
        let mut bytes = self.quoted[1..self.quoted.len() - 1].iter().copied();
        let unescaped = std::iter::from_fn(|| {
            bytes.next().and_then(|byte| if byte == b'\\' { bytes.next() } else { Some(byte) })
        });
        OsString::from_vec(unescaped.collect()).into()
    }
}

/// `<built-in>` and `<command-line>`. clang has its own macros, and gets the same options.
fn is_made_by_gcc(file: &Path) -> bool {
    matches!(file.as_os_str().as_bytes(), [b'<', .., b'>'] | [])
}

/// The `a.h` of `#include "a.h"`, as `-dI` prints it.
fn included_name(line: &[u8]) -> Option<&Path> {
    let mut words = line.trim_ascii_start().splitn(2, |&byte| byte == b' ');
    match (words.next()?, words.next()?) {
        (b"#include" | b"#include_next" | b"#import", [b'<', name @ .., b'>'] | [b'"', name @ .., b'"']) => {
            Some(OsStr::from_bytes(name).as_ref())
        }
        _ => None,
    }
}

fn include_folders(flags: &[OsString]) -> impl Iterator<Item = &Path> {
    flags.iter().enumerate().filter_map(|(index, flag)| {
        let options = ["-I", "-isystem", "-iquote", "-idirafter"];
        match options.iter().find_map(|option| flag.as_bytes().strip_prefix(option.as_bytes()))? {
            [] => flags.get(index + 1).map(Path::new),
            folder => Some(OsStr::from_bytes(folder).as_ref()),
        }
    })
}

/// gcc prints spaces in place of `#pragma push_macro` and `pop_macro`, so they are fetched from the source.
struct MacroPragmas<'a> {
    folder: &'a Path,
    files: FxHashMap<PathBuf, Vec<Vec<u8>>>,
    last_pop: Option<(PathBuf, usize)>,
}

impl MacroPragmas<'_> {
    /// What to write for `line`, which is line `number` of `file`.
    fn restore<'a>(&'a mut self, line: &'a [u8], file: &Path, number: usize) -> &'a [u8] {
        // gcc follows a `pop_macro` with an `#undef` on the same line.
        if self.last_pop.take().is_some_and(|pop| (&*pop.0, pop.1) == (file, number))
            && line.starts_with(b"#undef")
        {
            return &[];
        }
        if line.is_empty() || !line.trim_ascii().is_empty() {
            return line;
        }
        let lines = self.files.entry(file.into()).or_insert_with(|| {
            let text = std::fs::read(self.folder.join(file)).unwrap_or_default();
            text.split(|&byte| byte == b'\n').map(Vec::from).collect()
        });
        let original = lines.get(number.wrapping_sub(1)).map_or(&[][..], |line| line);
        let pragma = original
            .trim_ascii()
            .strip_prefix(b"#")
            .and_then(|rest| rest.trim_ascii().strip_prefix(b"pragma"));
        match pragma.map(<[u8]>::trim_ascii) {
            Some(pragma) if pragma.starts_with(b"pop_macro") => self.last_pop = Some((file.into(), number)),
            Some(pragma) if pragma.starts_with(b"push_macro") => {}
            _ => return line,
        }
        original
    }
}

/// clang rejects `__attribute__((malloc(free)))`, which only feeds gcc's warnings. With one letter changed it
/// is an unknown attribute, which clang ignores.
fn disable_deallocator_attributes(text: &mut [u8]) {
    const KEYWORD: &[u8] = b"__attribute__";
    let mut at = 0;
    while let Some(found) = text[at..].windows(KEYWORD.len()).position(|word| word == KEYWORD) {
        at += found + KEYWORD.len();
        let mut depth = 0;
        while let Some(&byte) = text.get(at).filter(|byte| depth > 0 || b" \t(".contains(byte)) {
            depth += i32::from(byte == b'(') - i32::from(byte == b')');
            at += 1;
            let rest = text[at..].trim_ascii_start();
            let after_name = rest.strip_prefix(b"malloc").or(rest.strip_prefix(b"__malloc__"));
            if depth == 2
                && b"(,".contains(&byte)
                && after_name.is_some_and(|rest| rest.trim_ascii_start().starts_with(b"("))
            {
                let name = text.len() - rest.len();
                text[name] = b'X';
            }
        }
    }
}

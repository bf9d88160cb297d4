//! Understands a command line of gcc or clang.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::frontend::input::{list, tools};

/// Options whose value may be the next argument, and which matter to the compiler.
#[rustfmt::skip]
const COMPILER_VALUES: &[&str] = &[
    "-D", "-U", "-I", "-F", "-B", "-A", "-G", "-include", "-imacros", "-isystem", "-iquote", "-idirafter",
    "-iprefix", "-iwithprefix", "-iwithprefixbefore", "-isysroot", "-iframework", "-include-pch",
    "-ivfsoverlay", "-cxx-isystem", "-isystem-after", "--sysroot", "-target", "-arch", "-Xclang",
    "-Xpreprocessor", "-mllvm", "-resource-dir", "--config", "--include",
];
/// Likewise for the linker.
#[rustfmt::skip]
const LINKER_VALUES: &[&str] = &[
    "-L", "-l", "-u", "-T", "-z", "-e", "-rpath", "-framework", "-install_name", "-force_load",
    "-bundle_loader", "-compatibility_version", "-current_version", "-undefined", "-exported_symbols_list",
    "-filelist",
];
/// Likewise for neither.
#[rustfmt::skip]
const OTHER_VALUES: &[&str] = &[
    "-MF", "-MT", "-MQ", "-MJ", "-Xassembler", "--param", "-aux-info", "-dumpbase", "-dumpbase-ext",
    "-dumpdir", "--serialize-diagnostics", "-wrapper", "-specs", "-imultilib",
];
/// With one of these the compiler writes neither an object nor a program.
const NO_CODE: &[&str] = &[
    "-E",
    "-S",
    "-M",
    "-MM",
    "-fsyntax-only",
    "-###",
    "--version",
    "--help",
    "--precompile",
    "--analyze",
    "-cc1",
];
/// The starts of options that write files, instrument code, or only mean something to gcc.
#[rustfmt::skip]
const NOT_FOR_BITCODE: &[&str] = &[
    "-M", "-Wp,-M", "-Wa,", "-save-temps", "--save-temps", "-flto", "-ffat-lto", "-fembed-bitcode",
    "-fsanitize", "--coverage", "-coverage", "-ftest-coverage", "-fprofile", "-fcoverage", "-fauto-profile",
    "-fplugin", "-fdump-", "-ftime-", "-fstack-usage", "-fsave-optimization-record", "-fdiagnostics-",
    "-fcolor-", "-Werror", "-pedantic-errors", "-specs=", "--specs=", "--param=", "-finstrument-functions",
    "-fdebug-prefix-map",
];

#[derive(Debug, Default)]
pub(super) struct Invocation {
    /// It makes objects or a program.
    pub makes_code: bool,
    /// `-c`
    pub compile_only: bool,
    pub output: Option<PathBuf>,
    /// What clang needs to compile the sources as the build did.
    pub flags: Vec<OsString>,
    /// What the linker gets, in order.
    pub linked: Vec<Linked>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Linked {
    Source(Source),
    Word(OsString),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Source {
    pub path: PathBuf,
    /// From `-x`.
    pub language: Option<OsString>,
    pub assembly: bool,
}

impl Invocation {
    /// `folder` is where the command runs.
    pub(super) fn parse(arguments: &[OsString], folder: &Path) -> Self {
        let mut this = Self { makes_code: true, ..Self::default() };
        let mut language = None;
        let mut words = expand_response_files(arguments, folder).into_iter();
        while let Some(word) = words.next() {
            let text = word.to_string_lossy();
            let after = |len: usize| OsStr::from_bytes(&word.as_bytes()[len..]);
            match &*text {
                "-c" => this.compile_only = true,
                "-o" | "--output" => this.output = words.next().map(PathBuf::from),
                "-x" => language = words.next().filter(|name| name != "none"),
                "-Xlinker" => this.linked.extend(words.next().map(Linked::Word)),
                text if NO_CODE.contains(&text) => this.makes_code = false,
                text if OTHER_VALUES.contains(&text) => drop(words.next()),
                // The driver would look for a precompiled header, and stumble over gcc's.
                "-include" => {
                    let option = ["-Xclang".into(), word.clone(), "-Xclang".into()];
                    this.flags.extend(option.into_iter().chain(words.next()));
                }
                text if COMPILER_VALUES.contains(&text) => {
                    this.flags.extend([word.clone()].into_iter().chain(words.next()))
                }
                text if LINKER_VALUES.contains(&text) => {
                    this.linked.extend([word.clone()].into_iter().chain(words.next()).map(Linked::Word));
                }
                text if text.starts_with("-Wl,") => {
                    let pieces = after(4).as_bytes().split(|&byte| byte == b',');
                    let pieces: Vec<_> = pieces.map(|piece| OsStr::from_bytes(piece).into()).collect();
                    this.linked.extend(expand_response_files(&pieces, folder).into_iter().map(Linked::Word));
                }
                "-shared" | "-dynamiclib" | "-bundle" | "-static" | "-static-pie" | "-r" | "-all_load" => {
                    this.linked.push(Linked::Word(word));
                }
                text if text.starts_with("-l") || text.starts_with("-L") => {
                    this.linked.push(Linked::Word(word))
                }
                text if text.starts_with("--output=") => this.output = Some(after("--output=".len()).into()),
                text if text.starts_with("-o") && !text.starts_with("-obj") => {
                    this.output = Some(after(2).into())
                }
                text if text.starts_with("-x") => {
                    language = Some(after(2).to_owned()).filter(|name| name != "none")
                }
                text if text.starts_with("-print-") || text.starts_with("--print-") => {
                    this.makes_code = false
                }
                text if is_not_for_bitcode(text) => {}
                text if text.starts_with('-') && text != "-" => this.flags.push(word),
                _ => this.linked.push(operand(word, language.as_deref())),
            }
        }
        this
    }

    /// The command line of `ld` itself.
    pub(super) fn parse_linker(arguments: &[OsString], folder: &Path) -> Self {
        let mut this = Self { makes_code: true, ..Self::default() };
        let mut words = expand_response_files(arguments, folder).into_iter();
        while let Some(word) = words.next() {
            if word == "-o" || word == "--output" {
                this.output = words.next().map(PathBuf::from);
            } else {
                this.linked.push(Linked::Word(word));
            }
        }
        this.makes_code = this.output.is_some();
        this
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = &Source> {
        self.linked.iter().filter_map(|linked| match linked {
            Linked::Source(source) => Some(source),
            Linked::Word(_) => None,
        })
    }

    /// Where `-c` puts the object of `source`.
    pub(super) fn object_of(&self, source: &Source) -> PathBuf {
        let default = || Path::new(source.path.file_name().unwrap_or_default()).with_extension("o");
        self.output.clone().unwrap_or_else(default)
    }

    /// Whether it only serves to find out what the compiler can do.
    pub(super) fn is_probe(&self, folder: &Path) -> bool {
        const PLACES: [&str; 5] =
            ["CMakeScratch", "CMakeTmp", "CompilerIdC", "CompilerIdCXX", "meson-private"];
        let in_place = |path: &Path| path.iter().any(|part| PLACES.iter().any(|place| part == *place));
        let mut files = self.sources().map(|source| source.path.as_path()).chain(self.output.as_deref());
        in_place(folder)
            || files.any(|file| in_place(file) || file.file_stem().is_some_and(|stem| stem == "conftest"))
    }
}

fn is_not_for_bitcode(option: &str) -> bool {
    // Debug options too, since we choose those; but not `-gcc-toolchain`.
    let debug = option.starts_with("-g") && !option.starts_with("-gcc");
    debug
        || ["-pg", "-p", "-v"].contains(&option)
        || NOT_FOR_BITCODE.iter().any(|start| option.starts_with(start))
}

fn operand(word: OsString, language: Option<&OsStr>) -> Linked {
    let path = Path::new(&word);
    let extension = path.extension().and_then(OsStr::to_str).unwrap_or("");
    let assembly = match language {
        Some(name) if name.as_bytes().ends_with(b"-header") => return Linked::Word(word),
        Some(name) => name.as_bytes().starts_with(b"assembler"),
        None if ["s", "S", "sx"].contains(&extension) => true,
        None if ["m", "mm"].contains(&extension) => false,
        None if tools::language_of(path).is_some() => false,
        None => return Linked::Word(word),
    };
    Linked::Source(Source { path: word.into(), language: language.map(OsStr::to_owned), assembly })
}

/// Replaces each `@file` with the words in it. As in gcc, one that cannot be read stays.
fn expand_response_files(arguments: &[OsString], folder: &Path) -> Vec<OsString> {
    /// Ends files that include each other.
    const MAX_FILES: usize = 2000;
    let mut expanded = Vec::new();
    let mut files = 0;
    let mut pending: Vec<_> = arguments.iter().rev().cloned().collect();
    while let Some(word) = pending.pop() {
        let file = word.as_bytes().strip_prefix(b"@").map(|name| folder.join(OsStr::from_bytes(name)));
        let text =
            file.filter(|file| files < MAX_FILES && file.is_file()).and_then(|file| std::fs::read(file).ok());
        match text.and_then(|text| tools::split_words(&list::without_encoding_mark(text))) {
            Some(words) => {
                files += 1;
                pending.extend(words.into_iter().rev());
            }
            None => expanded.push(word),
        }
    }
    expanded
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Invocation {
        Invocation::parse(&tools::split_words(line.as_bytes()).unwrap(), Path::new("/nowhere"))
    }

    #[test]
    fn values_of_options_are_not_sources() {
        let compile =
            parse("-O2 -g0 -MD -MF a.c -MT b.c -D c.c -Werror -Wp,-MMD,d -c -xc src/e.txt -oout/e.o");
        assert_eq!(compile.flags, ["-O2", "-D", "c.c"]);
        let source = Source { path: "src/e.txt".into(), language: Some("c".into()), assembly: false };
        assert_eq!(compile.object_of(&source), Path::new("out/e.o"));
        assert_eq!(compile.linked, [Linked::Source(source)]);
    }

    #[test]
    fn the_linker_gets_its_words_in_order() {
        let link = parse("a.o -Wl,--whole-archive,libb.a -Xlinker --no-whole-archive -L lib -lc -pthread");
        let words = ["a.o", "--whole-archive", "libb.a", "--no-whole-archive", "-L", "lib", "-lc"];
        assert_eq!(link.linked, words.map(|word| Linked::Word(word.into())));
    }

    #[test]
    fn probes_are_recognised() {
        let here = Path::new("/project");
        assert!(parse("conftest.c").is_probe(here));
        assert!(parse("a.o -o cmTC_1").is_probe(Path::new("/b/CMakeFiles/CMakeScratch/TryCompile-1")));
        assert!(!parse("contest.c -o app").is_probe(here));
    }
}

//! Understands a command line of gcc or clang.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::tool::Family;
use crate::frontend::input::{list, tools};

/// Options whose value may be the next argument, and which matter to the compiler.
#[rustfmt::skip]
const COMPILER_VALUES: &[&str] = &[
    "-D", "-U", "-I", "-F", "-B", "-A", "-G", "-include", "-imacros", "-isystem", "-iquote", "-idirafter",
    "-iprefix", "-iwithprefix", "-iwithprefixbefore", "-isysroot", "-iframework", "-include-pch",
    "-ivfsoverlay", "-cxx-isystem", "-isystem-after", "--sysroot", "-target", "-arch", "-Xclang",
    "-mllvm", "-resource-dir", "--config", "-specs", "--specs", "-imultilib", "--std",
];
/// Options of the linker whose value may be the next argument.
#[rustfmt::skip]
const LINKER_VALUES: &[&str] = &[
    "-L", "-l", "-u", "-T", "-z", "-e", "-rpath", "-framework", "-install_name", "-force_load",
    "-bundle_loader", "-compatibility_version", "-current_version", "-undefined", "-exported_symbols_list",
    "-filelist",
];
/// Options with such a value that matter to neither the bitcode nor the link.
#[rustfmt::skip]
const OTHER_VALUES: &[&str] = &[
    "-MF", "-MT", "-MQ", "-MJ", "-Xassembler", "--param", "-aux-info", "-dumpbase", "-dumpbase-ext",
    "-dumpdir", "--serialize-diagnostics", "-wrapper",
];
/// The long spellings of options that take a value, with the short ones.
#[rustfmt::skip]
const LONG_NAMES: &[(&str, &str)] = &[
    ("--output", "-o"), ("--language", "-x"), ("--define-macro", "-D"), ("--undefine-macro", "-U"),
    ("--include-directory", "-I"), ("--include-directory-after", "-idirafter"), ("--include", "-include"),
    ("--imacros", "-imacros"), ("--prefix", "-B"), ("--library-directory", "-L"), ("--for-linker", "-Xlinker"),
    ("--for-assembler", "-Xassembler"), ("--force-link", "-u"), ("--entry", "-e"),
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
/// The starts of options that are left out when a source is compiled again: most of them write files.
#[rustfmt::skip]
const NOT_REPEATED: &[&str] = &[
    "-M", "-save-temps", "--save-temps", "-flto", "-ffat-lto", "-fembed-bitcode", "--coverage", "-coverage",
    "-ftest-coverage", "-fprofile", "-fcoverage", "-fauto-profile", "-fplugin", "-fdump-", "-ftime-",
    "-fstack-usage", "-fsave-optimization-record", "-fdiagnostics-", "-fcolor-", "-Werror", "-pedantic-errors",
    "--param=", "-fdebug-prefix-map", "-fcallgraph-info", "-fopt-info", "-Wa,",
];

#[derive(Debug, Default)]
pub(super) struct Invocation {
    /// The whole command line, with response files expanded.
    pub arguments: Vec<OsString>,
    /// The tool is `ld` itself.
    pub is_linker: bool,
    /// It makes objects or a program.
    pub makes_code: bool,
    /// `-c`
    pub compile_only: bool,
    pub output: Option<PathBuf>,
    /// The options that are needed to compile the sources as the build did.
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

impl Source {
    /// The arguments that name it to a compiler.
    pub(super) fn operands(&self) -> Vec<OsString> {
        let language = self.language.iter().flat_map(|language| ["-x".into(), language.clone()]);
        language.chain([tools::as_operand(&self.path).into()]).collect()
    }
}

impl Invocation {
    /// `folder` is where the command runs.
    pub(super) fn parse(arguments: &[OsString], folder: &Path, family: Family) -> Self {
        let arguments = expand_response_files(arguments, folder);
        let mut words =
            arguments.iter().flat_map(|word| with_short_name(word)).collect::<Vec<_>>().into_iter();
        let mut this = Self { arguments, makes_code: true, ..Self::default() };
        let (mut language, mut for_preprocessor) = (None, Vec::new());
        while let Some(word) = words.next() {
            let text = word.to_string_lossy();
            let after = |len: usize| OsStr::from_bytes(&word.as_bytes()[len..]);
            match &*text {
                "-c" | "--compile" => this.compile_only = true,
                "-o" => this.output = words.next().map(PathBuf::from),
                "-x" => language = words.next().filter(|name| name != "none"),
                "-Xlinker" => this.add_for_linker(&Vec::from_iter(words.next()), folder),
                "-Xpreprocessor" => for_preprocessor.extend(words.next()),
                text if NO_CODE.contains(&text) => this.makes_code = false,
                text if OTHER_VALUES.contains(&text) => drop(words.next()),
                text if COMPILER_VALUES.contains(&text) => {
                    this.flags.extend([word.clone()].into_iter().chain(words.next()))
                }
                text if LINKER_VALUES.contains(&text) => {
                    this.linked.extend([word.clone()].into_iter().chain(words.next()).map(Linked::Word));
                }
                text if text.starts_with("-Wl,") => this.add_for_linker(&split_at_commas(after(4)), folder),
                // clang drops the rest of such a list, and gcc does not.
                text if family == Family::Clang
                    && (text.starts_with("-Wp,-MD,") || text.starts_with("-Wp,-MMD,")) => {}
                text if text.starts_with("-Wp,") => for_preprocessor.extend(split_at_commas(after(4))),
                "-undef" => this.flags.push(word),
                "-shared" | "-dynamiclib" | "-bundle" | "-static" | "-static-pie" | "-r" | "-all_load" => {
                    this.linked.push(Linked::Word(word));
                }
                text if ["-l", "-L", "-T", "-u"].iter().any(|start| text.starts_with(start))
                    && !text.starts_with("-unwindlib") =>
                {
                    this.linked.push(Linked::Word(word))
                }
                text if text.starts_with("-o") && !text.starts_with("-obj") => {
                    this.output = Some(after(2).into())
                }
                text if text.starts_with("-x") => {
                    language = Some(after(2).to_owned()).filter(|name| name != "none")
                }
                text if text.starts_with("-print-") || text.starts_with("--print-") => {
                    this.makes_code = false
                }
                text if is_not_repeated(text) => {}
                text if text.starts_with('-') && text != "-" => this.flags.push(word),
                _ => this.linked.push(operand(word, language.as_deref())),
            }
        }
        this.add_for_preprocessor(for_preprocessor);
        this
    }

    fn add_for_linker(&mut self, words: &[OsString], folder: &Path) {
        self.linked.extend(expand_response_files(words, folder).into_iter().map(Linked::Word));
    }

    /// The preprocessor gets these after all other options. There, `-MD` too is followed by a file.
    fn add_for_preprocessor(&mut self, words: Vec<OsString>) {
        let mut words = words.into_iter();
        while let Some(word) = words.next() {
            match &*word.to_string_lossy() {
                "-MD" | "-MMD" | "-MF" | "-MT" | "-MQ" => drop(words.next()),
                text if is_not_repeated(text) => {}
                _ => self.flags.push(word),
            }
        }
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

    /// Whether it is a test by `configure`, CMake or Meson of what the compiler can do.
    pub(super) fn is_probe(&self, folder: &Path) -> bool {
        const PLACES: [&str; 5] =
            ["CMakeScratch", "CMakeTmp", "CompilerIdC", "CompilerIdCXX", "meson-private"];
        let in_place = |path: &Path| path.iter().any(|part| PLACES.iter().any(|place| part == *place));
        let mut files = self.sources().map(|source| source.path.as_path()).chain(self.output.as_deref());
        in_place(folder)
            || files.any(|file| in_place(file) || file.file_stem().is_some_and(|stem| stem == "conftest"))
    }
}

fn is_not_repeated(option: &str) -> bool {
    // Debug options too, since we choose those; but not `-gcc-toolchain`.
    let debug = option.starts_with("-g") && !option.starts_with("-gcc");
    debug
        || ["-pg", "-p", "-v"].contains(&option)
        || NOT_REPEATED.iter().any(|start| option.starts_with(start))
}

/// Turns `--define-macro=A` into `-D` and `A`.
fn with_short_name(word: &OsStr) -> Vec<OsString> {
    let mut pieces = word.as_bytes().splitn(2, |&byte| byte == b'=').map(OsStr::from_bytes);
    let name = pieces.next().unwrap_or_default();
    match LONG_NAMES.iter().find(|(long, _)| name == *long) {
        Some((_, short)) => [OsStr::new(short)].into_iter().chain(pieces).map(OsString::from).collect(),
        None => vec![word.into()],
    }
}

fn split_at_commas(list: &OsStr) -> Vec<OsString> {
    list.as_bytes().split(|&byte| byte == b',').map(|piece| OsStr::from_bytes(piece).into()).collect()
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
pub(super) fn expand_response_files(arguments: &[OsString], folder: &Path) -> Vec<OsString> {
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
        Invocation::parse(&tools::split_words(line.as_bytes()).unwrap(), Path::new("/nowhere"), Family::Gcc)
    }

    #[test]
    fn values_of_options_are_not_sources() {
        let compile =
            parse("-O2 -g0 -MD -MF a.c -MT b.c -D c.c -Werror -Wp,-MMD,d,-UA -c -xc src/e.txt -oout/e.o");
        assert_eq!(compile.flags, ["-O2", "-D", "c.c", "-UA"]);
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

//! Understands a linker's command line, in every spelling of its options.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::known_options::{self as known, has};
use super::script;
use crate::frontend::input::placement::Placed;
use crate::frontend::input::script_words::Assignment;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::frontend::capture) enum Product {
    #[default]
    Executable,
    SharedLibrary,
    /// `-r`
    Object,
}

/// What matters to us on a linker's command line, or in a linker script.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Options {
    /// What its scripts put where.
    pub placed: Vec<Placed>,
    pub product: Product,
    pub output: Option<PathBuf>,
    /// Everything whose position counts.
    pub inputs: Vec<Input>,
    /// `-L`
    pub folders: Vec<PathBuf>,
    pub sysroot: Option<PathBuf>,
    /// `-u`: symbols that take members out of archives though nothing refers to them.
    pub wanted: Vec<String>,
    /// `--undefined-glob`
    pub wanted_patterns: Vec<String>,
    pub wrapped: Vec<String>,
    pub entry: Option<String>,
    pub init: Option<String>,
    pub fini: Option<String>,
    /// Options that could change what is linked, in a way that we do not follow.
    pub not_followed: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Input {
    File(PathBuf, Mode),
    /// `-l`
    Library(OsString, Mode),
    /// `-T`
    Script(PathBuf, Mode),
    /// A file of paths, for Apple's `-filelist`.
    List(PathBuf, Mode),
    Assignment(Assignment),
    StartGroup,
    EndGroup,
    /// The objects from here to [`Self::EndLib`] are treated as the members of an archive.
    StartLib,
    EndLib,
}

/// The switches that apply to the inputs after them, and that `--push-state` saves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Mode {
    pub whole_archive: bool,
    pub static_only: bool,
    pub as_needed: bool,
}

#[derive(Default)]
struct Parser {
    options: Options,
    mode: Mode,
    saved_modes: Vec<Mode>,
    /// After `-b binary`, files are plain data.
    reads_data: bool,
}

impl Options {
    /// `words` hold no response files any more.
    pub(super) fn parse(words: &[OsString]) -> Self {
        let mut parser = Parser::default();
        parser.mode.whole_archive = words.iter().any(|word| word == "-all_load");
        let mut words = words.iter();
        while let Some(word) = words.next() {
            match word.as_bytes() {
                b"-platform_version" => drop(words.nth(2)),
                [b'-', _, ..] => match recognise(word.as_bytes()) {
                    Some((name, value)) if takes_value(name) => {
                        let value = value.map(OsStr::from_bytes).or_else(|| Some(words.next()?));
                        parser.value(name, value.unwrap_or_default());
                    }
                    Some((name, _)) => parser.flag(name),
                    None => parser.options.not_followed.push(word.to_string_lossy().into_owned()),
                },
                _ if parser.reads_data => {}
                _ => parser.options.inputs.push(Input::File(word.into(), parser.mode)),
            }
        }
        parser.options
    }
}

/// The long name of the option in `word`, and its value if that is in the same word.
fn recognise(word: &[u8]) -> Option<(&str, Option<&[u8]>)> {
    let (has_two_dashes, rest) = word.strip_prefix(b"--").map_or((false, &word[1..]), |rest| (true, rest));
    let mut pieces = rest.splitn(2, |&byte| byte == b'=');
    let (name, value) = (str::from_utf8(pieces.next()?).unwrap_or_default(), pieces.next());
    let short = |table: &[(u8, &'static str)]| {
        table.iter().find(|entry| !has_two_dashes && rest.first() == Some(&entry.0)).map(|entry| entry.1)
    };
    // `-omagic` writes a file called `magic`, and `-llto-x` names a library.
    let may_be_long = has_two_dashes || (name.len() > 1 && (!name.starts_with('o') || name.contains('_')));
    if may_be_long && is_known(name) && (has_two_dashes || !name.starts_with("lto-")) {
        return Some((name, value));
    }
    if let Some(long) = short(known::SHORT_VALUES) {
        return Some((long, Some(&rest[1..]).filter(|value| !value.is_empty())));
    }
    if rest.len() == 1 {
        return short(known::SHORT_FLAGS).map(|long| (long, None));
    }
    // GNU ld takes any start of a name that fits only one option.
    let lists = [known::FLAGS, known::VALUES, known::HARMLESS_FLAGS, known::HARMLESS_VALUES];
    let names = lists.into_iter().flat_map(str::split_ascii_whitespace);
    let fitting: Vec<_> = names.filter(|long| !name.is_empty() && long.starts_with(name)).collect();
    let shortest = fitting.iter().min_by_key(|long| long.len())?;
    fitting.iter().all(|long| long.starts_with(shortest)).then_some((shortest, value))
}

fn is_known(name: &str) -> bool {
    let positive = name.strip_prefix("no-").unwrap_or(name);
    let lists = [known::FLAGS, known::VALUES, known::HARMLESS_FLAGS, known::HARMLESS_VALUES];
    lists.iter().any(|list| has(list, name))
        || has(known::HARMLESS_FLAGS, positive)
        || ["omagic", "nmagic"].contains(&positive)
        || known::HARMLESS_FAMILIES.iter().any(|start| positive.starts_with(start))
}

fn takes_value(name: &str) -> bool {
    has(known::VALUES, name) || has(known::HARMLESS_VALUES, name) || ["a", "z"].contains(&name)
}

impl Parser {
    fn flag(&mut self, name: &str) {
        let Self { options, mode, .. } = self;
        match name {
            "shared" | "Bshareable" | "dylib" | "bundle" => options.product = Product::SharedLibrary,
            "relocatable" | "Ur" => (options.product, mode.static_only) = (Product::Object, true),
            "Bstatic" | "dn" | "non_shared" | "static" | "nmagic" | "omagic" => mode.static_only = true,
            "Bdynamic" | "dy" | "call_shared" => mode.static_only = false,
            "whole-archive" | "no-whole-archive" => mode.whole_archive = name == "whole-archive",
            "as-needed" | "no-as-needed" => mode.as_needed = name == "as-needed",
            "push-state" => self.saved_modes.push(*mode),
            "pop-state" => *mode = self.saved_modes.pop().unwrap_or(*mode),
            "start-group" => options.inputs.push(Input::StartGroup),
            "end-group" => options.inputs.push(Input::EndGroup),
            "start-lib" => options.inputs.push(Input::StartLib),
            "end-lib" => options.inputs.push(Input::EndLib),
            _ => {}
        }
    }

    fn value(&mut self, name: &str, value: &OsStr) {
        let Self { options, mode, .. } = self;
        let text = value.to_string_lossy().into_owned();
        match name {
            "output" => options.output = Some(value.into()),
            "library" => options.inputs.push(Input::Library(value.into(), *mode)),
            "library-path" => options.folders.push(value.into()),
            "sysroot" => options.sysroot = Some(value.into()),
            "script" | "default-script" | "dT" => options.inputs.push(Input::Script(value.into(), *mode)),
            "filelist" => options.inputs.push(Input::List(value.into(), *mode)),
            "force_load" => {
                options.inputs.push(Input::File(value.into(), Mode { whole_archive: true, ..*mode }))
            }
            "undefined" | "require-defined" => options.wanted.push(text),
            "undefined-glob" => options.wanted_patterns.push(text),
            "wrap" => options.wrapped.push(text),
            "entry" => options.entry = Some(text),
            "init" => options.init = Some(text),
            "fini" => options.fini = Some(text),
            "defsym" => options
                .inputs
                .extend(script::parse(&format!("{};", text.replacen('=', " = ", 1)), *mode).inputs),
            "format" => self.reads_data = text == "binary",
            "a" => mode.static_only = text == "archive",
            // With a folder, `-R` is `-rpath`.
            "just-symbols" if !Path::new(value).is_file() => {}
            "z" => {
                let keyword = text.split('=').next().unwrap_or_default();
                let spellings = [keyword, keyword.strip_prefix("no").unwrap_or(keyword)];
                if !spellings.iter().any(|keyword| has(known::HARMLESS_KEYWORDS, keyword)) {
                    options.not_followed.push(format!("-z {text}"));
                }
            }
            _ if has(known::HARMLESS_VALUES, name) => {}
            _ => options.not_followed.push(format!("--{name}={text}")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Options {
        Options::parse(&line.split(' ').map(OsString::from).collect::<Vec<_>>())
    }

    #[test]
    fn all_spellings_mean_the_same() {
        for spellings in [
            &[
                "-u f",
                "-uf",
                "--undefined f",
                "--undefined=f",
                "-undefined=f",
                "--require-defined f",
                "--require=f",
            ][..],
            &["-l x", "-lx", "--library x", "--library=x"],
            &["-L d", "-Ld", "--library-path d", "--library-path=d", "--library-p=d"],
            &["-e f", "-ef", "--entry f", "-entry=f"],
            &["-init f", "-init=f", "--init f", "--init=f"],
            &["--wrap f", "-wrap f", "--wrap=f", "-wrap=f", "--wra=f"],
            &["--defsym a=b", "--defsym=a=b", "-defsym a=b"],
            &["-o magic", "-omagic", "--output=magic"],
            &[
                "--whole-archive a",
                "-whole-archive a",
                "--whole-arch a",
                "--whole-archive --push-state -dn --pop-state a",
            ],
            &["-( a -)", "--start-group a --end-group"],
        ] {
            let first = parse(spellings[0]);
            assert!(first != Options::default() && first.not_followed.is_empty(), "{first:?}");
            spellings.iter().for_each(|line| assert_eq!(parse(line), first, "{line}"));
        }
    }

    #[test]
    fn harmless_options_leave_no_trace_and_others_are_named() {
        let harmless = "-export-dynamic -eh-frame-hdr -soname a -hb -Map c -z now -znoexecstack -O1 -m d --no-undefined \
                        --no-gc-sections --build-id=sha1 -rpath e --version-script f -Ttext 0 -fuse-ld=gold -no-pie";
        assert_eq!(parse(harmless), Options::default());
        assert_eq!(
            parse("--novel -z interpose -F a").not_followed,
            ["--novel", "-z interpose", "--filter=a"]
        );
    }
}

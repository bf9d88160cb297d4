//! Works out what a link did. This happens at once, for its inputs may be deleted next.
//!
//! `driver` gets the linker's command line, `options` and `script` read it, `inputs` opens the files, and
//! `search` finds the archive members that were taken. Whatever the linked file itself can tell is read from
//! there: which libraries it loads, and which symbols it exports or leaves to the dynamic loader.

mod driver;
mod inputs;
mod known_options;
mod options;
mod outcome;
mod script;
mod search;

use std::ffi::OsString;
use std::path::Path;

use object::{BinaryFormat, Object};
use rustc_hash::FxHashSet;

use self::driver::LinkerCommand;
pub(super) use self::inputs::CompiledSource;
use self::inputs::{File, Inputs, Step};
use self::options::Options;
pub(super) use self::options::Product;
use self::outcome::Outcome;
use self::search::Linker;
use super::arguments::{Invocation, Linked, expand_response_files};
use super::store::{Link, Store};
use crate::base::text::some_of;
use crate::error::Result;
use crate::frontend::input::native::{Loading, Symbols};
use crate::frontend::input::script_words::Assignment;

/// Describes the link that `tool` has just run in the current folder. `sources` are those of `invocation`.
pub(super) fn describe(
    store: &Store,
    tool: &Path,
    invocation: &Invocation,
    sources: Vec<CompiledSource>,
    output: &[u8],
) -> Result<(Product, Link)> {
    let given = LinkerCommand::given(invocation);
    let given_inputs = Options::parse(&given.words).inputs;
    let printed = (!invocation.is_linker).then(|| LinkerCommand::printed_by(tool, invocation)).flatten();
    let lacks_start_files = printed.is_none() && !invocation.is_linker;
    let command = printed.unwrap_or(given);
    let mut options = Options::parse(&command.words);
    let file = object::File::parse(output).ok();
    let format = file.as_ref().map(|file| file.format());
    if format == Some(BinaryFormat::MachO) {
        let names = options.wanted.iter_mut().chain(&mut options.entry).chain(&mut options.init);
        names.for_each(|name| *name = name.strip_prefix('_').unwrap_or(name).to_owned());
    }
    if options.product == Product::Executable && (lacks_start_files || format != Some(BinaryFormat::Elf)) {
        options.wanted.push(search::redirect(&options.wrapped, "main").unwrap_or("main".into()));
    }
    let compiled = command.objects.into_iter().map(Into::into).zip(sources).collect();
    let inputs =
        Inputs::open(options, &given_inputs, compiled, file.as_ref().map(|file| file.architecture()))?;

    let mut warnings = Vec::new();
    if !inputs.options.not_followed.is_empty() {
        let names = some_of(&inputs.options.not_followed);
        warnings.push(format!(
            "its link has options that are not followed, and may change what is linked: {names}"
        ));
    }
    let linker = driver::identify(tool, invocation).unwrap_or_else(|| {
        if format == Some(BinaryFormat::Elf) {
            warnings.push("its linker is not known, and is taken to search archives as lld does".into());
        }
        Linker::Lld
    });
    let taken = taken_files(&inputs, linker, &file.as_ref().map(Symbols::of_output).unwrap_or_default());
    let result = Outcome::new(store, &inputs, linker, &taken);
    Ok((inputs.options.product, result.record(Loading::of(output), warnings)))
}

/// Understands the command line of `ld` itself, which runs in `folder`.
pub(super) fn parse(arguments: &[OsString], folder: &Path) -> Invocation {
    let arguments = expand_response_files(arguments, folder);
    let output = Options::parse(&arguments).output;
    let linked = arguments.iter().cloned().map(Linked::Word).collect();
    Invocation {
        is_linker: true,
        makes_code: output.is_some(),
        output,
        linked,
        arguments,
        ..Invocation::default()
    }
}

/// Searches the archives, and checks the result against the symbols that are `in_output`. They reveal members
/// that were taken for a reason that we cannot see, such as a call that link-time optimisation adds.
fn taken_files(inputs: &Inputs, linker: Linker, in_output: &Symbols) -> Vec<usize> {
    let roots = Vec::from_iter(entry_name(&inputs.options).map(String::from));
    let taken = search::linked_files(inputs, linker, &roots, &[]);
    let mut unexplained: FxHashSet<_> = in_output.defined.iter().map(|definition| &definition.name).collect();
    for file in taken.iter().map(|&file| &inputs.files[file]).chain(libraries(inputs)) {
        file.symbols.defined.iter().for_each(|definition| _ = unexplained.remove(&definition.name));
    }
    assignments(inputs).for_each(|assignment| _ = unexplained.remove(&assignment.name));
    let mut explains = |file: usize| {
        inputs.files[file]
            .symbols
            .defined
            .iter()
            .filter(|definition| unexplained.remove(&definition.name))
            .count()
            > 0
    };
    let known: Vec<_> = (0..inputs.files.len()).filter(|&file| explains(file)).collect();
    if known.is_empty() { taken } else { search::linked_files(inputs, linker, &roots, &known) }
}

fn entry_name(options: &Options) -> Option<&str> {
    options.entry.as_deref().or((options.product == Product::Executable).then_some("_start"))
}

fn libraries(inputs: &Inputs) -> impl Iterator<Item = &File> {
    inputs.steps.iter().filter_map(|step| match step {
        &Step::Shared { file, .. } => Some(&inputs.files[file]),
        _ => None,
    })
}

fn assignments(inputs: &Inputs) -> impl Iterator<Item = &Assignment> {
    inputs.steps.iter().filter_map(|step| if let Step::Assignment(own) = step { Some(own) } else { None })
}

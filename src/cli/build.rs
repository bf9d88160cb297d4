//! `build`: runs the user's build, and saves the program that it links.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::args::{Format, LoadArgs};
use super::session::Session;
use super::{Outcome, Verdict, bitcode_folder, output};
use crate::base::text::{printable, some_of};
use crate::base::timing::Stage;
use crate::error::Result;
use crate::frontend::capture::{self, Captured, Options};
use crate::frontend::input::Output;
use crate::program::{self, Program};

#[derive(Args)]
pub(super) struct BuildArgs {
    /// The file to write
    #[arg(short, long, value_name = "FILE.sfs")]
    output: PathBuf,
    /// Also write the modules that instruction ids refer to, into this folder
    #[arg(long, value_name = "FOLDER")]
    bitcode: Option<PathBuf>,
    /// Compile what this compilation database lists, in place of running a build
    #[arg(long, value_name = "FILE", conflicts_with = "command")]
    compile_commands: Option<PathBuf>,
    /// The executable or library to take, if there are several; repeat it to name that program's plug-ins
    #[arg(long, value_name = "NAME")]
    program: Vec<PathBuf>,
    /// Do not look for the program's plug-ins among the libraries that the build makes
    #[arg(long)]
    no_plugins: bool,
    /// Treat parts of the program that have no bitcode as unknown code, and go on
    #[arg(long)]
    allow_missing: bool,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// The build command and its arguments, such as `make -j8`
    #[arg(value_name = "COMMAND", trailing_var_arg = true, required_unless_present = "compile_commands")]
    command: Vec<OsString>,
    #[command(flatten)]
    load: LoadArgs,
}

pub(super) fn run(session: &mut Session<'_>, args: &BuildArgs) -> Outcome {
    let options = args.load.options(Some(&args.output));
    // A mistake in these should show before a long build, not after it.
    session.check_output(&args.output)?;
    options.spare_models()?;
    args.compile_commands.iter().try_for_each(|database| options.output.spare(database))?;
    options.output.spare_build()?;
    program::summaries(&options)?;
    args.bitcode.iter().try_for_each(|folder| bitcode_folder::prepare(folder))?;
    session.prepare_for_build();
    let captured = capture(args);
    // Ctrl-C also makes the build fail. Entering a stage reports the signal in place of that failure.
    let Captured { origin, database, units } = session.clock.stage(Stage::Import, || captured)?;
    // The build may have made a file of that name.
    Output::at(&args.output).spare_build()?;
    let program = session.clock.stage(Stage::Import, || Program::import(&[], &units, &options))?;
    session.warn_about(&program);
    program.save(&args.output)?;
    let modules = args.bitcode.as_ref().map(|folder| bitcode_folder::write(folder, &units)).transpose()?;
    let modules = Vec::from_iter(modules.iter().flatten().map(|path| path.to_string_lossy()));
    let (origin, output) = (origin.to_string_lossy(), args.output.to_string_lossy());
    let plugins = units.components.iter().filter(|component| component.is_plugin && component.has_bitcode);
    let plugins: Vec<_> = plugins.map(|component| &component.name).collect();
    session.answer(|out| match args.format {
        Format::Text => {
            let from = database.map(|database| format!(" from {}", database.display())).unwrap_or_default();
            let with = if plugins.is_empty() {
                String::new()
            } else {
                format!(" and its plug-ins ({})", some_of(&plugins))
            };
            writeln!(out, "{}", printable(&format!("saved {origin}{with}{from} as {output}")))?;
            args.bitcode.iter().try_for_each(|folder| {
                let (count, folder) = (output::counted(modules.len(), "module"), folder.to_string_lossy());
                writeln!(out, "wrote {count} into {}", printable(&folder))
            })
        }
        Format::Json => output::json(
            out,
            &json!({"program": origin, "plugins": plugins, "output": output, "bitcode": modules}),
        ),
    })?;
    Ok(Verdict::Done)
}

fn capture(args: &BuildArgs) -> Result<Captured> {
    let mut names = args.program.iter().cloned();
    let (program, named) = (names.next(), Vec::from_iter(names));
    let plugins = (args.no_plugins || !named.is_empty()).then_some(named);
    let options = Options { program, plugins, allow_missing: args.allow_missing };
    match &args.compile_commands {
        Some(database) => capture::from_database(database, &options),
        None => capture::from_command(&args.command, &options),
    }
}

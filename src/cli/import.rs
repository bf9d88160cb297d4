//! `import`: saves the compact IR alone.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::args::{Format, InputArgs};
use super::output::{self, counted};
use super::session::Session;
use super::{Outcome, Verdict};
use crate::base::text::{decode, printable};
use crate::ir::FunctionId;

#[derive(Args)]
pub(super) struct ImportArgs {
    /// The file to write
    #[arg(short, long, value_name = "FILE.sfs")]
    output: PathBuf,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    input: InputArgs,
}

pub(super) fn run(session: &mut Session<'_>, args: &ImportArgs) -> Outcome {
    let loaded = session.load_to_save(&args.input, Some(&args.output))?;
    loaded.save(&args.output)?;
    let (program, path) = (loaded.image.program(), args.output.to_string_lossy());
    let (functions, statements) = (program.functions.len() - FunctionId::BUILT_IN, program.statements.len());
    let has_lines = !program.places.is_empty();
    session.answer(|out| match args.format {
        Format::Text => {
            let sizes = format!("{}, {}", counted(functions, "function"), counted(statements, "statement"));
            let lines = if has_lines { "" } else { "; no debug information" };
            writeln!(out, "saved {}: {sizes}{lines}", printable(&path))
        }
        Format::Json => {
            let warnings: Vec<_> = program.warnings.iter().map(|&text| decode(program.bytes(text))).collect();
            let report = json!({
                "output": path, "instructions": program.header[0].instructions, "functions": functions,
                "statements": statements, "objects": program.objects.len(), "debug_information": has_lines,
                "warnings": warnings,
            });
            output::json(out, &report)
        }
    })?;
    Ok(Verdict::Done)
}

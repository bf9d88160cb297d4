//! `completions` and `manual`: what a package installs beside the binary, made from `args`.

use std::io::{self, Write};

use clap::{Command, CommandFactory};
use clap_complete::{Generator, Shell};
use clap_mangen::Man;

use super::commands::Cli;
use super::session::Session;
use super::{Outcome, Verdict};

pub(super) fn completions(session: &Session<'_>, shell: Shell) -> Outcome {
    // The generators panic if a write fails, so they write to memory and not to standard output.
    let mut script = Vec::new();
    shell.generate(&commands(), &mut script);
    // clap_complete's bash script spells `sfs-fast` in two ways that never match, and so would complete no option.
    let script = String::from_utf8_lossy(&script).replace("sfs__subcmd__fast", "sfs__fast");
    session.answer(|out| out.write_all(script.as_bytes()))?;
    Ok(Verdict::Done)
}

/// Prints the manual as one page, with a section for each command.
pub(super) fn page(session: &Session<'_>) -> Outcome {
    let root = commands();
    session.answer(|out| {
        let page = Man::new(root.clone());
        page.render_title(out)?;
        page.render_name_section(out)?;
        page.render_synopsis_section(out)?;
        page.render_options_section(out)?;
        writeln!(out, ".SH COMMANDS")?;
        root.get_subcommands().try_for_each(|command| section(command, out))?;
        writeln!(out, ".SH \"EXIT STATUS\"\n{}", root.get_after_help().cloned().unwrap_or_default())
    })?;
    Ok(Verdict::Done)
}

fn section(command: &Command, out: &mut dyn Write) -> io::Result<()> {
    let is_shared = |arg: &clap::Arg| arg.is_global_set() || arg.get_id() == "help";
    let page = Man::new(command.clone().mut_args(|arg| if is_shared(&arg) { arg.hide(true) } else { arg }));
    let mut text = Vec::new();
    page.render_description_section(&mut text)?;
    writeln!(text, ".PP")?;
    page.render_synopsis_section(&mut text)?;
    page.render_options_section(&mut text)?;
    writeln!(out, ".SS {}", command.get_name())?;
    let text = String::from_utf8_lossy(&text);
    text.lines().filter(|line| !line.starts_with(".SH")).try_for_each(|line| writeln!(out, "{line}"))
}

fn commands() -> Command {
    let mut root = Cli::command().bin_name("sfs-fast").disable_help_subcommand(true);
    root.build();
    root
}

//! `batch`: many questions in one process, as lines of JSON.
//!
//! A question is turned into the command line that asks it, and runs through that command's own code. So each
//! command has one set of options and one form of JSON, however it is asked.

use std::io::{self, BufRead, Write};

use clap::{Arg, Args, CommandFactory, FromArgMatches};
use serde_json::{Map, Value};

use super::args::{AnalysisArgs, InputArgs};
use super::commands::{Cli, Command};
use super::output::{self, ErrorReport, Failure};
use super::session::{Reply, Session};
use super::{Outcome, Verdict};
use crate::base::text::quoted;
use crate::error::{Error, Result};

#[derive(Args)]
#[command(after_help = EXAMPLE)]
pub(super) struct BatchArgs {
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

const EXAMPLE: &str = r#"Each line of standard input names a command and its options, and gets one line in reply:
  {"id": 1, "command": "points-to", "at": "parser.c:212", "var": ["p", "q"]}
  {"id": 1, "answer": {...}, "warnings": []}  or  {"id": 1, "error": {"kind": "usage", "message": "..."}}"#;

/// The commands that read or analyse a program in a way of their own, or need none.
const NO_QUESTIONS: [&str; 9] =
    ["analyze", "import", "build", "batch", "check", "dump", "completions", "manual", "help"];

pub(super) fn run(session: &mut Session<'_>, args: &BatchArgs) -> Outcome {
    let answers = session.analyze(&args.input, &args.analysis)?;
    session.begin_batch(answers);
    let (mut grammar, mut line) = (Cli::command(), Vec::new());
    grammar.build();
    loop {
        line.clear();
        let read = io::stdin().lock().read_until(b'\n', &mut line);
        if read.map_err(|cause| Error::input("standard input", cause))? == 0 {
            return Ok(Verdict::Done);
        }
        let text = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii();
        if text.is_empty() {
            continue;
        }
        let (id, command) = read_question(&mut grammar, text);
        let outcome = command.map_err(Failure::from).and_then(|command| super::dispatch(session, &command));
        let reply = session.take_reply();
        if !output::to_stdout(|out| write_reply(out, &id, outcome.map(|_| reply)))? {
            return Ok(Verdict::Done);
        }
    }
}

/// The question's `id`, which is null if it has none, and the command that asks it.
fn read_question(grammar: &mut clap::Command, line: &[u8]) -> (Value, Result<Command>) {
    match serde_json::from_slice::<Map<String, Value>>(line) {
        Ok(mut question) => (question.remove("id").unwrap_or_default(), command_for(grammar, question)),
        Err(cause) => (Value::Null, Err(Error::usage(format_args!("the line is no JSON object: {cause}")))),
    }
}

fn command_for(grammar: &mut clap::Command, mut question: Map<String, Value>) -> Result<Command> {
    let name = question.remove("command");
    let questions = || grammar.get_subcommands().filter(|own| !NO_QUESTIONS.contains(&own.get_name()));
    let Some(command) = questions().find(|own| name.as_ref().is_some_and(|name| name == own.get_name()))
    else {
        let names = Vec::from_iter(questions().map(clap::Command::get_name)).join(", ");
        return Err(Error::usage(format_args!("the key `command` must be one of {names}")));
    };
    // The program is loaded already, so the input is only there to satisfy the grammar.
    let mut words = ["sfs-fast", command.get_name(), "INPUT", "--format=json"].map(String::from).to_vec();
    let options = || command.get_arguments().filter(|own| is_of_question(own));
    for (key, value) in &question {
        let Some(option) = options().find(|own| own.get_long() == Some(key)) else {
            let (name, keys) = (command.get_name(), Vec::from_iter(options().filter_map(Arg::get_long)));
            let keys = [&["id"], &keys[..]].concat().join(", ");
            return Err(Error::usage(format_args!("{name} has no key {}; it has {keys}", quoted(key))));
        };
        add_words(&mut words, key, option.get_action().takes_values(), value)?;
    }
    let parsed = grammar.try_get_matches_from_mut(words).and_then(|own| Cli::from_arg_matches(&own));
    parsed.map(|cli| cli.command).map_err(|error| output::usage_error(&error))
}

/// The options under a heading choose the program, the analysis and the limits, which hold for the whole batch.
/// `--pairs` reads a file, which could be the questions themselves.
fn is_of_question(option: &Arg) -> bool {
    option.get_help_heading().is_none() && !["format", "help", "pairs"].contains(&option.get_id().as_str())
}

fn add_words(words: &mut Vec<String>, key: &str, takes_value: bool, value: &Value) -> Result<()> {
    match (value, takes_value) {
        (Value::Null, _) | (Value::Bool(false), false) => {}
        (Value::Bool(true), false) => words.push(format!("--{key}")),
        (Value::String(text), true) => words.push(format!("--{key}={text}")),
        (Value::Number(number), true) => words.push(format!("--{key}={number}")),
        (Value::Array(all), true) => all.iter().try_for_each(|own| add_words(words, key, true, own))?,
        (_, true) => {
            return Err(Error::usage(format_args!("`{key}` takes text, a number or a list of them")));
        }
        (_, false) => return Err(Error::usage(format_args!("`{key}` takes true or false"))),
    }
    Ok(())
}

fn write_reply(
    out: &mut dyn Write,
    id: &Value,
    reply: std::result::Result<Reply, Failure>,
) -> io::Result<()> {
    write!(out, "{{\"id\":{id},")?;
    match reply {
        Ok(Reply { answer, warnings }) => {
            out.write_all(b"\"answer\":")?;
            out.write_all(answer.trim_ascii_end())?;
            writeln!(out, ",\"warnings\":{}}}", serde_json::to_string(&warnings)?)
        }
        Err(Failure(error)) => {
            writeln!(out, "\"error\":{}}}", serde_json::to_string(&ErrorReport::of(&error))?)
        }
    }
}

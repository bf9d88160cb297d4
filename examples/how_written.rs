//! Prints each instruction that may write an object, and how `main` gets to it.
//!
//! `cargo run --example how_written -- OBJECT app.sfs`

use sfs_fast::{LoadOptions, Options, Program};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (object, inputs) = arguments.split_first().ok_or("usage: how_written OBJECT INPUT...")?;
    let answers = Program::load(inputs, &LoadOptions::default())?.analyze(&Options::default())?;
    let main = answers.function("main")?;
    for store in answers.object(object)?.writers()? {
        let calls = main.path_to(store.function())?.unwrap_or_default();
        let callers: String = calls.iter().map(|call| call.caller().id() + " -> ").collect();
        println!("{callers}{store}");
    }
    Ok(())
}

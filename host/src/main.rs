//! The `staycourse` command: problem files, clouds and simulators in; tables, JSON and reports out.

mod algebra;
mod cli;
mod cloud;
mod examples;
mod failure;
mod formula;
mod interrupt;
mod output;
mod problem;
mod report;
mod run;
mod simulator;
mod text;

use clap::Parser;
use cli::{Cli, Mode};
use failure::{Outcome, say};
use std::process::ExitCode;

fn main() -> ExitCode {
    // The explorer's records and deeply nested formulas need more stack than some systems give the main thread.
    match std::thread::Builder::new().stack_size(32 << 20).spawn(run) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(_) => run(),
    }
}

fn run() -> ExitCode {
    let outcome: Outcome<u8> = match Cli::parse() {
        Cli::Search(Mode::Trace(options)) => run::command(&options, false),
        Cli::Search(Mode::Explore(options)) => run::command(&options, true),
        Cli::Example { name } => examples::text(name.as_deref()).and_then(|text| output::print(&text)).map(|()| 0),
        Cli::Coordinates { input, dimension, bandwidth } => {
            cloud::coordinates(&input, dimension, bandwidth).and_then(|text| output::print(&text)).map(|()| 0)
        }
    };
    ExitCode::from(outcome.unwrap_or_else(|failure| {
        say(format_args!("error: {failure}"));
        failure.exit_status()
    }))
}

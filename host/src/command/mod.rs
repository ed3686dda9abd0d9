//! The `staycourse` command: problem files, clouds and simulators in; tables, JSON and reports out.

mod cli;
mod interrupt;
mod memory;

use crate::failure::{Failure, Outcome, say};
use crate::input::{Input, Job, Mode};
use crate::run::Monitor;
use clap::Parser;
use cli::Cli;
use indicatif::{ProgressBar, ProgressStyle};
pub use memory::Guarded;
use std::ffi::OsString;
use std::io::{ErrorKind, Write};

/// The explorer's records and deeply nested formulas need more stack than some systems give the main thread.
pub const STACK: usize = 32 << 20;

/// Signals stop a run, and a spinner shows its progress if standard error is a terminal.
struct Terminal {
    spinner: ProgressBar,
    is_verbose: bool,
}

impl Monitor for Terminal {
    fn check(&self) -> Outcome<()> {
        interrupt::check()
    }

    fn protect(&self) {
        interrupt::protect();
    }

    fn progress(&self, news: std::fmt::Arguments) {
        if !self.spinner.is_hidden() {
            self.spinner.set_message(news.to_string());
        }
    }

    fn explain(&self, refusal: std::fmt::Arguments) {
        if self.is_verbose {
            self.spinner.suspend(|| say(format_args!("refused: {refusal}")));
        }
    }

    fn finish(&self) {
        self.spinner.finish_and_clear();
    }
}

/// A reader that has seen enough, such as `head`, is no failure.
fn print(text: &str) -> Outcome<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Failure::at("standard output", error)),
        _ => Ok(()),
    }
}

/// Returns the exit status.
fn search(mode: cli::Mode, arguments: &[OsString]) -> Outcome<u8> {
    let style =
        ProgressStyle::with_template("{spinner} {elapsed} {msg}").unwrap_or_else(|_| ProgressStyle::default_spinner());
    let (job, cli::Showing { json, verbose }) = mode.into_job(arguments);
    let terminal = Terminal { spinner: ProgressBar::new_spinner().with_style(style), is_verbose: verbose };
    let report = crate::execute::execute(&job, &terminal)?;
    if report.is_worth_showing {
        print(&if json { report.json() } else { report.table() })?;
    }
    let status = u8::from(!report.has_equilibria());
    report.failure.map_or(Ok(status), Err)
}

/// Runs the command, and returns its exit status. The arguments begin with its name.
pub fn main(arguments: Vec<OsString>) -> u8 {
    std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, || run(&arguments)) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => run(&arguments),
        }
    })
}

fn run(arguments: &[OsString]) -> u8 {
    interrupt::watch();
    let outcome: Outcome<u8> = match Cli::parse_from(arguments) {
        Cli::Search(mode) => search(mode, arguments),
        Cli::Convert { input, set } => {
            let job = Job { set, ..Job::new(Mode::Solve, Input::File(input)) };
            crate::execute::convert(&job).and_then(|text| print(&text)).map(|()| 0)
        }
        Cli::Example { name } => crate::input::example(name.as_deref()).and_then(|text| print(&text)).map(|()| 0),
        Cli::Coordinates { input, dimension, bandwidth } => {
            crate::problem::cloud::diffusion_coordinates(&input, dimension, bandwidth)
                .and_then(|text| print(&text))
                .map(|()| 0)
        }
    };
    outcome.unwrap_or_else(|failure| {
        say(format_args!("error: {failure}"));
        failure.exit_status()
    })
}

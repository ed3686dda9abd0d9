//! An outside program that answers requests, with a journal of its answers.

pub mod journal;
mod process;
mod protocol;

pub use protocol::{Answer, Question};

use crate::cli::Options;
use crate::failure::{Failure, Outcome};
use crate::problem::Problem;
use journal::Journal;
use process::Process;
use std::ffi::OsString;
use std::time::Duration;

pub struct Simulator {
    command: Vec<OsString>,
    timeout: Option<Duration>,
    /// Started by the first request that the journal cannot answer.
    process: Option<Process>,
    journal: Option<Journal>,
    n: usize,
    asked: usize,
    /// Points at which it gave the field, in this run or in the journal's.
    pub evaluations: u64,
}

impl Simulator {
    pub fn new(options: &Options, problem: &Problem, command: &str) -> Outcome<Option<Self>> {
        let timeout = options.timeout.map(|seconds| {
            Duration::try_from_secs_f64(seconds)
                .ok()
                .filter(|timeout| !timeout.is_zero())
                .ok_or_else(|| Failure::at("--timeout", "must be a positive number of seconds"))
        });
        let timeout = timeout.transpose()?;
        if options.simulator.is_empty() {
            return if options.resume {
                Err(Failure::at("--resume", "needs the simulator after `--`"))
            } else {
                Ok(None)
            };
        }
        let header = journal::Header::new(command, problem);
        let journal =
            options.out.as_deref().map(|folder| Journal::open(folder, &header, options.resume)).transpose()?;
        Ok(Some(Self {
            command: options.simulator.clone(),
            timeout,
            process: None,
            journal,
            n: problem.names.len(),
            asked: 0,
            evaluations: 0,
        }))
    }

    /// Gets an answer and has `check` judge it. A new answer is on the disk before this returns.
    pub fn ask(&mut self, question: &Question, check: impl FnOnce(&Answer) -> Result<(), String>) -> Outcome<Answer> {
        self.asked += 1;
        let (number, program) = (self.asked, self.command[0].to_string_lossy());
        let fault = |cause: String| {
            Failure::Simulator(format!("simulator `{program}`, request {number} ({question}): {cause}"))
        };
        let recalled = self.journal.as_mut().and_then(|journal| journal.recall(question));
        let is_new = recalled.is_none();
        let answer = match recalled {
            Some(answer) => answer,
            None => {
                let process = match &mut self.process {
                    Some(process) => process,
                    none => none.insert(Process::start(&self.command).map_err(fault)?),
                };
                Answer::parse(&process.exchange(question.line(), self.timeout)?.map_err(fault)?).map_err(fault)?
            }
        };
        // An answer that cannot be used is not kept, or every resumed run would stop at it.
        answer.check(question, self.n).and_then(|()| check(&answer)).map_err(fault)?;
        if let Some(journal) = self.journal.as_mut().filter(|_| is_new) {
            journal.append(question, &answer)?;
        }
        self.evaluations += answer.vectors.len() as u64;
        Ok(answer)
    }
}

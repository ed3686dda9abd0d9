//! An outside program, an i-PI client or a function of the front end that answers requests, with a journal of its answers.

mod cell;
mod crew;
mod group;
mod ipi;
mod journal;
mod lammps;
mod lock;
mod process;
mod recheck;
mod socket;

pub use crew::{Crew, MOST_COPIES};

use super::Monitor;
use crate::failure::{Failure, Outcome, excerpt, say};
use crate::input::journal::{Entry, Header};
use crate::input::keys::choice;
use crate::input::protocol::{Answer, Parameters, Question};
use crate::input::{Atoms, Job, Responder};
use crate::problem::Problem;
use journal::Journal;
use process::Process;
use recheck::{Verdict, recheck};

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

pub struct Simulator<'a> {
    job: &'a Job,
    atoms: Option<&'a Atoms>,
    timeout: Option<Duration>,
    /// Whether a program gets its points in base64.
    is_packed: bool,
    /// Either is started by the first request that the journal cannot answer.
    process: Option<Process>,
    server: Option<ipi::Server>,
    /// Copies of the program share it.
    journal: Option<Arc<Mutex<Journal>>>,
    n: usize,
    /// Whether it knows only bursts. If those have no noise, they stand for a map.
    runs_bursts: bool,
    /// They go with each request for the field.
    pub parameters: Parameters,
    asked: usize,
    /// Points at which it gave the field, in this run or in the journal's.
    pub evaluations: u64,
}

/// The inner error says how a front end's function differs from the one that wrote a journal.
fn compare_functions(
    responder: &dyn Responder,
    problem: &Problem,
    found: &Header,
    entries: &[Entry],
) -> Outcome<Result<(), String>> {
    let refusal = |cause: String| {
        Ok(Err(format!(
            "this journal belongs to another function: {cause}. Choose another `out`, or pass resume=\"unchecked\" if its answers still hold"
        )))
    };
    // Earlier versions kept no arguments. Their number may change with the way in which the function is written.
    let (old, new) = (found.problem["arguments"].as_array().cloned().unwrap_or_default(), responder.arguments());
    for (i, (old, new)) in old.iter().zip(&new).enumerate().filter(|_| old.len() == new.len()) {
        if let Some((old, new)) = old.as_str().zip(new.as_deref()).filter(|(old, new)| old != new) {
            return refusal(format!("args[{i}] was {}, and is {}", excerpt(old), excerpt(new)));
        }
    }
    match recheck(entries, problem.names.len(), problem.molecule(), |question| responder.answer(question))? {
        Verdict::Same => {}
        Verdict::Slight => {
            say("warning: a fresh call differs from the journal in its last digits; the journal's answers are used")
        }
        Verdict::Unknown => say(
            "warning: the sampler does not repeat its points for a seed, so the journal cannot be checked against it",
        ),
        Verdict::Other => return refusal("a fresh call does not give the recorded answer".into()),
    }
    Ok(Ok(()))
}

impl<'a> Simulator<'a> {
    pub fn new(job: &'a Job, problem: &'a Problem) -> Outcome<Option<Self>> {
        let timeout = job.timeout.map(|seconds| {
            Duration::try_from_secs_f64(seconds)
                .ok()
                .filter(|timeout| !timeout.is_zero())
                .ok_or_else(|| Failure::at("--timeout", "must be a positive number of seconds"))
        });
        let timeout = timeout.transpose()?;
        if job.ipi.is_some() && problem.molecule().is_none() {
            return Err(Failure::at("--ipi", "needs atoms: an input that ends in .xyz or .extxyz"));
        }
        if !job.is_simulated() {
            return if job.resume { Err(Failure::at("--resume", "needs the simulator after `--`")) } else { Ok(None) };
        }
        let atoms = problem.molecule().map(|molecule| &molecule.atoms);
        let is_turned = job.ipi.is_some() && atoms.is_some_and(|atoms| cell::Frame::new(atoms).is_turned());
        let header = || {
            let mut header = Header::new(job.mode.name(), &problem.names, problem.identity(job));
            if is_turned {
                header.problem["turned"] = true.into();
            }
            if let Some(responder) = &job.responder {
                header.problem["arguments"] = responder.arguments().into();
            }
            header
        };
        let encodings = [("decimal", false), ("base64", true)];
        let is_packed = problem.keys.read("field.encoding", |value| choice(value, &encodings))?.unwrap_or(false);
        let accept = |found: &Header, entries: &[Entry]| {
            if is_turned && found.problem["turned"] != true {
                say(
                    "warning: the journal's answers are for the cell as it was given. They are wrong if the client reads only its upper triangle, as LAMMPS does; then choose another --out",
                );
            }
            let responder = job.responder.as_deref().filter(|responder| !responder.is_trusted());
            responder.map_or(Ok(Ok(())), |responder| compare_functions(responder, problem, found, entries))
        };
        let journal = job
            .out
            .as_deref()
            .map(|folder| Journal::open(folder, &header(), job.resume, accept))
            .transpose()?
            .map(Mutex::new)
            .map(Arc::new);
        Ok(Some(Self {
            job,
            atoms,
            timeout,
            is_packed,
            process: None,
            server: None,
            journal,
            n: problem.names.len(),
            runs_bursts: problem.bursts.is_some(),
            parameters: Parameters::new(),
            asked: 0,
            evaluations: 0,
        }))
    }

    /// Another process of the same program, which starts when it is first needed.
    pub fn copy(&self) -> Self {
        Self {
            process: None,
            server: None,
            journal: self.journal.clone(),
            parameters: self.parameters.clone(),
            asked: 0,
            evaluations: 0,
            ..*self
        }
    }

    /// Whether copies of it may work at once without the user's leave, and how many.
    pub fn concurrency(&self) -> Option<usize> {
        self.job.responder.as_deref().map(Responder::concurrency)
    }

    /// Whether a journal that is being replayed lacks this request.
    pub fn has_passed_over(&self, question: &Question) -> bool {
        let journal = self.journal.as_ref().map(|journal| journal.lock().unwrap_or_else(PoisonError::into_inner));
        journal.is_some_and(|journal| journal.has_passed_over(question))
    }

    /// The inner error is the fault of what answers.
    fn exchange(&mut self, question: &Question, monitor: &dyn Monitor) -> Outcome<Result<Answer, String>> {
        if let Some(responder) = &self.job.responder {
            return responder.answer(question).map(Ok);
        }
        if let (Some(address), Some(atoms), Question::Field { points, .. }) = (&self.job.ipi, self.atoms, question) {
            let server = match &mut self.server {
                Some(server) => server,
                none => none.insert(ipi::Server::start(address, &self.job.simulator, atoms)?),
            };
            return server.exchange(atoms, points, self.timeout, monitor);
        }
        let process = match &mut self.process {
            Some(process) => process,
            none => match Process::start(&self.job.simulator) {
                Ok(process) => none.insert(process),
                Err(cause) => return Ok(Err(cause)),
            },
        };
        let line = if self.is_packed { format!("{}\n", question.packed()) } else { question.line() };
        Ok(process.exchange(line, self.timeout, monitor)?.and_then(|line| Answer::parse(&line, question)))
    }

    /// Gets an answer and has `check` judge it. A new answer is on the disk before this returns.
    pub fn ask(
        &mut self,
        question: &Question,
        monitor: &dyn Monitor,
        check: impl FnOnce(&Answer) -> Result<(), String>,
    ) -> Outcome<Answer> {
        if let (true, Question::Field { points, .. }) = (self.runs_bursts, question) {
            return self.ask(&Question::Burst { points: points.clone(), seed: 1 }, monitor, check);
        }
        if let Question::Field { points, parameters } = question
            && *parameters != self.parameters
        {
            return self.ask(
                &Question::Field { points: points.clone(), parameters: self.parameters.clone() },
                monitor,
                check,
            );
        }
        self.asked += 1;
        let (number, job) = (self.asked, self.job);
        let fault = |cause: String| {
            Failure::Simulator(match (&job.responder, &job.ipi, job.simulator.first()) {
                (None, None, Some(program)) => {
                    format!("simulator `{}`, request {number} ({question}): {cause}", program.display())
                }
                (None, ..) => format!("the i-PI client, request {number}: {cause}"),
                _ => format!("request {number} ({question}): {cause}"),
            })
        };
        let shared = self.journal.clone();
        let journal = || shared.as_ref().map(|journal| journal.lock().unwrap_or_else(PoisonError::into_inner));
        let recalled = journal().map_or(Ok(None), |mut journal| journal.recall(question))?;
        let is_new = recalled.is_none();
        let answer = match recalled {
            Some(answer) => answer,
            None => self.exchange(question, monitor)?.map_err(fault)?,
        };
        // An answer that cannot be used is not kept, or every resumed run would stop at it.
        answer.check(question, self.n).and_then(|()| check(&answer)).map_err(fault)?;
        if let Some(mut journal) = journal().filter(|_| is_new) {
            journal.append(question, &answer)?;
        }
        self.evaluations += answer.vectors.len() as u64;
        Ok(answer)
    }
}

//! Runs a job from its input to its files.

use crate::failure::{Failure, Outcome};
use crate::input::formula::Formulas;
use crate::input::keys::Keys;
use crate::input::{Job, model};
use crate::output;
use crate::problem::{Equations, Problem, Products};
use crate::result::Findings;
use crate::run::{self, Monitor};

/// A run that got as far as a result.
pub struct Report {
    problem: Problem,
    findings: Findings,
    invocation: String,
    /// What cut the run short, or kept its files from being written.
    pub failure: Option<Failure>,
    /// False if a failure left nothing to show.
    pub is_worth_showing: bool,
}

impl Report {
    /// Whether there is at least one, or a branch of them.
    pub fn has_equilibria(&self) -> bool {
        !self.findings.is_empty()
    }

    /// The result as one line of JSON.
    pub fn json(&self) -> String {
        output::json(&self.findings)
    }

    /// The JSON without what grows with the number of variables, which is slow to read back. Beside it, the variables,
    /// and the point and then the errors of each equilibrium and each candidate. The path is left out.
    pub fn outline(&mut self) -> (String, &[String], Vec<&[f64]>) {
        let long = self.findings.exchange_long(Default::default());
        let json = self.json();
        self.findings.exchange_long(long);
        let Findings { variables, equilibria, candidates, .. } = &self.findings;
        let each = equilibria.iter().chain(candidates.iter().map(|candidate| &candidate.found));
        (json, variables, each.flat_map(|found| [&found.point[..], &found.errors]).collect())
    }

    /// ∇X at the equilibrium in this place, row after row, if it is known.
    pub fn jacobian(&self, place: usize) -> Option<Vec<f64>> {
        let found =
            self.findings.equilibria.get(place).filter(|_| self.problem.is_flat() && !self.problem.is_learned())?;
        let is_dense = self.problem.products != Products::Only;
        let matrix =
            is_dense.then(|| run::jacobian(&self.problem, &found.point)).flatten().or_else(|| found.jacobian.clone());
        matrix.filter(|matrix| matrix.iter().all(|entry| entry.is_finite()))
    }

    /// The page of `report.html`.
    pub fn page(&self) -> String {
        output::page(&self.findings, &self.problem, &self.invocation)
    }

    /// What a front end needs to draw the result itself, as JSON.
    pub fn drawing(&self) -> String {
        output::drawing(&self.findings, &self.problem)
    }

    /// The result for a reader.
    pub fn table(&self) -> String {
        output::table(&self.findings)
    }
}

/// The problem file that a job's model file and its keys stand for.
pub fn convert(job: &Job) -> Outcome<String> {
    if job.input.model_format().is_none() {
        return Err(Failure::at(
            job.input.path().display(),
            "only a file that ends in .xml, .sbml or .ode can be converted",
        ));
    }
    let keys = Keys::load(job)?;
    Equations::read(&keys, None, &mut Formulas::default())?;
    Ok(model::problem_file(&keys.table))
}

/// Loads a problem, runs it, and writes the files that the job asks for.
pub fn execute(job: &Job, monitor: &dyn Monitor) -> Outcome<Report> {
    let problem = Problem::load(job, &|news| {
        monitor.progress(news);
        monitor.check()
    })?;
    monitor.check()?;
    // A mistake must show before a folder is made or a journal is touched.
    run::check_start(&problem, job.mode)?;
    if let Some(folder) = &job.out {
        output::prepare(folder, &problem.inputs(job), job.is_simulated(), &problem)?;
    }
    let (record, failure) = run::run(&problem, job, monitor)?;
    let findings = Findings::new(&problem, record, failure.as_ref());
    let is_worth_showing = matches!(failure, None | Some(Failure::Interrupted)) || !findings.is_empty();
    let unwritten =
        job.out.as_deref().and_then(|folder| output::write_all(folder, &findings, &problem, &job.invocation).err());
    Ok(Report {
        problem,
        findings,
        invocation: job.invocation.clone(),
        failure: unwritten.or(failure),
        is_worth_showing,
    })
}

//! Runs the searches of `solve`, `trace`, `explore`, `settle` and `branches`, and answers their requests.

mod atoms;
mod branches;
mod bursts;
mod candidates;
mod derivatives;
mod explore;
mod frames;
mod leg;
mod matrix_free;
mod measured;
mod proof;
mod record;
mod settle;
mod simulator;
mod source;
mod start;
mod trace;

pub use branches::{Bifurcation, Branch, Diagram};
pub use derivatives::jacobian;
pub use leg::{Path, PathPoint};
pub use proof::Effort;
#[cfg(test)]
pub use record::Vibrations;
pub use record::{Candidate, Extent, Found, HeldTotal, Motion, Network, Record, SinceLastFind, SlowManifold};
pub use source::PlotSample;

use crate::failure::{Failure, Outcome};
use crate::input::{Job, Mode};
use crate::problem::{Origin, Problem, Products};
use simulator::Simulator;
use source::Source;
use staycourse_core::{Ending, Search};

/// How a front end follows a run, and stops it.
pub trait Monitor: Sync {
    /// Is called between steps, and while a simulator works. An error ends the run with what it has.
    fn check(&self) -> Outcome<()>;
    /// From now on there is a result to lose.
    fn protect(&self);
    /// Says how far the run has come.
    fn progress(&self, news: std::fmt::Arguments);
    /// Says why a step or a patch was refused.
    fn explain(&self, _refusal: std::fmt::Arguments) {}
    /// The searches are over.
    fn finish(&self);
}

/// Shows the mistakes in a start without evaluating the field. A cloud that is explored needs none.
pub fn check_start(problem: &Problem, mode: Mode) -> Outcome<()> {
    if let Some(bursts) = &problem.bursts {
        return problem.search_bursts(bursts, mode).map(drop);
    }
    match problem.origin {
        Origin::Measured(_) | Origin::Atoms(_) | Origin::Frames(_) => Ok(()),
        _ if mode == Mode::Branches => branches::check_start(problem),
        Origin::Cloud(_) if mode == Mode::Explore && problem.point.is_none() => Ok(()),
        _ if matches!(problem.products, Products::First | Products::Only) => {
            problem.search_matrix_free(mode, None, problem.settings.max_evaluations).map(drop)
        }
        _ if mode == Mode::Settle => source::with_system(problem, |system| {
            settle::begin(problem, &problem.settings, &mut new_search(problem), system).map(drop)
        }),
        _ => source::with_system(problem, |system| {
            trace::begin(problem, &problem.settings, &mut new_search(problem), system, mode)
        }),
    }
}

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(problem: &Problem, job: &Job, monitor: &dyn Monitor) -> Outcome<(Record, Option<Failure>)> {
    let mut source = Source::new(problem, Simulator::new(job, problem)?, monitor);
    let noisy = problem.bursts.as_ref().and_then(|bursts| bursts::run(problem, bursts, &mut source, job).transpose());
    let outcome = noisy.unwrap_or_else(|| match (&problem.origin, job.mode) {
        (Origin::Atoms(molecule), mode) => atoms::run(problem, molecule, &mut source, mode),
        (Origin::Measured(data), mode) => measured::run(problem, data, &mut source, mode),
        (Origin::Frames(records), _) => frames::run(problem, records, monitor),
        (_, Mode::Settle) => settle::run(problem, &mut source),
        (_, mode) => match &problem.varied {
            Some(varied) => branches::run(problem, varied, &mut source, job),
            None => search(problem, &mut source, mode, job.threads),
        },
    });
    monitor.finish();
    monitor.protect();
    let (mut record, failure) = outcome?;
    source.finish(&mut record);
    problem.units.iter().for_each(|units| record.restore(units));
    for found in &mut record.equilibria {
        found.sensitivities = derivatives::sensitivities(problem, found, &record.totals);
    }
    Ok((record, failure))
}

/// Searches without matrices where that is tried first, and with them unless it has settled the matter.
fn search(
    problem: &Problem,
    source: &mut Source,
    mode: Mode,
    threads: Option<u32>,
) -> Outcome<(Record, Option<Failure>)> {
    let (mut settings, mut earlier) = (problem.settings, Record::default());
    if problem.products != Products::Unused {
        let (record, failure) = matrix_free::run(problem, source, mode, threads)?;
        if record.ending.is_some() || failure.is_some() {
            return Ok((record, failure));
        }
        source.monitor.explain(format_args!("the search goes on with matrices"));
        settings.max_evaluations =
            settings.max_evaluations.map(|most| most.saturating_sub(record.work.field_evaluations));
        earlier = record;
    }
    let (mut record, failure) = match mode {
        Mode::Explore => explore::run(problem, settings, &earlier.equilibria, source, threads),
        mode => trace::run(problem, settings, source, mode),
    }?;
    record.work += earlier.work;
    Ok((record, failure))
}

fn new_search(problem: &Problem) -> Search<Vec<f64>> {
    Search::new(vec![0.0; problem.sizes().storage_len()], problem.sizes())
}

/// Fails if the search has ended at a stated total that the field changes.
fn check_totals(problem: &Problem, search: &Search<Vec<f64>>) -> Outcome<()> {
    search.broken_total().map_or(Ok(()), |(total, point)| Err(problem.total_fails(total, point)))
}

/// An ending that shows the start to be a mistake.
fn refused_start(problem: &Problem, ending: Ending, unmoved: bool, source: &Source) -> Option<Failure> {
    match ending {
        Ending::OffManifold => Some(problem.keys.fault("start.point", ending)),
        Ending::NotFinite if unmoved && source.is_serial() => {
            Some(Failure::Simulator("the simulator gave no vector at the start, nor beside it".into()))
        }
        Ending::NotFinite if unmoved => Some(
            problem.keys.fault("start.point", "the field or its derivative is not finite at the start, nor beside it"),
        ),
        _ => None,
    }
}

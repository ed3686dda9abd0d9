//! Runs `trace` and `explore`, and hands the findings to the output.

mod explore;
mod leg;
mod source;
mod trace;

pub use leg::{Path, Station};
pub use source::Glimpse;

use crate::cli::Options;
use crate::failure::{Failure, Outcome};
use crate::output::{self, Findings};
use crate::problem::Problem;
use crate::simulator::Simulator;
use indicatif::{ProgressBar, ProgressStyle};
use source::Source;
use staycourse_core::{Ending, Search};

/// Returns the exit status.
pub fn command(options: &Options, explores: bool) -> Outcome<u8> {
    let problem = Problem::load(options)?;
    // A mistake must show before a folder is made or a journal is touched.
    if !explores || problem.cloud.is_none() || problem.point.is_some() {
        let (start, mut search) = (problem.start()?, new_search(&problem));
        source::with_system(&problem, |system| search.start(system, &problem.settings, &start))
            .map_err(|error| problem.explain(error))?;
    }
    if let Some(folder) = &options.out {
        output::prepare(folder, &options.input)?;
    }
    let simulator = Simulator::new(options, &problem, if explores { "explore" } else { "trace" })?;
    crate::interrupt::watch();
    // It draws nothing unless standard error is a terminal.
    let progress = ProgressBar::new_spinner().with_style(
        ProgressStyle::with_template("{spinner} {elapsed} {msg}").unwrap_or_else(|_| ProgressStyle::default_spinner()),
    );
    let mut source = Source::new(&problem, simulator);
    let run = if explores {
        explore::run(&problem, &mut source, options.threads, &progress)
    } else {
        trace::run(&problem, &mut source, &progress)
    };
    progress.finish_and_clear();
    let (mut findings, failure): (Findings, Option<Failure>) = run?;
    source.finish(&mut findings);
    if let Some(failure) = &failure {
        findings.status = if matches!(failure, Failure::Interrupted) { "budget" } else { "stalled" };
        findings.reason = failure.to_string();
    }
    let written = options.out.as_deref().map_or(Ok(()), |folder| output::write_all(folder, &findings, &problem));
    if failure.is_none() || matches!(failure, Some(Failure::Interrupted)) || !findings.equilibria.is_empty() {
        output::print(&if options.json { output::json(&findings) } else { output::table(&findings) })?;
    }
    written?;
    failure.map_or(Ok(u8::from(findings.equilibria.is_empty())), Err)
}

fn new_search(problem: &Problem) -> Search<Vec<f64>> {
    Search::new(vec![0.0; problem.sizes().storage_len()], problem.sizes())
}

/// An ending that shows the start to be a mistake.
fn refused_start(problem: &Problem, ending: Ending, unmoved: bool) -> Option<Failure> {
    match ending {
        Ending::OffManifold => Some(problem.keys.fault("start.point", ending)),
        Ending::NotFinite if unmoved => {
            Some(problem.keys.fault("start.point", "the field or its derivative is not finite at the start"))
        }
        _ => None,
    }
}

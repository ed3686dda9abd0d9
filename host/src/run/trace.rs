//! Runs one search: along an isocline, or from a guess to its equilibrium.

use super::leg::Leg;
use super::source::{Source, with_system};
use super::{Extent, Found, Record};
use crate::failure::{Failure, Outcome};
use crate::input::Mode;
use crate::problem::Problem;
use staycourse_core::{Ending, Event, Search, Settings, System};

pub fn begin(
    problem: &Problem,
    settings: &Settings,
    search: &mut Search<Vec<f64>>,
    system: &System,
    mode: Mode,
) -> Outcome<()> {
    let start = &problem.start()?;
    if mode == Mode::Solve { search.solve(system, settings, start) } else { search.start(system, settings, start) }
        .map_err(|error| problem.explain(error))
}

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(
    problem: &Problem,
    settings: Settings,
    source: &mut Source,
    mode: Mode,
) -> Outcome<(Record, Option<Failure>)> {
    let (mut search, mut leg, mut equilibria) = (super::new_search(problem), Leg::default(), Vec::new());
    let monitor = source.monitor;
    let outcome = with_system(problem, |system| {
        begin(problem, &settings, &mut search, system, mode)?;
        leg.drive(
            &mut search,
            |search| search.step(system),
            source,
            |event, search| {
                equilibria.truncate(if event == Event::Restarted { 0 } else { usize::MAX });
                equilibria.extend(search.equilibrium().filter(|_| event == Event::Found).map(Found::from));
                monitor.progress(format_args!(
                    "arc length {:.3e}, {} field evaluations",
                    search.arc_length(),
                    search.work().field_evaluations
                ));
            },
        )
    });
    super::check_totals(problem, &search)?;
    if let Ok(ending) = outcome {
        super::refused_start(problem, ending, leg.path.points.is_empty() && !leg.has_restarted, source)
            .map_or(Ok(()), Err)?;
    }
    if problem.settings.max_energy.is_some() && search.energy().is_none() && !leg.path.points.is_empty() {
        crate::failure::say("warning: stop.energy had no effect, since the simulator gave no energies");
    }
    if matches!(outcome, Ok(Ending::StepTooShort)) && source.is_serial() && !problem.is_learned() {
        crate::failure::say("note: if the simulator's answers are noisy, --set charts.learner=pca averages over them");
    }
    let record = Record {
        slow_manifold: None,
        motion: None,
        candidates: leg.candidates.beside(&equilibria),
        ending: outcome.as_ref().ok().map(|ending| (ending.status(), ending.to_string())),
        equilibria,
        totals: search.totals().map(Into::into).collect(),
        extent: Extent::Search { arc_length: search.arc_length() },
        paths: vec![leg.path],
        noise: search.noise(),
        plot_samples: Vec::new(),
        work: search.work(),
        digest: search.digest(),
    };
    Ok((record, outcome.err()))
}

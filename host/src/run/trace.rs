//! Follows one isocline.

use super::leg::Leg;
use super::source::{Source, with_system};
use crate::failure::{Failure, Outcome};
use crate::output::Findings;
use crate::problem::Problem;
use indicatif::ProgressBar;
use staycourse_core::Ending;

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(problem: &Problem, source: &mut Source, progress: &ProgressBar) -> Outcome<(Findings, Option<Failure>)> {
    let (start, mut search, mut leg) = (problem.start()?, super::new_search(problem), Leg::default());
    let outcome = with_system(problem, |system| {
        search.start(system, &problem.settings, &start).map_err(|error| problem.explain(error))?;
        leg.drive(&mut search, system, source, |search| {
            if !progress.is_hidden() {
                progress.set_message(format!(
                    "arc length {:.3e}, {} field evaluations",
                    search.arc_length(),
                    search.work().field_evaluations
                ));
            }
        })
    });
    let mut findings = Findings::new(problem, search.work(), search.digest());
    if let Ok(ending) = outcome {
        if let Some(failure) = super::refused_start(problem, ending, leg.path.stations.is_empty()) {
            return Err(failure);
        }
        (findings.status, findings.reason) = (ending.status(), ending.to_string());
    }
    if problem.settings.max_energy.is_some() && search.energy().is_none() && !leg.path.stations.is_empty() {
        crate::failure::say("warning: stop.energy had no effect, since the simulator gave no energies");
    }
    if matches!(outcome, Ok(Ending::StepTooShort)) && source.is_serial() && !problem.is_learned() {
        crate::failure::say("note: if the simulator's answers are noisy, --set charts.learner=pca averages over them");
    }
    findings.noise = search.noise().map(Into::into);
    findings.set_path(leg.path, search.arc_length());
    findings.equilibria = leg.equilibria;
    Ok((findings, outcome.err()))
}

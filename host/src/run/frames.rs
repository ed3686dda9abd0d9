//! Steps the core's search on the stored frames of a molecule, and collects what it finds.

use super::candidates::Candidates;
use super::{Extent, Found, Monitor, Network, Record, SlowManifold};
use crate::failure::{Failure, Outcome};
use crate::input::Records;
use crate::numerals::rounded;
use crate::problem::Problem;
use staycourse_core::{Ending, Event};

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(problem: &Problem, records: &Records, monitor: &dyn Monitor) -> Outcome<(Record, Option<Failure>)> {
    let (mut search, mut candidates, mut record) =
        (problem.search_frames(records)?, Candidates::default(), Record::default());
    monitor.protect();
    let outcome = loop {
        match monitor.check().map(|()| search.step()) {
            Ok(Event::Ended(ending)) => break Ok(ending),
            Ok(_) => record.equilibria.extend(search.equilibrium().map(Found::from)),
            Err(failure) => break Err(failure),
        }
        candidates.take(search.candidate());
        record.work.steps += 1;
        monitor.progress(format_args!("{} guesses, {} equilibria", record.work.steps, record.equilibria.len()));
    };
    record.ending = outcome.as_ref().ok().map(|&ending| match ending {
        Ending::Found => ("exhausted", "a zero was sought wherever there are frames".into()),
        Ending::NoMemory => {
            ("stalled", "nothing lasts from one frame to the next, so no motion is slow. Record more often".into())
        }
        Ending::NoSlowManifold => {
            ("stalled", "more than 8 bonds, angles and torsions are slow. Give only the particles that matter".into())
        }
        _ => (ending.status(), ending.to_string()),
    });
    let remark = match record.equilibria.len() {
        0 => "The frames establish no zero. A longer run, or more of them, would help.".into(),
        _ => format!(
            "From each structure the molecule goes nowhere on average within a time of {}, to which the multipliers belong. Errors are 99% intervals. Basins and passes with few frames may be missing.",
            rounded(search.lag(), 4)
        ),
    };
    record.slow_manifold = Some(SlowManifold { dimension: search.dimension(), remarks: vec![remark] });
    let connections = search.connections().map(|link| [link.from, link.to]).collect();
    (record.extent, record.digest) =
        (Extent::Exploration(Network { connections, ..Network::default() }), search.digest());
    (record.work.field_evaluations, record.work.samples) = (records.times.len() as u64, records.times.len() as u64);
    record.candidates = candidates.beside(&record.equilibria);
    Ok((record, outcome.err()))
}

//! Feeds forces to the core's search on atoms, and collects what it finds.

use super::leg::{Path, PathPoint};
use super::source::Source;
use super::{Extent, Found, Network, Record, SinceLastFind};
use crate::algebra::norm;
use crate::failure::{Failure, Outcome, say};
use crate::input::Mode;
use crate::problem::{Molecule, Problem};
use staycourse_core::atoms::Measurement;
use staycourse_core::{Ending, Event, Route};
use std::collections::BTreeMap;

type AtomSearch = staycourse_core::atoms::AtomSearch<Vec<f64>>;

/// What the events of a search leave behind.
#[derive(Default)]
struct Log {
    found: Vec<Found>,
    /// Of the leg that found the first equilibrium, or else of the last leg.
    points: Vec<PathPoint>,
    /// How many legs ended with each status.
    legs: BTreeMap<&'static str, usize>,
    /// The legs and the force calls up to the last equilibrium.
    last_find: (usize, u64),
}

impl Log {
    fn note(&mut self, event: Event, search: &AtomSearch, source: &Source) {
        let calls = search.work().field_evaluations;
        if let (Event::Advanced, Some(at)) = (event, search.latest()) {
            let largest = at.forces.chunks_exact(3).map(norm).fold(0.0, f64::max);
            source.monitor.progress(format_args!("{calls} force calls, largest force {largest:.1e}"));
            let (point, energy) = (at.positions.to_vec(), Some(at.energy));
            let place = PathPoint { point, arc: at.arc_length, speed: norm(at.forces), energy };
            self.points.extend(self.found.is_empty().then_some(place));
        }
        if let (Event::Found, Some(found)) = (event, search.equilibrium()) {
            source.monitor.protect();
            self.found.push(found.into());
            self.last_find = (self.legs.values().sum::<usize>() + 1, calls);
        }
        if let (Event::Restarted | Event::Ended(_), Some(ending)) = (event, search.last_leg()) {
            *self.legs.entry(ending.status()).or_default() += 1;
        }
        if event == Event::Restarted && self.found.is_empty() {
            self.points.clear();
        }
    }

    /// Puts the structures in the order of rising energy.
    fn into_landscape(self, search: &AtomSearch) -> (Vec<Found>, Extent) {
        let mut found: Vec<(usize, Found)> = self.found.into_iter().enumerate().collect();
        found.sort_by(|(_, a), (_, b)| a.energy.unwrap_or(0.0).total_cmp(&b.energy.unwrap_or(0.0)));
        let mut ranks = vec![0; found.len()];
        found.iter().enumerate().for_each(|(rank, &(place, _))| ranks[place] = rank);
        let mut connections: Vec<_> = search.connections().map(|link| [ranks[link.from], ranks[link.to]]).collect();
        connections.sort_unstable();
        let found: Vec<Found> = found.into_iter().map(|(_, found)| found).collect();
        let network = Network {
            connections,
            since_last_find: SinceLastFind {
                legs: (self.legs.values().sum::<usize>() - self.last_find.0) as u64,
                field_evaluations: search.work().field_evaluations - self.last_find.1,
            },
            legs: self.legs,
            ..Network::default()
        };
        (found, Extent::Exploration(network))
    }
}

fn answer(search: &mut AtomSearch, source: &mut Source) -> Outcome<()> {
    let (positions, measurement) = (search.positions().to_vec(), search.measurement());
    if matches!(measurement, Some(Measurement::WeakField | Measurement::Hessian)) {
        source.monitor.protect();
        source.monitor.progress(format_args!("{} force calls, measuring an index", search.work().field_evaluations));
    }
    source.monitor.check()?;
    // A journal that was written without this probe is replayed as it is.
    let is_skipped = measurement == Some(Measurement::WeakField) && source.has_passed_over(positions.clone());
    let answer = if is_skipped { None } else { source.forces(positions)? };
    let (energy, forces) = answer.unwrap_or_else(|| (f64::NAN, search.positions().to_vec()));
    search.tell(energy, &forces).map_err(|error| Failure::Simulator(error.to_string()))?;
    search.latest().map(drop).ok_or_else(|| Failure::Simulator("there are no forces at the start".into()))
}

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(
    problem: &Problem,
    molecule: &Molecule,
    source: &mut Source,
    mode: Mode,
) -> Outcome<(Record, Option<Failure>)> {
    let (mut search, explores) = (problem.search_atoms(molecule, mode)?, mode == Mode::Explore);
    let (mut log, mut failure) = (Log::default(), None);
    let ending = loop {
        let event = search.step();
        log.note(event, &search, source);
        search.take_warning().into_iter().for_each(|warning| say(format_args!("warning: {warning}")));
        // Only `decline` can be refused, where the search ends anyway since its start had no forces.
        let _ = match event {
            Event::NeedField => answer(&mut search, source).or_else(|cause| {
                failure = Some(cause);
                search.decline()
            }),
            Event::Found if molecule.descends && !explores && log.found.len() == 1 && log.found[0].unstable == 1 => {
                search.descend()
            }
            Event::Ended(ending) => break ending,
            _ => Ok(()),
        };
    };
    let mut record = Record { digest: search.digest(), ..Record::default() };
    record.work.steps = search.work().steps;
    record.ending = failure.is_none().then(|| match ending {
        Ending::Found if explores => ("exhausted", "every way out of every minimum was tried".into()),
        _ => (ending.status(), ending.to_string()),
    });
    (record.equilibria, record.extent) = if explores {
        log.into_landscape(&search)
    } else {
        let arc_length = log.points.last().map_or(0.0, |place| place.arc);
        record.paths.push(Path { points: log.points, route: Route::Newton, ..Path::default() });
        (log.found, Extent::Search { arc_length })
    };
    Ok((record, failure))
}

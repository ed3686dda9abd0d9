//! Cuts each round of the core's search on bursts into pieces, has them run, and collects what the search finds.

use super::candidates::Candidates;
use super::leg::{Path, PathPoint};
use super::simulator::{Crew, MOST_COPIES};
use super::source::Source;
use super::{Extent, Found, Monitor, Network, Record, SinceLastFind, SlowManifold};
use crate::algebra::norm;
use crate::failure::{Failure, Outcome, say};
use crate::input::protocol::{Answer, Question};
use crate::input::{Job, Mode};
use crate::problem::Problem;
use crate::problem::bursts::{BurstSearch, Bursts, RIGID};
use staycourse_core::{Ending, Event};
use std::collections::BTreeMap;

/// The bursts in a piece by default. Two halve the cost of calls, and still leave work for 32.
const PIECE: usize = 2;

/// What the events of a search leave behind.
#[derive(Default)]
struct Log {
    found: Vec<Found>,
    candidates: Candidates,
    /// The last is still growing.
    paths: Vec<Path>,
    legs: BTreeMap<&'static str, usize>,
    /// The legs and the bursts up to the last equilibrium.
    last_find: (usize, u64),
    /// The mean displacement of the latest round.
    speed: f64,
    /// The most directions along which no burst moved at an equilibrium.
    conserved: usize,
}

impl Log {
    fn note(&mut self, event: Event, search: &BurstSearch, monitor: &dyn Monitor) {
        let (bursts, arc) = (search.work().field_evaluations, search.arc_length());
        self.candidates.take(search.candidate());
        let place = match (event, search.equilibrium()) {
            (Event::Advanced, _) => {
                monitor.progress(format_args!("{bursts} bursts, {} equilibria", self.found.len()));
                Some(PathPoint { point: search.point().to_vec(), arc, speed: self.speed, energy: None })
            }
            (Event::Found, Some(found)) => {
                monitor.protect();
                self.found.push(found.into());
                self.conserved = self.conserved.max(search.conserved());
                self.last_find = (self.legs.values().sum::<usize>() + 1, bursts);
                Some(PathPoint { point: found.point().to_vec(), arc, speed: found.residual(), energy: None })
            }
            _ => None,
        };
        self.paths.last_mut().into_iter().for_each(|path| path.points.extend(place.clone()));
        if let (Event::Restarted | Event::Ended(_), Some(ending)) = (event, search.last_leg()) {
            *self.legs.entry(ending.status()).or_default() += 1;
        }
        if event == Event::Restarted {
            self.paths.push(Path { route: search.route(), ..Path::default() });
        }
    }

    fn into_record(mut self, search: &BurstSearch, mode: Mode) -> Record {
        let (work, conserved) = (search.work(), self.conserved);
        let extent = if mode == Mode::Explore {
            let since_last_find = SinceLastFind {
                legs: self.legs.values().sum::<usize>().saturating_sub(self.last_find.0) as u64,
                field_evaluations: work.field_evaluations - self.last_find.1,
            };
            let connections = search.connections().map(|link| [link.from, link.to]).collect();
            Extent::Exploration(Network { connections, legs: self.legs, since_last_find, ..Network::default() })
        } else {
            self.paths.drain(..self.paths.len() - 1);
            Extent::Search { arc_length: search.arc_length() }
        };
        let mut remarks = Vec::new();
        remarks.extend((!self.found.is_empty()).then(|| {
            "From each point a burst goes nowhere on average. Errors are 99% intervals, and only the leading multipliers are shown.".to_owned()
        }));
        remarks.extend((conserved > 0).then(|| {
            format!(
                "No burst moved along {conserved} of the directions. The kinds leave them out. That suits a conserved total, but a symmetric start can hide an unstable one."
            )
        }));
        Record {
            candidates: self.candidates.beside(&self.found),
            equilibria: self.found,
            extent,
            paths: self.paths,
            noise: Some([0.0, search.noise()]).filter(|_| search.noise() > 0.0),
            slow_manifold: Some(SlowManifold { dimension: search.dimension(), remarks }),
            work,
            digest: search.digest(),
            ..Record::default()
        }
    }
}

/// The pieces depend on the problem alone, so that any number of workers gives the same bits.
fn pieces(search: &BurstSearch, bursts: &Bursts) -> Vec<Question> {
    let starts: Vec<Vec<f64>> = search.field_points().chunks_exact(search.point().len()).map(<[f64]>::to_vec).collect();
    // The first round shows whether the seed is used.
    let fewest = if search.work().field_evaluations == 0 { 2 } else { 1 };
    let len = bursts.pieces.map_or(PIECE, |pieces| starts.len().div_ceil(pieces.max(fewest)));
    let piece =
        |(k, points): (usize, &[Vec<f64>])| Question::Burst { points: points.to_vec(), seed: search.seed(k * len) };
    starts.chunks(len).enumerate().map(piece).collect()
}

/// Noise that repeats would pass for a drift. It shows in the first round, whose bursts all have one start.
fn check_independence(answers: &[Answer]) -> Outcome<()> {
    let is_uniform = |answer: &Answer| answer.vectors.iter().all(|end| *end == answer.vectors[0]);
    let others = answers.iter().filter(|answer| answer.vectors != answers[0].vectors).count();
    let is_whole = answers.iter().all(|answer| answer.vectors.len() > 1 && !answer.vectors.contains(&None));
    match () {
        () if is_whole && others == 0 && !is_uniform(&answers[0]) => Err(Failure::Simulator(
            "every request for bursts gives the same noise; draw it from the request's seed".into(),
        )),
        () if is_whole && 2 * others >= answers.len() && answers.iter().all(is_uniform) => Err(Failure::Simulator(
            "the bursts of one request all have the same noise; seed the generator once for a request, or use seed + k for point k".into(),
        )),
        () => Ok(()),
    }
}

/// Returns the mean displacement.
fn answer(search: &mut BurstSearch, bursts: &Bursts, crew: &mut Crew, monitor: &dyn Monitor) -> Outcome<f64> {
    let (n, answers) = (search.point().len(), crew.ask(&pieces(search, bursts), monitor)?);
    if search.work().field_evaluations == 0 {
        check_independence(&answers)?;
    }
    let ends = answers.iter().flat_map(|answer| &answer.vectors);
    let rows: Vec<f64> = ends.flat_map(|end| end.clone().unwrap_or_else(|| vec![f64::NAN; n])).collect();
    let (mut drift, mut count) = (vec![0.0; n], 0.0_f64);
    for (start, end) in search.field_points().chunks(n).zip(rows.chunks(n)).filter(|(_, end)| !end[0].is_nan()) {
        (0..n).for_each(|i| drift[i] += end[i] - start[i]);
        count += 1.0;
    }
    let speed = norm(&drift) / count.max(1.0);
    search.tell(&rows).map(|()| speed).map_err(|error| Failure::Simulator(error.to_string()))
}

/// A simulator is copied only on request, since copies may share files.
fn crew_size(problem: &Problem, source: &Source, threads: Option<u32>) -> Outcome<usize> {
    let size = match (problem.copies, source.concurrency()) {
        (Some(copies), _) if !(1..=MOST_COPIES).contains(&copies) => {
            return Err(problem
                .keys
                .fault("explore.copies", format_args!("must be from 1 to {MOST_COPIES} for bursts")));
        }
        (Some(copies), _) => copies,
        (None, Some(2..)) => MOST_COPIES,
        (None, _) => 1,
    };
    Ok(size.min(threads.map_or(MOST_COPIES, |threads| threads as usize)))
}

/// The status, and the reason with what would help.
fn explain(ending: Ending, mode: Mode, has_found: bool) -> (&'static str, String) {
    let advice = match ending {
        Ending::Found if mode == Mode::Explore => return ("exhausted", "every way out of every sink was tried".into()),
        Ending::NoMemory => {
            "there is no slow manifold, since the bursts forget where they began. Make them shorter, and check that they start from the given points"
        }
        Ending::NoSlowManifold => {
            "there is no slow manifold of at most 8 dimensions, since a burst leaves more directions than that unhealed. Make the bursts longer"
        }
        Ending::NotFinite => {
            "most bursts fail ahead, even after steps back. Give bounds that keep the search from there"
        }
        Ending::Length => "the climb reached stop.length, or its work reached stop.energy",
        Ending::Unsolved => {
            "the bursts establish no equilibrium of the kind asked for. Longer bursts, or more in a round (charts.samples), show a weaker drift"
        }
        Ending::Evaluations | Ending::Steps if !has_found => {
            return (
                ending.status(),
                format!(
                    "{ending}. Longer bursts show a weak drift sooner. If the flow oscillates, start inside its cycle"
                ),
            );
        }
        _ => return (ending.status(), ending.to_string()),
    };
    (ending.status(), advice.into())
}

/// Returns what was found, and the failure that cut the run short, if one did. `None` if the bursts have no noise, and
/// so are a map.
pub fn run(
    problem: &Problem,
    bursts: &Bursts,
    source: &mut Source,
    &Job { mode, threads, .. }: &Job,
) -> Outcome<Option<(Record, Option<Failure>)>> {
    let (mut search, size, monitor) =
        (problem.search_bursts(bursts, mode)?, crew_size(problem, source, threads)?, source.monitor);
    let Some(mut crew) = source.crew(size) else { return Ok(None) };
    let (mut log, mut failure) = (Log::default(), None);
    log.paths.push(Path { route: search.route(), ..Path::default() });
    let ending = loop {
        let event = search.step();
        log.note(event, &search, monitor);
        match event {
            Event::NeedField => match answer(&mut search, bursts, &mut crew, monitor) {
                Ok(speed) => log.speed = speed,
                Err(cause) => failure = search.decline().ok().map(|()| cause),
            },
            Event::Ended(ending) => break ending,
            _ => {}
        }
    };
    match ending {
        Ending::NoNoise if bursts.is_rigid => Err(problem
            .keys
            .fault(RIGID, "needs bursts with noise. For a molecule at rest, give its forces and an .xyz file")),
        Ending::NoNoise => {
            say("note: the bursts have no noise, so they are solved as a map");
            Ok(None)
        }
        Ending::NotFinite if search.work().steps == 1 => {
            Err(Failure::Simulator("most bursts from the start fail".into()))
        }
        _ => {
            let ending = failure.is_none().then(|| explain(ending, mode, !log.found.is_empty()));
            Ok(Some((Record { ending, ..log.into_record(&search, mode) }, failure)))
        }
    }
}

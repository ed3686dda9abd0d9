//! Feeds the core's matrix-free search, and collects what it finds.

use super::candidates::Candidates;
use super::leg::{Path, PathPoint};
use super::simulator::Crew;
use super::source::{Source, flattened};
use super::start::{self, Attempt};
use super::{Extent, Found, Monitor, Network, Record, SinceLastFind};
use crate::failure::{Failure, Outcome};
use crate::input::Mode;
use crate::input::keys::truth;
use crate::input::protocol::{Answer, Question};
use crate::problem::{KrylovSearch, Problem, Products};
use staycourse_core::{Closure, Ending, Event, Link};
use std::collections::BTreeMap;

/// A path keeps about this many numbers. A longer one keeps every second point, and so on.
const PATH_NUMBERS: usize = 1 << 20;

/// What the events of a search leave behind.
#[derive(Default)]
struct Log {
    wants_eigenvectors: bool,
    found: Vec<Found>,
    candidates: Candidates,
    path: Path,
    /// The points that the path has had, and the power of two by which they are thinned.
    advances: usize,
    thinning: u32,
    /// How many legs ended with each status.
    legs: BTreeMap<&'static str, usize>,
    /// The legs and the evaluations up to the last equilibrium.
    last_find: (usize, u64),
}

impl Log {
    fn advance(&mut self, search: &KrylovSearch) {
        let (points, point) = (&mut self.path.points, search.point());
        if self.advances.trailing_zeros() >= self.thinning {
            if !points.is_empty() && (points.len() + 1) * point.len() > PATH_NUMBERS {
                *points = std::mem::take(points).into_iter().step_by(2).collect();
                self.thinning += 1;
            } else {
                let (arc, speed, energy) = (search.arc_length(), search.speed(), search.energy());
                points.push(PathPoint { point: point.to_vec(), arc, speed, energy });
            }
        }
        (self.path.route, self.advances) = (search.route(), self.advances + 1);
    }

    fn note(&mut self, event: Event, search: &KrylovSearch, monitor: &dyn Monitor, explores: bool) {
        let calls = search.work().field_evaluations;
        self.candidates.take(search.candidate());
        search.last_leg().into_iter().for_each(|ending| *self.legs.entry(ending.status()).or_default() += 1);
        match (event, search.equilibrium()) {
            (Event::Advanced, _) => self.advance(search),
            (Event::Restarted, _) => (self.path, self.advances, self.thinning) = Default::default(),
            (Event::NeedField, _) => {
                monitor.progress(format_args!("{} equilibria, {calls} field evaluations", self.found.len()))
            }
            (Event::Found, Some(found)) => {
                monitor.protect();
                let (arc, speed, energy) = (found.arc_length(), found.residual(), found.energy());
                self.path.points.extend((!explores).then(|| PathPoint {
                    point: found.point().to_vec(),
                    arc,
                    speed,
                    energy,
                }));
                self.found.push(Found::new(found, self.wants_eigenvectors));
                self.last_find = (self.legs.values().sum(), calls);
            }
            _ => {}
        }
    }

    /// Whether its first zero is one that matrices would tell more of, as where totals are conserved.
    fn begins_in_doubt(&self) -> bool {
        self.found.first().map_or(!self.candidates.is_empty(), |found| !found.isolated)
    }
}

/// Returns what was found, and the failure that cut the run short, if one did. A record without an ending and without a
/// failure says that matrices are to take over.
pub fn run(
    problem: &Problem,
    source: &mut Source,
    mode: Mode,
    threads: Option<u32>,
) -> Outcome<(Record, Option<Failure>)> {
    let (workers, mut settings) = (super::explore::workers(problem, source, threads)?, problem.settings);
    if problem.products == Products::Scouting {
        // Most of the evaluations are left for the matrices.
        settings.max_evaluations = settings.max_evaluations.map(|most| most / 3);
    }
    start::with_retry(problem, settings, source, |source, attempt| run_once(problem, source, workers, mode, attempt))
}

/// Each point is a request of its own, so that a journal does not depend on how many copies share them.
fn answer(problem: &Problem, search: &mut KrylovSearch, crew: Option<&mut Crew>, monitor: &dyn Monitor) -> Outcome<()> {
    let (n, points, mut whole) = (search.point().len(), search.field_points(), Answer::of_field(Vec::new()));
    let (vectors, energies) = if let Some(crew) = crew {
        let questions: Vec<Question> = points.chunks_exact(n).map(|point| Question::field(point, n)).collect();
        for mut answer in crew.ask(&questions, monitor)? {
            whole.energies.get_or_insert_default().push(answer.energy(0));
            whole.vectors.append(&mut answer.vectors);
        }
        flattened(&whole, n)
    } else {
        let mut vectors = vec![0.0; points.len()];
        let energies = problem.equations.evaluate(points, &mut vectors, n);
        monitor.check()?;
        (vectors.into(), energies)
    };
    search.tell(&vectors, Some(&energies)).map_err(|error| Failure::Simulator(error.to_string()))
}

fn run_once(
    problem: &Problem,
    source: &mut Source,
    workers: usize,
    mode: Mode,
    attempt: &mut Attempt,
) -> Outcome<(Record, Option<Failure>)> {
    let mut search = problem.search_matrix_free(mode, attempt.point.as_deref(), attempt.settings.max_evaluations)?;
    let wants_eigenvectors = problem.keys.read("result.eigenvectors", truth)?.unwrap_or(false);
    let (mut log, mut failure, explores) = (Log { wants_eigenvectors, ..Log::default() }, None, mode == Mode::Explore);
    let (may_give_way, monitor) = (problem.products != Products::Only, source.monitor);
    let mut crew = source.crew(workers);
    let ending = loop {
        let event = search.step();
        log.note(event, &search, monitor, explores);
        match event {
            Event::Ended(ending) => break ending,
            Event::NeedField if may_give_way && log.begins_in_doubt() => break Ending::Stiff,
            Event::NeedField => {
                failure =
                    answer(problem, &mut search, crew.as_mut(), monitor).err().filter(|_| search.decline().is_ok())
            }
            _ => {}
        }
    };
    drop(crew);
    let work = search.work();
    if work.field_evaluations == 1 && ending == Ending::NotFinite {
        attempt.wasted = start::is_replaceable(problem, ending).then_some(1);
        if attempt.wasted.is_some() || !may_give_way {
            super::refused_start(problem, ending, true, source).map_or(Ok(()), Err)?;
        }
    }
    let is_cut_short = matches!(ending, Ending::Evaluations | Ending::Steps | Ending::Length | Ending::Capacity);
    let is_answer = match mode {
        // Where the Jacobian is far from normal, only the matrix gives any eigenvalue.
        Mode::Solve | Mode::Trace if log.found.iter().any(|found| found.eigenvalues.is_empty()) => false,
        Mode::Trace => matches!(ending, Ending::Found | Ending::Bounds | Ending::Closed | Ending::Escaped),
        _ => ending == Ending::Found && !log.found.is_empty(),
    };
    let is_settled = problem.products == Products::First && (is_cut_short || (is_answer && !log.begins_in_doubt()));
    if may_give_way && failure.is_none() && !is_settled {
        log.found.retain(|found| found.isolated);
        return Ok((Record { work, equilibria: log.found, ..Record::default() }, None));
    }
    let ending = match ending {
        Ending::Found if explores => (Closure::Exhausted.status(), Closure::Exhausted.to_string()),
        Ending::Capacity if explores => {
            (ending.status(), format!("{ending}; raise explore.capacity from {}", problem.matrix_free_capacity()?))
        }
        _ => (ending.status(), ending.to_string()),
    };
    let ends = |link: Link| [link.from, link.to];
    let extent = match explores {
        true => Extent::Exploration(Network {
            isoclines: search.isoclines().map(ends).collect(),
            connections: search.connections().map(ends).collect(),
            since_last_find: SinceLastFind {
                legs: (log.legs.values().sum::<usize>() - log.last_find.0) as u64,
                field_evaluations: work.field_evaluations - log.last_find.1,
            },
            legs: log.legs,
            proof: None,
        }),
        false => Extent::Search { arc_length: search.arc_length() },
    };
    let record = Record {
        ending: failure.is_none().then_some(ending),
        candidates: log.candidates.beside(&log.found),
        equilibria: log.found,
        extent,
        paths: Vec::from_iter((!explores).then_some(log.path)),
        noise: search.noise().map(|noise| [0.0, noise]),
        work,
        digest: search.digest(),
        ..Record::default()
    };
    Ok((record, failure))
}

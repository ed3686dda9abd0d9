//! Runs the explorer's legs, each batch on as many threads or copies of a simulator as there are, with the proof
//! between them.

use super::candidates::Candidates;
use super::leg::{Leg, Path};
use super::proof::Proof;
use super::source::{Source, with_system};
use super::start::{self, Attempt};
use super::{Extent, Found, HeldTotal, Network, Record, SinceLastFind};
use crate::failure::{Failure, Outcome};
use crate::problem::{MOST_EQUILIBRIA, Problem};
use staycourse_core::{BATCH, Closure, Ending, Link, Search, Settings, Start};
use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// The numbers that the equilibria may take by default, and the searches that run side by side: 2 GiB for each.
const MEMORY: usize = 1 << 28;
/// Starts that differ by more than this factor share no scale.
const FAR: f64 = 1e9;

type Explorer<'a> = staycourse_core::Explorer<'a, MOST_EQUILIBRIA, { 4 * MOST_EQUILIBRIA }>;

fn starts<'a>(problem: &'a Problem, other: Option<&'a [f64]>, scouted: &[&'a [f64]]) -> Outcome<Vec<Start<'a>>> {
    let given = scouted.iter().copied().chain(problem.starts.chunks_exact(problem.names.len()));
    let given = given.map(|point| problem.start_at(Start::at(point)));
    let Some(cloud) = problem.cloud() else { return Ok([problem.start_or(other)?].into_iter().chain(given).collect()) };
    let bounds = problem.bounds.as_deref().unwrap_or_default();
    let chosen = cloud.starts(|point| point.iter().zip(bounds).all(|(x, [low, high])| (low..=high).contains(&x)));
    let chosen = chosen.map_err(|error| problem.explain(error))?;
    let starts: Vec<Start> = problem
        .point
        .as_deref()
        .into_iter()
        .chain(chosen.into_iter().map(|i| cloud.point(i)))
        .map(|point| problem.start_at(Start::at(point)))
        .collect();
    if starts.is_empty() { Err(problem.keys.fault("stop.bounds", "no sample lies within them")) } else { Ok(starts) }
}

fn run_leg(
    problem: &Problem,
    explorer: &Explorer,
    number: usize,
    search: &mut Search<Vec<f64>>,
    source: &mut Source,
) -> (Leg, Outcome<Ending>) {
    let mut leg = Leg::default();
    let outcome = with_system(problem, |system| match explorer.launch(number, search, system) {
        Ok(()) => leg.drive(search, |search| explorer.step(search, system), source, |_, _| {}),
        // The first start's mistakes are the user's. Later ones lose a leg, as at a singular point of the manifold.
        Err(error) if number == 0 && explorer.work() == Default::default() => Err(problem.explain(error)),
        Err(_) => Ok(Ending::NotStarted),
    });
    (leg, outcome)
}

/// How many sources work side by side. A simulator is copied only on request, since copies may share files.
pub fn workers(problem: &Problem, source: &Source, threads: Option<u32>) -> Outcome<usize> {
    let threads = threads.map(|threads| threads as usize);
    match problem.copies {
        Some(copies) if !(1..=BATCH).contains(&copies) => {
            Err(problem.keys.fault("explore.copies", format_args!("must be from 1 to {BATCH}")))
        }
        Some(2..) if problem.cloud().is_some() && source.is_serial() => {
            Err(problem.keys.fault("explore.copies", "must be 1 with a cloud, whose samples are each asked for once"))
        }
        _ if problem.cloud().is_some() && source.is_serial() => Ok(1),
        copies if source.is_serial() => Ok(copies.or(source.concurrency()).unwrap_or(1).min(threads.unwrap_or(BATCH))),
        _ if problem.equations.function.is_some() => Ok(1),
        _ => Ok(threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from)).min(BATCH)),
    }
}

struct Exploration<'a> {
    problem: &'a Problem,
    explorer: Box<Explorer<'a>>,
    searches: Vec<Search<Vec<f64>>>,
    paths: Vec<Path>,
    candidates: Candidates,
    /// The largest that a leg has found.
    noise: Option<[f64; 2]>,
    endings: BTreeMap<&'static str, usize>,
    /// What cut the run short.
    failure: Option<Failure>,
    /// The evaluations of a first leg whose start must be replaced.
    wasted: Option<u64>,
}

impl Exploration<'_> {
    /// Runs some legs of the batch, and absorbs them in their order. After a failure no further leg begins.
    fn run_legs(
        &mut self,
        numbers: Range<usize>,
        sources: &mut [&mut Source],
        pool: Option<&rayon::ThreadPool>,
    ) -> Outcome<()> {
        let (problem, explorer) = (self.problem, &*self.explorer);
        let (waiting, done) = (Mutex::new(Some(numbers.clone().zip(&mut self.searches))), Mutex::new(BTreeMap::new()));
        let next = || waiting.lock().unwrap_or_else(PoisonError::into_inner).as_mut()?.next();
        let work = |source: &mut Source| {
            while let Some((number, search)) = next() {
                let (leg, outcome) = run_leg(problem, explorer, number, search, source);
                if outcome.is_err() {
                    *waiting.lock().unwrap_or_else(PoisonError::into_inner) = None;
                }
                done.lock().unwrap_or_else(PoisonError::into_inner).insert(number, (leg, outcome));
            }
        };
        match pool {
            Some(pool) => pool.scope(|scope| sources.iter_mut().for_each(|source| scope.spawn(|_| work(source)))),
            // A front end's function may rely on being called in its own thread.
            None => work(sources[0]),
        }
        for (number, (leg, outcome)) in done.into_inner().unwrap_or_else(PoisonError::into_inner) {
            let is_given_start = self.endings.is_empty() && (problem.cloud().is_none() || problem.point.is_some());
            match outcome {
                Ok(ending) => {
                    if is_given_start && leg.path.points.is_empty() && start::is_replaceable(problem, ending) {
                        self.wasted = Some(self.searches[number - numbers.start].work().field_evaluations);
                    }
                    super::refused_start(problem, ending, leg.path.points.is_empty(), sources[0])
                        .filter(|_| is_given_start)
                        .map_or(Ok(()), Err)?;
                    *self.endings.entry(ending.status()).or_insert(0) += 1;
                }
                Err(error @ Failure::Input(_)) if self.endings.is_empty() => return Err(error),
                Err(error) => self.failure = self.failure.take().or(Some(error)),
            }
            let (search, totals) = (&self.searches[number - numbers.start], self.explorer.totals().len());
            super::check_totals(problem, search)?;
            let arrival = self.explorer.absorb(number, search).map_err(|error| problem.explain(error))?;
            if self.explorer.totals().len() < totals {
                (self.paths, self.candidates) = Default::default();
            }
            self.candidates.join(leg.candidates);
            self.noise = [self.noise, search.noise()].into_iter().flatten().max_by(|a, b| a[1].total_cmp(&b[1]));
            let is_drawn = arrival.is_new
                && !arrival.is_newton
                && leg.path.points.len() > 1
                && (arrival.from.is_some() || !arrival.is_orbit);
            self.paths.extend(is_drawn.then_some(leg.path));
        }
        Ok(())
    }

    /// False if there was none left, or the run has failed.
    fn run_batch(&mut self, sources: &mut [&mut Source], pool: Option<&rayon::ThreadPool>) -> Outcome<bool> {
        let count = if self.failure.is_none() { self.explorer.plan() } else { 0 };
        for first in (0..count).step_by(self.searches.len()) {
            if self.failure.is_none() {
                self.run_legs(first..count.min(first + self.searches.len()), sources, pool)?;
            }
        }
        let (found, work) = (self.explorer.equilibria().len(), self.explorer.work().field_evaluations);
        sources[0].monitor.progress(format_args!("{found} equilibria, {work} field evaluations"));
        Ok(count > 0)
    }

    fn totals(&self) -> Vec<HeldTotal> {
        self.explorer.totals().map(Into::into).collect()
    }

    fn effort(&self, proof: &mut Option<Proof>) -> Option<super::Effort> {
        proof.as_mut()?.effort(self.explorer.equilibria())
    }

    /// The first leg finds the totals that the proof needs. The zeros that it proves are then solved for, and if they
    /// are all there is, only their orbits remain.
    fn run(
        &mut self,
        capacity: usize,
        sources: &mut [&mut Source],
        pool: Option<&rayon::ThreadPool>,
    ) -> Outcome<Option<Proof>> {
        self.run_batch(sources, pool)?;
        let (totals, mut suggestions) = (self.totals(), VecDeque::new());
        let mut proof = Proof::new(self.problem, &totals).filter(|_| self.failure.is_none());
        match proof.as_mut().map(|proof| proof.search(self.problem, capacity + 1, sources[0].monitor)) {
            Some(Ok(zeros)) => suggestions.extend(zeros),
            Some(Err(failure)) => self.failure = Some(failure),
            None => {}
        }
        while !suggestions.is_empty() {
            while suggestions.front().is_some_and(|point| self.explorer.suggest(point)) {
                suggestions.pop_front();
            }
            if !self.run_batch(sources, pool)? {
                break;
            }
        }
        if self.effort(&mut proof).is_some_and(|effort| effort.undecided.is_none()) {
            self.explorer.declare_complete();
        }
        while self.run_batch(sources, pool)? {}
        Ok(proof)
    }
}

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(
    problem: &Problem,
    settings: Settings,
    scouted: &[Found],
    source: &mut Source,
    threads: Option<u32>,
) -> Outcome<(Record, Option<Failure>)> {
    let explore = |scouted: &[&[f64]], source: &mut Source| {
        start::with_retry(problem, settings, source, |source, attempt| {
            run_once(problem, scouted, source, threads, attempt)
        })
    };
    let (first, failure) = explore(&scouted.iter().map(|found| &found.point[..]).collect::<Vec<_>>(), source)?;
    let is_open = matches!(&first.extent, Extent::Exploration(network)
        if network.proof.as_ref().is_none_or(|proof| proof.undecided.is_some()));
    let is_free = problem.equations.field.is_some() && settings.max_evaluations.is_none();
    // The legs follow the flow coarsely, and may lose an orbit that leads to the only equilibrium.
    let is_lost = first.equilibria.is_empty() && failure.is_none() && is_open && is_free;
    let is_near = |(end, _): &(Vec<f64>, _)| {
        end.iter().zip(problem.point.iter().flatten()).all(|(x, start)| x.abs() < FAR * start.abs().max(1.0))
    };
    let Some((end, work)) = is_lost.then(|| super::settle::scout(problem, source)).flatten().filter(is_near) else {
        return Ok((first, failure));
    };
    let (mut record, failure) = explore(&[&end], source)?;
    record.work += first.work;
    record.work += work;
    Ok((record, failure))
}

fn run_once(
    problem: &Problem,
    scouted: &[&[f64]],
    source: &mut Source,
    threads: Option<u32>,
    attempt: &mut Attempt,
) -> Outcome<(Record, Option<Failure>)> {
    let (sizes, workers) = (problem.sizes(), workers(problem, source, threads)?);
    let capacity = problem.capacity_or(MEMORY / sizes.equilibrium_len())?;
    let (starts, mut memory) = (starts(problem, attempt.point.as_deref(), scouted)?, vec![0.0; sizes.memory_len()]);
    let mut storage =
        vec![0.0; capacity.saturating_mul(sizes.equilibrium_len()).min(isize::MAX as usize / size_of::<f64>())];
    let explorer = Explorer::new(&mut storage, sizes, &attempt.settings, &starts)
        .and_then(|explorer| explorer.with_memory(&mut memory));
    // This depends on the problem alone, since the order of launching and absorbing reaches the bits.
    let searches = (0..(MEMORY / sizes.leg_len()).clamp(1, BATCH))
        .map(|_| Search::new(vec![0.0; sizes.leg_len()], sizes))
        .collect();
    let explorer = Box::new(explorer.map_err(|error| problem.explain(error))?);
    let mut run = Exploration {
        problem,
        explorer,
        searches,
        paths: Vec::new(),
        candidates: Candidates::default(),
        noise: None,
        endings: BTreeMap::new(),
        failure: None,
        wasted: None,
    };
    let pool = (workers > 1)
        .then(|| rayon::ThreadPoolBuilder::new().num_threads(workers).build())
        .transpose()
        .map_err(|error| Failure::at("--threads", error))?;
    let mut copies: Vec<Source> = (1..workers).map(|_| source.copy()).collect();
    let proof =
        run.run(capacity, &mut [&mut *source].into_iter().chain(&mut copies).collect::<Vec<_>>(), pool.as_ref());
    copies.into_iter().for_each(|copy| source.join(copy));
    attempt.wasted = run.wasted;
    let mut proof = proof?;

    let (effort, totals, explorer) = (run.effort(&mut proof), run.totals(), &run.explorer);
    let (closure, (legs, quiet)) = (explorer.closure().unwrap_or(Closure::Evaluations), explorer.since_last_find());
    let is_complete = effort.as_ref().is_some_and(|effort| effort.undecided.is_none());
    let reason = match closure {
        Closure::Capacity => format!("{closure}; raise explore.capacity from {capacity}, or set stop.bounds"),
        Closure::Exhausted if is_complete => "the box holds no other".to_owned(),
        _ => closure.to_string(),
    };
    let certified = |found| proof.as_mut().map_or_else(|| Found::from(found), |proof| proof.certify(found));
    let equilibria: Vec<Found> = explorer.equilibria().map(certified).collect();
    let ends = |links: &[Link]| links.iter().map(|link| [link.from, link.to]).collect();
    let record = Record {
        motion: None,
        slow_manifold: None,
        candidates: if is_complete { Vec::new() } else { run.candidates.beside(&equilibria) },
        ending: run.failure.is_none().then(|| (closure.status(), reason)),
        equilibria,
        totals,
        extent: Extent::Exploration(Network {
            isoclines: ends(explorer.isoclines()),
            connections: ends(explorer.connections()),
            legs: run.endings,
            proof: effort,
            since_last_find: SinceLastFind { legs, field_evaluations: quiet.field_evaluations },
        }),
        paths: run.paths,
        noise: run.noise,
        plot_samples: Vec::new(),
        work: explorer.work(),
        digest: explorer.digest(),
    };
    Ok((record, run.failure))
}

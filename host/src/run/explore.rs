//! Runs the explorer's legs, on threads unless a simulator answers them.

use super::leg::Leg;
use super::source::{Source, with_system};
use crate::failure::{Failure, Outcome};
use crate::output::{Findings, Found, Landscape};
use crate::problem::Problem;
use indicatif::ProgressBar;
use rayon::prelude::*;
use staycourse_core::{BATCH, Closure, Ending, Search, Start};
use std::collections::BTreeMap;

const MOST_EQUILIBRIA: usize = 4096;
const DEFAULT_CAPACITY: usize = 500;

type Explorer<'a> = staycourse_core::Explorer<'a, MOST_EQUILIBRIA, { 4 * MOST_EQUILIBRIA }>;

fn starts(problem: &Problem) -> Outcome<Vec<Start<'_>>> {
    let Some(cloud) = &problem.cloud else { return Ok(vec![problem.start()?]) };
    let bounds = problem.bounds.as_deref().unwrap_or_default();
    let chosen = cloud.starts(problem.settings.samples.unwrap_or(0), |point| {
        point.iter().zip(bounds).all(|(x, [low, high])| (low..=high).contains(&x))
    });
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
    (number, search): (usize, &mut Search<Vec<f64>>),
    source: &mut Source,
) -> (Leg, Outcome<Ending>) {
    let mut leg = Leg::default();
    let outcome = with_system(problem, |system| match explorer.launch(number, search, system) {
        Ok(()) => leg.drive(search, system, source, |_| {}),
        // The first start's mistakes are the user's. Later ones lose a leg, as at a singular point of the manifold.
        Err(error) if number == 0 && explorer.work() == Default::default() => Err(problem.explain(error)),
        Err(_) => Ok(Ending::NotStarted),
    });
    (leg, outcome)
}

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(
    problem: &Problem,
    source: &mut Source,
    threads: Option<u32>,
    progress: &ProgressBar,
) -> Outcome<(Findings, Option<Failure>)> {
    let capacity = problem.capacity.unwrap_or(DEFAULT_CAPACITY);
    if !(1..=MOST_EQUILIBRIA).contains(&capacity) {
        return Err(problem.keys.fault("explore.capacity", format_args!("must be from 1 to {MOST_EQUILIBRIA}")));
    }
    let (starts, mut storage) = (starts(problem)?, vec![0.0; capacity * problem.sizes().equilibrium_len()]);
    let mut explorer = Box::new(
        Explorer::new(&mut storage, problem.sizes(), &problem.settings, &starts)
            .map_err(|error| problem.explain(error))?,
    );
    let threads =
        threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), |threads| threads as usize);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.min(BATCH))
        .build()
        .map_err(|error| Failure::at("--threads", error))?;
    let mut searches: Vec<_> = (0..BATCH).map(|_| super::new_search(problem)).collect();
    let (mut paths, mut endings, mut failure) = (Vec::new(), BTreeMap::new(), None);
    while let count @ 1.. = explorer.plan() {
        let mut legs = Vec::new();
        if source.is_serial() {
            for leg in searches[..count].iter_mut().enumerate() {
                legs.push(run_leg(problem, &explorer, leg, source));
                if legs.iter().any(|(_, outcome)| outcome.is_err()) {
                    break;
                }
            }
        } else {
            let batch = searches[..count].par_iter_mut().enumerate();
            legs = pool.install(|| {
                batch.map(|leg| run_leg(problem, &explorer, leg, &mut Source::new(problem, None))).collect()
            });
        }
        for (number, (mut leg, outcome)) in legs.into_iter().enumerate() {
            let is_given_start = endings.is_empty() && (problem.cloud.is_none() || problem.point.is_some());
            match outcome {
                Ok(ending) => {
                    super::refused_start(problem, ending, leg.path.stations.is_empty())
                        .filter(|_| is_given_start)
                        .map_or(Ok(()), Err)?;
                    *endings.entry(ending.status()).or_insert(0) += 1;
                }
                Err(error @ Failure::Input(_)) if endings.is_empty() => return Err(error),
                Err(error) => failure = failure.or(Some(error)),
            }
            let arrival = explorer.absorb(number, &searches[number]).map_err(|error| problem.explain(error))?;
            leg.path.is_orbit = arrival.is_orbit;
            paths.extend(
                (arrival.is_new && leg.path.stations.len() > 1 && (arrival.from.is_some() || !arrival.is_orbit))
                    .then_some(leg.path),
            );
        }
        progress.set_message(format!(
            "{} equilibria, {} field evaluations",
            explorer.equilibria().len(),
            explorer.work().field_evaluations
        ));
        if failure.is_some() {
            break;
        }
    }
    let mut findings = Findings::new(problem, explorer.work(), explorer.digest());
    (findings.status, findings.reason) = match explorer.closure() {
        Some(Closure::Exhausted) => ("exhausted", "further directions found nothing new".to_owned()),
        Some(Closure::Capacity) => (
            "budget",
            format!(
                "the capacity of {capacity} equilibria or of their links is reached; raise explore.capacity, or set stop.bounds"
            ),
        ),
        _ => ("budget", Ending::Evaluations.to_string()),
    };
    findings.equilibria = explorer.equilibria().map(Found::from).collect();
    let links = [explorer.isoclines(), explorer.connections()];
    findings.landscape = Some(Landscape::new(
        &findings.equilibria,
        links,
        (explorer.index_sum(), problem.euler_characteristic),
        endings,
    ));
    findings.paths = paths;
    Ok((findings, failure))
}

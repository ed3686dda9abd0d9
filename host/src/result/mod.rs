//! What a run found, in the shape of its JSON result.

mod completeness;
mod conserved;
mod diagram;
mod evidence;

pub use diagram::{Overview, Stability, counted, stretches};

use crate::failure::Failure;
use crate::numerals::rounded;
use crate::problem::Problem;
use crate::run::{Candidate, Effort, Extent, Found, Motion, Network, Path, PlotSample, Record, SinceLastFind};
use conserved::Conserved;
use serde::Serialize;
use staycourse_core::Kind;

use std::collections::BTreeMap;
use std::mem::replace;

/// The variables, the path, and the points and errors.
pub type Long = (Vec<String>, Vec<Vec<f64>>, Vec<Vec<f64>>);

#[derive(Serialize)]
pub struct Findings {
    format: u32,
    pub status: &'static str,
    pub reason: String,
    pub dimension: usize,
    pub variables: Vec<String>,
    pub conserved: Vec<Conserved>,
    pub equilibria: Vec<Found>,
    pub candidates: Vec<Candidate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<evidence::Data>,
    #[serde(flatten)]
    pub trace: Option<Trace>,
    #[serde(flatten)]
    pub motion: Option<Motion>,
    #[serde(flatten)]
    pub landscape: Option<Landscape>,
    #[serde(flatten)]
    pub overview: Option<Overview>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise: Option<Noise>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cloud_points: Option<usize>,
    pub work: Work,
    pub seed: u64,
    pub version: &'static str,
    pub digest: String,
    #[serde(skip)]
    pub is_map: bool,
    /// What a run on a slow manifold that it found says of its result.
    #[serde(skip)]
    own_remarks: Option<Vec<String>>,
    #[serde(skip)]
    pub periods: Vec<Option<f64>>,
    #[serde(skip)]
    pub paths: Vec<Path>,
    #[serde(skip)]
    pub plot_samples: Vec<PlotSample>,
}

#[derive(Serialize)]
pub struct Trace {
    path: Vec<Vec<f64>>,
    pub arc_length: f64,
    switched_to_descent: bool,
}

#[derive(Serialize)]
pub struct Landscape {
    pub isoclines: Vec<Edge>,
    pub connections: Vec<Edge>,
    pub index_sum: i64,
    /// Whether the sum differs from the Euler characteristic that the user gave.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub euler_characteristic: Option<i64>,
    /// How many legs ended with each status.
    pub legs: BTreeMap<&'static str, usize>,
    /// Whether it is proved that the box holds no other equilibrium.
    pub complete: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proof: Option<Effort>,
    pub since_last_find: SinceLastFind,
}

#[derive(Serialize)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub barrier: Option<f64>,
}

#[derive(Serialize)]
pub struct Noise {
    pub points: f64,
    pub vectors: f64,
}

#[derive(Serialize)]
pub struct Work {
    pub field_evaluations: u64,
    pub samples: u64,
    pub charts: u64,
    pub steps: u64,
}

impl From<[f64; 2]> for Noise {
    fn from([points, vectors]: [f64; 2]) -> Self {
        Self { points, vectors }
    }
}

impl Findings {
    pub fn new(problem: &Problem, record: Record, failure: Option<&Failure>) -> Self {
        let cut_short = if matches!(failure, Some(Failure::Interrupted)) { "budget" } else { "stalled" };
        let (status, reason) =
            record.ending.unwrap_or_else(|| (cut_short, failure.map(Failure::to_string).unwrap_or_default()));
        let (work, equilibria) = (record.work, record.equilibria);
        let mut overview = None;
        let (trace, landscape) = match record.extent {
            Extent::Diagram(diagram) => {
                overview = Some(Overview::new(*diagram, problem));
                (None, None)
            }
            Extent::Search { arc_length } => {
                let path = record.paths.iter().flat_map(|path| &path.points).map(|place| place.point.clone()).collect();
                let switched_to_descent = record.paths.iter().any(|path| path.switched_at.is_some());
                (Some(Trace { path, arc_length, switched_to_descent }), None)
            }
            Extent::Exploration(Network { isoclines, connections, legs, proof, since_last_find }) => {
                let regular = equilibria.iter().filter(|found| found.kind != Kind::Degenerate.name());
                let index_sum = regular.clone().map(|found| 1 - 2 * i64::from(found.unstable % 2)).sum();
                let barrier = |from: usize, to: usize| Some(equilibria[from].energy? - equilibria[to].energy?);
                let (euler_characteristic, are_regular) =
                    (problem.euler_characteristic, regular.count() == equilibria.len());
                let landscape = Landscape {
                    isoclines: isoclines.iter().map(|&[from, to]| Edge { from, to, barrier: None }).collect(),
                    connections: connections
                        .iter()
                        .map(|&[from, to]| Edge { from, to, barrier: barrier(from, to) })
                        .collect(),
                    index_sum,
                    missing: euler_characteristic.filter(|_| are_regular).map(|euler| euler != index_sum),
                    euler_characteristic,
                    legs,
                    complete: proof.as_ref().is_some_and(|proof| proof.undecided.is_none()),
                    proof,
                    since_last_find,
                };
                (None, Some(landscape))
            }
        };
        Self {
            format: 1,
            status,
            reason,
            dimension: record
                .slow_manifold
                .as_ref()
                .map_or(problem.dimension - record.totals.len() - problem.algebraic_count(), |slow| slow.dimension),
            own_remarks: record.slow_manifold.map(|slow| slow.remarks),
            variables: problem.names.clone(),
            conserved: record
                .totals
                .into_iter()
                .enumerate()
                .map(|(i, total)| Conserved::new(i, total, problem))
                .collect(),
            equilibria,
            candidates: record.candidates,
            data: evidence::Data::new(problem),
            trace,
            motion: record.motion,
            landscape,
            overview,
            noise: record.noise.map(Into::into),
            cloud_points: problem
                .cloud()
                .map(|cloud| cloud.len())
                .or(problem.measured().map(|measured| measured.fit.summary().rows)),
            work: Work {
                field_evaluations: work.field_evaluations,
                samples: work.samples,
                charts: work.charts,
                steps: work.steps,
            },
            seed: problem.settings.seed,
            version: env!("CARGO_PKG_VERSION"),
            digest: format!("{:016x}", record.digest),
            is_map: problem.equations.is_map,
            periods: problem.periods.clone(),
            paths: record.paths,
            plot_samples: record.plot_samples,
        }
    }

    /// Whether it has neither an equilibrium nor a branch.
    pub fn is_empty(&self) -> bool {
        self.equilibria.is_empty() && self.overview.as_ref().is_none_or(Overview::is_empty)
    }

    /// Puts others in the place of the long arrays, and returns those. Any that are not given become empty.
    pub fn exchange_long(&mut self, (variables, path, vectors): Long) -> Long {
        let (mut vectors, candidates) =
            (vectors.into_iter(), self.candidates.iter_mut().map(|candidate| &mut candidate.found));
        let places =
            self.equilibria.iter_mut().chain(candidates).flat_map(|found| [&mut found.point, &mut found.errors]);
        (
            replace(&mut self.variables, variables),
            self.trace.as_mut().map(|trace| replace(&mut trace.path, path)).unwrap_or_default(),
            places.map(|place| replace(place, vectors.next().unwrap_or_default())).collect(),
        )
    }

    /// Sentences that qualify the result.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks: Vec<String> = conserved::remark(&self.conserved, self.noise.is_some()).into_iter().collect();
        if self.equilibria.iter().any(|found| found.vibrations.as_ref().is_some_and(|known| known.index == "estimated"))
        {
            remarks.push(format!("An estimated index and frequency come from the forces along the way. atoms.verify=true measures them, in {} more calls each.", 2 * self.dimension));
        } else if let Some(own) = &self.own_remarks {
            remarks.extend(own.iter().cloned());
            // Stored frames have no legs to tell of.
            if self.paths.is_empty() {
                return remarks;
            }
        } else if self
            .equilibria
            .iter()
            .any(|found| found.eigenvalues.len() < self.dimension && found.vibrations.is_none())
        {
            remarks.push(
                "Only the slowest eigenvalues were computed, and all unstable ones; result.eigenvalues asks for more."
                    .into(),
            );
        }
        if let Some(points) = self.cloud_points {
            remarks.push(format!(
                "The cloud has {points} points of dimension {} in {} coordinates.",
                self.dimension,
                self.variables.len()
            ));
        }
        if let Some(data) = &self.data {
            remarks.extend(data.remarks(self));
            if data.is_fitted() {
                return remarks;
            }
        }
        if let Some(Noise { points, vectors }) = self.noise {
            let on_points = if points > 0.0 { format!("{points:.1e} on points and ") } else { String::new() };
            remarks.push(format!("The noise is about {on_points}{vectors:.1e} on vectors."));
        }
        if let Some(arc) = self.trace.as_ref().and(self.paths.first()).and_then(|path| path.switched_at) {
            remarks.push(format!(
                "The energy passed stop.energy, so the path switched to steepest descent at arc length {}.",
                rounded(arc, 4)
            ));
        }
        if self.motion.is_some() && self.equilibria.iter().any(|found| found.unstable > 0) {
            remarks
                .push("It is unstable: the flow from this very start ends there, but a disturbance leads away.".into());
        }
        if self.motion.is_some() && self.equilibria.iter().any(|found| !found.isolated) {
            remarks.push("It lies on a whole set of zeros, and the start decides where.".into());
        } else if self.equilibria.iter().any(|found| !found.isolated) {
            remarks.push("A degenerate equilibrium is not isolated: its point stands for a whole set of zeros.".into());
        }
        remarks.extend(self.landscape.iter().flat_map(|landscape| completeness::remarks(self, landscape)));
        remarks.extend(self.overview.iter().flat_map(|overview| overview.remarks(self)));
        remarks
    }
}

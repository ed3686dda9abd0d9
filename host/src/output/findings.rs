//! What a run found, in the shape of its JSON result.

use crate::problem::Problem;
use crate::run::{Glimpse, Path};
use serde::Serialize;
use staycourse_core::{Equilibrium, Link};
use std::collections::BTreeMap;

#[derive(Serialize)]
pub struct Findings {
    format: u32,
    pub status: &'static str,
    pub reason: String,
    pub dimension: usize,
    pub variables: Vec<String>,
    pub equilibria: Vec<Found>,
    #[serde(flatten)]
    pub trace: Option<Trace>,
    #[serde(flatten)]
    pub landscape: Option<Landscape>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub noise: Option<Noise>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cloud_points: Option<usize>,
    pub work: Work,
    pub seed: u64,
    pub version: &'static str,
    pub digest: String,
    #[serde(skip)]
    pub paths: Vec<Path>,
    #[serde(skip)]
    pub glimpses: Vec<Glimpse>,
}

#[derive(Serialize)]
pub struct Found {
    pub point: Vec<f64>,
    pub kind: &'static str,
    pub unstable: u32,
    pub eigenvalues: Vec<[f64; 2]>,
    pub residual: f64,
    pub error: f64,
    pub isolated: bool,
    pub energy: Option<f64>,
    pub arc_length: f64,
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

impl From<Equilibrium<'_>> for Found {
    fn from(found: Equilibrium) -> Self {
        Self {
            point: found.point().to_vec(),
            kind: found.kind().name(),
            unstable: found.unstable(),
            eigenvalues: found.eigenvalues().to_vec(),
            residual: found.residual(),
            error: found.error(),
            isolated: found.is_isolated(),
            energy: found.energy(),
            arc_length: found.arc_length(),
        }
    }
}

impl Findings {
    pub fn new(problem: &Problem, work: staycourse_core::Work, digest: u64) -> Self {
        Self {
            format: 1,
            status: "stalled",
            reason: String::new(),
            dimension: problem.dimension,
            variables: problem.names.clone(),
            equilibria: Vec::new(),
            trace: None,
            landscape: None,
            noise: None,
            cloud_points: None,
            work: Work {
                field_evaluations: work.field_evaluations,
                samples: work.samples,
                charts: work.charts,
                steps: work.steps,
            },
            seed: problem.settings.seed,
            version: env!("CARGO_PKG_VERSION"),
            digest: format!("{digest:016x}"),
            paths: Vec::new(),
            glimpses: Vec::new(),
        }
    }

    pub fn set_path(&mut self, path: Path, arc_length: f64) {
        let points = path.stations.iter().map(|station| station.point.clone()).collect();
        self.trace = Some(Trace { path: points, arc_length, switched_to_descent: path.switched_at.is_some() });
        self.paths = vec![path];
    }

    /// Sentences that qualify the result.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        if let Some(points) = self.cloud_points {
            remarks.push(format!(
                "The cloud has {points} points of dimension {} in {} coordinates.",
                self.dimension,
                self.variables.len()
            ));
        }
        if let Some(Noise { points, vectors }) = self.noise {
            remarks.push(format!("The noise is about {points:.1e} on points and {vectors:.1e} on vectors."));
        }
        if let Some(arc) = self.trace.as_ref().and(self.paths.first()).and_then(|path| path.switched_at) {
            remarks.push(format!(
                "The energy passed stop.energy, so the path switched to steepest descent at arc length {}.",
                super::rounded(arc, 4)
            ));
        }
        if self.equilibria.iter().any(|found| !found.isolated) {
            remarks.push("A degenerate equilibrium is not isolated: its point stands for a whole set of zeros.".into());
        }
        if let Some(landscape) = &self.landscape {
            let sum = landscape.index_sum;
            remarks.push(match (landscape.euler_characteristic, landscape.missing) {
                (Some(euler), Some(true)) => format!("The index sum is {sum}, but the Euler characteristic is {euler}: at least {} equilibria are missing.", sum.abs_diff(euler)),
                (Some(_), Some(false)) => format!("The index sum is {sum}, the Euler characteristic. Pairs of opposite index may still be missing."),
                (Some(_), None) => format!("The index sum is {sum} without the degenerate equilibria, so it cannot be checked. The list may be incomplete."),
                (None, _) => format!("The index sum is {sum}. The list may be incomplete."),
            });
        }
        remarks
    }
}

impl Landscape {
    pub fn new(
        equilibria: &[Found],
        [isoclines, connections]: [&[Link]; 2],
        (index_sum, euler): (i64, Option<i64>),
        legs: BTreeMap<&'static str, usize>,
    ) -> Self {
        let barrier = |link: &Link| Some(equilibria[link.from].energy? - equilibria[link.to].energy?);
        Self {
            isoclines: isoclines.iter().map(|link| Edge { from: link.from, to: link.to, barrier: None }).collect(),
            connections: connections
                .iter()
                .map(|link| Edge { from: link.from, to: link.to, barrier: barrier(link) })
                .collect(),
            index_sum,
            missing: euler
                .filter(|_| equilibria.iter().all(|found| found.kind != "degenerate"))
                .map(|euler| euler != index_sum),
            euler_characteristic: euler,
            legs,
        }
    }
}

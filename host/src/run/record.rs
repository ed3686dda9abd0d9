//! What a run leaves behind, once its searches are gone.

use super::{Path, PlotSample};
use crate::algebra::{distance, norm};
use serde::Serialize;
use staycourse_core::{Equilibrium, Evidence, Total, Work};
use std::collections::BTreeMap;

/// Above this many variables the eigenvectors would be most of the work and of the result, and are left out.
pub const MOST_FOR_EIGENVECTORS: usize = 100;

#[derive(Default)]
pub struct Record {
    /// The status and the reason, unless a failure cut the run short.
    pub ending: Option<(&'static str, String)>,
    pub equilibria: Vec<Found>,
    pub candidates: Vec<Candidate>,
    pub totals: Vec<HeldTotal>,
    pub extent: Extent,
    pub motion: Option<Motion>,
    pub paths: Vec<Path>,
    pub noise: Option<[f64; 2]>,
    pub slow_manifold: Option<SlowManifold>,
    pub plot_samples: Vec<PlotSample>,
    pub work: Work,
    pub digest: u64,
}

/// What the flow does instead of settling.
#[derive(Serialize)]
pub struct Motion {
    pub period: Option<f64>,
    pub growing: Vec<String>,
}

/// What only a run knows that has found the slow directions for itself.
pub struct SlowManifold {
    pub dimension: usize,
    pub remarks: Vec<String>,
}

/// What only one search, an exploration or a diagram has.
pub enum Extent {
    Search { arc_length: f64 },
    Exploration(Network),
    Diagram(Box<super::Diagram>),
}

/// How the equilibria of an exploration are linked, and what was tried. Each link is the places of its two ends.
#[derive(Default)]
pub struct Network {
    pub isoclines: Vec<[usize; 2]>,
    pub connections: Vec<[usize; 2]>,
    /// How many legs ended with each status.
    pub legs: BTreeMap<&'static str, usize>,
    pub proof: Option<super::Effort>,
    pub since_last_find: SinceLastFind,
}

impl Default for Extent {
    fn default() -> Self {
        Self::Search { arc_length: 0.0 }
    }
}

/// Gives a complex vector length 1, and makes its largest entry real and positive, as the core's eigenvectors are.
fn standardize(vector: &mut [[f64; 2]]) {
    let length = distance(vector.as_flattened(), &vec![0.0; 2 * vector.len()]).max(f64::MIN_POSITIVE);
    vector.as_flattened_mut().iter_mut().for_each(|part| *part /= length);
    let largest = vector.iter().fold([0.0; 2], |most, entry| if norm(entry) > norm(&most) { *entry } else { most });
    let [a, b] = largest.map(|part| part / norm(&largest).max(f64::MIN_POSITIVE));
    // Adding 0 turns −0 into 0.
    vector.iter_mut().for_each(|[x, y]| [*x, *y] = [*x * a + *y * b + 0.0, *y * a - *x * b + 0.0]);
}

impl Record {
    /// Takes everything from columns that were divided by `units` back to the user's. Arc lengths stay as they are.
    pub fn restore(&mut self, units: &[f64]) {
        let stretch = |values: &mut [f64]| values.iter_mut().zip(units).for_each(|(value, unit)| *value *= unit);
        for found in &mut self.equilibria {
            stretch(&mut found.point);
            stretch(&mut found.errors);
            for vector in found.eigenvectors.iter_mut().flatten() {
                vector.iter_mut().zip(units).for_each(|(entry, unit)| *entry = entry.map(|part| part * unit));
                standardize(vector);
            }
        }
        self.paths.iter_mut().flat_map(|path| &mut path.points).for_each(|place| stretch(&mut place.point));
        self.plot_samples
            .iter_mut()
            .flat_map(|sample| [&mut sample.point, &mut sample.vector])
            .for_each(|values| stretch(values));
    }
}

/// A point that may be a zero, and why it is not established.
#[derive(Serialize)]
pub struct Candidate {
    #[serde(flatten)]
    pub found: Found,
    pub reason: &'static str,
}

impl From<staycourse_core::Candidate<'_>> for Candidate {
    fn from(candidate: staycourse_core::Candidate) -> Self {
        let found = Found {
            point: candidate.point.to_vec(),
            kind: "unknown",
            residual: candidate.residual,
            error: norm(candidate.errors),
            errors: candidate.errors.to_vec(),
            ..Found::default()
        };
        Self { found, reason: candidate.doubt.reason() }
    }
}

/// How long an exploration went on after its last new equilibrium.
#[derive(Default, Serialize)]
pub struct SinceLastFind {
    pub legs: u64,
    pub field_evaluations: u64,
}

#[derive(Serialize)]
pub struct HeldTotal {
    pub coefficients: Vec<f64>,
    pub value: f64,
}

impl From<Total<'_>> for HeldTotal {
    fn from(total: Total) -> Self {
        Self { coefficients: total.coefficients().to_vec(), value: total.value() }
    }
}

#[derive(Default, Serialize)]
pub struct Found {
    pub point: Vec<f64>,
    pub kind: &'static str,
    pub unstable: u32,
    pub eigenvalues: Vec<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub eigenvalue_errors: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub eigenvectors: Option<Vec<Vec<[f64; 2]>>>,
    pub residual: f64,
    pub error: f64,
    pub errors: Vec<f64>,
    pub isolated: bool,
    pub certified: bool,
    /// Whether data surrounds it without visiting it.
    pub inferred: bool,
    pub energy: Option<f64>,
    /// How deep a point of an energy on a grid is: the difference in energy to the one that would cancel it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub persistence: Option<f64>,
    pub arc_length: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sensitivities: Option<super::derivatives::Sensitivities>,
    /// ∇X as the search had it, row after row.
    #[serde(skip)]
    pub jacobian: Option<Vec<f64>>,
    #[serde(flatten)]
    pub vibrations: Option<Vibrations>,
}

/// What only an equilibrium of atoms has.
#[derive(Serialize)]
pub struct Vibrations {
    /// Whether `unstable` was `measured` or `estimated`.
    pub index: &'static str,
    pub frequencies: Vec<f64>,
}

impl From<Equilibrium<'_>> for Found {
    fn from(found: Equilibrium) -> Self {
        Self::new(found, false)
    }
}

impl Found {
    pub fn new(found: Equilibrium, wants_eigenvectors: bool) -> Self {
        let n = found.point().len();
        let eigenvectors = || {
            let mut space = vec![0.0; found.eigenvector_space()];
            let eigenvector = |index| {
                let mut vector = vec![[0.0; 2]; n];
                found.eigenvector(index, &mut vector, &mut space).ok()?;
                vector.as_flattened().iter().all(|entry| entry.is_finite()).then_some(vector)
            };
            (0..found.eigenvalues().len()).map(eigenvector).collect()
        };
        let (inferred, persistence, vibrations) = match found.evidence() {
            Evidence::Statistical { is_inferred, persistence, .. } => (is_inferred, persistence, None),
            Evidence::Vibrational { is_measured, frequencies, .. } => {
                let index = if is_measured { "measured" } else { "estimated" };
                (false, None, Some(Vibrations { index, frequencies: frequencies.to_vec() }))
            }
            _ => (false, None, None),
        };
        Self {
            eigenvectors: (wants_eigenvectors || n <= MOST_FOR_EIGENVECTORS).then(eigenvectors).flatten(),
            jacobian: (n <= MOST_FOR_EIGENVECTORS)
                .then(|| vec![0.0; n * n])
                .and_then(|mut matrix| found.jacobian(&mut matrix).then_some(matrix)),
            sensitivities: None,
            errors: found.errors().collect(),
            point: found.point().to_vec(),
            kind: found.kind().name(),
            unstable: found.unstable(),
            eigenvalues: found.eigenvalues().to_vec(),
            eigenvalue_errors: Some(found.eigenvalue_errors().to_vec())
                .filter(|errors| errors.len() == found.eigenvalues().len()),
            residual: found.residual(),
            error: found.error(),
            isolated: found.is_isolated(),
            certified: found.evidence() == Evidence::Certified,
            inferred,
            vibrations,
            persistence,
            energy: found.energy(),
            arc_length: found.arc_length(),
        }
    }
}

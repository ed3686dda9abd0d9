//! Small dense algebra for figures. The core's kernels do the sums, so their bits are the same everywhere.

use rand_chacha::ChaCha8Rng;
use rand_core::{Rng, SeedableRng};
use staycourse_core::internals;
pub use staycourse_core::internals::{accumulate, distance, project};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The value at this share of the sorted values, or 0 if there is none.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).or(values.last()).copied().unwrap_or(0.0)
}

/// Makes columns of `rows` numbers orthonormal, and returns how independent they were, from 0 to 1.
pub fn orthonormalize(columns: &mut [f64], rows: usize) -> f64 {
    let count = columns.len() / rows;
    internals::orthonormalize(columns, rows, &mut vec![0.0; count * (count + 1)])
}

/// Takes from `vector` its part along orthonormal columns.
pub fn reject(vector: &mut [f64], basis: &[f64]) {
    let mut along = vec![0.0; basis.len() / vector.len()];
    project(&mut along, basis, vector);
    along.iter_mut().for_each(|part| *part = -*part);
    accumulate(vector, basis, &along);
}

pub struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn below(&mut self, end: usize) -> usize {
        (self.0.next_u64() % end as u64) as usize
    }

    /// Uniform in (−1, 1).
    pub fn signed(&mut self) -> f64 {
        (f64::from(self.0.next_u32()) + 0.5) / f64::from(1u32 << 31) - 1.0
    }
}

/// The leading principal components of some points.
pub struct Principal {
    pub mean: Vec<f64>,
    pub axes: Vec<f64>,
    /// The root mean square along each axis, falling.
    pub spreads: Vec<f64>,
}

impl Principal {
    /// `count` must not exceed n.
    pub fn new(points: &[f64], n: usize, count: usize) -> Self {
        let mut space = vec![0.0; internals::principal_space(n, points.len() / n, count)];
        let [mean, axes, spreads] = internals::principal_axes(points, n, count, &mut space).map(<[f64]>::to_vec);
        Self { mean, axes, spreads }
    }

    pub fn components(&self, point: &[f64]) -> Vec<f64> {
        let mut components = vec![0.0; self.spreads.len()];
        project(&mut components, &self.axes, &difference(point, &self.mean));
        components
    }
}

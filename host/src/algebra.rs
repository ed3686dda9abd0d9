//! Small dense algebra for clouds and figures. The core's kernels do the sums, so their bits are the same everywhere.

use rand_chacha::ChaCha8Rng;
use rand_core::{Rng, SeedableRng};
use staycourse_core::internals;
pub use staycourse_core::internals::{accumulate, project};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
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

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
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

    /// Keeps `count` of the items, chosen at random.
    pub fn keep<T>(&mut self, items: &mut Vec<T>, count: usize) {
        if items.len() > count {
            for i in 0..count {
                let other = i + self.below(items.len() - i);
                items.swap(i, other);
            }
            items.truncate(count);
        }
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
    /// Subspace iteration, then Rayleigh and Ritz's rotation. `count` must not exceed n.
    pub fn new(points: &[f64], n: usize, count: usize) -> Self {
        let (len, mut mean, mut dice) = (points.len() / n, vec![0.0; n], Dice::new(0));
        accumulate(&mut mean, points, &vec![1.0 / len as f64; len]);
        let mut centered: Vec<f64> = points.iter().zip(mean.iter().cycle()).map(|(x, mean)| x - mean).collect();
        let unit = centered.iter().fold(1e-300, |unit: f64, x| unit.max(x.abs()));
        centered.iter_mut().for_each(|x| *x /= unit);
        let (mut basis, mut scores) =
            ((0..n * count).map(|_| dice.signed()).collect::<Vec<_>>(), vec![0.0; len * count]);
        for last in [false, false, false, true].into_iter().skip(if count == n { 3 } else { 0 }) {
            orthonormalize(&mut basis, n);
            for (axis, scores) in basis.chunks_exact_mut(n).zip(scores.chunks_exact_mut(len)) {
                project(scores, &centered, axis);
                if !last {
                    // A trace of the old axis keeps the basis whole where the points do not span it.
                    axis.iter_mut().for_each(|entry| *entry *= 1e-12);
                    accumulate(axis, &centered, scores);
                }
            }
        }
        let (mut gram, mut values, mut axes) = (vec![0.0; count * count], vec![0.0; count], vec![0.0; n * count]);
        gram.chunks_exact_mut(count)
            .zip(scores.chunks_exact(len))
            .for_each(|(out, column)| project(out, &scores, column));
        internals::symmetric_eigen(&mut gram, &mut values, &mut vec![0.0; 3 * count]);
        axes.chunks_exact_mut(n)
            .zip(gram.chunks_exact(count))
            .for_each(|(axis, mixture)| accumulate(axis, &basis, mixture));
        Self { mean, axes, spreads: values.iter().map(|value| unit * (value.max(0.0) / len as f64).sqrt()).collect() }
    }

    pub fn components(&self, point: &[f64]) -> Vec<f64> {
        let mut components = vec![0.0; self.spreads.len()];
        project(&mut components, &self.axes, &difference(point, &self.mean));
        components
    }
}

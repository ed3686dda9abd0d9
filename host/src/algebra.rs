//! Small dense algebra for figures and for checks of the input. Sums run in order, so their bits are the same everywhere.

use rand_chacha::ChaCha8Rng;
use rand_core::{Rng, SeedableRng};
use staycourse_core::{principal_components, principal_components_len};

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// It holds where squares would overflow or vanish.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    let gaps = a.iter().zip(b).map(|(a, b)| a - b);
    let squares: f64 = gaps.clone().map(|gap| gap * gap).sum();
    if squares.is_normal() { squares.sqrt() } else { gaps.fold(0.0, libm::hypot) }
}

/// `out = matrixᵀ · vector`.
pub fn project(out: &mut [f64], matrix: &[f64], vector: &[f64]) {
    out.iter_mut().zip(matrix.chunks_exact(vector.len())).for_each(|(out, column)| *out = dot(column, vector));
}

/// `sum += matrix · factors`.
pub fn accumulate(sum: &mut [f64], matrix: &[f64], factors: &[f64]) {
    for (column, factor) in matrix.chunks_exact(sum.len()).zip(factors) {
        sum.iter_mut().zip(column).for_each(|(sum, entry)| *sum += factor * entry);
    }
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The value at this fraction of the sorted values, or 0 if there is none.
pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get((fraction * values.len() as f64) as usize).or(values.last()).copied().unwrap_or(0.0)
}

/// Makes columns of `rows` numbers orthonormal, and returns how independent they were, from 0 to 1.
pub fn orthonormalize(columns: &mut [f64], rows: usize) -> f64 {
    let (origin, mut independence) = (vec![0.0; rows], 1.0_f64);
    for start in (0..columns.len()).step_by(rows) {
        let (done, column) = columns[..start + rows].split_at_mut(start);
        let before = distance(column, &origin);
        // The second pass takes out what rounding left of the first.
        (0..2).for_each(|_| reject(column, done));
        let after = distance(column, &origin);
        column.iter_mut().filter(|_| after > 0.0).for_each(|entry| *entry /= after);
        independence = if after > 0.0 && after.is_finite() { independence.min(after / before) } else { 0.0 };
    }
    independence
}

/// Takes from `vector` its part along orthonormal columns.
pub fn reject(vector: &mut [f64], basis: &[f64]) {
    let mut along = vec![0.0; basis.len() / vector.len()];
    project(&mut along, basis, vector);
    along.iter_mut().for_each(|part| *part = -*part);
    accumulate(vector, basis, &along);
}

pub struct Generator(ChaCha8Rng);

impl Generator {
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
    /// `count` must not exceed n. Where there are no points, or some are not finite, all is 0.
    pub fn new(points: &[f64], n: usize, count: usize) -> Self {
        let mut space = vec![0.0; principal_components_len(n, points.len() / n, count)];
        let found = principal_components(points, n, count, &mut space).map(|parts| parts.map(<[f64]>::to_vec));
        let [mean, axes, spreads] = found.unwrap_or_else(|_| [n, n * count, count].map(|len| vec![0.0; len]));
        Self { mean, axes, spreads }
    }

    pub fn components(&self, point: &[f64]) -> Vec<f64> {
        let mut components = vec![0.0; self.spreads.len()];
        project(&mut components, &self.axes, &difference(point, &self.mean));
        components
    }
}

//! The leading principal components of some points, by subspace iteration and then Rayleigh and Ritz's rotation.

use super::Cloud;
use crate::numerics::{
    NEGLIGIBLE, Pool, Random, accumulate, add_scaled, combine, difference, largest, orthonormalize, project, scale,
    symmetric_eigen,
};

/// Rounds of the iteration. The gaps that matter are wide, so few are needed.
const ROUNDS: usize = 3;
/// This much of the old axis keeps the basis whole where the points do not span it.
const TRACE: f64 = 1e-12;

pub(crate) struct PrincipalAxes<'a> {
    pub mean: &'a mut [f64],
    pub axes: &'a mut [f64],
    /// The root mean square along each axis, falling.
    pub spreads: &'a mut [f64],
}

impl<'a> PrincipalAxes<'a> {
    /// The space for `count` axes of `len` points, with a copy of the points.
    pub const fn space(n: usize, len: usize, count: usize) -> usize {
        (n + n * count + count) + len * n + (n + len + count + 3) * count + n
    }

    /// `count` must not exceed n.
    pub fn new(n: usize, count: usize, pool: &mut Pool<'a>) -> Self {
        let [mean, axes, spreads] = [n, n * count, count].map(|len| pool.zeros(len));
        Self { mean, axes, spreads }
    }

    /// The points are overwritten.
    pub fn fit(&mut self, points: &mut [f64], mut pool: Pool) {
        let (n, count, len) = (self.mean.len(), self.spreads.len(), points.len() / self.mean.len());
        points.chunks_exact(n).for_each(|point| add_scaled(self.mean, 1.0 / len as f64, point));
        points.chunks_exact_mut(n).for_each(|point| add_scaled(point, -1.0, self.mean));
        let unit = largest(points).max(NEGLIGIBLE);
        scale(points, 1.0 / unit);
        let [basis, scores, gram] = [n * count, len * count, count * count].map(|len| pool.claim(len));
        Random::new(0, 0).normal(basis);
        for left in (0..=if count == n { 0 } else { ROUNDS }).rev() {
            orthonormalize(basis, n, gram, pool.scope());
            for (axis, scores) in basis.chunks_exact_mut(n).zip(scores.chunks_exact_mut(len)) {
                project(scores, points, axis);
                if left > 0 {
                    scale(axis, TRACE);
                    accumulate(axis, points, n, scores);
                }
            }
        }
        gram.chunks_exact_mut(count)
            .zip(scores.chunks_exact(len))
            .for_each(|(out, column)| project(out, scores, column));
        symmetric_eigen(gram, self.spreads, pool);
        self.axes
            .chunks_exact_mut(n)
            .zip(gram.chunks_exact(count))
            .for_each(|(axis, mixture)| combine(axis, basis, mixture));
        self.spreads.iter_mut().for_each(|value| *value = unit * libm::sqrt(value.max(0.0) / len as f64));
    }

    pub fn components(&self, point: &[f64], out: &mut [f64], mut pool: Pool) {
        let offset = pool.claim(point.len());
        difference(offset, point, self.mean);
        project(out, self.axes, offset);
    }
}

impl Cloud<'_> {
    pub(super) fn axes<'p>(&self, samples: &[usize], count: usize, pool: &mut Pool<'p>) -> PrincipalAxes<'p> {
        let (mut axes, mut pool) = (PrincipalAxes::new(self.n, count, pool), pool.scope());
        axes.fit(self.gather(self.points, samples, &mut pool), pool);
        axes
    }
}

//! A fitted process as a sum of Gaussian kernels and a linear function, with its derivatives in closed form.

use crate::numerics::{Pool, dot, exp_of_scaled, squared_distances};

/// The terms at one place: each kernel, then 1, then each coordinate. An output is its weights times them.
pub(super) struct Terms<'a> {
    pub values: &'a [f64],
    /// (center − u)/ℓ², one column for each coordinate.
    pulls: &'a [f64],
    sharpness: f64,
    rank: usize,
}

impl<'a> Terms<'a> {
    pub const fn len(m: usize, rank: usize) -> usize {
        rank + 1 + m + rank * m
    }

    /// `centers` has one column for each coordinate.
    pub fn new(centers: &[f64], length: f64, u: &[f64], pool: &mut Pool<'a>) -> Self {
        let (rank, sharpness) = (centers.len() / u.len(), 1.0 / (length * length));
        let (values, pulls) = (pool.claim(rank + 1 + u.len()), pool.claim(centers.len()));
        squared_distances(&mut values[..rank], centers, u);
        exp_of_scaled(&mut values[..rank], -0.5 * sharpness);
        values[rank] = 1.0;
        values[rank + 1..].copy_from_slice(u);
        for ((pulls, centers), u) in pulls.chunks_exact_mut(rank).zip(centers.chunks_exact(rank)).zip(u) {
            pulls.iter_mut().zip(centers).for_each(|(pull, center)| *pull = sharpness * (center - u));
        }
        Self { values, pulls, sharpness, rank }
    }

    /// The terms' derivatives along coordinate `a`.
    pub fn slopes(&self, a: usize, out: &mut [f64]) {
        let (kernels, linear) = out.split_at_mut(self.rank);
        let pulls = &self.pulls[a * self.rank..];
        kernels.iter_mut().zip(pulls.iter().zip(self.values)).for_each(|(out, (pull, value))| *out = pull * value);
        linear.fill(0.0);
        linear[1 + a] = 1.0;
    }

    /// The terms' second derivatives along the vectors `a` and `b`.
    pub fn bends(&self, a: &[f64], b: &[f64], out: &mut [f64], mut pool: Pool) {
        let (kernels, linear) = out.split_at_mut(self.rank);
        let (along_b, offset) = (pool.claim(self.rank), self.sharpness * dot(a, b));
        crate::numerics::combine(kernels, self.pulls, a);
        crate::numerics::combine(along_b, self.pulls, b);
        for ((out, along_b), value) in kernels.iter_mut().zip(&*along_b).zip(self.values) {
            *out = (*out * along_b - offset) * value;
        }
        linear.fill(0.0);
    }

    /// Adds the Hessian of the one output with these weights to `form`. The weights are overwritten.
    pub fn add_hessian(&self, weights: &mut [f64], form: &mut [f64], mut pool: Pool) {
        let (m, weights, weighted) = (self.pulls.len() / self.rank, &mut weights[..self.rank], pool.claim(self.rank));
        let trace = self.sharpness * dot(weights, self.values);
        weights.iter_mut().zip(self.values).for_each(|(weight, value)| *weight *= value);
        for (a, pulls) in self.pulls.chunks_exact(self.rank).enumerate() {
            weighted.iter_mut().zip(weights.iter().zip(pulls)).for_each(|(out, (weight, pull))| *out = weight * pull);
            form[a * m..][..m]
                .iter_mut()
                .zip(self.pulls.chunks_exact(self.rank))
                .for_each(|(entry, other)| *entry += dot(weighted, other));
            form[a * m + a] -= trace;
        }
    }
}

//! A square matrix that may be singular, as its weak singular directions and a solve across the rest.
//!
//! A small matrix has all its singular triplets. For a large one that would cost minutes, so it has only the weakest,
//! and a regularized LU factorization stands for the others.

use super::{Lu, Pool, Svd, add_scaled, dot, norm};
use crate::thresholds::CANCELLED;

/// The largest size that gets a full decomposition, which takes a few milliseconds there.
pub(crate) const LARGEST_DENSE: usize = 64;

pub(crate) struct Decomposition<'a> {
    /// The triplets that are known, by falling value. The last is the weakest.
    pub values: &'a [f64],
    left: &'a [f64],
    right: &'a [f64],
    /// The largest singular value, or a bound on it.
    pub strongest: f64,
    rest: Option<Lu<'a>>,
}

impl<'a> Decomposition<'a> {
    pub const fn space(size: usize) -> usize {
        super::widest_of([Svd::space(size), Lu::space(size) + 2 * size + 1])
    }

    pub fn new(matrix: &[f64], size: usize, pool: &mut Pool<'a>) -> Self {
        if size <= LARGEST_DENSE {
            let Svd { values, left, right } = Svd::new(matrix, size, pool);
            return Self { values, left, right, strongest: values[0], rest: None };
        }
        // Rounding error over a pivot of this size is still too short a step to matter.
        let (lu, [left, right]) = (Lu::regularized(pool.copy(matrix), size, CANCELLED, pool), pool.several(size));
        let value = lu.weakest(left, right);
        let values = pool.copy(&[if lu.independence < CANCELLED { 0.0 } else { value }]);
        let strongest = matrix.chunks_exact(size).fold(0.0, |most: f64, column| most.max(norm(column)));
        Self { values, left, right, strongest, rest: Some(lu) }
    }

    fn size(&self) -> usize {
        self.left.len() / self.values.len()
    }

    /// The place of the weakest triplet.
    pub fn weak(&self) -> usize {
        self.values.len() - 1
    }

    pub fn left(&self, i: usize) -> &'a [f64] {
        &self.left[i * self.size()..][..self.size()]
    }

    pub fn right(&self, i: usize) -> &'a [f64] {
        &self.right[i * self.size()..][..self.size()]
    }

    /// Writes A⁻¹b, with `gains` in place of the inverses of the known singular values.
    pub fn solve(&self, b: &[f64], gains: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        if let Some(rest) = &self.rest {
            x.copy_from_slice(b);
            add_scaled(x, -dot(self.left, b), self.left);
            rest.solve(x);
            add_scaled(x, -dot(self.right, x), self.right);
        }
        for (i, gain) in gains.iter().enumerate() {
            add_scaled(x, gain * dot(self.left(i), b), self.right(i));
        }
    }
}

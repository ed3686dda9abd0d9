//! A Gaussian kernel matrix as LLᵀ, by Cholesky's method with pivoting. Only the pivots' columns are ever formed.
//!
//! Harbrecht, Peters and Schneider (2012) bound its error.

use crate::numerics::{Pool, accumulate, exp_of_scaled, project, scale, simd::widest, squared_distances};

pub(super) struct LowRank<'a> {
    pub count: usize,
    pub rank: usize,
    factor: &'a mut [f64],
    pivots: &'a mut [f64],
    /// The last pivot, and the largest diagonal entry that is left out.
    pub last: f64,
    pub leftover: f64,
}

impl<'a> LowRank<'a> {
    pub fn new(count: usize, cap: usize, pool: &mut Pool<'a>) -> Self {
        Self { count, rank: 0, factor: pool.claim(count * cap), pivots: pool.claim(cap), last: 1.0, leftover: 1.0 }
    }

    /// Factors exp(−d²/2ℓ²) down to `tolerance`. `points` has one column for each coordinate.
    pub fn factor(&mut self, points: &[f64], length: f64, tolerance: f64, mut pool: Pool) {
        let count = self.count;
        let (left, center, row) = (pool.claim(count), pool.claim(points.len() / count), pool.claim(self.pivots.len()));
        left.fill(1.0);
        (self.rank, self.leftover) = (0, 1.0);
        while self.rank < self.pivots.len() && self.leftover > tolerance {
            let pivot = left.iter().position(|&value| value == self.leftover).unwrap_or(0);
            let (done, rest) = self.factor.split_at_mut(self.rank * count);
            let column = &mut rest[..count];
            center.iter_mut().enumerate().for_each(|(a, center)| *center = points[a * count + pivot]);
            row[..self.rank].iter_mut().enumerate().for_each(|(j, entry)| *entry = -done[j * count + pivot]);
            squared_distances(column, points, center);
            exp_of_scaled(column, -0.5 / (length * length));
            accumulate(column, done, count, &row[..self.rank]);
            // Rows that were pivots are zero but for rounding, which a small pivot would magnify.
            self.pivots[..self.rank].iter().for_each(|&earlier| column[earlier as usize] = 0.0);
            column[pivot] = self.leftover;
            left[pivot] = 0.0;
            (self.pivots[self.rank], self.last) = (pivot as f64, self.leftover);
            self.leftover = deflate(left, column, 1.0 / libm::sqrt(self.last));
            self.rank += 1;
        }
    }

    pub fn columns(&self) -> &[f64] {
        &self.factor[..self.rank * self.count]
    }

    pub fn columns_mut(&mut self) -> &mut [f64] {
        &mut self.factor[..self.rank * self.count]
    }

    pub fn pivots(&self) -> impl Iterator<Item = usize> {
        self.pivots[..self.rank].iter().map(|&pivot| pivot as usize)
    }

    /// Writes the lower triangle of LᵀL.
    pub fn gram(&self, gram: &mut [f64]) {
        let (columns, rank) = (self.columns(), self.rank);
        for (j, column) in columns.chunks_exact(self.count).enumerate() {
            project(&mut gram[j * rank + j..(j + 1) * rank], &columns[j * self.count..], column);
        }
    }
}

/// Scales a new column, takes its squares from the diagonal, and returns the largest entry left there.
fn deflate(left: &mut [f64], column: &mut [f64], factor: f64) -> f64 {
    widest(
        #[inline(always)]
        || {
            scale(column, factor);
            left.iter_mut().zip(&*column).for_each(|(left, entry)| *left -= entry * entry);
            // Positive numbers are ordered as their bits are, and a maximum of integers vectorizes.
            f64::from_bits(
                left.iter().fold(0, |largest, value| largest.max(value.to_bits().cast_signed())).cast_unsigned(),
            )
        },
    )
}

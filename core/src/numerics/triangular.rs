//! Cholesky's factorization and triangular solves.

use super::columns::{accumulate, transpose};
use super::simd::widest;
use super::vector::{add_scaled, dot, scale};

/// Overwrites a symmetric matrix A with the upper triangular R of A = RᵀR. False if A is not positive definite.
pub(crate) fn cholesky(matrix: &mut [f64], size: usize) -> bool {
    // Rᵀ is built by columns, which vectorizes. The unused triangle holds the negated row of factors.
    for j in 0..size {
        let (done, rest) = matrix.split_at_mut(j * size);
        let (factors, column) = rest[..size].split_at_mut(j);
        factors.iter_mut().enumerate().for_each(|(i, factor)| *factor = -done[i * size + j]);
        if j > 0 {
            accumulate(column, &done[j..], size, factors);
        }
        factors.fill(0.0);
        if !(column[0] > 0.0) {
            return false;
        }
        scale(column, 1.0 / libm::sqrt(column[0]));
    }
    transpose(matrix, size);
    true
}

/// `x ← R⁻¹x` for the upper triangle of a square matrix.
#[inline]
pub(crate) fn solve_upper(upper: &[f64], x: &mut [f64]) {
    let size = x.len();
    widest(
        #[inline(always)]
        || {
            for j in (0..size).rev() {
                x[j] /= upper[j * size + j];
                let solved = x[j];
                add_scaled(&mut x[..j], -solved, &upper[j * size..]);
            }
        },
    );
}

/// `x ← R⁻ᵀx` for the upper triangle of a square matrix.
#[inline]
pub(crate) fn solve_upper_transposed(upper: &[f64], x: &mut [f64]) {
    let size = x.len();
    widest(
        #[inline(always)]
        || {
            for j in 0..size {
                x[j] = (x[j] - dot(&x[..j], &upper[j * size..])) / upper[j * size + j];
            }
        },
    );
}

//! Orthogonal factorizations, and inverse iteration on top of them.
//!
//! The methods are Householder's QR and Gram–Schmidt with a second pass, as in Golub and Van Loan, Matrix Computations,
//! chapter 5.

use super::NEGLIGIBLE;
use super::columns::{accumulate, project};
use super::pool::Pool;
use super::simd::widest;
use super::triangular::{solve_upper, solve_upper_transposed};
use super::vector::{add_scaled, dot, norm, normalize, scale};
use crate::thresholds::SOLVE_ROUNDING;

/// A column below this fraction of the matrix is left as it is, since its reflector would underflow.
const SHORTEST_COLUMN: f64 = 1e-100;

/// Householder QR of a square matrix that may be singular: pivots are kept above a floor, so solves stay finite.
pub(crate) struct Qr<'a> {
    /// R above, and below it the reflectors without their leading 1. R is scaled by 1/`magnitude`.
    packed: &'a [f64],
    weights: &'a [f64],
    magnitude: f64,
}

impl<'a> Qr<'a> {
    /// Factors in place. `magnitude` is the size of the matrix's entries, and sets the floor well above their rounding.
    pub fn new(matrix: &'a mut [f64], size: usize, magnitude: f64, pool: &mut Pool<'a>) -> Self {
        let magnitude = if magnitude > NEGLIGIBLE { magnitude } else { 1.0 };
        scale(matrix, 1.0 / magnitude);
        let weights = pool.zeros(size);
        widest(
            #[inline(always)]
            || {
                for j in 0..size {
                    let (done, later) = matrix.split_at_mut((j + 1) * size);
                    let column = &mut done[j * size + j..];
                    let length = libm::sqrt(dot(column, column));
                    let pivot = if column[0] > 0.0 { -length } else { length };
                    if length > SHORTEST_COLUMN {
                        let head = column[0] - pivot;
                        weights[j] = -head / pivot;
                        scale(&mut column[1..], 1.0 / head);
                        for other in later.chunks_exact_mut(size) {
                            reflect(&mut other[j..], &column[1..], weights[j]);
                        }
                    }
                    column[0] = if length > SOLVE_ROUNDING { pivot } else { SOLVE_ROUNDING };
                }
            },
        );
        Self { packed: matrix, weights, magnitude }
    }

    /// `x ← A⁻¹x`.
    pub fn solve(&self, x: &mut [f64]) {
        let size = x.len();
        for (j, column) in self.packed.chunks_exact(size).enumerate() {
            reflect(&mut x[j..], &column[j + 1..], self.weights[j]);
        }
        scale(x, 1.0 / self.magnitude);
        solve_upper(self.packed, x);
    }

    /// Turns `x` towards the right singular vector of the smallest singular value, and returns that value's estimate.
    /// The orientation of `x` is kept.
    pub fn inverse_iteration(&self, x: &mut [f64], rounds: usize) -> f64 {
        let mut growth = 1.0;
        for _ in 0..rounds {
            solve_upper_transposed(self.packed, x);
            normalize(x);
            solve_upper(self.packed, x);
            growth = normalize(x);
        }
        self.magnitude / growth
    }
}

#[inline(always)]
fn reflect(x: &mut [f64], reflector_tail: &[f64], weight: f64) {
    let amount = weight * (x[0] + dot(reflector_tail, &x[1..]));
    x[0] -= amount;
    add_scaled(&mut x[1..], -amount, reflector_tail);
}

/// Removes from `vector` its part along the first `along.len()` orthonormal columns, and adds that part's
/// components to `along`. Two passes make the rest orthogonal to rounding.
pub(crate) fn remove_span(vector: &mut [f64], basis: &[f64], along: &mut [f64], mut pool: Pool) {
    let part = pool.zeros(along.len());
    for _ in 0..2 {
        project(part, basis, vector);
        add_scaled(along, 1.0, part);
        scale(part, -1.0);
        accumulate(vector, basis, vector.len(), part);
    }
}

/// Gram–Schmidt: overwrites the columns of A with Q and fills the square R of A = QR.
/// Returns the smallest fraction of a column's length that was independent of those before it.
pub(crate) fn orthonormalize(matrix: &mut [f64], rows: usize, upper: &mut [f64], mut pool: Pool) -> f64 {
    let count = matrix.len() / rows;
    let mut independence: f64 = 1.0;
    upper.fill(0.0);
    for j in 0..count {
        let (done, rest) = matrix.split_at_mut(j * rows);
        let column = &mut rest[..rows];
        let before = norm(column);
        if j > 0 {
            remove_span(column, done, &mut upper[j * count..][..j], pool.scope());
        }
        let after = normalize(column);
        upper[j * count + j] = after;
        independence = if after > 0.0 && after.is_finite() { independence.min(after / before) } else { 0.0 };
    }
    independence
}

/// Fills the columns of a square matrix after its first `known` orthonormal ones, to make it orthogonal.
pub(crate) fn complete_basis(matrix: &mut [f64], size: usize, known: usize, mut pool: Pool) {
    let [covered, along] = pool.several(size);
    for j in 0..size {
        let (done, rest) = matrix.split_at_mut(j * size);
        let column = &mut rest[..size];
        if j >= known {
            let freest = (0..size).fold(0, |best, i| if covered[i] < covered[best] { i } else { best });
            column.fill(0.0);
            column[freest] = 1.0;
            remove_span(column, done, &mut along[..j], pool.scope());
            normalize(column);
        }
        covered.iter_mut().zip(&*column).for_each(|(covered, entry)| *covered += entry * entry);
    }
}

//! Singular values of a small square matrix by one-sided Jacobi rotations, which keep small values accurate.
//!
//! The method is Hestenes's (1958), and its accuracy is shown by Demmel and Veselić (1992).

use super::LAST_DIGITS;
use super::NEGLIGIBLE;
use super::columns::{identity, transpose};
use super::pool::Pool;
use super::qr::complete_basis;
use super::simd::widest;
use super::vector::{dot, norm, normalize, scale};

/// Convergence is quadratic, and about ten sweeps are usual.
const MOST_SWEEPS: u32 = 40;
/// A column whose square is below this fraction of the matrix's is all rounding error.
const EMPTY: f64 = 1e-40;

/// A = Σ_i values\[i\] · left_i · right_iᵀ, by falling value.
pub(crate) struct Svd<'a> {
    pub values: &'a [f64],
    pub left: &'a [f64],
    pub right: &'a [f64],
}

impl<'a> Svd<'a> {
    pub const fn space(size: usize) -> usize {
        2 * size * size + 4 * size
    }

    pub fn new(matrix: &[f64], size: usize, pool: &mut Pool<'a>) -> Self {
        // Rotating the columns of Aᵀ leaves the left vectors exactly orthogonal, even where A is singular.
        let (right, left, values) = (pool.copy(matrix), pool.zeros(size * size), pool.zeros(size));
        transpose(right, size);
        identity(left, size);
        let magnitude = norm(right);
        if magnitude > NEGLIGIBLE {
            scale(right, 1.0 / magnitude);
        }
        for _ in 0..MOST_SWEEPS {
            let rotated = widest(
                #[inline(always)]
                || sweep(right, left, size),
            );
            if !rotated {
                break;
            }
        }
        for (value, column) in values.iter_mut().zip(right.chunks_exact_mut(size)) {
            *value = normalize(column) * magnitude;
        }
        for j in 0..size {
            let largest = (j..size).fold(j, |best, i| if values[i] > values[best] { i } else { best });
            values.swap(j, largest);
            for i in 0..size {
                left.swap(j * size + i, largest * size + i);
                right.swap(j * size + i, largest * size + i);
            }
        }
        let rank = values.iter().take_while(|&&value| value > LAST_DIGITS * magnitude).count();
        complete_basis(right, size, rank, pool.scope());
        Self { values, left, right }
    }

    pub fn left(&self, i: usize) -> &'a [f64] {
        &self.left[i * self.values.len()..][..self.values.len()]
    }

    pub fn right(&self, i: usize) -> &'a [f64] {
        &self.right[i * self.values.len()..][..self.values.len()]
    }
}

/// Makes each pair of columns orthogonal in turn. False once nothing is left to rotate.
#[inline(always)]
fn sweep(columns: &mut [f64], rotations: &mut [f64], size: usize) -> bool {
    let mut rotated = false;
    for q in 1..size {
        for p in 0..q {
            let (a, b) = (&columns[p * size..][..size], &columns[q * size..][..size]);
            let (aa, bb, ab) = (dot(a, a), dot(b, b), dot(a, b));
            if !(ab * ab > LAST_DIGITS * LAST_DIGITS * aa * bb && aa > EMPTY && bb > EMPTY) {
                continue;
            }
            let cotangent = (bb - aa) / (2.0 * ab);
            let tangent = libm::copysign(1.0, cotangent) / (cotangent.abs() + libm::sqrt(1.0 + cotangent * cotangent));
            let cosine = 1.0 / libm::sqrt(1.0 + tangent * tangent);
            let sine = cosine * tangent;
            for matrix in [&mut *columns, &mut *rotations] {
                let (front, back) = matrix.split_at_mut(q * size);
                for (a, b) in front[p * size..][..size].iter_mut().zip(back) {
                    (*a, *b) = (cosine * *a - sine * *b, sine * *a + cosine * *b);
                }
            }
            rotated = true;
        }
    }
    rotated
}

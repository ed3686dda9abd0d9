//! The linear algebra of the curve X = λV: its tangent, and the step across it that returns to it.
//!
//! A small ∇X is projected across V and factored orthogonally. That would fill a large, sparse one, so there V takes
//! the place of one column instead, and elimination keeps the band.

use crate::nonlinear::cancel_pinned;
use crate::numerics::{LARGEST_DENSE, Lu, Pool, Qr, add_scaled, dot, generic_wave, largest, norm, normalize, scale};
use crate::thresholds::CONVERGED;

/// (I − vvᵀ)A.
fn across<'p>(jacobian: &[f64], v: &[f64], pool: &mut Pool<'p>) -> &'p mut [f64] {
    let matrix = pool.copy(jacobian);
    matrix.chunks_exact_mut(v.len()).for_each(|column| add_scaled(column, -dot(v, column), v));
    matrix
}

/// (I − vvᵀ)A + ‖A‖vzᵀ. It is regular except where isoclines cross.
fn dense<'p>(jacobian: &[f64], v: &[f64], z: &[f64], pool: &mut Pool<'p>) -> Qr<'p> {
    let (matrix, size) = (across(jacobian, v, pool), norm(jacobian));
    matrix.chunks_exact_mut(v.len()).zip(z).for_each(|(column, z)| add_scaled(column, size * z, v));
    Qr::new(matrix, v.len(), size, pool)
}

/// A without the column in which the curve moves fastest, and with v as its last.
pub(crate) struct Sparse<'a> {
    factors: Lu<'a>,
    left_out: usize,
    /// The tangent whose entry there is 1.
    kernel: &'a mut [f64],
}

impl<'a> Sparse<'a> {
    fn new(jacobian: &[f64], v: &[f64], z: &[f64], pool: &mut Pool<'a>) -> Self {
        let (m, fastest, matrix) = (v.len(), largest(z), pool.claim(jacobian.len()));
        let left_out = z.iter().position(|entry| entry.abs() == fastest).unwrap_or(0);
        let (before, after) = (&jacobian[..left_out * m], &jacobian[(left_out + 1) * m..]);
        matrix[..before.len()].copy_from_slice(before);
        matrix[before.len()..][..after.len()].copy_from_slice(after);
        let (kernel, last) = (pool.copy(&jacobian[left_out * m..][..m]), &mut matrix[(m - 1) * m..]);
        last.copy_from_slice(v);
        // Rows are scaled to their largest entry, which should be one of A's.
        scale(last, crate::numerics::power_of_two(f64::EPSILON * largest(kernel)));
        let factors = Lu::new(matrix, m, pool);
        cancel_pinned(&factors, left_out, kernel);
        kernel[left_out] = 1.0;
        Self { factors, left_out, kernel }
    }
}

/// Turns `z` into the unit kernel of (I − vvᵀ)A, and keeps its orientation.
pub(crate) fn isocline_tangent(jacobian: &[f64], v: &[f64], z: &mut [f64], mut pool: Pool) {
    if normalize(z) == 0.0 {
        z[0] = 1.0;
    }
    if v.len() > LARGEST_DENSE {
        let kernel = Sparse::new(jacobian, v, z, &mut pool).kernel;
        normalize(kernel);
        scale(kernel, libm::copysign(1.0, dot(kernel, z)));
        return z.copy_from_slice(kernel);
    }
    let matrix = across(jacobian, v, &mut pool);
    // Then every direction is an isocline's, and rounding must not choose.
    if norm(matrix) > CONVERGED * norm(jacobian) {
        Qr::new(matrix, v.len(), norm(jacobian), &mut pool).inverse_iteration(z, 2);
    }
}

/// The second-smallest singular value of (I − vvᵀ)A, which vanishes where isoclines cross.
pub(super) fn separation(jacobian: &[f64], v: &[f64], z: &[f64], mut pool: Pool) -> f64 {
    let probe = pool.zeros(v.len());
    // Any start will do that no symmetry makes orthogonal to the singular vector.
    probe.iter_mut().enumerate().for_each(|(i, entry)| *entry = generic_wave(i));
    dense(jacobian, v, z, &mut pool).inverse_iteration(probe, 4)
}

/// Solves for steps orthogonal to the tangent z.
pub(crate) enum Bordered<'a> {
    Dense { factors: Qr<'a>, v: &'a [f64] },
    Sparse { sparse: Sparse<'a>, z: &'a [f64] },
}

impl<'a> Bordered<'a> {
    pub fn new(jacobian: &[f64], v: &'a [f64], z: &'a [f64], pool: &mut Pool<'a>) -> Self {
        if v.len() > LARGEST_DENSE {
            Self::Sparse { sparse: Sparse::new(jacobian, v, z, pool), z }
        } else {
            Self::Dense { factors: dense(jacobian, v, z, pool), v }
        }
    }

    /// Turns a field vector into the step that cancels its part across the bearing.
    pub fn cancel(&self, field: &mut [f64]) {
        match self {
            Self::Dense { factors, v } => {
                add_scaled(field, -dot(field, v), v);
                scale(field, -1.0);
                factors.solve(field);
            }
            Self::Sparse { sparse, z } => {
                cancel_pinned(&sparse.factors, sparse.left_out, field);
                add_scaled(field, -dot(field, z) / dot(sparse.kernel, z), sparse.kernel);
            }
        }
    }
}

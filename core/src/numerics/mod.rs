//! Reductions, exp, factorizations and inverse iteration on plain slices. Nothing here knows of manifolds.
//!
//! Matrices are stored column after column. Every sum has one fixed order, so the bits depend on neither the target
//! nor the SIMD width.

mod balance;
mod columns;
mod decomposition;
mod eigenvalues;
mod exp;
mod gauge;
mod hermite;
mod hull;
mod inverse_iteration;
mod leading;
mod lu;
mod pool;
mod qr;
mod random;
pub(crate) mod simd;
mod svd;
mod symmetric;
mod triangular;
mod vector;

#[cfg(test)]
mod tests;

pub(crate) use columns::{
    accumulate, combine, combine_magnitudes, identity, is_identity, project, scale_rows, squared_distances, transpose,
};
pub(crate) use decomposition::{Decomposition, LARGEST_DENSE};
pub(crate) use eigenvalues::eigenvalues;
pub(crate) use exp::exp_of_scaled;
pub(crate) use gauge::{GAUGE_POINTS, Gauge};
pub(crate) use hermite::Cubic;
pub(crate) use hull::surrounds;
pub(crate) use inverse_iteration::{eigenvector, eigenvector_space, standardize};
pub(crate) use leading::{leading_eigenvalues, spectrum_space};
pub(crate) use lu::Lu;
pub(crate) use pool::{Pool, total, widest_of};
pub(crate) use qr::{Qr, complete_basis, orthonormalize, remove_span};
pub(crate) use random::Random;
pub(crate) use svd::Svd;
pub(crate) use symmetric::symmetric_eigen;
pub(crate) use triangular::{cholesky, solve_upper, solve_upper_transposed};
pub(crate) use vector::{
    add_scaled, all_finite, difference, distance, divide, dot, generic_direction, generic_wave, golden_fraction,
    insertion_sort, largest, multiply, norm, normalize, power_of_two, scale,
};

/// A size that counts as zero. It keeps quotients finite, with room below it for rounding errors.
pub(crate) const NEGLIGIBLE: f64 = 1e-290;
/// The largest number that is taken from a caller, since its square must be finite. Its inverse is the smallest size.
pub(crate) const LARGEST: f64 = 1e150;
/// The fraction of a number that its last few digits make up.
pub(crate) const LAST_DIGITS: f64 = 1e-15;

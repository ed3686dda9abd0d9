//! Reductions, exp, factorizations and inverse iteration on plain slices. Nothing here knows of manifolds.
//!
//! Matrices are stored column after column. Every sum has one fixed order, so the bits depend on neither the target
//! nor the SIMD width.

mod columns;
mod eigenvalues;
mod exp;
mod hermite;
mod hull;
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

pub(crate) use columns::{accumulate, combine, identity, project, squared_distances, transpose};
pub(crate) use eigenvalues::eigenvalues;
pub(crate) use exp::exp_of_scaled;
pub(crate) use hermite::Cubic;
pub(crate) use hull::surrounds;
pub(crate) use pool::Pool;
pub(crate) use qr::{Qr, complete_basis, orthonormalize, remove_span};
pub(crate) use random::Random;
pub(crate) use svd::Svd;
pub(crate) use symmetric::symmetric_eigen;
pub(crate) use triangular::{cholesky, solve_upper, solve_upper_transposed};
pub(crate) use vector::{add_scaled, all_finite, difference, distance, dot, norm, normalize, scale};

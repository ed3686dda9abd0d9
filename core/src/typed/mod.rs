//! The search for callers who know their sizes at compile time. Vectors and matrices are nalgebra's, and a wrong size
//! does not compile. It runs the same code as the slice interface, and gives the same bits.
//!
//! ```compile_fail,E0308
//! use staycourse_core::nalgebra::{Vector2, Vector3};
//! use staycourse_core::typed::{Search, Start, System};
//!
//! let system = System::flat(&|p: &Vector2<f64>| -p);
//! let _ = Search::<2, 2>::new().start(&system, &Default::default(), &Start::at(&Vector3::zeros()));
//! ```

mod equilibrium;
mod search;
mod system;

pub use equilibrium::Equilibrium;
pub use search::{Search, Start};
pub use system::{Field, Function, System};

use crate::numerics::{Lu, Pool};
use nalgebra::{SMatrix, SVector};

/// Lends four square matrices of the stack, which is also room for one factorization and its vectors.
fn with_space<const SIZE: usize>(job: impl FnOnce(Pool)) {
    if SIZE == 1 {
        job(Pool::new(&mut [0.0; 2 * Lu::space(1)]));
    } else {
        job(Pool::new([[[0.0; SIZE]; SIZE]; 4].as_flattened_mut().as_flattened_mut()));
    }
}

/// The unit tangent of the isocline X = λV: the kernel of (I − VVᵀ)∇X, by inverse iteration from `guess`, whose
/// orientation it keeps. All is in components of an orthonormal frame, and the `bearing` V may have any length.
pub fn isocline_tangent<const M: usize>(
    gradient: &SMatrix<f64, M, M>,
    bearing: &SVector<f64, M>,
    guess: &SVector<f64, M>,
) -> SVector<f64, M> {
    const { assert!(M > 0, "a manifold has at least one dimension") };
    let (mut bearing, mut tangent) = (*bearing, *guess);
    crate::numerics::normalize(bearing.as_mut_slice());
    with_space::<M>(|pool| {
        crate::trace::isocline_tangent(gradient.as_slice(), bearing.as_slice(), tangent.as_mut_slice(), pool)
    });
    tangent
}

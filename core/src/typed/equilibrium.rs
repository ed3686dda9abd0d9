//! An equilibrium as vectors and matrices of fixed sizes.

use super::with_space;
use crate::coordinates::Mass;
use crate::equilibrium::{self as erased, Kind, Stored};
use crate::numerics::{Pool, combine, orthonormalize, scale_rows, solve_upper};
use nalgebra::{Complex, SMatrix, SVector};

/// A zero of the field on a manifold of dimension M in Rᴺ.
#[derive(Clone, Copy, Debug)]
pub struct Equilibrium<'a, const N: usize, const M: usize> {
    pub(super) erased: erased::Equilibrium<'a>,
    pub(super) stored: Stored<'a>,
}

impl<'a, const N: usize, const M: usize> Equilibrium<'a, N, M> {
    /// Its ambient coordinates.
    pub fn point(&self) -> SVector<f64, N> {
        SVector::from_column_slice(self.erased.point())
    }

    /// An estimate, from above, of each coordinate's error.
    pub fn errors(&self) -> SVector<f64, N> {
        SVector::from_iterator(self.erased.errors())
    }

    /// Its type.
    pub fn kind(&self) -> Kind {
        self.erased.kind()
    }

    /// The eigenvalues of ∇X by rising real part: M of them, less one for each conserved total.
    pub fn eigenvalues(&self) -> impl ExactSizeIterator<Item = Complex<f64>> + use<'a, N, M> {
        self.erased.eigenvalues().iter().map(|&[real, imaginary]| Complex::new(real, imaginary))
    }

    /// Writes the user's orthonormal basis Q, and the triangle R by which it gives the search's.
    fn factor(&self, basis: &mut [f64], upper: &mut [f64], pool: Pool) {
        basis.copy_from_slice(self.stored.basis());
        scale_rows(basis, self.stored.coordinates.scales());
        orthonormalize(basis, N, upper, pool);
    }

    /// An orthonormal basis of the tangent space: the identity in flat space. Each conserved total leaves one of the
    /// last columns zero.
    pub fn basis(&self) -> SMatrix<f64, N, M> {
        let (m, mut basis) = (self.stored.dimensions.m, SMatrix::<f64, N, M>::zeros());
        with_space::<M>(|mut pool| self.factor(&mut basis.as_mut_slice()[..N * m], pool.zeros(m * m), pool));
        basis
    }

    /// ∇X in that [`basis`](Self::basis), in the user's units: the Jacobian in flat space.
    pub fn gradient(&self) -> SMatrix<f64, M, M> {
        let (m, mut gradient) = (self.stored.dimensions.m, SMatrix::<f64, M, M>::zeros());
        let (mut basis, mut upper, mut rate) = (SMatrix::<f64, N, M>::zeros(), gradient, [0.0; M]);
        let (upper, rate) = (&mut upper.as_mut_slice()[..m * m], &mut rate[..m]);
        with_space::<N>(|mut pool| {
            self.factor(&mut basis.as_mut_slice()[..N * m], upper, pool.scope());
            let mass = Mass::new(self.stored.coordinates, self.stored.basis(), &mut pool);
            // Each column of R M⁻¹∇X R⁻¹.
            for (j, column) in gradient.as_mut_slice().chunks_exact_mut(M).take(m).enumerate() {
                column[j] = 1.0;
                solve_upper(upper, &mut column[..m]);
                combine(rate, self.stored.jacobian(), &column[..m]);
                mass.to_velocity(rate);
                combine(&mut column[..m], upper, rate);
            }
        });
        gradient
    }

    /// The equilibrium on slices, which tells its residual, its energy and the rest.
    pub const fn erased(&self) -> erased::Equilibrium<'a> {
        self.erased
    }
}

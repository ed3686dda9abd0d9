//! From the search's field back to the user's flow, which is M⁻¹ times it.

use super::Coordinates;
use crate::dimensions::Dimensions;
use crate::numerics::{
    Pool, combine, divide, is_identity, multiply, norm, orthonormalize, scale_rows, solve_upper,
    solve_upper_transposed, transpose,
};

/// The mass matrix M = EᵀBSE of a tangent basis E.
pub(crate) enum Mass<'a> {
    Identity,
    Diagonal(&'a [f64]),
    /// R, where M = RᵀR.
    Factored(&'a [f64]),
}

impl<'a> Mass<'a> {
    pub const fn space(Dimensions { n, m }: Dimensions) -> usize {
        n + m * m + n * m + m
    }

    pub fn new(coordinates: Coordinates, basis: &[f64], pool: &mut Pool<'a>) -> Self {
        if !coordinates.traits.has_mass {
            return Self::Identity;
        }
        let masses = pool.copy(coordinates.scales());
        multiply(masses, coordinates.weights());
        let n = masses.len();
        if is_identity(basis, n) {
            return Self::Diagonal(masses);
        }
        masses.iter_mut().for_each(|mass| *mass = libm::sqrt(*mass));
        let (root, mut pool) = (pool.zeros((basis.len() / n).pow(2)), pool.scope());
        let weighted = pool.copy(basis);
        scale_rows(weighted, masses);
        orthonormalize(weighted, n, root, pool);
        Self::Factored(root)
    }

    /// Turns the field's components into those of the flow.
    pub fn to_velocity(&self, components: &mut [f64]) {
        match self {
            Self::Identity => {}
            Self::Diagonal(masses) => divide(components, masses),
            Self::Factored(root) => {
                solve_upper_transposed(root, components);
                solve_upper(root, components);
            }
        }
    }

    /// Turns ∇X into a matrix with the flow's eigenvalues. R⁻ᵀ∇X R⁻¹ keeps the slow rates that M⁻¹∇X would round away.
    pub fn to_flow_jacobian(&self, jacobian: &mut [f64], m: usize) {
        let Self::Factored(root) = self else {
            return jacobian.chunks_exact_mut(m).for_each(|column| self.to_velocity(column));
        };
        for _ in 0..2 {
            jacobian.chunks_exact_mut(m).for_each(|column| solve_upper_transposed(root, column));
            transpose(jacobian, m);
        }
    }

    /// Turns an eigenvector of [`to_flow_jacobian`](Self::to_rates) into components.
    pub fn to_components(&self, eigenvector: &mut [f64]) {
        if let Self::Factored(root) = self {
            solve_upper(root, eigenvector);
        }
    }
}

impl Coordinates<'_> {
    /// The most by which the flow is faster than the search's field.
    pub fn mobility(self) -> f64 {
        let each = self.scales().iter().zip(self.weights()).map(|(scale, weight)| 1.0 / (scale * weight));
        each.reduce(f64::max).unwrap_or(1.0)
    }

    /// Turns the search's field and its gradient in a basis into the flow's. The gradient may be empty.
    pub fn to_flow(self, basis: &[f64], field: &mut [f64], jacobian: &mut [f64], mut pool: Pool) {
        let mass = Mass::new(self, basis, &mut pool);
        jacobian.chunks_exact_mut(field.len()).chain([field]).for_each(|column| mass.to_velocity(column));
    }

    /// The user's |X|, from the search's components in a basis.
    pub fn speed(self, basis: &[f64], field: &[f64], mut pool: Pool) -> f64 {
        if !(self.traits.has_mass || self.traits.is_scaled) {
            return norm(field);
        }
        let (velocity, ambient) = (pool.copy(field), pool.zeros(self.scales().len()));
        Mass::new(self, basis, &mut pool).to_velocity(velocity);
        combine(ambient, basis, velocity);
        multiply(ambient, self.scales());
        norm(ambient)
    }
}

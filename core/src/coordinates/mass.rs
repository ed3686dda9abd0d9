//! From the search's field back to the user's flow, which is M⁻¹ times it.

use super::Coordinates;
use crate::dimensions::Dimensions;
use crate::numerics::{
    Lu, Pool, add_scaled, combine, divide, is_identity, largest, multiply, norm, orthonormalize, project, scale_rows,
    solve_upper, solve_upper_transposed, transpose,
};
use crate::thresholds::SAME_PLACE;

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
    /// Turns ∇X in a basis of flat space into (∇X − σM)⁻¹M, where the mass matrix M has nothing for algebraic variables.
    /// That has the flow's eigenvectors. Returns its eigenvalue 1/(λ − σ) for the flow's λ.
    pub fn invert_pencil(
        self,
        basis: &[f64],
        jacobian: &mut [f64],
        [real, imaginary]: [f64; 2],
        mut pool: Pool,
    ) -> [f64; 2] {
        /// σ is this many times |λ|, where no other eigenvalue is likely to be.
        const SHIFT: f64 = 1.371;
        let (m, size) = (basis.len() / self.n, norm(&[real, imaginary]));
        let shift = SHIFT * if size > 0.0 { size } else { SAME_PLACE * largest(jacobian) * self.mobility() };
        let (pencil, image) = (pool.copy(jacobian), pool.zeros(self.n));
        for (column, axis) in jacobian.chunks_exact_mut(m).zip(basis.chunks_exact(self.n)) {
            image.copy_from_slice(axis);
            multiply(image, self.scales());
            multiply(image, self.weights());
            self.algebraic().for_each(|j| image[j] = 0.0);
            project(column, basis, image);
        }
        add_scaled(pencil, -shift, jacobian);
        let factors = Lu::new(pencil, m, &mut pool);
        jacobian.chunks_exact_mut(m).for_each(|column| factors.solve(column));
        let gap = norm(&[real - shift, imaginary]);
        [real - shift, -imaginary].map(|part| part / gap / gap)
    }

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

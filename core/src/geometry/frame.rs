//! The metric and the field at one point of a chart.
//!
//! A tangent vector has three forms: coordinates a, components Ra in the orthonormal frame E, and the ambient vector
//! Ja, where J = ER is the chart's Jacobian and g = RᵀR its metric.

use super::{Attempt, Fault};
use crate::dimensions::Dimensions;
use crate::numerics::{
    NEGLIGIBLE, Pool, accumulate, add_scaled, all_finite, combine, dot, norm, orthonormalize, project, scale,
    solve_upper, solve_upper_transposed, total,
};
use crate::thresholds::HALF_DIGITS;

pub(crate) struct Frame<'a> {
    pub point: &'a mut [f64],
    /// E, n × m.
    pub basis: &'a mut [f64],
    /// R, m × m.
    pub root: &'a mut [f64],
}

impl<'a> Frame<'a> {
    const fn lens(Dimensions { n, m }: Dimensions) -> [usize; 3] {
        [n, n * m, m * m]
    }

    pub const fn len(dimensions: Dimensions) -> usize {
        total(Self::lens(dimensions))
    }

    pub fn new(dimensions: Dimensions, pool: &mut Pool<'a>) -> Self {
        let [point, basis, root] = Self::lens(dimensions).map(|len| pool.zeros(len));
        Self { point, basis, root }
    }

    /// Turns the Jacobian, which a chart has written to `basis`, into E and R.
    pub fn factor(&mut self, pool: Pool) -> Attempt {
        if !(all_finite(self.point) && all_finite(self.basis)) {
            return Err(Fault::NotFinite);
        }
        let independence = orthonormalize(self.basis, self.point.len(), self.root, pool);
        if independence > HALF_DIGITS { Ok(()) } else { Err(Fault::Singular) }
    }

    pub fn to_components(&self, coordinates: &[f64], components: &mut [f64]) {
        combine(components, self.root, coordinates);
    }

    pub fn to_coordinates(&self, components: &[f64], coordinates: &mut [f64]) {
        coordinates.copy_from_slice(components);
        solve_upper(self.root, coordinates);
    }

    /// The coordinates of an ambient vector's tangent part.
    pub fn pull(&self, ambient: &[f64], coordinates: &mut [f64]) {
        project(coordinates, self.basis, ambient);
        solve_upper(self.root, coordinates);
    }

    /// Moves `u` by `amount` times a vector given by its components.
    pub fn displace(&self, u: &mut [f64], amount: f64, components: &[f64], mut pool: Pool) {
        let step = pool.zeros(u.len());
        self.to_coordinates(components, step);
        add_scaled(u, amount, step);
    }

    /// The ambient vector with these coordinates.
    pub fn push(&self, coordinates: &[f64], ambient: &mut [f64], mut pool: Pool) {
        let components = pool.zeros(coordinates.len());
        self.to_components(coordinates, components);
        combine(ambient, self.basis, components);
    }
}

pub(crate) struct Jet<'a> {
    pub frame: Frame<'a>,
    /// X in the frame.
    pub field: &'a mut [f64],
    /// ∇X in the frame.
    pub jacobian: &'a mut [f64],
    pub energy: Option<f64>,
    /// The length of what was projected away from the ambient vector.
    pub normal: f64,
}

impl<'a> Jet<'a> {
    /// The rounding error of a few operations, as a fraction of their terms.
    pub const ROUNDING: f64 = 4.0 * f64::EPSILON;

    pub const fn len(dimensions @ Dimensions { m, .. }: Dimensions) -> usize {
        Frame::len(dimensions) + m + m * m
    }

    pub fn new(Dimensions { n, m }: Dimensions, pool: &mut Pool<'a>) -> Self {
        let frame = Frame::new(Dimensions { n, m }, pool);
        Self { frame, field: pool.zeros(m), jacobian: pool.zeros(m * m), energy: None, normal: 0.0 }
    }

    /// Leaves in `ambient` what remains of it once the tangent vector `field` is taken away.
    pub fn keep_normal(&mut self, ambient: &mut [f64]) {
        scale(ambient, -1.0);
        accumulate(ambient, self.frame.basis, ambient.len(), self.field);
        scale(ambient, -1.0);
        self.normal = norm(ambient);
    }

    /// Adds a bilinear form, given in coordinates, to ∇X. The form is overwritten.
    pub fn add_form(&mut self, form: &mut [f64]) {
        let m = self.field.len();
        form.chunks_exact_mut(m).for_each(|column| solve_upper_transposed(self.frame.root, column));
        // Multiplies by R⁻¹ from the right.
        for j in 0..m {
            let (done, rest) = form.split_at_mut(j * m);
            for (i, earlier) in done.chunks_exact(m).enumerate() {
                add_scaled(&mut rest[..m], -self.frame.root[j * m + i], earlier);
            }
            scale(&mut rest[..m], 1.0 / self.frame.root[j * m + j]);
        }
        add_scaled(self.jacobian, 1.0, form);
    }

    pub fn check(&self) -> Attempt {
        let finite = all_finite(self.frame.point)
            && norm(self.field) < 1.0 / NEGLIGIBLE
            && norm(self.jacobian) < 1.0 / NEGLIGIBLE;
        if finite && self.energy.is_none_or(f64::is_finite) { Ok(()) } else { Err(Fault::NotFinite) }
    }

    /// The error in X that rounding alone explains, where the field changes over `length`.
    pub fn rounding(&self, length: f64) -> f64 {
        Self::ROUNDING * (norm(self.jacobian) * (norm(self.frame.point) + length) + norm(self.field))
    }

    /// aᵀ ∇X b, for components a and b.
    pub fn rate(&self, a: &[f64], b: &[f64]) -> f64 {
        self.jacobian.chunks_exact(a.len()).zip(b).fold(0.0, |sum, (column, b)| sum + b * dot(a, column))
    }
}

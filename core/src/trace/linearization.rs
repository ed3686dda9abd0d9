//! A learned field's linear part at a zero, split into singular directions, with the uncertainty along each.

use crate::geometry::{Chart, Jet};
use crate::numerics::{Decomposition, Pool, combine, dot};

pub(super) struct Linearization<'a> {
    pub parts: Decomposition<'a>,
    /// |X| and its uncertainty along each left singular vector.
    pub residuals: &'a [f64],
    pub floors: &'a [f64],
}

impl<'a> Linearization<'a> {
    pub const fn len(m: usize) -> usize {
        2 * m + Decomposition::space(m)
    }

    pub fn new(chart: &dyn Chart, u: &[f64], jet: &Jet, length: f64, pool: &mut Pool<'a>) -> Self {
        let parts = Decomposition::new(jet.jacobian, u.len(), pool);
        let ([residuals, floors], mut pool) = (pool.several(parts.values.len()), pool.scope());
        let (uncertainty, direction) =
            (chart.uncertainty(u, jet, pool.scope()).field, pool.zeros(jet.frame.point.len()));
        for (i, (residual, floor)) in residuals.iter_mut().zip(&mut *floors).enumerate() {
            combine(direction, jet.frame.basis, parts.left(i));
            *residual = dot(parts.left(i), jet.field).abs();
            *floor = parts.left(i).iter().map(|fraction| fraction.abs() * jet.rounding(length)).sum::<f64>()
                + uncertainty * chart.uncertainty_fraction(direction, pool.scope());
        }
        Self { parts, residuals, floors }
    }

    /// How far the zero may lie along each of those directions, up to `length`.
    pub fn errors<'p>(&self, length: f64, pool: &mut Pool<'p>) -> &'p [f64] {
        let errors = pool.copy(self.floors);
        for ((error, residual), rate) in errors.iter_mut().zip(self.residuals).zip(self.parts.values) {
            *error = if *error + residual < length * rate { (*error + residual) / rate } else { length };
        }
        errors
    }
}

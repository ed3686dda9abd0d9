//! The field's linear part at a candidate zero, split into singular directions, with the uncertainty along each.
//!
//! Rows and columns are equilibrated by powers of two before the singular value decomposition.

use crate::geometry::{Chart, Jet};
use crate::numerics::{
    Decomposition, Pool, combine, dot, largest, multiply, norm, normalize, power_of_two, scale, scale_rows,
};

/// Stretching stops here, far from overflow.
const LEAST_COLUMN: f64 = 1e-100;

pub(super) struct Linearization<'a> {
    /// The factor of each equation. `parts`, `residuals` and `floors` are those of the weighted equations.
    pub weights: &'a [f64],
    /// The factor of each component of a step.
    stretches: &'a [f64],
    pub parts: Decomposition<'a>,
    /// |X| and its uncertainty along each left singular vector.
    pub residuals: &'a [f64],
    pub floors: &'a [f64],
    /// The rounding error of each equation, and whether that is a bound.
    pub rounding: &'a [f64],
    pub is_bounded: bool,
}

impl<'a> Linearization<'a> {
    /// Five vectors, the weighted ∇X and its parts.
    pub const fn len(m: usize) -> usize {
        5 * m + m * m + Decomposition::space(m)
    }

    /// With `equilibrate`, each equation of a flat chart is divided by its own size, so that its unit has no effect.
    /// Where rounding is bounded, so that a small column is known not to be noise, each variable is too.
    pub fn new(chart: &dyn Chart, u: &[f64], jet: &Jet, length: f64, equilibrate: bool, pool: &mut Pool<'a>) -> Self {
        let (m, [weights, stretches, rounding]) = (u.len(), pool.several(u.len()));
        let is_bounded = chart.rounding(u, jet, length, rounding, pool.scope());
        weights.fill(1.0);
        stretches.fill(1.0);
        let parts = if equilibrate && chart.is_flat() {
            crate::numerics::combine_magnitudes(weights, jet.gradient, None);
            for ((weight, value), error) in weights.iter_mut().zip(&*jet.field).zip(&*rounding) {
                *weight = 1.0 / power_of_two(*weight + (value.abs() + error) / length);
            }
            let weighted = pool.copy(jet.gradient);
            scale_rows(weighted, weights);
            for (column, stretch) in weighted.chunks_exact_mut(m).zip(&mut *stretches).filter(|_| is_bounded) {
                *stretch = 1.0 / power_of_two(largest(column)).max(LEAST_COLUMN);
                scale(column, *stretch);
            }
            Decomposition::new(weighted, m, pool)
        } else {
            Decomposition::new(jet.gradient, m, pool)
        };
        let ([residuals, floors], mut pool) = (pool.several(parts.values.len()), pool.scope());
        let (uncertainty, direction) =
            (chart.uncertainty(u, jet, pool.scope()).field, pool.zeros(jet.frame.point.len()));
        let left = pool.zeros(m);
        for (i, (residual, floor)) in residuals.iter_mut().zip(&mut *floors).enumerate() {
            left.copy_from_slice(parts.left(i));
            multiply(left, weights);
            combine(direction, jet.frame.basis, parts.left(i));
            *residual = dot(left, jet.field).abs();
            *floor = left.iter().zip(&*rounding).fold(0.0, |sum, (share, error)| sum + share.abs() * error)
                + uncertainty * norm(left) * chart.uncertainty_share(direction, pool.scope());
        }
        if parts.values.len() < m {
            // The weakest direction stands for all the others.
            for (sum, each) in [(&mut residuals[0], &*jet.field), (&mut floors[0], &*rounding)] {
                left.copy_from_slice(each);
                multiply(left, weights);
                *sum = sum.max(norm(left));
            }
        }
        Self { weights, stretches, parts, residuals, floors, rounding, is_bounded }
    }

    /// Writes A⁻¹b, with `gains` in place of the inverse singular values, and returns its length.
    pub fn solve(&self, b: &[f64], gains: &[f64], x: &mut [f64], mut pool: Pool) -> f64 {
        let weighted = pool.copy(b);
        multiply(weighted, self.weights);
        self.parts.solve(weighted, gains, x);
        multiply(x, self.stretches);
        norm(x)
    }

    /// The most by which an equation exceeds its rounding error, if that is bounded.
    pub fn excess(&self, field: &[f64]) -> f64 {
        let ratios = field.iter().zip(self.rounding).map(|(value, error)| value.abs() / error);
        if self.is_bounded { ratios.fold(0.0, f64::max) } else { 0.0 }
    }

    /// Writes the unit step along right singular vector `i`, and returns how fast the weighted equations change along
    /// it.
    pub fn direction(&self, i: usize, step: &mut [f64]) -> f64 {
        step.copy_from_slice(self.parts.right(i));
        multiply(step, self.stretches);
        let length = normalize(step);
        // Where the weakest direction stands for all, so does the longest stretch.
        self.parts.values[i] / if self.parts.values.len() < step.len() { largest(self.stretches) } else { length }
    }

    /// How far the zero may lie along each of those directions, up to `length`.
    pub fn errors<'p>(&self, length: f64, pool: &mut Pool<'p>) -> &'p [f64] {
        let (errors, step) = (pool.copy(self.floors), pool.zeros(self.weights.len()));
        for (i, (error, residual)) in errors.iter_mut().zip(self.residuals).enumerate() {
            let rate = self.direction(i, step);
            *error = if *error + residual < length * rate { (*error + residual) / rate } else { length };
        }
        errors
    }
}

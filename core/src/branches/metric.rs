//! The units in which a branch is measured. They follow the unknowns over decades, so no user has to give them.
//!
//! A scale is never below its unknown's own size. Above that it shrinks while the unknown has little part in the
//! tangent, but only with the distance gone. So a variable that fades is resolved, and one that heads for 0 gets there.

use super::solver::Solver;
use super::storage::Arrays;
use crate::numerics::NEGLIGIBLE;
use crate::thresholds::{CLEAR, GAIN, SIX_DIGITS, SLIGHT};

/// A positive range whose ends differ by this factor is gone through evenly in its logarithm.
const DECADES: f64 = 100.0;
/// The parameter's scale is then this many times its value, and otherwise at least that.
const PARAMETER_SIZES: f64 = 3.0;
/// An idle scale shrinks by the factor e over this length.
const SHRINKING_LENGTH: f64 = 0.1;
/// No scale is below this fraction of the box. The smallest amounts in chemistry are still above it.
const LEAST_SCALE: f64 = 1e-30;
/// While it is not known how small a variable is, its scale is at least this fraction of the box.
pub(super) const ROUGH_SCALE: f64 = 1e-2;
/// A first scale is at most this many times the value. Near a fold the slopes would ask for any size.
const FIRST_SIZES: f64 = 30.0;

/// Whether a range spans so many decades that it calls for a logarithmic axis.
pub fn is_logarithmic([low, high]: [f64; 2]) -> bool {
    low > 0.0 && high >= DECADES * low
}

/// The value at a fraction of a range, evenly in the logarithm if it spans decades.
pub fn within(range @ [low, high]: [f64; 2], fraction: f64) -> f64 {
    let value =
        if is_logarithmic(range) { low * libm::pow(high / low, fraction) } else { low + (high - low) * fraction };
    if fraction >= 1.0 { high } else { value.min(high) }
}

impl Solver<'_> {
    /// a − b for one unknown, the short way round if it is an angle.
    pub fn gap(&self, j: usize, a: f64, b: f64) -> f64 {
        let period = self.arrays.periods[j];
        if period.is_finite() { a - b - period * libm::round((a - b) / period) } else { a - b }
    }

    /// The unknown that a step moves farthest.
    pub fn fastest(&self, step: &[f64]) -> usize {
        let part = |j: usize| step[j].abs() / self.arrays.scales[j];
        (0..step.len()).rev().fold(step.len() - 1, |best, j| if part(j) > part(best) { j } else { best })
    }

    /// The most that `change` gives for any unknown, as a fraction of its scale. NaN counts as infinite.
    pub fn most(&self, change: impl Fn(usize) -> f64) -> f64 {
        let parts = self.arrays.scales.iter().enumerate().map(|(j, scale)| change(j).abs() / scale);
        parts.fold(0.0, |most, part| if part.is_nan() { f64::INFINITY } else { part.max(most) })
    }

    pub fn length(&self, step: &[f64]) -> f64 {
        self.most(|j| step[j])
    }

    /// The same for what is beyond the reach of the noise.
    pub fn clear_length(&self, change: impl Fn(usize) -> f64) -> f64 {
        self.most(|j| Some(change(j).abs() - self.arrays.floors[j]).filter(|rest| !(*rest < 0.0)).unwrap_or(0.0))
    }

    /// The least and the greatest scale of an unknown that has this value.
    fn scale_range(&self, j: usize, value: f64) -> [f64; 2] {
        let Arrays { walls, periods, sizes, .. } = &self.arrays;
        let (size, is_parameter) = (sizes[j], j >= self.shape.n);
        if periods[j].is_finite() {
            return [size; 2];
        }
        let own = value.abs() * if is_parameter { PARAMETER_SIZES } else { 1.0 };
        // The products of a subspace spread their errors over all variables, so none can be resolved on its own.
        let own = if self.shape.is_matrix_free() && !is_parameter { own.max(self.state.level * size) } else { own };
        let least = own.max(LEAST_SCALE * size).max(NEGLIGIBLE).min((walls[j][1] - walls[j][0]).max(size));
        if is_parameter && walls[j][0] >= 0.0 && walls[j][1] >= DECADES * walls[j][0] {
            // A range from 0 has its features at any size too. Its decades are gone through as far as the pace allows.
            let floor = if walls[j][0] == 0.0 { size * self.pace().least_parameter } else { 0.0 };
            return [least.max(floor); 2];
        }
        [least, size.max(least)]
    }

    fn note_level(&mut self, y: &[f64]) {
        let fractions = y[..self.shape.n].iter().zip(&*self.arrays.sizes).map(|(y, size)| y.abs() / size);
        self.state.level = fractions.fold(ROUGH_SCALE, f64::max);
    }

    /// Scales for a point of which nothing else is known: its own sizes, or this fraction of the box.
    pub fn scale_roughly(&mut self, y: &[f64], fraction: f64) {
        self.note_level(y);
        for (j, &value) in y.iter().enumerate() {
            let [least, most] = self.scale_range(j, value);
            let fraction = if value == 0.0 { fraction.max(ROUGH_SCALE) } else { fraction };
            self.arrays.scales[j] = if j < self.shape.n { least.max(fraction * most) } else { most };
        }
    }

    /// How far a variable that stays 0 must move to matter in some equation.
    fn natural_scale(&self, j: usize, y: &[f64]) -> f64 {
        let Arrays { jacobian, scales, floors, .. } = &self.arrays;
        let size = |k: usize| if k >= self.shape.n { scales[k] } else { (y[k].abs() - floors[k]).max(0.0) };
        let rows = jacobian.chunks_exact(y.len()).filter(|row| !self.shape.is_matrix_free() && row[j] != 0.0);
        let reaches = rows.map(|row| (0..y.len()).map(|k| row[k].abs() * size(k)).sum::<f64>() / row[j].abs());
        reaches.filter(|&reach| reach > SIX_DIGITS * self.arrays.sizes[j]).fold(f64::INFINITY, f64::min)
    }

    /// The first scales of a branch, from its point and its direction. The Jacobian is the one there.
    pub fn scale_at(&mut self, y: &[f64], tangent: &[f64]) {
        self.note_level(y);
        let parts = (0..y.len()).map(|j| tangent[j].abs() / self.scale_range(j, y[j])[1]);
        let length = parts.fold(0.0, f64::max);
        for j in (0..y.len()).rev() {
            let ([least, most], change) = (self.scale_range(j, y[j]), tangent[j].abs() / length);
            let wanted = match () {
                () if j >= self.shape.n && (change > SIX_DIGITS * most || y[j].abs() <= self.arrays.floors[j]) => most,
                () if j >= self.shape.n => least,
                () if y[j].abs() > self.arrays.floors[j] => change.min(FIRST_SIZES * least),
                () if change > self.state.precision.flatness().max(SIX_DIGITS) * most => change,
                () => self.natural_scale(j, y),
            };
            self.arrays.scales[j] = wanted.max(self.blur(j)).max(least).min(most);
        }
    }

    /// On a smaller scale the noise would show in an unknown's sixth digit, or in the third of a difference along it.
    fn blur(&self, j: usize) -> f64 {
        let precision = self.state.precision;
        self.arrays.floors[j] / if precision.is_supplied { SIX_DIGITS } else { SLIGHT * precision.spacing() }
    }

    /// Follows a step of this length to a point. Returns the greatest factor by which a scale has changed.
    pub fn rescale(&mut self, y: &[f64], tangent: &[f64], arc: f64) -> f64 {
        self.note_level(y);
        let (length, mut factor) = (self.length(tangent), 1.0_f64);
        for j in 0..y.len() {
            let (scale, [least, most]) = (self.arrays.scales[j], self.scale_range(j, y[j]));
            let part = tangent[j].abs() / scale / length;
            let idleness = if part > self.state.precision.flatness() { (1.0 - part / GAIN).max(0.0) } else { 0.0 };
            let shrunk = (scale * libm::exp(-idleness * arc / SHRINKING_LENGTH))
                .max(self.blur(j).min(scale * if self.state.precision.is_supplied { 1.0 } else { CLEAR }));
            self.arrays.scales[j] = shrunk.max(least).min(most);
            factor = factor.max(self.arrays.scales[j] / scale).max(scale / self.arrays.scales[j]);
        }
        factor
    }
}

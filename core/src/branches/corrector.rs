//! Newton's method with one unknown held fixed: from close to a curve, and from afar.

use super::metric::ROUGH_SCALE;
use super::solver::{Fault, Solver, Try, tried};
use crate::numerics::{Pool, add_scaled, scale};
use crate::thresholds::{CLEAR, GAIN, NEAR, ROUNDING, SLIGHT};

/// The steps that Broyden's updates remember. After so many the Jacobian is measured anew.
const REMEMBERED: usize = 10;
/// So it is after a step that leaves more than this fraction of the one before.
const SLOW: f64 = 0.7;
/// The Jacobians of one correction. One that needs more began too far away.
const MOST_JACOBIANS: u32 = 6;
/// The steps from a guess, and the cuts of each.
const MOST_DAMPED_STEPS: u32 = 30;
const MOST_CUTS: u32 = 5;
/// A step from a guess goes this fraction of the way to a wall, where a field is often singular.
const TO_WALL: f64 = 0.9;

impl Solver<'_> {
    /// Turns a step of the factors into Broyden's, from the earlier steps alone (Deuflhard, Newton Methods for Nonlinear
    /// Problems, 2004, section 2.1.4).
    fn update(&self, step: &mut [f64], earlier: &[f64]) {
        let product = |a: &[f64], b: &[f64]| -> f64 {
            a.iter().zip(b).zip(&*self.arrays.scales).map(|((a, b), scale)| (a / scale) * (b / scale)).sum()
        };
        let mut steps = earlier.chunks_exact(step.len()).peekable();
        while let Some(before) = steps.next() {
            let part = product(step, before) / product(before, before);
            match steps.peek() {
                Some(after) => add_scaled(step, part, after),
                None => scale(step, 1.0 / (1.0 - part)),
            }
        }
    }

    /// What is left of an unknown after a step has all but cancelled it is the step's own error.
    fn take_last_step(&self, y: &mut [f64], step: &[f64]) {
        let rounding = ROUNDING * self.length(step);
        for (j, y) in y.iter_mut().enumerate().filter(|&(j, _)| j != self.state.pinned) {
            let moved = *y + step[j];
            *y = if moved.abs() <= SLIGHT * step[j].abs() + rounding * self.arrays.scales[j] { 0.0 } else { moved };
        }
        self.clamp(y);
    }

    /// Moves a point by at most `reach` to the curve, and leaves the factors of the Jacobian there. With `reuses` it
    /// begins with the last Jacobian, which must be from nearby.
    pub fn correct(&mut self, y: &mut [f64], pinned: usize, reach: f64, reuses: bool, mut pool: Pool) -> Try {
        let (width, precision) = (y.len(), self.state.precision);
        self.clamp(y);
        let (from, values, steps) = (pool.copy(y), pool.zeros(width), pool.zeros((REMEMBERED + 1) * width));
        let mut is_stale =
            !reuses || precision.is_cheap || self.arrays.measured_at[0].is_nan() || self.state.locus.is_some();
        let (mut count, mut jacobians, mut last, mut fault) = (0, 0, f64::INFINITY, Fault::Lost);
        if !is_stale {
            self.factor(pinned);
        }
        self.equations(y, values, pool.scope())?;
        loop {
            let is_fresh = core::mem::take(&mut is_stale);
            if is_fresh {
                (jacobians < MOST_JACOBIANS).then_some(()).ok_or(fault)?;
                self.linearize(y, values, pinned, pool.scope())?;
                (count, jacobians) = (0, jacobians + 1);
            }
            let (earlier, rest) = steps.split_at_mut(count * width);
            let step = &mut rest[..width];
            self.write_step(y, values, step, pool.scope());
            self.update(step, earlier);
            let (length, has_converged) = (self.length(step), self.clear_length(|j| step[j]) <= precision.tolerance());
            if has_converged && is_fresh {
                // If the noise alone moves a point this far, the Jacobian is not that of the curve.
                (length <= precision.resolution()).then_some(()).ok_or(Fault::Singular)?;
                // A curve that runs just outside a wall is not in the box, however near it is.
                let overhang = |j: usize| {
                    (y[j] + step[j] - (y[j] + step[j]).clamp(self.arrays.walls[j][0], self.arrays.walls[j][1])) / CLEAR
                };
                (self.clear_length(overhang) <= SLIGHT * length + ROUNDING).then_some(()).ok_or(Fault::Wall)?;
                self.take_last_step(y, step);
                return Ok(());
            }
            let is_far = self.clear_length(|j| y[j] + step[j] - from[j]) > reach;
            if !is_fresh && (has_converged || is_far || length > SLOW * last || count == REMEMBERED) {
                is_stale = true;
                continue;
            }
            // The condition of two parameters is met only one step after the field's equations.
            if is_far || (length > last && jacobians > 1 + u32::from(self.state.locus.is_some())) {
                return Err(fault);
            }
            add_scaled(y, 1.0, step);
            fault = if self.clamp(y) { Fault::Wall } else { fault };
            (count, last) = (count + 1, length);
            self.equations(y, values, pool.scope())?;
        }
    }

    /// Takes damped steps from a guess until the curve is near. Each must shorten the next one that the same Jacobian
    /// gives, which does not depend on the equations' units. Returns false as soon as a step leads to what `is_known`.
    pub fn approach(
        &mut self,
        y: &mut [f64],
        pinned: usize,
        is_known: &dyn Fn(&Self, &[f64]) -> bool,
        mut pool: Pool,
    ) -> Try<bool> {
        let [values, step, trial, next] = pool.several(y.len());
        self.scale_roughly(y, ROUGH_SCALE);
        if self.state.precision.noise == 0.0 {
            self.gauge(y, pool.scope())?;
        }
        self.rates(y, values, pool.scope())?;
        for _ in 0..MOST_DAMPED_STEPS {
            self.scale_roughly(y, ROUGH_SCALE);
            self.linearize(y, values, pinned, pool.scope())?;
            self.write_step(y, values, step, pool.scope());
            let length = self.length(step);
            if length < NEAR {
                return Ok(true);
            }
            let turns = step.iter().zip(&*self.arrays.periods).map(|(step, period)| step.abs() / period);
            let mut fraction = (GAIN / turns.fold(0.0, f64::max)).min(1.0);
            for cuts in 0.. {
                (cuts < MOST_CUTS && length.is_finite()).then_some(()).ok_or(Fault::Lost)?;
                for (j, &[low, high]) in self.arrays.walls.iter().enumerate() {
                    trial[j] = y[j] + (fraction * step[j]).clamp(TO_WALL * (low - y[j]), TO_WALL * (high - y[j]));
                }
                let is_defined = tried(self.rates(trial, values, pool.scope()))?.is_some();
                self.write_step(trial, values, next, pool.scope());
                if is_defined && self.length(next) < length - GAIN * self.most(|j| trial[j] - y[j]) {
                    break;
                }
                fraction *= GAIN;
            }
            y.copy_from_slice(trial);
            add_scaled(trial, 1.0, next);
            if self.length(next) < GAIN * length.min(1.0) && is_known(self, trial) {
                return Ok(false);
            }
        }
        Err(Fault::Lost)
    }
}

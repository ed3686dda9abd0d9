//! Newton's method in the subspace, with Powell's dogleg within a trust radius.

use super::precision::Precision;
use super::storage::Workspace;
use super::walk::{Care, Plan, Ruling, surprise};
use crate::error::Ending;
use crate::numerics::{add_scaled, dot, norm, scale};
use crate::thresholds::{CANCELLED, CLEAR, CONVERGED, GAIN, NARROWER, RESCALE, SLIGHT};

/// It has come to a halt after this many tries that neither halve |X| nor widen the radius.
const PATIENCE: u32 = 12;

#[derive(Clone, Copy)]
pub(super) struct Newton {
    radius: f64,
    /// It stops at this |X|, in the user's units.
    tolerance: f64,
    /// |X| when it last made progress, and the tries since.
    mark: f64,
    idle: u32,
    /// Whether a step that the model had checked has failed at this point.
    has_failed: bool,
    last_step: f64,
    /// Whether it goes on down to the noise, however short its steps are.
    is_thorough: bool,
}

impl Newton {
    pub fn new(radius: f64, tolerance: Option<f64>) -> Self {
        Self {
            radius,
            tolerance: tolerance.unwrap_or(0.0),
            mark: f64::INFINITY,
            idle: 0,
            has_failed: false,
            last_step: f64::INFINITY,
            is_thorough: false,
        }
    }

    pub fn thorough(radius: f64) -> Self {
        Self { is_thorough: true, ..Self::new(radius, None) }
    }

    pub fn plan(&mut self, Workspace { place, subspace, pool, .. }: &mut Workspace, care: Care) -> Plan {
        let speed = norm(subspace.value);
        if speed <= place.state.precision.noise || (self.tolerance > 0.0 && place.speed() <= self.tolerance) {
            return Plan::Arrived;
        }
        let full = subspace.factors(0.0, pool).solve(-1.0, subspace.value, pool);
        let (length, near) = (norm(full), place.state.length);
        let Precision { noise, rate, .. } = place.state.precision;
        let is_stuck = self.idle > PATIENCE || (self.has_failed && care == Care::Strict && speed <= RESCALE * noise);
        // What is left may lie along a direction in which X does not change. A step there would shift a conserved total.
        let has_cancelled = !self.is_thorough && speed <= CLEAR * CANCELLED * rate.abs() * near;
        let is_singular = (has_cancelled || place.is_nearly_at_rest()) && length > RESCALE * self.last_step;
        let has_converged = !self.is_thorough && length <= CONVERGED * near && care == Care::Trusting;
        if (is_stuck && length <= SLIGHT * near) || is_singular || has_converged {
            return Plan::Arrived;
        }
        if self.idle > PATIENCE {
            return Plan::Ended(Ending::NoProgress);
        }
        subspace.solution.copy_from_slice(full);
        subspace.step.copy_from_slice(full);
        if length > self.radius {
            let descent = pool.zeros(full.len());
            (0..subspace.count()).for_each(|j| descent[j] = -dot(subspace.column(j), subspace.value) / speed);
            let ratio = norm(descent) / norm(subspace.apply(descent, pool));
            scale(descent, speed * ratio * ratio);
            dogleg(subspace.step, descent, self.radius);
        }
        Plan::Step(speed)
    }

    /// `planned` is the step's length before the box cut it.
    pub fn judge(&mut self, Workspace { subspace, pool, .. }: &mut Workspace, planned: f64) -> Ruling {
        let (factors, full, speed) = (subspace.factors(0.0, pool), norm(subspace.solution), norm(subspace.answer));
        let next = norm(factors.solve(1.0, subspace.answer, pool));
        let error = norm(factors.solve(1.0, surprise(subspace, pool), pool)) / planned;
        self.idle += 1;
        // In a stiff field a good step may raise |X|. It then shortens the next step (Deuflhard's natural test).
        if !(speed < norm(subspace.value) || next < full - 0.5 * planned) {
            return Ruling::Rejected;
        }
        let is_widened = error < GAIN && 2.0 * planned > self.radius;
        if is_widened || speed < 0.5 * self.mark {
            (self.mark, self.idle) = (self.mark.min(speed), 0);
        }
        (self.radius, self.has_failed) = (if is_widened { 2.0 * planned } else { self.radius }, false);
        self.last_step = planned;
        Ruling::Accepted(error < 0.5)
    }

    pub fn shorten(&mut self, planned: f64) {
        (self.radius, self.has_failed) = (NARROWER * planned, true);
    }
}

/// Cuts the broken line from 0 over Cauchy's point to Newton's `step` at the radius.
fn dogleg(step: &mut [f64], cauchy: &mut [f64], radius: f64) {
    let near = norm(cauchy);
    if near < radius {
        add_scaled(step, -1.0, cauchy);
        let far = norm(step);
        let along = dot(cauchy, step) / far;
        scale(step, (libm::sqrt(along * along + (radius - near) * (radius + near)) - along) / far);
        add_scaled(step, 1.0, cauchy);
    } else {
        step.copy_from_slice(cauchy);
        scale(step, radius / near);
    }
}

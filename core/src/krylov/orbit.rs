//! The flow in the subspace, by a linearly implicit θ method. A map is iterated, unless its steps are very short.

use super::storage::Workspace;
use super::walk::{Plan, Ruling};
use crate::nonlinear::{BLIND_CUT, Controller, Estimate, Ruling as Control};
use crate::numerics::{add_scaled, norm, scale};
use crate::thresholds::{AIM, CAPTURE_RADIUS, FIRST_TIME, NEAR};

/// Just above the trapezoidal rule's ½, which neither damps a spiral nor ever ends a stiff transient.
const THETA: f64 = 0.55;
/// The velocity may change over a step by this fraction. A step aims at half of it, since that swings along a spiral.
const MOST_CHANGE: f64 = 0.4;
/// An orbit of so many steps has gone around a spiral once or twice. It gets as many again while its top speed changes.
pub(super) const LAP: u32 = 100;

#[derive(Clone, Copy)]
pub(super) struct Orbit {
    time_step: f64,
    fastest: f64,
    arc: f64,
    /// It counts as arrived after this many more steps, as it must on a cycle.
    steps_left: u32,
    /// The top speed in the last lap, and in this one.
    peaks: Option<[f64; 2]>,
}

impl Orbit {
    pub fn new(Workspace { place, .. }: &Workspace, steps: u32) -> Self {
        let time_step = if place.state.is_map { 1.0 } else { FIRST_TIME / place.state.precision.rate.abs() };
        Self { time_step, fastest: 0.0, arc: 0.0, steps_left: steps, peaks: (steps == LAP).then_some([0.0; 2]) }
    }

    /// Whether it has come to rest, and not only run out of steps.
    pub fn has_settled(&self) -> bool {
        self.steps_left > 0
    }

    pub fn is_iterating(&self, is_map: bool) -> bool {
        is_map && self.time_step < 2.0
    }

    pub fn plan(&mut self, Workspace { place, subspace, pool, .. }: &mut Workspace, longest: f64) -> Plan {
        let speed = norm(subspace.value);
        self.fastest = self.fastest.max(speed);
        if let Some([last, peak]) = &mut self.peaks {
            *peak = peak.max(speed);
            if self.steps_left == 0 && last.min(*peak) < AIM * last.max(*peak) {
                (self.steps_left, *last, *peak) = (LAP, *peak, 0.0);
            }
        }
        if self.steps_left == 0 || place.is_at_rest() {
            return Plan::Arrived;
        }
        if speed < CAPTURE_RADIUS * self.fastest {
            let to_zero = subspace.factors(0.0, pool).solve(1.0, subspace.value, pool);
            if norm(to_zero) < NEAR * self.arc.min(place.state.length) {
                subspace.solution.copy_from_slice(to_zero);
                return Plan::Arriving(speed);
            }
        }
        if self.is_iterating(place.state.is_map) {
            subspace.step.copy_from_slice(subspace.value);
            subspace.solution.fill(0.0);
            return Plan::Step(speed);
        }
        let step = subspace.factors(1.0 / (THETA * self.time_step), pool).solve(-1.0 / THETA, subspace.value, pool);
        subspace.solution.copy_from_slice(step);
        scale(step, (longest / norm(step)).min(1.0));
        subspace.step.copy_from_slice(step);
        Plan::Step(speed / THETA)
    }

    pub fn judge(&mut self, Workspace { place, subspace, pool, .. }: &mut Workspace) -> Ruling {
        let (change, moved, is_map) = (pool.copy(subspace.answer), norm(subspace.step), place.state.is_map);
        add_scaled(change, -1.0, subspace.value);
        let is_iterating = self.is_iterating(is_map);
        if !is_iterating {
            change.copy_from_slice(subspace.factors(1.0 / (THETA * self.time_step), pool).solve(
                1.0 / THETA,
                change,
                pool,
            ));
        }
        let estimate = Estimate { error: norm(change) / moved / MOST_CHANGE, aim: 0.5, order: 1.0 };
        let factor = match Controller::EMBEDDED.rule(&[estimate]) {
            Control::Rejected(_) if !is_iterating => return Ruling::Rejected,
            Control::Accepted(factor) | Control::Rejected(factor) => factor,
        };
        self.time_step = if is_iterating { factor } else { factor * self.time_step };
        (self.arc, self.steps_left) = (self.arc + moved, self.steps_left - 1);
        Ruling::Accepted(true)
    }

    pub fn shorten(&mut self) {
        self.time_step *= BLIND_CUT;
    }
}

//! The isocline X = λV in the subspace. In flat space the bearing V is constant.
//!
//! Each step goes along the tangent, and with the same evaluation corrects what the last one has left.

use super::storage::Workspace;
use super::subspace::Subspace;
use super::walk::{Plan, Ruling};
use crate::error::Ending;
use crate::nonlinear::{Controller, Estimate, Ruling as Control};
use crate::numerics::{Pool, add_scaled, distance, dot, norm, normalize, scale};
use crate::thresholds::{AIM, CAPTURE_RADIUS, GAIN, NARROWER, NEAR, SHORT, SIX_DIGITS};

/// A step may leave the curve by this fraction of its length.
const MOST_DEVIATION: f64 = 0.5;

#[derive(Clone, Copy)]
enum Stage {
    /// At the start, with the tangent as the way that is wanted, if `has_heading`. Otherwise the way is that of falling
    /// |X| times `sense`. It is not yet known whether the start is a zero.
    Starting { has_heading: bool, sense: f64 },
    /// At a zero, which is left along the tangent.
    Departing,
    /// Under way. The bearing is such that λ is positive up to the next zero.
    Following,
    /// The start is as good as a zero, so X tells no bearing.
    Unmoved,
}

#[derive(Clone, Copy)]
pub(super) struct Isocline {
    stage: Stage,
    stride: f64,
    /// The part of the way back to the curve that the last step put off.
    deferred: f64,
    /// Whether the box has cut the last step.
    is_at_wall: bool,
}

/// The curve near a point, as the model sees it.
struct Local<'p> {
    tangent: &'p mut [f64],
    /// The shortest way to the curve, and λ at its end.
    correction: &'p mut [f64],
    level: f64,
    /// Newton's step to the zero.
    to_zero: &'p mut [f64],
}

impl<'p> Local<'p> {
    fn new(subspace: &Subspace, value: &[f64], pool: &mut Pool<'p>) -> Self {
        let factors = subspace.factors(0.0, pool);
        let (tangent, to_zero) = (factors.solve(1.0, subspace.bearing, pool), factors.solve(-1.0, value, pool));
        let (rise, correction) = (1.0 / normalize(tangent), pool.copy(to_zero));
        let along = dot(tangent, to_zero);
        add_scaled(correction, -along, tangent);
        scale(tangent, libm::copysign(1.0, dot(tangent, subspace.tangent)));
        Self { tangent, correction, level: -along * rise, to_zero }
    }
}

impl Isocline {
    /// From any point. With `has_heading`, the long tangent picks the way. `length` is that of the field's features.
    pub fn through(has_heading: bool, sense: f64, length: f64) -> Self {
        Self { stage: Stage::Starting { has_heading, sense }, stride: NEAR * length, deferred: 0.0, is_at_wall: false }
    }

    /// From a zero, along the long tangent.
    pub fn leaving(length: f64) -> Self {
        Self { stage: Stage::Departing, ..Self::through(true, 1.0, length) }
    }

    /// Whether it arrived without moving, since it began at a zero.
    pub fn is_unmoved(&self) -> bool {
        matches!(self.stage, Stage::Unmoved)
    }

    /// Puts the long tangent and bearing, as far as they are known, into an empty subspace.
    pub fn load(&self, Workspace { subspace, tangent, bearing, pool, .. }: &mut Workspace) {
        if !matches!(self.stage, Stage::Starting { has_heading: false, .. }) {
            let components = subspace.take_in(Some(tangent), pool);
            normalize(components);
            subspace.tangent.copy_from_slice(components);
        }
        if let Stage::Following = self.stage {
            let components = subspace.take_in(Some(bearing), pool);
            subspace.bearing.copy_from_slice(components);
        }
    }

    pub fn save(Workspace { subspace, tangent, bearing, .. }: &mut Workspace) {
        subspace.expand(subspace.tangent, tangent);
        subspace.expand(subspace.bearing, bearing);
    }

    pub fn plan(&mut self, space: &mut Workspace, longest: f64) -> Plan {
        let (Workspace { place, subspace, pool, .. }, mut stride) = (&mut *space, self.stride.min(longest));
        if self.is_at_wall {
            return Plan::Ended(Ending::Bounds);
        }
        if matches!(self.stage, Stage::Starting { .. }) && place.is_at_rest() {
            self.stage = Stage::Unmoved;
        }
        match self.stage {
            Stage::Unmoved => return Plan::Arrived,
            Stage::Starting { .. } => {
                subspace.bearing.copy_from_slice(subspace.value);
                normalize(subspace.bearing);
            }
            Stage::Departing => {
                subspace.solution.copy_from_slice(subspace.tangent);
                subspace.step.copy_from_slice(subspace.tangent);
                scale(subspace.step, stride);
                subspace.bearing.copy_from_slice(subspace.apply(subspace.tangent, pool));
                return Plan::Step(normalize(subspace.bearing));
            }
            Stage::Following => {}
        }
        let Local { tangent, correction, level, to_zero } = Local::new(subspace, subspace.value, pool);
        let (ahead, gap, length) = (dot(tangent, to_zero), norm(correction), place.state.length);
        match self.stage {
            Stage::Starting { has_heading: false, sense } => scale(tangent, libm::copysign(1.0, sense * ahead)),
            Stage::Following if level <= 0.0 || (0.0..SIX_DIGITS * length).contains(&ahead) => return Plan::Arrived,
            // A stale model has let it stray, and the zero is hardly farther than the curve.
            Stage::Following if gap > self.stride && ahead.abs() < gap => return Plan::Arrived,
            // A zero that is near is passed only just, so that its twin is not passed too.
            Stage::Following if ahead > 0.0 => stride = stride.min(ahead / AIM),
            _ => {}
        }
        // A step that fails must get shorter as a whole.
        self.deferred = (gap - 2.0 * self.stride).max(0.0);
        scale(correction, (2.0 * self.stride / gap).min(1.0));
        add_scaled(correction, stride, tangent);
        subspace.step.copy_from_slice(correction);
        subspace.solution.copy_from_slice(correction);
        // At a fold the step changes X hardly at all.
        Plan::Step(norm(subspace.apply(correction, pool)).max(level.abs() * (stride / length).min(CAPTURE_RADIUS)))
    }

    /// Is asked once the model is checked. If it is true, the step is to be planned anew.
    pub fn finds_start_to_be_zero(&mut self, length: f64, subspace: &Subspace, mut pool: Pool) -> bool {
        let Stage::Starting { .. } = self.stage else { return false };
        let is_zero = norm(subspace.factors(0.0, &mut pool).solve(1.0, subspace.value, &mut pool)) < NEAR * length;
        self.stage = if is_zero { Stage::Unmoved } else { self.stage };
        is_zero
    }

    pub fn judge(&mut self, Workspace { place, subspace, pool, .. }: &mut Workspace, is_cut: bool) -> Ruling {
        let moved = norm(subspace.step);
        let Local { correction, level, .. } = Local::new(subspace, subspace.answer, pool);
        let error = (norm(correction) - self.deferred).max(0.0) / moved / MOST_DEVIATION;
        self.is_at_wall = is_cut && (moved < GAIN * self.stride || self.stride < SHORT * place.state.length);
        let Control::Accepted(factor) = Controller::SECANT.rule(&[Estimate { error, aim: GAIN, order: 1.0 }]) else {
            return Ruling::Rejected;
        };
        let (before, along) = (pool.copy(subspace.tangent), pool.copy(subspace.step));
        normalize(along);
        // A step back to the curve says nothing of where that leads.
        subspace.tangent.copy_from_slice(if self.deferred > 0.0 { before } else { along });
        if level <= 0.0 && matches!(self.stage, Stage::Following) {
            return Ruling::Passed;
        }
        let widest = 2.0 * CAPTURE_RADIUS * place.state.length.max(place.size()[0]);
        self.stride = (factor * self.stride).min(widest);
        self.stage = Stage::Following;
        Ruling::Accepted(error < 2.0 * GAIN && distance(before, along) < MOST_DEVIATION)
    }

    pub fn shorten(&mut self) {
        self.stride *= NARROWER;
    }
}

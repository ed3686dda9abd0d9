//! Newton's method in a trust region, with Powell's dogleg step (1970), bent along the walls of the box.
//!
//! A step is kept if it lowers |X|, or if it clearly shortens Newton's next step, which no scaling of the equations can
//! hide (Deuflhard's natural monotonicity test).

use super::{PathState, Progress, Refusal, StepContext, measure_length, optional};
use crate::audit::Proposal;
use crate::equilibrium::Finding;
use crate::error::Ending;
use crate::geometry::{Attempt, Jet};
use crate::nonlinear::BLIND_CUT;
use crate::numerics::{
    Lu, Pool, accumulate, add_scaled, combine, difference, dot, largest, norm, normalize, project, scale,
};
use crate::thresholds::{CANCELLED, CAPTURE_RADIUS, MOST_ITERATIONS, SAME_PLACE, SLIGHT};

/// Once Newton's step is below this fraction of the length scale, the place is examined for a zero.
pub(crate) const LOOK_DISTANCE: f64 = 0.01;
/// After a place without a zero, |X| must fall by this factor before the next is examined.
const NEXT_LOOK: f64 = 1e-3;
/// The first radius, in length scales: about the size of the variables.
const FIRST_RADIUS: f64 = 10.0;
/// A variable's own size is below this many first radii, since its scale is rounded to a power of two.
const OWN_SIZE: f64 = 3.0;
/// The trust region grows if |X| falls by this fraction of what was predicted.
const GOOD: f64 = 0.5;
/// A step is also kept if it shortens the next by this fraction of its own length.
const CONTRACTION: f64 = 0.25;
/// A step must take this fraction off |X| to count as progress.
const PROGRESS: f64 = 0.02;
/// After this many steps in a row without progress, the method has met a minimum of |X| that is no zero.
const MOST_SLOW_STEPS: u32 = 12;

#[derive(Clone, Copy, Default)]
pub(crate) struct TrustRegion {
    radius: Option<f64>,
    /// The length of the full step from the present point.
    pub newton: f64,
    /// |X| where a zero was last looked for in vain.
    looked_at: Option<f64>,
    /// The arc length at which the length scale was measured.
    measured_at: f64,
    steps: u32,
    slow_steps: u32,
}

impl TrustRegion {
    /// Whether to look for a zero now. It then counts as looked for.
    pub fn is_due(&mut self, speed: f64, rate: f64, length: f64) -> bool {
        // A faint field is examined too, since ∇X may be singular.
        let is_near =
            self.newton <= LOOK_DISTANCE * length || speed <= CANCELLED * length * rate || self.has_halted(length);
        let is_due = is_near && self.looked_at.is_none_or(|before| speed < NEXT_LOOK * before);
        self.looked_at = if is_due { Some(speed) } else { self.looked_at };
        is_due
    }

    pub fn has_halted(&self, length: f64) -> bool {
        self.radius.is_some_and(|radius| !(radius > SAME_PLACE * length))
            || self.slow_steps > MOST_SLOW_STEPS
            || self.steps > MOST_ITERATIONS
    }

    /// Writes the dogleg step for the field and its gradient, in the components of `basis`.
    pub fn propose(&mut self, at: Iterate, path: &PathState, step: &mut [f64], mut pool: Pool) {
        let [descent, image] = pool.several(step.len());
        step.copy_from_slice(at.field);
        scale(step, -1.0);
        at.factors.solve(step);
        self.newton = norm(step);
        // Many variables may each have their own size to go, as when rounding has left them beside 0.
        let first = FIRST_RADIUS * path.state.length;
        let is_modest = largest(step) <= OWN_SIZE * first && self.newton <= norm(path.point);
        let radius = *self.radius.get_or_insert(if is_modest { first.max(self.newton) } else { first });
        image.copy_from_slice(at.field);
        let speed = normalize(image);
        project(descent, at.jacobian, image);
        let slope = normalize(descent);
        combine(image, at.jacobian, descent);
        let cauchy = if slope > 0.0 { (speed / norm(image) * slope / norm(image)).min(radius) } else { 0.0 };
        scale(descent, -cauchy);
        if !self.newton.is_finite() {
            step.copy_from_slice(descent);
        } else if self.newton > radius {
            add_scaled(step, -1.0, descent);
            normalize(step);
            let along = dot(step, descent) / radius;
            let room = (1.0 - (cauchy / radius) * (cauchy / radius)).max(0.0);
            scale(step, radius * (libm::sqrt(along * along + room) - along));
            add_scaled(step, 1.0, descent);
        }
        if path.coordinates.confine(path.point, at.basis, step, pool.scope()) && !(at.predict(step, image) < speed) {
            // Cut short at the wall, Newton's step may still be the best there is.
            path.coordinates.confine(path.point, at.basis, descent, pool.scope());
            if at.predict(descent, image) < (1.0 - PROGRESS) * speed {
                step.copy_from_slice(descent);
            }
        }
    }

    /// Answers a step that led to where the field is undefined.
    pub fn shrink(&mut self, step: &[f64]) {
        (self.radius, self.steps) = (Some(BLIND_CUT * norm(step)), self.steps + 1);
    }

    /// Whether the last step was one that counts as progress.
    pub fn is_on_course(&self) -> bool {
        self.slow_steps == 0
    }

    /// Whether to keep a step that led to the field `there`. Sets the next radius.
    pub fn judge(&mut self, at: Iterate, step: &[f64], there: &[f64], mut pool: Pool) -> bool {
        let (span, speed, radius) = (norm(step), norm(at.field), self.radius.unwrap_or(0.0));
        self.steps += 1;
        let next = pool.copy(there);
        at.factors.solve(next);
        let contraction = norm(next) / self.newton;
        let predicted = (speed - at.predict(step, next)).abs();
        let agreement = (speed - norm(there)) / predicted;
        let contracts = contraction < 1.0 - CONTRACTION * (span / self.newton).clamp(PROGRESS, 1.0);
        let is_kept = span > 0.0 && (agreement > SLIGHT || contracts);
        self.radius = Some(match is_kept {
            true if agreement > GOOD => radius.max(2.0 * span),
            true if contracts || agreement > GOOD * GOOD => radius,
            _ => 0.5 * span,
        });
        // A region that is still growing has not yet shown what the steps can do.
        let is_slow = norm(there) > (1.0 - PROGRESS) * speed && !contracts && !(self.radius > Some(radius));
        self.slow_steps = if is_slow { self.slow_steps + u32::from(is_kept) } else { 0 };
        is_kept
    }
}

/// The field and its gradient, in the components of a basis, where Newton's method stands.
#[derive(Clone, Copy)]
pub(crate) struct Iterate<'a> {
    pub basis: &'a [f64],
    pub field: &'a [f64],
    pub jacobian: &'a [f64],
    pub factors: &'a Lu<'a>,
}

impl Iterate<'_> {
    /// |X| after a step, by the linear model.
    fn predict(&self, step: &[f64], field: &mut [f64]) -> f64 {
        field.copy_from_slice(self.field);
        accumulate(field, self.jacobian, step.len(), step);
        norm(field)
    }
}

pub(crate) fn step(
    context: StepContext,
    path: &mut PathState,
    finding: &mut Finding,
    mut pool: Pool,
) -> Attempt<Progress> {
    let (chart, m) = (context.chart, path.u.len());
    if path.state.arc - path.state.trust.measured_at > FIRST_RADIUS * path.state.length
        && context.settings.radius.is_none()
    {
        path.state.length = measure_length(chart, path, pool.scope())?;
        path.state.trust.measured_at = path.state.arc;
    }
    let length = path.state.length;
    let (mut jet, mut there) = (Jet::new(chart.dimensions(), &mut pool), Jet::new(chart.dimensions(), &mut pool));
    chart.jet(path.u, &mut jet, pool.scope())?;
    let (factors, [step, u]) = (Lu::new(pool.copy(jet.jacobian), m, &mut pool), pool.several(m));
    let at = Iterate { basis: jet.frame.basis, field: jet.field, jacobian: jet.jacobian, factors: &factors };
    let mut trust = path.state.trust;
    loop {
        trust.propose(at, path, step, pool.scope());
        u.copy_from_slice(path.u);
        if trust.is_due(norm(jet.field), norm(jet.jacobian), length) {
            let arrival = (path.state.arc > 0.0).then_some(&*path.tangent);
            let proposal = Proposal { length, reach: CAPTURE_RADIUS * length };
            if (context.look_for_zero)((u, &mut there), arrival, proposal, finding, pool.scope())?
                && path.settles_at(finding)
            {
                return Ok(Progress::Zero);
            }
            u.copy_from_slice(path.u);
        }
        if trust.has_halted(length) {
            return Ok(Progress::Ended(Ending::NoProgress));
        }
        jet.frame.displace(u, 1.0, step, pool.scope());
        let is_defined = optional(chart.jet(u, &mut there, pool.scope()))?.is_some()
            && path
                .coordinates
                .contains(there.frame.point, LOOK_DISTANCE * norm(step) + f64::EPSILON * norm(path.point));
        if !is_defined {
            trust.shrink(step);
        } else if trust.judge(at, step, there.field, pool.scope()) {
            break;
        }
        path.state.refusal = Some(if is_defined { Refusal::NoDescent } else { Refusal::Undefined });
    }
    path.state.trust = trust;
    path.u.copy_from_slice(u);
    path.observe(there.energy, there.frame.basis, there.field, pool.scope());
    path.jump(there.frame.point, pool);
    Ok(Progress::Advanced)
}

impl PathState<'_> {
    /// Moves to Newton's next iterate.
    pub fn jump(&mut self, to: &[f64], pool: Pool) {
        difference(self.tangent, to, self.point);
        let span = normalize(self.tangent);
        self.state.arc += span;
        self.state.shown_arc += span * self.coordinates.stretch(self.tangent, pool);
        self.point.copy_from_slice(to);
    }
}

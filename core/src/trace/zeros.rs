//! Looks for a zero along one step: a change of sign of λ, or a dip of |λ| that may touch zero.

use super::adaptive::LEVEL_ROUNDINGS;
use super::node::Node;
use super::{PathState, StepContext, optional};
use crate::audit::Proposal;
use crate::equilibrium::Finding;
use crate::geometry::Attempt;
use crate::numerics::{Cubic, Pool, difference, dot, norm};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, CONVERGED, SHORT, SIX_DIGITS, UNCERTAINTIES};

/// The interpolated |λ| may touch zero if it falls to this fraction of its ends. That is generous, since a cubic
/// through a long step misses the bottom of a narrow dip.
const TOUCHING: f64 = 0.05;
/// A step is cut no nearer to its ends than this fraction.
const END_FRACTION: f64 = 0.05;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Passed {
    Nothing,
    Zero,
    /// More than one zero may lie on the step. It should be cut to this fraction.
    Crowded(f64),
}

pub(super) struct Passage<'a> {
    pub context: StepContext<'a>,
    pub ends: [&'a Node<'a>; 2],
    pub span: f64,
    pub uncertainty: f64,
}

impl Passage<'_> {
    pub fn look(&self, path: &mut PathState, finding: &mut Finding, mut pool: Pool) -> Attempt<Passed> {
        let ([start, end], side, length) = (self.ends, path.state.side, self.context.length(path));
        let [first, last] = [side * start.level, side * end.level];
        let profile = Cubic::new(first, side * self.span * start.slope, last, side * self.span * end.slope);
        let crossed = last < -end.jet.rounding(length);
        let turned = (path.state.falling && side * end.slope > 0.0).then_some(if first < last { 0.0 } else { 1.0 });
        let lowest = profile.extrema().find(|&t| profile.value(t) < first.min(last)).or(turned);
        let dip = lowest.filter(|&t| profile.value(t) <= TOUCHING * first.max(last) + UNCERTAINTIES * self.uncertainty);

        let mut passed = Passed::Nothing;
        if crossed {
            let mut turns = profile.extrema().map(|t| profile.value(t));
            let wavers = turns
                .next()
                .zip(turns.next())
                .is_some_and(|(a, b)| a.min(b) <= TOUCHING * first && a.max(b) >= TOUCHING * last);
            // From an equilibrium, λ must be seen to rise before a change of sign means another one.
            let unresolved = first <= start.jet.rounding(length) + self.uncertainty && side * start.slope > 0.0;
            // Halving the step parts its zeros.
            if (wavers || unresolved) && self.span > SHORT * length {
                return Ok(Passed::Crowded(0.5));
            }
            if self.inspect(profile.root(), path, finding, pool)? {
                passed = Passed::Zero;
            }
            path.state.side = -side;
        } else if let Some(t) =
            dip.filter(|&t| self.span > SIX_DIGITS * length && self.is_crossed_at(t, path, pool.scope()))
        {
            return Ok(Passed::Crowded(t.clamp(END_FRACTION, 1.0 - END_FRACTION)));
        } else if let Some(t) = dip.filter(|_| first.max(last) > UNCERTAINTIES * end.jet.rounding(length))
            && self.inspect(t, path, finding, pool.scope())?
        {
            let on_step = (0.0..self.span).contains(&(finding.verdict.arc - path.state.arc));
            if !finding.verdict.regular {
                passed = Passed::Zero;
            } else if on_step && self.span > SIX_DIGITS * length && !path.repeats(finding) {
                return Ok(Passed::Crowded(t.clamp(END_FRACTION, 1.0 - 2.0 * END_FRACTION)));
            }
        }
        path.state.falling = path.state.side * end.slope < 0.0;
        Ok(passed)
    }

    /// Whether λ has clearly changed sign at the fraction `t` of the step.
    fn is_crossed_at(&self, t: f64, path: &PathState, mut pool: Pool) -> bool {
        let (chart, length) = (self.context.chart, self.context.length(path));
        let mut node = Node::new(chart, &mut pool);
        node.between(t, self.ends[0], self.ends[1], self.span);
        t > 0.0
            && node.evaluate(chart, path.tangent, pool.scope()).is_ok()
            && node.correct(chart, path.tangent, CONVERGED * length, CAPTURE_RADIUS * self.span, pool) == Ok(true)
            && path.state.side * node.level < -(CLEAR * self.uncertainty + LEVEL_ROUNDINGS * node.jet.rounding(length))
    }

    /// Examines the place at the fraction `t` of the step, and fills the finding if there is a zero.
    fn inspect(&self, t: f64, path: &PathState, finding: &mut Finding, mut pool: Pool) -> Attempt<bool> {
        let (chart, length) = (self.context.chart, self.context.length(path));
        let mut node = Node::new(chart, &mut pool);
        node.between(t, self.ends[0], self.ends[1], self.span);
        if optional(node.evaluate(chart, path.tangent, pool.scope()))?.is_none() {
            return Ok(false);
        }
        let [tangent, shift] = pool.several(path.point.len());
        node.tangent(tangent);
        let guess = &*pool.copy(node.jet.frame.point);
        let reach = 0.5 * self.span + if self.context.radius.is_some() { CAPTURE_RADIUS } else { SHORT } * length;
        if !(self.context.look_for_zero)(
            (node.u, &mut node.jet),
            Some(path.tangent),
            Proposal { length, reach },
            finding,
            pool,
        )? {
            return Ok(false);
        }
        difference(shift, finding.point, guess);
        finding.verdict.arc = (path.state.arc + t * self.span + dot(shift, tangent)).max(0.0);
        Ok(norm(shift) <= 2.0 * reach)
    }
}

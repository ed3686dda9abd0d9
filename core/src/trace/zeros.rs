//! Looks for a zero along one step: a change of sign of λ, or a dip of |λ| that may touch zero.

use super::node::Node;
use super::{Course, Finding, Terrain, examine, optional};
use crate::geometry::Attempt;
use crate::numerics::{Cubic, Pool, difference, dot, norm};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Passed {
    Nothing,
    Zero,
    /// More than one zero may lie on the step. It should be cut to this share.
    Crowded(f64),
}

pub(super) struct Passage<'a> {
    pub terrain: Terrain<'a>,
    pub ends: [&'a Node<'a>; 2],
    pub span: f64,
    pub doubt: f64,
}

impl Passage<'_> {
    pub fn look(&self, course: &mut Course, finding: &mut Finding, mut pool: Pool) -> Attempt<Passed> {
        let ([start, end], side, length) = (self.ends, course.pace.side, self.terrain.length(course));
        let [first, last] = [side * start.level, side * end.level];
        let profile = Cubic::new(first, side * self.span * start.slope, last, side * self.span * end.slope);
        let crossed = last < -end.jet.rounding(length);
        let turned = (course.pace.falling && side * end.slope > 0.0).then_some(if first < last { 0.0 } else { 1.0 });
        let lowest = profile.extrema().find(|&t| profile.value(t) < first.min(last)).or(turned);
        let dip = lowest.filter(|&t| profile.value(t) <= 0.05 * first.max(last) + 4.0 * self.doubt);

        let mut passed = Passed::Nothing;
        if crossed {
            let mut turns = profile.extrema().map(|t| profile.value(t));
            let wavers = turns
                .next()
                .zip(turns.next())
                .is_some_and(|(a, b)| a.min(b) <= 0.05 * first && a.max(b) >= 0.05 * last);
            // From an equilibrium, λ must be seen to rise before a change of sign means another one.
            let unresolved = first <= start.jet.rounding(length) + self.doubt && side * start.slope > 0.0;
            if (wavers || unresolved) && self.span > 1e-3 * length {
                return Ok(Passed::Crowded(0.5));
            }
            if self.inspect(profile.root(), course, finding, pool)? {
                passed = Passed::Zero;
            }
            course.pace.side = -side;
        } else if let Some(t) =
            dip.filter(|&t| self.span > 1e-6 * length && self.is_crossed_at(t, course, pool.scope()))
        {
            return Ok(Passed::Crowded(t.clamp(0.05, 0.95)));
        } else if let Some(t) = dip.filter(|_| first.max(last) > 4.0 * end.jet.rounding(length))
            && self.inspect(t, course, finding, pool.scope())?
        {
            let on_step = (0.0..self.span).contains(&(finding.verdict.arc - course.pace.arc));
            if !finding.verdict.regular {
                passed = Passed::Zero;
            } else if on_step && self.span > 1e-6 * length && !course.repeats(finding) {
                return Ok(Passed::Crowded(t.clamp(0.05, 0.9)));
            }
        }
        course.pace.falling = course.pace.side * end.slope < 0.0;
        Ok(passed)
    }

    /// Whether λ has clearly changed sign at the share `t` of the step.
    fn is_crossed_at(&self, t: f64, course: &Course, mut pool: Pool) -> bool {
        let (chart, length) = (self.terrain.chart, self.terrain.length(course));
        let mut node = Node::new(chart, &mut pool);
        node.between(t, self.ends, self.span);
        t > 0.0
            && node.evaluate(chart, course.tangent, pool.scope()).is_ok()
            && node.correct(chart, course.tangent, (1e-12 * length, 0.1 * self.span), pool) == Ok(true)
            && course.pace.side * node.level < -(10.0 * self.doubt + 100.0 * node.jet.rounding(length))
    }

    /// Examines the place at the share `t` of the step, and fills the finding if there is a zero.
    fn inspect(&self, t: f64, course: &Course, finding: &mut Finding, mut pool: Pool) -> Attempt<bool> {
        let (chart, length) = (self.terrain.chart, self.terrain.length(course));
        let mut node = Node::new(chart, &mut pool);
        node.between(t, self.ends, self.span);
        if optional(node.evaluate(chart, course.tangent, pool.scope()))?.is_none() {
            return Ok(false);
        }
        let [tangent, shift] = pool.several(course.point.len());
        node.tangent(tangent);
        let guess = &*pool.copy(node.jet.frame.point);
        let reach = 0.5 * self.span + if self.terrain.radius.is_some() { 0.1 } else { 1e-3 } * length;
        let Some(mut verdict) = examine(chart, node.u, &mut node.jet, Some(course.tangent), (reach, length), pool)?
        else {
            return Ok(false);
        };
        difference(shift, node.jet.frame.point, guess);
        verdict.arc = (course.pace.arc + t * self.span + dot(shift, tangent)).max(0.0);
        finding.fill(node.u, &node.jet, verdict);
        Ok(norm(shift) <= 2.0 * reach)
    }
}

//! The one rule that decides whether a polished candidate is a zero, and of what sort.
//!
//! A zero is regular if Newton's step is down to the uncertainty and A⁻¹∇X stays near the identity over several times
//! the error, where A is ∇X at the candidate. That is Kantorovich's condition in Deuflhard's invariant form, which no
//! scaling of equations or variables changes. Otherwise it is degenerate, and counts only if each equation vanishes
//! within its own uncertainty and clearly rises on both sides. That rules out poles, jumps, near misses and plateaus.
//!
//! The evidence comes from a chart, which can be asked anywhere, or from two probes of an outside field.

use crate::geometry::Attempt;

/// A value stands out once it is this many times its uncertainty.
pub(crate) const CLEAR: f64 = 10.0;
/// Standard errors in a reported error.
pub(crate) const MARGIN: f64 = 3.0;
/// ∇X is compared at least this many errors away, where its weakest rate must stay within these factors.
pub(crate) const PROBE_ERRORS: f64 = 4.0;
pub(crate) const STEADY: core::ops::Range<f64> = 0.3..3.0;

/// A zero that is not regular.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Zero {
    /// A multiple root.
    Multiple,
    /// One point of a curve or a surface of zeros.
    InSet,
}

/// How near Newton's method has come, where each direction is resolved.
pub(crate) struct Convergence {
    /// How far the zero may lie, and the farthest at which ∇X can be probed.
    pub error: f64,
    pub farthest_probe: f64,
}

/// What shows a zero to be regular.
pub(crate) trait Regularity {
    /// `None` if Newton's step is not down to the uncertainty, or ∇X is singular within its own.
    fn convergence(&self) -> Option<Convergence>;
    /// The eigenvalue of A⁻¹∇X that is farthest from 1, on the side with this sign. It is NaN if there is no field.
    fn rate_ratio(&mut self, side: f64) -> Attempt<f64>;
}

/// What shows a candidate that is not regular to be a zero. The questions come in this order, until one settles it.
pub(crate) trait Degeneracy {
    /// Whether the field stands out from its uncertainty on both sides.
    fn rises(&mut self) -> Attempt<bool>;
    /// Whether each equation is within its uncertainty.
    fn vanishes(&mut self) -> Attempt<bool>;
    /// Whether some equation, however faint, keeps clear of zero or has only faded.
    fn is_near_miss(&mut self) -> Attempt<bool>;
    /// Whether the field also rises along its weakest direction.
    fn is_isolated(&mut self) -> Attempt<bool>;
}

pub(crate) fn is_regular(evidence: &mut impl Regularity) -> Attempt<bool> {
    let is_near = evidence.convergence().is_some_and(|near| PROBE_ERRORS * near.error <= near.farthest_probe);
    Ok(is_near && STEADY.contains(&evidence.rate_ratio(1.0)?) && STEADY.contains(&evidence.rate_ratio(-1.0)?))
}

pub(crate) fn degenerate_zero(evidence: &mut impl Degeneracy) -> Attempt<Option<Zero>> {
    if !(evidence.rises()? && evidence.vanishes()?) || evidence.is_near_miss()? {
        return Ok(None);
    }
    Ok(Some(if evidence.is_isolated()? { Zero::Multiple } else { Zero::InSet }))
}

/// For one equation that is known only by its values at a candidate and to either side, at this
/// `share` of the length scale. True for a near miss or a faint slope, whose parabola does not come down to zero.
pub(crate) fn stays_clear_of_zero([before, here, after]: [f64; 3], share: f64) -> bool {
    let [before, here, after] = [before, here, after].map(|value| value * libm::copysign(1.0, here));
    let (slope, bend) = (0.5 * (after - before), 0.5 * (after + before) - here);
    let has_vertex = slope.abs() < 2.0 * bend;
    let lowest = if has_vertex { here - 0.25 * slope * (slope / bend) } else { before.min(after) };
    // The cubic term moves the vertex by about this much.
    lowest > if has_vertex { CLEAR * bend * share * share } else { 0.5 * here }
}

//! Variables that fall to a trace of what they were. One may grow again and decide the end, so none is rounded away.
//!
//! A trace is followed to a depth, and then held there. If it comes back by itself, it does so too early. The run then
//! begins anew with the greatest depth that doubles allow, and if that is not enough, nothing is claimed.

use super::orbit::{Orbit, Stage};
use super::runs::Verdict;
use crate::error::Ending;
use crate::methods::Step;
use crate::numerics::Pool;
use crate::search::Errand;
use crate::thresholds::{CONVERGED, SLIGHT};

/// That depth, as a fraction of the peak. It leaves room for small constants.
pub(super) const DEEPEST: f64 = 1e-250;
/// The states in the array `sunk`, beside 0: held at the depth, and risen far from there for a cause that is not yet known.
const HELD: f64 = 1.0;
const RISEN: f64 = 2.0;

impl Orbit<'_, '_> {
    /// Its largest size, if it has kept one sign and has fallen from there.
    pub fn trace_peak(&self, j: usize) -> Option<f64> {
        let (low, high, x) = (self.arrays.lows[j], self.arrays.highs[j], self.point()[j]);
        let peak = high.max(-low);
        ((low >= 0.0 || high <= 0.0) && x != 0.0 && 2.0 * x.abs() < peak).then_some(peak)
    }

    /// The fraction of its peak below which a trace is not followed. It falls as the time grows, so that what is held
    /// there never adds up to anything.
    pub fn depth(&self) -> f64 {
        let run = &self.state.run;
        let early = run.tolerance * run.tolerance * run.tolerance;
        if self.state.goes_deep { DEEPEST } else { (early * run.time_scale / (run.time_scale + run.time)).max(DEEPEST) }
    }

    /// Where a trace is held, or 0 for any other variable.
    fn least(&self, j: usize) -> f64 {
        self.trace_peak(j).map_or(0.0, |peak| (SLIGHT * self.depth() * peak).max(f64::MIN_POSITIVE))
    }

    /// Where a variable ends that a step takes to `to`. A trace that sinks below its depth, or changes its sign within
    /// the error, stays just above 0.
    pub fn held_back(&self, j: usize, to: f64) -> f64 {
        let (x, least) = (self.point()[j], self.least(j));
        let size = to * x.signum();
        let is_lost = least > 0.0 && size < least && (size >= -self.arrays.weights[j] || self.inside(j, to) == 0.0);
        self.inside(j, if is_lost { libm::copysign(least, x) } else { to })
    }

    /// Takes note of the point after a step, in which this variable may have been held back.
    pub fn note_depth(&mut self, j: usize, was_held: bool) {
        if was_held && self.trace_peak(j).is_some() {
            self.arrays.sunk[j] = HELD;
        } else if self.arrays.sunk[j] == HELD && CONVERGED * self.point()[j].abs() > self.least(j) {
            self.arrays.sunk[j] = RISEN;
            self.state.run.corrector.is_due = true;
        }
    }

    /// Whether a fresh Jacobian shows a trace that has risen by itself or by its like, and not fed by anything larger.
    fn has_revived(&mut self) -> bool {
        let (n, arrays) = (self.n, &self.arrays);
        let revives = |j: usize| {
            let sunk = (0..n).filter(|&k| arrays.sunk[k] != 0.0);
            let own: f64 = sunk.map(|k| arrays.jacobian[k * n + j] * arrays.trial[k]).sum();
            let is_own = (arrays.rate[j] - own).abs()
                <= SLIGHT * (own.abs() + (arrays.jacobian[j * (n + 1)] * arrays.trial[j]).abs());
            // Long steps may hide its growth, so at first the mere chance counts.
            let may_grow = !self.state.goes_deep && arrays.jacobian[j * (n + 1)] > 0.0;
            (arrays.sunk[j] == RISEN && is_own) || (arrays.sunk[j] == HELD && may_grow)
        };
        let has_revived = (0..n).any(revives);
        self.arrays.sunk.iter_mut().filter(|state| **state == RISEN).for_each(|state| *state = 0.0);
        has_revived
    }

    /// `None` if the run can go on.
    pub fn answer_revival(&mut self, pool: Pool) -> Option<Step<Errand>> {
        self.has_revived().then(|| {
            if core::mem::replace(&mut self.state.goes_deep, true) {
                return self.conclude(Verdict::Stops(Ending::Sensitive), pool);
            }
            self.state.run.stage = Stage::Begin;
            Ok(Errand::Restart)
        })
    }
}

//! What counts as small for each variable.
//!
//! Each is its own measure, so units and origins do not matter: an error is held against how far the variable has moved,
//! and against its distance from 0 and from its bounds. One that has fallen to a trace keeps a few digits of its own, far
//! below the tolerance, since it may grow again and decide the end.

use super::orbit::Orbit;
use super::runs::Verdict;
use crate::thresholds::{CLEAR, ROUNDING, SAME_PLACE, SLIGHT};

/// A variable is at rest within this many times the error of a step, which is above what the steps themselves stir up.
const RESTING: f64 = 100.0;

impl Orbit<'_, '_> {
    /// How far a variable has moved in all. An angle cannot go farther than its period.
    pub fn extent(&self, j: usize) -> f64 {
        (self.arrays.highs[j] - self.arrays.lows[j]).min(self.coordinates.periods()[j])
    }

    /// The distance over which a variable may matter on the way to `next`, if it has lately ranged over `span`.
    fn measure_over(&self, j: usize, next: f64, span: f64) -> f64 {
        let ([low, high], x) = (self.coordinates.bounds()[j], self.point()[j]);
        // 0 is no special place for a variable that has crossed it.
        let has_crossed = self.arrays.lows[j] < 0.0 && self.arrays.highs[j] > 0.0;
        let room = |x: f64| (if has_crossed { f64::INFINITY } else { x.abs() }).min(x - low).min(high - x);
        let span = span.max((next - x).abs());
        span.min(room(x).max(room(next))).max(0.0) + SLIGHT * span.max(SLIGHT * self.arrays.sizes[j])
    }

    pub fn measure(&self, j: usize) -> f64 {
        self.measure_over(j, self.point()[j], self.extent(j))
    }

    /// How far the noise of its rate moves a variable in a step.
    fn blur(&self, j: usize) -> f64 {
        let (slope, reach) = (self.arrays.jacobian[j * (self.n + 1)].abs(), self.state.run.stepper.reach());
        let response = match () {
            () if self.is_map() => 1.0,
            () if !self.coordinates.is_algebraic(j) => reach / (1.0 + reach * slope),
            () if slope > 0.0 => 1.0 / slope,
            () => 0.0,
        };
        // A trace's terms shrink with it, and so does their noise.
        let size = self.point()[j].abs();
        let fraction = if size < self.arrays.noise_at[j].abs() && self.trace_peak(j).is_some() {
            size / self.arrays.noise_at[j].abs()
        } else {
            1.0
        };
        CLEAR * response * fraction * self.arrays.noise[j] + ROUNDING * self.point()[j].abs()
    }

    fn error_over(&self, j: usize, next: f64, span: f64) -> f64 {
        let (tolerance, size) = (self.state.run.tolerance, self.point()[j].abs().max(next.abs()));
        // In a loop the errors of a trace come back with it.
        let is_loop = matches!(self.state.earlier, Some((Verdict::Periodic(_) | Verdict::Blurred, _)));
        let digits = if is_loop { CLEAR * tolerance } else { libm::sqrt(tolerance) };
        let own = self.trace_peak(j).map_or(f64::INFINITY, |peak| digits * size + self.depth() * peak);
        ((tolerance * self.measure_over(j, next, span)).min(own) + self.blur(j)).max(f64::MIN_POSITIVE)
    }

    /// The error that a step to the trial point may have. An oscillation is followed relative to its own size.
    pub fn write_weights(&mut self) {
        for j in 0..self.n {
            let (arrays, extent) = (&self.arrays, self.extent(j));
            let lately = arrays.last_highs[j].max(arrays.loop_highs[j]) - arrays.last_lows[j].min(arrays.loop_lows[j]);
            let span =
                if self.state.run.returns.is_swinging { lately.max(SLIGHT * extent).min(extent) } else { extent };
            self.arrays.weights[j] = self.error_over(j, arrays.trial[j], span);
        }
    }

    /// A variable that moves less than this is at rest. One that nears 0 as a power of the time gets there too.
    pub fn closeness(&self, j: usize) -> f64 {
        let span = self.extent(j).min(self.point()[j].abs() + SLIGHT * self.extent(j));
        RESTING * self.error_over(j, self.point()[j], span) + SAME_PLACE * self.extent(j)
    }
}

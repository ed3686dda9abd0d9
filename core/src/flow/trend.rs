//! Watches an orbit over epochs in which its time doubles: whether it has come to rest, and whether it keeps growing.

use super::orbit::Orbit;
use super::runs::Verdict;
use crate::numerics::Pool;
use crate::thresholds::{CLEAR, RESCALE, ROUNDING, SLIGHT};

/// A variable has diverged once it has moved this many times its first size, or 1. No count of molecules gets there.
const HORIZON: f64 = 1e30;
/// Beside such a one, so has any that is still growing after this many times.
const FAR: f64 = 1e12;
/// A variable has also diverged once its rate is this large, as just before a blow-up overflows.
const FASTEST: f64 = 1e100;
/// Or once it has grown through this many epochs, which are forty decades of time. A logarithm gets nowhere else.
const ENDLESS: f64 = 128.0;
/// Growth goes on if it is this fraction of the largest in its streak, for each factor of the time.
const UNDIMINISHED: f64 = 0.98;
/// Growth through this many epochs is no chance, and through the next many is no transient.
const GATHERING: f64 = 2.0;
pub(super) const LASTING: f64 = 4.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Trend {
    /// When the epoch began, and how long it has lasted. Near a blow-up their sum no longer changes.
    began: f64,
    duration: f64,
    steps: f64,
    last_duration: f64,
}

impl Orbit<'_, '_> {
    pub fn begin_trend(&mut self) {
        self.arrays.extents.fill(0.0);
        self.arrays.paces.fill(0.0);
        self.arrays.records.fill(0.0);
        // The first steps are too short to show rest.
        self.arrays.streaks.fill(GATHERING);
    }

    /// Marks the variables that have grown through this many epochs. Returns whether there is one.
    pub fn mark_growing(&mut self, epochs: f64) -> bool {
        for j in 0..self.n {
            let is_seen = self.arrays.paces[j] * self.state.run.trend.last_duration > self.closeness(j);
            self.arrays.marks[j] = f64::from(self.arrays.streaks[j] >= epochs && is_seen);
        }
        self.arrays.marks.contains(&1.0)
    }

    pub fn watch_trend(&mut self, before: &[f64], step: f64, pool: Pool) -> Option<Verdict> {
        self.state.run.trend.duration += step;
        self.state.run.trend.steps += 1.0;
        let Trend { began, duration, steps, .. } = self.state.run.trend;
        let is_gone = |orbit: &Self, j: usize| {
            orbit.extent(j) > HORIZON * orbit.arrays.sizes[j].max(1.0)
                || ((orbit.point()[j] - before[j]).abs() > FASTEST * step && orbit.extent(j) > orbit.arrays.extents[j])
        };
        if (0..self.n).any(|j| is_gone(self, j)) {
            // Time may have been short, so one that has not come far may only be on its way to a limit.
            for j in 0..self.n {
                let is_far = self.extent(j) > FAR * self.arrays.sizes[j].max(1.0) && self.arrays.streaks[j] > 0.0;
                self.arrays.marks[j] = f64::from(is_gone(self, j) || is_far || self.arrays.streaks[j] >= 0.5 * ENDLESS);
            }
            return Some(Verdict::Diverges);
        }
        let has_leapt = |j: usize| self.extent(j) > RESCALE * self.arrays.extents[j].max(self.arrays.sizes[j]);
        let is_leap = duration < began;
        if is_leap && !(0..self.n).any(has_leapt) {
            return None;
        }
        self.write_noise(pool);
        // The middle of the epoch on a logarithmic scale of time.
        let middle = if began > 0.0 { duration / libm::log1p(duration / began) } else { 0.0 };
        let (mut is_resting, mut is_endless) = (!is_leap, false);
        for (j, x) in before.iter().enumerate() {
            let (extent, closeness) = (self.extent(j), self.closeness(j));
            let arrays = &mut self.arrays;
            let (pace, last_pace) = ((extent - arrays.extents[j]) / duration, arrays.paces[j]);
            let noise = CLEAR * arrays.noise[j] + ROUNDING * x.abs() * steps / duration;
            let goes_on = pace > noise && pace * middle >= UNDIMINISHED * arrays.records[j];
            arrays.records[j] = if goes_on { arrays.records[j].max(pace * middle) } else { pace * middle };
            arrays.streaks[j] = if goes_on { arrays.streaks[j] + 1.0 } else { 0.0 };
            // Steady growth that is about to be lost in the rounding of larger terms can be followed no farther.
            let is_fading = pace < RESCALE * arrays.noise[j]
                && pace > (1.0 - SLIGHT) * last_pace
                && extent > RESCALE * arrays.sizes[j];
            is_endless |= arrays.streaks[j] >= if is_fading && !is_leap { LASTING * LASTING } else { ENDLESS };
            is_resting &= arrays.epoch_highs[j] - arrays.epoch_lows[j] <= closeness && arrays.streaks[j] < GATHERING;
            (arrays.extents[j], arrays.paces[j]) = (extent, pace);
            (arrays.epoch_lows[j], arrays.epoch_highs[j]) = (arrays.history[j], arrays.history[j]);
        }
        self.state.run.trend = Trend { began: self.state.run.time, duration: 0.0, steps: 0.0, last_duration: duration };
        if is_endless && self.mark_growing(LASTING * LASTING) {
            Some(Verdict::Diverges)
        } else {
            is_resting.then_some(Verdict::Rests)
        }
    }
}

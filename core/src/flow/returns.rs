//! Watches whether an orbit comes back to where it has been.
//!
//! As in Brent's search for a cycle, an anchor is dropped each time the steps have doubled. Each later crossing of the
//! section through it is compared with it.

use super::orbit::Orbit;
use super::runs::Verdict;
use super::trend::LASTING;
use crate::numerics::Pool;
use crate::thresholds::{CLEAR, MOST_CUTS, RESCALE, SLIGHT};

/// The step at which the first anchor is dropped.
const FIRST_ANCHOR: u64 = 32;
/// A stretch of this many steps that gets nowhere is at rest, whatever its time does. A jump or a pole holds it.
const STUCK: u64 = 256;
/// The errors of up to this many steps add up in a return. More would let chaos pass for a cycle.
const MOST_ADDED: u64 = 500;
/// A cycle counts only if it is this many times larger than that sum over the tolerance, so that a loss would show.
const RESOLVED: f64 = 1e4;
/// An orbit is swinging after this many crossings in one stretch.
const SWINGING: u32 = 4;
/// It is irregular after this many, if its range has changed by less than the fraction that follows.
const IRREGULAR: u32 = 64;
const SAME_RANGE: f64 = 0.05;
/// It is not, if one of its first so many crossings comes within the following fraction, twice in a row.
const EARLY: u32 = 32;
const NEARLY: f64 = 0.02;
/// So many runs may give up a loop that does not close, and leave it to the next. Two must remain to agree.
const BLURRED_RUNS: u32 = 2;

#[derive(Clone, Copy, Default)]
pub(super) struct Returns {
    pub is_swinging: bool,
    /// The step from which the others are counted.
    origin: u64,
    /// The step at which the anchor was dropped, and the time since.
    anchored: Option<u64>,
    duration: f64,
    /// The signed distance from the section.
    side: f64,
    crossings: u32,
    /// The returns that were compared, and the least by which one missed, in units of its error.
    compared: u32,
    nearest: f64,
    /// The time of a return, while a second is awaited.
    first: Option<f64>,
    /// The first that came near, in this stretch and in the one before.
    nearly: [Option<u32>; 2],
}

impl Orbit<'_, '_> {
    fn loop_range(&self, j: usize) -> f64 {
        (self.arrays.loop_highs[j] - self.arrays.loop_lows[j]).min(self.coordinates.periods()[j])
    }

    /// A variable on which no rate depends only keeps count, and need not return.
    fn is_felt(&self, j: usize) -> bool {
        self.arrays.felt[j] != 0.0 || self.is_map() || self.coordinates.periods()[j].is_finite()
    }

    fn side(&self, point: &[f64]) -> f64 {
        (0..self.n).map(|j| self.arrays.normal[j] * self.coordinates.gap(j, point[j], self.arrays.anchor[j])).sum()
    }

    fn watched_steps(&self) -> u64 {
        self.state.run.steps - self.state.run.returns.origin
    }

    /// Drops the next anchor at once, for a stretch as long as the last return took.
    pub fn watch_returns_anew(&mut self) {
        let Returns { is_swinging, anchored, .. } = self.state.run.returns;
        let length = self.watched_steps() - anchored.unwrap_or(0);
        let origin = self.state.run.steps - length.min(self.state.run.steps);
        self.state.run.returns = Returns { is_swinging, origin, crossings: SWINGING, ..Returns::default() };
    }

    fn drop_anchor(&mut self, before: &[f64]) {
        for (j, before) in before.iter().enumerate() {
            let (size, x) = (self.loop_range(j) + self.closeness(j), self.point()[j]);
            self.arrays.normal[j] = if self.is_felt(j) { (x - before) / size / size } else { 0.0 };
            let arrays = &mut self.arrays;
            (arrays.last_lows[j], arrays.last_highs[j]) = (arrays.loop_lows[j], arrays.loop_highs[j]);
            (arrays.anchor[j], arrays.loop_lows[j], arrays.loop_highs[j]) = (x, x, x);
        }
        let (Returns { crossings, nearly, origin, .. }, anchored) =
            (self.state.run.returns, Some(self.watched_steps()));
        let (is_swinging, nearest) = (crossings >= SWINGING, f64::INFINITY);
        self.state.run.returns =
            Returns { is_swinging, origin, anchored, nearest, nearly: [None, nearly[0]], ..Returns::default() };
    }

    /// What a stretch shows that has ended without a return.
    fn judge_stretch(&mut self) -> Option<Verdict> {
        let (returns, arrays) = (self.state.run.returns, &self.arrays);
        if self.state.run.steps >= 2 * STUCK && (0..self.n).all(|j| self.loop_range(j) <= self.closeness(j)) {
            return Some(Verdict::Rests);
        }
        let is_steady = |j: usize| {
            let shift = (arrays.loop_lows[j] - arrays.last_lows[j])
                .abs()
                .max((arrays.loop_highs[j] - arrays.last_highs[j]).abs());
            shift <= SAME_RANGE * self.loop_range(j) + self.closeness(j)
                || self.loop_range(j) >= self.coordinates.periods()[j]
        };
        let is_nearly_periodic = returns.nearly[0].is_some() && returns.nearly[0] == returns.nearly[1];
        if returns.crossings < IRREGULAR || !(0..self.n).all(|j| !self.is_felt(j) || is_steady(j)) {
            return None;
        }
        // A flow in a plane has no room for chaos.
        let traits = self.coordinates.traits;
        let has_angles = self.coordinates.periods().iter().any(|period| period.is_finite());
        let is_planar = self.n - traits.totals - traits.algebraic <= 2 && !has_angles && !self.is_map();
        if is_nearly_periodic || is_planar {
            let is_early =
                self.state.runs < BLURRED_RUNS && !self.is_map() && (self.is_all_one_loop() || !is_nearly_periodic);
            return is_early.then_some(Verdict::Blurred);
        }
        self.mark_growing(LASTING);
        (0..self.n).for_each(|j| self.arrays.marks[j] *= f64::from(!self.is_felt(j)));
        Some(Verdict::Irregular)
    }

    /// Whether the orbit has never been outside the range of its present loop, as on a closed orbit through the start.
    fn is_all_one_loop(&self) -> bool {
        (0..self.n)
            .all(|j| !self.is_felt(j) || self.extent(j) <= (1.0 + SAME_RANGE) * self.loop_range(j) + self.closeness(j))
    }

    /// Writes where the last step crossed the section, and returns the fraction of the step since then.
    fn write_crossing(&mut self, out: &mut [f64]) -> f64 {
        let mut ends = [0.0, 1.0];
        for _ in 0..MOST_CUTS {
            let middle = 0.5 * (ends[0] + ends[1]);
            self.history().value(middle, out);
            ends[usize::from(self.side(out) < 0.0)] = middle;
        }
        ends[0]
    }

    /// How far this point is from the anchor, in units of the errors of the steps between them.
    fn miss(&mut self, point: &[f64], steps: u64) -> f64 {
        let (tolerance, added) = (self.state.run.tolerance, CLEAR + steps.min(MOST_ADDED) as f64);
        let gap = |orbit: &Self, j: usize| orbit.coordinates.gap(j, point[j], orbit.arrays.anchor[j]).abs();
        let (mut miss, mut fraction, mut is_resolved) = (0.0_f64, 0.0_f64, false);
        for j in (0..self.n).filter(|&j| self.is_felt(j)) {
            let (range, closeness) = (self.loop_range(j), self.closeness(j));
            // A trace must come back to its own size. One that is dying out is no part of the cycle.
            let own = self.trace_peak(j).map_or(f64::INFINITY, |_| NEARLY * point[j].abs());
            let allowed =
                (added * tolerance * range).min(own) + added * self.arrays.weights[j] + self.fading(j, point[j]);
            is_resolved |= allowed < range * (RESOLVED * tolerance).min(NEARLY);
            (miss, fraction) = (miss.max(gap(self, j) / allowed), fraction.max(gap(self, j) / (range + closeness)));
        }
        let returns = &mut self.state.run.returns;
        returns.compared += 1;
        returns.nearly[0] =
            returns.nearly[0].or((fraction < NEARLY && returns.compared <= EARLY).then_some(returns.compared));
        if is_resolved { miss } else { f64::INFINITY }
    }

    /// Marks the variables that only keep count, and have gained since the anchor.
    fn mark_counters(&mut self, point: &[f64]) {
        for (j, x) in point.iter().enumerate() {
            let has_gained = (x - self.arrays.anchor[j]).abs() > SLIGHT * self.loop_range(j) + self.closeness(j);
            self.arrays.marks[j] = f64::from(has_gained && !self.is_felt(j));
        }
    }

    fn fading(&self, j: usize, x: f64) -> f64 {
        let is_falling = x.abs() < self.arrays.anchor[j].abs() && self.trace_peak(j).is_some();
        if is_falling && self.loop_range(j) <= self.closeness(j) { self.closeness(j) } else { 0.0 }
    }

    pub fn watch_returns(&mut self, before: &[f64], step: f64, mut pool: Pool) -> Option<Verdict> {
        let (steps, Returns { anchored, side: last_side, first, duration, .. }) =
            (self.watched_steps(), self.state.run.returns);
        let is_awaited = first.is_some_and(|first| duration <= (2.0 + NEARLY) * first);
        if steps >= anchored.map_or(FIRST_ANCHOR, |anchored| 2 * anchored) && !is_awaited {
            let verdict = self.judge_stretch();
            self.drop_anchor(before);
            return verdict;
        }
        let (since, point) = (steps - anchored?, pool.copy(self.point()));
        let (side, returns) = (self.side(point), &mut self.state.run.returns);
        let has_crossed = last_side < 0.0 && side >= 0.0;
        (returns.side, returns.duration, returns.crossings) =
            (side, returns.duration + step, returns.crossings + u32::from(has_crossed));
        let back = match self.is_map() {
            true => 0.0,
            false if has_crossed => self.write_crossing(point),
            false => return None,
        };
        let time = self.state.run.returns.duration - back * step;
        let (miss, nearest) = (self.miss(point, since), self.state.run.returns.nearest);
        self.state.run.returns.nearest = nearest.min(miss);
        // A deep trough hides a drift from the comparison, but not from the time of the next turn.
        let is_on_time =
            |first: f64| (time - 2.0 * first).abs() <= libm::sqrt(self.state.run.tolerance).min(NEARLY) * first;
        match first {
            _ if miss > 1.0 => None,
            Some(first) if is_on_time(first) => {
                self.mark_counters(point);
                Some(Verdict::Periodic(0.5 * time))
            }
            // An orbit that nears a cycle from alternate sides first closes after two turns. The first run need not tell.
            None if nearest > RESCALE * miss || (self.state.runs == 0 && !self.is_map()) => {
                self.state.run.returns.first = Some(time);
                None
            }
            _ => None,
        }
    }
}

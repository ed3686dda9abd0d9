//! Finds the scales, the weights and the conserved totals from values of the equations near the start.
//!
//! It is a resumable job in rounds. Each round names some points, is told the values there, and concludes. One range
//! for all variables is tried first, since most problems need no other, and a curved manifold's isoclines depend on it.

use super::conservation::{CONFIRMATIONS, SPARE_SAMPLES};
use super::noise::Noise;
use super::ranges::{NONLINEAR, Ranges, VALUE_FRACTION};
use super::{Arrays, Traits, totals};
use crate::nonlinear::roomier_side;
use crate::numerics::{GAUGE_POINTS, Gauge, Pool, all_finite, golden_fraction, largest, power_of_two};
use crate::thresholds::{RESCALE, SAME_PLACE, SHORT};

/// Ranges within this factor of one another count as one unit.
const LIKE_RANGES: f64 = 64.0;
/// A range's first guess, as a fraction of the variable's size, period or bounds.
pub(crate) const RANGE_FRACTION: f64 = 0.1;
/// Ranges stay within this factor of 1, so that their squares do not overflow.
const EXTREME: f64 = 1e70;
/// Ranges are measured this fraction of a range off a singular start, where a power law looks linear.
const STEP_OFF: f64 = 0.5;
/// The fraction of its range by which each variable moves in the joint probe.
const JOINT_STEP: f64 = 0.1;

/// Enough rounds to cut a range by 1e40.
const MOST_ROUNDS: u32 = 32;
/// The rounds in which a variable without effect tries longer ranges.
const GUESSING_ROUNDS: u32 = 7;
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Round {
    /// The base point, and a short step along each variable.
    #[default]
    Slopes,
    /// A very short step along all variables at once, and then lines, for the noise.
    Check,
    Gauge,
    /// A longer one.
    Joint,
    /// A whole range along each variable.
    Bends,
    Samples,
    Confirmations,
    Done,
}

/// What is to be found, and at what price.
#[derive(Clone, Copy, Default)]
pub(crate) struct Plan {
    /// The number of equations.
    pub rows: usize,
    /// Whether they are the field on flat space, so that its rows may be weighted.
    pub is_flat: bool,
    /// Whether the field is scaled as a covector, and whether it is the gradient of a potential.
    pub is_potential: bool,
    pub has_gradient: bool,
    /// Whether the totals, and a range for each variable, are known from another place.
    pub is_renewal: bool,
    pub seeks_totals: bool,
    /// Whether the totals that the caller gave are to be tested, and whether the answers may have lost digits.
    pub tests_totals: bool,
    pub may_be_coarse: bool,
    /// Whether they are known to have.
    pub is_coarse: bool,
    /// Whether evaluations are to be saved.
    pub is_frugal: bool,
    /// The spacing of differences, as a fraction of the range.
    pub spacing: f64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Calibration {
    pub plan: Plan,
    pub(super) round: Round,
    revisions: u32,
    /// Whether all variables still share one range, and whether the ranges are final.
    pub is_uniform: bool,
    is_settled: bool,
    /// 0 at the start itself, and otherwise the side to which the base point has stepped off it.
    offset: f64,
    common: f64,
    has_base: bool,
    /// Whether the start has no length of its own, as 0 has not for √x and x³.
    is_singular: bool,
    pub(super) gauge: Gauge,
    /// How often the precision has been checked, and whether it is checked and measured with the present ranges.
    pub(super) checks: u32,
    pub(super) is_checked: bool,
    pub(super) is_gauged: bool,
    /// Whether the gauge is for the totals, once the ranges are final.
    pub(super) is_gauge_last: bool,
    pub(super) has_sought_rounded_input: bool,
    pub(super) totals: usize,
    pub(super) given_totals: usize,
    pub(super) coefficient_error: f64,
    /// The given total that the field breaks at the point in `start`.
    pub broken: Option<usize>,
    pub(super) widenings: u32,
    /// The first probe of this round that has not been asked for.
    pub cursor: usize,
    pub is_undefined: bool,
}

impl Calibration {
    pub fn new(plan: Plan) -> Self {
        Self { plan, ..Self::default() }
    }
}

/// A calibration with its arrays.
pub(crate) struct Calibrator<'a> {
    pub state: &'a mut Calibration,
    pub arrays: Arrays<&'a mut [f64]>,
    pub(super) ranges: Ranges<'a>,
    pub(super) noise: Noise<'a>,
    /// The range at which each variable's slopes were measured or 0, and the side on which it is probed.
    pub(super) measured: &'a mut [f64],
    pub(super) sides: &'a mut [f64],
    /// The user's point at which all is measured.
    pub start: &'a mut [f64],
    pub(super) joint: &'a mut [f64],
    pub(super) breaches: &'a mut [f64],
    pub(super) samples: &'a mut [f64],
}

impl<'a> Calibrator<'a> {
    /// What it holds for n variables and this many equations, without samples for totals.
    pub const fn len(n: usize, rows: usize) -> usize {
        4 * n + rows + Ranges::len(n, rows) + Noise::len(rows)
    }

    /// The most that it holds: with as many constraints as rates, or with the samples in their place.
    pub const fn held_len(n: usize) -> usize {
        Self::len(n, 2 * n) + SPARE_SAMPLES * n
    }

    /// With the most that a round needs, which is to complete the totals.
    pub const fn space(n: usize) -> usize {
        Self::held_len(n) + (2 * n * n + 4 * n)
    }

    /// The front of the pool keeps the arrays from call to call.
    pub fn new(state: &'a mut Calibration, arrays: Arrays<&'a mut [f64]>, pool: &mut Pool<'a>) -> Self {
        let (n, Plan { rows, seeks_totals, .. }) = (arrays.scales.len(), state.plan);
        let samples = if seeks_totals { n * (n + SPARE_SAMPLES) } else { 0 };
        let [measured, sides, start, breaches, joint, samples] = [n, n, n, n, rows, samples].map(|len| pool.claim(len));
        let ranges = Ranges::new(n, rows, !state.plan.is_renewal, pool);
        Self { state, arrays, ranges, noise: Noise::new(rows, pool), measured, sides, start, joint, breaches, samples }
    }

    pub(super) fn n(&self) -> usize {
        self.sides.len()
    }

    fn room(&self, j: usize, side: f64) -> f64 {
        side * (self.arrays.bounds[2 * j + usize::from(side > 0.0)] - self.start[j])
    }

    /// Sets what the user's numbers allow and suggest. Returns whether they tell of each variable's size.
    fn limit_ranges(&mut self) -> bool {
        let mut all_known = true;
        for j in 0..self.n() {
            let (x, rooms) = (self.start[j], [self.room(j, -1.0), self.room(j, 1.0)]);
            let extent = self.arrays.periods[j].min(rooms[0] + rooms[1]);
            let fixed = Some(self.arrays.given[j]).filter(|&scale| scale > 0.0).map(|scale| RANGE_FRACTION * scale);
            let known = fixed.or((extent < EXTREME).then_some(RANGE_FRACTION * extent));
            let most = fixed.unwrap_or(EXTREME).min(rooms[0].max(rooms[1])).min(0.5 * self.arrays.periods[j]);
            self.ranges.most[j] = most.max(1.0 / EXTREME);
            self.ranges.least[j] = fixed
                .unwrap_or(0.0)
                .max(SAME_PLACE * x.abs().max(if self.state.totals > 0 { self.arrays.origin[j].abs() } else { 0.0 }))
                // Only a variable that its bounds pin has the very least.
                .max(2.0 / EXTREME)
                .min(self.ranges.most[j]);
            self.ranges.priors[j] = if self.state.plan.is_renewal {
                fixed.unwrap_or(renewed_range(self.ranges.priors[j], x, self.arrays.origin[j]))
            } else {
                known.unwrap_or(RANGE_FRACTION * x.abs())
            };
            all_known &= known.is_some() || self.state.plan.is_renewal;
        }
        all_known
    }

    /// `common` is the range that is tried for all variables first. A renewal has the `first` ranges that were found.
    /// This many totals are known.
    pub fn begin(&mut self, start: &[f64], common: f64, first: impl Iterator<Item = f64>, totals: usize) {
        self.start.copy_from_slice(start);
        // A path that runs along a wall may be a rounding error beyond it.
        let walls = self.arrays.bounds.as_chunks().0.iter().filter(|_| self.state.plan.is_renewal);
        self.start.iter_mut().zip(walls).for_each(|(x, &[low, high])| *x = x.clamp(low, high));
        self.ranges.priors.iter_mut().zip(first).for_each(|(prior, range)| *prior = range);
        (self.state.is_uniform, self.state.common, self.state.totals) = (!self.state.plan.is_renewal, common, totals);
        let all_known = self.limit_ranges();
        self.restart(common);
        if self.state.is_uniform && (!are_alike(self.ranges.ranges) || (all_known && !are_alike(self.ranges.priors))) {
            self.abandon_uniform();
        }
        self.measured.fill(0.0);
        self.ranges.jacobian.fill(0.0);
        self.ranges.noise.fill(0.0);
        self.state.given_totals = totals;
    }

    /// Takes ranges that are known from elsewhere, and may only be cut. Those that are 0 are still to be found.
    pub fn limit_to(&mut self, known: &[f64]) {
        for (j, &range) in known.iter().enumerate().filter(|(_, range)| **range > 0.0) {
            self.ranges.most[j] = range.min(self.ranges.most[j]).max(self.ranges.least[j]);
            self.ranges.priors[j] = self.ranges.most[j];
        }
        self.restart(self.state.common);
    }

    /// Each variable begins at its prior, unless it has none or all share one range.
    fn restart(&mut self, common: f64) {
        for j in 0..self.n() {
            let prior = Some(self.ranges.priors[j]).filter(|&prior| prior > 0.0 && !self.state.is_uniform);
            self.ranges.ranges[j] = prior.unwrap_or(common).min(self.ranges.most[j]).max(self.ranges.least[j]);
            self.sides[j] = roomier_side(self.start[j], self.arrays.bounds.as_chunks().0[j], self.ranges.most[j]);
        }
        self.ranges.bends.fill(f64::NAN);
    }

    fn abandon_uniform(&mut self) {
        self.state.is_uniform = false;
        self.restart(largest(self.ranges.ranges));
    }

    pub fn is_done(&self) -> bool {
        self.state.round == Round::Done
    }

    /// The number of probes in this round, wanted or not.
    pub fn probes(&self) -> usize {
        match self.state.round {
            Round::Slopes => self.n() + 1,
            Round::Check | Round::Joint => 1,
            Round::Gauge => GAUGE_POINTS,
            Round::Bends => self.n(),
            Round::Samples => self.n() + SPARE_SAMPLES,
            Round::Confirmations => CONFIRMATIONS,
            Round::Done => 0,
        }
    }

    fn stepped_off(&self, j: usize, fraction: f64) -> f64 {
        let (side, offset) = (self.sides[j], self.state.offset);
        let side =
            if self.room(j, offset * side) > self.ranges.ranges[j] { offset * side } else { offset.abs() * side };
        self.start[j] + fraction * side * spread(j) * self.ranges.ranges[j]
    }

    pub(super) fn base(&self, j: usize) -> f64 {
        self.stepped_off(j, STEP_OFF)
    }

    /// Variable `j` after a step of this fraction of its range, within the bounds.
    pub(super) fn moved(&self, j: usize, fraction: f64) -> f64 {
        let x = self.base(j) + fraction * self.sides[j] * self.ranges.ranges[j];
        x.clamp(self.arrays.bounds[2 * j], self.arrays.bounds[2 * j + 1])
    }

    /// Writes where the path can begin.
    pub fn write_start(&self, point: &mut [f64]) {
        point.iter_mut().enumerate().for_each(|(j, x)| *x = self.stepped_off(j, SHORT));
    }

    /// Whether the slopes are those at the start itself.
    pub fn is_at_start(&self) -> bool {
        self.state.offset == 0.0
    }

    fn write_base(&self, point: &mut [f64]) {
        point.iter_mut().enumerate().for_each(|(j, x)| *x = self.base(j));
    }

    /// Whether the slopes along `j` were measured over a spacing that still suits its range.
    fn has_slopes(&self, j: usize) -> bool {
        /// Slopes say little about a range that is this many times longer or shorter than theirs.
        const STALE: f64 = 30.0;
        (self.measured[j] / STALE..self.measured[j] * STALE).contains(&self.ranges.ranges[j])
    }

    /// Writes a probe's point, in the user's variables. False if it is not wanted.
    pub fn point(&self, probe: usize, point: &mut [f64]) -> bool {
        let wanted = match self.state.round {
            Round::Slopes => probe.checked_sub(1).map_or(!self.state.has_base, |j| !self.has_slopes(j)),
            Round::Bends => self.ranges.bends[probe].is_nan(),
            _ => true,
        };
        if !wanted {
            return false;
        }
        self.write_base(point);
        match self.state.round {
            Round::Slopes if probe > 0 => point[probe - 1] = self.moved(probe - 1, self.state.plan.spacing),
            Round::Bends => point[probe] = self.moved(probe, 1.0),
            Round::Joint => point.iter_mut().enumerate().for_each(|(j, x)| *x = self.moved(j, JOINT_STEP * spread(j))),
            Round::Check | Round::Gauge => self.write_noise_probe(probe, point),
            Round::Samples | Round::Confirmations => self.write_totals_probe(probe, point),
            _ => {}
        }
        true
    }

    /// Takes the equations' values at a wanted probe. They are not finite where the equations are undefined.
    pub fn record(&mut self, probe: usize, values: &[f64], pool: Pool) {
        let rows = values.len();
        match self.state.round {
            Round::Slopes if probe == 0 => {
                self.ranges.values.copy_from_slice(values);
                self.state.has_base = true;
            }
            Round::Slopes => {
                let (j, is_defined) = (probe - 1, all_finite(values));
                let step = self.moved(j, self.state.plan.spacing) - self.base(j);
                for (i, slope) in self.ranges.jacobian[j * rows..][..rows].iter_mut().enumerate() {
                    let change = values[i] - self.ranges.values[i];
                    let is_rounding = change.abs() <= 2.0 * f64::EPSILON * values[i].abs() + self.ranges.noise[i];
                    *slope = if is_defined && step != 0.0 && !is_rounding { change / step } else { 0.0 };
                }
                self.measured[j] = self.ranges.ranges[j];
                if !is_defined
                    && self.sides[j] > 0.0
                    && self.room(j, -1.0) > self.ranges.ranges[j]
                    && self.state.offset == 0.0
                {
                    (self.sides[j], self.measured[j]) = (-1.0, 0.0);
                } else if !is_defined {
                    self.ranges.bends[j] = f64::INFINITY;
                }
            }
            Round::Bends => {
                let step = self.moved(probe, 1.0) - self.base(probe);
                self.ranges.record_bend(probe, step, values);
                let fraction = self.state.plan.spacing * self.measured[probe] / self.ranges.ranges[probe];
                self.state.is_singular |= self.ranges.is_tangent(probe, step, fraction, values);
            }
            Round::Check | Round::Joint => self.joint.copy_from_slice(values),
            Round::Gauge => self.noise.record(probe, values),
            Round::Samples => {
                let (count, is_defined) = (self.probes(), all_finite(values));
                let slots = self.samples[probe..].iter_mut().step_by(count);
                slots.zip(values).for_each(|(slot, &value)| *slot = if is_defined { value } else { 0.0 });
            }
            Round::Confirmations => self.confirm(probe, values, pool),
            Round::Done => {}
        }
    }

    /// Ends a round, and chooses the next.
    pub fn conclude(&mut self, pool: Pool) {
        self.state.cursor = 0;
        self.state.round = match self.state.round {
            Round::Slopes => self.judge_slopes(pool),
            Round::Check => self.judge_check(pool),
            Round::Gauge => self.judge_gauge(pool),
            Round::Bends => self.judge_bends(pool),
            Round::Joint => self.judge_joint(pool),
            Round::Samples => self.judge_samples(pool),
            _ => Round::Done,
        };
    }

    fn remeasure(&mut self) -> Round {
        (self.state.is_checked, self.state.is_gauged) = (false, false);
        if !self.is_coarse() {
            // The rounding errors of an exact function shrink with the ranges.
            self.ranges.noise.fill(0.0);
        }
        if self.state.offset != 0.0 {
            // The base point moves with the ranges.
            self.state.has_base = false;
            self.measured.fill(0.0);
        }
        Round::Slopes
    }

    fn is_flow(&self) -> bool {
        !self.state.plan.has_gradient
    }

    pub(super) fn judge_slopes(&mut self, pool: Pool) -> Round {
        if !all_finite(self.ranges.values) {
            self.state.is_undefined = self.state.offset < 0.0;
            self.state.offset = if self.state.offset == 0.0 { 1.0 } else { -1.0 };
            self.ranges.bends.fill(f64::NAN);
            return if self.state.is_undefined { Round::Done } else { self.remeasure() };
        }
        if !(0..self.n()).all(|j| self.has_slopes(j)) {
            return Round::Slopes;
        }
        self.ranges.sum_terms();
        if let Some(round) = self.look_at_noise(self.state.checks == 0 || self.is_coarse()) {
            return round;
        }
        let is_plain = self.state.is_uniform && self.state.plan.is_frugal && self.ranges.are_linear_enough();
        if self.state.is_settled || (is_plain && self.ranges.are_suitable(self.is_flow(), pool)) {
            // The first ranges may be so wrong that no short step is short, so the final ones get a look of their own.
            self.look_at_noise(true).unwrap_or(Round::Joint)
        } else {
            Round::Bends
        }
    }

    fn judge_bends(&mut self, pool: Pool) -> Round {
        if let Some(round) = self.look_for_rounded_input() {
            return round;
        }
        if self.state.is_uniform {
            if self.ranges.are_linear_enough() && self.ranges.are_suitable(self.is_flow(), pool) {
                return Round::Joint;
            }
            self.abandon_uniform();
            return self.remeasure();
        }
        self.state.revisions += 1;
        let steps_off = self.is_at_start() && (self.state.is_singular || self.state.revisions >= MOST_ROUNDS);
        if !steps_off
            && self.state.revisions < MOST_ROUNDS
            && self.ranges.revise(self.is_flow(), self.state.revisions <= GUESSING_ROUNDS, pool)
        {
            return self.remeasure();
        }
        if steps_off {
            (self.state.offset, self.state.revisions) = (1.0, 0);
            self.limit_ranges();
            self.restart(self.state.common);
            return self.remeasure();
        }
        // A variable that has no effect and is not driven has told nothing.
        let is_mute = |ranges: &Ranges, j: usize| {
            ranges.is_idle(j) && ranges.own_row(j).is_none_or(|own| ranges.sizes[own] == 0.0)
        };
        let longest =
            (0..self.n()).filter(|&j| !is_mute(&self.ranges, j)).map(|j| self.ranges.ranges[j]).reduce(f64::max);
        for j in 0..self.n() {
            if is_mute(&self.ranges, j) {
                let prior = Some(self.ranges.priors[j]).filter(|&prior| prior > 0.0);
                self.ranges.ranges[j] = prior.or(longest).unwrap_or(self.state.common).min(self.ranges.most[j]);
            }
        }
        self.state.is_settled = true;
        self.remeasure()
    }

    fn judge_joint(&mut self, pool: Pool) -> Round {
        if self.state.revisions < MOST_ROUNDS && self.shorten_jointly() {
            return self.remeasure();
        }
        self.turn_to_totals(pool)
    }

    /// Answers products of variables that no step along one of them showed. False if nothing changes.
    fn shorten_jointly(&mut self) -> bool {
        let rows = self.joint.len();
        let bend = (0..rows).filter(|&i| self.ranges.sizes[i] > 0.0).fold(0.0, |most: f64, i| {
            let step = |j: usize| self.moved(j, JOINT_STEP * spread(j)) - self.base(j);
            let jacobian =
                self.ranges.jacobian[i..].iter().step_by(rows).enumerate().filter(|(_, slope)| **slope != 0.0);
            let predicted = jacobian.fold(self.ranges.values[i], |sum, (j, slope)| sum + slope * step(j));
            let bend = ((self.joint[i] - predicted).abs() - self.ranges.noise[i])
                / (JOINT_STEP * JOINT_STEP * self.ranges.sizes[i]);
            most.max(if bend.is_nan() { f64::INFINITY } else { bend })
        });
        if bend <= NONLINEAR {
            return false;
        }
        if self.state.is_uniform {
            self.abandon_uniform();
            return true;
        }

        let mut changed = false;
        for j in 0..self.n() {
            changed |= self.ranges.cut(j, bend);
        }
        (self.state.is_settled, self.state.revisions) = (!changed, self.state.revisions + 1);
        changed
    }

    /// The equations' values at the base point, and their slopes there along each variable in turn.
    pub fn linearization(&self) -> (&[f64], &[f64]) {
        (self.ranges.values, self.ranges.jacobian)
    }

    pub fn is_coarse(&self) -> bool {
        self.state.plan.is_coarse
    }

    /// Whether each slope was measured by the same step, upwards.
    pub fn steps_forward(&self) -> bool {
        self.state.is_uniform && self.sides.iter().all(|&side| side > 0.0)
    }

    pub fn ranges(&self) -> &[f64] {
        self.ranges.ranges
    }

    /// Whether a probe of this round is the base point.
    pub fn is_base(&self, probe: usize) -> bool {
        self.state.round == Round::Slopes && probe == 0
    }

    /// Replaces the ranges with some that are known otherwise.
    pub fn assume(&mut self, ranges: &[f64]) {
        for (j, &range) in ranges.iter().enumerate() {
            self.ranges.ranges[j] = range.min(self.ranges.most[j]).max(self.ranges.least[j]);
        }
    }

    /// Writes the scales, the weights and the totals, and returns the distance over which the slopes change.
    pub fn finish(&mut self, traits: &mut Traits, mut pool: Pool) -> f64 {
        let (n, plan, longest) = (self.n(), self.state.plan, largest(self.ranges.ranges));
        self.write_precision(traits);
        traits.is_scaled = !are_alike(self.ranges.ranges);
        traits.has_mass = traits.is_scaled && plan.is_potential;
        let Arrays { scales, weights, subspace, .. } = &mut self.arrays;
        for ((scale, weight), &range) in scales.iter_mut().zip(&mut **weights).zip(&*self.ranges.ranges) {
            *scale = if traits.is_scaled && range > 1.0 / EXTREME { power_of_two(range / longest) } else { 1.0 };
            *weight = if plan.is_potential { *scale } else { 1.0 / *scale };
        }
        if plan.is_flat {
            let rates = pool.zeros(n);
            for (i, rate) in rates.iter_mut().enumerate() {
                let change = (self.joint[i] - self.ranges.values[i]).abs() / JOINT_STEP;
                let size = self.ranges.sizes[i].max(VALUE_FRACTION * self.ranges.values[i].abs());
                *rate = weights[i] * size.max(if change.is_finite() { change } else { 0.0 });
            }
            let fastest = largest(rates);
            if rates.iter().any(|&rate| rate > 0.0 && RESCALE * rate < fastest) {
                traits.has_mass = true;
                for (weight, rate) in weights.iter_mut().zip(rates) {
                    *weight *= power_of_two(fastest / *rate).min(EXTREME_WEIGHT);
                }
            }
            traits.usual_rate = fastest;
        }
        traits.totals = self.state.totals;
        if plan.seeks_totals {
            traits.coefficient_error = self.state.coefficient_error;
            totals::tidy(
                &mut subspace[self.state.given_totals * n..traits.totals * n],
                n,
                traits.coefficient_error,
                pool.scope(),
            );
        }
        self.arrays.complete_tangents(traits.totals, pool);
        let bend = self
            .ranges
            .bends
            .iter()
            .filter(|bend| bend.is_finite())
            .fold(1.0, |most: f64, &bend| most.max(NONLINEAR * bend));
        longest / libm::sqrt(bend)
    }
}

/// What a variable's range is expected to be at `x`, if it was `first` at the start.
pub(crate) fn renewed_range(first: f64, x: f64, start: f64) -> f64 {
    first.max(RANGE_FRACTION * (x - start).abs())
}

/// The largest weight of a slow equation: 2²⁰⁰, which keeps the weighted field far from overflow.
const EXTREME_WEIGHT: f64 = f64::from_bits((1023 + 200) << 52);

/// A variable that its bounds pin to one value has no range, and is like any other.
fn are_alike(ranges: &[f64]) -> bool {
    let longest = largest(ranges);
    ranges.iter().all(|&range| LIKE_RANGES * range >= longest || range <= 1.0 / EXTREME)
}

/// Factors from ½ to 1 that no symmetry of the equations singles out.
pub(super) fn spread(j: usize) -> f64 {
    1.0 - 0.5 * golden_fraction(j as u64 + 1)
}

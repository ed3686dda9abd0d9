//! The evidence for a zero that is not regular.
//!
//! Each equation must vanish within its noise. Then a walk goes out along the Jacobian's kernel, both ways and in
//! growing strides, and at each rung settles the other directions. What is left there is the reduced equation of
//! Lyapunov and Schmidt. It rises on both sides of a multiple root, never along a set of zeros, at once beside a jump,
//! and on one side only where a force has faded.

use super::linear::{Held, Split};
use super::polish::SLACK;
use super::regular::FLANK;
use super::{Auditor, Conclusion, Next, Round, generic};
use crate::coordinates::RANGE_FRACTION;
use crate::equilibrium::Doubt;
use crate::numerics::{Gauge, Pool, add_scaled, all_finite, combine_magnitudes, distance, norm, scale};
use crate::thresholds::HALF_DIGITS;

/// Each rung is this many times as far as the last.
pub(super) const STRIDE: f64 = 16.0;
/// A walk goes at least this many length scales, unless the box or a bend stops it.
const FARTHEST: f64 = 100.0;
/// Silence over this many length scales shows a set of zeros.
pub(super) const SHORTEST_SET: f64 = 1e-4;
/// A zero that is blurred over more than this many length scales is only a flat stretch.
const WIDEST_ROOT: f64 = 0.05;
/// After a silent rung, a root of order nine rises to this many times the noise. More is the end of a flat stretch.
const ABRUPT: f64 = 1e11;
/// From one rung to the next, the field beside a jump grows by less than this.
const JUMP: f64 = 1.1;
/// The corrections at one rung: enough for all digits within a few hundredths of a radius of curvature.
const MOST_CORRECTIONS: u8 = 12;
/// The directions of the kernel that are walked, before a search between them.
pub(super) const MOST_DIRECTIONS: usize = 4;
/// That search, and the look across a set, are this many length scales away.
pub(super) const ACROSS: f64 = 0.03;

/// What one side of the walk has shown.
#[derive(Clone, Copy, Default)]
struct Side {
    /// The farthest rung at which the field vanished.
    silent: f64,
    /// The first at which it did not, and its size there.
    rise: Option<(f64, f64)>,
    /// Whether that is far above the noise, or so little that noise may still explain it.
    is_abrupt: bool,
    is_faint: bool,
    /// Its growth from there to the next.
    growth: Option<f64>,
    /// Whether the corrections failed before that was known, as they do where a set of zeros bends away.
    is_lost: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Walk {
    /// The dimension of the kernel, and which of its directions this is.
    pub nullity: usize,
    rank: usize,
    sides: [Side; 2],
    side: usize,
    pub distance: f64,
    /// The corrections at this rung, the length of the last, and whether that was down to the noise.
    corrections: u8,
    correction: f64,
    was_settled: bool,
    /// Whether the field has risen along any direction.
    has_risen: bool,
    /// The searches between the directions so far.
    pub pinnings: usize,
}

const fn doubt(doubt: Doubt) -> Next {
    Next::End(Conclusion::Candidate(doubt))
}

impl Auditor<'_> {
    /// Whether each equation, and each weak mixture of them, is within its noise. Writes how far noise can move the
    /// point along the sure directions, and returns the dimension of the kernel.
    pub(super) fn vanishes(&self, blur: &mut [f64], mut pool: Pool) -> Option<usize> {
        let (size, held) = (self.size(), Held::new(self, &mut pool));
        let (split, [residuals, noise, precision, more, weak]) =
            (Split::new(self, &held, None, &mut pool), pool.several(size));
        residuals.copy_from_slice(self.values);
        held.to_residuals(self.point, residuals);
        self.write_noise(self.point, self.values, noise, pool.scope());
        self.write_precision(self.point, precision);
        combine_magnitudes(more, self.uncertainty, Some(precision));
        add_scaled(noise, 1.0, more);
        held.to_noise(self.point, noise);
        combine_magnitudes(more, self.jacobian, Some(precision));
        if self.state.least_nullity > 0 {
            // Slopes that a walk has shown to be weak are no better than their errors.
            add_scaled(noise, 1.0, more);
        }
        let sure = split.weak_part(residuals, weak, pool.scope());
        let is_zero = (0..size).all(|i| residuals[i].abs() <= SLACK * (SLACK * noise[i] + more[i]))
            && norm(weak) <= SLACK * SLACK * split.weak_blur(noise, sure);
        for side in [1.0, -1.0] {
            let signs = |i: usize| if i == 0 { side } else { libm::copysign(1.0, generic(i)) };
            more.iter_mut().enumerate().for_each(|(i, more)| *more = signs(i) * noise[i] + residuals[i]);
            split.solve(more, pool.scope());
            blur.iter_mut().zip(&*more).for_each(|(blur, part)| *blur += SLACK * part.abs());
        }
        (is_zero && all_finite(blur)).then_some(split.weak.max(1))
    }

    pub(super) fn judge_singular(&mut self, mut pool: Pool) -> Next {
        if self.state.walk.pinnings > 0 {
            self.step.fill(0.0);
            return self.begin_pinned(pool);
        }
        let blur = pool.zeros(self.size());
        let Some(nullity) = self.vanishes(blur, pool.scope()) else { return Next::End(Conclusion::Refuted) };
        // A walk shows nothing where noise moves the point as far across the kernel as a set has to run along it.
        let is_blurred = self.subject.span(blur.iter().copied()) > SHORTEST_SET * self.subject.length;
        if is_blurred || self.state.has_long_steps || self.subject.system.coordinates.traits.is_coarse() {
            return doubt(Doubt::Noise);
        }
        if self.has_underflowed(pool.scope()) {
            return doubt(Doubt::Faded);
        }
        if !self.state.is_bounded && !self.state.has_all_digits {
            return Next::Round(Round::Digits);
        }
        self.floors.copy_from_slice(blur);
        self.step.fill(0.0);
        self.state.walk = Walk { nullity, ..Walk::default() };
        self.begin_walk(pool)
    }

    fn has_underflowed(&self, mut pool: Pool) -> bool {
        /// Only underflow gives a rounding error this small.
        const UNDERFLOW: f64 = 1e-150;
        let noise = pool.zeros(self.size());
        self.write_noise(self.point, self.values, noise, pool);
        noise.iter().any(|&noise| noise > 0.0 && noise < UNDERFLOW)
    }

    pub(super) fn digits_probe(&self, probe: usize, out: &mut [f64]) {
        for (j, x) in out.iter_mut().enumerate() {
            let (side, room) = self.roomier_side(j);
            // At a multiple root the search's range may have shrunk until the terms' own rounding shows.
            let own = if self.subject.surface().is_some() { 0.0 } else { RANGE_FRACTION * x.abs() };
            let range = self.subject.range(j).max(own).min(room);
            *x += side * generic(j).abs() * (ACROSS * range + Gauge::default().offset(probe, range, 0.0));
        }
    }

    /// Answers with few digits hide slow terms beside fast ones, so that a regular zero looks like a set.
    pub(super) fn judge_digits(&mut self, pool: Pool) -> Next {
        self.state.has_all_digits = !Gauge::shows_lost_digits(self.samples);
        if self.state.has_all_digits { self.judge_singular(pool) } else { doubt(Doubt::Noise) }
    }

    fn begin_walk(&mut self, mut pool: Pool) -> Next {
        let mut scope = pool.scope();
        let held = Held::new(self, &mut scope);
        Split::new(self, &held, None, &mut scope).direction(self.state.walk.rank, self.direction);
        scale(self.direction, 1.0 / self.subject.span(self.direction.iter().copied()));
        (self.state.walk.sides, self.state.walk.side) = Default::default();
        self.begin_rung(self.first_rung(), pool)
    }

    /// Far enough that the leading coordinate moves by many of its last digits.
    fn first_rung(&self) -> f64 {
        let j = (0..self.size())
            .fold(0, |most, j| if self.direction[j].abs() > self.direction[most].abs() { j } else { most });
        let grain = self.subject.grain(j, self.point[j]) / self.direction[j].abs();
        // The first rung is where a double root leaves the rounding error.
        (HALF_DIGITS * self.subject.length).max(STRIDE * STRIDE * grain)
    }

    /// Puts `trial` this far along the direction, within the box. Returns how far that moved it back.
    pub(super) fn stride(&mut self, distance: f64) -> f64 {
        self.trial.copy_from_slice(self.point);
        add_scaled(self.trial, distance, self.direction);
        self.subject.clamp(self.trial);
        self.subject.span((0..self.size()).map(|j| self.point[j] + distance * self.direction[j] - self.trial[j]))
    }

    /// How far this side of the walk can go in the box.
    fn room(&self) -> f64 {
        let along = |j: usize| {
            let part = [1.0, -1.0][self.state.walk.side] * self.direction[j];
            (self.subject.walls(j)[usize::from(part > 0.0)] - self.point[j]) / part
        };
        (0..self.size()).filter(|&j| self.direction[j].abs() > SHORTEST_SET).map(along).fold(f64::INFINITY, f64::min)
    }

    fn begin_rung(&mut self, distance: f64, pool: Pool) -> Next {
        let (coordinates, length) = (self.subject.system.coordinates, self.subject.length);
        // A force that has faded shows again on the way back to the origin or to the start.
        let starts = coordinates.origin().iter().zip(coordinates.scales()).map(|(start, scale)| start / scale);
        let farthest = match self.subject.surface() {
            Some(_) => length,
            None => STRIDE * (FARTHEST * length).max(norm(self.point) + self.subject.span(starts)),
        };
        // A last rung on the wall shows what rises between it and the one before.
        let (side, room) = (self.state.walk.sides[self.state.walk.side], self.room());
        let distance = if side.rise.is_none() && side.silent > 0.0 && room > SLACK * side.silent {
            distance.min(room)
        } else {
            distance
        };
        let is_walled = self.stride([distance, -distance][self.state.walk.side]) > SHORTEST_SET * distance;
        if is_walled || !(distance <= farthest) {
            return self.end_side(pool);
        }
        self.state.walk = Walk { distance, corrections: 0, was_settled: false, ..self.state.walk };
        Next::Round(Round::Rung)
    }

    #[inline(never)]
    pub(super) fn judge_rung(&mut self, mut pool: Pool) -> Next {
        let (size, walk, mut scope) = (self.size(), self.state.walk, pool.scope());
        if !all_finite(self.sample(0)) {
            return self.end_side(pool);
        }
        let (correction, [noise, weak]) = (scope.copy(self.sample(0)), scope.several(size));
        let held = Held::new(self, &mut scope);
        let split = Split::new(self, &held, None, &mut scope);
        held.to_residuals(self.trial, correction);
        self.write_noise(self.trial, self.sample(0), noise, scope.scope());
        held.to_noise(self.trial, noise);
        let sure = split.weak_part(correction, weak, scope.scope());
        let (rest, blur) = (norm(weak), SLACK * split.weak_blur(noise, sure));
        split.solve(correction, scope);
        let span = self.subject.span(correction.iter().copied());
        let grain = FLANK * self.subject.span((0..size).map(|j| self.subject.grain(j, self.trial[j])));
        let is_settled = span <= grain || sure <= SLACK * split.weigh(noise);
        let contracts = walk.corrections == 0 || is_settled || span < 0.5 * walk.correction;
        // Only what the corrections no longer change belongs to the kernel.
        // Each equation counts alone, so that the rounding of one cannot hide the rise of another.
        let has_stayed = |i: usize| weak[i].abs() > blur + FLANK * (weak[i] - self.last_step[i]).abs();
        let is_steady = walk.nullity == size
            || (walk.corrections > 0
                && (rest > blur + FLANK * distance(weak, self.last_step) || (is_settled && (0..size).any(has_stayed))));
        if rest > blur && is_steady && contracts {
            return self.note_rise(rest, blur, pool);
        }
        if is_settled && (rest <= blur || (walk.was_settled && rest <= ABRUPT * blur)) {
            self.state.walk.sides[walk.side] = Side { silent: walk.distance, ..Side::default() };
            return self.begin_rung(STRIDE * walk.distance, pool);
        }
        if !(contracts && span <= walk.distance.max(grain) && walk.corrections < MOST_CORRECTIONS) {
            let side = &mut self.state.walk.sides[walk.side];
            // A faint rise counts only once the next rung confirms it.
            side.rise = side.rise.filter(|_| !side.is_faint);
            side.is_lost = true;
            return self.end_side(pool);
        }
        self.last_step.copy_from_slice(weak);
        add_scaled(self.trial, -1.0, correction);
        for (j, x) in self.trial.iter_mut().enumerate().filter(|_| is_settled) {
            // The same point again would show nothing of the rounding errors.
            *x += FLANK * generic(j) * self.subject.grain(j, *x);
        }
        self.subject.clamp(self.trial);
        self.state.walk = Walk { corrections: walk.corrections + 1, correction: span, was_settled: is_settled, ..walk };
        Next::Round(Round::Rung)
    }

    fn note_rise(&mut self, size: f64, blur: f64, pool: Pool) -> Next {
        let Walk { side, distance, .. } = self.state.walk;
        let side = &mut self.state.walk.sides[side];
        if let Some((_, first)) = side.rise {
            side.growth = Some(size / first);
            return self.end_side(pool);
        }
        side.rise = Some((distance, size));
        (side.is_abrupt, side.is_faint) = (size > ABRUPT * blur && side.silent > 0.0, size < FLANK * blur);
        // The zero lies between the first rungs that rise.
        for (j, width) in self.step.iter_mut().enumerate() {
            *width = width.max((self.trial[j] - self.point[j]).abs());
        }
        self.begin_rung(STRIDE * distance, pool)
    }

    fn end_side(&mut self, pool: Pool) -> Next {
        if self.state.walk.side == 0 {
            self.state.walk.side = 1;
            return self.begin_rung(self.first_rung(), pool);
        }
        let (Walk { sides, nullity, rank, .. }, length) = (self.state.walk, self.subject.length);
        let (growths, silent) = (sides.iter().filter_map(|side| side.growth), sides[0].silent.max(sides[1].silent));
        let width = sides.iter().filter_map(|side| side.rise).map(|(distance, _)| distance).reduce(f64::max);
        let is_flat = |width: f64| {
            sides.iter().any(|side| side.is_abrupt || (side.rise.is_none() && side.silent >= width))
                || silent > STRIDE * width
                || (silent > 0.0 && width > WIDEST_ROOT * length)
        };
        self.state.walk.has_risen |= width.is_some();
        // Only an infinite slope grows more slowly still, and that rises at the first rung.
        let is_linear = |growth: f64| growth < STRIDE * SLACK && (silent > 0.0 || growth >= STRIDE / SLACK);
        match width {
            _ if growths.clone().any(|growth| growth < JUMP) => doubt(Doubt::Jump),
            Some(width) if is_flat(width) && self.is_exactly_zero() => self.begin_across(),
            Some(width) if is_flat(width) => doubt(Doubt::Faded),
            // The field has a slope along this direction, so it is a kink or a pole that blurs the Jacobian.
            Some(_) if growths.clone().any(is_linear) => doubt(Doubt::Stability),
            Some(_) if sides.iter().any(|side| side.is_lost) => doubt(Doubt::Isolation),
            None if silent >= SHORTEST_SET * length => self.begin_across(),
            None if !self.is_cornered() => self.widen_kernel(silent > 0.0, pool),
            _ if rank + 1 < nullity.min(MOST_DIRECTIONS) => {
                self.state.walk.rank += 1;
                self.begin_walk(pool)
            }
            _ if !self.state.walk.has_risen => doubt(Doubt::Stability),
            _ if nullity > MOST_DIRECTIONS => doubt(Doubt::Isolation),
            _ if nullity > 1 => {
                self.state.walk.distance = (ACROSS * length).max(FLANK * self.subject.span(self.step.iter().copied()));
                self.begin_pinned(pool)
            }
            _ => Next::Degenerate { is_isolated: true },
        }
    }

    /// Corrections that fail at the very first rung went along a direction that is weak too. Differences miss that
    /// where an equation is a product of two variables.
    fn widen_kernel(&mut self, has_walked: bool, pool: Pool) -> Next {
        if has_walked
            || self.state.is_supplied
            || self.state.least_nullity > 0
            || self.state.walk.nullity == self.size()
        {
            return doubt(Doubt::Isolation);
        }
        self.state.least_nullity = self.state.walk.nullity + 1;
        self.judge_singular(pool)
    }

    /// Whether the direction leaves the box both ways, as it can in a corner.
    fn is_cornered(&mut self) -> bool {
        let first = self.first_rung();
        [first, -first].into_iter().all(|distance| self.stride(distance) > SHORTEST_SET * first)
    }

    /// Whether formulas give some equation as 0 with no rounding at all, as behind a gate, and none has faded.
    fn is_exactly_zero(&self) -> bool {
        let is_switched_off = |i: usize| self.noise[i] == 0.0;
        let is_idle = |i: usize| {
            let slopes = self.jacobian[i..].iter().step_by(self.size()).enumerate();
            slopes.map(|(j, slope)| slope.abs() * HALF_DIGITS * self.subject.range(j)).sum::<f64>() <= self.noise[i]
        };
        let mut idle = (0..self.size()).filter(|&i| is_idle(i));
        self.state.is_bounded && idle.clone().count() > 0 && idle.all(is_switched_off)
    }
}

//! Newton's method, until each coordinate has all the digits that the noise leaves it.
//!
//! A step is kept if it shortens the next one, which no scaling of the equations can hide (Deuflhard's natural
//! monotonicity test), or if it halves the residual that is farthest above its noise.

use super::linear::{Factors, Held, Split};
use super::regular::FLANK;
use super::{Auditor, Conclusion, Next, Round};
use crate::numerics::{Pool, all_finite, combine_magnitudes, scale};
use crate::thresholds::CONVERGED;

/// A residual or a step within this many times its bound is noise.
pub(super) const SLACK: f64 = 2.0;
/// The zero may lie this many times the reach from the proposal.
const GREATEST_DISTANCE: f64 = 2.0;
/// A step that leaves less than this fraction of its own length of a coordinate is tried with that coordinate at 0. No
/// relative error would ever bring it there.
const CANCELLED: f64 = 1e-2;
/// The factor of a step after one that failed.
const CUT: f64 = 0.25;
/// After this many cuts, no step helps.
const MOST_CUTS: u8 = 4;
/// A Jacobian from differences is measured anew once a step leaves more than this fraction of itself.
const SLOW: f64 = 0.05;
/// It is stale this many of its steps from where it was measured. The quick line shows what less than that does to it.
const STALE: f64 = 300.0;
/// At a root of order k, each step is 1 − 1/k times the last. These ratios are those of orders 2 to 20.
const MULTIPLE: core::ops::Range<f64> = 0.45..0.95;
/// Steps that are parallel to this cosine come from a multiple root.
const PARALLEL: f64 = 0.99;
/// A residual above this fraction of its equation's change over the range is no noise that went unnoticed.
const PLAINLY_NOT_ZERO: f64 = 1e-3;
/// Enough steps to cross thirty decades towards a wall.
const MOST_STEPS: u8 = 80;

/// Along which directions it steps.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub(super) enum Freedom {
    #[default]
    All,
    /// Only the sure ones, to get near a zero whose Jacobian is singular.
    Approaching,
    /// The same, at a zero that has proved not to be regular.
    Singular,
    /// All but the walk's direction.
    Pinned,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Newton {
    pub freedom: Freedom,
    /// Whether the Jacobian was measured at the present point, and whether it was for the last step too.
    pub is_fresh: bool,
    was_fresh: bool,
    pub is_one_sided: bool,
    pub has_converged: bool,
    /// How far the step and the residual are above their noise.
    excess: Excess,
    /// The failed tries from the present point, and the factor of the first.
    tries: u8,
    stretch: f64,
    steps: u8,
}

#[derive(Clone, Copy, Default, Debug)]
struct Excess {
    step: f64,
    residual: f64,
}

impl Newton {
    pub fn restart(&mut self) {
        *self = Self::default();
    }

    pub fn turn_to(&mut self, freedom: Freedom) {
        *self = Self { freedom, is_fresh: self.is_fresh, ..Self::default() };
    }

    pub fn is_singular(&self) -> bool {
        matches!(self.freedom, Freedom::Singular | Freedom::Pinned)
    }
}

impl Auditor<'_> {
    /// The error that even an exact zero is given: its own last digit, or at 0 that of a difference's step.
    pub(super) fn least_error(&self, j: usize) -> f64 {
        match self.subject.grain(j, self.point[j]) {
            grain if grain > 0.0 => grain,
            _ => f64::EPSILON * self.first_spacing(j),
        }
    }

    /// How near each coordinate need come.
    pub(super) fn write_precision(&self, point: &[f64], out: &mut [f64]) {
        let fraction = if self.subject.system.is_asked() { CONVERGED / f64::EPSILON } else { SLACK };
        out.iter_mut().enumerate().for_each(|(j, out)| *out = fraction * self.subject.grain(j, point[j]));
    }

    /// Writes Newton's step from a point with the present Jacobian, and its floors unless some directions are left out.
    /// Returns the excess, and how many directions are weak.
    fn appraise(
        &self,
        point: &[f64],
        values: &[f64],
        [step, floors]: [&mut [f64]; 2],
        mut pool: Pool,
    ) -> (Excess, usize) {
        let held = Held::new(self, &mut pool);
        let ([noise, precision, allowed], mut weak) = (pool.several(self.size()), 0);
        step.copy_from_slice(values);
        held.to_residuals(point, step);
        self.write_noise(point, values, noise, pool.scope());
        held.to_noise(point, noise);
        self.write_precision(point, precision);
        combine_magnitudes(allowed, self.jacobian, Some(precision));
        held.pivots().for_each(|pivot| allowed[pivot] = 0.0);
        let ratios =
            step.iter().zip(noise.iter().zip(&*allowed)).map(|(r, (noise, more))| r.abs() / (SLACK * noise + more));
        let residual = ratios.fold(0.0, f64::max);
        scale(step, -1.0);
        let is_whole = self.state.newton.freedom == Freedom::All;
        if is_whole {
            let factors = Factors::new(self, &held, &mut pool);
            factors.solve(step, pool.scope());
            factors.spread(noise, floors, pool);
        } else {
            let pinned = (self.state.newton.freedom == Freedom::Pinned).then_some(&*self.direction);
            let split = Split::new(self, &held, pinned, &mut pool);
            split.solve(step, pool);
            weak = split.weak;
        }
        let beyond = |j: usize| step[j].abs() - precision[j] - if is_whole { SLACK * floors[j] } else { 0.0 };
        let step_excess = (0..step.len()).map(|j| beyond(j) / self.spacings[j]).fold(0.0, f64::max);
        (Excess { step: if all_finite(step) { step_excess } else { f64::INFINITY }, residual }, weak)
    }

    /// Whether the step is within those of the differences.
    fn is_fine(&self) -> bool {
        self.step.iter().zip(&*self.spacings).all(|(step, spacing)| step.abs() <= *spacing)
    }

    /// Chooses the next step from the present point, with the present Jacobian.
    pub(super) fn plan(&mut self, mut pool: Pool) -> Next {
        let mut scope = pool.scope();
        let (step, floors) = (scope.zeros(self.size()), scope.copy(self.floors));
        let (excess, weak) = self.appraise(self.point, self.values, [step, floors], scope.scope());
        self.step.copy_from_slice(step);
        self.floors.copy_from_slice(floors);
        let is_enough = self.is_within_tolerance(scope);
        let stretch = self.stretch();
        let newton = &mut self.state.newton;
        let is_whole = newton.freedom == Freedom::All;
        newton.has_converged = excess.residual <= 1.0 && (excess.step == 0.0 || !is_whole);
        (newton.excess, newton.tries, newton.stretch) = (excess, 0, stretch);
        if newton.freedom == Freedom::Approaching && weak == 0 {
            return self.give_up_or_look(pool);
        }
        let is_spent = newton.steps >= MOST_STEPS || !excess.step.is_finite() || (excess.step == 0.0 && !is_whole);
        if newton.has_converged || is_enough || is_spent {
            self.settle(pool)
        } else if !self.state.is_careful && self.is_fine() && self.is_stale() {
            // The Jacobian is needed here in any case, and with it the last digits take one step.
            self.linearize(pool)
        } else {
            self.try_step(pool)
        }
    }

    /// Whether the point has moved too far from where the Jacobian was measured.
    fn is_stale(&self) -> bool {
        let limit = |j: usize| match self.state.is_careful {
            true => (FLANK * (self.floors[j] + self.least_error(j))).min(SLACK * self.spacings[j]),
            false => STALE * self.spacings[j],
        };
        !self.state.newton.is_fresh && (0..self.size()).any(|j| (self.point[j] - self.measured_at[j]).abs() > limit(j))
    }

    pub(super) fn is_within_tolerance(&self, pool: Pool) -> bool {
        self.state.newton.freedom == Freedom::All
            && self.is_near()
            && self.state.tolerance.is_some_and(|tolerance| self.speed(pool) <= tolerance)
    }

    pub(super) fn is_near(&self) -> bool {
        self.step.iter().zip(&*self.spacings).all(|(step, spacing)| step.abs() <= STALE * spacing)
    }

    /// The sum of all further steps over the next one, if the last two shrink as at a multiple root.
    fn stretch(&self) -> f64 {
        let product = |a: &[f64], b: &[f64]| {
            (0..a.len()).map(|j| a[j] * b[j] / self.subject.range(j) / self.subject.range(j)).sum::<f64>()
        };
        let (mixed, last) = (product(self.step, self.last_step), product(self.last_step, self.last_step));
        let is_parallel = mixed >= PARALLEL * libm::sqrt(last) * libm::sqrt(product(self.step, self.step));
        let newton = &self.state.newton;
        let is_multiple = newton.is_fresh && newton.was_fresh && is_parallel && MULTIPLE.contains(&(mixed / last));
        if is_multiple { 1.0 / (1.0 - mixed / last) } else { 1.0 }
    }

    /// The factor of a try, and below what fraction of the step a coordinate is set to 0 or to its wall.
    fn manner(&self) -> (f64, f64) {
        let Newton { tries, stretch, .. } = self.state.newton;
        match tries.checked_sub(if stretch > 1.0 { 2 } else { 0 }) {
            None if tries == 0 => (stretch, CANCELLED),
            // Short of a close pair's middle, where the Jacobian vanishes.
            None => (stretch - CUT * (stretch - 1.0), 0.0),
            Some(0) => (1.0, CANCELLED),
            Some(1) => (1.0, 0.0),
            // A step may overshoot 0 by far where the slope is infinite.
            Some(2) => (CUT, 1.0),
            Some(later) => ((2..later).fold(1.0, |fraction, _| CUT * fraction), 0.0),
        }
    }

    fn try_step(&mut self, mut pool: Pool) -> Next {
        let mut scope = pool.scope();
        let earlier = scope.copy(self.trial);
        loop {
            let (fraction, cancelled) = self.manner();
            let fraction = fraction * (self.state.reach / self.subject.span(self.step.iter().copied())).min(1.0);
            for j in 0..self.size() {
                self.trial[j] = self.moved(j, fraction * self.step[j], cancelled);
            }
            if cancelled == CANCELLED {
                self.drop_residue(fraction);
            }
            self.subject.flush(self.trial);
            let offsets = self.trial.iter().zip(&*self.home).map(|(x, home)| x - home);
            let is_new = self.trial != self.point && (self.state.newton.tries == 0 || self.trial != earlier);
            if is_new && self.subject.span(offsets) <= GREATEST_DISTANCE * self.state.reach {
                return Next::Round(Round::Step);
            }
            if !self.may_retry() {
                return self.settle(pool);
            }
        }
    }

    /// Coordinates that go to 0 together keep feeding one another their errors, so they are tried at 0 together.
    fn drop_residue(&mut self, fraction: f64) {
        let tiny = || (0..self.point.len()).filter(|&j| self.point[j].abs() <= self.spacings[j]);
        let size = |values: &[f64]| tiny().map(|j| values[j].abs() / self.spacings[j]).fold(0.0, f64::max);
        if self.subject.surface().is_none() && size(self.trial) <= CANCELLED * fraction * size(self.step) {
            tiny().for_each(|j| self.trial[j] = 0.0);
        }
    }

    /// Counts a failed try. A step that is already fine has met the noise, and is not cut.
    fn may_retry(&mut self) -> bool {
        self.state.newton.tries += 1;
        let Newton { tries, stretch, .. } = self.state.newton;
        let plain = tries.saturating_sub(if stretch > 1.0 { 2 } else { 0 });
        let is_quick = !self.state.is_careful && !self.state.is_bounded;
        plain < if self.is_fine() && is_quick { 2 } else { 3 + MOST_CUTS }
    }

    /// Unknown `j` after a step. One that would cross a wall is taken in the logarithm of the distance to it instead.
    fn moved(&self, j: usize, step: f64, cancelled: f64) -> f64 {
        let (x, walls) = (self.point[j], self.subject.walls(j));
        let (to, wall) = (x + step, walls[usize::from(step > 0.0)]);
        let reaches = |place: f64| (place - x) * step > 0.0 && (to - place).abs() <= cancelled * step.abs();
        match () {
            () if reaches(wall) => wall,
            () if reaches(0.0) && (walls[0]..=walls[1]).contains(&0.0) => 0.0,
            () if (to - wall) * step >= 0.0 && x != wall => wall + (x - wall) * libm::exp(step / (x - wall)),
            () => to.clamp(walls[0], walls[1]),
        }
    }

    pub(super) fn judge_step(&mut self, mut pool: Pool) -> Next {
        let (size, before, mut scope) = (self.size(), self.state.newton.excess, pool.scope());
        let (next, floors) = (scope.zeros(size), scope.copy(self.floors));
        let after =
            all_finite(self.sample(0)).then(|| self.appraise(self.trial, self.sample(0), [next, floors], scope).0);
        if self.state.newton.tries == 0 {
            self.state.is_aim_undefined = after.is_none();
        }
        let has_overshot = self.manner().0 > 1.0
            && (0..size).map(|j| next[j] * self.step[j] / self.spacings[j] / self.spacings[j]).sum::<f64>() < 0.0;
        let is_kept = |after: &Excess| {
            let has_converged = after.residual <= 1.0 && after.step == 0.0;
            has_converged || (!has_overshot && (after.step < before.step || after.residual < 0.5 * before.residual))
        };
        let was_whole = (0..size).all(|j| {
            (self.trial[j] - self.point[j] - self.step[j]).abs()
                <= SLOW * self.step[j].abs() + self.floors[j] + self.least_error(j)
        });
        // In a curved valley a long step ends up the wall, and yet nearer to the zero than any shorter one. So one such
        // step is taken on trust (Chamberlain, Powell, Lemaréchal and Pedersen, 1982).
        let is_trusted = after.is_some_and(|after| !is_kept(&after))
            && was_whole
            && self.state.newton.is_fresh
            && self.state.newton.freedom == Freedom::All
            && !self.is_near()
            && !core::mem::replace(&mut self.state.has_trusted, true);
        let Some(after) = after.filter(|after| is_trusted || is_kept(after)) else {
            return match () {
                () if !self.state.newton.is_fresh && !self.is_fine() => self.linearize(pool),
                () if self.may_retry() => self.try_step(pool),
                () => self.settle(pool),
            };
        };
        let is_fine = self.is_fine();
        self.last_step.copy_from_slice(self.step);
        self.point.copy_from_slice(self.trial);
        self.values.copy_from_slice(&self.samples[..size]);
        self.state.energy = self.state.trial_energy;
        let newton = &mut self.state.newton;
        let is_slow = after.step > SLOW * before.step && after.residual > 1.0;
        let was_fresh = newton.is_fresh;
        (newton.was_fresh, newton.is_fresh, newton.steps) = (was_fresh && was_whole, false, newton.steps + 1);
        if self.state.is_supplied {
            return self.linearize(pool);
        }
        if is_slow && is_fine && !self.state.is_careful {
            // Noise, or a slope that changes within a step of the differences. The line will tell.
            self.state.newton.steps = MOST_STEPS;
        } else if is_slow {
            return self.linearize(pool);
        }
        self.plan(pool)
    }

    /// Newton's method can do no more.
    fn settle(&mut self, pool: Pool) -> Next {
        let newton = self.state.newton;
        match newton.freedom {
            _ if self.is_stale() => self.linearize(pool),
            Freedom::Pinned => self.judge_pinned(pool),
            Freedom::Singular => self.judge_singular(pool),
            Freedom::All if newton.excess.residual <= 1.0 || self.is_near() => self.look_closely(pool),
            Freedom::All => {
                self.state.newton.turn_to(Freedom::Approaching);
                self.plan(pool)
            }
            Freedom::Approaching => self.give_up_or_look(pool),
        }
    }

    /// A residual that is plainly no noise refutes the proposal, unless a wall may hide an infinite slope.
    fn give_up_or_look(&mut self, mut pool: Pool) -> Next {
        let mut scope = pool.scope();
        let [ranges, changes, noise] = scope.several(self.size());
        ranges.iter_mut().enumerate().for_each(|(j, range)| *range = PLAINLY_NOT_ZERO * self.subject.range(j));
        combine_magnitudes(changes, self.jacobian, Some(ranges));
        self.write_noise(self.point, self.values, noise, scope);
        let is_small = (0..self.size()).all(|i| self.values[i].abs() <= changes[i] + SLACK * noise[i]);
        if is_small { self.look_closely(pool) } else { Next::End(Conclusion::Refuted) }
    }

    /// The point is as good as it gets. Has its noise measured if that is still to do, and then its flanks.
    fn look_closely(&mut self, pool: Pool) -> Next {
        if !self.state.is_bounded && self.state.gaugings == 0 {
            return self.begin_line();
        }
        self.zoom().unwrap_or_else(|| self.begin_flanks(pool))
    }
}

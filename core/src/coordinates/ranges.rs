//! Each variable's range: the distance along it over which the equations change appreciably.
//!
//! Two things bound a range, and neither depends on units or origins. Over it the equations must stay roughly linear.
//! And it is no longer than the size that the linearized equations suggest.

use super::sizes::Sizes;
use crate::numerics::Pool;
use crate::thresholds::{RESCALE, SLIGHT, UNCERTAINTIES};

/// A range is too long once the departure from linearity is this many times the linear change.
pub(super) const NONLINEAR: f64 = 4.0;
/// A term that dwarfs the rest of two equations makes them nearly parallel. It is cut to this many times the rest.
const UNBALANCED: f64 = 30.0;
/// The most that a range grows in one round, since slopes measured at one size say little about another.
const LARGEST_GROWTH: f64 = 1e4;
/// The most that it shrinks in one round. That is less, since a range that is too short shows only rounding.
const LARGEST_CUT: f64 = 100.0;
/// A change by less than this factor is not worth new evaluations.
const SMALLEST_CHANGE: f64 = 4.0;
/// The fraction of an equation's value that counts as one of its terms.
pub(super) const VALUE_FRACTION: f64 = 0.1;
/// A departure below this fraction of the numbers in play is the rounding error of the slopes.
const SLOPE_ROUNDING: f64 = 1e5 * f64::EPSILON;

/// What is known of each variable. A range that is cut to zero is `least` instead.
pub(super) struct Ranges<'a> {
    pub ranges: &'a mut [f64],
    /// What the user's numbers suggest, or 0.
    pub priors: &'a mut [f64],
    /// Whether those come from the start, and not from an earlier calibration.
    pub are_priors_sizes: bool,
    /// The shortest and the longest range still possible.
    pub least: &'a mut [f64],
    pub most: &'a mut [f64],
    /// The relative departure from linearity over the range, or NaN until it is measured.
    pub bends: &'a mut [f64],
    /// The equations' values, and their slopes along each variable in turn.
    pub values: &'a mut [f64],
    pub jacobian: &'a mut [f64],
    /// The sum of each equation's terms.
    pub sizes: &'a mut [f64],
    /// A bound on each one's noise, if they have lost digits.
    pub noise: &'a mut [f64],
}

impl<'a> Ranges<'a> {
    pub const fn len(n: usize, rows: usize) -> usize {
        5 * n + 3 * rows + rows * n
    }

    pub fn new(n: usize, rows: usize, are_priors_sizes: bool, pool: &mut Pool<'a>) -> Self {
        let [ranges, priors, least, most, bends] = core::array::from_fn(|_| pool.claim(n));
        let [values, sizes, noise, jacobian] = [rows, rows, rows, rows * n].map(|len| pool.claim(len));
        Self { ranges, priors, are_priors_sizes, least, most, bends, values, jacobian, sizes, noise }
    }

    pub fn column(&self, j: usize) -> &[f64] {
        &self.jacobian[j * self.values.len()..][..self.values.len()]
    }

    /// The equation for variable `j` itself, if the field is among them.
    pub fn own_row(&self, j: usize) -> Option<usize> {
        self.values.len().checked_sub(self.ranges.len()).map(|first| first + j)
    }

    pub fn sum_terms(&mut self) {
        self.sizes.iter_mut().zip(&*self.values).for_each(|(size, value)| *size = VALUE_FRACTION * value.abs());
        for (column, range) in self.jacobian.chunks_exact(self.values.len().max(1)).zip(&*self.ranges) {
            self.sizes.iter_mut().zip(column).for_each(|(size, slope)| *size += slope.abs() * range);
        }
    }

    /// The factor by which a variable's term exceeds the rest of two equations that it shares with others, or of the
    /// only one that it enters.
    fn dominance(&self, j: usize) -> f64 {
        let (mut ratios, mut entered) = ([0.0_f64; 2], 0);
        for ((slope, size), value) in self.column(j).iter().zip(&*self.sizes).zip(&*self.values) {
            let term = slope.abs() * self.ranges[j];
            let others = size - term;
            let is_shared = others - VALUE_FRACTION * value.abs() > SLOPE_ROUNDING * size;
            let ratio = if is_shared { term / others } else { 0.0 };
            (ratios, entered) =
                ([ratios[0].max(ratio), ratios[1].max(ratio.min(ratios[0]))], entered + usize::from(term > 0.0));
        }
        ratios[usize::from(entered > 1)]
    }

    /// Notes the departure from linearity of the values at a `step` along variable `j`.
    pub fn record_bend(&mut self, j: usize, step: f64, values: &[f64]) {
        let (mut departure, mut linear) = (0.0, f64::MIN_POSITIVE);
        for (i, (slope, value)) in self.column(j).iter().zip(values).enumerate() {
            let (predicted, change, size) = (slope * step, value - self.values[i], self.sizes[i]);
            if size > 0.0 && (predicted != 0.0 || change != 0.0) {
                // Slopes were measured on a part of the range, so their noise shows several times over it.
                let rounding =
                    SLOPE_ROUNDING * (size + value.abs() + self.values[i].abs()) + UNCERTAINTIES * self.noise[i];
                let others = (size - predicted.abs()).max(0.0);
                departure += ((change - predicted).abs() - rounding).max(0.0) / size;
                // The smaller of the two shows a saturation as clearly as a runaway.
                let lesser = predicted.abs().min(change.abs());
                // The other terms count a little, since at a point of inflection the variable has none.
                linear += (lesser + VALUE_FRACTION * self.values[i].abs() + SLIGHT * others) / size;
            }
        }
        let bend = departure / linear;
        self.bends[j] = if crate::numerics::all_finite(values) && !bend.is_nan() { bend } else { f64::INFINITY };
    }

    /// Whether another variable's equation is 0 and grows as the square of this one, as by mass action from an empty
    /// start. `fraction` is the spacing of the slopes over `step`. No cut would make that linear.
    pub fn is_tangent(&self, j: usize, step: f64, fraction: f64, values: &[f64]) -> bool {
        let is_square = |i: usize| (0.5 * fraction..2.0 * fraction).contains(&(self.column(j)[i] * step / values[i]));
        self.priors[j] == 0.0
            && self.bends[j] > NONLINEAR
            && self.values.iter().any(|&value| value != 0.0)
            && (0..values.len()).any(|i| Some(i) != self.own_row(j) && self.values[i] == 0.0 && is_square(i))
    }

    /// How far along variable `j` the equations are expected to stay linear, or its range if no departure has shown.
    pub fn linear_reach(&self, j: usize) -> f64 {
        if (f64::MIN_POSITIVE..SLIGHT).contains(&self.bends[j]) {
            self.ranges[j] / libm::sqrt(self.bends[j])
        } else {
            self.ranges[j]
        }
    }

    /// Whether variable `j`, or all variables in its own equation, showed no effect. Its range may be far too short.
    fn is_unseen(&self, j: usize) -> bool {
        let is_mute = |i: usize| {
            self.values[i] != 0.0 && self.jacobian[i..].iter().step_by(self.values.len()).all(|&slope| slope == 0.0)
        };
        self.own_row(j).is_some_and(|own| is_mute(own) || self.is_idle(j)) && !(self.bends[j] > 0.0)
    }

    /// Whether the ranges are near enough to the sizes that the equations suggest.
    pub fn are_suitable(&self, is_flow: bool, mut pool: Pool) -> bool {
        let sizes = Sizes::new(self, is_flow, &mut pool.scope()).sizes;
        sizes.iter().zip(&*self.ranges).enumerate().all(|(j, (&size, &range))| {
            let size = size.min(if self.bends[j] > 0.0 { range / libm::sqrt(self.bends[j].min(1.0)) } else { size });
            let is_near = size == 0.0 || (size / RESCALE..size * RESCALE).contains(&range);
            is_near && !self.is_unseen(j)
        })
    }

    pub fn are_linear_enough(&self) -> bool {
        !self.bends.iter().any(|&bend| bend > NONLINEAR)
    }

    /// Sets a range within what is still possible. False if that is no real change.
    pub fn set(&mut self, j: usize, range: f64) -> bool {
        let (old, new) = (self.ranges[j], range.min(self.most[j]).max(self.least[j]));
        let changes = !(old / SMALLEST_CHANGE < new && new < old * SMALLEST_CHANGE);
        if changes {
            (self.ranges[j], self.bends[j]) = (new, f64::NAN);
        }
        changes
    }

    /// Cuts a range over which the equations depart from linearity by `bend`, for good.
    pub fn cut(&mut self, j: usize, bend: f64) -> bool {
        self.most[j] = self.most[j].min(self.ranges[j] / libm::sqrt(bend).clamp(NONLINEAR, LARGEST_CUT));
        self.set(j, self.most[j])
    }

    /// One round of changes. `may_guess` lets a variable that shows no effect try a longer range.
    pub fn revise(&mut self, is_flow: bool, may_guess: bool, mut pool: Pool) -> bool {
        let (n, mut changed) = (self.ranges.len(), false);
        // Slopes that were measured beyond the linear range would mislead the sizes of the others.
        for j in 0..n {
            if self.bends[j] > NONLINEAR {
                changed |= self.cut(j, self.bends[j]);
            }
        }
        if changed {
            return true;
        }
        let wanted = pool.zeros(n);
        wanted.copy_from_slice(Sizes::new(self, is_flow, &mut pool.scope()).sizes);
        for (j, &size) in wanted.iter().enumerate() {
            let (range, is_unseen) = (self.ranges[j], self.is_unseen(j) && !(self.is_idle(j) && size > self.priors[j]));
            let longest = range * (1.0 / libm::sqrt(self.bends[j])).clamp(1.0, LARGEST_GROWTH);
            changed |= self.set(
                j,
                if is_unseen && may_guess {
                    longest
                } else if size > 0.0 {
                    size.min(longest)
                } else {
                    range
                },
            );
        }
        // What still dominates, once the others have grown as far as they can, has a far origin or idle bounds.
        for j in 0..if changed { 0 } else { n } {
            let dominance = self.dominance(j);
            if dominance > RESCALE && self.bends[j] < SLIGHT {
                self.most[j] = self.most[j].min(self.ranges[j] * UNBALANCED / dominance);
                changed |= self.set(j, self.most[j]);
            }
        }
        changed
    }

    /// Whether variable `j` showed no effect at any range.
    pub fn is_idle(&self, j: usize) -> bool {
        self.column(j).iter().all(|&slope| slope == 0.0) && !(self.bends[j] > 0.0)
    }
}

//! What a step must not pass, though its error may be small: a bound, a change of the field near 0, and the place where two
//! solutions of the algebraic equations come close.

use super::orbit::{Orbit, Stage};
use super::runs::Verdict;
use crate::error::Ending;
use crate::methods::{Outcome, Step};
use crate::nonlinear::BLIND_CUT;
use crate::numerics::{Lu, Pool};
use crate::search::Errand;
use crate::thresholds::{CLEAR, GAIN, LEAST_PIVOT, SLIGHT};

impl Orbit<'_, '_> {
    pub fn is_outside(&self, j: usize, x: f64) -> bool {
        x != self.inside(j, x) && (x - self.inside(j, x)).abs() > self.closeness(j)
    }

    pub fn leave_box(&mut self, is_leaving: impl Fn(&Self, usize) -> bool, pool: Pool) -> Step<Errand> {
        (0..self.n).for_each(|j| self.arrays.marks[j] = f64::from(is_leaving(self, j)));
        self.conclude(Verdict::Stops(Ending::Bounds), pool)
    }

    /// Refuses the step, for one that ends just short of where a variable has this value.
    fn stop_short(&mut self, j: usize, value: f64, pool: Pool) -> Step<Errand> {
        let (from, to) = (self.point()[j], self.arrays.trial[j]);
        self.refuse(((value - from) / (to - from) * (1.0 - SLIGHT)).clamp(SLIGHT, 1.0 - GAIN), false, pool)
    }

    /// `None` if the step ends within the box.
    pub fn answer_bounds(&mut self, pool: Pool) -> Option<Step<Errand>> {
        let j = (0..self.n).find(|&j| self.is_outside(j, self.arrays.trial[j]))?;
        let is_leaving = |orbit: &Self, j: usize| {
            let to = orbit.arrays.trial[j];
            orbit.is_outside(j, to) && (orbit.point()[j] - orbit.inside(j, to)).abs() <= orbit.closeness(j)
        };
        let is_pushed =
            self.coordinates.is_algebraic(j) || self.arrays.rate[j] * (self.arrays.trial[j] - self.point()[j]) > 0.0;
        // Only a step of the first order, and with the field pointing out, cannot owe that to its history.
        Some(match self.state.run.stepper.order {
            _ if !is_leaving(self, j) => self.stop_short(j, self.inside(j, self.arrays.trial[j]), pool),
            1 if is_pushed => self.leave_box(is_leaving, pool),
            1 => self.refuse(BLIND_CUT, false, pool),
            _ => {
                self.rescale(1, 1.0);
                self.go_on()
            }
        })
    }

    /// Whether the step takes a variable across 0 for the first time, from above the depth of a trace.
    fn crosses_zero(&self, j: usize) -> bool {
        let (x, to, [low, high]) = (self.point()[j], self.arrays.trial[j], [self.arrays.lows[j], self.arrays.highs[j]]);
        let is_first = if x > 0.0 { low >= 0.0 && to < 0.0 } else { high <= 0.0 && to > 0.0 };
        is_first && x.abs() > CLEAR * self.depth() * (high - low) && self.held_back(j, to) == to
    }

    /// A saturated rate is the same on both sides of 0, and changes only very near it. So the field is asked for there.
    pub fn ask_at_zero(&mut self) -> Option<Errand> {
        (0..self.n).any(|j| self.crosses_zero(j)).then(|| {
            self.place(0);
            for j in 0..self.n {
                if self.crosses_zero(j) {
                    self.context.batch.buffer.point_mut(0)[j] = 0.0;
                }
            }
            self.state.run.stage = Stage::Zero;
            Errand::Path(Outcome::Ask(0..1))
        })
    }

    pub fn take_rate_at_zero(&mut self, pool: Pool) -> Step<Errand> {
        let passes = |j: usize, rate: f64| {
            rate.is_finite() && (self.coordinates.is_algebraic(j) || rate * self.arrays.trial[j].signum() > 0.0)
        };
        match (0..self.n).find(|&j| self.crosses_zero(j) && !passes(j, self.context.batch.buffer.vector(0)[j])) {
            Some(j) => self.stop_short(j, 0.0, pool),
            None => self.take_step(pool),
        }
    }

    /// Writes the derivatives of the algebraic equations by their own variables.
    fn write_block(&self, out: &mut [f64]) {
        let entries = self.coordinates.algebraic().flat_map(|j| self.coordinates.algebraic().map(move |i| (i, j)));
        out.iter_mut().zip(entries).for_each(|(entry, (i, j))| *entry = self.arrays.jacobian[j * self.n + i]);
    }

    /// Keeps them for the next step.
    pub fn keep_branch(&mut self) {
        let branch = core::mem::take(&mut self.arrays.branch);
        self.write_block(branch);
        self.arrays.branch = branch;
    }

    /// On another solution that matrix has turned over: relative to the last step's, it has a negative diagonal entry.
    pub fn has_left_branch(&self, mut pool: Pool) -> bool {
        let count = self.coordinates.traits.algebraic;
        let (last, now) = (pool.copy(&self.arrays.branch[..count * count]), pool.zeros(count * count));
        self.write_block(now);
        let factors = Lu::regularized(last, count, LEAST_PIVOT, &mut pool);
        now.chunks_exact_mut(count.max(1)).enumerate().any(|(j, column)| {
            factors.solve(column);
            !(column[j] > 0.0)
        })
    }
}

//! Takes or refuses each step, and chooses the length and the order of the next.

use super::history::{HIGHEST_ORDER, History, harmonic};
use super::orbit::{Orbit, Stage};
use super::runs::Verdict;
use crate::error::Ending;
use crate::methods::Step;
use crate::nonlinear::{Controller, Estimate, Ruling};
use crate::numerics::{LARGEST, Pool};
use crate::search::Errand;
use crate::thresholds::{CLEAR, GAIN, MOST_CUTS, RESCALE, ROUNDING, SAME_PLACE, SLIGHT, WIDER};

/// After this many refusals in a row, the history is no guide, and the order is 1 again.
const MOST_REFUSALS: u32 = 3;
/// A history of several steps bears more growth than one step's estimate would.
const CONTROLLER: Controller = Controller { greatest: 10.0, ..Controller::EMBEDDED };
/// A step moves no variable by more than this fraction of its extent or its size, so that it passes over no wide feature.
const STRIDE: f64 = 0.2;
/// A few last digits.
const NUDGE: f64 = 2.0 * f64::EPSILON;

#[derive(Clone, Copy, Default)]
pub(super) struct Stepper {
    pub order: usize,
    pub length: f64,
    /// The steps since either changed, and the refusals since the last step.
    equal_steps: usize,
    refusals: u32,
}

impl Stepper {
    pub fn new(length: f64) -> Self {
        Self { order: 1, length, ..Self::default() }
    }

    /// h/γ: the factor of the field in the equation of a step.
    pub fn reach(&self) -> f64 {
        if self.order == 0 { 0.0 } else { self.length / harmonic(self.order) }
    }
}

impl Orbit<'_, '_> {
    pub fn rescale(&mut self, order: usize, factor: f64) {
        let stepper = &mut self.state.run.stepper;
        (stepper.order, stepper.length, stepper.equal_steps) = (order, factor * stepper.length, 0);
        self.history().rescale(factor);
    }

    /// The error of a step of this order, if these are the next higher differences.
    fn estimate(&self, order: usize, differences: &[f64]) -> Estimate {
        // Algebraic variables follow the others, and may jump.
        let parts = self.coordinates.differential().map(|j| differences[j].abs() / self.arrays.weights[j]);
        let error = parts.fold(0.0, f64::max);
        Estimate { error: error / (order + 1) as f64, aim: GAIN, order: (order + 1) as f64 }
    }

    /// Once the history has enough equal steps, takes the order that allows the longest.
    fn adapt(&mut self) {
        let Stepper { order, length, equal_steps, .. } = self.state.run.stepper;
        let room = |j: usize| STRIDE * self.extent(j).max(self.arrays.sizes[j]) / self.arrays.history[self.n + j].abs();
        let most =
            self.coordinates.differential().map(room).fold(self.state.run.rest.longest_step() / length, f64::min);
        if equal_steps <= order {
            if most < GAIN {
                self.rescale(order, most);
            }
            return;
        }
        let factor = |order: usize| self.estimate(order, &self.arrays.history[(order + 1) * self.n..]).factor();
        let others = [order - 1, order + 1].into_iter().filter(|other| (1..=HIGHEST_ORDER).contains(other));
        let best = others
            .map(|other| (other, factor(other)))
            .fold((order, factor(order)), |a, b| if b.1 > a.1 { b } else { a });
        // Each change costs a factorization.
        let factor = best.1.min(CONTROLLER.greatest).min(most);
        if !(1.0..WIDER).contains(&factor) || (best.0 != order && equal_steps > 2 * order) {
            self.rescale(best.0, factor);
        }
    }

    pub fn plan(&mut self) -> Step<Errand> {
        self.context.budget.take_step()?;
        if self.is_map() {
            self.arrays.trial.copy_from_slice(&self.arrays.history[..self.n]);
            return self.ask(Stage::Iterate);
        }
        if self.state.run.time > LARGEST {
            return Err(Ending::Escaped);
        }
        self.adapt();
        let history = History::new(self.arrays.history, self.state.run.stepper.order);
        history.value(-1.0, self.arrays.trial);
        history.write_past(self.arrays.past);
        self.begin_rounds()
    }

    pub fn refuse(&mut self, factor: f64, is_undefined: bool, pool: Pool) -> Step<Errand> {
        self.state.run.stepper.refusals += 1;
        let Stepper { order, refusals, length, .. } = self.state.run.stepper;
        if refusals > MOST_CUTS || length < 1.0 / LARGEST {
            return self
                .conclude(Verdict::Stops(if is_undefined { Ending::NotFinite } else { Ending::StepTooShort }), pool);
        }
        if refusals == MOST_REFUSALS {
            self.arrays.trial.copy_from_slice(&self.arrays.history[..self.n]);
            self.write_noise(pool);
        }
        self.rescale(if refusals >= MOST_REFUSALS { 1 } else { order }, factor);
        self.go_on()
    }

    /// Whether the step is so short that a shorter one would not get anywhere, as just before a jump of the field.
    fn is_shortest(&self) -> bool {
        let (run, slopes) = (&self.state.run, &self.arrays.history[self.n..][..self.n]);
        let is_still =
            |j: usize| slopes[j].abs() <= SLIGHT * self.arrays.weights[j] + RESCALE * ROUNDING * self.point()[j].abs();
        run.stepper.length < SAME_PLACE * run.time && (0..self.n).all(is_still)
    }

    /// The corrector has converged at the trial point.
    pub fn judge_step(&mut self, mut pool: Pool) -> Step<Errand> {
        let estimate = self.estimate(self.state.run.stepper.order, self.arrays.correction);
        match CONTROLLER.rule(&[estimate]) {
            Ruling::Rejected(cut) if !self.is_shortest() => self.refuse(cut, false, pool),
            _ => self
                .answer_bounds(pool.scope())
                .or_else(|| self.ask_at_zero().map(Ok))
                .unwrap_or_else(|| self.take_step(pool)),
        }
    }

    /// Whether a variable is within its error of a value that repels it, whatever the others do. At 0 it is a trace.
    fn is_poised(&self, j: usize) -> bool {
        let (n, arrays) = (self.n, &self.arrays);
        let pull = |k: usize| arrays.jacobian[k * n + j] * arrays.weights[k];
        let others = || (0..n).filter(|&k| k != j).map(|k| pull(k).abs()).sum::<f64>();
        let is_free = !self.coordinates.is_algebraic(j) && CLEAR * arrays.weights[j] < arrays.trial[j].abs();
        is_free && arrays.rate[j].abs() < pull(j) && others() < pull(j)
    }

    pub fn take_step(&mut self, mut pool: Pool) -> Step<Errand> {
        let (stepper, before, ends) = (self.state.run.stepper, pool.copy(self.point()), pool.zeros(self.n));
        ends.iter_mut().enumerate().for_each(|(j, end)| *end = self.held_back(j, self.arrays.trial[j]));
        History::new(self.arrays.history, stepper.order).advance(self.arrays.correction);
        for (j, &end) in ends.iter().enumerate() {
            let is_held = end != self.arrays.trial[j];
            if is_held {
                self.history().pin(j, end);
            } else {
                // Where a variable has lost its distance from an unstable value to errors, this decides, and differently
                // in the next run.
                let size = NUDGE * end.abs() + if self.is_poised(j) { self.arrays.weights[j] } else { 0.0 };
                let side = self.arrays.freed[j].min(1.0) * self.side_of_run() * self.arrays.waves[j].signum();
                self.arrays.history[j] = self.inside(j, end + side * size);
            }
            self.note_depth(j, is_held);
        }
        self.keep_branch();
        self.state.run.stepper = Stepper { equal_steps: stepper.equal_steps + 1, refusals: 0, ..stepper };
        self.state.run.corrector.count_step();
        self.arrive(before, stepper.length, pool)
    }

    /// A map's step is its answer.
    pub fn take_iterate(&mut self, mut pool: Pool) -> Step<Errand> {
        if !self.read() {
            return self.conclude(Verdict::Stops(Ending::NotFinite), pool);
        }
        let is_leaving = |orbit: &Self, j: usize| {
            orbit.is_outside(j, orbit.arrays.rate[j]) && orbit.coordinates.periods()[j].is_infinite()
        };
        if (0..self.n).any(|j| is_leaving(self, j)) {
            return self.leave_box(is_leaving, pool);
        }
        let before = pool.copy(self.point());
        for (j, &x) in before.iter().enumerate() {
            let (next, is_angle) = (self.arrays.rate[j], self.coordinates.periods()[j].is_finite());
            self.arrays.history[j] = self.inside(j, if is_angle { x + self.coordinates.gap(j, next, x) } else { next });
        }
        self.write_noise(pool.scope());
        self.write_weights();
        self.arrive(before, 1.0, pool)
    }
}

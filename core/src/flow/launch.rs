//! Begins a run: solves the algebraic equations at the start, and chooses the first step.

use super::orbit::{Orbit, Purpose, Run, Stage};
use super::stepper::Stepper;
use crate::error::Ending;
use crate::methods::Step;
use crate::numerics::{Pool, add_scaled, generic_wave, scale};
use crate::search::Errand;
use crate::thresholds::{CLEAR, MOST_ITERATIONS, ROUNDING, SLIGHT};

impl Orbit<'_, '_> {
    pub fn begin(&mut self) -> Step<Errand> {
        self.state.run = Run { tolerance: self.tolerance(self.state.runs), time_scale: 1.0, ..Run::default() };
        let (is_nudged, arrays) = (self.is_map() && self.state.runs > 0, &mut self.arrays);
        for array in [
            &mut *arrays.history,
            arrays.marks,
            arrays.correction,
            arrays.past,
            arrays.travel,
            arrays.felt,
            arrays.freed,
            arrays.sunk,
            arrays.noise,
            arrays.noise_at,
        ] {
            array.fill(0.0);
        }
        arrays.jacobian.iter_mut().step_by(self.n + 1).for_each(|entry| *entry = 0.0);
        for (j, &x) in self.coordinates.origin().iter().enumerate() {
            arrays.waves[j] = generic_wave(j);
            // A map has no error but rounding, so its second run starts a few last digits away.
            arrays.trial[j] = if is_nudged { x * (1.0 + ROUNDING * arrays.waves[j]) } else { x };
            if self.state.runs == 0 {
                arrays.sizes[j] =
                    if x == 0.0 { self.coordinates.scales()[j] * self.context.path.state.length } else { x.abs() };
            }
        }
        self.ask(Stage::Launch)
    }

    /// Makes the trial point the whole past of the orbit.
    fn stand(&mut self) {
        (0..self.n).for_each(|j| self.arrays.history[j] = self.inside(j, self.arrays.trial[j]));
        let arrays = &mut self.arrays;
        let ranges = [
            &mut *arrays.lows,
            arrays.highs,
            arrays.epoch_lows,
            arrays.epoch_highs,
            arrays.loop_lows,
            arrays.loop_highs,
        ];
        for array in ranges.into_iter().chain([&mut *arrays.last_lows, arrays.last_highs]) {
            array.copy_from_slice(&arrays.history[..self.n]);
        }
    }

    /// Takes the field at the start. While its algebraic variables are sought, `anchor` has their last step.
    pub fn launch(&mut self, mut pool: Pool) -> Step<Errand> {
        let (is_defined, tries) = (self.read(), self.state.run.steps);
        if tries >= u64::from(MOST_ITERATIONS) {
            return Err(if self.coordinates.traits.algebraic > 0 { Ending::Inconsistent } else { Ending::NotFinite });
        }
        if self.state.run.corrector.is_factored() {
            // Deuflhard's test: a step must shorten the next one.
            let mut scope = pool.scope();
            let next = scope.zeros(self.n);
            self.write_change(0.0, next, scope);
            if !(is_defined && self.weigh(next) < self.state.run.corrector.change) {
                scale(self.arrays.anchor, 0.5);
                add_scaled(self.arrays.trial, -1.0, self.arrays.anchor);
                self.state.run.steps += 1;
                return if self.weigh(self.arrays.anchor) > SLIGHT {
                    self.ask(Stage::Launch)
                } else {
                    Err(Ending::Inconsistent)
                };
            }
        } else if !is_defined {
            return self.step_off();
        }
        self.stand();
        if self.is_map() { self.depart(1.0, pool) } else { self.linearize(Purpose::Launch, pool) }
    }

    /// A formula may read 0/0 at the start, as where all of a ratio's species are absent. The orbit then begins within the
    /// tolerance of it.
    fn step_off(&mut self) -> Step<Errand> {
        if self.state.run.steps > 0 || self.is_map() {
            return Err(Ending::NotFinite);
        }
        let has_zero = self.arrays.trial.contains(&0.0);
        for j in (0..self.n).filter(|&j| !has_zero || self.coordinates.origin()[j] == 0.0) {
            let (x, offset) = (self.arrays.trial[j], SLIGHT * self.state.run.tolerance * self.arrays.sizes[j]);
            self.arrays.trial[j] += offset * crate::nonlinear::roomier_side(x, self.coordinates.bounds()[j], offset);
        }
        self.state.run.steps = 1;
        self.ask(Stage::Launch)
    }

    /// The Jacobian at the start is known.
    pub fn set_out(&mut self, mut pool: Pool) -> Step<Errand> {
        if self.coordinates.traits.algebraic > 0 {
            let mut scope = pool.scope();
            let change = scope.zeros(self.n);
            self.write_weights();
            self.write_change(0.0, change, scope);
            for (j, change) in change.iter_mut().enumerate() {
                *change = if self.coordinates.is_algebraic(j) {
                    self.inside(j, self.point()[j] + *change) - self.point()[j]
                } else {
                    0.0
                };
                self.arrays.weights[j] = self.closeness(j) / CLEAR;
            }
            self.state.run.corrector.change = self.weigh(change);
            if self.state.run.corrector.change > 1.0 {
                self.arrays.anchor.copy_from_slice(change);
                add_scaled(self.arrays.trial, 1.0, change);
                self.state.run.steps += 1;
                return self.ask(Stage::Launch);
            }
        }
        let speed = |j: usize| {
            self.arrays.jacobian[j * (self.n + 1)].abs().max(self.arrays.rate[j].abs() / self.arrays.sizes[j])
        };
        // Over this time Euler's error is within the tolerance of the way itself.
        let length = Some(self.state.run.tolerance / self.coordinates.differential().map(speed).fold(0.0, f64::max))
            .filter(|length| length.is_normal());
        let length = length.unwrap_or(1.0);
        for j in self.coordinates.differential() {
            self.arrays.history[self.n + j] = length * self.arrays.rate[j];
        }
        self.state.run.time_scale = length / self.state.run.tolerance;
        self.keep_branch();
        self.depart(length, pool)
    }

    fn depart(&mut self, length: f64, pool: Pool) -> Step<Errand> {
        let run = &mut self.state.run;
        (run.stepper, run.steps, run.stage) = (Stepper::new(length), 0, Stage::Plan);
        self.begin_trend();
        self.context.path.point.copy_from_slice(&self.arrays.history[..self.n]);
        self.coordinates.to_search(self.context.path.point);
        Ok(self.show(pool))
    }
}

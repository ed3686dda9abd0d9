//! Newton's method on the equation of one step, with a matrix that serves for many.
//!
//! An algebraic equation stands for itself. Each exact total takes the place of the equation of its largest variable,
//! since over long steps the matrix would otherwise be singular to rounding.

use super::orbit::{Orbit, Purpose, Stage};
use crate::coordinates::eliminate_totals;
use crate::methods::Step;
use crate::nonlinear::BLIND_CUT;
use crate::numerics::{Lu, Pool, add_scaled, all_finite, dot, multiply, power_of_two, scale};
use crate::search::Errand;
use crate::thresholds::{CLEAR, GAIN, LEAST_PIVOT, SLIGHT};

/// More rounds than this cost as much as a shorter step.
const MOST_ROUNDS: u32 = 4;
/// Rounds that leave this fraction of the one before do not converge.
const DIVERGING: f64 = 0.9;
/// A contraction that was measured is trusted this much less with each step.
const AGEING: f64 = 1.5;
/// None is taken to be faster than this.
const FASTEST: f64 = 0.01;
/// A Jacobian serves for at least so many steps, unless the rounds fail or it comes at no cost.
const LEAST_AGE: u64 = 20;

#[derive(Clone, Copy, Default)]
pub(super) struct Corrector {
    pub is_supplied: bool,
    /// The steps since the Jacobian was measured, and whether it is to be measured in this one.
    age: u64,
    pub is_due: bool,
    /// Whether it was measured for the present length of the step.
    is_fresh: bool,
    /// The h/γ for which the matrix is factored.
    factored: Option<f64>,
    /// Whether that shows a disturbance which grows e-fold within the step. The step would turn it around.
    is_overtaken: bool,
    rounds: u32,
    /// The last round's change in units of the weights, and the fraction that a round leaves of the one before.
    pub change: f64,
    contraction: f64,
}

impl Corrector {
    pub fn renew(&mut self) {
        *self = Self { is_supplied: self.is_supplied, is_fresh: true, ..Self::default() };
    }

    pub fn is_factored(&self) -> bool {
        self.factored.is_some()
    }

    pub fn count_step(&mut self) {
        (self.age, self.contraction) = (self.age + 1, AGEING * self.contraction.max(FASTEST));
    }
}

impl Orbit<'_, '_> {
    /// How many totals are held by force. The flow itself must keep the others.
    fn forced_totals(&self) -> usize {
        let traits = self.coordinates.traits;
        if traits.are_totals_exact { traits.given_totals } else { 0 }
    }

    fn factor(&mut self, reach: f64) {
        let (n, count, arrays) = (self.n, self.forced_totals(), &mut self.arrays);
        let (matrix, rest) = arrays.factors.split_at_mut(n * n);
        for (j, (column, slopes)) in matrix.chunks_exact_mut(n).zip(arrays.jacobian.chunks_exact(n)).enumerate() {
            column.iter_mut().zip(slopes).for_each(|(entry, slope)| *entry = -reach * slope);
            column[j] += 1.0;
            self.coordinates.algebraic().for_each(|i| column[i] = -slopes[i]);
        }
        let (totals, pivots) = (&mut arrays.totals[..count * n], &mut arrays.pivots[..count]);
        totals.copy_from_slice(&self.coordinates.coefficients()[..count * n]);
        eliminate_totals(totals, |j| arrays.trial[j].abs(), pivots);
        for (total, &pivot) in totals.chunks_exact(n).zip(&*pivots) {
            matrix[pivot as usize..].iter_mut().step_by(n).zip(total).for_each(|(entry, c)| *entry = *c);
        }
        // With each unknown in its own unit, no pivot takes a trace from the rounding of larger variables.
        for (j, column) in matrix.chunks_exact_mut(n).enumerate() {
            arrays.stretches[j] = power_of_two(arrays.weights[j]);
            scale(column, arrays.stretches[j]);
        }
        for j in (0..n).filter(|&j| arrays.freed[j] == 0.0) {
            matrix[j..].iter_mut().step_by(n).for_each(|entry| *entry = 0.0);
            matrix[j * n..][..n].fill(0.0);
            matrix[j * (n + 1)] = 1.0;
        }
        let leads = totals.chunks_exact(n).zip(&*pivots).filter(|(_, pivot)| arrays.freed[**pivot as usize] != 0.0);
        let turns = leads.filter(|(total, pivot)| total[**pivot as usize] < 0.0).count();
        let is_negative =
            Lu::regularized(matrix, n, LEAST_PIVOT, &mut Pool::new(rest)).is_negative() != (turns % 2 == 1);
        // Over a very long step, the errors of the slopes could make a neutral direction seem to grow.
        let fastest = arrays.jacobian.iter().step_by(n + 1).fold(0.0, |most: f64, slope| most.max(slope.abs()));
        let error = if self.state.run.corrector.is_supplied { f64::EPSILON } else { self.spacing() };
        let is_sure = reach * fastest * error < SLIGHT && self.coordinates.traits.algebraic == 0;
        self.state.run.corrector.is_overtaken = is_negative && is_sure;
        (self.state.run.corrector.factored, self.state.run.corrector.contraction) = (Some(reach), 1.0);
    }

    /// Frees each variable that has a rate, or depends on a free one. The others stay exactly where they are, since
    /// rounding must not bring an absent species to life. Returns whether it has freed any.
    fn free_variables(&mut self) -> bool {
        let (n, arrays) = (self.n, &mut self.arrays);
        let still = |freed: &[f64]| freed.iter().filter(|&&freed| freed == 0.0).count();
        let before = still(arrays.freed);
        if before == 0 {
            return false;
        }
        let free = |freed: &mut [f64], causes: &[f64]| {
            freed
                .iter_mut()
                .zip(causes)
                .filter(|(freed, cause)| **freed == 0.0 && **cause != 0.0)
                .for_each(|(freed, _)| *freed = 1.0);
        };
        free(arrays.freed, arrays.rate);
        // 2 marks those whose column has been looked at.
        while let Some(j) = arrays.freed.iter().position(|&freed| freed == 1.0) {
            arrays.freed[j] = 2.0;
            free(arrays.freed, &arrays.jacobian[j * n..][..n]);
        }
        still(arrays.freed) < before
    }

    /// Writes Newton's step from the trial point, for the equation of a step with this h/γ.
    pub fn write_change(&mut self, reach: f64, change: &mut [f64], mut pool: Pool) {
        if self.free_variables() || self.state.run.corrector.factored != Some(reach) {
            self.factor(reach);
        }
        let (n, arrays, known) = (self.n, &self.arrays, pool.copy(self.arrays.past));
        // Each rate is off by up to ten times the tolerance, to the other side than in the run before. That moves no
        // equilibrium, but two runs then disagree if a symmetry or rounding alone decides the end.
        let bias = CLEAR * self.side_of_run() * self.state.run.tolerance;
        add_scaled(known, 1.0, arrays.correction);
        change.copy_from_slice(arrays.rate);
        // Beyond a wall the field goes on straight.
        for (j, &x) in arrays.trial.iter().enumerate().filter(|&(j, &x)| x != self.inside(j, x)) {
            add_scaled(change, x - self.inside(j, x), &arrays.jacobian[j * n..][..n]);
        }
        for j in self.coordinates.differential() {
            change[j] = reach * (1.0 + bias * arrays.waves[j]) * change[j] - known[j];
        }
        for (total, &pivot) in arrays.totals.chunks_exact(n).zip(&arrays.pivots[..self.forced_totals()]) {
            change[pivot as usize] = -dot(total, known);
        }
        change.iter_mut().zip(&*arrays.freed).filter(|(_, freed)| **freed == 0.0).for_each(|(change, _)| *change = 0.0);
        Lu::kept(arrays.factors, n).solve(change);
        multiply(change, arrays.stretches);
    }

    /// The largest part of a vector, in units of the weights.
    pub fn weigh(&self, vector: &[f64]) -> f64 {
        let parts = vector.iter().zip(&*self.arrays.weights).map(|(part, weight)| part.abs() / weight);
        if all_finite(vector) { parts.fold(0.0, f64::max) } else { f64::INFINITY }
    }

    pub fn begin_rounds(&mut self) -> Step<Errand> {
        (self.state.run.corrector.rounds, self.state.run.corrector.is_fresh) = (0, false);
        self.arrays.correction.fill(0.0);
        self.ask(Stage::Correct)
    }

    /// An old Jacobian that is too stiff makes any point look converged, so it is not left to the rounds to tell.
    fn is_stale(&self) -> bool {
        let (corrector, reach) = (&self.state.run.corrector, self.state.run.stepper.reach());
        if (corrector.is_supplied && corrector.factored != Some(reach)) || self.coordinates.traits.algebraic > 0 {
            return true;
        }
        let has_moved = |j: usize| {
            (self.arrays.trial[j] - self.arrays.measured_at[j]).abs()
                > GAIN * self.measure(j).min(self.arrays.measured_at[j].abs().max(self.arrays.weights[j]))
        };
        let is_stiff = |j: usize| reach * self.arrays.jacobian[j * (self.n + 1)].abs() > 1.0;
        corrector.age >= LEAST_AGE.max(self.n as u64) && (0..self.n).any(has_moved) && (0..self.n).any(is_stiff)
    }

    pub fn take_rate(&mut self, pool: Pool) -> Step<Errand> {
        let corrector = self.state.run.corrector;
        match self.read() {
            false => self.refuse(BLIND_CUT, true, pool),
            true if corrector.rounds == 0 && (corrector.is_due || self.is_stale()) => {
                self.linearize(Purpose::Step, pool)
            }
            true => self.correct(pool),
        }
    }

    /// Does one round.
    pub fn correct(&mut self, mut pool: Pool) -> Step<Errand> {
        let change = pool.zeros(self.n);
        if self.state.run.corrector.rounds == 0 {
            self.write_weights();
        }
        self.write_change(self.state.run.stepper.reach(), change, pool.scope());
        if self.state.run.corrector.is_overtaken {
            self.state.run.corrector.is_due |= !self.state.run.corrector.is_fresh;
            return self.refuse(BLIND_CUT, false, pool);
        }
        add_scaled(self.arrays.correction, 1.0, change);
        add_scaled(self.arrays.trial, 1.0, change);
        let (size, corrector) = (self.weigh(change), &mut self.state.run.corrector);
        let measured = if corrector.rounds > 0 { size / corrector.change } else { 0.0 };
        if corrector.rounds > 0 {
            corrector.contraction = measured.max(GAIN * corrector.contraction);
        }
        (corrector.change, corrector.rounds) = (size, corrector.rounds + 1);
        match () {
            () if size * (2.0 * corrector.contraction).min(1.0) <= GAIN => self.judge_step(pool),
            () if size.is_finite() && measured < DIVERGING && corrector.rounds < MOST_ROUNDS => {
                self.ask(Stage::Correct)
            }
            () => {
                corrector.is_due = true;
                if corrector.is_fresh { self.refuse(BLIND_CUT, false, pool) } else { self.go_on() }
            }
        }
    }
}

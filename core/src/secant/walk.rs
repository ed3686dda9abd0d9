//! Steps along the isocline or the flow.
//!
//! A model that only secant updates have kept is too rough to give the isocline's tangent, so the last chord
//! predicts. The model then corrects across the curve, and learns from each try until little is left to correct.

use super::spot::update;
use super::{Outcome, Secant, Stage, Walker, newton_step};
use crate::error::Ending;
use crate::geometry::Attempt;
use crate::numerics::{
    Pool, accumulate, add_scaled, combine, difference, distance, dot, eigenvalues, norm, normalize, scale,
};
use crate::settings::Derivatives;
use crate::trace::{Bordered, Progress, Route, implicit, isocline_tangent};

/// A step is done once its correction is below this share of it. A looser share loses the curve, and saves little.
const ASTRAY: f64 = 0.02;
/// The most evaluations for one step.
const TRIES: u32 = 10;
/// At ½ a step along the flow is of second order. A little more damps the stiff directions.
const IMPLICITNESS: f64 = 0.6;

impl Walker<'_, '_> {
    fn measures_each_step(&self) -> bool {
        self.loan.settings.derivatives == Derivatives::Differences
    }

    /// Writes the step from a place with this field to the curve, and returns λ there.
    fn correction(&self, field: &[f64], shift: &mut [f64], mut pool: Pool) -> f64 {
        let mut pool = pool.scope();
        shift.copy_from_slice(field);
        Bordered::new(self.model, self.v, self.z, &mut pool).cancel(shift);
        let (corrected, share) = (pool.copy(field), (self.loan.course.pace.step / norm(shift)).min(1.0));
        self.model
            .chunks_exact(shift.len())
            .zip(&*shift)
            .for_each(|(column, shift)| add_scaled(corrected, share * shift, column));
        dot(self.v, corrected)
    }

    pub(super) fn plan(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        if self.state.age > 0 && (self.measures_each_step() || self.state.failures >= 2) {
            return self.ask_differences(Stage::Renew, pool);
        }
        let (course, settings) = (&mut *self.loan.course, self.loan.settings);
        let longest = if settings.derivatives == Derivatives::Differences { 0.25 } else { 0.6 } * course.local_length();
        let reach = course.pace.step.min(longest).min(settings.step_length.unwrap_or(f64::INFINITY));
        course.pace.step = reach;
        if self.state.push {
            self.step.copy_from_slice(self.z);
            scale(self.step, 0.03 * course.pace.length.min(10.0 * reach));
        } else if course.pace.route == Route::Flow {
            self.plan_flow(reach, pool.scope());
        } else {
            if self.state.age == 0 {
                isocline_tangent(self.model, self.v, self.z, pool.scope());
            }
            let shift = pool.zeros(self.step.len());
            self.correction(self.node.field, shift, pool.scope());
            if norm(shift) > 0.4 * reach && self.state.failures > 0 {
                self.step.copy_from_slice(shift);
                scale(self.step, (4.0 * reach / norm(shift)).min(1.0));
                self.state.settling = Some(norm(shift));
                return self.begin_step(pool);
            }
            scale(shift, (reach / norm(shift)).min(1.0));
            self.offset.copy_from_slice(shift);
            self.step.copy_from_slice(shift);
            add_scaled(self.step, reach, self.z);
        }
        self.begin_step(pool)
    }

    fn begin_step(&mut self, pool: Pool) -> Attempt<Outcome> {
        self.root.copy_from(&self.node);
        self.root_model.copy_from_slice(self.model);
        self.last_step.fill(0.0);
        self.state.tries = 0;
        self.try_step(pool)
    }

    fn try_step(&mut self, pool: Pool) -> Attempt<Outcome> {
        self.state.tries += 1;
        match self.aim_at(false, 0, pool) {
            Ok(()) => self.ask(Stage::Step, 1),
            Err(fault) => Ok(self.fail(0.25, fault.into())),
        }
    }

    /// A linearly implicit step, short enough in time that an unstable direction still repels.
    fn plan_flow(&mut self, reach: f64, mut pool: Pool) {
        let (m, pace) = (self.step.len(), &mut *self.loan.course.pace);
        let rates = pool.zeros(2 * m).as_chunks_mut().0;
        let growth = if eigenvalues(self.model, rates, pool.scope()) { rates[m - 1][0] } else { norm(self.model) };
        let first = 0.2 / (norm(self.model) + norm(self.node.field) / reach);
        pace.time_step = if pace.time_step > 0.0 { pace.time_step } else { first }.min(0.4 / growth.max(1e-290));
        for _ in 0..60 {
            self.step.copy_from_slice(self.node.field);
            scale(self.step, pace.time_step);
            implicit(self.model, m, IMPLICITNESS * pace.time_step, &mut pool.scope()).solve(self.step);
            if norm(self.step) <= reach {
                break;
            }
            pace.time_step *= 0.6;
        }
    }

    fn fail(&mut self, share: f64, ending: Ending) -> Outcome {
        (self.state.stage, self.state.failures, self.state.settling) = (Stage::Plan, self.state.failures + 1, None);
        if self.state.age == 0 {
            self.model.copy_from_slice(self.root_model);
        }
        self.loan.course.pace.time_step *= share;
        let step = share * self.loan.course.pace.step;
        if self.loan.course.pace.arc == 0.0 && step < 10.0 * self.spacing() && self.may_rescale(1e-3) {
            *self.state = Secant { rescaled: self.state.rescaled, ..Secant::default() };
            return Outcome::Progress(Progress::Retry);
        }
        // Below the spacing of the differences, a renewed model can tell no more.
        Outcome::Progress(if step < 0.1 * self.spacing() {
            Progress::Ended(ending)
        } else {
            self.loan.course.reject(step, ending)
        })
    }

    /// Updates the model by the move from the last try, which is in `root`. Writes what the model had not foreseen.
    fn learn(&mut self, surprise: &mut [f64], mut pool: Pool) -> f64 {
        let moved = pool.zeros(self.step.len());
        difference(moved, self.step, self.last_step);
        difference(surprise, self.root.field, self.trial.field);
        accumulate(surprise, self.model, moved.len(), moved);
        scale(surprise, -1.0);
        update(self.model, moved, surprise, self.state.symmetric, pool);
        self.root.copy_from(&self.trial);
        self.last_step.copy_from_slice(self.step);
        norm(moved)
    }

    pub(super) fn judge_step(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        self.trial.read(self.loan.batch, 0);
        let (m, reach) = (self.step.len(), self.loan.course.pace.step);
        let [surprise, shift, chord] = pool.several(m);
        let moved = self.learn(surprise, pool.scope());
        if self.state.push || self.loan.course.pace.route == Route::Flow {
            let time = self.loan.course.pace.time_step;
            difference(shift, self.node.field, self.trial.field);
            implicit(self.model, m, time, &mut pool.scope()).solve(shift);
            let excess = if self.state.push { 0.0 } else { time * norm(shift) / (0.5 * moved) };
            if !(excess <= 1.0) {
                return Ok(self.fail(0.5, Ending::StepTooShort));
            }
            self.z.copy_from_slice(self.step);
            normalize(self.z);
            let level = dot(self.v, self.trial.field);
            return self.accept(libm::sqrt(0.4 / excess.max(1e-3)).min(1.6), level, pool);
        }
        let level = self.correction(self.trial.field, shift, pool.scope());
        if let Some(before) = self.state.settling.take() {
            if norm(shift) < before - 0.3 * moved {
                self.node.copy_from(&self.trial);
            } else if self.state.age > 0 {
                return Ok(self.fail(1.0, Ending::StepTooShort));
            } else {
                // The curve is lost, but another isocline runs through the node.
                self.model.copy_from_slice(self.root_model);
                self.v.copy_from_slice(self.node.field);
                scale(self.v, self.loan.course.pace.side);
                self.state.level = self.loan.course.pace.side * normalize(self.v);
            }
            self.state.stage = Stage::Plan;
            return Ok(Outcome::Progress(Progress::Retry));
        }
        // λ must be resolved too, or a step could pass two zeros.
        let level_size = norm(self.node.field)
            + norm(self.trial.field)
            + distance(self.node.field, self.trial.field)
            + 1e-3 * self.state.peak;
        if self.state.tries == 1 {
            self.state.level_excess = dot(self.v, surprise).abs() / (0.3 * level_size + 1e-300);
        }
        let astray = norm(shift) / reach;
        difference(chord, self.step, self.offset);
        add_scaled(chord, (0.5 / astray).min(1.0), shift);
        normalize(chord);
        let turn = distance(chord, self.z);
        if !(self.state.level_excess <= 1.0 && turn <= 0.9) {
            return Ok(self.fail(0.4, Ending::StepTooShort));
        }
        // In a stiff field even a small offset gives a force that drowns λ.
        let drowned = norm(self.trial.field) > 3.0 * (level.abs() + self.state.level.abs()) && astray > 1e-6;
        if astray > ASTRAY || (drowned && self.state.tries < 4) {
            if self.state.tries >= TRIES {
                return Ok(self.fail(0.4, Ending::StepTooShort));
            }
            add_scaled(self.step, (0.5 / astray).min(1.0), shift);
            return self.try_step(pool);
        }
        // The chord lags behind the tangent. The model's tangent helps where the two agree.
        scale(self.z, -0.3);
        add_scaled(self.z, 1.3, chord);
        normalize(self.z);
        shift.copy_from_slice(self.z);
        isocline_tangent(self.model, self.v, shift, pool.scope());
        if distance(shift, self.z) < 0.5 {
            add_scaled(self.z, 2.0, shift);
            normalize(self.z);
        }
        let growth = (0.3 / turn.max(1e-3)).min(libm::sqrt(0.4 / self.state.level_excess.max(1e-3))).clamp(0.7, 1.5);
        self.accept(if self.state.tries >= 7 { growth.min(0.9) } else { growth }, level, pool)
    }

    /// Moves the node to the trial, where λ is `level`, and looks for a zero.
    fn accept(&mut self, growth: f64, mut level: f64, mut pool: Pool) -> Attempt<Outcome> {
        (self.state.stage, self.state.failures, self.state.age) = (Stage::Plan, 0, self.state.age + 1);
        self.state.peak = self.state.peak.max(norm(self.trial.field));
        let (course, span, tangent) = (&mut *self.loan.course, norm(self.step), pool.zeros(self.node.point.len()));
        course.pace.step *= growth;
        course.pace.time_step *= growth;
        if core::mem::take(&mut self.state.push) && norm(self.trial.field) > 0.0 {
            self.v.copy_from_slice(self.trial.field);
            (level, self.state.failures) = (normalize(self.v), u32::MAX / 2);
        }
        combine(tangent, self.trial.basis, self.z);
        course.travel((self.trial.point, tangent), span, 0.2 * span, self.loan.settings, pool.scope());
        (course.pace.energy, course.pace.speed) = (self.trial.energy(), norm(self.trial.field));
        course.u.copy_from_slice(self.trial.u);

        let [before, after] =
            [core::mem::replace(&mut self.state.level, level), level].map(|level| course.pace.side * level);
        self.state.flank = before.abs().max(after.abs());
        let dipped = course.pace.falling && after > before && before < 0.02 * self.state.peak;
        (course.pace.falling, course.pace.side) =
            (after < before && after > 0.0, course.pace.side * libm::copysign(1.0, after));
        let flows = course.pace.route == Route::Flow;
        self.root.copy_from(&self.node);
        self.node.copy_from(&self.trial);
        let length = self.length();
        if flows {
            let near = newton_step(self.model, self.node.field, self.step, pool.scope()) <= 0.03 * length;
            if near && self.attracts(pool.scope()) {
                return self.begin_seek(false, 0.1 * length, pool);
            }
        } else if after < 0.0 || dipped {
            return self.begin_seek(norm(self.root.field) < norm(self.node.field) && before > 0.0, 1.5 * span, pool);
        }
        Ok(Outcome::Progress(Progress::Advanced))
    }

    fn attracts(&self, mut pool: Pool) -> bool {
        let rates = pool.zeros(2 * self.step.len()).as_chunks_mut().0;
        eigenvalues(self.model, rates, pool) && rates.iter().all(|rate| rate[0] < 0.0)
    }
}

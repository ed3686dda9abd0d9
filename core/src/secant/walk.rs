//! Steps along the isocline or the flow. Each one predicts and corrects at once, for a single evaluation.

use super::spot::update;
use super::{Outcome, Stage, Walker, newton_step};
use crate::error::Ending;
use crate::geometry::Attempt;
use crate::numerics::{
    Pool, accumulate, add_scaled, combine, difference, distance, dot, eigenvalues, norm, normalize, scale,
};
use crate::settings::Derivatives;
use crate::trace::{Bordered, Progress, Route, implicit, isocline_tangent};

impl Walker<'_, '_> {
    pub(super) fn plan(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        let (course, settings) = (&mut *self.loan.course, self.loan.settings);
        let every_step = settings.derivatives == Derivatives::Differences;
        let worn = self.state.age > if every_step { 0 } else { 10 + 4 * self.step.len() as u32 };
        if worn || (self.state.failures >= 2 && self.state.age > 0) {
            return self.ask_differences(false, Stage::Renew, pool);
        }
        let longest = if every_step { 0.25 } else { 1.0 } * course.local_length();
        let reach = course.pace.step.min(longest).min(settings.step_length.unwrap_or(f64::INFINITY));
        course.pace.step = reach;
        if self.state.push {
            self.step.copy_from_slice(self.z);
            scale(self.step, 0.03 * course.pace.length.min(10.0 * reach));
        } else if course.pace.route == Route::Flow {
            self.plan_flow(reach, pool.scope());
        } else {
            isocline_tangent(self.model, self.v, self.z, pool.scope());
            self.step.copy_from_slice(self.node.field);
            Bordered::new(self.model, self.v, self.z, &mut pool.scope()).cancel(self.step);
            let astray = norm(self.step) / reach;
            scale(self.step, 1.0 / astray.max(1.0));
            add_scaled(self.step, reach * libm::sqrt((1.0 - astray * astray).max(0.0)), self.z);
        }
        match self.aim_at(false, 0, pool) {
            Ok(()) => self.ask(Stage::Step, 1),
            Err(fault) => Ok(self.fail(0.25, fault.into())),
        }
    }

    /// An implicit Euler step, short enough in time that an unstable direction still repels.
    fn plan_flow(&mut self, reach: f64, mut pool: Pool) {
        let (m, pace) = (self.step.len(), &mut *self.loan.course.pace);
        let rates = pool.zeros(2 * m).as_chunks_mut().0;
        let growth = if eigenvalues(self.model, rates, pool.scope()) { rates[m - 1][0] } else { norm(self.model) };
        let first = 0.2 / (norm(self.model) + norm(self.node.field) / reach);
        pace.time_step = if pace.time_step > 0.0 { pace.time_step } else { first }.min(0.4 / growth.max(1e-290));
        for _ in 0..60 {
            self.step.copy_from_slice(self.node.field);
            scale(self.step, pace.time_step);
            implicit(self.model, m, pace.time_step, &mut pool.scope()).solve(self.step);
            if norm(self.step) <= reach {
                break;
            }
            pace.time_step *= 0.6;
        }
    }

    fn fail(&mut self, share: f64, ending: Ending) -> Outcome {
        (self.state.stage, self.state.failures) = (Stage::Plan, self.state.failures + 1);
        self.loan.course.pace.time_step *= share;
        let step = share * self.loan.course.pace.step;
        // Below the spacing of the differences, a renewed model can tell no more.
        Outcome::Progress(if step < 0.1 * self.spacing() {
            Progress::Ended(ending)
        } else {
            self.loan.course.reject(step, ending)
        })
    }

    /// How badly the last step went, where 1 is the most that is accepted. Updates the model.
    fn excess(&mut self, mut pool: Pool) -> f64 {
        let (m, span) = (self.step.len(), norm(self.step));
        let [surprise, error, turned] = pool.several(m);
        difference(surprise, self.node.field, self.trial.field);
        error.copy_from_slice(surprise);
        accumulate(surprise, self.model, m, self.step);
        scale(surprise, -1.0);
        let excess = if self.state.push {
            0.0
        } else if self.loan.course.pace.route == Route::Flow {
            let time = self.loan.course.pace.time_step;
            implicit(self.model, m, time, &mut pool.scope()).solve(error);
            time * norm(error) / (0.5 * span)
        } else {
            let level_size = norm(self.node.field) + norm(self.trial.field) + norm(error);
            error.copy_from_slice(surprise);
            Bordered::new(self.model, self.v, self.z, &mut pool.scope()).cancel(error);
            (norm(error) / span).max(dot(self.v, surprise).abs() / (0.3 * level_size + 1e-300))
        };
        // A wild answer says little about the model here.
        if excess < 4.0 {
            update(self.model, self.step, surprise, self.state.symmetric, pool.scope());
        }
        turned.copy_from_slice(self.z);
        if self.loan.course.pace.route == Route::Isocline && !self.state.push {
            isocline_tangent(self.model, self.v, turned, pool);
        }
        excess.max(distance(turned, self.z) / 0.7)
    }

    pub(super) fn judge_step(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        self.trial.read(self.loan.batch, 0);
        let saved = &*pool.copy(self.model);
        let excess = self.excess(pool.scope());
        if !(excess <= 1.0) {
            if self.state.age == 0 {
                self.model.copy_from_slice(saved);
            }
            return Ok(self.fail(if self.state.age == 0 { 0.4 } else { 0.7 }, Ending::StepTooShort));
        }
        let every_step = self.loan.settings.derivatives == Derivatives::Differences;
        let growth = libm::sqrt(if every_step { 0.1 } else { 0.4 } / excess.max(1e-3)).min(1.6);
        (self.state.stage, self.state.failures, self.state.age) = (Stage::Plan, 0, self.state.age + 1);
        self.state.peak = self.state.peak.max(norm(self.trial.field));
        let (course, span) = (&mut *self.loan.course, norm(self.step));
        course.pace.step *= growth;
        course.pace.time_step *= growth;
        if core::mem::take(&mut self.state.push) && norm(self.trial.field) > 0.0 {
            self.v.copy_from_slice(self.trial.field);
            normalize(self.v);
            self.state.age = u32::MAX / 2;
        }
        let flows = course.pace.route == Route::Flow;
        if flows {
            self.z.copy_from_slice(self.step);
            normalize(self.z);
        } else {
            isocline_tangent(self.model, self.v, self.z, pool.scope());
        }
        let tangent = pool.zeros(course.point.len());
        combine(tangent, self.trial.basis, self.z);
        course.travel((self.trial.point, tangent), span, 0.2 * span, self.loan.settings, pool.scope());
        (course.pace.energy, course.pace.speed) = (self.trial.energy(), norm(self.trial.field));
        course.u.copy_from_slice(self.trial.u);

        let [before, after] =
            [&*self.node.field, &*self.trial.field].map(|field| course.pace.side * dot(self.v, field));
        let dipped = course.pace.falling && after > before && before < 0.02 * self.state.peak;
        (course.pace.falling, course.pace.side) =
            (after < before && after > 0.0, course.pace.side * libm::copysign(1.0, after));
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

//! Newton's route with a model that secant updates keep, as in Powell's hybrid method (1970).

use super::transport::{update, write_secant_residual};
use super::{MOST_FAILURES, SecantView, Stage, Turn};
use crate::error::Ending;
use crate::geometry::Attempt;
use crate::numerics::{Lu, Pool, norm};
use crate::thresholds::{CAPTURE_RADIUS, SOLVE_ROUNDING};
use crate::trace::{Iterate, Progress, Refusal};

/// Once the model has had as many updates as it has columns, a step must leave less than this fraction of |X|, or counts
/// as failed.
const GAIN: f64 = 0.9;

impl SecantView<'_, '_> {
    pub(super) fn plan_iterate(&mut self, mut pool: Pool) -> Attempt<Turn> {
        let (m, length, mut trust) = (self.step.len(), self.length(), self.context.path.state.trust);
        let is_stale = self.state.age > 0;
        if is_stale && (self.state.failures >= MOST_FAILURES || self.measures_each_step()) {
            return self.ask_differences(Stage::Renew, pool);
        }
        let mut scope = pool.scope();
        let factors = Lu::regularized(scope.copy(self.jacobian), m, SOLVE_ROUNDING, &mut scope);
        let at = Iterate { basis: self.node.basis, field: self.node.field, jacobian: self.jacobian, factors: &factors };
        trust.propose(at, self.context.path, self.step, scope);
        let is_due = trust.is_due(norm(self.node.field), norm(self.jacobian), length);
        self.context.path.state.trust = trust;
        if is_due {
            return self.begin_newton(false, CAPTURE_RADIUS * length, pool);
        }
        if trust.has_halted(length) {
            return Ok(Turn::Stepped(Progress::Ended(Ending::NoProgress)));
        }
        if self.aim_at(false, 0, pool.scope()).is_ok() {
            return self.ask(Stage::Iterate, 1);
        }
        self.context.path.state.trust.shrink(self.step);
        self.retry(Refusal::Undefined)
    }

    fn retry(&mut self, refusal: Refusal) -> Attempt<Turn> {
        self.context.path.state.refusal = Some(refusal);
        Ok(Turn::Stepped(Progress::Retry))
    }

    pub(super) fn judge_iterate(&mut self, mut pool: Pool) -> Attempt<Turn> {
        self.state.stage = Stage::Plan;
        let (m, is_defined, mut scope) = (self.step.len(), self.read_trial(), pool.scope());
        let (path, residual) = (&mut *self.context.path, scope.zeros(m));
        if !is_defined {
            path.state.trust.shrink(self.step);
            return self.retry(Refusal::Undefined);
        }
        let factors = Lu::regularized(scope.copy(self.jacobian), m, SOLVE_ROUNDING, &mut scope);
        let at = Iterate { basis: self.node.basis, field: self.node.field, jacobian: self.jacobian, factors: &factors };
        let is_kept = path.state.trust.judge(at, self.step, self.trial.field, scope.scope());
        write_secant_residual(self.jacobian, self.step, self.node.field, self.trial.field, residual);
        update(self.jacobian, self.step, residual, self.state.symmetric, scope);
        // Steps that gain little although the region grows may be following an old model's error.
        let gains = norm(self.trial.field) < GAIN * norm(self.node.field) || self.state.age < m as u32;
        let is_poor = !(is_kept && path.state.trust.is_on_course() && gains);
        (self.state.age, self.state.failures) = (self.state.age + 1, if is_poor { self.state.failures + 1 } else { 0 });
        if !is_kept {
            return self.retry(Refusal::NoDescent);
        }

        self.node.copy_from(&self.trial);
        path.u.copy_from_slice(self.node.u);
        path.observe(self.node.energy(), self.node.basis, self.node.field, pool.scope());
        path.jump(self.node.point, pool);
        Ok(Turn::Stepped(Progress::Advanced))
    }
}

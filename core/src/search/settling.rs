//! Runs an integration of the flow, and hands the place where it rests to Newton's method.

use super::engine::{Engine, Phase};
use crate::error::Ending;
use crate::geometry::EvaluationBudget;
use crate::integrate::{Integration, Stride};
use crate::numerics::{Pool, divide, norm};
use crate::sample::Retraction;
use crate::system::System;
use crate::trace::Route;

impl Engine<'_> {
    #[inline(never)]
    pub fn step_integration(&mut self, mut integration: Integration, system: &System, mut pool: Pool) {
        let length = self.path.state.length;
        if let Phase::Answered { count, .. } = core::mem::replace(&mut self.run.phase, Phase::Ready) {
            let (budget, mut scratch) =
                (EvaluationBudget::new(self.run.work.field_evaluations, u64::MAX), pool.scope());
            scratch.claim(Integration::len(self.run.sizes.n));
            Retraction::answer(None, system, length, &budget, &mut self.batch, 0..count, scratch);
            self.run.work.field_evaluations = budget.used();
        } else if integration.is_between_steps() && !self.may_step() {
            return;
        }
        let stride = integration.resume(self.path.point, length, system.coordinates, &mut self.batch, pool.scope());
        self.run.integration = Some(integration);
        pool.claim(Integration::len(self.run.sizes.n));
        match stride {
            Stride::Ask(count) if count > 0 && !self.ask_field(system, 0, count) => self.end(Ending::Evaluations),
            Stride::Ask(_) => {}
            Stride::Ended(ending) => self.end(ending),
            Stride::Moved => {
                let (path, buffer) = (&mut self.path, &self.batch.buffer);
                path.jump(buffer.point(0), pool.scope());
                path.field.copy_from_slice(buffer.vector(0));
                let user = pool.copy(path.field);
                divide(user, path.coordinates.weights());
                (path.state.speed, path.state.shown_speed) = (norm(path.field), norm(user));
                path.state.energy = Some(buffer.energies[0]).filter(|energy| energy.is_finite());
                self.arrive(false, pool);
            }
            Stride::Rests => {
                self.run.integration = None;
                self.prolong_route();
                self.path.state.route = Route::Newton;
                if self.run.settings.radius.is_none() {
                    self.run.routes.renewals += 1;
                    self.renew_scales();
                }
            }
        }
    }
}

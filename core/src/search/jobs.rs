//! The work around a method that needs the field at points of its own: scaling, scattering, integrating and auditing.
//!
//! Jobs are never inlined, so that their frames do not lie under every step on the stack.

use super::guest::Visit;
use super::setup::Setup;
use super::state::{Engine, Machine};
use crate::audit::{Audit, Conclusion, Reply};
use crate::dimensions::Dimensions;
use crate::error::Ending;
use crate::geometry::Fault;
use crate::integrate::{Integration, Stride};
use crate::methods::{Outcome, Step};
use crate::numerics::{Pool, divide, norm};
use crate::system::System;
use crate::trace::Route;

/// What comes next, once the map is known.
#[derive(Clone, Copy)]
#[allow(clippy::large_enum_variant, reason = "the core has no heap, and holds one job")]
pub(super) enum Job {
    /// The method follows the path.
    Follow,
    /// One route of `solve` has ended, and the next is to be tried.
    NextRoute,
    /// A guessed total is broken, and the search begins anew without it.
    DropTotal,
    /// The route is to begin at another point.
    Scatter,
    Integration(Integration),
    Audit(Audit),
    /// A guest moves the path.
    Guest(Visit),
}

impl Job {
    /// The length of the arrays that are held, if those of the method have this length.
    pub fn held_len(&self, of_method: usize, dimensions: Dimensions, is_flat: bool) -> usize {
        match self {
            Self::Follow => of_method,
            Self::Audit(_) => of_method + Audit::held_len(dimensions, is_flat),
            Self::Integration(_) => Integration::len(dimensions.n),
            Self::NextRoute | Self::DropTotal | Self::Scatter | Self::Guest(_) => 0,
        }
    }
}

impl Machine<'_> {
    /// Does a piece of the job that is due. `None` if it is the path's turn.
    pub fn resume_job(&mut self, system: &System) -> Option<Step<Outcome>> {
        match (&self.state.run.job, &self.state.run.map.setup) {
            (Job::NextRoute, _) => self.restore_map(),
            (Job::DropTotal, _) => return Some(self.drop_total(system)),
            (_, Setup::Unbegun | Setup::Calibrating(_)) => return Some(self.calibrate(system)),
            (_, Setup::Tangency) => return Some(self.test_tangency(system)),
            (_, Setup::Placed) => {}
            (_, Setup::Done) => return self.resume_beside_path(system).transpose(),
        }
        None
    }

    #[inline(never)]
    fn resume_beside_path(&mut self, system: &System) -> Step<Option<Outcome>> {
        let (mut engine, pool) = self.engine();
        if let Some(slots) = engine.run.answered().filter(|_| system.is_asked()) {
            engine.test_totals(slots, pool)?;
        }
        let (mut engine, pool) = self.engine_for_holder();
        let system = &engine.mapped(system);
        Ok(match engine.run.job {
            Job::Audit(_) => Some(engine.audit(system, pool)?),
            Job::Guest(_) => return Err(Ending::NotStarted),
            Job::Scatter => Some(engine.scatter(system, pool)?),
            _ if engine.run.leg.is_survey() => Some(engine.survey(system, pool)?),
            Job::Integration(integration) => Some(engine.integrate(integration, system, pool)?),
            _ => engine.renews_scales()?.then_some(Outcome::Working),
        })
    }
}

impl Engine<'_> {
    /// Resumes the audit of the finding's point, and at its end lets the method go on.
    #[inline(never)]
    fn audit(&mut self, system: &System, mut pool: Pool) -> Step<Outcome> {
        let pool = pool.beyond(self.method.held_len(self.run.dimensions(), self.run.plan.sizes.k));
        let Job::Audit(audit) = &mut self.run.job else { return Ok(Outcome::Working) };
        let reply =
            self.run.budget.evaluate(|budget| audit.resume(system, budget, &mut self.batch, &mut self.finding, pool));
        let is_established = match reply {
            Ok(Reply::Ask(count)) => return Ok(Outcome::Ask(0..count)),
            Ok(Reply::Done(Conclusion::BrokenTotal)) => return Err(Ending::BrokenTotal),
            Err(Fault::Budget) => return Err(Ending::Evaluations),
            other => matches!(other, Ok(Reply::Done(Conclusion::Established))),
        };
        if self.run.plan.has_guest {
            self.run.job = Job::Guest(Visit::Audited { is_established });
            return Ok(Outcome::Working);
        }
        self.run.job = Job::Follow;
        let (method, context) = self.lend(system, &[]);
        Ok(method.hear_audit(is_established, context))
    }

    /// Integrates the flow, and hands the place where it rests to Newton's method.
    #[inline(never)]
    fn integrate(&mut self, mut integration: Integration, system: &System, mut pool: Pool) -> Step<Outcome> {
        let (length, held) = (self.path.state.length, Integration::len(self.shown.len()));
        if self.run.answered().is_some() {
            self.lend(system, &[]).1.complete_answers_on(None, pool.beyond(held));
        } else if integration.is_between_steps() {
            self.run.budget.take_step()?;
        }
        let stride = integration.resume(self.path.point, length, system.coordinates, &mut self.batch, pool.scope());
        self.run.job = Job::Integration(integration);
        match stride {
            Stride::Ask(0) => Ok(Outcome::Working),
            Stride::Ask(count) => Ok(Outcome::Ask(0..count)),
            Stride::Ended(ending) => Err(ending),
            Stride::Moved => {
                let (path, buffer, mut pool) = (&mut self.path, &self.batch.buffer, pool.beyond(held));
                path.jump(buffer.point(0), pool.scope());
                path.field.copy_from_slice(buffer.vector(0));
                let user = pool.copy(path.field);
                divide(user, path.coordinates.weights());
                (path.state.speed, path.state.shown_speed) = (norm(path.field), norm(user));
                path.state.energy = Some(buffer.energies[0]).filter(|energy| energy.is_finite());
                Ok(Outcome::Moved { has_found: false })
            }
            Stride::Rests => {
                (self.run.job, self.path.state.route) = (Job::Follow, Route::Newton);
                self.prolong_route();
                if self.run.plan.settings.radius.is_none() {
                    self.run.routes.renewals += 1;
                    self.renew_scales();
                }
                Ok(Outcome::Working)
            }
        }
    }
}

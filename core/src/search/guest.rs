//! Lends a search to a guest that moves the path itself. The search still measures the scales, asks and audits.

use super::jobs::Job;
use super::state::{Phase, Signature};
use super::{Event, Search};
use crate::methods::{Context, Method, Outcome, Step};
use crate::numerics::Pool;
use crate::system::System;

/// What has happened since the guest's last turn.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Visit {
    /// The search has begun, or has begun anew without a total.
    First,
    Again,
    Audited {
        is_established: bool,
    },
}

/// What a guest has the search do.
pub(crate) enum Errand {
    /// As for a method.
    Path(Outcome),
    /// Measure the scales anew where the path stands. The center has the longest range of each variable, or 0.
    Rescale,
    /// Forget the path.
    Restart,
}

pub(crate) type Guest<'a> = dyn FnMut(Visit, Context, Pool) -> Step<Errand> + 'a;

impl<S: AsRef<[f64]> + AsMut<[f64]>, M: Method> Search<S, M> {
    pub(crate) fn stop(&mut self) {
        self.started = None;
    }

    /// Gives the guest a turn, unless the search has work or news of its own.
    pub(crate) fn step_with_guest(&mut self, system: &System, guest: &mut Guest) -> Event {
        let is_free = |run: &&super::state::Run| {
            let is_waiting = matches!(run.phase, Phase::Ready | Phase::Answered(_)) && !run.report.has_news();
            is_waiting && run.is_set_up() && run.plan.signature == Signature::of(system)
        };
        let Some(&Job::Guest(visit)) = self.running().filter(is_free).map(|run| &run.job) else {
            return self.step(system);
        };
        let Some(mut machine) = self.machine() else { return Event::Working };
        let (mut engine, pool) = machine.engine_for_holder();
        let mapped = &engine.mapped(system);
        engine.run.job = Job::Guest(Visit::Again);
        let outcome = guest(visit, engine.lend(mapped, &[]).1, pool).map(|errand| match errand {
            Errand::Path(outcome) => outcome,
            Errand::Rescale => {
                engine.run.routes.renewals += 1;
                engine.renew_scales();
                Outcome::Working
            }
            Errand::Restart => {
                (engine.path.state.arc, engine.path.state.shown_arc, engine.run.report.has_restarted) =
                    (0.0, 0.0, true);
                Outcome::Working
            }
        });
        machine.finish_step(outcome, system)
    }
}

//! Hands a search's proposal to the audit, where that takes more than one step.

use super::cycle;
use super::engine::{Engine, Mode, Phase};
use crate::audit::{Audit, Conclusion, Reply};
use crate::geometry::{Attempt, Fault};
use crate::numerics::Pool;
use crate::secant::Secant;
use crate::system::System;

impl Engine<'_> {
    /// Resumes the audit of the finding's point, and at its end lets the method go on.
    #[inline(never)]
    pub fn step_audit(&mut self, mut audit: Audit, system: &System, mut pool: Pool) -> Attempt {
        let is_secant = self.run.mode == Mode::Secant;
        pool.claim(if is_secant {
            Secant::len(self.dimensions())
        } else {
            cycle::kept_len(self.dimensions(), self.run.sizes.k)
        });
        let budget = self.budget();
        let reply = audit.resume(system, &budget, &mut self.batch, &mut self.finding, pool.scope());
        (self.run.work.field_evaluations, self.run.phase, self.run.audit) = (budget.used(), Phase::Ready, None);
        let is_established = match reply {
            Ok(Reply::Ask(count)) => {
                self.run.audit = Some(audit);
                return self.ask_field(system, 0, count).then_some(()).ok_or(Fault::Budget);
            }
            Ok(Reply::Done(Conclusion::BrokenTotal)) => return Err(Fault::BrokenTotal),
            Err(Fault::Budget) => return Err(Fault::Budget),
            other => matches!(other, Ok(Reply::Done(Conclusion::Established))),
        };
        if is_secant {
            self.run.secant.hear_audit(is_established);
        } else {
            self.hear_audit(is_established, pool);
        }
        Ok(())
    }
}

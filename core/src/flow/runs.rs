//! Repeats the orbit with ever smaller tolerances, until two runs in a row conclude the same.

use super::orbit::{Orbit, Stage};
use crate::coordinates::write_breaches;
use crate::equilibrium::Doubt;
use crate::error::Ending;
use crate::methods::{Outcome, Step};
use crate::numerics::{Pool, norm};
use crate::search::Errand;
use crate::thresholds::{CANCELLED, CLEAR, CONVERGED, SIX_DIGITS, SLIGHT};

/// The factor of the tolerance from one run to the next.
const TIGHTER: f64 = 0.01;
/// Two runs took the same way if its lengths differ by less than this fraction, and than one sweep of one variable.
const SAME_WAY: f64 = 0.05;
/// Periods are the same within this fraction, beside the first run's error.
const SAME_PERIOD: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// Once a run concludes this, the finding has the equilibrium.
    Rests,
    Periodic(f64),
    Irregular,
    /// It is all but periodic from the start on, and the errors of the steps keep it from closing.
    Blurred,
    Diverges,
    Stops(Ending),
}

impl Orbit<'_, '_> {
    /// Noise in the answers sets a limit. A map has no error of its own to control.
    pub fn tolerance(&self, run: u32) -> f64 {
        let first = self.context.settings.flow_tolerance.unwrap_or(SIX_DIGITS);
        let wanted = if self.is_map() { CANCELLED } else { (0..run).fold(first, |tolerance, _| TIGHTER * tolerance) };
        wanted.max(CONVERGED).max(self.coordinates.traits.precision.min(SLIGHT))
    }

    /// 1 and −1 in turn.
    pub fn side_of_run(&self) -> f64 {
        [1.0, -1.0][self.state.runs as usize % 2]
    }

    /// Fails if the orbit has changed a total that was only assumed.
    pub fn check_totals(&mut self, mut pool: Pool) -> Step {
        let (coordinates, breaches) = (self.coordinates, pool.zeros(self.coordinates.traits.totals));
        let fraction = CLEAR * (CLEAR * self.state.run.tolerance + coordinates.traits.coefficient_error);
        let term = |j: usize| {
            (self.point()[j] - coordinates.origin()[j], fraction * self.arrays.travel[j] + CLEAR * self.closeness(j))
        };
        if coordinates.traits.assumes_totals() && write_breaches(coordinates.coefficients(), term, breaches) {
            self.context.finding.note_breaches(&self.arrays.history[..self.n], breaches.iter().copied());
            return Err(Ending::BrokenTotal);
        }
        Ok(())
    }

    /// The length of the way, with each variable in units of its own extent.
    fn way(&self) -> f64 {
        (0..self.n)
            .map(|j| self.arrays.travel[j] / (self.extent(j) + SLIGHT * self.arrays.sizes[j] + self.closeness(j)))
            .sum()
    }

    fn shift(&self, j: usize) -> f64 {
        self.coordinates.gap(j, self.context.finding.shown[j], self.arrays.earlier_end[j]).abs()
    }

    fn is_confirmed(&self, verdict: Verdict) -> bool {
        let (Some((earlier, way)), finding, first) = (self.state.earlier, &*self.context.finding, self.tolerance(0))
        else {
            return false;
        };
        match (verdict, earlier) {
            (Verdict::Rests, Verdict::Rests) => {
                let is_same =
                    |j: usize| self.shift(j) <= first * self.measure(j) + self.closeness(j) + CLEAR * finding.errors[j];
                (0..self.n).all(is_same) && (self.way() - way).abs() <= SAME_WAY * way + 1.0
            }
            (Verdict::Periodic(period), Verdict::Periodic(other)) => {
                let turns = period.max(other) / period.min(other);
                (turns / libm::round(turns) - 1.0).abs() <= SAME_PERIOD + CLEAR * CLEAR * first
            }
            (Verdict::Stops(_), Verdict::Stops(_)) => true,
            (Verdict::Blurred, _) => false,
            _ => verdict == earlier,
        }
    }

    /// Ends the search at the finding.
    pub fn report(&mut self, pool: Pool) -> Step<Errand> {
        self.show(pool);
        self.arrays.marks.fill(0.0);
        self.context.finding.verdict.arc = self.context.path.state.arc;
        Ok(Errand::Path(Outcome::Moved { has_found: true }))
    }

    /// On a set of zeros the point is only as good as the orbit, and the run before bounds that error.
    fn widen_errors(&mut self) {
        for j in 0..self.n {
            let polished = self.coordinates.gap(j, self.context.finding.shown[j], self.point()[j]).abs();
            self.context.finding.errors[j] += self.shift(j) + polished;
        }
        self.context.finding.verdict.shown_error = norm(self.context.finding.errors);
    }

    fn finish(&mut self, ending: Ending, pool: Pool) -> Step<Errand> {
        self.context.path.state.ending = Some(ending);
        Ok(self.show(pool))
    }

    pub fn conclude(&mut self, verdict: Verdict, mut pool: Pool) -> Step<Errand> {
        self.check_totals(pool.scope())?;
        if self.is_confirmed(verdict) {
            self.state.period = if let Verdict::Periodic(period) = verdict { Some(period) } else { None };
            return match verdict {
                Verdict::Rests => {
                    if !self.context.finding.verdict.isolated {
                        self.widen_errors();
                    }
                    self.report(pool)
                }
                // The tighter run may fail before it gets that far.
                Verdict::Stops(_) if matches!(self.state.earlier, Some((Verdict::Stops(Ending::Unverified), _))) => {
                    self.arrays.marks.fill(0.0);
                    self.finish(Ending::Unverified, pool)
                }
                Verdict::Stops(ending) => self.finish(ending, pool),
                _ => self
                    .finish(if self.arrays.marks.contains(&1.0) { Ending::Diverges } else { Ending::Oscillates }, pool),
            };
        }
        if let Some((Verdict::Rests, _)) = self.state.earlier {
            self.arrays.trial.copy_from_slice(self.arrays.earlier_end);
            self.leave_candidate(Doubt::Basin);
        }
        self.arrays.marks.fill(0.0);
        // With no tolerance left to tighten, a run still differs from the one before, but not from the one before that.
        if self.state.runs > 0 && self.tolerance(self.state.runs + 1) > CLEAR * TIGHTER * self.state.run.tolerance {
            return self.finish(Ending::Sensitive, pool);
        }
        if verdict == Verdict::Rests {
            self.arrays.earlier_end.copy_from_slice(self.context.finding.shown);
        }
        (self.state.earlier, self.state.runs) = (Some((verdict, self.way())), self.state.runs + 1);
        if verdict == Verdict::Irregular {
            // No run would take the same way again. A cycle is sought anew, since the errors may have led to it.
            self.state.run.tolerance = self.tolerance(self.state.runs);
            self.watch_returns_anew();
            return self.go_on();
        }
        self.state.run.stage = Stage::Begin;
        Ok(Errand::Restart)
    }
}

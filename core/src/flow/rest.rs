//! Where an orbit has come to rest: has the point audited, and decides whether that is its end.
//!
//! The zero must lie where the orbit rests, or else a slow drift is still under way. At an unstable one the orbit goes
//! on with steps that are short enough to show the growth, unless nothing that has ever moved is unstable.

use super::orbit::{Orbit, Purpose, Stage};
use super::runs::Verdict;
use crate::audit::Proposal;
use crate::coordinates::RANGE_FRACTION;
use crate::equilibrium::{Doubt, Kind, growth_rate};
use crate::error::Ending;
use crate::methods::{Outcome, Step};
use crate::numerics::{Pool, eigenvalues, norm};
use crate::search::Errand;
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, RESCALE, SIX_DIGITS};

/// A step of this fraction of its time scale shows growth. A long one would damp it.
const SHORT_STEP: f64 = 0.25;
/// The e-foldings for which an unstable equilibrium is watched, beside those that the deepest trace needs to come up.
const WATCHED: f64 = 50.0;
/// An orbit that waits at more of them than this comes nearer each time than numbers can tell.
const MOST_HOLDS: u32 = 8;

/// The looks at one place that find no zero, by when any drift that doubles can hold would have shown.
const MOST_LOOKS: u32 = 6;

#[derive(Clone, Copy, Default)]
pub(super) struct Rest {
    /// The time and the step of the last look that settled nothing, if the orbit is still there.
    looked: Option<(f64, u64)>,
    looks: u32,
    /// The time for which an unstable equilibrium is still to be watched, and the longest step meanwhile.
    hold: Option<(f64, f64)>,
    /// How many candidates there were before the audit.
    remarks: u64,
}

impl Rest {
    pub fn longest_step(&self) -> f64 {
        self.hold.filter(|(left, _)| *left > 0.0).map_or(f64::INFINITY, |(_, longest)| longest)
    }
}

impl Orbit<'_, '_> {
    fn is_within(&self, point: &[f64], factor: f64, errors: Option<&[f64]>) -> bool {
        (0..self.n).all(|j| {
            let gap = self.coordinates.gap(j, self.point()[j], point[j]).abs();
            gap <= factor * self.closeness(j) + errors.map_or(0.0, |errors| errors[j])
        })
    }

    fn is_at_finding(&self) -> bool {
        self.is_within(self.context.finding.shown, CLEAR, Some(self.context.finding.errors))
    }

    pub fn count_down_hold(&mut self, duration: f64) {
        let rest = self.state.run.rest;
        if rest.looked.is_some() && !self.is_within(self.arrays.rested_at, RESCALE, None) {
            self.state.run.rest = Rest::default();
        }
        self.state.run.rest.hold.iter_mut().for_each(|(left, _)| *left -= duration);
    }

    /// A second look at one place waits until slower processes would have shown.
    pub fn may_look(&self) -> bool {
        let run = &self.state.run;
        match (run.rest.hold, run.rest.looked) {
            (Some((left, _)), _) => left <= 0.0,
            (None, Some((time, steps))) => run.time > RESCALE * time || run.steps > 2 * steps,
            (None, None) => true,
        }
    }

    pub fn look(&mut self, mut pool: Pool) -> Step<Errand> {
        self.check_totals(pool.scope())?;
        if self.state.holds_sink && self.is_at_finding() {
            return self.conclude(Verdict::Rests, pool);
        }
        self.show(pool);
        // The orbit knows the scales best. If they have served in vain, the search finds its own.
        let fraction = if self.state.run.rest.looks.is_multiple_of(2) { RANGE_FRACTION } else { 0.0 };
        (0..self.n).for_each(|j| self.context.center[j] = fraction * self.extent(j).max(self.point()[j].abs()));
        (self.state.holds_sink, self.state.run.stage) = (false, Stage::Propose);
        Ok(Errand::Rescale)
    }

    pub fn propose(&mut self) -> Errand {
        for j in 0..self.n {
            // A trace that is only kept above 0, or fed by one that is, is on its way there.
            let is_gone =
                self.trace_peak(j).is_some_and(|peak| SIX_DIGITS * self.point()[j].abs() <= self.depth() * peak);
            self.context.path.point[j] = self.point()[j] / self.coordinates.scales()[j];
            self.context.finding.point[j] = if is_gone { 0.0 } else { self.context.path.point[j] };
        }
        self.context.finding.u.fill(0.0);
        self.state.run.rest.remarks = self.context.finding.remarks.count;
        // Near a multiple root the scales shrink with the distance to it.
        let near = (0..self.n).map(|j| CLEAR * self.closeness(j) / self.coordinates.scales()[j]).fold(0.0, f64::max);
        let length = self.context.path.state.length;
        Errand::Path(Outcome::Propose(Proposal { length, reach: near.max(CAPTURE_RADIUS * length) }))
    }

    fn wait(&mut self, hold: Option<(f64, f64)>) -> Step<Errand> {
        let run = &mut self.state.run;
        (run.rest.looked, run.rest.hold) = (Some((run.time, run.steps)), hold);
        self.arrays.rested_at.copy_from_slice(&self.arrays.history[..self.n]);
        self.go_on()
    }

    /// Lists the trial point.
    pub fn leave_candidate(&mut self, doubt: Doubt) {
        let (finding, speed) = (&mut *self.context.finding, self.context.path.state.shown_speed);
        finding.remark_point.copy_from_slice(self.arrays.trial);
        self.coordinates.to_search(finding.remark_point);
        self.coordinates.show(finding.remark_point);
        finding.remarks.note(doubt, if doubt == Doubt::Rest { speed } else { 0.0 });
        (0..self.n).for_each(|j| self.context.finding.remark_errors[j] = self.closeness(j));
    }

    pub fn hear_audit(&mut self, is_established: bool, pool: Pool) -> Step<Errand> {
        let rest = self.state.run.rest;
        if !(is_established && self.is_at_finding()) {
            let (is_candidate, run) = (self.context.finding.remarks.count > rest.remarks, self.state.run);
            let looked = rest.looked.filter(|_| self.is_within(self.arrays.rested_at, CLEAR, None));
            self.state.run.rest.looks = if looked.is_some() { rest.looks + 1 } else { 1 };
            if looked.is_some_and(|(time, _)| run.time < CLEAR * time) && !is_candidate {
                return self.conclude(Verdict::Stops(Ending::StepTooShort), pool);
            }
            if looked.is_none() || (!is_candidate && rest.looks < MOST_LOOKS) {
                return self.wait(None);
            }
            if !is_candidate {
                self.arrays.trial.copy_from_slice(&self.arrays.history[..self.n]);
                self.leave_candidate(Doubt::Rest);
            }
            return self.conclude(Verdict::Stops(Ending::Unverified), pool);
        }
        let finding = &*self.context.finding;
        self.state.holds_sink = finding.verdict.kind == Kind::Sink;
        let is_start = |j: usize| {
            self.coordinates.gap(j, self.coordinates.origin()[j], finding.shown[j]).abs() <= finding.errors[j]
                || self.coordinates.is_algebraic(j)
        };
        match () {
            () if (0..self.n).all(is_start) => self.report(pool),
            () if finding.verdict.unstable == 0 => self.conclude(Verdict::Rests, pool),
            // An orbit that does not leave may only have lost what would take it away.
            () if rest.hold.is_some() => {
                self.arrays.trial.copy_from_slice(finding.shown);
                self.leave_candidate(Doubt::Basin);
                self.conclude(Verdict::Stops(Ending::Sensitive), pool)
            }
            () if (0..self.n).all(|j| self.extent(j) > 0.0) => self.judge_unstable(pool),
            () => {
                self.arrays.trial.copy_from_slice(&self.arrays.history[..self.n]);
                self.ask(Stage::Resting)
            }
        }
    }

    pub fn take_resting_rate(&mut self, pool: Pool) -> Step<Errand> {
        if self.read() { self.linearize(Purpose::Verdict, pool) } else { Err(Ending::NotFinite) }
    }

    /// How many directions among the variables that have never moved grow faster than this.
    fn unstable_at_rest(&self, least: f64, mut pool: Pool) -> usize {
        let still = || (0..self.n).filter(|&j| self.extent(j) == 0.0 && !self.coordinates.is_algebraic(j));
        let (count, entries) = (still().count(), still().flat_map(|j| still().map(move |i| (i, j))));
        let (block, spectrum) = (pool.zeros(count * count), pool.zeros(2 * count).as_chunks_mut().0);
        block.iter_mut().zip(entries).for_each(|(entry, (i, j))| *entry = self.arrays.jacobian[j * self.n + i]);
        let is_known = count > 0 && eigenvalues(block, spectrum, pool);
        spectrum.iter().filter(|value| is_known && growth_rate(value, self.is_map()) > least).count()
    }

    pub fn judge_unstable(&mut self, mut pool: Pool) -> Step<Errand> {
        let (finding, is_map) = (&*self.context.finding, self.is_map());
        let spectrum = finding
            .eigenvalues
            .as_chunks()
            .0
            .iter()
            .zip(&*finding.eigenvalue_errors)
            .take(finding.verdict.eigenvalue_count);
        let growing = spectrum
            .map(|(value, error)| (growth_rate(value, is_map), norm(value), *error))
            .filter(|(rate, _, error)| rate > error);
        let slowest = growing.clone().map(|(rate, ..)| rate).fold(f64::INFINITY, f64::min);
        let largest = growing.map(|(_, size, _)| size).fold(0.0, f64::max);
        if self.unstable_at_rest(0.5 * slowest, pool.scope()) >= finding.verdict.unstable as usize {
            return self.conclude(Verdict::Rests, pool);
        }
        self.state.run.holds += 1;
        if self.state.run.holds > MOST_HOLDS {
            return self.conclude(Verdict::Stops(Ending::Sensitive), pool);
        }
        self.wait(Some((
            (WATCHED - libm::log(self.depth())) / if is_map { libm::log1p(slowest) } else { slowest },
            SHORT_STEP / largest,
        )))
    }
}

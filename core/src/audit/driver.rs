//! Runs an audit: straight through on a field that is a function, and round by round on one that is asked for.

use super::subject::Subject;
use super::{Audit, Auditor, Conclusion, Next, Round};
use crate::dimensions::Dimensions;
use crate::equilibrium::{Doubt, Finding};
use crate::geometry::{Attempt, EvaluationBudget, Fault, KnownSurface, Surface};
use crate::numerics::{GAUGE_POINTS, Gauge, Pool, add_scaled, total};
use crate::sample::Batch;
use crate::settings::Settings;
use crate::system::System;

/// All that a search tells of a point beside its place.
#[derive(Clone, Copy)]
pub(crate) struct Proposal {
    /// The distance over which the field is thought to change, and how far away the zero may lie.
    pub length: f64,
    pub reach: f64,
}

/// The problem, with a chart around the proposal.
#[derive(Clone, Copy)]
pub(crate) struct Venue<'a> {
    pub system: &'a System<'a>,
    pub surface: &'a KnownSurface<'a>,
    pub budget: &'a EvaluationBudget,
}

pub(crate) enum Reply {
    /// The field is needed at the first slots of the batch.
    Ask(usize),
    /// An established zero is in the finding, and anything else in its remark.
    Done(Conclusion),
}

impl Audit {
    pub fn new(Proposal { length, reach }: Proposal, settings: &Settings) -> Self {
        let (tolerance, eigenvalues) = (settings.tolerance, settings.eigenvalues);
        Self { length, reach, tolerance, eigenvalues, is_supplied: true, ..Self::default() }
    }

    /// The space of [`resume`](Self::resume), with the chart that it makes.
    pub const fn resuming_space(dimensions @ Dimensions { n, m }: Dimensions) -> usize {
        n + m + KnownSurface::len(dimensions) + Self::space(dimensions)
    }

    /// What [`resume`](Self::resume) holds of that from call to call.
    pub const fn held_len(Dimensions { n, m }: Dimensions, is_flat: bool) -> usize {
        n + m + total(Self::lens(if is_flat { n } else { m }))
    }

    /// Audits the point with coordinates `u`, on a field that is a function. Evaluations are free to go on for all
    /// digits there.
    pub fn run(
        mut self,
        venue: Venue,
        point: &[f64],
        u: &[f64],
        finding: &mut Finding,
        pool: Pool,
    ) -> Attempt<Conclusion> {
        let Dimensions { n, m } = venue.surface.dimensions();
        let mut pool = pool.within(Self::space(Dimensions { n, m: if venue.system.is_flat() { n } else { m } }));
        let mut pool = pool.scope();
        let arrays = Self::arrays(if venue.system.is_flat() { point.len() } else { u.len() }, &mut pool);
        let subject = Subject::new(venue.system, venue.surface, u, self.length, &mut pool)?;
        self.tolerance = None;
        let mut auditor = Auditor::new(&mut self, subject, arrays);
        auditor.begin(point, u);
        auditor.run(venue.budget, finding, pool)
    }

    /// Audits the point that the finding holds at the first call. The front of the pool keeps the arrays from call to
    /// call, and the batch has the answers to the last.
    pub fn resume(
        &mut self,
        system: &System,
        budget: &EvaluationBudget,
        batch: &mut Batch,
        finding: &mut Finding,
        mut pool: Pool,
    ) -> Attempt<Reply> {
        let mut pool = pool.scope();
        let (anchor, u) = (pool.claim(finding.point.len()), pool.claim(finding.u.len()));
        if !self.has_begun {
            anchor.copy_from_slice(finding.point);
            u.copy_from_slice(finding.u);
        }
        let arrays = Self::arrays(if system.is_flat() { anchor.len() } else { u.len() }, &mut pool);
        let surface = KnownSurface::around(system, anchor, u, self.length, &mut pool)?;
        let mut pool = pool.scope();
        let subject = Subject::new(system, &surface, u, self.length, &mut pool)?;
        let mut auditor = Auditor::new(self, subject, arrays.map(|array| &mut *array));
        let has_answers = auditor.begin(anchor, u);
        if system.is_asked() {
            auditor.ask(has_answers, budget, batch, finding, pool)
        } else {
            auditor.run(budget, finding, pool).map(Reply::Done)
        }
    }

    fn arrays<'p>(size: usize, pool: &mut Pool<'p>) -> [&'p mut [f64]; 18] {
        Self::lens(size).map(|len| pool.claim(len))
    }
}

impl Auditor<'_> {
    /// Takes the proposal, unless the audit has begun. Returns whether it has.
    fn begin(&mut self, point: &[f64], u: &[f64]) -> bool {
        if core::mem::replace(&mut self.state.has_begun, true) {
            return true;
        }
        self.point.copy_from_slice(if self.subject.surface().is_some() { u } else { point });
        self.set_out();
        false
    }

    /// Forgets all that was measured, and begins again at the present point with another length scale.
    pub(super) fn begin_anew(&mut self, length: f64) -> Next {
        let Audit { reach, tolerance, eigenvalues, narrowings, .. } = *self.state;
        let (has_begun, is_supplied, narrowings) = (true, true, narrowings + 1);
        *self.state =
            Audit { has_begun, length, reach, tolerance, eigenvalues, is_supplied, narrowings, ..Audit::default() };
        self.subject.length = length;
        self.set_out();
        Next::Round(Round::Center)
    }

    fn set_out(&mut self) {
        self.subject.flush(self.point);
        self.home.copy_from_slice(self.point);
        for j in 0..self.size() {
            self.spacings[j] = self.first_spacing(j);
        }
        for array in [&mut *self.step, self.last_step, self.floors, self.trial, self.noise, self.gauged] {
            array.fill(0.0);
        }
    }

    /// Ends a round. Returns the conclusion if it was the last.
    fn advance(
        &mut self,
        budget: &EvaluationBudget,
        finding: &mut Finding,
        mut pool: Pool,
    ) -> Attempt<Option<Conclusion>> {
        let mut next = self.conclude(pool.scope());
        if next.claims_zero() && self.subject.is_bare_energy(self.point, pool.scope()) {
            next = self.test_stencil(budget, pool.scope())?.unwrap_or(next);
        }
        loop {
            next = match next {
                Next::Regular => self.establish(true, true, budget, finding, pool.scope())?,
                Next::Degenerate { is_isolated } => {
                    self.establish(false, is_isolated, budget, finding, pool.scope())?
                }
                Next::Round(round) => {
                    self.state.round = round;
                    return Ok(None);
                }
                Next::End(conclusion) => {
                    if let Conclusion::Candidate(doubt) = conclusion {
                        self.remark(doubt, finding, pool)?;
                    }
                    return Ok(Some(conclusion));
                }
            };
        }
    }

    /// A point at which Newton's method had come to rest is worth telling of.
    fn run_out<T>(&self, finding: &mut Finding, pool: Pool) -> Attempt<T> {
        if self.state.rounds > 0 && self.is_near() {
            self.remark(Doubt::Evaluations, finding, pool)?;
        }
        Err(Fault::Budget)
    }

    fn run(&mut self, budget: &EvaluationBudget, finding: &mut Finding, mut pool: Pool) -> Attempt<Conclusion> {
        loop {
            let mut scope = pool.scope();
            let [unknowns, values] = scope.several(self.size());
            for probe in self.order() {
                if self.probe(probe, unknowns) {
                    let Ok(energy) = self.subject.evaluate(unknowns, 1.0, budget, values, scope.scope()) else {
                        return self.run_out(finding, pool);
                    };
                    self.record(probe, values, energy);
                }
            }
            if let Some(conclusion) = self.advance(budget, finding, pool.scope())? {
                return Ok(conclusion);
            }
        }
    }

    /// The errors of a continued field would pass for noise. So this writes what moves the end of a line for the noise
    /// into the box, and the rest of the line follows.
    fn turn_line_inwards(&self, turn: &mut [f64], mut pool: Pool) {
        let end = pool.zeros(self.size());
        let is_turned = matches!(self.state.round, Round::Gauge | Round::Digits)
            && self.probe(GAUGE_POINTS - 1, end)
            && self.subject.find_way_in(end, turn, pool);
        if !is_turned {
            turn.fill(0.0);
        }
    }

    /// Takes the answers to the round, if it `has_answers`, and puts the next round's points in the batch. The field
    /// is continued to a point beyond a wall from two inside, in two requests. Failing that it counts as undefined.
    fn ask(
        &mut self,
        mut has_answers: bool,
        budget: &EvaluationBudget,
        batch: &mut Batch,
        finding: &mut Finding,
        mut pool: Pool,
    ) -> Attempt<Reply> {
        loop {
            let (mut scope, mut count, is_continuing) = (pool.scope(), 0, self.state.is_continuing);
            let ([unknowns, values, shift], point) = (scope.several(self.size()), scope.zeros(finding.point.len()));
            let turn = scope.zeros(self.size());
            self.turn_line_inwards(turn, scope.scope());
            for probe in self.order() {
                if !self.probe(probe, unknowns) {
                    continue;
                }
                add_scaled(unknowns, if self.state.round == Round::Gauge { Gauge::progress(probe) } else { 1.0 }, turn);
                if self.subject.find_way_in(unknowns, shift, scope.scope()) {
                    add_scaled(unknowns, if is_continuing { 2.0 } else { 1.0 }, shift);
                } else if is_continuing {
                    continue;
                }
                if !self.subject.place(unknowns, point, scope.scope()) {
                    values.fill(f64::NAN);
                    self.record(probe, values, f64::NAN);
                    continue;
                }
                if has_answers {
                    self.subject.read(unknowns, batch.buffer.vector(count), values, scope.scope());
                    if is_continuing {
                        self.slot(probe).iter_mut().zip(&*values).for_each(|(near, far)| *near += *near - far);
                    } else {
                        self.record(probe, values, batch.buffer.energies[count]);
                    }
                } else {
                    batch.buffer.point_mut(count).copy_from_slice(point);
                }
                count += 1;
            }
            if count > 0 && !has_answers {
                return if budget.covers(count) { Ok(Reply::Ask(count)) } else { self.run_out(finding, pool) };
            }
            has_answers = false;
            self.state.is_continuing = !is_continuing && self.subject.surface().is_some();
            if self.state.is_continuing {
                continue;
            }
            if let Some(conclusion) = self.advance(budget, finding, pool.scope())? {
                return Ok(Reply::Done(conclusion));
            }
        }
    }
}

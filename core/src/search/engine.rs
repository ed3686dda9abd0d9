//! The state of a search, and what is common to its three modes: budgets, field requests and reporting.

use super::report::{Digest, Event, Work};
use super::storage::Sizes;
use super::survey::Survey;
use crate::error::Ending;
use crate::geometry::{Attempt, ExactChart, KnownSurface, Meter};
use crate::numerics::{Pool, Random};
use crate::sample::{Batch, Ground};
use crate::secant::{Loan, Outcome, Secant};
use crate::settings::{Scheme, Settings};
use crate::system::{Field, Manifold, System};
use crate::trace::{Course, Finding, Pace, Progress, Route, Terrain, Verdict, advance, depart, measure_length};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Exact,
    Secant,
    Learned,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Ready,
    AwaitSamples,
    AwaitField {
        first: usize,
        count: usize,
    },
    /// These slots of the batch hold new vectors, or will once the field's function is called.
    Answered {
        first: usize,
        count: usize,
    },
    Over(Ending),
}

#[derive(Clone, Copy)]
pub(super) struct Run {
    pub sizes: Sizes,
    pub settings: Settings,
    pub shape: (u8, u8),
    pub mode: Mode,
    pub phase: Phase,
    pub work: Work,
    pub digest: Digest,
    /// Random streams used so far.
    pub streams: u64,
    pub counted: u32,
    pub departed: bool,
    pub reversed: bool,
    pub reports_start: bool,
    /// Events that wait to be returned.
    pub found: bool,
    pub advanced: bool,
    pub shows_finding: bool,
    pub survey: Survey,
    pub secant: Secant,
}

#[derive(Clone, Copy)]
pub(super) struct State {
    pub run: Run,
    pub pace: Pace,
    pub verdict: Verdict,
}

/// Enough of a system to notice that a step was given another kind.
pub(super) fn shape_of(system: &System) -> (u8, u8) {
    let manifold = match system.manifold {
        Manifold::Unknown => 0,
        Manifold::Flat => 1,
        Manifold::LevelSet(_) => 2,
        Manifold::Parameterized(_) => 3 + u8::from(system.field_reads_coordinates),
        Manifold::Atlas(_) => 5,
    };
    let field = match system.field {
        Field::Asked => 0,
        Field::Components(_) => 1,
        Field::Potential(_) => 2,
    };
    (manifold, field)
}

/// A search's state with its storage split into arrays.
pub(super) struct Engine<'a> {
    pub run: &'a mut Run,
    pub course: Course<'a>,
    pub finding: Finding<'a>,
    /// The middle of the batch, and its coordinates on a parameterized manifold.
    pub center: &'a mut [f64],
    pub anchor: &'a mut [f64],
    pub batch: Batch<'a>,
}

pub(super) fn step(state: &mut State, numbers: &mut [f64], system: &System) -> Event {
    let (mut engine, pool) = Engine::new(state, numbers);
    if let Some(event) = engine.next_event() {
        return event;
    }
    engine.run.shows_finding = false;
    if let Err(fault) = engine.work(system, pool) {
        engine.end(fault.into());
    }
    engine.next_event().unwrap_or(Event::Working)
}

impl<'a> Engine<'a> {
    pub const fn center_offset(Sizes { n, m, .. }: Sizes) -> usize {
        Course::len(n, m) + Finding::len(n, m)
    }

    pub const fn batch_offset(sizes: Sizes) -> usize {
        Self::center_offset(sizes) + sizes.n + sizes.m
    }

    pub fn new(State { run, pace, verdict }: &'a mut State, numbers: &'a mut [f64]) -> (Self, Pool<'a>) {
        let (Sizes { n, m, k }, mut pool) = (run.sizes, Pool::new(numbers));
        let (course, finding) = (Course::new((n, m), pace, &mut pool), Finding::new((n, m), verdict, &mut pool));
        let (center, anchor) = (pool.claim(n), pool.claim(m));
        (Self { run, course, finding, center, anchor, batch: Batch::new((n, m), k, &mut pool) }, pool)
    }

    fn next_event(&mut self) -> Option<Event> {
        if core::mem::take(&mut self.run.found) {
            return Some(Event::Found);
        }
        if core::mem::take(&mut self.run.advanced) {
            self.run.digest.add(self.course.point);
            return Some(Event::Advanced);
        }
        match self.run.phase {
            Phase::AwaitSamples => Some(Event::NeedSamples),
            Phase::AwaitField { .. } => Some(Event::NeedField),
            Phase::Over(ending) => Some(Event::Ended(ending)),
            Phase::Ready | Phase::Answered { .. } => None,
        }
    }

    fn work(&mut self, system: &System, mut pool: Pool) -> Attempt {
        match self.run.mode {
            Mode::Exact => self.step_exact(system, pool),
            Mode::Secant => {
                let mut scratch = pool.scope();
                scratch.claim(Secant::len(self.dimensions()));
                self.take_answer(system, scratch)?;
                self.step_secant(system, pool);
                Ok(())
            }
            Mode::Learned => self.step_learned(system, pool),
        }
    }

    pub fn dimensions(&self) -> (usize, usize) {
        (self.run.sizes.n, self.run.sizes.m)
    }

    pub fn end(&mut self, ending: Ending) {
        self.run.phase = Phase::Over(ending);
    }

    pub fn random(&mut self) -> Random {
        self.run.streams += 1;
        Random::new(self.run.settings.seed, self.run.streams)
    }

    pub fn evaluations_left(&self) -> u64 {
        self.run.settings.max_evaluations.unwrap_or(u64::MAX).saturating_sub(self.run.work.field_evaluations)
    }

    /// Counts a step, or ends the search if none is left.
    pub fn may_step(&mut self) -> bool {
        let default = if self.run.settings.scheme == Scheme::Paper { 2_000_000 } else { 20_000 };
        let allowed = self.run.work.steps < self.run.settings.max_steps.unwrap_or(default);
        if allowed {
            self.run.work.steps += 1
        } else {
            self.end(Ending::Steps)
        }
        allowed
    }

    /// Opens a request for the field. False if the budget does not cover it.
    pub fn ask_field(&mut self, system: &System, first: usize, count: usize) -> bool {
        let affordable = count as u64 <= self.evaluations_left();
        if affordable {
            self.run.phase = if matches!(system.field, Field::Asked) {
                Phase::AwaitField { first, count }
            } else {
                Phase::Answered { first, count }
            };
        }
        affordable
    }

    /// The known manifold around the center.
    pub fn ground<'p>(&self, system: &System<'p>, pool: &mut Pool<'p>) -> Attempt<Option<Ground<'p>>> {
        if matches!(system.manifold, Manifold::Unknown) {
            return Ok(None);
        }
        Ground::new(system.manifold, self.center, self.anchor, self.course.pace.length, pool).map(Some)
    }

    /// Completes the vectors of an answered request, if there is one.
    pub fn take_answer(&mut self, system: &System, mut pool: Pool) -> Attempt {
        let Phase::Answered { first, count } = self.run.phase else { return Ok(()) };
        let mut pool = pool.scope();
        let (ground, meter) = (self.ground(system, &mut pool), Meter::new(self.run.work.field_evaluations, u64::MAX));
        Ground::answer(
            ground?.as_ref(),
            (system, self.course.pace.length, &meter),
            &mut self.batch,
            first..first + count,
            pool,
        );
        (self.run.work.field_evaluations, self.run.phase) = (meter.used(), Phase::Ready);
        Ok(())
    }

    fn step_exact(&mut self, system: &System, mut pool: Pool) -> Attempt {
        if self.run.departed && !self.may_step() {
            return Ok(());
        }
        let settings = &self.run.settings;
        let meter = Meter::new(self.run.work.field_evaluations, settings.max_evaluations.unwrap_or(u64::MAX));
        let (course, finding, run) = (&mut self.course, &mut self.finding, &*self.run);
        let mut attempt = || -> Attempt<Outcome> {
            if !run.departed && settings.radius.is_none() {
                let mut pool = pool.scope();
                let surface =
                    KnownSurface::around(system.manifold, course.point, course.u, course.pace.length, &mut pool)?;
                course.pace.length =
                    measure_length(&ExactChart::new(surface, system, &meter)?, course.u, course.pace.length, pool)?;
            }
            let mut pool = pool.scope();
            let surface = KnownSurface::around(system.manifold, course.point, course.u, course.pace.length, &mut pool)?;
            let terrain = Terrain { chart: &ExactChart::new(surface, system, &meter)?, settings, radius: None };
            Ok(if run.departed {
                Outcome::Progress(advance(terrain, course, finding, pool))
            } else {
                Outcome::Departed(depart(terrain, course, finding, run.reversed, pool)?)
            })
        };
        let outcome = attempt();
        self.run.work.field_evaluations = meter.used();
        self.follow(outcome?, system, pool);
        Ok(())
    }

    fn step_secant(&mut self, system: &System, mut pool: Pool) {
        let Self { run, course, finding, center, anchor, batch } = self;
        let (manifold, reversed, reports_start) = (system.manifold, run.reversed, run.reports_start);
        let loan =
            Loan { manifold, settings: &run.settings, course, finding, batch, center, anchor, reversed, reports_start };
        let outcome = run.secant.resume(loan, pool.scope());
        pool.claim(Secant::len(self.dimensions()));
        let stepped = matches!(outcome, Outcome::Progress(_));
        self.follow(outcome, system, pool);
        if stepped && self.run.phase == Phase::Ready {
            self.may_step();
        }
    }

    fn follow(&mut self, outcome: Outcome, system: &System, pool: Pool) {
        match outcome {
            Outcome::Ask(count) if !self.ask_field(system, 0, count) => self.end(Ending::Evaluations),
            Outcome::Departed(at_rest) => {
                // The secant walker may set out again with a better length scale.
                let (again, found) =
                    (core::mem::replace(&mut self.run.departed, true), at_rest && self.run.reports_start);
                if found || !again {
                    self.arrive(found, pool);
                }
            }
            Outcome::Progress(Progress::Ended(ending)) => self.end(ending),
            Outcome::Progress(progress @ (Progress::Advanced | Progress::Zero)) => {
                self.arrive(progress == Progress::Zero, pool)
            }
            _ => {}
        }
    }

    /// Reports the course's new point, and before it the finding if `found`.
    pub fn arrive(&mut self, found: bool, pool: Pool) {
        let (run, course, finding) = (&mut *self.run, &mut self.course, &mut self.finding);
        run.advanced = true;
        course.pace.fastest = course.pace.fastest.max(if found { 0.0 } else { course.pace.speed });

        if found && finding.classify(pool) {
            (run.found, run.shows_finding) = (true, true);
            course.remember(finding);
            run.digest.add(finding.point);
            run.digest.add(finding.eigenvalues);
            run.counted += u32::from(run.settings.unstable.is_none_or(|unstable| unstable == finding.verdict.unstable));
            if run.counted >= run.settings.equilibria {
                course.pace.ending = Some(Ending::Found);
            }
            if matches!(course.pace.ending, Some(Ending::Found | Ending::Settled)) {
                course.point.copy_from_slice(finding.point);
                (course.pace.arc, course.pace.energy, course.pace.speed) =
                    (finding.verdict.arc, finding.verdict.energy, finding.verdict.residual);
                run.advanced = false;
            }
        }
        if let Some(ending) = course.pace.ending {
            run.phase = Phase::Over(ending);
        } else if course.pace.energy.zip(run.settings.max_energy).is_some_and(|(energy, most)| energy > most)
            && course.pace.arc > 0.0
        {
            course.pace.route = Route::Flow;
        }
    }
}

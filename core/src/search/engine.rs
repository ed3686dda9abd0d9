//! The state of a search, and what is common to its three modes: budgets, field requests and reporting.

use super::cycle::PatchState;
use super::errand::Errand;
use super::report::{Digest, Event, Work};
use super::routes::{Guess, Routes};
use super::setup::{self, Setup};
use super::storage::Sizes;
use crate::audit::{Audit, Venue};
use crate::coordinates::{Coordinates, Traits};
use crate::dimensions::Dimensions;
use crate::equilibrium::{Finding, Remarks, Verdict};
use crate::error::Ending;
use crate::geometry::{Attempt, EvaluationBudget, ExactChart, KnownSurface};
use crate::integrate::Integration;
use crate::numerics::{Pool, Random, total};
use crate::sample::{Batch, Retraction};
use crate::secant::{Outcome, Secant, SecantContext};
use crate::settings::{Sampler, Scheme, Settings};
use crate::system::{Field, Manifold, System};
use crate::trace::{PathState, Progress, Route, StepContext, StepState, advance, depart, measure_length};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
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
    /// One route of `solve` has ended, and the next is to be tried.
    BetweenRoutes,
    /// A guessed total is broken, and the search is to begin anew.
    Refuted,
    Over(Ending),
}

#[derive(Clone, Copy)]
pub(super) struct Run {
    /// The sizes that the caller gave, and those that are left once conserved totals are held.
    pub declared: Sizes,
    pub sizes: Sizes,
    pub setup: Setup,
    pub is_renewing: bool,
    pub traits: Traits,
    /// Whether the map is that of an earlier search.
    pub has_inherited: bool,
    /// The largest standard deviation of noise that has been measured, in the user's units.
    pub noise: f64,
    pub routes: Routes,
    pub settings: Settings,
    pub signature: Signature,
    pub is_flat: bool,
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
    pub restarted: bool,
    pub shows_finding: bool,
    pub patch: PatchState,
    pub secant: Secant,
    pub audit: Option<Audit>,
    pub integration: Option<Integration>,
    pub errand: Errand,
    /// The length of the storage that it uses.
    pub len: usize,
}

#[derive(Clone, Copy)]
pub(super) struct State {
    pub run: Run,
    pub state: StepState,
    pub verdict: Verdict,
    pub remarks: Remarks,
}

/// Enough of a system to notice that a step was given another kind.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Signature {
    manifold: u8,
    field: u8,
    field_reads_coordinates: bool,
    is_map: bool,
}

impl Signature {
    pub fn of(system: &System) -> Self {
        let manifold = match system.manifold {
            Manifold::Unknown => 0,
            Manifold::Flat => 1,
            Manifold::LevelSet(_) => 2,
            Manifold::Parameterized(_) => 3,
            Manifold::Atlas(_) => 4,
        };
        let field = match system.field {
            Field::Asked => 0,
            Field::Components(_) => 1,
            Field::Potential(_) => 2,
        };
        Self { manifold, field, field_reads_coordinates: system.field_reads_coordinates, is_map: system.is_map }
    }
}

impl Run {
    /// The map to the user's variables, which is at the front of the storage. It is the identity until it is known.
    pub fn coordinates<'a>(&self, numbers: &'a [f64]) -> Coordinates<'a> {
        if matches!(self.setup, Setup::Unbegun | Setup::Calibrating(_)) {
            return Coordinates::IDENTITY;
        }
        Coordinates::new(self.sizes.n, &numbers[..self.shown_offset()], self.traits)
    }

    /// Whether the field may be asked for anywhere in the box, and not only on a manifold.
    pub fn is_free(&self) -> bool {
        self.is_flat || self.settings.sampler == Sampler::Relaxation
    }

    pub const fn shown_offset(&self) -> usize {
        Coordinates::len(self.declared.n, self.declared.m)
    }

    pub const fn finding_offset(&self) -> usize {
        let Sizes { n, m, .. } = self.sizes;
        self.shown_offset() + n + PathState::len(n, m) + Guess::len(n, m)
    }

    pub const fn center_offset(&self) -> usize {
        self.finding_offset() + Finding::len(self.sizes.n, self.sizes.m)
    }

    pub const fn batch_offset(&self) -> usize {
        self.center_offset() + self.sizes.n + self.sizes.m
    }

    /// Differences in flat space take a slot for each variable, however many totals there are.
    pub const fn slots(&self) -> usize {
        Batch::slots(self.declared.m, self.declared.k)
    }
}

/// A search's state with its storage split into arrays.
pub(super) struct Engine<'a> {
    pub run: &'a mut Run,
    /// The path's point in the user's variables.
    pub shown: &'a mut [f64],
    pub path: PathState<'a>,
    pub guess: Guess<'a>,
    pub finding: Finding<'a>,
    /// The middle of the batch, and its coordinates on a parameterized manifold.
    pub center: &'a mut [f64],
    pub anchor: &'a mut [f64],
    pub batch: Batch<'a>,
}

/// `recalled` holds samples of earlier searches.
// What it calls beside the methods is never inlined, so that those frames do not lie under every step on the stack.
pub(super) fn step(state: &mut State, numbers: &mut [f64], system: &System, recalled: &[f64]) -> Event {
    if let Some(event) = Engine::new(state, numbers).0.next_event() {
        return event;
    }
    state.run.shows_finding = false;
    if state.run.phase == Phase::BetweenRoutes {
        super::routes::restore_map(state, numbers);
    }
    let worked = if state.run.phase == Phase::Refuted {
        super::refutation::restart(state, numbers, system)
    } else if matches!(state.run.setup, Setup::Done) {
        let (mut engine, pool) = Engine::new(state, numbers);
        engine.work(&System { coordinates: engine.path.coordinates, ..*system }, recalled, pool)
    } else {
        setup::advance(state, numbers, system)
    };
    if worked.is_err() && state.run.is_renewing {
        // The last map still stands, and later routes need it.
        (state.run.setup, state.run.is_renewing) = (Setup::Done, false);
    }
    let (mut engine, _) = Engine::new(state, numbers);
    if let Err(fault) = worked {
        engine.end(fault.into());
    }
    if worked.is_ok() && !engine.run.is_renewing {
        engine.shown.copy_from_slice(engine.path.point);
        engine.path.coordinates.show(engine.shown);
    }
    engine.next_event().unwrap_or(Event::Working)
}

impl<'a> Engine<'a> {
    /// The arrays that last from step to step, in the order in which [`over`](Self::over) splits them off.
    pub const fn len(sizes @ Sizes { n, m, k }: Sizes) -> usize {
        let batch = Batch::len(sizes.dimensions(), Batch::slots(m, k));
        total([Coordinates::len(n, m), n, PathState::len(n, m), Guess::len(n, m), Finding::len(n, m), n + m, batch])
    }

    pub fn new(state: &'a mut State, numbers: &'a mut [f64]) -> (Self, Pool<'a>) {
        let (map, rest) = numbers[..state.run.len].split_at_mut(state.run.shown_offset());
        let coordinates = state.run.coordinates(map);
        Self::over(state, coordinates, rest)
    }

    /// `rest` is the storage after the map. The path's point and tangent keep their places whatever m becomes.
    pub fn over(
        State { run, state, verdict, remarks }: &'a mut State,
        coordinates: Coordinates<'a>,
        rest: &'a mut [f64],
    ) -> (Self, Pool<'a>) {
        let (Sizes { n, m, .. }, mut pool) = (run.sizes, Pool::new(rest));
        let (shown, path) = (pool.claim(n), PathState::new(Dimensions { n, m }, coordinates, state, &mut pool));
        let (guess, finding) = (
            Guess::new(Dimensions { n, m }, &mut pool),
            Finding::new(Dimensions { n, m }, verdict, remarks, &mut pool),
        );
        let (center, anchor, batch) =
            (pool.claim(n), pool.claim(m), Batch::new(Dimensions { n, m }, run.slots(), &mut pool));
        (Self { run, shown, path, guess, finding, center, anchor, batch }, pool)
    }

    fn next_event(&mut self) -> Option<Event> {
        if core::mem::take(&mut self.run.restarted) {
            return Some(Event::Restarted);
        }
        if core::mem::take(&mut self.run.found) {
            return Some(Event::Found);
        }
        if core::mem::take(&mut self.run.advanced) {
            self.run.digest.add(self.shown);
            return Some(Event::Advanced);
        }
        match self.run.phase {
            Phase::AwaitSamples => Some(Event::NeedSamples),
            Phase::AwaitField { .. } => Some(Event::NeedField),
            Phase::Over(ending) => Some(Event::Ended(ending)),
            Phase::Ready | Phase::Answered { .. } | Phase::BetweenRoutes | Phase::Refuted => None,
        }
    }

    fn work(&mut self, system: &System, recalled: &[f64], mut pool: Pool) -> Attempt {
        if let Phase::Answered { first, count } = self.run.phase
            && system.is_asked()
        {
            self.test_totals(first..first + count, pool.scope())?;
        }
        if let Some(audit) = self.run.audit {
            return self.step_audit(audit, system, pool);
        }
        if self.surveys(system, pool.scope())? {
            return Ok(());
        }
        if self.run.phase == Phase::BetweenRoutes {
            return self.take_next_route(system, pool);
        }
        if let Some(integration) = self.run.integration {
            self.step_integration(integration, system, pool);
            return Ok(());
        }
        if self.run.phase == Phase::Ready && self.run.secant.is_between_steps() && self.renews_scales() {
            return Ok(());
        }
        match self.run.mode {
            Mode::Exact => self.step_exact(system, pool),
            Mode::Secant => {
                // What a flat field has outside the totals' level set shows whether they hold.
                if system.is_flat() {
                    self.run.phase = Phase::Ready;
                }
                let mut scratch = pool.scope();
                scratch.claim(Secant::len(self.dimensions()));
                self.take_answer(system, scratch)?;
                self.step_secant(system, pool);
                Ok(())
            }
            Mode::Learned => self.step_learned(system, recalled, pool),
        }
    }

    pub fn dimensions(&self) -> Dimensions {
        self.run.sizes.dimensions()
    }

    pub fn end(&mut self, ending: Ending) {
        let may_go_on =
            !matches!(ending, Ending::Found | Ending::Evaluations | Ending::OffManifold | Ending::BrokenTotal);
        (self.run.audit, self.run.integration) = (None, None);
        self.run.phase = if ending == Ending::BrokenTotal && self.may_drop_total() {
            Phase::Refuted
        } else if may_go_on && self.has_next_route(ending) {
            Phase::BetweenRoutes
        } else {
            Phase::Over(self.run.routes.ending(ending))
        };
    }

    pub fn random(&mut self) -> Random {
        self.run.streams += 1;
        Random::new(self.run.settings.seed, self.run.streams)
    }

    pub fn evaluations_left(&self) -> u64 {
        self.run.settings.max_evaluations.unwrap_or(u64::MAX).saturating_sub(self.run.work.field_evaluations)
    }

    pub fn budget(&self) -> EvaluationBudget {
        EvaluationBudget::new(self.run.work.field_evaluations, self.run.settings.max_evaluations.unwrap_or(u64::MAX))
    }

    pub fn most_steps(&self) -> u64 {
        let default = if self.run.settings.scheme == Scheme::Paper { 2_000_000 } else { 20_000 };
        self.run.settings.max_steps.unwrap_or(default)
    }

    /// Counts a step, or ends the search if none is left.
    pub fn may_step(&mut self) -> bool {
        let allowed = self.run.work.steps < self.most_steps().min(self.run.routes.last_step);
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
        if affordable && system.is_asked() {
            // Until the answer comes, the vectors' slots hold the points as the caller sees them.
            let (buffer, n) = (&mut self.batch.buffer, self.run.sizes.n);
            let asked = &mut buffer.vectors[first * n..][..count * n];
            asked.copy_from_slice(&buffer.points[first * n..][..count * n]);
            asked.chunks_exact_mut(n).for_each(|point| self.path.coordinates.show(point));
            self.run.phase = Phase::AwaitField { first, count };
        } else if affordable {
            self.run.phase = Phase::Answered { first, count };
        }
        affordable
    }

    /// The known manifold around the center.
    pub fn retraction<'p>(&self, system: &System<'p>, pool: &mut Pool<'p>) -> Attempt<Option<Retraction<'p>>> {
        if matches!(system.manifold, Manifold::Unknown) {
            return Ok(None);
        }
        Retraction::new(system, self.center, self.anchor, self.path.state.length, pool).map(Some)
    }

    /// Completes the vectors of an answered request, if there is one.
    pub fn take_answer(&mut self, system: &System, mut pool: Pool) -> Attempt {
        let Phase::Answered { first, count } = self.run.phase else { return Ok(()) };
        let mut pool = pool.scope();
        let (retraction, budget) =
            (self.retraction(system, &mut pool), EvaluationBudget::new(self.run.work.field_evaluations, u64::MAX));
        Retraction::answer(
            retraction?.as_ref(),
            system,
            self.path.state.length,
            &budget,
            &mut self.batch,
            first..first + count,
            pool,
        );
        (self.run.work.field_evaluations, self.run.phase) = (budget.used(), Phase::Ready);
        Ok(())
    }

    fn step_exact(&mut self, system: &System, mut pool: Pool) -> Attempt {
        if self.run.departed && !self.may_step() {
            return Ok(());
        }
        let (settings, budget) = (&self.run.settings, self.budget());
        let (path, finding, run) = (&mut self.path, &mut self.finding, &*self.run);
        let mut attempt = || -> Attempt<Outcome> {
            if !run.departed && settings.radius.is_none() {
                let mut pool = pool.scope();
                let surface = KnownSurface::around(system, path.point, path.u, path.state.length, &mut pool)?;
                path.state.length = measure_length(&ExactChart::new(&surface, system, &budget)?, path, pool)?;
            }
            let mut pool = pool.scope();
            let surface = KnownSurface::around(system, path.point, path.u, path.state.length, &mut pool)?;
            let (chart, venue) =
                (ExactChart::new(&surface, system, &budget)?, Venue { system, surface: &surface, budget: &budget });
            let context = StepContext { chart: &chart, settings, radius: None, venue: Some(venue) };
            Ok(if run.departed {
                Outcome::Progress(advance(context, path, finding, pool))
            } else {
                Outcome::Departed(depart(context, path, finding, run.reversed, pool)?)
            })
        };
        let outcome = attempt();
        self.run.work.field_evaluations = budget.used();
        self.follow(outcome?, system, pool);
        Ok(())
    }

    fn step_secant(&mut self, system: &System, mut pool: Pool) {
        let Self { run, path, finding, center, anchor, batch, .. } = self;
        let (reversed, reports_start) = (run.reversed, run.reports_start);
        let context = SecantContext {
            system,
            settings: &run.settings,
            path,
            finding,
            batch,
            center,
            anchor,
            reversed,
            reports_start,
        };
        let outcome = run.secant.resume(context, pool.scope());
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
            Outcome::Propose(proposal) => self.run.audit = Some(Audit::new(proposal, &self.run.settings)),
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

    /// Reports the path's new point, and before it the finding if `found`.
    pub fn arrive(&mut self, found: bool, mut pool: Pool) {
        let (run, path, finding) = (&mut *self.run, &mut self.path, &mut self.finding);
        (run.advanced, run.errand.has_moved) = (true, true);
        path.state.fastest = path.state.fastest.max(if found { 0.0 } else { path.state.speed });

        if found && finding.classify(path.coordinates, &run.settings, pool.scope()) {
            let verdict = &mut *finding.verdict;
            let beyond = (verdict.arc - path.state.arc) * path.coordinates.stretch(path.tangent, pool);
            verdict.shown_arc =
                if path.coordinates.traits.is_scaled { (path.state.shown_arc + beyond).max(0.0) } else { verdict.arc };
            let counts = run.settings.unstable.is_none_or(|unstable| unstable == verdict.unstable);
            (run.counted, run.noise) = (run.counted + u32::from(counts), run.noise.max(verdict.noise));
            path.remember(finding);
            if counts || !run.routes.solves {
                (run.found, run.shows_finding) = (true, true);
                run.digest.add(finding.shown);
                run.digest.add(&finding.eigenvalues[..2 * finding.verdict.rates]);
            }
            if run.counted >= run.settings.equilibria {
                path.state.ending = Some(Ending::Found);
            }
            if matches!(path.state.ending, Some(Ending::Found | Ending::Settled)) {
                let (verdict, state) = (*finding.verdict, &mut *path.state);
                path.point.copy_from_slice(finding.point);
                (state.arc, state.energy, state.speed) = (verdict.arc, verdict.energy, verdict.residual);
                (state.shown_arc, state.shown_speed) = (verdict.shown_arc, verdict.shown_residual);
                run.advanced = false;
            }
        }
        if let Some(ending) = path.state.ending {
            self.end(ending);
        } else if path.state.energy.zip(run.settings.max_energy).is_some_and(|(energy, most)| energy > most)
            && path.state.arc > 0.0
            && path.state.route == Route::Isocline
        {
            path.state.route = Route::Flow;
        }
    }
}

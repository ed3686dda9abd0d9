//! What a search keeps beside its method, and how its storage is divided.

use super::jobs::Job;
use super::leg::LegState;
use super::report::Report;
use super::routes::{Guess, Routes};
use super::setup::Setup;
use super::storage::Sizes;
use crate::budget::Budget;
use crate::coordinates::{Arrays, Calibrator, Coordinates, Traits};
use crate::dimensions::Dimensions;
use crate::equilibrium::{Finding, Remarks, Verdict};
use crate::error::Ending;
use crate::methods::{Context, Mode, Resume};
use crate::numerics::{Pool, total};
use crate::sample::Batch;
use crate::settings::{Sampler, Settings};
use crate::system::{Field, Manifold, System};
use crate::trace::{PathState, StepState};
use core::ops::Range;

#[derive(Clone, PartialEq)]
pub(super) enum Phase {
    Ready,
    AwaitSamples,
    AwaitField(Range<usize>),
    /// These slots of the batch hold new vectors, or will once the field's function is called.
    Answered(Range<usize>),
    Over(Ending),
}

/// What is fixed when the search starts.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub sizes: Sizes,
    /// The length of the storage that it uses.
    pub len: usize,
    pub settings: Settings,
    pub signature: Signature,
    pub mode: Mode,
    pub reports_start: bool,
    pub has_guest: bool,
}

/// How far the map from the user's variables is known.
#[derive(Clone, Copy)]
pub(super) struct Mapping {
    pub setup: Setup,
    pub traits: Traits,
    /// What the totals leave of the manifold's dimension.
    pub m: usize,
    pub is_renewing: bool,
    /// Whether the map is that of an earlier search.
    pub is_inherited: bool,
}

#[derive(Clone)]
pub(super) struct Run {
    pub plan: Plan,
    pub map: Mapping,
    pub routes: Routes,
    pub budget: Budget,
    pub phase: Phase,
    pub job: Job,
    pub report: Report,
    pub leg: LegState,
}

#[derive(Clone)]
pub(super) struct State {
    pub run: Run,
    pub path: StepState,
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

    pub fn is_flat(self) -> bool {
        self.manifold == 1
    }
}

impl Plan {
    /// Whether the field may be asked for anywhere in the box, and not only on a manifold.
    pub fn is_free(&self) -> bool {
        self.signature.is_flat() || self.settings.sampler == Sampler::Relaxation
    }

    /// Differences in flat space take a slot for each variable, however many totals there are.
    pub const fn slots(&self) -> usize {
        Batch::slots(self.sizes.m, self.sizes.k)
    }
}

/// The arrays that the search itself keeps, in the order of their places in the storage.
#[derive(Clone, Copy)]
pub(super) enum Part {
    Map,
    Shown,
    Finding = 4,
    Center,
    Batch = 7,
}

/// The lengths of all of them, where the totals leave `free` dimensions. The path's point and tangent keep their places
/// whatever that is.
const fn lens(Sizes { n, m, k }: Sizes, free: usize) -> [usize; 8] {
    let batch = Batch::len(Dimensions { n, m: free }, Batch::slots(m, k));
    [Coordinates::len(n, m), n, PathState::len(n, free), Guess::len(n, free), Finding::len(n, free), n, free, batch]
}

pub(super) const fn own_len(sizes: Sizes) -> usize {
    total(lens(sizes, sizes.m))
}

impl Run {
    pub fn dimensions(&self) -> Dimensions {
        Dimensions { n: self.plan.sizes.n, m: self.map.m }
    }

    pub fn span(&self, part: Part) -> Range<usize> {
        let lens = lens(self.plan.sizes, self.map.m);
        let start = lens[..part as usize].iter().sum();
        start..start + lens[part as usize]
    }

    /// The map to the user's variables. It is the identity until it is known.
    pub fn coordinates<'a>(&self, numbers: &'a [f64]) -> Coordinates<'a> {
        if matches!(self.map.setup, Setup::Unbegun | Setup::Calibrating(_)) {
            return Coordinates::IDENTITY;
        }
        Coordinates::new(self.plan.sizes.n, &numbers[self.span(Part::Map)], self.map.traits)
    }

    pub fn is_set_up(&self) -> bool {
        matches!(self.map.setup, Setup::Done)
    }

    pub fn answered(&self) -> Option<Range<usize>> {
        if let Phase::Answered(slots) = &self.phase { Some(slots.clone()) } else { None }
    }
}

/// A search of any method, with its storage.
pub(super) struct Machine<'a> {
    pub state: &'a mut State,
    pub method: &'a mut dyn Resume,
    pub numbers: &'a mut [f64],
}

/// The same, with the search's own arrays split off.
pub(super) struct Engine<'a> {
    pub run: &'a mut Run,
    pub method: &'a mut dyn Resume,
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

impl Machine<'_> {
    /// With working space that nobody holds.
    pub fn engine(&mut self) -> (Engine<'_>, Pool<'_>) {
        let (engine, mut pool) = self.engine_for_holder();
        let (run, dimensions) = (&*engine.run, engine.run.dimensions());
        pool.claim(match run.map.setup {
            Setup::Done => run.job.held_len(
                engine.method.held_len(dimensions, run.plan.sizes.k),
                dimensions,
                run.plan.signature.is_flat(),
            ),
            Setup::Calibrating(_) => Calibrator::held_len(dimensions.n),
            _ => 0,
        });
        (engine, pool)
    }

    /// With all the rest of the storage, for the method or the job whose arrays lie at its front.
    pub fn engine_for_holder(&mut self) -> (Engine<'_>, Pool<'_>) {
        let (map, rest) = self.numbers.split_at_mut(self.state.run.span(Part::Map).end);
        let coordinates = self.state.run.coordinates(map);
        Engine::new(self.state, self.method, coordinates, rest)
    }

    /// For those who write the map. Nothing is held then, but by the calibration.
    pub fn unmapped(&mut self) -> (Engine<'_>, Arrays<&mut [f64]>, Pool<'_>) {
        let (map, rest) = self.numbers.split_at_mut(self.state.run.span(Part::Map).end);
        let (engine, pool) = Engine::new(self.state, self.method, Coordinates::IDENTITY, rest);
        let arrays = Arrays::new(engine.shown.len(), map);
        (engine, arrays, pool)
    }
}

impl<'a> Engine<'a> {
    fn new(
        State { run, path, verdict, remarks }: &'a mut State,
        method: &'a mut dyn Resume,
        coordinates: Coordinates<'a>,
        rest: &'a mut [f64],
    ) -> (Self, Pool<'a>) {
        let (dimensions @ Dimensions { n, m }, mut pool) = (run.dimensions(), Pool::new(rest));
        let (shown, path) = (pool.claim(n), PathState::new(dimensions, coordinates, path, &mut pool));
        let (guess, finding) =
            (Guess::new(dimensions, &mut pool), Finding::new(dimensions, verdict, remarks, &mut pool));
        let (center, anchor, batch) =
            (pool.claim(n), pool.claim(m), Batch::new(dimensions, run.plan.slots(), &mut pool));
        (Self { run, method, shown, path, guess, finding, center, anchor, batch }, pool)
    }

    /// The caller's system, in the search's coordinates.
    pub fn mapped(&self, system: &System<'a>) -> System<'a> {
        System { coordinates: self.path.coordinates, ..*system }
    }

    /// The method, and what it may use.
    pub fn lend<'c>(&'c mut self, system: &'c System, recalled: &'c [f64]) -> (&'c mut dyn Resume, Context<'c, 'a>) {
        let Self { run, method, path, finding, center, anchor, batch, .. } = self;
        let context = Context {
            system,
            answered: run.answered(),
            settings: &run.plan.settings,
            most_samples: run.plan.sizes.k,
            recalled,
            budget: &mut run.budget,
            path,
            finding,
            batch,
            center,
            anchor,
            reversed: run.routes.reversed,
            reports_start: run.plan.reports_start,
        };
        (*method, context)
    }
}

//! Chooses which isoclines and orbits to follow, and merges what they find.
//!
//! Each leg is one search that stops at its first equilibrium. Legs come in batches that depend on earlier batches
//! alone, so the legs of a batch may run on any number of threads without changing a bit.

mod arrival;
mod batch;
mod directions;
mod index;
mod launch;
mod memory;
mod merge;
mod plan;
mod proposals;
mod region;

use crate::budget::Work;
use crate::coordinates::{Arrays, Coordinates, Total, Traits};
use crate::dimensions::Dimensions;
use crate::equilibrium::{Equilibrium, Finding, Kind, Stored, Verdict};
use crate::error::{Ending, Error};
use crate::methods::Method;
use crate::numerics::Pool;
use crate::search::{Digest, Event, Search, Sizes, Start};
use crate::settings::{Scheme, Settings};
use crate::system::System;
use crate::trace::Route;
use heapless::Vec;
use index::Index;
use memory::Memory;
use plan::{Base, Leg, LegStart, Planner};

/// The most legs in a batch.
pub const BATCH: usize = 8;

/// A path from one equilibrium to another, by their places in [`Explorer::equilibria`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// Where it begins.
    pub from: usize,
    /// Where it ends.
    pub to: usize,
}

/// What became of one leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Arrival {
    /// The equilibrium that it left, unless it began at a start.
    pub from: Option<usize>,
    /// The equilibrium that it reached.
    pub to: Option<usize>,
    /// Whether it followed the flow instead of an isocline.
    pub is_orbit: bool,
    /// Whether it was a run of Newton's method, whose iterates are no curve.
    pub is_newton: bool,
    /// Whether it added an equilibrium or a link.
    pub is_new: bool,
}

/// Why an exploration ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Closure {
    /// Further legs found nothing new. There may still be equilibria that no path reached.
    Exhausted,
    /// The field evaluations are used up.
    Evaluations,
    /// There was no room for an equilibrium or a link that was found.
    Capacity,
    /// The field changes a total that the start gave. The leg's [`Search::broken_total`] says which, and where.
    BrokenTotal,
}

impl Closure {
    /// `exhausted`, `budget` or `stalled`.
    pub const fn status(self) -> &'static str {
        match self {
            Self::Exhausted => "exhausted",
            Self::Evaluations | Self::Capacity => "budget",
            Self::BrokenTotal => "stalled",
        }
    }
}

impl core::fmt::Display for Closure {
    fn fmt(&self, f: &mut core::fmt::Formatter) -> core::fmt::Result {
        match self {
            Self::Exhausted => f.write_str("further searches found nothing new"),
            Self::Evaluations => Ending::Evaluations.fmt(f),
            Self::BrokenTotal => Ending::BrokenTotal.fmt(f),
            Self::Capacity => f.write_str("the capacity for equilibria or for their links is reached"),
        }
    }
}

#[derive(Clone, Copy)]
struct Record {
    verdict: Verdict,
    traits: Traits,
    /// The length scale of the search that found it.
    length: f64,
    /// Its legs so far along eigen-directions and along the flow.
    headings: u8,
    orbits: u8,
}

/// Maps the equilibria that can be reached from some starts: at most `E` of them, with `L` links of each kind.
///
/// Call [`plan`](Self::plan); [`launch`](Self::launch) each leg and [`step`](Self::step) it to its end;
/// [`absorb`](Self::absorb) them in order; repeat.
#[derive(Clone)]
pub struct Explorer<'a, const E: usize, const L: usize, B = &'a mut [f64]> {
    sizes: Sizes,
    settings: Settings,
    starts: &'a [Start<'a>],
    /// The map that the first leg found, then each equilibrium with its own.
    numbers: B,
    /// The rest of the map, and the length scale at the start. The first leg finds them for all.
    map: Option<(Traits, f64)>,
    records: Vec<Record, E>,
    index: Index<E>,
    /// In the map's scales: the largest error of any equilibrium, and how far all have moved since they were indexed.
    widest_error: f64,
    drift: f64,
    isoclines: Vec<Link, L>,
    connections: Vec<Link, L>,
    planner: Planner,
    memory: Memory<B>,
    /// The scattered starts so far, and the points taken from the even sequence.
    scattered: u64,
    spread: u64,
    /// The distance from the first equilibrium at which evaluations have shown the field to be nonlinear.
    bend: f64,
    /// The legs and their work since the last new equilibrium.
    quiet: (u64, Work),
    legs: Vec<Leg, BATCH>,
    work: Work,
    closure: Option<Closure>,
}

impl Sizes {
    /// The number of `f64` in which an [`Explorer`] stores one equilibrium.
    pub const fn equilibrium_len(self) -> usize {
        if self.are_valid() { Finding::len(self.n, self.m) + 2 * Coordinates::len(self.n, self.m) } else { 0 }
    }

    /// Where an equilibrium's map begins in that storage. Its finding follows.
    const fn offset_of(self, place: usize) -> usize {
        Coordinates::len(self.n, self.m) + place * (Coordinates::len(self.n, self.m) + Finding::len(self.n, self.m))
    }

    fn point_at(self, place: usize, numbers: &[f64]) -> &[f64] {
        Stored::shown_in(&numbers[self.offset_of(place) + Coordinates::len(self.n, self.m)..], self.n)
    }
}

impl<'a, const E: usize, const L: usize> Explorer<'a, E, L> {
    /// `storage` takes [`Sizes::equilibrium_len`] numbers for each equilibrium. The first start's bounds, periods,
    /// scales and conserved totals hold for all legs, and directions are ignored. Of the settings, `max_evaluations` is
    /// the budget of the whole exploration,
    /// `max_length` and `max_steps` hold for each leg, and `equilibria`, `unstable` and `max_energy` have no effect.
    ///
    /// # Errors
    /// If there is no start, the storage has no room for one equilibrium, or a setting is out of range.
    pub fn new(
        storage: &'a mut [f64],
        sizes: Sizes,
        settings: &Settings,
        starts: &'a [Start<'a>],
    ) -> Result<Self, Error> {
        Self::with_storage(storage, sizes, settings, starts)
    }
}

impl<'a, const E: usize, const L: usize, B: AsRef<[f64]> + AsMut<[f64]>> Explorer<'a, E, L, B> {
    /// The same with any kind of storage. An explorer that owns its storage can be cloned.
    ///
    /// # Errors
    /// As for [`new`](Explorer::new).
    pub fn with_storage(storage: B, sizes: Sizes, settings: &Settings, starts: &'a [Start<'a>]) -> Result<Self, Error> {
        settings.check()?;
        Error::unless(
            sizes.are_valid() && storage.as_ref().len() >= sizes.equilibrium_len(),
            "storage",
            "must hold an equilibrium of valid sizes",
        )?;
        Error::unless(!starts.is_empty(), "start", "is needed")?;
        Error::unless(settings.scheme == Scheme::Adaptive, "scheme", "must be adaptive to explore")?;
        Ok(Self {
            sizes,
            settings: Settings { equilibria: 1, unstable: None, max_energy: None, ..*settings },
            starts,
            numbers: storage,
            map: None,
            records: Vec::new(),
            index: Index::default(),
            widest_error: 0.0,
            drift: 0.0,
            isoclines: Vec::new(),
            connections: Vec::new(),
            planner: Planner::default(),
            memory: Memory::new(None),
            scattered: 0,
            spread: 0,
            bend: f64::INFINITY,
            quiet: Default::default(),
            legs: Vec::new(),
            work: Work::default(),
            closure: None,
        })
    }

    /// Lends it [`Sizes::memory_len`] numbers in which to keep its legs' evaluations. Patches then reuse them, and a
    /// model of them proposes starts, which saves many where the field is asked for. Each search needs
    /// [`Sizes::leg_len`] numbers to pass them on.
    ///
    /// # Errors
    /// If the memory is too short.
    pub fn with_memory(mut self, memory: B) -> Result<Self, Error> {
        let (expected, found) = (self.sizes.memory_len(), memory.as_ref().len());
        self.memory = Memory::new(Some(memory));
        if found < expected { Err(Error::Length { name: "memory", expected, found }) } else { Ok(self) }
    }

    /// Has the next batch run Newton's method from this point. False before the first leg, without memory, or if the
    /// batch is full, and for a point that is not n finite numbers.
    pub fn suggest(&mut self, point: &[f64]) -> bool {
        if Error::check_numbers("point", point, self.sizes.n).is_err() {
            return false;
        }
        let left = self.evaluations_left();
        let (slot, has_room) =
            (self.memory.suggested, self.map.is_some() && self.memory.suggested < self.planner.room(left));
        let is_taken =
            has_room && self.memory.view(self.sizes).map(|(mut view, _)| _ = view.propose(slot, point)).is_some();
        self.memory.suggested += usize::from(is_taken);
        is_taken
    }

    /// Says that no equilibrium is missing, so that only orbits are left to follow.
    pub fn declare_complete(&mut self) {
        self.planner.is_complete = true;
    }

    /// Plans the next batch, and returns its number of legs: 0 once there is a [`closure`](Self::closure).
    pub fn plan(&mut self) -> usize {
        self.legs.clear();
        if self.closure.is_none() {
            self.fill_batch();
            self.closure = self.legs.is_empty().then_some(if self.planner.is_starved {
                Closure::Evaluations
            } else {
                Closure::Exhausted
            });
        }
        self.legs.len()
    }

    /// Steps a search that runs one of its legs. Unlike [`Search::step`], this ends a leg that is bound for a known
    /// equilibrium, with [`Ending::Found`] and no [`Event::Found`], and it uses the memory.
    pub fn step<S: AsRef<[f64]> + AsMut<[f64]>>(&self, search: &mut Search<S, impl Method>, system: &System) -> Event {
        if search.dimensions() != self.sizes.dimensions() {
            return search.step(system);
        }
        if self.memory.has_logbook(self.sizes) {
            search.log(self.sizes.leg_entries());
        }
        // The caller has seen the last point by now.
        if search.take_move() {
            search.arrive_at(|here, pool| self.destination(here, pool));
        }
        search.step_recalling(system, self.memory.logbook(self.sizes))
    }

    /// Takes the result of a leg's search.
    ///
    /// # Errors
    /// If there is no such leg, or the search has other sizes.
    pub fn absorb<S: AsRef<[f64]> + AsMut<[f64]>>(
        &mut self,
        leg: usize,
        search: &Search<S, impl Method>,
    ) -> Result<Arrival, Error> {
        let leg = *self.legs.get(leg).ok_or(Error::NotAsked)?;
        Error::unless(search.dimensions() == self.sizes.dimensions(), "sizes", "must be those of the explorer")?;
        self.work += search.work();
        let [length, first_length] = search.lengths().unwrap_or([1.0; 2]);
        if let Some(coordinates) = search.coordinates().filter(|_| self.map.is_none()) {
            self.numbers.as_mut()[..coordinates.numbers().len()].copy_from_slice(coordinates.numbers());
            self.map = Some((coordinates.traits, first_length));
            let has_no_flow = coordinates.traits.is_map || coordinates.traits.algebraic > 0;
            (self.planner.means, self.planner.has_no_flow) = (search.means(), has_no_flow);
        }
        if self.is_void(search) {
            return Ok(Arrival { from: None, to: None, is_orbit: false, is_newton: true, is_new: false });
        }
        // A leg that had only a fraction of the budget leaves the rest to others.
        if search.ending() == Some(Ending::Evaluations) && self.legs.len() == 1 {
            self.closure = Some(Closure::Evaluations);
        }
        self.memory.keep(self.sizes, search.logbook());
        if let LegStart::Probe(_) = leg.leg_start {
            self.memory.keep_probe(self.sizes, search.logbook());
        }
        let from =
            if let (Base::Equilibrium(i), LegStart::Heading(_)) = (leg.base, leg.leg_start) { Some(i) } else { None };
        let (known, is_orbit) = (self.records.len(), leg.route == Route::Flow);
        let to = search
            .stored()
            .and_then(|found| self.merge(&found, length))
            .or(search.arrived().filter(|&place| place < known));
        let mut is_new = self.records.len() > known;
        self.planner.settle(
            &leg,
            search.work().field_evaluations,
            is_new,
            search.ending() == Some(Ending::Evaluations),
        );
        self.memory.is_refuted |= !is_new && matches!(leg.leg_start, LegStart::Slot { has_jacobian: true, .. });
        self.quiet.1 += search.work();
        self.quiet = if is_new {
            Default::default()
        } else {
            (
                self.quiet.0 + u64::from(!matches!(leg.leg_start, LegStart::Probe(_) | LegStart::Survey { .. })),
                self.quiet.1,
            )
        };
        if let Some((from, to)) = from.zip(to).filter(|(from, to)| from != to) {
            let (links, link) = (if is_orbit { &mut self.connections } else { &mut self.isoclines }, Link { from, to });
            // Both orbits of a saddle may end in one sink, and both count.
            if is_orbit || !links.iter().any(|&other| other == link || other == Link { from: to, to: from }) {
                is_new = true;
                if links.push(link).is_err() {
                    self.closure = Some(Closure::Capacity);
                }
            }
        }
        Ok(Arrival {
            from,
            to,
            is_orbit,
            is_newton: leg.route == Route::Newton && search.route() == Route::Newton,
            is_new,
        })
    }

    /// Whether a leg held a total that it, or an earlier one of its batch, has found broken. Without a guessed total the
    /// exploration begins anew, since all that was found rested on it.
    fn is_void<S: AsRef<[f64]> + AsMut<[f64]>>(&mut self, search: &Search<S, impl Method>) -> bool {
        let is_outdated = search.totals().len() > self.totals().len();
        let breaches = search.remark().filter(|_| search.ending() == Some(Ending::BrokenTotal));
        let Some((_, breaches)) = breaches.filter(|_| !is_outdated) else { return is_outdated };
        match &mut self.map {
            Some((traits, _)) if search.broken_total().is_none() => {
                let Sizes { n, m, .. } = self.sizes;
                let (map, rest) = self.numbers.as_mut().split_at_mut(Coordinates::len(n, m));
                Arrays::new(n, map).refute_totals(traits, breaches, Pool::new(rest));
            }
            _ => self.closure = Some(Closure::BrokenTotal),
        }
        self.records.clear();
        self.index.clear();
        self.isoclines.clear();
        self.connections.clear();
        (self.quiet, self.bend) = (Default::default(), f64::INFINITY);
        self.planner.restart();
        true
    }

    fn coordinates(&self) -> Option<Coordinates<'_>> {
        let Sizes { n, m, .. } = self.sizes;
        self.map.map(|(traits, _)| Coordinates::new(n, &self.numbers.as_ref()[..Coordinates::len(n, m)], traits))
    }

    /// The conserved totals that all legs hold. They are known after the first. If a later leg refutes one, they
    /// become fewer, and the exploration forgets its equilibria and begins anew.
    pub fn totals(&self) -> impl ExactSizeIterator<Item = Total<'_>> {
        self.coordinates().unwrap_or(Coordinates::IDENTITY).totals()
    }

    fn evaluations_left(&self) -> Option<u64> {
        self.settings.max_evaluations.map(|most| most.saturating_sub(self.work.field_evaluations))
    }

    /// What the totals leave of the manifold's dimension.
    fn dimension(&self) -> usize {
        self.sizes.m - self.map.as_ref().map_or(0, |(traits, _)| traits.totals)
    }

    fn point(&self, place: usize) -> &[f64] {
        self.sizes.point_at(place, self.numbers.as_ref())
    }

    fn stored(&self, i: usize) -> Stored<'_> {
        let (Sizes { n, m, .. }, free) = (self.sizes, self.dimension());
        let (map, finding) = self.numbers.as_ref()[self.sizes.offset_of(i)..].split_at(Coordinates::len(n, m));
        let Record { ref verdict, traits, .. } = self.records[i];
        Stored {
            numbers: &finding[..Finding::len(n, free)],
            dimensions: Dimensions { n, m: free },
            verdict,
            coordinates: Coordinates::new(n, map, traits),
        }
    }

    fn finds(&self) -> impl ExactSizeIterator<Item = Stored<'_>> {
        (0..self.records.len()).map(|i| self.stored(i))
    }

    /// Each equilibrium once, in the order found.
    pub fn equilibria(&self) -> impl ExactSizeIterator<Item = Equilibrium<'_>> {
        self.finds().map(Into::into)
    }

    /// The pairs of equilibria that an isocline joins, each once.
    pub fn isoclines(&self) -> &[Link] {
        &self.isoclines
    }

    /// The orbits from saddles with one unstable direction that end in an equilibrium.
    pub fn connections(&self) -> &[Link] {
        &self.connections
    }

    /// Σ (−1)^unstable over the equilibria that are not degenerate.
    pub fn index_sum(&self) -> i64 {
        self.records
            .iter()
            .filter(|record| record.verdict.kind != Kind::Degenerate)
            .map(|record| 1 - 2 * i64::from(record.verdict.unstable % 2))
            .sum()
    }

    /// What all absorbed legs have cost.
    pub fn work(&self) -> Work {
        self.work
    }

    /// How many legs have found nothing since the last new equilibrium, and what they cost.
    pub fn since_last_find(&self) -> (u64, Work) {
        self.quiet
    }

    /// Why the exploration ended, once it has.
    pub fn closure(&self) -> Option<Closure> {
        self.closure
    }

    /// A hash of the bits of the equilibria and the links.
    pub fn digest(&self) -> u64 {
        let mut digest = Digest::new();
        for equilibrium in self.equilibria() {
            digest.add(equilibrium.point());
            digest.add(equilibrium.eigenvalues().as_flattened());
        }
        self.isoclines
            .iter()
            .chain(&self.connections)
            .for_each(|link| digest.add_bits((link.from as u64) << 32 | link.to as u64));
        digest.0
    }
}

//! Chooses which isoclines and orbits to follow, and merges what they find.
//!
//! Each leg is one search that stops at its first equilibrium. Legs come in batches that depend on earlier batches
//! alone, so the legs of a batch may run on any number of threads without changing a bit.

mod directions;
mod merge;
mod plan;

use crate::error::{Ending, Error};
use crate::search::{Digest, Search, Sizes, Start, Work};
use crate::settings::{Scheme, Settings};
use crate::system::{Manifold, System};
use crate::trace::{Equilibrium, Finding, Kind, Route, Verdict};
use heapless::Vec;
use plan::{Leg, Planner};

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
    /// Whether it added an equilibrium or a link.
    pub is_new: bool,
}

/// Why an exploration ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Closure {
    /// Further directions found nothing new. There may still be equilibria that no path reached.
    Exhausted,
    /// The field evaluations are used up.
    Evaluations,
    /// There was no room for an equilibrium or a link that was found.
    Capacity,
}

#[derive(Clone, Copy)]
struct Record {
    verdict: Verdict,
    /// The length scale of the search that found it.
    length: f64,
    /// Its legs so far along eigen-directions, and in this round along seeded ones.
    basic: u32,
    seeded: u32,
}

/// Maps the equilibria that can be reached from some starts: at most `E` of them, with `L` links of each kind.
///
/// Call [`plan`](Self::plan); [`launch`](Self::launch) and run each leg; [`absorb`](Self::absorb) them in order; repeat.
pub struct Explorer<'a, const E: usize, const L: usize> {
    sizes: Sizes,
    settings: Settings,
    starts: &'a [Start<'a>],
    numbers: &'a mut [f64],
    records: Vec<Record, E>,
    isoclines: Vec<Link, L>,
    connections: Vec<Link, L>,
    planner: Planner,
    legs: Vec<Leg, BATCH>,
    work: Work,
    closure: Option<Closure>,
}

impl Sizes {
    /// The number of `f64` in which an [`Explorer`] stores one equilibrium.
    pub const fn equilibrium_len(self) -> usize {
        if self.are_valid() { Finding::len(self.n, self.m) } else { 0 }
    }
}

impl<'a, const E: usize, const L: usize> Explorer<'a, E, L> {
    /// `storage` takes [`Sizes::equilibrium_len`] numbers for each equilibrium. The first start's bounds hold for all
    /// legs, and directions are ignored. Of the settings, `max_evaluations` is the budget of the whole exploration,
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
        settings.check()?;
        Error::unless(
            sizes.are_valid() && storage.len() >= sizes.equilibrium_len(),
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
            records: Vec::new(),
            isoclines: Vec::new(),
            connections: Vec::new(),
            planner: Planner::default(),
            legs: Vec::new(),
            work: Work::default(),
            closure: None,
        })
    }

    /// Plans the next batch, and returns its number of legs: 0 once there is a [`closure`](Self::closure).
    pub fn plan(&mut self) -> usize {
        self.legs.clear();
        if self.closure.is_none() {
            let left = self.settings.max_evaluations.map(|most| most.saturating_sub(self.work.field_evaluations));
            self.planner.fill(&mut self.legs, &mut self.records, (self.starts.len(), self.sizes.m), left);
            self.closure = self.legs.is_empty().then_some(Closure::Exhausted);
        }
        self.legs.len()
    }

    /// Starts `search` on one leg of the batch. It needs the explorer's n and m.
    ///
    /// # Errors
    /// If there is no such leg, or the search refuses to start. A leg that did not start can be absorbed all the same.
    pub fn launch<S: AsRef<[f64]> + AsMut<[f64]>>(
        &self,
        leg: usize,
        search: &mut Search<S>,
        system: &System,
    ) -> Result<(), Error> {
        let leg = self.legs.get(leg).ok_or(Error::NotAsked)?;
        Error::unless(search.dimensions() == (self.sizes.n, self.sizes.m), "sizes", "must be those of the explorer")?;
        let steps = if leg.route == Route::Flow { 3000 } else { 1500 };
        let settings = Settings {
            seed: crate::numerics::Random::new(self.settings.seed, leg.number).bits(),
            max_evaluations: leg.budget,
            max_steps: self.settings.max_steps.or(Some(steps)),
            ..self.settings
        };
        let common = Start {
            bounds: self.starts[0].bounds,
            route: leg.route,
            reversed: leg.reversed,
            horizon: Some(3e3),
            ..Start::default()
        };
        match leg.origin {
            plan::Origin::Start(i) => {
                let Start { point, coordinates, .. } = self.starts[i];
                search.start(system, &settings, &Start { point, coordinates, reports_start: true, ..common })
            }
            plan::Origin::Equilibrium(i, heading) => {
                let origin = self.equilibrium(i);
                let coordinates = matches!(system.manifold, Manifold::Parameterized(_)).then_some(origin.parts()[1]);
                let start =
                    Start { point: Some(origin.point()), coordinates, length: Some(self.records[i].length), ..common };
                search.start(system, &settings, &start)?;
                let (direction, pool) = search.direction().ok_or(Error::NotAsked)?;
                directions::write(&origin, (heading, leg.reversed), self.settings.seed, direction, pool);
                Ok(())
            }
        }
    }

    /// Takes the result of a leg's search.
    ///
    /// # Errors
    /// If there is no such leg, or the search has other sizes.
    pub fn absorb<S: AsRef<[f64]> + AsMut<[f64]>>(&mut self, leg: usize, search: &Search<S>) -> Result<Arrival, Error> {
        let leg = *self.legs.get(leg).ok_or(Error::NotAsked)?;
        let found = search.equilibrium();
        Error::unless(search.dimensions() == (self.sizes.n, self.sizes.m), "sizes", "must be those of the explorer")?;
        self.work += search.work();
        self.planner.costliest = self.planner.costliest.max(search.work().field_evaluations);
        if search.ending() == Some(Ending::Evaluations) {
            self.closure = Some(Closure::Evaluations);
        }
        let from = match leg.origin {
            plan::Origin::Equilibrium(i, _) => Some(i),
            plan::Origin::Start(_) => None,
        };
        let (known, is_orbit) = (self.records.len(), leg.route == Route::Flow);
        let to = found.and_then(|found| self.merge(&found, search.length().unwrap_or(1.0)));
        let mut is_new = self.records.len() > known;
        self.planner.fruitful |= is_new;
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
        Ok(Arrival { from, to, is_orbit, is_new })
    }

    fn equilibrium(&self, i: usize) -> Equilibrium<'_> {
        let len = self.sizes.equilibrium_len();
        Equilibrium {
            numbers: &self.numbers[i * len..][..len],
            dimensions: (self.sizes.n, self.sizes.m),
            verdict: self.records[i].verdict,
        }
    }

    /// Each equilibrium once, in the order found.
    pub fn equilibria(&self) -> impl ExactSizeIterator<Item = Equilibrium<'_>> {
        (0..self.records.len()).map(|i| self.equilibrium(i))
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

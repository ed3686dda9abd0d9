//! What a matrix-free search is asked to do.

use super::storage::Layout;
use crate::error::Error;
use crate::explore::BATCH;
use crate::search::Start;
use crate::settings::{Scheme, Settings};

/// The vectors of a subspace by default. They resolve rates that differ by a factor of about a thousand.
const VECTORS: usize = 256;
/// A few vectors are taken by the search itself, and the rest must hold a slow direction or two.
const FEWEST_VECTORS: usize = 12;
/// The legs that run side by side have at most this many variables together, which keeps them within a gigabyte or so.
const VARIABLES_IN_BATCH: usize = 1 << 20;
/// The equilibria that `solve` and `trace` can pass on their way.
const PASSED: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Goal {
    Solve,
    Trace,
    Explore,
}

/// The kind of search, and the room that it has.
#[derive(Clone, Copy, Debug)]
pub struct Task<'a> {
    pub(super) goal: Goal,
    pub(super) is_map: bool,
    pub(super) starts: &'a [f64],
    capacity: usize,
    vectors: usize,
}

impl<'a> Task<'a> {
    const fn new(goal: Goal, capacity: usize) -> Self {
        Self { goal, is_map: false, starts: &[], capacity, vectors: VECTORS }
    }

    /// Goes from a guess to its equilibrium: by Newton's method, or else along the isocline or the flow.
    pub const fn solve() -> Self {
        Self::new(Goal::Solve, PASSED)
    }

    /// Follows the isocline through the start.
    pub const fn trace() -> Self {
        Self::new(Goal::Trace, PASSED)
    }

    /// Maps up to `capacity` equilibria, candidates included.
    pub const fn explore(capacity: usize) -> Self {
        Self::new(Goal::Explore, capacity)
    }

    /// The answers are the next states of a map, such as a time-stepper, and not rates.
    #[must_use]
    pub const fn as_map(self) -> Self {
        Self { is_map: true, ..self }
    }

    /// Further starts for an exploration, one after another, such as states that a simulation visited.
    #[must_use]
    pub const fn with_starts(self, starts: &'a [f64]) -> Self {
        Self { starts, ..self }
    }

    /// The most vectors in a subspace: at least 12, and by default 256. Storage for those that a search does not need is
    /// never touched.
    #[must_use]
    pub const fn with_vectors(self, vectors: usize) -> Self {
        Self { vectors, ..self }
    }

    /// The number of `f64` that a search in `n` variables needs, or `usize::MAX` if no memory could hold them.
    pub fn storage_len(&self, n: usize) -> usize {
        self.layout(n).len()
    }

    pub(super) fn layout(&self, n: usize) -> Layout {
        let legs = if self.goal == Goal::Explore { (VARIABLES_IN_BATCH / n.max(1)).clamp(1, BATCH) } else { 1 };
        let starts = 1 + self.starts.len() / n.max(1);
        Layout { n, vectors: self.vectors.min(n), legs, sites: self.capacity, starts }
    }

    pub(super) fn check(&self, settings: &Settings, start: &Start, n: usize) -> Result<(), Error> {
        settings.check()?;
        Error::unless(n > 0, "start", "needs a point")?;
        start.check_values(n)?;
        start.refuse_algebraic()?;
        Error::check_numbers("starts", self.starts, self.starts.len().div_ceil(n) * n)?;
        Error::unless(self.capacity > 0, "capacity", "must be at least 1")?;
        Error::unless(self.vectors >= FEWEST_VECTORS, "vectors", "must be at least 12")?;
        let has_room = start.bounds.unwrap_or(&[]).iter().all(|[low, high]| low < high);
        Error::unless(has_room, "bounds", "must leave each variable some room in a matrix-free search")?;
        [
            ("periods", start.periods.unwrap_or(&[]).iter().any(Option::is_some)),
            ("totals", !start.totals.is_empty()),
            ("max_energy", settings.max_energy.is_some()),
            ("scheme", settings.scheme != Scheme::Adaptive),
        ]
        .into_iter()
        .try_for_each(|(name, is_given)| Error::unless(!is_given, name, "cannot be used in a matrix-free search"))
    }
}

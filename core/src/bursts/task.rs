//! What a search on bursts is to do.

use super::course::MOST_SETBACKS;
use super::storage::Layout;
use super::{MOST_VARIABLES, ROUND};
use crate::error::Error;
use crate::settings::Settings;

/// The most bursts in a round, and the most equilibria. With more, the storage's length could overflow.
const MOST: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Goal {
    Solve,
    Trace,
    Explore,
}

/// What a search on bursts is to do.
#[derive(Clone, Copy, Debug)]
pub struct Task {
    pub(super) goal: Goal,
    pub(super) is_rigid: bool,
    capacity: usize,
}

impl Task {
    /// From a guess to an equilibrium, which has the index [`Settings::unstable`] if that is given.
    pub const fn solve() -> Self {
        Self { goal: Goal::Solve, is_rigid: false, capacity: 1 }
    }

    /// Along one isocline of the drift, until [`Settings::equilibria`] are met.
    pub const fn trace() -> Self {
        Self { goal: Goal::Trace, ..Self::solve() }
    }

    /// Down to a sink, up from each sink and down from each saddle, for at most `capacity` points.
    pub const fn explore(capacity: usize) -> Self {
        Self { goal: Goal::Explore, is_rigid: false, capacity }
    }

    /// The variables are x, y and z of each particle, and rigid motions do not count.
    #[must_use]
    pub const fn rigid(self) -> Self {
        Self { is_rigid: true, ..self }
    }

    pub(super) fn layout(&self, n: usize, settings: &Settings) -> Result<Layout, Error> {
        settings.check()?;
        let size = settings.samples.unwrap_or(ROUND);
        Error::unless((1..=MOST_VARIABLES).contains(&n), "start", "must have from 1 to 300 variables for bursts")?;
        Error::unless(
            size.is_multiple_of(ROUND) && (1..=MOST).contains(&size),
            "samples",
            "must be a multiple of 64 for bursts, up to 4096",
        )?;
        Error::unless((1..=MOST).contains(&self.capacity), "capacity", "must be from 1 to 4096")?;
        Error::unless(
            !self.is_rigid || (n.is_multiple_of(3) && n > 3),
            "rigid",
            "needs x, y and z of two or more particles",
        )?;
        // A trace also keeps its start, its candidates, and equilibria of other kinds between those that count.
        let sites = match self.goal {
            Goal::Explore => self.capacity,
            Goal::Solve => 1 + MOST_SETBACKS,
            Goal::Trace => 4 * (MOST.min(settings.equilibria as usize) + MOST_SETBACKS),
        };
        Ok(Layout { n, size, sites, is_rigid: self.is_rigid })
    }

    /// The number of `f64` that a search in `n` variables needs.
    ///
    /// # Errors
    /// If a size or a setting is out of range.
    pub fn storage_len(&self, n: usize, settings: &Settings) -> Result<usize, Error> {
        self.layout(n, settings).map(Layout::len)
    }
}

//! What a search on atoms is asked to do, and within which limits.

use super::set::AtomSet;
use super::storage::Layout;
use crate::error::Error;
use crate::settings::Settings;

/// The largest force on an atom at the end, in eV/Å: the usual one for a transition state.
const FORCE: f64 = 0.01;
/// The same in a landscape, since telling structures apart needs more than placing one. It is about as far as an
/// electronic structure's forces converge.
pub(super) const FINEST_FORCE: f64 = 2e-4;
/// The steps of a leg. Soft torsions of a large molecule take a few hundred.
const STEPS: u64 = 600;
/// The same in a landscape, where another way out is a better use of the force calls.
const EXPLORING_STEPS: u64 = 150;
/// The force calls of a landscape. Most landscapes have no end.
const EXPLORING_CALLS: u64 = 20_000;

/// What to look for.
///
/// Of the [`Settings`], a search reads these:
///
/// | Setting | Meaning | `solve` | `explore` |
/// |---|---|---|---|
/// | `unstable` | 1 for a saddle, 0 for a minimum | 1 | |
/// | `tolerance` | The largest force on an atom at rest, in eV/Å | 0.01 | 0.0002 |
/// | `max_evaluations` | Force calls | no limit | 20,000 |
/// | `max_steps` | The steps of one leg | 600 | 150 |
/// | `step_length` | The longest step of an atom, in Å | no limit | no limit |
/// | `max_energy` | A leg that seeks a saddle gives up above it | none | none |
/// | `seed` | Decides the random ways out of a minimum | | 0 |
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Task<'a> {
    pub(super) capacity: Option<usize>,
    pub(super) direction: Option<&'a [f64]>,
    pub(super) verifies: bool,
}

impl<'a> Task<'a> {
    /// One saddle or one minimum, whose index is estimated.
    pub const fn solve() -> Self {
        Self { capacity: None, direction: None, verifies: false }
    }

    /// Up to `capacity` minima and saddles with their connections, low energies first. Each index is measured.
    pub const fn explore(capacity: usize) -> Self {
        Self { capacity: Some(capacity), direction: None, verifies: true }
    }

    /// A search for a saddle first climbs along this displacement of all atoms, so it may start at a minimum.
    pub const fn heading(self, direction: &'a [f64]) -> Self {
        Self { direction: Some(direction), ..self }
    }

    /// Whether to measure the Hessian at each equilibrium, by two force calls for each degree of freedom. A search that
    /// finds the wrong index there goes on.
    pub const fn verifying(self, verifies: bool) -> Self {
        Self { verifies, ..self }
    }

    /// The number of `f64` that a search needs.
    ///
    /// # Errors
    /// If the description of the atoms is faulty.
    pub fn storage_len(&self, atoms: &AtomSet) -> Result<usize, Error> {
        Ok(Layout::new(atoms.counts()?, self.capacity.unwrap_or(0)).len())
    }
}

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub tolerance: f64,
    pub steps: u64,
    pub evaluations: u64,
    pub energy: f64,
    pub longest_step: f64,
}

impl Limits {
    pub fn new(settings: &Settings, explores: bool) -> Result<Self, Error> {
        settings.check()?;
        Error::unless(settings.unstable <= Some(1), "unstable", "must be 0 or 1 for atoms")?;
        let (tolerance, steps, evaluations) =
            if explores { (FINEST_FORCE, EXPLORING_STEPS, EXPLORING_CALLS) } else { (FORCE, STEPS, u64::MAX) };
        Ok(Self {
            tolerance: settings.tolerance.unwrap_or(tolerance),
            steps: settings.max_steps.unwrap_or(steps),
            evaluations: settings.max_evaluations.unwrap_or(evaluations),
            energy: settings.max_energy.unwrap_or(f64::INFINITY),
            longest_step: settings.step_length.unwrap_or(f64::INFINITY),
        })
    }
}

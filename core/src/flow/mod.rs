//! Follows the flow from a start to its end: an equilibrium, an oscillation, or growth without bound.
//!
//! The orbit is integrated by backward differences with error control. Only where it has come to rest is a point proposed
//! to the audit. Whatever one run concludes, a second must confirm with a hundredth of the tolerance.
//!
//! ```
//! use staycourse_core::{Ending, Error, Field, Manifold, Search, Settings, Settler, Sizes, Start, System};
//!
//! // A culture that leaves 0, where Newton's method would go.
//! let growth = |x: &[f64], rate: &mut [f64]| rate[0] = x[0] * (1.0 - x[0] / 1e9);
//! let (system, sizes) = (System::new(Manifold::Flat, Field::Components(&growth)), Sizes::new(1, 1, 0));
//! let mut search = Search::new(vec![0.0; sizes.storage_len()], sizes);
//! let mut settler = Settler::new(vec![0.0; sizes.settler_len()]);
//! settler.start(&mut search, &system, &Settings::new(), &Start::at(&[1000.0]))?;
//! let ending = search.run_by(|search| settler.step(search, &system), |_, _| Ok::<(), Error>(()))?;
//! assert_eq!(ending, Ending::Found);
//! assert!((search.point()[0] - 1e9).abs() < 1e-3);
//! # Ok::<(), Error>(())
//! ```

mod barriers;
mod corrector;
mod history;
mod jacobian;
mod launch;
mod measure;
mod orbit;
mod rest;
mod returns;
mod runs;
mod stepper;
mod traces;
mod trend;

use crate::error::Error;
use crate::methods::Method;
use crate::search::{Event, Search, Sizes, Start};
use crate::settings::{Learner, Scheme, Settings};
use crate::system::System;
use orbit::{Arrays, Orbit, State};

/// The steps of all runs by default. A spiral that loses a thousandth in each turn needs about so many.
const MOST_STEPS: u64 = 2_000_000;
/// Above this many variables the steps are fewer in proportion, since each costs more.
const FEW_VARIABLES: u64 = 10;
/// They are no fewer than this, which is also the default where each step is a request.
const FEWEST_STEPS: u64 = 200_000;

/// Drives a [`Search`] along the flow, to the equilibrium at which that ends. It needs flat space.
///
/// `S` is its storage, of [`Sizes::settler_len`] numbers. The search asks for the field and shows the result as always.
/// Each further run begins with [`Event::Restarted`].
#[derive(Clone)]
pub struct Settler<S> {
    state: State,
    /// The number of variables, or 0 before a start.
    n: usize,
    storage: S,
}

impl Sizes {
    /// The number of `f64` that a [`Settler`] needs beside its search, or 0 if the sizes are not valid.
    pub const fn settler_len(self) -> usize {
        if self.are_valid() { Arrays::len(self.n) } else { 0 }
    }
}

impl<S: AsRef<[f64]> + AsMut<[f64]>> Settler<S> {
    /// The numbers in the storage may have any value.
    pub fn new(storage: S) -> Self {
        Self { state: State::default(), n: 0, storage }
    }

    /// Begins anew, and starts the search too. For a map, it follows the iterates.
    ///
    /// # Errors
    /// If the storage is too short, the space is not flat, or [`Search::start`] refuses.
    pub fn start<T: AsRef<[f64]> + AsMut<[f64]>>(
        &mut self,
        search: &mut Search<T, impl Method>,
        system: &System,
        settings: &Settings,
        start: &Start,
    ) -> Result<(), Error> {
        let n = search.dimensions().n;
        (self.state, self.n) = (State::default(), 0);
        search.stop();
        Error::unless(system.is_flat(), "manifold", "must be flat space to follow the flow to its end")?;
        let is_exact = matches!(settings.learner, Learner::Automatic | Learner::Exact);
        Error::unless(is_exact, "learner", "must be exact to follow the flow to its end")?;
        Error::unless(settings.scheme == Scheme::Adaptive, "scheme", "must be adaptive to follow the flow to its end")?;
        Error::check_room("storage", self.storage.as_ref().len(), Sizes::new(n, n, 0).settler_len())?;
        let steps = if system.is_asked() { 0 } else { MOST_STEPS * FEW_VARIABLES / FEW_VARIABLES.max(n as u64) };
        let max_steps = settings.max_steps.or(Some(steps.max(FEWEST_STEPS)));
        let settings = Settings { equilibria: 1, unstable: None, max_energy: None, max_steps, ..*settings };
        search.start(system, &settings, &Start { has_guest: true, ..start.along_flow() })?;
        self.n = n;
        Ok(())
    }

    /// Takes the place of [`Search::step`].
    pub fn step<T: AsRef<[f64]> + AsMut<[f64]>>(
        &mut self,
        search: &mut Search<T, impl Method>,
        system: &System,
    ) -> Event {
        if self.n != search.dimensions().n {
            return search.step(system);
        }
        search.step_with_guest(system, &mut |visit, context, pool| {
            Orbit::new(&mut self.state, Arrays::new(self.n, self.storage.as_mut()), context).resume(visit, pool)
        })
    }

    /// How long the present run has followed the flow. For a map it is the number of iterations.
    pub fn time(&self) -> f64 {
        self.state.run.time
    }

    /// After [`Ending::Oscillates`](crate::Ending::Oscillates): the period, unless the oscillation is irregular. It is
    /// also there if some variables diverge while the others oscillate.
    pub fn period(&self) -> Option<f64> {
        self.state.period
    }

    /// Once the search has ended without an equilibrium: the places of the variables that keep growing, or after
    /// [`Ending::Bounds`](crate::Ending::Bounds) of those that leave the box.
    pub fn runaways(&self) -> impl Iterator<Item = usize> {
        let marks = &self.storage.as_ref()[..self.n];
        (0..self.n).filter(|&j| self.state.has_begun && marks[j] != 0.0)
    }
}

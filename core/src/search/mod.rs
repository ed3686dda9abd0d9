//! One search as a state machine: the caller steps it, and answers what it asks.

mod answers;
mod driver;
mod engine;
mod lifting;
mod patches;
mod polish;
mod quality;
mod report;
mod start;
mod storage;
mod survey;

pub(crate) use report::Digest;
pub use report::{Event, Request, Work};
pub use start::Start;
pub use storage::{Fixed, Sizes};

use crate::error::{Ending, Error};
use crate::settings::Settings;
use crate::system::System;
use crate::trace::{Course, Equilibrium, Finding, Route};
use engine::{Engine, Phase, State};

/// Follows one isocline. `S` is its storage: a [`Fixed`], an array, a `Vec`, or a borrow of one of these.
///
/// A clone of a search with owned storage continues to the same bits.
#[derive(Clone)]
pub struct Search<S> {
    state: Option<State>,
    sizes: Sizes,
    storage: S,
}

impl<const N: usize, const M: usize, const K: usize> Search<Fixed<N, M, K>> {
    /// A search that holds its own storage, with n = N, m = M and k = K.
    pub const fn fixed() -> Self {
        Self::new(Fixed::new(), Fixed::<N, M, K>::SIZES)
    }
}

impl<S> Search<S> {
    /// The storage needs [`Sizes::storage_len`] numbers, of any value.
    pub const fn new(storage: S, sizes: Sizes) -> Self {
        Self { state: None, sizes, storage }
    }

    /// What the search has cost so far.
    pub fn work(&self) -> Work {
        self.state.as_ref().map_or_else(Work::default, |state| state.run.work)
    }

    /// A hash of the bits of the path and the equilibria so far.
    pub fn digest(&self) -> u64 {
        self.state.as_ref().map_or(0, |state| state.run.digest.0)
    }

    /// The length of the path.
    pub fn arc_length(&self) -> f64 {
        self.state.as_ref().map_or(0.0, |state| state.pace.arc)
    }

    /// |X| at the path's latest point.
    pub fn speed(&self) -> f64 {
        self.state.as_ref().map_or(0.0, |state| state.pace.speed)
    }

    /// The energy at the path's latest point, if the field comes with one.
    pub fn energy(&self) -> Option<f64> {
        self.state.as_ref()?.pace.energy
    }

    /// Whether the path follows the flow, as it does once the energy has passed [`Settings::max_energy`].
    pub fn is_descending(&self) -> bool {
        self.state.as_ref().is_some_and(|state| state.pace.route == Route::Flow)
    }

    /// The standard deviations of the noise on points and on vectors, if they were given or found.
    pub fn noise(&self) -> Option<[f64; 2]> {
        self.state.as_ref()?.run.survey.noise
    }

    /// Why the search ended, once it has.
    pub fn ending(&self) -> Option<Ending> {
        match self.state.as_ref().map(|state| state.run.phase) {
            Some(Phase::Over(ending)) => Some(ending),
            Some(_) => None,
            None => Some(Ending::NotStarted),
        }
    }

    pub(crate) fn dimensions(&self) -> (usize, usize) {
        (self.sizes.n, self.sizes.m)
    }

    pub(crate) fn length(&self) -> Option<f64> {
        self.state.as_ref().map(|state| state.pace.length)
    }
}

impl<S: AsRef<[f64]> + AsMut<[f64]>> Search<S> {
    /// Begins a new search, and forgets any earlier one.
    ///
    /// # Errors
    /// If the sizes, the settings or the start do not suit the system.
    pub fn start(&mut self, system: &System, settings: &Settings, start: &Start) -> Result<(), Error> {
        start::start(&mut self.state, self.sizes, self.storage.as_mut(), (system, settings, start))
    }

    /// Does a bounded piece of work: at most one chart fit, or one step of the path with its polishing.
    pub fn step(&mut self, system: &System) -> Event {
        match &mut self.state {
            Some(state) if state.run.shape == engine::shape_of(system) => {
                engine::step(state, self.storage.as_mut(), system)
            }
            _ => Event::Ended(Ending::NotStarted),
        }
    }

    /// The path's latest point.
    pub fn point(&self) -> &[f64] {
        self.state.as_ref().map_or(&[], |_| &self.storage.as_ref()[..self.sizes.n])
    }

    /// The equilibrium of the last [`Event::Found`], until the search looks for the next.
    pub fn equilibrium(&self) -> Option<Equilibrium<'_>> {
        let (state, Sizes { n, m, .. }) = (self.state.as_ref().filter(|state| state.run.shows_finding)?, self.sizes);
        let numbers = &self.storage.as_ref()[Course::len(n, m)..][..Finding::len(n, m)];
        Some(Equilibrium { numbers, dimensions: (n, m), verdict: state.verdict })
    }

    /// What [`Event::NeedSamples`] asks for.
    pub fn request(&self) -> Option<Request<'_>> {
        let run = &self.state.as_ref().filter(|state| state.run.phase == Phase::AwaitSamples)?.run;
        let center = &self.storage.as_ref()[Engine::center_offset(self.sizes)..][..self.sizes.n];
        let survey::Order { radius, count, seed } = run.survey.order;
        Some(Request { center, radius, count, seed, polishing: run.survey.purpose == survey::Purpose::Polish })
    }

    /// The points at which [`Event::NeedField`] asks for the field, one after another. Empty at other times.
    pub fn field_points(&self) -> &[f64] {
        let Some(Phase::AwaitField { first, count }) = self.state.as_ref().map(|state| state.run.phase) else {
            return &[];
        };
        &self.storage.as_ref()[Engine::batch_offset(self.sizes) + first * self.sizes.n..][..count * self.sizes.n]
    }

    /// Answers a request with points and their vectors, one after another. Up to k samples are taken.
    ///
    /// # Errors
    /// If the answer cannot make a chart. The request then stays open.
    pub fn tell_samples(&mut self, points: &[f64], vectors: &[f64], energies: Option<&[f64]>) -> Result<(), Error> {
        answers::tell_samples(
            self.state.as_mut().ok_or(Error::NotAsked)?,
            self.storage.as_mut(),
            (points, vectors, energies),
        )
    }

    /// Answers with one vector for each of the [`field_points`](Self::field_points).
    ///
    /// # Errors
    /// If a length is wrong or a number is not finite. The request then stays open.
    pub fn tell_field(&mut self, vectors: &[f64], energies: Option<&[f64]>) -> Result<(), Error> {
        answers::tell_field(self.state.as_mut().ok_or(Error::NotAsked)?, self.storage.as_mut(), vectors, energies)
    }

    /// Says that the open request cannot be answered, which ends the search.
    ///
    /// # Errors
    /// If no request is open.
    pub fn decline(&mut self) -> Result<(), Error> {
        answers::decline(self.state.as_mut().ok_or(Error::NotAsked)?)
    }

    /// The direction of a search that has just started, and working space to compute it in.
    pub(crate) fn direction(&mut self) -> Option<(&mut [f64], crate::numerics::Pool<'_>)> {
        let (engine, pool) = Engine::new(self.state.as_mut()?, self.storage.as_mut());
        Some((engine.course.tangent, pool))
    }
}

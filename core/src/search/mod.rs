//! One search as a state machine: the caller steps it, and answers what it asks.

mod answers;
mod auditing;
mod cycle;
mod driver;
mod engine;
mod errand;
mod lifting;
mod logbook;
mod patches;
mod polish;
mod quality;
mod refutation;
mod report;
mod routes;
mod settling;
mod setup;
mod start;
mod storage;

pub(crate) use engine::Mode;
pub(crate) use errand::{Means, Standing};
pub(crate) use logbook::{Entry, entries, entry_len};
pub(crate) use report::Digest;
pub use report::{Event, Request, Work};
pub use start::Start;
pub use storage::{Fixed, Sizes};

use crate::coordinates::{Coordinates, Total};
use crate::dimensions::Dimensions;
use crate::equilibrium::{Candidate, Equilibrium, Finding, Stored, remark};
use crate::error::{Ending, Error};
use crate::settings::Settings;
use crate::system::System;
use crate::trace::Route;
use engine::{Phase, State};

/// Follows one isocline, or solves from a guess. `S` is its storage: a [`Fixed`], an array, a `Vec`, or a borrow of one
/// of these.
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
        self.state.as_ref().map_or(0.0, |state| state.state.shown_arc)
    }

    /// |X| at the path's latest point.
    pub fn speed(&self) -> f64 {
        self.state.as_ref().map_or(0.0, |state| state.state.shown_speed)
    }

    /// The energy at the path's latest point, if the field comes with one.
    pub fn energy(&self) -> Option<f64> {
        self.state.as_ref()?.state.energy
    }

    /// Whether the path follows the flow, as it does once the energy has passed [`Settings::max_energy`].
    pub fn is_descending(&self) -> bool {
        self.state.as_ref().is_some_and(|state| state.state.route == Route::Flow)
    }

    /// What the path follows now.
    pub fn route(&self) -> Route {
        self.state.as_ref().map_or(Route::Isocline, |state| state.state.route)
    }

    /// The standard deviations of the noise on points and on vectors, if they were given or found.
    pub fn noise(&self) -> Option<[f64; 2]> {
        let run = &self.state.as_ref()?.run;
        run.patch.noise.or(Some([0.0, run.noise.max(run.traits.noise)]).filter(|[_, vectors]| *vectors > 0.0))
    }

    /// Why the search ended, once it has.
    pub fn ending(&self) -> Option<Ending> {
        match self.state.as_ref().map(|state| state.run.phase) {
            Some(Phase::Over(ending)) => Some(ending),
            Some(_) => None,
            None => Some(Ending::NotStarted),
        }
    }

    pub(crate) fn dimensions(&self) -> Dimensions {
        self.sizes.dimensions()
    }

    /// The length scale now, and at the start.
    pub(crate) fn lengths(&self) -> Option<[f64; 2]> {
        self.state.as_ref().map(|state| [state.state.length, state.run.routes.length])
    }
}

impl<S: AsRef<[f64]> + AsMut<[f64]>> Search<S> {
    /// Begins a new search, and forgets any earlier one.
    ///
    /// # Errors
    /// If the sizes, the settings or the start do not suit the system.
    pub fn start(&mut self, system: &System, settings: &Settings, start: &Start) -> Result<(), Error> {
        start::start(&mut self.state, self.sizes, self.storage.as_mut(), system, settings, start)
    }

    /// Begins to look for the equilibrium that the start is a guess of, or else for any that can be reached.
    ///
    /// It tries Newton's method, the isocline both ways, the flow, and Newton's method from scattered points, with an
    /// [`Event::Restarted`] between them. Only one equilibrium is reported, and with [`Settings::unstable`] only one of
    /// that index.
    ///
    /// # Errors
    /// As for [`start`](Self::start).
    pub fn solve(&mut self, system: &System, settings: &Settings, guess: &Start) -> Result<(), Error> {
        let settings = Settings { equilibria: 1, ..*settings };
        self.start(system, &settings, &Start { solves: true, reports_start: true, ..*guess })
    }

    /// Does a bounded piece of work: at most one chart fit, or one step of the path with its polishing.
    pub fn step(&mut self, system: &System) -> Event {
        self.step_recalling(system, &[])
    }

    /// The same, where patches may reuse the samples of a logbook.
    pub(crate) fn step_recalling(&mut self, system: &System, recalled: &[f64]) -> Event {
        match &mut self.state {
            Some(state) if state.run.signature == engine::Signature::of(system) => {
                engine::step(state, self.storage.as_mut(), system, recalled)
            }
            _ => Event::Ended(Ending::NotStarted),
        }
    }

    /// The path's latest point.
    pub fn point(&self) -> &[f64] {
        self.state.as_ref().map_or(&[], |state| &self.storage.as_ref()[state.run.shown_offset()..][..self.sizes.n])
    }

    /// The conserved totals that the search holds at the start's values. They are known once the path has a point.
    pub fn totals(&self) -> impl ExactSizeIterator<Item = Total<'_>> {
        self.coordinates().unwrap_or(Coordinates::IDENTITY).totals()
    }

    /// The map to the user's variables, once it is known.
    pub(crate) fn coordinates(&self) -> Option<Coordinates<'_>> {
        let state = self.state.as_ref().filter(|state| matches!(state.run.setup, setup::Setup::Done))?;
        Some(state.run.coordinates(self.storage.as_ref()))
    }

    /// The equilibrium of the last [`Event::Found`], until the search looks for the next.
    pub fn equilibrium(&self) -> Option<Equilibrium<'_>> {
        self.stored().map(Into::into)
    }

    pub(crate) fn stored(&self) -> Option<Stored<'_>> {
        let state = self.state.as_ref().filter(|state| state.run.shows_finding)?;
        let Sizes { n, m, .. } = state.run.sizes;
        let numbers = &self.storage.as_ref()[state.run.finding_offset()..][..Finding::len(n, m)];
        Some(Stored {
            numbers,
            dimensions: Dimensions { n, m },
            verdict: &state.verdict,
            coordinates: self.coordinates()?,
        })
    }

    /// The user's point of the finding's remark, and its numbers.
    pub(crate) fn remark(&self) -> Option<(&[f64], &[f64])> {
        let run = &self.state.as_ref()?.run;
        Some(remark(&self.storage.as_ref()[run.finding_offset()..], run.sizes.dimensions()))
    }

    /// The latest point that looked like an equilibrium, and could be neither established nor refuted. No event tells
    /// of one, so look after each step for a new [`number`](Candidate::number).
    pub fn candidate(&self) -> Option<Candidate<'_>> {
        let remarks = self.state.as_ref()?.remarks;
        let ((doubt, residual), (point, errors)) = remarks.latest.zip(self.remark())?;
        Some(Candidate { number: remarks.count - 1, point, errors, residual, doubt })
    }

    /// After [`Ending::BrokenTotal`]: which of the totals given to [`Start::conserving`] the field changes, and where.
    pub fn broken_total(&self) -> Option<(usize, &[f64])> {
        let run = &self.state.as_ref().filter(|state| state.run.phase == Phase::Over(Ending::BrokenTotal))?.run;
        let (point, breaches) = self.remark()?;
        Some((breaches[..run.traits.given_totals].iter().position(|&breach| breach != 0.0)?, point))
    }

    /// What [`Event::NeedSamples`] asks for.
    pub fn request(&self) -> Option<Request<'_>> {
        let run = &self.state.as_ref().filter(|state| state.run.phase == Phase::AwaitSamples)?.run;
        let center = &self.storage.as_ref()[run.center_offset()..][..self.sizes.n];
        let cycle::Order { radius, count, seed } = run.patch.order;
        Some(Request { center, radius, count, seed, polishing: run.patch.purpose == cycle::Purpose::Polish })
    }

    /// The points at which [`Event::NeedField`] asks for the field, one after another. Empty at other times.
    pub fn field_points(&self) -> &[f64] {
        let Some(run) = self.state.as_ref().map(|state| &state.run) else { return &[] };
        let Phase::AwaitField { first, count } = run.phase else { return &[] };
        &self.storage.as_ref()[run.batch_offset() + (run.slots() + first) * self.sizes.n..][..count * self.sizes.n]
    }

    /// Answers a request with points and their vectors, one after another. Up to k samples are taken.
    ///
    /// # Errors
    /// If the answer cannot make a chart. The request then stays open.
    pub fn tell_samples(&mut self, points: &[f64], vectors: &[f64], energies: Option<&[f64]>) -> Result<(), Error> {
        answers::tell_samples(
            self.state.as_mut().ok_or(Error::NotAsked)?,
            self.storage.as_mut(),
            points,
            vectors,
            energies,
        )
    }

    /// Answers with one vector for each of the [`field_points`](Self::field_points).
    ///
    /// # Errors
    /// If a length is wrong or a number is not finite. The request then stays open.
    pub fn tell_field(&mut self, vectors: &[f64], energies: Option<&[f64]>) -> Result<(), Error> {
        answers::tell_field(
            self.state.as_mut().ok_or(Error::NotAsked)?,
            self.storage.as_mut(),
            vectors,
            energies,
            false,
        )
    }

    /// The same, where a vector that is not finite says that the field is undefined at its point. The search steps
    /// back.
    ///
    /// # Errors
    /// If a length is wrong. The request then stays open.
    pub fn tell_field_where_defined(&mut self, vectors: &[f64], energies: Option<&[f64]>) -> Result<(), Error> {
        answers::tell_field(self.state.as_mut().ok_or(Error::NotAsked)?, self.storage.as_mut(), vectors, energies, true)
    }

    /// Says that the open request cannot be answered, which ends the search.
    ///
    /// # Errors
    /// If no request is open.
    pub fn decline(&mut self) -> Result<(), Error> {
        answers::decline(self.state.as_mut().ok_or(Error::NotAsked)?)
    }
}

//! One search as a state machine: the caller steps it, and answers what it asks.
//!
//! It keeps the budgets, the requests and the events. Its [method](crate::methods) does the mathematics.

mod answers;
mod begin;
mod driver;
mod guest;
mod jobs;
mod leg;
mod logbook;
mod probing;
mod refutation;
mod renewal;
mod report;
mod routes;
mod scatter;
mod setup;
mod start;
mod state;
mod step;
mod storage;

pub(crate) use guest::{Errand, Visit};
pub(crate) use leg::{Means, Position};
pub(crate) use report::Digest;
pub use report::{Event, Request};
pub use start::Start;
pub use storage::{Fixed, Sizes};

use crate::budget::Work;
use crate::coordinates::{Coordinates, Total};
use crate::dimensions::Dimensions;
use crate::equilibrium::{Candidate, Equilibrium, Stored, remark};
use crate::error::{Ending, Error};
use crate::methods::{Automatic, Method, Order};
use crate::settings::Settings;
use crate::system::System;
use crate::trace::{Refusal, Route};
use state::{Machine, Part, Phase, Run, Signature, State};

/// Follows one isocline, or solves from a guess. `S` is its storage: a [`Fixed`], an array, a `Vec`, or a borrow of one
/// of these. `M` is its [method](crate::methods).
///
/// A clone of a search with owned storage continues to the same bits.
#[derive(Clone)]
pub struct Search<S, M = Automatic> {
    started: Option<(State, M)>,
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
        Self::with_method(storage, sizes)
    }
}

impl<S, M: Method> Search<S, M> {
    /// A search that links only the method that its type names, as in `Search::<_, Exact>::with_method(storage, sizes)`.
    /// It refuses to start on a system that needs another.
    pub const fn with_method(storage: S, sizes: Sizes) -> Self {
        Self { started: None, sizes, storage }
    }

    fn state(&self) -> Option<&State> {
        self.started.as_ref().map(|(state, _)| state)
    }

    fn running(&self) -> Option<&Run> {
        self.state().map(|state| &state.run)
    }

    /// Why the latest [`step`](Self::step) refused a step of the path or a patch, if it did.
    pub fn refusal(&self) -> Option<Refusal> {
        self.state()?.path.refusal
    }

    /// What the search has cost so far.
    pub fn work(&self) -> Work {
        self.state().map_or_else(Work::default, |state| state.run.budget.work)
    }

    /// A hash of the bits of the path and the equilibria so far.
    pub fn digest(&self) -> u64 {
        self.state().map_or(0, |state| state.run.report.digest.0)
    }

    /// The length of the path.
    pub fn arc_length(&self) -> f64 {
        self.state().map_or(0.0, |state| state.path.shown_arc)
    }

    /// |X| at the path's latest point.
    pub fn speed(&self) -> f64 {
        self.state().map_or(0.0, |state| state.path.shown_speed)
    }

    /// The energy at the path's latest point, if the field comes with one.
    pub fn energy(&self) -> Option<f64> {
        self.state()?.path.energy
    }

    /// Whether the path follows the flow, as it does once the energy has passed [`Settings::max_energy`].
    pub fn is_descending(&self) -> bool {
        self.state().is_some_and(|state| state.path.route == Route::Flow)
    }

    /// What the path follows now.
    pub fn route(&self) -> Route {
        self.state().map_or(Route::Isocline, |state| state.path.route)
    }

    /// The standard deviations of the noise on points and on vectors, if they were given or found.
    pub fn noise(&self) -> Option<[f64; 2]> {
        let (State { run, .. }, method) = self.started.as_ref()?;
        let measured = run.report.noise.max(run.map.traits.noise);
        method.chosen().noise().or((measured > 0.0).then_some([0.0, measured]))
    }

    /// Why the search ended, once it has.
    pub fn ending(&self) -> Option<Ending> {
        match self.running().map(|run| &run.phase) {
            Some(Phase::Over(ending)) => Some(*ending),
            Some(_) => None,
            None => Some(Ending::NotStarted),
        }
    }

    pub(crate) fn dimensions(&self) -> Dimensions {
        self.sizes.dimensions()
    }

    /// The length scale now, and at the start.
    pub(crate) fn lengths(&self) -> Option<[f64; 2]> {
        self.state().map(|state| [state.path.length, state.run.routes.length])
    }
}

impl<S: AsRef<[f64]> + AsMut<[f64]>, M: Method> Search<S, M> {
    fn machine(&mut self) -> Option<Machine<'_>> {
        let (state, method) = self.started.as_mut()?;
        let numbers = &mut self.storage.as_mut()[..state.run.plan.len];
        Some(Machine { state, method: method.chosen_mut(), numbers })
    }

    fn part(&self, part: Part) -> &[f64] {
        self.running().map_or(&[], |run| &self.storage.as_ref()[run.span(part)])
    }

    /// Begins a new search, and forgets any earlier one.
    ///
    /// # Errors
    /// If the sizes, the settings or the start do not suit the system.
    pub fn start(&mut self, system: &System, settings: &Settings, start: &Start) -> Result<(), Error> {
        self.started = None;
        let state = State::new(self.sizes, self.storage.as_mut(), system, settings, start, M::MODE)?;
        let method = M::new(state.run.plan.mode, &state.run.plan.settings);
        self.started = Some((state, method));
        let begun = self.machine().map_or(Ok(()), |mut machine| machine.begin::<M>(system, start));
        begun.inspect_err(|_| self.started = None)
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
        let machine = self.machine().filter(|machine| machine.state.run.plan.signature == Signature::of(system));
        machine.map_or(Event::Ended(Ending::NotStarted), |mut machine| machine.step::<M>(system, recalled))
    }

    /// The path's latest point.
    pub fn point(&self) -> &[f64] {
        self.part(Part::Shown)
    }

    /// The conserved totals that the search holds at the start's values. They are known once the path has a point.
    pub fn totals(&self) -> impl ExactSizeIterator<Item = Total<'_>> {
        self.coordinates().unwrap_or(Coordinates::IDENTITY).totals()
    }

    /// The map to the user's variables, once it is known.
    pub(crate) fn coordinates(&self) -> Option<Coordinates<'_>> {
        Some(self.running().filter(|run| run.is_set_up())?.coordinates(self.storage.as_ref()))
    }

    /// The equilibrium of the last [`Event::Found`], until the search looks for the next.
    pub fn equilibrium(&self) -> Option<Equilibrium<'_>> {
        self.stored().map(Into::into)
    }

    pub(crate) fn stored(&self) -> Option<Stored<'_>> {
        let State { run, verdict, .. } = self.state().filter(|state| state.run.report.shows_finding)?;
        Some(Stored {
            numbers: self.part(Part::Finding),
            dimensions: run.dimensions(),
            verdict,
            coordinates: self.coordinates()?,
        })
    }

    /// The user's point of the finding's remark, and its numbers.
    pub(crate) fn remark(&self) -> Option<(&[f64], &[f64])> {
        self.running().map(|run| remark(self.part(Part::Finding), run.dimensions()))
    }

    /// The latest point that looked like an equilibrium, and could be neither established nor refuted. No event tells
    /// of one, so look after each step for a new [`number`](Candidate::number).
    pub fn candidate(&self) -> Option<Candidate<'_>> {
        let remarks = self.state()?.remarks;
        let ((doubt, residual), (point, errors)) = remarks.latest.zip(self.remark())?;
        Some(Candidate { number: remarks.count - 1, point, errors, residual, doubt })
    }

    /// After [`Ending::BrokenTotal`]: which of the totals given to [`Start::conserving`] the field changes, and where.
    pub fn broken_total(&self) -> Option<(usize, &[f64])> {
        let run = &self.state().filter(|state| state.run.phase == Phase::Over(Ending::BrokenTotal))?.run;
        let (point, breaches) = self.remark()?;
        Some((breaches[..run.map.traits.given_totals].iter().position(|&breach| breach != 0.0)?, point))
    }

    /// What [`Event::NeedSamples`] asks for.
    pub fn request(&self) -> Option<Request<'_>> {
        let (_, method) = self.started.as_ref().filter(|(state, _)| state.run.phase == Phase::AwaitSamples)?;
        let order @ Order { radius, count, seed, .. } = method.chosen().order()?;
        Some(Request { center: self.part(Part::Center), radius, count, seed, polishing: order.is_polishing() })
    }

    /// The points at which [`Event::NeedField`] asks for the field, one after another. Empty at other times.
    pub fn field_points(&self) -> &[f64] {
        let Some(Run { phase: Phase::AwaitField(slots), plan, .. }) = self.running() else { return &[] };
        // They wait in the vectors' slots, which follow those of the points.
        &self.part(Part::Batch)[(plan.slots() + slots.start) * self.sizes.n..][..slots.len() * self.sizes.n]
    }

    /// Answers a request with points and their vectors, one after another. Up to k samples are taken.
    ///
    /// # Errors
    /// If the answer cannot make a chart. The request then stays open.
    pub fn tell_samples(&mut self, points: &[f64], vectors: &[f64], energies: Option<&[f64]>) -> Result<(), Error> {
        self.machine().ok_or(Error::NotAsked)?.tell_samples(points, vectors, energies)
    }

    /// Answers with one vector for each of the [`field_points`](Self::field_points).
    ///
    /// # Errors
    /// If a length is wrong or a number is not finite. The request then stays open.
    pub fn tell_field(&mut self, vectors: &[f64], energies: Option<&[f64]>) -> Result<(), Error> {
        self.machine().ok_or(Error::NotAsked)?.tell_field(vectors, energies, false)
    }

    /// The same, where a vector that is not finite says that the field is undefined at its point. The search steps
    /// back.
    ///
    /// # Errors
    /// If a length is wrong. The request then stays open.
    pub fn tell_field_where_defined(&mut self, vectors: &[f64], energies: Option<&[f64]>) -> Result<(), Error> {
        self.machine().ok_or(Error::NotAsked)?.tell_field(vectors, energies, true)
    }

    /// Says that the open request cannot be answered, which ends the search.
    ///
    /// # Errors
    /// If no request is open.
    pub fn decline(&mut self) -> Result<(), Error> {
        self.machine().ok_or(Error::NotAsked)?.decline()
    }
}

//! The search as a caller steps it.

use super::course::Course;
use super::leg::Errand;
use super::molecule::Molecule;
use super::sites::connections;
use super::storage::{Arrays, Layout, Shown};
use super::task::Task;
use crate::budget::Work;
use crate::equilibrium::{Candidate, Equilibrium};
use crate::error::{Ending, Error};
use crate::explore::Link;
use crate::numerics::Random;
use crate::search::{Event, Start};
use crate::settings::Settings;
use crate::trace::Route;
use core::mem::take;

/// Seeds are below this prime, so that they fit a signed 32-bit number.
const SEEDS: u64 = (1 << 31) - 1;
/// That over the golden ratio. Its multiples stay as far apart as any can.
const SEED_STRIDE: u64 = 1_327_217_884;

#[derive(Clone, Copy, PartialEq)]
enum Turn {
    /// The next starts are written.
    Ready,
    Asked,
    Answered,
    Declined,
}

/// Finds equilibria of a noisy simulator. `S` is its storage: an array, a `Vec`, or a borrow of one. The
/// [module](super) shows the loop.
///
/// A clone of a search with owned storage continues to the same bits.
#[derive(Clone)]
pub struct BurstSearch<S> {
    course: Course,
    layout: Layout,
    turn: Turn,
    first_seed: u64,
    storage: S,
}

/// Writes what the caller said of the start and of the variables.
fn describe(start: &Start, point: &[f64], arrays: &mut Arrays) -> Result<(), Error> {
    let Arrays { frame, vectors, molecule, pool, .. } = arrays;
    for (i, (bounds, period)) in frame.bounds.iter_mut().zip(&mut *frame.periods).enumerate() {
        let [low, high] = start.bounds.map_or([f64::NEG_INFINITY, f64::INFINITY], |bounds| bounds[i]);
        // Bounds that leave less than a period are walls.
        let given = start.periods.and_then(|periods| periods[i]).filter(|&period| (high - low) as f32 >= period as f32);
        *period = given.unwrap_or(f64::INFINITY);
        *bounds = [if low.is_infinite() { high.min(0.5 * *period) - *period } else { low }, high];
        bounds[0] = if given.is_some() { bounds[0] } else { low };
        let is_free = low.is_infinite() && high.is_infinite() && given.is_none();
        Error::unless(is_free || !frame.is_rigid, "rigid", "takes neither bounds nor periods")?;
        Error::unless(given.is_some() || (low..=high).contains(&point[i]), "start", "must lie within the bounds")?;
    }
    vectors.start.copy_from_slice(point);
    frame.confine(vectors.start);
    start.direction.into_iter().for_each(|direction| vectors.direction.copy_from_slice(direction));
    if let Some(molecule) = molecule {
        molecule.measure(point, vectors.start);
        molecule.pull(vectors.direction, pool.scope());
        frame.free_shapes();
    }
    Ok(())
}

impl<S: AsRef<[f64]> + AsMut<[f64]>> BurstSearch<S> {
    /// Begins a search. The storage needs [`Task::storage_len`] numbers, of any value.
    ///
    /// Of the start, its point, heading, bounds and periods count. Of the settings, `seed`, `equilibria`, `unstable`,
    /// `max_length`, `max_evaluations` and `max_steps` mean what they always do, where a step is a round. `samples` is
    /// the number of bursts in a round, and `max_energy` the work in kT at which a climb ends.
    ///
    /// # Errors
    /// If the task, the settings or the start are faulty, or the storage is too short.
    pub fn new(mut storage: S, task: &Task, settings: &Settings, start: &Start) -> Result<Self, Error> {
        let point = start.point.ok_or(Error::Setting { name: "start", rule: "needs a point" })?;
        let (layout, numbers) = (task.layout(point.len(), settings)?, storage.as_mut());
        Error::check_room("storage", numbers.len(), layout.len())?;
        numbers[..layout.len()].fill(0.0);
        start.check_values(point.len())?;
        start.refuse_algebraic()?;
        let are_apart = !layout.is_rigid || Molecule::store(point, layout.molecule(numbers));
        Error::unless(are_apart, "start", "has two particles in one place")?;
        let mut arrays = layout.arrays(numbers);
        describe(start, point, &mut arrays)?;
        let (course, first_seed) = (Course::new(task, settings, &mut arrays), Random::new(settings.seed, 0).bits());
        arrays.show_center();
        Ok(Self { course, layout, turn: Turn::Ready, first_seed: first_seed % SEEDS, storage })
    }

    fn shown(&self) -> Shown<'_> {
        self.layout.shown(self.storage.as_ref())
    }

    /// Does a bounded piece of work.
    ///
    /// | Event | What to do |
    /// |---|---|
    /// | `NeedField` | Run a burst from each of the [`field_points`](Self::field_points), and [`tell`](Self::tell) the ends. |
    /// | `Advanced` | Read [`point`](Self::point), if you want the path. |
    /// | `Found` | Read [`equilibrium`](Self::equilibrium). |
    /// | `Restarted` | A new leg begins, and with it a new path. What was found stays valid. |
    /// | `Ended` | Stop. An exploration ends with [`Ending::Found`] once it has run all its legs. |
    pub fn step(&mut self) -> Event {
        let (course, arrays) = (&mut self.course, &mut self.layout.arrays(self.storage.as_mut()));
        match self.turn {
            Turn::Answered => course.resume(arrays),
            Turn::Declined => course.cut_short(Ending::Declined, arrays),
            Turn::Asked => return Event::NeedField,
            Turn::Ready => {}
        }
        self.turn = Turn::Ready;
        let news = &mut course.news;
        let pending = [&mut news.has_advanced, &mut news.has_found, &mut news.has_restarted];
        let events = pending.into_iter().zip([Event::Advanced, Event::Found, Event::Restarted]);
        if let Some(event) = events.into_iter().find_map(|(is_due, event)| take(is_due).then_some(event)) {
            return event;
        }
        if course.ending.is_none() {
            let is_covered = course.budget.covers(self.layout.size);
            match if is_covered { course.budget.take_step() } else { Err(Ending::Evaluations) } {
                Ok(()) => {
                    arrays.show_starts(course.leg.round);
                    self.turn = Turn::Asked;
                }
                Err(ending) => course.cut_short(ending, arrays),
            }
        }
        match course.ending {
            Some(_) if take(&mut course.news.has_found) => Event::Found,
            Some(ending) => Event::Ended(ending),
            None => Event::NeedField,
        }
    }

    /// The starts of the open request, one after another. Their bursts must be independent of each other.
    pub fn field_points(&self) -> &[f64] {
        if self.turn == Turn::Asked { self.shown().request } else { &[] }
    }

    /// A seed for the bursts from this row on, from 1 to 2³¹ − 1. The seeds of a search lie far apart, so a simulator may
    /// count on from one.
    pub fn seed(&self, row: usize) -> u32 {
        let burst = self.course.budget.work.field_evaluations.wrapping_add(row as u64) % SEEDS;
        (1 + (self.first_seed + burst * SEED_STRIDE) % SEEDS) as u32
    }

    /// Answers the request with where each burst ended. A row with a number that is not finite says that its burst failed.
    /// If most do, the search steps back.
    ///
    /// # Errors
    /// If no request is open, or the length is wrong.
    pub fn tell(&mut self, ends: &[f64]) -> Result<(), Error> {
        let Layout { n, size, .. } = self.layout;
        (self.turn == Turn::Asked).then_some(()).ok_or(Error::NotAsked)?;
        if ends.len() != size * n {
            return Err(Error::Length { name: "ends", expected: size * n, found: ends.len() });
        }
        self.layout.arrays(self.storage.as_mut()).take_ends(self.course.leg.round, ends);
        let work = &mut self.course.budget.work;
        (work.field_evaluations, work.samples) = (work.field_evaluations + size as u64, work.samples + size as u64);
        self.turn = Turn::Answered;
        Ok(())
    }

    /// Says that no more bursts can be had. Further steps report a point that was being judged, and then end.
    ///
    /// # Errors
    /// If no request is open.
    pub fn decline(&mut self) -> Result<(), Error> {
        (self.turn == Turn::Asked).then(|| self.turn = Turn::Declined).ok_or(Error::NotAsked)
    }

    /// The middle of the latest round's starts.
    pub fn point(&self) -> &[f64] {
        let Shown { place, .. } = self.shown();
        place
    }

    /// The length of the leg so far.
    pub fn arc_length(&self) -> f64 {
        self.course.leg.arc_length
    }

    /// The equilibrium of the last [`Event::Found`], until the next answer is worked on. It is a fixed point of the mean
    /// burst, and its eigenvalues are the leading multipliers of that map.
    pub fn equilibrium(&self) -> Option<Equilibrium<'_>> {
        self.course.found.map(|(verdict, arc_length)| self.shown().equilibrium(&verdict, arc_length))
    }

    /// The latest point that the bursts could neither establish nor refute.
    pub fn candidate(&self) -> Option<Candidate<'_>> {
        self.shown().candidate(self.course.remarks)
    }

    /// From each saddle of an exploration to where the flow leads. They are counted in the order in which they were found.
    pub fn connections(&self) -> impl Iterator<Item = Link> {
        connections(self.shown().sites, self.layout.n, self.course.sites)
    }

    /// After [`Event::Restarted`] or [`Event::Ended`], how the last leg ended, unless that ended the search.
    pub fn last_leg(&self) -> Option<Ending> {
        self.course.last_leg
    }

    /// How many directions are slow or soft: at the latest equilibrium, or else where the search is.
    pub fn dimension(&self) -> usize {
        self.course.dimension
    }

    /// Along how many directions no burst moved near the latest equilibrium. They count as conserved totals, and its
    /// index says nothing of them. Always 0 for a [rigid](Task::rigid) task.
    pub fn conserved(&self) -> usize {
        self.course.found.filter(|_| !self.layout.is_rigid).map_or(0, |(verdict, _)| self.layout.n - verdict.rank)
    }

    /// The standard deviation of one burst along the widest direction of the latest chart.
    pub fn noise(&self) -> f64 {
        self.course.noise
    }

    /// What the leg follows.
    pub fn route(&self) -> Route {
        if self.course.leg.errand == Errand::Descend { Route::Flow } else { Route::Isocline }
    }

    /// What the search has cost so far. Each burst is one field evaluation, and each round one step.
    pub fn work(&self) -> Work {
        self.course.budget.work
    }

    /// A hash of the bits of the equilibria so far.
    pub fn digest(&self) -> u64 {
        self.course.digest.0
    }
}

//! The basins and passes of a molecule, from frames that were stored.

use super::Vector;
use super::chart::unit;
use super::molecule::Molecule;
use super::recording::{Recording, Timing, find_runs};
use super::sites::{Site, connections};
use super::storage::{Arrays, Layout};
use super::task::Task;
use super::verdict::Verdict;
use crate::equilibrium::{Candidate, Equilibrium, Remarks};
use crate::error::{Ending, Error};
use crate::explore::Link;
use crate::numerics::Pool;
use crate::search::{Digest, Event};
use crate::settings::Settings;
use core::ops::Range;

/// The radii of the windows in which a point is judged, in noise lengths. Charts have the first.
const RADII: [f64; 4] = [1.0, 1.3, 1.7, 2.2];
/// The steps in which a window must reach its zero, or a descent its basin.
const MOST_STEPS: usize = 40;
/// The most places from which a zero is sought. They lie a noise length apart.
const MOST_GUESSES: usize = 2048;

/// Frames of a molecule along one or more trajectories.
#[derive(Clone, Copy, Debug)]
pub struct Frames<'a> {
    points: &'a [f64],
    times: &'a [f64],
    paths: &'a [Range<usize>],
}

impl<'a> Frames<'a> {
    /// Each row of `points` has x, y and z of each particle, and one of `times`. `paths` are the rows of each trajectory.
    pub const fn new(points: &'a [f64], times: &'a [f64], paths: &'a [Range<usize>]) -> Self {
        Self { points, times, paths }
    }

    fn layout(&self, capacity: usize) -> Result<Layout, Error> {
        let n = self.points.len().checked_div(self.times.len()).unwrap_or(0);
        Error::unless(n > 0 && n * self.times.len() == self.points.len(), "points", "must be a row for each time")?;
        Task::explore(capacity).rigid().layout(n, &Settings::new())
    }

    /// The number of `f64` that a search for at most `capacity` points needs.
    ///
    /// # Errors
    /// If a size is out of range.
    pub fn storage_len(&self, capacity: usize) -> Result<usize, Error> {
        self.layout(capacity).map(|layout| layout.len() + self.points.len() + self.times.len() + MOST_GUESSES)
    }
}

#[derive(Clone, Default)]
struct Survey {
    timing: Timing,
    /// The frame from which guesses go on, and the guesses so far.
    row: usize,
    guesses: usize,
    sites: usize,
    reported: usize,
    found: Option<Verdict>,
    remarks: Remarks,
    ending: Option<Ending>,
    digest: Digest,
}

impl Survey {
    /// Moves the center to the next frame that is far from all earlier guesses.
    fn guess(&mut self, recording: &Recording, guesses: &mut [f64], center: &mut [f64]) -> Option<()> {
        let is_far = |&row: &usize| {
            let gap = |&guess: &f64| self.timing.offset(recording.shape(row), recording.shape(guess as usize)).norm();
            guesses[..self.guesses].iter().all(|guess| gap(guess) > RADII[0])
        };
        self.row = (self.row..recording.runs.len()).step_by(self.timing.lag).find(is_far)?;
        *guesses.get_mut(self.guesses)? = self.row as f64;
        self.guesses += 1;
        center.copy_from_slice(recording.shape(self.row));
        Some(())
    }

    /// Moves the center to a zero by Newton's method, or with `descends` along the flow, and returns the index there.
    fn converge(&self, recording: &Recording, descends: bool, arrays: &mut Arrays) -> Option<u32> {
        let (Arrays { frame, pool, .. }, most) = (arrays, 0.5 * RADII[0]);
        for _ in 0..MOST_STEPS {
            let chart = self.timing.chart(recording, frame.center, RADII[0], pool.scope())?;
            if chart.root().norm() < 0.5 * most && !(descends && chart.unstable > 0) {
                return Some(chart.unstable);
            }
            // Windows overlap, so half a step keeps them from going to and fro.
            let step: Vector = if descends { chart.flow(most) } else { chart.towards_root(most) } * 0.5;
            frame.move_center(&step, pool.scope());
        }
        None
    }

    /// The site at the center. Its fast coordinates are those of a guess, and do not count.
    fn find(&self, unstable: u32, arrays: &mut Arrays) -> Option<usize> {
        (0..self.sites).find(|&index| {
            let site = arrays.sites.get(index);
            site.unstable == unstable
                && self.timing.offset(arrays.sites.arrays(index)[0], arrays.frame.center).norm() < site.radius
        })
    }

    /// The verdict of the narrowest window that establishes the zero at the center, or else of the widest.
    fn judge(&self, recording: &Recording, arrays: &mut Arrays) -> Option<Verdict> {
        let (Arrays { frame, archive, finding, pool, .. }, mut verdict) = (arrays, None);
        for radius in RADII {
            self.timing.gather(recording, frame, radius, archive);
            verdict = Verdict::new(archive, 0..1, frame, finding, pool.scope());
            if verdict.is_some_and(|verdict| verdict.is_established()) {
                break;
            }
        }
        // A wide window may have a zero other than the one at its center.
        let is_there = self.timing.offset(finding.point, frame.center).norm() < RADII[0];
        verdict.filter(|verdict| is_there && verdict.has_memory && (verdict.is_surrounded || verdict.is_established()))
    }

    /// Follows one guess, and keeps what it leads to.
    fn examine(&mut self, recording: &Recording, arrays: &mut Arrays) -> Option<()> {
        let unstable = self.converge(recording, false, arrays)?;
        self.find(unstable, arrays).is_none().then_some(())?;
        let verdict = self.judge(recording, arrays)?;
        arrays.frame.center.copy_from_slice(arrays.finding.point);
        self.find(verdict.unstable, arrays).is_none().then_some(())?;
        let number = verdict.doubt.is_none().then_some(self.reported);
        let site = Site { number, unstable: verdict.unstable, radius: 2.0 * RADII[0], ..Site::default() };
        if !arrays.sites.keep(self.sites, site, &arrays.finding) {
            self.ending = Some(Ending::Capacity);
            return None;
        }
        self.sites += 1;
        arrays.show_finding(&verdict, verdict.doubt, &mut self.remarks);
        number?;
        (self.found, self.reported) = (Some(verdict), self.reported + 1);
        self.digest.add(arrays.finding.point);
        Some(())
    }

    /// Follows the flow from both sides of each pass.
    fn connect(&self, recording: &Recording, arrays: &mut Arrays) {
        for (index, side) in (0..self.sites).flat_map(|index| [(index, 0), (index, 1)]) {
            let (mut site, [point, _, exits]) = (arrays.sites.get(index), arrays.sites.arrays(index));
            if site.unstable == 1 {
                let way = unit(arrays.frame.pull(exits)) * if side == 0 { RADII[0] } else { -RADII[0] };
                arrays.frame.center.copy_from_slice(point);
                arrays.frame.move_center(&way, arrays.pool.scope());
                let basin = self.converge(recording, true, arrays).and_then(|unstable| self.find(unstable, arrays));
                site.outflows[side] = basin.and_then(|basin| arrays.sites.get(basin).number);
                arrays.sites.set(index, site);
            }
        }
    }
}

/// Finds the basins and passes that some [`Frames`] have visited. `S` is its storage: an array, a `Vec`, or a borrow of one.
///
/// Stretches of the trajectories stand for bursts, and each point is judged as a [`BurstSearch`](super::BurstSearch) would.
#[derive(Clone)]
pub struct FrameSearch<S> {
    survey: Survey,
    layout: Layout,
    frames: usize,
    storage: S,
}

impl<S: AsRef<[f64]> + AsMut<[f64]>> FrameSearch<S> {
    /// Takes the frames in. The storage needs [`Frames::storage_len`] numbers, of any value.
    ///
    /// # Errors
    /// If the frames are faulty, or the storage is too short.
    pub fn new(mut storage: S, frames: &Frames, capacity: usize) -> Result<Self, Error> {
        let (Frames { points, times, paths }, layout) = (*frames, frames.layout(capacity)?);
        Error::check_room("storage", storage.as_mut().len(), frames.storage_len(capacity)?)?;
        Error::check_numbers("points", points, points.len()).and(Error::check_numbers("times", times, times.len()))?;
        let are_rows = paths.iter().all(|path| times.get(path.clone()).is_some());
        Error::unless(are_rows, "paths", "must be ranges of the rows")?;
        let mut pool = Pool::new(storage.as_mut());
        let (numbers, shapes, runs) = (pool.zeros(layout.len()), pool.claim(points.len()), pool.claim(times.len()));
        let are_apart = Molecule::store(&points[..layout.n], layout.molecule(numbers));
        Error::unless(are_apart, "points", "have two particles in one place")?;
        let step = find_runs(times, paths, runs);
        Error::unless(step > 0.0, "time", "must rise from row to row of a trajectory")?;
        let mut arrays = layout.arrays(numbers);
        arrays.frame.free_shapes();
        for (point, shape) in points.chunks_exact(layout.n).zip(shapes.chunks_exact_mut(layout.n)) {
            arrays.molecule.into_iter().for_each(|molecule| molecule.measure(point, shape));
        }
        let timing = Recording { n: layout.n, shapes, runs }.time(step, arrays.pool);
        let survey = Survey { timing: timing.unwrap_or_default(), ending: timing.err(), ..Survey::default() };
        survey.timing.set_up(&mut arrays.frame);
        Ok(Self { survey, layout, frames: times.len(), storage })
    }

    /// Follows one guess. The event is `Working`, `Found` or `Ended`, with [`Ending::Found`] once all frames are covered.
    pub fn step(&mut self) -> Event {
        let (n, Self { survey, layout, frames, storage }) = (self.layout.n, self);
        survey.found = None;
        if let Some(ending) = survey.ending {
            return Event::Ended(ending);
        }
        let mut pool = Pool::new(storage.as_mut());
        let mut arrays = layout.arrays(pool.claim(layout.len()));
        let recording = Recording { n, shapes: pool.claim(*frames * n), runs: pool.claim(*frames) };
        if survey.guess(&recording, pool.claim(MOST_GUESSES), arrays.frame.center).is_some() {
            return survey.examine(&recording, &mut arrays).map_or(Event::Working, |()| Event::Found);
        }
        survey.connect(&recording, &mut arrays);
        survey.ending = Some(if survey.guesses < MOST_GUESSES { Ending::Found } else { Ending::Steps });
        Event::Working
    }

    /// The equilibrium of the last step: a structure with the mean bond lengths and angles there, laid over the first frame.
    /// Its eigenvalues are the leading multipliers over the [`lag`](Self::lag).
    pub fn equilibrium(&self) -> Option<Equilibrium<'_>> {
        Some(self.layout.shown(self.storage.as_ref()).equilibrium(&self.survey.found?, 0.0))
    }

    /// The latest point that the frames could neither establish nor refute.
    pub fn candidate(&self) -> Option<Candidate<'_>> {
        self.layout.shown(self.storage.as_ref()).candidate(self.survey.remarks)
    }

    /// After the end: from each pass to the basins beside it. They are counted in the order in which they were found.
    pub fn connections(&self) -> impl Iterator<Item = Link> {
        connections(self.layout.shown(self.storage.as_ref()).sites, self.layout.n, self.survey.sites)
    }

    /// The time of a stretch that stands for a burst.
    pub fn lag(&self) -> f64 {
        self.survey.timing.lag as f64 * self.survey.timing.step
    }

    /// How many coordinates are slow.
    pub fn dimension(&self) -> usize {
        self.survey.timing.dimension
    }

    /// A hash of the bits of the equilibria so far.
    pub fn digest(&self) -> u64 {
        self.survey.digest.0
    }
}

//! From snapshots along paths to vectors.

use super::increments::{Behaviour, Series, TimeStep};
use super::{MOST, Options, Rows, SAMPLED, delays, quantile_of, split};
use crate::cloud::fill;
use crate::error::Error;
use crate::numerics::{LARGEST, Pool, total};
use crate::thresholds::CLEAR;
use core::ops::Range;

/// A path is cut where a step takes this many times the median. Up to three missing frames are bridged.
const GAP: f64 = 4.5;

const UNUSABLE: Error =
    Error::Setting { name: "time", rule: "must rise by a usable step from row to row of a trajectory" };

/// The steps of some paths, as points with vectors. `S` is its storage: an array, a `Vec`, or a borrow of one of these.
///
/// It tells a smooth path from a diffusion, whose field is its drift, and both from noise in the readings.
///
/// ```
/// use staycourse_core::data::{Fit, Options, Rows, Steps};
///
/// // Two paths of x' = 2(1 − x), from either side.
/// let times: Vec<f64> = (0..200).map(|row| 0.03 * f64::from(row % 100)).collect();
/// let sides = (0..200).map(|row| if row < 100 { -1.0 } else { 1.0 });
/// let points: Vec<f64> = times.iter().zip(sides).map(|(t, side)| 1.0 + side * libm::exp(-2.0 * t)).collect();
///
/// let (snapshots, options) = (Rows::new(1, &points), Options::default());
/// let storage = vec![0.0; snapshots.steps_len(&options)?];
/// let steps = Steps::new(&snapshots, &times, &[0..100, 100..200], &options, storage)?;
/// let [numbers, indices] = steps.rows().fit_lens()?;
/// let mut fit = Fit::new(&steps.rows(), &options, vec![0.0; numbers], vec![0; indices])?;
/// while fit.step()?.is_some() {}
///
/// let sink = fit.equilibrium(0).unwrap();
/// assert!((sink.point()[0] - 1.0).abs() < 1e-6 && (sink.eigenvalues()[0][0] + 2.0).abs() < 1e-6);
/// # Ok::<(), staycourse_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Steps<S> {
    state: State,
    storage: S,
}

/// What the paths say beside their vectors.
#[derive(Clone, Copy, Debug)]
pub(super) struct Motion {
    pub time_step: TimeStep,
    pub is_diffusive: bool,
    /// How many rows each point is the mean of.
    pub averaged: usize,
    /// How many delayed copies make up a point.
    pub copies: usize,
    /// Whether the steps say so little that they may be no dynamics at all.
    pub are_unrelated: bool,
}

/// What rows have if they are steps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stepped<'a> {
    pub motion: Motion,
    /// Infinite for a column that is no angle.
    pub periods: &'a [f64],
    pub lows: &'a [f64],
    pub noise: &'a [f64],
    pub weights: &'a [f64],
}

#[derive(Clone, Copy)]
struct State {
    lens: [usize; 11],
    n: usize,
    len: usize,
    has_energies: bool,
    delay: f64,
    motion: Motion,
}

/// The snapshots as they are worked on, in place.
pub(super) struct Snapshots<'a> {
    pub n: usize,
    /// The first row of each path, and its end.
    pub paths: &'a mut [[f64; 2]],
    pub times: &'a mut [f64],
    pub points: &'a mut [f64],
    /// Empty if there are none.
    pub energies: &'a mut [f64],
}

pub(super) fn rows_of(&[start, end]: &[f64; 2]) -> Range<usize> {
    start as usize..end as usize
}

impl Rows<'_> {
    /// Whether each column is kept; the period, lowest value, noise and diffusion of each copy of one; the paths; the
    /// times, which become weights; the points, vectors and energies; and working space.
    fn steps_lens(&self, options: &Options) -> [usize; 11] {
        let (n, len, sampled) = (self.n, self.len(), self.len().min(SAMPLED));
        let (width, space) =
            if options.delays.is_some() { (n.max(MOST), delays::space(sampled)) } else { (n, sampled) };
        [n, width, width, width, width, 2 * len, len, len * width, len * width, self.energies.len(), space]
    }

    /// How many numbers the [`Steps`] between these snapshots need.
    ///
    /// # Errors
    /// If the lengths of the slices disagree.
    pub fn steps_len(&self, options: &Options) -> Result<usize, Error> {
        self.check_sizes().map(|()| total(self.steps_lens(options)))
    }
}

impl Snapshots<'_> {
    pub fn series(&self, column: usize) -> Series<'_> {
        Series { times: self.times, values: &self.points[column..], stride: self.n, paths: self.paths }
    }

    pub fn usual_step(&self, space: &mut [f64]) -> f64 {
        usual_step(self.times, self.paths.iter().map(rows_of), space)
    }

    pub fn truncate(&mut self, len: usize) {
        self.times = &mut core::mem::take(&mut self.times)[..len];
    }

    fn unwrap_angle(&mut self, a: usize, period: f64) {
        for row in self.paths.iter().flat_map(|path| rows_of(path).skip(1)) {
            let turns = libm::round((self.points[row * self.n + a] - self.points[(row - 1) * self.n + a]) / period);
            self.points[row * self.n + a] -= period * turns;
        }
    }

    /// Replaces each run of so many rows by its mean. Zeros stay where they are.
    fn average(&mut self, rows: usize) {
        let (mut end, has_energies) = (0, !self.energies.is_empty());
        for path in &mut *self.paths {
            let (given, start) = (rows_of(path), end);
            for first in given.clone().step_by(rows).take(given.len() / rows) {
                let columns = [(&mut *self.points, self.n), (self.energies, has_energies.into()), (self.times, 1)];
                for (values, width) in columns {
                    for a in 0..width {
                        let run = values[first * width + a..].iter().step_by(width).take(rows);
                        values[end * width + a] = run.sum::<f64>() / rows as f64;
                    }
                }
                end += 1;
            }
            *path = [start as f64, end as f64];
        }
        self.truncate(end);
    }

    /// Replaces the snapshots by the places of the steps, and the times by their weights. Returns their time step.
    fn difference(
        &mut self,
        motion: &Motion,
        [noise, diffusion]: [&[f64]; 2],
        vectors: &mut [f64],
        usual: f64,
    ) -> TimeStep {
        let (n, has_noise) = (self.n, noise.iter().any(|&noise| noise > 0.0));
        // A reading's error at the start of a step would also be in the step, and look like a pull back. So the step
        // is then put at the row before.
        let lead = usize::from(motion.is_diffusive && (motion.averaged > 1 || has_noise));
        let (later, mut len, mut times) = (if motion.is_diffusive { 0.0 } else { 0.5 }, 0, 0.0);
        for row in self.paths.iter().map(rows_of).flat_map(|path| path.start + lead..path.end.saturating_sub(1)) {
            let (time, points) = (self.times[row + 1] - self.times[row], &mut *self.points);
            let change = |row: usize, a: usize| points[(row + 1) * n + a] - points[row * n + a];
            let is_jump = |a: usize| {
                let deviation = libm::sqrt(2.0 * diffusion[a] * time + 2.0 * noise[a] * noise[a]);
                let last = row.checked_sub(1).map_or(0.0, |last| change(last, a));
                // A diffusion's step that stands out so far links the wrong rows.
                diffusion[a] > 0.0 && change(row, a).abs().min((change(row, a) - last).abs()) > CLEAR * deviation
            };
            if (0..n).any(is_jump) {
                continue;
            }
            fill(&mut vectors[len * n..], (0..n).map(|a| change(row, a) / time));
            for a in 0..n {
                points[len * n + a] = (1.0 - later) * points[(row - lead) * n + a] + later * points[(row + 1) * n + a];
            }
            if !self.energies.is_empty() {
                self.energies[len] = (1.0 - later) * self.energies[row] + later * self.energies[row + 1];
            }
            // Noise averages out over a longer step. Without noise, its error grows as the square of its time.
            let square = (usual / time) * (usual / time);
            self.times[len] = if motion.is_diffusive || has_noise { time / usual } else { (square * square).min(1.0) };
            (len, times) = (len + 1, times + time);
        }
        self.truncate(len);
        let mean = times / len as f64;
        if motion.is_diffusive { TimeStep::Start(mean * (1 + 2 * lead) as f64) } else { TimeStep::Midpoint(mean) }
    }
}

fn usual_step(times: &[f64], paths: impl Iterator<Item = Range<usize>>, space: &mut [f64]) -> f64 {
    let steps = paths.flat_map(|path| times[path].windows(2)).step_by(times.len().div_ceil(SAMPLED).max(1));
    quantile_of(steps.map(|pair| pair[1] - pair[0]), 0.5, space)
}

/// Writes the pieces between the gaps in time, and returns how many they are.
fn cut_at_gaps(times: &[f64], paths: &[Range<usize>], pieces: &mut [[f64; 2]], space: &mut [f64]) -> usize {
    let longest = GAP * usual_step(times, paths.iter().cloned(), space);
    let cut = |path: &Range<usize>| {
        times[path.clone()].chunk_by(move |a, b| b - a <= longest).scan(path.start, |start, piece| {
            *start += piece.len();
            Some([(*start - piece.len()) as f64, *start as f64])
        })
    };
    fill(pieces, paths.iter().flat_map(cut))
}

fn check_paths(rows: &Rows, times: &[f64], paths: &[Range<usize>]) -> Result<(), Error> {
    rows.check_numbers()?;
    Error::check_numbers("times", times, rows.len())?;
    Error::unless(rows.vectors.is_empty(), "snapshots", "must have no vectors")?;
    let ends = paths.iter().flat_map(|path| [path.start, path.end]).chain([rows.len()]);
    Error::unless(ends.is_sorted(), "paths", "must be ranges of the rows that follow each other")?;
    paths.iter().all(|path| times[path.clone()].is_sorted_by(|a, b| a < b)).then_some(()).ok_or(UNUSABLE)
}

impl State {
    fn new(
        rows: &Rows,
        times: &[f64],
        paths: &[Range<usize>],
        options: &Options,
        storage: &mut [f64],
    ) -> Result<Self, Error> {
        Error::check_room("storage", storage.len(), rows.steps_len(options)?)?;
        check_paths(rows, times, paths)?;
        let (lens, mut pool) = (rows.steps_lens(options), Pool::new(storage));
        let [is_kept, periods, lows, noise, diffusion, pieces, own_times, points, vectors, energies, space] =
            lens.map(|len| pool.claim(len));
        let (pieces, sampled) = (pieces.as_chunks_mut().0, rows.len().min(SAMPLED));
        let count = cut_at_gaps(times, paths, pieces, space);
        own_times.copy_from_slice(times);
        energies.copy_from_slice(rows.energies);

        // A label differs between paths, but never changes along one.
        let is_label = |a: usize| {
            let series = Series { times, values: &rows.points[a..], stride: rows.n, paths: &pieces[..count] };
            series.variation(1, times.len())[1] == 0.0 && rows.column(a).any(|x| x != rows.points[a])
        };
        fill(is_kept, (0..rows.n).map(|a| f64::from(!(options.drops_labels && is_label(a)))));
        if !is_kept.contains(&1.0) {
            is_kept.fill(1.0);
        }
        let kept = (0..rows.n).filter(|&a| is_kept[a] > 0.0);
        fill(points, rows.points.chunks_exact(rows.n).flat_map(|row| kept.clone().map(|a| row[a])));
        let n = kept.clone().count();
        let mut snapshots = Snapshots { n, paths: &mut pieces[..count], times: own_times, points, energies };

        // How many rows to average, if noise drives some column and if it drives none.
        let (mut rough, mut smooth, mut are_unrelated) = (None, 1, true);
        for (a, column) in kept.enumerate() {
            (periods[a], lows[a]) = (rows.period(column).unwrap_or(f64::INFINITY), rows.lowest_angle(column));
            rows.period(column).into_iter().for_each(|period| snapshots.unwrap_angle(a, period));
            let behaviour = snapshots.series(a).behaviour(&mut space[..sampled]);
            are_unrelated &= matches!(behaviour, Behaviour::Unrelated | Behaviour::Constant);
            (noise[a], diffusion[a]) = match behaviour {
                Behaviour::Diffusive { diffusion, noise, rows } => {
                    rough = rough.max(Some(rows));
                    (noise, diffusion)
                }
                Behaviour::Smooth { noise, rows } => {
                    smooth = smooth.max(rows);
                    (noise, 0.0)
                }
                _ => (0.0, 0.0),
            };
        }
        let (is_diffusive, averaged, mut delay) = (rough.is_some(), rough.unwrap_or(smooth), 0.0);
        let mut motion = Motion { time_step: TimeStep::None, is_diffusive, averaged, copies: 1, are_unrelated };
        if averaged > 1 {
            snapshots.average(averaged);
        }
        if let Some(delays) = options.delays {
            (motion.copies, delay) = snapshots.embed(delays, is_diffusive, vectors, space)?;
            for each in [periods, lows, noise, diffusion] {
                (n..snapshots.n).for_each(|a| each[a] = each[a - n]);
            }
        }
        let (n, usual) = (snapshots.n, snapshots.usual_step(space));
        motion.time_step = snapshots.difference(&motion, [&noise[..n], &diffusion[..n]], vectors, usual);
        let len = snapshots.times.len();
        (len > 0 && vectors[..len * n].iter().all(|value| value.abs() <= LARGEST)).then_some(()).ok_or(UNUSABLE)?;
        Ok(Self { lens, n, len, has_energies: !rows.energies.is_empty(), delay, motion })
    }
}

impl<S: AsMut<[f64]>> Steps<S> {
    /// Takes the steps, in a few passes over the snapshots. Each path is a range of their rows, in which `times` rise.
    /// The storage needs [`Rows::steps_len`] numbers, of any value.
    ///
    /// # Errors
    /// If a length is wrong, a number is not finite, time does not rise, or the paths cannot have these delays.
    pub fn new(
        snapshots: &Rows,
        times: &[f64],
        paths: &[Range<usize>],
        options: &Options,
        mut storage: S,
    ) -> Result<Self, Error> {
        Ok(Self { state: State::new(snapshots, times, paths, options, storage.as_mut())?, storage })
    }
}

impl<S: AsRef<[f64]>> Steps<S> {
    /// The steps as rows for a [`Fit`](super::Fit). A point has the columns that are kept, and then each of their
    /// delayed copies. The rows keep the periods of the snapshots, but not their bounds.
    pub fn rows(&self) -> Rows<'_> {
        let State { lens, n, len, has_energies, motion, .. } = self.state;
        let [_, periods, lows, noise, _, _, weights, points, vectors, energies, _] = split(self.storage.as_ref(), lens);
        let energies = if has_energies { &energies[..len] } else { energies };
        let rows = Rows::new(n, &points[..len * n]).with_vectors(&vectors[..len * n]).with_energies(energies);
        Rows { stepped: Some(Stepped { motion, periods, lows, noise: &noise[..n], weights }), ..rows }
    }

    /// For each column of the snapshots, whether it was kept. See [`Options::drops_labels`].
    pub fn kept_columns(&self) -> impl ExactSizeIterator<Item = bool> {
        self.storage.as_ref()[..self.state.lens[0]].iter().map(|&is_kept| is_kept > 0.0)
    }

    /// How many copies of those columns make up a point, and the time by which each is later than the next.
    pub fn delays(&self) -> (usize, f64) {
        (self.state.motion.copies, self.state.delay)
    }

    /// The standard deviation of each coordinate's readings, or 0 where no noise shows.
    pub fn reading_noise(&self) -> &[f64] {
        &split(self.storage.as_ref(), self.state.lens)[3][..self.state.n]
    }

    /// If noise drives the paths, each coordinate's D in dx = X dt + √(2D) dW.
    pub fn diffusion(&self) -> Option<&[f64]> {
        self.state.motion.is_diffusive.then(|| &split(self.storage.as_ref(), self.state.lens)[4][..self.state.n])
    }

    /// Whether successive snapshots are as far apart as any two. They then show no motion, and establish nothing.
    pub fn are_unrelated(&self) -> bool {
        self.state.motion.are_unrelated
    }
}

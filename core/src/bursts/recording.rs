//! Stored frames of a molecule, cut into stretches that stand for bursts.
//!
//! A torsion is slow if its value lasts, however little it swings. Stretches are chosen by where their slow coordinates
//! begin, and by nothing else, so that their ends are a fair sample.

use super::archive::Archive;
use super::chart::{Chart, Moments};
use super::frame::Frame;
use super::{AXES, Vector};
use crate::cloud::{fill, quantile};
use crate::error::Ending;
use crate::numerics::{Pool, insertion_sort};
use crate::thresholds::{AIM, CANCELLED, GAIN, WIDER};
use core::ops::Range;

/// A stretch is long enough once a well leaves no more than this fraction μ of a shift. The drift then shows, and
/// neighbouring wells are still apart.
const LEFT: f64 = 0.7;
/// In radians. A stretch that moves a torsion farther on average would blur its wells into one.
const FARTHEST: f64 = 0.4;
/// A coordinate is slow if this fraction of its variance lasts through a stretch.
const LASTING: f64 = 0.4;
/// A chart needs this many stretches for each of its coefficients in a row.
const STRETCHES_PER_TERM: usize = 12;

/// The slow coordinates, and the length of a stretch in frames.
#[derive(Clone, Copy, Default)]
pub(super) struct Timing {
    pub lag: usize,
    /// The usual time between frames.
    pub step: f64,
    slow: [usize; AXES],
    pub dimension: usize,
    /// The root mean square change of the widest one over a stretch.
    pub noise: f64,
    /// Whether a fast jitter exceeds the motion from frame to frame.
    is_jittery: bool,
}

pub(super) struct Recording<'a> {
    pub n: usize,
    pub shapes: &'a [f64],
    /// For each frame, how many more follow it at even steps of time.
    pub runs: &'a [f64],
}

/// Writes the [`Recording::runs`], and returns the usual step.
pub(super) fn find_runs(times: &[f64], paths: &[Range<usize>], runs: &mut [f64]) -> f64 {
    let count = fill(runs, paths.iter().flat_map(|path| times[path.clone()].windows(2)).map(|pair| pair[1] - pair[0]));
    let step = quantile(&mut runs[..count], 0.5);
    runs.fill(0.0);
    for row in paths.iter().flat_map(|path| (path.start + 1..path.end).rev()) {
        let is_even = (AIM * step..=step / AIM).contains(&(times[row] - times[row - 1]));
        runs[row - 1] = if is_even { runs[row] + 1.0 } else { 0.0 };
    }
    step
}

impl Recording<'_> {
    pub fn shape(&self, row: usize) -> &[f64] {
        &self.shapes[row * self.n..][..self.n]
    }

    /// The first frames of stretches that do not overlap, since those would share their noise.
    pub fn stretches(&self, lag: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.runs.len()).filter(move |&row| self.runs[row] > 0.0 && (self.runs[row] as usize).is_multiple_of(lag))
    }

    /// Of some function of how a coordinate changes, from every frame on. NaN if there is no stretch.
    fn mean_change(&self, coordinate: usize, lag: usize, of: impl Fn(f64) -> f64) -> f64 {
        let rows = (0..self.runs.len()).filter(|&row| self.runs[row] >= lag as f64);
        let changes = rows.map(|row| self.shape(row + lag)[coordinate] - self.shape(row)[coordinate]);
        changes.clone().map(|change| of(libm::remainder(change, core::f64::consts::TAU))).sum::<f64>()
            / changes.count() as f64
    }

    /// That of the point on a circle. It suits angles, and is the usual one for a coordinate that changes little.
    fn variance(&self, coordinate: usize) -> f64 {
        let values = self.shapes[coordinate..].iter().step_by(self.n).map(|&value| libm::sincos(value));
        let (sine, cosine) = values.fold((0.0, 0.0), |(a, b), (sine, cosine)| (a + sine, b + cosine));
        1.0 - (sine * sine + cosine * cosine) / (self.runs.len() as f64 * self.runs.len() as f64)
    }

    /// The shortest stretch over which a coordinate no longer spreads freely, and whether it is jittery.
    fn choose_lag(&self, coordinate: usize) -> (usize, bool) {
        let square = |lag: usize| {
            let distance = self.mean_change(coordinate, lag, f64::abs);
            distance * distance
        };
        // A fast jitter also keeps the square from doubling. It is what the square would be at no lag, and only the
        // ratio μ(1 + μ) of the gains tells it from a well. Gains that are small beside the square cannot tell.
        let [one, two, four] = [1, 2, 4].map(square);
        let gain = two - one;
        let is_well = four - two <= LEFT * (1.0 + LEFT) * gain && gain > GAIN * one;
        let jitter = if is_well { 0.0 } else { (one - gain).max(0.0) };
        let is_free = |lag: usize| {
            let [once, twice] = [lag, 2 * lag].map(square);
            twice - once > LEFT * (once - jitter) && once < FARTHEST * FARTHEST
        };
        let lags = core::iter::successors(Some(1), |&lag| Some((lag + 1).max((WIDER * lag as f64) as usize)));
        (lags.take_while(|&lag| lag < self.runs.len()).find(|&lag| !is_free(lag)).unwrap_or(1), jitter > gain)
    }

    /// It works in 2n numbers.
    pub fn time(&self, step: f64, mut pool: Pool) -> Result<Timing, Ending> {
        let [variances, order] = pool.several(self.n);
        (0..self.n).for_each(|j| (variances[j], order[j]) = (self.variance(j), j as f64));
        insertion_sort(order, |&a, &b| variances[b as usize].total_cmp(&variances[a as usize]));
        let lasts = |j: usize, lag: usize| {
            self.mean_change(j, lag, |change| 1.0 - libm::cos(change)) < (1.0 - LASTING) * variances[j] - CANCELLED
        };
        let by_width = || order.iter().map(|&j| j as usize);
        let widest = by_width().find(|&j| lasts(j, 1)).ok_or(Ending::NoMemory)?;
        let (lag, is_jittery) = self.choose_lag(widest);
        let mut timing = Timing { lag, step, is_jittery, ..Timing::default() };
        timing.noise = libm::sqrt(self.mean_change(widest, lag, |change| change * change));
        // One that hardly swings beside the noise parts no stretches.
        let is_slow = |&j: &usize| j == widest || (lasts(j, lag) && 16.0 * variances[j] > timing.noise * timing.noise);
        let (mut slow, mut lasting) = ([0; AXES], by_width().filter(is_slow));
        let dimension = fill(&mut slow, lasting.by_ref());
        lasting.next().map_or(Ok(Timing { slow, dimension, ..timing }), |_| Err(Ending::NoSlowManifold))
    }
}

impl Timing {
    /// Makes the slow coordinates the frame's axes.
    pub fn set_up(&self, frame: &mut Frame) {
        let n = frame.center.len();
        frame.scales.fill(self.noise);
        self.slow[..self.dimension].iter().enumerate().for_each(|(k, &j)| frame.axes[k * n + j] = 1.0);
    }

    /// The slow coordinates of one shape as seen from another, in noise lengths.
    pub fn offset(&self, shape: &[f64], from: &[f64]) -> Vector {
        let part = |j: usize| libm::remainder(shape[j] - from[j], core::f64::consts::TAU) / self.noise;
        Vector::from_fn(|k, _| if k < self.dimension { part(self.slow[k]) } else { 0.0 })
    }

    /// The first, second and last frame of the stretches that begin within `radius` of the center.
    fn near<'r>(
        &self,
        recording: &'r Recording,
        center: &[f64],
        radius: f64,
    ) -> impl Iterator<Item = [&'r [f64]; 3]> + Clone {
        let rows =
            recording.stretches(self.lag).filter(move |&row| self.offset(recording.shape(row), center).norm() < radius);
        rows.map(|row| [row, row + 1, row + self.lag].map(|row| recording.shape(row)))
    }

    /// `None` where there are too few stretches.
    pub fn chart(&self, recording: &Recording, center: &[f64], radius: f64, pool: Pool) -> Option<Chart> {
        let pairs = self.near(recording, center, radius).map(|[start, _, end]| {
            let place = self.offset(start, center);
            [place, place + self.offset(end, start)]
        });
        let mut moments = Moments::default();
        (moments.add(pairs, 1.0) >= STRETCHES_PER_TERM * (self.dimension + 1)).then(|| moments.chart(pool))
    }

    /// Makes those stretches the archive's one round, thinned evenly if it has no room for all.
    pub fn gather(&self, recording: &Recording, frame: &Frame, radius: f64, archive: &mut Archive) {
        let (n, near) = (archive.n, self.near(recording, frame.center, radius));
        let stride = near.clone().count().div_ceil(archive.starts.len() / n).max(1);
        let rows = archive.starts.chunks_exact_mut(n).zip(archive.ends.chunks_exact_mut(n)).zip(near.step_by(stride));
        archive.size = 0;
        for ((start, end), [first, second, last]) in rows {
            start.copy_from_slice(first);
            end.copy_from_slice(last);
            // Jitter seems to draw a frame back to wherever frames happen to be dense. The second has jitter of its own.
            self.slow[..self.dimension]
                .iter()
                .filter(|_| self.is_jittery)
                .for_each(|&j| end[j] += first[j] - second[j]);
            archive.size += 1;
        }
        frame.align_rounds(archive, 0..1);
    }
}

//! Tells a diffusion from a smooth path, and both from noise in the readings, by how differences grow with the lag.
//!
//! Doubling the lag leaves the square of a fourth difference as it is for noise in the readings, doubles it for a
//! diffusion, and multiplies it by up to 256 for a smooth path.

use super::FEWEST;
use super::steps::rows_of;
use crate::cloud::quantile;
use crate::numerics::{NEGLIGIBLE, norm};

/// Growth below this is that of noise in the readings. It lies halfway from 1 to 2, by their ratio.
const NOISE_GROWTH: f64 = 1.4;
/// Growth above this is that of a smooth path, since chance does not take a diffusion's 2 so far.
const SMOOTH_GROWTH: f64 = 3.2;
/// A diffusion's growth below this shows noise in the readings too.
const PURE_GROWTH: f64 = 1.8;
/// Rounded readings make many differences 0, so this quantile stands in for their median.
const TYPICAL: f64 = 0.7;
/// Rows are averaged until their noise is below this fraction of the longer steps.
const NOISE_FRACTION: f64 = 0.1;
/// Averaging stops before those steps pass this fraction of the spread, where they would blur the field.
const LONGEST_STEP: f64 = 0.3;
/// The quantile that stands for the longer steps. A path may rest for most of its rows.
const LONGER_STEPS: f64 = 0.9;
/// Rows are unrelated if a step's mean square is above this many variances. Independent ones give 2.
const UNRELATED: f64 = 1.7;

/// How a vector was made from a step of a path, and the time that the step took.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum TimeStep {
    /// It was measured.
    #[default]
    None,
    /// The step is put at its midpoint.
    Midpoint(f64),
    /// It is put at its start, as Itô's calculus has it.
    Start(f64),
}

impl TimeStep {
    /// The flow's eigenvalue, from that of the steps. Both have the same zeros.
    pub fn rate(self, [real, imaginary]: [f64; 2]) -> [f64; 2] {
        let log = |time: f64| {
            let multiplier = [1.0 + time * real, time * imaginary];
            // A mode that dies within one step shows no rate of its own.
            (multiplier[0] > 0.0 || imaginary != 0.0)
                .then(|| [libm::log(norm(&multiplier)), libm::atan2(multiplier[1], multiplier[0])])
        };
        let rate = match self {
            Self::None => None,
            Self::Start(time) => log(time).map(|parts| parts.map(|part| part / time)),
            Self::Midpoint(time) => {
                log(0.5 * time).zip(log(-0.5 * time)).map(|(a, b)| [0, 1].map(|i| (a[i] - b[i]) / time))
            }
        };
        rate.unwrap_or([real, imaginary]).map(|part| part + 0.0)
    }
}

/// What kind of path a column is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Behaviour {
    /// It never changes along a path.
    Constant,
    /// The paths have too few rows to tell.
    Brief,
    /// Successive rows are as far apart as any two.
    Unrelated,
    /// It has a derivative.
    Smooth {
        /// The standard deviation of the readings, or 0 if their noise does not show.
        noise: f64,
        /// How many rows to average before differencing.
        rows: usize,
    },
    /// Noise drives it.
    Diffusive {
        /// D in dx = X dt + √(2D) dW.
        diffusion: f64,
        /// As above.
        noise: f64,
        /// As above.
        rows: usize,
    },
}

/// One column of some paths.
#[derive(Clone, Copy)]
pub(super) struct Series<'a> {
    /// They rise within each path.
    pub times: &'a [f64],
    /// Every `stride`-th one belongs to the column.
    pub values: &'a [f64],
    /// See `values`.
    pub stride: usize,
    /// The rows of each path.
    pub paths: &'a [[f64; 2]],
}

/// A divided difference with weights of unit length.
struct Difference {
    value: f64,
    /// Its variance under a diffusion with 2D = 1.
    exposure: f64,
}

impl Series<'_> {
    fn value(&self, row: usize) -> f64 {
        self.values[row * self.stride]
    }

    /// At most `most` rows, evenly spread, that have `span` more after them in their path.
    fn firsts(&self, span: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
        let ranges = self.paths.iter().map(rows_of).map(move |path| path.start..path.end.saturating_sub(span));
        let count: usize = ranges.clone().map(|range| range.len()).sum();
        ranges.flatten().step_by(count.div_ceil(most).max(1))
    }

    fn difference<const POINTS: usize>(&self, first: usize, lag: usize) -> Difference {
        let rows: [usize; POINTS] = core::array::from_fn(|i| first + i * lag);
        let (times, unit) = (rows.map(|row| self.times[row]), self.times[first + lag] - self.times[first]);
        let weights =
            times.map(|own| times.iter().filter(|&&time| time != own).map(|time| unit / (own - time)).product::<f64>());
        let (length, mut later, mut sum) = (norm(&weights), 0.0, Difference { value: 0.0, exposure: 0.0 });
        for i in (1..POINTS).rev() {
            later += weights[i] / length;
            sum.value += later * (self.value(rows[i]) - self.value(rows[i - 1]));
            sum.exposure += later * later * (times[i] - times[i - 1]);
        }
        sum
    }

    /// A quantile of the squares of the differences at this lag, unless there are too few.
    fn square<const POINTS: usize>(&self, lag: usize, fraction: f64, space: &mut [f64]) -> Option<f64> {
        let differences =
            self.firsts((POINTS - 1) * lag, space.len()).map(|first| self.difference::<POINTS>(first, lag).value);
        let count = space.iter_mut().zip(differences).map(|(slot, value)| *slot = value * value).count();
        (count >= FEWEST * lag).then(|| quantile(&mut space[..count], fraction))
    }

    /// The mean square and the mean exposure of the second differences, which a drift hardly changes.
    fn second_moments(&self, lag: usize) -> [f64; 2] {
        let (mut sums, mut count) = ([0.0; 2], NEGLIGIBLE);
        for Difference { value, exposure } in
            self.firsts(2 * lag, self.times.len()).map(|first| self.difference::<3>(first, lag))
        {
            (sums, count) = ([sums[0] + value * value, sums[1] + exposure], count + 1.0);
        }
        sums.map(|sum| sum / count)
    }

    /// The variance of the rows, and the mean square of a step.
    pub fn variation(&self, lag: usize, most: usize) -> [f64; 2] {
        let mean = |span: usize, term: &dyn Fn(usize) -> f64| {
            self.firsts(span, most).map(term).sum::<f64>() / self.firsts(span, most).count().max(1) as f64
        };
        let (middle, square) = (mean(0, &|row| self.value(row)), |value: f64| value * value);
        [
            mean(0, &|row| square(self.value(row) - middle)),
            mean(lag, &|row| square(self.value(row + lag) - self.value(row))),
        ]
    }

    /// Each median looks at as many differences as `space` has room for.
    pub fn behaviour(&self, space: &mut [f64]) -> Behaviour {
        let [variance, step] = self.variation(1, self.times.len());
        if step == 0.0 {
            return Behaviour::Constant;
        }
        if step > UNRELATED * variance {
            return Behaviour::Unrelated;
        }
        let first = self.square::<5>(1, TYPICAL, space);
        let mut growth = |lag: usize| {
            let [near, far] = [lag, 2 * lag].map(|lag| self.square::<5>(lag, TYPICAL, space));
            Some((far? + NEGLIGIBLE) / (near? + NEGLIGIBLE))
        };
        let Some(nearest) = growth(1) else { return Behaviour::Brief };
        let lags = core::iter::successors(Some(1), |lag| Some(2 * lag));
        let onset = lags.map_while(|lag| Some((lag, growth(lag)?))).find(|&(_, growth)| growth > NOISE_GROWTH);
        // A smooth path that emerges from noise passes the growth of a diffusion too, but does not keep it.
        if let Some((rows, _)) =
            onset.filter(|&(lag, own)| own < SMOOTH_GROWTH && growth(2 * lag).is_none_or(|next| next < SMOOTH_GROWTH))
        {
            let ([near, exposure], [far, far_exposure]) = (self.second_moments(rows), self.second_moments(2 * rows));
            if nearest > PURE_GROWTH {
                return Behaviour::Diffusive { diffusion: 0.5 * near / exposure, noise: 0.0, rows };
            }
            let slope = ((far - near) / (far_exposure - exposure)).max(0.0);
            return Behaviour::Diffusive {
                diffusion: 0.5 * slope,
                noise: libm::sqrt((near - slope * exposure).max(0.0)),
                rows,
            };
        }
        // That quantile of a squared normal variable is its variance, within a tenth.
        let (noise, mut rows) = (if nearest < SMOOTH_GROWTH { first.unwrap_or(0.0) } else { 0.0 }, 1);
        while self.square::<5>(2 * rows, TYPICAL, space).is_some()
            && self.square::<2>(rows, LONGER_STEPS, space).is_some_and(|step| {
                let moved = step - noise;
                noise / rows as f64 > NOISE_FRACTION * NOISE_FRACTION * moved
                    && 2.0 * moved < LONGEST_STEP * LONGEST_STEP * variance
            })
        {
            rows *= 2;
        }
        Behaviour::Smooth { noise: libm::sqrt(noise), rows }
    }
}

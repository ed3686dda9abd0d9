//! Whether the answers near the start have lost digits, and how many.
//!
//! One very short step tells: on an exact function it gives what the slopes predict. Only if it does not is the noise
//! measured, and the calibration then takes its differences over steps that are long enough to see through it.

use super::ranges::Ranges;
use crate::numerics::{GAUGE_POINTS, Gauge, Pool, total};

/// That step, as a share of the range. It shows noise from about the ninth digit on.
pub(super) const CHECK_STEP: f64 = 1e-7;
/// The share of an equation's terms by which the slopes may miss it.
const MISS: f64 = 0.05;
/// A bound on noise is this many of its standard deviations, since thousands of answers are held against it.
const DEVIATIONS: f64 = 5.0;
/// A sum of products is taken to be right to this share of its terms.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

pub(super) struct Noise<'a> {
    /// The standard deviation of each equation, and the gauge's flag for it.
    deviations: &'a mut [f64],
    open: &'a mut [f64],
    line: &'a mut [f64],
}

impl<'a> Noise<'a> {
    const fn lens(rows: usize) -> [usize; 3] {
        [rows, rows, GAUGE_POINTS * rows]
    }

    pub const fn len(rows: usize) -> usize {
        total(Self::lens(rows))
    }

    pub fn new(rows: usize, pool: &mut Pool<'a>) -> Self {
        let [deviations, open, line] = Self::lens(rows).map(|len| pool.claim(len));
        Self { deviations, open, line }
    }

    pub fn clear(&mut self) {
        self.deviations.fill(0.0);
        self.open.fill(1.0);
    }

    pub fn record(&mut self, point: usize, values: &[f64]) {
        self.line[point * values.len()..][..values.len()].copy_from_slice(values);
    }

    /// Returns whether the gauge needs another line. After the last, it writes the bounds of a coarse function.
    pub fn read(&mut self, gauge: &mut Gauge, bounds: &mut [f64]) -> bool {
        let goes_on = gauge.read(self.line, self.deviations, self.open);
        if gauge.is_coarse && !goes_on {
            bounds.iter_mut().zip(&*self.deviations).for_each(|(bound, deviation)| *bound = DEVIATIONS * deviation);
        }
        goes_on
    }
}

impl Ranges<'_> {
    fn terms(&self, i: usize, step: impl Fn(usize) -> f64) -> impl Iterator<Item = f64> {
        self.slopes[i..].iter().step_by(self.values.len()).enumerate().map(move |(j, slope)| slope * step(j))
    }

    /// A bound on the error of equation `i` at the `base` point.
    pub fn blur(&self, i: usize, base: impl Fn(usize) -> f64) -> f64 {
        self.noise[i] + ROUNDING * (self.values[i].abs() + self.terms(i, base).map(f64::abs).sum::<f64>())
    }

    /// The largest share of a variable's slopes that may be error, if they were measured at this `spacing`.
    pub fn slope_blur(&self, spacing: f64, base: impl Fn(usize) -> f64, mut pool: Pool) -> f64 {
        let blurs = pool.zeros(self.values.len());
        blurs.iter_mut().enumerate().for_each(|(i, blur)| *blur = self.blur(i, &base));
        let of_variable = |j: usize| {
            let rows = self.column(j).iter().zip(&*blurs).zip(&*self.sizes).filter(|(_, size)| **size > 0.0);
            let (change, blur) = rows.fold((0.0_f64, 0.0_f64), |(change, most), ((slope, blur), size)| {
                (change.max(slope.abs() * spacing * self.ranges[j] / size), most.max(blur / size))
            });
            blur / change
        };
        (0..self.ranges.len()).map(of_variable).fold(0.0, f64::max)
    }

    /// Whether the `values` after a very short step from the base point differ from what the slopes predict.
    pub fn seems_coarse(&self, values: &[f64], base: impl Fn(usize) -> f64, step: impl Fn(usize) -> f64) -> bool {
        let is_off = |i: usize| {
            let (change, terms) = (values[i] - self.values[i], self.terms(i, &step).map(f64::abs).sum::<f64>());
            let miss = (change - self.terms(i, &step).sum::<f64>()).abs();
            // An equation that is exactly 0 may grow as a power, which no slope predicts.
            miss > MISS * terms + self.blur(i, &base) && (self.values[i] != 0.0 || change == 0.0)
        };
        self.slopes.iter().all(|&slope| slope == 0.0) || (0..values.len()).any(is_off)
    }

    /// The largest standard deviation of an equation's noise, and the largest share that one is of its terms.
    pub fn precision(&self) -> (f64, f64) {
        let deviations = self.noise.iter().map(|bound| bound / DEVIATIONS);
        let shares =
            deviations.clone().zip(&*self.sizes).filter(|(_, size)| **size > 0.0).map(|(noise, size)| noise / size);
        (deviations.fold(0.0, f64::max), shares.fold(0.0, f64::max).min(1.0))
    }
}

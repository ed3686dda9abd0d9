//! Whether the answers near the start have lost digits, and how many.
//!
//! One very short step tells: on an exact function it gives what the slopes predict. Only if it does not is the noise
//! measured, and the calibration then takes its differences over steps that are long enough to see through it.

use super::Traits;
use super::calibration::{Calibrator, Round, spread};
use super::ranges::Ranges;
use crate::nonlinear::WIDE_SPACING;
use crate::numerics::{GAUGE_POINTS, Gauge, Pool, total};
use crate::thresholds::{CANCELLED, ROUNDING};

/// That step, as a fraction of the range. It shows noise from about the ninth digit on.
const CHECK_STEP: f64 = 1e-7;
/// The fraction of an equation's terms by which the slopes may miss it.
const MISS: f64 = 0.05;
/// The gauge's lines lie this fraction of the range away, where the values are not small.
const AWAY: f64 = 0.05;
/// Its narrow line has this fraction of the range, over which no smooth function bends.
const NARROW_LINE: f64 = 1e-6;
/// A value that is rounded to some decimal digits errs by up to this many times the fraction that another does.
const DECADE: f64 = 10.0;
/// Answers with fewer than two digits are of no use.
const COARSEST: f64 = 0.05;
/// A bound on noise is this many of its standard deviations, since thousands of answers are held against it.
const DEVIATIONS: f64 = 5.0;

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

    pub fn record(&mut self, point: usize, values: &[f64]) {
        self.line[point * values.len()..][..values.len()].copy_from_slice(values);
    }

    /// A bound on each answer's noise as a fraction of that answer. A value that is small by chance does not count.
    pub fn rounding(&self, ranges: &Ranges) -> f64 {
        let fraction = |i: usize| ranges.noise[i] / self.line[i].abs().max(0.5 * AWAY * ranges.sizes[i]);
        (DECADE * (0..ranges.noise.len()).filter(|&i| ranges.noise[i] > 0.0).map(fraction).fold(0.0, f64::max))
            .min(COARSEST)
    }
}

impl Calibrator<'_> {
    /// The round that looks at the noise with the present ranges, if it `is_due` and has not been done.
    pub(super) fn look_at_noise(&mut self, is_due: bool) -> Option<Round> {
        let state = &mut *self.state;
        // Wide differences say nothing of a very short step.
        let may = state.plan.may_be_coarse && (state.plan.is_coarse || state.plan.spacing < WIDE_SPACING);
        (may && is_due && !core::mem::replace(&mut state.is_checked, true)).then(|| {
            self.state.checks += 1;
            if self.is_coarse() { self.begin_gauge(false) } else { Round::Check }
        })
    }

    /// A variable that has no effect over a short step, and yet has one over its range, may be rounded on its way in. That
    /// must be known before its range is cut for not being linear.
    pub(super) fn look_for_rounded_input(&mut self) -> Option<Round> {
        let is_stepped = |j: usize| self.ranges.column(j).iter().all(|&slope| slope == 0.0) && !self.ranges.is_idle(j);
        let is_due = self.state.plan.may_be_coarse && !self.is_coarse() && (0..self.n()).any(is_stepped);
        (is_due && !core::mem::replace(&mut self.state.has_sought_rounded_input, true)).then(|| self.begin_gauge(false))
    }

    pub(super) fn begin_gauge(&mut self, is_last: bool) -> Round {
        self.state.gauge = if is_last { Gauge::SHORT } else { Gauge::default() };
        (self.state.is_gauged, self.state.is_gauge_last) = (true, is_last);
        self.noise.deviations.fill(0.0);
        self.noise.open.fill(1.0);
        Round::Gauge
    }

    pub(super) fn write_noise_probe(&self, probe: usize, point: &mut [f64]) {
        let fraction = match self.state.round {
            Round::Check => CHECK_STEP,
            _ => AWAY + self.state.gauge.offset(probe, 1.0, NARROW_LINE),
        };
        point.iter_mut().enumerate().for_each(|(j, x)| *x = self.moved(j, fraction * spread(j)));
    }

    pub(super) fn judge_check(&mut self, pool: Pool) -> Round {
        let step = |j: usize| self.moved(j, CHECK_STEP * spread(j)) - self.base(j);
        if self.ranges.seems_coarse(self.joint, |j| self.base(j), step) {
            self.begin_gauge(false)
        } else {
            self.judge_slopes(pool)
        }
    }

    pub(super) fn judge_gauge(&mut self, pool: Pool) -> Round {
        let state = &mut *self.state;
        if state.gauge.read(self.noise.line, self.noise.deviations, self.noise.open) {
            return Round::Gauge;
        }
        let factor = if state.gauge.is_misfit { 0.0 } else { DEVIATIONS };
        self.ranges
            .noise
            .iter_mut()
            .zip(&*self.noise.deviations)
            .for_each(|(bound, deviation)| *bound = factor * deviation);
        self.state.plan.is_coarse |= self.state.gauge.is_coarse && self.lost_digits().next().is_some();
        let state = &mut *self.state;
        if state.plan.is_coarse && core::mem::replace(&mut state.plan.spacing, WIDE_SPACING) < WIDE_SPACING {
            self.measured.fill(0.0);
            self.ranges.bends.fill(f64::NAN);
        } else if state.is_gauge_last {
            return self.turn_to_totals(pool);
        }
        self.judge_slopes(pool)
    }

    /// The deviation and the size of each equation whose noise is more than that of double precision. Where the ranges are
    /// far below the variables, as at a multiple root, an equation is a small difference of terms that are far larger.
    fn lost_digits(&self) -> impl Iterator<Item = (f64, f64)> {
        let far = (0..self.n()).map(|j| self.base(j).abs() / self.ranges.ranges[j]).fold(1.0, f64::max);
        let rows = self.ranges.noise.iter().zip(&*self.ranges.sizes).map(|(bound, &size)| (bound / DEVIATIONS, size));
        rows.filter(move |(deviation, size)| *deviation > ROUNDING * far * far * size)
    }

    /// A function that has shown noise at one place is not taken to be exact at another.
    pub(super) fn write_precision(&self, traits: &mut Traits) {
        let fractions = self.lost_digits().filter(|(_, size)| *size > 0.0).map(|(deviation, size)| deviation / size);
        traits.precision = fractions.fold(if traits.is_coarse() { 2.0 * CANCELLED } else { 0.0 }, f64::max).min(1.0);
        traits.rounding = traits.rounding.max(self.noise.rounding(&self.ranges));
        if self.is_coarse() && !self.state.plan.is_renewal {
            traits.noise = self.lost_digits().map(|(deviation, _)| deviation).fold(0.0, f64::max);
        }
    }
}

impl Ranges<'_> {
    fn terms(&self, i: usize, step: impl Fn(usize) -> f64) -> impl Iterator<Item = f64> {
        self.jacobian[i..].iter().step_by(self.values.len()).enumerate().map(move |(j, slope)| slope * step(j))
    }

    /// A bound on the error of equation `i` at the `base` point.
    pub fn blur(&self, i: usize, base: impl Fn(usize) -> f64) -> f64 {
        self.noise[i] + ROUNDING * (self.values[i].abs() + self.terms(i, base).map(f64::abs).sum::<f64>())
    }

    /// The largest fraction of a variable's slopes that may be error, if they were measured at this `spacing`.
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
        self.jacobian.iter().all(|&slope| slope == 0.0) || (0..values.len()).any(is_off)
    }
}

//! Measures the precision of a function from its values along short lines.
//!
//! What a low polynomial leaves of them is noise, unless a higher one explains it. That is the idea of Moré and Wild's
//! difference table (2011). Uneven steps keep rounded values from lying on a polynomial by chance.

use super::vector::{add_scaled, dot, norm, normalize};
use crate::thresholds::CANCELLED;

/// The points of a line: enough that its scatter is seldom too low by half.
pub(crate) const GAUGE_POINTS: usize = 10;
/// Where they lie. The line keeps its own length away from the point, which may be a kink or a pole.
const PLACES: [f64; GAUGE_POINTS] = [1.0, 1.087, 1.229, 1.313, 1.461, 1.548, 1.694, 1.771, 1.917, 2.0];
/// The length of the first line as a fraction of the range: above the steps of single precision, and so short that a
/// cubic fits a smooth function to rounding.
const FIRST_LINE: f64 = 1e-3;
/// A function that does not change is tried on longer lines, each by this factor.
const WIDENING: f64 = 16.0;
/// Two widenings reach half of the range.
const MOST_WIDENINGS: u8 = 2;
/// The lengths of the two lines that look for long steps. Each runs from there to twice that, so they do not overlap.
const LONG_LINES: [f64; 2] = [0.05, 0.125];
/// A scatter below this fraction of another is of a different order.
const FAR_BELOW: f64 = 0.1;

#[derive(Clone, Copy, Default, PartialEq)]
enum Line {
    #[default]
    First,
    /// As short as the caller's differences. It sees rounding errors that shrink with the values.
    Narrow,
    Widened(u8),
    /// A term that rises in long steps, as from a rounded input or a loose inner solver, rests on all the others, beside
    /// terms that change. A kink, a jump or a pole also scatters the values, but on one of these lines only.
    Long(usize),
}

/// A measurement in progress: the caller evaluates one line after another.
#[derive(Clone, Copy, Default)]
pub(crate) struct Gauge {
    line: Line,
    /// Whether it leaves out the long lines.
    is_partial: bool,
    /// Whether some output has lost more digits than double precision does.
    pub is_coarse: bool,
    /// Whether only the long lines showed that.
    pub has_long_steps: bool,
    /// Whether some deviation is only what a polynomial could not fit, as beside an infinite slope.
    pub is_misfit: bool,
}

/// What one line shows of one output.
#[derive(Clone, Copy)]
struct Reading {
    deviation: f64,
    /// False if the deviation is only what the polynomial could not fit.
    is_noise: bool,
    /// The sum of the changes from point to point, and the least of them that is not 0.
    variation: f64,
    least_change: f64,
}

impl Reading {
    fn is_coarse(self) -> bool {
        self.is_noise && FIRST_LINE * self.deviation > CANCELLED * self.variation
    }

    /// `None` if the values are undefined, or change too seldom to tell a grid from a jump or a gate.
    fn new(mut values: [f64; GAUGE_POINTS]) -> Option<Self> {
        let changes: [f64; GAUGE_POINTS - 1] = core::array::from_fn(|k| (values[k + 1] - values[k]).abs());
        let (first, last) = (changes.iter().position(|&c| c > 0.0)?, changes.iter().rposition(|&c| c > 0.0)?);
        let (variation, is_stepped) = (changes.iter().sum::<f64>(), changes[first..last].contains(&0.0));
        (variation.is_finite() && (is_stepped || !changes.contains(&0.0))).then_some(())?;
        let least_change = changes.iter().filter(|&&c| c > 0.0).fold(f64::INFINITY, |least, &c| least.min(c));
        let base = values[0];
        values.iter_mut().for_each(|value| *value -= base);
        let [cubic, quintic] = scatters(values);
        let is_noise = is_stepped || quintic >= FAR_BELOW * cubic;
        // Rounding to a grid leaves errors with a deviation of 1/√12 of its step.
        let grid = if is_stepped { least_change / libm::sqrt(12.0) } else { 0.0 };
        Some(Self { deviation: if is_noise { cubic.max(grid) } else { quintic }, is_noise, variation, least_change })
    }
}

/// The standard deviations about the best cubic and the best quintic, by Forsythe's orthogonal polynomials.
fn scatters(mut rest: [f64; GAUGE_POINTS]) -> [f64; 2] {
    let (mut earlier, mut latest, mut scatters) = ([0.0; GAUGE_POINTS], [1.0; GAUGE_POINTS], [0.0; 6]);
    for (degree, scatter) in scatters.iter_mut().enumerate() {
        normalize(&mut latest);
        let part = dot(&rest, &latest);
        add_scaled(&mut rest, -part, &latest);
        *scatter = norm(&rest) / libm::sqrt((GAUGE_POINTS - degree - 1) as f64);
        let mut next: [f64; GAUGE_POINTS] = core::array::from_fn(|k| PLACES[k] * latest[k]);
        for known in [&latest, &earlier] {
            let part = dot(&next, known);
            add_scaled(&mut next, -part, known);
        }
        (earlier, latest) = (latest, next);
    }
    [scatters[3], scatters[5]]
}

impl Gauge {
    /// One that only reads the narrow line, to sharpen an earlier measurement.
    pub const NARROW: Self =
        Self { line: Line::Narrow, is_partial: true, is_coarse: false, has_long_steps: false, is_misfit: false };

    /// One that looks for no long steps, where nothing has suggested a loss of digits.
    pub const SHORT: Self = Self { line: Line::First, ..Self::NARROW };

    /// One that reads a long line, where something shows that short ones have missed the noise.
    pub const WIDE: Self = Self { line: Line::Widened(1), ..Self::NARROW };

    /// Whether the first line shows that some output has lost digits. One that is not 0 and hardly changes may have.
    pub fn shows_lost_digits(samples: &[f64]) -> bool {
        let outputs = samples.len() / GAUGE_POINTS;
        (0..outputs).any(|i| {
            let values: [f64; GAUGE_POINTS] = core::array::from_fn(|k| samples[k * outputs + i]);
            Reading::new(values).map_or(values[0].is_normal(), Reading::is_coarse)
        })
    }

    /// How far point `k` lies from the line's origin, where the last is at 1.
    pub fn progress(k: usize) -> f64 {
        PLACES[k] / PLACES[GAUGE_POINTS - 1]
    }

    /// How far point `k` lies along a variable with this range, whose differences span `narrow`.
    pub fn offset(self, k: usize, range: f64, narrow: f64) -> f64 {
        PLACES[k]
            * match self.line {
                Line::First => FIRST_LINE * range,
                Line::Narrow => narrow.min(FIRST_LINE * range),
                Line::Widened(times) => (0..times).fold(FIRST_LINE * range, |length, _| WIDENING * length),
                Line::Long(place) => LONG_LINES[place] * range,
            }
    }

    /// Reads the line from `samples`, which hold all outputs for each point in turn. `deviations` gets the standard
    /// deviation of each output, and `open` is above 0 for those that later lines may still change. Before the first
    /// line they are 0 and 1. Returns whether another line is needed.
    pub fn read(&mut self, samples: &[f64], deviations: &mut [f64], open: &mut [f64]) -> bool {
        let outputs = deviations.len();
        for (i, (deviation, open)) in deviations.iter_mut().zip(&mut *open).enumerate().filter(|(_, (_, o))| **o > 0.0)
        {
            let reading = Reading::new(core::array::from_fn(|k| samples[k * outputs + i]));
            let is_settled = match (self.line, reading) {
                (Line::First, Some(reading)) => {
                    *deviation = reading.deviation;
                    // Scatter as large as the change may be a function that wiggles within the line.
                    let is_clear = reading.is_coarse() && reading.deviation < FAR_BELOW * reading.variation;
                    self.is_coarse |= is_clear;
                    is_clear
                }
                (Line::Narrow, Some(reading)) => {
                    self.is_misfit |= !reading.is_noise;
                    self.is_coarse |= reading.is_noise && reading.deviation > FAR_BELOW * FAR_BELOW * reading.variation;
                    *deviation = reading.deviation;
                    true
                }
                (Line::Narrow, None) => *deviation > 0.0,
                (Line::Widened(_), Some(reading)) => {
                    // Shorter lines showed no noise, so there can only be a grid.
                    let grid = if reading.is_noise { reading.deviation.min(reading.least_change) } else { 0.0 };
                    *deviation = deviation.max(grid);
                    self.is_coarse |= Reading { deviation: *deviation, ..reading }.is_coarse();
                    true
                }
                (Line::Long(place), Some(reading)) if reading.is_coarse() => {
                    // The first line's deviation waits in `open`.
                    *open = if place == 0 { reading.deviation } else { reading.deviation.min(*open) };
                    if place > 0 {
                        (*deviation, self.is_coarse, self.has_long_steps) = (deviation.max(*open), true, true);
                    }
                    continue;
                }
                (Line::Long(_), _) => true,
                (_, None) => false,
            };
            *open = f64::from(!is_settled);
        }
        let is_open = open.iter().any(|&open| open > 0.0);
        self.line = match self.line {
            Line::First if is_open => Line::Narrow,
            Line::Narrow if is_open => Line::Widened(1),
            Line::Widened(times) if is_open && times < MOST_WIDENINGS => Line::Widened(times + 1),
            Line::Long(0) if is_open => Line::Long(1),
            Line::Long(_) => return false,
            _ if self.is_coarse || self.is_partial => return false,
            _ => {
                open.fill(1.0);
                Line::Long(0)
            }
        };
        true
    }
}

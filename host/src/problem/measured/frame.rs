//! The coordinates in which data is fitted: each column by its own spread, and only the directions that hold more
//! than noise.

use super::lattice::MASKED;
use crate::algebra::{Principal, accumulate, project, quantile};
use crate::input::{Records, slices};
use staycourse_core::Cloud;
use staycourse_core::internals::Place;
use std::f64::consts::TAU;

/// The rows from which spreads and principal axes are found.
const SAMPLED: usize = 5000;
/// The spread is a standard deviation as the middle 80% give it, or as nearly all rows do if that is more. Paths may
/// rest in one place for most of their rows.
const SPREADS: [(f64, f64); 2] = [(0.1, 2.56), (0.02, 4.1)];
/// Columns whose spreads are within this factor may share a unit.
const LIKE: f64 = 30.0;
/// A direction with this share of the first one's spread holds only the rounding of the file.
const ROUNDING: f64 = 1e-4;
/// Noise shows as at least three directions of like spread, below this share of the last one before them.
const FLOOR: usize = 3;
const LEVEL: f64 = 2.5;
const GAP: f64 = 0.4;
/// The half-width of an interval, in standard errors.
const CONFIDENCE: f64 = 3.5;

/// x = origin + lift · u.
pub struct Frame {
    origin: Vec<f64>,
    /// Both have a column for each working coordinate.
    lift: Vec<f64>,
    lower: Vec<f64>,
    /// Those of the working coordinates.
    pub periods: Vec<Option<f64>>,
    /// For each column that is an angle, the lowest value that is reported, and its period.
    windows: Vec<Option<[f64; 2]>>,
    /// The noise on each working coordinate of a point, and the standard error of the plane in each column.
    pub noise: f64,
    tilt: Vec<f64>,
    /// Whether the points are the nodes of a grid, which fills its space however thin it is.
    pub is_grid: bool,
}

fn sampled(records: &Records) -> impl Iterator<Item = &[f64]> + Clone {
    let rows = records.points.chunks_exact(records.names.len());
    rows.clone().step_by(rows.len().div_ceil(SAMPLED) | 1)
}

/// The middle and the spread of a column.
fn location(records: &Records, a: usize) -> [f64; 2] {
    let (values, period) = (sampled(records).map(|row| row[a]), records.periods[a]);
    let middle = period.map_or_else(
        || quantile(values.clone(), 0.5),
        |period| {
            let [sine, cosine] =
                [libm::sin, libm::cos].map(|wave| values.clone().map(|x| wave(TAU * x / period)).sum());
            period * libm::atan2(sine, cosine) / TAU
        },
    );
    let offsets = values.map(|x| period.map_or(x - middle, |period| libm::remainder(x - middle, period)));
    let between = |tail: f64| quantile(offsets.clone(), 1.0 - tail) - quantile(offsets.clone(), tail);
    let spread = SPREADS.iter().map(|(tail, width)| between(*tail) / width).fold(0.0, f64::max);
    [middle, if spread > 0.0 { spread } else { between(0.0) }]
}

/// The distance between the lines of a grid along each column, if the points lie on one.
fn spacings(records: &Records) -> Option<Vec<f64>> {
    let (n, mut nodes) = (records.names.len(), 1_usize);
    let spacing = |a: usize| {
        let mut lines = std::collections::BTreeSet::new();
        for value in records.points[a..].iter().step_by(n) {
            lines.insert((value + 0.0).to_bits());
            (lines.len() <= SAMPLED).then_some(())?;
        }
        nodes = nodes.saturating_mul(lines.len());
        let values = lines.iter().map(|&bits| f64::from_bits(bits));
        Some((quantile(values.clone(), 1.0) - quantile(values, 0.0)) / (lines.len() - 1).max(1) as f64)
    };
    let spacings = (0..n).map(spacing).collect::<Option<Vec<f64>>>()?;
    (n > 1 && nodes <= MASKED * records.points.len() / n).then_some(spacings)
}

/// Each column's spread, if they are too unlike to share a unit.
pub fn unlike_units(records: &Records) -> Option<Vec<f64>> {
    let spreads: Vec<f64> = (0..records.names.len()).map(|a| location(records, a)[1]).collect();
    let (varying, largest) =
        (spreads.iter().copied().filter(|&spread| spread > 0.0), quantile(spreads.iter().copied(), 1.0));
    // Among many columns, some are small by chance.
    let smallest = quantile(varying, if spreads.len() > Cloud::MOST_DIMENSIONS { 0.25 } else { 0.0 });
    (largest > LIKE * smallest)
        .then(|| spreads.iter().map(|&spread| if spread > 0.0 { spread } else { largest }).collect())
}

impl Frame {
    /// `None` if the points span more directions than a fit can take, or none. `dimension` is the user's.
    pub fn new(records: &Records, dimension: Option<usize>, lows: &[Option<f64>]) -> Option<Self> {
        let n = records.names.len();
        let (origin, mut spreads): (Vec<f64>, Vec<f64>) = (0..n).map(|a| location(records, a).into()).unzip();
        let varying: Vec<usize> = (0..n).filter(|&a| spreads[a] > 0.0).collect();
        // On a grid the errors of a row go with those of its neighbours, so a window should hold as many each way.
        let spacings = spacings(records);
        if let Some(spacings) = &spacings {
            let lines = varying.iter().map(|&a| spreads[a] / spacings[a]).fold(0.0, f64::max);
            varying.iter().for_each(|&a| spreads[a] = lines * spacings[a]);
        }
        let window = |a: usize| {
            let period = records.periods[a]?;
            Some([lows[a].unwrap_or(-0.5 * period), period])
        };
        let columns = |entry: fn(f64) -> f64| {
            varying
                .iter()
                .flat_map(|&own| (0..n).map(move |a| (a, own)))
                .map(|(a, own)| if a == own { entry(spreads[a]) } else { 0.0 })
                .collect()
        };
        let mut frame = Self {
            lift: columns(|spread| spread),
            lower: columns(|spread| 1.0 / spread),
            periods: varying.iter().map(|&a| records.periods[a].map(|period| period / spreads[a])).collect(),
            windows: (0..n).map(window).collect(),
            origin,
            noise: 0.0,
            is_grid: spacings.is_some(),
            tilt: vec![0.0; n],
        };
        if !records.vectors.is_empty() && varying.len() > 1 && records.periods.iter().all(Option::is_none) {
            frame.reduce(records, dimension, &spreads);
        }
        (1..=Cloud::MOST_DIMENSIONS).contains(&frame.dimension()).then_some(frame)
    }

    /// Takes the leading principal axes instead, if the others hold only rounding or noise.
    fn reduce(&mut self, records: &Records, dimension: Option<usize>, spreads: &[f64]) {
        let (n, largest) = (self.origin.len(), quantile(spreads.iter().copied(), 1.0));
        let units = if n > Cloud::MOST_DIMENSIONS && unlike_units(records).is_none() {
            vec![largest; n]
        } else {
            spreads.to_vec()
        };
        let units: Vec<f64> = units.into_iter().map(|unit| if unit > 0.0 { unit } else { largest }).collect();
        let scaled = sampled(records).flat_map(|row| (0..n).map(|a| (row[a] - self.origin[a]) / units[a]));
        let points: Vec<f64> = scaled.collect();
        let Principal { mean, axes, spreads } = Principal::new(&points, n, n.min(Cloud::MOST_DIMENSIONS + FLOOR));
        let is_floor = |d: usize| spreads.get(d + FLOOR - 1).is_some_and(|&last| spreads[d] < LEVEL * last);
        let is_end = |&d: &usize| {
            spreads[d] < ROUNDING * spreads[0]
                || (spreads[d] < GAP * spreads[d - 1] && (is_floor(d) || dimension == Some(d)))
        };
        let Some(d) = (1..spreads.len().min(self.dimension())).find(is_end) else { return };
        let entries = || {
            axes.chunks_exact(n)
                .zip(&spreads)
                .take(d)
                .flat_map(|(axis, spread)| axis.iter().zip(&units).map(move |(part, unit)| (part, spread * unit)))
        };
        self.lift = entries().map(|(part, size)| part * size).collect();
        self.lower = entries().map(|(part, size)| part / size).collect();
        // These axes are at right angles only in units of the spreads, which would turn flow across a slice into flow
        // along it.
        if records.slice.len() == d * n {
            slices::project(&mut self.lower, &records.slice, n);
        }
        self.origin.iter_mut().zip(mean.iter().zip(&units)).for_each(|(origin, (mean, unit))| *origin += mean * unit);
        self.tilt = units.iter().map(|unit| unit * spreads[d] / ((points.len() / n) as f64).sqrt()).collect();
        (self.periods, self.noise) = (vec![None; d], spreads[d] / spreads[d - 1]);
    }

    pub fn dimension(&self) -> usize {
        self.periods.len()
    }

    pub fn lower_vector(&self, vector: &[f64]) -> Place {
        let mut lowered = Place::default();
        project(&mut lowered[..self.dimension()], &self.lower, vector);
        lowered
    }

    /// The standard deviations in working coordinates, from independent ones of the columns.
    pub fn lower_deviations(&self, deviations: &[f64]) -> Place {
        let mut columns = self.lower.chunks_exact(self.origin.len());
        let square = |column: &[f64]| column.iter().zip(deviations).map(|(a, b)| (a * b) * (a * b)).sum::<f64>();
        std::array::from_fn(|_| columns.next().map_or(0.0, square).sqrt())
    }

    pub fn lower(&self, point: &[f64]) -> Place {
        let mut lowered = self.lower_vector(&crate::algebra::difference(point, &self.origin));
        for (entry, period) in lowered.iter_mut().zip(&self.periods) {
            *entry = period.map_or(*entry, |period| libm::remainder(*entry, period));
        }
        lowered
    }

    pub fn lift_vector(&self, vector: &[f64]) -> Vec<f64> {
        let mut lifted = vec![0.0; self.origin.len()];
        accumulate(&mut lifted, &self.lift, &vector[..self.dimension()]);
        lifted
    }

    /// No vector grows by more than this factor when it is lifted.
    pub fn stretch(&self) -> f64 {
        crate::algebra::norm(&self.lift)
    }

    pub fn lift(&self, point: &[f64]) -> Vec<f64> {
        let placed = self.lift_vector(point).into_iter().zip(&self.origin).map(|(offset, origin)| origin + offset);
        placed
            .zip(&self.windows)
            .map(|(x, window)| window.map_or(x, |[low, period]| low + (x - low).rem_euclid(period)))
            .collect()
    }

    /// The half-widths of intervals in each column, from those in working coordinates at a point.
    pub fn lift_errors(&self, point: &Place, errors: &Place) -> Vec<f64> {
        let (n, lever) = (self.origin.len(), (1.0 + crate::algebra::dot(point, point)).sqrt());
        let along = |a: usize| {
            self.lift[a..].iter().step_by(n).zip(errors).map(|(part, error)| part.abs() * error).sum::<f64>()
        };
        (0..n).map(|a| along(a) + CONFIDENCE * lever * self.tilt[a]).collect()
    }

    /// What turns the gradient of an energy in working coordinates into that of the user's.
    pub fn mobilities(&self) -> Place {
        let mut columns = self.lower.chunks_exact(self.origin.len());
        std::array::from_fn(|_| columns.next().map_or(0.0, |column| crate::algebra::dot(column, column)))
    }
}

//! The working coordinates, in which data is fitted: each column by its own spread, and only the directions that hold
//! more than noise.

use super::lattice::{MASKED, lines};
use super::zero::CONFIDENCE;
use super::{MOST, Place, Rows, quantile_of, split};
use crate::cloud::fill;
use crate::error::Error;
use crate::learn::PrincipalAxes;
use crate::numerics::{Pool, combine, dot, largest, norm, project, total, widest_of};
use core::f64::consts::TAU;

/// The rows from which spreads and principal axes are found. A grid has no more lines than this along an axis.
const SPREAD_ROWS: usize = 5000;
/// The spread is a standard deviation as the middle 80% give it, or as nearly all rows do if that is more. Paths may
/// rest in one place for most of their rows. Each pair is a tail, and the deviations of a normal variable between both.
const SPREADS: [(f64, f64); 2] = [(0.1, 2.56), (0.02, 4.1)];
/// Columns whose spreads are within this factor may share a unit.
const LIKE: f64 = 30.0;
/// A direction with this fraction of the first one's spread holds only the rounding of the file.
const ROUNDING: f64 = 1e-4;
/// A floor of noise has at least this many directions, since two may have like spreads by chance.
const FLOOR: usize = 3;
/// Spreads within this factor are level. A larger drop from one principal component to the next is a gap.
const LEVEL: f64 = 2.5;

/// What a frame keeps beside its arrays.
#[derive(Clone, Copy)]
pub(super) struct Scaling {
    pub n: usize,
    pub dimension: usize,
    periods: [Option<f64>; MOST],
    /// The noise on each working coordinate of a point.
    pub noise: f64,
    /// Whether the points are the nodes of a grid, which fills its space however thin it is.
    pub is_grid: bool,
}

/// x = origin + lift · u.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    scaling: &'a Scaling,
    origin: &'a [f64],
    /// The standard error of the plane in each column.
    tilt: &'a [f64],
    /// For each column, the lowest value that is reported and its period, which is infinite unless it is an angle.
    windows: &'a [[f64; 2]],
    bounds: &'a [[f64; 2]],
    /// Both have a column for each working coordinate.
    lift: &'a [f64],
    lower: &'a [f64],
}

impl<'a> Rows<'a> {
    fn sampled(&self) -> impl ExactSizeIterator<Item = &'a [f64]> + Clone + use<'a> {
        self.points.chunks_exact(self.n).step_by(self.len().div_ceil(SPREAD_ROWS) | 1)
    }

    /// The middle and the spread of a column.
    fn location(&self, a: usize, space: &mut [f64]) -> [f64; 2] {
        let (values, period) = (self.sampled().map(|row| row[a]), self.period(a));
        let middle = period.map_or_else(
            || quantile_of(values.clone(), 0.5, space),
            |period| {
                let [sine, cosine] =
                    [libm::sin, libm::cos].map(|wave| values.clone().map(|x| wave(TAU * x / period)).sum());
                period * libm::atan2(sine, cosine) / TAU
            },
        );
        let offsets = values.map(|x| period.map_or(x - middle, |period| libm::remainder(x - middle, period)));
        let mut between =
            |tail: f64| quantile_of(offsets.clone(), 1.0 - tail, space) - quantile_of(offsets.clone(), tail, space);
        let spread = SPREADS.iter().map(|(tail, width)| between(*tail) / width).fold(0.0, f64::max);
        [middle, if spread > 0.0 { spread } else { between(0.0) }]
    }

    /// Writes the distance between the lines of a grid along each column, if the points lie on one.
    fn spacings(&self, spacings: &mut [f64], space: &mut [f64]) -> Option<()> {
        let mut nodes = 1_usize;
        for (a, spacing) in spacings.iter_mut().enumerate() {
            // The first rows of scattered points spare the sorting of all.
            (lines(self.column(a).take(2 * SPREAD_ROWS), space).len() <= SPREAD_ROWS).then_some(())?;
            let lines = Some(lines(self.column(a), space)).filter(|lines| lines.len() <= SPREAD_ROWS)?;
            nodes = nodes.saturating_mul(lines.len());
            *spacing = (lines.last()? - lines[0]) / (lines.len() - 1).max(1) as f64;
        }
        (self.n > 1 && nodes <= MASKED * self.len()).then_some(())
    }

    /// Writes a unit for each column, such that distances between points mean something: 1 for all if they can share
    /// one, and otherwise each column's spread over the largest. `space` needs a number for each row and each column.
    ///
    /// # Errors
    /// If a length is wrong, or a number is not finite.
    pub fn units(&self, units: &mut [f64], space: &mut [f64]) -> Result<(), Error> {
        self.check_sizes()?;
        self.check_numbers()?;
        Error::check_room("units", units.len(), self.n)?;
        Error::check_room("space", space.len(), self.len() + self.n)?;
        let units = &mut units[..self.n];
        fill(units, (0..self.n).map(|a| self.location(a, space)[1]));
        let (are_unlike, most) = (are_unlike(units, space), largest(units));
        units.iter_mut().for_each(|unit| *unit = if are_unlike && *unit > 0.0 { *unit / most } else { 1.0 });
        Ok(())
    }
}

/// Whether columns with these spreads cannot share a unit. Among many columns, some are small by chance.
fn are_unlike(spreads: &[f64], space: &mut [f64]) -> bool {
    let varying = spreads.iter().copied().filter(|&spread| spread > 0.0);
    largest(spreads) > LIKE * quantile_of(varying, if spreads.len() > MOST { 0.25 } else { 0.0 }, space)
}

/// How many of the principal components hold more than rounding or noise, if that is fewer than `varying`.
fn leading(spreads: &[f64], varying: usize, dimension: Option<usize>) -> Option<usize> {
    let is_floor = |d: usize| spreads.get(d + FLOOR - 1).is_some_and(|&last| spreads[d] < LEVEL * last);
    (1..spreads.len().min(varying)).find(|&d| {
        spreads[d] < ROUNDING * spreads[0]
            || (LEVEL * spreads[d] < spreads[d - 1] && (is_floor(d) || dimension == Some(d)))
    })
}

impl Scaling {
    fn lens(n: usize) -> [usize; 6] {
        [n, n, 2 * n, 2 * n, n * n.min(MOST), n * n.min(MOST)]
    }

    pub fn len(n: usize) -> usize {
        total(Self::lens(n))
    }

    pub fn space(n: usize, rows: usize) -> usize {
        2 * n + widest_of([n + rows, PrincipalAxes::space(n, rows.min(SPREAD_ROWS), n.min(MOST + FLOOR))])
    }

    /// `None` if the points span more directions than a fit can take, or none. `dimension` is the user's.
    pub fn new(rows: &Rows, dimension: Option<usize>, storage: &mut [f64], mut pool: Pool) -> Option<Self> {
        let (n, mut storage) = (rows.n, Pool::new(storage));
        let [origin, tilt, windows, bounds, lift, lower] = Self::lens(n).map(|len| storage.zeros(len));
        fill(windows, (0..n).flat_map(|a| [rows.lowest_angle(a), rows.period(a).unwrap_or(f64::INFINITY)]));
        fill(bounds, (0..n).flat_map(|a| rows.bounds.get(a).copied().unwrap_or([f64::NEG_INFINITY, f64::INFINITY])));
        let ([spreads, spacings], mut scope) = (pool.several(n), pool.scope());
        let space = scope.claim(n + rows.len());
        (0..n).for_each(|a| [origin[a], spreads[a]] = rows.location(a, space));
        let share_a_unit = n > MOST && !are_unlike(spreads, space);
        let is_grid = rows.spacings(spacings, space).is_some();
        if is_grid {
            // The errors of a row go with those of its neighbours, so a window should hold as many each way.
            let lines = spreads.iter().zip(&*spacings).map(|(spread, spacing)| spread / spacing).fold(0.0, f64::max);
            let varying = spreads.iter_mut().zip(&*spacings).filter(|(spread, _)| **spread > 0.0);
            varying.for_each(|(spread, spacing)| *spread = lines * spacing);
        }
        let varying = (0..n).filter(|&a| spreads[a] > 0.0);
        let mut scaling = Self { n, dimension: varying.clone().count(), periods: [None; MOST], noise: 0.0, is_grid };
        for (b, a) in varying.take(MOST).enumerate() {
            (lift[b * n + a], lower[b * n + a]) = (spreads[a], 1.0 / spreads[a]);
            scaling.periods[b] = rows.period(a).map(|period| period / spreads[a]);
        }
        if !rows.vectors.is_empty() && scaling.dimension > 1 && !rows.has_angles() {
            let most = largest(spreads);
            spreads.iter_mut().filter(|spread| share_a_unit || **spread == 0.0).for_each(|spread| *spread = most);
            scaling.reduce(rows, dimension, spreads, [origin, tilt, lift, lower], pool);
        }
        Some(scaling).filter(|scaling| (1..=MOST).contains(&scaling.dimension))
    }

    /// Takes the leading principal axes instead of the columns, if the others hold only rounding or noise.
    fn reduce(&mut self, rows: &Rows, given: Option<usize>, units: &[f64], arrays: [&mut [f64]; 4], mut pool: Pool) {
        let (n, count, [origin, tilt, lift, lower]) = (self.n, rows.sampled().len(), arrays);
        let (mut principal, points) = (PrincipalAxes::new(n, n.min(MOST + FLOOR), &mut pool), pool.claim(count * n));
        fill(points, rows.sampled().flat_map(|row| (0..n).map(|a| (row[a] - origin[a]) / units[a])));
        principal.fit(points, pool.scope());
        let PrincipalAxes { mean, axes, spreads } = principal;
        let Some(d) = leading(spreads, self.dimension, given).filter(|&d| d <= MOST) else { return };
        for (i, part) in axes[..d * n].iter().enumerate() {
            let size = spreads[i / n] * units[i % n];
            (lift[i], lower[i]) = (part * size, part / size);
        }
        // These axes are at right angles only in units of the spreads, which would turn flow across a subspace into
        // flow along it.
        for column in lower.chunks_exact_mut(n).take(d).filter(|_| rows.subspace.len() == d * n) {
            let along = &mut [0.0; MOST][..d];
            project(along, rows.subspace, column);
            combine(column, rows.subspace, along);
        }
        for a in 0..n {
            origin[a] += mean[a] * units[a];
            tilt[a] = units[a] * spreads[d] / libm::sqrt(count as f64);
        }
        (self.dimension, self.noise) = (d, spreads[d] / spreads[d - 1]);
    }

    /// Those of the working coordinates.
    pub fn periods(&self) -> &[Option<f64>] {
        &self.periods[..self.dimension]
    }

    pub fn frame<'a>(&'a self, storage: &'a [f64]) -> Frame<'a> {
        let ([origin, tilt, windows, bounds, lift, lower], len) =
            (split(storage, Self::lens(self.n)), self.n * self.dimension);
        let [windows, bounds] = [windows, bounds].map(|pairs| pairs.as_chunks().0);
        Frame { scaling: self, origin, tilt, windows, bounds, lift: &lift[..len], lower: &lower[..len] }
    }
}

impl<'a> Frame<'a> {
    fn for_each_coordinate(&self, entry: impl Fn(&[f64]) -> f64) -> Place {
        let mut place = Place::default();
        fill(&mut place, self.lower.chunks_exact(self.scaling.n).map(entry));
        place
    }

    pub fn lower_vector(&self, vector: &[f64]) -> Place {
        self.for_each_coordinate(|column| dot(column, vector))
    }

    /// The standard deviations in working coordinates, from independent ones of the columns.
    pub fn lower_deviations(&self, deviations: &[f64]) -> Place {
        self.for_each_coordinate(|column| length(column.iter().zip(deviations).map(|(a, b)| a * b)))
    }

    pub fn lower(&self, point: &[f64]) -> Place {
        let offsets = point.iter().zip(self.origin).map(|(x, origin)| x - origin);
        let mut lowered =
            self.for_each_coordinate(|column| column.iter().zip(offsets.clone()).fold(0.0, |sum, (a, b)| sum + a * b));
        for (entry, period) in lowered.iter_mut().zip(self.scaling.periods) {
            *entry = period.map_or(*entry, |period| libm::remainder(*entry, period));
        }
        lowered
    }

    /// What turns the gradient of an energy in working coordinates into that of the user's.
    pub fn mobilities(&self) -> Place {
        self.for_each_coordinate(|column| dot(column, column))
    }

    fn for_each_column<T: Fn(f64) -> f64>(self, vector: Place, size: T) -> impl Iterator<Item = f64> + use<'a, T> {
        let parts = move |a: usize| self.lift[a..].iter().step_by(self.scaling.n).zip(vector);
        (0..self.scaling.n).map(move |a| parts(a).fold(0.0, |sum, (part, entry)| sum + size(*part) * entry))
    }

    pub fn lift_vector(self, vector: Place) -> impl Iterator<Item = f64> + use<'a> {
        self.for_each_column(vector, |part| part)
    }

    /// The length of a vector in the user's units.
    pub fn length(self, vector: Place) -> f64 {
        length(self.lift_vector(vector))
    }

    /// No vector grows by more than this factor when it is lifted.
    pub fn stretch(&self) -> f64 {
        norm(self.lift)
    }

    pub fn lift(self, point: Place) -> impl Iterator<Item = f64> + use<'a> {
        let placed = self.lift_vector(point).zip(self.origin).map(|(offset, origin)| origin + offset);
        placed.zip(self.windows).map(|(x, &[low, period])| crate::coordinates::wrapped(x, low, period))
    }

    /// The half-widths of intervals in each column, from those in working coordinates at a point.
    pub fn lift_errors(self, point: Place, errors: Place) -> impl Iterator<Item = f64> + use<'a> {
        let lever = libm::sqrt(1.0 + dot(&point, &point));
        self.for_each_column(errors, f64::abs)
            .zip(self.tilt)
            .map(move |(along, tilt)| along + CONFIDENCE * lever * tilt)
    }

    /// Whether a point lies within the bounds.
    pub fn admits(self, point: Place) -> bool {
        self.lift(point).zip(self.bounds).all(|(x, &[low, high])| (low..=high).contains(&x))
    }
}

fn length(entries: impl Iterator<Item = f64>) -> f64 {
    entries.fold(0.0, libm::hypot)
}

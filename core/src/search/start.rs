//! Where a search begins, and the checks of that.

use super::storage::Sizes;
use crate::coordinates::{Arrays, Coordinates, RANGE_FRACTION, WHOLE_PERIOD, find_pivots, wrapped};
use crate::error::Error;
use crate::numerics::{Pool, norm};
use crate::settings::{Derivatives, Sampler, Settings};
use crate::system::{Field, Manifold, System};
use crate::thresholds::SAME_PLACE;
use crate::trace::Route;

/// The length scale is first guessed as the widest bounds over this, since a box usually holds several features.
const LENGTHS_IN_BOUNDS: f64 = 25.0;
/// A guess from the start is no less than this many times that.
const LEAST_OF_BOUNDS: f64 = 0.3;
/// Nor is it more than this many times.
const MOST_OF_BOUNDS: f64 = 2.5;
/// The range of a period or a scale that is given, so that ratios and their squares are finite.
const SIZES: core::ops::RangeInclusive<f64> = 1e-60..=1e60;
/// The range of a length that is guessed, so that its square is finite.
const LENGTHS: core::ops::Range<f64> = 1e-140..1e140;

/// The first point of a path, with its direction, the box that it must stay in, and what is known of the variables.
#[derive(Clone, Copy, Debug, Default)]
pub struct Start<'a> {
    pub(crate) point: Option<&'a [f64]>,
    pub(crate) coordinates: Option<&'a [f64]>,
    pub(crate) direction: Option<&'a [f64]>,
    pub(crate) bounds: Option<&'a [[f64; 2]]>,
    pub(crate) periods: Option<&'a [Option<f64>]>,
    pub(crate) scales: Option<&'a [Option<f64>]>,
    pub(crate) algebraic: Option<&'a [bool]>,
    /// The coefficients of the totals that are given, and whether algebra has shown them to hold.
    pub(crate) totals: &'a [f64],
    pub(crate) are_totals_exact: bool,
    /// The map of an earlier search, and whether the point is given in it.
    pub(crate) inherited: Option<(Coordinates<'a>, bool)>,
    pub(crate) scatters: bool,
    pub(crate) has_guest: bool,
    pub(crate) solves: bool,
    pub(crate) reversed: bool,
    pub(crate) reports_start: bool,
    pub(crate) route: Route,
    /// The length scale of the search that found this start, and how many of them away a path has escaped.
    pub(crate) length: Option<f64>,
    pub(crate) horizon: Option<f64>,
}

impl<'a> Start<'a> {
    /// An ambient point. It is projected on the manifold.
    pub fn at(point: &'a [f64]) -> Self {
        Self { point: Some(point), ..Self::default() }
    }

    /// The point with these coordinates on a [`Manifold::Parameterized`].
    pub fn at_coordinates(coordinates: &'a [f64]) -> Self {
        Self { coordinates: Some(coordinates), ..Self::default() }
    }

    /// An ambient direction. An equilibrium is left along it; at any other point it picks one of the two ways.
    /// By default an equilibrium is left along its softest direction, and any other point towards falling |X|.
    #[must_use]
    pub fn heading(self, direction: &'a [f64]) -> Self {
        Self { direction: Some(direction), ..self }
    }

    /// The lowest and highest value of each ambient coordinate. Either may be infinite.
    ///
    /// The box is closed: an equilibrium on a face counts, and a [`Field::Asked`](crate::Field::Asked) is never asked
    /// about a point outside.
    #[must_use]
    pub fn within(self, bounds: &'a [[f64; 2]]) -> Self {
        Self { bounds: Some(bounds), ..self }
    }

    /// The period of each variable that is an angle. It is shown within half a period of 0, or from its lower bound on.
    #[must_use]
    pub fn with_periods(self, periods: &'a [Option<f64>]) -> Self {
        Self { periods: Some(periods), ..self }
    }

    /// The typical size of each variable for which the search is not to find one itself.
    #[must_use]
    pub fn with_scales(self, scales: &'a [Option<f64>]) -> Self {
        Self { scales: Some(scales), ..self }
    }

    /// True for each variable whose component is an equation 0 = g, and no rate. The eigenvalues are then those of the
    /// other variables. It needs flat space and exact charts, and no total is guessed.
    #[must_use]
    pub fn with_algebraic(self, algebraic: &'a [bool]) -> Self {
        Self { algebraic: Some(algebraic), ..self }
    }

    /// Totals to hold at the start's values, in flat space: n coefficients for each, one total after another.
    ///
    /// They are tested, and a search that finds one broken ends with [`Ending::BrokenTotal`](crate::Ending::BrokenTotal).
    /// Others are still looked for, unless [`Settings::conserved`] is false. The paper's scheme holds none.
    #[must_use]
    pub fn conserving(self, coefficients: &'a [f64]) -> Self {
        Self { totals: coefficients, are_totals_exact: false, ..self }
    }

    /// The same for totals that algebra has shown to hold. They are not tested, so a false one gives false results.
    #[must_use]
    pub fn conserving_exactly(self, coefficients: &'a [f64]) -> Self {
        Self { totals: coefficients, are_totals_exact: true, ..self }
    }

    /// Has [`Search::start`](crate::Search::start) follow the flow from here, instead of an isocline. From an
    /// equilibrium, the orbit leaves along the [`heading`](Self::heading).
    #[must_use]
    pub fn along_flow(self) -> Self {
        Self { route: Route::Flow, ..self }
    }

    pub(super) fn check_totals(&self, system: &System, n: usize, mut pool: Pool) -> Result<(), Error> {
        let count = self.totals.len().div_ceil(n);
        Error::check_numbers("totals", self.totals, count * n)?;
        Error::unless(count == 0 || system.is_flat(), "totals", "need flat space")?;
        let are_independent = count < n && find_pivots(self.totals, pool.claim(count), pool);
        Error::unless(are_independent, "totals", "must be independent, and fewer than the variables")
    }

    /// For the searches that have no matrix of the whole field.
    pub(crate) fn refuse_algebraic(&self) -> Result<(), Error> {
        Error::unless(!self.algebraic.unwrap_or(&[]).contains(&true), "algebraic", "needs a search with matrices")
    }

    /// Returns how many variables are algebraic.
    pub(super) fn check_algebraic(&self, system: &System, is_exact: bool, n: usize) -> Result<usize, Error> {
        let Some(marks) = self.algebraic.filter(|marks| marks.len() != n || marks.contains(&true)) else {
            return Ok(0);
        };
        if marks.len() != n {
            return Err(Error::Length { name: "algebraic", expected: n, found: marks.len() });
        }
        let has_rates = system.is_flat() && !system.is_map && !matches!(system.field, Field::Potential(_));
        Error::unless(has_rates && is_exact, "algebraic", "needs components in flat space, on exact charts")?;
        let count = marks.iter().filter(|&&is_algebraic| is_algebraic).count();
        Error::unless(
            count + self.totals.len() / n < n,
            "algebraic",
            "must leave a variable that has a rate and is free",
        )?;
        let are_apart =
            self.totals.iter().zip(marks.iter().cycle()).all(|(&c, &is_algebraic)| c == 0.0 || !is_algebraic);
        Error::unless(are_apart, "totals", "must not have algebraic variables")?;
        Ok(count)
    }

    pub(super) fn check(&self, system: &System, settings: &Settings, Sizes { n, m, .. }: Sizes) -> Result<(), Error> {
        let is_dense = settings.derivatives != Derivatives::Products;
        Error::unless(is_dense, "derivatives", "can be products only in a matrix-free search")?;
        self.coordinates.map_or(Ok(()), |numbers| Error::check_numbers("coordinates", numbers, m))?;
        let placed = self.point.is_some()
            || (self.coordinates.is_some() && matches!(system.manifold, Manifold::Parameterized(_)));
        Error::unless(placed, "start", "needs a point, or coordinates on a parameterized manifold")?;
        self.check_values(n)?;
        let is_sampled = matches!(settings.sampler, Sampler::Automatic | Sampler::Cloud)
            && matches!(system.manifold, Manifold::Unknown);
        for (name, sizes) in [("periods", self.periods), ("scales", self.scales)] {
            let is_given = sizes.unwrap_or(&[]).iter().any(Option::is_some);
            Error::unless(
                !(is_sampled && is_given),
                name,
                "cannot be used on a manifold that is known only by samples",
            )?;
        }
        Ok(())
    }

    /// The checks that need only the number of variables.
    pub(crate) fn check_values(&self, n: usize) -> Result<(), Error> {
        for (name, numbers) in [("start", self.point), ("direction", self.direction)] {
            numbers.map_or(Ok(()), |numbers| Error::check_numbers(name, numbers, n))?;
        }
        Error::unless(self.direction.is_none_or(|direction| norm(direction) > 0.0), "direction", "must not be zero")?;
        for (name, sizes) in [("periods", self.periods), ("scales", self.scales)] {
            if let Some(found) = sizes.map(<[_]>::len).filter(|&len| len != n) {
                return Err(Error::Length { name, expected: n, found });
            }
            let mut given = sizes.unwrap_or(&[]).iter().flatten();
            Error::unless(given.all(|size| SIZES.contains(size)), name, "must be positive, between 1e-60 and 1e60")?;
        }
        match self.bounds {
            Some(bounds) if bounds.len() != n => {
                Err(Error::Length { name: "bounds", expected: 2 * n, found: 2 * bounds.len() })
            }
            bounds => Error::unless(
                bounds
                    .unwrap_or(&[])
                    .iter()
                    .all(|[low, high]| low <= high && *low < f64::INFINITY && *high > f64::NEG_INFINITY),
                "bounds",
                "must each be [low, high]",
            ),
        }
    }

    /// Writes what the caller said of the variables. Angles of the start are moved into the period that is shown.
    pub(super) fn describe(&self, point: &mut [f64], arrays: &mut Arrays<&mut [f64]>) {
        for (j, (x, bounds)) in point.iter_mut().zip(arrays.bounds.as_chunks_mut().0).enumerate() {
            let [period, scale] = [self.periods, self.scales].map(|sizes| sizes.and_then(|sizes| sizes[j]));
            let (period, everything) = (period.unwrap_or(f64::INFINITY), [f64::NEG_INFINITY, f64::INFINITY]);
            let [low, high] = self.bounds.map_or(everything, |bounds| bounds[j]);
            let is_free = period.is_finite() && high - low >= WHOLE_PERIOD * period;
            arrays.windows[j] = match (low.is_finite(), high.is_finite()) {
                (true, true) if !is_free => 0.5 * (low + high - period),
                (true, _) => low,
                (false, true) => high - period,
                (false, false) => (-0.5 * period).next_up(),
            };
            (arrays.periods[j], arrays.given[j], *bounds) =
                (period, scale.unwrap_or(0.0), if is_free { everything } else { [low, high] });
            arrays.algebraic[j] = f64::from(self.algebraic.is_some_and(|marks| marks[j]));
            *x = wrapped(*x, arrays.windows[j], period);
        }
        arrays.origin.copy_from_slice(point);
    }

    /// A first guess at the distance over which the field changes.
    pub(super) fn guess_length(&self, point: &[f64]) -> f64 {
        let widths =
            self.bounds.unwrap_or(&[]).iter().map(|[low, high]| high - low).filter(|width| LENGTHS.contains(width));
        let from_bounds = widths.reduce(f64::max).map(|width| width / LENGTHS_IN_BOUNDS);
        let from_point = Some(RANGE_FRACTION * norm(point)).filter(|&length| length > LENGTHS.start);
        let guess = match (from_point, from_bounds) {
            (Some(point), Some(bounds)) => point.clamp(LEAST_OF_BOUNDS * bounds, MOST_OF_BOUNDS * bounds),
            (point, bounds) => point.or(bounds).unwrap_or(RANGE_FRACTION),
        };
        let shortest =
            self.periods.unwrap_or(&[]).iter().flatten().fold(f64::INFINITY, |least, &period| least.min(period));
        self.length.unwrap_or(guess.min(RANGE_FRACTION * shortest)).max(SAME_PLACE * norm(point))
    }
}

//! What the caller hands over: the rows of a table, and how to treat them.

use super::steps::Stepped;
use crate::error::Error;
use crate::numerics::{LARGEST, dot};
use crate::thresholds::SIX_DIGITS;

/// Points of Rⁿ with what was measured at them. Each slice holds one row after another, in any units.
///
/// Rows that follow each other may have correlated errors, so keep the order in which they were measured.
#[derive(Clone, Copy, Debug)]
pub struct Rows<'a> {
    pub(super) n: usize,
    pub(super) points: &'a [f64],
    pub(super) vectors: &'a [f64],
    pub(super) energies: &'a [f64],
    pub(super) periods: &'a [Option<f64>],
    pub(super) bounds: &'a [[f64; 2]],
    pub(super) subspace: &'a [f64],
    pub(super) stepped: Option<Stepped<'a>>,
}

/// How the field is estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Whichever suits the rows. It refuses vectors that lie on a curved manifold.
    #[default]
    Automatic,
    /// Local polynomials.
    Regression,
    /// A spline through energies on an even grid of one or two axes. Pits, passes and peaks count by their depth.
    Persistence,
    /// On such a grid, persistence decides what counts and regression places it.
    Both,
}

/// How many delayed copies of the columns make up a state, counting the columns themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delays {
    /// As many as it takes until neighbours stay together, up to four.
    Automatic,
    /// This many.
    Count(usize),
}

/// What is known of the rows beyond their numbers. The defaults suit most data.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// How the field is estimated.
    pub method: Method,
    /// The dimension of the flat space that the points fill.
    pub dimension: Option<usize>,
    /// The fraction of a window that the next one on a grid shares, as in PIV. It is measured if it is not given.
    pub overlap: Option<f64>,
    /// Whether the energies are heights of a terrain. Otherwise detail that grows with the energy counts as noise.
    pub is_terrain: bool,
    /// For [`Steps`](super::Steps): the delayed copies, if the columns are not the whole state.
    pub delays: Option<Delays>,
    /// For [`Steps`](super::Steps): whether to drop columns that differ between paths, but never change along one.
    pub drops_labels: bool,
}

impl Options {
    /// Windows that overlap by more than this are twenty spacings wide, and leave a grid hardly any independent rows.
    pub const MOST_OVERLAP: f64 = 0.95;
}

impl<'a> Rows<'a> {
    /// Points with n coordinates each.
    pub const fn new(n: usize, points: &'a [f64]) -> Self {
        Self { n, points, vectors: &[], energies: &[], periods: &[], bounds: &[], subspace: &[], stepped: None }
    }

    /// The field at each point.
    #[must_use]
    pub const fn with_vectors(self, vectors: &'a [f64]) -> Self {
        Self { vectors, ..self }
    }

    /// The energy at each point. Without vectors, the field is minus its gradient.
    #[must_use]
    pub const fn with_energies(self, energies: &'a [f64]) -> Self {
        Self { energies, ..self }
    }

    /// For each coordinate, its period if it is an angle.
    #[must_use]
    pub const fn with_periods(self, periods: &'a [Option<f64>]) -> Self {
        Self { periods, ..self }
    }

    /// For each coordinate, the lowest and highest value of what is reported. All rows still go into the fit.
    #[must_use]
    pub const fn within(self, bounds: &'a [[f64; 2]]) -> Self {
        Self { bounds, ..self }
    }

    /// Orthonormal directions of an oblique plane or line that holds the points. Flow across it is then left out at
    /// right angles in the units of the rows.
    #[must_use]
    pub const fn in_subspace(self, directions: &'a [f64]) -> Self {
        Self { subspace: directions, ..self }
    }

    /// The points, the vectors and the energies. What was not given is empty.
    pub const fn columns(&self) -> [&'a [f64]; 3] {
        [self.points, self.vectors, self.energies]
    }

    pub(super) fn len(&self) -> usize {
        self.points.len() / self.n.max(1)
    }

    pub(super) fn period(&self, a: usize) -> Option<f64> {
        let own = self.periods.get(a).copied().flatten();
        own.or_else(|| Some(self.stepped?.periods[a]).filter(|period| period.is_finite()))
    }

    pub(super) fn has_angles(&self) -> bool {
        (0..self.n).any(|a| self.period(a).is_some())
    }

    pub(super) fn column(&self, a: usize) -> impl Iterator<Item = f64> + Clone + use<'a> {
        self.points.iter().skip(a).step_by(self.n).copied()
    }

    /// The lowest value at which an angle is reported: that of its bounds, or as the rows have it.
    pub(super) fn lowest_angle(&self, a: usize) -> f64 {
        let bound = self.bounds.get(a).map(|&[low, _]| low).filter(|low| low.is_finite());
        let given = |period: f64| if self.column(a).all(|x| x >= 0.0) { 0.0 } else { -0.5 * period };
        bound.or(self.stepped.map(|stepped| stepped.lows[a])).or_else(|| self.period(a).map(given)).unwrap_or(0.0)
    }

    /// Checks the lengths, which is enough to count the storage.
    pub(super) fn check_sizes(&self) -> Result<(), Error> {
        let (n, len) = (self.n, self.len());
        Error::unless(len > 0 && len * n == self.points.len(), "points", "must be one or more rows of n coordinates")?;
        // No row takes more storage than this many polynomials, and as many copies of itself.
        let storage = (len as u128 + 1) * 8 * (n + super::Regression::POLYNOMIAL_LEN) as u128;
        Error::unless(storage < usize::MAX as u128, "points", "must be few enough for this target's addresses")?;
        let lens = [
            ("vectors", self.vectors.len(), len * n),
            ("energies", self.energies.len(), len),
            ("periods", self.periods.len(), n),
            ("bounds", self.bounds.len(), n),
            ("subspace", self.subspace.len(), self.subspace.len().next_multiple_of(n)),
        ];
        let wrong = lens.into_iter().find(|&(_, found, expected)| found != 0 && found != expected);
        wrong.map_or(Ok(()), |(name, found, expected)| Err(Error::Length { name, expected, found }))
    }

    pub(super) fn check_numbers(&self) -> Result<(), Error> {
        let named = ["points", "vectors", "energies"].into_iter().zip(self.columns());
        for (name, numbers) in named.chain([("subspace", self.subspace)]) {
            Error::check_numbers(name, numbers, numbers.len())?;
        }
        let directions = || self.subspace.chunks_exact(self.n).enumerate();
        let is_orthonormal =
            directions().all(|(i, a)| directions().all(|(j, b)| (dot(a, b) - f64::from(i == j)).abs() <= SIX_DIGITS));
        Error::unless(is_orthonormal, "subspace", "must have orthonormal directions")?;
        let are_positive = self.periods.iter().flatten().all(|period| (1.0 / LARGEST..=LARGEST).contains(period));
        Error::unless(are_positive, "periods", "must be positive and finite")?;
        Error::unless(self.bounds.iter().all(|[low, high]| low <= high), "bounds", "must each have the lower end first")
    }
}

//! Measured data in flat space: the field by local polynomial regression, and what the data establishes of its zeros.
//!
//! Each fit takes the rows nearest to a place. Its window grows while the confidence intervals of all smaller ones
//! still intersect (Goldenshluger and Nemirovski, 1997), and the window and degree with the least error are kept.
//! An energy on a grid may instead be too rough for that. Its critical points are then weighed by their persistence.

mod basis;
mod fit;
mod grid;
mod increments;
mod lines;
mod outliers;
mod persistence;
mod polynomial;
mod signs;
mod support;
mod surface;
mod terrain;
mod variogram;
mod window;
mod zero;

pub use grid::{Axis, Grid};
pub use increments::{Lapse, Motion, Series};
pub use outliers::Screening;
pub use persistence::{Basin, Pass, flood};
pub use polynomial::Polynomial;
pub use support::Support;
pub use surface::{Relief, Spot, Surface};
pub use terrain::Terrain;
pub use variogram::{GridNoise, Texture};
pub use window::Patch;
pub use zero::MeasuredZero;

use crate::cloud::{Cloud, Neighbours};
use basis::Basis;
use lines::Lines;

const MOST: usize = Cloud::MOST_DIMENSIONS;

/// A point or a vector. Entries past the dimension are 0.
pub type Place = [f64; MOST];

/// What each row holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    /// The field.
    Vectors,
    /// The field, then an energy.
    VectorsAndEnergy,
    /// An energy. The field is minus its gradient, times these mobilities.
    Energy(Place),
}

/// The errors that rows have in common, which the residuals of a small window do not show.
#[derive(Clone, Copy)]
pub struct SharedErrors {
    /// How many rows are worth one that is independent.
    pub rows: f64,
    /// The least variance of each response.
    pub variances: Place,
    /// The step to which each was rounded, or 0.
    pub rounding: Place,
}

impl SharedErrors {
    /// Those of independent rows.
    pub const NONE: Self = Self { rows: 1.0, variances: [0.0; MOST], rounding: [0.0; MOST] };
}

/// Rows of data, in coordinates whose spreads are about 1. Neighbours in the list may have correlated errors.
#[derive(Clone, Copy)]
pub struct Observations<'a> {
    /// One for each coordinate.
    pub periods: &'a [Option<f64>],
    /// One after another.
    pub points: &'a [f64],
    /// What `values` holds.
    pub quantity: Quantity,
    /// Likewise.
    pub values: &'a [f64],
    /// Inverse variances, up to one factor.
    pub weights: &'a [f64],
    /// What they share beyond that.
    pub shared: SharedErrors,
    /// It must know of the periods.
    pub index: &'a dyn Neighbours,
}

/// Local fits to some observations.
pub struct Regression<'a> {
    data: Observations<'a>,
    basis: Basis,
    lines: Lines,
}

impl Quantity {
    /// The numbers in a row of values.
    pub const fn width(self, dimension: usize) -> usize {
        match self {
            Self::Vectors => dimension,
            Self::VectorsAndEnergy => dimension + 1,
            Self::Energy(_) => 1,
        }
    }

    /// The leading values of a row that decide the field.
    pub fn responses(self, dimension: usize) -> usize {
        self.width(dimension).min(dimension)
    }

    /// How often a fit is differentiated to give the field.
    const fn order(self) -> usize {
        matches!(self, Self::Energy(_)) as usize
    }
}

impl<'a> Regression<'a> {
    /// The dimension must be from 1 to [`Cloud::MOST_DIMENSIONS`], and the lengths must agree.
    pub fn new(data: Observations<'a>) -> Self {
        let mut lines = Lines::default();
        data.points.chunks_exact(data.periods.len()).for_each(|point| lines.add(point));
        Self { basis: Basis::new(data.periods.len(), data.quantity.order()), lines, data }
    }

    /// How many numbers and indices its [`CloudSpace`](crate::CloudSpace) needs.
    pub fn space_lens(&self) -> [usize; 2] {
        [2 * fit::space(self.basis.len(), self.width()) + support::SPACE, 2 * self.len()]
    }

    /// The fewest rows that give a fit.
    pub fn fewest_rows(&self) -> usize {
        fit::rows_for(self.basis.terms(2 + self.data.quantity.order()))
    }

    /// `to − from`, the short way around each period.
    pub fn offset(&self, to: &[f64], from: &[f64]) -> Place {
        let mut offset = [0.0; MOST];
        for (a, period) in self.data.periods.iter().enumerate() {
            let gap = to[a] - from[a];
            offset[a] = period.map_or(gap, |period| gap - period * libm::round(gap / period));
        }
        offset
    }

    /// The length of that.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        crate::numerics::norm(&self.offset(a, b)[..self.dimension()])
    }

    fn dimension(&self) -> usize {
        self.data.periods.len()
    }

    fn len(&self) -> usize {
        self.data.weights.len()
    }

    fn width(&self) -> usize {
        self.data.quantity.width(self.dimension())
    }

    fn responses(&self) -> usize {
        self.data.quantity.responses(self.dimension())
    }

    fn point(&self, row: usize) -> &'a [f64] {
        &self.data.points[row * self.dimension()..][..self.dimension()]
    }

    fn values(&self, row: usize) -> &'a [f64] {
        &self.data.values[row * self.width()..][..self.width()]
    }
}

fn place(point: &[f64]) -> Place {
    core::array::from_fn(|a| point.get(a).copied().unwrap_or(0.0))
}

//! The rows as local fits see them.

use super::basis::Basis;
use super::index::Index;
use super::lines::Lines;
use super::{MOST, Place, least_squares, support};
use crate::cloud::Tree;

/// What each row holds.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantity {
    Vectors,
    VectorsAndEnergy,
    /// The field is minus its gradient, times these mobilities.
    Energy(Place),
}

/// The errors that rows have in common, which the residuals of a small window do not show.
#[derive(Clone, Copy)]
pub(super) struct SharedErrors {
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

/// Rows in coordinates whose spreads are about 1. Neighbours in the list may have correlated errors.
pub(super) struct Regression<'a> {
    /// One for each coordinate.
    pub periods: &'a [Option<f64>],
    pub points: &'a [f64],
    pub quantity: Quantity,
    pub values: &'a [f64],
    /// Inverse variances, up to one factor.
    pub weights: &'a [f64],
    pub shared: &'a SharedErrors,
    pub index: Index<'a>,
    pub basis: &'a Basis,
    pub lines: &'a Lines,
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

    /// The polynomials of a fit: the components of the field, and the energy if there is one.
    pub const fn polynomials(self, dimension: usize) -> usize {
        dimension + !matches!(self, Self::Vectors) as usize
    }

    /// How often a fit is differentiated to give the field.
    pub const fn order(self) -> usize {
        matches!(self, Self::Energy(_)) as usize
    }
}

impl<'a> Regression<'a> {
    /// The numbers and the indices in which a patch or a zero is fitted.
    pub const fn space(rows: usize, terms: usize, width: usize) -> [usize; 2] {
        [2 * least_squares::space(terms, width) + support::SPACE + Tree::space(rows), 2 * rows]
    }

    /// The fewest rows that give a fit.
    pub fn fewest_rows(&self) -> usize {
        least_squares::rows_for(self.basis.terms(2 + self.quantity.order()))
    }

    /// `to − from`, the short way around each period.
    pub fn offset(&self, to: &[f64], from: &[f64]) -> Place {
        let mut offset = [0.0; MOST];
        for (a, period) in self.periods.iter().enumerate() {
            let gap = to[a] - from[a];
            offset[a] = period.map_or(gap, |period| gap - period * libm::round(gap / period));
        }
        offset
    }

    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        crate::numerics::norm(&self.offset(a, b)[..self.dimension()])
    }

    pub fn dimension(&self) -> usize {
        self.periods.len()
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn width(&self) -> usize {
        self.quantity.width(self.dimension())
    }

    /// The leading values of a row, which decide the field.
    pub fn responses(&self) -> usize {
        self.width().min(self.dimension())
    }

    pub fn point(&self, row: usize) -> &'a [f64] {
        &self.points[row * self.dimension()..][..self.dimension()]
    }

    pub fn values(&self, row: usize) -> &'a [f64] {
        &self.values[row * self.width()..][..self.width()]
    }

    /// Fills `out` with the rows nearest to a place, nearest first.
    pub fn nearest(&self, center: &[f64], out: &mut [usize], mut pool: crate::numerics::Pool) {
        self.index.nearest(center, out, pool.claim(Tree::space(out.len())));
    }
}

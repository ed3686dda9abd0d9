//! What a fit leaves behind.
//!
//! Coordinates and ψ are in units of the patch's radius, and vectors in units of their largest entry.

use super::pca::Spread;
use super::pushforward::Inverse;
use super::rank_cap;
use super::regression::Tuning;
use crate::dimensions::Dimensions;
use crate::numerics::{Pool, total};

/// The single numbers of a fitted chart. Errors called relative are in units of the field's variation over the patch,
/// direction by direction, so that a stiff direction does not hide a soft one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Fit {
    pub count: usize,
    pub spread: Spread,
    pub tuning: Tuning,
    pub rank: usize,
    pub inverse: Option<(Tuning, usize)>,
    pub has_energy: bool,
    /// Whether the coordinates are a diffusion map's.
    pub diffused: bool,
    pub field_unit: f64,
    pub nugget: f64,
    /// The posterior's amplitude, calibrated by leave-one-out errors: in the field's units, and relative.
    pub amplitude: f64,
    pub relative_amplitude: f64,
    /// What rounding in the sum of kernels adds to the field's error.
    pub jitter: f64,
    /// The scatter of the points around ψ, as a length, and their own nugget.
    pub point_scatter: f64,
    pub point_nugget: f64,
    /// The posterior's deviation inside the patch, in units of the amplitude.
    pub typical: f64,
    /// The relative size of what a linear fit leaves.
    pub bend: f64,
    /// ‖∇X‖ of the linear fit.
    pub rate: f64,
}

impl Fit {
    /// The larger of the scatter and the interpolation error, in units of the amplitude.
    pub fn roughness(&self) -> f64 {
        self.typical.max(libm::sqrt(self.nugget))
    }
}

/// The arrays of a fitted chart.
pub(crate) struct Model<'a> {
    pub(super) frame: PrincipalFrame<'a>,
    pub(super) process: Process<'a>,
}

pub(super) struct PrincipalFrame<'a> {
    pub mean: &'a mut [f64],
    pub basis: &'a mut [f64],
    /// The samples' coordinates, one column for each.
    pub coordinates: &'a mut [f64],
    pub inverse: &'a mut [f64],
}

pub(super) struct Process<'a> {
    pub centers: &'a mut [f64],
    /// One column for each of n outputs of ψ, n of the field, and the energy.
    pub weights: &'a mut [f64],
    /// The covariance of the field's error along the principal axes, with trace 1.
    pub fractions: &'a mut [f64],
    pub linear_upper: &'a mut [f64],
    pub pivot_upper: &'a mut [f64],
    pub ridge_upper: &'a mut [f64],
}

impl<'a> PrincipalFrame<'a> {
    const fn lens(Dimensions { n, m }: Dimensions, count: usize) -> [usize; 4] {
        [n, n * m, count * m, super::surrogate::fitted_len(m, count)]
    }

    pub fn new(dimensions: Dimensions, count: usize, pool: &mut Pool<'a>) -> Self {
        let [mean, basis, coordinates, inverse] = Self::lens(dimensions, count).map(|len| pool.claim(len));
        Self { mean, basis, coordinates, inverse }
    }
}

impl<'a> Process<'a> {
    const fn lens(Dimensions { n, m }: Dimensions, count: usize) -> [usize; 6] {
        let cap = rank_cap(m, count);
        [cap * m, (cap + m + 1) * (2 * n + 1), m * m, (m + 1) * (m + 1), cap * cap, cap * cap]
    }

    pub fn new(dimensions: Dimensions, count: usize, pool: &mut Pool<'a>) -> Self {
        let [centers, weights, fractions, linear_upper, pivot_upper, ridge_upper] =
            Self::lens(dimensions, count).map(|len| pool.claim(len));
        Self { centers, weights, fractions, linear_upper, pivot_upper, ridge_upper }
    }
}

impl<'a> Model<'a> {
    pub const fn len(dimensions: Dimensions, count: usize) -> usize {
        total(PrincipalFrame::lens(dimensions, count)) + total(Process::lens(dimensions, count))
    }

    /// The model that a fit left at the front of the pool.
    pub fn new(dimensions: Dimensions, fit: &Fit, pool: &mut Pool<'a>) -> Self {
        Self {
            frame: PrincipalFrame::new(dimensions, fit.count, pool),
            process: Process::new(dimensions, fit.count, pool),
        }
    }

    pub fn basis(&self) -> &[f64] {
        self.frame.basis
    }

    /// φ, if the options asked for it.
    pub fn inverse(&self, fit: &Fit) -> Option<Inverse<'_>> {
        fit.inverse.map(|(tuning, rank)| Inverse::new(&self.frame, fit.spread.radius, tuning, rank))
    }
}

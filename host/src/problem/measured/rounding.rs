//! Finds the step to which a column was rounded, by a file's few decimals or by an instrument.

use super::frame::Frame;
use super::lattice::Lattice;
use crate::algebra::quantile;
use crate::input::Records;
use staycourse_core::internals::Place;

/// The values that are looked at. A step too fine to show between them is too fine to matter.
const SAMPLED: usize = 20_000;
/// Each gap must be this near to a whole number of steps, which leaves room for a later change of unit and format.
const OFF_STEP: f64 = 0.05;
/// Values closer than this fraction of their range are one.
const SAME_VALUE: f64 = 1e-9;

/// 0 if the values lie on no even steps.
fn step_of(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let stride = values.len().div_ceil(SAMPLED) | 1;
    let mut values: Vec<f64> = values.step_by(stride).collect();
    values.sort_by(f64::total_cmp);
    let range = values.last().zip(values.first()).map_or(0.0, |(high, low)| high - low);
    let gaps = values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > SAME_VALUE * range);
    let step = quantile(gaps.clone(), 0.0);
    if gaps.into_iter().all(|gap| libm::remainder(gap / step, 1.0).abs() < OFF_STEP) { step } else { 0.0 }
}

/// The steps of the vectors' columns, or else of the energy.
pub struct Rounding {
    steps: Vec<f64>,
    is_energy: bool,
}

impl Rounding {
    pub fn new(records: &Records) -> Self {
        let (is_energy, n) = (records.vectors.is_empty(), records.names.len());
        let (values, width) = if is_energy { (&records.energies, 1) } else { (&records.vectors, n) };
        let steps = (0..width).map(|a| step_of(values.chunks_exact(width).map(|row| row[a]))).collect();
        Self { steps, is_energy }
    }

    /// An exact polynomial on an even grid also lies on even steps. It is taken as rounded only where that is likely too:
    /// to the finest decimal of all columns.
    pub fn spare_polynomials(&mut self, lattice: &Lattice, frame: &Frame) {
        let (finest, working) = (quantile(self.steps.iter().copied(), 0.0), self.working(frame));
        let is_decimal = libm::remainder(libm::log10(finest), 1.0).abs() < OFF_STEP * OFF_STEP;
        let responses = if self.is_energy { 1 } else { lattice.axes.len() };
        if (0..responses).all(|response| lattice.grid(response).is_cubic(OFF_STEP * working[response])) {
            self.steps.fill(if is_decimal { finest } else { 0.0 });
        }
    }

    /// For each response.
    pub fn working(&self, frame: &Frame) -> Place {
        if self.is_energy { [self.steps[0]; _] } else { frame.lower_deviations(&self.steps) }
    }

    /// In the user's units.
    pub fn steps(&self) -> &[f64] {
        &self.steps
    }
}

//! Finds the step to which a column was rounded, by a file's few decimals or by an instrument.

use super::frame::Frame;
use super::grid::Grid;
use super::lattice::{gaps, lines};
use super::{Place, Rows, SAMPLED};
use crate::numerics::{Pool, largest};
use crate::thresholds::{SINGLE_PRECISION, SIX_DIGITS};

/// Each gap must be this near to a whole number of steps, which leaves room for a later change of unit and format.
const OFF_STEP: f64 = 0.05;

/// The columns of the vectors, or else the energy.
pub(super) struct Rounding<'a> {
    /// The step between each column's levels, or 0.
    steps: &'a mut [f64],
    /// Its last decimal place: 0 if it has none, and infinite if it does not vary.
    decimals: &'a mut [f64],
    is_energy: bool,
}

/// The step and the last decimal place of some distinct values, which rise.
fn levels(values: &[f64]) -> [f64; 2] {
    let least = SINGLE_PRECISION * largest(values);
    let Some(gap) = gaps(values, least).reduce(f64::min) else { return [0.0, f64::INFINITY] };
    let is_whole = |count: f64, off: f64| libm::remainder(count, 1.0).abs() < off;
    let places = (0..).map(|place| libm::pow(10.0, libm::ceil(libm::log10(gap)) - f64::from(place)));
    let decimal = places
        .take_while(|&place| place > least && place.is_finite())
        .find(|place| values.iter().all(|value| is_whole(value / place, SIX_DIGITS)))
        .unwrap_or(0.0);
    let is_even = gap > (1.0 + OFF_STEP) * decimal && gaps(values, least).all(|each| is_whole(each / gap, OFF_STEP));
    [if is_even { gap } else { decimal }, decimal]
}

impl<'a> Rounding<'a> {
    pub const fn len(columns: usize) -> usize {
        2 * columns
    }

    pub fn new(storage: &'a mut [f64], is_energy: bool) -> Self {
        let (steps, decimals) = storage.split_at_mut(storage.len() / 2);
        Self { steps, decimals, is_energy }
    }

    /// In the user's units.
    pub fn steps(storage: &[f64]) -> &[f64] {
        &storage[..storage.len() / 2]
    }

    /// Looks at a sample of the rows. A step too fine to show between those is too fine to matter.
    pub fn measure(&mut self, rows: &Rows, mut pool: Pool) {
        let (values, space) = (if self.is_energy { rows.energies } else { rows.vectors }, pool.claim(rows.len()));
        let stride = self.steps.len() * (rows.len().div_ceil(SAMPLED) | 1);
        for a in 0..self.steps.len() {
            [self.steps[a], self.decimals[a]] = levels(lines(values[a..].iter().step_by(stride).copied(), space));
        }
    }

    /// An exact polynomial on an even grid also lies on even steps, and may need few decimals. It is taken as rounded
    /// only as far as all columns are. There is a grid for each response.
    pub fn spare_polynomials(&mut self, grids: &[Grid], frame: &Frame) {
        let (finest, working) = (self.decimals.iter().copied().fold(f64::INFINITY, f64::min), self.working(frame));
        let is_cubic = |response: usize| grids[response].is_cubic(OFF_STEP * working[response]);
        let varying = (0..self.steps.len()).filter(|&a| self.decimals[a].is_finite());
        // Only if no direction but a constant one was dropped is each response one column.
        let (are_columns, are_all) = (grids.len() == varying.clone().count(), (0..grids.len()).all(is_cubic));
        for (response, a) in varying.enumerate() {
            if are_all || (are_columns && is_cubic(response)) {
                self.steps[a] = finest;
            }
        }
    }

    /// The step of each response.
    pub fn working(&self, frame: &Frame) -> Place {
        if self.is_energy { [self.steps[0]; _] } else { frame.lower_deviations(self.steps) }
    }
}

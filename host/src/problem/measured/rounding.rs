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
/// Values closer than this fraction of the largest are one, and no finer step counts.
const SAME_VALUE: f64 = 1e-7;
/// A decimal is this near to a whole number of its last place, far above the rounding of a double.
const OFF_DECIMAL: f64 = 1e-6;

/// What one column's values have in common. Each is 0 if there is none.
#[derive(Clone, Copy)]
struct Column {
    /// The step between its levels.
    step: f64,
    /// Its last decimal place.
    decimal: f64,
    varies: bool,
}

impl Column {
    fn new(values: impl ExactSizeIterator<Item = f64>) -> Self {
        let stride = values.len().div_ceil(SAMPLED) | 1;
        let mut values: Vec<f64> = values.step_by(stride).collect();
        values.sort_by(f64::total_cmp);
        let least = SAME_VALUE * quantile(values.iter().map(|value| value.abs()), 1.0);
        let gaps = values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > least);
        let gap = quantile(gaps.clone(), 0.0);
        let is_whole = |count: f64, off: f64| libm::remainder(count, 1.0).abs() < off;
        let places = (0..).map(|place| libm::pow(10.0, libm::ceil(libm::log10(gap)) - f64::from(place)));
        let decimal = places
            .take_while(|&place| place > least && place.is_finite())
            .find(|place| values.iter().all(|value| is_whole(value / place, OFF_DECIMAL)))
            .unwrap_or(0.0);
        let is_even = gap > (1.0 + OFF_STEP) * decimal && gaps.into_iter().all(|each| is_whole(each / gap, OFF_STEP));
        Self { step: if is_even { gap } else { decimal }, decimal, varies: gap > 0.0 }
    }
}

/// The steps of the vectors' columns, or else of the energy.
pub struct Rounding {
    columns: Vec<Column>,
    is_energy: bool,
}

impl Rounding {
    pub fn new(records: &Records) -> Self {
        let (is_energy, n) = (records.vectors.is_empty(), records.names.len());
        let (values, width) = if is_energy { (&records.energies, 1) } else { (&records.vectors, n) };
        let columns = (0..width).map(|a| Column::new(values.chunks_exact(width).map(|row| row[a]))).collect();
        Self { columns, is_energy }
    }

    /// An exact polynomial on an even grid also lies on even steps, and may need few decimals. It is taken as rounded
    /// only as far as all columns are.
    pub fn spare_polynomials(&mut self, lattice: &Lattice, frame: &Frame) {
        let finest = quantile(self.columns.iter().filter(|column| column.varies).map(|column| column.decimal), 0.0);
        let (working, responses) = (self.working(frame), if self.is_energy { 1 } else { lattice.axes.len() });
        let is_cubic = |response: usize| lattice.grid(response).is_cubic(OFF_STEP * working[response]);
        // Only if no direction but a constant one was dropped is each response one column.
        let (are_columns, are_all) =
            (responses == self.columns.iter().filter(|column| column.varies).count(), (0..responses).all(is_cubic));
        for (a, column) in self.columns.iter_mut().filter(|column| column.varies).enumerate() {
            if are_all || (are_columns && is_cubic(a)) {
                column.step = finest;
            }
        }
    }

    /// For each response.
    pub fn working(&self, frame: &Frame) -> Place {
        if self.is_energy { [self.columns[0].step; _] } else { frame.lower_deviations(&self.steps()) }
    }

    /// In the user's units.
    pub fn steps(&self) -> Vec<f64> {
        self.columns.iter().map(|column| column.step).collect()
    }
}

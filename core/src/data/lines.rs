//! How many lines of a grid some rows span. A polynomial fits any profile across one line more than its degree, and
//! its residuals then say nothing.

use super::MOST;

/// More are not counted, since no degree needs them.
const ENOUGH: usize = super::basis::MOST_DEGREE + 2;

/// The distinct values of each coordinate.
#[derive(Clone, Default)]
pub(super) struct Lines([heapless::Vec<f64, ENOUGH>; MOST]);

impl Lines {
    pub fn add(&mut self, point: &[f64]) {
        for (seen, x) in self.0.iter_mut().zip(point) {
            if !seen.is_full() && !seen.contains(x) {
                seen.push(*x).ok();
            }
        }
    }

    /// Whether they put a fit of this degree to a test. Where `all` rows span too few, the lowest degree must do,
    /// and a degree that they leave open gets errors that say so.
    pub fn can_test(&self, degree: usize, is_lowest: bool, all: &Self) -> bool {
        let is_enough =
            |own: usize, all: usize| all == 0 || own >= degree + 2 || (own == all && (is_lowest || all <= degree));
        self.0.iter().zip(&all.0).all(|(own, all)| is_enough(own.len(), all.len()))
    }
}

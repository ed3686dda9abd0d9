//! The step back to a curve, for isoclines and branches alike.
//!
//! A curve has one equation fewer than unknowns. Without the column of the unknown that moves fastest, the matrix is
//! regular at folds too, and keeps its band.

use crate::numerics::{Lu, scale};

/// Turns values of the equations into the step that cancels them. The factors lack the column of the unknown `pinned`,
/// which does not move. The last entry gives way to it.
pub(crate) fn cancel_pinned(factors: &Lu, pinned: usize, values: &mut [f64]) {
    scale(values, -1.0);
    factors.solve(values);
    values[pinned..].rotate_right(1);
    values[pinned] = 0.0;
}

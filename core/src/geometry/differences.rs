//! A caller's function with its derivatives, supplied or by fourth-order central differences.

use crate::numerics::{Pool, add_scaled, norm, scale};
use crate::system::Function;
use core::cell::Cell;

/// Offsets and weights of the stencil.
const STENCIL: [(f64, f64); 4] = [(-2.0, 1.0 / 12.0), (2.0, -1.0 / 12.0), (-1.0, -2.0 / 3.0), (1.0, 2.0 / 3.0)];
/// Near the fifth root of the rounding error, where the stencil's two errors balance.
const SPACING: f64 = 2e-3;

pub(crate) struct Smooth<'a> {
    function: &'a dyn Function,
    /// The distance over which the function is expected to change.
    length: f64,
    /// Points evaluated for differences.
    pub extra_points: Cell<u64>,
    /// Whether a Jacobian came from differences.
    pub differenced: Cell<bool>,
}

impl<'a> Smooth<'a> {
    pub fn new(function: &'a dyn Function, length: f64) -> Self {
        Self { function, length, extra_points: Cell::new(0), differenced: Cell::new(false) }
    }

    pub fn value(&self, at: &[f64], out: &mut [f64]) {
        self.function.value(at, out);
    }

    /// One gradient after another, for each output.
    pub fn jacobian(&self, at: &[f64], out: &mut [f64], mut pool: Pool) {
        out.fill(0.0);
        if self.function.jacobian(at, out) {
            return;
        }
        out.fill(0.0);
        self.differenced.set(true);
        self.extra_points.set(self.extra_points.get() + 4 * at.len() as u64);
        let (shifted, value) = (pool.copy(at), pool.zeros(out.len() / at.len()));
        for (j, &middle) in at.iter().enumerate() {
            // A spacing that is exact at this position keeps large offsets out of the error.
            let spacing = (middle + SPACING * self.length) - middle;
            for (offset, weight) in STENCIL {
                shifted[j] = middle + offset * spacing;
                self.function.value(shifted, value);
                out[j..].iter_mut().step_by(at.len()).zip(&*value).for_each(|(sum, v)| *sum += weight * v / spacing);
            }
            shifted[j] = middle;
        }
    }

    pub fn jacobian_along(&self, at: &[f64], direction: &[f64], out: &mut [f64], mut pool: Pool) {
        out.fill(0.0);
        let size = norm(direction);
        if size == 0.0 || self.function.jacobian_along(at, direction, out) {
            return;
        }
        out.fill(0.0);
        self.extra_points.set(self.extra_points.get() + 4);
        let spacing = 2.0 * SPACING * self.length / size;
        let (shifted, jacobian) = (pool.zeros(at.len()), pool.zeros(out.len()));
        for (offset, weight) in STENCIL {
            shifted.copy_from_slice(at);
            add_scaled(shifted, offset * spacing, direction);
            self.jacobian(shifted, jacobian, pool.scope());
            add_scaled(out, weight, jacobian);
        }
        scale(out, 1.0 / spacing);
    }
}

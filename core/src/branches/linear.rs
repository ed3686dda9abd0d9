//! The derivatives of the equations, and steps that hold one unknown fixed.

use super::solver::{Fault, Solver, Try};
use super::storage::Arrays;
use crate::error::Ending;
use crate::nonlinear::cancel_pinned;
use crate::numerics::{Lu, Pool, add_scaled, all_finite, generic_wave, multiply};
use crate::thresholds::{CLEAR, DEVIATIONS, SIX_DIGITS, UNCERTAINTIES};

/// The slope at 0 of the line or the parabola through values at 0 and at one or two offsets.
pub(super) fn slope([a, b]: [f64; 2], center: f64, [first, second]: [f64; 2]) -> f64 {
    if b == 0.0 { (first - center) / a } else { ((first - center) * b / a - (second - center) * a / b) / (b - a) }
}

/// The offsets of a difference, given the room below and above. The second is 0 for a forward one.
pub(super) fn offsets(spacing: f64, [below, above]: [f64; 2], is_central: bool) -> [f64; 2] {
    let (side, room) = if above >= below.min(2.0 * spacing) { (1.0, above) } else { (-1.0, below) };
    let step = side * spacing.min(0.5 * room);
    match () {
        () if !is_central => [step, 0.0],
        () if below.min(above) >= spacing => [spacing, -spacing],
        () => [step, 2.0 * step],
    }
}

/// Σ|cⱼyⱼ|: the size of a sum's terms, to which its rounding is proportional.
fn term_sizes(coefficients: &[f64], y: &[f64]) -> f64 {
    coefficients.iter().zip(y).map(|(c, y)| (c * y).abs()).sum()
}

impl Solver<'_> {
    /// Where the field ends on one side of a point, the other is used.
    fn difference(&mut self, j: usize, y: &[f64], rates: &[f64], mut pool: Pool) -> Try {
        let (n, precision, [low, high]) = (self.shape.n, self.state.precision, self.arrays.walls[j]);
        let (place, mut values) = (pool.copy(y), pool.several::<2>(n));
        let [below, above] = [y[j] - low, high - y[j]];
        for room in [[below, above], [below, 0.0], [0.0, above]].into_iter().filter(|room| room != &[0.0; 2]) {
            let offsets = offsets(precision.spacing() * self.arrays.scales[j], room, precision.is_central());
            // Offsets that are exact at this position keep its size out of the error.
            let places = offsets.map(|offset| (y[j] + offset).clamp(low, high));
            let mut wanted = places.iter().zip(&mut values).filter(|(at, _)| **at != y[j]);
            let outcome = wanted.try_for_each(|(&at, values)| {
                place[j] = at;
                self.rates(place, values, pool.scope())
            });
            if outcome != Err(Fault::Undefined) {
                let (offsets, column) =
                    (places.map(|at| at - y[j]), self.arrays.jacobian[j..].iter_mut().step_by(y.len()));
                column
                    .enumerate()
                    .for_each(|(i, entry)| *entry = slope(offsets, rates[i], [values[0][i], values[1][i]]));
                return outcome;
            }
        }
        Err(Fault::Undefined)
    }

    /// Measures the field's derivatives and bounds its noise, at a point where it has these rates.
    pub fn differentiate(&mut self, y: &[f64], rates: &[f64], mut pool: Pool) -> Try {
        let (n, width) = (self.shape.n, y.len());
        self.arrays.measured_at.fill(f64::NAN);
        self.arrays.noise.fill(0.0);
        if self.shape.is_matrix_free() {
            self.span(y, rates, pool)?;
        } else {
            self.arrays.jacobian.fill(0.0);
            let is_supplied = self.state.precision.is_supplied && self.family.field.jacobian(y, self.arrays.jacobian);
            if is_supplied && all_finite(self.arrays.jacobian) {
                (0..n).filter(|_| self.family.is_map).for_each(|i| self.arrays.jacobian[i * width + i] -= 1.0);
            } else {
                (0..width).try_for_each(|j| self.difference(j, y, rates, pool.scope()))?;
                all_finite(self.arrays.jacobian).then_some(()).ok_or(Fault::Undefined)?;
            }
            if !(self.state.precision.is_cheap && self.family.field.rounding(y, &mut self.arrays.noise[..n])) {
                self.arrays.noise.fill(0.0);
            }
            self.bound_noise(y);
            self.replace_totals(y, rates)?;
        }
        self.arrays.measured_at.copy_from_slice(y);
        Ok(())
    }

    fn bound_noise(&mut self, y: &[f64]) {
        let Arrays { noise, deviations, jacobian, .. } = &mut self.arrays;
        for (i, row) in jacobian.chunks_exact(y.len()).enumerate() {
            let terms = term_sizes(row, y);
            let own = if self.family.is_map { y[i].abs() } else { 0.0 };
            let bound = if noise[i].is_finite() { noise[i] } else { 0.0 };
            noise[i] =
                bound + DEVIATIONS * deviations[i] + self.state.precision.noise.max(f64::EPSILON) * (terms + own);
        }
    }

    /// Checks that the field keeps each total here, and puts the totals' derivatives in their rows.
    fn replace_totals(&mut self, y: &[f64], rates: &[f64]) -> Try {
        let (n, width) = (self.shape.n, y.len());
        let margin = |i: usize| {
            let terms = term_sizes(&self.arrays.jacobian[i * width..][..n], y);
            CLEAR * self.arrays.noise[i] + SIX_DIGITS * (rates[i].abs() + terms)
        };
        for (row, _) in self.totals() {
            let members = || row.iter().enumerate().filter(|(_, c)| **c != 0.0);
            if members().map(|(i, c)| c * rates[i]).sum::<f64>().abs()
                > members().map(|(i, c)| c.abs() * margin(i)).sum()
            {
                return Err(Fault::Over(Ending::BrokenTotal));
            }
        }
        let Arrays { totals, pivots, jacobian, noise, .. } = &mut self.arrays;
        for (total, &pivot) in totals.chunks_exact(n).zip(&pivots[..self.state.totals]) {
            let row = &mut jacobian[pivot as usize * width..][..width];
            row.fill(0.0);
            row[..n].copy_from_slice(total);
            noise[pivot as usize] = f64::EPSILON * term_sizes(total, y);
        }
        Ok(())
    }

    /// Measures all derivatives at a point where the equations have these values, and factors them.
    pub fn linearize(&mut self, y: &[f64], values: &[f64], pinned: usize, mut pool: Pool) -> Try {
        if self.state.locus.is_some() {
            self.differentiate_condition(y, values, pool.scope())?;
        } else {
            self.differentiate(y, values, pool.scope())?;
        }
        self.factor(pinned);
        self.bound_floors(pool);
        Ok(())
    }

    /// The entry of an equation and an unknown.
    fn entry(&self, i: usize, j: usize) -> f64 {
        if i < self.shape.n { self.arrays.jacobian[i * self.shape.width + j] } else { self.arrays.row[j] }
    }

    pub fn factor(&mut self, pinned: usize) {
        self.state.pinned = pinned;
        if self.shape.is_matrix_free() {
            return self.factor_subspace();
        }
        let (size, factors) = (self.shape.factored(), core::mem::take(&mut self.arrays.factors));
        let (matrix, rest) = factors.split_at_mut(size * size);
        for (column, j) in matrix.chunks_exact_mut(size).zip((0..=size).filter(|&j| j != pinned)) {
            column.iter_mut().enumerate().for_each(|(i, entry)| *entry = self.entry(i, j) * self.arrays.scales[j]);
        }
        self.state.independence = Lu::new(matrix, size, &mut Pool::new(rest)).independence;
        self.arrays.factors = factors;
    }

    /// Turns values of the equations into the step that cancels them.
    pub fn cancel(&self, values: &mut [f64], pool: Pool) {
        let (size, pinned) = (self.shape.width - 1, self.state.pinned);
        if self.shape.is_matrix_free() {
            return self.solve_in_subspace(values, 0.0, pool);
        }
        cancel_pinned(&Lu::kept(self.arrays.factors, size), pinned, values);
        multiply(values, self.arrays.scales);
    }

    /// Writes Newton's step, with the last factors, from a point where the equations have these values.
    pub fn write_step(&self, y: &[f64], values: &[f64], step: &mut [f64], pool: Pool) {
        step.copy_from_slice(values);
        self.hold_totals(y, step);
        self.cancel(step, pool);
    }

    /// Writes the curve's direction, with 1 for the pinned unknown.
    pub fn tangent(&self, out: &mut [f64], pool: Pool) {
        out.fill(0.0);
        if self.shape.is_matrix_free() {
            return self.solve_in_subspace(out, 1.0, pool);
        }
        (0..out.len() - 1).for_each(|i| out[i] = self.entry(i, self.state.pinned));
        self.cancel(out, pool);
        out[self.state.pinned] = 1.0;
    }

    /// Noise of one sign and of mixed signs, since either may cancel.
    fn bound_floors(&mut self, mut pool: Pool) {
        self.arrays.floors.fill(0.0);
        for is_mixed in [false, true] {
            let mut pool = pool.scope();
            let moved = pool.copy(self.arrays.noise);
            moved.iter_mut().enumerate().filter(|_| is_mixed).for_each(|(i, noise)| *noise *= generic_wave(i));
            self.cancel(moved, pool);
            moved.iter_mut().for_each(|shift| *shift = if shift.is_finite() { shift.abs() } else { 0.0 });
            add_scaled(self.arrays.floors, 0.5 * UNCERTAINTIES, moved);
        }
    }
}

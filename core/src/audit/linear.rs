//! The equations' linear part at the point, with each conserved total in the place of one redundant equation.

use super::Auditor;
use crate::coordinates::Coordinates;
use crate::numerics::{
    Decomposition, LARGEST_DENSE, Lu, Pool, Random, add_scaled, combine, combine_magnitudes, distance, dot, largest,
    multiply, normalize, power_of_two, scale, scale_rows,
};
use crate::thresholds::{LEAST_PIVOT, SOLVE_ROUNDING};

/// A singular value within this many times those errors may be 0.
const WEAK: f64 = 3.0;
/// A large matrix's |A⁻¹|v is estimated from this many patterns of signs, since its inverse would cost too much.
const PATTERNS: u64 = 4;

/// The totals that are held, and the variable that each determines.
pub(super) struct Held<'a> {
    coordinates: Coordinates<'a>,
    pivots: &'a [f64],
    /// The totals in the search's variables, combined so that each has 1 at its own pivot and 0 at the others.
    pub echelon: &'a [f64],
}

impl<'a> Held<'a> {
    pub const fn len(size: usize) -> usize {
        size * size + 2 * size
    }

    /// Each total stands in for its largest and so its noisiest term. A trace species keeps its own equation.
    pub fn new<'s: 'a, 'p: 'a>(auditor: &Auditor<'s>, pool: &mut Pool<'p>) -> Self {
        let (coordinates, n) = (auditor.subject.system.coordinates, auditor.point.len());
        let count = coordinates.traits.totals;
        let (pivots, echelon, sizes) = (pool.zeros(count), pool.zeros(count * n), pool.zeros(n));
        for (row, total) in echelon.chunks_exact_mut(n).zip(coordinates.totals()) {
            row.copy_from_slice(total.coefficients());
            multiply(row, coordinates.scales());
        }
        for (j, column) in auditor.jacobian.chunks_exact(n).enumerate().filter(|_| count > 0) {
            let size = auditor.point[j].abs() + auditor.first_spacing(j);
            sizes.iter_mut().zip(column).for_each(|(sum, entry)| *sum += size * entry.abs());
        }
        for t in 0..count {
            let weight = |j: usize| {
                let rate = sizes[j] / (coordinates.weights()[j] * coordinates.scales()[j]);
                // What elimination leaves of a term that cancelled is no pivot.
                let is_term = echelon[t * n + j].abs() > SOLVE_ROUNDING * largest(&echelon[t * n..][..n]);
                (is_term, echelon[t * n + j].abs() * rate.max(f64::MIN_POSITIVE))
            };
            let pivot = (0..n).fold(0, |best, j| if weight(j) > weight(best) { j } else { best });
            let factor = 1.0 / echelon[t * n + pivot];
            scale(&mut echelon[t * n..][..n], factor);
            echelon[t * n + pivot] = 1.0;
            for other in (0..count).filter(|&other| other != t) {
                let factor = echelon[other * n + pivot];
                (0..n).for_each(|j| echelon[other * n + j] -= factor * echelon[t * n + j]);
            }
            // Reduced equations have their redundant ones last.
            pivots[t] = (if auditor.subject.is_reduced { n - count + t } else { pivot }) as f64;
        }
        Self { coordinates, pivots, echelon }
    }

    pub fn pivots(&self) -> impl Iterator<Item = usize> + Clone + use<'a> {
        self.pivots.iter().map(|&pivot| pivot as usize)
    }

    /// Puts Σ `term(j, cⱼSⱼ)` of each total in the place of its equation.
    fn replace(&self, values: &mut [f64], term: impl Fn(usize, f64) -> f64) {
        for (pivot, total) in self.pivots().zip(self.coordinates.totals()) {
            let terms = total.coefficients().iter().zip(self.coordinates.scales()).enumerate();
            values[pivot] = terms.filter(|(_, (c, _))| **c != 0.0).map(|(j, (c, scale))| term(j, c * scale)).sum();
        }
    }

    fn start(&self, j: usize) -> f64 {
        self.coordinates.origin()[j] / self.coordinates.scales()[j]
    }

    /// Turns the field's values at a point into the residuals of the square system.
    pub fn to_residuals(&self, point: &[f64], values: &mut [f64]) {
        self.replace(values, |j, c| c * (point[j] - self.start(j)));
    }

    /// The same for the change of the values over a step.
    pub fn to_changes(&self, step: &[f64], changes: &mut [f64]) {
        self.replace(changes, |j, c| c * step[j]);
    }

    /// The same for their noise. A total that is only observed has coefficients with errors of their own.
    pub fn to_noise(&self, point: &[f64], noise: &mut [f64]) {
        let doubt = self.coordinates.traits.coefficient_error;
        self.replace(noise, |j, c| {
            let (moved, size) = ((point[j] - self.start(j)).abs(), point[j].abs() + self.start(j).abs());
            c.abs() * (f64::EPSILON * size + doubt * moved)
        });
    }

    /// Turns a Jacobian into that of the square system, whose totals' rows are multiplied by `fraction`.
    fn to_square(&self, matrix: &mut [f64], size: usize, fraction: f64) {
        for (pivot, total) in self.pivots().zip(self.coordinates.totals()) {
            let entries = matrix[pivot..].iter_mut().step_by(size).zip(total.coefficients());
            entries.zip(self.coordinates.scales()).for_each(|((entry, c), scale)| *entry = fraction * c * scale);
        }
    }
}

/// Factors of the square system's matrix A.
pub(super) struct Factors<'a> {
    held: &'a Held<'a>,
    jacobian: &'a [f64],
    stretches: &'a [f64],
    lu: Lu<'a>,
}

impl<'a> Factors<'a> {
    pub const fn len(size: usize) -> usize {
        size + Lu::space(size)
    }

    pub fn new<'p: 'a>(auditor: &'a Auditor, held: &'a Held, pool: &mut Pool<'p>) -> Self {
        let (size, matrix, stretches) = (auditor.point.len(), pool.copy(auditor.jacobian), pool.copy(auditor.spacings));
        held.to_square(matrix, size, 1.0);
        for (column, stretch) in matrix.chunks_exact_mut(size).zip(&mut *stretches) {
            *stretch = power_of_two(*stretch);
            scale(column, *stretch);
        }
        Self { held, jacobian: auditor.jacobian, stretches, lu: Lu::regularized(matrix, size, LEAST_PIVOT, pool) }
    }

    pub fn is_singular(&self) -> bool {
        !(self.lu.independence > LEAST_PIVOT)
    }

    /// `x ← A⁻¹x`, to the digits of the largest entry.
    pub fn solve_roughly(&self, x: &mut [f64]) {
        self.lu.solve(x);
        multiply(x, self.stretches);
    }

    /// `x ← A⁻ᵀx`.
    pub fn solve_transposed(&self, x: &mut [f64]) {
        multiply(x, self.stretches);
        self.lu.solve_transposed(x);
    }

    /// `x ← A⁻¹x`. One refinement gives small entries their own digits (Skeel, 1980).
    pub fn solve(&self, x: &mut [f64], mut pool: Pool) {
        let (rest, image) = (pool.copy(x), pool.zeros(x.len()));
        self.solve_roughly(x);
        combine(image, self.jacobian, x);
        self.held.to_changes(x, image);
        add_scaled(rest, -1.0, image);
        self.solve_roughly(rest);
        add_scaled(x, 1.0, rest);
    }

    /// `out = |A⁻¹| sizes`: how far errors of these sizes in the equations can move each unknown.
    pub fn spread(&self, sizes: &[f64], out: &mut [f64], mut pool: Pool) {
        let column = pool.zeros(sizes.len());
        out.fill(0.0);
        if sizes.len() <= LARGEST_DENSE {
            for (i, &size) in sizes.iter().enumerate().filter(|(_, size)| **size != 0.0) {
                column.fill(0.0);
                column[i] = size;
                self.solve_roughly(column);
                out.iter_mut().zip(&*column).for_each(|(sum, part)| *sum += part.abs());
            }
            return;
        }
        for pattern in 0..PATTERNS {
            let mut random = Random::new(0, pattern);
            column
                .iter_mut()
                .zip(sizes)
                .for_each(|(to, size)| *to = size * if pattern == 0 { 1.0 } else { random.sign() });
            self.solve_roughly(column);
            out.iter_mut().zip(&*column).for_each(|(sum, part)| *sum += part.abs());
        }
    }
}

/// The same matrix, split into the directions that its errors leave sure and the weak ones, which may be its kernel.
///
/// Rows and columns are scaled so that the errors are about 1, which no choice of units changes.
pub(super) struct Split<'a> {
    weights: &'a [f64],
    stretches: &'a [f64],
    parts: Decomposition<'a>,
    /// How many directions are weak by their size alone.
    pub weak: usize,
}

impl<'a> Split<'a> {
    pub const fn len(size: usize) -> usize {
        4 * size + size * size + Decomposition::space(size)
    }

    /// With `pinned`, no step has a part along that direction.
    pub fn new<'p: 'a>(auditor: &Auditor, held: &Held, pinned: Option<&[f64]>, pool: &mut Pool<'p>) -> Self {
        let (size, matrix) = (auditor.point.len(), pool.copy(auditor.uncertainty));
        let (weights, stretches, [axis, image]) = (pool.zeros(size), pool.copy(auditor.spacings), pool.several(size));
        matrix
            .iter_mut()
            .zip(&*auditor.jacobian)
            .for_each(|(error, entry)| *error = error.abs() + SOLVE_ROUNDING * entry.abs());
        held.to_square(matrix, size, SOLVE_ROUNDING);
        combine_magnitudes(weights, matrix, Some(stretches));
        weights.iter_mut().for_each(|weight| *weight = 1.0 / power_of_two(*weight));
        scale_rows(matrix, weights);
        for (column, stretch) in matrix.chunks_exact(size).zip(&mut *stretches) {
            *stretch /= power_of_two(*stretch * largest(column));
        }
        matrix.copy_from_slice(auditor.jacobian);
        held.to_square(matrix, size, 1.0);
        scale_rows(matrix, weights);
        matrix.chunks_exact_mut(size).zip(&*stretches).for_each(|(column, &stretch)| scale(column, stretch));
        if let Some(pinned) = pinned {
            axis.iter_mut().zip(pinned.iter().zip(&*stretches)).for_each(|(to, (from, stretch))| *to = from / stretch);
            normalize(axis);
            combine(image, matrix, axis);
            matrix.chunks_exact_mut(size).zip(&*axis).for_each(|(column, part)| add_scaled(column, -part, image));
        }
        let parts = Decomposition::new(matrix, size, pool);
        let weak = parts.values.iter().filter(|&&value| !(value > WEAK)).count().max(auditor.state.least_nullity);
        Self { weights, stretches, parts, weak }
    }

    /// The places of the weak directions. The weakest always counts, since the zero is known not to be regular.
    fn kernel(&self) -> core::ops::Range<usize> {
        self.parts.values.len() - self.weak.max(1)..self.parts.values.len()
    }

    /// Writes a weak direction, the weakest for 0.
    pub fn direction(&self, rank: usize, out: &mut [f64]) {
        out.copy_from_slice(self.parts.right(self.parts.weak() - rank));
        multiply(out, self.stretches);
    }

    /// `x ← A⁺x`: the least-squares solution along the sure directions.
    pub fn solve(&self, x: &mut [f64], mut pool: Pool) {
        let (weighted, gains) = (pool.copy(x), pool.copy(self.parts.values));
        multiply(weighted, self.weights);
        gains
            .iter_mut()
            .enumerate()
            .for_each(|(i, gain)| *gain = if self.kernel().contains(&i) { 0.0 } else { 1.0 / *gain });
        self.parts.solve(weighted, gains, x);
        multiply(x, self.stretches);
    }

    /// The length of some residuals, each in the unit of its own equation's errors.
    pub fn weigh(&self, residuals: &[f64]) -> f64 {
        residuals
            .iter()
            .zip(self.weights)
            .fold(0.0, |length, (residual, weight)| libm::hypot(length, residual * weight))
    }

    /// Writes the part of some residuals that no step along the sure directions removes, and returns the length of the
    /// rest.
    pub fn weak_part(&self, residuals: &[f64], out: &mut [f64], mut pool: Pool) -> f64 {
        let weighted = pool.copy(residuals);
        multiply(weighted, self.weights);
        out.fill(0.0);
        self.kernel().for_each(|i| add_scaled(out, dot(self.parts.left(i), weighted), self.parts.left(i)));
        if self.kernel().len() == out.len() { 0.0 } else { distance(weighted, out) }
    }

    /// How large that part may be at a zero: by this noise, and by what the matrix's errors let through of the `rest`.
    pub fn weak_blur(&self, noise: &[f64], rest: f64) -> f64 {
        let through = |i: usize| {
            let fractions = self.parts.left(i).iter().zip(self.weights);
            fractions.zip(noise).map(|((fraction, weight), noise)| fraction.abs() * weight * noise).sum::<f64>()
        };
        let least_sure = self.kernel().start.checked_sub(1).map_or(self.parts.strongest, |i| self.parts.values[i]);
        self.kernel().map(through).sum::<f64>() + rest * WEAK / least_sure.max(WEAK)
    }
}

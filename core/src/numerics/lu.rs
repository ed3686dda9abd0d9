//! Gaussian elimination with scaled partial pivoting, column by column.
//!
//! Each row is first scaled to its largest entry, so the factors depend on the units of neither rows nor columns
//! beyond the order of the pivots. Zeros are skipped: a matrix of bandwidth b costs O(n² + nb²), and a solve O(nb).

use super::NEGLIGIBLE;
use super::pool::Pool;
use super::simd::widest;
use super::vector::{add_scaled, dot, largest, normalize, scale};
use crate::thresholds::POWER_ROUNDS;

/// Columns that are eliminated together, so that each earlier column is read from memory once for all of them.
const PANEL: usize = 16;
/// No pivot is below this fraction of its column. Solves with a singular matrix then stay finite, and point along its
/// kernel.
const PIVOT_FLOOR: f64 = 1e-16;

pub(crate) struct Lu<'a> {
    /// U on and above the diagonal, and below it the multipliers of each step.
    packed: &'a [f64],
    row_factors: &'a [f64],
    /// For each column: the row of its pivot, its first row in U, and the end of its multipliers. The pool holds only
    /// floats.
    layout: &'a [[f64; 3]],
    /// The smallest fraction of a column that was left as its pivot: near 0 if the matrix is singular.
    pub independence: f64,
}

impl<'a> Lu<'a> {
    /// What it takes from the pool, for each column.
    pub const VECTORS: usize = 4;

    /// With a copy of the matrix.
    pub const fn space(size: usize) -> usize {
        size * size + Self::VECTORS * size
    }

    /// Factors that were left in a matrix and the numbers right behind it. Their independence is not kept.
    pub fn kept(numbers: &'a [f64], size: usize) -> Self {
        let (packed, rest) = numbers[..Self::space(size)].split_at(size * size);
        let (row_factors, layout) = rest.split_at(size);
        Self { packed, row_factors, layout: layout.as_chunks().0, independence: f64::NAN }
    }

    /// Factors in place.
    pub fn new(matrix: &'a mut [f64], size: usize, pool: &mut Pool<'a>) -> Self {
        Self::regularized(matrix, size, PIVOT_FLOOR, pool)
    }

    /// The same, with each pivot raised to at least this fraction of its column.
    pub fn regularized(matrix: &'a mut [f64], size: usize, floor: f64, pool: &mut Pool<'a>) -> Self {
        let (row_factors, layout) = (pool.zeros(size), pool.zeros(3 * size).as_chunks_mut().0);
        let independence = widest(
            #[inline(always)]
            || {
                for column in matrix.chunks_exact(size.max(1)) {
                    for (most, entry) in row_factors.iter_mut().zip(column) {
                        *most = if entry.abs() > *most { entry.abs() } else { *most };
                    }
                }
                row_factors.iter_mut().for_each(|most| *most = if *most > NEGLIGIBLE { 1.0 / *most } else { 1.0 });
                eliminate(matrix, row_factors, layout, floor)
            },
        );
        Self { packed: matrix, row_factors, layout, independence }
    }

    fn columns(&self) -> impl DoubleEndedIterator<Item = (usize, &[f64], [usize; 3])> {
        let columns = self.packed.chunks_exact(self.layout.len().max(1)).zip(self.layout).enumerate();
        columns.map(|(j, (column, layout))| (j, column, layout.map(|index| index as usize)))
    }

    /// |det A|.
    pub fn volume(&self) -> f64 {
        self.columns().zip(self.row_factors).map(|((j, column, _), factor)| column[j].abs() / factor).product()
    }

    /// Whether det A is.
    pub fn is_negative(&self) -> bool {
        self.columns()
            .fold(false, |is_negative, (j, column, [pivot, ..])| is_negative ^ (column[j] < 0.0) ^ (pivot != j))
    }

    /// `x ← A⁻¹x`.
    pub fn solve(&self, x: &mut [f64]) {
        x.iter_mut().zip(self.row_factors).for_each(|(x, factor)| *x *= factor);
        widest(
            #[inline(always)]
            || {
                for (j, column, [pivot, _, end]) in self.columns() {
                    apply_step(x, j, pivot, &column[j + 1..end]);
                }
                for (j, column, [_, first, _]) in self.columns().rev() {
                    x[j] /= column[j];
                    let solved = x[j];
                    add_scaled(&mut x[first..j], -solved, &column[first..j]);
                }
            },
        );
    }

    /// `x ← A⁻ᵀx`.
    pub fn solve_transposed(&self, x: &mut [f64]) {
        widest(
            #[inline(always)]
            || {
                for (j, column, [_, first, _]) in self.columns() {
                    x[j] = (x[j] - dot(&x[first..j], &column[first..j])) / column[j];
                }
                for (j, column, [pivot, _, end]) in self.columns().rev() {
                    x[j] -= dot(&x[j + 1..end], &column[j + 1..end]);
                    x.swap(j, pivot);
                }
            },
        );
        x.iter_mut().zip(self.row_factors).for_each(|(x, factor)| *x *= factor);
    }

    /// Writes the singular vectors of the smallest singular value, by inverse iteration, and returns that value.
    pub fn weakest(&self, left: &mut [f64], right: &mut [f64]) -> f64 {
        super::generic_direction(right);
        let mut growth = 1.0;
        for _ in 0..POWER_ROUNDS {
            left.copy_from_slice(right);
            self.solve_transposed(left);
            normalize(left);
            right.copy_from_slice(left);
            self.solve(right);
            growth = normalize(right);
        }
        1.0 / growth
    }
}

#[inline(always)]
fn apply_step(x: &mut [f64], j: usize, pivot: usize, multipliers: &[f64]) {
    x.swap(j, pivot);
    let head = x[j];
    if head != 0.0 {
        add_scaled(&mut x[j + 1..], -head, multipliers);
    }
}

#[inline(always)]
fn eliminate(matrix: &mut [f64], row_factors: &[f64], layout: &mut [[f64; 3]], floor: f64) -> f64 {
    let (size, mut independence) = (layout.len(), 1.0_f64);
    for start in (0..size).step_by(PANEL) {
        let (end, mut magnitudes) = ((start + PANEL).min(size), [0.0; PANEL]);
        let mut top = size;
        for (column, magnitude) in matrix[start * size..end * size].chunks_exact_mut(size).zip(&mut magnitudes) {
            column.iter_mut().zip(row_factors).for_each(|(entry, factor)| *entry *= factor);
            let first = column.iter().position(|&entry| entry != 0.0).unwrap_or(size);
            (*magnitude, top) = (largest(&column[first..]), top.min(first));
        }
        for j in 0..end {
            let (done, rest) = matrix.split_at_mut((j + 1).max(start) * size);
            let column = &mut done[j * size..][..size];
            if j >= start {
                let magnitude = Some(magnitudes[j - start]).filter(|&size| size > NEGLIGIBLE).unwrap_or(1.0);
                let first = column[..j].iter().position(|&entry| entry != 0.0).unwrap_or(j);
                let last = column.iter().rposition(|&entry| entry != 0.0).unwrap_or(j).max(j);
                let pivot = (j..=last).fold(j, |best, i| if column[i].abs() > column[best].abs() { i } else { best });
                column.swap(j, pivot);
                independence = independence.min(column[j].abs() / magnitude);
                if !(column[j].abs() > floor * magnitude) {
                    column[j] = floor * magnitude;
                }
                let inverse = 1.0 / column[j];
                scale(&mut column[j + 1..=last], inverse);
                layout[j] = [pivot, first, last + 1].map(|index| index as f64);
            }
            let [pivot, _, last] = layout[j].map(|index| index as usize);
            // Steps that reach only rows above the panel's first entry leave it as it is.
            if last > top || j >= start {
                top = top.min(j);
                for later in rest.chunks_exact_mut(size).take(end - (j + 1).max(start)) {
                    apply_step(later, j, pivot, &column[j + 1..last]);
                }
            }
        }
    }
    independence
}

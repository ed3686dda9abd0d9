//! Products of a matrix with a vector: the hot loops of every fit.

use super::simd::{LANES, widest};
use super::vector::{add_scaled, dot, sum_lanes};
use core::array::from_fn;

/// `sum += Σ_j factors[j] · column j`, where columns start `stride` apart.
///
/// Each element adds its terms in column order, so the blocking does not reach the bits.
#[inline]
pub(crate) fn accumulate(sum: &mut [f64], matrix: &[f64], stride: usize, factors: &[f64]) {
    if sum.len() < LANES {
        for (j, &factor) in factors.iter().enumerate() {
            add_scaled(sum, factor, &matrix[j * stride..]);
        }
        return;
    }
    widest(
        #[inline(always)]
        || {
            let done = accumulate_blocks::<32>(sum, 0, matrix, stride, factors);
            let done = accumulate_blocks::<16>(sum, done, matrix, stride, factors);
            let done = accumulate_blocks::<8>(sum, done, matrix, stride, factors);
            let done = accumulate_blocks::<4>(sum, done, matrix, stride, factors);
            let done = accumulate_blocks::<2>(sum, done, matrix, stride, factors);
            accumulate_blocks::<1>(sum, done, matrix, stride, factors);
        },
    );
}

/// Works through blocks of rows held in registers, and returns the first row left over.
#[inline(always)]
fn accumulate_blocks<const ROWS: usize>(
    sum: &mut [f64],
    mut row: usize,
    matrix: &[f64],
    stride: usize,
    factors: &[f64],
) -> usize {
    for block in sum[row..].as_chunks_mut::<ROWS>().0 {
        let mut held = *block;
        for (j, &factor) in factors.iter().enumerate() {
            let column = &matrix[j * stride + row..][..ROWS];
            for i in 0..ROWS {
                held[i] += factor * column[i];
            }
        }
        *block = held;
        row += ROWS;
    }
    row
}

/// `out = matrix · factors`.
#[inline]
pub(crate) fn combine(out: &mut [f64], matrix: &[f64], factors: &[f64]) {
    out.fill(0.0);
    accumulate(out, matrix, out.len(), factors);
}

/// `out = matrixᵀ · vector`, each entry with the bits of [`dot`].
#[inline]
pub(crate) fn project(out: &mut [f64], matrix: &[f64], vector: &[f64]) {
    let rows = vector.len();
    if rows < LANES {
        out.iter_mut().enumerate().for_each(|(j, out)| *out = dot(&matrix[j * rows..][..rows], vector));
        return;
    }
    widest(
        #[inline(always)]
        || {
            let (groups, rest) = out.as_chunks_mut::<4>();
            for (group, columns) in groups.iter_mut().zip(matrix.chunks(4 * rows)) {
                *group = four_dots(columns, vector);
            }
            for (out, column) in rest.iter_mut().zip(matrix[4 * groups.len() * rows..].chunks(rows)) {
                *out = dot(column, vector);
            }
        },
    );
}

/// Four independent sums hide the latency of addition.
#[inline(always)]
fn four_dots(columns: &[f64], vector: &[f64]) -> [f64; 4] {
    let rows = vector.len();
    let (groups, rest) = vector.as_chunks::<LANES>();
    let grouped = |j: usize| columns[j * rows..][..rows].as_chunks::<LANES>().0;
    let mut lanes = [[0.0; LANES]; 4];
    for ((((v, a), b), c), d) in groups.iter().zip(grouped(0)).zip(grouped(1)).zip(grouped(2)).zip(grouped(3)) {
        lanes[0] = from_fn(|i| lanes[0][i] + a[i] * v[i]);
        lanes[1] = from_fn(|i| lanes[1][i] + b[i] * v[i]);
        lanes[2] = from_fn(|i| lanes[2][i] + c[i] * v[i]);
        lanes[3] = from_fn(|i| lanes[3][i] + d[i] * v[i]);
    }
    let lanes = core::hint::black_box(&lanes);
    let mut sums = [sum_lanes(lanes[0]), sum_lanes(lanes[1]), sum_lanes(lanes[2]), sum_lanes(lanes[3])];
    for (i, v) in rest.iter().enumerate() {
        for (j, sum) in sums.iter_mut().enumerate() {
            *sum += columns[(j + 1) * rows - rest.len() + i] * v;
        }
    }
    sums
}

/// Squared distances from `center` to points that are stored with one column for each coordinate.
pub(crate) fn squared_distances(out: &mut [f64], points: &[f64], center: &[f64]) {
    out.fill(0.0);
    widest(
        #[inline(always)]
        || {
            for (column, center) in points.chunks_exact(out.len()).zip(center) {
                out.iter_mut().zip(column).for_each(|(sum, value)| *sum += (value - center) * (value - center));
            }
        },
    );
}

pub(crate) fn identity(matrix: &mut [f64], size: usize) {
    matrix.fill(0.0);
    matrix.iter_mut().step_by(size + 1).for_each(|entry| *entry = 1.0);
}

/// Transposes a square matrix in place, in tiles that stay in the cache.
pub(crate) fn transpose(matrix: &mut [f64], size: usize) {
    /// A tile of this side stays in the cache.
    const TILE: usize = 32;
    for first in (0..size).step_by(TILE) {
        for j in first..size {
            (first..j.min(first + TILE)).for_each(|i| matrix.swap(j * size + i, i * size + j));
        }
    }
}

/// Multiplies each row by its factor.
pub(crate) fn scale_rows(matrix: &mut [f64], factors: &[f64]) {
    matrix.chunks_exact_mut(factors.len()).for_each(|column| super::multiply(column, factors));
}

/// `out = |matrix| · |factors|`, or the rows' sums of magnitudes if there are no factors.
pub(crate) fn combine_magnitudes(out: &mut [f64], matrix: &[f64], factors: Option<&[f64]>) {
    out.fill(0.0);
    for (j, column) in matrix.chunks_exact(out.len()).enumerate() {
        let factor = factors.map_or(1.0, |factors| factors[j].abs());
        out.iter_mut().zip(column).for_each(|(sum, entry)| *sum += factor * entry.abs());
    }
}

/// Whether orthonormal columns of `rows` numbers are the identity.
pub(crate) fn is_identity(basis: &[f64], rows: usize) -> bool {
    basis.len() == rows * rows && basis.iter().step_by(rows + 1).all(|&entry| entry == 1.0)
}

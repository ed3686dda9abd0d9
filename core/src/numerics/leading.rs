//! The eigenvalues of a large matrix that decide stability, by subspace iteration on its inverse.
//!
//! Bendixson's theorem and Gershgorin's discs bound every eigenvalue that could be unstable. The subspace grows until
//! the eigenvalues that have converged in it reach beyond that bound, so none of those is left out.

use super::eigenvalues::sort_by_real_part;
use super::{Lu, Pool, Random, eigenvalues, norm, orthonormalize, project};
use crate::thresholds::SAME_PLACE;

/// Vectors in the subspace for each eigenvalue wanted. The spare ones make the wanted converge quickly.
const SPARE: usize = 2;
/// Iterations between two looks at the eigenvalues, which cost more.
const ITERATIONS: usize = 6;
/// After this many looks the gap is too narrow, and the subspace grows.
const LOOKS: usize = 12;
/// A subspace above this fraction of the whole costs as much as all eigenvalues do.
const LARGEST_FRACTION: usize = 6;

/// The space for all eigenvalues or the leading ones: the factors, and a subspace that is smaller than they are.
pub(crate) const fn spectrum_space(size: usize) -> usize {
    Lu::space(size) + size * size + 3 * size
}

/// Bounds the modulus of every eigenvalue whose real part is not negative. Any scales, given by their `logs`, give a
/// bound.
fn unstable_radius(matrix: &[f64], logs: &[f64], mut pool: Pool) -> f64 {
    let (size, [symmetric, skew]) = (logs.len(), pool.several(logs.len()));
    for (j, column) in matrix.chunks_exact(size).enumerate() {
        for (i, &entry) in column.iter().enumerate().filter(|&(i, &entry)| entry != 0.0 && i != j) {
            let ratio = libm::exp2(logs[j] - logs[i]);
            if !ratio.is_normal() {
                return f64::INFINITY;
            }
            let (entry, mirrored) = (entry * ratio, matrix[i * size + j] / ratio);
            // A pair of entries that are both there is met twice.
            let fraction = if mirrored == 0.0 { 0.5 } else { 0.25 };
            for k in [i, j] {
                symmetric[k] += fraction * (entry + mirrored).abs();
                skew[k] += fraction * (entry - mirrored).abs();
            }
        }
        symmetric[j] += column[j];
    }
    let [real, imaginary] = [symmetric, skew].map(|sums| sums.iter().fold(0.0, |most: f64, &sum| most.max(sum)));
    if real > 0.0 { libm::hypot(real, imaginary) } else { 0.0 }
}

/// Writes at least the `fewest` eigenvalues nearest to zero, and with them all whose real part is not negative, by
/// rising real part. Returns their number, or `None` if computing all would be as cheap.
pub(crate) fn leading_eigenvalues(
    matrix: &[f64],
    fewest: usize,
    out: &mut [[f64; 2]],
    mut pool: Pool,
) -> Option<usize> {
    let size = out.len();
    let logs = pool.zeros(size);
    let plain = unstable_radius(matrix, logs, pool.scope());
    super::balance::symmetrizing_logs(matrix, logs, pool.scope());
    let radius = unstable_radius(matrix, logs, pool.scope()).min(plain);
    let inverse = Lu::new(pool.copy(matrix), size, &mut pool);
    let widths = core::iter::successors(Some(SPARE * (fewest + 2)), |width| Some(2 * width));
    let count = widths
        .take_while(|width| LARGEST_FRACTION * width <= size)
        .find_map(|width| iterate(&inverse, size, fewest, radius, &mut out[..width], pool.scope()))?;
    sort_by_real_part(&mut out[..count]);
    Some(count)
}

/// Works in as many dimensions as `values` has room for, and leaves them by rising modulus.
fn iterate(
    inverse: &Lu,
    size: usize,
    fewest: usize,
    radius: f64,
    values: &mut [[f64; 2]],
    mut pool: Pool,
) -> Option<usize> {
    let width = values.len();
    let ([basis, image], small) = (pool.several(size * width), pool.zeros(width * width));
    let earlier = pool.zeros(2 * width).as_chunks_mut().0;
    Random::new(0, 0).normal(image);
    for look in 0..LOOKS {
        for _ in 0..ITERATIONS {
            basis.copy_from_slice(image);
            orthonormalize(basis, size, small, pool.scope());
            image.copy_from_slice(basis);
            image.chunks_exact_mut(size).for_each(|column| inverse.solve(column));
        }
        small.chunks_exact_mut(width).zip(image.chunks_exact(size)).for_each(|(out, y)| project(out, basis, y));
        eigenvalues(small, values, pool.scope()).then_some(())?;
        for value in values.iter_mut() {
            let modulus = norm(value);
            *value = value.map(|part| part / modulus / modulus);
        }
        super::insertion_sort(values, |a, b| norm(a).total_cmp(&norm(b)).then(a[1].total_cmp(&b[1])));
        let beyond = (fewest.max(1) - 1..width / SPARE).find(|&i| norm(&values[i]) > radius && values[i][1] >= 0.0);
        let settled =
            |value: &[f64; 2]| earlier.iter().any(|old| super::distance(old, value) <= SAME_PLACE * norm(value));
        match beyond {
            Some(last) if values[..=last].iter().all(settled) => return Some(last + 1),
            None if look > 0 => return None,
            _ => earlier.copy_from_slice(values),
        }
    }
    None
}

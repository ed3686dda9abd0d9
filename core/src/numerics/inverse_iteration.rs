//! The eigenvector of a known eigenvalue, real or complex.

use super::{Lu, Pool, Random, largest, norm, normalize, scale};
use crate::thresholds::{POWER_ROUNDS, SAME_PLACE};

pub(crate) const fn eigenvector_space(size: usize) -> usize {
    Lu::space(2 * size) + 2 * size
}

/// For a complex eigenvalue, real and imaginary parts alternate, which keeps a band a band. Equal eigenvalues give
/// different vectors of their space if their `stream` differs.
pub(crate) fn eigenvector<'p>(
    rates: &[f64],
    m: usize,
    [real, imaginary]: [f64; 2],
    stream: u64,
    pool: &mut Pool<'p>,
) -> &'p mut [f64] {
    let parts = if imaginary == 0.0 { 1 } else { 2 };
    let (size, modulus) = (parts * m, norm(&[real, imaginary]));
    // The shift stays off the eigenvalue, so that rounding does not choose between equal ones.
    let shift = real + SAME_PLACE * if modulus > 0.0 { modulus } else { SAME_PLACE * largest(rates) };
    let (matrix, vector) = (pool.zeros(size * size), pool.zeros(size));
    for (j, column) in matrix.chunks_exact_mut(size).enumerate() {
        let entries = column[j % parts..].iter_mut().step_by(parts);
        entries.zip(&rates[j / parts * m..]).for_each(|(entry, rate)| *entry = *rate);
        column[j] -= shift;
        if parts == 2 {
            column[j ^ 1] = if j % 2 == 0 { -imaginary } else { imaginary };
        }
    }
    let factors = Lu::new(matrix, size, pool);
    Random::new(0, stream).direction(vector);
    for _ in 0..POWER_ROUNDS {
        factors.solve(vector);
        normalize(vector);
    }
    // A fixed sign makes the order of an exploration's legs easy to follow.
    let most = largest(vector);
    scale(vector, if vector.contains(&most) { 1.0 } else { -1.0 });
    vector
}

/// Gives a complex vector length 1, and makes its largest entry real and positive.
pub(crate) fn standardize(vector: &mut [[f64; 2]]) {
    normalize(vector.as_flattened_mut());
    let [a, b] = vector.iter().fold([0.0; 2], |most, entry| if norm(entry) > norm(&most) { *entry } else { most });
    let size = norm(&[a, b]).max(f64::MIN_POSITIVE);
    vector.iter_mut().for_each(|[x, y]| [*x, *y] = [(*x * a + *y * b) / size + 0.0, (*y * a - *x * b) / size + 0.0]);
}

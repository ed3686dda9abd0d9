//! Diagonal similarities that make a matrix as nearly normal as they can, and so keep its eigenvalues' digits.
//!
//! Osborne's sweeps compare each row with its column, and so miss a drift along a chain, as of advection. A spanning
//! tree of the strongest mutual couplings removes that at once.

use super::Pool;

/// Writes the base-2 logarithms of scales in which the two variables of each edge of that tree act equally on one
/// another. A matrix that is symmetric in some units is so in these. The tree is Prim's.
pub(super) fn symmetrizing_logs(matrix: &[f64], logs: &mut [f64], mut pool: Pool) {
    let (size, [strengths, is_placed]) = (logs.len(), pool.several(logs.len()));
    logs.fill(0.0);
    for _ in 0..size {
        let waiting = (0..size).filter(|&j| is_placed[j] == 0.0);
        let Some(j) = waiting.reduce(|best, j| if strengths[j] > strengths[best] { j } else { best }) else { return };
        is_placed[j] = 1.0;
        for (i, &forth) in matrix[j * size..][..size].iter().enumerate() {
            if forth != 0.0 && is_placed[i] == 0.0 {
                let back = matrix[i * size + j];
                let strength = libm::sqrt(forth.abs()) * libm::sqrt(back.abs());
                if strength > strengths[i] {
                    strengths[i] = strength;
                    logs[i] = logs[j] + 0.5 * (libm::log2(forth.abs()) - libm::log2(back.abs()));
                }
            }
        }
    }
}

/// Applies those scales, as powers of two, if that shrinks the entries.
pub(super) fn symmetrize(matrix: &mut [f64], size: usize, mut pool: Pool) {
    let logs = pool.zeros(size);
    symmetrizing_logs(matrix, logs, pool);
    let shift = |logs: &[f64], at: usize| logs[at / size] - logs[at % size];
    let entries = || matrix.iter().enumerate().filter(|(_, entry)| **entry != 0.0);
    // Rounded scales would hide the gain from a weak drift, which still adds up over a long chain.
    let gain: f64 = entries().map(|(at, entry)| entry.abs() * (1.0 - libm::exp2(shift(logs, at)))).sum();
    if gain > 0.0 {
        logs.iter_mut().for_each(|log| *log = libm::round(*log));
        let entries = matrix.iter_mut().enumerate().filter(|(_, entry)| **entry != 0.0);
        entries.for_each(|(at, entry)| *entry = libm::scalbn(*entry, shift(logs, at) as i32));
    }
}

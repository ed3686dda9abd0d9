//! Eigenvectors of a symmetric matrix: Householder's reduction to three diagonals, then implicit QR steps with
//! Wilkinson's shift. Errors are a few roundings of the largest eigenvalue.

use super::pool::Pool;
use super::simd::widest;
use super::vector::{add_scaled, dot, normalize};

/// Overwrites a matrix, given by its lower triangle, with its eigenvectors by falling eigenvalue.
/// False if the iteration does not converge.
pub(crate) fn symmetric_eigen(matrix: &mut [f64], values: &mut [f64], mut pool: Pool) -> bool {
    let size = values.len();
    let [off, work, reflector] = pool.several(size);
    for j in 0..size {
        (0..j).for_each(|i| matrix[j * size + i] = matrix[i * size + j]);
    }
    let converged = widest(
        #[inline(always)]
        || {
            reduce(matrix, values, off, work);
            form_basis(matrix, size, reflector);
            diagonalize(matrix, values, off)
        },
    );
    for j in 0..size {
        let largest = (j..size).fold(j, |best, i| if values[i] > values[best] { i } else { best });
        values.swap(j, largest);
        (0..size).for_each(|i| matrix.swap(j * size + i, largest * size + i));
    }
    converged
}

/// Leaves each unit reflector below the diagonal of its column.
#[inline(always)]
fn reduce(matrix: &mut [f64], diagonal: &mut [f64], off: &mut [f64], work: &mut [f64]) {
    let size = diagonal.len();
    for j in 0..size {
        let (done, later) = matrix.split_at_mut((j + 1) * size);
        diagonal[j] = done[j * size + j];
        let v = &mut done[j * size + j + 1..];
        let Some(&head) = v.first() else { return };
        off[j] = -libm::copysign(libm::sqrt(dot(v, v)), head);
        v[0] -= off[j];
        normalize(v);
        let w = &mut work[..v.len()];
        w.fill(0.0);
        later.chunks_exact(size).zip(&*v).for_each(|(column, v)| add_scaled(w, 2.0 * v, &column[j + 1..]));
        add_scaled(w, -dot(w, v), v);
        for (i, column) in later.chunks_exact_mut(size).enumerate() {
            column[j + 1..].iter_mut().zip(v.iter().zip(&*w)).for_each(|(entry, (a, b))| *entry -= a * w[i] + b * v[i]);
        }
    }
}

/// Multiplies the reflectors together in place, from the last.
#[inline(always)]
fn form_basis(matrix: &mut [f64], size: usize, reflector: &mut [f64]) {
    for j in (0..size).rev() {
        let (done, later) = matrix.split_at_mut((j + 1) * size);
        let v = &mut reflector[j + 1..];
        v.copy_from_slice(&done[j * size + j + 1..]);
        later.chunks_exact_mut(size).for_each(|column| {
            let amount = -2.0 * dot(v, &column[j + 1..]);
            add_scaled(&mut column[j + 1..], amount, v);
        });
        done[j * size..].fill(0.0);
        done[j * size + j] = 1.0;
    }
}

#[inline(always)]
fn diagonalize(vectors: &mut [f64], d: &mut [f64], off: &mut [f64]) -> bool {
    let size = d.len();
    let negligible = f64::EPSILON * libm::sqrt(dot(d, d) + dot(off, off));
    let mut end = size.saturating_sub(1);
    for _ in 0..30 * size {
        while end > 0 && off[end - 1].abs() <= negligible {
            end -= 1;
        }
        if end == 0 {
            return true;
        }
        let start = (1..end).rev().find(|&i| off[i - 1].abs() <= negligible).unwrap_or(0);
        let (half, last) = (0.5 * (d[end - 1] - d[end]), off[end - 1]);
        let shift = d[end] - last * last / (half + libm::copysign(libm::sqrt(half * half + last * last), half));
        let (mut x, mut bulge) = (d[start] - shift, off[start]);
        for i in start..end {
            let length = libm::sqrt(x * x + bulge * bulge);
            let (c, s) = if length > 0.0 { (x / length, bulge / length) } else { (1.0, 0.0) };
            if i > start {
                off[i - 1] = length;
            }
            let mixed = s * (d[i + 1] - d[i]) + 2.0 * c * off[i];
            (d[i], d[i + 1], off[i]) = (d[i] + s * mixed, d[i + 1] - s * mixed, c * mixed - off[i]);
            if i + 1 < end {
                (x, bulge) = (off[i], s * off[i + 1]);
                off[i + 1] *= c;
            }
            let (first, second) = vectors[i * size..(i + 2) * size].split_at_mut(size);
            first.iter_mut().zip(second).for_each(|(a, b)| (*a, *b) = (c * *a + s * *b, c * *b - s * *a));
        }
    }
    false
}

//! Eigenvalues of a real square matrix: Hessenberg form, then Francis's double-shift QR with bounded iterations.

use super::pool::Pool;
use super::vector::{add_scaled, dot, norm, normalize, scale};

/// Writes the eigenvalues as (re, im) by rising real part. False if the iteration did not converge.
pub(crate) fn eigenvalues(matrix: &[f64], out: &mut [[f64; 2]], mut pool: Pool) -> bool {
    let size = out.len();
    let mut h = Square { entries: pool.copy(matrix), size };
    let magnitude = normalize(h.entries);
    let reflector = pool.zeros(size);
    for j in 0..size.saturating_sub(2) {
        h.clear_below(j + 1, j, &mut reflector[..size - j - 1]);
    }
    let (mut end, mut tries) = (size, 0);
    while end > 0 {
        let start = (1..end).rev().find(|&i| h.at(i, i - 1).abs() <= f64::EPSILON).unwrap_or(0);
        match end - start {
            1 => out[start] = [h.at(start, start), 0.0],
            2 => out[start..end].copy_from_slice(&h.block_eigenvalues(start)),
            _ if tries == 300 => return false,
            _ => {
                tries += 1;
                h.francis_step(start, end, tries);
                continue;
            }
        }
        (end, tries) = (start, 0);
    }
    scale(out.as_flattened_mut(), magnitude);
    out.as_flattened_mut().iter_mut().for_each(|part| *part += 0.0);
    out.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    super::all_finite(out.as_flattened())
}

struct Square<'a> {
    entries: &'a mut [f64],
    size: usize,
}

impl Square<'_> {
    fn at(&self, row: usize, column: usize) -> f64 {
        self.entries[column * self.size + row]
    }

    /// Applies on both sides the reflection that takes `vector`, placed at `row`, to its first axis.
    fn reflect(&mut self, row: usize, vector: &mut [f64]) {
        vector[0] += libm::copysign(norm(vector), vector[0]);
        normalize(vector);
        for column in self.entries.chunks_exact_mut(self.size) {
            let amount = 2.0 * dot(vector, &column[row..]);
            add_scaled(&mut column[row..], -amount, vector);
        }
        for i in 0..self.size {
            let amount = 2.0 * vector.iter().enumerate().fold(0.0, |sum, (k, v)| sum + v * self.at(i, row + k));
            for (k, v) in vector.iter().enumerate() {
                self.entries[(row + k) * self.size + i] -= amount * v;
            }
        }
    }

    /// Zeroes the `reflector.len() − 1` entries below (`row`, `column`) by a similarity.
    fn clear_below(&mut self, row: usize, column: usize, reflector: &mut [f64]) {
        let first = column * self.size + row;
        reflector.copy_from_slice(&self.entries[first..first + reflector.len()]);
        self.reflect(row, reflector);
        self.entries[first + 1..first + reflector.len()].fill(0.0);
    }

    fn block_eigenvalues(&self, i: usize) -> [[f64; 2]; 2] {
        let (a, b, c, d) = (self.at(i, i), self.at(i, i + 1), self.at(i + 1, i), self.at(i + 1, i + 1));
        let (mean, half_gap) = (0.5 * (a + d), 0.5 * (a - d));
        let discriminant = half_gap * half_gap + b * c;
        let root = libm::sqrt(discriminant.abs());
        if discriminant >= 0.0 { [[mean - root, 0.0], [mean + root, 0.0]] } else { [[mean, -root], [mean, root]] }
    }

    fn francis_step(&mut self, start: usize, end: usize, tries: usize) {
        if start > 0 {
            self.entries[(start - 1) * self.size + start] = 0.0;
        }
        let [mut first, mut second] = self.block_eigenvalues(end - 2);
        if tries.is_multiple_of(10) {
            // An unrelated shift breaks the cycles that permutation-like matrices fall into.
            let kick = self.at(end - 1, end - 2).abs() + self.at(end - 2, end - 3).abs();
            first = [self.at(end - 1, end - 1) + 0.7 * kick, 0.4 * kick];
            second = [first[0], -first[1]];
        }
        // The first column of (H − s₁)(H − s₂), in differences so that clustered values do not cancel.
        let h = |i, j| self.at(start + i, start + j);
        let mut bulge = [
            (h(0, 0) - first[0]) * (h(0, 0) - second[0]) - first[1] * second[1] + h(0, 1) * h(1, 0),
            h(1, 0) * ((h(0, 0) - first[0]) + (h(1, 1) - second[0])),
            h(1, 0) * h(2, 1),
        ];
        self.reflect(start, &mut bulge);
        for row in start + 1..end - 1 {
            self.clear_below(row, row - 1, &mut bulge[..3.min(end - row)]);
        }
    }
}

//! Eigenvalues of a real square matrix: balancing, Hessenberg form by pivoted elimination, then Francis's double-shift
//! QR with bounded iterations.
//!
//! Rates may differ by many powers of ten. Ordering the matrix from fast to slow, and judging each subdiagonal entry
//! against its own neighbours, keeps the slow ones accurate relative to their own size.

use super::pool::Pool;
use super::vector::{add_scaled, dot, largest, norm, normalize, power_of_two, scale};
use crate::thresholds::MOST_ITERATIONS;

/// The real part of the unrelated shift, in units of the last subdiagonal entries.
const KICK_REAL: f64 = 0.7;
/// Its imaginary part. Any shift would do that no simple matrix singles out.
const KICK_IMAGINARY: f64 = 0.4;
/// Every this many steps without success, the shift is an unrelated one and the test for splitting is normwise.
const PATIENCE: u32 = 10;

/// Writes the eigenvalues as (re, im) by rising real part. False if the iteration did not converge.
pub(crate) fn eigenvalues(matrix: &[f64], out: &mut [[f64; 2]], mut pool: Pool) -> bool {
    let size = out.len();
    let mut h = Square { entries: pool.copy(matrix), size };
    super::balance::symmetrize(h.entries, size, pool.scope());
    h.balance();
    h.grade(pool.zeros(size));
    let magnitude = power_of_two(largest(h.entries));
    scale(h.entries, 1.0 / magnitude);
    h.reduce();
    let (mut end, mut tries) = (size, 0);
    while end > 0 {
        let start = (1..end).rev().find(|&i| h.splits_above(i, tries > 3 * PATIENCE)).unwrap_or(0);
        match end - start {
            1 => out[start] = [h.at(start, start), 0.0],
            2 => out[start..end].copy_from_slice(&h.block_eigenvalues(start)),
            _ if tries == MOST_ITERATIONS => return false,
            _ => {
                tries += 1;
                h.francis_step(start, end, tries);
                continue;
            }
        }
        (end, tries) = (start, 0);
    }
    scale(out.as_flattened_mut(), magnitude);
    sort_by_real_part(out);
    super::all_finite(out.as_flattened())
}

pub(crate) fn sort_by_real_part(values: &mut [[f64; 2]]) {
    // Adding zero removes the sign of a zero.
    values.as_flattened_mut().iter_mut().for_each(|part| *part += 0.0);
    super::insertion_sort(values, |a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
}

struct Square<'a> {
    entries: &'a mut [f64],
    size: usize,
}

impl Square<'_> {
    fn at(&self, row: usize, column: usize) -> f64 {
        self.entries[column * self.size + row]
    }

    fn column(&mut self, j: usize) -> &mut [f64] {
        &mut self.entries[j * self.size..][..self.size]
    }

    /// Osborne's balancing: makes each row as large as its column, by a similarity that rounds nothing.
    fn balance(&mut self) {
        /// Balancing usually settles in a few sweeps, and need not be exact.
        const MOST_SWEEPS: usize = 20;
        let size = self.size;
        for _ in 0..MOST_SWEEPS {
            let mut changed = false;
            for j in 0..size {
                let others = || (0..size).filter(|&i| i != j);
                let row: f64 = others().map(|i| self.at(j, i).abs()).sum();
                let column: f64 = others().map(|i| self.at(i, j).abs()).sum();
                let factor = power_of_two(libm::sqrt(row) / libm::sqrt(column));
                if (row == 0.0) != (column == 0.0) {
                    // The diagonal entry is an eigenvalue, and its coupling to the rest affects none.
                    others().for_each(|i| (self.entries[j * size + i], self.entries[i * size + j]) = (0.0, 0.0));
                    changed = true;
                } else if !(0.5..=2.0).contains(&factor) {
                    for i in others() {
                        self.entries[j * size + i] *= factor;
                        self.entries[i * size + j] /= factor;
                    }
                    changed = true;
                }
            }
            if !changed {
                return;
            }
        }
    }

    fn exchange(&mut self, a: usize, b: usize) {
        (0..self.size).for_each(|i| self.entries.swap(a * self.size + i, b * self.size + i));
        self.entries.chunks_exact_mut(self.size).for_each(|column| column.swap(a, b));
    }

    /// Puts the largest columns first. Those of like size keep their order, and with it their band.
    fn grade(&mut self, sizes: &mut [f64]) {
        /// Rows are reordered only if their sizes differ by this factor, so that a plain matrix keeps its order.
        const UNLIKE: f64 = 8.0;
        sizes.iter_mut().zip(self.entries.chunks_exact(self.size)).for_each(|(size, column)| *size = largest(column));
        for j in 0..self.size {
            let first = (j..self.size).fold(j, |best, i| if sizes[i] > sizes[best] { i } else { best });
            if sizes[first] > UNLIKE * sizes[j] {
                sizes.swap(j, first);
                self.exchange(j, first);
            }
        }
    }

    /// To Hessenberg form. Unlike a reflection, an elimination adds no part of a large row to a small one.
    fn reduce(&mut self) {
        let size = self.size;
        for j in 0..size.saturating_sub(2) {
            let larger = |best: usize, i: usize| if self.at(i, j).abs() > self.at(best, j).abs() { i } else { best };
            let pivot = (j + 1..size).fold(j + 1, larger);
            if pivot != j + 1 {
                self.exchange(j + 1, pivot);
            }
            let head = self.at(j + 1, j);
            let (done, later) = self.entries.split_at_mut((j + 1) * size);
            let multipliers = &mut done[j * size + j + 2..];
            if multipliers.iter().all(|&entry| entry == 0.0) {
                continue;
            }
            multipliers.iter_mut().for_each(|entry| *entry /= head);
            for column in later.chunks_exact_mut(size) {
                let amount = -column[j + 1];
                add_scaled(&mut column[j + 2..], amount, multipliers);
            }
            let (next, rest) = later.split_at_mut(size);
            super::accumulate(next, rest, size, multipliers);
            multipliers.fill(0.0);
        }
    }

    /// Whether the entry left of the diagonal in row `i` is too small to move the eigenvalues beside it. The second
    /// condition is Ahues and Tisseur's, for graded matrices.
    fn splits_above(&self, i: usize, normwise: bool) -> bool {
        let (below, above) = (self.at(i, i - 1).abs(), self.at(i - 1, i).abs());
        let (before, here) = (self.at(i - 1, i - 1), self.at(i, i));
        let next = if i + 1 < self.size { self.at(i + 1, i).abs().min(self.at(i, i + 1).abs()) } else { 0.0 };
        let small = below <= f64::EPSILON * (before.abs() + here.abs() + next);
        let gap = (before - here).abs() + f64::EPSILON * here.abs() + next;
        below <= if normwise { f64::EPSILON } else { super::NEGLIGIBLE }
            || (small && below * above <= f64::EPSILON * (here.abs() + next) * gap)
    }

    /// Applies on both sides, within rows and columns `start..end`, the reflection that takes `vector`, placed at
    /// `row`, to its first axis.
    fn reflect(&mut self, row: usize, vector: &mut [f64], start: usize, end: usize) {
        vector[0] += libm::copysign(norm(vector), vector[0]);
        normalize(vector);
        for j in row.saturating_sub(1).max(start)..end {
            let column = &mut self.column(j)[row..];
            add_scaled(column, -2.0 * dot(vector, column), vector);
        }
        for i in start..end.min(row + vector.len() + 1) {
            let amount = 2.0 * vector.iter().enumerate().fold(0.0, |sum, (k, v)| sum + v * self.at(i, row + k));
            for (k, v) in vector.iter().enumerate() {
                self.entries[(row + k) * self.size + i] -= amount * v;
            }
        }
    }

    fn block_eigenvalues(&self, i: usize) -> [[f64; 2]; 2] {
        let (a, b, c, d) = (self.at(i, i), self.at(i, i + 1), self.at(i + 1, i), self.at(i + 1, i + 1));
        let half_gap = 0.5 * (a - d);
        let discriminant = half_gap * half_gap + b * c;
        let root = libm::sqrt(discriminant.abs());
        if discriminant < 0.0 {
            return [-root, root].map(|imaginary| [0.5 * (a + d), imaginary]);
        }
        // Each is its diagonal entry and a correction, so that the smaller does not cancel.
        let far = half_gap + libm::copysign(root, half_gap);
        let correction = if far == 0.0 { 0.0 } else { b * c / far };
        [[a + correction, 0.0], [d - correction, 0.0]]
    }

    fn francis_step(&mut self, start: usize, end: usize, tries: u32) {
        if start > 0 {
            self.entries[(start - 1) * self.size + start] = 0.0;
        }
        let [mut first, mut second] = self.block_eigenvalues(end - 2);
        if tries.is_multiple_of(PATIENCE) {
            // An unrelated shift breaks the cycles that permutation-like matrices fall into.
            let kick = self.at(end - 1, end - 2).abs() + self.at(end - 2, end - 3).abs();
            first = [self.at(end - 1, end - 1) + KICK_REAL * kick, KICK_IMAGINARY * kick];
            second = [first[0], -first[1]];
        }
        // The first column of (H − s₁)(H − s₂), in differences so that clustered values do not cancel.
        let h = |i, j| self.at(start + i, start + j);
        let mut bulge = [
            (h(0, 0) - first[0]) * (h(0, 0) - second[0]) - first[1] * second[1] + h(0, 1) * h(1, 0),
            h(1, 0) * ((h(0, 0) - first[0]) + (h(1, 1) - second[0])),
            h(1, 0) * h(2, 1),
        ];
        self.reflect(start, &mut bulge, start, end);
        for row in start + 1..end - 1 {
            let len = bulge.len().min(end - row);
            bulge[..len].copy_from_slice(&self.column(row - 1)[row..row + len]);
            self.reflect(row, &mut bulge[..len], start, end);
            self.column(row - 1)[row + 1..row + len].fill(0.0);
        }
    }
}

//! An orthonormal basis of the vectors that a leg has met, and a model of ∇X on it.
//!
//! A new vector is taken to be damped at the mean rate. Products and steps then correct the model by the least change
//! that keeps the earlier ones in its window true (Gay and Schnabel, 1978). With products alone, the model's Newton step
//! is that of the full orthogonalization method, a twin of GMRES.

use super::storage::carve;
use crate::numerics::simd::widest;
use crate::numerics::{Lu, Pool, accumulate, add_scaled, dot, norm, normalize, project, remove_span, scale};
use crate::thresholds::{ROUNDING, SIX_DIGITS};

/// Each pass of Gram–Schmidt gains six digits at least. After this many, what is left is either square to the basis or
/// lost in rounding.
const MOST_PASSES: usize = 5;
/// So many rows of the basis stay in the cache between the operations on them.
const BLOCK: usize = 2048;

#[derive(Clone, Copy, Default)]
pub(super) struct SubspaceState {
    pub count: usize,
    /// The directions in the window.
    window: usize,
    /// The mean of the eigenvalues, roughly.
    rate: f64,
}

/// The short vectors are components in the basis, with zeros beyond its count.
pub(super) struct Subspace<'a> {
    pub state: &'a mut SubspaceState,
    pub basis: &'a mut [f64],
    /// The model, with columns `capacity` apart.
    matrix: &'a mut [f64],
    window: &'a mut [f64],
    /// X at the point, and at the trial.
    pub value: &'a mut [f64],
    pub answer: &'a mut [f64],
    /// The step or the direction that was asked for.
    pub step: &'a mut [f64],
    /// The solution of the linear problem at hand, as it was before the last product.
    pub solution: &'a mut [f64],
    pub tangent: &'a mut [f64],
    pub bearing: &'a mut [f64],
    n: usize,
    pub capacity: usize,
}

impl<'a> Subspace<'a> {
    /// A new vector is worked on behind the last. While a leg measures its precision, the basis lends it two.
    pub fn basis_len(n: usize, capacity: usize) -> usize {
        n.saturating_mul(capacity.saturating_add(1))
    }

    pub fn lens(capacity: usize) -> [usize; 8] {
        let square = capacity.saturating_mul(capacity);
        [square, square, capacity, capacity, capacity, capacity, capacity, capacity]
    }

    pub fn new(
        state: &'a mut SubspaceState,
        basis: &'a mut [f64],
        small: &'a mut [f64],
        n: usize,
        capacity: usize,
    ) -> Self {
        let [matrix, window, value, answer, step, solution, tangent, bearing] = carve(small, Self::lens(capacity));
        Self { state, basis, matrix, window, value, answer, step, solution, tangent, bearing, n, capacity }
    }

    pub fn clear(&mut self, rate: f64) {
        *self.state = SubspaceState { rate, ..SubspaceState::default() };
        [&mut self.value, &mut self.answer, &mut self.step, &mut self.solution, &mut self.tangent, &mut self.bearing]
            .into_iter()
            .for_each(|components| components.fill(0.0));
    }

    pub fn count(&self) -> usize {
        self.state.count
    }

    /// Whether so many more vectors fit in a basis of at most `limit`. The whole space is always large enough.
    pub fn has_room(&self, vectors: usize, limit: usize) -> bool {
        let limit = limit.min(self.capacity);
        limit == self.n || self.count() + vectors <= limit
    }

    pub fn column(&self, j: usize) -> &[f64] {
        &self.matrix[j * self.capacity..][..self.count()]
    }

    pub fn set_column(&mut self, j: usize, components: &[f64]) {
        self.matrix[j * self.capacity..][..self.capacity].copy_from_slice(components);
    }

    /// Writes the long vector with these components.
    pub fn expand(&self, components: &[f64], out: &mut [f64]) {
        let components = &components[..self.count()];
        let first = components.iter().position(|&part| part != 0.0).unwrap_or(0);
        for (row, block) in (0..).step_by(BLOCK).zip(out.chunks_mut(BLOCK)) {
            block.fill(0.0);
            add_columns(block, &self.basis[first * self.n + row..], self.n, &components[first..]);
        }
    }

    /// Where a long vector may be written for [`take_in`](Self::take_in).
    pub fn spare(&mut self) -> &mut [f64] {
        &mut self.basis[self.state.count * self.n..][..self.n]
    }

    /// Widens the basis until it spans a long vector, by default the spare one, and returns its components.
    pub fn take_in<'p>(&mut self, mut vector: Option<&[f64]>, pool: &mut Pool<'p>) -> &'p mut [f64] {
        let (count, n, [components, part, overlaps]) = (self.count(), self.n, pool.several(self.capacity));
        let (basis, rest) = self.basis[..(count + 1) * n].split_at_mut(count * n);
        let (part, overlaps, mut left) = (&mut part[..count], &mut overlaps[..count], 0.0);
        project(overlaps, basis, vector.unwrap_or(rest));
        for _ in 0..MOST_PASSES {
            add_scaled(components, 1.0, overlaps);
            part.iter_mut().zip(&mut *overlaps).for_each(|(part, overlap)| *part = -core::mem::take(overlap));
            left = 0.0;
            for (first, block) in (0..).step_by(BLOCK).zip(rest.chunks_mut(BLOCK)) {
                let rows = basis.get(first..).unwrap_or_default();
                vector.into_iter().for_each(|vector| block.copy_from_slice(&vector[first..][..block.len()]));
                add_columns(block, rows, n, part);
                widest(
                    #[inline(always)]
                    || {
                        for (j, sum) in overlaps.iter_mut().enumerate() {
                            *sum += dot(&rows[j * n..], block);
                        }
                    },
                );
                left = libm::hypot(left, norm(block));
            }
            // The components are exact in a slightly skewed basis too, so a second pass can mostly be left out.
            if norm(overlaps) <= SIX_DIGITS * left || left <= ROUNDING * norm(components) {
                break;
            }
            vector = None;
        }
        if left > ROUNDING * norm(components) && left.is_normal() && count < self.capacity {
            scale(rest, 1.0 / left);
            let column = &mut self.matrix[count * self.capacity..][..self.capacity];
            column.fill(0.0);
            (column[count], components[count]) = (self.state.rate, left);
            self.state.count += 1;
        }
        components
    }

    /// The model's product with a short vector.
    pub fn apply<'p>(&self, components: &[f64], pool: &mut Pool<'p>) -> &'p mut [f64] {
        let image = pool.zeros(self.capacity);
        accumulate(&mut image[..self.count()], self.matrix, self.capacity, &components[..self.count()]);
        image
    }

    /// The factors of the model less `shift` times the identity.
    pub fn factors<'p>(&self, shift: f64, pool: &mut Pool<'p>) -> Factors<'p> {
        let count = self.count();
        let square = pool.claim(count * count);
        for j in 0..count {
            square[j * count..][..count].copy_from_slice(self.column(j));
            square[j * count + j] -= shift;
        }
        Factors { lu: Lu::new(square, count, pool), count }
    }

    pub fn empty_window(&mut self) {
        self.state.window = 0;
    }

    /// The part of a short vector that lies outside the window.
    pub fn unseen<'p>(&self, components: &[f64], pool: &mut Pool<'p>) -> &'p mut [f64] {
        let (rest, along) = (pool.copy(components), pool.zeros(self.state.window));
        remove_span(rest, self.window, along, pool.scope());
        rest
    }

    /// Makes the model take `step` to `change`. A step of which less than `least` lies outside the window empties that.
    pub fn learn(&mut self, change: &[f64], least: f64, mut pool: Pool) {
        let (miss, mut new) = (self.apply(self.step, &mut pool), self.unseen(self.step, &mut pool));
        if !(norm(new) > least * norm(self.step)) || self.state.window == self.capacity {
            self.empty_window();
            new = pool.copy(self.step);
        }
        let length = normalize(new);
        if !length.is_normal() {
            return;
        }
        add_scaled(miss, -1.0, change);
        for (column, part) in self.matrix.chunks_exact_mut(self.capacity).zip(&new[..self.state.count]) {
            add_scaled(column, -part / length, miss);
        }
        self.window[self.state.window * self.capacity..][..self.capacity].copy_from_slice(new);
        self.state.window += 1;
    }
}

/// As `accumulate`, a few columns at a time, since memory feeds no more streams at full speed.
fn add_columns(block: &mut [f64], columns: &[f64], stride: usize, factors: &[f64]) {
    for (group, factors) in factors.chunks(4).enumerate() {
        accumulate(block, &columns[4 * group * stride..], stride, factors);
    }
}

pub(super) struct Factors<'p> {
    lu: Lu<'p>,
    count: usize,
}

impl Factors<'_> {
    /// The solution for `factor` times a short vector.
    pub fn solve<'p>(&self, factor: f64, components: &[f64], pool: &mut Pool<'p>) -> &'p mut [f64] {
        let solution = pool.copy(components);
        scale(solution, factor);
        self.lu.solve(&mut solution[..self.count]);
        solution
    }
}

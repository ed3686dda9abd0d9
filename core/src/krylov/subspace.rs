//! An orthonormal basis of the vectors that a leg has met, and a model of ∇X on it.
//!
//! A new vector is taken to be damped at the mean rate. Products and steps then correct the model by the least change
//! that keeps the earlier ones in its window true (Gay and Schnabel, 1978). With products alone, the model's Newton step
//! is that of the full orthogonalization method, a twin of GMRES.

use super::storage::carve;
use crate::numerics::{Lu, Pool, accumulate, add_scaled, combine, norm, normalize, project, remove_span, scale};
use crate::thresholds::{ROUNDING, SLIGHT};

/// The passes of Gram–Schmidt: a second for a vector that nearly lies in the span, and a third for one that does.
const MOST_PASSES: usize = 3;

#[derive(Clone, Copy, Default)]
pub(super) struct SubspaceState {
    pub count: usize,
    /// The directions in the window.
    window: usize,
    /// A bound on the cosine between two vectors of the basis.
    skew: f64,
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
    /// While a leg measures its precision, the basis lends it this many vectors.
    pub const LENT: usize = 2;

    pub fn basis_len(n: usize, capacity: usize) -> usize {
        n.saturating_mul(capacity.max(Self::LENT))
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
        combine(out, &self.basis[first * self.n..], &components[first..]);
    }

    /// Widens the basis until it spans a long vector, which is destroyed, and returns its components.
    pub fn take_in<'p>(&mut self, vector: &mut [f64], pool: &mut Pool<'p>) -> &'p mut [f64] {
        let (count, whole) = (self.count(), norm(vector));
        let ([components, part], mut left) = (pool.several(self.capacity), whole);
        let (mut skew, part) = (0.0, &mut part[..count]);
        for pass in 0..if count > 0 { MOST_PASSES } else { 0 } {
            project(part, self.basis, vector);
            add_scaled(components, 1.0, part);
            scale(part, -1.0);
            accumulate(vector, self.basis, self.n, part);
            left = norm(vector);
            // The components are exact in a skewed basis too, so the costly second pass can mostly be left out.
            skew = (self.state.skew + f64::EPSILON) * norm(part) / left;
            if left == 0.0 || skew <= if pass == 0 { SLIGHT * SLIGHT } else { self.state.skew + f64::EPSILON } {
                break;
            }
        }
        if left > ROUNDING * whole && left.is_normal() && count < self.capacity {
            let factor = 1.0 / left;
            self.basis[count * self.n..].iter_mut().zip(vector).for_each(|(out, entry)| *out = factor * *entry);
            let column = &mut self.matrix[count * self.capacity..][..self.capacity];
            column.fill(0.0);
            (column[count], components[count]) = (self.state.rate, left);
            (self.state.count, self.state.skew) = (count + 1, self.state.skew.max(skew.min(SLIGHT)));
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

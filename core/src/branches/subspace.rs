//! The derivatives of a large time-stepper Φ, from products alone.
//!
//! Such a map damps all but a few directions. So ∇Φ is close to WVᵀ, where V spans a Krylov subspace and W = ∇Φ V. That
//! matrix has the leading multipliers, and steps with it converge as the recursive projection method's do (Shroff and
//! Keller, 1993). Vectors are in units of the variables' sizes.

use super::solver::{Fault, Solver, Try};
use super::storage::Shape;
use crate::nonlinear::roomier_side;
use crate::numerics::{
    Lu, Pool, Random, add_scaled, combine, distance, divide, eigenvalues, largest, multiply, norm, normalize, project,
    remove_span, scale,
};
use crate::thresholds::{CLEAR, DEVIATIONS, HALF_DIGITS, NEAR, SIX_DIGITS, SLIGHT};

/// Multipliers above this size must have settled, and be counted with their multiplicity.
const OUTER: f64 = 0.8;
/// The subspace must reach down to a multiplier below this size, or its steps would converge slowly.
const INNER: f64 = 0.3;
/// The random vectors at first. A multiple eigenvalue shows at most once for each.
const RANDOM_VECTORS: usize = 2;
/// Each first vector is multiplied this many times between two looks at the multipliers.
const PRODUCTS_PER_LOOK: usize = 2;

/// V, W, the derivative by the parameter, and VᵀW.
pub(super) const fn len(Shape { n, vectors, .. }: Shape) -> usize {
    2 * n * vectors + n + vectors * vectors
}

impl Solver<'_> {
    fn parts(&self) -> [&[f64]; 4] {
        let (Shape { n, vectors, .. }, m, all) = (self.shape, self.state.vectors, &*self.arrays.jacobian);
        [
            &all[..n * m],
            &all[n * vectors..][..n * m],
            &all[2 * n * vectors..][..n],
            &all[(2 * vectors + 1) * n..][..m * m],
        ]
    }

    /// VᵀW, whose eigenvalues are the leading multipliers.
    pub fn projection(&self) -> &[f64] {
        self.parts()[3]
    }

    /// How far one of those, of this size, may be from a true one. A stable one need only be placed well beside its distance
    /// from the edge, and an inner one is only roughly placed.
    pub fn ritz_error(&self, size: f64) -> f64 {
        let fraction = if size < OUTER { 1.0 / CLEAR } else { SLIGHT };
        (CLEAR * self.state.precision.accuracy()).max(SIX_DIGITS) * size.max(1.0) + fraction * (1.0 - size).max(0.0)
    }

    /// Writes the derivative of the rates along a direction. At a wall both ends of the difference move inwards.
    fn product(&mut self, y: &[f64], rates: &[f64], direction: &[f64], out: &mut [f64], mut pool: Pool) -> Try {
        let (n, precision) = (self.shape.n, self.state.precision);
        let step = precision.spacing() / largest(direction);
        let ([ahead, behind], before) = (pool.several(y.len()), pool.copy(&rates[..n]));
        for j in 0..y.len() {
            let (change, [low, high]) = (step * direction[j] * self.arrays.sizes[j], self.arrays.walls[j]);
            let from = if precision.is_central() { y[j] - change } else { y[j] };
            let shift = (low - from.min(y[j] + change)).max(0.0) + (high - from.max(y[j] + change)).min(0.0);
            (ahead[j], behind[j]) = (y[j] + change + shift, from + shift);
        }
        self.clamp(ahead);
        self.clamp(behind);
        self.rates(ahead, out, pool.scope())?;
        if behind != y {
            self.rates(behind, before, pool)?;
        }
        add_scaled(out, -1.0, before);
        scale(out, if precision.is_central() { 0.5 / step } else { 1.0 / step });
        divide(out, &self.arrays.sizes[..n]);
        Ok(())
    }

    /// Adds what is new in a vector to the first `count` of the basis.
    fn extend(&mut self, vector: &mut [f64], count: &mut usize, mut pool: Pool) {
        let (n, length) = (self.shape.n, norm(vector));
        remove_span(vector, self.arrays.jacobian, pool.zeros(*count), pool);
        if normalize(vector) > HALF_DIGITS * length && *count < self.shape.vectors {
            self.arrays.jacobian[*count * n..][..n].copy_from_slice(vector);
            *count += 1;
        }
    }

    /// Writes the Ritz values of the first m vectors.
    fn project_on(&mut self, m: usize, out: &mut [[f64; 2]], pool: Pool) -> Try {
        let Shape { n, vectors, .. } = self.shape;
        let (long, small) = self.arrays.jacobian.split_at_mut((2 * vectors + 1) * n);
        for (column, image) in small[..m * m].chunks_exact_mut(m).zip(long[n * vectors..].chunks_exact(n)) {
            project(column, &long[..n * m], image);
        }
        self.state.vectors = m;
        eigenvalues(self.projection(), &mut out[..m], pool).then_some(()).ok_or(Fault::Lost)
    }

    /// Builds the subspace by Arnoldi's method on a block of vectors: the derivative by the parameter, and random ones.
    pub fn span(&mut self, y: &[f64], rates: &[f64], mut pool: Pool) -> Try {
        let Shape { n, vectors, .. } = self.shape;
        let (direction, image, mut random) = (pool.zeros(n + 1), pool.zeros(n), Random::new(0, 0));
        let [values, earlier] = pool.several(2 * vectors).map(|numbers| numbers.as_chunks_mut::<2>().0);
        let side = roomier_side(y[n], self.arrays.walls[n], SLIGHT * self.arrays.scales[n]);
        let size = core::mem::replace(&mut self.arrays.sizes[n], self.arrays.scales[n]);
        direction[n] = side;
        let outcome = self.product(y, rates, direction, image, pool.scope());
        (self.arrays.sizes[n], direction[n]) = (size, 0.0);
        outcome?;
        scale(image, side / self.arrays.scales[n]);
        self.arrays.jacobian[2 * n * vectors..][..n].copy_from_slice(image);
        let (mut count, mut drawn, mut wanted, mut looked) = (0, 0, RANDOM_VECTORS, 0);
        self.extend(image, &mut count, pool.scope());
        for m in 1..=vectors {
            while (drawn < wanted || count < m) && count < vectors {
                random.fill_signed(image);
                self.extend(image, &mut count, pool.scope());
                drawn += 1;
            }
            direction[..n].copy_from_slice(&self.arrays.jacobian[(m - 1) * n..][..n]);
            self.product(y, rates, direction, image, pool.scope())?;
            add_scaled(image, 1.0, &direction[..n]);
            self.arrays.jacobian[(vectors + m - 1) * n..][..n].copy_from_slice(image);
            self.extend(image, &mut count, pool.scope());
            if m < looked + PRODUCTS_PER_LOOK * (wanted + 1) && m < vectors {
                continue;
            }
            self.project_on(m, values, pool.scope())?;
            let (now, before) = (&values[..m], &earlier[..looked]);
            let leading = now.iter().map(|value| norm(value)).fold(0.0, f64::max);
            let outer = || now.iter().filter(|value| norm(*value) >= OUTER.min(leading));
            let near = |value: &[f64; 2], among: &[[f64; 2]], reach: f64| {
                among.iter().filter(|other| distance(value, *other) <= reach).count()
            };
            let has_settled = |value: &[f64; 2]| {
                near(value, before, self.ritz_error(norm(value)).min(NEAR * norm(value).max(1.0))) > 0
            };
            let is_done = outer().all(has_settled) && now.iter().any(|value| norm(value) < INNER);
            let repeats = outer().filter(|value| norm(*value) > OUTER).map(|value| near(value, now, SLIGHT)).max();
            if m == n || (is_done && repeats.unwrap_or(0) < wanted) {
                let noise = self.arrays.noise.iter_mut().zip(&*self.arrays.deviations).zip(y);
                noise.for_each(|((noise, deviation), y)| *noise = DEVIATIONS * deviation + f64::EPSILON * y.abs());
                return Ok(());
            }
            (wanted, looked) = (wanted + usize::from(is_done), m);
            earlier.copy_from_slice(values);
        }
        Err(Fault::Stiff)
    }

    /// A step dx, dp with c = Vᵀdx changes the rates by Wc − dx + Φₚdp. So c and dp are the only unknowns.
    pub fn factor_subspace(&mut self) {
        let (m, n, pinned, factors) =
            (self.state.vectors, self.shape.n, self.state.pinned, core::mem::take(&mut self.arrays.factors));
        let ((matrix, rest), [basis, images, slopes, projection]) =
            (factors.split_at_mut((m + 1) * (m + 1)), self.parts());
        let (columns, last) = matrix.split_at_mut(m * (m + 1));
        for (j, column) in columns.chunks_exact_mut(m + 1).enumerate() {
            column[..m].copy_from_slice(&projection[j * m..][..m]);
            column[j] -= 1.0;
            column[m] = if pinned < n { images[j * n + pinned] } else { 0.0 };
        }
        project(&mut last[..m], basis, slopes);
        last[m] = if pinned < n { slopes[pinned] } else { 1.0 };
        scale(last, self.arrays.scales[n]);
        self.state.independence = Lu::new(matrix, m + 1, &mut Pool::new(rest)).independence;
        self.arrays.factors = factors;
    }

    /// Turns rates into the step that cancels them, and moves the pinned unknown by so much.
    pub fn solve_in_subspace(&self, values: &mut [f64], moved: f64, mut pool: Pool) {
        let (m, n, pinned, sizes) = (self.state.vectors, self.shape.n, self.state.pinned, &*self.arrays.sizes);
        let ([basis, images, slopes, _], small, part) = (self.parts(), pool.zeros(m + 1), pool.zeros(n));
        divide(&mut values[..n], &sizes[..n]);
        project(&mut small[..m], basis, &values[..n]);
        scale(small, -1.0);
        small[m] = if pinned < n { moved / sizes[pinned] - values[pinned] } else { moved };
        Lu::kept(self.arrays.factors, m + 1).solve(small);
        values[n] = small[m] * self.arrays.scales[n];
        combine(part, images, &small[..m]);
        add_scaled(part, values[n], slopes);
        add_scaled(&mut values[..n], 1.0, part);
        multiply(&mut values[..n], &sizes[..n]);
        values[pinned] = moved;
    }
}

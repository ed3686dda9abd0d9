//! The mean burst as a polynomial: linear in every direction, with squares, products and cubes of the widest ones.
//!
//! Coordinates are the starts' principal components, each with variance 1. With the Gram matrix RᵀR of the terms, the
//! coefficients are R⁻¹ times effects that are independent, and each have the covariance of the residuals. Leaving out the
//! last effects gives the fit of a lower degree.

use super::frame::add_outer;
use crate::numerics::{
    Lu, Pool, Random, add_scaled, cholesky, difference, dot, norm, project, scale, solve_upper, solve_upper_transposed,
};
use crate::thresholds::{CANCELLED, SIX_DIGITS};

/// Newton's method needs no more from within a patch.
const NEWTON_STEPS: usize = 8;

/// The terms, in order: 1, the coordinates, the products of the curved ones, and their cubes.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub rank: usize,
    pub curved: usize,
}

impl Terms {
    pub const fn linear(self) -> usize {
        1 + self.rank
    }

    pub const fn quadratic(self) -> usize {
        self.linear() + self.curved * (self.curved + 1) / 2
    }

    pub const fn cubic(self) -> usize {
        self.quadratic() + self.curved
    }

    fn products(self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.curved).flat_map(|i| (0..=i).map(move |j| [i, j]))
    }

    fn write(self, x: &[f64], out: &mut [f64]) {
        let (products, cubes) = (self.products().map(|[i, j]| x[i] * x[j]), x.iter().map(|x| x * x * x));
        let terms = [1.0].into_iter().chain(x.iter().copied()).chain(products).chain(cubes);
        out.iter_mut().zip(terms).for_each(|(out, term)| *out = term);
    }
}

/// A column of coefficients for each coordinate of the end.
pub(super) struct Polynomial<'a> {
    terms: Terms,
    coefficients: &'a mut [f64],
}

impl<'a> Polynomial<'a> {
    pub const fn space(terms: Terms) -> usize {
        Lu::space(terms.rank) + terms.rank + terms.cubic()
    }

    pub fn value(&self, x: &[f64], out: &mut [f64], mut pool: Pool) {
        let values = pool.claim(self.terms.cubic());
        self.terms.write(x, values);
        project(out, self.coefficients, values);
    }

    /// Adds the matrix of derivatives at `x`, or without `linear` only how it differs from that at 0.
    pub fn add_slopes(&self, x: &[f64], linear: bool, out: &mut [f64]) {
        let (terms, rank) = (self.terms, self.terms.rank);
        for (row, coefficients) in self.coefficients.chunks_exact(terms.cubic()).enumerate() {
            for (j, slope) in coefficients[1..=rank].iter().enumerate().filter(|_| linear) {
                out[j * rank + row] += slope;
            }
            for ([i, j], coefficient) in terms.products().zip(&coefficients[terms.linear()..]) {
                out[i * rank + row] += coefficient * x[j];
                out[j * rank + row] += coefficient * x[i];
            }
            for (j, coefficient) in coefficients[terms.quadratic()..].iter().enumerate() {
                out[j * rank + row] += 3.0 * coefficient * x[j] * x[j];
            }
        }
    }

    /// The factors of I − A, where A is the matrix of derivatives at `x`.
    pub fn factors<'p>(&self, x: &[f64], pool: &mut Pool<'p>) -> Lu<'p> {
        let matrix = pool.zeros(x.len() * x.len());
        self.add_slopes(x, true, matrix);
        scale(matrix, -1.0);
        matrix.iter_mut().step_by(x.len() + 1).for_each(|entry| *entry += 1.0);
        Lu::new(matrix, x.len(), pool)
    }

    /// Takes one step of Newton's method towards a fixed point, and returns its length.
    pub fn improve(&self, x: &mut [f64], pool: Pool) -> f64 {
        let mut pool = pool.within(Self::space(self.terms));
        let step = pool.claim(x.len());
        self.value(x, step, pool.scope());
        add_scaled(step, -1.0, x);
        self.factors(x, &mut pool).solve(step);
        add_scaled(x, 1.0, step);
        norm(step)
    }

    /// False if the steps from `x` reach none.
    pub fn fixed_point(&self, x: &mut [f64], mut pool: Pool) -> bool {
        (0..NEWTON_STEPS).any(|_| self.improve(x, pool.scope()) < SIX_DIGITS)
    }
}

pub(super) struct Regression<'a> {
    pub terms: Terms,
    gram: &'a [f64],
    effects: &'a [f64],
    /// The residuals' covariance is UᵀU, with this upper triangle U.
    scatter: &'a [f64],
}

impl<'a> Regression<'a> {
    /// What it keeps, and what it works in beside that.
    pub const fn space(terms: Terms) -> usize {
        let (p, r) = (terms.cubic(), terms.rank);
        p * p + p * r + r * r + p + 3 * r
    }

    /// `locate` writes the coordinates of a state. `None` if the pairs are too few for the terms.
    pub fn new<'s>(
        terms: Terms,
        pairs: impl Iterator<Item = [&'s [f64]; 2]>,
        mut locate: impl FnMut(&[f64], &mut [f64]),
        pool: &mut Pool<'a>,
    ) -> Option<Self> {
        let (p, r, mut count) = (terms.cubic(), terms.rank, 0usize);
        let [gram, effects, scatter] = [p * p, p * r, r * r].map(|len| pool.zeros(len));
        let mut pool = pool.scope();
        let (values, [x, y, moved]) = (pool.claim(p), pool.several(r));
        for [start, end] in pairs {
            locate(start, x);
            locate(end, y);
            terms.write(x, values);
            // Short bursts end near their starts, so the displacement keeps more digits.
            difference(moved, y, x);
            add_outer(gram, 1.0, values, values);
            add_outer(effects, 1.0, values, moved);
            add_outer(scatter, 1.0, moved, moved);
            count += 1;
        }
        let freedom = count.checked_sub(p).filter(|&freedom| freedom > p)?;
        // Terms that the starts cannot tell apart, and directions without noise, would leave no factors.
        for (matrix, size) in [(&mut *gram, p), (&mut *scatter, r)] {
            matrix.iter_mut().step_by(size + 1).for_each(|entry| *entry += CANCELLED * (*entry + CANCELLED));
        }
        cholesky(gram, p).then_some(())?;
        effects.chunks_exact_mut(p).for_each(|column| solve_upper_transposed(gram, column));
        let explained = |j: usize| &effects[j * p..][..terms.quadratic()];
        for (k, entry) in scatter.iter_mut().enumerate() {
            *entry = (*entry - dot(explained(k / r), explained(k % r))) / freedom as f64;
        }
        cholesky(scatter, r).then_some(Self { terms, gram, effects, scatter })
    }

    fn of_effects<'p>(&self, effects: &'p mut [f64], count: usize) -> Polynomial<'p> {
        for column in effects.chunks_exact_mut(self.terms.cubic()) {
            column[count..].fill(0.0);
            solve_upper(self.gram, column);
        }
        Polynomial { terms: self.terms, coefficients: effects }
    }

    /// The fit with the first `count` terms.
    pub fn fit<'p>(&self, count: usize, pool: &mut Pool<'p>) -> Polynomial<'p> {
        let fit = self.of_effects(pool.copy(self.effects), count);
        fit.coefficients[1..].iter_mut().step_by(self.terms.cubic() + 1).for_each(|slope| *slope += 1.0);
        fit
    }

    /// A random error, such as the quadratic fit may have.
    pub fn draw_error<'p>(&self, random: &mut Random, pool: &mut Pool<'p>) -> Polynomial<'p> {
        let (p, r) = (self.terms.cubic(), self.terms.rank);
        let effects = pool.claim(p * r);
        let mut pool = pool.scope();
        let normals = pool.claim(r);
        for term in 0..self.terms.quadratic() {
            random.normal(normals);
            (0..r).for_each(|j| effects[j * p + term] = dot(&self.scatter[j * r..][..=j], &normals[..=j]));
        }
        self.of_effects(effects, self.terms.quadratic())
    }

    /// The most standard errors by which the drift along a curved direction needs its cube.
    pub fn cubic_score(&self) -> f64 {
        let (terms, r) = (self.terms, self.terms.rank);
        let score = |j: usize| {
            self.effects[j * terms.cubic() + terms.quadratic() + j].abs() / norm(&self.scatter[j * r..][..=j])
        };
        (0..terms.curved).map(score).fold(0.0, f64::max)
    }
}

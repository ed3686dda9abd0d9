//! A map from Rᵐ to itself as one Gaussian process: the inverse of a chart, or a cheap stand-in for a whole field.

use super::expansion::Terms;
use super::rank_cap;
use super::regression::{Regression, Tuning};
use crate::nonlinear::{Damping, damped_newton};
use crate::numerics::{Lu, Pool, largest, norm, project, scale};

/// The inputs are of size 1. Many starts are tried, so one that is slow is soon given up.
const DAMPING: Damping = Damping::new(0.6, 40, 5);
/// A surrogate's zero is only a start, so a step of this length is as good as none.
const CONVERGED: f64 = 1e-5;
/// Beyond this, the surrogate has no data.
pub(crate) const SURROGATE_EDGE: f64 = 1.3;

pub(super) const fn fitted_len(m: usize, count: usize) -> usize {
    (2 * rank_cap(m, count) + m + 1) * m
}

/// Writes the kernels' centers and then the weights, and returns the tuning and the rank. Inputs and outputs have one
/// column for each coordinate.
pub(super) fn fit_square(
    inputs: &[f64],
    outputs: &[f64],
    m: usize,
    fitted: &mut [f64],
    mut pool: Pool,
) -> Option<(Tuning, usize)> {
    let (count, cap, mut pool) = (inputs.len() / m, rank_cap(m, inputs.len() / m), pool.scope());
    let [linear_upper, gram, upper] = [(m + 1) * (m + 1), cap * cap, cap * cap].map(|len| pool.claim(len));
    let mut regression = Regression::new(inputs, m, linear_upper, gram, upper, &mut pool)?;
    let (outputs, lines) = (pool.copy(outputs), pool.zeros(m * (m + 1)));
    for (output, line) in outputs.chunks_exact_mut(count).zip(lines.chunks_exact_mut(m + 1)) {
        regression.detrend(output, line, pool.scope());
    }
    let tuning = regression.tune(None, [outputs, &[]], pool);
    regression.set_nugget(tuning.nuggets[0]).then_some(())?;
    let rank = regression.kernel.rank;
    let (centers, weights) = fitted[..(2 * rank + m + 1) * m].split_at_mut(rank * m);
    for ((weights, output), line) in
        weights.chunks_exact_mut(rank + m + 1).zip(outputs.chunks_exact_mut(count)).zip(lines.chunks_exact(m + 1))
    {
        regression.solve(output, &mut weights[..rank]);
        weights[rank..].copy_from_slice(line);
    }
    regression.finish(centers, weights);
    Some((tuning, rank))
}

pub(crate) struct Surrogate<'a> {
    centers: &'a [f64],
    weights: &'a [f64],
    tuning: Tuning,
}

impl<'a> Surrogate<'a> {
    /// The space to fit it to `count` samples, which is also enough to look for its zeros.
    pub const fn space(m: usize, count: usize) -> usize {
        let cap = rank_cap(m, count);
        fitted_len(m, count) + 2 * cap * cap + Regression::space(m, count) + (count + 2 * m + 2) * (m + 1)
    }

    pub fn fit(inputs: &[f64], outputs: &[f64], m: usize, pool: &mut Pool<'a>) -> Option<Self> {
        let fitted = pool.claim(fitted_len(m, inputs.len() / m));
        let (tuning, rank) = fit_square(inputs, outputs, m, fitted, pool.scope())?;
        let (centers, weights) = fitted.split_at(rank * m);
        Some(Self { centers, weights, tuning })
    }

    /// Writes the value and the Jacobian, which may be empty, and returns the value's length.
    pub fn evaluate(&self, u: &[f64], value: &mut [f64], jacobian: &mut [f64], mut pool: Pool) -> f64 {
        let terms = Terms::new(self.centers, self.tuning.kernel_length(), u, &mut pool);
        let slopes = pool.claim(terms.values.len());
        project(value, self.weights, terms.values);
        for (a, column) in jacobian.chunks_exact_mut(u.len()).enumerate() {
            terms.slopes(a, slopes);
            project(column, self.weights, slopes);
        }
        norm(value)
    }

    /// Moves `u` by damped Newton steps to a zero, or as low as they lead. Returns what is left of the value, if that
    /// is finite.
    pub fn descend(&self, u: &mut [f64], mut pool: Pool) -> Option<f64> {
        let (jacobian, mut residual) = (pool.claim(u.len() * u.len()), f64::NAN);
        let has_converged = damped_newton(u, DAMPING, pool, &mut |u, step, mut pool| {
            if largest(u) > SURROGATE_EDGE {
                return f64::NAN;
            }
            residual = self.evaluate(u, step, jacobian, pool.scope());
            Lu::new(jacobian, u.len(), &mut pool.scope()).solve(step);
            scale(step, if norm(step) < CONVERGED { 0.0 } else { -1.0 });
            residual
        });
        if has_converged { Some(0.0) } else { residual.is_finite().then_some(residual) }
    }
}

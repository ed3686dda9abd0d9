//! Conserved totals: vectors c with c·X = 0 at every point, to rounding.
//!
//! They are the left kernel of a matrix of the field's values at generic points, found by Gaussian elimination with
//! complete pivoting. A slow direction leaves a pivot far above rounding, and is no total.

use crate::numerics::{Pool, add_scaled, complete_basis, dot, largest, multiply, orthonormalize, power_of_two, scale};

/// A pivot below this share of the samples' size, for each variable, is rounding error.
const NEGLIGIBLE_PIVOT: f64 = 1e-13;
/// At other points, c·X must cancel to this share of its terms.
const CANCELLATION: f64 = 1e-10;
/// Stoichiometric coefficients are fractions with at most this denominator.
const LARGEST_DENOMINATOR: u32 = 12;
/// A coefficient is moved to a fraction only if it is known to this relative error.
const KNOWN_WELL: f64 = 1e-6;
/// A term below this share of a total loses more than half of its digits.
const FAINT: f64 = 1e-7;
/// Beyond this many totals, nobody reads them, and looking for a plainer basis is not worth its cost.
const MOST_TIDIED: usize = 32;

/// A linear combination of the variables that the field keeps constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Total<'a> {
    coefficients: &'a [f64],
    value: f64,
}

impl<'a> Total<'a> {
    pub(super) fn new(coefficients: &'a [f64], start: &[f64]) -> Self {
        Self { coefficients, value: dot(coefficients, start) }
    }

    /// One for each variable, in its own unit.
    pub fn coefficients(&self) -> &'a [f64] {
        self.coefficients
    }

    /// Its value at the start, at which the search holds it.
    pub fn value(&self) -> f64 {
        self.value
    }
}

/// Writes the coefficients of each candidate, and returns their number and whether a term of one is too faint to have
/// many digits. `samples` holds each variable's rates at all
/// the points, one variable after another, and is overwritten.
pub(super) fn find(samples: &mut [f64], n: usize, totals: &mut [f64], mut pool: Pool) -> (usize, bool) {
    let (count, [sizes, order, kernel]) = (samples.len() / n, pool.several(n));
    for (j, rates) in samples.chunks_exact_mut(count).enumerate() {
        (sizes[j], order[j]) = (power_of_two(largest(rates)), j as f64);
        scale(rates, 1.0 / sizes[j]);
    }
    let weighty =
        (0..count).filter(|&i| samples[i..].iter().step_by(count).any(|rate| rate.abs() > CANCELLATION)).count();
    let (rank, last_pivot) = eliminate(samples, order);
    // Where a few samples drown the rest, as on the tail of an exponential, they alone make the rank.
    if weighty <= rank {
        return (0, false);
    }
    let (error, mut is_faint) = (NEGLIGIBLE_PIVOT * n as f64 / last_pivot, false);
    for (dependent, total) in (rank..n).zip(totals.chunks_exact_mut(n)) {
        kernel.fill(0.0);
        kernel[dependent] = 1.0;
        for a in (0..rank).rev() {
            kernel[a] = -(a + 1..n).fold(0.0, |sum, b| sum + kernel[b] * samples[b * count + a]);
        }
        let faintest = FAINT * largest(kernel);
        is_faint |= kernel.iter().any(|term| (error..faintest).contains(&term.abs())) || faintest > 1.0;
        let unit = sizes[order[dependent] as usize];
        for (&coefficient, j) in kernel.iter().zip(order.iter().map(|&j| j as usize)) {
            let share = (error / coefficient.abs()).min(KNOWN_WELL);
            total[j] = if coefficient.abs() <= error.min(KNOWN_WELL) {
                0.0
            } else {
                nearest_fraction(coefficient * unit / sizes[j], share)
            };
        }
    }
    (n - rank, is_faint)
}

/// Leaves each step's multipliers in place of the sample that it eliminated. Returns the rank and the last pivot.
fn eliminate(samples: &mut [f64], order: &mut [f64]) -> (usize, f64) {
    let (n, mut last_pivot) = (order.len(), 1.0);
    let count = samples.len() / n;
    for step in 0..n {
        let sizes = samples.chunks_exact(count).enumerate().skip(step).map(|(j, rates)| (j, largest(&rates[step..])));
        let (variable, pivot) = sizes.fold((step, 0.0), |best, next| if next.1 > best.1 { next } else { best });
        if !(pivot > NEGLIGIBLE_PIVOT * n as f64) {
            return (step, last_pivot);
        }
        let sample = (step..count).find(|&i| samples[variable * count + i].abs() == pivot).unwrap_or(step);
        (0..count).for_each(|i| samples.swap(step * count + i, variable * count + i));
        samples.chunks_exact_mut(count).for_each(|rates| rates.swap(step, sample));
        order.swap(step, variable);
        let (done, later) = samples.split_at_mut((step + 1) * count);
        let head = &done[step * count + step..];
        for rates in later.chunks_exact_mut(count) {
            rates[step] /= head[0];
            let multiplier = rates[step];
            add_scaled(&mut rates[step + 1..], -multiplier, &head[1..]);
        }
        last_pivot = pivot;
    }
    (n, last_pivot)
}

/// The simple fraction within this share of a number, or else the number.
fn nearest_fraction(value: f64, share: f64) -> f64 {
    let fractions = (1..=LARGEST_DENOMINATOR).map(f64::from).map(|under| libm::round(value * under) / under);
    let small = value.abs() <= f64::from(LARGEST_DENOMINATOR.pow(2));
    fractions.into_iter().find(|fraction| small && (fraction - value).abs() <= share * value.abs()).unwrap_or(value)
}

/// Drops the totals that the field's value at another point refutes, and returns how many are left.
pub(super) fn confirm(totals: &mut [f64], count: usize, rates: &[f64]) -> usize {
    let (n, mut kept) = (rates.len(), 0);
    for t in 0..count {
        let total = &totals[t * n..][..n];
        let terms = total.iter().zip(rates).fold(0.0, |sum, (c, rate)| sum + (c * rate).abs());
        if !(dot(total, rates).abs() > CANCELLATION * terms) {
            totals.copy_within(t * n..(t + 1) * n, kept * n);
            kept += 1;
        }
    }
    kept
}

/// How hard a total is to read: terms of the rarer sign count most, then all terms.
fn clutter(total: &[f64]) -> (usize, usize) {
    let [positive, negative] = [1.0, -1.0].map(|sign| total.iter().filter(|&&c| sign * c > 0.0).count());
    (positive.min(negative), positive + negative)
}

/// Combines the totals into those that a chemist would write: few terms, of one sign, the smallest with the factor 1.
pub(super) fn tidy(totals: &mut [f64], n: usize, mut pool: Pool) {
    let (count, trial) = (totals.len() / n, pool.zeros(n));
    for _ in 0..if count <= MOST_TIDIED { count } else { 0 } {
        for (a, b) in (0..count * count).map(|pair| (pair / count * n, pair % count * n)).filter(|(a, b)| a != b) {
            for j in 0..n {
                if totals[a + j] == 0.0 || totals[b + j] == 0.0 {
                    continue;
                }
                let ratio = totals[a + j] / totals[b + j];
                for (i, entry) in trial.iter_mut().enumerate() {
                    let rest = totals[a + i] - ratio * totals[b + i];
                    *entry = if rest.abs() <= CANCELLATION * totals[a + i].abs() { 0.0 } else { rest };
                }
                if clutter(trial) < clutter(&totals[a..a + n]) {
                    totals[a..a + n].copy_from_slice(trial);
                }
            }
        }
    }
    for total in totals.chunks_exact_mut(n) {
        let terms = || total.iter().copied().filter(|&c| c != 0.0);
        let unit = libm::copysign(terms().fold(f64::INFINITY, |unit, c| unit.min(c.abs())), terms().sum::<f64>());
        let unit = if terms().sum::<f64>() == 0.0 { terms().next().map_or(unit, |c| unit * c.signum()) } else { unit };
        total.iter_mut().for_each(|c| *c = nearest_fraction(*c / unit, NEGLIGIBLE_PIVOT) + 0.0);
    }
}

/// Fills the rest of the square `subspace`, after its totals, with an orthonormal basis of what keeps them.
pub(super) fn complete(subspace: &mut [f64], count: usize, scales: &[f64], mut pool: Pool) {
    let n = scales.len();
    let (totals, upper) = (&*pool.copy(&subspace[..count * n]), pool.zeros(count * count));
    subspace[..count * n].chunks_exact_mut(n).for_each(|total| multiply(total, scales));
    orthonormalize(&mut subspace[..count * n], n, upper, pool.scope());
    complete_basis(subspace, n, count, pool);
    subspace[..count * n].copy_from_slice(totals);
}

//! Conserved totals: vectors c with c·X = 0 at every point, to rounding.
//!
//! Those that the caller does not give are guessed, as the left kernel of a matrix of the field's values at generic
//! points, found by Gaussian elimination with complete pivoting. A slow direction leaves a pivot far above the noise, and
//! is no total. A guess stays a hypothesis, which any later answer can refute.

use crate::numerics::{
    Pool, Random, add_scaled, complete_basis, dot, largest, multiply, orthonormalize, power_of_two, scale,
};
use crate::thresholds::{CANCELLED, CLEAR, SIX_DIGITS, SOLVE_ROUNDING};

/// Stoichiometric coefficients are fractions with at most this denominator.
const LARGEST_DENOMINATOR: u32 = 12;
/// Where the answers have lost digits, a coefficient is moved to a fraction if it is known to this relative error.
/// Fractions with small denominators are still farther apart.
const KNOWN_ROUGHLY: f64 = 3e-3;
/// A term below this fraction of a total loses more than half of its digits.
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

/// What the samples suggest.
pub(super) struct Guess {
    pub count: usize,
    /// Whether a term of some total is too faint to have many digits.
    pub is_faint: bool,
    /// The relative error of the coefficients that are no simple fractions.
    pub error: f64,
}

/// Writes a variable for each of these totals that it alone determines. False if they are not independent.
pub(crate) fn find_pivots(totals: &[f64], pivots: &mut [f64], mut pool: Pool) -> bool {
    eliminate_totals(pool.copy(totals), |_| 1.0, pivots)
}

/// The same, where each takes its largest term for variables of these sizes. The totals are combined so that later ones
/// leave out the pivots of earlier ones.
pub(crate) fn eliminate_totals(rows: &mut [f64], size: impl Fn(usize) -> f64, pivots: &mut [f64]) -> bool {
    let n = rows.len() / pivots.len().max(1);
    pivots.iter_mut().enumerate().all(|(t, pivot)| {
        let (row, later) = rows[t * n..].split_at_mut(n);
        let term = |j: usize| (row[j].abs() * size(j), row[j].abs());
        let j = (0..n).fold(0, |best, j| if term(j) > term(best) { j } else { best });
        for other in later.chunks_exact_mut(n).filter(|other| other[j] != 0.0) {
            let factor = other[j] / row[j];
            for (entry, own) in other.iter_mut().zip(&*row) {
                *entry = without(*entry, factor * own, 0.0);
            }
        }
        *pivot = j as f64;
        row[j].is_normal()
    })
}

/// A difference, or 0 if it is only what rounding and this relative error leave of one.
fn without(whole: f64, part: f64, error: f64) -> f64 {
    if (whole - part).abs() <= (CANCELLED + error) * whole.abs() { 0.0 } else { whole - part }
}

/// Writes the coefficients of each guess after the `given` totals. `samples` holds each variable's rates at all the
/// points, one variable after another, and is overwritten. `noise` bounds the errors of each variable's rates, and
/// `rounding` their relative ones.
pub(super) fn guess(
    samples: &mut [f64],
    (noise, rounding): (&[f64], f64),
    given: usize,
    totals: &mut [f64],
    mut pool: Pool,
) -> Guess {
    let (n, mut random) = (noise.len(), Random::new(0, 0));
    let (count, [sizes, order, kernel]) = (samples.len() / n, pool.several(n));
    let (known, totals) = totals.split_at_mut(given * n);
    // No guess has a term in a variable whose rates are random, so none depends on the given totals.
    find_pivots(known, &mut order[..given], pool);
    for &pivot in &order[..given] {
        let rates = &mut samples[pivot as usize * count..][..count];
        let size = power_of_two(largest(rates));
        rates.iter_mut().for_each(|rate| *rate = size * random.uniform());
    }
    let mut blur = rounding / CLEAR;
    for (j, rates) in samples.chunks_exact_mut(count).enumerate() {
        (sizes[j], order[j]) = (power_of_two(largest(rates)), j as f64);
        scale(rates, 1.0 / sizes[j]);
        blur = blur.max(if largest(rates) > 0.0 { noise[j] / sizes[j] } else { 0.0 });
    }
    let weighty = (0..count).filter(|&i| samples[i..].iter().step_by(count).any(|rate| rate.abs() > CANCELLED)).count();
    let negligible = (SOLVE_ROUNDING + blur.min(KNOWN_ROUGHLY)) * n as f64;
    let (rank, [last_pivot, rest]) = eliminate(samples, order, negligible);
    // Where a few samples drown the rest, as on the tail of an exponential, they alone make the rank.
    // Rates that are lost in their noise cancel in any sum.
    let is_telling = weighty > rank && CLEAR * blur < 1.0;
    let mut guess = Guess { count: if is_telling { n - rank } else { 0 }, is_faint: false, error: 0.0 };
    let (error, known_well) = (
        CLEAR * (rest + f64::EPSILON * n as f64) / last_pivot,
        if blur > CANCELLED { KNOWN_ROUGHLY } else { SIX_DIGITS },
    );
    for (dependent, total) in (rank..n).zip(totals.chunks_exact_mut(n)).take(guess.count) {
        kernel.fill(0.0);
        kernel[dependent] = 1.0;
        for a in (0..rank).rev() {
            kernel[a] = -(a + 1..n).fold(0.0, |sum, b| sum + kernel[b] * samples[b * count + a]);
        }
        let faintest = FAINT * largest(kernel);
        guess.is_faint |=
            kernel.iter().any(|term| (error..faintest).contains(&term.abs())) || faintest > 1.0 || last_pivot < FAINT;
        let unit = sizes[order[dependent] as usize];
        for (&coefficient, j) in kernel.iter().zip(order.iter().map(|&j| j as usize)) {
            let (value, tolerance) = (coefficient * unit / sizes[j], (error / coefficient.abs()).min(known_well));
            let is_absent = coefficient.abs() <= error.min(known_well);
            let simple = if is_absent { Some(0.0) } else { nearest_fraction(value, tolerance) };
            total[j] = simple.unwrap_or(value);
            guess.error = guess.error.max(if simple.is_some() {
                0.0
            } else {
                (error / coefficient.abs()).min(CLEAR * KNOWN_ROUGHLY)
            });
        }
    }
    guess
}

/// Leaves each step's multipliers in place of the sample that it eliminated. Returns the rank, the last pivot, and
/// the largest number that was left.
fn eliminate(samples: &mut [f64], order: &mut [f64], negligible: f64) -> (usize, [f64; 2]) {
    let (n, mut last_pivot) = (order.len(), 1.0);
    let count = samples.len() / n;
    for step in 0..n {
        let sizes = samples.chunks_exact(count).enumerate().skip(step).map(|(j, rates)| (j, largest(&rates[step..])));
        let (variable, pivot) = sizes.fold((step, 0.0), |best, next| if next.1 > best.1 { next } else { best });
        if !(pivot > negligible) {
            return (step, [last_pivot, pivot]);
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
    (n, [last_pivot, 0.0])
}

/// The simple fraction within this relative tolerance of a number.
fn nearest_fraction(value: f64, tolerance: f64) -> Option<f64> {
    let mut fractions = (1..=LARGEST_DENOMINATOR).map(f64::from).map(|under| libm::round(value * under) / under);
    let small = value.abs() <= f64::from(LARGEST_DENOMINATOR.pow(2));
    fractions.find(|fraction| small && (fraction - value).abs() <= tolerance * value.abs())
}

/// Writes how fast the field changes each total, or 0 where its errors explain that. `term(j)` gives the rate of
/// variable `j` and a bound on its error. Returns whether some total is broken.
pub(crate) fn write_breaches(totals: &[f64], term: impl Fn(usize) -> (f64, f64), breaches: &mut [f64]) -> bool {
    for (total, breach) in totals.chunks_exact((totals.len() / breaches.len().max(1)).max(1)).zip(&mut *breaches) {
        let terms = total.iter().enumerate().filter(|(_, c)| **c != 0.0).map(|(j, c)| (c, term(j)));
        let (sum, allowed) =
            terms.fold((0.0, 0.0), |(sum, allowed), (c, (rate, error))| (sum + c * rate, allowed + c.abs() * error));
        *breach = if sum.abs() > allowed { sum } else { 0.0 };
    }
    breaches.iter().any(|&breach| breach != 0.0)
}

/// Drops the totals that are broken, and returns how many are left. Two that one reaction breaks, and so in a simple
/// ratio, leave a combination that may still hold.
pub(crate) fn refute(totals: &mut [f64], breaches: &[f64], mut pool: Pool) -> usize {
    let (n, mut kept) = (totals.len() / breaches.len().max(1), 0);
    let Some(first) = breaches.iter().position(|&breach| breach != 0.0) else { return breaches.len() };
    let dropped = pool.copy(&totals[first * n..][..n]);
    for (t, breach) in breaches.iter().enumerate().filter(|(t, _)| *t != first) {
        let Some(ratio) = nearest_fraction(breach / breaches[first], SIX_DIGITS) else { continue };
        (0..n).for_each(|j| totals[kept * n + j] = without(totals[t * n + j], ratio * dropped[j], 0.0));
        kept += 1;
    }
    kept
}

/// How hard a total is to read: terms of the rarer sign count most, then all terms.
fn clutter(total: &[f64]) -> (usize, usize) {
    let [positive, negative] = [1.0, -1.0].map(|sign| total.iter().filter(|&&c| sign * c > 0.0).count());
    (positive.min(negative), positive + negative)
}

/// Combines the totals into those that a chemist would write: few terms, of one sign, the smallest with the factor 1.
pub(super) fn tidy(totals: &mut [f64], n: usize, error: f64, mut pool: Pool) {
    let (count, trial) = (totals.len() / n, pool.zeros(n));
    for _ in 0..if count <= MOST_TIDIED { count } else { 0 } {
        for (a, b) in (0..count * count).map(|pair| (pair / count * n, pair % count * n)).filter(|(a, b)| a != b) {
            for j in 0..n {
                if totals[a + j] == 0.0 || totals[b + j] == 0.0 {
                    continue;
                }
                let ratio = totals[a + j] / totals[b + j];
                for (i, entry) in trial.iter_mut().enumerate() {
                    *entry = without(totals[a + i], ratio * totals[b + i], error);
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
        total.iter_mut().for_each(|c| *c = nearest_fraction(*c / unit, SOLVE_ROUNDING).unwrap_or(*c / unit) + 0.0);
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

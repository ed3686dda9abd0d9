//! Gaussian-process regression in weight space: a least-squares linear mean, then ridge regression on the kernel's
//! low-rank factor. The length ℓ and each group's nugget η are chosen by marginal likelihood.
//!
//! Rasmussen and Williams, Gaussian Processes for Machine Learning (2006), give the model in chapter 2, and the
//! likelihood and leave-one-out errors in chapter 5.

use super::kernel::LowRank;
use crate::numerics::{
    LAST_DIGITS, Pool, accumulate, cholesky, dot, orthonormalize, project, remove_span, scale, solve_upper,
    solve_upper_transposed,
};
use crate::thresholds::{CANCELLED, SINGLE_PRECISION, SOLVE_ROUNDING};

/// The least nugget is this fraction of the last pivot, below which the kernel's factor resolves nothing.
const PIVOT_FRACTION: f64 = 1e-3;
/// It is also this fraction of the largest entry that the factor leaves out.
const LEFTOVER_FRACTION: f64 = 0.1;
/// The kernel's lengths that are tried, as powers of √2 times the radius: from a third of the patch to nearly a
/// polynomial.
const LENGTHS: core::ops::RangeInclusive<i32> = -3..=10;
/// The nuggets that are tried, as powers of ten: from rounding error to pure noise.
const NUGGETS: core::ops::RangeInclusive<i32> = -15..=0;

/// ℓ = 2^(length/2) patch radii, and η = 10^nugget for the points, the vectors and the energy.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub(crate) struct Tuning {
    pub length: i32,
    pub nuggets: [i32; 3],
}

impl Tuning {
    pub fn kernel_length(self) -> f64 {
        libm::exp2(0.5 * f64::from(self.length))
    }
}

/// A setting of a hyperparameter, and minus twice the log likelihood there.
#[derive(Clone, Copy)]
struct Trial {
    place: i32,
    cost: f64,
}

/// Walks from `start` in whichever direction lowers `cost`, and returns the best place.
fn descend(start: Trial, range: core::ops::RangeInclusive<i32>, mut cost: impl FnMut(i32) -> f64) -> Trial {
    let mut best = start;
    for stride in [1, -1] {
        while range.contains(&(best.place + stride)) {
            let next = Trial { place: best.place + stride, cost: cost(best.place + stride) };
            if !(next.cost < best.cost) {
                break;
            }
            best = next;
        }
        if best.place != start.place {
            break;
        }
    }
    best
}

pub(super) struct Regression<'a> {
    inputs: &'a [f64],
    /// Q and R of the columns 1, u₁, …, uₘ.
    linear: &'a [f64],
    linear_upper: &'a [f64],
    pub kernel: LowRank<'a>,
    /// LᵀL until `finish`, and then the pivots' rows of L, transposed.
    gram: &'a mut [f64],
    /// Cholesky's factor of LᵀL + ηI.
    upper: &'a mut [f64],
    pub nugget: f64,
}

impl<'a> Regression<'a> {
    /// What it holds, and what tuning needs beside that.
    pub const fn space(m: usize, count: usize) -> usize {
        let rank = super::rank_cap(m, count);
        (count * (m + 1) + (count + 1) * rank) + (count + m + rank)
    }

    /// The three blocks outlive the regression, for the posterior variance. `None` if the inputs lose rank.
    pub fn new(
        inputs: &'a [f64],
        m: usize,
        linear_upper: &'a mut [f64],
        gram: &'a mut [f64],
        upper: &'a mut [f64],
        pool: &mut Pool<'a>,
    ) -> Option<Self> {
        let count = inputs.len() / m;
        let linear = pool.claim(count * (m + 1));
        linear[..count].fill(1.0);
        linear[count..].copy_from_slice(inputs);
        let independent = orthonormalize(linear, count, linear_upper, pool.scope()) > SINGLE_PRECISION;
        let kernel = LowRank::new(count, super::rank_cap(m, count), pool);
        independent.then_some(Self { inputs, linear, linear_upper, kernel, gram, upper, nugget: 1.0 })
    }

    /// Takes the linear fit out of `values`, and writes its m + 1 coefficients.
    pub fn detrend(&self, values: &mut [f64], coefficients: &mut [f64], pool: Pool) {
        coefficients.fill(0.0);
        remove_span(values, self.linear, coefficients, pool);
        solve_upper(self.linear_upper, coefficients);
    }

    pub fn set_length(&mut self, tuning: Tuning, pool: Pool) {
        self.kernel.factor(self.inputs, tuning.kernel_length(), SOLVE_ROUNDING, pool);
        self.kernel.gram(self.gram);
    }

    /// The nugget stands for what the factor leaves out, and keeps leave-one-out errors above rounding.
    fn least_nugget(&self) -> i32 {
        let least = (PIVOT_FRACTION * self.kernel.last).max(LEFTOVER_FRACTION * self.kernel.leftover);
        (libm::ceil(libm::log10(least)) as i32).clamp(*NUGGETS.start(), *NUGGETS.end())
    }

    pub fn set_nugget(&mut self, exponent: i32) -> bool {
        let rank = self.kernel.rank;
        self.nugget = libm::exp10(f64::from(exponent.max(self.least_nugget())));
        let upper = &mut self.upper[..rank * rank];
        upper.copy_from_slice(&self.gram[..rank * rank]);
        upper.iter_mut().step_by(rank + 1).for_each(|entry| *entry += self.nugget);
        cholesky(upper, rank)
    }

    /// Writes the weights, leaves the residuals in `values`, and returns yᵀ(LLᵀ + ηI)⁻¹y.
    pub fn solve(&self, values: &mut [f64], weights: &mut [f64]) -> f64 {
        project(weights, self.kernel.columns(), values);
        solve_upper_transposed(self.upper, weights);
        solve_upper(self.upper, weights);
        scale(weights, -1.0);
        accumulate(values, self.kernel.columns(), values.len(), weights);
        scale(weights, -1.0);
        dot(values, values) / self.nugget + dot(weights, weights)
    }

    /// Minus twice the log likelihood of a group of detrended outputs, at their best common amplitude.
    fn cost(&mut self, exponent: i32, group: &[f64], mut pool: Pool) -> f64 {
        if !self.set_nugget(exponent) {
            return f64::INFINITY;
        }
        let (count, rank) = (self.kernel.count, self.kernel.rank);
        let (values, weights, mut form) = (pool.claim(count), pool.claim(rank), 0.0);
        for output in group.chunks_exact(count) {
            values.copy_from_slice(output);
            form += self.solve(values, weights);
        }
        let pivots = (0..rank).fold(0.0, |sum, j| sum + 2.0 * libm::log(self.upper[j * rank + j]));
        (group.len() / count) as f64
            * (count as f64 * libm::log(form) + pivots + (count - rank) as f64 * libm::log(self.nugget))
    }

    /// Moves `nugget` to the best for a group, and returns its cost. A `cold` search first scans the whole range.
    pub fn tune_nugget(&mut self, nugget: &mut i32, cold: bool, group: &[f64], mut pool: Pool) -> f64 {
        // What is linear to rounding error has no say.
        if !(dot(group, group) > LAST_DIGITS * LAST_DIGITS * group.len() as f64) {
            *nugget = *NUGGETS.end();
            return 0.0;
        }
        let range = self.least_nugget()..=*NUGGETS.end();
        let mut cost = |exponent| self.cost(exponent, group, pool.scope());
        let first = if cold { *range.start() } else { (*nugget).max(*range.start()) };
        let scan = range.clone().step_by(3).skip(1).filter(|_| cold);
        let start = scan.fold(Trial { place: first, cost: cost(first) }, |best, place| {
            Some(Trial { place, cost: cost(place) }).filter(|next| next.cost < best.cost).unwrap_or(best)
        });
        let best = descend(start, range, cost);
        *nugget = best.place;
        best.cost
    }

    /// The best nuggets for two groups at `tuning.length`, and their cost.
    fn tune_nuggets(&mut self, tuning: &mut Tuning, cold: bool, groups: [&[f64]; 2], mut pool: Pool) -> f64 {
        self.set_length(*tuning, pool.scope());
        tuning
            .nuggets
            .iter_mut()
            .zip(groups)
            .map(|(nugget, group)| self.tune_nugget(nugget, cold, group, pool.scope()))
            .sum()
    }

    /// Chooses the tuning, starting from `hint`, and leaves the kernel factored at its length.
    pub fn tune(&mut self, hint: Option<Tuning>, groups: [&[f64]; 2], mut pool: Pool) -> Tuning {
        let mut best = hint.unwrap_or(Tuning { length: 2, nuggets: [0; 3] });
        let mut lowest = self.tune_nuggets(&mut best, hint.is_none(), groups, pool.scope());
        // A nearly polynomial patch looks like pure noise at short lengths, and no small step leads away from that.
        if hint.is_none() {
            let mut long = Tuning { length: 8, ..best };
            let cost = self.tune_nuggets(&mut long, true, groups, pool.scope());
            if cost < lowest {
                (best, lowest) = (long, cost);
            }
        }
        descend(Trial { place: best.length, cost: lowest }, LENGTHS, |length| {
            let mut tuning = Tuning { length, ..best };
            let cost = self.tune_nuggets(&mut tuning, false, groups, pool.scope());
            if cost < lowest {
                (best, lowest) = (tuning, cost);
            }
            cost
        });
        self.set_length(best, pool);
        best
    }

    /// Writes the kernels' centers, and turns each output's weights, `rank + m + 1` apart, into those of the kernels.
    /// After it no other nugget can be set.
    pub fn finish(&mut self, centers: &mut [f64], weights: &mut [f64]) {
        let (count, rank) = (self.kernel.count, self.kernel.rank);
        for (j, pivot) in self.kernel.pivots().enumerate() {
            (0..=j).for_each(|i| self.gram[j * rank + i] = self.kernel.columns()[i * count + pivot]);
            self.inputs.chunks_exact(count).enumerate().for_each(|(a, input)| centers[a * rank + j] = input[pivot]);
        }
        weights
            .chunks_exact_mut(rank + self.linear.len() / count)
            .for_each(|output| solve_upper(self.gram, &mut output[..rank]));
    }

    /// Writes 1 − h for each sample's leverage h, which turns its residual into its leave-one-out error.
    pub fn slack(mut self, slack: &mut [f64], mut pool: Pool) {
        let (count, rank) = (self.kernel.count, self.kernel.rank);
        let factors = pool.claim(rank);
        slack.fill(1.0);
        for j in 0..rank {
            let (done, rest) = self.kernel.columns_mut().split_at_mut(j * count);
            factors[..j].iter_mut().zip(&self.upper[j * rank..]).for_each(|(factor, entry)| *factor = -entry);
            accumulate(&mut rest[..count], done, count, &factors[..j]);
            scale(&mut rest[..count], 1.0 / self.upper[j * rank + j]);
            slack.iter_mut().zip(&*rest).for_each(|(slack, entry)| *slack -= entry * entry);
        }
        slack.iter_mut().for_each(|slack| *slack = slack.max(CANCELLED));
    }
}

//! The size that the linearized equations suggest for each variable, by rules that no choice of units changes.
//!
//! Sizes spread from the variables that have one. A variable is as large as the others drive it within its own response
//! time. Failing that, it is as large as it must be to matter in some equation.

use super::ranges::{Ranges, VALUE_FRACTION};
use crate::numerics::Pool;
use crate::thresholds::{CANCELLED, SLIGHT};

/// The passes in which sizes spread. Each goes any distance along the drive, so few are needed.
const MOST_PASSES: usize = 16;

pub(super) struct Sizes<'a, 'b> {
    ranges: &'a Ranges<'b>,
    /// The size of each variable, or 0 while it has none.
    pub sizes: &'a mut [f64],
    /// For each equation, its value's fraction and the terms of the variables that have a size.
    terms: &'a mut [f64],
    /// How fast each variable responds, or 0.
    rates: &'a [f64],
}

impl<'a, 'b> Sizes<'a, 'b> {
    /// `is_flow` says that the last equations are the variables' rates, and not the gradient of a potential.
    pub fn new(ranges: &'a Ranges<'b>, is_flow: bool, pool: &mut Pool<'a>) -> Self {
        let ([sizes, rates], terms) = (pool.several(ranges.ranges.len()), pool.copy(ranges.values));
        terms.iter_mut().for_each(|term| *term = VALUE_FRACTION * term.abs());
        for (j, rate) in rates.iter_mut().enumerate() {
            let Some(own) = ranges.own_row(j) else { break };
            let first = own - j;
            let partners =
                ranges.column(j)[first..].iter().enumerate().filter(|&(k, &slope)| slope != 0.0 && (is_flow || k == j));
            let cycles = partners.map(|(k, slope)| libm::sqrt(slope.abs()) * libm::sqrt(ranges.column(k)[own].abs()));
            *rate = cycles.fold(0.0, f64::max);
        }
        let fastest = if is_flow { crate::numerics::largest(rates) } else { 0.0 };
        let mut sizes = Self { ranges, sizes, terms, rates };
        (0..ranges.ranges.len()).for_each(|j| sizes.raise(j, ranges.priors[j]));
        sizes.spread(fastest);
        sizes
    }

    fn raise(&mut self, j: usize, size: f64) {
        let growth = size.min(self.ranges.most[j]) - self.sizes[j];
        if growth > 0.0 {
            self.sizes[j] += growth;
            self.terms.iter_mut().zip(self.ranges.column(j)).for_each(|(term, slope)| *term += growth * slope.abs());
        }
    }

    /// The terms of equation `i` but that of variable `j`.
    fn others(&self, i: usize, j: usize) -> f64 {
        let others = self.terms[i] - self.sizes[j] * self.ranges.column(j)[i].abs();
        if others > CANCELLED * self.terms[i] { others } else { VALUE_FRACTION * self.ranges.values[i].abs() }
    }

    fn driven(&self, j: usize, rate: f64) -> f64 {
        self.ranges.own_row(j).filter(|_| rate > 0.0).map_or(0.0, |own| self.others(own, j) / rate)
    }

    /// The least size at which it matches the rest of an equation.
    fn significant(&self, j: usize) -> f64 {
        // An equation that is proportional to the variable, as a growth law is, matches it at any size.
        let is_proportional = |i: usize, slope: f64| {
            let fraction = VALUE_FRACTION * self.ranges.values[i].abs();
            (fraction - slope.abs() * self.ranges.priors[j]).abs() < SLIGHT * fraction
        };
        let (mut least, mut fallback) = (f64::INFINITY, 0.0_f64);
        for (i, &slope) in self.ranges.column(j).iter().enumerate().filter(|(_, slope)| **slope != 0.0) {
            match self.others(i, j) / slope.abs() {
                size if self.ranges.are_priors_sizes && is_proportional(i, slope) => fallback = fallback.max(size),
                size if size > 0.0 => least = least.min(size),
                _ => {}
            }
        }
        if least.is_finite() { least } else { fallback }
    }

    /// Gives each variable without a size the one that `rule` has for it. False if none got one.
    fn fill(&mut self, rule: impl Fn(&Self, usize) -> f64) -> bool {
        let (n, mut filled) = (self.sizes.len(), false);
        for j in (0..n).chain((0..n).rev()) {
            if self.sizes[j] == 0.0 {
                self.raise(j, rule(self, j));
                filled |= self.sizes[j] > 0.0;
            }
        }
        filled
    }

    fn spread(&mut self, fastest: f64) {
        for _ in 0..MOST_PASSES {
            let has_spread = self.fill(|sizes, j| sizes.driven(j, sizes.rates[j]))
                || self.fill(Self::significant)
                || self.fill(|sizes, j| sizes.driven(j, fastest));
            if !has_spread {
                // Nothing ties the rest to those, so the one that is nearest to being nonlinear keeps its own reach.
                let is_free = |j: &usize| self.sizes[*j] == 0.0 && !self.ranges.is_idle(*j);
                let bend = |j: &usize| self.ranges.bends[*j].max(0.0);
                let Some(anchor) =
                    (0..self.sizes.len()).rev().filter(is_free).max_by(|a, b| bend(a).total_cmp(&bend(b)))
                else {
                    break;
                };
                // One that is exactly linear has no reach. Were it left small, a path along it would seem to run off.
                let borrowed = if bend(&anchor) == 0.0 { crate::numerics::largest(self.sizes) } else { 0.0 };
                self.raise(anchor, self.ranges.linear_reach(anchor).max(borrowed));
            }
        }
        // A small value at the start does not make a variable small.
        for j in (0..self.sizes.len()).filter(|&j| self.ranges.priors[j] > 0.0) {
            let driven = self.driven(j, self.rates[j]);
            let alone =
                if driven <= self.sizes[j] && self.ranges.bends[j] > 0.0 { self.ranges.linear_reach(j) } else { 0.0 };
            self.raise(j, driven.max(self.significant(j)).max(alone));
        }
    }
}

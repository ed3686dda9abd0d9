//! Exact algebra on formulas: each as a sum of rational coefficients times distinct terms.
//!
//! Two terms get one number only if they are equal wherever the formulas are defined. Equal terms may be missed, so a
//! cancellation can be lost, but none is invented.

mod algebra;
mod expansion;
mod functions;
mod gradient;
mod quotients;
pub mod rational;
mod summands;

pub use summands::Summands;

use super::Tape;
use algebra::{Algebra, Atom, Sum};
use expansion::Expansion;
use num_traits::One;
use rational::{Budget, Rational, Row, add_scaled};
use std::collections::HashMap;

/// The most terms of a product or of a shared sum, in each attempt. A longer one is kept whole as one factor. The first
/// suits any model that is written by hand, and the others those whose expansion outgrows the budget.
const MOST_TERMS: [usize; 3] = [1024, 32, 4];
/// What an attempt may spend whatever the formulas' length: about a tenth of a second.
const LEAST_WORK: usize = 300_000;
/// What it may spend for each step of the formulas, which is a few times what a stencil needs.
const WORK_PER_STEP: usize = 60;

/// How a tape gives the rates of its inputs.
#[derive(Clone, Copy, PartialEq)]
pub enum Rates {
    Components,
    /// The outputs less the inputs.
    Map,
    /// The gradient of the one output.
    Gradient,
}

fn budget_for(tape: &Tape) -> Budget {
    Budget::new(LEAST_WORK + WORK_PER_STEP * tape.steps())
}

/// Runs a job on the expansion of some nodes, with ever less expanded until the budget suffices.
fn attempt<T>(tape: &Tape, roots: &[usize], job: impl Fn(Expansion) -> Option<T>) -> Option<T> {
    MOST_TERMS.into_iter().find_map(|most| job(Expansion::new(tape, roots, Algebra::new(most, budget_for(tape)))?))
}

impl Tape {
    /// The rate of each of `n` inputs, as coefficients by term. `None` if the formulas are too intricate.
    pub fn exact_rates(&self, rates: Rates, n: usize) -> Option<Vec<Row>> {
        let roots = self.roots();
        let sums = attempt(self, &roots, |mut expansion| {
            let mut sums = match rates {
                Rates::Gradient => expansion.gradient(roots[0], n)?,
                _ => roots.iter().map(|&root| expansion.form(root)).collect::<Option<_>>()?,
            };
            let algebra = &mut expansion.algebra;
            for (j, sum) in sums.iter_mut().enumerate().filter(|_| rates == Rates::Map) {
                add_scaled(sum, &-Rational::one(), &algebra.atom(Atom::Input(j)), &mut algebra.budget)?;
            }
            algebra.budget = budget_for(self);
            Some(sums.iter().map(|sum| algebra.divided_out(sum)).collect::<Option<_>>().unwrap_or(sums))
        })?;
        let mut places = HashMap::new();
        let mut place = |term| {
            let next = places.len();
            *places.entry(term).or_insert(next)
        };
        Some(sums.into_iter().map(|sum: Sum| sum.into_iter().map(|(term, c)| (place(term), c)).collect()).collect())
    }

    /// The first output's coefficients by input, if it is linear. A constant term is left out.
    pub fn linear_coefficients(&self) -> Option<Row> {
        let roots = self.roots();
        let (sum, algebra) =
            attempt(self, &roots, |mut expansion| Some((expansion.form(roots[0])?, expansion.algebra)))?;
        let entry = |(term, coefficient): (Vec<_>, _)| match term[..] {
            [(atom, 1)] => {
                if let Atom::Input(j) = algebra.atoms[atom] {
                    Some((j, coefficient))
                } else {
                    None
                }
            }
            _ => None,
        };
        sum.into_iter().filter(|(term, _)| !term.is_empty()).map(entry).collect()
    }
}

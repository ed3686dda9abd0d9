//! The exact left kernel of a sparse rational matrix.
//!
//! It is found modulo primes, joined by the Chinese remainder theorem, and read as fractions (Wang, 1981). Each vector
//! is then checked in exact arithmetic, so a mishap on the way can only lose it.

use super::modular::{Echelon, inverse, primes, residue};
use crate::input::formula::exact::rational::{Budget, Rational, Row, add_scaled};
use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};
use std::collections::BTreeMap;

/// Enough for fractions of 300 digits, beyond which no double could show a total's coefficients side by side.
const MOST_PRIMES: usize = 64;
/// Operations on residues, for all primes: about a second.
const MODULAR_WORK: usize = 300_000_000;
/// The budget of the long arithmetic whatever the matrix: about a second.
const LEAST_WORK: usize = 3_000_000;
/// What is added for each entry, so that a few totals of any matrix can be checked.
const WORK_PER_ENTRY: usize = 30;
/// A fraction must be this many bits shorter than the modulus allows, which few wrong ones are.
const SPARE_BITS: u64 = 4;

pub fn budget_for(rates: &[Row]) -> Budget {
    Budget::new(LEAST_WORK + WORK_PER_ENTRY * rates.iter().map(Row::len).sum::<usize>())
}

/// Whether this combination of the rates is shown to vanish.
pub fn annuls(total: &Row, rates: &[Row], budget: &mut Budget) -> bool {
    let mut sum = Row::new();
    total.iter().all(|(&j, factor)| add_scaled(&mut sum, factor, &rates[j], budget).is_some()) && sum.is_empty()
}

/// The short fraction with this residue, by Euclid's algorithm.
fn fraction(residue: &BigInt, modulus: &BigInt, budget: &mut Budget) -> Option<Rational> {
    let most_bits = (modulus.bits() / 2).saturating_sub(SPARE_BITS);
    let (mut before, mut now) = ((modulus.clone(), BigInt::zero()), (residue.clone(), BigInt::one()));
    while now.0.bits() > most_bits {
        budget.spend(1)?;
        let quotient = &before.0 / &now.0;
        let next = (before.0 - &quotient * &now.0, before.1 - &quotient * &now.1);
        before = std::mem::replace(&mut now, next);
    }
    (now.1.bits() <= most_bits && now.0.is_positive()).then(|| Rational::new(now.0, now.1))
}

/// The kernel's vectors that are not yet known as fractions, by their free column.
struct Residues {
    free: Vec<usize>,
    modulus: BigInt,
    vectors: BTreeMap<usize, BTreeMap<usize, BigInt>>,
}

impl Residues {
    fn new(free: Vec<usize>) -> Self {
        Self { vectors: free.iter().map(|&j| (j, BTreeMap::new())).collect(), free, modulus: BigInt::one() }
    }

    fn join(&mut self, echelon: &mut Echelon, prime: u64, budget: &mut Budget) -> Option<()> {
        let unit = inverse(residue(&self.modulus, prime), prime);
        for (&free, known) in &mut self.vectors {
            for (j, value) in echelon.kernel_vector(free).into_iter().enumerate() {
                if value != 0 || known.contains_key(&j) {
                    budget.spend(1)?;
                    let entry = known.entry(j).or_default();
                    *entry += &self.modulus * ((value + prime - residue(entry, prime)) % prime * unit % prime);
                }
            }
            (echelon.work <= MODULAR_WORK).then_some(())?;
        }
        self.modulus *= prime;
        Some(())
    }
}

/// Adds to `found` until all are there, or the work ends.
fn search(rates: &[Row], found: &mut Vec<Row>) -> Option<()> {
    // Each term gives one equation for the coefficients. Short ones go first, since they fill in least.
    let mut by_term = BTreeMap::<usize, Row>::new();
    for (j, rate) in rates.iter().enumerate() {
        rate.iter().for_each(|(&term, c)| drop(by_term.entry(term).or_default().insert(j, c.clone())));
    }
    let mut equations: Vec<Row> = by_term.into_values().collect();
    equations.sort_by_key(Row::len);
    let (n, mut budget, mut work, mut residues) = (rates.len(), budget_for(rates), 0, None::<Residues>);
    'primes: for (round, prime) in primes().take(MOST_PRIMES).enumerate() {
        let mut echelon = Echelon::new(n, prime);
        echelon.work = work;
        for equation in &equations {
            if echelon.add(equation).is_none() {
                continue 'primes;
            }
            (echelon.rank < n && echelon.work <= MODULAR_WORK).then_some(())?;
        }
        // A prime that happens to divide a pivot leaves more columns free, or earlier ones.
        let free = echelon.columns(false);
        if residues.as_ref().is_none_or(|old| (free.len(), &old.free) < (old.free.len(), &free)) {
            found.clear();
            residues = Some(Residues::new(free.clone()));
        }
        let Some(residues) = residues.as_mut().filter(|residues| residues.free == free) else { continue };
        residues.join(&mut echelon, prime, &mut budget)?;
        work = echelon.work;
        if (round + 1).is_power_of_two() {
            residues.vectors.retain(|_, vector| {
                let entries =
                    vector.iter().map(|(&j, value)| Some((j, fraction(value, &residues.modulus, &mut budget)?)));
                let total = entries.collect::<Option<Row>>().filter(|total| annuls(total, rates, &mut budget));
                total.map(|total| found.push(total)).is_none()
            });
        }
        (!residues.vectors.is_empty()).then_some(())?;
        budget.spend(equations.iter().map(Row::len).sum())?;
    }
    Some(())
}

/// Independent combinations of the rates that vanish exactly.
pub fn left_kernel(rates: &[Row]) -> Vec<Row> {
    let mut found = Vec::new();
    search(rates, &mut found);
    found
}

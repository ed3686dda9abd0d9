//! Sums of products of atoms, with exact coefficients and in one order.

use super::rational::{self, Budget, Rational, add_entry, add_scaled, product};
use crate::input::formula::operation::Operation;
use num_bigint::BigInt;
use num_traits::{One, Zero};
use std::collections::{BTreeMap, HashMap};

/// A sum's power is multiplied out up to this exponent. Higher ones are seldom also written term by term.
const HIGHEST_EXPANDED: i32 = 6;
/// Copying this many factors of a term costs a unit of the budget.
const FACTORS_PER_UNIT: usize = 8;

/// What is not taken apart. The numbers in the variants between the first and the last are places of sums.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Atom {
    Input(usize),
    Call(Operation, [usize; 2]),
    /// The partial derivative of a call by its first or second argument.
    Slope(Operation, [usize; 2], usize),
    /// 1 where a sum is positive, and otherwise 0.
    Gate(usize),
    /// 1 over a sum.
    Inverse(usize),
    /// A sum that is too long to multiply out.
    Whole(usize),
    /// A node of the tape whose form was given up.
    Opaque(usize),
}

/// Places of atoms in rising order, each with a power that is not 0.
pub type Term = Vec<(usize, i32)>;
pub type Sum = BTreeMap<Term, Rational>;
/// A sum with its fractions in parts, which hash faster.
type Key = Vec<(Term, (BigInt, BigInt))>;

/// Each operation gives `None` if a number grows too long, or the budget ends.
pub struct Algebra {
    pub atoms: Vec<Atom>,
    atom_places: HashMap<Atom, usize>,
    pub sums: Vec<Sum>,
    sum_places: HashMap<Key, usize>,
    pub most_terms: usize,
    pub budget: Budget,
}

pub fn constant(value: Rational) -> Sum {
    (!value.is_zero()).then_some((Term::new(), value)).into_iter().collect()
}

pub fn one() -> Sum {
    constant(Rational::one())
}

pub fn negated(sum: Sum) -> Sum {
    sum.into_iter().map(|(term, coefficient)| (term, -coefficient)).collect()
}

impl Algebra {
    pub fn new(most_terms: usize, budget: Budget) -> Self {
        let (atom_places, sum_places) = Default::default();
        Self { atoms: Vec::new(), atom_places, sums: Vec::new(), sum_places, most_terms, budget }
    }

    pub fn atom(&mut self, atom: Atom) -> Sum {
        let place = *self.atom_places.entry(atom).or_insert_with(|| {
            self.atoms.push(atom);
            self.atoms.len() - 1
        });
        Sum::from([(vec![(place, 1)], Rational::one())])
    }

    /// One place for equal sums.
    pub fn place(&mut self, sum: Sum) -> Option<usize> {
        self.budget.spend(sum.len())?;
        let key = sum.iter().map(|(term, coefficient)| (term.clone(), coefficient.clone().into_raw())).collect();
        Some(*self.sum_places.entry(key).or_insert_with(|| {
            self.sums.push(sum);
            self.sums.len() - 1
        }))
    }

    pub fn scaled(&mut self, factor: &Rational, sum: &Sum) -> Option<Sum> {
        self.plus(Sum::new(), factor, sum)
    }

    pub fn plus(&mut self, mut sum: Sum, factor: &Rational, other: &Sum) -> Option<Sum> {
        add_scaled(&mut sum, factor, other, &mut self.budget).map(|()| sum)
    }

    pub fn minus(&mut self, sum: Sum, other: &Sum) -> Option<Sum> {
        self.plus(sum, &-Rational::one(), other)
    }

    /// A sum as a factor times one whose first coefficient is 1, so that its multiples share that.
    pub fn split(&mut self, sum: &Sum) -> Option<(Rational, Sum)> {
        let factor = sum.values().next().cloned().unwrap_or_else(Rational::one);
        self.scaled(&factor.recip(), sum).map(|rest| (factor, rest))
    }

    /// The same value as one term.
    pub fn whole(&mut self, sum: &Sum) -> Option<Sum> {
        let (factor, rest) = self.split(sum)?;
        let atom = self.place(rest).map(|place| self.atom(Atom::Whole(place)))?;
        self.scaled(&factor, &atom)
    }

    pub fn term_product(&mut self, a: &Term, b: &Term) -> Option<Term> {
        self.budget.spend(1 + (a.len() + b.len()) / FACTORS_PER_UNIT)?;
        let mut term = a.clone();
        for &(atom, power) in b {
            match term.binary_search_by_key(&atom, |factor| factor.0) {
                Ok(_) if matches!(self.atoms[atom], Atom::Gate(_)) => {}
                Ok(i) => term[i].1 = term[i].1.checked_add(power)?,
                Err(i) => term.insert(i, (atom, power)),
            }
        }
        term.retain(|factor| factor.1 != 0);
        Some(term)
    }

    pub fn times(&mut self, a: &Sum, b: &Sum) -> Option<Sum> {
        let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        if short.len() * long.len() > self.most_terms && !short.keys().all(Vec::is_empty) {
            let long = self.whole(long)?;
            return self.times(short, &long);
        }
        let mut sum = Sum::new();
        for ((a, x), (b, y)) in short.iter().flat_map(|first| long.iter().map(move |second| (first, second))) {
            add_entry(&mut sum, self.term_product(a, b)?, product(x, y, &mut self.budget)?, &mut self.budget)?;
        }
        Some(sum)
    }

    /// Only inputs and calls get negative powers. If a gate did, it would cancel the gate that guards a division.
    pub fn inverse(&mut self, sum: &Sum) -> Option<Sum> {
        let (term, coefficient) = sum.first_key_value()?;
        if sum.len() == 1 && term.iter().all(|&(atom, _)| matches!(self.atoms[atom], Atom::Input(_) | Atom::Call(..))) {
            let term = term.iter().map(|&(atom, power)| Some((atom, power.checked_neg()?))).collect::<Option<_>>()?;
            return Some(Sum::from([(term, coefficient.recip())]));
        }
        let (factor, rest) = self.split(sum)?;
        let atom = self.place(rest).map(|place| self.atom(Atom::Inverse(place)))?;
        self.scaled(&factor.recip(), &atom)
    }

    /// The exponent is not negative.
    pub fn power(&mut self, base: &Sum, exponent: i32) -> Option<Sum> {
        if exponent <= HIGHEST_EXPANDED {
            return (0..exponent).try_fold(one(), |power, _| self.times(&power, base));
        }
        let base = if base.len() > 1 { self.whole(base)? } else { base.clone() };
        let raise = |&(atom, power): &(usize, i32)| {
            Some((atom, if matches!(self.atoms[atom], Atom::Gate(_)) { 1 } else { power.checked_mul(exponent)? }))
        };
        let raised = |(term, coefficient): (&Term, _)| {
            Some((term.iter().map(raise).collect::<Option<_>>()?, rational::power(coefficient, exponent)?))
        };
        base.iter().map(raised).collect()
    }
}

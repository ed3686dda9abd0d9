//! Rational numbers of bounded length, sparse vectors of them, and a budget for their arithmetic.

use num_bigint::BigInt;
use num_traits::{One, ToPrimitive, Zero};
use staycourse_core::proof::Interval;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

pub type Rational = num_rational::BigRational;
/// A vector without its zeros.
pub type Row = BTreeMap<usize, Rational>;

/// The bits of a numerator and its denominator together. Any double fits, and a product of dozens of full decimals.
const MOST_BITS: u64 = 4096;
/// Each so many bits of an operation's operands cost as much as an operation on short numbers.
const BITS_PER_UNIT: u64 = 24;

/// Counts work instead of time, so that a result does not depend on the machine. A unit is a third of a microsecond.
pub struct Budget(usize);

impl Budget {
    pub fn new(units: usize) -> Self {
        Self(units)
    }

    /// `None` once it is used up.
    pub fn spend(&mut self, units: usize) -> Option<()> {
        self.0 = self.0.saturating_sub(units);
        (self.0 > 0).then_some(())
    }

    /// Pays for an operation on two numbers.
    pub fn spend_on(&mut self, a: &Rational, b: &Rational) -> Option<()> {
        self.spend(1 + ((bits(a) + bits(b)) / BITS_PER_UNIT) as usize)
    }
}

fn bits(number: &Rational) -> u64 {
    number.numer().bits() + number.denom().bits()
}

pub fn is_short(number: &Rational) -> bool {
    bits(number) <= MOST_BITS
}

/// The shortest decimal that reads as this double, if it is finite.
pub fn decimal(value: f64) -> Option<Rational> {
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e')?;
    let places = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
    let (digits, exponent) = (mantissa.replace('.', "").parse::<i64>().ok()?, exponent.parse::<i32>().ok()? - places);
    let (digits, ten) = (BigInt::from(digits), BigInt::from(10).pow(exponent.unsigned_abs()));
    Some(if exponent < 0 { Rational::new(digits, ten) } else { Rational::from_integer(digits * ten) })
}

pub fn integer(number: i32) -> Rational {
    Rational::from_integer(number.into())
}

pub fn whole(number: &Rational) -> Option<i32> {
    number.numer().to_i32().filter(|_| number.is_integer())
}

/// `None` if it is undefined or too long.
pub fn power(base: &Rational, exponent: i32) -> Option<Rational> {
    let is_unit = base.is_integer() && base.numer().bits() <= 1;
    let is_short = is_unit || bits(base) * u64::from(exponent.unsigned_abs()) <= MOST_BITS;
    (is_short && !(base.is_zero() && exponent < 0)).then(|| base.pow(exponent))
}

/// The nearest double.
pub fn rounded(number: &Rational) -> f64 {
    number.to_f64().unwrap_or(f64::NAN)
}

/// An interval of at most two ulps that holds the number.
pub fn range(number: &Rational) -> Interval {
    let near = rounded(number);
    let is_exact = Rational::from_float(near).is_some_and(|near| (near - number).is_zero());
    if is_exact { Interval::point(near) } else { Interval::new(near.next_down(), near.next_up()) }
}

pub fn product(a: &Rational, b: &Rational, budget: &mut Budget) -> Option<Rational> {
    // Most factors are 1 or −1, and need no common divisor.
    for (unit, other) in [(a, b), (b, a)] {
        if unit.is_integer() && unit.numer().magnitude().is_one() {
            budget.spend(1)?;
            return Some(if unit.numer().is_one() { other.clone() } else { -other });
        }
    }
    budget.spend_on(a, b)?;
    Some(a * b).filter(is_short)
}

pub fn add_entry<K: Ord>(sum: &mut BTreeMap<K, Rational>, key: K, value: Rational, budget: &mut Budget) -> Option<()> {
    match sum.entry(key) {
        Entry::Vacant(_) if value.is_zero() => {}
        Entry::Vacant(place) => drop(place.insert(value)),
        Entry::Occupied(mut place) => {
            budget.spend_on(place.get(), &value)?;
            *place.get_mut() += value;
            is_short(place.get()).then_some(())?;
            if place.get().is_zero() {
                place.remove();
            }
        }
    }
    Some(())
}

/// `None` if a number grows too long or the budget ends. `sum` is then spoiled.
pub fn add_scaled<K: Ord + Clone>(
    sum: &mut BTreeMap<K, Rational>,
    factor: &Rational,
    other: &BTreeMap<K, Rational>,
    budget: &mut Budget,
) -> Option<()> {
    other.iter().try_for_each(|(key, value)| add_entry(sum, key.clone(), product(factor, value, budget)?, budget))
}

//! Sparse elimination modulo a prime, in which no number grows. Rows that are independent there are so exactly.

use crate::input::formula::exact::rational::Row;
use num_bigint::BigInt;
use num_traits::ToPrimitive;

/// Primes are taken from here downwards. A product of two residues fits in 64 bits, and no model has such a constant.
const FIRST_CANDIDATE: u64 = 3_917_406_251;

pub fn primes() -> impl Iterator<Item = u64> {
    (3..=FIRST_CANDIDATE).rev().filter(|&p| (2..=p.isqrt()).all(|divisor| !p.is_multiple_of(divisor)))
}

pub fn residue(number: &BigInt, prime: u64) -> u64 {
    let rest = number.to_i64().or_else(|| (number % prime).to_i64()).unwrap_or_default();
    rest.rem_euclid(prime as i64) as u64
}

/// By Fermat's little theorem.
pub fn inverse(number: u64, prime: u64) -> u64 {
    let square_and_multiply = |power: u64, bit: u32| {
        let square = power * power % prime;
        if (prime - 2) >> bit & 1 == 1 { square * number % prime } else { square }
    };
    if number == 1 { 1 } else { (0..u32::BITS).rev().fold(1, square_and_multiply) }
}

/// Independent rows, in echelon form.
pub struct Echelon {
    prime: u64,
    /// For each column that has a pivot, the later entries of its row, where the pivot is 1.
    rows: Vec<Option<Vec<(usize, u64)>>>,
    /// All zero between calls.
    dense: Vec<u64>,
    pub rank: usize,
    /// The operations so far.
    pub work: usize,
}

impl Echelon {
    pub fn new(columns: usize, prime: u64) -> Self {
        Self { prime, rows: vec![None; columns], dense: vec![0; columns], rank: 0, work: 0 }
    }

    /// Whether a row was independent of those before. `None` if the prime divides a denominator.
    pub fn add(&mut self, row: &Row) -> Option<bool> {
        let prime = self.prime;
        let entries = row.iter().map(|(&j, c)| {
            let under = Some(residue(c.denom(), prime)).filter(|&under| under != 0)?;
            Some((j, residue(c.numer(), prime) * inverse(under, prime) % prime))
        });
        let entries: Vec<_> = entries.collect::<Option<_>>()?;
        let Some((&(mut j, _), &(mut last, _))) = entries.first().zip(entries.last()) else { return Some(false) };
        entries.iter().for_each(|&(j, value)| self.dense[j] = value);
        while j <= last {
            self.work += 1;
            match (std::mem::take(&mut self.dense[j]), &self.rows[j]) {
                (0, _) => {}
                (value, Some(pivot)) => {
                    pivot
                        .iter()
                        .for_each(|&(k, entry)| self.dense[k] = (self.dense[k] + (prime - value) * entry) % prime);
                    last = last.max(pivot.last().map_or(0, |entry| entry.0));
                    self.work += pivot.len();
                }
                (value, None) => {
                    let unit = inverse(value, prime);
                    let rest = (j + 1..=last).map(|k| (k, std::mem::take(&mut self.dense[k]) * unit % prime));
                    self.rows[j] = Some(rest.filter(|entry| entry.1 != 0).collect());
                    self.rank += 1;
                    return Some(true);
                }
            }
            j += 1;
        }
        Some(false)
    }

    /// The columns that have a pivot, or those that have none.
    pub fn columns(&self, with_pivot: bool) -> Vec<usize> {
        (0..self.rows.len()).filter(|&j| self.rows[j].is_some() == with_pivot).collect()
    }

    /// The vector that all rows annul, with 1 in a column that has no pivot, and 0 in the other such columns.
    pub fn kernel_vector(&mut self, free: usize) -> Vec<u64> {
        let (prime, mut vector) = (self.prime, vec![0; free + 1]);
        vector[free] = 1;
        for j in (0..free).rev() {
            let row = self.rows[j].as_deref().unwrap_or_default();
            let terms = row.iter().take_while(|entry| entry.0 <= free);
            vector[j] = (prime - terms.fold(0, |sum, &(k, entry)| (sum + entry * vector[k]) % prime)) % prime;
            self.work += 1 + row.len();
        }
        vector
    }
}

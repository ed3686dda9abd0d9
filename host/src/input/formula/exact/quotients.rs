//! Divides numerators by their denominators, so that a/(a + b) + b/(a + b) is 1.
//!
//! With D = c·L + R, where L is the leading term, L/D becomes (1 − R/D)/c. What happens to a term depends on that term
//! alone, so whatever cancelled before still does.

use super::algebra::{Algebra, Atom, Sum, Term};
use super::rational::{Rational, add_entry, product};
use num_traits::One;

/// By degree and then from the last atom down. A product keeps this order, so the division ends.
fn rank(term: &Term) -> (i64, Term) {
    (term.iter().map(|factor| i64::from(factor.1)).sum(), term.iter().rev().copied().collect())
}

impl Algebra {
    /// The leading term of a denominator that is a polynomial in inputs and calls.
    fn leading(&mut self, place: usize) -> Option<Term> {
        let is_plain =
            |&(atom, power): &(usize, i32)| power > 0 && matches!(self.atoms[atom], Atom::Input(_) | Atom::Call(..));
        let terms = self.sums[place].keys();
        self.budget.spend(terms.len())?;
        terms.clone().flatten().all(is_plain).then(|| terms.max_by_key(|term| rank(term)).cloned())?
    }

    /// One of a term's inverses, the place of its denominator, and a leading term of that which divides the term.
    fn divisor(&mut self, term: &Term) -> Option<(usize, usize, Term)> {
        let divides = |&(atom, power): &(usize, i32)| term.iter().any(|own| own.0 == atom && own.1 >= power);
        term.iter().find_map(|&(atom, _)| {
            let Atom::Inverse(place) = self.atoms[atom] else { return None };
            self.leading(place).filter(|leading| leading.iter().all(divides)).map(|leading| (atom, place, leading))
        })
    }

    pub fn divided_out(&mut self, sum: &Sum) -> Option<Sum> {
        let (mut waiting, mut done) = (sum.clone(), Sum::new());
        while let Some((term, coefficient)) = waiting.pop_last() {
            let Some((inverse, place, leading)) = self.divisor(&term) else {
                // The search for a divisor may have been cut short.
                self.budget.spend(1)?;
                add_entry(&mut done, term, coefficient, &mut self.budget)?;
                continue;
            };
            let mut rest = self.sums[place].clone();
            let factor = product(&coefficient, &rest.remove(&leading)?.recip(), &mut self.budget)?;
            let quotient = self.term_product(&term, &leading.iter().map(|&(atom, power)| (atom, -power)).collect())?;
            rest.insert(vec![(inverse, -1)], -Rational::one());
            for (part, weight) in rest {
                let (part, weight) =
                    (self.term_product(&quotient, &part)?, product(&factor, &weight, &mut self.budget)?);
                add_entry(&mut waiting, part, -weight, &mut self.budget)?;
            }
        }
        Some(done)
    }
}

//! Monomials by rising degree, so that each fit of a lower degree is a leading block of the highest one.

use super::{MOST, Place};
use heapless::Vec;

/// The highest degree of a field in each dimension from 1. Beyond it a window would need more rows than data has.
const DEGREES: [usize; MOST] = [6, 5, 4, 4, 4, 3, 2, 2];
/// That of an energy on a line.
pub(super) const MOST_DEGREE: usize = DEGREES[0] + 1;
/// Those of a cubic in eight coordinates.
pub(super) const MOST_TERMS: usize = 165;

#[derive(Clone, Copy)]
struct Monomial {
    /// It is an earlier monomial times one coordinate.
    parent: u8,
    axis: u8,
    exponents: [u8; MOST],
}

#[derive(Clone)]
pub(super) struct Basis {
    dimension: usize,
    pub degree: usize,
    monomials: Vec<Monomial, MOST_TERMS>,
}

impl Basis {
    /// A potential, of order 1, gets one more degree where there is room.
    pub fn new(dimension: usize, order: usize) -> Self {
        let mut basis = Self { dimension, degree: DEGREES[dimension - 1] + order, monomials: Vec::new() };
        basis.degree -= usize::from(basis.len() > MOST_TERMS);
        let _ = basis.monomials.push(Monomial { parent: 0, axis: 0, exponents: [0; MOST] });
        for parent in 0..basis.terms(basis.degree - 1) {
            for axis in usize::from(basis.monomials[parent].axis)..dimension {
                let mut exponents = basis.monomials[parent].exponents;
                exponents[axis] += 1;
                let _ = basis.monomials.push(Monomial { parent: parent as u8, axis: axis as u8, exponents });
            }
        }
        basis
    }

    /// The monomials up to this degree.
    pub fn terms(&self, degree: usize) -> usize {
        (1..=degree).fold(1, |count, k| count * (self.dimension + k) / k)
    }

    pub fn len(&self) -> usize {
        self.terms(self.degree)
    }

    /// The place of the product of two coordinates.
    pub fn product(&self, a: usize, b: usize) -> usize {
        let (low, high) = (a.min(b), a.max(b));
        1 + self.dimension + low * (2 * self.dimension - low - 1) / 2 + high
    }

    /// Writes the leading monomials, each times `first`.
    pub fn evaluate(&self, at: &Place, first: f64, out: &mut [f64]) {
        out[0] = first;
        for (term, monomial) in self.monomials.iter().enumerate().take(out.len()).skip(1) {
            out[term] = out[usize::from(monomial.parent)] * at[usize::from(monomial.axis)];
        }
    }

    /// Writes their derivatives along an axis, given their values.
    pub fn slopes(&self, at: &Place, values: &[f64], along: usize, out: &mut [f64]) {
        out[0] = 0.0;
        for (term, monomial) in self.monomials.iter().enumerate().take(out.len()).skip(1) {
            let (parent, axis) = (usize::from(monomial.parent), usize::from(monomial.axis));
            out[term] = out[parent] * at[axis] + if axis == along { values[parent] } else { 0.0 };
        }
    }

    /// Writes the coefficients of a polynomial's derivative along an axis, times `factor`.
    pub fn differentiate(&self, coefficients: &[f64], along: usize, factor: f64, out: &mut [f64]) {
        for (out, monomial) in out.iter_mut().zip(&self.monomials) {
            let mut raised = monomial.exponents;
            raised[along] += 1;
            let source = self.monomials.iter().zip(coefficients).find(|(other, _)| other.exponents == raised);
            *out = source.map_or(0.0, |(_, coefficient)| factor * f64::from(raised[along]) * coefficient);
        }
    }
}

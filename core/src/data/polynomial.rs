//! A fitted field near one place, and its zero there.

use super::basis::MOST_TERMS;
use super::least_squares::LocalFit;
use super::{MOST, Place, Quantity, Regression, place};
use crate::nonlinear::{Damping, damped_newton};
use crate::numerics::{Lu, Pool, dot, norm};

/// Newton's method gets this many steps, which is enough to cross a window and then to converge.
pub(super) const MOST_STEPS: u32 = 30;
/// No step is longer than this fraction of the window's radius, so that the nearest root is not passed over.
const LONGEST_STEP: f64 = 0.3;
/// After this many steps in a row that do not lower the field, there is only a dip or the root lies outside.
const MOST_FAILURES: u32 = 3;
/// A step below this fraction of the radius, or of a grid's spacing, has converged. A looser one admits more points on a
/// terrace of rounded energies.
pub(super) const CONVERGED: f64 = 1e-10;

/// The components of the field, and then the energy if there is one, as polynomials in the offset from a center.
#[derive(Clone, Copy)]
pub(super) struct Polynomial<'a> {
    /// The middle of its window.
    pub center: Place,
    /// That of its window.
    pub radius: f64,
    pub terms: usize,
    pub coefficients: &'a [f64],
}

impl Regression<'_> {
    /// The coefficients of each component, and of an energy.
    pub const POLYNOMIAL_LEN: usize = (MOST + 1) * MOST_TERMS;

    pub fn polynomial<'s>(
        &self,
        fit: &LocalFit,
        center: Place,
        degree: usize,
        storage: &'s mut [f64],
    ) -> Polynomial<'s> {
        let (d, terms) = (self.dimension(), self.basis.terms(degree));
        let coefficients = &mut storage[..terms * self.quantity.polynomials(d)];
        if let Quantity::Energy(mobilities) = self.quantity {
            let (field, energy) = coefficients.split_at_mut(d * terms);
            fit.coefficients(0, energy);
            for (a, component) in field.chunks_exact_mut(terms).enumerate() {
                self.basis.differentiate(energy, a, -mobilities[a], component);
            }
        } else {
            coefficients.chunks_exact_mut(terms).enumerate().for_each(|(value, out)| fit.coefficients(value, out));
        }
        Polynomial { center, radius: fit.radius(), terms, coefficients }
    }

    /// The field of a polynomial at a point, and its energy.
    pub fn evaluate(&self, polynomial: &Polynomial, at: &[f64]) -> (Place, Option<f64>) {
        let (mut monomials, mut field) = ([0.0; MOST_TERMS], [0.0; MOST]);
        self.basis.evaluate(&self.offset(at, &polynomial.center), 1.0, &mut monomials[..polynomial.terms]);
        let mut values = polynomial.coefficients.chunks_exact(polynomial.terms).map(|row| dot(row, &monomials));
        field[..self.dimension()].iter_mut().zip(&mut values).for_each(|(out, value)| *out = value);
        (field, values.next())
    }

    /// The zero within its window that Newton's method reaches from a point.
    pub fn root(&self, polynomial: &Polynomial, from: &[f64]) -> Option<Place> {
        let (d, terms, mut offset) = (self.dimension(), polynomial.terms, self.offset(from, &polynomial.center));
        let components = || polynomial.coefficients.chunks_exact(terms).take(d).enumerate();
        let ([mut monomials, mut slopes], mut space) = ([[0.0; MOST_TERMS]; 2], [0.0; 3 * MOST + Lu::space(MOST)]);
        let (damping, mut last) =
            (Damping::new(LONGEST_STEP * polynomial.radius, MOST_STEPS, MOST_FAILURES), [0.0; MOST]);
        let has_converged =
            damped_newton(&mut offset[..d], damping, Pool::new(&mut space), &mut |at, step, mut pool| {
                let (at, jacobian) = (place(at), pool.claim(d * d));
                self.basis.evaluate(&at, 1.0, &mut monomials[..terms]);
                components().for_each(|(a, row)| step[a] = -dot(row, &monomials));
                for b in 0..d {
                    self.basis.slopes(&at, &monomials, b, &mut slopes[..terms]);
                    components().for_each(|(a, row)| jacobian[b * d + a] = dot(row, &slopes));
                }
                let speed = if norm(&at) <= polynomial.radius { norm(step) } else { f64::NAN };
                Lu::new(jacobian, d, &mut pool).solve(step);
                if norm(step) < CONVERGED * polynomial.radius {
                    last = place(step);
                    step.fill(0.0);
                }
                speed
            });
        has_converged.then(|| core::array::from_fn(|a| offset[a] + last[a] + polynomial.center[a]))
    }
}

//! The past of an orbit as backward differences at equal steps, which is the polynomial through its last points.
//!
//! The formulas are those of Shampine and Reichelt (1997), for the plain backward differentiation formulas.

use crate::numerics::{add_scaled, scale};

/// Higher orders are unstable for too many stiff fields.
pub(super) const HIGHEST_ORDER: usize = 5;
/// The point, its differences, and two more from which the error of the next order is estimated.
pub(super) const ROWS: usize = HIGHEST_ORDER + 3;

pub(super) struct History<'a> {
    rows: &'a mut [f64],
    order: usize,
    n: usize,
}

/// 1 + ½ + … + 1/k.
pub(super) fn harmonic(k: usize) -> f64 {
    (1..=k).map(|i| 1.0 / i as f64).sum()
}

/// The factor of difference `i` in the polynomial's value this many steps back.
fn newton_factor(i: usize, back: f64) -> f64 {
    (1..=i).map(|m| ((m - 1) as f64 - back) / m as f64).product()
}

impl<'a> History<'a> {
    pub fn new(rows: &'a mut [f64], order: usize) -> Self {
        Self { n: rows.len() / ROWS, rows, order }
    }

    pub fn row(&self, i: usize) -> &[f64] {
        &self.rows[i * self.n..][..self.n]
    }

    /// Row `to` += `factor` · row `from`, which comes later.
    fn add(&mut self, to: usize, factor: f64, from: usize) {
        let (front, back) = self.rows.split_at_mut(from * self.n);
        add_scaled(&mut front[to * self.n..][..self.n], factor, back);
    }

    /// Writes the polynomial's value this many steps back.
    pub fn value(&self, back: f64, out: &mut [f64]) {
        out.fill(0.0);
        (0..=self.order).rev().for_each(|i| add_scaled(out, newton_factor(i, back), self.row(i)));
    }

    /// Writes ψ in the next step's equation d + ψ = (h/γ) X, where d is added to the prediction and γ is `harmonic`.
    pub fn write_past(&self, out: &mut [f64]) {
        out.fill(0.0);
        (1..=self.order).rev().for_each(|i| add_scaled(out, harmonic(i) / harmonic(self.order), self.row(i)));
    }

    /// Takes the step whose d this is.
    pub fn advance(&mut self, correction: &[f64]) {
        let (next, after) = self.rows[(self.order + 1) * self.n..].split_at_mut(self.n);
        for ((next, after), &correction) in next.iter_mut().zip(after).zip(correction) {
            (*after, *next) = (correction - *next, correction);
        }
        (0..=self.order).rev().for_each(|i| self.add(i, 1.0, i + 1));
    }

    /// Takes the differences of the same polynomial at steps that are longer by this factor.
    pub fn rescale(&mut self, factor: f64) {
        let part = |from: usize, to: usize| -> f64 {
            (1..=to).map(|j| newton_factor(from, factor * j as f64) * newton_factor(j, to as f64)).sum()
        };
        for to in 1..=self.order {
            scale(&mut self.rows[to * self.n..][..self.n], (0..to).map(|_| factor).product());
            (to + 1..=self.order).for_each(|from| self.add(to, part(from, to), from));
        }
    }

    /// Has a variable rest at a value.
    pub fn pin(&mut self, j: usize, value: f64) {
        self.rows[j..].iter_mut().step_by(self.n).for_each(|entry| *entry = 0.0);
        self.rows[j] = value;
    }
}

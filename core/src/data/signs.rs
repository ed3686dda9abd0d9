//! Checks a zero of a fit against the rows themselves. A polynomial can cross 0 where the field does not: in a hole
//! that it knows too little of, or by overshooting where the field dies away, as beside a wall.

use super::polynomial::Polynomial;
use super::{MOST, Place, Quantity, Regression};
use crate::numerics::Pool;
use core::f64::consts::TAU;

/// A side has a sign if its rows show it by this many standard errors, as noise does once in 100 times.
const SHOWN: f64 = 2.3;
/// The end of a side is found to this part of the window.
const STRIDES: usize = 32;
/// The sectors around a hole. The nearest row of each stands for it.
const SECTORS: usize = 16;

impl Regression<'_> {
    /// Whether ∇X⁻¹X points away from the center of a fit on both sides of it, in each coordinate. A side ends where
    /// the fit stops growing, and each row counts by how much the fit promises there, as in a matched filter.
    pub fn changes_sign(&self, fitted: &Polynomial, inverse: &[Place; MOST], rows: &[usize]) -> bool {
        let d = self.dimension();
        let has_sign = |a: usize, side: f64| {
            let outward = |vector: &[f64]| side * (0..d).map(|b| vector[b] * inverse[b][a]).sum::<f64>();
            let promised = |at: &[f64]| outward(&self.evaluate(fitted, at).0);
            let stride = fitted.radius / STRIDES as f64;
            let along = |i: usize| {
                let mut at = fitted.center;
                at[a] += side * stride * i as f64;
                promised(&at)
            };
            let end = stride * (1..STRIDES).find(|&i| along(i + 1) < along(i)).unwrap_or(STRIDES) as f64;
            let (mut sum, mut squares) = (0.0, 0.0);
            for &row in rows {
                let point = self.point(row);
                if (0.0..end).contains(&(side * self.offset(point, &fitted.center)[a])) {
                    let term = self.weights[row] * promised(point).max(0.0) * outward(self.values(row));
                    (sum, squares) = (sum + term, squares + term * term);
                }
            }
            sum > SHOWN * libm::sqrt(squares)
        };
        (0..d).all(|a| has_sign(a, 1.0) && has_sign(a, -1.0))
    }

    /// How often the vectors at the rim of a hole turn around it, if they lie in a plane. `near` is working space.
    pub fn winding(&self, zero: &Place, near: &mut [usize], pool: Pool) -> Option<i32> {
        (self.dimension() == 2 && !matches!(self.quantity, Quantity::Energy(_))).then_some(())?;
        self.nearest(zero, near, pool);
        let mut angles = [None; SECTORS];
        for &row in &*near {
            let (offset, vector) = (self.offset(self.point(row), zero), self.values(row));
            let sector = ((libm::atan2(offset[1], offset[0]) / TAU + 1.0) * SECTORS as f64) as usize % SECTORS;
            angles[sector].get_or_insert_with(|| libm::atan2(vector[1], vector[0]));
        }
        let around = angles.iter().flatten();
        let turned: f64 =
            around.clone().zip(around.cycle().skip(1)).map(|(from, to)| libm::remainder(to - from, TAU)).sum();
        Some(libm::round(turned / TAU) as i32)
    }
}

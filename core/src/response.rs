//! How an equilibrium in flat space moves when its field is changed a little.

use crate::coordinates::eliminate_totals;
use crate::error::Error;
use crate::numerics::{Lu, Pool, add_scaled, all_finite, dot, transpose};
use crate::thresholds::LEAST_PIVOT;

/// One factorization of ∇X, from which the sensitivity to any number of parameters follows.
///
/// ```
/// use staycourse_core::{Error, Response};
///
/// // a ⇌ b with the rates 3a and b, and a + b = 8.
/// let (point, jacobian, total) = ([2.0, 6.0], [-3.0, 1.0, 3.0, -1.0], [1.0, 1.0]);
/// let mut space = vec![0.0; Response::space(2)];
/// let mut response = Response::new(&point, &jacobian, &total, &mut space)?;
/// let mut shift = [0.0; 2];
/// response.shift(&[-2.0, 2.0], &[0.0], &mut shift)?;
/// assert_eq!(shift, [-0.5, 0.5]);
/// # Ok::<(), Error>(())
/// ```
pub struct Response<'a> {
    /// ∇X with each total in the place of one redundant equation, row after row.
    matrix: &'a [f64],
    factors: Lu<'a>,
    pivots: &'a [f64],
    rest: &'a mut [f64],
}

impl<'a> Response<'a> {
    /// The number of `f64` that it needs for n variables.
    pub const fn space(n: usize) -> usize {
        n * n + Lu::space(n) + 2 * n
    }

    /// `jacobian` has ∂Xᵢ/∂xⱼ at `i * n + j`; for a map, X is the displacement. `totals` has n coefficients for each.
    ///
    /// # Errors
    /// If a length is wrong, a number is not finite, or ∇X is singular within the totals.
    pub fn new(point: &[f64], jacobian: &[f64], totals: &[f64], space: &'a mut [f64]) -> Result<Self, Error> {
        let (n, count) = (point.len(), totals.len().div_ceil(point.len().max(1)));
        Error::unless(count < n, "totals", "must be fewer than the variables")?;
        for (name, numbers, len) in [("point", point, n), ("jacobian", jacobian, n * n), ("totals", totals, count * n)]
        {
            Error::check_numbers(name, numbers, len)?;
        }
        Error::check_room("space", space.len(), Self::space(n))?;
        let mut pool = Pool::new(space);
        let (matrix, pivots, rest) = (pool.copy(jacobian), pool.claim(count), pool.claim(n));
        let are_independent = eliminate_totals(pool.scope().copy(totals), |j| point[j].abs(), pivots);
        Error::unless(are_independent, "totals", "must be independent")?;
        for (total, &pivot) in totals.chunks_exact(n).zip(&*pivots) {
            matrix[pivot as usize * n..][..n].copy_from_slice(total);
        }
        let columns = pool.copy(matrix);
        transpose(columns, n);
        let factors = Lu::regularized(columns, n, LEAST_PIVOT, &mut pool);
        Error::unless(factors.independence > LEAST_PIVOT, "jacobian", "must not be singular")?;
        Ok(Self { matrix, factors, pivots, rest })
    }

    /// Writes the derivative of the point by a parameter, given that of the field and that of each total's value.
    ///
    /// # Errors
    /// If a length is wrong, or a number or the result is not finite.
    pub fn shift(&mut self, of_field: &[f64], of_totals: &[f64], out: &mut [f64]) -> Result<(), Error> {
        let n = self.rest.len();
        Error::check_numbers("field", of_field, n)?;
        Error::check_numbers("totals", of_totals, self.pivots.len())?;
        out.fill(0.0);
        Error::check_numbers("shift", out, n)?;
        // The second round gives small entries their own digits (Skeel, 1980).
        for _ in 0..2 {
            self.rest.iter_mut().zip(of_field).for_each(|(rest, slope)| *rest = -slope);
            self.pivots.iter().zip(of_totals).for_each(|(&pivot, &slope)| self.rest[pivot as usize] = slope);
            self.rest.iter_mut().zip(self.matrix.chunks_exact(n)).for_each(|(rest, row)| *rest -= dot(row, out));
            self.factors.solve(self.rest);
            add_scaled(out, 1.0, self.rest);
        }
        Error::unless(all_finite(out), "shift", "must be finite")
    }
}

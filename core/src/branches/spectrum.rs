//! The eigenvalues at a point of a branch, and their errors. Those of a map are its multipliers less 1.

use super::solver::{Fault, Solver, Try};
use crate::equilibrium::growth_of_rate;
use crate::numerics::{
    LARGEST_DENSE, Pool, Random, add_scaled, distance, eigenvalues, insertion_sort, leading_eigenvalues, norm,
};
use crate::thresholds::DEVIATIONS;

/// A large flow lists at least so many of its slowest eigenvalues, so that one is seen before it crosses.
const LEADING: usize = 4;
/// The random changes of a Jacobian that show how far its eigenvalues may be off.
const DRAWS: u64 = 2;

impl Solver<'_> {
    /// Has the algebraic variables follow the others, which leaves the Schur complement at the front of the matrix.
    /// Returns its size.
    fn eliminate(&self, matrix: &mut [f64], mut pool: Pool) -> Try<usize> {
        let (n, marks, row) = (self.shape.n, &*self.arrays.algebraic, pool.zeros(self.shape.n));
        for j in (0..n).filter(|&j| marks[j] != 0.0) {
            let open = (j..n).filter(|&i| marks[i] != 0.0);
            let best =
                open.fold(j, |best, i| if matrix[i * n + j].abs() > matrix[best * n + j].abs() { i } else { best });
            (0..n).for_each(|k| matrix.swap(j * n + k, best * n + k));
            row.copy_from_slice(&matrix[j * n..][..n]);
            row[j].is_normal().then_some(()).ok_or(Fault::Singular)?;
            for (_, other) in matrix.chunks_exact_mut(n).enumerate().filter(|&(i, _)| i > j || marks[i] == 0.0) {
                add_scaled(other, -other[j] / row[j], row);
            }
        }
        let moving = || (0..n).filter(|&j| marks[j] == 0.0);
        let (count, kept) = (moving().count(), moving().flat_map(|i| moving().map(move |j| i * n + j)).enumerate());
        kept.filter(|_| count < n).for_each(|(to, from)| matrix[to] = matrix[from]);
        Ok(count)
    }

    /// Writes the eigenvalues of the last Jacobian, after one draw of its errors, and returns how many there are.
    pub fn eigenvalues(&self, draw: Option<u64>, out: &mut [[f64; 2]], mut pool: Pool) -> Try<usize> {
        if self.shape.is_matrix_free() {
            let out = &mut out[..self.state.vectors];
            eigenvalues(self.projection(), out, pool).then_some(()).ok_or(Fault::Lost)?;
            out.iter_mut().for_each(|[real, _]| *real -= 1.0);
            return Ok(out.len());
        }
        let (n, precision, mut random) = (self.shape.n, self.state.precision, Random::new(0, draw.unwrap_or(0)));
        let matrix = pool.claim(n * n);
        for (i, (row, whole)) in
            matrix.chunks_exact_mut(n).zip(self.arrays.jacobian.chunks_exact(self.shape.width)).enumerate()
        {
            row.copy_from_slice(&whole[..n]);
            let noise = if precision.is_supplied { 0.0 } else { self.arrays.noise[i] / precision.spacing() };
            for (entry, scale) in
                row.iter_mut().zip(&*self.arrays.scales).filter(|(entry, _)| draw.is_some() && **entry != 0.0)
            {
                *entry += random.signed() * (precision.tolerance() * entry.abs() + noise / scale);
            }
        }
        let m = self.eliminate(matrix, pool.scope())?;
        let (matrix, out) = (&matrix[..m * m], &mut out[..m]);
        let leading =
            (m > LARGEST_DENSE && !self.family.is_map).then(|| leading_eigenvalues(matrix, LEADING, out, pool.scope()));
        leading.flatten().or_else(|| eigenvalues(matrix, out, pool).then_some(m)).ok_or(Fault::Lost)
    }

    /// The same by falling growth rate, with the errors.
    pub fn spectrum(&self, values: &mut [[f64; 2]], errors: &mut [f64], mut pool: Pool) -> Try<usize> {
        let (count, precision) = (self.eigenvalues(None, values, pool.scope())?, self.state.precision);
        let (moved, values) = (pool.zeros(2 * values.len()).as_chunks_mut().0, &mut values[..count]);
        let growth = |value: &[f64; 2]| growth_of_rate(value, self.family.is_map);
        // They come by rising real part, so for a flow this leaves little to sort.
        values.reverse();
        insertion_sort(values, |a, b| growth(b).total_cmp(&growth(a)));
        errors.fill(0.0);
        let (draws, least) = match () {
            () if self.shape.is_matrix_free() => {
                errors
                    .iter_mut()
                    .zip(&*values)
                    .for_each(|(error, value)| *error = self.ritz_error(1.0 + growth(value)));
                return Ok(count);
            }
            () if self.shape.n <= LARGEST_DENSE / 4 => (DRAWS, 0.0),
            () if !precision.is_supplied => (1, 0.0),
            // Formulas of this size would spend half of their time on it.
            () => (0, f64::EPSILON * crate::numerics::largest(self.arrays.jacobian)),
        };
        for draw in 0..draws {
            let found = self.eigenvalues(Some(draw), moved, pool.scope())?;
            for (error, value) in errors.iter_mut().zip(&*values) {
                *error =
                    error.max(moved[..found].iter().map(|other| distance(value, other)).fold(f64::INFINITY, f64::min));
            }
        }
        let fraction = precision.cancellation();
        errors
            .iter_mut()
            .zip(&*values)
            .for_each(|(error, value)| *error = DEVIATIONS * *error + least + fraction * norm(value));
        Ok(count)
    }
}

//! The eigenvalues at a zero, their errors, and the kind that follows.
//!
//! The errors are how far the eigenvalues move when the Jacobian is changed within its own. Unlike a formula in the
//! eigenvectors, that also holds where eigenvalues coincide, and it shows the rounding of the solver itself.

use super::Auditor;
use super::linear::Held;
use super::regular::FLANK;
use crate::numerics::{
    LARGEST_DENSE, Pool, Random, add_scaled, distance, eigenvalues, largest, leading_eigenvalues, norm, scale,
    spectrum_space,
};
use crate::thresholds::{HALF_DIGITS, ROUNDING};

/// Up to this size the signs of the changes are the rows of a Hadamard matrix, so no two errors cancel in every draw.
const SMALL: usize = 4;
/// The random draws of a larger system, and of a very large one, whose many entries average out.
const DRAWS: [u64; 2] = [4, 1];
/// A few draws fall short of the worst change by about this factor.
const MARGIN: f64 = 3.0;
/// The errors of a supplied Jacobian are the very change between the flanks, so they need only this fraction of it.
const SURE: f64 = 0.5;
/// Above this size, a few draws do not show the solver's own rounding.
const MANY: usize = 16;

pub(super) const fn space(size: usize) -> usize {
    size * size + 4 * size + spectrum_space(size)
}

impl Auditor<'_> {
    /// The search's range may be decades too short, as upstream in a flow. Differences have then shown a longer one.
    fn straight_range(&self, j: usize) -> f64 {
        self.subject.range(j).max(self.spacings[j])
    }

    /// The fraction by which slopes may be off for reasons that no difference along one variable shows: they change with
    /// the other variables, within the errors of those.
    fn drift(&self) -> f64 {
        let fraction = |j: usize| {
            let (bound, own) = (self.bound(j), self.point[j].abs());
            // A trace species is a factor of some slopes.
            let is_trace = !self.state.is_coarse && own > FLANK * bound && self.subject.surface().is_none();
            bound / self.straight_range(j).min(if is_trace { own } else { f64::INFINITY })
        };
        // Noise is only sampled, so slopes from differences are not believed beyond half of their digits.
        if self.state.is_supplied { 0.0 } else { (0..self.size()).map(fraction).fold(HALF_DIGITS, f64::max) }
    }

    /// Writes the flow's Jacobian within the totals, changed by one draw of its errors. Returns its size.
    fn write_flow_jacobian(&self, held: &Held, draw: Option<(u64, f64)>, matrix: &mut [f64]) -> Option<usize> {
        let (size, coordinates, is_flat) =
            (self.size(), self.subject.system.coordinates, self.subject.surface().is_none());
        matrix.copy_from_slice(self.jacobian);
        if let Some((draw, drift)) = draw {
            // A projection mixes the rounding errors of all entries.
            let (mut random, fraction) = (Random::new(0, draw), ROUNDING + coordinates.traits.precision);
            let blurs = (0..size).map(|j| FLANK * (self.floors[j] + self.least_error(j)) / self.subject.range(j));
            let mixed = if is_flat {
                0.0
            } else {
                largest(self.jacobian) * blurs.fold(ROUNDING, f64::max) + ROUNDING * self.subject.normal_rate.get()
            };
            let entries = matrix.iter_mut().zip(&*self.uncertainty).enumerate();
            for (at, (entry, &error)) in
                entries.filter(|(_, (entry, error))| **entry != 0.0 || **error != 0.0 || !is_flat)
            {
                // The first draw moves all eigenvalues one way, as errors that share a cause would.
                let sign = match () {
                    () if size <= SMALL => [1.0, -1.0][(at as u64 & draw).count_ones() as usize % 2],
                    () if draw == 0 && at % (size + 1) == 0 => 1.0,
                    () => random.sign(),
                };
                let own = if self.state.is_supplied && !self.state.is_kinked {
                    error * [SURE, -SURE][draw as usize % 2]
                } else {
                    sign * error
                };
                *entry += own + sign * (fraction * entry.abs() + mixed);
            }
            // A whole column at once, since fast terms that cancel between equations do so at any point.
            for column in matrix.chunks_exact_mut(size).filter(|_| draw > 0) {
                scale(column, 1.0 + drift * random.sign());
            }
        }
        if !is_flat {
            return Some(size);
        }
        for column in matrix.chunks_exact_mut(size) {
            let masses = coordinates.scales().iter().zip(coordinates.weights());
            column.iter_mut().zip(masses).for_each(|(entry, (scale, weight))| *entry /= scale * weight);
        }
        let free = || (0..size).filter(|&j| held.pivots().all(|pivot| pivot != j));
        for (pivot, total) in held.pivots().zip(held.echelon.chunks_exact(size)) {
            for j in free().filter(|&j| total[j] != 0.0) {
                let (front, back) = matrix.split_at_mut(j.max(pivot) * size);
                let (first, second) = (&mut front[j.min(pivot) * size..][..size], &mut back[..size]);
                if j < pivot { add_scaled(first, -total[j], second) } else { add_scaled(second, -total[j], first) }
            }
        }
        if !self.eliminate_algebraic(matrix) {
            return None;
        }
        let moving = || free().filter(|&j| !coordinates.is_algebraic(j));
        let (count, kept) = (moving().count(), moving().flat_map(|j| moving().map(move |i| j * size + i)).enumerate());
        kept.filter(|_| count < size).for_each(|(to, from)| matrix[to] = matrix[from]);
        Some(count)
    }

    /// Has the algebraic variables follow the others, which leaves the Schur complement in the rows and columns of those.
    /// False if the algebraic equations do not determine them.
    pub(super) fn eliminate_algebraic(&self, matrix: &mut [f64]) -> bool {
        let (size, coordinates) = (self.size(), self.subject.system.coordinates);
        coordinates.algebraic().all(|i| {
            // Columns are combined and exchanged, so that equation i is left with variable i alone.
            let open = coordinates.algebraic().filter(|&j| j >= i);
            let best = open
                .fold(i, |best, j| if matrix[j * size + i].abs() > matrix[best * size + i].abs() { j } else { best });
            (0..size).for_each(|row| matrix.swap(i * size + row, best * size + row));
            let pivot = matrix[i * size + i];
            for j in (0..size).filter(|&j| j > i || !coordinates.is_algebraic(j)) {
                let factor = matrix[j * size + i] / pivot;
                for row in (0..size).filter(|_| factor != 0.0) {
                    let (whole, part) = (matrix[j * size + row], factor * matrix[i * size + row]);
                    matrix[j * size + row] =
                        if (whole - part).abs() <= ROUNDING * whole.abs() { 0.0 } else { whole - part };
                }
            }
            pivot != 0.0
        })
    }

    fn write_eigenvalues(
        &self,
        held: &Held,
        draw: Option<(u64, f64)>,
        out: &mut [[f64; 2]],
        mut pool: Pool,
    ) -> Option<usize> {
        let matrix = pool.claim(self.jacobian.len());
        let m = self.write_flow_jacobian(held, draw, matrix)?;
        let out = &mut out[..m];
        let fewest = self.state.eigenvalues.filter(|&fewest| fewest < m && !self.subject.system.is_map);
        let leading = fewest.and_then(|fewest| leading_eigenvalues(&matrix[..m * m], fewest, out, pool.scope()));
        leading.or_else(|| eigenvalues(&matrix[..m * m], out, pool).then_some(m))
    }

    /// Writes the eigenvalues of the flow, or a map's multipliers less 1, and their errors. Returns how many there are.
    pub(super) fn write_spectrum(
        &self,
        is_regular: bool,
        values: &mut [[f64; 2]],
        errors: &mut [f64],
        mut pool: Pool,
    ) -> Option<usize> {
        let (held, moved) = (Held::new(self, &mut pool), pool.zeros(2 * values.len()).as_chunks_mut().0);
        let count = self.write_eigenvalues(&held, None, values, pool.scope())?;
        let is_whole = count + self.subject.system.coordinates.traits.algebraic == values.len();
        let (values, errors) = (&values[..count], &mut errors[..count]);
        let nearest = |value: &[f64; 2], among: &[[f64; 2]]| {
            let gaps = among.iter().map(|other| distance(value, other)).enumerate();
            gaps.fold((0, f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best })
        };
        errors.fill(0.0);
        let drift = if is_regular { self.drift() } else { 0.0 };
        let draws = match self.size() {
            size @ ..=SMALL => (size * size).next_power_of_two().max(2) as u64,
            size => DRAWS[usize::from(size > LARGEST_DENSE)],
        };
        for draw in 0..draws {
            let found = self.write_eigenvalues(&held, Some((draw, drift)), moved, pool.scope())?;
            for (error, value) in errors.iter_mut().zip(values) {
                *error = error.max(nearest(value, &moved[..found]).1);
            }
            for (i, gap) in moved[..found].iter().filter(|_| is_whole).map(|other| nearest(other, values)) {
                errors[i] = errors[i].max(gap);
            }
        }
        // A slope that is small only by cancellation changes as much as the largest over the step that is left.
        let left = (0..self.size()).map(|j| self.step[j].abs() / self.straight_range(j)).fold(0.0, f64::max);
        let is_short = is_regular && !self.state.is_supplied && !self.state.is_coarse;
        let radius = values.iter().map(|value| norm(value)).fold(0.0, f64::max);
        let rounding = (SMALL + self.size()) as f64 * f64::EPSILON * radius;
        // Formulas give the small eigenvalues of a stiff system most of their own digits.
        let is_graded = self.state.is_bounded && self.size() <= MANY;
        for (error, value) in errors.iter_mut().zip(values) {
            let rounding = if is_graded { rounding.min(HALF_DIGITS * norm(value)) } else { rounding };
            // A drift of all columns one way is added here, since in the first draw it could cancel the other errors.
            *error = MARGIN * (*error + drift * norm(value)) + rounding + if is_short { left * radius } else { 0.0 };
        }
        // In a cluster each eigenvalue finds some moved one close by, so all share the largest error.
        let own = pool.copy(errors);
        for (error, value) in errors.iter_mut().zip(values) {
            let overlapping = own.iter().zip(values).filter(|(reach, other)| distance(value, *other) < **reach);
            *error = overlapping.fold(*error, |most, (reach, _)| most.max(*reach));
        }
        Some(count)
    }
}

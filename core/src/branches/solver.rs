//! The equations of a curve: the user's field with its totals and constraints, counted and kept within the walls.

use super::archive::End;
use super::family::Family;
use super::loci::Locus;
use super::precision::Precision;
use super::storage::{Arrays, Shape};
use crate::budget::Work;
use crate::error::Ending;
use crate::numerics::{LARGEST, Lu, Pool, add_scaled, all_finite, dot, generic_wave, largest, project};
use crate::thresholds::CAPTURE_RADIUS;

/// Why a piece of work gave no point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    Undefined,
    /// Newton's method did not converge, or not to where the curve was expected.
    Lost,
    /// The same, while it pushed against a wall.
    Wall,
    /// ∇X is singular within its errors, and the curve does not turn.
    Singular,
    /// A subspace is full before its multipliers have settled.
    Stiff,
    /// The whole diagram must end.
    Over(Ending),
}

impl From<Fault> for End {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Undefined => Self::Undefined,
            Fault::Lost => Self::Stalled,
            Fault::Wall => Self::Wall,
            Fault::Singular => Self::Singular,
            Fault::Stiff => Self::Stiff,
            Fault::Over(_) => Self::Unfinished,
        }
    }
}

pub(super) type Try<T = ()> = Result<T, Fault>;

/// Turns a fault that another try may avoid into `None`.
pub(super) fn tried<T>(outcome: Try<T>) -> Try<Option<T>> {
    match outcome {
        Err(fault @ Fault::Over(_)) => Err(fault),
        _ => Ok(outcome.ok()),
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct SolverState {
    pub work: Work,
    pub most_evaluations: u64,
    pub precision: Precision,
    pub totals: usize,
    /// The rate at which states off a level set return to it.
    pub restoring: f64,
    /// The unknown that the factors hold fixed, and the least part of a column that the others left.
    pub pinned: usize,
    pub independence: f64,
    /// How many vectors a matrix-free subspace has now.
    pub vectors: usize,
    /// The largest variable, as a fraction of its size.
    pub level: f64,
    /// In two parameters, the condition that is followed.
    pub locus: Option<Locus>,
}

pub(super) struct Solver<'a> {
    pub family: Family<'a>,
    pub shape: Shape,
    pub state: &'a mut SolverState,
    pub arrays: Arrays<'a>,
}

impl Solver<'_> {
    pub fn charge(&mut self) -> Try {
        let SolverState { work, most_evaluations, .. } = &mut *self.state;
        (work.field_evaluations < *most_evaluations).then_some(()).ok_or(Fault::Over(Ending::Evaluations))?;
        work.field_evaluations += 1;
        Ok(())
    }

    /// Moves a point into the box. Returns whether it was outside.
    pub fn clamp(&self, y: &mut [f64]) -> bool {
        y.iter_mut().zip(&*self.arrays.walls).fold(false, |was_outside, (y, &[low, high])| {
            let inside = y.clamp(low, high);
            was_outside | (core::mem::replace(y, inside) != inside)
        })
    }

    /// Each total's coefficients, with the variable in whose place it is an equation.
    pub fn totals(&self) -> impl Iterator<Item = (&[f64], usize)> {
        let Arrays { totals, pivots, .. } = &self.arrays;
        totals.chunks_exact(self.shape.n).zip(&pivots[..self.state.totals]).map(|(row, &pivot)| (row, pivot as usize))
    }

    /// Writes the n rates at a point of the box. Those of a map are its displacement.
    pub fn rates(&mut self, y: &[f64], out: &mut [f64], mut pool: Pool) -> Try {
        let (n, is_usable) = (self.shape.n, |numbers: &[f64]| all_finite(numbers) && largest(numbers) <= LARGEST);
        is_usable(y).then_some(()).ok_or(Fault::Undefined)?;
        if self.family.constraints.is_some() && self.state.restoring == 0.0 {
            self.choose_restoring(y, out, pool.scope())?;
        }
        self.charge()?;
        self.family.field.value(y, &mut out[..n]);
        for (j, out) in out[..n].iter_mut().enumerate().filter(|_| self.family.is_map) {
            *out = self.gap(j, *out, y[j]);
        }
        self.project(y, &mut out[..n], pool);
        is_usable(&out[..n]).then_some(()).ok_or(Fault::Undefined)
    }

    /// The pull back to a level set is well above the field's own rates. Those show beside a point, which may be a zero.
    fn choose_restoring(&mut self, y: &[f64], out: &mut [f64], mut pool: Pool) -> Try {
        let (n, place, sizes) = (self.shape.n, pool.copy(y), &*self.arrays.sizes);
        (0..y.len()).for_each(|j| place[j] += CAPTURE_RADIUS * generic_wave(j) * sizes[j]);
        let length = CAPTURE_RADIUS * largest(&sizes[..n]);
        self.clamp(place);
        self.charge()?;
        self.family.field.value(place, &mut out[..n]);
        self.state.restoring = Some(largest(&out[..n]) / length).filter(|rate| rate.is_normal()).unwrap_or(1.0);
        Ok(())
    }

    /// Replaces the field's part across a level set with a pull back to it. The result is a field in flat space with the
    /// same equilibria, and a stable eigenvalue more for each constraint.
    fn project(&mut self, y: &[f64], field: &mut [f64], mut pool: Pool) {
        let Some((constraints, count)) = self.family.constraints else { return };
        let (n, gradients) = (field.len(), pool.zeros(count * y.len()));
        let ([misses, weights], gram) = (pool.several(count), pool.zeros(count * count));
        constraints.value(y, misses);
        if !constraints.jacobian(y, gradients) {
            return field.fill(f64::NAN);
        }
        (1..count).for_each(|i| gradients.copy_within(i * y.len()..i * y.len() + n, i * n));
        let normals = &gradients[..count * n];
        gram.chunks_exact_mut(count)
            .zip(normals.chunks_exact(n))
            .for_each(|(out, normal)| project(out, normals, normal));
        project(weights, normals, field);
        add_scaled(weights, self.state.restoring, misses);
        Lu::new(gram, count, &mut pool).solve(weights);
        normals.chunks_exact(n).zip(&*weights).for_each(|(normal, weight)| add_scaled(field, -weight, normal));
    }

    /// Puts the totals in the place of the rates that they make redundant.
    pub fn hold_totals(&self, y: &[f64], values: &mut [f64]) {
        let n = self.shape.n;
        self.totals().for_each(|(row, pivot)| values[pivot] = dot(row, &y[..n]) - dot(row, &self.arrays.origin[..n]));
    }

    /// Writes the rates, and in two parameters the condition after them.
    pub fn equations(&mut self, y: &[f64], out: &mut [f64], mut pool: Pool) -> Try {
        self.rates(y, out, pool.scope())?;
        if self.state.locus.is_some() {
            out[self.shape.n] = self.condition(y, out, pool)?;
        }
        Ok(())
    }
}

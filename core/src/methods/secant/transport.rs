//! A point with a transported basis and the field's components in it, and the secant update between two such points.
//!
//! The updates are Broyden's (1965) and Bofill's (1994).

use crate::dimensions::Dimensions;
use crate::geometry::{Attempt, Frame, Surface};
use crate::numerics::{Pool, Svd, accumulate, add_scaled, combine, difference, dot, normalize, project, scale};
use crate::sample::{Batch, Retraction};

pub(super) struct TransportedPoint<'a> {
    pub point: &'a mut [f64],
    pub u: &'a mut [f64],
    pub basis: &'a mut [f64],
    pub field: &'a mut [f64],
    energy: &'a mut [f64],
}

impl<'a> TransportedPoint<'a> {
    pub const fn lens(Dimensions { n, m }: Dimensions) -> [usize; 5] {
        [n, m, n * m, m, 1]
    }

    pub fn new(dimensions: Dimensions, pool: &mut Pool<'a>) -> Self {
        let [point, u, basis, field, energy] = Self::lens(dimensions).map(|len| pool.claim(len));
        Self { point, u, basis, field, energy }
    }

    pub fn energy(&self) -> Option<f64> {
        Some(self.energy[0]).filter(|energy| energy.is_finite())
    }

    pub fn assume(&mut self, field: &[f64], energy: Option<f64>) {
        self.field.copy_from_slice(field);
        self.energy[0] = energy.unwrap_or(f64::NAN);
    }

    pub fn copy_from(&mut self, other: &TransportedPoint) {
        self.point.copy_from_slice(other.point);
        self.u.copy_from_slice(other.u);
        self.basis.copy_from_slice(other.basis);
        self.field.copy_from_slice(other.field);
        self.energy[0] = other.energy[0];
    }

    pub fn read(&mut self, batch: &Batch, slot: usize) {
        project(self.field, self.basis, batch.buffer.vector(slot));
        self.energy[0] = batch.buffer.energies[slot];
    }

    /// Moves here along the geodesic from another base, to second order, and carries its basis along. The nearest
    /// orthonormal basis of the new tangent space is the transported one to that order.
    pub fn leave(
        &mut self,
        from: &TransportedPoint,
        retraction: &Retraction,
        step: &[f64],
        flat: bool,
        mut pool: Pool,
    ) -> Attempt {
        let Dimensions { n, m } = retraction.surface.dimensions();
        let ([shift, turn], mut frame) = (pool.several(m), Frame::new(Dimensions { n, m }, &mut pool));
        combine(self.point, from.basis, step);
        retraction.center.pull(self.point, shift);
        retraction.surface.christoffel(retraction.u, &retraction.center, shift, shift, turn, pool.scope())?;
        self.u.copy_from_slice(retraction.u);
        add_scaled(self.u, 1.0, shift);
        add_scaled(self.u, -0.5, turn);
        retraction.surface.embed(self.u, &mut frame, pool.scope())?;
        self.point.copy_from_slice(frame.point);
        if flat {
            self.basis.copy_from_slice(from.basis);
            return Ok(());
        }
        let overlap = pool.claim(m * m);
        overlap
            .chunks_exact_mut(m)
            .zip(from.basis.chunks_exact(n))
            .for_each(|(column, axis)| project(column, frame.basis, axis));
        let svd = Svd::new(overlap, m, &mut pool);
        for (j, axis) in self.basis.chunks_exact_mut(n).enumerate() {
            shift.fill(0.0);
            (0..m).for_each(|i| add_scaled(shift, svd.right(i)[j], svd.left(i)));
            combine(axis, frame.basis, shift);
        }
        Ok(())
    }
}

/// Writes what the model did not foresee of the field's change over a step.
pub(super) fn write_secant_residual(
    jacobian: &[f64],
    step: &[f64],
    before: &[f64],
    after: &[f64],
    residual: &mut [f64],
) {
    difference(residual, before, after);
    accumulate(residual, jacobian, step.len(), step);
    scale(residual, -1.0);
}

/// Makes the model reproduce a step that it missed by `residual`: Broyden's update, or for a symmetric model Bofill's
/// mixture of the symmetric rank-one update and Powell's.
pub(super) fn update(jacobian: &mut [f64], step: &[f64], residual: &[f64], symmetric: bool, mut pool: Pool) {
    let (s, r) = (pool.copy(step), pool.copy(residual));
    let size = normalize(r) / normalize(s);
    if !size.is_finite() {
        return;
    }
    let (cosine, column_change) = (dot(r, s), pool.zeros(s.len()));
    let powell = 1.0 - cosine * cosine;
    for (j, column) in jacobian.chunks_exact_mut(s.len()).enumerate() {
        column_change.copy_from_slice(r);
        if symmetric {
            scale(column_change, cosine * r[j] + powell * s[j]);
            add_scaled(column_change, powell * (r[j] - cosine * s[j]), s);
        } else {
            scale(column_change, s[j]);
        }
        add_scaled(column, size, column_change);
    }
}

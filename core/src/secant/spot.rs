//! A point with a transported basis and the field's components in it, and the secant update between two such points.

use crate::geometry::{Attempt, Frame, Surface};
use crate::numerics::{Pool, Svd, add_scaled, combine, dot, normalize, project, scale};
use crate::sample::{Batch, Ground};

pub(super) struct Spot<'a> {
    pub point: &'a mut [f64],
    pub u: &'a mut [f64],
    pub basis: &'a mut [f64],
    pub field: &'a mut [f64],
    energy: &'a mut [f64],
}

impl<'a> Spot<'a> {
    pub fn new((n, m): (usize, usize), pool: &mut Pool<'a>) -> Self {
        let [point, u, basis, field, energy] = [n, m, n * m, m, 1].map(|len| pool.claim(len));
        Self { point, u, basis, field, energy }
    }

    pub fn energy(&self) -> Option<f64> {
        Some(self.energy[0]).filter(|energy| energy.is_finite())
    }

    pub fn copy_from(&mut self, other: &Spot) {
        self.point.copy_from_slice(other.point);
        self.u.copy_from_slice(other.u);
        self.basis.copy_from_slice(other.basis);
        self.field.copy_from_slice(other.field);
        self.energy.copy_from_slice(other.energy);
    }

    pub fn read(&mut self, batch: &Batch, slot: usize) {
        project(self.field, self.basis, batch.shelf.vector(slot));
        self.energy[0] = batch.shelf.energies[slot];
    }

    /// Moves here along the geodesic from another spot, to second order, and carries its basis along. The nearest
    /// orthonormal basis of the new tangent space is the transported one to that order.
    pub fn leave(&mut self, from: &Spot, ground: &Ground, step: &[f64], flat: bool, mut pool: Pool) -> Attempt {
        let (n, m) = ground.surface.dimensions();
        let ([shift, turn], mut frame) = (pool.several(m), Frame::new((n, m), &mut pool));
        combine(self.point, from.basis, step);
        ground.center.pull(self.point, shift);
        ground.surface.christoffel(ground.u, &ground.center, shift, shift, turn, pool.scope())?;
        self.u.copy_from_slice(ground.u);
        add_scaled(self.u, 1.0, shift);
        add_scaled(self.u, -0.5, turn);
        ground.surface.embed(self.u, &mut frame, pool.scope())?;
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

/// Makes the model reproduce a step that it missed by `surprise`: Broyden's update, or for a symmetric model Bofill's
/// mixture of the symmetric rank-one update and Powell's.
pub(super) fn update(model: &mut [f64], step: &[f64], surprise: &[f64], symmetric: bool, mut pool: Pool) {
    let (s, r) = (pool.copy(step), pool.copy(surprise));
    let size = normalize(r) / normalize(s);
    if !size.is_finite() {
        return;
    }
    let (cosine, column_change) = (dot(r, s), pool.zeros(s.len()));
    let powell = 1.0 - cosine * cosine;
    for (j, column) in model.chunks_exact_mut(s.len()).enumerate() {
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

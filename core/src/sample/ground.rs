//! A known manifold around a patch's center: the retraction that samplers move by.

use super::Batch;
use crate::geometry::{Attempt, Fault, Frame, KnownSurface, Meter, Surface, evaluate, locate};
use crate::numerics::{Pool, accumulate, combine, distance, norm, project};
use crate::system::{Field, Manifold, System};
use core::ops::Range;

pub(crate) struct Ground<'a> {
    pub surface: KnownSurface<'a>,
    pub center: Frame<'a>,
    pub u: &'a [f64],
    /// Whether the chart is a graph over the center's tangent space.
    is_graph: bool,
}

impl<'a> Ground<'a> {
    /// `center` lies on the manifold, and `anchor` holds its coordinates if that is parameterized.
    pub fn new(
        manifold: Manifold<'a>,
        center: &[f64],
        anchor: &[f64],
        length: f64,
        pool: &mut Pool<'a>,
    ) -> Attempt<Self> {
        let u = pool.copy(anchor);
        let surface = KnownSurface::around(manifold, center, u, length, pool)?;
        let mut center = Frame::new(surface.dimensions(), pool);
        surface.embed(u, &mut center, pool.scope())?;
        Ok(Self { surface, center, u, is_graph: matches!(manifold, Manifold::Flat | Manifold::LevelSet(_)) })
    }

    /// Retracts a tangent vector, given by its components at the center, to coordinates and their frame.
    pub fn retract(&self, components: &[f64], u: &mut [f64], frame: &mut Frame, mut pool: Pool) -> Attempt {
        u.copy_from_slice(self.u);
        if self.is_graph {
            self.center.displace(u, 1.0, components, pool.scope());
            return self.surface.embed(u, frame, pool);
        }
        let target = pool.copy(self.center.point);
        accumulate(target, self.center.basis, target.len(), components);
        let gap = locate(&self.surface, target, u, frame, pool.scope())?;
        // At the end of the coordinates' domain the projection stops short, and points would pile up there.
        let (offset, along) = (pool.claim(target.len()), pool.claim(u.len()));
        crate::numerics::difference(offset, target, frame.point);
        project(along, frame.basis, offset);
        let reached =
            norm(along) <= 1e-3 * norm(components) + 1e-15 * norm(target) && gap <= distance(target, self.center.point);
        if reached { Ok(()) } else { Err(Fault::Singular) }
    }

    /// Makes the vectors in some slots tangent. If the field is a function, it is evaluated first.
    /// Without `ground`, the manifold is unknown. A vector that cannot be had is NaN.
    pub fn answer(
        ground: Option<&Self>,
        (system, length, meter): (&System, f64, &Meter),
        batch: &mut Batch,
        slots: Range<usize>,
        mut pool: Pool,
    ) {
        let (n, m) = (batch.shelf.n, batch.m);
        let (mut frame, components) = (Frame::new((n, m), &mut pool), pool.zeros(m));
        for slot in slots {
            let (u, vector) = (&batch.coordinates[slot * m..][..m], &mut batch.shelf.vectors[slot * n..][..n]);
            let embedded = ground.map_or(Ok(()), |ground| ground.surface.embed(u, &mut frame, pool.scope()));
            let answered = embedded.and_then(|()| {
                if !matches!(system.field, Field::Asked) {
                    let (point, on) = (&batch.shelf.points[slot * n..][..n], ground.map(|_| (u, &frame)));
                    batch.shelf.energies[slot] =
                        evaluate((system, length, meter), point, on, vector, pool.scope())?.unwrap_or(f64::NAN);
                } else if ground.is_some() {
                    project(components, frame.basis, vector);
                    combine(vector, frame.basis, components);
                }
                Ok(())
            });
            if answered.is_err() {
                vector.fill(f64::NAN);
            }
        }
    }
}

//! A known manifold around a patch's center: the retraction that samplers move by.

use super::Batch;
use crate::coordinates::Coordinates;
use crate::dimensions::Dimensions;
use crate::geometry::{Attempt, EvaluationBudget, Fault, Frame, KnownSurface, Surface, evaluate, locate};
use crate::numerics::{LAST_DIGITS, Pool, accumulate, combine, distance, norm, project};
use crate::system::{Manifold, System};
use crate::thresholds::SLIGHT;
use core::ops::Range;

pub(crate) struct Retraction<'a> {
    pub surface: KnownSurface<'a>,
    pub center: Frame<'a>,
    pub u: &'a [f64],
    /// Whether the chart is a graph over the center's tangent space.
    is_graph: bool,
    /// The box that samples must keep to, if the field is asked for.
    walls: Coordinates<'a>,
}

impl<'a> Retraction<'a> {
    /// The space for moving on a known manifold: the retraction, a frame to move to, and a projection's vectors.
    pub const fn space(dimensions @ Dimensions { n, m }: Dimensions) -> usize {
        KnownSurface::len(dimensions) + 2 * Frame::len(dimensions) + 4 * n + 8 * m + KnownSurface::space(dimensions)
    }

    /// `center` lies on the manifold, and `anchor` holds its coordinates if that is parameterized.
    pub fn new(system: &System<'a>, center: &[f64], anchor: &[f64], length: f64, pool: &mut Pool<'a>) -> Attempt<Self> {
        let u = pool.copy(anchor);
        let surface = KnownSurface::around(system, center, u, length, pool)?;
        let mut center = Frame::new(surface.dimensions(), pool);
        surface.embed(u, &mut center, pool.scope())?;
        let walls = if system.is_asked() { system.coordinates } else { Coordinates::IDENTITY };
        Ok(Self {
            surface,
            center,
            u,
            is_graph: matches!(system.manifold, Manifold::Flat | Manifold::LevelSet(_)),
            walls,
        })
    }

    /// Whether the field may be asked for at a point.
    pub fn admits(&self, point: &[f64]) -> bool {
        self.walls.admits(point, 0.0)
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
        let reached = norm(along) <= SLIGHT * norm(components) + LAST_DIGITS * norm(target)
            && gap <= distance(target, self.center.point);
        if reached { Ok(()) } else { Err(Fault::Singular) }
    }

    /// Makes the vectors in some slots tangent. If the field is a function, it is evaluated first.
    /// Without `retraction`, the manifold is unknown. A vector that cannot be had is NaN.
    pub fn answer(
        retraction: Option<&Self>,
        system: &System,
        length: f64,
        budget: &EvaluationBudget,
        batch: &mut Batch,
        slots: Range<usize>,
        mut pool: Pool,
    ) {
        let (n, m) = (batch.buffer.n, batch.m);
        let (mut frame, components) = (Frame::new(Dimensions { n, m }, &mut pool), pool.zeros(m));
        for slot in slots {
            let (u, vector) = (&batch.coordinates[slot * m..][..m], &mut batch.buffer.vectors[slot * n..][..n]);
            let embedded =
                retraction.map_or(Ok(()), |retraction| retraction.surface.embed(u, &mut frame, pool.scope()));
            let answered = embedded.and_then(|()| {
                if !system.is_asked() {
                    let (point, on) = (&batch.buffer.points[slot * n..][..n], retraction.map(|_| (u, &frame)));
                    batch.buffer.energies[slot] =
                        evaluate(system, length, budget, point, on, vector, pool.scope())?.unwrap_or(f64::NAN);
                } else if retraction.is_some() {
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

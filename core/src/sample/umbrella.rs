//! Lifts a point and two vectors from a chart by the restrained stochastic equation
//! dw = X dt − ζ Dφᵀ(φ(w) − u) dt + √(2T) dB.
//!
//! The mean of w lifts u. A vector is lifted by differencing two such means, which share their noise.

use super::{Batch, Ground, Wish};
use crate::geometry::{Frame, Surface, locate};
use crate::learn::Inverse;
use crate::numerics::{Pool, Random, accumulate, add_scaled, difference, norm, normalize, scale};

/// The point's walker, then a pair for the tangent and a pair for the bearing. Their means follow in the batch.
const WALKERS: usize = 5;
const SETTLING: u32 = 16;
const AVERAGED: u32 = 8;

#[derive(Clone, Copy, Default)]
pub(crate) struct Umbrella {
    steps: u32,
    /// By default, short enough that the drift does not shift the means.
    pub time_step: Option<f64>,
}

impl Umbrella {
    /// Starts all walkers at a sample. `u`, and the `vectors` in coordinates, give the targets kept in `targets`.
    pub fn begin(
        sample: &[f64],
        (u, vectors): (&[f64], [&[f64]; 2]),
        ground: Option<&Ground>,
        targets: &mut [f64],
        batch: &mut Batch,
        mut pool: Pool,
    ) -> Wish {
        let (place, mut frame) = (pool.zeros(u.len()), Frame::new((sample.len(), u.len()), &mut pool));
        frame.point.copy_from_slice(sample);
        if let Some(ground) = ground {
            place.copy_from_slice(ground.u);
            if locate(&ground.surface, sample, place, &mut frame, pool.scope()).is_err() {
                return Wish::Failed;
            }
        }
        for (walker, target) in targets.chunks_exact_mut(u.len()).take(WALKERS).enumerate() {
            target.copy_from_slice(u);
            if let Some(vector) = walker.checked_sub(1).map(|i| vectors[i / 2]) {
                add_scaled(target, if walker % 2 == 1 { 0.02 } else { -0.02 } / norm(vector), vector);
            }
            batch.set(walker, frame.point, place);
            batch.shelf.point_mut(WALKERS + walker).fill(0.0);
        }
        Wish::Field { first: 0, count: WALKERS }
    }

    pub fn resume(
        &mut self,
        (inverse, targets): (&Inverse, &[f64]),
        ground: Option<&Ground>,
        (radius, temperature): (f64, Option<f64>),
        mut random: Random,
        batch: &mut Batch,
        mut pool: Pool,
    ) -> Wish {
        let (n, m) = (batch.shelf.n, batch.m);
        if !(0..WALKERS).all(|i| batch.shelf.is_finite(i)) {
            return Wish::Failed;
        }
        let time = *self.time_step.get_or_insert(1e-4 * radius / (norm(&batch.shelf.vectors[..WALKERS * n]) + 1e-150));
        let ([kick, step], [u, shift], gradients) = (pool.several(n), pool.several(m), pool.zeros(n * m));
        let mut frame = Frame::new((n, m), &mut pool);
        random.normal(kick);
        scale(
            kick,
            temperature.map_or(1e-3 * radius, |temperature| libm::sqrt(2.0 * temperature * time).min(0.1 * radius)),
        );
        self.steps += 1;
        for (walker, target) in targets.chunks_exact(m).take(WALKERS).enumerate() {
            inverse.apply(batch.shelf.point(walker), u, gradients, pool.scope());
            difference(shift, target, u);
            // ζ dt is half the squared radius, so each step halves the distance to the target.
            scale(shift, 0.5 * radius * radius);
            step.copy_from_slice(kick);
            add_scaled(step, time, batch.shelf.vector(walker));
            accumulate(step, gradients, n, shift);
            add_scaled(batch.shelf.point_mut(walker), 1.0, step);
            if let Some(ground) = ground {
                u.copy_from_slice(batch.u(walker));
                let moved = ground.surface.embed(u, &mut frame, pool.scope()).and_then(|()| {
                    frame.pull(step, shift);
                    add_scaled(u, 1.0, shift);
                    ground.surface.embed(u, &mut frame, pool.scope())
                });
                if moved.is_err() {
                    return Wish::Failed;
                }
                batch.set(walker, frame.point, u);
            }
            if self.steps > SETTLING {
                step.copy_from_slice(batch.shelf.point(walker));
                add_scaled(batch.shelf.point_mut(WALKERS + walker), 1.0 / f64::from(AVERAGED), step);
            }
        }
        if self.steps < SETTLING + AVERAGED {
            Wish::Field { first: 0, count: WALKERS }
        } else {
            Wish::Done { count: 0 }
        }
    }

    /// Once done, writes the lifted point and the two unit vectors.
    pub fn lifted(batch: &Batch, point: &mut [f64], vectors: [&mut [f64]; 2]) {
        point.copy_from_slice(batch.shelf.point(WALKERS));
        for (i, vector) in vectors.into_iter().enumerate() {
            difference(vector, batch.shelf.point(WALKERS + 2 * i + 1), batch.shelf.point(WALKERS + 2 * i + 2));
            normalize(vector);
        }
    }
}

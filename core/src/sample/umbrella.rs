//! Lifts a point and two vectors from a chart by the restrained stochastic equation
//! dw = X dt − ζ Dφᵀ(φ(w) − u) dt + √(2T) dB.
//!
//! The mean of w lifts u. A vector is lifted by differencing two such means, which share their noise.

use super::{Batch, Retraction, SamplerRequest};
use crate::dimensions::Dimensions;
use crate::geometry::{Frame, Surface, locate};
use crate::learn::Inverse;
use crate::numerics::{LARGEST, Pool, Random, accumulate, add_scaled, difference, norm, normalize, scale};

/// The offset of a pair's targets, as a fraction of the radius.
const OFFSET: f64 = 0.02;
/// A step's drift, as a fraction of the radius. It is small, so that the field hardly shifts the mean.
const DRIFT: f64 = 1e-4;
/// A step's noise by default, as a fraction of the radius.
const NOISE: f64 = 1e-3;
/// Its noise at most, which keeps the walkers inside the chart.
const MOST_NOISE: f64 = 0.1;
/// The point's walker, then a pair for the tangent and a pair for the bearing. Their means follow in the batch.
pub(crate) const WALKERS: usize = 5;
/// The steps in which the walkers reach their targets.
const SETTLING: u32 = 16;
/// The steps over which they are then averaged.
const AVERAGED: u32 = 8;

#[derive(Clone, Copy, Default)]
pub(crate) struct Umbrella {
    steps: u32,
    /// By default, short enough that the drift does not shift the means.
    time_step: Option<f64>,
    temperature: Option<f64>,
}

impl Umbrella {
    pub fn new(time_step: Option<f64>, temperature: Option<f64>) -> Self {
        Self { steps: 0, time_step, temperature }
    }

    /// Starts all walkers at a sample. `u`, and the `vectors` in coordinates, give the targets kept in `targets`.
    pub fn begin(
        sample: &[f64],
        u: &[f64],
        vectors: [&[f64]; 2],
        retraction: Option<&Retraction>,
        targets: &mut [f64],
        batch: &mut Batch,
        mut pool: Pool,
    ) -> SamplerRequest {
        let (place, mut frame) =
            (pool.zeros(u.len()), Frame::new(Dimensions { n: sample.len(), m: u.len() }, &mut pool));
        frame.point.copy_from_slice(sample);
        if let Some(retraction) = retraction {
            place.copy_from_slice(retraction.u);
            if locate(&retraction.surface, sample, place, &mut frame, pool.scope()).is_err() {
                return SamplerRequest::Failed;
            }
        }
        for (walker, target) in targets.chunks_exact_mut(u.len()).take(WALKERS).enumerate() {
            target.copy_from_slice(u);
            if let Some(vector) = walker.checked_sub(1).map(|i| vectors[i / 2]) {
                add_scaled(target, if walker % 2 == 1 { OFFSET } else { -OFFSET } / norm(vector), vector);
            }
            batch.set(walker, frame.point, place);
            batch.buffer.point_mut(WALKERS + walker).fill(0.0);
        }
        SamplerRequest::Field { first: 0, count: WALKERS }
    }

    #[allow(clippy::too_many_arguments, reason = "each is borrowed from another part of the storage")]
    pub fn resume(
        &mut self,
        inverse: &Inverse,
        targets: &[f64],
        retraction: Option<&Retraction>,
        radius: f64,
        mut random: Random,
        batch: &mut Batch,
        mut pool: Pool,
    ) -> SamplerRequest {
        let (n, m) = (batch.buffer.n, batch.m);
        if !(0..WALKERS).all(|i| batch.buffer.is_finite(i)) {
            return SamplerRequest::Failed;
        }
        let time = *self
            .time_step
            .get_or_insert(DRIFT * radius / (norm(&batch.buffer.vectors[..WALKERS * n]) + 1.0 / LARGEST));
        let ([kick, step], [u, shift], gradients) = (pool.several(n), pool.several(m), pool.zeros(n * m));
        let mut frame = Frame::new(Dimensions { n, m }, &mut pool);
        random.normal(kick);
        scale(
            kick,
            self.temperature
                .map_or(NOISE * radius, |temperature| libm::sqrt(2.0 * temperature * time).min(MOST_NOISE * radius)),
        );
        self.steps += 1;
        for (walker, target) in targets.chunks_exact(m).take(WALKERS).enumerate() {
            inverse.apply(batch.buffer.point(walker), u, gradients, pool.scope());
            difference(shift, target, u);
            // ζ dt is half the squared radius, so each step halves the distance to the target.
            scale(shift, 0.5 * radius * radius);
            step.copy_from_slice(kick);
            add_scaled(step, time, batch.buffer.vector(walker));
            accumulate(step, gradients, n, shift);
            add_scaled(batch.buffer.point_mut(walker), 1.0, step);
            if let Some(retraction) = retraction {
                u.copy_from_slice(batch.u(walker));
                let moved = retraction.surface.embed(u, &mut frame, pool.scope()).and_then(|()| {
                    frame.pull(step, shift);
                    add_scaled(u, 1.0, shift);
                    retraction.surface.embed(u, &mut frame, pool.scope())
                });
                if moved.is_err() {
                    return SamplerRequest::Failed;
                }
                batch.set(walker, frame.point, u);
            }
            if self.steps > SETTLING {
                step.copy_from_slice(batch.buffer.point(walker));
                add_scaled(batch.buffer.point_mut(WALKERS + walker), 1.0 / f64::from(AVERAGED), step);
            }
        }
        if self.steps < SETTLING + AVERAGED {
            SamplerRequest::Field { first: 0, count: WALKERS }
        } else {
            SamplerRequest::Done { count: 0 }
        }
    }

    /// Once done, writes the lifted point and the two unit vectors.
    pub fn lifted(batch: &Batch, point: &mut [f64], vectors: [&mut [f64]; 2]) {
        point.copy_from_slice(batch.buffer.point(WALKERS));
        for (i, vector) in vectors.into_iter().enumerate() {
            difference(vector, batch.buffer.point(WALKERS + 2 * i + 1), batch.buffer.point(WALKERS + 2 * i + 2));
            normalize(vector);
        }
    }
}

//! Samples of a slow manifold from the full field alone: perturb, then run short bursts of Euler steps.
//!
//! Power iteration on differences of the field sets the time step. A first, free burst finds the slow directions.
//! Each patch is then relaxed with its slow coordinates pinned, so that it does not drift away, and released for as
//! many steps as the drift allows.

use super::PatchSize;
use super::ball::Scatter;
use super::{Batch, SamplerRequest};
use crate::learn::principal;
use crate::numerics::{
    LAST_DIGITS, NEGLIGIBLE, Pool, Random, accumulate, add_scaled, difference, norm, normalize, remove_span, scale,
};
use crate::thresholds::{HALF_DIGITS, MOST_ITERATIONS, RESCALE, SAME_PLACE, SHORT};

/// The pilot has collapsed if it is thinner than this fraction of its radius.
const COLLAPSED: f64 = 0.02;
/// It is flat once this fraction of that is left off its plane.
const FLAT: f64 = 1e-2;
/// The pilot's size, as a fraction of the radius, so that the manifold's curvature does not show.
const PILOT: f64 = 1e-4;
/// The time step as a fraction of the fastest time scale. Euler's method is stable up to 2.
const TIME_FRACTION: f64 = 0.8;
/// Points have relaxed once they move by this fraction of the radius, which is below the error of a fit.
const RELAXED: f64 = 1e-5;
/// Once released they may drift by this fraction of the radius, and still cover the patch.
const MOST_DRIFT: f64 = 0.15;

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Rate,
    Pilot,
    Pinned,
    /// With this many steps still to take.
    Free(u32),
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Burst {
    stage: Stage,
    steps: u32,
    pub time_step: f64,
    /// Whether the slow directions are known.
    pub oriented: bool,
}

impl Burst {
    pub fn restart(&mut self) {
        (self.stage, self.steps) = (Stage::Rate, 0);
    }

    /// `slow` is an orthonormal basis of the slow directions once `oriented`.
    pub fn resume(
        &mut self,
        center: &[f64],
        slow: &mut [f64],
        PatchSize { radius, count }: PatchSize,
        mut random: Random,
        batch: &mut Batch,
        mut pool: Pool,
    ) -> SamplerRequest {
        let (n, m) = (center.len(), batch.m);
        let walkers = match self.stage {
            Stage::Rate => 2 * usize::from(self.steps > 0),
            Stage::Pilot => 2 * m + 6,
            _ => count,
        };
        self.steps += 1;
        if self.steps > MOST_ITERATIONS || !(0..walkers).all(|i| batch.buffer.is_finite(i)) {
            return SamplerRequest::Failed;
        }
        let finished = match self.stage {
            Stage::Rate => {
                let request = self.measure_rate(center, radius, &mut random, batch, pool.scope());
                if let Some(request) = request {
                    return request;
                }
                true
            }
            Stage::Pilot => {
                add_scaled(&mut batch.buffer.points[..walkers * n], self.time_step, batch.buffer.vectors);
                let (mean, coordinates) = (pool.zeros(n), pool.zeros(walkers * m));
                let Some(spread) =
                    principal(&batch.buffer.points[..walkers * n], mean, slow, coordinates, pool.scope())
                else {
                    return SamplerRequest::Failed;
                };
                // Without a gap in the rates, the patch collapses to fewer than m dimensions too.
                if spread.thinnest < COLLAPSED {
                    return SamplerRequest::Failed;
                }
                self.oriented = spread.rest < FLAT * spread.thinnest;
                self.oriented
            }
            Stage::Pinned => return self.relax(slow, PatchSize { radius, count }, batch, pool),
            Stage::Free(0) => return SamplerRequest::Done { count },
            Stage::Free(left) => {
                self.stage = Stage::Free(left - 1);
                add_scaled(&mut batch.buffer.points[..count * n], self.time_step, batch.buffer.vectors);
                false
            }
        };
        if !finished {
            return SamplerRequest::Field { first: 0, count: walkers };
        }
        self.steps = 0;
        let count = if self.oriented { count } else { 2 * m + 6 };
        let (mut scatter, unit, offset) = (Scatter::new(m, count, &mut pool), pool.zeros(m), pool.zeros(n));
        for point in batch.buffer.points.chunks_exact_mut(n).take(count) {
            point.copy_from_slice(center);
            if self.oriented {
                scatter.propose(&mut random, unit);
                scatter.take(unit);
                scale(unit, radius);
                accumulate(point, slow, n, unit);
            } else {
                random.direction(offset);
                add_scaled(point, PILOT * radius + SAME_PLACE * norm(center), offset);
            }
        }
        self.stage = if self.oriented { Stage::Pinned } else { Stage::Pilot };
        SamplerRequest::Field { first: 0, count }
    }

    /// One round of power iteration, with the center in slot 0 and its neighbour in slot 1. `None` when done.
    fn measure_rate(
        &mut self,
        center: &[f64],
        radius: f64,
        random: &mut Random,
        batch: &mut Batch,
        mut pool: Pool,
    ) -> Option<SamplerRequest> {
        let (direction, spacing) = (pool.zeros(center.len()), SHORT * radius + HALF_DIGITS * norm(center));
        if self.steps == 1 {
            random.direction(direction);
        } else {
            difference(direction, batch.buffer.vector(1), batch.buffer.vector(0));
            self.time_step = TIME_FRACTION * spacing / normalize(direction);
            if !self.time_step.is_finite() {
                return Some(SamplerRequest::Failed);
            }
        }
        batch.buffer.point_mut(0).copy_from_slice(center);
        batch.buffer.point_mut(1).copy_from_slice(center);
        add_scaled(batch.buffer.point_mut(1), spacing, direction);
        let first = usize::from(self.steps > 1);
        (self.steps <= 8).then_some(SamplerRequest::Field { first, count: 2 - first })
    }

    fn relax(
        &mut self,
        slow: &[f64],
        PatchSize { radius, count }: PatchSize,
        batch: &mut Batch,
        mut pool: Pool,
    ) -> SamplerRequest {
        let (fast, along) = (pool.zeros(batch.buffer.n), pool.zeros(batch.m));
        let (mut longest, mut drift) = (0.0_f64, 0.0_f64);
        for i in 0..count {
            fast.copy_from_slice(batch.buffer.vector(i));
            along.fill(0.0);
            remove_span(fast, slow, along, pool.scope());
            add_scaled(batch.buffer.point_mut(i), self.time_step, fast);
            (longest, drift) = (longest.max(self.time_step * norm(fast)), drift.max(self.time_step * norm(along)));
        }
        if longest <= RELAXED * radius + LAST_DIGITS * norm(batch.buffer.point(0)) {
            let free = (MOST_DRIFT * radius / (drift + NEGLIGIBLE)).min(f64::from(self.steps)) as u32;
            (self.stage, self.steps) = (Stage::Free(free.min(MOST_ITERATIONS - 1)), 0);
        }
        if longest > RESCALE * radius && self.steps > 10 {
            SamplerRequest::Failed
        } else {
            SamplerRequest::Field { first: 0, count }
        }
    }
}

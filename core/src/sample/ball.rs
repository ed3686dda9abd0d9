//! Well-spread points of a ball: of several random candidates, each time the one farthest from all others.
//!
//! This is Mitchell's best-candidate sampling (1991).

use super::PatchSize;
use super::{Batch, Retraction, SamplerRequest};
use crate::dimensions::Dimensions;
use crate::geometry::{Frame, Surface};
use crate::numerics::{Pool, Random, difference, project, scale, squared_distances};

/// Where unused places lie: far outside the ball.
const FAR_AWAY: f64 = 10.0;
/// Each point is the best of this many, which spreads them far more evenly than chance.
const CANDIDATES: u32 = 5;
/// No more points are spread, since the work grows as their square.
const MOST_SPREAD: usize = 600;

/// Points of the unit ball, one column for each coordinate.
pub(super) struct Scatter<'a> {
    taken: &'a mut [f64],
    gaps: &'a mut [f64],
    candidate: &'a mut [f64],
    count: usize,
}

impl<'a> Scatter<'a> {
    pub fn new(m: usize, room: usize, pool: &mut Pool<'a>) -> Self {
        let taken = pool.claim(m * room);
        // Unused places lie far outside the ball.
        taken.fill(FAR_AWAY);
        Self { taken, gaps: pool.claim(room), candidate: pool.claim(m), count: 0 }
    }

    pub fn take(&mut self, point: &[f64]) {
        point.iter().enumerate().for_each(|(a, value)| self.taken[a * self.gaps.len() + self.count] = *value);
        self.count += 1;
    }

    pub fn propose(&mut self, random: &mut Random, out: &mut [f64]) {
        // Spreading costs K² and gains little once the points are many.
        if self.gaps.len() > MOST_SPREAD {
            return random.in_ball(out);
        }
        let mut widest = -1.0;
        for _ in 0..CANDIDATES {
            random.in_ball(self.candidate);
            squared_distances(self.gaps, self.taken, self.candidate);
            let gap = self.gaps.iter().fold(f64::INFINITY, |gap, &other| if other < gap { other } else { gap });
            if gap > widest {
                widest = gap;
                out.copy_from_slice(self.candidate);
            }
        }
    }
}

/// Places up to `count` points within `radius` of the center, away from the `kept` ones. Without those the first is the
/// center itself, which in many dimensions no random point would come near.
pub(crate) fn fill_ball(
    retraction: &Retraction,
    PatchSize { radius, count }: PatchSize,
    kept: &[f64],
    mut random: Random,
    batch: &mut Batch,
    mut pool: Pool,
) -> SamplerRequest {
    let Dimensions { n, m } = retraction.surface.dimensions();
    let mut scatter = Scatter::new(m, count + kept.len() / n, &mut pool);
    let ([unit, components, u], offset, mut frame) =
        (pool.several(m), pool.zeros(n), Frame::new(Dimensions { n, m }, &mut pool));
    for point in kept.chunks_exact(n) {
        difference(offset, point, retraction.center.point);
        project(unit, retraction.center.basis, offset);
        scale(unit, 1.0 / radius);
        scatter.take(unit);
    }
    let (mut placed, mut refused) = (0, false);
    // In a corner of the box, only one part in 2ᵐ of the ball is left.
    for _ in 0..(3 * count) << m {
        // Where the manifold ends, the emptiest place is the one beyond its end.
        if refused {
            random.in_ball(unit);
        } else if placed > 0 || !kept.is_empty() {
            scatter.propose(&mut random, unit);
        }
        components.copy_from_slice(unit);
        scale(components, radius);
        refused =
            retraction.retract(components, u, &mut frame, pool.scope()).is_err() || !retraction.admits(frame.point);
        if !refused {
            scatter.take(unit);
            batch.set(placed, frame.point, u);
            placed += 1;
        }
        if placed == count {
            return SamplerRequest::Field { first: 0, count };
        }
    }
    SamplerRequest::Failed
}

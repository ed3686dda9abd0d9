//! Well-spread points of a ball: of several random candidates, each time the one farthest from all others.

use super::{Batch, Ground, Wish};
use crate::geometry::{Frame, Surface};
use crate::numerics::{Pool, Random, difference, project, scale, squared_distances};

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
        taken.fill(10.0);
        Self { taken, gaps: pool.claim(room), candidate: pool.claim(m), count: 0 }
    }

    pub fn take(&mut self, point: &[f64]) {
        point.iter().enumerate().for_each(|(a, value)| self.taken[a * self.gaps.len() + self.count] = *value);
        self.count += 1;
    }

    pub fn propose(&mut self, random: &mut Random, out: &mut [f64]) {
        // Spreading costs K² and gains little once the points are many.
        if self.gaps.len() > 600 {
            return random.in_ball(out);
        }
        let mut widest = -1.0;
        for _ in 0..5 {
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
    ground: &Ground,
    (radius, count): (f64, usize),
    kept: &[f64],
    mut random: Random,
    batch: &mut Batch,
    mut pool: Pool,
) -> Wish {
    let (n, m) = ground.surface.dimensions();
    let mut scatter = Scatter::new(m, count + kept.len() / n, &mut pool);
    let ([unit, components, u], offset, mut frame) = (pool.several(m), pool.zeros(n), Frame::new((n, m), &mut pool));
    for point in kept.chunks_exact(n) {
        difference(offset, point, ground.center.point);
        project(unit, ground.center.basis, offset);
        scale(unit, 1.0 / radius);
        scatter.take(unit);
    }
    let (mut placed, mut refused) = (0, false);
    for _ in 0..3 * count {
        // Where the manifold ends, the emptiest place is the one beyond its end.
        if refused {
            random.in_ball(unit);
        } else if placed > 0 || !kept.is_empty() {
            scatter.propose(&mut random, unit);
        }
        components.copy_from_slice(unit);
        scale(components, radius);
        refused = ground.retract(components, u, &mut frame, pool.scope()).is_err();
        if !refused {
            scatter.take(unit);
            batch.set(placed, frame.point, u);
            placed += 1;
        }
        if placed == count {
            return Wish::Field { first: 0, count };
        }
    }
    Wish::Failed
}

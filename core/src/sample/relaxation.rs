//! Samples of a slow manifold from the full field alone: perturb, then run short bursts of Euler steps.
//!
//! Power iteration on differences of the field sets the time step. A first, free burst finds the slow directions.
//! Each patch is then relaxed with its slow coordinates pinned, so that it does not drift away, and released for as
//! many steps as the drift allows.

use super::ball::Scatter;
use super::{Batch, Wish};
use crate::learn::principal;
use crate::numerics::{Pool, Random, accumulate, add_scaled, difference, norm, normalize, remove_span, scale};

const MOST_STEPS: u32 = 400;

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Rate,
    Pilot,
    Pinned,
    Free,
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
        (center, slow): (&[f64], &mut [f64]),
        (radius, count): (f64, usize),
        mut random: Random,
        batch: &mut Batch,
        mut pool: Pool,
    ) -> Wish {
        let (n, m) = (center.len(), batch.m);
        let walkers = match self.stage {
            Stage::Rate => 2 * usize::from(self.steps > 0),
            Stage::Pilot => 2 * m + 6,
            _ => count,
        };
        self.steps += 1;
        if self.steps > MOST_STEPS || !(0..walkers).all(|i| batch.shelf.is_finite(i)) {
            return Wish::Failed;
        }
        let finished = match self.stage {
            Stage::Rate => {
                let wish = self.measure_rate(center, radius, &mut random, batch, pool.scope());
                if let Some(wish) = wish {
                    return wish;
                }
                true
            }
            Stage::Pilot => {
                add_scaled(&mut batch.shelf.points[..walkers * n], self.time_step, batch.shelf.vectors);
                let (mean, coordinates) = (pool.zeros(n), pool.zeros(walkers * m));
                let Some(spread) = principal(&batch.shelf.points[..walkers * n], mean, slow, coordinates, pool.scope())
                else {
                    return Wish::Failed;
                };
                // Without a gap in the rates, the patch collapses to fewer than m dimensions too.
                if spread.thinnest < 0.02 {
                    return Wish::Failed;
                }
                self.oriented = spread.rest < 1e-2 * spread.thinnest;
                self.oriented
            }
            Stage::Pinned => return self.relax(slow, (radius, count), batch, pool),
            Stage::Free if self.steps >= MOST_STEPS => return Wish::Done { count },
            Stage::Free => {
                add_scaled(&mut batch.shelf.points[..count * n], self.time_step, batch.shelf.vectors);
                false
            }
        };
        if !finished {
            return Wish::Field { first: 0, count: walkers };
        }
        self.steps = 0;
        let count = if self.oriented { count } else { 2 * m + 6 };
        let (mut scatter, unit, offset) = (Scatter::new(m, count, &mut pool), pool.zeros(m), pool.zeros(n));
        for point in batch.shelf.points.chunks_exact_mut(n).take(count) {
            point.copy_from_slice(center);
            if self.oriented {
                scatter.propose(&mut random, unit);
                scatter.take(unit);
                scale(unit, radius);
                accumulate(point, slow, n, unit);
            } else {
                random.direction(offset);
                add_scaled(point, 1e-4 * radius + 1e-9 * norm(center), offset);
            }
        }
        self.stage = if self.oriented { Stage::Pinned } else { Stage::Pilot };
        Wish::Field { first: 0, count }
    }

    /// One round of power iteration, with the center in slot 0 and its neighbour in slot 1. `None` when done.
    fn measure_rate(
        &mut self,
        center: &[f64],
        radius: f64,
        random: &mut Random,
        batch: &mut Batch,
        mut pool: Pool,
    ) -> Option<Wish> {
        let (direction, spacing) = (pool.zeros(center.len()), 1e-3 * radius + 1e-8 * norm(center));
        if self.steps == 1 {
            random.direction(direction);
        } else {
            difference(direction, batch.shelf.vector(1), batch.shelf.vector(0));
            self.time_step = 0.8 * spacing / normalize(direction);
            if !self.time_step.is_finite() {
                return Some(Wish::Failed);
            }
        }
        batch.shelf.point_mut(0).copy_from_slice(center);
        batch.shelf.point_mut(1).copy_from_slice(center);
        add_scaled(batch.shelf.point_mut(1), spacing, direction);
        let first = usize::from(self.steps > 1);
        (self.steps <= 8).then_some(Wish::Field { first, count: 2 - first })
    }

    fn relax(&mut self, slow: &[f64], (radius, count): (f64, usize), batch: &mut Batch, mut pool: Pool) -> Wish {
        let (fast, along) = (pool.zeros(batch.shelf.n), pool.zeros(batch.m));
        let (mut longest, mut drift) = (0.0_f64, 0.0_f64);
        for i in 0..count {
            fast.copy_from_slice(batch.shelf.vector(i));
            along.fill(0.0);
            remove_span(fast, slow, along, pool.scope());
            add_scaled(batch.shelf.point_mut(i), self.time_step, fast);
            (longest, drift) = (longest.max(self.time_step * norm(fast)), drift.max(self.time_step * norm(along)));
        }
        if longest <= 1e-5 * radius + 1e-15 * norm(batch.shelf.point(0)) {
            let free = (0.15 * radius / (drift + 1e-300)).min(f64::from(self.steps)) as u32;
            (self.stage, self.steps) = (Stage::Free, MOST_STEPS - 1 - free.min(MOST_STEPS - 1));
        }
        if longest > 1e3 * radius && self.steps > 10 { Wish::Failed } else { Wish::Field { first: 0, count } }
    }
}

//! Samplers, and lifting by umbrella sampling. Each is a resumable job that wishes for field values in batches.

mod ball;
mod ground;
mod metropolis;
mod relaxation;
mod umbrella;

#[cfg(test)]
mod tests;

pub(crate) use ball::fill_ball;
pub(crate) use ground::Ground;
pub(crate) use metropolis::Chain;
pub(crate) use relaxation::Burst;
pub(crate) use umbrella::Umbrella;

use crate::learn::Shelf;
use crate::numerics::Pool;

/// What a job needs next.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Wish {
    /// The field at `count` slots of the batch, from `first` on.
    Field {
        first: usize,
        count: usize,
    },
    /// The first `count` slots hold the result.
    Done {
        count: usize,
    },
    Failed,
}

/// Points on their way to the field and back.
pub(crate) struct Batch<'a> {
    pub shelf: Shelf<'a>,
    /// Each point's coordinates on a known manifold.
    pub coordinates: &'a mut [f64],
    pub m: usize,
}

impl<'a> Batch<'a> {
    pub const fn slots(m: usize, k: usize) -> usize {
        if k > 2 * m + 10 { k } else { 2 * m + 10 }
    }

    pub fn new((n, m): (usize, usize), k: usize, pool: &mut Pool<'a>) -> Self {
        let slots = Self::slots(m, k);
        Self { shelf: Shelf::new(n, slots, pool), coordinates: pool.claim(m * slots), m }
    }

    pub fn u(&self, slot: usize) -> &[f64] {
        &self.coordinates[slot * self.m..][..self.m]
    }

    pub fn set(&mut self, slot: usize, point: &[f64], u: &[f64]) {
        self.shelf.point_mut(slot).copy_from_slice(point);
        self.coordinates[slot * self.m..][..self.m].copy_from_slice(u);
    }
}

//! Samplers, and lifting by umbrella sampling. Each is a resumable job that asks for field values in batches.

mod ball;
mod metropolis;
mod relaxation;
mod retraction;
mod umbrella;

#[cfg(test)]
mod tests;

pub(crate) use ball::fill_ball;
pub(crate) use metropolis::Chain;
pub(crate) use relaxation::Burst;
pub(crate) use retraction::Retraction;
pub(crate) use umbrella::{Umbrella, WALKERS};

use crate::dimensions::Dimensions;
use crate::learn::SampleBuffer;
use crate::numerics::Pool;

/// How far the samples of a patch spread, and how many there are.
#[derive(Clone, Copy, Default)]
pub(crate) struct PatchSize {
    pub radius: f64,
    pub count: usize,
}

/// What a job needs next.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum SamplerRequest {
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
    pub buffer: SampleBuffer<'a>,
    /// Each point's coordinates on a known manifold.
    pub coordinates: &'a mut [f64],
    pub m: usize,
}

impl<'a> Batch<'a> {
    pub const fn slots(m: usize, k: usize) -> usize {
        if k > 2 * m + 10 { k } else { 2 * m + 10 }
    }

    pub const fn len(Dimensions { n, m }: Dimensions, slots: usize) -> usize {
        SampleBuffer::len(n, slots) + m * slots
    }

    pub fn new(Dimensions { n, m }: Dimensions, slots: usize, pool: &mut Pool<'a>) -> Self {
        Self { buffer: SampleBuffer::new(n, slots, pool), coordinates: pool.claim(m * slots), m }
    }

    pub fn u(&self, slot: usize) -> &[f64] {
        &self.coordinates[slot * self.m..][..self.m]
    }

    pub fn set(&mut self, slot: usize, point: &[f64], u: &[f64]) {
        self.buffer.point_mut(slot).copy_from_slice(point);
        self.coordinates[slot * self.m..][..self.m].copy_from_slice(u);
    }
}

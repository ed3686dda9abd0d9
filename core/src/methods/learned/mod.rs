//! Isoclines on charts that are learned from patches of samples.
//!
//! [`cycle`] is the algorithm. It gets its patches from a [`Source`]: the caller, or one of the built-in samplers.

mod cycle;
mod lifting;
mod patches;
mod polish;
mod quality;
mod source;

pub(crate) use cycle::{Order, space as learned_space};

use super::{Choice, Context, Mode, Outcome, Resume, Step};
use crate::dimensions::Dimensions;
use crate::error::Error;
use crate::learn::Samples;
use crate::numerics::Pool;
use crate::settings::{Sampler, Settings};
use core::ops::Range;
use cycle::{Cycle, PatchState, Purpose, Task};
use source::{Caller, Samplers, Source};

/// Learns charts from samples of any origin: the caller's, or those of a built-in [`Sampler`].
#[derive(Clone)]
pub struct Learned(Learner<Samplers>);

/// The paper's search for [`System::SAMPLED`](crate::System::SAMPLED): it learns charts from the caller's samples alone.
#[derive(Clone)]
pub struct Sampled(Learner<Caller>);

#[derive(Clone)]
struct Learner<S> {
    patch: PatchState,
    source: S,
}

impl<S: Source + Default> Learner<S> {
    fn new(settings: &Settings) -> Self {
        Self { patch: PatchState::new(settings), source: S::default() }
    }

    fn cycle<'a, 'b>(&'a mut self, context: Context<'a, 'b>) -> Cycle<'a, 'b> {
        Cycle { patch: &mut self.patch, source: &mut self.source, context }
    }
}

impl Choice for Learned {
    const MODE: Option<Mode> = Some(Mode::Learned);

    fn new(_: Mode, settings: &Settings) -> Self {
        Self(Learner::new(settings))
    }

    fn chosen(&self) -> &dyn Resume {
        &self.0
    }

    fn chosen_mut(&mut self) -> &mut dyn Resume {
        &mut self.0
    }
}

impl Choice for Sampled {
    const MODE: Option<Mode> = Some(Mode::Learned);
    const CHOOSES_POINTS: bool = false;

    fn new(_: Mode, settings: &Settings) -> Self {
        Self(Learner::new(settings))
    }

    fn chosen(&self) -> &dyn Resume {
        &self.0
    }

    fn chosen_mut(&mut self) -> &mut dyn Resume {
        &mut self.0
    }
}

impl<S: Source + Default> Resume for Learner<S> {
    fn resume(&mut self, mut context: Context, pool: Pool) -> Step<Outcome> {
        self.cycle(context.lend()).resume(pool)
    }

    fn held_len(&self, dimensions: Dimensions, most_samples: usize) -> usize {
        self.patch.held_len(dimensions, most_samples)
    }

    fn restart(&mut self, settings: &Settings) {
        *self = Self::new(settings);
    }

    fn hear_audit(&mut self, is_established: bool, mut context: Context) -> Outcome {
        self.cycle(context.lend()).hear_audit(is_established)
    }

    /// A cloud's samples are free, and small patches tell little.
    fn fresh_slots(&self, _: usize, settings: &Settings) -> Range<usize> {
        match self.patch.task {
            Task::Fit { fresh } if self.patch.order.purpose == Purpose::Cover && settings.sampler != Sampler::Cloud => {
                0..fresh
            }
            _ => 0..0,
        }
    }

    fn order(&self) -> Option<Order> {
        Some(self.patch.order)
    }

    fn take_samples(&mut self, samples: Samples, mut context: Context, pool: Pool) -> Result<(), Error> {
        self.cycle(context.lend()).take_samples(samples, pool)
    }

    fn noise(&self) -> Option<[f64; 2]> {
        self.patch.noise
    }
}

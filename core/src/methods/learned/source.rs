//! Where the samples of a patch come from.

use super::cycle::{Lasting, PatchState, Purpose, Task};
use crate::error::Ending;
use crate::geometry::settle_on;
use crate::learn::LearnedChart;
use crate::methods::{Context, Outcome, Step};
use crate::numerics::Pool;
use crate::sample::{Burst, Chain, PatchSize, SamplerRequest, Umbrella, fill_ball};
use crate::settings::Sampler;

/// The defaults are those of a caller who gives all samples, and of whose manifold nothing else is known.
pub(super) trait Source {
    /// Begins on the order around the center.
    fn open(&mut self, _context: Context, _pool: Pool) -> Outcome {
        Outcome::AskSamples
    }

    /// Goes on gathering or lifting, and sets the next task when that is done.
    fn resume(&mut self, _patch: &mut PatchState, _context: Context, _lasting: Lasting, _pool: Pool) -> Step<Outcome> {
        Ok(Outcome::AskSamples)
    }

    fn begin_lift(&mut self, _: &mut PatchState, _: Context, _: &LearnedChart, _: Lasting, _: Pool) -> Step<Outcome> {
        Ok(Outcome::Working)
    }

    /// Projects the center on the manifold, and writes its coordinates to the anchor. False if that cannot be done.
    fn settle_center(&self, _context: Context, _pool: Pool) -> bool {
        false
    }
}

#[derive(Clone, Default)]
pub(super) struct Caller;

impl Source for Caller {}

/// The built-in samplers, of which the settings choose one, or else the caller.
#[derive(Clone, Default)]
pub(super) struct Samplers {
    chain: Chain,
    pub burst: Burst,
    pub umbrella: Umbrella,
}

impl Source for Samplers {
    fn open(&mut self, context: Context, pool: Pool) -> Outcome {
        self.chain = Chain::default();
        self.burst.restart();
        match context.settings.sampler {
            Sampler::Automatic | Sampler::Cloud => return Outcome::AskSamples,
            Sampler::Relaxation => {}
            // A center that cannot be projected shows when the sampler finds no retraction.
            _ => _ = self.settle_center(context, pool),
        }
        Outcome::Working
    }

    fn resume(&mut self, patch: &mut PatchState, context: Context, lasting: Lasting, pool: Pool) -> Step<Outcome> {
        match patch.task {
            Task::Lift => self.lift(patch, context, lasting.targets, pool),
            _ => self.gather(patch, context, lasting, pool),
        }
    }

    fn begin_lift(
        &mut self,
        patch: &mut PatchState,
        context: Context,
        chart: &LearnedChart,
        lasting: Lasting,
        pool: Pool,
    ) -> Step<Outcome> {
        self.start_walkers(patch, context, chart, lasting, pool)
    }

    fn settle_center(&self, context: Context, pool: Pool) -> bool {
        settle_on(context.system, context.center, context.anchor, true, context.path.state.length, pool).is_ok()
    }
}

impl Samplers {
    fn gather(
        &mut self,
        patch: &mut PatchState,
        mut context: Context,
        lasting: Lasting,
        mut pool: Pool,
    ) -> Step<Outcome> {
        let random = context.budget.random();
        context.complete_answers(pool.scope())?;
        let mut pool = pool.scope();
        let (retraction, batch) = (context.retraction(&mut pool).ok().flatten(), context.batch);
        let (size, is_cover) =
            (PatchSize { radius: patch.order.radius, count: patch.order.count }, patch.order.purpose == Purpose::Cover);
        let request = match (context.settings.sampler, retraction, context.answered) {
            (Sampler::Relaxation, ..) => self.burst.resume(context.center, lasting.slow, size, random, batch, pool),
            (Sampler::Metropolis, Some(retraction), _) => {
                self.chain.resume(&retraction, size, context.settings.temperature, random, batch, pool)
            }
            (_, _, Some(answered)) => SamplerRequest::Done { count: answered.len() },
            (_, Some(retraction), _) => {
                let kept = lasting.samples.first(if is_cover { patch.kept } else { 0 });
                fill_ball(&retraction, size, kept.points, random, batch, pool)
            }
            _ => SamplerRequest::Failed,
        };
        let fresh = match request {
            SamplerRequest::Field { first, count } if context.budget.covers(count) => {
                return Ok(Outcome::Ask(first..first + count));
            }
            SamplerRequest::Field { .. } if is_cover => return Err(Ending::Evaluations),
            SamplerRequest::Done { count } => {
                let finite = batch.buffer.retain(count, |buffer, i, _| buffer.is_finite(i));
                patch.ragged = finite < count;
                batch.buffer.drop_repeats(finite)
            }
            _ => 0,
        };
        patch.task = Task::Fit { fresh };
        Ok(Outcome::Working)
    }
}

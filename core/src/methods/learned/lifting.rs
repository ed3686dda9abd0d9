//! Leaves a chart by umbrella sampling instead of by ψ.

use super::cycle::{Lasting, PatchState, Task};
use super::source::Samplers;
use crate::error::Ending;
use crate::geometry::{Frame, Surface, settle_on};
use crate::learn::{LearnedChart, Model};
use crate::methods::{Context, Outcome, Step};
use crate::numerics::{Pool, distance};
use crate::sample::{SamplerRequest, Umbrella};
use crate::settings::Sampler;

impl Samplers {
    pub fn start_walkers(
        &mut self,
        patch: &mut PatchState,
        context: Context,
        chart: &LearnedChart,
        lasting: Lasting,
        mut pool: Pool,
    ) -> Step<Outcome> {
        let (mut pool, path) = (pool.scope(), &*context.path);
        let (mut frame, [tangent, bearing]) = (Frame::new(context.dimensions(), &mut pool), pool.several(path.u.len()));
        chart.embed(path.u, &mut frame, pool.scope())?;
        frame.pull(path.tangent, tangent);
        frame.pull(path.bearing, bearing);
        let gap = |i: &usize| distance(lasting.samples.point(*i), path.point);
        let nearest = (0..patch.kept).min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        context.center.copy_from_slice(lasting.samples.point(nearest));
        let is_known = context.settings.sampler != Sampler::Relaxation;
        if is_known {
            settle_on(context.system, context.center, context.anchor, true, path.state.length, pool.scope())?;
        }
        let retraction = context.retraction(&mut pool)?;
        self.umbrella = Umbrella::new((!is_known).then_some(self.burst.time_step), context.settings.temperature);
        patch.task = Task::Lift;
        let (directions, retraction) = ([&*tangent, &*bearing], retraction.as_ref());
        let request =
            Umbrella::begin(context.center, path.u, directions, retraction, lasting.targets, context.batch, pool);
        follow(request, patch, context)
    }

    pub fn lift(
        &mut self,
        patch: &mut PatchState,
        mut context: Context,
        targets: &[f64],
        mut pool: Pool,
    ) -> Step<Outcome> {
        let (fit, random, mut pool) = (patch.fit, context.budget.random(), pool.scope());
        let model = Model::new(context.dimensions(), &fit, &mut pool);
        context.complete_answers(pool.scope())?;
        let (retraction, inverse) = (context.retraction(&mut pool)?, model.inverse(&fit).ok_or(Ending::Singular)?);
        let request = self.umbrella.resume(
            &inverse,
            targets,
            retraction.as_ref(),
            fit.spread.radius,
            random,
            context.batch,
            pool,
        );
        follow(request, patch, context)
    }
}

fn follow(request: SamplerRequest, patch: &mut PatchState, Context { batch, path, .. }: Context) -> Step<Outcome> {
    match request {
        SamplerRequest::Field { first, count } => Ok(Outcome::Ask(first..first + count)),
        SamplerRequest::Failed => Err(Ending::NotFinite),
        SamplerRequest::Done { .. } => {
            Umbrella::lifted(batch, path.point, [path.tangent, path.bearing]);
            patch.task = Task::Order;
            Ok(Outcome::Working)
        }
    }
}

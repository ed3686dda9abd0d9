//! Leaves a chart by umbrella sampling instead of by ψ.

use super::cycle::Task;
use super::engine::Engine;
use crate::geometry::{Attempt, Fault, Frame, Surface};
use crate::learn::{LearnedChart, Model, SampleBuffer};
use crate::numerics::{Pool, distance};
use crate::sample::{SamplerRequest, Umbrella};
use crate::settings::Sampler;
use crate::system::System;

impl Engine<'_> {
    pub fn begin_lift(
        &mut self,
        system: &System,
        chart: &LearnedChart,
        buffer: &SampleBuffer,
        targets: &mut [f64],
        mut pool: Pool,
    ) -> Attempt {
        let (mut pool, path) = (pool.scope(), &self.path);
        let (mut frame, [tangent, bearing]) = (Frame::new(self.dimensions(), &mut pool), pool.several(path.u.len()));
        chart.embed(path.u, &mut frame, pool.scope())?;
        frame.pull(path.tangent, tangent);
        frame.pull(path.bearing, bearing);
        let gap = |i: &usize| distance(buffer.point(*i), path.point);
        let nearest = (0..self.run.patch.kept).min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        self.center.copy_from_slice(buffer.point(nearest));
        let known = self.run.settings.sampler != Sampler::Relaxation;
        if known {
            crate::geometry::settle_on(system, self.center, self.anchor, true, path.state.length, pool.scope())?;
        }
        let retraction = self.retraction(system, &mut pool)?;
        let patch = &mut self.run.patch;
        patch.umbrella = Umbrella::new((!known).then_some(patch.burst.time_step), self.run.settings.temperature);
        patch.task = Task::Lift;
        let request = Umbrella::begin(
            self.center,
            path.u,
            [tangent, bearing],
            retraction.as_ref(),
            targets,
            &mut self.batch,
            pool,
        );
        self.continue_lift(system, request)
    }

    pub fn lift(&mut self, system: &System, targets: &[f64], mut pool: Pool) -> Attempt {
        let (fit, random, mut pool) = (self.run.patch.fit, self.random(), pool.scope());
        let model = Model::new(self.dimensions(), &fit, &mut pool);
        self.take_answer(system, pool.scope())?;
        let (retraction, inverse) = (self.retraction(system, &mut pool)?, model.inverse(&fit).ok_or(Fault::Singular)?);

        let request = self.run.patch.umbrella.resume(
            &inverse,
            targets,
            retraction.as_ref(),
            fit.spread.radius,
            random,
            &mut self.batch,
            pool,
        );
        self.continue_lift(system, request)
    }

    fn continue_lift(&mut self, system: &System, request: SamplerRequest) -> Attempt {
        match request {
            SamplerRequest::Field { first, count } => {
                self.ask_field(system, first, count).then_some(()).ok_or(Fault::Budget)
            }
            SamplerRequest::Failed => Err(Fault::NotFinite),
            SamplerRequest::Done { .. } => {
                Umbrella::lifted(&self.batch, self.path.point, [self.path.tangent, self.path.bearing]);
                self.run.patch.task = Task::Order;
                Ok(())
            }
        }
    }
}

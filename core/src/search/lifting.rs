//! Leaves a chart by umbrella sampling instead of by ψ.

use super::engine::Engine;
use super::survey::Task;
use crate::geometry::{Attempt, Fault, Frame, Surface};
use crate::learn::{LearnedChart, Model, Shelf};
use crate::numerics::{Pool, distance};
use crate::sample::{Umbrella, Wish};
use crate::settings::Sampler;
use crate::system::System;

impl Engine<'_> {
    pub fn begin_lift(
        &mut self,
        system: &System,
        (chart, shelf): (&LearnedChart, &Shelf),
        targets: &mut [f64],
        mut pool: Pool,
    ) -> Attempt {
        let (mut pool, course) = (pool.scope(), &self.course);
        let (mut frame, [tangent, bearing]) = (Frame::new(self.dimensions(), &mut pool), pool.several(course.u.len()));
        chart.embed(course.u, &mut frame, pool.scope())?;
        frame.pull(course.tangent, tangent);
        frame.pull(course.bearing, bearing);
        let gap = |i: &usize| distance(shelf.point(*i), course.point);
        let nearest = (0..self.run.survey.kept).min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        self.center.copy_from_slice(shelf.point(nearest));
        let known = self.run.settings.sampler != Sampler::Relaxation;
        if known {
            crate::geometry::settle_on(
                system.manifold,
                self.center,
                (self.anchor, true),
                course.pace.length,
                pool.scope(),
            )?;
        }
        let ground = self.ground(system, &mut pool)?;
        let survey = &mut self.run.survey;
        (survey.umbrella, survey.task) = (Umbrella::default(), Task::Lift);
        survey.umbrella.time_step = (!known).then_some(survey.burst.time_step);
        let wish = Umbrella::begin(
            self.center,
            (course.u, [tangent, bearing]),
            ground.as_ref(),
            targets,
            &mut self.batch,
            pool,
        );
        self.continue_lift(system, wish)
    }

    pub fn lift(&mut self, system: &System, targets: &[f64], mut pool: Pool) -> Attempt {
        let (fit, random, mut pool) = (self.run.survey.fit, self.random(), pool.scope());
        let model = Model::new(self.dimensions(), &fit, &mut pool);
        self.take_answer(system, pool.scope())?;
        let (ground, inverse) = (self.ground(system, &mut pool)?, model.inverse(&fit).ok_or(Fault::Singular)?);
        let spread = (fit.spread.radius, self.run.settings.temperature);
        let wish = self.run.survey.umbrella.resume(
            (&inverse, targets),
            ground.as_ref(),
            spread,
            random,
            &mut self.batch,
            pool,
        );
        self.continue_lift(system, wish)
    }

    fn continue_lift(&mut self, system: &System, wish: Wish) -> Attempt {
        match wish {
            Wish::Field { first, count } => self.ask_field(system, first, count).then_some(()).ok_or(Fault::Budget),
            Wish::Failed => Err(Fault::NotFinite),
            Wish::Done { .. } => {
                Umbrella::lifted(&self.batch, self.course.point, [self.course.tangent, self.course.bearing]);
                self.run.survey.task = Task::Order;
                Ok(())
            }
        }
    }
}

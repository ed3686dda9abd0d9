//! The learned mode's cycle: order a patch, gather its samples, fit a chart, trace across it.

use super::engine::{Engine, Phase};
use crate::geometry::{Attempt, Fault};
use crate::learn::{Fit, LearnedChart, Model, Shelf, Tuning};
use crate::numerics::Pool;
use crate::sample::{Burst, Chain, Umbrella, Wish, fill_ball};
use crate::settings::{Lifting, Sampler, Settings};
use crate::system::System;
use crate::trace::{Progress, Terrain, advance};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Purpose {
    /// A chart to trace on.
    #[default]
    Cover,
    /// A tiny patch, whose scatter can only be noise.
    Listen,
    Polish,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Task {
    /// Order a patch around the path.
    #[default]
    Order,
    /// Resume the sampler.
    Gather,
    /// Fit with this many new samples from the batch.
    Fit {
        fresh: usize,
    },
    Trace,
    Lift,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Order {
    pub radius: f64,
    pub count: usize,
    pub seed: u32,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Survey {
    pub task: Task,
    pub purpose: Purpose,
    pub order: Order,
    /// The samples on the shelf, and the radius of the next covering patch (0 before the first).
    pub kept: usize,
    pub radius: f64,
    /// The radius of the chart in which the path set out.
    pub first_radius: f64,
    /// Whether the patch is centered on the path's point instead of ahead of it.
    pub centered: bool,
    /// Patches in a row that gave no progress.
    pub setbacks: u32,
    /// Steps rejected in this chart.
    pub retries: u32,
    /// How often the patch has shrunk to resolve the field's weakest direction, and from what radius.
    pub unresolved: Option<(u32, f64)>,
    /// Whether the field was undefined somewhere in the patch.
    pub ragged: bool,
    pub noise: Option<[f64; 2]>,
    pub listened: bool,
    pub tuning: Option<Tuning>,
    pub fit: Fit,
    /// The relative error at which the chart ends.
    pub limit: f64,
    pub polish: super::polish::Polish,
    chain: Chain,
    pub burst: Burst,
    pub umbrella: Umbrella,
}

impl Survey {
    pub fn new(settings: &Settings) -> Self {
        Self {
            noise: settings.noise.filter(|noise| noise[0] + noise[1] > 0.0),
            listened: settings.noise.is_some(),
            ..Self::default()
        }
    }
}

/// Arrays that outlive a chart.
pub(super) struct Notes<'a> {
    /// The last chart's tangent space.
    pub slow: &'a mut [f64],
    targets: &'a mut [f64],
}

impl Notes<'_> {
    pub const fn len((n, m): (usize, usize)) -> usize {
        n * m + 5 * m
    }
}

impl Engine<'_> {
    pub fn step_learned(&mut self, system: &System, mut pool: Pool) -> Attempt {
        let (n, m) = self.dimensions();
        let mut shelf = Shelf::new(n, self.run.sizes.k, &mut pool);
        let notes = Notes { slow: pool.claim(n * m), targets: pool.claim(5 * m) };
        match self.run.survey.task {
            Task::Order => self.order_cover(system, &mut shelf, pool),
            Task::Gather => self.gather(system, &shelf, notes.slow, pool)?,
            Task::Fit { fresh } if self.run.survey.purpose == Purpose::Cover => {
                self.fit_cover(system, fresh, &mut shelf, notes.slow, pool)?
            }
            Task::Fit { fresh } if self.run.survey.purpose == Purpose::Listen => self.listen(fresh, pool),
            Task::Fit { fresh } => self.fit_polish(system, fresh, pool),
            Task::Trace => self.trace(system, &shelf, notes.targets, pool)?,
            Task::Lift => self.lift(system, notes.targets, pool)?,
        }
        Ok(())
    }

    /// Opens an order around the center. False if the budget does not cover it.
    pub fn order(&mut self, system: &System, purpose: Purpose, (radius, count): (f64, usize), pool: Pool) -> bool {
        if count as u64 > self.evaluations_left() {
            return false;
        }
        let seed = (self.random().bits() >> 32) as u32;
        let survey = &mut self.run.survey;
        (survey.purpose, survey.order, survey.task) = (purpose, Order { radius, count, seed }, Task::Gather);
        (survey.chain, survey.ragged) = (Chain::default(), false);
        survey.burst.restart();
        match self.run.settings.sampler {
            Sampler::Automatic | Sampler::Cloud => self.run.phase = Phase::AwaitSamples,
            Sampler::Relaxation => {}
            _ => {
                // A center that cannot be projected shows when the sampler finds no ground.
                let _ = crate::geometry::settle_on(
                    system.manifold,
                    self.center,
                    (self.anchor, true),
                    self.course.pace.length,
                    pool,
                );
            }
        }
        true
    }

    fn gather(&mut self, system: &System, shelf: &Shelf, slow: &mut [f64], mut pool: Pool) -> Attempt {
        let (answered, random) = (self.run.phase, self.random());
        self.take_answer(system, pool.scope())?;
        let mut pool = pool.scope();
        let ground = self.ground(system, &mut pool).ok().flatten();
        let (survey, batch) = (&mut self.run.survey, &mut self.batch);
        let order = (survey.order.radius, survey.order.count);
        let wish = match (self.run.settings.sampler, ground, answered) {
            (Sampler::Relaxation, ..) => survey.burst.resume((self.center, slow), order, random, batch, pool),
            (Sampler::Metropolis, Some(ground), _) => {
                survey.chain.resume(&ground, order, self.run.settings.temperature, random, batch, pool)
            }
            (_, _, Phase::Answered { count, .. }) => Wish::Done { count },
            (_, Some(ground), _) => {
                let kept = if survey.purpose == Purpose::Cover { survey.kept } else { 0 };
                fill_ball(&ground, order, shelf.first(kept).points, random, batch, pool)
            }
            _ => Wish::Failed,
        };
        match wish {
            Wish::Field { first, count } if self.ask_field(system, first, count) => {}
            Wish::Field { .. } if self.run.survey.purpose == Purpose::Cover => return Err(Fault::Budget),
            Wish::Done { count } => {
                let finite = self.batch.shelf.retain(count, |shelf, i, _| shelf.is_finite(i));
                self.run.survey.ragged = finite < count;
                self.run.survey.task = Task::Fit { fresh: self.batch.shelf.drop_repeats(finite) };
            }
            _ => self.run.survey.task = Task::Fit { fresh: 0 },
        }
        Ok(())
    }

    /// The chart of a model, with the rules by which it ends.
    pub fn chart<'m>(&self, model: &'m Model<'m>, fit: &'m Fit) -> LearnedChart<'m> {
        let mut chart = LearnedChart::new(model, fit);
        chart.limit = self.run.survey.limit;
        chart.within_hull = self.run.settings.sampler == Sampler::Cloud || self.run.survey.ragged;
        chart
    }

    fn trace(&mut self, system: &System, shelf: &Shelf, targets: &mut [f64], mut pool: Pool) -> Attempt {
        if !self.may_step() {
            return Ok(());
        }
        let (fit, mut pool) = (self.run.survey.fit, pool.scope());
        let model = Model::new(self.dimensions(), &fit, &mut pool);
        let chart = self.chart(&model, &fit);
        let terrain = Terrain { chart: &chart, settings: &self.run.settings, radius: Some(fit.spread.radius) };
        match advance(terrain, &mut self.course, &mut self.finding, pool.scope()) {
            // A chart that rounding makes rough would hold the path to tiny steps without end.
            Progress::Retry if self.run.survey.retries >= 150 && self.course.pace.step < 1e-3 * fit.spread.radius => {
                self.run.survey.setbacks += 2;
                self.setback(0.5, crate::error::Ending::StepTooShort);
            }
            Progress::Retry => self.run.survey.retries += 1,
            Progress::Advanced => self.arrive(false, pool),
            Progress::Zero => self.begin_polish(system, &chart, pool),
            Progress::Ended(ending) => self.end(ending),
            Progress::LeftChart if !self.course.pace.moved_in_chart => self.uncovered(),
            Progress::LeftChart => {
                (self.run.survey.task, self.run.survey.centered, self.run.survey.setbacks) = (Task::Order, false, 0);
                if self.run.settings.lifting == Lifting::Umbrella {
                    self.begin_lift(system, (&chart, shelf), targets, pool)?;
                }
            }
        }
        Ok(())
    }
}

//! The learned mode's cycle: order a patch, gather its samples, fit a chart, trace across it.

use super::engine::{Engine, Phase};
use crate::audit::Audit;
use crate::dimensions::Dimensions;
use crate::geometry::{Attempt, Fault, KnownSurface};
use crate::learn::{Fit, LearnedChart, Model, SampleBuffer, Tuning, fit_space};
use crate::numerics::{Pool, total, widest_of};
use crate::sample::{Burst, Chain, PatchSize, SamplerRequest, Umbrella, WALKERS, fill_ball};
use crate::settings::{Lifting, Sampler, Settings};
use crate::system::System;
use crate::trace::{Progress, StepContext, advance, examination_space, step_space};

/// A chart is given up after this many rejected steps, if the step is then below this share of its radius.
const MOST_RETRIES: u32 = 150;
const TINY_STEP: f64 = 1e-3;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Purpose {
    /// A chart to trace on.
    #[default]
    Cover,
    /// A tiny patch, whose scatter can only be noise.
    Noise,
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

/// Whether patches resolve the field's weakest direction.
#[derive(Clone, Copy, Default)]
pub(super) enum Resolution {
    #[default]
    Resolved,
    /// They have shrunk this often for it, from this radius.
    Shrinking { tries: u32, first: f64 },
    /// No radius helped, and they are back at this one.
    Abandoned { first: f64 },
}

#[derive(Clone, Copy, Default)]
pub(super) struct Order {
    pub radius: f64,
    pub count: usize,
    pub seed: u32,
}

#[derive(Clone, Copy, Default)]
pub(super) struct PatchState {
    pub task: Task,
    pub purpose: Purpose,
    pub order: Order,
    /// The samples on the buffer, and the radius of the next covering patch once `has_begun`.
    pub kept: usize,
    pub radius: f64,
    pub has_begun: bool,
    /// The radius of the chart in which the path set out.
    pub first_radius: f64,
    /// Whether the patch is centered on the path's point instead of ahead of it.
    pub centered: bool,
    /// Patches in a row that gave no progress.
    pub failures: u32,
    /// Steps rejected in this chart.
    pub retries: u32,
    pub resolution: Resolution,
    /// Whether the field was undefined somewhere in the patch.
    pub ragged: bool,
    pub noise: Option<[f64; 2]>,
    pub noise_estimated: bool,
    pub tuning: Option<Tuning>,
    pub fit: Fit,
    /// The relative error at which the chart ends.
    pub limit: f64,
    pub polish: super::polish::Polish,
    chain: Chain,
    pub burst: Burst,
    pub umbrella: Umbrella,
}

impl PatchState {
    pub fn new(settings: &Settings) -> Self {
        Self {
            noise: settings.noise.filter(|noise| noise[0] + noise[1] > 0.0),
            noise_estimated: settings.noise.is_some(),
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
    const fn lens(Dimensions { n, m }: Dimensions) -> [usize; 2] {
        [n * m, WALKERS * m]
    }

    pub const fn len(dimensions: Dimensions) -> usize {
        total(Self::lens(dimensions))
    }
}

/// The space for patches of up to `k` samples: those that are kept, and a fit, or else its model with a step or a move
/// on the known manifold.
pub(super) const fn space(dimensions: Dimensions, k: usize) -> usize {
    let chart = widest_of([
        LearnedChart::space(dimensions, k),
        KnownSurface::len(dimensions) + KnownSurface::space(dimensions),
    ]);
    let tracing = Model::len(dimensions, k) + step_space(dimensions) + examination_space(dimensions) + chart;
    kept_len(dimensions, k) + widest_of([fit_space(dimensions, k), tracing, Audit::resuming_space(dimensions)])
}

/// What stays at the front of the pool, whatever becomes of a chart.
pub(super) const fn kept_len(dimensions: Dimensions, k: usize) -> usize {
    SampleBuffer::len(dimensions.n, k) + Notes::len(dimensions)
}

impl Engine<'_> {
    pub fn step_learned(&mut self, system: &System, recalled: &[f64], pool: Pool) -> Attempt {
        let (dimensions, k) = (self.dimensions(), self.run.sizes.k);
        let mut pool = pool.within(space(dimensions, k));
        let mut buffer = SampleBuffer::new(dimensions.n, k, &mut pool);
        let [slow, targets] = Notes::lens(dimensions).map(|len| pool.claim(len));
        let notes = Notes { slow, targets };
        match self.run.patch.task {
            Task::Order => self.order_cover(system, &mut buffer, recalled, pool),
            Task::Gather => self.gather(system, &buffer, notes.slow, pool)?,
            Task::Fit { fresh } if self.run.patch.purpose == Purpose::Cover => {
                self.fit_cover(system, fresh, &mut buffer, notes.slow, pool)?
            }
            Task::Fit { fresh } if self.run.patch.purpose == Purpose::Noise => self.estimate_noise(fresh, pool),
            Task::Fit { fresh } => self.fit_polish(system, fresh, pool),
            Task::Trace => self.trace(system, &buffer, notes.targets, pool)?,
            Task::Lift => self.lift(system, notes.targets, pool)?,
        }
        Ok(())
    }

    /// Opens an order around the center. False if the budget does not cover it.
    pub fn order(
        &mut self,
        system: &System,
        purpose: Purpose,
        PatchSize { radius, count }: PatchSize,
        pool: Pool,
    ) -> bool {
        if count as u64 > self.evaluations_left() {
            return false;
        }
        let seed = (self.random().bits() >> 32) as u32;
        let patch = &mut self.run.patch;
        (patch.purpose, patch.order, patch.task) = (purpose, Order { radius, count, seed }, Task::Gather);
        (patch.chain, patch.ragged) = (Chain::default(), false);
        patch.burst.restart();
        match self.run.settings.sampler {
            Sampler::Automatic | Sampler::Cloud => self.run.phase = Phase::AwaitSamples,
            Sampler::Relaxation => {}
            _ => {
                // A center that cannot be projected shows when the sampler finds no retraction.
                let _ =
                    crate::geometry::settle_on(system, self.center, self.anchor, true, self.path.state.length, pool);
            }
        }
        true
    }

    fn gather(&mut self, system: &System, buffer: &SampleBuffer, slow: &mut [f64], mut pool: Pool) -> Attempt {
        let (answered, random) = (self.run.phase, self.random());
        self.take_answer(system, pool.scope())?;
        let mut pool = pool.scope();
        let retraction = self.retraction(system, &mut pool).ok().flatten();
        let (patch, batch) = (&mut self.run.patch, &mut self.batch);
        let order = PatchSize { radius: patch.order.radius, count: patch.order.count };
        let request = match (self.run.settings.sampler, retraction, answered) {
            (Sampler::Relaxation, ..) => patch.burst.resume(self.center, slow, order, random, batch, pool),
            (Sampler::Metropolis, Some(retraction), _) => {
                patch.chain.resume(&retraction, order, self.run.settings.temperature, random, batch, pool)
            }
            (_, _, Phase::Answered { count, .. }) => SamplerRequest::Done { count },
            (_, Some(retraction), _) => {
                let kept = if patch.purpose == Purpose::Cover { patch.kept } else { 0 };
                fill_ball(&retraction, order, buffer.first(kept).points, random, batch, pool)
            }
            _ => SamplerRequest::Failed,
        };
        match request {
            SamplerRequest::Field { first, count } if self.ask_field(system, first, count) => {}
            SamplerRequest::Field { .. } if self.run.patch.purpose == Purpose::Cover => return Err(Fault::Budget),
            SamplerRequest::Done { count } => {
                let finite = self.batch.buffer.retain(count, |buffer, i, _| buffer.is_finite(i));
                self.run.patch.ragged = finite < count;
                self.run.patch.task = Task::Fit { fresh: self.batch.buffer.drop_repeats(finite) };
            }
            _ => self.run.patch.task = Task::Fit { fresh: 0 },
        }
        Ok(())
    }

    /// The chart of a model, with the rules by which it ends.
    pub fn chart<'m>(&self, model: &'m Model<'m>, fit: &'m Fit) -> LearnedChart<'m> {
        let mut chart = LearnedChart::new(model, fit);
        chart.limit = self.run.patch.limit;
        chart.within_hull = self.is_cloud() || self.run.patch.ragged;
        chart
    }

    fn trace(&mut self, system: &System, buffer: &SampleBuffer, targets: &mut [f64], mut pool: Pool) -> Attempt {
        if !self.may_step() {
            return Ok(());
        }
        let (fit, mut pool) = (self.run.patch.fit, pool.scope());
        let model = Model::new(self.dimensions(), &fit, &mut pool);
        let chart = self.chart(&model, &fit);
        let context =
            StepContext { chart: &chart, settings: &self.run.settings, radius: Some(fit.spread.radius), venue: None };
        match advance(context, &mut self.path, &mut self.finding, pool.scope()) {
            // A chart that rounding makes rough would hold the path to tiny steps without end.
            Progress::Retry
                if self.run.patch.retries >= MOST_RETRIES && self.path.state.step < TINY_STEP * fit.spread.radius =>
            {
                self.run.patch.failures += 2;
                self.retry_patch(0.5, crate::error::Ending::StepTooShort);
            }
            Progress::Retry => self.run.patch.retries += 1,
            Progress::Advanced => self.arrive(false, pool),
            Progress::Zero => self.begin_polish(system, &chart, pool),
            Progress::Ended(ending) => self.end(ending),
            Progress::LeftChart if !self.path.state.moved_in_chart => self.uncovered(),
            Progress::LeftChart => {
                (self.run.patch.task, self.run.patch.centered, self.run.patch.failures) = (Task::Order, false, 0);
                if self.run.settings.lifting == Lifting::Umbrella {
                    self.begin_lift(system, &chart, buffer, targets, pool)?;
                }
            }
        }
        Ok(())
    }
}

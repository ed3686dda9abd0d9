//! The cycle on learned charts: order a patch, gather its samples, fit a chart, and trace across it.

use super::source::Source;
use crate::audit::Audit;
use crate::dimensions::Dimensions;
use crate::error::Error;
use crate::geometry::KnownSurface;
use crate::learn::{Fit, LearnedChart, Model, SampleBuffer, Samples, Tuning, fit_space, principal};
use crate::methods::{Context, Outcome, Step};
use crate::numerics::{Pool, widest_of};
use crate::sample::{PatchSize, WALKERS};
use crate::settings::{Lifting, Settings, fewest_samples};
use crate::thresholds::SHORT;
use crate::trace::{LookForZero, Progress, Refusal, StepContext, advance, examination_space, examine, step_space};

/// A chart is given up after this many rejected steps, if the step is then very short.
const MOST_RETRIES: u32 = 150;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Purpose {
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
    /// Leave the chart by umbrella sampling.
    Lift,
    /// Wait for the audit of a zero.
    Audit,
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
pub(crate) struct Order {
    pub purpose: Purpose,
    pub radius: f64,
    pub count: usize,
    pub seed: u32,
}

impl Order {
    pub fn is_polishing(&self) -> bool {
        self.purpose == Purpose::Polish
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct PatchState {
    pub task: Task,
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
}

impl PatchState {
    pub fn new(settings: &Settings) -> Self {
        Self {
            noise: settings.noise.filter(|noise| noise[0] + noise[1] > 0.0),
            noise_estimated: settings.noise.is_some(),
            ..Self::default()
        }
    }

    /// A chart's model lies behind the arrays that outlive it, for as long as the path is on it.
    pub fn held_len(&self, dimensions: Dimensions, k: usize) -> usize {
        let is_on_chart = matches!(self.task, Task::Trace | Task::Lift);
        Lasting::len(dimensions, k) + if is_on_chart { Model::len(dimensions, self.fit.count) } else { 0 }
    }
}

/// The arrays that outlive a chart.
pub(super) struct Lasting<'a> {
    /// The samples of the covering patch.
    pub samples: SampleBuffer<'a>,
    /// The last chart's tangent space.
    pub slow: &'a mut [f64],
    /// Where the walkers of umbrella sampling are drawn to.
    pub targets: &'a mut [f64],
}

impl<'a> Lasting<'a> {
    const fn len(Dimensions { n, m }: Dimensions, k: usize) -> usize {
        SampleBuffer::len(n, k) + n * m + WALKERS * m
    }

    fn new(Dimensions { n, m }: Dimensions, k: usize, pool: &mut Pool<'a>) -> Self {
        Self { samples: SampleBuffer::new(n, k, pool), slow: pool.claim(n * m), targets: pool.claim(WALKERS * m) }
    }
}

/// The space for patches of up to `k` samples: those that are kept, and a fit, or else its model with a step or a move
/// on the known manifold.
pub(crate) const fn space(dimensions: Dimensions, k: usize) -> usize {
    let chart = widest_of([
        LearnedChart::space(dimensions, k),
        KnownSurface::len(dimensions) + KnownSurface::space(dimensions),
    ]);
    let tracing = Model::len(dimensions, k) + step_space(dimensions) + examination_space(dimensions) + chart;
    Lasting::len(dimensions, k) + widest_of([fit_space(dimensions, k), tracing, Audit::resuming_space(dimensions)])
}

/// The method's state, with what the search lends it for one call.
pub(super) struct Cycle<'a, 'b> {
    pub patch: &'a mut PatchState,
    pub source: &'a mut dyn Source,
    pub context: Context<'a, 'b>,
}

impl Cycle<'_, '_> {
    pub fn resume(&mut self, pool: Pool) -> Step<Outcome> {
        let (dimensions, k) = (self.context.dimensions(), self.context.most_samples);
        let mut pool = pool.within(space(dimensions, k));
        let mut lasting = Lasting::new(dimensions, k, &mut pool);
        match (self.patch.task, self.patch.order.purpose) {
            (Task::Order, _) => self.order_cover(&mut lasting.samples, pool),
            (Task::Gather | Task::Lift, _) => self.source.resume(self.patch, self.context.lend(), lasting, pool),
            (Task::Fit { fresh }, Purpose::Cover) => self.fit_cover(fresh, lasting, pool),
            (Task::Fit { fresh }, Purpose::Noise) => self.estimate_noise(fresh, pool),
            (Task::Fit { fresh }, Purpose::Polish) => Ok(self.fit_polish(fresh, pool)),
            (Task::Trace | Task::Audit, _) => self.trace(lasting, pool),
        }
    }

    /// Opens an order around the center, if the budget covers it.
    pub fn order(&mut self, purpose: Purpose, PatchSize { radius, count }: PatchSize, pool: Pool) -> Option<Outcome> {
        self.context.budget.covers(count).then(|| {
            let seed = (self.context.budget.random().bits() >> 32) as u32;
            (self.patch.order, self.patch.task, self.patch.ragged) =
                (Order { purpose, radius, count, seed }, Task::Gather, false);
            self.source.open(self.context.lend(), pool)
        })
    }

    /// Takes the caller's answer to the open order.
    pub fn take_samples(&mut self, told: Samples, mut pool: Pool) -> Result<(), Error> {
        let (dimensions @ Dimensions { n, m }, k) = (self.context.dimensions(), self.context.most_samples);
        let (buffer, order) = (&mut self.context.batch.buffer, self.patch.order);
        // Samples far beyond the order would make the bits depend on the capacity.
        let taken = (told.points.len() / n).min(k).min(order.count + order.count / 4);
        let energies = told.energies.get(..taken).unwrap_or_default();
        buffer.put(0, Samples { n, points: &told.points[..taken * n], vectors: &told.vectors[..taken * n], energies });
        buffer.energies[energies.len()..taken].fill(f64::NAN);
        let found = buffer.drop_repeats(taken);
        // A patch so small that the caller cannot resolve it only ends the polishing.
        if order.purpose == Purpose::Cover {
            let fewest = fewest_samples(m).saturating_sub(self.patch.kept).max(m + 1);
            if found < fewest {
                return Err(Error::SampleCount { found, fewest, most: k });
            }
            let mut pool = pool.beyond(Lasting::len(dimensions, k));
            let [mean, basis, coordinates] = [n, n * m, found * m].map(|len| pool.claim(len));
            principal(buffer.first(found).points, mean, basis, coordinates, pool).ok_or(Error::FlatSamples)?;
        }
        self.patch.task = Task::Fit { fresh: found };
        Ok(())
    }

    /// The chart of a model, with the rules by which it ends.
    pub fn chart<'m>(&self, model: &'m Model<'m>, fit: &'m Fit) -> LearnedChart<'m> {
        let mut chart = LearnedChart::new(model, fit);
        chart.limit = self.patch.limit;
        chart.within_hull = self.is_cloud() || self.patch.ragged;
        chart
    }

    fn trace(&mut self, lasting: Lasting, mut pool: Pool) -> Step<Outcome> {
        self.context.budget.take_step()?;
        let (fit, mut pool) = (self.patch.fit, pool.scope());
        let model = Model::new(self.context.dimensions(), &fit, &mut pool);
        let (chart, radius) = (self.chart(&model, &fit), fit.spread.radius);
        let Context { settings, path, finding, .. } = &mut self.context;
        match on_chart(&chart, radius, settings, |step| advance(step, path, finding, pool.scope()))? {
            // A chart that rounding makes rough would hold the path to tiny steps without end.
            Progress::Retry if self.patch.retries >= MOST_RETRIES && path.state.step < SHORT * radius => {
                self.patch.failures += 2;
                self.retry_patch(0.5, Refusal::RoughChart)
            }
            Progress::Zero => Ok(self.begin_polish(&chart, pool)),
            Progress::LeftChart if !path.state.moved_in_chart => self.uncovered(),
            Progress::LeftChart => {
                (self.patch.task, self.patch.centered, self.patch.failures) = (Task::Order, false, 0);
                if settings.lifting == Lifting::Umbrella {
                    return self.source.begin_lift(self.patch, self.context.lend(), &chart, lasting, pool);
                }
                Ok(Outcome::Working)
            }
            progress => {
                self.patch.retries += u32::from(progress == Progress::Retry);
                Outcome::of(progress)
            }
        }
    }
}

/// Does a job of the tracer on a learned chart. Its zeros rest on the chart's own evidence, until later patches or the
/// audit replace that.
pub(super) fn on_chart<T>(
    chart: &LearnedChart,
    radius: f64,
    settings: &Settings,
    job: impl FnOnce(StepContext) -> T,
) -> T {
    let look_for_zero: LookForZero = &|(u, jet), arrival, proposal, finding, pool| {
        let verdict = examine(chart, u, jet, arrival, proposal.reach, proposal.length, pool)?;
        Ok(verdict.map(|verdict| finding.fill(u, jet, verdict)).is_some())
    };
    job(StepContext { chart, settings, radius: Some(radius), look_for_zero })
}

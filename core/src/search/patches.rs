//! Orders the next covering patch, fits it, and hands the path over to its chart.

use super::cycle::{Purpose, Task};
use super::engine::Engine;
use crate::error::Ending;
use crate::geometry::{Attempt, Chart, Jet};
use crate::learn::{Fit, FitOptions, Model, SampleBuffer, fit};
use crate::numerics::{Pool, add_scaled, norm};
use crate::sample::PatchSize;
use crate::settings::{Learner, Lifting, Sampler, default_samples, fewest_samples};
use crate::system::System;
use crate::trace::{FIRST_STEP, StepContext, depart};

/// No covering patch is below this share of the first. No retry is below the second share of the length scale, or the
/// third of the point's size.
const LEAST_COVER: f64 = 1e-4;
const LEAST_RETRY: f64 = 1e-7;
const LEAST_RETRY_OF_POINT: f64 = 1e-12;
/// A patch is centered this share of its radius ahead of the path: less in a cloud, which may end there.
const CLOUD_LEAD: f64 = 0.35;
const LEAD: f64 = 0.55;
/// The factors of the radius after a gap in a cloud, and after too few samples.
pub(crate) const WIDER: f64 = 1.5;
pub(crate) const NARROWER: f64 = 0.4;
/// Principal components replace diffusion coordinates if they leave this share of the misfit.
const CLEARLY_BETTER: f64 = 0.3;
/// In radii: how far the path may lie from a new chart in a cloud and otherwise, and how far a start may. This many
/// scatters of the points are added.
const CLOUD_GAP: f64 = 0.03;
const GAP: f64 = 0.2;
const START_GAP: f64 = 3.0;
const GAP_SCATTERS: f64 = 5.0;
const MOST_CHARTS: u64 = 4000;

impl Engine<'_> {
    pub fn is_cloud(&self) -> bool {
        self.run.settings.sampler == Sampler::Cloud
    }

    pub fn patch_size(&self) -> usize {
        let noisy = if self.run.patch.noise.is_some() { 4 } else { 1 };
        self.run.settings.samples.unwrap_or(noisy * default_samples(self.run.sizes.m)).min(self.run.sizes.k)
    }

    pub fn options(&self) -> FitOptions {
        let settings = &self.run.settings;
        FitOptions {
            diffusion: settings.learner == Learner::DiffusionMaps,
            pushforward: settings.pushforward,
            inverse: settings.lifting == Lifting::Umbrella,
            hint: self.run.patch.tuning,
            fixed: false,
        }
    }

    pub fn order_cover(&mut self, system: &System, buffer: &mut SampleBuffer, recalled: &[f64], mut pool: Pool) {
        if self.run.work.charts >= MOST_CHARTS {
            return self.end(Ending::Steps);
        }
        // Towards a pole the patches shrink without end, and each costs as much as the first.
        if self.run.departed && self.run.patch.radius < LEAST_COVER * self.run.patch.first_radius {
            return self.end(Ending::StepTooShort);
        }
        let (size, cloud, sampler) = (self.patch_size(), self.is_cloud(), self.run.settings.sampler);
        let (patch, path) = (&mut self.run.patch, &self.path);
        if !core::mem::replace(&mut patch.has_begun, true) {
            (patch.radius, patch.centered) = (path.state.length, true);
        }
        self.center.copy_from_slice(path.point);
        if !patch.centered {
            let (ahead, turning) = (if cloud { CLOUD_LEAD } else { LEAD } * patch.radius, norm(path.turning));
            let ahead = ahead / (1.0 + 0.5 * ahead * turning);
            add_scaled(self.center, ahead, path.tangent);
            add_scaled(self.center, 0.5 * ahead * ahead / (1.0 + ahead * turning), path.turning);
        }
        // A cloud's samples are free, and bursts from two patches would not lie on one smooth sheet.
        let reusable = match sampler {
            Sampler::Cloud | Sampler::Relaxation => 0,
            Sampler::Ball => size / 2,
            _ => size / 3,
        };
        patch.kept = buffer.keep_near(patch.kept, self.center, patch.radius, reusable);
        if reusable > 0 {
            self.recall(recalled, buffer, reusable, pool.scope());
        }
        let order = PatchSize { radius: self.run.patch.radius, count: size - self.run.patch.kept };
        if !self.order(system, Purpose::Cover, order, pool) {
            self.end(Ending::Evaluations);
        }
    }

    /// Orders another patch, with its radius changed by `factor`, or gives up.
    pub fn retry_patch(&mut self, factor: f64, ending: Ending) {
        let patch = &mut self.run.patch;
        (patch.task, patch.failures, patch.radius) = (Task::Order, patch.failures + 1, factor * patch.radius);
        let too_small =
            patch.radius < LEAST_RETRY * self.path.state.length + LEAST_RETRY_OF_POINT * norm(self.path.point);
        let most = match self.run.settings.sampler {
            Sampler::Cloud => 8,
            _ if self.run.departed => 10,
            _ => 20,
        };
        if patch.failures > most || too_small {
            self.end(ending);
        }
    }

    /// The chart does not reach beyond the path's point.
    pub fn uncovered(&mut self) {
        let (cloud, patch) = (self.is_cloud(), &mut self.run.patch);
        let (was_centered, ragged) = (core::mem::replace(&mut patch.centered, true), patch.ragged);
        if !was_centered {
            self.retry_patch(1.0, if cloud { Ending::DataEdge } else { Ending::PoorFit });
        } else if cloud && patch.failures >= 2 {
            self.end(Ending::DataEdge);
        } else if cloud {
            // A gap between samples may be narrower than a larger patch.
            self.retry_patch(WIDER, Ending::DataEdge);
        } else {
            self.retry_patch(0.5, if ragged { Ending::NotFinite } else { Ending::PoorFit });
        }
    }

    pub fn fit_cover(
        &mut self,
        system: &System,
        fresh: usize,
        buffer: &mut SampleBuffer,
        slow: &mut [f64],
        mut pool: Pool,
    ) -> Attempt {
        let (m, patch) = (self.run.sizes.m, &mut self.run.patch);
        let kept = patch.kept.min(self.run.sizes.k - fresh);
        buffer.put(kept, self.batch.buffer.first(fresh));
        patch.kept = if kept > 0 && fresh > 0 { buffer.drop_repeats(kept + fresh) } else { kept + fresh };
        self.run.work.samples += fresh as u64;
        let count = patch.kept;
        // With no new samples and a standing path, this is the fit that polishing displaced.
        let refit = core::mem::take(&mut patch.polish.displaced);
        if count < fewest_samples(m) || (fresh == 0 && !refit) {
            let ending = match self.run.settings.sampler {
                Sampler::Relaxation => Ending::NoSlowManifold,
                _ if patch.ragged => Ending::NotFinite,
                _ => Ending::Singular,
            };
            patch.failures += if self.run.settings.sampler == Sampler::Relaxation { 4 } else { 0 };
            self.retry_patch(NARROWER, ending);
            return Ok(());
        }
        self.run.work.charts += u64::from(!refit);
        let last = self.run.patch.fit;
        let again =
            |fit: Fit| FitOptions { diffusion: fit.diffused, hint: Some(fit.tuning), fixed: true, ..self.options() };
        let mut fitted = fit(buffer.first(count), m, if refit { again(last) } else { self.options() }, pool.scope());
        // Diffusion coordinates bend alike at every scale, so where they are to blame no smaller patch would help.
        if let Some(first) = fitted.filter(|first| !refit && first.diffused && self.misfit(first) > 2.0 * self.target())
        {
            let plain = fit(buffer.first(count), m, FitOptions { diffusion: false, ..self.options() }, pool.scope());
            let better = plain.filter(|plain| self.misfit(plain) < CLEARLY_BETTER * self.misfit(&first));
            fitted = better.or_else(|| fit(buffer.first(count), m, again(first), pool.scope()));
        }
        let Some(fit) = fitted else {
            self.retry_patch(0.5, Ending::PoorFit);
            return Ok(());
        };
        if !refit && !self.accepts(system, &fit, pool.scope()) {
            return Ok(());
        }
        self.run.patch.fit = fit;
        self.enter(system, &fit, slow, refit, pool)
    }

    /// Hands the path over to a new chart.
    fn enter(&mut self, system: &System, fit: &Fit, slow: &mut [f64], refit: bool, mut pool: Pool) -> Attempt {
        let mut pool = pool.scope();
        let model = Model::new(self.dimensions(), fit, &mut pool);
        let (chart, mut jet) = (self.chart(&model, fit), Jet::new(self.dimensions(), &mut pool));
        slow.copy_from_slice(model.basis());
        (self.run.patch.task, self.run.patch.retries) = (Task::Trace, 0);
        if refit {
            return Ok(());
        }
        let path = &mut self.path;
        let gap = chart.find(path.point, path.u, &mut jet.frame, pool.scope());
        let gap = gap.and_then(|gap| chart.jet(path.u, &mut jet, pool.scope()).map(|()| gap)).unwrap_or(f64::INFINITY);
        let covered = gap.is_finite() && !chart.uncertainty(path.u, &jet, pool.scope()).outside;
        // A cloud may hold another sheet close by.
        let share = if self.is_cloud() { CLOUD_GAP } else { GAP };
        let reach =
            if self.run.departed { share } else { START_GAP } * fit.spread.radius + GAP_SCATTERS * fit.point_scatter;
        if !self.run.departed && gap > reach && self.run.settings.sampler != Sampler::Relaxation {
            self.end(Ending::OffManifold);
        } else if !covered || (self.run.departed && gap > reach) {
            self.uncovered();
        } else if self.resolves(&chart, fit, &jet, pool.scope()) {
            let path = &mut self.path;

            path.point.copy_from_slice(jet.frame.point);
            (path.state.moved_in_chart, path.state.step) = (false, path.state.step.max(FIRST_STEP * fit.spread.radius));
            if !self.run.departed {
                let context = StepContext {
                    chart: &chart,
                    settings: &self.run.settings,
                    radius: Some(fit.spread.radius),
                    venue: None,
                };
                let at_rest = depart(context, path, &mut self.finding, self.run.reversed, pool.scope())?;
                (self.run.departed, self.run.patch.first_radius) = (true, fit.spread.radius);
                if at_rest && self.run.reports_start {
                    self.begin_polish(system, &chart, pool)
                } else {
                    self.arrive(false, pool)
                }
            }
        }
        Ok(())
    }
}

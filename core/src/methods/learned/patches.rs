//! Orders the next covering patch, fits it, and hands the path over to its chart.

use super::cycle::{Cycle, Lasting, Purpose, Task, on_chart};
use crate::error::Ending;
use crate::geometry::{Chart, Jet};
use crate::learn::{Fit, FitOptions, Model, SampleBuffer, Samples, fit};
use crate::methods::{Context, Outcome, Step, entries};
use crate::numerics::{Pool, add_scaled, distance, multiply, norm};
use crate::sample::PatchSize;
use crate::settings::{Learner, Lifting, Sampler, default_samples, fewest_samples};
use crate::thresholds::{CONVERGED, GAIN, NARROWER, SINGLE_PRECISION, UNCERTAINTIES, WIDER};
use crate::trace::{FIRST_STEP, Refusal, depart};

/// No covering patch is below this fraction of the first.
const LEAST_COVER: f64 = 1e-4;
/// In a cloud, which may end there, a patch is centered only this fraction of its radius ahead of the path.
const CLOUD_LEAD: f64 = 0.35;
/// Elsewhere it is centered this far ahead, so that the path crosses most of it.
const LEAD: f64 = 0.55;
/// The path may lie this many radii from a new chart in a cloud, which may hold another sheet close by.
const CLOUD_GAP: f64 = 0.03;
/// Elsewhere it may lie this far, since the last chart erred most at its edge.
const GAP: f64 = 0.2;
/// A start may lie this many radii from the first chart, since the user only guessed it.
const START_GAP: f64 = 3.0;
/// More charts than this follow an endless curve.
const MOST_CHARTS: u64 = 4000;
/// Recalled samples keep a distance at which balls around a patch's samples would fill this fraction of it.
const PACKING: f64 = 0.4;
/// With this fraction of its samples recalled, a patch has no large gap.
const COVERED: f64 = 0.7;

impl Cycle<'_, '_> {
    pub fn is_cloud(&self) -> bool {
        self.context.settings.sampler == Sampler::Cloud
    }

    pub fn patch_size(&self) -> usize {
        let noisy = if self.patch.noise.is_some() { 4 } else { 1 };
        self.context
            .settings
            .samples
            .unwrap_or(noisy * default_samples(self.context.dimensions().m))
            .min(self.context.most_samples)
    }

    pub fn options(&self) -> FitOptions {
        let settings = self.context.settings;
        FitOptions {
            diffusion: settings.learner == Learner::DiffusionMaps,
            pushforward: settings.pushforward,
            inverse: settings.lifting == Lifting::Umbrella,
            hint: self.patch.tuning,
            fixed: false,
        }
    }

    pub fn order_cover(&mut self, buffer: &mut SampleBuffer, mut pool: Pool) -> Step<Outcome> {
        if self.context.budget.work.charts >= MOST_CHARTS {
            return Err(Ending::Steps);
        }
        // Towards a pole the patches shrink without end, and each costs as much as the first.
        if self.context.path.state.has_departed && self.patch.radius < LEAST_COVER * self.patch.first_radius {
            return Err(Ending::StepTooShort);
        }
        let (size, cloud, sampler) = (self.patch_size(), self.is_cloud(), self.context.settings.sampler);
        let (patch, path) = (&mut *self.patch, &self.context.path);
        if !core::mem::replace(&mut patch.has_begun, true) {
            (patch.radius, patch.centered) = (path.state.length, true);
        }
        self.context.center.copy_from_slice(path.point);
        if !patch.centered {
            let (ahead, turning) = (if cloud { CLOUD_LEAD } else { LEAD } * patch.radius, norm(path.turning));
            let ahead = ahead / (1.0 + 0.5 * ahead * turning);
            add_scaled(self.context.center, ahead, path.tangent);
            add_scaled(self.context.center, 0.5 * ahead * ahead / (1.0 + ahead * turning), path.turning);
        }
        // A cloud's samples are free, and bursts from two patches would not lie on one smooth sheet.
        let reusable = match sampler {
            Sampler::Cloud | Sampler::Relaxation => 0,
            Sampler::Ball => size / 2,
            _ => size / 3,
        };
        patch.kept = buffer.keep_near(patch.kept, self.context.center, patch.radius, reusable);
        if reusable > 0 {
            self.recall(buffer, reusable, pool.scope());
        }
        let order = PatchSize { radius: self.patch.radius, count: size - self.patch.kept };
        self.order(Purpose::Cover, order, pool).ok_or(Ending::Evaluations)
    }

    /// Adds to the kept samples those of a logbook that lie in the next patch, well apart. Unless they cover it or the
    /// sampler fills their gaps, only `reusable` are kept.
    fn recall(&mut self, buffer: &mut SampleBuffer, reusable: usize, mut pool: Pool) {
        let (n, m, size, coordinates) = (
            self.context.dimensions().n,
            self.context.dimensions().m,
            self.patch_size(),
            self.context.path.coordinates,
        );
        let (patch, point) = (&mut *self.patch, pool.claim(n));
        let apart = 2.0 * patch.radius * libm::pow(PACKING / size as f64, 1.0 / m as f64);
        // A few fresh samples check the old ones, and are the fewest that an answer may have.
        let most = size.saturating_sub(m + 2);
        for entry in entries(self.context.recalled, n).rev() {
            point.copy_from_slice(entry.point);
            coordinates.to_search(point);
            coordinates.nearest_image(point, self.context.center);
            let is_near = patch.kept < most && distance(point, self.context.center) <= patch.radius;
            if is_near && (0..patch.kept).all(|i| distance(buffer.point(i), point) >= apart) {
                buffer.put(patch.kept, Samples { n, points: point, vectors: entry.vector, energies: &[entry.energy] });
                multiply(&mut buffer.vectors[patch.kept * n..], coordinates.weights());
                patch.kept += 1;
            }
        }
        if self.context.settings.sampler != Sampler::Ball && (patch.kept as f64) < COVERED * size as f64 {
            patch.kept = patch.kept.min(reusable);
        }
    }

    /// Orders another patch, with its radius changed by `factor`, or gives up.
    pub fn retry_patch(&mut self, factor: f64, refusal: Refusal) -> Step<Outcome> {
        let (patch, path) = (&mut *self.patch, &mut *self.context.path);
        (patch.task, patch.failures, patch.radius) = (Task::Order, patch.failures + 1, factor * patch.radius);
        path.state.refusal = Some(refusal);
        let too_small = patch.radius < SINGLE_PRECISION * path.state.length + CONVERGED * norm(path.point);
        let most = match self.context.settings.sampler {
            Sampler::Cloud => 8,
            _ if path.state.has_departed => 10,
            _ => 20,
        };
        if patch.failures > most || too_small { Err(refusal.ending()) } else { Ok(Outcome::Working) }
    }

    /// The chart does not reach beyond the path's point.
    pub fn uncovered(&mut self) -> Step<Outcome> {
        match (core::mem::replace(&mut self.patch.centered, true), self.is_cloud()) {
            (false, is_cloud) => self.retry_patch(1.0, if is_cloud { Refusal::NoData } else { Refusal::Uncovered }),
            (true, true) if self.patch.failures >= 2 => Err(Ending::DataEdge),
            // A gap between samples may be narrower than a larger patch.
            (true, true) => self.retry_patch(WIDER, Refusal::NoData),
            (true, false) => {
                self.retry_patch(0.5, if self.patch.ragged { Refusal::Undefined } else { Refusal::Uncovered })
            }
        }
    }

    pub fn fit_cover(
        &mut self,
        fresh: usize,
        Lasting { samples: mut buffer, slow, .. }: Lasting,
        mut pool: Pool,
    ) -> Step<Outcome> {
        let (m, patch) = (self.context.dimensions().m, &mut *self.patch);
        let kept = patch.kept.min(self.context.most_samples - fresh);
        buffer.put(kept, self.context.batch.buffer.first(fresh));
        patch.kept = if kept > 0 && fresh > 0 { buffer.drop_repeats(kept + fresh) } else { kept + fresh };
        self.context.budget.work.samples += fresh as u64;
        let count = patch.kept;
        // With no new samples and a standing path, this is the fit that polishing displaced.
        let refit = core::mem::take(&mut patch.polish.displaced);
        if count < fewest_samples(m) || (fresh == 0 && !refit) {
            let refusal = match self.context.settings.sampler {
                Sampler::Relaxation => Refusal::Unrelaxed,
                _ if patch.ragged => Refusal::Undefined,
                _ => Refusal::Singular,
            };
            patch.failures += if self.context.settings.sampler == Sampler::Relaxation { 4 } else { 0 };
            return self.retry_patch(NARROWER, refusal);
        }
        self.context.budget.work.charts += u64::from(!refit);
        let last = self.patch.fit;
        let again =
            |fit: Fit| FitOptions { diffusion: fit.diffused, hint: Some(fit.tuning), fixed: true, ..self.options() };
        let mut fitted = fit(buffer.first(count), m, if refit { again(last) } else { self.options() }, pool.scope());
        // Diffusion coordinates bend alike at every scale, so where they are to blame no smaller patch would help.
        if let Some(first) = fitted.filter(|first| !refit && first.diffused && self.misfit(first) > 2.0 * self.target())
        {
            let plain = fit(buffer.first(count), m, FitOptions { diffusion: false, ..self.options() }, pool.scope());
            let better = plain.filter(|plain| self.misfit(plain) < GAIN * self.misfit(&first));
            fitted = better.or_else(|| fit(buffer.first(count), m, again(first), pool.scope()));
        }
        let Some(fit) = fitted else {
            return self.retry_patch(0.5, Refusal::PoorFit);
        };
        if !refit && let Some(instead) = self.refuse_misfit(&fit, pool.scope()) {
            return instead;
        }
        self.patch.fit = fit;
        self.enter(&fit, slow, refit, pool)
    }

    /// Hands the path over to a new chart.
    fn enter(&mut self, fit: &Fit, slow: &mut [f64], refit: bool, mut pool: Pool) -> Step<Outcome> {
        let mut pool = pool.scope();
        let model = Model::new(self.context.dimensions(), fit, &mut pool);
        let (chart, mut jet) = (self.chart(&model, fit), Jet::new(self.context.dimensions(), &mut pool));
        slow.copy_from_slice(model.basis());
        (self.patch.task, self.patch.retries) = (Task::Trace, 0);
        if refit {
            return Ok(Outcome::Working);
        }
        let path = &mut *self.context.path;
        let gap = chart.find(path.point, path.u, &mut jet.frame, pool.scope());
        let gap = gap.and_then(|gap| chart.jet(path.u, &mut jet, pool.scope()).map(|()| gap)).unwrap_or(f64::INFINITY);
        let covered = gap.is_finite() && !chart.uncertainty(path.u, &jet, pool.scope()).outside;
        let fraction = if self.is_cloud() { CLOUD_GAP } else { GAP };
        let reach = if self.context.path.state.has_departed { fraction } else { START_GAP } * fit.spread.radius
            + UNCERTAINTIES * fit.point_scatter;
        if !self.context.path.state.has_departed && gap > reach && self.context.settings.sampler != Sampler::Relaxation
        {
            return Err(Ending::OffManifold);
        }
        if !covered || (self.context.path.state.has_departed && gap > reach) {
            return self.uncovered();
        }
        if let Some(instead) = self.refuse_unresolved(&chart, fit, &jet, pool.scope()) {
            return instead;
        }
        let (Context { settings, path, finding, reversed, .. }, radius) = (&mut self.context, fit.spread.radius);
        path.point.copy_from_slice(jet.frame.point);
        (path.state.moved_in_chart, path.state.step) = (false, path.state.step.max(FIRST_STEP * radius));
        if path.state.has_departed {
            return Ok(Outcome::Working);
        }
        let is_at_rest =
            on_chart(&chart, radius, settings, |step| depart(step, path, finding, *reversed, pool.scope()))?;
        (path.state.has_departed, self.patch.first_radius) = (true, radius);
        Ok(if is_at_rest && self.context.reports_start {
            self.begin_polish(&chart, pool)
        } else {
            Outcome::Moved { has_found: false }
        })
    }
}

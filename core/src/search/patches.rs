//! Where the next covering patch lies, how large it is, and whether its fit is good enough.

use super::engine::Engine;
use super::survey::{Purpose, Task};
use crate::error::Ending;
use crate::geometry::{Attempt, Chart, Jet};
use crate::learn::{Fit, LearnedChart, Model, Recipe, Shelf, fit};
use crate::numerics::{Pool, Svd, add_scaled, combine, distance, norm};
use crate::settings::{Learner, Lifting, Pushforward, Sampler, default_samples, fewest_samples};
use crate::system::System;
use crate::trace::{Terrain, depart};

/// The relative error that the radius is steered to, and the most that is accepted while it can still shrink.
const TARGET: f64 = 3e-4;
const ACCEPTED: f64 = 6e-3;
/// The most relative error with which any chart is used.
const USABLE: f64 = 0.25;
const MOST_CHARTS: u64 = 4000;

impl Engine<'_> {
    fn is_cloud(&self) -> bool {
        self.run.settings.sampler == Sampler::Cloud
    }

    pub fn patch_size(&self) -> usize {
        let noisy = if self.run.survey.noise.is_some() { 4 } else { 1 };
        self.run.settings.samples.unwrap_or(noisy * default_samples(self.run.sizes.m)).min(self.run.sizes.k)
    }

    /// Fewer samples than usual could reach the usual error only on tiny patches.
    fn target(&self) -> f64 {
        let shortage = (default_samples(self.run.sizes.m) as f64 / self.patch_size() as f64).max(1.0);
        TARGET * (shortage * shortage).min(10.0)
    }

    pub fn recipe(&self) -> Recipe {
        let settings = &self.run.settings;
        Recipe {
            diffusion: settings.learner == Learner::DiffusionMaps,
            pushforward: settings.pushforward,
            inverse: settings.lifting == Lifting::Umbrella,
            hint: self.run.survey.tuning,
            fixed: false,
        }
    }

    pub fn plain_recipe() -> Recipe {
        Recipe { diffusion: false, pushforward: Pushforward::Projection, inverse: false, hint: None, fixed: false }
    }

    pub fn order_cover(&mut self, system: &System, shelf: &mut Shelf, pool: Pool) {
        if self.run.work.charts >= MOST_CHARTS {
            return self.end(Ending::Steps);
        }
        let (size, cloud, sampler) = (self.patch_size(), self.is_cloud(), self.run.settings.sampler);
        let (survey, course) = (&mut self.run.survey, &self.course);
        if !self.run.departed && survey.radius == 0.0 {
            (survey.radius, survey.centered) = (course.pace.length, true);
        }
        self.center.copy_from_slice(course.point);
        if !survey.centered {
            let (ahead, turning) = (if cloud { 0.35 } else { 0.55 } * survey.radius, norm(course.turning));
            let ahead = ahead / (1.0 + 0.5 * ahead * turning);
            add_scaled(self.center, ahead, course.tangent);
            add_scaled(self.center, 0.5 * ahead * ahead / (1.0 + ahead * turning), course.turning);
        }
        // A cloud's samples are free, and bursts from two patches would not lie on one smooth sheet.
        let reusable = match sampler {
            Sampler::Cloud | Sampler::Relaxation => 0,
            Sampler::Ball => size / 2,
            _ => size / 3,
        };
        survey.kept = shelf.keep_near(survey.kept, self.center, survey.radius, reusable);
        let order = (survey.radius, size - survey.kept);
        if !self.order(system, Purpose::Cover, order, pool) {
            self.end(Ending::Evaluations);
        }
    }

    /// Orders another patch, with its radius changed by `factor`, or gives up.
    pub fn setback(&mut self, factor: f64, ending: Ending) {
        let survey = &mut self.run.survey;
        (survey.task, survey.setbacks, survey.radius) = (Task::Order, survey.setbacks + 1, factor * survey.radius);
        let too_small = survey.radius < 1e-7 * self.course.pace.length + 1e-12 * norm(self.course.point);
        let most = match self.run.settings.sampler {
            Sampler::Cloud => 8,
            _ if self.run.departed => 10,
            _ => 20,
        };
        if survey.setbacks > most || too_small {
            self.end(ending);
        }
    }

    /// The chart does not reach beyond the path's point.
    pub fn uncovered(&mut self) {
        let (survey, cloud) = (&mut self.run.survey, self.run.settings.sampler == Sampler::Cloud);
        let (was_centered, ragged) = (core::mem::replace(&mut survey.centered, true), survey.ragged);
        if !was_centered {
            self.setback(1.0, if cloud { Ending::DataEdge } else { Ending::PoorFit });
        } else if cloud && survey.setbacks >= 2 {
            self.end(Ending::DataEdge);
        } else if cloud {
            // A gap between samples may be narrower than a larger patch.
            self.setback(1.5, Ending::DataEdge);
        } else {
            self.setback(0.5, if ragged { Ending::NotFinite } else { Ending::PoorFit });
        }
    }

    /// The part of a fit's relative error that the known noise does not explain.
    pub fn misfit(&self, fit: &Fit) -> f64 {
        let [points, vectors] = self.run.survey.noise.unwrap_or([0.0; 2]);
        let expected = norm(&[vectors * libm::sqrt(self.run.sizes.m as f64), points * fit.rate]);
        let explained = 1.35 * expected / (fit.roughness() * fit.amplitude + 1e-300);
        let field = fit.roughness() * fit.relative_amplitude * libm::sqrt((1.0 - explained * explained).max(0.0));
        let shape = (fit.point_scatter - 1.5 * points * libm::sqrt(self.run.sizes.n as f64)) / fit.spread.radius;
        // A patch that curls too far is no graph over any plane.
        let curl = fit.spread.rest - points * libm::sqrt(self.run.sizes.n as f64) / fit.spread.radius;
        field.max(3.0 * shape).max(TARGET * libm::pow(curl.max(0.0) / 0.09, 7.0))
    }

    pub fn fit_cover(
        &mut self,
        system: &System,
        fresh: usize,
        shelf: &mut Shelf,
        slow: &mut [f64],
        mut pool: Pool,
    ) -> Attempt {
        let (m, survey) = (self.run.sizes.m, &mut self.run.survey);
        let kept = survey.kept.min(self.run.sizes.k - fresh);
        shelf.put(kept, self.batch.shelf.first(fresh));
        survey.kept = if kept > 0 && fresh > 0 { shelf.drop_repeats(kept + fresh) } else { kept + fresh };
        self.run.work.samples += fresh as u64;
        let count = survey.kept;
        // With no new samples and a standing course, this is the fit that polishing displaced.
        let refit = core::mem::take(&mut survey.polish.displaced);
        if count < fewest_samples(m) || (fresh == 0 && !refit) {
            let ending = match self.run.settings.sampler {
                Sampler::Relaxation => Ending::NoSlowManifold,
                _ if survey.ragged => Ending::NotFinite,
                _ => Ending::Singular,
            };
            survey.setbacks += if self.run.settings.sampler == Sampler::Relaxation { 4 } else { 0 };
            self.setback(0.4, ending);
            return Ok(());
        }
        self.run.work.charts += u64::from(!refit);
        let last = self.run.survey.fit;
        let again = |fit: Fit| Recipe { diffusion: fit.diffused, hint: Some(fit.tuning), fixed: true, ..self.recipe() };
        let mut fitted = fit(shelf.first(count), m, if refit { again(last) } else { self.recipe() }, pool.scope());
        // Diffusion coordinates bend alike at every scale, so where they are to blame no smaller patch would help.
        if let Some(first) = fitted.filter(|first| !refit && first.diffused && self.misfit(first) > 2.0 * self.target())
        {
            let plain = fit(shelf.first(count), m, Recipe { diffusion: false, ..self.recipe() }, pool.scope());
            let better = plain.filter(|plain| self.misfit(plain) < 0.3 * self.misfit(&first));
            fitted = better.or_else(|| fit(shelf.first(count), m, again(first), pool.scope()));
        }
        let Some(fit) = fitted else {
            self.setback(0.5, Ending::PoorFit);
            return Ok(());
        };
        if !refit && !self.accepts(system, &fit, pool.scope()) {
            return Ok(());
        }
        self.run.survey.fit = fit;
        self.enter(system, &fit, slow, refit, pool)
    }

    /// Sets the next radius. False if the patch must be ordered again.
    fn accepts(&mut self, system: &System, fit: &Fit, pool: Pool) -> bool {
        let (misfit, cloud, radius) = (self.misfit(fit) * TARGET / self.target(), self.is_cloud(), fit.spread.radius);
        let (survey, course) = (&mut self.run.survey, &mut self.course);
        let blur = fit.typical * fit.relative_amplitude;
        // Near a crossing of isoclines, a small error decides which one the path takes.
        let target = if course.pace.crossing.is_some_and(|ahead| ahead < 4.0 * radius) { 0.1 * TARGET } else { TARGET };
        let factor = libm::pow(target / misfit.max(1e-30), 1.0 / 7.0);
        // A cloud has no smaller patch than its nearest samples.
        let smallest = cloud && radius > 1.25 * survey.order.radius;
        survey.radius = if cloud { radius } else { survey.order.radius.min(1.5 * radius) };
        // Between the rows of a grid the error comes from the gaps, and only more rows can close them.
        let gappy = cloud && fit.typical > 30.0 * libm::sqrt(fit.nugget);
        let factor = if gappy && misfit > TARGET { 1.3 } else { factor };
        if gappy && misfit > ACCEPTED && survey.setbacks < 3 {
            self.setback(1.5, Ending::PoorFit);
            return false;
        }
        if misfit > if smallest { USABLE } else { ACCEPTED } {
            survey.tuning = None;
            if smallest {
                self.end(Ending::PoorFit);
            } else if !survey.listened && survey.setbacks >= 1 {
                survey.listened = true;
                self.center.copy_from_slice(course.point);
                let order = ((1e-6 * radius).max(1e-11 * norm(course.point)), self.polish_size());
                if !self.order(system, Purpose::Listen, order, pool) {
                    self.end(Ending::Evaluations);
                }
            } else {
                self.setback(factor.clamp(0.25, 0.65), Ending::PoorFit);
            }
            return false;
        }
        if blur > USABLE {
            self.setback(2.0, Ending::PoorFit);
            return false;
        }
        if !self.run.departed && self.run.settings.radius.is_none() {
            course.pace.length = survey.radius;
        }
        let linear = fit.bend < 1e-3 && fit.spread.rest < 1e-3;
        let most = if linear { 1e3 } else { 4.0 } * course.pace.length
            + if linear { 1.5 } else { 0.3 } * distance(course.point, course.origin);
        let growth = if linear {
            4.0
        } else if survey.noise.is_some() {
            1.25
        } else {
            1.6
        };
        survey.radius = (survey.radius * factor.clamp(0.6, growth)).min(most.max(survey.radius));
        (survey.tuning, survey.limit) = (Some(fit.tuning).filter(|_| !linear), (4.0 * blur).max(10.0 * TARGET));
        true
    }

    /// A stiff field can fit well as a whole while its weakest direction drowns in the error, and then zeros are
    /// missed or made up. Shrinks the radius for that. False if the patch must be ordered again.
    fn resolves(&mut self, chart: &LearnedChart, fit: &Fit, jet: &Jet, mut pool: Pool) -> bool {
        let (m, radius, cloud, departed) = (self.run.sizes.m, fit.spread.radius, self.is_cloud(), self.run.departed);
        let (svd, weak) = (Svd::new(jet.gradient, m, &mut pool), pool.zeros(self.run.sizes.n));
        combine(weak, jet.frame.basis, svd.left(m - 1));
        let doubt = fit.typical * fit.amplitude * chart.doubt_share(weak, pool);
        let (survey, speed) = (&mut self.run.survey, norm(jet.field));
        let blur = doubt / (speed + svd.values[m - 1] * radius + 1e-12 * svd.values[0] * radius + 1e-300);
        if survey.noise.is_some() && fit.rate * radius < 8.0 * fit.typical * fit.amplitude {
            // The path would follow the noise.
            self.setback(1.8, Ending::PoorFit);
            return false;
        }
        if survey.noise.is_some() || (cloud && radius > 1.25 * survey.order.radius) {
            return true;
        }
        let guessed = !departed && self.run.settings.radius.is_none();
        if guessed && fit.bend < 1e-3 && speed > 1e4 * fit.rate * radius && survey.setbacks < 3 && !cloud {
            self.setback(1e3, Ending::PoorFit);
            return false;
        }
        match survey.unresolved {
            // A field that is far steeper over the patch than at the point has features below the patch's scale.
            _ if blur <= ACCEPTED && fit.rate <= 8.0 * (svd.values[0] + speed / radius) => {
                survey.radius = survey.radius.min(radius * libm::pow(3.0 * TARGET / blur.max(1e-30), 0.2).max(0.7));
                survey.unresolved = None;
                true
            }
            // At a degenerate zero no radius resolves the field.
            Some((tries, first)) if tries >= if departed { 3 } else { 9 } => {
                survey.unresolved = Some((u32::MAX, first));
                survey.radius = first;
                if tries < u32::MAX {
                    survey.task = Task::Order;
                }
                tries == u32::MAX
            }
            tried => {
                survey.unresolved = Some(tried.map_or((1, radius), |(tries, first)| (tries + 1, first)));
                (survey.radius, survey.task) = (radius * if departed { 0.4 } else { 0.2 }, Task::Order);
                false
            }
        }
    }

    /// Hands the course over to a new chart.
    fn enter(&mut self, system: &System, fit: &Fit, slow: &mut [f64], refit: bool, mut pool: Pool) -> Attempt {
        let mut pool = pool.scope();
        let model = Model::new(self.dimensions(), fit, &mut pool);
        let (chart, mut jet) = (self.chart(&model, fit), Jet::new(self.dimensions(), &mut pool));
        slow.copy_from_slice(model.basis());
        (self.run.survey.task, self.run.survey.retries) = (Task::Trace, 0);
        if refit {
            return Ok(());
        }
        let course = &mut self.course;
        let gap = chart.find(course.point, course.u, &mut jet.frame, pool.scope());
        let gap =
            gap.and_then(|gap| chart.jet(course.u, &mut jet, pool.scope()).map(|()| gap)).unwrap_or(f64::INFINITY);
        let covered = gap.is_finite() && !chart.doubt(course.u, &jet, pool.scope()).outside;
        // A cloud may hold another sheet close by.
        let share = if self.run.settings.sampler == Sampler::Cloud { 0.03 } else { 0.2 };
        let reach = if self.run.departed { share } else { 3.0 } * fit.spread.radius + 5.0 * fit.point_scatter;
        if !self.run.departed && gap > reach && self.run.settings.sampler != Sampler::Relaxation {
            self.end(Ending::OffManifold);
        } else if !covered || (self.run.departed && gap > reach) {
            self.uncovered();
        } else if self.resolves(&chart, fit, &jet, pool.scope()) {
            let course = &mut self.course;

            course.point.copy_from_slice(jet.frame.point);
            (course.pace.moved_in_chart, course.pace.step) = (false, course.pace.step.max(0.1 * fit.spread.radius));
            if !self.run.departed {
                let terrain = Terrain { chart: &chart, settings: &self.run.settings, radius: Some(fit.spread.radius) };
                let at_rest = depart(terrain, course, &mut self.finding, self.run.reversed, pool.scope())?;
                self.run.departed = true;
                if at_rest && self.run.reports_start {
                    self.begin_polish(system, &chart, pool)
                } else {
                    self.arrive(false, pool)
                }
            }
        }
        Ok(())
    }

    /// Takes what a linear fit leaves of a tiny patch as the noise, if rounding cannot explain it.
    pub fn listen(&mut self, fresh: usize, pool: Pool) {
        let (n, m) = self.dimensions();
        let (samples, survey) = (self.batch.shelf.first(fresh), &mut self.run.survey);
        self.run.work.samples += fresh as u64;
        if fresh >= fewest_samples(m)
            && let Some(fit) = fit(samples, m, Self::plain_recipe(), pool)
        {
            let scattered = fit.spread.radius > 10.0 * survey.order.radius;
            let points = if scattered {
                fit.spread.radius * fit.spread.thinnest.min(if m < n { 2.0 * fit.spread.rest } else { 1.0 }) * 1.3
            } else {
                0.0
            };
            let vectors = 1.2 * fit.amplitude * libm::sqrt(fit.nugget / m as f64);
            survey.noise = (scattered || fit.roughness() * fit.relative_amplitude > 0.1).then_some([points, vectors]);
        }
        let factor = if survey.noise.is_some() { 1.5 } else { 0.4 };
        self.setback(factor, Ending::PoorFit);
    }
}

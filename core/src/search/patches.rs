//! Orders the next covering patch, fits it, and hands the course over to its chart.

use super::engine::Engine;
use super::survey::{Purpose, Task};
use crate::error::Ending;
use crate::geometry::{Attempt, Chart, Jet};
use crate::learn::{Fit, Model, Recipe, Shelf, fit};
use crate::numerics::{Pool, add_scaled, norm};
use crate::settings::{Learner, Lifting, Pushforward, Sampler, default_samples, fewest_samples};
use crate::system::System;
use crate::trace::{Terrain, depart};

const MOST_CHARTS: u64 = 4000;

impl Engine<'_> {
    pub fn is_cloud(&self) -> bool {
        self.run.settings.sampler == Sampler::Cloud
    }

    pub fn patch_size(&self) -> usize {
        let noisy = if self.run.survey.noise.is_some() { 4 } else { 1 };
        self.run.settings.samples.unwrap_or(noisy * default_samples(self.run.sizes.m)).min(self.run.sizes.k)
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
        // Towards a pole the patches shrink without end, and each costs as much as the first.
        if self.run.departed && self.run.survey.radius < 1e-4 * self.run.survey.first_radius {
            return self.end(Ending::StepTooShort);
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
                (self.run.departed, self.run.survey.first_radius) = (true, fit.spread.radius);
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

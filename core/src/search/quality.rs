//! Whether a chart's fit is good enough, what radius would suit it better, and how much of its error is noise.

use super::engine::Engine;
use super::survey::{Purpose, Task};
use crate::error::Ending;
use crate::geometry::{Chart, Jet};
use crate::learn::{Fit, LearnedChart, fit};
use crate::numerics::{Pool, Svd, combine, distance, norm};
use crate::settings::{default_samples, fewest_samples};
use crate::system::System;

/// The relative error that the radius is steered to, and the most that is accepted while it can still shrink.
const TARGET: f64 = 3e-4;
const ACCEPTED: f64 = 6e-3;
/// The most relative error with which any chart is used.
const USABLE: f64 = 0.25;

impl Engine<'_> {
    /// Fewer samples than usual could reach the usual error only on tiny patches.
    pub fn target(&self) -> f64 {
        let shortage = (default_samples(self.run.sizes.m) as f64 / self.patch_size() as f64).max(1.0);
        TARGET * (shortage * shortage).min(10.0)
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

    /// Sets the next radius. False if the patch must be ordered again.
    pub fn accepts(&mut self, system: &System, fit: &Fit, pool: Pool) -> bool {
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
    pub fn resolves(&mut self, chart: &LearnedChart, fit: &Fit, jet: &Jet, mut pool: Pool) -> bool {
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

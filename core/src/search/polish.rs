//! Polishes a zero of a learned chart on ever smaller patches around it, for as long as that helps.

use super::engine::Engine;
use super::survey::{Purpose, Task};
use crate::error::Ending;
use crate::geometry::{Chart, Jet};
use crate::learn::{LearnedChart, Model, fit};
use crate::numerics::{Pool, Svd, distance, norm};
use crate::settings::{Sampler, Scheme, fewest_samples};
use crate::system::System;
use crate::trace::{Verdict, examine};

#[derive(Clone, Copy, Default)]
pub(super) struct Polish {
    rounds: u32,
    /// Whether a patch has failed to help, so that a fuller one was ordered.
    thorough: bool,
    /// The error of the finding's ∇X: the zero's error over its patch's radius.
    rate_doubt: f64,
    /// Whether a small patch has overwritten the covering chart.
    pub displaced: bool,
    /// The covering chart's own `ragged`.
    ragged: bool,
}

impl Engine<'_> {
    /// Half as many again as a quadratic has terms, and a few to judge the fit by.
    pub fn polish_size(&self) -> usize {
        (fewest_samples(self.run.sizes.m) * 3 / 2).min(self.patch_size())
    }

    /// A slow manifold is only approximate, so a zero of the tangent part may still lie off the true equilibrium.
    fn off_sheet(&self, jet: &Jet, mut pool: Pool) -> f64 {
        let m = self.run.sizes.m;
        if self.run.settings.sampler != Sampler::Relaxation {
            return 0.0;
        }
        (2.0 * jet.normal / Svd::new(jet.gradient, m, &mut pool).values[m - 1].max(1e-300)).min(self.course.pace.length)
    }

    /// A cloud's samples may come in clumps, and leaving one out then says too little about the gaps between them.
    fn margin(&self) -> f64 {
        if self.run.settings.sampler == Sampler::Cloud && self.run.survey.noise.is_none() { 3.0 } else { 1.0 }
    }

    pub fn begin_polish(&mut self, system: &System, chart: &LearnedChart, mut pool: Pool) {
        let mut jet = Jet::new(self.dimensions(), &mut pool);
        if chart.jet(self.finding.u, &mut jet, pool.scope()).is_ok() {
            self.finding.verdict.error += self.off_sheet(&jet, pool.scope());
        }
        self.finding.verdict.error *= self.margin();
        let survey = &mut self.run.survey;
        let radius = survey.fit.spread.radius;
        survey.polish =
            Polish { rate_doubt: self.finding.verdict.error / radius, ragged: survey.ragged, ..Polish::default() };
        self.order_polish(system, radius, pool);
    }

    /// Orders a patch within `radius`, or concludes.
    fn order_polish(&mut self, system: &System, radius: f64, mut pool: Pool) {
        let (verdict, settings, survey) = (*self.finding.verdict, &self.run.settings, &self.run.survey);
        let (cloud, noisy) = (settings.sampler == Sampler::Cloud, survey.noise.is_some());
        let floor = 1e-9 * self.course.pace.length + 1e-14 * norm(self.finding.point);
        // A cloud is always asked once more, since only its keeper knows whether there is data at the zero. And a
        // degenerate zero may be a weak field that the patch did not resolve, so it must last through smaller ones.
        let most_rounds = match verdict.regular {
            _ if cloud || noisy => 1,
            true => 8,
            false => 3,
        };
        let precise = verdict.error <= floor || settings.tolerance.is_some_and(|rho| verdict.residual <= rho);
        let done = survey.polish.rounds >= most_rounds
            || settings.scheme == Scheme::Paper
            || (precise && verdict.regular && !cloud);
        let least = if verdict.regular { 1e4 * floor } else { 0.1 * radius };
        let radius = if noisy { 0.7 * radius } else { (10.0 * verdict.error).max(least).min(0.5 * radius) };
        let thorough = cloud || noisy || !verdict.regular || survey.polish.thorough;
        let count = if thorough { self.patch_size() } else { self.polish_size() };
        self.center.copy_from_slice(self.finding.point);
        if done || !self.order(system, Purpose::Polish, (radius, count), pool.scope()) {
            self.conclude_polish(system, true, pool);
        }
    }

    fn conclude_polish(&mut self, system: &System, found: bool, mut pool: Pool) {
        if matches!(system.manifold, crate::system::Manifold::Parameterized(_)) {
            // Whoever starts from this equilibrium needs the manifold's coordinates, not the chart's.
            let point = pool.copy(self.finding.point);
            let _ = crate::geometry::settle_on(
                system.manifold,
                point,
                (self.anchor, true),
                self.course.pace.length,
                pool.scope(),
            );
            self.finding.u.copy_from_slice(self.anchor);
        }
        let survey = &mut self.run.survey;
        (survey.purpose, survey.ragged) = (Purpose::Cover, survey.polish.ragged);
        survey.task =
            if survey.polish.displaced || survey.polish.rounds > 0 { Task::Fit { fresh: 0 } } else { Task::Trace };
        survey.polish.displaced = survey.task != Task::Trace;
        self.arrive(found, pool);
    }

    pub fn fit_polish(&mut self, system: &System, fresh: usize, mut pool: Pool) {
        let (m, best, cloud) = (self.run.sizes.m, *self.finding.verdict, self.run.settings.sampler == Sampler::Cloud);
        self.run.survey.polish.rounds += 1;
        self.run.work.samples += fresh as u64;
        let fitted = (fresh >= fewest_samples(m))
            .then(|| fit(self.batch.shelf.first(fresh), m, Self::plain_recipe(), pool.scope()));
        let Some(fit) = fitted.flatten() else {
            // There is no zero where the field is undefined.
            return self.conclude_polish(system, !self.run.survey.ragged, pool);
        };
        self.run.work.charts += 1;
        let (radius, mut pool) = (fit.spread.radius, pool.scope());
        let model = Model::new(self.dimensions(), &fit, &mut pool);
        let (mut chart, mut jet, u) = (self.chart(&model, &fit), Jet::new(self.dimensions(), &mut pool), pool.zeros(m));
        chart.limit = f64::INFINITY;
        let path = best.arc.gt(&0.0).then_some(&*self.course.tangent);
        let verdict = chart.find(self.finding.point, u, &mut jet.frame, pool.scope());
        let verdict =
            verdict.and_then(|_| examine(&chart, u, &mut jet, path, (radius, radius), pool.scope())).ok().flatten();
        // A stiff field may need a whole patch to gain, and a made-up zero needs one to be refuted.
        let refinable = !cloud && self.run.survey.noise.is_none() && best.error > 1e-7 * self.course.pace.length;
        let gained = verdict.is_some_and(|verdict| verdict.regular && verdict.error < 0.3 * best.error);
        if refinable && best.regular && !gained && !core::mem::replace(&mut self.run.survey.polish.thorough, true) {
            return self.order_polish(system, 2.0 * radius, pool);
        }
        let trusted = fit.roughness() * fit.relative_amplitude < 0.02;
        let Some(mut verdict) = verdict else {
            return self.conclude_polish(system, best.regular && !trusted, pool);
        };
        if cloud && chart.doubt(u, &jet, pool.scope()).outside {
            // The nearest samples may all lie on the dense side of a zero that sparser ones do surround.
            if !core::mem::replace(&mut self.run.survey.polish.thorough, true) {
                let order = (0.7 * self.run.survey.fit.spread.radius.max(3.0 * radius), self.patch_size());
                if self.order(system, Purpose::Polish, order, pool.scope()) {
                    return;
                }
            }
            self.course.pace.ending = Some(Ending::DataEdge);
            return self.conclude_polish(system, false, pool);
        }
        verdict.error += self.off_sheet(&jet, pool.scope());
        let gap = distance(jet.frame.point, self.finding.point);
        verdict.error *= self.margin();
        if !verdict.isolated && (cloud || self.run.survey.noise.is_some()) {
            // The data cannot tell a set of zeros from a weak field, nor where along it a zero lies.
            verdict.error += radius;
        }
        if best.regular && if verdict.regular { verdict.error >= best.error } else { !refinable } {
            // Two estimates that disagree are both in doubt.
            self.finding.verdict.error = if verdict.regular { best.error.max(gap - verdict.error) } else { best.error };
            return self.conclude_polish(system, true, pool);
        }
        let polish = &mut self.run.survey.polish;
        if best.regular && !verdict.regular {
            polish.rounds = 1;
        }
        if verdict.error / radius < polish.rate_doubt || !(best.regular && verdict.regular) {
            polish.rate_doubt = verdict.error / radius;
            self.finding.fill(u, &jet, Verdict { arc: best.arc, ..verdict });
        } else {
            self.finding.point.copy_from_slice(jet.frame.point);
            *self.finding.verdict = Verdict { arc: best.arc, rate_error: best.rate_error, ..verdict };
        }
        self.finding.verdict.energy = verdict.energy.or(best.energy);
        if best.regular && verdict.regular && !gained {
            self.conclude_polish(system, true, pool)
        } else {
            self.order_polish(system, radius, pool)
        }
    }
}

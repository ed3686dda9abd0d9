//! Has a zero of a learned chart audited. Where only samples can be had, or they must average noise away, it polishes
//! the zero on ever smaller patches around it instead, for as long as that helps.

use super::cycle::{Cycle, Purpose, Task};
use crate::audit::Proposal;
use crate::equilibrium::Verdict;
use crate::error::Ending;
use crate::geometry::{Chart, Jet};
use crate::learn::{FitOptions, LearnedChart, Model, fit};
use crate::methods::Outcome;
use crate::numerics::{NEGLIGIBLE, Pool, Svd, distance, norm};
use crate::sample::PatchSize;
use crate::settings::{Sampler, Scheme, fewest_samples};
use crate::system::Manifold;
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, GAIN, SAME_PLACE, SINGLE_PRECISION};
use crate::trace::{POINT_GRAIN, examine};

/// The factor of errors from a cloud without noise.
const CLUMP_MARGIN: f64 = 3.0;
/// A patch is at least this many times the least error wide, so that it keeps digits.
const LEAST_WIDTH: f64 = 1e4;
/// Around a degenerate zero a patch is at least this fraction of the last, since its error says little.
const DEGENERATE_SHRINKING: f64 = 0.1;
/// With noise a patch shrinks only to this fraction, or the noise would drown the field's change.
const NOISY_SHRINKING: f64 = 0.7;
/// A fit with a relative error below this can refute a zero.
const TRUSTED: f64 = 0.02;
/// A zero that the nearest samples do not surround is tried in a patch this many times as wide.
const SURROUNDING: f64 = 3.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Polish {
    rounds: u32,
    /// Whether a patch has failed to help, so that a fuller one was ordered.
    thorough: bool,
    /// The error of the finding's ∇X: the zero's error over its patch's radius.
    rate_uncertainty: f64,
    /// Whether a small patch has overwritten the covering chart.
    pub displaced: bool,
    /// The covering chart's own `ragged`.
    ragged: bool,
    /// The length of the path to the zero.
    arc: f64,
}

impl Cycle<'_, '_> {
    /// Half as many again as a quadratic has terms, and a few to judge the fit by.
    pub fn polish_size(&self) -> usize {
        (fewest_samples(self.context.dimensions().m) * 3 / 2).min(self.patch_size())
    }

    /// A slow manifold is only approximate, so a zero of the tangent part may still lie off the true equilibrium.
    fn off_sheet(&self, jet: &Jet, mut pool: Pool) -> f64 {
        let m = self.context.dimensions().m;
        if self.context.settings.sampler != Sampler::Relaxation {
            return 0.0;
        }
        (2.0 * jet.normal / Svd::new(jet.jacobian, m, &mut pool).values[m - 1].max(NEGLIGIBLE))
            .min(self.context.path.state.length)
    }

    /// A cloud's samples may come in clumps, and leaving one out then says too little about the gaps between them.
    fn margin(&self) -> f64 {
        if self.is_cloud() && self.patch.noise.is_none() { CLUMP_MARGIN } else { 1.0 }
    }

    pub fn begin_polish(&mut self, chart: &LearnedChart, mut pool: Pool) -> Outcome {
        let mut jet = Jet::new(self.context.dimensions(), &mut pool);
        if chart.jet(self.context.finding.u, &mut jet, pool.scope()).is_ok() {
            self.context.finding.verdict.error += self.off_sheet(&jet, pool.scope());
        }
        self.context.finding.verdict.error *= self.margin();
        let patch = &mut *self.patch;
        let radius = patch.fit.spread.radius;
        patch.polish = Polish {
            rate_uncertainty: self.context.finding.verdict.error / radius,
            ragged: patch.ragged,
            arc: self.context.finding.verdict.arc,
            ..Polish::default()
        };
        if matches!(self.context.system.manifold, Manifold::Unknown) || patch.noise.is_some() {
            return self.order_polish(radius, pool);
        }
        patch.polish.displaced = true;
        let (length, reach) = (
            self.context.path.state.length,
            (CLEAR * self.context.finding.verdict.error).max(CAPTURE_RADIUS * radius).min(radius),
        );
        let reach = if self.context.settings.scheme == Scheme::Paper { radius } else { reach };
        self.context.center.copy_from_slice(self.context.finding.point);
        let is_placed = self.source.settle_center(self.context.lend(), pool);
        // The center keeps the chart's own zero, at which the paper's scheme stands.
        self.context.center.swap_with_slice(self.context.finding.point);
        self.context.finding.u.copy_from_slice(self.context.anchor);
        self.patch.task = Task::Audit;
        if is_placed { Outcome::Propose(Proposal { length, reach }) } else { self.resume_path(false) }
    }

    pub fn hear_audit(&mut self, is_established: bool) -> Outcome {
        self.context.finding.verdict.arc = self.patch.polish.arc;
        if is_established && self.context.settings.scheme == Scheme::Paper {
            self.context.finding.stand_at(self.context.center, self.context.path.coordinates);
            (self.context.finding.verdict.residual, self.context.finding.verdict.shown_residual) =
                (self.context.path.state.speed, self.context.path.state.speed);
        }
        self.resume_path(is_established)
    }

    /// Orders a patch within `radius`, or concludes.
    fn order_polish(&mut self, radius: f64, mut pool: Pool) -> Outcome {
        let (verdict, settings, patch) = (*self.context.finding.verdict, self.context.settings, &self.patch);
        let (cloud, noisy) = (self.is_cloud(), patch.noise.is_some());
        let floor = SAME_PLACE * self.context.path.state.length + POINT_GRAIN * norm(self.context.finding.point);
        // A cloud is always asked once more, since only its keeper knows whether there is data at the zero. And a
        // degenerate zero may be a weak field that the patch did not resolve, so it must last through smaller ones.
        let most_rounds = match verdict.regular {
            _ if cloud || noisy => 1,
            true => 8,
            false => 3,
        };
        let precise = verdict.error <= floor || settings.tolerance.is_some_and(|rho| verdict.residual <= rho);
        let done = patch.polish.rounds >= most_rounds
            || settings.scheme == Scheme::Paper
            || (precise && verdict.regular && !cloud);
        let least = if verdict.regular { LEAST_WIDTH * floor } else { DEGENERATE_SHRINKING * radius };
        let radius =
            if noisy { NOISY_SHRINKING * radius } else { (CLEAR * verdict.error).max(least).min(0.5 * radius) };
        let thorough = cloud || noisy || !verdict.regular || patch.polish.thorough;
        let count = if thorough { self.patch_size() } else { self.polish_size() };
        self.context.center.copy_from_slice(self.context.finding.point);
        let ordered = if done { None } else { self.order(Purpose::Polish, PatchSize { radius, count }, pool.scope()) };
        ordered.unwrap_or_else(|| self.conclude_polish(true, pool))
    }

    fn conclude_polish(&mut self, found: bool, pool: Pool) -> Outcome {
        if matches!(self.context.system.manifold, Manifold::Parameterized(_)) {
            // Whoever starts from this equilibrium needs the manifold's coordinates, not the chart's.
            self.context.center.copy_from_slice(self.context.finding.point);
            self.source.settle_center(self.context.lend(), pool);
            self.context.finding.u.copy_from_slice(self.context.anchor);
        }
        self.resume_path(found)
    }

    fn resume_path(&mut self, has_found: bool) -> Outcome {
        let patch = &mut *self.patch;
        (patch.order.purpose, patch.ragged) = (Purpose::Cover, patch.polish.ragged);
        patch.task =
            if patch.polish.displaced || patch.polish.rounds > 0 { Task::Fit { fresh: 0 } } else { Task::Trace };
        patch.polish.displaced = patch.task != Task::Trace;
        Outcome::Moved { has_found }
    }

    pub fn fit_polish(&mut self, fresh: usize, mut pool: Pool) -> Outcome {
        let (m, best, cloud) = (self.context.dimensions().m, *self.context.finding.verdict, self.is_cloud());
        self.patch.polish.rounds += 1;
        self.context.budget.work.samples += fresh as u64;
        let fitted = (fresh >= fewest_samples(m))
            .then(|| fit(self.context.batch.buffer.first(fresh), m, FitOptions::PLAIN, pool.scope()));
        let Some(fit) = fitted.flatten() else {
            // There is no zero where the field is undefined.
            return self.conclude_polish(!self.patch.ragged, pool);
        };
        self.context.budget.work.charts += 1;
        let (radius, mut pool) = (fit.spread.radius, pool.scope());
        let model = Model::new(self.context.dimensions(), &fit, &mut pool);
        let (mut chart, mut jet, u) =
            (self.chart(&model, &fit), Jet::new(self.context.dimensions(), &mut pool), pool.zeros(m));
        chart.limit = f64::INFINITY;
        let arrival = best.arc.gt(&0.0).then_some(&*self.context.path.tangent);
        let verdict = chart.find(self.context.finding.point, u, &mut jet.frame, pool.scope());
        let verdict =
            verdict.and_then(|_| examine(&chart, u, &mut jet, arrival, radius, radius, pool.scope())).ok().flatten();
        // A stiff field may need a whole patch to gain, and a made-up zero needs one to be refuted. A tiny error
        // is not worth one.
        let refinable =
            !cloud && self.patch.noise.is_none() && best.error > SINGLE_PRECISION * self.context.path.state.length;
        let gained = verdict.is_some_and(|verdict| verdict.regular && verdict.error < GAIN * best.error);
        if refinable && best.regular && !gained && !core::mem::replace(&mut self.patch.polish.thorough, true) {
            return self.order_polish(2.0 * radius, pool);
        }
        let trusted = fit.roughness() * fit.relative_amplitude < TRUSTED;
        let Some(mut verdict) = verdict else {
            return self.conclude_polish(best.regular && !trusted, pool);
        };
        if cloud && chart.uncertainty(u, &jet, pool.scope()).outside {
            // The nearest samples may all lie on the dense side of a zero that sparser ones do surround.
            if !core::mem::replace(&mut self.patch.polish.thorough, true) {
                let order = PatchSize {
                    radius: NOISY_SHRINKING * self.patch.fit.spread.radius.max(SURROUNDING * radius),
                    count: self.patch_size(),
                };
                if let Some(ordered) = self.order(Purpose::Polish, order, pool.scope()) {
                    return ordered;
                }
            }
            self.context.path.state.ending = Some(Ending::DataEdge);
            return self.conclude_polish(false, pool);
        }
        verdict.error += self.off_sheet(&jet, pool.scope());
        let gap = distance(jet.frame.point, self.context.finding.point);
        verdict.error *= self.margin();
        if !verdict.isolated && (cloud || self.patch.noise.is_some()) {
            // The data cannot tell a set of zeros from a weak field, nor where along it a zero lies.
            verdict.error += radius;
        }
        if best.regular && if verdict.regular { verdict.error >= best.error } else { !refinable } {
            // Two estimates that disagree are both uncertain.
            self.context.finding.verdict.error =
                if verdict.regular { best.error.max(gap - verdict.error) } else { best.error };
            return self.conclude_polish(true, pool);
        }
        let polish = &mut self.patch.polish;
        if best.regular && !verdict.regular {
            polish.rounds = 1;
        }
        if verdict.error / radius < polish.rate_uncertainty || !(best.regular && verdict.regular) {
            polish.rate_uncertainty = verdict.error / radius;
            self.context.finding.fill(u, &jet, Verdict { arc: best.arc, ..verdict });
        } else {
            self.context.finding.point.copy_from_slice(jet.frame.point);
            *self.context.finding.verdict =
                Verdict { arc: best.arc, rate_error: best.rate_error, rate_fraction: best.rate_fraction, ..verdict };
        }
        self.context.finding.verdict.energy = verdict.energy.or(best.energy);
        if best.regular && verdict.regular && !gained {
            self.conclude_polish(true, pool)
        } else {
            self.order_polish(radius, pool)
        }
    }
}

//! Polishes a zero by quasi-Newton steps, measures ∇X there, and probes whether the zero is regular.

use super::spot::update;
use super::{Outcome, Stage, Walker, newton_step};
use crate::error::Ending;
use crate::geometry::Attempt;
use crate::numerics::{Pool, Svd, accumulate, difference, distance, dot, norm, project, scale};
use crate::trace::{Progress, Route, Verdict};

#[derive(Clone, Copy, Default)]
pub(super) struct Seek {
    /// The longest step, and the farthest that the zero may lie from the path.
    trust: f64,
    reach: f64,
    /// Newton's step from the root, and the longest that failed since the last success.
    size: f64,
    failed: f64,
    /// The distance moved since ∇X was measured.
    stale: f64,
    rounds: u32,
    stalls: u32,
    renewals: u32,
}

impl Walker<'_, '_> {
    /// Starts from the node, or from the node before it, which is in `root`.
    pub(super) fn begin_seek(&mut self, from_earlier: bool, reach: f64, pool: Pool) -> Attempt<Outcome> {
        if !from_earlier {
            self.root.copy_from(&self.node);
        }
        self.root_model.copy_from_slice(self.model);
        self.state.seek = Seek { trust: reach, reach: 3.0 * reach, stale: f64::INFINITY, ..Seek::default() };
        if !self.state.departed {
            self.keep_gradient();
        }
        self.newton(pool)
    }

    pub(super) fn keep_gradient(&mut self) {
        self.loan.finding.gradient.copy_from_slice(self.root_model);
        (self.state.seek.stale, self.state.seek.stalls) = (0.0, 0);
        self.state.seek.renewals += 1;
    }

    pub(super) fn newton(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        let (spacing, length) = (self.spacing(), self.length());
        let size = newton_step(self.root_model, self.root.field, self.step, pool.scope());
        let seek = &mut self.state.seek;
        (seek.size, seek.rounds) = (size, seek.rounds + 1);
        if !size.is_finite() || seek.renewals > 6 || distance(self.root.point, self.node.point) > seek.reach {
            return self.conclude(false, pool);
        }
        let rough = !self.state.departed && !self.loan.reports_start;
        let precise = size <= if rough { 1e-6 } else { 1e-11 } * length + 2.0 * f64::EPSILON * norm(self.root.point)
            || self
                .loan
                .settings
                .tolerance
                .is_some_and(|tolerance| norm(self.root.field) <= tolerance && size <= spacing);
        let stuck = seek.stalls >= 2 || seek.rounds > 60;
        let is_slow = seek.rounds > (seek.renewals + 1) * (6 + self.step.len() as u32);
        if seek.stale > 3.0 * spacing && (stuck || is_slow || (size <= spacing && !rough)) {
            seek.trust = seek.trust.max(0.1 * seek.reach);
            return self.ask_differences(Stage::Sharpen, pool);
        }
        if precise || (stuck && (size <= 30.0 * spacing || seek.stalls >= 5 || seek.rounds > 60)) {
            return self.probe(pool);
        }
        scale(self.step, (seek.trust / size).min(1.0));
        match self.aim_at(true, 0, pool.scope()) {
            Ok(()) => self.ask(Stage::Newton, 1),
            Err(_) => self.conclude(false, pool),
        }
    }

    pub(super) fn judge_newton(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        self.trial.read(self.loan.batch, 0);
        let (span, spacing, [surprise, next]) = (norm(self.step), self.spacing(), pool.several(self.step.len()));
        let left = newton_step(self.root_model, self.trial.field, next, pool.scope());
        difference(surprise, self.root.field, self.trial.field);
        accumulate(surprise, self.root_model, self.step.len(), self.step);
        scale(surprise, -1.0);
        // Noise would swamp what a step far below the spacing teaches. And a surprise far above the field itself
        // comes from the wall of a curved valley, not from ∇X.
        if span > 0.1 * spacing && norm(surprise) < 5.0 * norm(self.root.field) {
            update(self.root_model, self.step, surprise, self.state.symmetric, pool.scope());
        }
        let seek = &mut self.state.seek;
        if left < seek.size - 0.1 * span || norm(self.trial.field) < 0.5 * norm(self.root.field) {
            self.root.copy_from(&self.trial);
            (seek.stale, seek.stalls, seek.failed) = (seek.stale + span, 0, 0.0);
        } else {
            (seek.stalls, seek.trust, seek.failed) =
                (seek.stalls + 1, 0.5 * span, seek.failed.max(left.min(10.0 * span)));
        }
        self.newton(pool)
    }

    /// Well beyond both the error and the place where ∇X was measured.
    fn probe_offset(&self) -> f64 {
        (10.0 * self.spacing()).max(8.0 * self.state.seek.size.max(self.state.seek.failed)).min(0.1 * self.length())
    }

    /// Asks for the field on both sides along the weakest direction.
    fn probe(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        let m = self.step.len();
        let weak = Svd::new(self.loan.finding.gradient, m, &mut pool).right(m - 1);
        for (slot, side) in [1.0, -1.0].into_iter().enumerate() {
            self.step.copy_from_slice(weak);
            scale(self.step, side * self.probe_offset());
            if self.aim_at(true, slot, pool.scope()).is_err() {
                return self.conclude(false, pool);
            }
        }
        self.ask(Stage::Probe, 2)
    }

    pub(super) fn judge_probe(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        let (m, offset, length, seek) = (self.step.len(), self.probe_offset(), self.length(), self.state.seek);
        let (svd, change) = (Svd::new(self.loan.finding.gradient, m, &mut pool), pool.zeros(m));
        let probes = [(0, offset), (1, -offset)].map(|(slot, offset)| {
            project(change, self.root.basis, self.loan.batch.shelf.vector(slot));
            crate::numerics::add_scaled(change, -1.0, self.root.field);
            (dot(svd.left(m - 1), change) / offset, norm(change) / offset.abs())
        });
        let rates = probes.map(|(rate, _)| rate);
        let (weakest, residual, doubt) = (svd.values[m - 1], norm(self.root.field), seek.size.max(seek.failed));
        let regular = 8.0 * doubt <= offset
            && weakest > 1e-10 * svd.values[0]
            && rates.iter().all(|rate| (0.5..2.0).contains(&(rate / weakest)));
        let strength = self.state.peak.max(svd.values[0] * length);
        // Along a set of zeros the field changes only across the set, if at all.
        let isolated =
            regular || probes.iter().any(|(rate, total)| rate.abs() > 0.02 * total + 10.0 * residual / offset);
        // On a plateau the field is tiny too, but it is so for a whole step on either side.
        let stands_out = isolated
            || !self.state.departed
            || self.state.flank >= 1e-5 * strength
            || self.loan.course.pace.route == Route::Flow;
        let vanishes = strength > 0.0 && residual <= 1e-8 * strength && stands_out;
        let noise = self.loan.settings.noise.map_or(0.0, |[_, vectors]| vectors * libm::sqrt(m as f64));
        let rounding =
            4.0 * f64::EPSILON * (norm(self.root.point) + length) * if regular { svd.values[0] / weakest } else { 1.0 };
        let (finding, course) = (&mut *self.loan.finding, &*self.loan.course);
        let along = pool.zeros(course.point.len());
        difference(along, self.root.point, course.point);
        *finding.verdict = Verdict {
            residual,
            error: rounding + if regular { 3.0 * (doubt + noise / weakest) } else { offset },
            rate_error: 3.0 * svd.values[0] * seek.stale.max(0.3 * offset) / length
                + if regular { 0.0 } else { 2.0 * weakest },
            regular,
            isolated,
            energy: self.root.energy(),
            arc: if self.state.departed { (course.pace.arc + dot(along, course.tangent)).max(0.0) } else { 0.0 },
            ..Verdict::default()
        };
        finding.point.copy_from_slice(self.root.point);
        finding.u.copy_from_slice(self.root.u);
        finding.basis.copy_from_slice(self.root.basis);
        self.conclude(regular || vanishes, pool)
    }

    fn conclude(&mut self, found: bool, pool: Pool) -> Attempt<Outcome> {
        if !self.state.departed {
            return self.set_out(found, pool);
        }
        self.state.stage = Stage::Plan;
        if self.state.seek.renewals > 0 && found {
            self.model.copy_from_slice(self.loan.finding.gradient);
        }
        let (course, finding) = (&mut *self.loan.course, &mut *self.loan.finding);
        let reported = found
            && match course.pace.route {
                Route::Isocline => course.admits(finding, 1e-4 * course.pace.length),
                Route::Flow => {
                    finding.classify(pool)
                        && finding.verdict.unstable == 0
                        && course.within_bounds(finding.point, finding.verdict.error)
                }
            };
        if reported && course.pace.route == Route::Flow {
            course.pace.ending = Some(Ending::Settled);
        }
        Ok(Outcome::Progress(if reported { Progress::Zero } else { Progress::Advanced }))
    }
}

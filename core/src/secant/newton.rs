//! Polishes a zero by quasi-Newton steps, and measures ∇X there.

use super::transport::{update, write_surprise};
use super::{Outcome, Stage, Walker, newton_step};
use crate::geometry::Attempt;
use crate::numerics::{Pool, distance, norm, scale};
use crate::trace::{CLOSING_GAP, Landing, Move, Polisher, Progress, Route, Standing};

/// The most rounds, and the most times that ∇X is measured. Each measurement lasts for this many rounds more than it
/// has columns.
const MOST_ROUNDS: u32 = 60;
const MOST_RENEWALS: u32 = 6;
const ROUNDS_PER_RENEWAL: u32 = 6;
/// Newton's method stays within this many times its reach.
const LEASH: f64 = 3.0;
/// The share of the length scale to which a zero is polished, and the same for a start that is not reported.
const PRECISION: f64 = 1e-11;
const ROUGH_PRECISION: f64 = 1e-6;
/// In spacings of the differences: a step that teaches the model, a move that makes ∇X stale, and what noise may leave.
const TEACHING: f64 = 0.1;
const STALE: f64 = 3.0;
const RESOLUTION: f64 = 30.0;
/// A surprise of this many times |X| comes from the wall of a curved valley, not from ∇X.
const WALL: f64 = 5.0;
/// A failed step shows an uncertainty of this many times its length at most.
const MOST_UNCERTAINTY: f64 = 10.0;
/// Near a zero, a step leaves the relative error of ∇X. Past this, the differences may have been too wide.
const SLOW: f64 = 0.05;

#[derive(Clone, Copy, Default)]
pub(super) struct NewtonState {
    polisher: Polisher,
    /// The farthest that the zero may lie from the path.
    leash: f64,
    /// The longest of Newton's steps from where a step failed, since the last success.
    failed: f64,
    /// The distance moved since ∇X was measured.
    pub stale: f64,
    pub renewals: u32,
    /// Whether probes stay near, however uncertain the zero is.
    pub probes_nearby: bool,
    /// The length scale around the zero, where probes have shown it to be far below the path's.
    pub length: Option<f64>,
    pub zooms: u32,
    /// Whether a step since ∇X was measured left more than it should, or the steps ended short of the precision.
    pub was_slow: bool,
    /// Whether ∇X must come from central differences, since forward ones left the stability open.
    pub is_exacting: bool,
    /// How far the two kinds differed: as a rate, and as a share of ∇X itself.
    pub discrepancy: Option<[f64; 2]>,
}

impl NewtonState {
    /// How far the zero may lie from the root, as the steps show.
    pub fn uncertainty(&self) -> f64 {
        self.polisher.size.max(self.failed)
    }
}

impl Walker<'_, '_> {
    /// Starts from the node, or from the node before it, which is in `root`.
    pub(super) fn begin_newton(&mut self, from_earlier: bool, reach: f64, pool: Pool) -> Attempt<Outcome> {
        if !from_earlier {
            self.root.copy_from(&self.node);
        }
        self.root_model.copy_from_slice(self.model);
        let polisher = Polisher::new(reach, RESOLUTION * self.spacing(), MOST_ROUNDS);
        self.state.newton =
            NewtonState { polisher, leash: LEASH * reach, stale: f64::INFINITY, ..NewtonState::default() };
        if !self.state.departed || self.state.age == 0 && self.context.path.state.route == Route::Newton {
            self.keep_gradient();
        }
        self.newton(pool)
    }

    pub(super) fn keep_gradient(&mut self) {
        self.context.finding.gradient.copy_from_slice(self.root_model);
        (self.state.newton.stale, self.state.newton.was_slow) = (0.0, false);
        self.state.newton.polisher.refresh();
        self.state.newton.renewals += 1;
    }

    pub(super) fn newton(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        let (spacing, length, rough) = (self.spacing(), self.length(), !self.is_reported());
        let size = newton_step(self.root_model, self.root.field, self.step, pool.scope());
        let newton = &mut self.state.newton;

        if !size.is_finite()
            || newton.renewals > MOST_RENEWALS
            || distance(self.root.point, self.node.point) > newton.leash
        {
            return self.conclude(false, pool);
        }

        let is_precise = size
            <= if rough { ROUGH_PRECISION } else { PRECISION } * length + 2.0 * f64::EPSILON * norm(self.root.point)
            || self.context.settings.tolerance.is_some_and(|tolerance| {
                size <= spacing
                    && self.context.path.coordinates.speed(self.root.basis, self.root.field, pool.scope()) <= tolerance
            });
        let is_slow = newton.polisher.rounds >= (newton.renewals + 1) * (ROUNDS_PER_RENEWAL + self.step.len() as u32);
        let (is_stale, wants_gradient) = (newton.stale > STALE * spacing, is_slow || (size <= spacing && !rough));
        match newton.polisher.plan(Standing { size, is_precise, is_stale, wants_gradient }) {
            Move::Measure => return self.ask_differences(Stage::Sharpen, pool),
            Move::Stop => {
                newton.was_slow |= !is_precise;
                return self.probe(pool);
            }
            Move::Step(share) => scale(self.step, share),
        }
        match self.aim_at(true, 0, pool.scope()) {
            Ok(()) => self.ask(Stage::Newton, 1),
            Err(_) => self.conclude(false, pool),
        }
    }

    pub(super) fn judge_newton(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        self.read_trial(pool.scope());
        let (span, spacing, [surprise, next]) = (norm(self.step), self.spacing(), pool.several(self.step.len()));
        let left = newton_step(self.root_model, self.trial.field, next, pool.scope());
        write_surprise(self.root_model, self.step, self.root.field, self.trial.field, surprise);
        // Noise would swamp what a step far below the spacing teaches.
        if span > TEACHING * spacing && norm(surprise) < WALL * norm(self.root.field) {
            update(self.root_model, self.step, surprise, self.state.symmetric, pool.scope());
        }
        let newton = &mut self.state.newton;
        newton.was_slow |= left > SLOW * newton.polisher.size;
        if newton.polisher.keeps(Landing { size: left, residual_share: norm(self.trial.field) / norm(self.root.field) })
        {
            self.root.copy_from(&self.trial);
            (newton.stale, newton.failed) = (newton.stale + span, 0.0);
        } else {
            newton.failed = newton.failed.max(left.min(MOST_UNCERTAINTY * span));
        }
        self.newton(pool)
    }

    /// Polishes again, with differences and probes that suit a shorter length scale.
    pub(super) fn zoom(&mut self, length: f64, pool: Pool) -> Attempt<Outcome> {
        let NewtonState { leash, zooms, .. } = self.state.newton;
        self.state.newton = NewtonState { length: Some(length), zooms: zooms + 1, leash, ..NewtonState::default() };
        self.state.newton.polisher = Polisher::new(length, RESOLUTION * self.spacing(), MOST_ROUNDS);
        self.ask_differences(Stage::Sharpen, pool)
    }

    pub(super) fn conclude(&mut self, found: bool, pool: Pool) -> Attempt<Outcome> {
        self.state.newton.length = None;
        if !self.state.departed {
            return self.set_out(found, pool);
        }
        self.state.stage = Stage::Plan;
        if self.state.newton.renewals > 0 && found {
            self.model.copy_from_slice(self.context.finding.gradient);
        }
        let (path, finding) = (&mut *self.context.path, &mut *self.context.finding);
        let reported = found
            && match path.state.route {
                Route::Isocline => path.admits(finding, CLOSING_GAP * path.state.length),
                Route::Flow => {
                    finding.classify(path.coordinates, self.context.settings, pool)
                        && finding.verdict.unstable == 0
                        && path.settles_at(finding)
                }
                Route::Newton => path.settles_at(finding),
            };
        let unreported = if path.state.route == Route::Newton { Progress::Retry } else { Progress::Advanced };
        Ok(Outcome::Progress(if reported { Progress::Zero } else { unreported }))
    }
}

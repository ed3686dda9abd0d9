//! Brings the path near a zero by quasi-Newton steps, proposes it to the audit, and goes on from the outcome.

use super::differences::FORWARD_ERROR;
use super::transport::{update, write_secant_residual};
use super::{MOST_FAILURES, SecantView, Stage, Turn, newton_step};
use crate::audit::Proposal;
use crate::equilibrium::Verdict;
use crate::geometry::Attempt;
use crate::nonlinear::Damping;
use crate::numerics::{Decomposition, Pool, accumulate, add_scaled, difference, distance, dot, norm, scale};
use crate::thresholds::CLEAR;
use crate::trace::{CLOSING_GAP, Progress, Route};

/// The model gets this many rounds, and one more for every four columns. After those, the audit's differences do better.
const ROUNDS: u32 = 6;
/// Newton's method stays within this many times its reach.
const GREATEST_DISTANCE: f64 = 3.0;
/// A start that is not reported is polished to this fraction of the differences' spacing.
const ROUGH_PRECISION: f64 = 1e-2;
/// A secant residual of this many times |X| comes from the wall of a curved valley, not from ∇X.
const WALL: f64 = 5.0;
/// The curvature at an equilibrium is measured this many spacings away, far enough that the error of ∇X does not show.
const BEND_SPACINGS: f64 = 100.0;

#[derive(Clone, Copy, Default)]
pub(super) struct NewtonState {
    damping: Damping,
    /// The length of the whole step that is being tried.
    size: f64,
    /// How far from the path the zero is expected.
    reach: f64,
}

impl SecantView<'_, '_> {
    /// Starts from the node, or from the node before it, which is in `root`.
    pub(super) fn begin_newton(&mut self, from_earlier: bool, reach: f64, pool: Pool) -> Attempt<Turn> {
        if !from_earlier {
            self.root.copy_from(&self.node);
        }
        self.root_jacobian.copy_from_slice(self.jacobian);
        let damping = Damping::new(reach, ROUNDS + self.step.len() as u32 / 4, MOST_FAILURES);
        self.state.newton = NewtonState { damping, size: 0.0, reach };
        self.newton(pool)
    }

    fn newton(&mut self, mut pool: Pool) -> Attempt<Turn> {
        let is_reported = self.state.departed || self.context.reports_start;
        let size = newton_step(self.root_jacobian, self.root.field, self.step, pool.scope());
        if !size.is_finite() || distance(self.root.point, self.node.point) > GREATEST_DISTANCE * self.state.newton.reach
        {
            return self.conclude(false, pool);
        }
        let is_near = size <= self.spacing() * if is_reported { 1.0 } else { ROUGH_PRECISION };
        if is_near && !is_reported && self.rests_plainly(pool.scope()) {
            return self.conclude(true, pool);
        }
        self.state.newton.size = size;
        let fraction = self.state.newton.damping.plan(size).filter(|_| !is_near);
        scale(self.step, fraction.unwrap_or(f64::from(is_near)));
        if self.aim_at(true, 0, pool.scope()).is_err() {
            return self.conclude(false, pool);
        }
        if fraction.is_some() {
            return self.ask(Stage::Newton, 1);
        }
        self.context.finding.point.copy_from_slice(self.context.batch.buffer.point(0));
        self.context.finding.u.copy_from_slice(self.context.batch.u(0));
        self.state.stage = Stage::Audited(false);
        Ok(Turn::Propose(Proposal { length: self.length(), reach: GREATEST_DISTANCE * self.state.newton.reach }))
    }

    /// Nothing is claimed of a start that is not reported. If the model is far from singular, it is all that the path
    /// needs to leave it.
    fn rests_plainly(&mut self, mut pool: Pool) -> bool {
        let (parts, error) = (Decomposition::new(self.jacobian, self.step.len(), &mut pool), self.spacing());
        let finding = &mut *self.context.finding;
        finding.point.copy_from_slice(self.root.point);
        finding.u.copy_from_slice(self.root.u);
        finding.basis.copy_from_slice(self.root.basis);
        finding.jacobian.copy_from_slice(self.jacobian);
        *finding.verdict =
            Verdict { error, regular: true, isolated: true, energy: self.root.energy(), ..Verdict::default() };
        parts.values[parts.weak()] > FORWARD_ERROR * FORWARD_ERROR * parts.strongest
    }

    pub(super) fn judge_newton(&mut self, mut pool: Pool) -> Attempt<Turn> {
        self.read_trial();
        let (span, spacing, [residual, next]) = (norm(self.step), self.spacing(), pool.several(self.step.len()));
        let size = newton_step(self.root_jacobian, self.trial.field, next, pool.scope());
        write_secant_residual(self.root_jacobian, self.step, self.root.field, self.trial.field, residual);
        // A step far below the spacing of the differences would teach the model only noise.
        if CLEAR * span > spacing && norm(residual) < WALL * norm(self.root.field) {
            update(self.root_jacobian, self.step, residual, self.state.symmetric, pool.scope());
        }
        // Deuflhard's natural monotonicity test, which no scaling of the equations can mislead, or a clear fall of |X|.
        let is_better = size < self.state.newton.size || norm(self.trial.field) < 0.5 * norm(self.root.field);
        self.state.newton.damping.tell(span, is_better);
        if is_better {
            self.root.copy_from(&self.trial);
        }
        self.newton(pool)
    }

    fn bend_offset(&self) -> f64 {
        (BEND_SPACINGS * self.spacing()).min(self.length())
    }

    /// An exploration also wants the curvature along the weakest direction, which points to a close twin.
    pub(super) fn take_audit(&mut self, is_established: bool, mut pool: Pool) -> Attempt<Turn> {
        let finding = &*self.context.finding;
        if !(is_established
            && finding.verdict.regular
            && self.context.path.state.scouts
            && self.context.system.is_flat())
        {
            return self.conclude(is_established, pool);
        }
        let parts = Decomposition::new(finding.jacobian, self.step.len(), &mut pool);
        self.step.copy_from_slice(parts.right(parts.weak()));
        let (offset, point) = (self.bend_offset(), self.context.batch.buffer.point_mut(0));
        for side in [offset, -offset] {
            self.last_step.copy_from_slice(self.step);
            scale(self.last_step, side);
            point.copy_from_slice(finding.point);
            accumulate(point, finding.basis, point.len(), self.last_step);
            if self.context.path.coordinates.admits(point, offset) {
                return self.ask(Stage::Bend, 1);
            }
        }
        self.conclude(true, pool)
    }

    pub(super) fn judge_bend(&mut self, mut pool: Pool) -> Attempt<Turn> {
        let (offset, finding, mut scope) = (self.bend_offset(), &mut *self.context.finding, pool.scope());
        let [change, back] = scope.several(self.step.len());
        crate::numerics::project(change, finding.basis, self.context.batch.buffer.vector(0));
        add_scaled(change, -1.0, finding.field);
        newton_step(finding.jacobian, change, back, scope);
        add_scaled(back, 1.0, self.last_step);
        let curvature = -dot(back, self.step) / (offset * offset);
        finding.verdict.weak_curvature = if curvature.is_finite() { curvature } else { 0.0 };
        self.conclude(true, pool)
    }

    fn conclude(&mut self, found: bool, mut pool: Pool) -> Attempt<Turn> {
        let (path, finding) = (&mut *self.context.path, &mut *self.context.finding);
        if !self.state.departed && found {
            path.point.copy_from_slice(finding.point);
            path.u.copy_from_slice(finding.u);
            self.state.stage = Stage::Resting;
            return self.begin(pool);
        }
        if !self.state.departed {
            return self.set_out(false, pool);
        }
        self.state.stage = Stage::Plan;
        if found {
            let along = pool.zeros(path.point.len());
            difference(along, finding.point, path.point);
            finding.verdict.arc = (path.state.arc + dot(along, path.tangent)).max(0.0);
            self.adopt_jacobian();
        }
        let (path, finding) = (&mut *self.context.path, &mut *self.context.finding);
        let reported = found
            && match path.state.route {
                Route::Isocline => path.admits(finding, CLOSING_GAP * path.state.length),
                Route::Flow => finding.verdict.unstable == 0 && path.settles_at(finding),
                Route::Newton => path.settles_at(finding),
            };
        let unreported = if path.state.route == Route::Newton { Progress::Retry } else { Progress::Advanced };
        Ok(Turn::Stepped(if reported { Progress::Zero } else { unreported }))
    }
}

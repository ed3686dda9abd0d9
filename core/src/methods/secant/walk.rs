//! Steps along the isocline or the flow.
//!
//! A model that only secant updates have kept is too rough to give the isocline's tangent, so the last chord
//! predicts. The model then corrects across the curve, and learns from each try until little is left to correct.

use super::transport::{update, write_secant_residual};
use super::{MOST_FAILURES, RESCALE, Secant, SecantView, Stage, Turn, newton_step};
use crate::geometry::Attempt;
use crate::nonlinear::{BLIND_CUT, Controller, Estimate, Ruling};
use crate::numerics::{
    NEGLIGIBLE, Pool, add_scaled, combine, difference, distance, dot, eigenvalues, leading_eigenvalues, norm,
    normalize, scale,
};
use crate::settings::Derivatives;
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, DIP, FIRST_TIME, MOST_CUTS, NEAR, SIX_DIGITS, SLIGHT};
use crate::trace::{Bordered, Progress, Refusal, Route, implicit, isocline_tangent};

/// A step is done once its correction is below this fraction of it. A looser fraction loses the curve, and saves little.
const CORRECTOR_RATIO: f64 = 0.02;
/// The most evaluations for one step.
const TRIES: u32 = 10;
/// At ½ a step along the flow is of second order. A little more damps the stiff directions.
const IMPLICITNESS: f64 = 0.6;
/// It also damps a spiral, which would then cross limit cycles and end in a wrong sink. So unless the field is a
/// gradient, the step is corrected to the trapezoidal rule with just this much more.
const SPIRAL_IMPLICITNESS: f64 = 0.502;
/// That correction ends at this fraction of the step, which is the damping that is left anyway.
const SPIRAL_DEFECT: f64 = 2e-3;
/// The most that the flow may turn in a step, in radians: that of a gradient, and any other.
const FLOW_TURNS: [f64; 2] = [0.5, 0.3];

/// The longest step, as a fraction of the length scale.
const LONGEST_STEP: f64 = 0.6;
/// The same where ∇X is measured at each step, by a user who wants accuracy more than few evaluations.
const LONGEST_MEASURED_STEP: f64 = 0.25;
/// A push off an equilibrium is at most this fraction of the step.
const PUSH: f64 = 0.3;
/// After a failure, a node that is off the curve by this fraction of a step first returns to it.
const OFF_CURVE: f64 = 0.4;
/// That return is at most this many steps long.
const RETURN_STEPS: f64 = 4.0;
/// It must come nearer by this fraction of its move, or the curve is lost.
const RETURN_GAIN: f64 = 0.3;
/// The most that the chord may turn, in radians. Beyond it the corrector may have reached another branch.
const TURN: f64 = 0.9;
/// The model may miss λ by this fraction of the field's size.
const LEVEL_TOLERANCE: f64 = 0.3;
/// The next step aims at only this fraction of an accepted error, since a secant model's estimates are rough.
const ROUGH_AIM: f64 = 0.4;
/// |X| drowns λ at this many times its size.
const DROWNED: f64 = 3.0;
/// That is corrected for this many tries, after which the step is taken as it is.
const DROWNED_TRIES: u32 = 4;
/// The chord is extrapolated by this fraction of its last turn.
const CHORD_LAG: f64 = 0.3;
/// No step along the flow takes more than this fraction of an unstable time scale, or that direction would attract.
const UNSTABLE_TIME: f64 = 0.4;
/// A zero lies within this many steps: the last one, and what the model may be off.
const ZERO_STEPS: f64 = 1.5;
/// A return closes the curve within this fraction of a step.
const CLOSING_GAP: f64 = 0.2;

impl SecantView<'_, '_> {
    pub(super) fn measures_each_step(&self) -> bool {
        self.context.settings.derivatives == Derivatives::Differences
    }

    /// Writes the step from a place with this field to the curve, and returns λ there.
    fn correction(&self, field: &[f64], shift: &mut [f64], mut pool: Pool) -> f64 {
        let mut pool = pool.scope();
        shift.copy_from_slice(field);
        Bordered::new(self.jacobian, self.v, self.z, &mut pool).cancel(shift);
        let (corrected, fraction) = (pool.copy(field), (self.context.path.state.step / norm(shift)).min(1.0));
        self.jacobian
            .chunks_exact(shift.len())
            .zip(&*shift)
            .for_each(|(column, shift)| add_scaled(corrected, fraction * shift, column));
        dot(self.v, corrected)
    }

    pub(super) fn plan(&mut self, mut pool: Pool) -> Attempt<Turn> {
        if self.context.path.state.route == Route::Newton {
            return self.plan_iterate(pool);
        }
        if self.state.age > 0 && (self.measures_each_step() || self.state.failures >= MOST_FAILURES) {
            return self.ask_differences(Stage::Renew, pool);
        }
        let (path, settings) = (&mut *self.context.path, self.context.settings);
        let longest =
            if settings.derivatives == Derivatives::Differences { LONGEST_MEASURED_STEP } else { LONGEST_STEP }
                * path.local_length();
        let reach = path.state.step.min(longest).min(settings.step_length.unwrap_or(f64::INFINITY));
        path.state.step = reach;
        if self.state.push {
            self.step.copy_from_slice(self.z);
            scale(self.step, (NEAR * path.state.length).min(PUSH * reach));
        } else if path.state.route == Route::Flow {
            self.plan_flow(reach, pool.scope());
        } else {
            if self.state.age == 0 {
                isocline_tangent(self.jacobian, self.v, self.z, pool.scope());
            }
            let shift = pool.zeros(self.step.len());
            self.correction(self.node.field, shift, pool.scope());
            if norm(shift) > OFF_CURVE * reach && self.state.failures > 0 {
                self.step.copy_from_slice(shift);
                scale(self.step, (RETURN_STEPS * reach / norm(shift)).min(1.0));
                self.state.settling = Some(norm(shift));
                return self.begin_step(pool);
            }
            scale(shift, (reach / norm(shift)).min(1.0));
            self.offset.copy_from_slice(shift);
            self.step.copy_from_slice(shift);
            add_scaled(self.step, reach, self.z);
        }
        self.begin_step(pool)
    }

    fn begin_step(&mut self, pool: Pool) -> Attempt<Turn> {
        self.root.copy_from(&self.node);
        self.root_jacobian.copy_from_slice(self.jacobian);
        self.last_step.fill(0.0);
        self.state.tries = 0;
        self.try_step(pool)
    }

    fn try_step(&mut self, pool: Pool) -> Attempt<Turn> {
        self.state.tries += 1;
        match self.aim_at(false, 0, pool) {
            Ok(()) => self.ask(Stage::Step, 1),
            Err(fault) => Ok(self.fail(BLIND_CUT, fault.into())),
        }
    }

    /// A linearly implicit step, short enough in time that an unstable direction still repels.
    fn plan_flow(&mut self, reach: f64, mut pool: Pool) {
        let ([velocity, jacobian], m) = (self.flow(self.node.field, &mut pool), self.step.len());
        let state = &mut *self.context.path.state;
        let growth = fastest_growth(jacobian, m, pool.scope());
        let implicitness = if self.state.symmetric { IMPLICITNESS } else { SPIRAL_IMPLICITNESS };
        let first = FIRST_TIME / (norm(jacobian) + norm(velocity) / reach);
        let mut time = state.time_step.unwrap_or(first).min(UNSTABLE_TIME / growth.max(NEGLIGIBLE));
        for _ in 0..MOST_CUTS {
            self.step.copy_from_slice(velocity);
            scale(self.step, time);
            implicit(jacobian, m, implicitness * time, &mut pool.scope()).solve(self.step);
            if norm(self.step) <= reach {
                break;
            }
            time *= 0.5;
        }
        state.time_step = Some(time);
    }

    /// Moves the step towards the trapezoidal rule's. False if it is near enough already.
    fn corrects_spiral(&mut self, time: f64, mut pool: Pool) -> bool {
        let mean = pool.copy(self.trial.field);
        scale(mean, SPIRAL_IMPLICITNESS * time);
        add_scaled(mean, (1.0 - SPIRAL_IMPLICITNESS) * time, self.node.field);
        let [defect, jacobian] = self.flow(mean, &mut pool);
        add_scaled(defect, -1.0, self.step);
        implicit(jacobian, defect.len(), SPIRAL_IMPLICITNESS * time, &mut pool).solve(defect);
        let is_off = norm(defect) > SPIRAL_DEFECT * norm(self.step);
        if is_off {
            add_scaled(self.step, 1.0, defect);
        }
        is_off
    }

    /// Components of the field, and the model, as those of the user's flow.
    fn flow<'p>(&self, field: &[f64], pool: &mut Pool<'p>) -> [&'p mut [f64]; 2] {
        let (velocity, jacobian) = (pool.copy(field), pool.copy(self.jacobian));
        self.context.path.coordinates.to_flow(self.node.basis, velocity, jacobian, pool.scope());
        [velocity, jacobian]
    }

    fn fail(&mut self, fraction: f64, refusal: Refusal) -> Turn {
        (self.state.stage, self.state.failures, self.state.settling) = (Stage::Plan, self.state.failures + 1, None);
        if self.state.age == 0 {
            self.jacobian.copy_from_slice(self.root_jacobian);
        }
        self.context.path.scale_time_step(fraction);
        let step = fraction * self.context.path.state.step;
        if self.context.path.state.arc == 0.0 && step < CLEAR * self.spacing() && self.may_rescale(1.0 / RESCALE) {
            *self.state = Secant { rescaled: self.state.rescaled, ..Secant::default() };
            return Turn::Stepped(Progress::Retry);
        }
        // Below the spacing of the differences, a renewed model can tell no more.
        let progress = self.context.path.reject(step, refusal);
        Turn::Stepped(if CLEAR * step < self.spacing() { Progress::Ended(refusal.ending()) } else { progress })
    }

    /// Updates the model by the move from the last try, which is in `root`. Writes what the model had not foreseen.
    fn learn(&mut self, residual: &mut [f64], mut pool: Pool) -> f64 {
        let moved = pool.zeros(self.step.len());
        difference(moved, self.step, self.last_step);
        write_secant_residual(self.jacobian, moved, self.root.field, self.trial.field, residual);
        update(self.jacobian, moved, residual, self.state.symmetric, pool);
        self.root.copy_from(&self.trial);
        self.last_step.copy_from_slice(self.step);
        norm(moved)
    }

    pub(super) fn judge_step(&mut self, mut pool: Pool) -> Attempt<Turn> {
        if !self.read_trial() {
            return Ok(self.fail(BLIND_CUT, Refusal::Undefined));
        }
        let (m, reach) = (self.step.len(), self.context.path.state.step);
        let [residual, shift, chord] = pool.several(m);
        let moved = self.learn(residual, pool.scope());
        if self.state.push || self.context.path.state.route == Route::Flow {
            let time = self.context.path.state.time_step.unwrap_or(0.0);
            difference(shift, self.node.field, self.trial.field);
            let mut scope = pool.scope();
            let [shift, jacobian] = self.flow(shift, &mut scope);
            implicit(jacobian, m, time, &mut scope).solve(shift);
            let turn = FLOW_TURNS[usize::from(!self.state.symmetric)];
            let excess = if self.state.push { 0.0 } else { time * norm(shift) / (turn * norm(self.step)) };
            let growth = match Controller::SECANT.rule(&[Estimate { error: excess, aim: ROUGH_AIM, order: 2.0 }]) {
                Ruling::Accepted(growth) => growth,
                Ruling::Rejected(cut) => return Ok(self.fail(cut, Refusal::Inaccurate)),
            };
            if !(self.state.push || self.state.symmetric) && self.corrects_spiral(time, pool.scope()) {
                let is_spent = self.state.tries >= TRIES;
                return if is_spent { Ok(self.fail(BLIND_CUT, Refusal::Inaccurate)) } else { self.try_step(pool) };
            }
            self.z.copy_from_slice(self.step);
            normalize(self.z);
            let level = dot(self.v, self.trial.field);
            return self.accept(growth, level, pool);
        }
        let level = self.correction(self.trial.field, shift, pool.scope());
        if let Some(before) = self.state.settling.take() {
            if norm(shift) < before - RETURN_GAIN * moved {
                self.node.copy_from(&self.trial);
            } else if self.state.age > 0 {
                return Ok(self.fail(1.0, Refusal::Inaccurate));
            } else {
                // The curve is lost, but another isocline runs through the node.
                self.jacobian.copy_from_slice(self.root_jacobian);
                self.v.copy_from_slice(self.node.field);
                scale(self.v, self.context.path.state.side);
                self.state.level = self.context.path.state.side * normalize(self.v);
            }
            self.state.stage = Stage::Plan;
            return Ok(Turn::Stepped(Progress::Retry));
        }
        // λ must be resolved too, or a step could pass two zeros.
        let level_size = norm(self.node.field)
            + norm(self.trial.field)
            + distance(self.node.field, self.trial.field)
            + SLIGHT * self.state.peak;
        if self.state.tries == 1 {
            self.state.level_excess = dot(self.v, residual).abs() / (LEVEL_TOLERANCE * level_size + NEGLIGIBLE);
        }
        let corrector_ratio = norm(shift) / reach;
        difference(chord, self.step, self.offset);
        add_scaled(chord, (0.5 / corrector_ratio).min(1.0), shift);
        normalize(chord);
        let estimates = [
            Estimate { error: self.state.level_excess, aim: ROUGH_AIM, order: 2.0 },
            Estimate { error: distance(chord, self.z) / TURN, aim: ROUGH_AIM, order: 1.0 },
        ];
        let growth = match Controller::SECANT.rule(&estimates) {
            Ruling::Accepted(growth) => growth,
            Ruling::Rejected(cut) => return Ok(self.fail(cut, Refusal::Inaccurate)),
        };
        // In a stiff field even a small offset gives a force that drowns λ.
        let drowned =
            norm(self.trial.field) > DROWNED * (level.abs() + self.state.level.abs()) && corrector_ratio > SIX_DIGITS;
        if corrector_ratio > CORRECTOR_RATIO || (drowned && self.state.tries < DROWNED_TRIES) {
            if self.state.tries >= TRIES {
                return Ok(self.fail(Controller::SECANT.least, Refusal::Inaccurate));
            }
            add_scaled(self.step, (0.5 / corrector_ratio).min(1.0), shift);
            return self.try_step(pool);
        }
        // The chord lags behind the tangent. The model's tangent helps where the two agree.
        scale(self.z, -CHORD_LAG);
        add_scaled(self.z, 1.0 + CHORD_LAG, chord);
        normalize(self.z);
        shift.copy_from_slice(self.z);
        isocline_tangent(self.jacobian, self.v, shift, pool.scope());
        if distance(shift, self.z) < 0.5 {
            add_scaled(self.z, 2.0, shift);
            normalize(self.z);
        }

        self.accept(growth, level, pool)
    }

    /// Moves the node to the trial, where λ is `level`, and looks for a zero.
    fn accept(&mut self, growth: f64, mut level: f64, mut pool: Pool) -> Attempt<Turn> {
        (self.state.stage, self.state.failures, self.state.age) = (Stage::Plan, 0, self.state.age + 1);
        self.state.peak = self.state.peak.max(norm(self.trial.field));
        let (path, span, tangent) = (&mut *self.context.path, norm(self.step), pool.zeros(self.node.point.len()));
        path.state.step *= growth;
        path.scale_time_step(growth);
        if core::mem::take(&mut self.state.push) && norm(self.trial.field) > 0.0 {
            self.v.copy_from_slice(self.trial.field);
            (level, self.state.failures) = (normalize(self.v), MOST_FAILURES);
        }
        combine(tangent, self.trial.basis, self.z);
        path.travel(self.trial.point, tangent, span, CLOSING_GAP * span, self.context.settings, pool.scope());
        path.observe(self.trial.energy(), self.trial.basis, self.trial.field, pool.scope());
        path.u.copy_from_slice(self.trial.u);

        let [before, after] =
            [core::mem::replace(&mut self.state.level, level), level].map(|level| path.state.side * level);
        let dipped = path.state.falling && after > before && before < DIP * self.state.peak;
        (path.state.falling, path.state.side) =
            (after < before && after > 0.0, path.state.side * libm::copysign(1.0, after));
        let flows = path.state.route == Route::Flow;
        self.root.copy_from(&self.node);
        self.node.copy_from(&self.trial);
        let length = self.length();
        if flows {
            let near = newton_step(self.jacobian, self.node.field, self.step, pool.scope()) <= NEAR * length;
            if near && self.attracts(pool.scope()) {
                return self.begin_newton(false, CAPTURE_RADIUS * length, pool);
            }
        } else if after < 0.0 || dipped {
            return self.begin_newton(
                norm(self.root.field) < norm(self.node.field) && before > 0.0,
                ZERO_STEPS * span,
                pool,
            );
        }
        Ok(Turn::Stepped(Progress::Advanced))
    }

    fn attracts(&self, mut pool: Pool) -> bool {
        let [_, jacobian] = self.flow(self.node.field, &mut pool);
        fastest_growth(jacobian, self.step.len(), pool) < 0.0
    }
}

/// The largest real part of an eigenvalue, or a bound on it.
fn fastest_growth(matrix: &[f64], m: usize, mut pool: Pool) -> f64 {
    let spectrum = pool.zeros(2 * m).as_chunks_mut().0;
    let count = leading_eigenvalues(matrix, 1, spectrum, pool.scope())
        .or_else(|| eigenvalues(matrix, spectrum, pool).then_some(m));
    count.map_or(norm(matrix), |count| spectrum[count - 1][0])
}

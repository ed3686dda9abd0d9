//! Isoclines on a known manifold whose field is asked for, at a few evaluations a step.
//!
//! The tracer needs ∇X at any place it likes, which would cost m + 1 evaluations each time. Here ∇X is instead a
//! model in a basis that is carried along by parallel transport. The bearing is constant in that basis, and secant
//! updates (Broyden, 1965; Bofill, 1994) keep the model current. Finite differences renew it only when it fails, and the
//! audit does at an equilibrium.

mod differences;
mod newton;
mod solve;
mod transport;
mod walk;

use super::{Choice, Context, Hint, Mode, Outcome, Resume, Step};
use crate::audit::{Audit, Proposal};
use crate::dimensions::Dimensions;
use crate::geometry::{Attempt, Fault};
use crate::nonlinear::forward_spacing;
use crate::numerics::{Decomposition, Lu, Pool, Svd, combine, norm, project, scale, total, widest_of};
use crate::sample::Retraction;
use crate::settings::Settings;
use crate::thresholds::{MOST_CUTS, NEAR, RESCALE, SAME_PLACE, SLIGHT, SOLVE_ROUNDING};
use crate::trace::{Progress, Route, aim, asked_direction};
use core::ops::Range;
use newton::NewtonState;
use transport::TransportedPoint;

/// The spacing of differences for answers that are said to be noisy, as a fraction of the length scale.
const NOISY_SPACING: f64 = 3e-2;
/// A guessed length scale is changed at most this often, which crosses twelve decades.
const MOST_RESCALES: u32 = 4;
/// After this many failed steps in a row, the model is measured anew.
const MOST_FAILURES: u32 = 2;

/// What the next answer is for.
#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Begin,
    /// The field and its slopes at the start are known already, and wait in the finding.
    Primed {
        is_forward: bool,
    },
    /// The finding holds a guess of the slopes, and then the field at the start has been asked for.
    Guessed,
    Guessing,
    /// The start is the equilibrium in the finding.
    Resting,
    Measure,
    Plan,
    Step,
    Iterate,
    Renew,
    Newton,
    /// The audit has the proposal, and then says whether it is established.
    Audited(bool),
    Bend,
}

/// For a known manifold whose field is [asked for](crate::Field::Asked). It keeps a model of ∇X by secant updates.
#[derive(Clone, Copy, Default)]
pub struct Secant {
    stage: Stage,
    /// Whether ∇X was symmetric at the start.
    symmetric: bool,
    /// Steps accepted since the model was measured, and steps failed in a row.
    age: u32,
    failures: u32,
    /// Evaluations spent on this step, and how badly the first one's λ was foreseen, where 1 is too much.
    tries: u32,
    level_excess: f64,
    /// The distance to the curve, if this step only returns the node to it.
    settling: Option<f64>,
    /// λ at the node.
    level: f64,
    /// Whether the next step is a plain push along the tangent, and whether the bearing is aimed anew after it.
    push: bool,
    departed: bool,
    /// Whether the differences being asked for are the backward half of central ones.
    backward: bool,
    /// Whether they are taken downwards, since the field was undefined above.
    flipped: bool,
    rescaled: u32,
    /// The largest |X| on the path.
    peak: f64,
    newton: NewtonState,
}

/// What the view did in one call.
enum Turn {
    /// The field is needed at the first slots of the batch.
    Ask(usize),
    /// The path has set out, from an equilibrium or not.
    Departed(bool),
    /// The finding's point is to be audited.
    Propose(Proposal),
    Stepped(Progress),
}

struct SecantView<'a, 'b> {
    state: &'a mut Secant,
    context: Context<'a, 'b>,
    /// Where the path stands, where Newton's method stands, and what is being tried.
    node: TransportedPoint<'a>,
    root: TransportedPoint<'a>,
    trial: TransportedPoint<'a>,
    jacobian: &'a mut [f64],
    root_jacobian: &'a mut [f64],
    v: &'a mut [f64],
    z: &'a mut [f64],
    /// The step being tried, the try before it, and the way from the node to the curve.
    step: &'a mut [f64],
    last_step: &'a mut [f64],
    offset: &'a mut [f64],
    /// For each of two slots: what the model adds to the field from the wall to a point beyond it.
    beyond: &'a mut [f64],
}

impl Secant {
    const fn lens(m: usize) -> [usize; 8] {
        [m * m, m * m, m, m, m, m, m, 2 * m]
    }

    const fn len(dimensions: Dimensions) -> usize {
        3 * total(TransportedPoint::lens(dimensions)) + total(Self::lens(dimensions.m))
    }

    /// With an audit, or with the deepest call: a step that ends in Newton's method, with a transported basis.
    pub(crate) const fn space(dimensions @ Dimensions { n, m }: Dimensions) -> usize {
        let step = (n + 5 * m) + Decomposition::space(m) + Retraction::space(dimensions) + m * m + Svd::space(m);
        Self::len(dimensions) + widest_of([step, Audit::resuming_space(dimensions)])
    }

    fn walk<'a>(&'a mut self, context: Context<'a, '_>, pool: Pool<'a>) -> Attempt<Turn> {
        let Dimensions { n, m } = context.dimensions();
        let mut pool = pool.within(Self::space(Dimensions { n, m }));
        let [node, root, trial] = core::array::from_fn(|_| TransportedPoint::new(Dimensions { n, m }, &mut pool));
        let [jacobian, root_jacobian, v, z, step, last_step, offset, beyond] = Self::lens(m).map(|len| pool.claim(len));
        let mut view = SecantView {
            state: self,
            context,
            node,
            root,
            trial,
            jacobian,
            root_jacobian,
            v,
            z,
            step,
            last_step,
            offset,
            beyond,
        };
        match view.state.stage {
            Stage::Begin | Stage::Primed { .. } | Stage::Guessed | Stage::Resting => view.begin(pool),
            Stage::Guessing => view.begin_guessed(pool),
            Stage::Iterate => view.judge_iterate(pool),
            Stage::Measure | Stage::Renew => view.take_differences(pool),
            Stage::Plan => view.plan(pool),
            Stage::Step => view.judge_step(pool),
            Stage::Newton => view.judge_newton(pool),
            Stage::Audited(is_established) => view.take_audit(is_established, pool),
            Stage::Bend => view.judge_bend(pool),
        }
    }
}

impl Choice for Secant {
    const MODE: Option<Mode> = Some(Mode::Secant);

    fn new(_: Mode, _: &Settings) -> Self {
        Self::default()
    }

    fn chosen(&self) -> &dyn Resume {
        self
    }

    fn chosen_mut(&mut self) -> &mut dyn Resume {
        self
    }
}

impl Resume for Secant {
    fn resume(&mut self, mut context: Context, mut pool: Pool) -> Step<Outcome> {
        // What a flat field has outside the totals' level set shows whether they hold, so it stays whole.
        if !context.system.is_flat() {
            context.complete_answers(pool.beyond(Self::len(context.dimensions())))?;
        }
        match self.walk(context.lend(), pool.scope())? {
            Turn::Ask(count) => Ok(Outcome::Ask(0..count)),
            Turn::Propose(proposal) => Ok(Outcome::Propose(proposal)),
            Turn::Departed(is_at_rest) => {
                // It may set out again with a better length scale, which is no news.
                let is_again = core::mem::replace(&mut context.path.state.has_departed, true);
                let has_found = is_at_rest && context.reports_start;
                Ok(if has_found || !is_again { Outcome::Moved { has_found } } else { Outcome::Working })
            }
            Turn::Stepped(progress) => {
                let (outcome, state) = (Outcome::of(progress)?, &mut *context.path.state);
                match (&outcome, context.budget.take_step()) {
                    // What the last step met is still reported.
                    (Outcome::Moved { .. }, counted) => state.ending = state.ending.or(counted.err()),
                    (_, counted) => counted?,
                }
                Ok(outcome)
            }
        }
    }

    fn held_len(&self, dimensions: Dimensions, _: usize) -> usize {
        Self::len(dimensions)
    }

    fn restart(&mut self, _: &Settings) {
        *self = Self::default();
    }

    fn hear_audit(&mut self, is_established: bool, _: Context) -> Outcome {
        self.stage = Stage::Audited(is_established);
        Outcome::Working
    }

    fn take_hint(&mut self, hint: Hint) {
        let stage = match hint {
            Hint::Measured { is_forward } => Stage::Primed { is_forward },
            Hint::Guessed => Stage::Guessed,
            Hint::AtRest => Stage::Resting,
        };
        *self = Self { stage, ..Self::default() };
    }

    fn is_between_steps(&self) -> bool {
        matches!(self.stage, Stage::Begin | Stage::Guessed | Stage::Plan)
    }

    /// Differences around a place tell no more than the place itself, which comes last.
    fn fresh_slots(&self, answered: usize, _: &Settings) -> Range<usize> {
        let has_moved =
            matches!(self.stage, Stage::Guessing | Stage::Step | Stage::Iterate | Stage::Newton | Stage::Measure);
        answered.saturating_sub(usize::from(has_moved))..answered
    }
}

/// −A⁻¹f.
fn newton_step(jacobian: &[f64], field: &[f64], step: &mut [f64], mut pool: Pool) -> f64 {
    step.copy_from_slice(field);
    scale(step, -1.0);
    // The floor keeps rounding from steering along a set of zeros.
    Lu::regularized(pool.copy(jacobian), field.len(), SOLVE_ROUNDING, &mut pool).solve(step);
    norm(step)
}

impl SecantView<'_, '_> {
    fn length(&self) -> f64 {
        self.context.path.state.length
    }

    /// The spacing of finite differences.
    fn spacing(&self) -> f64 {
        let noisy = self.context.settings.noise.is_some_and(|[_, vectors]| vectors > 0.0);
        let measured = forward_spacing(self.context.path.coordinates.traits.precision);
        (measured.max(if noisy { NOISY_SPACING } else { 0.0 }) * self.length()).max(SAME_PLACE * norm(self.node.point))
    }

    fn ask(&mut self, stage: Stage, count: usize) -> Attempt<Turn> {
        self.state.stage = stage;
        Ok(Turn::Ask(count))
    }

    /// Puts in a slot the point that `step` leads to from the node or the root. `trial` moves there too.
    ///
    /// Beyond a wall, the field is asked for on the wall, and the model continues it from there.
    fn aim_at(&mut self, from_root: bool, slot: usize, mut pool: Pool) -> Attempt {
        let (from, jacobian) =
            if from_root { (&self.root, &*self.root_jacobian) } else { (&self.node, &*self.jacobian) };
        let (system, length, mut pool) = (self.context.system, self.context.path.state.length, pool.scope());
        self.context.center.copy_from_slice(from.point);
        self.context.anchor.copy_from_slice(from.u);
        let retraction = Retraction::new(system, from.point, from.u, length, &mut pool)?;
        let inside = pool.copy(self.step);
        system.coordinates.confine(from.point, from.basis, inside, pool.scope());
        for _ in 0..MOST_CUTS {
            self.trial.leave(from, &retraction, inside, system.is_flat(), pool.scope())?;
            if system.is_flat() || system.coordinates.admits(self.trial.point, length) {
                break;
            }
            scale(inside, 0.5);
        }
        self.context.batch.set(slot, self.trial.point, self.trial.u);
        system.coordinates.clamp(self.context.batch.buffer.point_mut(slot));
        let beyond = self.beyond.chunks_exact_mut(inside.len()).nth(slot).unwrap_or_default();
        beyond.fill(0.0);
        if inside != self.step {
            crate::numerics::add_scaled(inside, -1.0, self.step);
            combine(beyond, jacobian, inside);
            scale(beyond, -1.0);
            self.trial.leave(from, &retraction, self.step, system.is_flat(), pool)?;
        }
        Ok(())
    }

    /// Reads the answer in the first slot into `trial`. False if the field is undefined there.
    fn read_trial(&mut self) -> bool {
        self.trial.read(self.context.batch, 0);
        crate::numerics::add_scaled(self.trial.field, 1.0, self.beyond);
        crate::numerics::all_finite(self.trial.field)
    }

    /// Changes a guessed length scale that the first answers refute.
    fn may_rescale(&mut self, factor: f64) -> bool {
        let may = self.context.settings.radius.is_none() && self.state.rescaled < MOST_RESCALES;
        if may {
            self.context.path.state.length *= factor;
            self.state.rescaled += 1;
        }
        may
    }

    fn begin(&mut self, mut pool: Pool) -> Attempt<Turn> {
        {
            let (path, mut pool) = (&*self.context.path, pool.scope());
            let retraction = Retraction::new(self.context.system, path.point, path.u, path.state.length, &mut pool)?;
            self.node.point.copy_from_slice(retraction.center.point);
            self.node.u.copy_from_slice(retraction.u);
            self.node.basis.copy_from_slice(retraction.center.basis);
        }
        if let Stage::Primed { is_forward } = self.state.stage {
            self.node.assume(self.context.finding.field, self.context.path.state.energy);
            self.jacobian.copy_from_slice(self.context.finding.jacobian);
            self.state.stage = Stage::Measure;
            return self.judge_jacobian(is_forward, pool);
        }
        match self.state.stage {
            Stage::Resting => self.begin_at_rest(pool),
            Stage::Guessed => {
                self.step.fill(0.0);
                self.jacobian.copy_from_slice(self.context.finding.jacobian);
                self.aim_at(false, 0, pool)?;
                self.ask(Stage::Guessing, 1)
            }
            _ => self.ask_differences(Stage::Measure, pool),
        }
    }

    fn begin_guessed(&mut self, pool: Pool) -> Attempt<Turn> {
        if !self.read_trial() {
            return Err(Fault::NotFinite);
        }
        self.node.copy_from(&self.trial);
        self.state.age = 1;
        self.set_out(false, pool)
    }

    /// Makes the finding's ∇X the model, turned from its own basis to the node's.
    fn adopt_jacobian(&mut self) {
        let (n, m, finding) = (self.node.point.len(), self.step.len(), &*self.context.finding);
        if finding.basis == self.node.basis {
            return self.jacobian.copy_from_slice(finding.jacobian);
        }
        let (turn, column) = (&mut *self.root_jacobian, &mut *self.step);
        turn.chunks_exact_mut(m)
            .zip(self.node.basis.chunks_exact(n))
            .for_each(|(out, axis)| project(out, finding.basis, axis));
        for (out, axis) in self.jacobian.chunks_exact_mut(m).zip(turn.chunks_exact(m)) {
            combine(column, finding.jacobian, axis);
            project(out, turn, column);
        }
    }

    fn begin_at_rest(&mut self, mut pool: Pool) -> Attempt<Turn> {
        self.adopt_jacobian();
        self.node.assume(pool.zeros(self.step.len()), self.context.finding.verdict.energy);
        self.set_out(true, pool)
    }

    fn inspect_start(&mut self, mut pool: Pool) -> Attempt<Turn> {
        if !norm(self.jacobian).is_finite() {
            return Err(Fault::NotFinite);
        }
        let (length, speed) = (self.length(), norm(self.node.field));
        if norm(self.jacobian) * length < SLIGHT * speed && self.may_rescale(RESCALE) {
            return self.begin(pool);
        }

        if self.context.path.state.route == Route::Newton {
            return self.set_out(false, pool);
        }
        if newton_step(self.jacobian, self.node.field, self.step, pool.scope()) <= NEAR * length
            || speed <= SAME_PLACE * length * norm(self.jacobian)
        {
            return self.begin_newton(false, 2.0 * NEAR * length, pool);
        }
        self.set_out(false, pool)
    }

    /// Chooses the bearing and the tangent.
    fn set_out(&mut self, at_rest: bool, mut pool: Pool) -> Attempt<Turn> {
        let path = &mut *self.context.path;
        if at_rest {
            path.remember(self.context.finding);
            self.state.push = path.state.route == Route::Flow || !self.context.finding.verdict.regular;
        }
        asked_direction(self.node.basis, path.tangent, self.z);
        aim(self.node.field, self.jacobian, at_rest, self.context.reversed, self.v, self.z, pool.scope());
        path.point.copy_from_slice(self.node.point);
        combine(path.tangent, self.node.basis, self.z);
        path.observe(self.node.energy(), self.node.basis, self.node.field, pool);
        path.set_out(at_rest);
        self.state.level = crate::numerics::dot(self.v, self.node.field);
        (self.state.stage, self.state.departed) = (Stage::Plan, true);
        Ok(Turn::Departed(at_rest))
    }
}

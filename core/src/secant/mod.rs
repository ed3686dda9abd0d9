//! Isoclines on a known manifold whose field is asked for, at a few evaluations a step.
//!
//! The tracer needs ∇X at any place it likes, which would cost m + 1 evaluations each time. Here ∇X is instead a
//! model in a basis that is carried along by parallel transport. The bearing is constant in that basis, and secant
//! updates keep the model current. Finite differences renew it only when it fails, and at an equilibrium.

mod differences;
mod seek;
mod spot;
mod walk;

use crate::error::Ending;
use crate::geometry::{Attempt, Fault};
use crate::numerics::{Pool, Qr, combine, norm, project, scale};
use crate::sample::{Batch, Ground};
use crate::settings::Settings;
use crate::system::Manifold;
use crate::trace::{AT_REST, Course, Finding, Progress, aim};
use seek::Seek;
use spot::Spot;

/// What the next answer is for.
#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Begin,
    Survey,
    Plan,
    Step,
    Renew,
    Newton,
    Sharpen,
    Probe,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Secant {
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
    /// The larger |λ| of the last two nodes.
    flank: f64,
    /// Whether the next step is a plain push along the tangent, and whether the bearing is aimed anew after it.
    push: bool,
    departed: bool,
    /// Whether the differences being asked for are the backward half of central ones.
    backward: bool,
    rescaled: u32,
    /// The largest |X| on the path.
    peak: f64,
    seek: Seek,
}

pub(crate) enum Outcome {
    /// The field is needed at the first slots of the batch.
    Ask(usize),
    /// The path has set out, from an equilibrium or not.
    Departed(bool),
    Progress(Progress),
}

/// What a search lends for one call.
pub(crate) struct Loan<'a, 'b> {
    pub manifold: Manifold<'a>,
    pub settings: &'a Settings,
    pub course: &'a mut Course<'b>,
    pub finding: &'a mut Finding<'b>,
    pub batch: &'a mut Batch<'b>,
    /// The point and coordinates around which the batch's coordinates are meant.
    pub center: &'a mut [f64],
    pub anchor: &'a mut [f64],
    pub reversed: bool,
    /// Whether an equilibrium at the start will be reported.
    pub reports_start: bool,
}

struct Walker<'a, 'b> {
    state: &'a mut Secant,
    loan: Loan<'a, 'b>,
    /// Where the path stands, where Newton's method stands, and what is being tried.
    node: Spot<'a>,
    root: Spot<'a>,
    trial: Spot<'a>,
    model: &'a mut [f64],
    root_model: &'a mut [f64],
    v: &'a mut [f64],
    z: &'a mut [f64],
    /// The step being tried, the try before it, and the way from the node to the curve.
    step: &'a mut [f64],
    last_step: &'a mut [f64],
    offset: &'a mut [f64],
}

impl Secant {
    pub const fn len((n, m): (usize, usize)) -> usize {
        3 * (n + 2 * m + n * m + 1) + 2 * m * m + 5 * m
    }

    /// The front of the pool keeps the walker's arrays from call to call.
    pub fn resume<'a>(&'a mut self, loan: Loan<'a, '_>, mut pool: Pool<'a>) -> Outcome {
        let (n, m) = (loan.center.len(), loan.anchor.len());
        let [node, root, trial] = core::array::from_fn(|_| Spot::new((n, m), &mut pool));
        let [model, root_model, v, z, step, last_step, offset] =
            [m * m, m * m, m, m, m, m, m].map(|len| pool.claim(len));
        let mut walker =
            Walker { state: self, loan, node, root, trial, model, root_model, v, z, step, last_step, offset };
        let outcome = match walker.state.stage {
            Stage::Begin => walker.begin(pool),
            Stage::Survey | Stage::Renew | Stage::Sharpen => walker.take_differences(pool),
            Stage::Plan => walker.plan(pool),
            Stage::Step => walker.judge_step(pool),
            Stage::Newton => walker.judge_newton(pool),
            Stage::Probe => walker.judge_probe(pool),
        };
        outcome.unwrap_or_else(|fault| Outcome::Progress(Progress::Ended(Ending::from(fault))))
    }
}

/// −A⁻¹f.
fn newton_step(model: &[f64], field: &[f64], step: &mut [f64], mut pool: Pool) -> f64 {
    step.copy_from_slice(field);
    scale(step, -1.0);
    Qr::new(pool.copy(model), field.len(), norm(model), &mut pool).solve(step);
    norm(step)
}

impl Walker<'_, '_> {
    fn length(&self) -> f64 {
        self.loan.course.pace.length
    }

    /// The spacing of finite differences.
    fn spacing(&self) -> f64 {
        let noisy = self.loan.settings.noise.is_some_and(|[_, vectors]| vectors > 0.0);
        (if noisy { 3e-2 } else { 1e-4 } * self.length()).max(1e-9 * norm(self.node.point))
    }

    fn ask(&mut self, stage: Stage, count: usize) -> Attempt<Outcome> {
        self.state.stage = stage;
        Ok(Outcome::Ask(count))
    }

    /// Puts in a slot the point that `step` leads to from the node or the root. `trial` moves there too.
    fn aim_at(&mut self, from_root: bool, slot: usize, mut pool: Pool) -> Attempt {
        let (from, mut pool) = (if from_root { &self.root } else { &self.node }, pool.scope());
        self.loan.center.copy_from_slice(from.point);
        self.loan.anchor.copy_from_slice(from.u);
        let ground = Ground::new(self.loan.manifold, from.point, from.u, self.loan.course.pace.length, &mut pool)?;
        self.trial.leave(from, &ground, self.step, matches!(self.loan.manifold, Manifold::Flat), pool)?;
        self.loan.batch.set(slot, self.trial.point, self.trial.u);
        Ok(())
    }

    /// Changes a guessed length scale that the first answers refute.
    fn may_rescale(&mut self, factor: f64) -> bool {
        let may = self.loan.settings.radius.is_none() && self.state.rescaled < 4;
        if may {
            self.loan.course.pace.length *= factor;
            self.state.rescaled += 1;
        }
        may
    }

    fn begin(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        {
            let (course, mut pool) = (&*self.loan.course, pool.scope());
            let ground = Ground::new(self.loan.manifold, course.point, course.u, course.pace.length, &mut pool)?;
            self.node.point.copy_from_slice(ground.center.point);
            self.node.u.copy_from_slice(ground.u);
            self.node.basis.copy_from_slice(ground.center.basis);
        }
        self.ask_differences(Stage::Survey, pool)
    }

    fn survey(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        if !norm(self.model).is_finite() {
            return Err(Fault::NotFinite);
        }
        let (length, speed) = (self.length(), norm(self.node.field));
        if norm(self.model) * length < 1e-4 * speed && self.may_rescale(1e3) {
            return self.begin(pool);
        }

        if newton_step(self.model, self.node.field, self.step, pool.scope()) <= AT_REST * length
            || speed <= 1e-9 * length * norm(self.model)
        {
            return self.begin_seek(false, 2.0 * AT_REST * length, pool);
        }
        self.set_out(false, pool)
    }

    /// Chooses the bearing and the tangent. At rest, the start is the root.
    fn set_out(&mut self, at_rest: bool, pool: Pool) -> Attempt<Outcome> {
        let course = &mut *self.loan.course;
        if at_rest {
            self.node.copy_from(&self.root);
            self.model.copy_from_slice(self.loan.finding.gradient);
            course.remember(self.loan.finding);
            self.state.push = course.pace.route == crate::trace::Route::Flow || !self.loan.finding.verdict.regular;
        }
        project(self.z, self.node.basis, course.tangent);
        let aimed = crate::numerics::normalize(self.z) > 1e-6;
        aim((self.node.field, self.model), at_rest, (aimed, self.loan.reversed), [self.v, self.z], pool);
        course.point.copy_from_slice(self.node.point);
        combine(course.tangent, self.node.basis, self.z);
        (course.pace.energy, course.pace.speed) = (self.node.energy(), norm(self.node.field));
        course.set_out(at_rest);
        self.state.level = crate::numerics::dot(self.v, self.node.field);
        (self.state.stage, self.state.departed) = (Stage::Plan, true);
        Ok(Outcome::Departed(at_rest))
    }
}

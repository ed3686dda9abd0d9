//! Measures ∇X by forward differences, and by central ones where a stiff direction would swamp a soft one.
//!
//! In flat space they run along the variables, even where totals are held, since only those directions are sure to have
//! room in a corner of the box.

use super::{SecantView, Stage, Turn};
use crate::geometry::{Attempt, Fault};
use crate::numerics::{Decomposition, Pool, add_scaled, all_finite, distance, dot, norm, project, scale, transpose};
use crate::trace::Route;

/// Forward differences have about this relative error, so an asymmetry or a singular value below it is not resolved.
pub(super) const FORWARD_ERROR: f64 = 2e-3;

impl SecantView<'_, '_> {
    fn directions(&self) -> usize {
        if self.context.system.is_flat() { self.node.point.len() } else { self.step.len() }
    }

    /// The signed spacing along direction `j`: to the side asked for, unless that is outside the box and the other not.
    fn spacing_along(&self, j: usize, backward: bool) -> f64 {
        let (base, system) = (&self.node, self.context.system);
        let (n, spacing) =
            (base.point.len(), if backward == self.state.flipped { self.spacing() } else { -self.spacing() });
        let excess = |spacing: f64| {
            let walls = base.point.iter().zip(system.coordinates.walls()).enumerate();
            walls.fold(0.0, |sum, (i, (x, [low, high]))| {
                let x = x + spacing * if system.is_flat() { f64::from(i == j) } else { base.basis[j * n + i] };
                sum + (x - x.clamp(low, high)).abs()
            })
        };
        if excess(spacing) > excess(-spacing) { -spacing } else { spacing }
    }

    /// Measures at the node. `Measure` asks for the node itself too.
    pub(super) fn ask_differences(&mut self, stage: Stage, mut pool: Pool) -> Attempt<Turn> {
        let (directions, system) = (self.directions(), self.context.system);
        let count = directions + usize::from(stage == Stage::Measure && !self.state.backward);
        for slot in 0..count {
            let spacing = if slot < directions { self.spacing_along(slot, self.state.backward) } else { 0.0 };
            if system.is_flat() {
                let point = self.context.batch.buffer.point_mut(slot);
                point.copy_from_slice(self.node.point);
                point[slot % directions] += spacing;
                system.coordinates.clamp(point);
            } else {
                self.step.iter_mut().enumerate().for_each(|(j, entry)| *entry = if j == slot { spacing } else { 0.0 });
                self.aim_at(false, slot, pool.scope())?;
            }
        }
        self.ask(stage, count)
    }

    pub(super) fn take_differences(&mut self, mut pool: Pool) -> Attempt<Turn> {
        let (m, directions, stage) = (self.step.len(), self.directions(), self.state.stage);
        let backward = core::mem::take(&mut self.state.backward);
        if stage == Stage::Measure && !backward {
            self.node.read(self.context.batch, directions);
        }
        if !all_finite(&self.context.batch.buffer.vectors[..directions * self.node.point.len()]) {
            self.state.flipped ^= !backward;
            return match (backward, self.state.flipped) {
                (true, _) => self.judge_jacobian(false, pool),
                (false, true) => self.ask_differences(stage, pool),
                (false, false) => Err(Fault::NotFinite),
            };
        }
        let (base, jacobian) = (&self.node, &mut *self.jacobian);
        let mut scope = pool.scope();
        let ([change, along], offset, buffer) =
            (scope.several(m), scope.zeros(base.point.len()), &self.context.batch.buffer);
        let fraction = if backward { 0.5 } else { 1.0 };
        if backward {
            scale(jacobian, fraction)
        } else {
            jacobian.fill(0.0)
        }
        for j in 0..directions {
            project(change, base.basis, buffer.vector(j));
            add_scaled(change, -1.0, base.field);
            crate::numerics::difference(offset, buffer.point(j), base.point);
            let spacing = if self.context.system.is_flat() {
                along.iter_mut().zip(base.basis[j..].iter().step_by(directions)).for_each(|(to, from)| *to = *from);
                offset[j]
            } else {
                along.iter_mut().enumerate().for_each(|(i, entry)| *entry = f64::from(i == j));
                dot(offset, &base.basis[j * offset.len()..])
            };
            let columns = jacobian.chunks_exact_mut(m).zip(&*along).filter(|(_, part)| **part != 0.0 && spacing != 0.0);
            columns.for_each(|(column, part)| add_scaled(column, fraction * part / spacing, change));
        }
        self.judge_jacobian(!backward, pool)
    }

    /// Goes on with a measured model, or asks for the backward half of central differences if it `may_refine`.
    pub(super) fn judge_jacobian(&mut self, may_refine: bool, mut pool: Pool) -> Attempt<Turn> {
        let (m, stage, mut scope) = (self.step.len(), self.state.stage, pool.scope());
        let jacobian = &*self.jacobian;
        let mirrored = scope.copy(jacobian);
        transpose(mirrored, m);
        let symmetric = distance(mirrored, jacobian) <= FORWARD_ERROR * norm(jacobian);
        // Newton's method corrects its own errors on the way.
        if may_refine && self.context.path.state.route != Route::Newton {
            let parts = Decomposition::new(jacobian, m, &mut scope);
            if parts.values[parts.weak()] < FORWARD_ERROR * parts.strongest {
                self.state.backward = true;
                return self.ask_differences(stage, pool);
            }
        }
        self.state.flipped = false;
        self.state.symmetric = symmetric && (self.state.symmetric || stage == Stage::Measure);
        (self.state.age, self.state.failures) =
            (0, if self.context.path.state.route == Route::Newton { 0 } else { self.state.failures });
        if stage == Stage::Measure { self.inspect_start(pool) } else { self.plan(pool) }
    }
}

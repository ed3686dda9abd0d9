//! Measures ∇X by forward differences, and by central ones where a stiff direction would swamp a soft one.

use super::{Outcome, Stage, Walker};
use crate::geometry::Attempt;
use crate::numerics::{Pool, Svd, add_scaled, distance, norm, project, scale, transpose};

impl Walker<'_, '_> {
    /// `Sharpen` measures at the root, and the other stages at the node. `Survey` asks for the node itself too.
    pub(super) fn ask_differences(&mut self, stage: Stage, mut pool: Pool) -> Attempt<Outcome> {
        let (m, spacing) = (self.step.len(), if self.state.backward { -self.spacing() } else { self.spacing() });
        let count = m + usize::from(stage == Stage::Survey && !self.state.backward);
        for slot in 0..count {
            self.step.iter_mut().enumerate().for_each(|(j, entry)| *entry = if j == slot { spacing } else { 0.0 });
            self.aim_at(stage == Stage::Sharpen, slot, pool.scope())?;
        }
        self.ask(stage, count)
    }

    pub(super) fn take_differences(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        let (m, spacing, stage) = (self.step.len(), self.spacing(), self.state.stage);
        let backward = core::mem::take(&mut self.state.backward);
        if stage == Stage::Survey && !backward {
            self.node.read(self.loan.batch, m);
        }
        let (spot, model) =
            if stage == Stage::Sharpen { (&self.root, &mut *self.root_model) } else { (&self.node, &mut *self.model) };
        let mut scope = pool.scope();
        let change = scope.zeros(m);
        for (j, column) in model.chunks_exact_mut(m).enumerate() {
            project(change, spot.basis, self.loan.batch.shelf.vector(j));
            add_scaled(change, -1.0, spot.field);
            if backward {
                scale(column, 0.5)
            } else {
                column.fill(0.0)
            }
            add_scaled(column, if backward { -0.5 } else { 1.0 } / spacing, change);
        }
        let mirrored = scope.copy(model);
        transpose(mirrored, m);
        let symmetric = distance(mirrored, model) <= 2e-3 * norm(model);
        let values = Svd::new(model, m, &mut scope).values;
        if !backward && values[m - 1] < 2e-3 * values[0] {
            self.state.backward = true;
            return self.ask_differences(stage, pool);
        }
        self.state.symmetric = symmetric && (self.state.symmetric || stage == Stage::Survey);
        if stage == Stage::Sharpen {
            self.keep_gradient();
            return self.newton(pool);
        }
        self.state.age = 0;
        if stage == Stage::Survey { self.survey(pool) } else { self.plan(pool) }
    }
}

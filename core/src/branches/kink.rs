//! Crosses a corner of a branch, where the field has a kink. No step is short enough to follow that.

use super::archive::{Special, Verdict};
use super::solver::{Fault, Try, tried};
use super::tracer::Tracer;
use crate::numerics::{Pool, add_scaled, scale};
use crate::thresholds::{CLEAR, NEAR, SHORT, SIX_DIGITS};

/// More hops than this in a row are no kinks, but a field that cannot be followed.
const MOST_HOPS: u32 = 4;

impl Tracer<'_> {
    /// It clears what differences blur.
    pub fn hop(&self) -> f64 {
        (CLEAR * self.solver.state.precision.blur()).min(NEAR)
    }

    /// The Jacobian just ahead gives the line on which the branch goes on. Its right half is the one that keeps that line.
    pub fn cross_kink(&mut self, mut pool: Pool) -> Try {
        self.walk.hops += 1;
        (self.walk.hops <= MOST_HOPS).then_some(()).ok_or(Fault::Lost)?;
        let (hop, solver, old) = (self.hop(), &mut self.solver, &self.current);
        let ([mut ahead, mut next], values) = ([(); 2].map(|()| solver.node(&mut pool)), pool.zeros(old.y.len()));
        ahead.copy_from(old);
        add_scaled(ahead.y, hop, old.tangent);
        solver.clamp(ahead.y);
        solver.equations(ahead.y, values, pool.scope())?;
        solver.linearize(ahead.y, values, solver.fastest(old.tangent), pool.scope())?;
        solver.tangent(ahead.tangent, pool.scope());
        let along = solver.fastest(ahead.tangent);
        scale(
            ahead.tangent,
            libm::copysign(1.0 / solver.length(ahead.tangent), ahead.tangent[along] * old.tangent[along]),
        );
        let angle = |solver: &super::solver::Solver, a: &[f64], b: &[f64]| {
            solver.most(|j| a[j] - b[j]).min(solver.most(|j| a[j] + b[j]))
        };
        let corner = angle(solver, ahead.tangent, old.tangent);
        let is_corner = corner > SIX_DIGITS.max(solver.state.precision.flatness());
        for _ in 0..1 + usize::from(is_corner) {
            next.y.copy_from_slice(old.y);
            add_scaled(next.y, hop, ahead.tangent);

            let has_landed = tried(
                solver
                    .correct(next.y, along, 0.5 * hop, false, pool.scope())
                    .and_then(|()| solver.examine(&mut next, Some(&ahead), pool.scope())),
            )?
            .is_some();
            if has_landed
                && solver.arc(old, &next, along) > 0.5 * hop
                && (!is_corner || angle(solver, next.tangent, ahead.tangent) < 0.5 * corner)
            {
                let (before, after) = (old.facts.signature, next.facts.signature);
                if solver.state.locus.is_none()
                    && (before.has_turned != after.has_turned || before.unstable != after.unstable)
                {
                    let kind = if before.has_turned == after.has_turned { Special::Kink } else { Special::Fold };
                    // Over a long hop, a smooth turn may pass for a corner.
                    let (error, is_established) = (2.0 * hop, hop <= SHORT);
                    values.iter_mut().zip(&*solver.arrays.scales).for_each(|(value, scale)| *value = error * scale);
                    ahead.copy_from(old);
                    self.list(&ahead, values, Verdict { is_established, ..Verdict::at_kink(kind) })?;
                }
                self.move_to(&next)?;
                (self.walk.previous, self.walk.stride) = (None, CLEAR * hop);
                return Ok(());
            }
            scale(ahead.tangent, -1.0);
        }
        Err(Fault::Lost)
    }
}

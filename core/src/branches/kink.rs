//! Crosses a corner of a branch, where the field has a kink. No step is short enough to follow that.

use super::archive::{Special, Verdict};
use super::solver::{Fault, Solver, Try, tried};
use super::tracer::Tracer;
use crate::numerics::{Pool, add_scaled, generic_wave, scale};
use crate::thresholds::{CLEAR, NEAR, SHORT, SINGLE_PRECISION, SIX_DIGITS};

/// More hops than this in a row are no kinks, but a field that cannot be followed.
const MOST_HOPS: u32 = 4;
/// A tenth of the step leaves a tenth of the second difference at a kink, and a hundredth elsewhere. This lies between.
const KINK_RATIO: f64 = 0.03;

impl Solver<'_> {
    /// Whether the field's slope or value jumps within about this length of a point. A second difference across a kink
    /// shrinks only as its step does, and one of a smooth field as the square.
    pub fn has_kink(&mut self, y: &[f64], length: f64, mut pool: Pool) -> Try<bool> {
        let (n, [place, center, values, near, far]) = (self.shape.n, pool.several(y.len()));
        self.rates(y, center, pool.scope())?;
        for (difference, stretch) in [(&mut *near, 1.0), (&mut *far, CLEAR)] {
            for way in [-1.0, 1.0] {
                for (j, place) in place.iter_mut().enumerate() {
                    let (step, [low, high]) =
                        (stretch * length.max(SINGLE_PRECISION) * self.arrays.scales[j], self.arrays.walls[j]);
                    let has_room = (y[j] - low).min(high - y[j]) >= CLEAR * step / stretch;
                    *place = y[j] + if has_room { way * step * generic_wave(j) } else { 0.0 };
                }
                self.rates(place, values, pool.scope())?;
                (0..n).for_each(|i| difference[i] += values[i] - center[i]);
            }
        }
        Ok((0..n).any(|i| near[i].abs() > CLEAR * self.arrays.noise[i] + KINK_RATIO * far[i].abs()))
    }
}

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
        let angle =
            |solver: &Solver, a: &[f64], b: &[f64]| solver.most(|j| a[j] - b[j]).min(solver.most(|j| a[j] + b[j]));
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
                    // Where the field is smooth, it is an eigenvalue within its rounding that has changed its sign.
                    solver.has_kink(old.y, hop, pool.scope())?.then_some(()).ok_or(Fault::Singular)?;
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

//! Whether the stencil that gives the gradient of a bare energy resolves that energy.
//!
//! Its width comes from the search, and may be so large that it steps over a whole barrier. So ever narrower stencils must
//! give the same gradient and the same change of it, within a noise that grows as they shrink. If one does not, the audit
//! begins anew on that scale.

use super::linear::{Factors, Held};
use super::regular::FLANK;
use super::{Auditor, Conclusion, Next, generic};
use crate::equilibrium::Doubt;
use crate::geometry::{Attempt, EvaluationBudget};
use crate::numerics::{Pool, add_scaled, all_finite, combine_magnitudes};
use crate::thresholds::SHORT;

/// The first stencil has this fraction of the width. It shows the truncation error, which lies near the noise.
const FIRST_FRACTION: f64 = 0.5;
/// Each later one is this many times narrower, so only a feature within some thousand times the noise slips between two.
const NARROWER: f64 = 32.0;
/// With this many, the last is 10⁻¹³ of the first, which is as far as a search can misjudge a length.
const MOST_RUNGS: usize = 10;
/// A stencil that changes the slopes by more than this fraction is too wide. One that suits the energy stays far below it.
const RESOLVED: f64 = 1e-6;
/// An energy that is still not resolved after this many new beginnings has no scale, as at a kink.
const MOST_NARROWINGS: u8 = 4;

impl Auditor<'_> {
    /// The offset along unknown `j` at which a stencil with this fraction of the width is tried again.
    fn stencil_offset(&self, j: usize, fraction: f64) -> f64 {
        self.roomier_side(j).0 * generic(j).abs() * fraction * self.spacings[j].max(SHORT * self.subject.range(j))
    }

    /// Writes how far a narrower stencil is from the usual one: in the equations, and in their change over its offset.
    fn compare_stencil(
        &self,
        fraction: f64,
        budget: &EvaluationBudget,
        gaps: [&mut [f64]; 2],
        mut pool: Pool,
    ) -> Attempt {
        let ([bias, bend], [place, wide]) = (gaps, pool.several(self.size()));
        place.iter_mut().enumerate().for_each(|(j, x)| *x = self.point[j] + self.stencil_offset(j, fraction));
        self.subject.evaluate(self.point, fraction, budget, bias, pool.scope())?;
        self.subject.evaluate(place, fraction, budget, bend, pool.scope())?;
        self.subject.evaluate(place, 1.0, budget, wide, pool)?;
        add_scaled(bias, -1.0, self.values);
        add_scaled(bend, -1.0, wide);
        add_scaled(bend, -1.0, bias);
        Ok(())
    }

    /// Adds what the stencil leaves out to the errors of the point and of the Jacobian. If that is too much, returns what
    /// takes the place of the verdict.
    #[inline(never)]
    pub(super) fn test_stencil(&mut self, budget: &EvaluationBudget, mut pool: Pool) -> Attempt<Option<Next>> {
        let (size, [bias, bend, biases, bends, noise, terms, offsets]) = (self.size(), pool.several(self.size()));
        offsets.iter_mut().enumerate().for_each(|(j, offset)| *offset = self.stencil_offset(j, 1.0).abs());
        combine_magnitudes(terms, self.jacobian, Some(offsets));
        self.write_noise(self.point, self.values, noise, pool.scope());
        let has_digits = |fraction: f64| {
            (0..size).all(|j| self.stencil_offset(j, fraction).abs() > NARROWER * self.subject.grain(j, self.point[j]))
        };
        let fractions =
            core::iter::successors(Some(FIRST_FRACTION), |fraction| Some(fraction / NARROWER)).take(MOST_RUNGS);
        // The narrowest shows little but noise, and so guards against a measurement of it that was low by chance.
        let narrowest = fractions.clone().take_while(|&fraction| has_digits(fraction)).last().unwrap_or(FIRST_FRACTION);
        self.compare_stencil(narrowest, budget, [bias, bend], pool.scope())?;
        (0..size).for_each(|i| noise[i] = noise[i].max(narrowest * bias[i].abs().max(bend[i].abs())));
        for fraction in fractions.take_while(|&fraction| fraction > narrowest || fraction == FIRST_FRACTION) {
            self.compare_stencil(fraction, budget, [bias, bend], pool.scope())?;
            for i in 0..size {
                let allowed = FLANK * noise[i] / fraction;
                let [gap, change] = [bias[i], bend[i]].map(|gap| gap.abs() - allowed);
                if gap.max(change / fraction) > RESOLVED * terms[i] {
                    return Ok(Some(self.narrow(fraction.min(1.0 / NARROWER))));
                }
                let kept = if fraction == FIRST_FRACTION { allowed } else { 0.0 };
                (biases[i], bends[i]) = (biases[i].max(gap + kept), bends[i].max((change + kept) / fraction));
            }
        }
        for at in 0..size * size {
            self.uncertainty[at] += bends[at % size] / offsets[at / size];
        }
        let held = Held::new(self, &mut pool);
        held.pivots().for_each(|pivot| biases[pivot] = 0.0);
        let factors = Factors::new(self, &held, &mut pool);
        factors.spread(biases, bias, pool);
        if self.state.newton.freedom == super::polish::Freedom::All && all_finite(bias) {
            add_scaled(self.floors, 1.0, bias);
        }
        Ok(None)
    }

    fn narrow(&mut self, fraction: f64) -> Next {
        if self.state.narrowings >= MOST_NARROWINGS {
            return Next::End(Conclusion::Candidate(Doubt::Gradient));
        }
        self.begin_anew(fraction * self.state.length)
    }
}

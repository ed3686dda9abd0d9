//! Polishes a zero of a learned chart, has the chart's evidence weighed, and bounds its error.

use super::linearization::Linearization;
use super::optional;
use super::polisher::{Landing, Polisher};
use super::probe::{degenerate, regular};
use crate::dimensions::Dimensions;
use crate::equilibrium::Verdict;
use crate::geometry::{Attempt, Chart, Jet};
use crate::numerics::{Pool, add_scaled, distance, norm};

/// Newton's method is slow at a multiple root. This takes one of order ten down to rounding error.
const MOST_ROUNDS: u32 = 400;
/// A singular value below this share of the largest is rounding error, and Newton's method takes no step along it.
const IDLE: f64 = 1e-14;
/// Nor does it where noise alone would move it by this share of its reach.
const WANDERING: f64 = 0.3;
/// It stays within this many times its reach.
const LEASH: f64 = 2.0;
/// A step below this share of the length scale is not worth shortening.
const TINY: f64 = 1e-10;
/// Near the origin, the last digits of this share of the length scale are the last that count.
const SMALLEST_COORDINATE: f64 = 0.01;

#[derive(Clone, Copy)]
pub(super) struct Examiner<'a> {
    pub chart: &'a dyn Chart,
    pub reach: f64,
    pub length: f64,
}

/// The space of an examination, beside the chart's own: a probe that settles by Newton's method, each with a
/// linearization.
pub(crate) const fn examination_space(dimensions @ Dimensions { n, m }: Dimensions) -> usize {
    let (probe, newton) = (Jet::len(dimensions) + 8 * m, 2 * n + 6 * m);
    probe + newton + 2 * Linearization::len(m)
}

/// Moves `u` to the zero within `reach`, if there is one, and leaves `jet` there. `arrival` is the ambient direction of
/// arrival, and `length` the distance over which the field changes.
pub(crate) fn examine(
    chart: &dyn Chart,
    u: &mut [f64],
    jet: &mut Jet,
    arrival: Option<&[f64]>,
    reach: f64,
    length: f64,
    pool: Pool,
) -> Attempt<Option<Verdict>> {
    let mut pool = pool.within(examination_space(chart.dimensions()) + chart.space());
    let examiner = Examiner { chart, reach, length };
    let mut judge = || -> Attempt<Option<Verdict>> {
        examiner.newton(u, jet, 0, MOST_ROUNDS, pool.scope())?;
        let mut verdict = regular(examiner, u, jet, pool.scope())?;
        if verdict.is_none() {
            examiner.settle(u, jet, pool.scope())?;
            verdict = degenerate(examiner, u, jet, arrival, pool.scope())?;
        }
        Ok(verdict)
    };
    Ok(optional(judge())?.flatten())
}

impl Examiner<'_> {
    /// Steps along a curved set of zeros keep leaving it, so the strong directions settle alone at the end.
    fn settle(&self, u: &mut [f64], jet: &mut Jet, mut pool: Pool) -> Attempt {
        /// A singular value below this share of ∇X is weak.
        const WEAK: f64 = 1e-3;
        const ROUNDS: u32 = 4;
        let (least, mut scope) = (WEAK * norm(jet.gradient), pool.scope());
        let linear = Linearization::new(self.chart, u, jet, self.length, &mut scope);
        let weak = linear.parts.values.iter().filter(|&&value| value <= least).count();
        if weak > 0 {
            self.newton(u, jet, weak, ROUNDS, pool)?;
        }
        Ok(())
    }

    /// Newton's method along all singular directions but the `idle` weakest.
    pub fn newton(&self, u: &mut [f64], jet: &mut Jet, idle: usize, rounds: u32, mut pool: Pool) -> Attempt {
        let [step, shift, trial] = pool.several(u.len());
        self.chart.jet(u, jet, pool.scope())?;
        let (home, mut polisher) =
            (&*pool.copy(jet.frame.point), Polisher::new(self.reach, TINY * self.length, u32::MAX));
        for _ in 0..rounds {
            let mut pool = pool.scope();
            let linear = Linearization::new(self.chart, u, jet, self.length, &mut pool);
            let gains = pool.copy(linear.parts.values);
            let rank = gains.len().saturating_sub(idle);
            for (i, gain) in gains.iter_mut().enumerate() {
                let (value, floor) = (*gain, linear.floors[i]);
                // Noise over a vanishing singular value would only wander along a set of zeros.
                let wanders = linear.residuals[i] <= floor && floor > WANDERING * self.reach * value;
                let is_idle = i >= rank || value <= IDLE * linear.parts.strongest || wanders;
                *gain = if is_idle || !value.is_normal() { 0.0 } else { 1.0 / value };
            }
            linear.parts.solve(jet.field, gains, step);
            let (size, speed) = (norm(step), norm(jet.field));
            if !(size > f64::EPSILON * (norm(jet.frame.point) + SMALLEST_COORDINATE * self.length)) {
                break;
            }
            jet.frame.to_coordinates(step, shift);
            polisher.refresh();
            loop {
                let Some(share) = polisher.plan(size) else {
                    return self.chart.jet(u, jet, pool);
                };
                trial.copy_from_slice(u);
                add_scaled(trial, -share, shift);
                let mut landing = Landing { size: f64::NAN, residual_share: f64::NAN };
                if optional(self.chart.jet(trial, jet, pool.scope()))?.is_some()
                    && distance(jet.frame.point, home) <= LEASH * self.reach
                {
                    linear.parts.solve(jet.field, gains, step);
                    landing = Landing { size: norm(step), residual_share: norm(jet.field) / speed };
                }
                if polisher.keeps(landing) {
                    break;
                }
            }
            u.copy_from_slice(trial);
        }
        Ok(())
    }
}

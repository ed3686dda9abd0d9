//! Polishes a candidate zero on a chart, has it judged, and bounds its error.

use super::linearization::Linearization;
use super::optional;
use super::polisher::{Landing, Move, Polisher, Standing};
use super::probe::{degenerate, regular};
use super::zero::CLEAR;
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
pub(super) const fn space(dimensions @ Dimensions { n, m }: Dimensions) -> usize {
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
    let mut pool = pool.within(space(chart.dimensions()) + chart.space());
    let examiner = Examiner { chart, reach, length };
    let mut judge = || -> Attempt<Option<Verdict>> {
        examiner.newton(u, jet, 0, MOST_ROUNDS, pool.scope())?;
        examiner.snaps(u, jet, pool.scope())?;
        let mut verdict = regular(examiner, u, jet, pool.scope())?;
        if verdict.is_none() {
            let weak = examiner.settle(u, jet, pool.scope())?;
            verdict = degenerate(examiner, u, jet, arrival, weak, pool.scope())?;
        }
        Ok(verdict.filter(|verdict| chart.is_whole_zero(jet, verdict.error, pool.scope())))
    };
    Ok(optional(judge())?.flatten())
}

impl Examiner<'_> {
    /// Steps along a curved set of zeros keep leaving it, so the strong directions settle alone at the end. Returns how
    /// many are weak.
    fn settle(&self, u: &mut [f64], jet: &mut Jet, mut pool: Pool) -> Attempt<usize> {
        /// A singular value below this share of ∇X is weak.
        const WEAK: f64 = 1e-3;
        const ROUNDS: u32 = 4;
        let (least, mut scope) = (WEAK * norm(jet.gradient), pool.scope());
        let linear = Linearization::new(self.chart, u, jet, self.length, false, &mut scope);
        let weak = linear.parts.values.iter().filter(|&&value| value <= least).count();
        if weak > 0 {
            self.newton(u, jet, weak, ROUNDS, pool)?;
        }
        Ok(weak)
    }

    /// Newton's method along all singular directions but the `idle` weakest.
    pub fn newton(&self, u: &mut [f64], jet: &mut Jet, idle: usize, rounds: u32, mut pool: Pool) -> Attempt {
        let [step, shift, trial] = pool.several(u.len());
        self.chart.jet(u, jet, pool.scope())?;
        let (home, mut polisher) =
            (&*pool.copy(jet.frame.point), Polisher::new(self.reach, TINY * self.length, u32::MAX));
        for _ in 0..rounds {
            let mut pool = pool.scope();
            let linear = Linearization::new(self.chart, u, jet, self.length, idle == 0, &mut pool);
            let gains = pool.copy(linear.parts.values);
            let rank = gains.len().saturating_sub(idle);
            for (i, gain) in gains.iter_mut().enumerate() {
                let (value, floor) = (*gain, linear.floors[i]);
                // Noise over a vanishing singular value would only wander along a set of zeros.
                let wanders =
                    linear.residuals[i] <= floor && floor > WANDERING * self.reach * linear.direction(i, step);
                let is_idle = i >= rank || value <= IDLE * linear.parts.strongest || wanders;
                *gain = if is_idle || !value.is_normal() { 0.0 } else { 1.0 / value };
            }
            let (size, speed, excess) =
                (linear.solve(jet.field, gains, step, pool.scope()), norm(jet.field), linear.excess(jet.field));
            let is_fine = !(size > f64::EPSILON * (norm(jet.frame.point) + SMALLEST_COORDINATE * self.length));
            if is_fine && (!(size > 0.0 && excess > 1.0) || (idle == 0 && self.snaps(u, jet, pool.scope())?)) {
                break;
            }
            jet.frame.to_coordinates(step, shift);
            polisher.refresh();
            loop {
                let Move::Step(share) =
                    polisher.plan(Standing { size, is_precise: false, is_stale: false, wants_gradient: false })
                else {
                    return self.chart.jet(u, jet, pool);
                };
                trial.copy_from_slice(u);
                add_scaled(trial, -share, shift);
                let mut landing = Landing { size: f64::NAN, residual_share: f64::NAN };
                if optional(self.chart.jet(trial, jet, pool.scope()))?.is_some()
                    && distance(jet.frame.point, home) <= LEASH * self.reach
                {
                    // The equation that is farthest above its rounding error may be too small to show in |X|.
                    let excess_share = if excess > CLEAR { linear.excess(jet.field) / excess } else { 1.0 };
                    let residual_share = (norm(jet.field) / speed).min(excess_share);
                    landing = Landing { size: linear.solve(jet.field, gains, step, pool.scope()), residual_share };
                }
                if polisher.keeps(landing) {
                    break;
                }
            }
            u.copy_from_slice(trial);
        }
        Ok(())
    }

    /// No relative error reaches a coordinate that is exactly 0. So if the equations do not vanish within their bound,
    /// this sets the smallest coordinates to 0, and keeps that if they then do.
    fn snaps(&self, u: &mut [f64], jet: &mut Jet, mut pool: Pool) -> Attempt<bool> {
        /// Coordinates below these shares of the length scale are tried, the fewest first.
        const SHARES: [f64; 3] = [1e-30, 1e-14, 1e-4];
        let [snapped, rounding] = pool.several(u.len());
        let mut misses = |u: &[f64], jet: &Jet, pool: Pool| {
            self.chart.rounding(u, jet, self.length, rounding, pool)
                && jet.field.iter().zip(&*rounding).any(|(value, error)| value.abs() > CLEAR * error)
        };
        if !misses(u, jet, pool.scope()) {
            return Ok(false);
        }
        let mut most_snapped = 0;
        for share in SHARES {
            snapped.iter_mut().zip(&*u).for_each(|(to, &x)| *to = if x.abs() < share * self.length { 0.0 } else { x });
            let count = snapped.iter().zip(&*u).filter(|(to, x)| to != x).count();
            if count > core::mem::replace(&mut most_snapped, count)
                && optional(self.chart.jet(snapped, jet, pool.scope()))?.is_some()
                && !misses(snapped, jet, pool.scope())
            {
                u.copy_from_slice(snapped);
                return Ok(true);
            }
        }
        if most_snapped > 0 { self.chart.jet(u, jet, pool).map(|()| false) } else { Ok(false) }
    }
}

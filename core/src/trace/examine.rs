//! Polishes a zero of a learned chart, has the chart's evidence weighed, and bounds its error.

use super::linearization::Linearization;
use super::optional;
use super::probe::{degenerate, regular};
use crate::dimensions::Dimensions;
use crate::equilibrium::Verdict;
use crate::geometry::{Attempt, Chart, Jet};
use crate::nonlinear::{Damping, damped_newton};
use crate::numerics::{Pool, distance, norm};
use crate::thresholds::{MOST_ITERATIONS, SLIGHT, SOLVE_ROUNDING};

/// Newton's method takes no step along a direction in which noise alone would move it by this fraction of its reach.
const WANDERING: f64 = 0.3;
/// It stays within this many times its reach.
const FARTHEST: f64 = 2.0;
/// A step that fails this often in a row has met rounding or noise.
const MOST_FAILURES: u32 = 6;
/// Near the origin, the last digits of this fraction of the length scale are the last that count.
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
        examiner.newton(u, jet, 0, MOST_ITERATIONS, pool.scope())?;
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
        /// The strong directions converge quadratically, so few rounds settle them.
        const ROUNDS: u32 = 4;
        let (least, mut scope) = (SLIGHT * norm(jet.jacobian), pool.scope());
        let linear = Linearization::new(self.chart, u, jet, self.length, &mut scope);
        let weak = linear.parts.values.iter().filter(|&&value| value <= least).count();
        if weak > 0 {
            self.newton(u, jet, weak, ROUNDS, pool)?;
        }
        Ok(())
    }

    /// Newton's method along all singular directions but the `idle` weakest.
    pub fn newton(&self, u: &mut [f64], jet: &mut Jet, idle: usize, rounds: u32, mut pool: Pool) -> Attempt {
        self.chart.jet(u, jet, pool.scope())?;
        let home = &*pool.copy(jet.frame.point);
        // The length on the manifold of a unit step in the coordinates, on average.
        let stretch = norm(jet.frame.root) / libm::sqrt(u.len() as f64);
        let damping = Damping::new(self.reach / stretch, rounds, MOST_FAILURES);
        damped_newton(u, damping, pool, &mut |u, shift, mut pool| {
            if self.chart.jet(u, jet, pool.scope()).is_err() || distance(jet.frame.point, home) > FARTHEST * self.reach
            {
                return f64::NAN;
            }
            let linear = Linearization::new(self.chart, u, jet, self.length, &mut pool);
            let (gains, step) = (pool.copy(linear.parts.values), pool.zeros(u.len()));
            let rank = gains.len().saturating_sub(idle);
            for (i, gain) in gains.iter_mut().enumerate() {
                let (value, floor) = (*gain, linear.floors[i]);
                // Noise over a vanishing singular value would only wander along a set of zeros.
                let wanders = linear.residuals[i] <= floor && floor > WANDERING * self.reach * value;
                let is_idle = i >= rank || value <= SOLVE_ROUNDING * linear.parts.strongest || wanders;
                *gain = if is_idle || !value.is_normal() { 0.0 } else { -1.0 / value };
            }
            linear.parts.solve(jet.field, gains, step);
            let size = norm(step);
            if size <= f64::EPSILON * (norm(jet.frame.point) + SMALLEST_COORDINATE * self.length) {
                step.fill(0.0);
            }
            jet.frame.to_coordinates(step, shift);
            // No scaling of the equations can hide whether the step has shrunk.
            size
        });
        Ok(())
    }
}

//! The two ways from one node to the next: a Runge–Kutta step, and a leap over a place where isoclines cross.
//!
//! The step is Dormand and Prince's (1980).

use super::node::Node;
use super::path::PathState;
use crate::geometry::{Attempt, Chart, Uncertainty};
use crate::numerics::{Pool, add_scaled, distance, dot, norm};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, UNCERTAINTIES};

/// The Dormand–Prince pair of orders 5 and 4. The last stage is the step's end.
const STAGES: [&[f64]; 6] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR_WEIGHTS: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

/// The weight of λ's mismatch in its error. It is small, since the mismatch is the error of a lower order.
const MISMATCH: f64 = 1e-3;
/// A leap's end is corrected to between these fractions of its length, as the uncertainty allows.
const LEAP_PRECISION: [f64; 2] = [1e-8, 1e-3];
/// Its middle may be off the curve by its uncertainty, and this fraction of its length.
const LEAP_CORRECTOR_RATIO: f64 = 1e-4;
/// It may turn by this angle more than is foretold.
const LEAP_TURN: f64 = 0.2;
/// It may also turn by this many times what the curvature so far foretells.
const LEAP_BEND: f64 = 1.3;

/// A step's estimated errors in the point, the bearing and λ.
pub(super) struct Errors {
    pub point: f64,
    pub bearing: f64,
    pub level: f64,
}

pub(super) fn runge_kutta(
    chart: &dyn Chart,
    start: &Node,
    end: &mut Node,
    span: f64,
    guide: &[f64],
    mut pool: Pool,
) -> Attempt<Errors> {
    let m = start.u.len();
    let [velocities, swings] = pool.several(7 * m);
    let mut slopes = [start.slope; 7];
    velocities[..m].copy_from_slice(start.velocity);
    swings[..m].copy_from_slice(start.swing);
    let mix = |sum: &mut [f64], rates: &[f64], weights: &[f64]| {
        rates.chunks_exact(m).zip(weights).for_each(|(rate, weight)| add_scaled(sum, span * weight, rate));
    };
    for (stage, weights) in (1..).zip(STAGES) {
        end.u.copy_from_slice(start.u);
        end.bearing.copy_from_slice(start.bearing);
        mix(end.u, velocities, weights);
        mix(end.bearing, swings, weights);
        end.evaluate(chart, guide, pool.scope())?;
        velocities[stage * m..][..m].copy_from_slice(end.velocity);
        swings[stage * m..][..m].copy_from_slice(end.swing);
        slopes[stage] = end.slope;
    }
    let [error, components] = pool.several(m);
    let [point, bearing] = [&*velocities, &*swings].map(|rates| {
        error.fill(0.0);
        mix(error, rates, &ERROR_WEIGHTS);
        end.jet.frame.to_components(error, components);
        norm(components)
    });
    // λ is known at the end, so a mismatch shows a feature or a pole that all stages missed.
    let mismatch = start.level + span * dot(&slopes[..6], STAGES[5]) - end.level;
    Ok(Errors { point, bearing, level: (span * dot(&slopes, &ERROR_WEIGHTS)).abs() + MISMATCH * mismatch.abs() })
}

/// Near a crossing the neighbouring isoclines turn sharply, so stages that are slightly off the curve would too.
/// This goes straight over it instead, and returns the arc's length if the curve is really there.
pub(super) fn leap(
    chart: &dyn Chart,
    path: &PathState,
    start: &mut Node,
    end: &mut Node,
    span: f64,
    uncertainty: Uncertainty,
    mut pool: Pool,
) -> Attempt<Option<f64>> {
    let [bend, turn, heading, halfway] = pool.several(start.u.len());
    start.jet.frame.pull(path.turning, bend);
    chart.christoffel(start.u, &start.jet.frame, start.velocity, start.velocity, turn, pool.scope())?;
    add_scaled(bend, -1.0, turn);
    /// The midpoint rule carries the bearing along the parabola, in this many pieces.
    const PIECES: u32 = 8;
    let piece = span / f64::from(PIECES);
    end.bearing.copy_from_slice(start.bearing);
    for half in 0..=2 * PIECES {
        let s = 0.5 * piece * f64::from(half);
        end.u.copy_from_slice(start.u);
        add_scaled(end.u, s, start.velocity);
        add_scaled(end.u, 0.5 * s * s, bend);
        heading.copy_from_slice(start.velocity);
        add_scaled(heading, s, bend);
        chart.embed(end.u, &mut end.jet.frame, pool.scope())?;
        if half % 2 == 0 {
            halfway.copy_from_slice(end.bearing);
        }
        chart.christoffel(end.u, &end.jet.frame, heading, halfway, turn, pool.scope())?;
        if half % 2 == 0 { add_scaled(halfway, -0.5 * piece, turn) } else { add_scaled(end.bearing, -piece, turn) }
    }
    end.evaluate(chart, path.tangent, pool.scope())?;
    let precision =
        LEAP_PRECISION[0] * span + (uncertainty.field / CLEAR / path.state.separation).min(LEAP_PRECISION[1] * span);
    if !end.correct(chart, path.tangent, precision, CAPTURE_RADIUS * span, pool.scope())? {
        return Ok(None);
    }
    let tangent = pool.zeros(path.point.len());
    end.tangent(tangent);
    let angle = distance(tangent, path.tangent);
    let arc = distance(start.jet.frame.point, end.jet.frame.point) * (1.0 + angle * angle / 24.0);
    let mut middle = Node::new(chart, &mut pool);
    middle.between(0.5, start, end, arc);
    middle.evaluate(chart, path.tangent, pool.scope())?;
    let blur = uncertainty.field + uncertainty.bearing * middle.level.abs() + middle.jet.rounding(span);
    let allowed = UNCERTAINTIES * blur + LEAP_CORRECTOR_RATIO * path.state.separation * span;
    Ok((angle < LEAP_TURN + LEAP_BEND * span * norm(path.turning) && middle.misalignment(pool) <= allowed)
        .then_some(arc))
}

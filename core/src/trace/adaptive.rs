//! One step of the default scheme: predict, correct, look for zeros, and choose the next step.
//!
//! It is predictor–corrector continuation (Allgower and Georg, Numerical Continuation Methods, 1990) of the curve X =
//! λV, along which V is parallel.

use super::node::Node;
use super::predictor::{leap, runge_kutta};
use super::zeros::{Passage, Passed};
use super::{PathState, Progress, Refusal, StepContext, optional};
use crate::equilibrium::Finding;
use crate::geometry::{Attempt, Fault, Uncertainty, locate};
use crate::nonlinear::{BLIND_CUT, Controller, Estimate, Ruling};
use crate::numerics::{LARGEST_DENSE, LAST_DIGITS, NEGLIGIBLE, Pool, combine, distance, norm, scale};
use crate::thresholds::{AIM, CANCELLED, CAPTURE_RADIUS, NARROWER, SINGLE_PRECISION, SIX_DIGITS};

/// The most that the tangent may turn in one step, in radians, so that the path looks smooth and keeps to its branch.
pub(super) const TURN: f64 = 0.225;
/// The next step aims at this fraction of the accepted error, which is a step of 0.8 times the longest.
const ERROR_AIM: f64 = 0.33;
/// The order of the error estimate.
const ORDER: f64 = 5.0;
/// λ only has to show its zeros, so its relative error may be this many tolerances.
const LEVEL_TOLERANCES: f64 = 30.0;
/// It may also be this many times its rounding error, which no shorter step would lessen.
pub(super) const LEVEL_ROUNDINGS: f64 = 100.0;
/// The corrector goes down to this fraction of the tolerance.
const CORRECTED: f64 = 0.1;

/// A leap has cleared the crossing if the singular value is back at this fraction of its last value.
const CLEARED: f64 = 0.3;
/// The singular value is extrapolated if it fell to this fraction in one step.
const FALLING: f64 = 0.95;

/// How closely the curve is followed.
struct Accuracy {
    /// The most error of one step: in the bearing, and in the point as a fraction of the length scale.
    tolerance: f64,
    /// A leap over a crossing begins within this fraction of the length scale, and before the tangent turns by this angle.
    leap_fraction: f64,
    leap_turn: f64,
    /// It is at most this many steps long.
    leap_steps: f64,
}

impl Accuracy {
    /// On an exact chart the curve is followed to about half of the digits.
    const EXACT: Self = Self { tolerance: 1.8e-8, leap_fraction: 0.15, leap_turn: 0.2, leap_steps: 4.0 };
    /// A learned curve is no better than its fit, and bends away from a crossing sooner, so the leap begins farther
    /// out.
    const LEARNED: Self = Self { tolerance: 1.8e-5, leap_fraction: 0.35, leap_turn: 0.3, leap_steps: 10.0 };

    /// A scout must still tell apart zeros that are much closer than a step.
    const SCOUTING: Self = Self { tolerance: 1e-6, ..Self::EXACT };

    fn of(context: StepContext, path: &PathState) -> Self {
        match context.radius {
            Some(_) => Self::LEARNED,
            None if path.state.scouts => Self::SCOUTING,
            None => Self::EXACT,
        }
    }
}

pub(super) fn step(
    context: StepContext,
    path: &mut PathState,
    finding: &mut Finding,
    mut pool: Pool,
) -> Attempt<Progress> {
    let (chart, length) = (context.chart, context.length(path));
    let (mut start, mut end) = (Node::new(chart, &mut pool), Node::new(chart, &mut pool));
    start.resume(chart, path, pool.scope())?;
    if context.radius.is_some() && !path.state.moved_in_chart {
        rejoin(context, path, &mut start, pool.scope())?;
    }
    start.tangent(path.tangent);
    let mut uncertainty = chart.uncertainty(start.u, &start.jet, pool.scope());
    path.state.bearing_uncertainty = path.state.bearing_uncertainty.max(uncertainty.bearing);
    uncertainty.bearing = path.state.bearing_uncertainty;

    let Accuracy { leap_fraction, leap_steps, leap_turn, .. } = Accuracy::of(context, path);
    let leap_from = (leap_fraction * length).min(leap_turn / norm(path.turning));
    let mut leapt = None;
    if let Some(ahead) = path.state.crossing.filter(|&ahead| ahead <= leap_from) {
        // Where the singular value only touches zero, the crossing lies twice as far as a straight line says.
        for span in [2.0 * ahead, 4.0 * ahead].into_iter().filter(|&span| span <= 2.0 * leap_from) {
            leapt = optional(leap(chart, path, &mut start, &mut end, span, uncertainty, pool.scope()))?.flatten();
            leapt = leapt.filter(|&span| {
                span <= leap_steps * path.state.step && end.separation(pool.scope()) > CLEARED * path.state.separation
            });
            if leapt.is_some() {
                break;
            }
        }
    }
    let (span, next) = match leapt {
        Some(span) => (span, span),
        None => {
            let approach = path.state.crossing.map_or(f64::INFINITY, |ahead| {
                if ahead > leap_from { (ahead - AIM * leap_from).min(0.5 * ahead) } else { 0.5 * ahead }
                    .max(SINGLE_PRECISION * length)
            });
            let span = path.state.step.min(context.longest_step(path)).min(approach);
            match predict(context, path, &mut start, &mut end, span, uncertainty, pool.scope()) {
                Ok(Ruling::Accepted(growth)) => (span, growth * span),
                Ok(Ruling::Rejected(cut)) => return Ok(path.reject(cut * span, Refusal::Inaccurate)),
                Err(Fault::Budget) => return Err(Fault::Budget),
                Err(fault) => return Ok(path.reject(BLIND_CUT * span, fault.into())),
            }
        }
    };
    let end_uncertainty = chart.uncertainty(end.u, &end.jet, pool.scope());
    if end_uncertainty.outside {
        return Ok(if leapt.is_some() && path.state.moved_in_chart {
            Progress::LeftChart
        } else {
            context.at_edge(path, span)
        });
    }

    let passage =
        Passage { context, ends: [&start, &end], span, uncertainty: uncertainty.field.max(end_uncertainty.field) };
    let found = match passage.look(path, finding, pool.scope())? {
        Passed::Crowded(fraction) => return Ok(path.reject(fraction * span, Refusal::CloseZeros)),
        passed => passed == Passed::Zero,
    };
    path.state.step = next;
    watch_crossing(path, &end, span, end_uncertainty.field / length, pool.scope());
    combine(path.bearing, end.jet.frame.basis, end.v);
    let tangent = pool.zeros(path.point.len());
    end.tangent(tangent);
    arrive(context, path, &mut end, tangent, span, 0.0, pool);
    Ok(if found && path.admits(finding, context.closing_gap(path)) { Progress::Zero } else { Progress::Advanced })
}

/// Moves the path to a node, or to the point of the chart where the path ends before it.
/// `drift` is how far the scheme may have strayed from the curve.
pub(super) fn arrive(
    context: StepContext,
    path: &mut PathState,
    end: &mut Node,
    tangent: &[f64],
    span: f64,
    drift: f64,
    mut pool: Pool,
) {
    let gap = context.closing_gap(path) + drift;
    path.observe(end.jet.energy, end.jet.frame.basis, end.jet.field, pool.scope());
    path.u.copy_from_slice(end.u);
    if path.travel(end.jet.frame.point, tangent, span, gap, context.settings, pool.scope())
        && locate(context.chart, path.point, path.u, &mut end.jet.frame, pool.scope()).is_ok()
    {
        path.point.copy_from_slice(end.jet.frame.point);
        if context.chart.jet(path.u, &mut end.jet, pool.scope()).is_ok() {
            path.observe(end.jet.energy, end.jet.frame.basis, end.jet.field, pool.scope());
        }
    }
}

/// A new chart's curve lies a little to the side of the last one's. If it is not near, the bearing is aimed anew.
fn rejoin(context: StepContext, path: &mut PathState, start: &mut Node, mut pool: Pool) -> Attempt {
    let (chart, length) = (context.chart, context.length(path));
    let settled =
        optional(start.correct(chart, path.tangent, SINGLE_PRECISION * length, CAPTURE_RADIUS * length, pool.scope()))?;
    if settled != Some(true) || chart.uncertainty(start.u, &start.jet, pool.scope()).outside {
        start.resume(chart, path, pool.scope())?;
        if start.level != 0.0 {
            start.jet.frame.to_coordinates(start.jet.field, start.bearing);
            scale(start.bearing, libm::copysign(1.0, start.level));
            start.orient(chart, path.tangent, pool)?;
        }
    }
    path.u.copy_from_slice(start.u);
    path.point.copy_from_slice(start.jet.frame.point);
    combine(path.bearing, start.jet.frame.basis, start.v);
    Ok(())
}

/// Predicts and corrects.
fn predict(
    context: StepContext,
    path: &PathState,
    start: &mut Node,
    end: &mut Node,
    span: f64,
    uncertainty: Uncertainty,
    mut pool: Pool,
) -> Attempt<Ruling> {
    let length = context.length(path);
    let tolerance = Accuracy::of(context, path).tolerance;
    let errors = runge_kutta(context.chart, start, end, span, path.tangent, pool.scope())?;
    let level_size = start.level.abs() + end.level.abs() + span * (start.slope.abs() + end.slope.abs());
    let level_floor = uncertainty.field + LEVEL_ROUNDINGS * start.jet.rounding(length) + NEGLIGIBLE;
    let excess = (errors.point / (tolerance * length))
        .max(errors.bearing / tolerance)
        .max(errors.level / (LEVEL_TOLERANCES * tolerance * level_size + level_floor));
    let tangent = pool.zeros(path.point.len());
    end.tangent(tangent);
    // A kink in the field turns the curve by a fixed angle, however short the step.
    // A very short step is not refused for its turn.
    let turn = if span > SIX_DIGITS * length { distance(tangent, path.tangent) / TURN } else { 0.0 };
    let ruling = Controller::EMBEDDED.rule(&[
        Estimate { error: excess, aim: ERROR_AIM, order: ORDER },
        Estimate { error: turn, aim: AIM, order: 1.0 },
    ]);
    if let Ruling::Rejected(_) = ruling {
        return Ok(ruling);
    }
    let precision = CORRECTED * tolerance * length + LAST_DIGITS * norm(path.point);
    let settled = end.correct(
        context.chart,
        path.tangent,
        precision,
        CAPTURE_RADIUS * span + precision / CORRECTED,
        pool.scope(),
    )?;
    // Where the curve is too ill-defined to correct, a prediction within the uncertainty is all there is.
    let blurred = end.misalignment(pool) <= level_floor + tolerance * end.level.abs();
    Ok(if settled || blurred { ruling } else { Ruling::Rejected(NARROWER) })
}

/// Extrapolates the second-smallest singular value to its zero. A sparse factorization does not give that value.
fn watch_crossing(path: &mut PathState, end: &Node, span: f64, rate_uncertainty: f64, pool: Pool) {
    if (2..=LARGEST_DENSE).contains(&end.u.len()) {
        let (before, now) = (path.state.separation, end.separation(pool));
        let clear = now > CANCELLED * norm(end.jet.jacobian) + rate_uncertainty;
        path.state.crossing = (clear && now < FALLING * before).then(|| now * span / (before - now));
        path.state.separation = now;
    }
}

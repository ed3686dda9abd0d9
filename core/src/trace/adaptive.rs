//! One step of the default scheme: predict, correct, look for zeros, and choose the next step.

use super::node::Node;
use super::stride::{leap, runge_kutta};
use super::zeros::{Passage, Passed};
use super::{Course, Finding, Progress, Terrain, optional};
use crate::error::Ending;
use crate::geometry::{Attempt, Doubt, Fault, locate};
use crate::numerics::{Pool, combine, distance, norm, scale};

/// The most that the tangent may turn in one step, in radians.
const TURN: f64 = 0.2;

pub(super) fn step(terrain: Terrain, course: &mut Course, finding: &mut Finding, mut pool: Pool) -> Attempt<Progress> {
    let (chart, length) = (terrain.chart, terrain.length(course));
    let (mut start, mut end) = (Node::new(chart, &mut pool), Node::new(chart, &mut pool));
    start.resume(chart, course, pool.scope())?;
    if terrain.radius.is_some() && !course.pace.moved_in_chart {
        rejoin(terrain, course, &mut start, pool.scope())?;
    }
    start.tangent(course.tangent);
    let mut doubt = chart.doubt(start.u, &start.jet, pool.scope());
    course.pace.bearing_doubt = course.pace.bearing_doubt.max(doubt.bearing);
    doubt.bearing = course.pace.bearing_doubt;

    // A learned curve bends away from a crossing sooner than an exact one, so the leap begins farther out.
    let (leap_share, leap_steps, leap_turn) =
        if terrain.radius.is_some() { (0.35, 10.0, 1.5 * TURN) } else { (0.15, 4.0, TURN) };
    let leap_from = (leap_share * length).min(leap_turn / norm(course.turning));
    let mut leapt = None;
    if let Some(ahead) = course.pace.crossing.filter(|&ahead| ahead <= leap_from) {
        // Where the singular value only touches zero, the crossing lies twice as far as a straight line says.
        for span in [2.0 * ahead, 4.0 * ahead].into_iter().filter(|&span| span <= 2.0 * leap_from) {
            leapt = optional(leap(chart, course, [&mut start, &mut end], span, doubt, pool.scope()))?.flatten();
            leapt = leapt.filter(|&span| {
                span <= leap_steps * course.pace.step && end.separation(pool.scope()) > 0.3 * course.pace.separation
            });
            if leapt.is_some() {
                break;
            }
        }
    }
    let (span, next) = match leapt {
        Some(span) => (span, span),
        None => {
            let approach = course.pace.crossing.map_or(f64::INFINITY, |ahead| {
                if ahead > leap_from { (ahead - 0.8 * leap_from).min(0.5 * ahead) } else { 0.5 * ahead }
                    .max(1e-7 * length)
            });
            let span = course.pace.step.min(terrain.longest_step(course)).min(approach);
            match predict(terrain, course, [&mut start, &mut end], span, doubt, pool.scope()) {
                Ok(growth) if growth >= 0.8 => (span, growth * span),
                Ok(growth) => return Ok(course.reject(growth * span, Ending::StepTooShort)),
                Err(Fault::Budget) => return Err(Fault::Budget),
                Err(fault) => return Ok(course.reject(0.25 * span, fault.into())),
            }
        }
    };
    let end_doubt = chart.doubt(end.u, &end.jet, pool.scope());
    if end_doubt.outside {
        return Ok(if leapt.is_some() && course.pace.moved_in_chart {
            Progress::LeftChart
        } else {
            terrain.at_edge(course, span)
        });
    }

    let passage = Passage { terrain, ends: [&start, &end], span, doubt: doubt.field.max(end_doubt.field) };
    let found = match passage.look(course, finding, pool.scope())? {
        Passed::Crowded(share) => return Ok(course.reject(share * span, Ending::StepTooShort)),
        passed => passed == Passed::Zero,
    };
    course.pace.step = next;
    watch_crossing(course, &end, span, end_doubt.field / length, pool.scope());
    combine(course.bearing, end.jet.frame.basis, end.v);
    let tangent = pool.zeros(course.point.len());
    end.tangent(tangent);
    arrive(terrain, course, &mut end, tangent, (span, 0.0), pool);
    Ok(if found && course.admits(finding, terrain.closing_gap(course)) { Progress::Zero } else { Progress::Advanced })
}

/// Moves the course to a node, or to the point of the chart where the path ends before it.
/// `drift` is how far the scheme may have strayed from the curve.
pub(super) fn arrive(
    terrain: Terrain,
    course: &mut Course,
    end: &mut Node,
    tangent: &[f64],
    (span, drift): (f64, f64),
    mut pool: Pool,
) {
    let gap = terrain.closing_gap(course) + drift;
    (course.pace.energy, course.pace.speed) = (end.jet.energy, norm(end.jet.field));
    course.u.copy_from_slice(end.u);
    if course.travel((end.jet.frame.point, tangent), span, gap, terrain.settings, pool.scope())
        && locate(terrain.chart, course.point, course.u, &mut end.jet.frame, pool.scope()).is_ok()
    {
        course.point.copy_from_slice(end.jet.frame.point);
        if terrain.chart.jet(course.u, &mut end.jet, pool).is_ok() {
            (course.pace.energy, course.pace.speed) = (end.jet.energy, norm(end.jet.field));
        }
    }
}

/// A new chart's curve lies a little to the side of the last one's. If it is not near, the bearing is aimed anew.
fn rejoin(terrain: Terrain, course: &mut Course, start: &mut Node, mut pool: Pool) -> Attempt {
    let (chart, length) = (terrain.chart, terrain.length(course));
    let settled = optional(start.correct(chart, course.tangent, (1e-7 * length, 0.15 * length), pool.scope()))?;
    if settled != Some(true) || chart.doubt(start.u, &start.jet, pool.scope()).outside {
        start.resume(chart, course, pool.scope())?;
        if start.level != 0.0 {
            start.jet.frame.to_coordinates(start.jet.field, start.bearing);
            scale(start.bearing, libm::copysign(1.0, start.level));
            start.orient(chart, course.tangent, pool)?;
        }
    }
    course.u.copy_from_slice(start.u);
    course.point.copy_from_slice(start.jet.frame.point);
    combine(course.bearing, start.jet.frame.basis, start.v);
    Ok(())
}

/// Predicts and corrects. Returns the factor by which the step should change; below 0.8 it failed.
fn predict(
    terrain: Terrain,
    course: &Course,
    [start, end]: [&mut Node; 2],
    span: f64,
    doubt: Doubt,
    mut pool: Pool,
) -> Attempt<f64> {
    let length = terrain.length(course);
    let tolerance = if terrain.radius.is_some() { 1e-5 } else { 1e-8 };
    let errors = runge_kutta(terrain.chart, start, end, span, course.tangent, pool.scope())?;
    let level_size = start.level.abs() + end.level.abs() + span * (start.slope.abs() + end.slope.abs());
    let level_floor = doubt.field + 100.0 * start.jet.rounding(length) + 1e-290;
    let excess = (errors.point / (tolerance * length))
        .max(errors.bearing / tolerance)
        .max(errors.level / (30.0 * tolerance * level_size + level_floor));
    let tangent = pool.zeros(course.point.len());
    end.tangent(tangent);
    // A kink in the field turns the curve by a fixed angle, however short the step.
    let turn = if span > 1e-6 * length { distance(tangent, course.tangent) / TURN } else { 0.0 };
    let growth = (0.9 * libm::pow(excess.max(1e-4), -0.2)).min(0.9 / turn.max(0.2)).max(0.1);
    if growth < 0.8 {
        return Ok(growth);
    }
    let precision = 0.1 * tolerance * length + 1e-15 * norm(course.point);
    let settled =
        end.correct(terrain.chart, course.tangent, (precision, 0.2 * span + 10.0 * precision), pool.scope())?;
    // Where the curve is too ill-defined to correct, a prediction within the doubt is all there is.
    let blurred = end.misalignment(pool) <= level_floor + tolerance * end.level.abs();
    Ok(if settled || blurred { growth } else { 0.4 })
}

/// Extrapolates the second-smallest singular value to its zero.
fn watch_crossing(course: &mut Course, end: &Node, span: f64, rate_doubt: f64, pool: Pool) {
    if end.u.len() > 1 {
        let (before, now) = (course.pace.separation, end.separation(pool));
        let clear = now > 1e-9 * norm(end.jet.gradient) + rate_doubt;
        course.pace.crossing = (clear && now < 0.95 * before).then(|| now * span / (before - now));
        course.pace.separation = now;
    }
}

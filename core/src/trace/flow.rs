//! Follows the flow ẋ = X to where it rests: steepest descent, and the orbits that leave a saddle.
//!
//! The stepper is the two-stage Rosenbrock method ROS2 (Verwer, Spee, Blom and Hundsdorfer, 1999), so stiff fields cost
//! no more steps than others.

use super::adaptive::arrive;
use super::newton::LOOK_DISTANCE;
use super::node::Node;
use super::{PathState, Progress, Refusal, StepContext, optional};
use crate::audit::Proposal;
use crate::equilibrium::Finding;
use crate::error::Ending;
use crate::geometry::{Attempt, Jet};
use crate::nonlinear::{BLIND_CUT, Controller, Estimate, Ruling};
use crate::numerics::{Lu, NEGLIGIBLE, Pool, add_scaled, difference, distance, norm, normalize, scale};
use crate::thresholds::{AIM, CAPTURE_RADIUS, FIRST_TIME, SHORT, SIX_DIGITS};

/// The root of ROS2 with the smaller error.
const GAMMA: f64 = 1.0 - core::f64::consts::FRAC_1_SQRT_2;

/// An orbit only has to stay in its basin, so a step may err by this fraction of itself.
const TOLERANCE: f64 = 0.05;
/// A step beyond this fraction of the length scale may err no more than one of that length.
const LONG_STEP: f64 = 0.2;
/// A place is also examined once |X| is below this fraction of its change over the length scale, since ∇X may be
/// singular.
const SLOW: f64 = 1e-4;
/// A zero that is no sink is reached only within this fraction of its error, since an orbit may pass close by.
const WITHIN_ERROR: f64 = 0.3;

/// Factors I − time · A.
pub(crate) fn implicit<'p>(jacobian: &[f64], m: usize, time: f64, pool: &mut Pool<'p>) -> Lu<'p> {
    let matrix = pool.copy(jacobian);
    scale(matrix, -time);
    matrix.iter_mut().step_by(m + 1).for_each(|entry| *entry += 1.0);
    Lu::new(matrix, m, pool)
}

pub(super) fn step(
    context: StepContext,
    path: &mut PathState,
    finding: &mut Finding,
    mut pool: Pool,
) -> Attempt<Progress> {
    let (chart, m, length) = (context.chart, path.u.len(), context.length(path));
    let (mut jet, mut end) = (Jet::new(chart.dimensions(), &mut pool), Node::new(chart, &mut pool));
    chart.jet(path.u, &mut jet, pool.scope())?;
    if comes_to_rest(context, path, &jet, finding, pool.scope())? {
        return Ok(Progress::Zero);
    }
    path.coordinates.to_flow(jet.frame.basis, jet.field, jet.jacobian, pool.scope());
    let speed = norm(jet.field);
    if !(speed > NEGLIGIBLE) {
        return Ok(Progress::Ended(Ending::StepTooShort));
    }
    let time = *path.state.time_step.get_or_insert_with(|| FIRST_TIME / (norm(jet.jacobian) + speed / length));
    let [first, second, shift] = pool.several(m);
    let solver = implicit(jet.jacobian, m, GAMMA * time, &mut pool);
    first.copy_from_slice(jet.field);
    solver.solve(first);
    let span = time * norm(first);
    let reject = |path: &mut PathState, fraction: f64, refusal| {
        path.scale_time_step(fraction);
        path.reject(fraction * span.min(length), refusal)
    };
    if let Ruling::Rejected(cut) =
        Controller::EMBEDDED.rule(&[Estimate { error: span / context.longest_step(path), aim: AIM, order: 1.0 }])
    {
        return Ok(reject(path, cut, Refusal::Inaccurate));
    }
    end.u.copy_from_slice(path.u);
    jet.frame.displace(end.u, time, first, pool.scope());
    if optional(chart.jet(end.u, &mut end.jet, pool.scope()))?.is_none() {
        return Ok(reject(path, BLIND_CUT, Refusal::Undefined));
    }
    path.coordinates.to_flow(end.jet.frame.basis, end.jet.field, &mut [], pool.scope());
    end.jet.frame.to_coordinates(end.jet.field, shift);
    jet.frame.to_components(shift, second);
    add_scaled(second, -2.0, first);
    solver.solve(second);
    // The step is time · (3k₁ + k₂)/2, and time · (k₁ + k₂)/2 is what it adds to Euler's.
    add_scaled(second, 1.0, first);
    let excess = 0.5 * time * norm(second) / (TOLERANCE * span.min(LONG_STEP * length) + SIX_DIGITS * length);
    let growth = match Controller::EMBEDDED.rule(&[Estimate { error: excess, aim: AIM, order: 2.0 }]) {
        Ruling::Accepted(growth) => growth,
        Ruling::Rejected(cut) => return Ok(reject(path, cut, Refusal::Inaccurate)),
    };
    jet.frame.displace(end.u, 0.5 * time, second, pool.scope());
    if optional(chart.jet(end.u, &mut end.jet, pool.scope()))?.is_none() {
        return Ok(reject(path, BLIND_CUT, Refusal::Undefined));
    }
    if chart.uncertainty(end.u, &end.jet, pool.scope()).outside {
        return Ok(context.at_edge(path, span));
    }
    path.scale_time_step(growth);
    let chord = pool.zeros(path.point.len());
    difference(chord, end.jet.frame.point, path.point);
    let span = normalize(chord);
    path.tangent.copy_from_slice(chord);
    arrive(context, path, &mut end, chord, span, 0.0, pool);
    Ok(Progress::Advanced)
}

/// A sink is reached once Newton's step to it is short. Any other equilibrium must be reached within its error.
fn comes_to_rest(
    context: StepContext,
    path: &mut PathState,
    jet: &Jet,
    finding: &mut Finding,
    mut pool: Pool,
) -> Attempt<bool> {
    let (m, length) = (path.u.len(), context.length(path));
    let (step, u) = (pool.copy(jet.field), pool.copy(path.u));
    let mut scope = pool.scope();
    Lu::new(scope.copy(jet.jacobian), m, &mut scope).solve(step);
    if !(norm(step) <= LOOK_DISTANCE * length || norm(jet.field) <= SLOW * length * norm(jet.jacobian)) {
        return Ok(false);
    }
    let mut there = Jet::new(context.chart.dimensions(), &mut pool);
    if !(context.look_for_zero)(
        (u, &mut there),
        None,
        Proposal { length, reach: CAPTURE_RADIUS * length },
        finding,
        pool.scope(),
    )? {
        return Ok(false);
    }
    let (gap, verdict) = (distance(finding.point, path.point), *finding.verdict);
    let attracts = finding.classify(path.coordinates, context.settings, pool) && finding.verdict.unstable == 0;
    let arrived = (attracts && (verdict.regular || gap <= SHORT * length))
        || gap <= SIX_DIGITS * length + WITHIN_ERROR * verdict.error;
    Ok(arrived && path.settles_at(finding))
}

//! Follows the flow ẋ = X to where it rests: steepest descent, and the orbits that leave a saddle.
//!
//! The stepper is the two-stage Rosenbrock method ROS2, so stiff fields cost no more steps than others.

use super::adaptive::arrive;
use super::node::Node;
use super::{Course, Finding, Progress, Terrain, examine, optional};
use crate::error::Ending;
use crate::geometry::{Attempt, Jet};
use crate::numerics::{Pool, Qr, add_scaled, difference, distance, norm, normalize, scale};

const GAMMA: f64 = 1.0 - core::f64::consts::FRAC_1_SQRT_2;

/// Factors I − time · A.
pub(crate) fn implicit<'p>(gradient: &[f64], m: usize, time: f64, pool: &mut Pool<'p>) -> Qr<'p> {
    let matrix = pool.copy(gradient);
    scale(matrix, -time);
    matrix.iter_mut().step_by(m + 1).for_each(|entry| *entry += 1.0);
    let size = norm(matrix);
    Qr::new(matrix, m, size, pool)
}

pub(super) fn step(terrain: Terrain, course: &mut Course, finding: &mut Finding, mut pool: Pool) -> Attempt<Progress> {
    let (chart, m, length) = (terrain.chart, course.u.len(), terrain.length(course));
    let (mut jet, mut end) = (Jet::new(chart.dimensions(), &mut pool), Node::new(chart, &mut pool));
    chart.jet(course.u, &mut jet, pool.scope())?;
    if comes_to_rest(terrain, course, &jet, finding, pool.scope())? {
        return Ok(Progress::Zero);
    }
    let speed = norm(jet.field);
    if !(speed > 1e-290) {
        return Ok(Progress::Ended(Ending::StepTooShort));
    }
    if course.pace.time_step == 0.0 {
        course.pace.time_step = 0.1 / (norm(jet.gradient) + speed / length);
    }
    let time = course.pace.time_step;
    let [first, second, shift] = pool.several(m);
    let solver = implicit(jet.gradient, m, GAMMA * time, &mut pool);
    first.copy_from_slice(jet.field);
    solver.solve(first);
    let span = time * norm(first);
    let reject = |course: &mut Course, share: f64, ending| {
        course.pace.time_step = share * time;
        course.reject(share * span.min(length), ending)
    };
    if !(span <= terrain.longest_step(course)) {
        return Ok(reject(course, (0.8 * terrain.longest_step(course) / span).max(0.1), Ending::StepTooShort));
    }
    end.u.copy_from_slice(course.u);
    jet.frame.displace(end.u, time, first, pool.scope());
    if optional(chart.jet(end.u, &mut end.jet, pool.scope()))?.is_none() {
        return Ok(reject(course, 0.25, Ending::NotFinite));
    }
    end.jet.frame.to_coordinates(end.jet.field, shift);
    jet.frame.to_components(shift, second);
    add_scaled(second, -2.0, first);
    solver.solve(second);
    // The step is time · (3k₁ + k₂)/2, and time · (k₁ + k₂)/2 is what it adds to Euler's.
    add_scaled(second, 1.0, first);
    let excess = 0.5 * time * norm(second) / (0.05 * span.min(0.2 * length) + 1e-6 * length);
    let growth = (0.9 / libm::sqrt(excess.max(0.1))).max(0.2);
    if !(excess <= 1.0) {
        return Ok(reject(course, growth, Ending::StepTooShort));
    }
    jet.frame.displace(end.u, 0.5 * time, second, pool.scope());
    if optional(chart.jet(end.u, &mut end.jet, pool.scope()))?.is_none() {
        return Ok(reject(course, 0.25, Ending::NotFinite));
    }
    if chart.doubt(end.u, &end.jet, pool.scope()).outside {
        return Ok(terrain.at_edge(course, span));
    }
    course.pace.time_step = (growth * time).min(1e290);
    let chord = pool.zeros(course.point.len());
    difference(chord, end.jet.frame.point, course.point);
    let span = normalize(chord);
    course.tangent.copy_from_slice(chord);
    arrive(terrain, course, &mut end, chord, (span, 0.0), pool);
    Ok(Progress::Advanced)
}

/// A sink is reached once Newton's step to it is short. Any other equilibrium must be reached within its error.
fn comes_to_rest(
    terrain: Terrain,
    course: &mut Course,
    jet: &Jet,
    finding: &mut Finding,
    mut pool: Pool,
) -> Attempt<bool> {
    let (m, length) = (course.u.len(), terrain.length(course));
    let (step, u) = (pool.copy(jet.field), pool.copy(course.u));
    let mut scope = pool.scope();
    Qr::new(scope.copy(jet.gradient), m, norm(jet.gradient), &mut scope).solve(step);
    if !(norm(step) <= 0.02 * length || norm(jet.field) <= 1e-4 * length * norm(jet.gradient)) {
        return Ok(false);
    }
    let mut there = Jet::new(terrain.chart.dimensions(), &mut pool);
    let Some(mut verdict) = examine(terrain.chart, u, &mut there, None, (0.05 * length, length), pool.scope())? else {
        return Ok(false);
    };
    let gap = distance(there.frame.point, course.point);
    verdict.arc = course.pace.arc + gap;
    finding.fill(u, &there, verdict);
    let attracts = finding.classify(pool) && finding.verdict.unstable == 0;
    let arrived = (attracts && (verdict.regular || gap <= 1e-3 * length)) || gap <= 1e-6 * length + 0.3 * verdict.error;
    let rests = arrived && course.within_bounds(finding.point, verdict.error);
    if rests {
        course.pace.ending = Some(Ending::Settled);
    }
    Ok(rests)
}

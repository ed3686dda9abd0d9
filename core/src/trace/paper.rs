//! The paper's Algorithm 1: a fixed step along the kernel of A(Y), with no corrector and no polishing.

use super::adaptive::arrive;
use super::node::Node;
use super::{Course, Finding, Progress, Terrain, examine};
use crate::geometry::Attempt;
use crate::numerics::{Pool, add_scaled, combine, distance, norm, normalize, project};

pub(super) fn step(terrain: Terrain, course: &mut Course, finding: &mut Finding, mut pool: Pool) -> Attempt<Progress> {
    let (chart, length) = (terrain.chart, terrain.length(course));
    let tau = terrain.settings.step_length.unwrap_or(1e-3 * course.pace.length);
    let mut node = Node::new(chart, &mut pool);
    node.u.copy_from_slice(course.u);
    chart.embed(node.u, &mut node.jet.frame, pool.scope())?;
    // The tangent is the kernel that the last step found here, or Z₀ at an equilibrium.
    project(node.z, node.jet.frame.basis, course.tangent);
    normalize(node.z);
    node.jet.frame.to_coordinates(node.z, node.velocity);
    chart.christoffel(node.u, &node.jet.frame, node.velocity, node.velocity, node.swing, pool.scope())?;
    add_scaled(node.u, tau, node.velocity);
    add_scaled(node.u, -tau * tau, node.swing);

    chart.jet(node.u, &mut node.jet, pool.scope())?;
    if chart.doubt(node.u, &node.jet, pool.scope()).outside {
        return Ok(Progress::LeftChart);
    }
    let speed = norm(node.jet.field);
    if speed > node.jet.rounding(length) {
        node.jet.frame.to_coordinates(node.jet.field, node.bearing);
    } else {
        node.jet.frame.pull(course.bearing, node.bearing);
    }
    node.orient(chart, course.tangent, pool.scope())?;
    combine(course.bearing, node.jet.frame.basis, node.v);
    let tangent = pool.zeros(course.point.len());
    node.tangent(tangent);
    let rho = terrain.settings.tolerance.unwrap_or(tau * norm(node.jet.gradient));
    let stops = speed < rho && course.pace.armed;
    course.pace.armed = speed >= rho;
    let span = distance(node.jet.frame.point, course.point);
    arrive(terrain, course, &mut node, tangent, (span, 10.0 * tau), pool.scope());
    if !stops || course.pace.ending.is_some() {
        return Ok(Progress::Advanced);
    }

    // The point is reported as it stands. Newton's method only confirms that a zero is near, and says how near.
    let Some(mut verdict) = examine(chart, node.u, &mut node.jet, Some(tangent), (0.5 * length, length), pool)? else {
        course.pace.armed = true;
        return Ok(Progress::Advanced);
    };
    verdict.error += 1.1 * distance(node.jet.frame.point, course.point);
    (verdict.residual, verdict.energy, verdict.arc) = (speed, course.pace.energy, course.pace.arc);
    finding.fill(course.u, &node.jet, verdict);
    finding.point.copy_from_slice(course.point);
    Ok(if course.admits(finding, tau) { Progress::Zero } else { Progress::Advanced })
}

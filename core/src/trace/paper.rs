//! The paper's Algorithm 1: a fixed step along the kernel of A(Y), with no corrector and no polishing.
//!
//! The paper is "Staying the course" by Bello-Rivas, Georgiou, Guckenheimer and Kevrekidis.

use super::adaptive::arrive;
use super::node::Node;
use super::{PathState, Progress, StepContext};
use crate::audit::Proposal;
use crate::equilibrium::Finding;
use crate::geometry::Attempt;
use crate::numerics::{Pool, add_scaled, combine, distance, norm, normalize, project};

/// τ by default, as a fraction of the length scale.
const DEFAULT_STEP: f64 = 1e-3;
/// Without a corrector, a path may drift this many steps off the curve before it closes.
const DRIFT_STEPS: f64 = 10.0;

pub(super) fn step(
    context: StepContext,
    path: &mut PathState,
    finding: &mut Finding,
    mut pool: Pool,
) -> Attempt<Progress> {
    let (chart, length) = (context.chart, context.length(path));
    let tau = context.settings.step_length.unwrap_or(DEFAULT_STEP * path.state.length);
    let mut node = Node::new(chart, &mut pool);
    node.u.copy_from_slice(path.u);
    chart.embed(node.u, &mut node.jet.frame, pool.scope())?;
    // The tangent is the kernel that the last step found here, or Z₀ at an equilibrium.
    project(node.z, node.jet.frame.basis, path.tangent);
    normalize(node.z);
    node.jet.frame.to_coordinates(node.z, node.velocity);
    chart.christoffel(node.u, &node.jet.frame, node.velocity, node.velocity, node.swing, pool.scope())?;
    add_scaled(node.u, tau, node.velocity);
    add_scaled(node.u, -tau * tau, node.swing);

    chart.jet(node.u, &mut node.jet, pool.scope())?;
    if chart.uncertainty(node.u, &node.jet, pool.scope()).outside {
        return Ok(Progress::LeftChart);
    }
    let speed = norm(node.jet.field);
    if speed > node.jet.rounding(length) {
        node.jet.frame.to_coordinates(node.jet.field, node.bearing);
    } else {
        node.jet.frame.pull(path.bearing, node.bearing);
    }
    node.orient(chart, path.tangent, pool.scope())?;
    combine(path.bearing, node.jet.frame.basis, node.v);
    let tangent = pool.zeros(path.point.len());
    node.tangent(tangent);
    let rho = context.settings.tolerance.unwrap_or(tau * norm(node.jet.jacobian));
    let stops = speed < rho && path.state.armed;
    path.state.armed = speed >= rho;
    let span = distance(node.jet.frame.point, path.point);
    arrive(context, path, &mut node, tangent, span, DRIFT_STEPS * tau, pool.scope());
    if !stops || path.state.ending.is_some() {
        return Ok(Progress::Advanced);
    }

    // The point is reported as it stands. Newton's method only confirms that a zero is near, and says how near.
    if !(context.look_for_zero)(
        (node.u, &mut node.jet),
        Some(tangent),
        Proposal { length, reach: 0.5 * length },
        finding,
        pool,
    )? {
        path.state.armed = true;
        return Ok(Progress::Advanced);
    }
    finding.stand_at(path.point, path.coordinates);
    finding.u.copy_from_slice(path.u);
    let verdict = &mut *finding.verdict;
    (verdict.residual, verdict.shown_residual, verdict.energy, verdict.arc) =
        (speed, speed, path.state.energy, path.state.arc);
    Ok(if path.admits(finding, tau) { Progress::Zero } else { Progress::Advanced })
}

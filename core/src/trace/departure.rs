//! The start: the problem's length scale, and the first bearing and tangent.

use super::{PathState, Route, StepContext, isocline_tangent, optional};
use crate::audit::Proposal;
use crate::equilibrium::Finding;
use crate::geometry::{Attempt, Chart, Jet};
use crate::numerics::{
    Decomposition, LARGEST, Lu, Pool, Random, combine, distance, dot, norm, normalize, project, scale,
};
use crate::thresholds::{CAPTURE_RADIUS, HALF_DIGITS, NEAR, SAME_PLACE, SHORT, SIX_DIGITS, UNCERTAINTIES};

/// A length is too short for the scale if ∇X changes over it by less than this fraction.
const SLIGHT_CHANGE: f64 = 0.05;
/// It is too long if ∇X changes by more than this.
const LARGE_CHANGE: f64 = 0.8;
/// The search goes in this factor, which cannot step over the range between those two.
const STRIDE: f64 = 4.0;
/// Where ∇X vanishes, this fraction of X over the length stands for it.
const VALUE_FRACTION: f64 = 0.1;
/// A linear field's length scale is at least this fraction of the distance to its zero.
const TO_ZERO: f64 = 0.01;
/// The push off an equilibrium is at least this fraction of the length scale, so that the field has a direction.
const LEAST_PUSH: f64 = 0.01;
/// It is at most this fraction, within which the field is still about linear.
const MOST_PUSH: f64 = 0.3;

/// Scales `guess` to the distance over which ∇X or the tangent space changes by about half. A field that is linear
/// across the box keeps it.
pub(crate) fn measure_length(chart: &dyn Chart, path: &PathState, mut pool: Pool) -> Attempt<f64> {
    let (u, guess) = (&*path.u, path.state.length);
    let diagonal = path.coordinates.walls().fold(0.0, |length, [low, high]| libm::hypot(length, high - low));
    let (mut here, mut there) = (Jet::new(chart.dimensions(), &mut pool), Jet::new(chart.dimensions(), &mut pool));
    let [direction, moved] = pool.several(u.len());
    Random::new(0, 0).direction(direction);
    chart.jet(u, &mut here, pool.scope())?;
    // `None` where the rounding errors of differences would pass for a change.
    let mut change = |length: f64| -> Attempt<Option<f64>> {
        let mut largest = f64::INFINITY;
        for offset in [length, -length] {
            moved.copy_from_slice(u);
            here.frame.displace(moved, offset, direction, pool.scope());
            if optional(chart.jet(moved, &mut there, pool.scope()))?.is_some() {
                let size = norm(here.jacobian) + VALUE_FRACTION * norm(here.field) / length;
                let blur = chart.uncertainty(moved, &there, pool.scope()).field / (SHORT * guess);
                if length > guess && blur > SLIGHT_CHANGE * size {
                    return Ok(None);
                }
                let change = (distance(here.jacobian, there.jacobian) / size)
                    .max(2.0 * distance(here.frame.basis, there.frame.basis));
                largest = if largest.is_finite() { largest.max(change) } else { change };
            }
        }
        Ok(Some(largest))
    };
    let first = change(guess)?.unwrap_or_default();
    if (SLIGHT_CHANGE..LARGE_CHANGE).contains(&first) {
        return Ok(guess);
    }
    let (mut length, growing) = (guess, first < SLIGHT_CHANGE);
    for _ in 0..if growing { 20 } else { 24 } {
        let next = if growing { STRIDE * length } else { length / STRIDE };
        let Some(change) = (if growing && next > diagonal { None } else { change(next)? }) else { break };
        match change {
            change if growing && !(change < LARGE_CHANGE) => return Ok(length),
            change if growing && change >= SLIGHT_CHANGE || !growing && change < LARGE_CHANGE => return Ok(next),
            _ if next < SAME_PLACE * norm(here.frame.point) => break,
            _ => length = next,
        }
    }
    let to_zero = Some(norm(here.field) / norm(here.jacobian)).filter(|&distance| growing && distance < LARGEST);
    Ok(guess.max(TO_ZERO * to_zero.unwrap_or(0.0)))
}

/// Sets the bearing and the tangent. `path.tangent` holds the direction asked for, or zeros.
/// Returns whether the start is an equilibrium, which is then in the finding.
pub(crate) fn depart(
    context: StepContext,
    path: &mut PathState,
    finding: &mut Finding,
    reversed: bool,
    mut pool: Pool,
) -> Attempt<bool> {
    let (chart, m, length) = (context.chart, path.u.len(), context.radius.unwrap_or(path.state.length));
    let mut jet = Jet::new(chart.dimensions(), &mut pool);
    let [v, z, u] = pool.several(m);
    u.copy_from_slice(path.u);
    chart.jet(u, &mut jet, pool.scope())?;
    if path.state.route == Route::Newton {
        path.observe(jet.energy, jet.frame.basis, jet.field, pool);
        path.set_out(false);
        return Ok(false);
    }
    let uncertainty = chart.uncertainty(u, &jet, pool.scope()).field;
    // A start near an equilibrium is that equilibrium, typed with few digits.
    let near = norm(jet.field) <= 2.0 * NEAR * length * norm(jet.jacobian) + UNCERTAINTIES * uncertainty;
    let reach = if context.radius.is_some() { CAPTURE_RADIUS } else { NEAR } * length;
    let is_at_rest = near
        && (context.look_for_zero)((u, &mut jet), None, Proposal { length, reach }, finding, pool.scope())?
        && distance(finding.point, path.point) <= NEAR * length + finding.verdict.error
        && path.coordinates.contains(finding.point, finding.verdict.error);
    let verdict = is_at_rest.then_some(*finding.verdict);
    if is_at_rest {
        path.remember(finding);
        path.u.copy_from_slice(finding.u);
    }
    if near {
        chart.jet(path.u, &mut jet, pool.scope())?;
    }
    path.point.copy_from_slice(jet.frame.point);
    path.observe(jet.energy, jet.frame.basis, jet.field, pool.scope());
    asked_direction(jet.frame.basis, path.tangent, z);
    aim(jet.field, jet.jacobian, verdict.is_some(), reversed, v, z, pool.scope());
    combine(path.tangent, jet.frame.basis, z);
    path.set_out(verdict.is_some());

    // Where ∇X·Z vanishes it gives no bearing, and the flow needs a push to leave: both begin a short way out.
    if let Some(verdict) = verdict.filter(|verdict| !verdict.regular || path.state.route == Route::Flow) {
        let offset = (LEAST_PUSH * length).max(2.0 * verdict.error).min(MOST_PUSH * length);
        jet.frame.displace(path.u, offset, z, pool.scope());
        chart.jet(path.u, &mut jet, pool.scope())?;
        path.point.copy_from_slice(jet.frame.point);
        (path.state.arc, path.state.shown_arc) =
            (offset, offset * path.coordinates.stretch(path.tangent, pool.scope()));
        if norm(jet.field) > jet.rounding(length) {
            v.copy_from_slice(jet.field);
            normalize(v);
        }
    }
    combine(path.bearing, jet.frame.basis, v);
    Ok(verdict.is_some())
}

/// Writes the unit components of the direction that was asked for, or zeros if it has no part along the manifold.
pub(crate) fn asked_direction(basis: &[f64], ambient: &[f64], z: &mut [f64]) {
    project(z, basis, ambient);
    if !(normalize(z) > SIX_DIGITS) {
        z.fill(0.0);
    }
}

/// Chooses V and Z in the frame. `z` holds the unit direction asked for, or zeros. Without one, an equilibrium is left
/// along its softest direction, and a regular point towards falling |X|, or the other way if `reversed`.
pub(crate) fn aim(
    field: &[f64],
    jacobian: &[f64],
    at_rest: bool,

    reversed: bool,
    v: &mut [f64],
    z: &mut [f64],
    mut pool: Pool,
) {
    let (m, aimed) = (z.len(), norm(z) > 0.0);
    if at_rest {
        if !aimed {
            let parts = Decomposition::new(jacobian, m, &mut pool);
            z.copy_from_slice(parts.right(parts.weak()));
        }
        combine(v, jacobian, z);
    } else {
        v.copy_from_slice(field);
    }
    if normalize(v) == 0.0 {
        v.copy_from_slice(z);
        v[0] += f64::from(norm(z) == 0.0);
    }
    if !at_rest {
        let asked = &*pool.copy(z);
        z.copy_from_slice(v);
        scale(z, -1.0);
        Lu::new(pool.copy(jacobian), m, &mut pool).solve(z);
        if aimed {
            normalize(z);
            // Beside a direction that was asked for, Newton's only breaks a tie.
            scale(z, HALF_DIGITS);
            crate::numerics::add_scaled(z, 1.0, asked);
        }
        isocline_tangent(jacobian, v, z, pool);
        if dot(z, asked) < 0.0 && aimed {
            scale(z, -1.0);
        }
    }
    if reversed && !aimed {
        scale(z, -1.0);
        scale(v, if at_rest { -1.0 } else { 1.0 });
    }
}

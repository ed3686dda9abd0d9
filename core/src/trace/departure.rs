//! The start: the problem's length scale, and the first bearing and tangent.

use super::{Course, Finding, Route, Terrain, examine, isocline_tangent, optional};
use crate::geometry::{Attempt, Chart, Jet};
use crate::numerics::{Pool, Qr, Random, Svd, combine, distance, dot, norm, normalize, project, scale};

/// A start within this share of the length scale from an equilibrium is that equilibrium, typed with few digits.
pub(crate) const AT_REST: f64 = 0.03;

/// Scales `guess` to the distance over which ∇X or the tangent space changes by about half. A linear field keeps it.
pub(crate) fn measure_length(chart: &dyn Chart, u: &[f64], guess: f64, mut pool: Pool) -> Attempt<f64> {
    let (mut here, mut there) = (Jet::new(chart.dimensions(), &mut pool), Jet::new(chart.dimensions(), &mut pool));
    let [direction, moved] = pool.several(u.len());
    Random::new(0, 0).direction(direction);
    chart.jet(u, &mut here, pool.scope())?;
    let mut change = |length: f64| -> Attempt<f64> {
        let mut largest = f64::INFINITY;
        for offset in [length, -length] {
            moved.copy_from_slice(u);
            here.frame.displace(moved, offset, direction, pool.scope());
            if optional(chart.jet(moved, &mut there, pool.scope()))?.is_some() {
                let size = norm(here.gradient) + 0.1 * norm(here.field) / length;
                let change = (distance(here.gradient, there.gradient) / size)
                    .max(2.0 * distance(here.frame.basis, there.frame.basis));
                largest = if largest.is_finite() { largest.max(change) } else { change };
            }
        }
        Ok(largest)
    };
    let first = change(guess)?;
    if (0.05..0.8).contains(&first) {
        return Ok(guess);
    }
    let (mut length, growing) = (guess, first < 0.05);
    for _ in 0..if growing { 20 } else { 24 } {
        let next = if growing { 4.0 * length } else { 0.25 * length };
        match change(next)? {
            change if growing && !(change < 0.8) => return Ok(length),
            change if growing && change >= 0.05 || !growing && change < 0.8 => return Ok(next),
            _ if next < 1e-9 * norm(here.frame.point) => break,
            _ => length = next,
        }
    }
    let to_zero = Some(norm(here.field) / norm(here.gradient)).filter(|&distance| growing && distance < 1e140);
    Ok(guess.max(0.01 * to_zero.unwrap_or(0.0)))
}

/// Sets the bearing and the tangent. `course.tangent` holds the direction asked for, or zeros.
/// Returns whether the start is an equilibrium, which is then in the finding.
pub(crate) fn depart(
    terrain: Terrain,
    course: &mut Course,
    finding: &mut Finding,
    reversed: bool,
    mut pool: Pool,
) -> Attempt<bool> {
    let (chart, m, length) = (terrain.chart, course.u.len(), terrain.radius.unwrap_or(course.pace.length));
    let mut jet = Jet::new(chart.dimensions(), &mut pool);
    let [v, z, u] = pool.several(m);
    u.copy_from_slice(course.u);
    chart.jet(u, &mut jet, pool.scope())?;
    let doubt = chart.doubt(u, &jet, pool.scope()).field;
    let near = norm(jet.field) <= 2.0 * AT_REST * length * norm(jet.gradient) + 4.0 * doubt;
    let reach = if terrain.radius.is_some() { 0.1 } else { AT_REST } * length;
    let verdict = if near { examine(chart, u, &mut jet, None, (reach, length), pool.scope())? } else { None };
    let verdict = verdict.filter(|verdict| distance(jet.frame.point, course.point) <= AT_REST * length + verdict.error);
    match verdict {
        Some(verdict) => {
            finding.fill(u, &jet, verdict);
            course.remember(finding);
            course.u.copy_from_slice(u);
        }
        None => chart.jet(course.u, &mut jet, pool.scope())?,
    }
    course.point.copy_from_slice(jet.frame.point);
    (course.pace.energy, course.pace.speed) = (jet.energy, norm(jet.field));
    project(z, jet.frame.basis, course.tangent);
    let aimed = normalize(z) > 1e-6;
    aim((jet.field, jet.gradient), verdict.is_some(), (aimed, reversed), [v, z], pool.scope());
    combine(course.tangent, jet.frame.basis, z);
    course.set_out(verdict.is_some());

    // Where ∇X·Z vanishes it gives no bearing, and the flow needs a push to leave: both begin a short way out.
    if let Some(verdict) = verdict.filter(|verdict| !verdict.regular || course.pace.route == Route::Flow) {
        let offset = (0.01 * length).max(2.0 * verdict.error).min(0.3 * length);
        jet.frame.displace(course.u, offset, z, pool.scope());
        chart.jet(course.u, &mut jet, pool.scope())?;
        course.point.copy_from_slice(jet.frame.point);
        course.pace.arc = offset;
        if norm(jet.field) > jet.rounding(length) {
            v.copy_from_slice(jet.field);
            normalize(v);
        }
    }
    combine(course.bearing, jet.frame.basis, v);
    Ok(verdict.is_some())
}

/// Chooses V and Z in the frame. `z` holds the direction asked for if `aimed`. Otherwise an equilibrium is left along
/// its softest direction, and a regular point towards falling |X|, or the other way if `reversed`.
pub(crate) fn aim(
    (field, gradient): (&[f64], &[f64]),
    at_rest: bool,
    (aimed, reversed): (bool, bool),
    [v, z]: [&mut [f64]; 2],
    mut pool: Pool,
) {
    let m = z.len();
    if at_rest {
        if !aimed {
            z.copy_from_slice(Svd::new(gradient, m, &mut pool).right(m - 1));
        }
        combine(v, gradient, z);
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
        Qr::new(pool.copy(gradient), m, norm(gradient), &mut pool).solve(z);
        if aimed {
            normalize(z);
            scale(z, 1e-9);
            crate::numerics::add_scaled(z, 1.0, asked);
        }
        isocline_tangent(gradient, v, z, pool);
        if dot(z, asked) < 0.0 && aimed {
            scale(z, -1.0);
        }
    }
    if reversed && !aimed {
        scale(z, -1.0);
        scale(v, if at_rest { -1.0 } else { 1.0 });
    }
}

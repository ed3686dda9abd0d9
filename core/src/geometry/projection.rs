//! From an ambient point to the manifold.

use super::differences::{Differentiable, Role};
use super::known::KnownSurface;
use super::level_set::LevelSet;
use super::{Attempt, Fault, Frame, Surface};
use crate::nonlinear::{Damping, damped_newton};
use crate::numerics::{Pool, Random, all_finite, difference, distance, norm, project};
use crate::system::{Function, Manifold, System};
use crate::thresholds::{CANCELLED, CONVERGED, SAME_PLACE, SINGLE_PRECISION, SIX_DIGITS};

/// A projection costs no evaluation of the field, so it may try long, and halve a step down to a millionth.
const DAMPING: Damping = Damping::new(f64::INFINITY, 200, 20);
/// The size of guessed coordinates that are small angles.
const SMALL: f64 = 0.3;
/// That of angles anywhere on a circle.
const TURN: f64 = 3.0;
/// That of coordinates that are large numbers.
const LARGE: f64 = 10.0;
/// That of coordinates that are small numbers.
const TINY: f64 = 0.01;

/// Moves `u` to where the surface is nearest to `target`, by damped Gauss–Newton steps, and leaves `frame` there.
/// Returns the distance that remains.
pub(crate) fn locate(
    surface: &dyn Surface,
    target: &[f64],
    u: &mut [f64],
    frame: &mut Frame,
    mut pool: Pool,
) -> Attempt<f64> {
    let (components, offset, mut gap) = (pool.zeros(u.len()), pool.zeros(target.len()), Ok(0.0));
    damped_newton(u, DAMPING, pool, &mut |u, step, pool| {
        gap = surface.embed(u, frame, pool).map(|()| distance(frame.point, target));
        difference(offset, target, frame.point);
        project(components, frame.basis, offset);
        let gap = gap.unwrap_or(f64::NAN);
        if norm(components) <= SINGLE_PRECISION * gap + f64::EPSILON * norm(target) {
            components.fill(0.0);
        }
        frame.to_coordinates(components, step);
        gap
    });
    gap
}

/// Projects `point` on a known manifold. For a parameterization, `u` receives the coordinates, and holds a guess for
/// them if `guessed`. Returns the distance moved times the manifold's curvature there.
pub(crate) fn settle_on(
    system: &System,
    point: &mut [f64],
    u: &mut [f64],
    guessed: bool,
    length: f64,
    mut pool: Pool,
) -> Attempt<f64> {
    let mut pool = pool.scope();
    let (manifold, target) = (system.manifold, &*pool.copy(point));
    if let Manifold::LevelSet(constraints) = manifold {
        descend(constraints, system, point, u.len(), length, pool.scope())?;
    }
    let surface = KnownSurface::around(system, point, u, length, &mut pool)?;
    let mut frame = Frame::new(surface.dimensions(), &mut pool);
    if system.is_flat() {
        surface.embed(u, &mut frame, pool)?;
        point.copy_from_slice(frame.point);
        return Ok(0.0);
    }
    if matches!(manifold, Manifold::Parameterized(_)) && !guessed {
        guess_coordinates(&surface, target, u, &mut frame, pool.scope());
    }
    let gap = locate(&surface, target, u, &mut frame, pool.scope())?;
    point.copy_from_slice(frame.point);
    let [axis, coordinates] = pool.several(u.len());
    let (second, mut curvature) = (pool.zeros(point.len()), 0.0_f64);
    for j in 0..if gap > SAME_PLACE * length { u.len() } else { 0 } {
        axis.fill(0.0);
        axis[j] = 1.0;
        frame.to_coordinates(axis, coordinates);
        surface.curvature(u, &frame, coordinates, coordinates, second, pool.scope())?;
        crate::numerics::remove_span(second, frame.basis, axis, pool.scope());
        curvature = curvature.max(norm(second));
    }
    Ok(gap * curvature)
}

/// Newton's method on the constraints, with the shortest steps, halved while they overshoot.
fn descend(
    constraints: &dyn Function,
    system: &System,
    point: &mut [f64],
    m: usize,
    length: f64,
    mut pool: Pool,
) -> Attempt {
    let (excess, mut fault) = (pool.zeros(point.len() - m), Fault::Singular);
    let constraints = || Differentiable::new(constraints, Role::Constraints, system.coordinates, length);
    let has_converged = damped_newton(point, DAMPING, pool, &mut |point, step, mut pool| {
        constraints().value(point, excess, pool.scope());
        fault = if all_finite(excess) { Fault::Singular } else { Fault::NotFinite };
        let mut pool = pool.scope();
        let Ok(level_set) = LevelSet::new(constraints(), point, m, &mut pool).inspect_err(|found| fault = *found)
        else {
            return f64::NAN;
        };
        level_set.newton_step(step, pool);
        if norm(step) <= CONVERGED * (norm(point) + length) {
            step.fill(0.0);
        }
        norm(excess)
    });
    if has_converged { Ok(()) } else { Err(fault) }
}

/// Tries guesses of many sizes. Among equally near ones the smallest coordinates win, so angles stay in one turn.
fn guess_coordinates(surface: &dyn Surface, target: &[f64], u: &mut [f64], frame: &mut Frame, mut pool: Pool) {
    let (trial, mut random) = (pool.zeros(u.len()), Random::new(0, 0));
    let (size, mut best) = (norm(target), f64::INFINITY);
    for spread in [1.0, SMALL, TURN, LARGE, size, TINY].into_iter().cycle().take(96) {
        random.normal(trial);
        crate::numerics::scale(trial, spread);
        let Ok(gap) = locate(surface, target, trial, frame, pool.scope()) else { continue };
        let margin = SIX_DIGITS * gap + CANCELLED * size;
        if gap < best - margin || (gap <= best + margin && norm(trial) < norm(u)) {
            best = gap;
            u.copy_from_slice(trial);
        }
    }
}

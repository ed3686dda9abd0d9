//! From an ambient point to the manifold.

use super::differences::Smooth;
use super::known::KnownSurface;
use super::level_set::LevelSet;
use super::{Attempt, Fault, Frame, Surface};
use crate::numerics::{Pool, Random, add_scaled, difference, distance, norm, project};
use crate::system::{Function, Manifold};

/// Moves `u` to where the surface is nearest to `target`, by damped Gauss–Newton steps, and leaves `frame` there.
/// Returns the distance that remains.
pub(crate) fn locate(
    surface: &dyn Surface,
    target: &[f64],
    u: &mut [f64],
    frame: &mut Frame,
    mut pool: Pool,
) -> Attempt<f64> {
    let [components, step, trial] = pool.several(u.len());
    let offset = pool.zeros(target.len());
    surface.embed(u, frame, pool.scope())?;
    let mut gap = distance(frame.point, target);
    for _ in 0..50 {
        difference(offset, target, frame.point);
        project(components, frame.basis, offset);
        if norm(components) <= 1e-7 * gap + f64::EPSILON * norm(target) {
            break;
        }
        frame.to_coordinates(components, step);
        let improved = (0..12).any(|halvings| {
            trial.copy_from_slice(u);
            add_scaled(trial, 1.0 / f64::from(1 << halvings), step);
            surface.embed(trial, frame, pool.scope()).is_ok() && distance(frame.point, target) < gap
        });
        if !improved {
            surface.embed(u, frame, pool.scope())?;
            break;
        }
        u.copy_from_slice(trial);
        gap = distance(frame.point, target);
    }
    Ok(gap)
}

/// Projects `point` on a known manifold. For a parameterization, `u` receives the coordinates, and holds a guess for
/// them if `guessed`. Returns the distance moved times the manifold's curvature there.
pub(crate) fn settle_on(
    manifold: Manifold,
    point: &mut [f64],
    (u, guessed): (&mut [f64], bool),
    length: f64,
    mut pool: Pool,
) -> Attempt<f64> {
    let mut pool = pool.scope();
    let target = &*pool.copy(point);
    if let Manifold::LevelSet(constraints) = manifold {
        descend(constraints, point, u.len(), length, pool.scope())?;
    }
    let surface = KnownSurface::around(manifold, point, u, length, &mut pool)?;
    let mut frame = Frame::new(surface.dimensions(), &mut pool);
    if matches!(manifold, Manifold::Parameterized(_)) && !guessed {
        guess_coordinates(&surface, target, u, &mut frame, pool.scope());
    }
    let gap = locate(&surface, target, u, &mut frame, pool.scope())?;
    point.copy_from_slice(frame.point);
    let [axis, coordinates] = pool.several(u.len());
    let (second, mut curvature) = (pool.zeros(point.len()), 0.0_f64);
    for j in 0..if gap > 1e-9 * length { u.len() } else { 0 } {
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
fn descend(constraints: &dyn Function, point: &mut [f64], m: usize, length: f64, mut pool: Pool) -> Attempt {
    let [step, trial] = pool.several(point.len());
    let excess = pool.zeros(point.len() - m);
    let mut excess_at = |point: &[f64]| {
        constraints.value(point, excess);
        norm(excess)
    };
    for _ in 0..100 {
        let mut scope = pool.scope();
        LevelSet::new(Smooth::new(constraints, length), point, m, &mut scope)?.newton_step(step, scope);
        if norm(step) <= 1e-12 * (norm(point) + length) {
            return Ok(());
        }
        let before = excess_at(point);
        let improved = (0..30).any(|halvings| {
            trial.copy_from_slice(point);
            add_scaled(trial, 1.0 / f64::from(1 << halvings), step);
            excess_at(trial) < before
        });
        if !improved {
            return Err(if before.is_finite() { Fault::Singular } else { Fault::NotFinite });
        }
        point.copy_from_slice(trial);
    }
    Err(Fault::Singular)
}

/// Tries guesses of many sizes. Among equally near ones the smallest coordinates win, so angles stay in one turn.
fn guess_coordinates(surface: &dyn Surface, target: &[f64], u: &mut [f64], frame: &mut Frame, mut pool: Pool) {
    let (trial, mut random) = (pool.zeros(u.len()), Random::new(0, 0));
    let (size, mut best) = (norm(target), f64::INFINITY);
    for spread in [1.0, 0.3, 3.0, 10.0, size, 0.01].into_iter().cycle().take(96) {
        random.normal(trial);
        crate::numerics::scale(trial, spread);
        let Ok(gap) = locate(surface, target, trial, frame, pool.scope()) else { continue };
        let margin = 1e-6 * gap + 1e-10 * size;
        if gap < best - margin || (gap <= best + margin && norm(trial) < norm(u)) {
            best = gap;
            u.copy_from_slice(trial);
        }
    }
}

//! Answers the probes of a calibration: from the system's functions, or by asking the caller.

use super::state::Engine;
use crate::coordinates::Calibrator;
use crate::nonlinear::Stencil;
use crate::numerics::{Pool, all_finite};
use crate::system::{Field, Manifold, System};
use crate::thresholds::SHORT;

/// Writes the equations that the calibration looks at: the constraints, then the field. Returns the evaluations used.
fn equations(system: &System, constraints: usize, at: &[f64], ranges: &[f64], out: &mut [f64], pool: Pool) -> u64 {
    let (excess, field) = out.split_at_mut(constraints);
    if let Manifold::LevelSet(function) = system.manifold {
        function.value(at, excess);
    }
    match system.field {
        _ if field.is_empty() => 0,
        Field::Asked => 0,
        Field::Components(function) => {
            function.value(at, field);
            1
        }
        Field::Potential(function) => {
            field.fill(0.0);
            if function.jacobian(at, field) {
                return 1;
            }
            let energy = |at: &[f64], out: &mut [f64], _: Pool| function.value(at, out);
            Stencil::SECOND_ORDER.jacobian(&energy, at, &|j| SHORT * ranges[j], field, pool) as u64
        }
    }
}

/// A map's displacement takes the place of a rate.
fn displace(system: &System, periods: &[f64], at: &[f64], values: &mut [f64]) {
    for ((next, x), &period) in values.iter_mut().zip(at).zip(periods).filter(|_| system.is_map) {
        *next = crate::coordinates::wrapped(*next - x, -0.5 * period, period);
    }
}

/// Whether the field's function has a finite value and slope.
fn is_differentiable(system: &System, at: &[f64], mut pool: Pool) -> bool {
    let Field::Components(function) = system.field else { return true };
    let jacobian = pool.zeros(at.len() * at.len());
    !function.jacobian(at, jacobian) || all_finite(jacobian)
}

/// Whether the field's function says how precise it is. `out` is scratch.
pub(super) fn bounds_rounding(system: &System, at: &[f64], out: &mut [f64]) -> bool {
    match system.field {
        Field::Components(function) => function.rounding(at, out),
        Field::Potential(function) => function.rounding(at, out),
        Field::Asked => false,
    }
}

/// Evaluates the probes of one round on the system's functions, and returns the evaluations used.
pub(super) fn probe_functions(calibrator: &mut Calibrator, system: &System, constraints: usize, mut pool: Pool) -> u64 {
    let (point, values) = (pool.zeros(calibrator.ranges().len()), pool.zeros(calibrator.state.plan.rows));
    let mut used = 0;
    for probe in 0..calibrator.probes() {
        if calibrator.point(probe, point) {
            used += equations(system, constraints, point, calibrator.ranges(), values, pool.scope());
            displace(system, calibrator.arrays.periods, point, values);
            // An infinite slope is stepped off, as 0/0 is.
            if calibrator.is_base(probe)
                && values.len() > constraints
                && !is_differentiable(system, point, pool.scope())
            {
                values.fill(f64::NAN);
            }
            calibrator.record(probe, values, pool.scope());
        }
    }
    used
}

/// Takes the answers to the last request, and puts the next probes in the batch. Returns their number.
pub(super) fn probe_caller(calibrator: &mut Calibrator, engine: &mut Engine, system: &System, mut pool: Pool) -> usize {
    let (n, batch) = (engine.run.plan.sizes.n, &mut engine.batch);
    for slot in engine.run.answered().unwrap_or_default() {
        let (probe, values) = (batch.coordinates[slot] as usize, &mut batch.buffer.vectors[slot * n..][..n]);
        displace(system, calibrator.arrays.periods, &batch.buffer.points[slot * n..][..n], values);
        calibrator.record(probe, values, pool.scope());
        if calibrator.is_base(probe) {
            engine.path.state.energy = Some(batch.buffer.energies[slot]).filter(|energy| energy.is_finite());
        }
    }
    let mut count = 0;
    while calibrator.state.cursor < calibrator.probes() && count < engine.run.plan.slots() {
        if calibrator.point(calibrator.state.cursor, batch.buffer.point_mut(count)) {
            batch.coordinates[count] = calibrator.state.cursor as f64;
            count += 1;
        }
        calibrator.state.cursor += 1;
    }
    count
}

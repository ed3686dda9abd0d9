//! Before the first step: finds the map from the user's variables to the search's, and places the start in it.

use super::probing::{bounds_rounding, probe_caller, probe_functions};
use super::state::{Engine, Machine};
use crate::coordinates::{Calibration, Calibrator, Plan, RANGE_FRACTION};
use crate::dimensions::Dimensions;
use crate::error::{Ending, Error};
use crate::geometry::{Attempt, COORDINATE_LENGTH, Frame, Surface, settle_on};
use crate::methods::{Hint, Mode, Outcome, Step};
use crate::nonlinear::{WIDE_SPACING, forward_spacing};
use crate::numerics::{Pool, all_finite, divide, generic_direction, multiply, norm, normalize, remove_span, scale};
use crate::sample::Retraction;
use crate::settings::Scheme;
use crate::system::{Field, Manifold, System};
use crate::thresholds::{ROUNDING, SINGLE_PRECISION, SIX_DIGITS};
use crate::trace::PathState;

/// A start may be off the manifold by this fraction of its radius of curvature.
const MOST_OFFSET: f64 = 0.5;

#[derive(Clone, Copy)]
pub(super) enum Setup {
    /// The calibration needs the field, and so waits for the first step.
    Unbegun,
    Calibrating(Calibration),
    /// On a curved manifold with unlike scales: whether the field is tangent to it.
    Tangency,
    /// The map is known.
    Placed,
    Done,
}

/// Writes how far each variable of a parameterized manifold moves over the length scale of its coordinates.
fn measure_extents(system: &System, point: &[f64], u: &[f64], extents: &mut [f64], mut pool: Pool) -> Attempt {
    let mut pool = pool.scope();
    let retraction = Retraction::new(system, point, u, 0.0, &mut pool)?;
    let (mut frame, moved) = (Frame::new(retraction.surface.dimensions(), &mut pool), pool.zeros(u.len()));
    for (j, offset) in (0..u.len()).flat_map(|j| [(j, COORDINATE_LENGTH), (j, -COORDINATE_LENGTH)]) {
        moved.copy_from_slice(retraction.u);
        moved[j] += offset;
        // The point is written even where the frame loses rank, and NaN is passed over.
        let _ = retraction.surface.embed(moved, &mut frame, pool.scope());
        let moves = frame.point.iter().zip(&*retraction.center.point).map(|(to, from)| (to - from).abs());
        extents.iter_mut().zip(moves).filter(|(_, gap)| gap.is_finite()).for_each(|(most, gap)| *most = most.max(gap));
    }
    let longest = crate::numerics::largest(extents);
    // A variable that only rounding moves is constant, and has no size of its own.
    let is_constant = |extent: f64, x: f64| extent <= ROUNDING * x.abs();
    extents
        .iter_mut()
        .zip(point)
        .filter(|(extent, x)| is_constant(**extent, **x))
        .for_each(|(extent, _)| *extent = longest);
    Ok(())
}

impl Machine<'_> {
    /// Calibrates what can be without the caller's answers, and places the start if that is all.
    pub fn begin_setup(&mut self, system: &System) -> Result<(), Error> {
        let (Engine { run, path, .. }, arrays, mut pool) = self.unmapped();
        let (n, is_adaptive) = (run.plan.sizes.n, run.plan.settings.scheme == Scheme::Adaptive);
        if run.plan.is_free() && is_adaptive {
            return Ok(());
        }
        if is_adaptive && !matches!(system.manifold, Manifold::Unknown) {
            let constraints = if matches!(system.manifold, Manifold::LevelSet(_)) { n - run.map.m } else { 0 };
            let field = if run.plan.mode == Mode::Exact && constraints > 0 { n } else { 0 };
            // The field is taken for a covector, which is right for any, until it is seen to be tangent.
            let plan = Plan {
                rows: constraints + field,
                is_potential: true,
                has_gradient: matches!(system.field, Field::Potential(_)),
                spacing: forward_spacing(0.0),
                ..Plan::default()
            };
            let mut calibration = Calibration::new(plan);
            let mut calibrator = Calibrator::new(&mut calibration, arrays, &mut pool);
            calibrator.begin(path.point, path.state.length, core::iter::empty(), 0);
            if constraints == 0 {
                let extents = pool.zeros(n);
                measure_extents(system, path.point, path.u, extents, pool.scope()).map_err(|_| Error::OffManifold)?;
                calibrator.assume(extents);
            }
            while constraints > 0 && !calibrator.is_done() {
                run.budget.work.field_evaluations +=
                    probe_functions(&mut calibrator, system, constraints, pool.scope());
                calibrator.conclude(pool.scope());
            }
            if !calibrator.state.is_undefined {
                calibrator.write_start(path.point);
            }
            let longest = calibrator.finish(&mut run.map.traits, pool);
            if run.map.traits.is_scaled {
                path.state.length = run.plan.settings.radius.unwrap_or(longest);
            }
        }
        self.place(system, false)?;
        if self.state.run.map.traits.has_mass && !matches!(system.field, Field::Potential(_)) {
            self.state.run.map.setup = Setup::Tangency;
        }
        Ok(())
    }

    /// Takes the start to the search's coordinates, unless it `is_there`, and settles it on the manifold.
    pub fn place(&mut self, system: &System, is_there: bool) -> Result<(), Error> {
        self.place_by(is_there, &|path, pool| {
            let system = System { coordinates: path.coordinates, ..*system };
            matches!(system.manifold, Manifold::Unknown)
                || settle_on(&system, path.point, path.u, true, path.state.length, pool)
                    .is_ok_and(|offset| offset <= MOST_OFFSET)
        })
    }

    pub fn place_by(&mut self, is_there: bool, settles: &dyn Fn(&mut PathState, Pool) -> bool) -> Result<(), Error> {
        let run = &mut self.state.run;
        (run.map.m, run.map.setup) = (run.plan.sizes.m - run.map.traits.totals, Setup::Placed);
        let (Engine { mut path, .. }, pool) = self.engine();
        if !is_there {
            path.coordinates.to_search(path.point);
            path.coordinates.to_search(path.tangent);
            normalize(path.tangent);
        }
        if !(settles(&mut path, pool) && all_finite(path.point)) {
            return Err(Error::OffManifold);
        }
        path.origin.copy_from_slice(path.point);

        // Stepping off an undefined start, and back to its totals, may cross a wall.
        let slack = if path.coordinates.traits.totals > 0 { RANGE_FRACTION } else { SIX_DIGITS };
        Error::unless(
            path.coordinates.contains(path.point, slack * path.state.length),
            "start",
            "lies outside the bounds",
        )
    }

    /// Does one round of the calibration in flat space.
    #[inline(never)]
    pub fn calibrate(&mut self, system: &System) -> Step<Outcome> {
        let (mut engine, arrays, pool) = self.unmapped();
        let (map, settings, n) = (engine.run.map, engine.run.plan.settings, engine.shown.len());
        let is_noisy = settings.noise.is_some_and(|noise| noise != [0.0; 2]);
        let is_rough = system.is_asked() && (is_noisy || engine.run.plan.mode == Mode::Learned);
        let mut pool = pool.within(Calibrator::space(n));
        let plan = Plan {
            rows: n,
            is_flat: system.is_flat(),
            is_potential: system.is_flat() && matches!(system.field, Field::Potential(_)),
            has_gradient: matches!(system.field, Field::Potential(_)),
            is_renewal: map.is_renewing,
            seeks_totals: !map.is_renewing && system.is_flat() && settings.conserved && !is_noisy && n > 1,
            tests_totals: !map.is_renewing && map.traits.assumes_totals(),
            may_be_coarse: !bounds_rounding(system, engine.path.point, engine.shown),
            is_coarse: map.traits.is_coarse(),
            is_frugal: system.is_asked(),
            spacing: if is_rough || map.traits.is_coarse() { WIDE_SPACING } else { forward_spacing(0.0) },
        };
        let mut calibration = if let Setup::Calibrating(begun) = map.setup { begun } else { Calibration::new(plan) };
        let mut calibrator = Calibrator::new(&mut calibration, arrays, &mut pool);
        if matches!(map.setup, Setup::Unbegun) {
            let ranges = engine.guess.ranges(&engine.run.routes);
            calibrator.begin(engine.path.point, engine.path.state.length, ranges, map.traits.totals);
            if map.is_renewing && engine.run.plan.has_guest {
                calibrator.limit_to(engine.center);
            }
        }
        let count = if system.is_asked() {
            probe_caller(&mut calibrator, &mut engine, system, pool.scope())
        } else if engine.run.budget.covers(calibrator.probes()) {
            engine.run.budget.work.field_evaluations += probe_functions(&mut calibrator, system, 0, pool.scope());
            0
        } else {
            return Err(Ending::Evaluations);
        };
        if count == 0 {
            calibrator.conclude(pool.scope());
        }
        engine.run.map.setup = Setup::Calibrating(*calibrator.state);
        if count > 0 && !engine.run.budget.covers(count) {
            return Err(Ending::Evaluations);
        }
        if !calibrator.is_done() {
            return Ok(if count > 0 { Outcome::Ask(0..count) } else { Outcome::Working });
        }
        if calibrator.state.is_undefined {
            return Err(Ending::NotFinite);
        }
        let Engine { run, method, path, mut finding, .. } = engine;
        if let Some(total) = calibrator.state.broken {
            finding.note_breaches(calibrator.start, (0..n).map(|t| f64::from(t == total)));
            return Err(Ending::BrokenTotal);
        }
        calibrator.write_start(path.point);
        let longest = calibrator.finish(&mut run.map.traits, pool.scope());
        if !calibrator.state.is_uniform {
            path.state.length = settings.radius.unwrap_or(longest);
        }
        // The secant method would measure the same ∇X again.
        let is_primed = run.plan.mode == Mode::Secant
            && !is_rough
            && !calibrator.is_coarse()
            && calibrator.is_at_start()
            && (map.is_renewing || !run.routes.scatters)
            && map.traits.totals + run.map.traits.totals == 0;
        if is_primed {
            let ((values, jacobian), arrays) = (calibrator.linearization(), &calibrator.arrays);
            finding.field.copy_from_slice(values);
            multiply(finding.field, arrays.weights);
            finding.jacobian.copy_from_slice(jacobian);
            for (column, &size) in finding.jacobian.chunks_exact_mut(n).zip(&*arrays.scales) {
                multiply(column, arrays.weights);
                scale(column, size);
            }
            method.take_hint(Hint::Measured { is_forward: calibrator.steps_forward() });
        }
        self.place(system, false).map_err(|_| Ending::NotFinite)?;
        let is_impossible = settings.unstable.is_some_and(|unstable| unstable as usize > self.state.run.map.m);
        if is_impossible { Err(Ending::Unsolved) } else { Ok(Outcome::Working) }
    }

    /// A tangent field can be scaled as a vector, which keeps small variables in sight. Any other must be projected in the
    /// user's metric, and so is scaled as a covector. One evaluation away from the start, which may be a zero, tells which.
    #[inline(never)]
    pub fn test_tangency(&mut self, system: &System) -> Step<Outcome> {
        let (mut engine, mut pool) = self.engine();
        let (Dimensions { n, m }, path) = (engine.run.dimensions(), &engine.path);
        let (system, length) = (&engine.mapped(system), path.state.length);
        let retraction = Retraction::new(system, path.point, path.u, length, &mut pool)?;
        let (mut frame, [step, u], vector) =
            (Frame::new(Dimensions { n, m }, &mut pool), pool.several(m), pool.zeros(n));
        generic_direction(step);
        scale(step, RANGE_FRACTION * length);
        path.coordinates.confine(path.point, retraction.center.basis, step, pool.scope());
        let is_reached = retraction.retract(step, u, &mut frame, pool.scope()).is_ok();
        if is_reached && engine.run.answered().is_none() {
            engine.batch.set(0, frame.point, u);
            return Ok(Outcome::Ask(0..1));
        }
        if let Field::Components(function) = system.field {
            let (at, user) =
                (pool.zeros(n + if system.field_reads_coordinates { m } else { 0 }), frame.point.iter().chain(&*u));
            at.iter_mut().zip(user).for_each(|(to, from)| *to = *from);
            system.coordinates.to_user(at);
            function.value(at, vector);
            engine.run.budget.work.field_evaluations += 1;
        } else {
            vector.copy_from_slice(engine.batch.buffer.vector(0));
            divide(vector, system.coordinates.weights());
        }
        divide(vector, system.coordinates.scales());
        let size = norm(vector);
        remove_span(vector, frame.basis, step, pool);
        let is_tangent = is_reached && norm(vector) < SINGLE_PRECISION * size;
        let (Engine { run, .. }, arrays, _) = self.unmapped();
        (run.map.setup, run.map.traits.has_mass) = (Setup::Placed, !is_tangent);
        arrays
            .weights
            .iter_mut()
            .zip(&*arrays.scales)
            .filter(|_| is_tangent)
            .for_each(|(weight, scale)| *weight = 1.0 / scale);
        Ok(Outcome::Working)
    }
}

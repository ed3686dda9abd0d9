//! Before the first step: finds the map from the user's variables to the search's, and places the start in it.

use super::engine::{Engine, Mode, Phase, State};
use crate::coordinates::{
    Arrays, Calibration, Calibrator, Coordinates, Plan, RANGE_SHARE, Traits, WIDE_SPACING, renewed_range,
};
use crate::dimensions::Dimensions;
use crate::error::{Ending, Error};
use crate::geometry::{Attempt, COORDINATE_LENGTH, Fault, Frame, GRADIENT_SPACING, Surface, settle_on};
use crate::numerics::{Pool, all_finite, divide, generic_direction, multiply, norm, normalize, remove_span, scale};
use crate::sample::Retraction;
use crate::secant::Secant;
use crate::settings::Scheme;
use crate::system::{Field, Manifold, System};
use crate::trace::{Route, StepState};

/// A move below this share of a variable's value is rounding error.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A field is tangent if no more than this share of it is normal.
const TANGENT: f64 = 1e-7;
/// A start may be off the manifold by this share of its radius of curvature.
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

/// Writes the equations that the calibration looks at: the constraints, then the field. Returns the evaluations used.
fn equations(system: &System, constraints: usize, at: &mut [f64], ranges: &[f64], out: &mut [f64]) -> u64 {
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
            for (j, slope) in field.iter_mut().enumerate() {
                let (middle, spacing) = (at[j], GRADIENT_SPACING * ranges[j]);
                let [low, high] = [middle - spacing, middle + spacing].map(|x| {
                    let mut energy = [0.0];
                    at[j] = x;
                    function.value(at, &mut energy);
                    energy[0]
                });
                (at[j], *slope) = (middle, (high - low) / (2.0 * spacing));
            }
            2 * field.len() as u64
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
fn bounds_rounding(system: &System, at: &[f64], out: &mut [f64]) -> bool {
    match system.field {
        Field::Components(function) => function.rounding(at, out),
        Field::Potential(function) => function.rounding(at, out),
        Field::Asked => false,
    }
}

/// Evaluates the probes of one round on the system's functions, and returns the evaluations used.
fn probe_functions(calibrator: &mut Calibrator, system: &System, constraints: usize, mut pool: Pool) -> u64 {
    let (point, values) = (pool.zeros(calibrator.ranges().len()), pool.zeros(calibrator.state.plan.rows));
    let mut used = 0;
    for probe in 0..calibrator.probes() {
        if calibrator.point(probe, point) {
            used += equations(system, constraints, point, calibrator.ranges(), values);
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
fn probe_caller(calibrator: &mut Calibrator, engine: &mut Engine, system: &System, mut pool: Pool) -> usize {
    let (n, batch) = (engine.run.sizes.n, &mut engine.batch);
    if let Phase::Answered { count, .. } = core::mem::replace(&mut engine.run.phase, Phase::Ready) {
        for slot in 0..count {
            let (probe, values) = (batch.coordinates[slot] as usize, &mut batch.buffer.vectors[slot * n..][..n]);
            displace(system, calibrator.arrays.periods, &batch.buffer.points[slot * n..][..n], values);
            calibrator.record(probe, values, pool.scope());
            if calibrator.is_base(probe) {
                engine.path.state.energy = Some(batch.buffer.energies[slot]).filter(|energy| energy.is_finite());
            }
        }
    }
    let mut count = 0;
    while calibrator.state.cursor < calibrator.probes() && count < engine.run.slots() {
        if calibrator.point(calibrator.state.cursor, batch.buffer.point_mut(count)) {
            batch.coordinates[count] = calibrator.state.cursor as f64;
            count += 1;
        }
        calibrator.state.cursor += 1;
    }
    count
}

/// Calibrates what can be without the caller's answers, and places the start if that is all.
pub(super) fn begin(state: &mut State, numbers: &mut [f64], system: &System) -> Result<(), Error> {
    let (run, n) = (state.run, state.run.sizes.n);
    if run.is_free() && run.settings.scheme == Scheme::Adaptive {
        return Ok(());
    }
    let (map, rest) = numbers.split_at_mut(run.shown_offset());
    let (engine, mut pool) = Engine::over(state, Coordinates::IDENTITY, rest);
    let (arrays, path) = (Arrays::new(n, map), engine.path);
    if run.settings.scheme == Scheme::Paper || matches!(system.manifold, Manifold::Unknown) {
        arrays.scales.fill(1.0);
        arrays.weights.fill(1.0);
    } else {
        let constraints = if matches!(system.manifold, Manifold::LevelSet(_)) { n - run.sizes.m } else { 0 };
        let field = if run.mode == Mode::Exact && constraints > 0 { n } else { 0 };
        // The field is taken for a covector, which is right for any, until it is seen to be tangent.
        let plan = Plan {
            rows: constraints + field,
            is_potential: true,
            has_gradient: matches!(system.field, Field::Potential(_)),
            spacing: Traits::spacing(0.0),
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
            engine.run.work.field_evaluations += probe_functions(&mut calibrator, system, constraints, pool.scope());
            calibrator.conclude(pool.scope());
        }
        if !calibrator.state.is_undefined {
            calibrator.write_start(path.point);
        }
        let longest = calibrator.finish(&mut engine.run.traits, pool);
        if engine.run.traits.is_scaled {
            path.state.length = run.settings.radius.unwrap_or(longest);
        }
    }
    place(state, numbers, system, false)?;
    if state.run.traits.has_mass && !matches!(system.field, Field::Potential(_)) {
        state.run.setup = Setup::Tangency;
    }
    Ok(())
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

/// Takes the start to the search's coordinates, unless it `is_there`, and settles it on the manifold.
pub(super) fn place(state: &mut State, numbers: &mut [f64], system: &System, is_there: bool) -> Result<(), Error> {
    /// A start that was typed with few digits may settle this share of the length scale outside the box.
    const SLACK: f64 = 1e-6;
    state.run.sizes.m = state.run.declared.m - state.run.traits.totals;
    state.run.setup = Setup::Placed;
    let (Engine { path, .. }, pool) = Engine::new(state, numbers);
    if !is_there {
        path.coordinates.to_search(path.point);
        path.coordinates.to_search(path.tangent);
        normalize(path.tangent);
    }
    if !matches!(system.manifold, Manifold::Unknown) {
        let system = System { coordinates: path.coordinates, ..*system };
        let offset = settle_on(&system, path.point, path.u, true, path.state.length, pool);
        if !(offset.is_ok_and(|offset| offset <= MOST_OFFSET) && all_finite(path.point)) {
            return Err(Error::OffManifold);
        }
    }
    path.origin.copy_from_slice(path.point);

    // Stepping off an undefined start, and back to its totals, may cross a wall.
    let slack = if path.coordinates.traits.totals > 0 { RANGE_SHARE } else { SLACK };
    Error::unless(path.coordinates.contains(path.point, slack * path.state.length), "start", "lies outside the bounds")
}

impl Engine<'_> {
    /// Starts a new calibration where Newton's method or the flow stands, if that is so far from the last one that its
    /// scales may be wrong here.
    pub fn renews_scales(&mut self) -> bool {
        /// The factor by which a range is then expected to have changed.
        const FAR: f64 = 100.0;
        /// Enough to cross any span of sizes and return, and to end a run to infinity.
        const MOST_RENEWALS: u32 = 24;
        /// The flow takes many more steps to get as far.
        const MOST_FLOW_RENEWALS: u32 = 8;
        let (path, run) = (&mut self.path, &mut *self.run);
        if !run.is_flat || run.settings.scheme == Scheme::Paper {
            return false;
        }
        let (scales, start) = (path.coordinates.scales(), path.coordinates.origin());
        let is_far = |(j, first): (usize, f64)| {
            let [now, then] = [path.point[j], path.origin[j]].map(|x| renewed_range(first, x * scales[j], start[j]));
            now.max(then) > FAR * now.min(then)
        };
        if !(path.state.route != Route::Isocline
            && run.mode != Mode::Learned
            && run.settings.radius.is_none()
            && self.guess.ranges(&run.routes).enumerate().any(is_far))
        {
            return false;
        }
        run.routes.renewals += 1;
        let route = path.state.route;
        if run.routes.renewals > if route == Route::Flow { MOST_FLOW_RENEWALS } else { MOST_RENEWALS } {
            self.end(Ending::Escaped);
            return true;
        }
        self.renew_scales();
        true
    }

    /// Starts a new calibration where the path stands.
    pub fn renew_scales(&mut self) {
        let (path, run) = (&mut self.path, &mut *self.run);
        let (route, length, shown_arc) = (path.state.route, run.routes.length, path.state.shown_arc);
        *path.state = StepState {
            route,
            length,
            arc: path.state.arc,
            shown_arc,
            horizon: path.state.horizon,
            ..StepState::default()
        };
        multiply(path.point, path.coordinates.scales());
        multiply(path.tangent, path.coordinates.scales());
        (run.setup, run.is_renewing, run.departed, run.secant) = (Setup::Unbegun, true, false, Secant::default());
    }
}

/// Does one round of what is left to do.
#[inline(never)]
pub(super) fn advance(state: &mut State, numbers: &mut [f64], system: &System) -> Attempt {
    match state.run.setup {
        Setup::Unbegun | Setup::Calibrating(_) => calibrate(state, numbers, system),
        Setup::Tangency => test_tangency(state, numbers, system),
        Setup::Placed | Setup::Done => {
            state.run.setup = Setup::Done;
            let is_first = !core::mem::take(&mut state.run.is_renewing);
            let (mut engine, pool) = Engine::new(state, numbers);
            if is_first {
                engine.take_first_route(&System { coordinates: engine.path.coordinates, ..*system }, pool)
            } else {
                Ok(())
            }
        }
    }
}

fn calibrate(state: &mut State, numbers: &mut [f64], system: &System) -> Attempt {
    let (run, n) = (state.run, state.run.sizes.n);
    let is_noisy = run.settings.noise.is_some_and(|noise| noise != [0.0; 2]);
    let is_rough = system.is_asked() && (is_noisy || run.mode == Mode::Learned);
    let (map, rest) = numbers.split_at_mut(run.shown_offset());
    let (mut engine, pool) = Engine::over(state, Coordinates::IDENTITY, rest);
    let mut pool = pool.within(Calibrator::space(n));
    let tests_totals = !run.is_renewing && run.traits.assumes_totals();
    let plan = Plan {
        rows: n,
        is_flat: system.is_flat(),
        is_potential: system.is_flat() && matches!(system.field, Field::Potential(_)),
        has_gradient: matches!(system.field, Field::Potential(_)),
        is_renewal: run.is_renewing,
        seeks_totals: !run.is_renewing && system.is_flat() && run.settings.conserved && !is_noisy && n > 1,
        tests_totals,
        may_be_coarse: !bounds_rounding(system, engine.path.point, engine.shown),
        is_coarse: run.traits.is_coarse(),
        is_frugal: system.is_asked(),
        spacing: if is_rough || run.traits.is_coarse() { WIDE_SPACING } else { Traits::spacing(0.0) },
    };
    let mut calibration = if let Setup::Calibrating(begun) = run.setup { begun } else { Calibration::new(plan) };
    let mut calibrator = Calibrator::new(&mut calibration, Arrays::new(n, map), &mut pool);
    if matches!(run.setup, Setup::Unbegun) {
        calibrator.begin(
            engine.path.point,
            engine.path.state.length,
            engine.guess.ranges(&run.routes),
            run.traits.totals,
        );
    }
    let count = if system.is_asked() {
        probe_caller(&mut calibrator, &mut engine, system, pool.scope())
    } else if engine.evaluations_left() >= calibrator.probes() as u64 {
        engine.run.work.field_evaluations += probe_functions(&mut calibrator, system, 0, pool.scope());
        0
    } else {
        return Err(Fault::Budget);
    };
    if count == 0 {
        calibrator.conclude(pool.scope());
    }
    engine.run.setup = Setup::Calibrating(*calibrator.state);
    if count > 0 && !engine.ask_field(system, 0, count) {
        return Err(Fault::Budget);
    }
    if !calibrator.is_done() {
        return Ok(());
    }
    if calibrator.state.is_undefined {
        return Err(Fault::NotFinite);
    }
    if let Some(total) = calibrator.state.broken {
        engine.finding.note_breaches(calibrator.start, (0..n).map(|t| f64::from(t == total)));
        return Err(Fault::BrokenTotal);
    }
    calibrator.write_start(engine.path.point);
    let longest = calibrator.finish(&mut engine.run.traits, pool.scope());
    if !calibrator.state.is_uniform {
        engine.path.state.length = run.settings.radius.unwrap_or(longest);
    }
    // The walker would measure the same slopes again.
    let is_primed = run.mode == Mode::Secant
        && !is_rough
        && !calibrator.is_coarse()
        && calibrator.is_at_start()
        && (run.is_renewing || !run.routes.scatters)
        && run.traits.totals + engine.run.traits.totals == 0;
    if is_primed {
        let ((values, slopes), arrays) = (calibrator.linearization(), &calibrator.arrays);
        engine.run.secant = Secant::primed(
            &mut engine.finding,
            values,
            slopes,
            arrays.scales,
            arrays.weights,
            calibrator.steps_forward(),
        );
    }
    let is_placed = place(state, numbers, system, false).is_ok();
    if state.run.settings.unstable.is_some_and(|unstable| unstable as usize > state.run.sizes.m) {
        state.run.phase = Phase::Over(Ending::Unsolved);
    }
    is_placed.then_some(()).ok_or(Fault::NotFinite)
}

/// A tangent field can be scaled as a vector, which keeps small variables in sight. Any other must be projected in the
/// user's metric, and so is scaled as a covector. One evaluation away from the start, which may be a zero, tells which.
fn test_tangency(state: &mut State, numbers: &mut [f64], system: &System) -> Attempt {
    let (mut engine, mut pool) = Engine::new(state, numbers);
    let (Dimensions { n, m }, path) = (engine.dimensions(), &engine.path);
    let (system, length) = (&System { coordinates: path.coordinates, ..*system }, path.state.length);
    let retraction = Retraction::new(system, path.point, path.u, length, &mut pool)?;
    let (mut frame, [step, u], vector) = (Frame::new(Dimensions { n, m }, &mut pool), pool.several(m), pool.zeros(n));
    generic_direction(step);
    scale(step, RANGE_SHARE * length);
    path.coordinates.confine(path.point, retraction.center.basis, step, pool.scope());
    let is_reached = retraction.retract(step, u, &mut frame, pool.scope()).is_ok();
    if is_reached && engine.run.phase == Phase::Ready {
        engine.batch.set(0, frame.point, u);
        return engine.ask_field(system, 0, 1).then_some(()).ok_or(Fault::Budget);
    }
    if let Field::Components(function) = system.field {
        let (at, user) =
            (pool.zeros(n + if system.field_reads_coordinates { m } else { 0 }), frame.point.iter().chain(&*u));
        at.iter_mut().zip(user).for_each(|(to, from)| *to = *from);
        system.coordinates.to_user(at);
        function.value(at, vector);
        engine.run.work.field_evaluations += 1;
    } else {
        vector.copy_from_slice(engine.batch.buffer.vector(0));
        divide(vector, system.coordinates.weights());
    }
    divide(vector, system.coordinates.scales());
    let size = norm(vector);
    remove_span(vector, frame.basis, step, pool);
    let is_tangent = is_reached && norm(vector) < TANGENT * size;
    (state.run.setup, state.run.phase, state.run.traits.has_mass) = (Setup::Placed, Phase::Ready, !is_tangent);
    let arrays = Arrays::new(n, &mut numbers[..state.run.shown_offset()]);
    arrays
        .weights
        .iter_mut()
        .zip(&*arrays.scales)
        .filter(|_| is_tangent)
        .for_each(|(weight, scale)| *weight = 1.0 / scale);
    Ok(())
}

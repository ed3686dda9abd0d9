//! The routes that `solve` tries in turn: Newton's method, the isocline both ways, the flow, and Newton's method from
//! scattered points. The isocline through a guess is the path of the global Newton method (Branin 1972, Smale 1976),
//! which goes on through the folds at which a damped one halts.

use super::cycle::PatchState;
use super::engine::{Engine, Mode, Phase, State};

use crate::coordinates::{Arrays, Traits};
use crate::dimensions::Dimensions;
use crate::error::Ending;
use crate::geometry::{Attempt, Frame, Surface};
use crate::integrate::Integration;
use crate::numerics::{Pool, Random, accumulate, difference, project, scale, total};
use crate::sample::Retraction;
use crate::secant::Secant;
use crate::system::System;
use crate::trace::{Route, StepState};

/// The chance that a scattered point is smaller than the guess.
const SHRINKS: f64 = 0.3;
/// The routes from the guess itself, and whether each is reversed.
const FROM_GUESS: [(Route, bool); 4] =
    [(Route::Newton, false), (Route::Isocline, false), (Route::Isocline, true), (Route::Flow, false)];
/// The scattered points that follow them.
const SCATTERED: usize = 32;
/// The steps of one route, so that an endless one leaves some for the others: if the field is a function, and if each
/// step costs the caller's evaluations.
const STEPS_PER_ROUTE: [u64; 2] = [1500, 300];
/// Along a variable without bounds, a scattered point lies up to this many powers of ten beyond the length scale, if
/// the field is a function and if it is asked for. Half of the points lie within a quarter of them.
const DECADES: [f64; 2] = [12.0, 6.0];
/// For half of the points, each variable that has a lower bound lies on it with this chance. Faces are often invariant,
/// and hold the states in which something is absent.
const ON_WALL: f64 = 0.6;
/// On a curved manifold it lies up to this many length scales away.
const MOST_HOPS: f64 = 16.0;
/// Towards a given point it goes up to this many, since hops cost no evaluation of the field.
const AIMED_HOPS: f64 = 200.0;

#[derive(Clone, Copy)]
pub(super) struct Routes {
    pub solves: bool,
    /// Whether the first route begins at a scattered point.
    pub scatters: bool,
    /// The route that the caller asked for, and whether it is reversed.
    first: (Route, bool),
    tried: usize,
    /// The rest of the map at the guess.
    traits: Traits,
    /// The step with which this route ends.
    pub last_step: u64,
    /// The length scale at the guess.
    pub length: f64,
    /// How often this route has found them anew.
    pub renewals: u32,
}

impl Routes {
    pub fn new(solves: bool, scatters: bool, first: (Route, bool)) -> Self {
        Self { solves, scatters, first, tried: 0, traits: Traits::NONE, last_step: u64::MAX, length: 0.0, renewals: 0 }
    }

    /// Makes all routes untried, and returns the first.
    pub fn forget(&mut self) -> (Route, bool) {
        *self = Self::new(self.solves, self.scatters, self.first);
        self.first
    }

    /// How the search ends if its last route ends so.
    pub fn ending(&self, last: Ending) -> Ending {
        let is_final = matches!(
            last,
            Ending::Found | Ending::Evaluations | Ending::OffManifold | Ending::Steps | Ending::BrokenTotal
        );
        if self.tried > 1 && !is_final { Ending::Unsolved } else { last }
    }
}

/// The start, kept for later routes, with the scales and the weights that were found there.
pub(super) struct Guess<'a> {
    point: &'a mut [f64],
    direction: &'a mut [f64],
    u: &'a mut [f64],
    sizes: &'a mut [f64],
}

impl<'a> Guess<'a> {
    const fn lens(n: usize, m: usize) -> [usize; 4] {
        [n, n, m, 2 * n]
    }

    pub const fn len(n: usize, m: usize) -> usize {
        total(Self::lens(n, m))
    }

    pub fn new(Dimensions { n, m }: Dimensions, pool: &mut Pool<'a>) -> Self {
        let [point, direction, u, sizes] = Self::lens(n, m).map(|len| pool.claim(len));
        Self { point, direction, u, sizes }
    }

    /// The range of each variable there, in its own unit.
    pub fn ranges(&self, routes: &Routes) -> impl Iterator<Item = f64> {
        self.sizes[..self.point.len()].iter().map(|scale| scale * routes.length)
    }
}

/// Returns to the map that was found at the guess, if a route has renewed it.
pub(super) fn restore_map(state: &mut State, numbers: &mut [f64]) {
    if core::mem::take(&mut state.run.routes.renewals) > 0 {
        let (map, rest) = numbers.split_at_mut(state.run.shown_offset());
        let (Engine { run, guess, .. }, pool) = Engine::over(state, crate::coordinates::Coordinates::IDENTITY, rest);
        map[..guess.sizes.len()].copy_from_slice(guess.sizes);
        run.traits = run.routes.traits;
        Arrays::new(run.sizes.n, map).complete_tangents(run.traits.totals, pool);
    }
}

impl Engine<'_> {
    /// Keeps the path's start as the guess, and sets out on the first route.
    pub fn take_first_route(&mut self, system: &System, pool: Pool) -> Attempt {
        self.guess.point.copy_from_slice(self.path.point);
        self.guess.direction.copy_from_slice(self.path.tangent);
        self.guess.u.copy_from_slice(self.path.u);
        self.guess.sizes.copy_from_slice(&system.coordinates.numbers()[..2 * self.path.point.len()]);
        self.run.routes.traits = self.run.traits;
        self.run.routes.length = self.path.state.length;

        if self.run.routes.solves {
            // Learned charts have no Newton's method of their own.
            self.run.routes.tried = usize::from(self.run.mode == Mode::Learned);
            self.choose_route();
        }
        if self.run.routes.scatters {
            self.scatter(system, pool)?;
        }
        self.begin_route(system);
        Ok(())
    }

    /// A flow that is only to find where the start settles is integrated, where that can be done.
    fn begin_route(&mut self, system: &System) {
        self.anchor.copy_from_slice(self.path.u);
        let settles = self.path.state.route == Route::Flow && self.run.reports_start && self.run.mode != Mode::Learned;
        if settles && system.is_flat() && !system.is_map {
            self.run.integration = Some(Integration::default());
        }
    }

    /// Gives a route of `solve` its steps anew.
    pub fn prolong_route(&mut self) {
        let routes = &mut self.run.routes;
        routes.last_step = routes.last_step.max(self.run.work.steps + STEPS_PER_ROUTE[1]);
    }

    fn choose_route(&mut self) {
        let routes = &mut self.run.routes;
        (self.path.state.route, self.run.reversed) = *FROM_GUESS.get(routes.tried).unwrap_or(&FROM_GUESS[0]);
        routes.tried += 1;
        routes.last_step = self.run.work.steps
            + STEPS_PER_ROUTE[usize::from(self.run.mode == Mode::Secant && self.path.state.route == Route::Isocline)];
    }

    pub fn has_next_route(&self, ending: Ending) -> bool {
        let scattered = if self.run.mode == Mode::Learned { 0 } else { SCATTERED };
        let is_spent = ending == Ending::Steps && self.run.work.steps >= self.most_steps();
        (1..FROM_GUESS.len() + scattered).contains(&self.run.routes.tried) && !is_spent
    }

    pub fn return_to_guess(&mut self) {
        let (path, run) = (&mut self.path, &mut *self.run);
        *path.state = StepState { length: run.routes.length, horizon: path.state.horizon, ..StepState::default() };
        path.point.copy_from_slice(self.guess.point);
        path.u.copy_from_slice(self.guess.u);
        path.tangent.copy_from_slice(self.guess.direction);
        path.turning.fill(0.0);
        (run.patch, run.secant) = (PatchState::new(&run.settings), Secant::default());
        (run.phase, run.departed, run.restarted) = (Phase::Ready, false, true);
    }

    pub fn take_next_route(&mut self, system: &System, pool: Pool) -> Attempt {
        self.return_to_guess();
        self.choose_route();
        // A direction that was asked for takes the place of the reversal.
        scale(self.path.tangent, if self.run.reversed { -1.0 } else { 1.0 });
        self.path.origin.copy_from_slice(self.path.point);
        if self.run.routes.tried > FROM_GUESS.len() {
            self.scatter(system, pool)?;
        } else if self.path.state.route == Route::Flow && system.is_map {
            // A map has no flow.
            self.run.phase = Phase::BetweenRoutes;
        }
        self.begin_route(system);
        Ok(())
    }

    /// Moves the path's point to a random one of the manifold within the box.
    fn scatter(&mut self, system: &System, pool: Pool) -> Attempt {
        let mut pool = pool.within(Retraction::space(self.dimensions()));
        let (Dimensions { n, m }, mut random) = (self.dimensions(), self.random());
        let (path, [way, reached], [step, u]) = (&mut self.path, pool.several(n), pool.several(m));
        let (coordinates, length) = (path.coordinates, path.state.length);
        let is_aimed = self.run.errand.is_aimed;
        if is_aimed {
            reached.copy_from_slice(self.center);
        } else {
            draw(system, path.point, length, &mut random, reached);
        }
        difference(way, reached, path.point);
        let hops = if system.is_flat() {
            1.0
        } else if is_aimed {
            AIMED_HOPS
        } else {
            libm::ceil(MOST_HOPS * random.uniform())
        };
        for _ in 0..hops as usize {
            let mut pool = pool.scope();
            let retraction = Retraction::new(system, path.point, path.u, length, &mut pool)?;
            project(step, retraction.center.basis, way);
            if !system.is_flat() {
                let left = crate::numerics::normalize(step);
                if is_aimed && left < 0.5 * length {
                    break;
                }
                scale(step, length);
            }
            coordinates.confine(path.point, retraction.center.basis, step, pool.scope());
            let mut frame = Frame::new(retraction.surface.dimensions(), &mut pool);
            if retraction.retract(step, u, &mut frame, pool).is_err() || !coordinates.admits(frame.point, length) {
                break;
            }
            way.fill(0.0);
            accumulate(way, retraction.center.basis, n, step);
            path.point.copy_from_slice(frame.point);
            path.u.copy_from_slice(u);
            if is_aimed {
                difference(way, reached, path.point);
            }
        }

        Ok(())
    }
}

/// Writes an ambient point: uniform along bounded variables and angles, and of any size along the others.
fn draw(system: &System, start: &[f64], length: f64, random: &mut Random, point: &mut [f64]) {
    let coordinates = system.coordinates;
    let periods = coordinates.periods().iter().zip(coordinates.scales()).map(|(period, scale)| period / scale);
    let (share, shrinks) = (random.uniform(), random.uniform() < SHRINKS);
    let decades = DECADES[usize::from(system.is_asked())] * share * share;
    let on_wall = if random.uniform() < 0.5 { ON_WALL } else { 0.0 };
    random.normal(point);
    for (((x, &start), [low, high]), period) in point.iter_mut().zip(start).zip(coordinates.walls()).zip(periods) {
        *x = if low.is_finite() && random.uniform() < on_wall {
            low
        } else if (high - low).is_finite() {
            low + random.uniform() * (high - low)
        } else if period.is_finite() {
            start + (random.uniform() - 0.5) * period
        } else {
            let reach = length * libm::exp10(decades * libm::sqrt(random.uniform()));
            // A guess may be too large by as much as it may be too small.
            let free = if shrinks { *x * (start.abs() + length) * length / reach } else { start + *x * reach };
            if free < low { low + (low - free) } else { free.min(high + (high - free)) }
        };
    }
}

//! The routes that `solve` tries in turn: Newton's method, the isocline both ways, the flow, and Newton's method from
//! scattered points. The isocline through a guess is the path of the global Newton method (Branin 1972, Smale 1976),
//! which goes on through the folds at which a damped one halts.

use super::guest::Visit;
use super::jobs::Job;
use super::state::{Engine, Machine};
use crate::coordinates::Traits;
use crate::dimensions::Dimensions;
use crate::error::Ending;
use crate::integrate::Integration;
use crate::methods::Mode;
use crate::numerics::{Pool, scale, total};
use crate::system::System;
use crate::trace::{Route, StepState};

/// The routes from the guess itself, and whether each is reversed.
const FROM_GUESS: [(Route, bool); 4] =
    [(Route::Newton, false), (Route::Isocline, false), (Route::Isocline, true), (Route::Flow, false)];
/// The scattered points that follow them.
const SCATTERED: usize = 32;
/// The steps of one route, so that an endless one leaves some for the others: if the field is a function, and if each
/// step costs the caller's evaluations.
const STEPS_PER_ROUTE: [u64; 2] = [1500, 300];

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
    /// Whether the present route is reversed.
    pub reversed: bool,
    /// The length scale at the guess.
    pub length: f64,
    /// How often this route has found them anew.
    pub renewals: u32,
}

impl Routes {
    pub fn new(solves: bool, scatters: bool, first: (Route, bool)) -> Self {
        Self { solves, scatters, first, tried: 0, traits: Traits::NONE, reversed: first.1, length: 0.0, renewals: 0 }
    }

    /// Makes all routes untried, and returns the first.
    pub fn forget(&mut self) -> Route {
        *self = Self::new(self.solves, self.scatters, self.first);
        self.first.0
    }

    /// How the search ends if its last route ends so.
    pub fn ending(&self, last: Ending) -> Ending {
        if self.tried > 1 && !is_final(last) && last != Ending::Steps { Ending::Unsolved } else { last }
    }
}

/// Whether no other route could end otherwise.
fn is_final(ending: Ending) -> bool {
    matches!(ending, Ending::Found | Ending::Evaluations | Ending::OffManifold | Ending::BrokenTotal)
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

impl Machine<'_> {
    /// Returns to the map that was found at the guess, if a route has renewed it.
    pub fn restore_map(&mut self) {
        if core::mem::take(&mut self.state.run.routes.renewals) > 0 {
            let (Engine { run, guess, .. }, mut arrays, pool) = self.unmapped();
            let (scales, weights) = guess.sizes.split_at(guess.point.len());
            arrays.scales.copy_from_slice(scales);
            arrays.weights.copy_from_slice(weights);
            run.map.traits = run.routes.traits;
            arrays.complete_tangents(run.map.traits.totals, pool);
        }
    }
}

impl Engine<'_> {
    /// Keeps the path's start as the guess, and sets out on the first route.
    pub fn take_first_route(&mut self, system: &System) {
        self.guess.point.copy_from_slice(self.path.point);
        self.guess.direction.copy_from_slice(self.path.tangent);
        self.guess.u.copy_from_slice(self.path.u);
        self.guess.sizes.copy_from_slice(&system.coordinates.numbers()[..2 * self.path.point.len()]);
        self.run.routes.traits = self.run.map.traits;
        self.run.routes.length = self.path.state.length;

        if self.run.routes.solves {
            // Learned charts have no Newton's method of their own.
            self.run.routes.tried = usize::from(self.run.plan.mode == Mode::Learned);
            self.choose_route();
        }
        if self.run.routes.scatters {
            self.run.job = Job::Scatter;
        } else {
            self.begin_route(system);
        }
    }

    /// A flow that is only to find where the start settles is integrated, where that can be done.
    pub fn begin_route(&mut self, system: &System) {
        self.anchor.copy_from_slice(self.path.u);
        let settles =
            self.path.state.route == Route::Flow && self.run.plan.reports_start && self.run.plan.mode != Mode::Learned;
        let integrates = settles && system.is_flat() && !system.is_map;
        self.run.job = match () {
            () if self.run.plan.has_guest => Job::Guest(Visit::First),
            () if integrates => Job::Integration(Integration::default()),
            () => Job::Follow,
        };
    }

    /// Gives a route of `solve` its steps anew.
    pub fn prolong_route(&mut self) {
        let budget = &mut self.run.budget;
        budget.last_step = budget.last_step.max(budget.work.steps + STEPS_PER_ROUTE[1]);
    }

    fn choose_route(&mut self) {
        let routes = &mut self.run.routes;
        (self.path.state.route, routes.reversed) = *FROM_GUESS.get(routes.tried).unwrap_or(&FROM_GUESS[0]);
        routes.tried += 1;
        self.run.budget.last_step = self.run.budget.work.steps
            + STEPS_PER_ROUTE
                [usize::from(self.run.plan.mode == Mode::Secant && self.path.state.route == Route::Isocline)];
    }

    pub fn has_next_route(&self, ending: Ending) -> bool {
        let scattered = if self.run.plan.mode == Mode::Learned { 0 } else { SCATTERED };
        let is_spent = ending == Ending::Steps && !self.run.budget.has_steps();
        (1..FROM_GUESS.len() + scattered).contains(&self.run.routes.tried) && !is_spent && !is_final(ending)
    }

    pub fn return_to_guess(&mut self) {
        let (path, run) = (&mut self.path, &mut *self.run);
        *path.state = StepState { length: run.routes.length, horizon: path.state.horizon, ..StepState::default() };
        path.point.copy_from_slice(self.guess.point);
        path.u.copy_from_slice(self.guess.u);
        path.tangent.copy_from_slice(self.guess.direction);
        path.turning.fill(0.0);
        self.method.restart(&run.plan.settings);
        (run.job, run.report.has_restarted) = (Job::Follow, true);
    }

    pub fn take_next_route(&mut self, system: &System) {
        self.return_to_guess();
        self.choose_route();
        // A direction that was asked for takes the place of the reversal.
        scale(self.path.tangent, if self.run.routes.reversed { -1.0 } else { 1.0 });
        self.path.origin.copy_from_slice(self.path.point);
        if self.run.routes.tried > FROM_GUESS.len() {
            self.run.job = Job::Scatter;
        } else if self.path.state.route == Route::Flow && system.is_map {
            // A map has no flow.
            self.run.job = Job::NextRoute;
        } else {
            self.begin_route(system);
        }
    }
}

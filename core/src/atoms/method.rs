//! The method's state, and its main loop.
//!
//! A *leg* walks from a start until the forces are below the tolerance. There the Hessian is estimated or measured, and
//! a [`Strategy`] says whether the point is an answer, and where the next leg begins.

use super::curvature::{Curvatures, HARMONIC_RANGE};
use super::landscape::Landscape;
use super::longest;
use super::optimizer::{Goal, Optimizer};
use super::solver::{Departure, Solver, Summit};
use super::storage::{Arrays, Vectors};
use super::surroundings::{Surroundings, Warning};
use super::survey::{Sample, Survey, Unanswered};
use super::task::Limits;
use crate::budget::Work;
use crate::error::Ending;
use crate::numerics::{LARGEST, add_scaled, distance};
use crate::search::{Digest, Event};

/// This many failed force calls in a row end a leg. The step has then shrunk to a hundredth.
const MOST_FAILURES: usize = 6;
/// After a premature measurement the forces must fall by this factor. Noise of that size would have shown in the Hessian.
const TIGHTER: f64 = 30.0;
/// No tolerance is tightened below this, in eV/Å, which the rounding of positions lets any search reach.
const TIGHTEST: f64 = 1e-7;
/// A net force or torque is looked into once it is in the way at this many geometries in a row. Noise seldom is.
const HINDERED: usize = 3;

/// What a force call beside the path is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measurement {
    /// A shifted and turned geometry, since a net force or torque keeps the search from converging.
    NetForce,
    /// The same before the Hessian is measured, to find a field that the tolerance or a symmetry hides.
    WeakField,
    /// A small displacement, for a column of the Hessian.
    Hessian,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    /// The leg needs the forces at its next geometry.
    Walk,
    /// A measurement goes on after so many force calls.
    Measure(Measurement, usize),
    /// A request is open, for one of these two.
    Await(Option<(Measurement, usize)>),
    /// The path has a new point.
    Advance,
    /// What does the latest point call for?
    Judge,
    /// The leg is over, with `Found` if it came to rest.
    Depart(Ending),
    Over(Ending),
}

#[derive(Clone, Copy)]
pub(super) enum Strategy {
    Solver(Solver),
    Landscape(Landscape),
}

#[derive(Clone, Copy)]
pub(super) struct Leg {
    pub optimizer: Optimizer,
    steps: u64,
    /// The last force calls in a row that failed.
    pub failures: usize,
    /// The last geometries in a row at which a net force or torque was in the way.
    hindered: usize,
    /// Whether it begins off its origin, towards which it can step back.
    is_pushed: bool,
    /// What its measurements have shown the tolerance to need.
    tolerance: f64,
    /// The point that it descends from, until the way down has been steeper than the tolerance.
    summit: Option<Summit>,
}

/// What is known of the latest point of the path.
#[derive(Clone, Copy, Default)]
pub(super) struct Point {
    pub energy: f64,
    pub arc_length: f64,
    pub curvatures: Option<Curvatures>,
    /// Whether the optimizer found no way on from it.
    is_stuck: bool,
    /// Whether it is counted in the leg's `hindered`.
    is_counted: bool,
    /// Once it is at rest, whether the strategy did not know it.
    is_new: Option<bool>,
    /// Whether the caller wants its Hessian wherever it is, and how far that has come.
    is_demanded: bool,
    has_looked_around: bool,
    has_tried_hessian: bool,
    /// Whether it was reported as an equilibrium.
    pub is_found: bool,
}

#[derive(Clone)]
pub(super) struct Method {
    pub phase: Phase,
    pub limits: Limits,
    pub strategy: Strategy,
    pub leg: Leg,
    pub point: Option<Point>,
    pub surroundings: Surroundings,
    pub warning: Option<Warning>,
    pub work: Work,
    pub digest: Digest,
    /// How the leg before this one ended.
    pub last_leg: Option<Ending>,
    /// Why no more forces can be had.
    pub halt: Option<Ending>,
    verifies: bool,
    /// The displacements of the Hessian that is being measured.
    displacements: usize,
}

impl Vectors<'_> {
    fn sample(&self, point: Point) -> Sample<'_> {
        Sample { x: self.x, energy: point.energy, forces: self.forces }
    }
}

impl Leg {
    /// It begins at the `next` of the arrays, and if it `climbs`, along their `way`.
    fn new(goal: Goal, climbs: bool, Arrays { structure, vectors, shown, memory, .. }: &mut Arrays) -> Self {
        let optimizer = Optimizer::new(structure, goal, climbs.then_some(vectors.way), memory);
        structure.displacement(vectors.way, shown.direction);
        structure.positions(vectors.next, shown.request);
        Self { optimizer, steps: 0, failures: 0, hindered: 0, is_pushed: false, tolerance: f64::INFINITY, summit: None }
    }
}

impl Method {
    pub fn new(
        strategy: Strategy,
        goal: Goal,
        climbs: bool,
        verifies: bool,
        limits: Limits,
        arrays: &mut Arrays,
    ) -> Self {
        arrays.vectors.next.copy_from_slice(arrays.structure.start);
        Self {
            phase: Phase::Walk,
            limits,
            strategy,
            leg: Leg::new(goal, climbs, arrays),
            point: None,
            surroundings: Surroundings::default(),
            warning: None,
            work: Work::default(),
            digest: Digest::new(),
            last_leg: None,
            halt: None,
            verifies,
            displacements: 0,
        }
    }

    /// Does one bounded piece of work.
    pub fn resume(&mut self, arrays: &mut Arrays) -> Event {
        let event;
        (self.phase, event) = match (self.phase, self.point) {
            (Phase::Over(ending), _) => (self.phase, Event::Ended(ending)),
            (Phase::Await(_), _) => (self.phase, Event::NeedField),
            (Phase::Depart(ending), _) => self.depart(ending, arrays),
            (Phase::Walk, _) | (_, None) => (self.walk(arrays), Event::Working),
            (Phase::Advance, _) => (Phase::Judge, Event::Advanced),
            (Phase::Judge, Some(mut point)) => {
                let next = self.judge(&mut point, arrays);
                self.point = Some(point);
                next
            }
            (Phase::Measure(measurement, calls), Some(mut point)) => {
                let next = self.measure(measurement, calls, &mut point, arrays);
                self.point = Some(point);
                (next, Event::Working)
            }
        };
        event
    }

    fn walk(&mut self, Arrays { structure, vectors, shown, .. }: &mut Arrays) -> Phase {
        structure.positions(vectors.next, shown.request);
        if self.leg.steps < self.limits.steps { self.ask(None) } else { Phase::Depart(Ending::Steps) }
    }

    fn judge(&mut self, point: &mut Point, arrays: &mut Arrays) -> (Phase, Event) {
        let go = |phase: Phase| (phase, Event::Working);
        if self.leg.optimizer.goal == Goal::Saddle && point.energy > self.limits.energy {
            return go(Phase::Depart(Ending::Unsolved));
        }
        if point.is_stuck {
            return go(Phase::Depart(Ending::Singular));
        }
        if let Some(measurement) = self.missing_measurement(point).filter(|_| point.is_demanded) {
            return go(Phase::Measure(measurement, 0));
        }
        let steep = self.limits.tolerance * (HARMONIC_RANGE + point.arc_length);
        self.leg.summit.take_if(|summit| summit.energy - point.energy > steep);
        if !(longest(arrays.vectors.forces) <= self.tolerance() && self.leg.optimizer.has_index()) {
            let is_hindered = self.is_hindered(point, arrays);
            return go(if is_hindered { Phase::Measure(Measurement::NetForce, 0) } else { Phase::Walk });
        }

        // The atoms are at rest.
        let Some(curvatures) = self.curvatures(point, arrays) else { return go(Phase::Depart(Ending::Singular)) };
        let is_new = *point.is_new.get_or_insert_with(|| match &mut self.strategy {
            Strategy::Solver(_) => true,
            Strategy::Landscape(landscape) => landscape.is_new(point.energy, curvatures, self.limits.tolerance, arrays),
        });
        if let Some(measurement) = self.missing_measurement(point).filter(|_| self.verifies && is_new) {
            return go(Phase::Measure(measurement, 0));
        }
        let force = longest(arrays.vectors.forces);
        if curvatures.is_premature && force > TIGHTEST && self.halt.is_none() {
            self.leg.tolerance = force / TIGHTER;
            return go(Phase::Walk);
        }
        point.is_found = match &mut self.strategy {
            Strategy::Solver(solver) => solver.accepts(point.energy, curvatures),
            Strategy::Landscape(landscape) => {
                is_new.then(|| landscape.enter(point.energy, curvatures, arrays)).is_some()
            }
        };
        if !point.is_found {
            return go(Phase::Depart(Ending::Found));
        }
        self.digest.add(arrays.shown.point);
        self.digest.add(&[point.energy]);
        (Phase::Depart(Ending::Found), Event::Found)
    }

    fn depart(&mut self, ending: Ending, arrays: &mut Arrays) -> (Phase, Event) {
        self.last_leg = Some(ending);
        let rest = self.point.and_then(|point| point.curvatures).filter(|_| ending == Ending::Found);
        let departure = match (self.halt, &mut self.strategy) {
            (Some(halt), _) => Err(halt),
            (None, Strategy::Solver(solver)) => rest.map_or(Err(ending), |rest| solver.next_leg(rest, arrays)),
            (None, Strategy::Landscape(landscape)) => landscape.next_leg(rest.is_some(), arrays),
        };
        let Arrays { structure, vectors, .. } = arrays;
        self.leg = match departure {
            Err(ending) => return (Phase::Over(ending), Event::Ended(ending)),
            Ok(Departure::Climb) => {
                vectors.next.copy_from_slice(vectors.origin);
                Leg::new(Goal::Saddle, true, arrays)
            }
            Ok(Departure::Push(goal, summit)) => {
                vectors.next.copy_from_slice(vectors.origin);
                add_scaled(vectors.next, HARMONIC_RANGE.min(self.limits.longest_step), vectors.way);
                structure.restore_bonds(vectors.next);
                Leg { is_pushed: true, summit, ..Leg::new(goal, false, arrays) }
            }
        };
        (Phase::Walk, Event::Restarted)
    }

    /// Asks for the next force call of a measurement, or takes its result.
    fn measure(&mut self, measurement: Measurement, calls: usize, point: &mut Point, arrays: &mut Arrays) -> Phase {
        let Arrays { structure, vectors, shown, differences, answers, modes, pool, .. } = arrays;
        let (at, mut pool, mut learned) = (vectors.sample(*point), pool.scope(), self.surroundings.clone());
        let (size, tolerance) = (at.x.len(), self.tolerance());
        let outcome = if measurement == Measurement::Hessian {
            if calls == 0 {
                self.displacements = differences.begin(structure, at.x, pool.scope());
            }
            if calls < 2 * self.displacements {
                let geometry = pool.claim(size);
                differences.geometry(structure, at.x, calls, geometry);
                Err(Unanswered(geometry))
            } else {
                let measured = modes.fill(structure, at, differences.result(self.displacements, size), true, pool);
                (point.curvatures, point.has_tried_hessian) = (measured.or(point.curvatures), true);
                Ok(())
            }
        } else {
            let survey = Survey::new(*structure, at, tolerance, &answers[..calls * (size + 1)], pool);
            match measurement {
                Measurement::NetForce => {
                    survey.explain(&mut learned).map(|warning| (self.warning, self.leg.hindered) = (warning, 0))
                }
                _ => survey.look_around(&mut learned).map(|()| point.has_looked_around = true),
            }
        };
        if let Err(Unanswered(geometry)) = outcome {
            structure.positions(geometry, shown.request);
            return self.ask(Some((measurement, calls)));
        }
        structure.positions(vectors.next, shown.request);
        self.surroundings = learned;
        Phase::Judge
    }

    /// The largest force at rest: the one that was asked for, or less where forces are weak. Beside a soft saddle
    /// they may be below the tolerance everywhere, so there they must be below what the push gave.
    fn tolerance(&self) -> f64 {
        let descent = self.leg.summit.map_or(f64::INFINITY, |summit| 0.5 * HARMONIC_RANGE * summit.curvature.abs());
        let needed = self.leg.tolerance.min(descent).max(TIGHTEST);
        self.limits.tolerance.min(needed).min(self.surroundings.tolerance.unwrap_or(f64::INFINITY))
    }

    /// What is still to be done before the index of a point counts as measured.
    fn missing_measurement(&self, point: &Point) -> Option<Measurement> {
        // A landscape looks for a field at its first structure only.
        let knows_field = matches!(self.strategy, Strategy::Landscape(landscape) if landscape.count > 0);
        let missing =
            if point.has_looked_around || knows_field { Measurement::Hessian } else { Measurement::WeakField };
        (self.halt.is_none() && !point.has_tried_hessian).then_some(missing)
    }

    /// Whether it is time to look into a net force or torque.
    fn is_hindered(&mut self, point: &mut Point, Arrays { structure, vectors, pool, .. }: &mut Arrays) -> bool {
        if !core::mem::replace(&mut point.is_counted, true) {
            let is_hindered = vectors.sample(*point).is_hindered(structure, self.tolerance(), pool.scope());
            self.leg.hindered = if is_hindered { self.leg.hindered + 1 } else { 0 };
        }
        self.leg.hindered >= HINDERED && self.halt.is_none()
    }

    /// Those that were measured at the point, or else those of the optimizer's fit.
    pub fn curvatures(&self, point: &mut Point, arrays: &mut Arrays) -> Option<Curvatures> {
        let Arrays { structure, vectors, modes, memory, pool, .. } = arrays;
        if point.curvatures.is_none() && !point.is_stuck {
            let fit = self.leg.optimizer.fitted_hessian(structure, memory);
            point.curvatures = modes.fill(structure, vectors.sample(*point), fit, false, pool.scope());
        }
        point.curvatures
    }

    /// Has the Hessian measured at the latest point, whether or not that is at rest.
    pub fn demand_hessian(&mut self, point: Point) {
        let point = Point { is_demanded: true, has_looked_around: false, has_tried_hessian: false, ..point };
        (self.point, self.phase) = (Some(point), Phase::Judge);
    }

    fn ask(&mut self, request: Option<(Measurement, usize)>) -> Phase {
        match self.halt.or((self.work.field_evaluations >= self.limits.evaluations).then_some(Ending::Evaluations)) {
            Some(ending) => self.give_up(request, ending),
            None => Phase::Await(request),
        }
    }

    /// No more forces can be had. A point at rest is still reported, with what is known of it.
    pub fn give_up(&mut self, request: Option<(Measurement, usize)>, ending: Ending) -> Phase {
        self.halt = Some(ending);
        if request.is_some() { Phase::Judge } else { Phase::Depart(ending) }
    }

    /// Takes the energy and the forces of all atoms at the `request` of the arrays.
    pub fn tell(&mut self, request: Option<(Measurement, usize)>, energy: f64, all: &[f64], arrays: &mut Arrays) {
        let Arrays { structure, shown, vectors, differences, answers, memory, pool, .. } = arrays;
        let mut pool = pool.scope();
        let [x, forces] = pool.several(structure.size());
        structure.gather(shown.request, x);
        structure.gather(all, forces);
        self.work.field_evaluations += 1;
        if let Some((measurement @ (Measurement::NetForce | Measurement::WeakField), calls)) = request {
            let answer = &mut answers[calls * (x.len() + 1)..][..=x.len()];
            answer.iter_mut().zip(forces.iter().chain([&energy])).for_each(|(to, from)| *to = *from);
            self.phase = Phase::Measure(measurement, calls + 1);
            return;
        }
        let is_valid = energy.abs() <= LARGEST && structure.constrain(x, forces, pool.scope());
        if let Some((measurement, calls)) = request {
            self.phase = if is_valid {
                differences.add(self.displacements, calls, forces, pool);
                Phase::Measure(measurement, calls + 1)
            } else {
                // The index stays an estimate.
                self.point.iter_mut().for_each(|point| point.has_tried_hessian = true);
                Phase::Judge
            };
            return;
        }

        let leg = &mut self.leg;
        (leg.steps, self.work.steps) = (leg.steps + 1, self.work.steps + 1);
        self.phase = if is_valid {
            let before = self.point.filter(|_| leg.optimizer.has_begun());
            let arc_length = before.map_or(0.0, |point| point.arc_length + distance(shown.point, shown.request));
            let longest_step = self.limits.longest_step;
            let at = Sample { x, energy, forces };
            let is_stuck = leg.optimizer.tell(structure, at, longest_step, memory, vectors.next, pool).is_none();
            (self.point, leg.failures) = (Some(Point { energy, arc_length, is_stuck, ..Point::default() }), 0);
            vectors.x.copy_from_slice(x);
            vectors.forces.copy_from_slice(forces);
            shown.point.copy_from_slice(shown.request);
            structure.displacement(forces, shown.forces);
            Phase::Advance
        } else {
            leg.failures += 1;
            let origin = leg.is_pushed.then_some(&*vectors.origin);
            let can_go_on = leg.optimizer.step_back(structure, origin, memory, vectors.next);
            if can_go_on && leg.failures < MOST_FAILURES { Phase::Walk } else { Phase::Depart(Ending::NotFinite) }
        };
        structure.positions(vectors.next, shown.request);
    }
}

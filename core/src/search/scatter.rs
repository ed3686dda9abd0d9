//! Moves the start of a route to a random point of the manifold, or towards one that an explorer has chosen.

use super::state::Engine;
use crate::dimensions::Dimensions;
use crate::geometry::{Frame, Surface};
use crate::methods::{Outcome, Step};
use crate::numerics::{Pool, Random, accumulate, difference, project, scale};
use crate::sample::Retraction;
use crate::system::System;

/// The chance that a scattered point is smaller than the guess.
const SHRINKS: f64 = 0.3;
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

impl Engine<'_> {
    #[inline(never)]
    pub fn scatter(&mut self, system: &System, pool: Pool) -> Step<Outcome> {
        let mut pool = pool.within(Retraction::space(self.run.dimensions()));
        let (Dimensions { n, m }, mut random) = (self.run.dimensions(), self.run.budget.random());
        let (path, [way, reached], [step, u]) = (&mut self.path, pool.several(n), pool.several(m));
        let (coordinates, length) = (path.coordinates, path.state.length);
        let is_aimed = self.run.leg.is_aimed;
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
        self.begin_route(system);
        Ok(Outcome::Working)
    }
}

/// Writes an ambient point: uniform along bounded variables and angles, and of any size along the others.
fn draw(system: &System, start: &[f64], length: f64, random: &mut Random, point: &mut [f64]) {
    let coordinates = system.coordinates;
    let periods = coordinates.periods().iter().zip(coordinates.scales()).map(|(period, scale)| period / scale);
    let (fraction, shrinks) = (random.uniform(), random.uniform() < SHRINKS);
    let decades = DECADES[usize::from(system.is_asked())] * fraction * fraction;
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

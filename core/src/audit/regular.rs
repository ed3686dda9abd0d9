//! The evidence for a regular zero.
//!
//! With A the Jacobian, the zero lies within |A⁻¹F| + |A⁻¹|·noise. That holds if A is invertible within its errors, and
//! if the field several such errors away on both sides is what A says. It is Kantorovich's condition in a form that no
//! scaling of equations or variables changes. A jump, a multiple root and a near miss all fail it.

use super::linear::{Factors, Held};
use super::polish::{Freedom, SLACK};
use super::{Auditor, Conclusion, Next, Round, generic};
use crate::numerics::{
    LARGEST_DENSE, Pool, Random, all_finite, combine, combine_magnitudes, difference, divide, largest, scale,
};
use crate::thresholds::{POWER_ROUNDS, ROUNDING};

/// The flanks lie this many errors away. A double root then lies between them.
pub(super) const FLANK: f64 = 8.0;
/// They also lie farther or nearer than the steps of differences by this factor.
const APART: f64 = 3.0;
/// The fraction by which the field there, and the Jacobian within its errors, may differ from A. Slopes on the two sides
/// of a kink may then differ fourfold.
const STEADY: f64 = 0.6;
/// The quick way's errors are themselves rough, so it allows only this fraction.
const QUICKLY_STEADY: f64 = 0.25;
/// The directions in which a supplied Jacobian is looked at beside the flanks, in a small system and in a large one. The
/// first number finds a tenth of all directions 97 times in 100.
const GLANCES: [usize; 2] = [32, 2];
/// A look along an edge goes this many times as far as a flank, so that the other coordinates do not count.
const EDGE: f64 = 1e3;
/// Slopes that differ by this fraction over so short a way have a kink between them.
const KINK: f64 = 1e-3;

impl Auditor<'_> {
    /// How far the zero may lie along unknown `j`.
    pub(super) fn bound(&self, j: usize) -> f64 {
        self.step[j].abs() + self.floors[j] + self.least_error(j)
    }

    fn is_quick(&self) -> bool {
        !self.state.is_careful && !self.state.is_bounded
    }

    /// Newton's method converges at a regular zero. Where noise is only sampled it may stall a little above it.
    fn has_come_to_rest(&self, pool: Pool) -> bool {
        let is_noise = |j: usize| self.step[j].abs() <= FLANK * (self.floors[j] + self.least_error(j));
        self.state.newton.has_converged || (0..self.size()).all(is_noise) || self.is_within_tolerance(pool)
    }

    /// Whether the zero may lie on a wall of unknown `j`.
    fn is_walled(&self, j: usize) -> bool {
        self.subject.walls(j).iter().any(|wall| (wall - self.point[j]).abs() <= SLACK * self.bound(j))
    }

    fn is_in_corner(&self) -> bool {
        (0..self.size()).filter(|&j| self.is_walled(j)).count() > 1
    }

    pub(super) fn begin_flanks(&mut self, mut pool: Pool) -> Next {
        let (size, mut scope) = (self.size(), pool.scope());
        let [step, floors, noise, offset] = scope.several(size);
        let is_singular = {
            let mut scope = scope.scope();
            let held = Held::new(self, &mut scope);
            let factors = Factors::new(self, &held, &mut scope);
            step.copy_from_slice(self.values);
            held.to_residuals(self.point, step);
            self.write_noise(self.point, self.values, noise, scope.scope());
            held.to_noise(self.point, noise);
            let residuals = scope.copy(step);
            scale(step, -1.0);
            factors.solve(step, scope.scope());
            // What the step leaves of the residuals is the rounding of the solve, which may swamp a tiny coordinate's.
            combine(offset, self.jacobian, step);
            held.to_changes(step, offset);
            (0..size).for_each(|i| noise[i] += (offset[i] + residuals[i]).abs());
            factors.spread(noise, floors, scope);
            noise.iter_mut().zip(&*residuals).for_each(|(noise, residual)| *noise += residual.abs());
            // The corner of the residuals' box that moves the point farthest, by one step of Hager's method.
            offset.iter_mut().enumerate().for_each(|(i, entry)| *entry = generic(i) * noise[i]);
            factors.solve_roughly(offset);
            (0..size).for_each(|j| offset[j] = libm::copysign(1.0 / (floors[j] + self.least_error(j)), offset[j]));
            factors.solve_transposed(offset);
            offset.iter_mut().zip(&*noise).for_each(|(entry, noise)| *entry = libm::copysign(*noise, *entry));
            factors.solve_roughly(offset);
            factors.is_singular()
        };
        self.step.copy_from_slice(step);
        self.floors.copy_from_slice(floors);
        let is_wide = (0..size).any(|j| !(self.bound(j) <= self.subject.widest(j, self.point[j])));
        if is_singular || is_wide {
            return self.reject_regular(pool);
        }
        if !self.has_come_to_rest(scope) {
            return self.widen().unwrap_or_else(|| self.reject_regular(pool));
        }
        let is_outside = |j: usize| {
            let (to, [low, high]) = (self.point[j] + self.step[j], self.subject.walls(j));
            (to - to.clamp(low, high)).abs() > SLACK * (self.floors[j] + self.least_error(j))
                && !self.state.newton.has_converged
        };
        if (0..size).any(is_outside) {
            return if self.is_quick() && !self.state.is_supplied {
                self.take_care(pool)
            } else {
                self.reject_regular(pool)
            };
        }
        // The quick line has flanked the zero already, unless it was one-sided or the errors reach beyond it.
        let is_flanked = self.is_quick()
            && !self.state.is_supplied
            && !self.state.newton.is_one_sided
            && (0..size).all(|j| self.bound(j) <= self.spacings[j]);
        if is_flanked {
            return self.judge_regular(pool);
        }
        for (j, &offset) in offset.iter().enumerate() {
            let least = generic(j).abs() * self.least_error(j);
            let side = if offset == 0.0 { generic(j) } else { offset };
            self.trial[j] = FLANK * (offset + libm::copysign(least, side));
        }
        if self.is_in_corner() {
            // Differences run along the edges, so one flank must look at the inside.
            let fraction = (0..size).map(|j| self.trial[j].abs() / self.subject.range(j)).fold(0.0, f64::max);
            for j in 0..size {
                if self.is_walled(j) {
                    self.trial[j] = self.roomier_side(j).0 * generic(j).abs() * fraction * self.subject.range(j);
                }
            }
        }
        // Flanks at the very step of the differences would agree with them even at a triple root.
        let apart = (0..size).map(|j| self.trial[j].abs() / self.spacings[j]).fold(0.0, f64::max);
        if !self.state.is_supplied && (1.0 / APART..APART).contains(&apart) {
            scale(self.trial, APART / apart);
        }
        Next::Round(Round::Flanks)
    }

    pub(super) fn judge_flanks(&mut self, mut pool: Pool) -> Next {
        let (size, mut scope) = (self.size(), pool.scope());
        let [ahead, behind] = scope.several(size);
        self.probe(0, ahead);
        self.probe(1, behind);
        let is_defined = [0, 1].map(|probe| all_finite(self.sample(probe)));
        // Where the field ends at the point, only a residual that is all noise shows a zero.
        let is_flanked = is_defined == [true; 2] || (is_defined.contains(&true) && self.state.newton.has_converged);
        let places = [&*ahead, &*behind];
        if is_flanked && self.state.is_supplied && !self.take_slopes_at(places, is_defined, scope.scope()) {
            return self.reject_regular(pool);
        }
        let is_steady = is_flanked && {
            // In a corner, differences see nothing of the slopes inside.
            let steady = if self.is_in_corner() && !self.state.is_supplied && !self.state.is_coarse {
                QUICKLY_STEADY
            } else {
                STEADY
            };
            let [way, miss, terms, rounding] = scope.several(size);
            let held = Held::new(self, &mut scope);
            let factors = Factors::new(self, &held, &mut scope);
            (0..2).filter(|&probe| is_defined[probe]).all(|probe| {
                difference(way, places[probe], self.point);
                difference(miss, self.sample(probe), self.values);
                held.to_changes(way, miss);
                factors.solve(miss, scope.scope());
                // Where a drift makes A far from normal, it magnifies the rounding of the flanks themselves.
                combine_magnitudes(terms, self.jacobian, Some(way));
                factors.spread(terms, rounding, scope.scope());
                let allowed =
                    |j: usize| steady * self.trial[j].abs().max(FLANK * self.bound(j)) + ROUNDING * rounding[j];
                (0..size).all(|j| (miss[j] - way[j]).abs() <= allowed(j))
            })
        };
        match () {
            () if !is_steady => self.reject_regular(pool),
            () if self.state.is_careful && !self.state.is_supplied => Next::Round(Round::Oblique),
            () => self.judge_regular(pool),
        }
    }

    /// Makes each entry of the Jacobian the middle of its values at the point and around it, and its error half of their
    /// range. A flank that is undefined gives way to the point itself. Two flanks can lie on the same side of all kinks,
    /// so it also glances in seeded directions, and in a corner of the box along each edge.
    fn take_slopes_at(&mut self, places: [&[f64]; 2], is_defined: [bool; 2], mut pool: Pool) -> bool {
        let (size, inside, mut random) = (self.size(), pool.zeros(self.size()), Random::new(0, 0));
        let ([lows, highs], slopes) = ([(); 2].map(|()| pool.copy(self.jacobian)), pool.claim(size * size));
        let (least_jump, glances) = (KINK * largest(self.jacobian), GLANCES[usize::from(size > LARGEST_DENSE)]);
        let edges = if size <= LARGEST_DENSE && self.is_in_corner() { size } else { 0 };
        self.state.is_kinked = false;
        for probe in 0..2 + glances + edges {
            let edge = probe.checked_sub(2 + glances);
            inside.copy_from_slice(if probe < 2 && is_defined[probe] { places[probe] } else { self.point });
            match edge {
                None if probe < 2 => {}
                None => (0..size).for_each(|j| inside[j] += FLANK * self.bound(j) * (2.0 * random.uniform() - 1.0)),
                Some(j) if self.is_walled(j) => {
                    inside[j] += self.roomier_side(j).0 * (EDGE * self.trial[j].abs()).min(self.spacings[j]);
                }
                Some(_) => continue,
            }
            self.step_off_walls(inside);
            if !self.subject.jacobian(inside, slopes, pool.scope()) {
                // A glance may leave the field's domain.
                if probe < 2 || edge.is_some() { return false } else { continue }
            }
            for (at, &slope) in slopes.iter().enumerate() {
                if edge.is_some() && (slope - self.jacobian[at]).abs() <= least_jump {
                    continue;
                }
                // Kinks that meet switch one by one, so their errors have no common sign.
                let is_new = slope < lows[at] - least_jump || slope > highs[at] + least_jump;
                self.state.is_kinked |= is_new && (probe >= 2 || edges > 0);
                (lows[at], highs[at]) = (lows[at].min(slope), highs[at].max(slope));
                // The side to which the first flank changes it.
                self.uncertainty[at] = match probe {
                    0 => slope - self.jacobian[at],
                    _ if self.uncertainty[at] == 0.0 => self.jacobian[at] - slope,
                    _ => self.uncertainty[at],
                };
            }
        }
        for (at, (middle, error)) in self.jacobian.iter_mut().zip(&mut *self.uncertainty).enumerate() {
            (*middle, *error) =
                (0.5 * (lows[at] + highs[at]), libm::copysign(0.5 * (highs[at] - lows[at]), *error + 0.0));
        }
        true
    }

    /// The largest fraction by which the Jacobian's errors can change a step, by power iteration.
    fn unsteadiness(&self, mut pool: Pool) -> f64 {
        let (size, held) = (self.size(), Held::new(self, &mut pool));
        let (factors, [weights, step, image]) = (Factors::new(self, &held, &mut pool), pool.several(size));
        let mut fraction = |apply: &dyn Fn(&[f64], &mut [f64]), is_signed: bool| {
            weights.copy_from_slice(self.spacings);
            let mut growth = 0.0;
            for round in 0..POWER_ROUNDS {
                if round == 0 && is_signed {
                    weights.iter_mut().enumerate().for_each(|(j, weight)| *weight *= generic(j));
                }
                apply(weights, image);
                held.pivots().for_each(|pivot| image[pivot] = 0.0);
                if is_signed {
                    step.copy_from_slice(image);
                    factors.solve_roughly(step);
                } else {
                    factors.spread(image, step, pool.scope());
                }
                weights.copy_from_slice(step);
                divide(step, self.spacings);
                growth = if all_finite(step) { largest(step) } else { f64::INFINITY };
                if !growth.is_normal() {
                    break;
                }
                scale(weights, 1.0 / growth);
            }
            growth
        };
        if factors.is_singular() {
            f64::INFINITY
        } else if self.state.is_supplied && !self.state.is_kinked {
            fraction(&|weights, image| combine(image, self.uncertainty, weights), true)
                + ROUNDING * fraction(&|weights, image| combine_magnitudes(image, self.jacobian, Some(weights)), false)
        } else {
            fraction(&|weights, image| combine_magnitudes(image, self.uncertainty, Some(weights)), false)
        }
    }

    pub(super) fn judge_regular(&mut self, mut pool: Pool) -> Next {
        if !self.state.is_supplied {
            // Differences saw the slopes change over their own steps, and the zero may lie farther than that.
            let moved = |j: usize| {
                if self.state.is_careful { SLACK * (self.point[j] - self.measured_at[j]).abs() } else { 0.0 }
            };
            let reach = (0..self.size()).map(|j| (self.bound(j) + moved(j)) / self.spacings[j]).fold(1.0, f64::max);
            scale(self.uncertainty, reach);
        }
        let most = if self.is_quick() && !self.state.is_supplied { QUICKLY_STEADY } else { STEADY };
        if self.unsteadiness(pool.scope()) <= most { Next::Regular } else { self.reject_regular(pool) }
    }

    /// Tries harder if it can, and otherwise looks for a zero that is not regular.
    fn reject_regular(&mut self, pool: Pool) -> Next {
        if self.is_quick() {
            return self.take_care(pool);
        }
        if self.state.newton.freedom == Freedom::Singular {
            return Next::End(Conclusion::Refuted);
        }
        if let Some(next) =
            (self.state.is_coarse || self.subject.system.coordinates.traits.is_coarse()).then(|| self.widen()).flatten()
        {
            return next;
        }
        self.floors.iter_mut().zip(&*self.step).for_each(|(floor, step)| *floor = (*floor + step.abs()).min(f64::MAX));
        self.state.newton.turn_to(Freedom::Singular);
        self.linearize(pool)
    }

    /// Has careful differences sharpen a Jacobian that leaves the stability or a total in doubt. `None` if they have.
    pub(super) fn sharpen(&mut self, pool: Pool) -> Option<Next> {
        (self.is_quick() && !self.state.is_supplied).then(|| {
            self.state.is_careful = true;
            self.state.newton.restart();
            self.linearize(pool)
        })
    }

    /// Moves a point that is on a wall just inside, where a formula takes the branch that counts.
    pub(super) fn step_off_walls(&self, point: &mut [f64]) {
        for (j, x) in point.iter_mut().enumerate().filter(|(j, x)| self.subject.walls(*j).contains(x)) {
            *x += self.roomier_side(j).0 * self.least_error(j);
        }
        self.subject.clamp(point);
    }
}

//! Looks for a set of zeros between the directions that were walked, and tells one from a force that has faded.

use super::linear::{Held, Split};
use super::polish::{Freedom, SLACK};
use super::regular::FLANK;
use super::singular::{ACROSS, MOST_DIRECTIONS, SHORTEST_SET, STRIDE};
use super::{Auditor, Conclusion, Next, Round, generic};
use crate::equilibrium::Doubt;
use crate::numerics::{Pool, add_scaled, all_finite, norm, scale};

/// A point is far out at this many times the size of the start.
const REMOTE: f64 = 10.0;

/// On a wall the kernel is a poor guide, so up to this many variables are each held out along their own axis too.
const MOST_AXES: usize = 16;

impl Auditor<'_> {
    fn is_on_wall(&self, j: usize) -> bool {
        self.subject.walls(j).iter().any(|wall| (wall - self.point[j]).abs() <= self.spacings[j])
    }

    /// Combines the kernel's directions so that each has a leading unknown, which the others leave alone. They then run
    /// along the edges of a corner, as sets of zeros there do. Takes the one with this rank, and returns its leader.
    fn aim_along_leader(&mut self, rank: usize, mut pool: Pool) -> usize {
        let (size, count) = (self.size(), self.state.walk.nullity.min(MOST_DIRECTIONS));
        let (held, kernel, mut leaders) = (Held::new(self, &mut pool), pool.zeros(count * size), [0; MOST_DIRECTIONS]);
        let split = Split::new(self, &held, None, &mut pool);
        kernel.chunks_exact_mut(size).enumerate().for_each(|(rank, part)| split.direction(rank, part));
        for (k, leader) in leaders.iter_mut().enumerate().take(count) {
            self.direction.copy_from_slice(&kernel[k * size..][..size]);
            // A variable on a wall goes first, unless its part is slight.
            let weight = |j: usize| {
                self.direction[j].abs() / self.subject.range(j) / if self.is_on_wall(j) { SHORTEST_SET } else { 1.0 }
            };
            *leader = (0..size).fold(0, |most, j| if weight(j) > weight(most) { j } else { most });
            for (_, part) in kernel.chunks_exact_mut(size).enumerate().filter(|(other, _)| *other != k) {
                add_scaled(part, -part[*leader] / self.direction[*leader], self.direction);
                part[*leader] = 0.0;
            }
        }
        self.direction.copy_from_slice(&kernel[rank * size..][..size]);
        scale(self.direction, 1.0 / self.subject.span(self.direction.iter().copied()));
        leaders[rank]
    }

    /// A set of zeros may run between the directions that were walked. It then moves one of their leading unknowns. So each
    /// of those is held some way out, on each side, while Newton's method looks for a zero with the others.
    pub(super) fn begin_pinned(&mut self, mut pool: Pool) -> Next {
        add_scaled(self.floors, 1.0, self.step);
        self.step.fill(0.0);
        let reach = self.state.walk.distance;
        let (nullity, is_on_wall) = (self.state.walk.nullity, (0..self.size()).any(|j| self.is_on_wall(j)));
        let axes = if is_on_wall && self.size() <= MOST_AXES { self.size() } else { 0 };
        while self.state.walk.pinnings < 2 * (nullity + axes) {
            let pinning = self.state.walk.pinnings;
            self.state.walk.pinnings += 1;
            let leader = match (pinning / 2).checked_sub(nullity) {
                None => self.aim_along_leader(pinning / 2, pool.scope()),
                Some(axis) => {
                    self.direction.iter_mut().enumerate().for_each(|(j, part)| *part = f64::from(j == axis));
                    axis
                }
            };
            self.stride([reach, -reach][pinning % 2]);
            if SLACK * (self.trial[leader] - self.point[leader]).abs() < reach * self.direction[leader].abs() {
                continue;
            }
            self.direction.iter_mut().enumerate().for_each(|(j, part)| *part = f64::from(j == leader));
            self.home.copy_from_slice(self.point);
            self.point.copy_from_slice(self.trial);
            self.state.reach = STRIDE * reach;
            self.state.newton.turn_to(Freedom::Pinned);
            return Next::Round(Round::Center);
        }
        Next::Degenerate { is_isolated: true }
    }

    pub(super) fn judge_pinned(&mut self, mut pool: Pool) -> Next {
        let blur = pool.zeros(self.size());
        let gap = self.subject.span(self.point.iter().zip(&*self.home).map(|(x, home)| x - home));
        if FLANK * gap > self.state.walk.distance && self.vanishes(blur, pool).is_some() {
            self.floors.copy_from_slice(blur);
            return self.begin_across();
        }
        self.return_home()
    }

    pub(super) fn return_home(&mut self) -> Next {
        self.point.copy_from_slice(self.home);
        self.state.newton.turn_to(Freedom::Singular);
        Next::Round(Round::Center)
    }

    pub(super) fn begin_across(&mut self) -> Next {
        for j in 0..self.size() {
            // Across a set of higher order, the point is only as near as to a multiple root.
            self.step[j] = if self.state.walk.nullity > 1 { self.first_spacing(j) } else { 0.0 };
        }
        Next::Round(Round::Across)
    }

    /// A variable on a wall moves inwards both times, so that products of such variables show too.
    pub(super) fn across_probe(&self, probe: usize, out: &mut [f64]) {
        for (j, x) in out.iter_mut().enumerate() {
            let (offset, [low, high]) =
                ([ACROSS, -ACROSS][probe] * generic(j) * self.subject.range(j), self.subject.walls(j));
            let half_way = 0.5 * ((*x + 2.0 * offset).clamp(low, high) - *x);
            *x += if half_way.abs() > ACROSS * offset.abs() { half_way } else { -offset };
        }
    }

    /// Whether the point lies far out where the box is open, with a residual. A force that holds it only faintly, as on an
    /// atom that has left its cluster, may show on no walk.
    fn is_remote(&self) -> bool {
        let coordinates = self.subject.system.coordinates;
        let reach = REMOTE * norm(coordinates.origin());
        let is_far = |j: usize| {
            let way = self.point[j] * coordinates.scales()[j] - coordinates.origin()[j];
            let is_open =
                coordinates.bounds()[j][usize::from(way > 0.0)].is_infinite() && coordinates.periods()[j].is_infinite();
            is_open && way.abs() > reach
        };
        self.subject.surface().is_none() && reach > 0.0 && norm(self.values) > 0.0 && (0..self.size()).any(is_far)
    }

    /// An equation that is as small on one side as on the set may only have sunk below its rounding error.
    pub(super) fn judge_across(&mut self, mut pool: Pool) -> Next {
        let ([place, noise], held) = (pool.several(self.size()), Held::new(self, &mut pool));
        let mut probes = (0..2).filter(|&probe| all_finite(self.sample(probe))).peekable();
        let is_set = probes.peek().is_some()
            && probes.all(|probe| {
                self.probe(probe, place);
                self.write_noise(place, self.sample(probe), noise, pool.scope());
                held.pivots().for_each(|pivot| noise[pivot] = -1.0);
                let is_switched_off = |noise: f64| self.state.is_bounded && noise == 0.0;
                self.sample(probe)
                    .iter()
                    .zip(&*noise)
                    .all(|(value, &noise)| value.abs() > FLANK * noise || is_switched_off(noise))
            });
        if is_set && !self.is_remote() {
            Next::Degenerate { is_isolated: false }
        } else {
            Next::End(Conclusion::Candidate(Doubt::Faded))
        }
    }
}

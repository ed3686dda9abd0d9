//! The order of legs: the starts, then each equilibrium's orbits and eigen-directions, then rounds of seeded ones.

use super::{BATCH, Record};
use crate::trace::{Kind, Route};
use heapless::Vec;

/// Rounds in a row that must find nothing.
const PATIENCE: u32 = 4;
/// In many dimensions only the slowest eigen-directions are followed.
const MOST_DIRECTIONS: usize = 16;

#[derive(Clone, Copy)]
pub(super) enum Heading {
    /// The one unstable eigenvector.
    Unstable,
    /// The eigenvector with this rank by modulus.
    Eigen(usize),
    /// A random direction from this stream: the tangent if it is even, and the bearing if it is odd.
    Seeded(u64),
}

#[derive(Clone, Copy)]
pub(super) enum Origin {
    Start(usize),
    Equilibrium(usize, Heading),
}

#[derive(Clone, Copy)]
pub(super) struct Leg {
    pub origin: Origin,
    pub route: Route,
    pub reversed: bool,
    pub number: u64,
    pub budget: Option<u64>,
}

#[derive(Default)]
pub(super) struct Planner {
    legs: u64,
    start_legs: usize,
    round: u32,
    idle_rounds: u32,
    /// Whether this round found an equilibrium.
    pub fruitful: bool,
    /// The most evaluations that a leg has taken.
    pub costliest: u64,
}

impl Planner {
    pub fn fill(
        &mut self,
        legs: &mut Vec<Leg, BATCH>,
        records: &mut [Record],
        (starts, m): (usize, usize),
        left: Option<u64>,
    ) {
        // The legs share what is left, so batches shrink as it runs out. The first leg goes alone, to learn the cost.
        let room = match left {
            Some(left) if self.costliest > 0 => (left / (4 * self.costliest)).clamp(1, BATCH as u64) as usize,
            Some(_) => 1,
            None => BATCH,
        };
        while legs.len() < room {
            if let Some((origin, route, reversed)) = self.next(records, starts, m) {
                self.legs += 1;
                let _ = legs.push(Leg {
                    origin,
                    route,
                    reversed,
                    number: self.legs,
                    budget: left.map(|left| left / room as u64),
                });
                continue;
            }
            if !legs.is_empty() {
                return;
            }
            self.idle_rounds = if core::mem::take(&mut self.fruitful) { 0 } else { self.idle_rounds + 1 };
            if self.idle_rounds >= PATIENCE || records.is_empty() || m == 1 {
                return;
            }
            self.round += 1;
            records.iter_mut().for_each(|record| record.seeded = 0);
        }
    }

    fn next(&mut self, records: &mut [Record], starts: usize, m: usize) -> Option<(Origin, Route, bool)> {
        if self.start_legs < 3 * starts {
            let (start, way) = (self.start_legs / 3, self.start_legs % 3);
            self.start_legs += 1;
            return Some((Origin::Start(start), if way == 2 { Route::Flow } else { Route::Isocline }, way == 1));
        }
        for (i, record) in records.iter_mut().enumerate() {
            let orbits = usize::from(record.verdict.unstable == 1 && (record.verdict.kind == Kind::Saddle || m == 1));
            let (pair, reversed) = (record.basic as usize / 2, record.basic % 2 == 1);
            if pair < orbits + m.min(MOST_DIRECTIONS) {
                record.basic += 1;
                let (heading, route) = pair
                    .checked_sub(orbits)
                    .map_or((Heading::Unstable, Route::Flow), |rank| (Heading::Eigen(rank), Route::Isocline));
                return Some((Origin::Equilibrium(i, heading), route, reversed));
            }
        }
        let (i, record) = records.iter_mut().enumerate().find(|(_, record)| self.round > 0 && record.seeded < 2)?;
        record.seeded += 1;
        let heading = Heading::Seeded((i as u64) << 32 | u64::from(self.round));
        Some((Origin::Equilibrium(i, heading), Route::Isocline, record.seeded == 2))
    }
}

//! Which kind of leg comes next.
//!
//! The starts come first, and the orbits last. In between, three tactics compete as the arms of a bandit do: the next
//! leg goes to the one that has spent least since it last found an equilibrium. Each gives up once its legs have long
//! been in vain.

use super::{BATCH, Record};
use crate::equilibrium::Kind;
use crate::methods::Mode;
use crate::numerics::insertion_sort;
use crate::search::Means;
use crate::trace::Route;

/// The slowest eigen-directions that are followed where Newton's method can start anywhere, and does most of the work.
const FEW_DIRECTIONS: usize = 2;
/// Those that are followed elsewhere. Stiffer ones seldom lead to another equilibrium.
const MOST_DIRECTIONS: usize = 4;
/// Where Newton's method can start anywhere, a tactic also gives up after this many evaluations in vain.
const MOST_IN_VAIN: u64 = 3000;
/// Below this dimension evaluations are quick, so a tactic gets more of them, as the square of the ratio.
const LARGE: usize = 64;
/// A batch leaves room for this many legs like the costliest so far, for each of its own.
const RESERVE: u64 = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tactic {
    /// Newton's method from the zeros of a surrogate, and the evaluations that it is fitted to.
    Surrogate,
    /// Newton's method, or on learned charts the isocline, from a new place.
    Scatter,
    /// Isoclines from the starts and the equilibria.
    Isocline,
}

impl Tactic {
    const ALL: [Self; 3] = [Self::Surrogate, Self::Scatter, Self::Isocline];

    /// Its fraction of the evaluations while nothing is found. An isocline costs ten runs of Newton's method, unless that
    /// is not to be had.
    fn fraction(self, mode: Mode) -> u64 {
        match (self, mode) {
            (Self::Surrogate, _) => 8,
            (Self::Scatter, Mode::Exact | Mode::Secant) | (Self::Isocline, Mode::Learned) => 2,
            _ => 1,
        }
    }

    /// The legs in vain after which it gives up. The more equilibria there are, the smaller is each one's basin.
    fn patience(self, means: Means, found: usize) -> usize {
        match (self, means.mode) {
            (Self::Surrogate, _) => 16 + found,
            (Self::Scatter, Mode::Exact) => 96 + 8 * found,
            (Self::Scatter, Mode::Secant) if means.is_flat => 16 + 2 * found,
            (Self::Scatter, Mode::Secant) => 48 + 4 * found,
            (Self::Scatter, Mode::Learned) if means.is_known => 2 + found / 2,
            (Self::Scatter, Mode::Learned) => 32 + 2 * found,
            (Self::Isocline, Mode::Exact) if !means.is_flat => 4 * found,
            (Self::Isocline, _) if means.is_cloud => 2 * found,
            (Self::Isocline, _) => found,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Heading {
    /// The one unstable eigenvector.
    Unstable,
    /// The eigenvector with this rank by modulus.
    Eigen(usize),
    /// A random direction from this stream: the tangent if it is even, and the bearing if it is odd.
    Seeded(u64),
}

/// The point whose coordinates a leg takes over.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Base {
    Start(usize),
    Equilibrium(usize),
}

/// Where a leg begins.
#[derive(Clone, Copy)]
pub(super) enum LegStart {
    /// At its start, or at its equilibrium with this heading.
    Base,
    Heading(Heading),
    /// At the point of the box that is nearest to 0. Unlike a random point of many variables, it is a smooth state.
    Origin,
    /// At a random point of any distance.
    Drawn,
    /// At this point of an even sequence in the region.
    Spread(u64),
    /// At the point in this slot of the memory.
    Slot {
        slot: usize,
        has_jacobian: bool,
    },
    /// Where the curvature at its equilibrium puts another.
    Twin,
    /// It only evaluates this many points of the sequence.
    Survey {
        first: u64,
        count: usize,
    },
    /// It only evaluates this one, or the manifold's nearest point.
    Probe(u64),
}

#[derive(Clone, Copy)]
pub(super) struct Leg {
    pub base: Base,
    pub leg_start: LegStart,
    pub route: Route,
    pub reversed: bool,
    /// What it is charged to, and whether it counts against that tactic's patience.
    pub tactic: Option<(Tactic, bool)>,
    pub number: u64,
    pub budget: Option<u64>,
}

impl Leg {
    pub fn new(base: Base, leg_start: LegStart, route: Route) -> Self {
        Self { base, leg_start, route, reversed: false, tactic: None, number: 0, budget: None }
    }

    /// Unless it has a tactic already.
    pub fn charged_to(self, tactic: Tactic) -> Self {
        Self { tactic: self.tactic.or(Some((tactic, true))), ..self }
    }
}

#[derive(Clone, Copy, Default)]
struct Account {
    legs: u64,
    cost: u64,
    /// The evaluations since this tactic found an equilibrium.
    barren: u64,
    /// Its legs since any did, and those that are planned and not absorbed.
    idle: usize,
    pending: usize,
}

#[derive(Clone, Default)]
pub(super) struct Planner {
    /// What the first leg has shown.
    pub means: Option<Means>,
    /// A map has none, and legs cannot follow that of algebraic equations.
    pub has_no_flow: bool,
    /// Whether all equilibria are known to be listed.
    pub is_complete: bool,
    /// Whether a leg was cut short by its fraction of the evaluations.
    pub is_starved: bool,
    accounts: [Account; 3],
    pub legs: u64,
    /// The starts that have had their first leg, and their further legs so far.
    started: usize,
    start_legs: usize,
    /// The first equilibrium that may still need a leg: to a twin, along an eigen-direction, and along the flow.
    pub followed_up: usize,
    unfinished: usize,
    unorbited: usize,
    seeded: u64,
    costliest: u64,
}

impl Planner {
    /// The legs share what is left, so batches shrink as it runs out. The first leg goes alone, to learn the cost and
    /// the scales.
    pub fn room(&self, left: Option<u64>) -> usize {
        match left {
            _ if self.means.is_none() => 1,
            Some(left) => left.checked_div(RESERVE * self.costliest).unwrap_or(1).clamp(1, BATCH as u64) as usize,
            None => BATCH,
        }
    }

    /// Forgets all legs but for their number.
    pub fn restart(&mut self) {
        *self = Self {
            means: self.means,
            has_no_flow: self.has_no_flow,
            legs: self.legs,
            costliest: self.costliest,
            ..Self::default()
        };
    }

    /// An equilibrium has turned out to be of another kind.
    pub fn reconsider(&mut self, place: usize) {
        (self.unfinished, self.unorbited) = (self.unfinished.min(place), self.unorbited.min(place));
    }

    pub fn begin_batch(&mut self) {
        self.accounts.iter_mut().for_each(|account| account.pending = 0);
    }

    pub fn charge(&mut self, leg: &mut Leg) {
        self.legs += 1;
        leg.number = self.legs;
        if let Some((tactic, counts)) = leg.tactic {
            let account = &mut self.accounts[tactic as usize];
            (account.pending, account.idle) = (account.pending + 1, account.idle + usize::from(counts));
        }
    }

    pub fn settle(&mut self, leg: &Leg, cost: u64, is_fruitful: bool, is_starved: bool) {
        self.is_starved |= is_starved;
        self.costliest = self.costliest.max(cost);
        if let Some((tactic, _)) = leg.tactic {
            let account = &mut self.accounts[tactic as usize];
            (account.legs, account.cost) = (account.legs + 1, account.cost + cost);
            account.barren = if is_fruitful { 0 } else { account.barren + cost };
        }
        self.accounts.iter_mut().filter(|_| is_fruitful).for_each(|account| account.idle = 0);
    }

    pub fn has_patience(&self, tactic: Tactic, found: usize) -> bool {
        self.means.is_some_and(|means| self.accounts[tactic as usize].idle < tactic.patience(means, found))
    }

    pub fn is_spent(&self, tactic: Tactic, m: usize) -> bool {
        let Account { legs, cost, barren, pending, .. } = self.accounts[tactic as usize];
        let in_vain = barren + pending as u64 * cost.checked_div(legs).unwrap_or(0);
        self.means.is_some_and(|means| means.is_flat && means.mode != Mode::Learned)
            && in_vain * m.min(LARGE).pow(2) as u64 > MOST_IN_VAIN * LARGE.pow(2) as u64
    }

    /// The tactics, the most deserving first. One that has not been tried is taken to cost as much as the costliest
    /// leg.
    pub fn ranking(&self) -> [Tactic; 3] {
        let (mut tactics, mode) = (Tactic::ALL, self.means.map_or(Mode::Exact, |means| means.mode));
        let rank = |tactic: Tactic| {
            let Account { legs, cost, barren, pending, .. } = self.accounts[tactic as usize];
            (
                (barren + (pending as u64 + 1) * cost.checked_div(legs).unwrap_or(self.costliest).max(1)) * 8
                    / tactic.fraction(mode),
                tactic as usize,
            )
        };
        insertion_sort(&mut tactics, |&a, &b| rank(a).cmp(&rank(b)));
        tactics
    }

    /// The first leg from a start that has had none. Learned charts take the isocline in the place of Newton's method.
    pub fn next_start(&mut self, starts: usize) -> Option<Leg> {
        let start = Some(self.started).filter(|&start| start < starts)?;
        self.started += 1;
        Some(Leg::new(Base::Start(start), LegStart::Base, Route::Newton))
    }

    /// The isoclines and the flow from the starts, then each equilibrium's eigen-directions, then seeded ones.
    pub fn next_isocline(&mut self, records: &mut [Record], starts: usize, m: usize) -> Option<Leg> {
        let (means, tactic) = (self.means?, Some((Tactic::Isocline, false)));
        let directions = match means.mode {
            // Isoclines along the stiffest direction climb, at a patch for every few steps, and probes look there
            // for less.
            Mode::Learned if means.is_known => (m - 1).clamp(1, MOST_DIRECTIONS),
            Mode::Exact | Mode::Secant if means.is_flat => FEW_DIRECTIONS,
            _ => MOST_DIRECTIONS,
        };
        let is_finished =
            |record: &&Record| usize::from(record.headings) >= 2 * record.verdict.eigenvalue_count.min(directions);
        self.unfinished += records[self.unfinished..].iter().take_while(is_finished).count();
        if let (i, Some(record)) = (self.unfinished, records.get_mut(self.unfinished)) {
            let (rank, reversed) = (usize::from(record.headings / 2), record.headings % 2 == 1);
            record.headings += 1;
            return Some(Leg {
                reversed,
                tactic,
                ..Leg::new(Base::Equilibrium(i), LegStart::Heading(Heading::Eigen(rank)), Route::Isocline)
            });
        }
        while self.start_legs < 3 * starts {
            let (start, way) = (self.start_legs / 3, self.start_legs % 3);
            self.start_legs += 1;
            if !((way == 0 && means.mode == Mode::Learned) || (way == 2 && self.has_no_flow)) {
                return Some(Leg {
                    reversed: way == 1,
                    tactic,
                    ..Leg::new(Base::Start(start), LegStart::Base, if way == 2 { Route::Flow } else { Route::Isocline })
                });
            }
        }
        (m > 1 && self.has_patience(Tactic::Isocline, records.len())).then(|| {
            let (stream, reversed) = (self.seeded / 2, self.seeded % 2 == 1);
            self.seeded += 1;
            let leg = Leg::new(
                Base::Equilibrium((stream % records.len() as u64) as usize),
                LegStart::Heading(Heading::Seeded(stream)),
                Route::Isocline,
            );
            Leg { reversed, tactic: Some((Tactic::Isocline, true)), ..leg }
        })
    }

    /// The two orbits of each equilibrium with one unstable direction.
    pub fn next_orbit(&mut self, records: &mut [Record], m: usize) -> Option<Leg> {
        let has_orbits = |record: &Record| {
            !self.has_no_flow && record.verdict.unstable == 1 && (record.verdict.kind == Kind::Saddle || m == 1)
        };
        let done =
            records[self.unorbited..].iter().take_while(|record| record.orbits == 2 || !has_orbits(record)).count();
        self.unorbited += done;
        let (i, record) = (self.unorbited, records.get_mut(self.unorbited)?);
        record.orbits += 1;
        Some(Leg {
            reversed: record.orbits == 2,
            ..Leg::new(Base::Equilibrium(i), LegStart::Heading(Heading::Unstable), Route::Flow)
        })
    }
}

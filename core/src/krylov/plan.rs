//! Chooses the next leg of `solve` and `explore`.
//!
//! In many dimensions a box is almost empty, so legs start from what is known: from the user's states, from between two
//! equilibria, and along the slow directions of each. The tactic that has spent least since its last find goes next.

use super::leg::{Departure, Order};
use super::lengths::separation;
use super::orbit::LAP;
use super::sites::{Entry, Sites};
use super::storage::Workspace;
use crate::numerics::{Random, add_scaled, divide, normalize};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, MOST_ITERATIONS, NEAR, RESCALE};

/// A few steps of the flow bring a scattered point near the slow manifold.
const HEALING_STEPS: u32 = 4;
/// A tactic that needs luck gives up no sooner than after this many evaluations without a find, and this many legs. In a
/// stiff field those evaluations pay for only a few.
const LEAST_PATIENCE: u64 = 1000;
const FEWEST_LEGS: u64 = 48;
/// The laps of an orbit. In so many, a spiral that loses a fifth of its speed in each comes to rest.
const MOST_LAPS: u32 = 20;
/// A path has escaped at this many times the size of the start and of all that is known.
const HORIZON: f64 = 4.0;
/// An equilibrium is left by isoclines along its unstable directions, and along this many stable ones. The slowest
/// two may be one spiral, and a symmetry may keep that from every other equilibrium.
const STABLE_WAYS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tactic {
    /// The four routes from the first start.
    Routes,
    Orbits,
    Isoclines,
    Starts,
    Pairs,
    Scatter,
}

const TACTICS: [Tactic; 6] =
    [Tactic::Routes, Tactic::Orbits, Tactic::Isoclines, Tactic::Starts, Tactic::Pairs, Tactic::Scatter];

#[derive(Clone, Copy, Default)]
pub(super) struct Planner {
    routes: usize,
    scattered: u64,
    /// Each tactic's evaluations since its own last find, and since anyone's.
    spent: [u64; TACTICS.len()],
    quiet: [u64; TACTICS.len()],
    quiet_legs: [u64; TACTICS.len()],
    patience: u64,
}

/// What a leg may start from.
pub(super) struct Known<'a, 'b> {
    pub sites: &'b mut Sites<&'a mut [f64]>,
    pub starts: &'b [f64],
    pub gaps: &'b mut [f64],
    pub random: Random,
}

impl Order {
    fn new(departure: Departure, from: Option<usize>, radius: Option<f64>) -> Self {
        let most_steps = if departure == Departure::Orbit(LAP) { MOST_LAPS * LAP } else { MOST_ITERATIONS / 2 };
        Self { departure, from, radius, horizon: HORIZON, leftover: CAPTURE_RADIUS, most_steps: most_steps.into() }
    }

    /// The first start may be far from the size of the answer, and a lone isocline far longer than the usual one. Its
    /// first step decides which zero it goes to, so that must not overlook a slow direction in which X is small.
    pub fn first(departure: Departure, most_steps: u64) -> Self {
        Self {
            horizon: RESCALE * RESCALE,
            leftover: CAPTURE_RADIUS / CLEAR,
            most_steps,
            ..Self::new(departure, None, None)
        }
    }
}

/// Writes the heading that is a direction of a site, times `sense`.
pub(super) fn head_along(direction: &[f64], sense: f64, space: &mut Workspace) {
    let scaled = direction.iter().zip(&*space.place.scales).map(|(part, scale)| sense * part / scale);
    space.tangent.iter_mut().zip(scaled).for_each(|(to, from)| *to = from);
    normalize(space.tangent);
}

impl Known<'_, '_> {
    /// Notes a point from which the next starts should be far.
    pub fn cover(&mut self, point: &[f64], scales: &[f64]) {
        for (gap, start) in
            self.gaps.iter_mut().zip(self.starts.chunks_exact(point.len())).filter(|(gap, _)| **gap > 0.0)
        {
            *gap = gap.min(separation(point, start, scales));
        }
    }

    fn leave(&mut self, entry: Entry, space: &mut Workspace) -> Option<Order> {
        let sites = &mut *self.sites;
        let ways = |site: usize| {
            let wanted =
                sites.get(site, Entry::Unstable) as usize + if let Entry::Orbits = entry { 0 } else { STABLE_WAYS };
            2 * wanted.min(sites.get(site, Entry::Directions) as usize)
        };
        let open = sites.established().filter(|&site| (sites.get(site, entry) as usize) < ways(site));
        let site = open.min_by_key(|&site| sites.get(site, entry) as usize)?;
        let (way, radius) = (sites.advance(site, entry), sites.get(site, Entry::Radius));
        head_along(sites.direction(site, way / 2), [1.0, -1.0][way % 2], space);
        let (departure, push) = match entry {
            Entry::Orbits => (Departure::Orbit(LAP), NEAR * radius),
            _ => (Departure::Leaving, 0.0),
        };
        space.place.point.copy_from_slice(sites.point(site));
        space.place.trial.copy_from_slice(space.tangent);
        space.place.aim(push);
        Some(Order::new(departure, Some(site), Some(radius)))
    }

    fn farthest_start(&mut self, space: &mut Workspace) -> Option<Order> {
        let (place, gaps) = (&mut space.place, self.gaps.iter().copied().enumerate());
        let (start, _) =
            gaps.filter(|(_, gap)| *gap > 0.0).reduce(|best, next| if next.1 > best.1 { next } else { best })?;
        place.trial.copy_from_slice(&self.starts[start * place.point.len()..][..place.point.len()]);
        self.cover(place.trial, place.scales);
        Some(Order::new(Departure::Newton, None, Some(0.5 * place.state.length)))
    }

    /// The middle of two equilibria that have no third near it.
    fn middle(&mut self, Workspace { place, .. }: &mut Workspace) -> Option<Order> {
        let sites = &mut *self.sites;
        loop {
            let site = sites.established().find(|&site| (sites.get(site, Entry::Pairs) as usize) < site)?;
            let other = sites.advance(site, Entry::Pairs);
            let ends = sites.point(site).iter().zip(sites.point(other));
            place.trial.iter_mut().zip(ends).for_each(|(middle, (a, b))| *middle = 0.5 * (a + b));
            let gap = |third: usize| separation(place.trial, sites.point(third), place.scales);
            let half = gap(site);
            if (0..sites.count()).all(|third| gap(third) > 0.5 * half) {
                return Some(Order::new(Departure::Newton, None, Some(half)));
            }
        }
    }

    /// Takes turns: a point in the span of what is known, an isocline along a mix of slow directions, and any point.
    fn scatter(&mut self, turn: u64, space: &mut Workspace) -> Order {
        let (sites, random, length) = (&*self.sites, &mut self.random, space.place.state.length);
        let count = sites.established().count();
        let mut any_site = || sites.established().nth(random.below(count.max(1)));
        let (Some(site), Some(other), 0 | 1) = (any_site(), any_site(), turn % 3) else {
            let place = &mut space.place;
            random.normal(place.trial);
            for (j, x) in place.trial.iter_mut().enumerate() {
                *x = match place.bounds.get(j).filter(|[low, high]| (high - low).is_finite()) {
                    Some([low, high]) => low + (high - low) * random.uniform(),
                    None => self.starts[j] + *x * place.scales[j],
                };
            }
            // Where a state has all its size in a few variables, such a point begins beyond the horizon.
            let horizon = HORIZON + separation(place.trial, &self.starts[..place.trial.len()], place.scales) / length;
            return Order { horizon, ..Order::new(Departure::Orbit(HEALING_STEPS << (turn / 3 % 4)), None, None) };
        };
        space.place.trial.fill(0.0);
        for direction in 0..sites.get(site, Entry::Directions) as usize {
            add_scaled(
                space.place.trial,
                random.signed() / (1 + direction / 2) as f64,
                sites.direction(site, direction),
            );
        }
        divide(space.place.trial, space.place.scales);
        normalize(space.place.trial);
        space.place.point.copy_from_slice(sites.point(site));
        if turn % 3 == 1 {
            space.tangent.copy_from_slice(space.place.trial);
            space.place.aim(0.0);
            return Order::new(Departure::Leaving, Some(site), Some(sites.get(site, Entry::Radius)));
        }
        let along = 2.0 * random.signed();
        add_scaled(space.place.point, along, sites.point(other));
        add_scaled(space.place.point, -along, sites.point(site));
        space.place.aim(length * random.uniform());
        Order::new(Departure::Newton, None, None)
    }
}

impl Planner {
    pub fn new(budget: Option<u64>) -> Self {
        Self { patience: LEAST_PATIENCE.max(budget.unwrap_or(0) / CLEAR as u64), ..Self::default() }
    }

    pub fn charge(&mut self, tactic: Tactic) {
        // Scattered legs never run out, so they yield to those that do.
        self.spent[tactic as usize] += if tactic == Tactic::Scatter { 3 } else { 1 };
        self.quiet[tactic as usize] += 1;
    }

    /// The exploration goes on at least as long again as it took to get here. Orbits are wanted for their own sake.
    pub fn reward(&mut self, tactic: Tactic, evaluations: u64) {
        (self.spent[Tactic::Orbits as usize], self.quiet_legs) = (0, [0; _]);
        (self.spent[tactic as usize], self.quiet, self.patience) = (0, [0; _], self.patience.max(evaluations));
    }

    fn route(&mut self, known: &Known, space: &mut Workspace) -> Option<Order> {
        let isocline = |sense| Departure::Isocline { has_heading: false, sense };
        let departure = *[Departure::Newton, isocline(1.0), isocline(-1.0), Departure::Orbit(LAP)].get(self.routes)?;
        space.place.trial.copy_from_slice(&known.starts[..space.kept.len()]);
        self.routes += 1;
        Some(Order::first(departure, Order::new(departure, None, None).most_steps.max(MOST_ITERATIONS.into())))
    }

    /// Writes the next leg's start and heading. Without `explores`, the tactics go in their order, and none needs luck.
    pub fn next(
        &mut self,
        explores: bool,
        is_auditing: bool,
        known: &mut Known,
        space: &mut Workspace,
    ) -> Option<(Tactic, Order)> {
        let mut tactics = TACTICS;
        if explores {
            crate::numerics::insertion_sort(&mut tactics, |a, b| self.spent[*a as usize].cmp(&self.spent[*b as usize]));
        }
        tactics.into_iter().find_map(|tactic| {
            let k = tactic as usize;
            let order = match tactic {
                Tactic::Routes => self.route(known, space),
                Tactic::Orbits => known.leave(Entry::Orbits, space),
                Tactic::Isoclines => known.leave(Entry::Isoclines, space),
                _ if !explores || (self.quiet[k] > self.patience && self.quiet_legs[k] >= FEWEST_LEGS) => None,
                Tactic::Starts => known.farthest_start(space),
                Tactic::Pairs => known.middle(space),
                // A zero that is being audited will soon give better starts than luck does.
                Tactic::Scatter if is_auditing => None,
                Tactic::Scatter => {
                    self.scattered += 1;
                    Some(known.scatter(self.scattered, space))
                }
            };
            self.quiet_legs[k] += u64::from(order.is_some());
            Some((tactic, order?))
        })
    }
}

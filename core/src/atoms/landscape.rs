//! The legs that map minima and the saddles between them.
//!
//! The start is relaxed. Each minimum is left by turning about its bonds, along its soft modes, and along mixtures of
//! those, each both ways. Each new saddle is descended on both sides.

use super::curvature::Curvatures;
use super::optimizer::{Goal, Optimizer};
use super::solver::{Departure, RETRIES};
use super::storage::Arrays;
use super::structure::Counts;
use crate::equilibrium::Location;
use crate::error::Ending;
use crate::explore::Link;
use crate::numerics::{Random, add_scaled, scale};

/// A minimum is left along this many of its softest modes. Stiffer ones lead to broken bonds.
const SOFT_MODES: usize = 12;
/// And along this many mixtures of them, which break the symmetry that each mode keeps.
const MIXTURES: usize = 6;
/// The sorted distances of two finds of one structure agree within this many ångström, beside their errors.
const SAME_DISTANCE: f64 = 0.02;
/// And their energies within this many eV, which is above the noise of a converged electronic structure.
const SAME_ENERGY: f64 = 1e-4;
/// Errors count up to this many ångström. A flat mode makes them any size, and would join distinct structures.
const MOST_ALLOWANCE: f64 = 0.1;

/// What is kept of a structure beside its geometry and its soft modes.
#[derive(Clone, Copy, Default)]
struct Site {
    energy: f64,
    /// The length of Newton's step.
    distance: f64,
    unstable: usize,
    /// Its ways out of each kind, and how many of the twice as many exits were tried. Only a minimum has `exits`.
    turns: usize,
    modes: usize,
    exits: usize,
    tried: usize,
    /// How many minima lie lower.
    rank: usize,
    /// The random numbers that the mixtures of earlier minima take.
    draws: u64,
    /// The minimum on each side of a saddle.
    ends: [Option<usize>; 2],
}

impl Site {
    /// The numbers that it is stored in.
    const LEN: usize = 11;

    fn read(numbers: &[f64]) -> Self {
        let whole = |i: usize| numbers[i] as usize;
        let [unstable, turns, modes, exits, tried, rank] = [2, 3, 4, 5, 6, 7].map(whole);
        let (draws, ends) = (numbers[8] as u64, [9, 10].map(|i| whole(i).checked_sub(1)));
        Self { energy: numbers[0], distance: numbers[1], unstable, turns, modes, exits, tried, rank, draws, ends }
    }

    fn write(self, numbers: &mut [f64]) {
        let Self { energy, distance, unstable, turns, modes, exits, tried, rank, draws, ends } = self;
        numbers[..2].copy_from_slice(&[energy, distance]);
        numbers[2..8].copy_from_slice(&[unstable, turns, modes, exits, tried, rank].map(|whole| whole as f64));
        numbers[8] = draws as f64;
        numbers[9..Self::LEN].copy_from_slice(&ends.map(|end| end.map_or(0.0, |place| place as f64 + 1.0)));
    }

    /// The random numbers of one mixture. Without a measured Hessian, any way is as good as another.
    fn mixture_draws(self, size: usize) -> u64 {
        (if self.modes == 1 { size } else { self.modes }) as u64
    }
}

/// The structures of a landscape: for each a [`Site`], its geometry, and its soft modes.
pub(super) struct Sites<T> {
    counts: Counts,
    numbers: T,
}

impl Sites<()> {
    pub fn len(counts: Counts) -> usize {
        Site::LEN + (1 + SOFT_MODES) * counts.size()
    }

    /// For two fingerprints and their errors.
    pub fn space(counts: Counts) -> usize {
        3 * counts.pairs()
    }
}

impl<T: AsRef<[f64]>> Sites<T> {
    pub fn new(counts: Counts, numbers: T) -> Self {
        Self { counts, numbers }
    }

    fn capacity(&self) -> usize {
        self.numbers.as_ref().len() / Sites::len(self.counts)
    }

    fn site(&self, place: usize) -> Site {
        Site::read(&self.numbers.as_ref()[place * Sites::len(self.counts)..])
    }

    fn geometry(&self, place: usize) -> &[f64] {
        &self.numbers.as_ref()[place * Sites::len(self.counts) + Site::LEN..][..self.counts.size()]
    }

    fn mode(&self, place: usize, mode: usize) -> &[f64] {
        let size = self.counts.size();
        &self.numbers.as_ref()[place * Sites::len(self.counts) + Site::LEN + (1 + mode) * size..][..size]
    }

    /// From each of the first `count` that is a saddle, to the minima beside it.
    pub fn connections(self, count: usize) -> impl Iterator<Item = Link> {
        (0..count).flat_map(move |from| self.site(from).ends.into_iter().flatten().map(move |to| Link { from, to }))
    }
}

impl Sites<&mut [f64]> {
    fn record(&mut self, place: usize) -> &mut [f64] {
        &mut self.numbers[place * Sites::len(self.counts)..][..Sites::len(self.counts)]
    }

    fn update(&mut self, place: usize, change: impl FnOnce(&mut Site)) {
        let mut site = self.site(place);
        change(&mut site);
        site.write(self.record(place));
    }
}

/// What the present leg is for.
#[derive(Clone, Copy)]
enum Stage {
    Relaxing,
    Climbing,
    Descending { saddle: usize, side: usize },
}

#[derive(Clone, Copy)]
pub(super) struct Landscape {
    /// The structures so far.
    pub count: usize,
    stage: Stage,
    /// How often the present descent has been pushed off a saddle.
    retries: usize,
    /// The place of the structure at which the leg came to rest, and whether it is new.
    arrival: (usize, bool),
    seed: u64,
    draws: u64,
}

impl Landscape {
    pub fn new(seed: u64) -> Self {
        Self { count: 0, stage: Stage::Relaxing, retries: 0, arrival: (0, false), seed, draws: 0 }
    }

    /// Whether the latest point is none of the known structures. Two are one if their energies agree, and so do their
    /// sorted distances for each pair of elements.
    pub fn is_new(&mut self, energy: f64, curvatures: Curvatures, tolerance: f64, arrays: &mut Arrays) -> bool {
        let Arrays { structure, vectors, sites, pool, .. } = arrays;
        let mut pool = pool.scope();
        let [own, other, errors] = pool.several(sites.counts.pairs());
        structure.fingerprint(vectors.x, own);
        let is_same = |&place: &usize| {
            let site = sites.site(place);
            let allowance = (site.distance + curvatures.distance).min(MOST_ALLOWANCE);
            (site.energy - energy).abs() <= SAME_ENERGY + tolerance * allowance && {
                structure.fingerprint(sites.geometry(place), other);
                errors.fill(0.5 * (SAME_DISTANCE + allowance));
                // The index of the new one is only estimated so far.
                let [own, other] = [&*own, &*other].map(|point| Location { point, errors, is_odd: None });
                own.separation(other, &[], 1.0).is_some()
            }
        };
        self.arrival = (0..self.count).find(is_same).map_or((self.count, true), |place| (place, false));
        self.arrival.1
    }

    /// Adds the latest point, which is new.
    pub fn enter(&mut self, energy: f64, curvatures: Curvatures, arrays: &mut Arrays) {
        let Arrays { structure, vectors, modes, sites, pool, .. } = arrays;
        let Curvatures { distance, unstable, count, is_degenerate, .. } = curvatures;
        let mut site = Site { energy, distance, unstable, modes: count.min(SOFT_MODES), ..Site::default() };
        if unstable == 0 && !is_degenerate {
            Optimizer::turns(structure, vectors.x, pool.scope(), |_| site.turns += 1);
            (site.exits, site.draws) = (2 * (site.turns + site.modes + MIXTURES), self.draws);
            self.draws += MIXTURES as u64 * site.mixture_draws(vectors.x.len());
            for place in 0..self.count {
                sites.update(place, |other| match other.exits {
                    0 => {}
                    _ if other.energy > energy => other.rank += 1,
                    _ => site.rank += 1,
                });
            }
        }
        let (head, rest) = sites.record(self.count).split_at_mut(Site::LEN);
        let (geometry, soft) = rest.split_at_mut(vectors.x.len());
        site.write(head);
        geometry.copy_from_slice(vectors.x);
        for (mode, out) in soft.chunks_exact_mut(geometry.len()).enumerate().take(site.modes) {
            modes.soft(structure, curvatures, mode, out);
        }
        self.count += 1;
    }

    /// The leg that follows one which did or did not come to rest, or why there is none.
    pub fn next_leg(&mut self, has_arrived: bool, arrays: &mut Arrays) -> Result<Departure, Ending> {
        let arrival = has_arrived.then(|| (self.arrival.0, arrays.sites.site(self.arrival.0).unstable));
        let minimum = arrival.filter(|&(_, unstable)| unstable == 0).map(|(place, _)| place);
        let departure = match (self.stage, arrival) {
            (Stage::Climbing, Some((saddle, 1))) if self.arrival.1 => self.descend(saddle, 0, arrays),
            (Stage::Climbing, _) => self.leave_minimum(arrays)?,
            // A descent that symmetry holds on a saddle is pushed off it.
            (_, Some((place, 1..))) if self.retries < RETRIES => {
                self.retries += 1;
                push_off(place, 1.0, arrays)
            }
            (Stage::Relaxing, _) if minimum.is_none() => return Err(Ending::Unsolved),
            (Stage::Relaxing, _) => self.leave_minimum(arrays)?,
            (Stage::Descending { saddle, side }, _) => {
                arrays.sites.update(saddle, |site| site.ends[side] = minimum);
                if side == 0 { self.descend(saddle, 1, arrays) } else { self.leave_minimum(arrays)? }
            }
        };
        if self.count < arrays.sites.capacity() { Ok(departure) } else { Err(Ending::Capacity) }
    }

    fn descend(&mut self, saddle: usize, side: usize, arrays: &mut Arrays) -> Departure {
        (self.stage, self.retries) = (Stage::Descending { saddle, side }, 0);
        push_off(saddle, [1.0, -1.0][side], arrays)
    }

    /// The k-th lowest minimum gets one try for each k of the lowest.
    fn leave_minimum(&mut self, arrays: &mut Arrays) -> Result<Departure, Ending> {
        let Arrays { structure, vectors, sites, pool, .. } = arrays;
        let open = (0..self.count).map(|place| (place, sites.site(place))).filter(|(_, site)| site.tried < site.exits);
        let turn = |(_, site): &(usize, Site)| ((site.rank as u64 + 1) * (site.tried as u64 + 1), site.rank);
        let (place, site) = open.min_by_key(turn).ok_or(Ending::Found)?;
        sites.update(place, |site| site.tried += 1);
        vectors.origin.copy_from_slice(sites.geometry(place));
        let (exit, way) = (site.tried / 2, &mut *vectors.way);
        if exit < site.turns {
            let mut turns = 0..;
            Optimizer::turns(structure, vectors.origin, pool.scope(), |turn| {
                if turns.next() == Some(exit) {
                    way.copy_from_slice(turn);
                }
            });
        } else if let Some(mixture) = exit.checked_sub(site.turns + site.modes) {
            let mut random = Random::resumed(self.seed, site.draws + mixture as u64 * site.mixture_draws(way.len()));
            if site.modes == 1 {
                way.fill_with(|| random.signed());
            } else {
                way.fill(0.0);
                (0..site.modes).for_each(|mode| add_scaled(way, random.signed(), sites.mode(place, mode)));
            }
        } else {
            way.copy_from_slice(sites.mode(place, exit - site.turns));
        }
        scale(way, [1.0, -1.0][site.tried % 2]);
        self.stage = Stage::Climbing;
        Ok(Departure::Climb)
    }
}

fn push_off(place: usize, sign: f64, Arrays { vectors, sites, .. }: &mut Arrays) -> Departure {
    vectors.origin.copy_from_slice(sites.geometry(place));
    vectors.way.copy_from_slice(sites.mode(place, 0));
    scale(vectors.way, sign);
    Departure::Push(Goal::Minimum, None)
}

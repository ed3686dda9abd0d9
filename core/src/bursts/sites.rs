//! The equilibria that a search has met, with what it needs to leave them again.

use super::AXES;
use super::frame::Frame;
use super::verdict::Finding;
use crate::explore::Link;
use crate::numerics::Pool;

/// What is known of one, beside its arrays.
#[derive(Clone, Copy, Default)]
pub(super) struct Site {
    /// Its place among the equilibria that were reported.
    pub number: Option<usize>,
    pub unstable: u32,
    /// Points within this many noise lengths are the same.
    pub radius: f64,
    /// The least distance of a multiplier from 1.
    pub rate: f64,
    pub exits: usize,
    /// The legs that have left it.
    pub legs: usize,
    /// The numbers of the equilibria to which the flow leads from it.
    pub outflows: [Option<usize>; 2],
}

/// The numbers that a [`Site`] is stored in.
const FACTS: usize = 8;

impl Site {
    fn read(facts: &[f64]) -> Self {
        let number = |fact: f64| (fact >= 0.0).then_some(fact as usize);
        Self {
            number: number(facts[0]),
            unstable: facts[1] as u32,
            radius: facts[2],
            rate: facts[7],
            exits: facts[3] as usize,
            legs: facts[4] as usize,
            outflows: [number(facts[5]), number(facts[6])],
        }
    }

    fn facts(self) -> [f64; FACTS] {
        let [number, first, second] =
            [self.number, self.outflows[0], self.outflows[1]].map(|number| number.map_or(-1.0, |number| number as f64));
        [number, self.unstable.into(), self.radius, self.exits as f64, self.legs as f64, first, second, self.rate]
    }
}

/// Each has its facts, its point, a healed state near that, and its exits.
pub(super) struct Sites<'a> {
    pub n: usize,
    pub numbers: &'a mut [f64],
}

pub(super) const fn site_len(n: usize) -> usize {
    FACTS + (2 + AXES) * n
}

/// From each of the first `count` sites to where the flow leads from it.
pub(super) fn connections(numbers: &[f64], n: usize, count: usize) -> impl Iterator<Item = Link> {
    numbers
        .chunks_exact(site_len(n))
        .take(count)
        .map(Site::read)
        .flat_map(|site| site.outflows.into_iter().filter_map(move |to| Some(Link { from: site.number?, to: to? })))
}

impl Sites<'_> {
    pub fn get(&self, index: usize) -> Site {
        Site::read(&self.numbers[index * site_len(self.n)..])
    }

    pub fn set(&mut self, index: usize, site: Site) {
        self.numbers[index * site_len(self.n)..][..FACTS].copy_from_slice(&site.facts());
    }

    /// Adds one with the point and the exits of a finding. False if there is no room.
    pub fn keep(&mut self, index: usize, site: Site, finding: &Finding) -> bool {
        let has_room = index < self.numbers.len() / site_len(self.n);
        if has_room {
            self.set(index, site);
            let [point, _, exits] = self.arrays(index);
            point.copy_from_slice(finding.point);
            exits.copy_from_slice(finding.exits);
        }
        has_room
    }

    /// The point, the state and the exits.
    pub fn arrays(&mut self, index: usize) -> [&mut [f64]; 3] {
        let mut pool = Pool::new(&mut self.numbers[index * site_len(self.n) + FACTS..]);
        [1, 1, AXES].map(|count| pool.claim(count * self.n))
    }

    /// Which of the first `count` a point of this index is.
    pub fn find(&mut self, count: usize, point: &[f64], unstable: u32, frame: &Frame, mut pool: Pool) -> Option<usize> {
        let aligned = pool.claim(self.n);
        (0..count).find(|&index| {
            let site = self.get(index);
            aligned.copy_from_slice(self.arrays(index)[0]);
            frame.align(aligned);
            site.unstable == unstable && frame.distance(aligned, point) < site.radius
        })
    }
}

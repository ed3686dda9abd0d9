//! The points that legs have proposed, with the links between them. A leg that comes near one ends there.

use super::lengths::separation;
use super::storage::{Slice, carve};
use crate::explore::Link;

/// The leading directions that are kept of each, to leave it by.
pub(super) const DIRECTIONS: usize = 6;
/// Each direction is left both ways, by an orbit and by an isocline, and most of those meet a link that is known.
const LINKS: usize = 2 * DIRECTIONS;

/// The numbers that are kept of a site. The storage holds only floats.
#[derive(Clone, Copy)]
pub(super) enum Entry {
    /// Its place among the equilibria that were reported, or −1.
    Number,
    /// No other zero is expected within this distance, in units of the scales.
    Radius,
    /// The largest error of its coordinates, in the user's units.
    Error,
    /// Its unstable directions, or −1 unless it is established. Likewise 1 for a sink, and for a point on a set of zeros.
    Unstable,
    IsSink,
    IsOnSet,
    Directions,
    /// How many orbits and isoclines have left it, and how many earlier sites it was paired with.
    Orbits,
    Isoclines,
    Pairs,
}

const ENTRIES: usize = Entry::Pairs as usize + 1;

/// `T` is a slice, which may be mutable.
pub(super) struct Sites<T> {
    /// The numbers of sites and of links.
    counts: T,
    entries: T,
    /// For each: the two sites, and 1 for an orbit or 0 for an isocline.
    links: T,
    /// For each site: its point and its directions, in the user's units.
    vectors: T,
    n: usize,
}

pub(super) fn lens(capacity: usize, n: usize) -> [usize; 4] {
    let each = |len: usize| len.saturating_mul(capacity);
    [2, each(ENTRIES), each(3 * LINKS), each(n.saturating_mul(1 + DIRECTIONS))]
}

impl<T: Slice> Sites<T> {
    pub fn new(numbers: T, capacity: usize, n: usize) -> Self {
        let [counts, entries, links, vectors] = carve(numbers, lens(capacity, n));
        Self { counts, entries, links, vectors, n }
    }
}

impl<T: AsRef<[f64]>> Sites<T> {
    pub fn count(&self) -> usize {
        self.counts.as_ref()[0] as usize
    }

    pub fn get(&self, site: usize, entry: Entry) -> f64 {
        self.entries.as_ref()[site * ENTRIES + entry as usize]
    }

    pub fn established(&self) -> impl Iterator<Item = usize> + Clone {
        let entries = self.entries.as_ref();
        (0..self.count()).filter(move |site| entries[site * ENTRIES + Entry::Unstable as usize] >= 0.0)
    }

    pub fn point(&self, site: usize) -> &[f64] {
        &self.vectors.as_ref()[site * (1 + DIRECTIONS) * self.n..][..self.n]
    }

    pub fn direction(&self, site: usize, direction: usize) -> &[f64] {
        &self.vectors.as_ref()[(site * (1 + DIRECTIONS) + 1 + direction) * self.n..][..self.n]
    }

    /// The first site, but for `except`, from which a point is within this fraction of its radius.
    pub fn near(&self, point: &[f64], fraction: f64, except: Option<usize>, scales: &[f64]) -> Option<usize> {
        let is_near =
            |&site: &usize| separation(point, self.point(site), scales) < fraction * self.get(site, Entry::Radius);
        (0..self.count()).filter(|&site| Some(site) != except).find(is_near)
    }
}

impl<'a> Sites<&'a [f64]> {
    /// The orbits that end in a sink, or the isoclines, between equilibria that were reported.
    pub fn links(self, are_orbits: bool) -> impl Iterator<Item = Link> + use<'a> {
        let rows = self.links.as_chunks::<3>().0[..self.counts[1] as usize].iter();
        rows.filter(move |[.., kind]| *kind == f64::from(are_orbits)).filter_map(move |&[from, to, _]| {
            let number = |site: f64| Some(self.get(site as usize, Entry::Number)).filter(|&number| number >= 0.0);
            let link = Link { from: number(from)? as usize, to: number(to)? as usize };
            (!are_orbits || self.get(to as usize, Entry::IsSink) > 0.0).then_some(link)
        })
    }
}

impl Sites<&mut [f64]> {
    pub fn clear(&mut self) {
        self.counts.fill(0.0);
    }

    pub fn set(&mut self, site: usize, entry: Entry, value: f64) {
        self.entries[site * ENTRIES + entry as usize] = value;
    }

    /// Adds 1 to an entry, and returns what it was.
    pub fn advance(&mut self, site: usize, entry: Entry) -> usize {
        let old = self.get(site, entry);
        self.set(site, entry, old + 1.0);
        old as usize
    }

    /// A site of which nothing is established yet. `None` if there is no room.
    pub fn add(&mut self, point: &[f64], radius: f64) -> Option<usize> {
        let site = self.count();
        self.entries.get_mut(site * ENTRIES..(site + 1) * ENTRIES)?.fill(0.0);
        self.counts[0] += 1.0;
        self.vector_mut(site, 0).copy_from_slice(point);
        [(Entry::Number, -1.0), (Entry::Unstable, -1.0), (Entry::Radius, radius)]
            .into_iter()
            .for_each(|(entry, value)| self.set(site, entry, value));
        Some(site)
    }

    /// The point is vector 0, and the directions follow.
    pub fn vector_mut(&mut self, site: usize, vector: usize) -> &mut [f64] {
        &mut self.vectors[(site * (1 + DIRECTIONS) + vector) * self.n..][..self.n]
    }

    /// Gives a site its radius. Neither that nor any other reaches more than halfway to an established neighbour.
    pub fn set_radius(&mut self, site: usize, mut radius: f64, scales: &[f64]) {
        for other in (0..self.count()).filter(|&other| other != site) {
            let half = 0.5 * separation(self.point(site), self.point(other), scales);
            if self.get(other, Entry::Unstable) >= 0.0 && self.get(other, Entry::IsOnSet) == 0.0 {
                radius = radius.min(half);
                self.set(other, Entry::Radius, half.min(self.get(other, Entry::Radius)));
            }
        }
        self.set(site, Entry::Radius, radius);
    }

    pub fn link(&mut self, from: usize, to: usize, is_orbit: bool) {
        let ends = if is_orbit { [from, to] } else { [from.min(to), from.max(to)] };
        let (row, count) = ([ends[0] as f64, ends[1] as f64, f64::from(is_orbit)], self.counts[1] as usize);
        let rows = self.links.as_chunks_mut().0;
        if from != to && count < rows.len() && (is_orbit || !rows[..count].contains(&row)) {
            (rows[count], self.counts[1]) = (row, self.counts[1] + 1.0);
        }
    }
}

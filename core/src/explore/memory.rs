//! What an exploration remembers besides its equilibria: the evaluations of its legs, and the starts that it has
//! proposed.

use super::BATCH;
use crate::methods::entry_len;
use crate::numerics::{Pool, total};
use crate::search::Sizes;

/// Above this dimension, a few hundred evaluations make no useful surrogate.
const MOST_DIMENSIONS: usize = 16;
/// The entries of a leg's logbook, which hold a typical leg whole.
const LEG_ENTRIES: usize = 1024;
/// The entries of the explorer's, which bound the time of looking through it.
const ENTRIES: usize = 16384;
/// The most numbers in those: 32 MiB.
const MOST_NUMBERS: usize = 1 << 22;
/// The most single evaluations that are spread over a learned manifold.
pub(super) const PROBES: usize = 512;
/// The latest proposals, which are not made again.
const TRIED: usize = 1024;

impl Sizes {
    pub(super) const fn has_surrogate(self) -> bool {
        self.m == self.n && self.m <= MOST_DIMENSIONS
    }

    const fn entries(self) -> usize {
        let most = MOST_NUMBERS / entry_len(self.n);
        match () {
            () if self.k == 0 && !self.has_surrogate() => 0,
            () if most < ENTRIES => most,
            () => ENTRIES,
        }
    }

    pub(super) const fn leg_entries(self) -> usize {
        if self.entries() < LEG_ENTRIES { self.entries() } else { LEG_ENTRIES }
    }

    /// A proposed point, and for a surrogate its guess of ∇X.
    const fn slot_len(self) -> usize {
        self.n + if self.has_surrogate() { self.m * self.m } else { 0 }
    }

    const fn memory_lens(self) -> [usize; 5] {
        let (tried, space) = (
            if self.entries() > 0 { TRIED * self.n } else { 0 },
            if self.has_surrogate() { super::proposals::space(self.n) } else { 0 },
        );
        let probes = if self.k > 0 { PROBES } else { 0 };
        [BATCH * self.slot_len(), tried, self.entries() * entry_len(self.n), probes * entry_len(self.n), space]
    }

    /// The number of `f64` for [`Explorer::with_memory`](super::Explorer::with_memory).
    pub const fn memory_len(self) -> usize {
        if self.are_valid() { total(self.memory_lens()) } else { 0 }
    }

    /// The storage of a search that runs the legs of such an explorer: [`storage_len`](Self::storage_len), and a
    /// logbook.
    pub const fn leg_len(self) -> usize {
        if self.are_valid() { self.storage_len() + self.leg_entries() * entry_len(self.n) } else { 0 }
    }
}

#[derive(Clone)]
pub(super) struct Memory<B> {
    pub numbers: Option<B>,
    entries: usize,
    probes: usize,
    tried: usize,
    /// The slots that hold a caller's suggestions for the next batch.
    pub suggested: usize,
    /// Whether a proposal has failed since the surrogate last got more points.
    pub is_refuted: bool,
}

/// The memory, split for making proposals.
pub(super) struct MemoryView<'a> {
    slots: &'a mut [f64],
    ring: &'a mut [f64],
    tried: &'a mut usize,
    pub logbook: &'a [f64],
    pub probes: &'a [f64],
    sizes: Sizes,
}

impl MemoryView<'_> {
    pub fn tried(&self) -> impl Iterator<Item = &[f64]> {
        self.ring.chunks_exact(self.sizes.n).take(*self.tried)
    }

    /// Puts a point in a slot, and returns the room for its ∇X.
    pub fn propose(&mut self, slot: usize, point: &[f64]) -> &mut [f64] {
        if let Some(place) = self.ring.chunks_exact_mut(point.len()).nth(*self.tried % TRIED) {
            place.copy_from_slice(point);
        }
        *self.tried += 1;
        let (place, jacobian) =
            self.slots[slot * self.sizes.slot_len()..][..self.sizes.slot_len()].split_at_mut(point.len());
        place.copy_from_slice(point);
        jacobian
    }
}

impl<B: AsRef<[f64]> + AsMut<[f64]>> Memory<B> {
    pub fn new(numbers: Option<B>) -> Self {
        Self { numbers, entries: 0, probes: 0, tried: 0, suggested: 0, is_refuted: false }
    }

    pub fn has_logbook(&self, sizes: Sizes) -> bool {
        self.numbers.is_some() && sizes.entries() > 0
    }

    pub fn logbook(&self, sizes: Sizes) -> &[f64] {
        let [slots, tried, ..] = sizes.memory_lens();
        self.numbers.as_ref().map_or(&[], |numbers| {
            &numbers.as_ref()[slots + tried..][..self.entries.min(sizes.entries()) * entry_len(sizes.n)]
        })
    }

    /// The point and the guess of ∇X in a slot.
    pub fn slot(&self, sizes: Sizes, slot: usize) -> Option<(&[f64], &[f64])> {
        Some(self.numbers.as_ref()?.as_ref()[slot * sizes.slot_len()..][..sizes.slot_len()].split_at(sizes.n))
    }

    /// Adds a leg's entries. Once it is full, each replaces the oldest.
    pub fn keep(&mut self, sizes: Sizes, logbook: &[f64]) {
        let ([slots, tried, ..], len) = (sizes.memory_lens(), entry_len(sizes.n));
        let Some(numbers) = &mut self.numbers else { return };
        for entry in logbook.chunks_exact(len).take(sizes.entries()) {
            numbers.as_mut()[slots + tried + self.entries % sizes.entries() * len..][..len].copy_from_slice(entry);
            self.entries += 1;
        }
    }

    /// Adds the one entry of a probe, which is kept apart as well.
    pub fn keep_probe(&mut self, sizes: Sizes, entry: &[f64]) {
        let ([slots, tried, logbook, ..], len) = (sizes.memory_lens(), entry_len(sizes.n));
        if let Some(numbers) = self.numbers.as_mut().filter(|_| entry.len() == len && self.probes < PROBES) {
            numbers.as_mut()[slots + tried + logbook + self.probes * len..][..len].copy_from_slice(entry);
            self.probes += 1;
        }
    }

    pub fn view(&mut self, sizes: Sizes) -> Option<(MemoryView<'_>, Pool<'_>)> {
        let mut pool = Pool::new(self.numbers.as_mut()?.as_mut());
        let [slots, ring, logbook, probes, space] = sizes.memory_lens().map(|len| pool.claim(len));
        let logbook = &logbook[..self.entries.min(sizes.entries()) * entry_len(sizes.n)];
        Some((
            MemoryView {
                slots,
                ring,
                tried: &mut self.tried,
                logbook,
                probes: &probes[..self.probes * entry_len(sizes.n)],
                sizes,
            },
            Pool::new(space),
        ))
    }
}

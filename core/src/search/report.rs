//! What a search tells its caller.

use crate::error::Ending;

/// What one step did, or what the search needs before it can go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// Nothing to report yet.
    Working,
    /// The path has a new [`point`](crate::Search::point).
    Advanced,
    /// Answer the [`request`](crate::Search::request) with [`tell_samples`](crate::Search::tell_samples).
    NeedSamples,
    /// Answer [`field_points`](crate::Search::field_points) with [`tell_field`](crate::Search::tell_field).
    NeedField,
    /// The path met an [`equilibrium`](crate::Search::equilibrium).
    Found,
    /// The search is over. Further steps repeat this.
    Ended(Ending),
    /// The path begins anew, and what it had met is void. Either [`solve`](crate::Search::solve) gave up one route, or
    /// the field changes a total that it had seemed to keep.
    Restarted,
}

/// A request for points of the manifold with the field's vectors at them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The middle of the patch. It lies near the manifold, not always on it.
    pub center: &'a [f64],
    /// How far the points should spread.
    pub radius: f64,
    /// How many are wanted.
    pub count: usize,
    /// A seed for the caller's sampler.
    pub seed: u32,
    /// Whether the center is a candidate equilibrium. Decline if there is no data there, and it is not reported.
    pub polishing: bool,
}

/// What a search has told its caller, and what it still has to.
#[derive(Clone, Copy, Default)]
pub(super) struct Report {
    pub digest: Digest,
    /// The equilibria of the kind asked for.
    pub counted: u32,
    /// The largest standard deviation of noise that has been measured, in the user's units.
    pub noise: f64,
    /// The events that wait, in their order.
    pub has_restarted: bool,
    pub has_found: bool,
    pub has_advanced: bool,
    pub shows_finding: bool,
}

impl Report {
    pub fn has_news(&self) -> bool {
        self.has_restarted || self.has_found || self.has_advanced
    }

    pub fn take_news(&mut self, point: &[f64]) -> Option<Event> {
        if core::mem::take(&mut self.has_restarted) {
            return Some(Event::Restarted);
        }
        if core::mem::take(&mut self.has_found) {
            return Some(Event::Found);
        }
        core::mem::take(&mut self.has_advanced).then(|| {
            self.digest.add(point);
            Event::Advanced
        })
    }
}

/// 64-bit FNV-1a.
#[derive(Clone, Copy)]
pub(crate) struct Digest(pub u64);

impl Default for Digest {
    fn default() -> Self {
        Self::new()
    }
}

impl Digest {
    pub const fn new() -> Self {
        Self(0xcbf2_9ce4_8422_2325)
    }

    pub fn add_bits(&mut self, bits: u64) {
        self.0 = bits
            .to_le_bytes()
            .iter()
            .fold(self.0, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    }

    pub fn add(&mut self, numbers: &[f64]) {
        // Adding zero removes the sign of a zero, which may differ between targets.
        numbers.iter().for_each(|number| self.add_bits((number + 0.0).to_bits()));
    }
}

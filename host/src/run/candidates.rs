//! Gathers the points that searches could neither establish nor refute, each once.

use super::{Candidate, Found};
use staycourse_core::Search;

/// On a flat stretch each search ends somewhere else, and a few such points say all there is to say.
const MOST_FOR_ONE_REASON: usize = 8;

#[derive(Default)]
pub struct Candidates {
    listed: Vec<Candidate>,
    /// How many the running search had met when it was last looked at.
    seen: u64,
}

fn overlap(a: &Found, b: &Found) -> bool {
    (0..a.point.len()).all(|j| (a.point[j] - b.point[j]).abs() <= a.errors[j] + b.errors[j])
}

impl Candidates {
    /// Takes the search's candidate, if it has met another.
    pub fn look(&mut self, search: &Search<Vec<f64>>) {
        self.take(search.candidate());
    }

    pub fn take(&mut self, latest: Option<staycourse_core::Candidate>) {
        if let Some(candidate) = latest.filter(|candidate| candidate.number >= self.seen) {
            self.seen = candidate.number + 1;
            self.add(candidate.into());
        }
    }

    fn add(&mut self, new: Candidate) {
        let mut alike = self.listed.iter().filter(|old| old.reason == new.reason);
        if alike.clone().count() < MOST_FOR_ONE_REASON && !alike.any(|old| overlap(&old.found, &new.found)) {
            self.listed.push(new);
        }
    }

    pub fn join(&mut self, other: Self) {
        other.listed.into_iter().for_each(|candidate| self.add(candidate));
    }

    /// Those that no other search has established.
    pub fn beside(mut self, equilibria: &[Found]) -> Vec<Candidate> {
        self.listed.retain(|candidate| !equilibria.iter().any(|found| overlap(found, &candidate.found)));
        self.listed
    }
}

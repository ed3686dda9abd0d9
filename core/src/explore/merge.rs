//! Tells a new equilibrium from one that is already known.

use super::{Closure, Explorer, Record};
use crate::coordinates::Coordinates;
use crate::equilibrium::Stored;

/// The lowest of many like estimates of an error is too low, so a find must be clearly more accurate. Scales that do
/// not suit a place can make a regular zero look degenerate, but not the reverse.
fn replaces(old: &Stored, new: &Stored) -> bool {
    let is_sharper = old.errors().iter().zip(new.errors()).map(|(old, new)| libm::log2(old / new)).sum::<f64>()
        > old.point().len() as f64;
    let (old, new) = (old.verdict, new.verdict);
    let is_alike = (new.unstable, new.kind) == (old.unstable, old.kind);
    new.isolated && is_sharper && (is_alike || (new.regular && !old.regular))
}

impl<const E: usize, const L: usize, B: AsRef<[f64]> + AsMut<[f64]>> Explorer<'_, E, L, B> {
    /// The place of a find among the equilibria, unless there is no room for it.
    pub(super) fn merge(&mut self, found: &Stored, length: f64) -> Option<usize> {
        let (count, verdict) = (self.records.len(), *found.verdict);
        let record =
            Record { verdict, traits: found.coordinates.traits, length, headings: 0, orbits: 0, is_followed_up: false };
        let same = self
            .finds()
            .zip(&self.records)
            .enumerate()
            .filter_map(|(i, (known, old))| Some((i, known.separation(found, length.max(old.length))?)));
        let place = match same.min_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((place, _)) if !replaces(&self.stored(place), found) => return Some(place),
            Some((place, _)) => {
                let Record { headings, orbits, is_followed_up, .. } = self.records[place];
                self.records[place] = Record { headings, orbits, is_followed_up, ..record };
                place
            }
            None if (count + 1) * self.sizes.equilibrium_len() <= self.numbers.as_ref().len()
                && self.records.push(record).is_ok() =>
            {
                count
            }
            None => {
                self.closure = Some(Closure::Capacity);
                return None;
            }
        };
        let first = self.place_of(place);
        let (map, finding) = self.numbers.as_mut()[first..].split_at_mut(Coordinates::len(self.sizes.n, self.sizes.m));
        map[..found.coordinates.numbers().len()].copy_from_slice(found.coordinates.numbers());
        finding[..found.numbers.len()].copy_from_slice(found.numbers);
        Some(place)
    }
}

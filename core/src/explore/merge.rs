//! Tells a new equilibrium from one that is already known.

use super::{Closure, Explorer, Record};
use crate::coordinates::Coordinates;
use crate::equilibrium::Stored;
use crate::thresholds::DEVIATIONS;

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
    /// The known equilibrium that a find is, if any.
    fn identify(&self, found: &Stored, length: f64) -> Option<usize> {
        let (map, mut best) = (self.coordinates()?, None::<(u64, usize)>);
        // Points of one set of zeros may lie anywhere.
        let own = if found.verdict.isolated { widest(found.errors().iter().copied(), map) } else { f64::INFINITY };
        self.index.around(found.shown(), map, &|place| self.point(place), &mut |place| {
            let separation = self.stored(place).separation(found, length.max(self.records[place].length));
            best = separation.map(|separation| (separation.to_bits(), place)).into_iter().chain(best).min();
            DEVIATIONS * (own + self.widest_error) + self.drift
        });
        best.map(|(_, place)| place)
    }

    /// The place of a find among the equilibria, unless there is no room for it.
    pub(super) fn merge(&mut self, found: &Stored, length: f64) -> Option<usize> {
        let (count, map, verdict) = (self.records.len(), self.coordinates()?, *found.verdict);
        let record = Record { verdict, traits: found.coordinates.traits, length, headings: 0, orbits: 0 };
        let widest_error = self.widest_error.max(widest(found.errors().iter().copied(), map));
        let place = match self.identify(found, length) {
            Some(place) if !replaces(&self.stored(place), found) => return Some(place),
            Some(place) => {
                let moves = self.point(place).iter().zip(found.shown()).map(|(old, new)| (old - new).abs());
                self.drift += widest(moves, map);
                let Record { headings, orbits, verdict: old, .. } = self.records[place];
                self.records[place] = Record { headings, orbits, ..record };
                if old.kind != verdict.kind {
                    self.planner.reconsider(place);
                }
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
        self.widest_error = widest_error;
        let first = self.sizes.offset_of(place);
        let (map, finding) = self.numbers.as_mut()[first..].split_at_mut(Coordinates::len(self.sizes.n, self.sizes.m));
        map[..found.coordinates.numbers().len()].copy_from_slice(found.coordinates.numbers());
        finding[..found.numbers.len()].copy_from_slice(found.numbers);
        if place == count {
            let (numbers, sizes) = (self.numbers.as_ref(), self.sizes);
            self.index.push(&|place| sizes.point_at(place, numbers), &numbers[..sizes.n]);
        }
        Some(place)
    }
}

/// The largest of some of the user's distances, one for each variable, in the map's scales.
fn widest(distances: impl Iterator<Item = f64>, map: Coordinates) -> f64 {
    distances.zip(map.scales()).fold(0.0, |most, (distance, scale)| most.max(distance / scale))
}

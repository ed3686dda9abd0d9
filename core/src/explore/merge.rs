//! Tells a new equilibrium from one that is already known.

use super::{Closure, Explorer, Record};
use crate::coordinates::Coordinates;
use crate::equilibrium::{Equilibrium, Verdict};
use crate::numerics::norm;

/// Two points of one set of zeros agree in energy to this share, beyond what the second share of ∇X changes over the
/// length scale.
const SAME_ENERGY: f64 = 1e-6;
const RATE_SHARE: f64 = 1e-7;
/// Two finds are one if they lie within this many times their errors.
const ERRORS_APART: f64 = 3.0;
/// An error is taken to be at least this share of the length scale.
const LEAST_ERROR: f64 = 1e-10;

/// How far apart two finds are, where 1 is the most for one equilibrium. Each comes with its length scale.
fn separation([a, b]: [(&Equilibrium, f64); 2]) -> f64 {
    let reach = |(find, length): (&Equilibrium, f64), j: usize| {
        find.coordinates.scales()[j] * (ERRORS_APART * find.error() + LEAST_ERROR * length)
    };
    let places = a.0.point().iter().zip(b.0.point()).enumerate();
    places.fold(0.0, |most, (j, (&x, &y))| most.max(a.0.coordinates.gap(j, x, y).abs() / (reach(a, j) + reach(b, j))))
}

/// Whether two finds are one equilibrium. `rate` is ‖∇X‖.
fn are_one(old: &Verdict, new: &Verdict, separation: f64, [length, rate]: [f64; 2]) -> bool {
    if !old.isolated && !new.isolated {
        // Points of one set of zeros may be far apart, but they share its energy and its type.
        let uncertainty = (old.residual + new.residual + (old.rate_error + RATE_SHARE * rate) * length) * length;
        let level = old
            .energy
            .zip(new.energy)
            .is_none_or(|(a, b)| (a - b).abs() <= SAME_ENERGY * (a.abs() + b.abs()) + uncertainty);
        return level && old.unstable == new.unstable;
    }
    // Regular zeros of opposite index are two, however close.
    let opposite = old.regular && new.regular && (old.unstable + new.unstable) % 2 == 1;
    !opposite && separation <= 1.0
}

/// The lowest of many like estimates of an error is too low, so a find must be clearly more accurate. Scales that do
/// not suit a place can make a regular zero look degenerate, but not the reverse.
fn replaces(old: &Equilibrium, new: &Equilibrium) -> bool {
    let is_sharper =
        old.errors().zip(new.errors()).map(|(old, new)| libm::log2(old / new)).sum::<f64>() > old.point().len() as f64;
    let is_alike = (new.unstable(), new.kind()) == (old.unstable(), old.kind());
    new.is_isolated() && is_sharper && (is_alike || (new.verdict.regular && !old.verdict.regular))
}

impl<const E: usize, const L: usize, B: AsRef<[f64]> + AsMut<[f64]>> Explorer<'_, E, L, B> {
    /// The place of a find among the equilibria, unless there is no room for it.
    pub(super) fn merge(&mut self, found: &Equilibrium, length: f64) -> Option<usize> {
        let (count, verdict, rate) = (self.records.len(), found.verdict, norm(found.stored().gradient));
        let record =
            Record { verdict, traits: found.coordinates.traits, length, headings: 0, orbits: 0, is_followed_up: false };
        let same = self.equilibria().zip(&self.records).enumerate().filter_map(|(i, (known, old))| {
            let separation = separation([(&known, old.length), (found, length)]);
            are_one(&old.verdict, &verdict, separation, [length.max(old.length), rate]).then_some((i, separation))
        });
        let place = match same.min_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((place, _)) if !replaces(&self.equilibrium(place), found) => return Some(place),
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

//! Tells a new equilibrium from one that is already known.

use super::{Closure, Explorer, Record};
use crate::numerics::{distance, norm};
use crate::trace::{Equilibrium, Verdict};

/// Whether two finds that are `gap` apart are one equilibrium. `rate` is ‖∇X‖.
fn are_one(old: &Verdict, new: &Verdict, gap: f64, [length, rate]: [f64; 2]) -> bool {
    if !old.isolated && !new.isolated {
        // Points of one set of zeros may be far apart, but they share its energy and its type.
        let doubt = (old.residual + new.residual + (old.rate_error + 1e-7 * rate) * length) * length;
        let level = old.energy.zip(new.energy).is_none_or(|(a, b)| (a - b).abs() <= 1e-6 * (a.abs() + b.abs()) + doubt);
        return level && old.unstable == new.unstable;
    }
    // Regular zeros of opposite index are two, however close.
    let opposite = old.regular && new.regular && (old.unstable + new.unstable) % 2 == 1;
    !opposite && gap <= 3.0 * (old.error + new.error) + 1e-8 * length
}

/// The lowest of many like estimates of an error is too low, so a find must be clearly more accurate.
fn replaces(old: &Verdict, new: &Verdict) -> bool {
    new.isolated && new.error < 0.5 * old.error && (new.unstable, new.kind) == (old.unstable, old.kind)
}

impl<const E: usize, const L: usize> Explorer<'_, E, L> {
    /// The place of a find among the equilibria, unless there is no room for it.
    pub(super) fn merge(&mut self, found: &Equilibrium, length: f64) -> Option<usize> {
        let (len, count, verdict) = (self.sizes.equilibrium_len(), self.records.len(), found.verdict);
        let gaps = self.equilibria().map(|known| (distance(known.point(), found.point()), known.verdict)).enumerate();
        let same = gaps.filter(|(i, (gap, old))| {
            are_one(old, &verdict, *gap, [length.max(self.records[*i].length), norm(found.parts()[3])])
        });
        let place = match same.min_by(|(_, a), (_, b)| a.0.total_cmp(&b.0)) {
            Some((place, (_, old))) if !replaces(&old, &verdict) => return Some(place),
            Some((place, _)) => place,
            None => {
                let record = Record { verdict, length, basic: 0, seeded: 0 };
                if (count + 1) * len > self.numbers.len() || self.records.push(record).is_err() {
                    self.closure = Some(Closure::Capacity);
                    return None;
                }
                count
            }
        };
        self.records[place].verdict = verdict;
        self.numbers[place * len..][..len].copy_from_slice(found.numbers);
        Some(place)
    }
}

//! Combines totals into those that a chemist would write: few terms, of one sign, the smallest with the factor 1.

use crate::input::formula::exact::rational::{Budget, Rational, Row, add_scaled, product};
use num_traits::{Signed, Zero};
use std::collections::BTreeSet;

/// A plainer basis is worth about a tenth of a second.
const WORK: usize = 400_000;
/// Looking for shared variables is this much cheaper than arithmetic.
const LOOKUPS_PER_UNIT: usize = 16;

/// How hard a total is to read: terms of the rarer sign count most, then all terms.
fn clutter(total: &Row) -> (usize, usize) {
    let negative = total.values().filter(|c| c.is_negative()).count();
    (negative.min(total.len() - negative), total.len())
}

/// Takes from one total the multiple of another that leaves it plainest. Returns whether any made it plainer.
fn simplify(total: &mut Row, other: &Row, budget: &mut Budget) -> Option<bool> {
    let (mut tried, mut best) = (BTreeSet::new(), None::<Row>);
    for (own, theirs) in total.iter().filter_map(|(j, own)| Some((own, other.get(j)?))) {
        let factor = -product(own, &theirs.recip(), budget)?;
        if tried.insert(factor.clone().into_raw()) {
            budget.spend(total.len())?;
            let mut trial = total.clone();
            add_scaled(&mut trial, &factor, other, budget)?;
            if clutter(&trial) < clutter(best.as_ref().unwrap_or(total)) {
                best = Some(trial);
            }
        }
    }
    Some(best.map(|best| *total = best).is_some())
}

/// Each pass but the last lowers some clutter, so they end.
fn simplify_all(totals: &mut [Row], budget: &mut Budget) -> Option<()> {
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for a in 0..totals.len() {
            budget.spend(totals.len() * totals[a].len() / LOOKUPS_PER_UNIT)?;
            for b in 0..totals.len() {
                if let Ok([total, other]) = totals.get_disjoint_mut([a, b]) {
                    has_changed |= simplify(total, other, budget)?;
                }
            }
        }
    }
    Some(())
}

/// Makes the smallest coefficient ±1, and most terms positive, or else the first.
fn normalize(total: &mut Row) {
    let Some(unit) = total.values().map(Signed::abs).min() else { return };
    let lead: Rational = total.values().map(Signed::signum).sum();
    let is_negative = if lead.is_zero() { total.values().take(1).any(Signed::is_negative) } else { lead.is_negative() };
    let unit = if is_negative { -unit } else { unit };
    total.values_mut().for_each(|c| *c /= &unit);
}

/// The totals are independent, and stay so. They end in the order of their variables.
pub fn tidy(totals: &mut [Row]) {
    simplify_all(totals, &mut Budget::new(WORK));
    totals.iter_mut().for_each(normalize);
    totals.sort_by(|a, b| a.keys().cmp(b.keys()));
}

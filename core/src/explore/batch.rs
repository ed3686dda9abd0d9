//! Fills a batch with legs.

use super::memory::PROBES;
use super::plan::{Base, Leg, LegStart, Tactic};
use super::{BATCH, Explorer};
use crate::methods::Mode;
use crate::trace::Route;

/// A twin is looked for up to this many length scales from its equilibrium.
const TWIN_REACH: f64 = 4.0;
/// One scattered start in this many may lie at any distance, and on a wall.
const DRAWN: u64 = 3;
/// The probes for each dimension, which cost about as much as one leg.
const PROBES_PER_DIMENSION: usize = 32;
/// The probes for each equilibrium that is known, since a rich landscape needs a finer look.
const PROBES_PER_FIND: usize = 12;
/// A survey adds one part in this many to the points so far.
const SURVEY_GROWTH: u64 = 6;

/// What the surrogate has proposed for this batch, once it has been asked.
type Proposals = Option<core::ops::Range<usize>>;

impl<const E: usize, const L: usize, B: AsRef<[f64]> + AsMut<[f64]>> Explorer<'_, E, L, B> {
    pub(super) fn fill_batch(&mut self) {
        let left = self.evaluations_left();
        let (room, suggested, mut proposals) =
            (self.planner.room(left), core::mem::take(&mut self.memory.suggested), None);
        self.planner.begin_batch();
        if self.has_surrogate() {
            self.bend =
                self.with_view(|this, view, pool| this.measure_bend(view.logbook, pool)).unwrap_or(f64::INFINITY);
        }
        while self.legs.len() < if suggested > 0 { suggested } else { room } {
            let suggestion =
                Leg::new(Base::Start(0), LegStart::Slot { slot: self.legs.len(), has_jacobian: false }, Route::Newton);
            let Some(mut leg) = (if suggested > 0 { Some(suggestion) } else { self.next_leg(room, &mut proposals) })
            else {
                break;
            };
            self.planner.charge(&mut leg);
            let _ = self.legs.push(leg);
        }
        let count = self.legs.len() as u64;
        self.legs.iter_mut().for_each(|leg| leg.budget = left.map(|left| left / count));
    }

    fn next_leg(&mut self, room: usize, proposals: &mut Proposals) -> Option<Leg> {
        let m = self.dimension();
        if !self.planner.is_complete {
            if let Some(leg) = self.planner.next_start(self.starts.len()).or_else(|| self.next_follow_up()) {
                return Some(leg);
            }
            // A proposal counts as tried from the moment that it is made, so none may be left out.
            if proposals.as_ref().is_some_and(|slots| !slots.is_empty()) {
                return self.next_proposal(room, proposals).map(|leg| leg.charged_to(Tactic::Surrogate));
            }
            for tactic in self.planner.ranking() {
                let leg = match tactic {
                    _ if self.planner.is_spent(tactic, m) => None,
                    Tactic::Isocline => self.planner.next_isocline(&mut self.records, self.starts.len(), m),
                    Tactic::Scatter if self.takes_probes() => self.next_sounded().or_else(|| {
                        self.planner.has_patience(tactic, self.records.len()).then(|| self.next_scattered()).flatten()
                    }),
                    _ if !self.planner.has_patience(tactic, self.records.len()) => None,
                    Tactic::Surrogate => self.next_proposal(room, proposals),
                    Tactic::Scatter => self.next_scattered(),
                };
                if let Some(leg) = leg {
                    return Some(leg.charged_to(tactic));
                }
            }
            // The legs of this batch may still find something.
            self.legs.iter().all(|leg| leg.route == Route::Flow).then_some(())?;
        }
        self.planner.next_orbit(&mut self.records, m)
    }

    fn next_follow_up(&mut self) -> Option<Leg> {
        self.planner.means.filter(|means| means.is_flat && means.mode == Mode::Secant)?;
        for (i, record) in self.records.iter().enumerate().skip(self.planner.followed_up) {
            self.planner.followed_up += 1;
            if record.verdict.regular && TWIN_REACH * record.length * record.verdict.weak_curvature.abs() > 1.0 {
                return Some(Leg::new(Base::Equilibrium(i), LegStart::Twin, Route::Newton));
            }
        }
        None
    }

    fn takes_probes(&self) -> bool {
        self.planner.means.is_some_and(|means| means.is_known && means.mode == Mode::Learned)
            && self.memory.has_logbook(self.sizes)
    }

    /// A path on learned charts costs as much as a hundred single evaluations. So those are spread first, and paths
    /// begin where |X| is lower than at the neighbours.
    fn next_sounded(&mut self) -> Option<Leg> {
        let (slot, wanted) =
            (self.legs.len(), PROBES_PER_DIMENSION * self.dimension() + PROBES_PER_FIND * self.records.len());
        let leg_start = if self.spread < wanted.min(PROBES) as u64 {
            LegStart::Probe(self.take_spread(1))
        } else {
            let is_waiting = self.legs.iter().any(|leg| matches!(leg.leg_start, LegStart::Probe(_)));
            (!is_waiting && self.propose_low_probe(slot)).then_some(LegStart::Slot { slot, has_jacobian: false })?
        };
        let base = if let LegStart::Slot { .. } = leg_start { Base::Start(0) } else { self.home() };
        Some(Leg { tactic: Some((Tactic::Scatter, false)), ..Leg::new(base, leg_start, Route::Newton) })
    }

    fn next_scattered(&mut self) -> Option<Leg> {
        let (means, turn) = (self.planner.means?, self.scattered);
        self.scattered += 1;
        let (slot, is_learned) = (self.legs.len(), means.mode == Mode::Learned);
        let (base, leg_start) = if is_learned && self.propose_sample(slot, means.is_known || turn % 2 == 0) {
            (Base::Start(0), LegStart::Slot { slot, has_jacobian: false })
        } else if !means.is_known {
            return None;
        } else if turn == 0 && means.is_flat && !is_learned {
            (Base::Start(0), LegStart::Origin)
        } else if is_learned || turn % DRAWN > 0 {
            (self.home(), LegStart::Spread(self.take_spread(1)))
        } else {
            // From each equilibrium in turn, so that the points get farther as more is known.
            let place = (turn / DRAWN % (self.records.len() as u64 + 1)) as usize;
            (place.checked_sub(1).map_or(Base::Start(0), Base::Equilibrium), LegStart::Drawn)
        };
        Some(Leg::new(base, leg_start, Route::Newton))
    }

    fn has_surrogate(&self) -> bool {
        self.planner.means.is_some_and(|means| means.is_flat && means.mode == Mode::Secant)
            && self.sizes.has_surrogate()
            && self.memory.has_logbook(self.sizes)
    }

    fn take_spread(&mut self, count: usize) -> u64 {
        self.spread += count as u64;
        self.spread - count as u64
    }

    /// A zero of the surrogate. If it has none that is new, or the last one was false, it is given more points first.
    fn next_proposal(&mut self, room: usize, proposals: &mut Proposals) -> Option<Leg> {
        self.has_surrogate().then_some(())?;
        let is_refuted =
            core::mem::take(&mut self.memory.is_refuted) && self.dimension() <= super::proposals::MOST_SURVEYED;
        let is_fitted = proposals.as_ref().is_some_and(|slots| slots.end > 0);
        if proposals.is_none() && !is_refuted {
            *proposals = Some(0..self.propose_zeros((room - self.legs.len()).min(BATCH)));
        }
        let leg_start = match proposals.as_mut().and_then(Iterator::next) {
            Some(slot) => LegStart::Slot { slot, has_jacobian: true },
            None if is_fitted && self.dimension() > super::proposals::MOST_SURVEYED => return None,
            None => {
                let count =
                    ((self.spread / SURVEY_GROWTH) as usize).clamp(self.dimension() + 4, 2 * self.dimension() + 10);
                LegStart::Survey { first: self.take_spread(count), count }
            }
        };
        Some(Leg::new(self.home(), leg_start, Route::Newton))
    }
}

//! Holds each answer against the totals that are only assumed, and begins anew without a guess that one refutes.

use super::engine::{Engine, Phase, State};
use super::{routes, setup};
use crate::coordinates::{Arrays, CANCELLATION, Coordinates, write_breaches};
use crate::geometry::{Attempt, Fault};
use crate::numerics::{Pool, distance};
use core::ops::Range;

/// An answer's terms are not known, so its errors are taken to be this many times what the start's precision suggests.
const MARGIN: f64 = 100.0;

impl Engine<'_> {
    /// Fails if the vector in one of these slots plainly changes a total. The audit looks more closely.
    pub fn test_totals(&mut self, slots: Range<usize>, mut pool: Pool) -> Attempt {
        let (coordinates, n) = (self.path.coordinates, self.run.sizes.n);
        let traits = coordinates.traits;
        // The modes keep their arrays at the front of the pool.
        let (breaches, place) = (pool.claim_last(traits.totals), pool.claim_last(n));
        let share = MARGIN * (CANCELLATION + traits.precision + traits.coefficient_error);
        for slot in slots.filter(|_| traits.assumes_totals()) {
            let (point, vector) = (self.batch.buffer.point(slot), self.batch.buffer.vector(slot));
            place.copy_from_slice(coordinates.origin());
            coordinates.to_search(place);
            // Products of two variables grow as the square of the distance.
            let growth = 1.0 + distance(point, place) / self.run.routes.length.min(self.path.state.length);
            let error =
                |i: usize| (share + traits.rounding) * vector[i].abs() + share * growth * growth * traits.usual_rate;
            let term = |i: usize| (vector[i] / coordinates.weights()[i], error(i) / coordinates.weights()[i]);
            if write_breaches(coordinates.coefficients(), term, breaches) {
                place.copy_from_slice(point);
                coordinates.show(place);
                self.finding.note_breaches(place, breaches.iter().copied());
                return Err(Fault::BrokenTotal);
            }
        }
        Ok(())
    }

    /// Whether the search can go on after a broken total: it must be a guess, and its own.
    pub fn may_drop_total(&self) -> bool {
        let given = &self.finding.remark_errors[..self.run.traits.given_totals];
        !self.run.has_inherited && given.iter().all(|&breach| breach == 0.0)
    }
}

/// Returns to the start, with the totals that are left.
#[inline(never)]
pub(super) fn restart(state: &mut State, numbers: &mut [f64], system: &crate::system::System) -> Attempt {
    routes::restore_map(state, numbers);
    let (map, rest) = numbers.split_at_mut(state.run.shown_offset());
    let (mut engine, pool) = Engine::over(state, Coordinates::IDENTITY, rest);
    engine.return_to_guess();
    let Engine { run, path, finding, .. } = engine;
    Arrays::new(run.sizes.n, map).refute_totals(&mut run.traits, finding.remark_errors, pool);
    (path.state.route, run.reversed) = run.routes.forget();
    (run.counted, run.phase) = (0, Phase::Ready);
    setup::place(state, numbers, system, true).map_err(|_| Fault::NotFinite)
}

//! Holds each answer against the totals that are only assumed, and begins anew without a guess that one refutes.

use super::state::{Engine, Machine};
use crate::coordinates::write_breaches;
use crate::error::Ending;
use crate::geometry::{Attempt, Fault};
use crate::methods::{Outcome, Step};
use crate::numerics::{Pool, distance};
use crate::system::System;
use crate::thresholds::CANCELLED;
use core::ops::Range;

/// An answer's terms are not known, so its errors are taken to be this many times what the start's precision suggests.
const MARGIN: f64 = 100.0;

impl Engine<'_> {
    /// Fails if the vector in one of these slots plainly changes a total. The audit looks more closely.
    pub fn test_totals(&mut self, slots: Range<usize>, mut pool: Pool) -> Attempt {
        let (coordinates, n) = (self.path.coordinates, self.run.plan.sizes.n);
        let traits = coordinates.traits;
        let (breaches, place) = (pool.claim(traits.totals), pool.claim(n));
        let fraction = MARGIN * (CANCELLED + traits.precision + traits.coefficient_error);
        for slot in slots.filter(|_| traits.assumes_totals()) {
            let (point, vector) = (self.batch.buffer.point(slot), self.batch.buffer.vector(slot));
            place.copy_from_slice(coordinates.origin());
            coordinates.to_search(place);
            // Products of two variables grow as the square of the distance.
            let growth = 1.0 + distance(point, place) / self.run.routes.length.min(self.path.state.length);
            let error = |i: usize| {
                (fraction + traits.rounding) * vector[i].abs() + fraction * growth * growth * traits.usual_rate
            };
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
        let given = &self.finding.remark_errors[..self.run.map.traits.given_totals];
        !self.run.map.is_inherited && given.iter().all(|&breach| breach == 0.0)
    }
}

impl Machine<'_> {
    /// Returns to the start, with the totals that are left.
    #[inline(never)]
    pub fn drop_total(&mut self, system: &System) -> Step<Outcome> {
        self.restore_map();
        let (mut engine, mut arrays, pool) = self.unmapped();
        engine.return_to_guess();
        let Engine { run, path, finding, .. } = engine;
        arrays.refute_totals(&mut run.map.traits, finding.remark_errors, pool);
        (path.state.route, run.budget.last_step, run.report.counted) = (run.routes.forget(), u64::MAX, 0);
        self.place(system, true).map(|()| Outcome::Working).map_err(|_| Ending::NotFinite)
    }
}

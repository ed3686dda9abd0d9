//! The evaluations that a leg keeps for its explorer. It writes them to what its storage has beyond the search's.

use super::Search;
use super::leg::Task;
use super::state::{Engine, Machine, Phase};
use crate::methods::{Method, entry_len};
use crate::numerics::{divide, multiply};

impl<S: AsRef<[f64]> + AsMut<[f64]>, M: Method> Search<S, M> {
    /// Notes what the next step is about to use, up to `most` entries in all.
    pub(crate) fn log(&mut self, most: usize) {
        let Some((state, method)) = &mut self.started else { return };
        let (numbers, logbook) = self.storage.as_mut().split_at_mut(state.run.plan.len);
        Machine { state, method: method.chosen_mut(), numbers }.engine().0.log(most, logbook);
    }

    pub(crate) fn logbook(&self) -> &[f64] {
        self.running()
            .map_or(&[], |run| &self.storage.as_ref()[run.plan.len..][..run.leg.logged * entry_len(self.sizes.n)])
    }
}

impl Engine<'_> {
    fn log(&mut self, most: usize, logbook: &mut [f64]) {
        let Self { run, method, path, batch, .. } = self;
        let n = path.point.len();
        let slots = match (run.leg.task, &run.phase) {
            _ if !run.is_set_up() || run.report.has_news() => return,
            (Task::Surveyed(count), Phase::Ready) => 0..count,
            (_, Phase::Ready) => method.fresh_slots(0, &run.plan.settings),
            (_, Phase::Answered(slots)) => method.fresh_slots(slots.len(), &run.plan.settings),
            _ => return,
        };
        let room = logbook.chunks_exact_mut(entry_len(n)).take(most).skip(run.leg.logged);
        for (entry, slot) in room.zip(slots.filter(|&slot| batch.buffer.is_finite(slot))) {
            let (point, rest) = entry.split_at_mut(n);
            point.copy_from_slice(batch.buffer.point(slot));
            multiply(point, path.coordinates.scales());
            rest[..n].copy_from_slice(batch.buffer.vector(slot));
            divide(rest, path.coordinates.weights());
            rest[n] = batch.buffer.energies[slot];
            run.leg.logged += 1;
        }
    }
}

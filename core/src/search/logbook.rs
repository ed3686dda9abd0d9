//! The evaluations that a leg keeps for its explorer, and their reuse in later patches.
//!
//! An entry is a point, its vector and its energy, in the user's units. A leg writes them to what its storage has
//! beyond the search's.

use super::Search;
use super::cycle::{Purpose, Task};
use super::engine::{Engine, Mode, Phase};
use super::errand;
use super::setup::Setup;
use crate::learn::SampleBuffer;
use crate::numerics::{Pool, distance, divide, multiply};
use crate::settings::Sampler;

/// Recalled samples keep a distance at which balls around a patch's samples would fill this share of it.
const PACKING: f64 = 0.4;
/// With this share of its samples recalled, a patch has no large gap.
const COVERED: f64 = 0.7;

pub(crate) struct Entry<'a> {
    pub point: &'a [f64],
    pub vector: &'a [f64],
    pub energy: f64,
}

pub(crate) const fn entry_len(n: usize) -> usize {
    2 * n + 1
}

pub(crate) fn entries(logbook: &[f64], n: usize) -> impl DoubleEndedIterator<Item = Entry<'_>> + Clone {
    logbook.chunks_exact(entry_len(n)).map(move |entry| Entry {
        point: &entry[..n],
        vector: &entry[n..2 * n],
        energy: entry[2 * n],
    })
}

impl<S: AsRef<[f64]> + AsMut<[f64]>> Search<S> {
    /// Notes what the next step is about to use, up to `most` entries in all.
    pub(crate) fn log(&mut self, most: usize) {
        let Some(state) = self.state.as_mut().filter(|state| matches!(state.run.setup, Setup::Done)) else { return };
        let (run, n) = (&state.run, state.run.sizes.n);
        let slots = match (run.errand.task, run.mode, run.phase, run.patch.task) {
            _ if run.found || run.advanced || run.restarted => return,
            (errand::Task::Surveyed(count), _, Phase::Ready, _) => 0..count,
            (_, Mode::Secant, Phase::Answered { count, .. }, _) if run.secant.is_moving() => count - 1..count,
            (_, Mode::Learned, Phase::Ready, Task::Fit { fresh })
                if run.patch.purpose == Purpose::Cover && run.settings.sampler != Sampler::Cloud =>
            {
                0..fresh
            }
            _ => return,
        };
        let (numbers, logbook) = self.storage.as_mut().split_at_mut(run.len);
        let (Engine { run, path, batch, .. }, _) = Engine::new(state, numbers);
        let room = logbook.chunks_exact_mut(entry_len(n)).take(most).skip(run.errand.logged);
        for (entry, slot) in room.zip(slots.filter(|&slot| batch.buffer.is_finite(slot))) {
            let (point, rest) = entry.split_at_mut(n);
            point.copy_from_slice(batch.buffer.point(slot));
            multiply(point, path.coordinates.scales());
            rest[..n].copy_from_slice(batch.buffer.vector(slot));
            divide(rest, path.coordinates.weights());
            rest[n] = batch.buffer.energies[slot];
            run.errand.logged += 1;
        }
    }

    pub(crate) fn logbook(&self) -> &[f64] {
        self.state.as_ref().map_or(&[], |state| {
            &self.storage.as_ref()[state.run.len..][..state.run.errand.logged * entry_len(state.run.sizes.n)]
        })
    }
}

impl Engine<'_> {
    /// Adds to the kept samples those of a logbook that lie in the next patch, well apart. Unless they cover it or the
    /// sampler fills their gaps, only `reusable` are kept.
    pub(super) fn recall(&mut self, logbook: &[f64], buffer: &mut SampleBuffer, reusable: usize, mut pool: Pool) {
        let (n, m, size, coordinates) = (self.run.sizes.n, self.run.sizes.m, self.patch_size(), self.path.coordinates);
        let (patch, point) = (&mut self.run.patch, pool.claim(n));
        let apart = 2.0 * patch.radius * libm::pow(PACKING / size as f64, 1.0 / m as f64);
        // A few fresh samples check the old ones, and are the fewest that an answer may have.
        let most = size.saturating_sub(m + 2);
        for entry in entries(logbook, n).rev() {
            point.copy_from_slice(entry.point);
            coordinates.to_search(point);
            coordinates.nearest_image(point, self.center);
            let is_near = patch.kept < most && distance(point, self.center) <= patch.radius;
            if is_near && (0..patch.kept).all(|i| distance(buffer.point(i), point) >= apart) {
                buffer.put(
                    patch.kept,
                    crate::learn::Samples { n, points: point, vectors: entry.vector, energies: &[entry.energy] },
                );
                multiply(&mut buffer.vectors[patch.kept * n..], coordinates.weights());
                patch.kept += 1;
            }
        }
        if self.run.settings.sampler != Sampler::Ball && (patch.kept as f64) < COVERED * size as f64 {
            patch.kept = patch.kept.min(reusable);
        }
    }
}

//! Variables that no burst has moved, such as an extinct species or a pinned node.
//!
//! The fit cannot see whether they are stable, so one more round begins with all of them raised.

use super::archive::Archive;
use super::frame::Frame;
use crate::thresholds::{CANCELLED, CLEAR};
use core::ops::Range;

/// The unit of such a variable is a guess, so it is raised by this many heights, each an order below the last.
const HEIGHTS: usize = 8;

/// Whether a variable has one value in all the bursts of some rounds.
pub(super) fn is_still(archive: &Archive, rounds: Range<u32>, variable: usize) -> bool {
    let mut values = archive.bursts(rounds).flat_map(|burst| [burst.start[variable], burst.end[variable]]);
    values.next().is_some_and(|first| values.all(|value| value == first))
}

/// Writes the starts of the round after `rounds`: those of the last, with the still variables raised above `point`.
pub(super) fn raise(archive: &mut Archive, rounds: Range<u32>, point: &[f64], frame: &Frame) {
    for (i, &[low, high]) in frame.bounds.iter().enumerate() {
        // Upwards is the way that a count can always go.
        let room = if point[i] < high { high - point[i] } else { low - point[i] };
        let height =
            if is_still(archive, rounds.clone(), i) { room.clamp(-frame.scales[i], frame.scales[i]) } else { 0.0 };
        for row in 0..archive.size {
            let (n, start) = (archive.n, archive.burst(rounds.end - 1, row).start[i]);
            archive.rows(rounds.end)[0][row * n + i] = start + height / libm::pow(CLEAR, (row % HEIGHTS) as f64);
        }
    }
}

/// Whether in that round each still variable either stayed exactly where it was put, or fell back in every burst.
pub(super) fn is_harmless(archive: &Archive, rounds: Range<u32>, point: &[f64]) -> bool {
    let bursts = archive.bursts(rounds.end..rounds.end + 1);
    let is_harmless = |i: usize| {
        let heights = bursts.clone().map(|burst| [burst.start[i], burst.end[i]].map(|x| (x - point[i]).abs()));
        let mut kept = heights.filter(|[before, _]| *before > 0.0).map(|[before, after]| after / before);
        kept.clone().all(|kept| kept == 1.0) || kept.all(|kept| kept < 1.0 - CANCELLED)
    };
    2 * bursts.clone().count() > archive.size
        && (0..archive.n).filter(|&i| is_still(archive, rounds.clone(), i)).all(is_harmless)
}

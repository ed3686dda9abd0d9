//! Variables that every burst leaves at one value, such as an extinct species or a pinned node.
//!
//! The fit cannot see whether they are stable, so one more round begins with all of them raised.

use super::archive::Archive;
use super::frame::Frame;
use crate::thresholds::{CANCELLED, CLEAR, SHORT};
use core::ops::Range;

/// The unit of such a variable is a guess, so it is raised by this many heights, each an order below the last.
const HEIGHTS: usize = 8;

/// The value at which all the bursts of some rounds end in a variable, if there is one.
pub(super) fn level(archive: &Archive, rounds: Range<u32>, variable: usize) -> Option<f64> {
    let mut values = archive.bursts(rounds).map(|burst| burst.end[variable]);
    values.next().filter(|&first| values.all(|value| value == first))
}

/// Writes the starts of the round after `rounds`: those of the last, with the still variables raised.
pub(super) fn raise(archive: &mut Archive, rounds: Range<u32>, frame: &Frame) {
    for (i, (&[low, high], &scale)) in frame.bounds.iter().zip(&*frame.scales).enumerate() {
        // It may be a count, which needs a whole step, and can always take that upwards.
        let (n, level, most) =
            (archive.n, level(archive, rounds.clone(), i), if scale > SHORT { scale.max(1.0) } else { scale });
        for row in 0..archive.size {
            let raised = level.map(|level| {
                let room = if level < high { high - level } else { low - level };
                level + room.clamp(-most, most) / libm::pow(CLEAR, (row % HEIGHTS) as f64)
            });
            let start = raised.unwrap_or(archive.burst(rounds.end - 1, row).start[i]);
            archive.rows(rounds.end)[0][row * n + i] = start;
        }
    }
}

/// Whether in that round each still variable either stayed exactly where it was put, or fell back in every burst.
pub(super) fn is_harmless(archive: &Archive, rounds: Range<u32>) -> bool {
    let bursts = archive.bursts(rounds.end..rounds.end + 1);
    let is_harmless = |i: usize, level: f64| {
        let heights = bursts.clone().map(|burst| [burst.start[i], burst.end[i]].map(|x| (x - level).abs()));
        let mut kept = heights.filter(|[before, _]| *before > 0.0).map(|[before, after]| after / before);
        kept.clone().all(|kept| kept == 1.0) || kept.all(|kept| kept < 1.0 - CANCELLED)
    };
    2 * bursts.clone().count() > archive.size
        && (0..archive.n).all(|i| level(archive, rounds.clone(), i).is_none_or(|level| is_harmless(i, level)))
}

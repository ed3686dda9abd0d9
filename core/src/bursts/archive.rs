//! The latest rounds of bursts: where each began, and where it ended.

use crate::thresholds::CLEAR;
use core::ops::Range;

/// The rounds that are kept. A verdict must be reached within them.
pub(super) const KEPT_ROUNDS: u32 = 64;
/// Noise that rests on fewer pairs than this is not known within a factor of two, and nor are the errors that it gives.
const FEWEST_CARRIERS: f64 = 4.0;

/// One burst. The end of one that failed begins with NaN.
#[derive(Clone, Copy)]
pub(super) struct Burst<'a> {
    pub round: u32,
    pub start: &'a [f64],
    pub end: &'a [f64],
}

impl Burst<'_> {
    pub fn has_ended(&self) -> bool {
        !self.end[0].is_nan()
    }
}

/// The second half of a round has the same starts as the first, so that the two halves differ by noise alone.
pub(super) struct Archive<'a> {
    pub n: usize,
    /// The bursts in a round.
    pub size: usize,
    pub starts: &'a mut [f64],
    pub ends: &'a mut [f64],
}

/// Where a round's rows are, if it has `len` numbers.
fn slot(round: u32, len: usize) -> Range<usize> {
    let first = (round % KEPT_ROUNDS) as usize * len;
    first..first + len
}

impl Archive<'_> {
    /// The starts and the ends of a round.
    pub fn rows(&mut self, round: u32) -> [&mut [f64]; 2] {
        let slot = slot(round, self.size * self.n);
        [&mut self.starts[slot.clone()], &mut self.ends[slot]]
    }

    pub fn burst(&self, round: u32, row: usize) -> Burst<'_> {
        let first = slot(round, self.size * self.n).start + row * self.n;
        Burst { round, start: &self.starts[first..][..self.n], end: &self.ends[first..][..self.n] }
    }

    pub fn all(&self, rounds: Range<u32>) -> impl Iterator<Item = Burst<'_>> + Clone {
        rounds.flat_map(move |round| (0..self.size).map(move |row| self.burst(round, row)))
    }

    /// Those that did not fail.
    pub fn bursts(&self, rounds: Range<u32>) -> impl Iterator<Item = Burst<'_>> + Clone {
        self.all(rounds).filter(Burst::has_ended)
    }

    /// The pairs of bursts that have one start.
    pub fn twins(&self, rounds: Range<u32>) -> impl Iterator<Item = [Burst<'_>; 2]> + Clone {
        let half = self.size / 2;
        let pairs = move |round| (0..half).map(move |row| [row, row + half].map(|row| self.burst(round, row)));
        rounds.flat_map(pairs).filter(|twins| twins.iter().all(Burst::has_ended))
    }

    /// Whether a handful of bursts carry nearly all of a variable's noise, or some moves are far larger than the rest with
    /// hardly any size in between.
    pub fn has_leaps(&self, rounds: Range<u32>, variable: usize) -> bool {
        let moves = self.bursts(rounds.clone()).map(|burst| (burst.end[variable] - burst.start[variable]).abs());
        let top = moves.clone().fold(0.0, f64::max);
        let [first, both, all] = [0.5, 0.25, -1.0].map(|part| moves.clone().filter(|&size| size > part * top).count());
        let mut gaps = self.twins(rounds).map(|[a, b]| (a.end[variable] - b.end[variable]).abs() / top);
        let (squares, fourths) = gaps.clone().map(|gap| gap * gap).fold((0.0, 0.0), |(a, b), x| (a + x, b + x * x));
        // Noise with one peak has about as many moves in the second octave as in the first, or more.
        let has_hole = CLEAR * ((both - first) as f64) < first as f64 && 4 * (all - both) > all && first > 1;
        // A switch between whole numbers has no finer noise, and its mean is a probability.
        squares * squares < FEWEST_CARRIERS * fourths || (has_hole && gaps.any(|gap| gap > 0.0 && gap < 0.25))
    }

    /// Makes an end of the round before the start in `row`, and returns that.
    pub fn restart(&mut self, round: u32, row: usize, from: usize) -> &mut [f64] {
        let (n, len) = (self.n, self.size * self.n);
        let start = &mut self.starts[slot(round, len)][row * n..][..n];
        start.copy_from_slice(&self.ends[slot(round - 1, len)][from * n..][..n]);
        start
    }

    /// Copies the first half of a round's starts to the second.
    pub fn repeat_starts(&mut self, round: u32) {
        let [starts, _] = self.rows(round);
        starts.copy_within(..starts.len() / 2, starts.len() / 2);
    }
}

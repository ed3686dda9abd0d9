//! Mends a branch that another has run into.
//!
//! Two branches cannot merge. So the listed one has stepped over something there, or has leapt to a neighbour. It is
//! forgotten, and is followed anew from its two ends with short steps near that place.

use super::storage::Shape;
use super::tracer::Tracer;
use crate::numerics::Pool;

/// So many places can be marked. After that a branch only ends where it meets another.
const MOST_MARKS: usize = 24;
/// The steps at a place are this fraction of the piece that was wrong, and if that fails, this fraction of those.
const FINER: f64 = 0.03;
const MOST_REPAIRS: usize = 2;

#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    marks: usize,
    /// How many of the forgotten branches' ends have been taken up again.
    resumed: usize,
    /// The first special point that has left its place in the list, since the diagram last looked.
    pub moved: Option<usize>,
}

/// Each mark has its place, the two ends of its branch, the length of the wrong piece, and the step there.
pub(super) struct Marks<'a> {
    pub numbers: &'a mut [f64],
    pub tally: &'a mut Tally,
}

const fn mark_len(width: usize) -> usize {
    3 * width + 2
}

pub(super) const fn len(shape: Shape) -> usize {
    MOST_MARKS * mark_len(shape.width)
}

impl Tracer<'_> {
    /// For each mark, its distance from the present point, the length of its piece, and its step.
    fn marks(&self) -> impl Iterator<Item = [f64; 3]> {
        let (solver, width) = (&self.solver, self.solver.shape.width);
        let each = self.marks.numbers.chunks_exact(mark_len(width)).take(self.marks.tally.marks);
        each.map(move |mark| {
            [solver.most(|j| solver.gap(j, mark[j], self.current.y[j])), mark[3 * width], mark[3 * width + 1]]
        })
    }

    /// The longest step that the marks allow.
    pub fn cautious_stride(&self) -> f64 {
        self.marks().map(|[distance, _, step]| step.max(0.25 * distance)).fold(f64::INFINITY, f64::min)
    }

    /// Forgets the branch of a piece that the open one has run into. False if that has not helped before.
    pub fn repair(&mut self, place: usize, length: f64) -> bool {
        let (archive, width) = (self.ledger.read(), self.solver.shape.width);
        let earlier = || self.marks().filter(|[distance, length, _]| distance <= length);
        let Some((number, branch)) =
            archive.branches().enumerate().find(|(_, branch)| branch.places().contains(&place))
        else {
            return false;
        };
        if number + 1 == archive.counts.branches
            || self.marks.tally.marks == MOST_MARKS
            || earlier().count() >= MOST_REPAIRS
        {
            return false;
        }
        let step = FINER * earlier().map(|[.., step]| step).fold(length, f64::min);
        let mut mark = Pool::new(&mut self.marks.numbers[self.marks.tally.marks * mark_len(width)..]);
        let [first, last] = [branch.places().start, branch.places().end - 1].map(|place| archive.point(place).y);
        for part in [self.current.y, first, last, &[length, step]] {
            mark.copy(part);
        }
        let (tally, moved) = (&mut *self.marks.tally, self.ledger.remove(number));
        (tally.marks, tally.moved) = (tally.marks + 1, Some(moved.min(tally.moved.unwrap_or(moved))));
        true
    }

    /// Writes the next end of a forgotten branch, if one waits.
    pub fn next_loose_end(&mut self, out: &mut [f64]) -> bool {
        let (Tally { marks, resumed, .. }, width) = (&mut *self.marks.tally, out.len());
        let is_waiting = *resumed < 2 * *marks;
        if is_waiting {
            out.copy_from_slice(
                &self.marks.numbers[*resumed / 2 * mark_len(width) + (1 + *resumed % 2) * width..][..width],
            );
            *resumed += 1;
        }
        is_waiting
    }
}

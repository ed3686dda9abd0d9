//! The branches and the special points of a diagram: how they are kept, and how a caller reads them.

use super::storage::Shape;
use crate::error::Ending;
use crate::numerics::Pool;
use core::fmt;

/// The kind of a special point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Special {
    /// The branch turns back.
    Fold,
    /// Branches cross, as at a transcritical point or a pitchfork.
    Branch,
    /// A complex pair of eigenvalues crosses the imaginary axis.
    Hopf,
    /// A multiplier passes −1.
    Flip,
    /// A complex pair of multipliers crosses the unit circle.
    Torus,
    /// The stability changes with no eigenvalue on the edge: at a kink of the field, or a singular algebraic equation.
    Kink,
    /// Two folds meet.
    Cusp,
    /// A fold has a double eigenvalue 0, or a double multiplier 1.
    BogdanovTakens,
}

impl Special {
    const ALL: [Self; 8] =
        [Self::Fold, Self::Branch, Self::Hopf, Self::Flip, Self::Torus, Self::Kink, Self::Cusp, Self::BogdanovTakens];

    /// The name in lower case.
    pub const fn name(self) -> &'static str {
        ["fold", "branch", "hopf", "flip", "torus", "kink", "cusp", "bogdanov-takens"][self as usize]
    }
}

/// Why a branch ends where it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum End {
    /// It is still being followed, or the diagram ended first.
    Unfinished,
    /// At an end of a parameter's range.
    Range,
    /// At the bounds.
    Wall,
    /// It is a closed loop.
    Closed,
    /// It runs into a piece that is already listed.
    Joined,
    /// The frequency of a curve of Hopf points or tori reaches its limit.
    Resonance,
    /// It runs off to a great distance.
    Escaped,
    /// The field is undefined ahead.
    Undefined,
    /// ∇X is singular within its errors.
    Singular,
    /// No step is short enough.
    Stalled,
    /// A matrix-free subspace has no room for all slow directions.
    Stiff,
}

impl End {
    const ALL: [Self; 11] = {
        use End::*;
        [Unfinished, Range, Wall, Closed, Joined, Resonance, Escaped, Undefined, Singular, Stalled, Stiff]
    };

    /// Whether the branch is known to have no more to it within the box.
    pub const fn is_whole(self) -> bool {
        matches!(self, Self::Range | Self::Wall | Self::Closed | Self::Joined | Self::Resonance)
    }

    /// One word.
    pub const fn name(self) -> &'static str {
        [
            "unfinished",
            "range",
            "wall",
            "closed",
            "joined",
            "resonance",
            "escaped",
            "undefined",
            "singular",
            "stalled",
            "stiff",
        ][self as usize]
    }
}

impl fmt::Display for End {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Unfinished => "the run ended first",
            Self::Range => "it reaches the end of the range",
            Self::Wall => "it reaches the bounds",
            Self::Closed => "it is a closed loop",
            Self::Joined => "it runs into another branch",
            Self::Resonance => "its pair of eigenvalues turns real",
            Self::Escaped => "it runs off to a great distance",
            Self::Undefined => "the field is undefined ahead",
            Self::Singular => "the Jacobian is singular within its errors, as on a whole set of zeros",
            Self::Stiff => "too many directions are slow for a matrix-free search; a longer time step may help",
            Self::Stalled => "the step became too short, as at a jump of the field",
        })
    }
}

/// A point of a branch.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct BranchPoint<'a> {
    /// The variables. Angles run on without a jump.
    pub point: &'a [f64],
    /// The parameters there.
    pub parameters: &'a [f64],
    /// How many eigenvalues are unstable. It is 0 on a curve in two parameters.
    pub unstable: u32,
    /// How many more lie on the edge of stability as far as their errors tell, as at a center.
    pub neutral: u32,
}

/// A special point.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Bifurcation<'a> {
    /// What happens there.
    pub kind: Special,
    /// The variables.
    pub point: &'a [f64],
    /// The parameters.
    pub parameters: &'a [f64],
    /// An estimate of the error of each variable, and then of each parameter.
    pub errors: &'a [f64],
    /// False if it is only a candidate, since the field's noise could have made it.
    pub is_established: bool,
    /// False at a kink of the field, where no eigenvalue need be on the edge.
    pub is_smooth: bool,
    /// The angular frequency at a Hopf point, or the angle of one iteration at a torus.
    pub frequency: Option<f64>,
    /// At a Hopf point, whether the small orbits attract within their plane. `None` if that cannot be told.
    pub is_supercritical: Option<bool>,
    /// The place of the branch on which it was found.
    pub branch: usize,
}

/// A branch of equilibria, or in two parameters a curve of special points.
#[derive(Clone, Copy)]
pub struct Branch<'a> {
    archive: Archive<'a>,
    record: &'a [f64; BRANCH_LEN],
}

/// A point as it is kept.
#[derive(Clone, Copy)]
pub(super) struct Stored<'a> {
    pub y: &'a [f64],
    pub tangent: &'a [f64],
    pub scales: &'a [f64],
    /// The unstable and the neutral eigenvalues.
    pub counts: [u32; 2],
}

/// What a special point has beside its place.
#[derive(Clone, Copy)]
pub(super) struct Verdict {
    pub kind: Special,
    pub is_established: bool,
    pub is_smooth: bool,
    pub frequency: Option<f64>,
    pub is_supercritical: Option<bool>,
    /// How many eigenvalues cross at once.
    pub multiplicity: u32,
}

/// The first point, the number of points, the two ends, and the kind of a curve or −1.
const BRANCH_LEN: usize = 5;
/// The six of a verdict, and the branch.
const VERDICT_LEN: usize = 7;

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub points: usize,
    pub branches: usize,
    pub specials: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Archive<'a> {
    pub numbers: &'a [f64],
    pub shape: Shape,
    pub counts: Counts,
}

const fn point_len(shape: Shape) -> usize {
    3 * shape.width + 2
}

/// A point, its errors, and its verdict.
const fn special_len(shape: Shape) -> usize {
    point_len(shape) + shape.width + VERDICT_LEN
}

impl<'a> Stored<'a> {
    fn read(numbers: &'a [f64], width: usize) -> Self {
        let [y, tangent, scales] = [0, 1, 2].map(|i| &numbers[i * width..][..width]);
        Self { y, tangent, scales, counts: [0, 1].map(|i| numbers[3 * width + i] as u32) }
    }

    fn write(self, numbers: &mut Pool) {
        for part in [self.y, self.tangent, self.scales, &self.counts.map(f64::from)] {
            numbers.copy(part);
        }
    }
}

impl<'a> Archive<'a> {
    pub const fn len(shape: Shape) -> usize {
        shape.features * (BRANCH_LEN + special_len(shape)) + shape.points * point_len(shape)
    }

    pub fn point(self, place: usize) -> Stored<'a> {
        let before = self.shape.features * (BRANCH_LEN + special_len(self.shape));
        Stored::read(&self.numbers[before + place * point_len(self.shape)..], self.shape.width)
    }

    pub fn branches(self) -> impl ExactSizeIterator<Item = Branch<'a>> + DoubleEndedIterator {
        self.numbers.as_chunks().0[..self.counts.branches].iter().map(move |record| Branch { archive: self, record })
    }

    /// A special point as it is kept, as a caller sees it, and its multiplicity.
    pub fn special(self, place: usize) -> (Stored<'a>, Bifurcation<'a>, u32) {
        let Shape { n, width, features, .. } = self.shape;
        let numbers = &self.numbers[features * BRANCH_LEN + place * special_len(self.shape)..];
        let (stored, (errors, verdict)) =
            (Stored::read(numbers, width), numbers[point_len(self.shape)..].split_at(width));
        let shown = Bifurcation {
            kind: Special::ALL[verdict[0] as usize],
            point: &stored.y[..n],
            parameters: &stored.y[n..],
            errors,
            is_established: verdict[1] != 0.0,
            is_smooth: verdict[2] != 0.0,
            frequency: Some(verdict[3]).filter(|&frequency| frequency > 0.0),
            is_supercritical: (verdict[4] >= 0.0).then_some(verdict[4] > 0.0),
            branch: verdict[6] as usize,
        };
        (stored, shown, verdict[5] as u32)
    }
}

impl<'a> Branch<'a> {
    pub(super) fn places(&self) -> core::ops::Range<usize> {
        self.record[0] as usize..(self.record[0] + self.record[1]) as usize
    }

    /// From one end to the other. A closed one ends with its first point.
    pub fn points(&self) -> impl ExactSizeIterator<Item = BranchPoint<'a>> + use<'a> {
        let archive = self.archive;
        self.places().map(move |place| {
            let Stored { y, counts: [unstable, neutral], .. } = archive.point(place);
            let (point, parameters) = y.split_at(archive.shape.n);
            BranchPoint { point, parameters, unstable, neutral }
        })
    }

    /// Why it ends at its first point, and at its last.
    pub fn ends(&self) -> [End; 2] {
        [2, 3].map(|i| End::ALL[self.record[i] as usize])
    }

    /// In two parameters, what its points are.
    pub fn kind(&self) -> Option<Special> {
        (self.record[4] >= 0.0).then(|| Special::ALL[self.record[4] as usize])
    }
}

/// The archive while it is written. Only its last branch changes.
pub(super) struct Ledger<'a> {
    pub numbers: &'a mut [f64],
    pub shape: Shape,
    pub counts: &'a mut Counts,
}

impl Ledger<'_> {
    pub fn read(&self) -> Archive<'_> {
        Archive { numbers: self.numbers, shape: self.shape, counts: *self.counts }
    }

    fn record(&mut self) -> &mut [f64] {
        &mut self.numbers[(self.counts.branches - 1) * BRANCH_LEN..][..BRANCH_LEN]
    }

    /// The places of the last branch's points.
    pub fn open(&self) -> core::ops::Range<usize> {
        self.read().branches().next_back().map_or(0..0, |branch| branch.places())
    }

    fn points(&mut self) -> &mut [f64] {
        &mut self.numbers[self.shape.features * (BRANCH_LEN + special_len(self.shape))..]
    }

    pub fn begin(&mut self, kind: Option<Special>) -> Result<(), Ending> {
        (self.counts.branches < self.shape.features && self.counts.points < self.shape.points)
            .then_some(())
            .ok_or(Ending::Capacity)?;
        self.counts.branches += 1;
        let record = [self.counts.points as f64, 0.0, 0.0, 0.0, kind.map_or(-1.0, |kind| f64::from(kind as u8))];
        self.record().copy_from_slice(&record);
        Ok(())
    }

    /// Adds a point, unless it is the last one again.
    pub fn push(&mut self, stored: Stored) -> Result<(), Ending> {
        if self.open().next_back().is_none_or(|last| self.read().point(last).y != stored.y) {
            let (place, len) = (self.counts.points, point_len(self.shape));
            (place < self.shape.points).then_some(()).ok_or(Ending::Capacity)?;
            stored.write(&mut Pool::new(&mut self.points()[place * len..]));
            self.counts.points += 1;
            self.record()[1] += 1.0;
        }
        Ok(())
    }

    pub fn end(&mut self, end: End) {
        let (code, record) = (f64::from(end as u8), self.record());
        (record[2], record[3]) = (if end == End::Closed { code } else { record[2] }, code);
    }

    /// Exchanges the ends of the last branch.
    pub fn reverse(&mut self) {
        let (places, len) = (self.open(), point_len(self.shape));
        let numbers = &mut self.points()[places.start * len..places.end * len];
        numbers.reverse();
        numbers.chunks_exact_mut(len).for_each(<[f64]>::reverse);
        self.record().swap(2, 3);
    }

    /// Forgets a branch and its special points. Returns the first place in their list that has changed, or their number.
    pub fn remove(&mut self, branch: usize) -> usize {
        let (Counts { points, branches, specials }, shape) = (*self.counts, self.shape);
        let places = self.read().branches().nth(branch).map_or(0..0, |branch| branch.places());
        self.points()
            .copy_within(places.end * point_len(shape)..points * point_len(shape), places.start * point_len(shape));
        let (records, rest) = self.numbers.split_at_mut(shape.features * BRANCH_LEN);
        records.copy_within((branch + 1) * BRANCH_LEN..branches * BRANCH_LEN, branch * BRANCH_LEN);
        records
            .chunks_exact_mut(BRANCH_LEN)
            .take(branches - 1)
            .skip(branch)
            .for_each(|record| record[0] -= places.len() as f64);
        let (len, mut kept, mut first) = (special_len(shape), 0, specials);
        for place in 0..specials {
            let owner = rest[(place + 1) * len - 1] as usize;
            rest.copy_within(place * len..(place + 1) * len, kept * len);
            rest[(kept + 1) * len - 1] = (owner - usize::from(owner > branch)) as f64;
            (kept, first) = if owner == branch { (kept, first.min(place)) } else { (kept + 1, first) };
        }
        *self.counts = Counts { points: points - places.len(), branches: branches - 1, specials: kept };
        first
    }

    /// Writes a special point of a branch in a place, which may be the next one.
    pub fn list(
        &mut self,
        [place, branch]: [usize; 2],
        stored: Stored,
        errors: &[f64],
        verdict: Verdict,
    ) -> Result<(), Ending> {
        (place < self.shape.features).then_some(()).ok_or(Ending::Capacity)?;
        let mut out =
            Pool::new(&mut self.numbers[self.shape.features * BRANCH_LEN + place * special_len(self.shape)..]);
        stored.write(&mut out);
        out.copy(errors);
        out.copy(&[
            f64::from(verdict.kind as u8),
            verdict.is_established.into(),
            verdict.is_smooth.into(),
            verdict.frequency.unwrap_or(0.0),
            verdict.is_supercritical.map_or(-1.0, f64::from),
            verdict.multiplicity.into(),
            branch as f64,
        ]);
        self.counts.specials = self.counts.specials.max(place + 1);
        Ok(())
    }
}

//! A point that a search proposed, and that the audit could neither establish nor refute.

use core::fmt;

/// Why a point is only a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Doubt {
    /// The field is within its noise there, but ∇X is not clear of it.
    Noise,
    /// The field vanishes on a whole stretch, as it also does where it is only below its rounding error.
    Faded,
    /// The field jumps there.
    Jump,
    /// A simple zero is there, but the signs of its eigenvalues are not established.
    Stability,
    /// A zero is there, but it may or may not lie on a set of them.
    Isolation,
    /// The evaluations ran out before it was checked.
    Evaluations,
    /// Ever narrower differences of a bare energy give ever other slopes.
    Gradient,
    /// The noise in the data could have made it.
    Chance,
    /// It lies beyond the edge of the data.
    Outside,
    /// An energy on a grid is level from there up to the edge.
    Level,
    /// The columns of some paths do not determine their motion.
    NoState,
    /// A matrix-free search has no room for all directions that are slow or unstable.
    Spectrum,
    /// The field is undefined right beside it, though within the bounds.
    Undefined,
    /// The drift of bursts is within its noise there, but a multiplier is not clearly above or below 1.
    Marginal,
    /// More bursts fail on one side of it than on the other, so those that end are no fair sample.
    Failures,
    /// Some bursts leap much farther than the rest, so their mean is no place that they go to.
    Leaps,
    /// No burst moves some variable, but once raised it does not clearly fall back.
    Still,
    /// It is unstable towards a bound, and its errors reach beyond that.
    Bound,
    /// The flow rests there, but the field was not seen to vanish.
    Rest,
    /// A zero is there and the flow comes to it, but not in every run, or perhaps not to stay.
    Basin,
    /// A zero is there, but the algebraic equations do not determine their variables.
    Undetermined,
}

impl Doubt {
    /// The reason, for people.
    pub const fn reason(self) -> &'static str {
        match self {
            Self::Noise => "the noise hides whether the field reaches zero or only comes near it",
            Self::Faded => "the field is zero on a whole stretch, and may only have faded below its rounding error",
            Self::Jump => "the field jumps here",
            Self::Stability => "a zero is here, but a kink or the precision of the field hides its stability",
            Self::Isolation => "a zero is here, but it may lie on a whole set of zeros",
            Self::Evaluations => "the evaluations ran out before it was checked",
            Self::Gradient => "differences of the energy settle on no gradient here, as at a kink",
            Self::Chance => "noise could have made it",
            Self::Outside => "it lies beyond the edge of the data",
            Self::Level => "the energy is level up to the edge",
            Self::NoState => "the columns are no state",
            Self::Spectrum => "too many directions are slow or unstable to count them; a longer time step may help",
            Self::Undefined => "the field is undefined right beside it; bounds would keep the differences inside",
            Self::Marginal => "the bursts do not show whether each direction is stable or unstable",
            Self::Failures => "more bursts fail on one side of it, so those that end are no fair sample",
            Self::Leaps => {
                "a few bursts leap much farther than the rest; give periods for angles, or run longer bursts"
            }
            Self::Still => "no burst moves some variable, as with an extinct species, and it may be unstable",
            Self::Bound => "the drift leads away from a bound here, and may vanish on it, before it or only beyond it",
            Self::Rest => "the flow rests here, but the field was not seen to vanish",
            Self::Basin => "a zero is here, but it is not certain that the flow ends at it",
            Self::Undetermined => "a zero is here, but the algebraic equations do not determine their variables at it",
        }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.reason())
    }
}

/// What a search keeps of its latest candidate beside the arrays.
#[derive(Clone, Copy, Default)]
pub(crate) struct Remarks {
    pub count: u64,
    /// Its doubt, and the user's |X| there.
    pub latest: Option<(Doubt, f64)>,
}

impl Remarks {
    pub fn note(&mut self, doubt: Doubt, residual: f64) {
        *self = Self { count: self.count + 1, latest: Some((doubt, residual)) };
    }
}

/// A point that may be an equilibrium. Nothing is claimed of it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Candidate<'a> {
    /// How many the search had met before it.
    pub number: u64,
    /// Its ambient coordinates.
    pub point: &'a [f64],
    /// Roughly how far each may be off, if it is one.
    pub errors: &'a [f64],
    /// |X| there.
    pub residual: f64,
    /// What is not established.
    pub doubt: Doubt,
}

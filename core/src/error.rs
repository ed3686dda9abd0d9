//! Why a call was refused, and why a search ended.

use crate::numerics::LARGEST;
use core::fmt;

/// A refused call. It changes nothing, except that a refused start leaves no search running.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// A setting or a size is out of range, or does not suit the system.
    #[non_exhaustive]
    Setting {
        /// The field of [`Settings`](crate::Settings), or the argument.
        name: &'static str,
        /// What it must be.
        rule: &'static str,
    },
    /// A slice has the wrong length.
    #[non_exhaustive]
    Length {
        /// Which slice.
        name: &'static str,
        /// The length needed.
        expected: usize,
        /// The length given.
        found: usize,
    },
    /// A number is NaN, infinite, or beyond ±1e150.
    #[non_exhaustive]
    NotFinite {
        /// Which slice.
        name: &'static str,
        /// Where in it.
        index: usize,
    },
    /// The start is too far from the manifold, or the manifold is singular or undefined there.
    OffManifold,
    /// An answer holds too few distinct samples, or more than the capacity.
    #[non_exhaustive]
    SampleCount {
        /// Distinct samples given.
        found: usize,
        /// The fewest that would do.
        fewest: usize,
        /// The capacity K.
        most: usize,
    },
    /// The samples span fewer dimensions than the manifold has.
    FlatSamples,
    /// The search did not ask for this.
    NotAsked,
    /// The points of a [fit](crate::data::Fit) fill no flat space of 1 to 8 dimensions.
    NotFlat,
    /// Too few rows are left for a [fit](crate::data::Fit).
    #[non_exhaustive]
    FewRows {
        /// The rows that are left.
        found: usize,
        /// The fewest that would do.
        fewest: usize,
        /// The dimension of their space.
        dimension: usize,
    },
    /// An atomic number is not that of an element from hydrogen to curium.
    #[non_exhaustive]
    Element {
        /// Whose, counted from 0.
        atom: usize,
    },
    /// Two atoms overlap, or cannot have the distance that is asked for.
    #[non_exhaustive]
    AtomPair {
        /// Which, counted from 0.
        atoms: [usize; 2],
        /// What is wrong with them.
        fault: &'static str,
    },
    /// The constraints leave the atoms no way to change their shape.
    Rigid,
}

impl Error {
    pub(crate) fn unless(holds: bool, name: &'static str, rule: &'static str) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::Setting { name, rule }) }
    }

    pub(crate) fn check_room(name: &'static str, found: usize, expected: usize) -> Result<(), Self> {
        if found < expected { Err(Self::Length { name, expected, found }) } else { Ok(()) }
    }

    /// Requires `expected` numbers, small enough to be squared.
    pub(crate) fn check_numbers(name: &'static str, numbers: &[f64], expected: usize) -> Result<(), Self> {
        if numbers.len() != expected {
            return Err(Self::Length { name, expected, found: numbers.len() });
        }
        numbers
            .iter()
            .position(|value| !(value.abs() <= LARGEST))
            .map_or(Ok(()), |index| Err(Self::NotFinite { name, index }))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Setting { name, rule } => write!(f, "{name} {rule}"),
            Self::Length { name, expected, found } => write!(f, "{name} has {found} numbers, but needs {expected}"),
            Self::NotFinite { name, index } => {
                write!(f, "number {} of {name} is not finite, or beyond 1e150", index + 1)
            }
            Self::OffManifold => {
                f.write_str("the start is off the manifold, or the manifold is singular or undefined there")
            }
            Self::SampleCount { found, fewest, most } => {
                write!(f, "{found} distinct samples, but a chart needs from {fewest} to {most}")
            }
            Self::FlatSamples => f.write_str("the samples span fewer dimensions than the manifold has"),
            Self::NotAsked => f.write_str("the search did not ask for this"),
            Self::NotFlat => f.write_str("the points fill no flat space of 1 to 8 dimensions"),
            Self::FewRows { found, fewest, dimension } => {
                write!(
                    f,
                    "{found} distinct points are too few; dimension {dimension} needs {fewest}, and usually hundreds"
                )
            }
            Self::Element { atom } => write!(f, "atom {} is no element from H to Cm", atom + 1),
            Self::AtomPair { atoms: [a, b], fault } => {
                write!(f, "atoms {} and {}, counted from 1, {fault}", a + 1, b + 1)
            }
            Self::Rigid => f.write_str("no atom can move against another"),
        }
    }
}

impl core::error::Error for Error {}

/// Why a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It met the equilibria asked for.
    Found,
    /// The isocline returned to its start.
    Closed,
    /// The path reached the bounds.
    Bounds,
    /// The path reached the edge of the samples that can be had.
    DataEdge,
    /// The field evaluations are used up.
    Evaluations,
    /// The steps or the charts are used up.
    Steps,
    /// The arc reached its longest length.
    Length,
    /// The path ran off to a great distance.
    Escaped,
    /// The field or the manifold is undefined or infinite ahead.
    NotFinite,
    /// The manifold's chart or constraints lose rank ahead.
    Singular,
    /// The step became too short, as at a pole or a jump of the field.
    StepTooShort,
    /// No patch gave a chart that can be trusted.
    PoorFit,
    /// The dynamics do not contract on a slow manifold of this dimension.
    NoSlowManifold,
    /// The descent came to rest before the equilibria asked for were met.
    Settled,
    /// The start is far from the samples around it.
    OffManifold,
    /// The caller declined a request for field values.
    Declined,
    /// No search is running, or the system is not the one it started with.
    NotStarted,
    /// Newton's method came to a halt away from any zero.
    NoProgress,
    /// No route from the guess led to an equilibrium of the kind asked for.
    Unsolved,
    /// The field changes a total that was held. See [`Search::broken_total`](crate::Search::broken_total).
    BrokenTotal,
    /// The storage has no room for another equilibrium.
    Capacity,
    /// The products of a matrix-free search converge too slowly.
    Stiff,
    /// No two differences of a matrix-free search agree.
    Rough,
    /// Bursts from one state all end alike. They are a map, which a [`Search`](crate::Search) solves far more cheaply.
    NoNoise,
    /// Where a burst ends does not depend on where it began.
    NoMemory,
    /// The flow keeps oscillating. See [`Settler::period`](crate::Settler::period).
    Oscillates,
    /// Some variables keep growing. See [`Settler::runaways`](crate::Settler::runaways).
    Diverges,
    /// Runs of the flow with ever smaller tolerances do not agree.
    Sensitive,
    /// The flow comes to rest at a point that is only a [candidate](crate::Search::candidate).
    Unverified,
    /// The algebraic equations could not be solved at the start.
    Inconsistent,
}

impl Ending {
    /// `found`, `closed`, `boundary`, `budget`, `oscillates`, `diverges` or `stalled`.
    pub const fn status(self) -> &'static str {
        match self {
            Self::Found => "found",
            Self::Closed => "closed",
            Self::Bounds | Self::DataEdge => "boundary",
            Self::Evaluations | Self::Steps | Self::Length | Self::Escaped | Self::Capacity => "budget",
            Self::Oscillates => "oscillates",
            Self::Diverges => "diverges",
            _ => "stalled",
        }
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Found => "the search met what it was asked for",
            Self::Closed => "the isocline returned to its start",
            Self::Bounds => "the path reached the bounds",
            Self::DataEdge => "the path reached the edge of the data",
            Self::Evaluations => "the field evaluations are used up",
            Self::Steps => "the steps or charts are used up",
            Self::Length => "the arc reached its longest length",
            Self::Escaped => "the path runs off to a great distance",
            Self::NotFinite => "the field or the manifold is not finite ahead",
            Self::Singular => "the manifold's coordinates or constraints lose rank ahead",
            Self::StepTooShort => "the step became too short, as at a pole or a jump of the field",
            Self::PoorFit => "no patch of samples gave a chart that can be trusted",
            Self::NoSlowManifold => "the dynamics do not contract on a slow manifold of this dimension",
            Self::Settled => "the descent came to rest before the equilibria asked for were met",
            Self::OffManifold => "the start is off the manifold: it lies far from the samples around it",
            Self::NoProgress => "Newton's method came to a halt away from any zero",
            Self::Unsolved => "no route from the guess led to an equilibrium of the kind asked for",
            Self::BrokenTotal => "the field changes a total that was taken to be conserved",
            Self::Capacity => "the capacity for equilibria is reached",
            Self::Stiff => {
                "the field has too many rates for a matrix-free search; give a time-stepper as a map, or a longer time step"
            }
            Self::Rough => {
                "differences of the field agree at no spacing: it is undefined beside the start, or too noisy and needs bursts"
            }
            Self::NoNoise => "the bursts have no noise",
            Self::NoMemory => "the bursts forget where they began, so no direction is slow",
            Self::Oscillates => "the flow keeps oscillating",
            Self::Diverges => "the flow runs off without bound",
            Self::Sensitive => {
                "where the flow ends depends on errors as small as rounding, as on the border between basins, after chaos, \
                 or where a variable all but dies out and comes back"
            }
            Self::Unverified => "the flow comes to rest, but no equilibrium is established there",
            Self::Inconsistent => "no solution of the algebraic equations was found at the start",
            Self::Declined => "a request for field values went unanswered",
            Self::NotStarted => "no search is running on this system",
        })
    }
}

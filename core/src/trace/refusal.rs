//! Why a step or a patch was refused.

use crate::error::Ending;
use crate::geometry::Fault;
use core::fmt;

/// Why a step or a patch was refused. The search then tries another, or ends if it has none left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// The step's error, or its turn, was too large.
    Inaccurate,
    /// The step may have passed more than one zero.
    CloseZeros,
    /// The field or the manifold is undefined there.
    Undefined,
    /// The manifold's chart loses rank there.
    Singular,
    /// A step of Newton's method led no nearer to a zero.
    NoDescent,
    /// The chart is so rough that it holds the path to tiny steps.
    RoughChart,
    /// The fit to the patch errs too much.
    PoorFit,
    /// The field changes over the patch by little more than the fit's error.
    Noisy,
    /// The fit's error hides the direction in which the field changes least.
    Unresolved,
    /// The patch is tiny beside the distance to any zero.
    TinyPatch,
    /// The chart does not reach beyond the path's point.
    Uncovered,
    /// The same, where the cloud has no samples ahead.
    NoData,
    /// The bursts did not settle on a slow manifold.
    Unrelaxed,
}

impl Refusal {
    /// How the search ends if this was its last try.
    pub(crate) const fn ending(self) -> Ending {
        match self {
            Self::Inaccurate | Self::CloseZeros | Self::RoughChart => Ending::StepTooShort,
            Self::Undefined => Ending::NotFinite,
            Self::Singular => Ending::Singular,
            Self::NoDescent => Ending::NoProgress,
            Self::PoorFit | Self::Noisy | Self::Unresolved | Self::TinyPatch | Self::Uncovered => Ending::PoorFit,
            Self::NoData => Ending::DataEdge,
            Self::Unrelaxed => Ending::NoSlowManifold,
        }
    }
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        if fault == Fault::NotFinite { Self::Undefined } else { Self::Singular }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Inaccurate => "the step's error or its turn was too large",
            Self::CloseZeros => "the step may have passed more than one zero",
            Self::Undefined => "the field or the manifold is undefined there",
            Self::Singular => "the manifold's coordinates or constraints lose rank there",
            Self::NoDescent => "Newton's step led no nearer to a zero",
            Self::RoughChart => "the chart is so rough that it allows only tiny steps",
            Self::PoorFit => "the fit to the patch errs too much",
            Self::Noisy => "the field changes over the patch by little more than the fit's error",
            Self::Unresolved => "the fit's error hides the direction in which the field changes least",
            Self::TinyPatch => "the patch is tiny beside the distance to any zero",
            Self::Uncovered => "the chart does not reach beyond the path's point",
            Self::NoData => "the cloud has no samples ahead",
            Self::Unrelaxed => "the bursts did not settle on a slow manifold",
        })
    }
}

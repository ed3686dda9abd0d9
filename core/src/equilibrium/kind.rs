//! The type of an equilibrium, from its eigenvalues and their errors.

use crate::numerics::norm;

/// The type of an equilibrium, by the eigenvalues of ∇X. For a map, read |multiplier| − 1 for the real part.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Every real part is negative.
    Sink,
    /// Every real part is positive.
    Source,
    /// Real parts of both signs.
    Saddle,
    /// Not a saddle, and a complex pair lies on the imaginary axis as far as the data can tell.
    Center,
    /// ∇X is singular as far as the data can tell, or infinite: a multiple root, or a zero that is not isolated.
    #[default]
    Degenerate,
}

impl Kind {
    /// From how many of the m eigenvalues have a real part that is clearly positive, and clearly negative.
    pub(crate) const fn of_regular(unstable: usize, stable: usize, m: usize) -> Self {
        match (unstable, stable) {
            (1.., 1..) => Self::Saddle,
            _ if unstable == m => Self::Source,
            _ if stable == m => Self::Sink,
            _ => Self::Center,
        }
    }

    /// The name in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Sink => "sink",
            Self::Source => "source",
            Self::Saddle => "saddle",
            Self::Center => "center",
            Self::Degenerate => "degenerate",
        }
    }
}

/// The real part of an eigenvalue, or by how much a multiplier lies outside the unit circle.
pub(crate) fn growth_rate(value: &[f64; 2], is_map: bool) -> f64 {
    if is_map { norm(value) - 1.0 } else { value[0] }
}

/// What the errors of some eigenvalues leave sure.
pub(crate) struct Signs {
    pub unstable: usize,
    pub stable: usize,
    /// Whether one of the others is more than a pair that is known to lie on the edge of stability.
    pub is_blurred: bool,
}

/// The growth rate of λ, or for a map of the multiplier 1 + λ, in a form that does not round a small λ away.
pub(crate) fn growth_of_rate(rate @ &[re, im]: &[f64; 2], is_map: bool) -> f64 {
    if is_map { (2.0 * re + norm(rate) * norm(rate)) / (1.0 + libm::hypot(1.0 + re, im)) } else { re }
}

/// `rates` are the eigenvalues of a flow, or a map's multipliers less 1.
pub(crate) fn signs(spectrum: &[[f64; 2]], errors: &[f64], is_map: bool) -> Signs {
    let growth = |rate: &[f64; 2]| growth_of_rate(rate, is_map);
    let each = || spectrum.iter().zip(errors);
    Signs {
        unstable: each().filter(|(rate, error)| growth(rate) > **error).count(),
        stable: each().filter(|(rate, error)| growth(rate) < -**error).count(),
        is_blurred: each().any(|(rate, error)| !(growth(rate).abs() > *error || norm(rate) > 2.0 * error)),
    }
}

//! The one kind of result that all methods give: an equilibrium with its evidence.

mod candidate;
mod eigenvectors;
mod finding;
mod identity;
mod kind;

pub(crate) use candidate::Remarks;
pub use candidate::{Candidate, Doubt};
pub(crate) use eigenvectors::Eigenvectors;
pub(crate) use finding::{Finding, Stored, Verdict, remark};
pub(crate) use identity::Location;
pub use kind::Kind;
pub(crate) use kind::{Signs, growth_of_rate, growth_rate, signs};

/// What an equilibrium rests on, and so what its errors mean.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Evidence<'a> {
    /// Evaluations of the field, and their measured precision.
    Numerical,
    /// Interval arithmetic: exactly one zero lies within the errors.
    Certified,
    /// A fit to data or to bursts. The errors are 99% intervals.
    #[non_exhaustive]
    Statistical {
        /// Whether the data goes around the point without visiting it.
        is_inferred: bool,
        /// For energies on a grid, the difference in energy to the point that would cancel this one.
        persistence: Option<f64>,
    },
    /// The forces on atoms, and the curvature of their energy.
    #[non_exhaustive]
    Vibrational {
        /// Whether the whole Hessian was measured, and not estimated from the forces along the way.
        is_measured: bool,
        /// In cm⁻¹, lowest first. An imaginary one is negative.
        frequencies: &'a [f64],
    },
}

/// The single numbers of an equilibrium, in the user's units.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Summary {
    pub kind: Kind,
    pub unstable: u32,
    pub residual: f64,
    pub error: f64,
    pub is_isolated: bool,
    pub energy: Option<f64>,
    pub arc_length: f64,
}

/// A zero of the field.
#[derive(Clone, Copy, Debug)]
pub struct Equilibrium<'a> {
    pub(crate) point: &'a [f64],
    pub(crate) errors: &'a [f64],
    pub(crate) eigenvalues: &'a [[f64; 2]],
    pub(crate) eigenvalue_errors: &'a [f64],
    pub(crate) eigenvectors: Eigenvectors<'a>,
    pub(crate) summary: Summary,
    pub(crate) evidence: Evidence<'a>,
}

impl<'a> Equilibrium<'a> {
    /// What it rests on.
    pub fn evidence(&self) -> Evidence<'a> {
        self.evidence
    }

    /// Its ambient coordinates.
    pub fn point(&self) -> &'a [f64] {
        self.point
    }

    /// The eigenvalues of ∇X as [re, im], by rising real part. For a map they are its multipliers.
    ///
    /// The directions of conserved totals are left out, and so are the fast stable ones that
    /// [`Settings::eigenvalues`](crate::Settings::eigenvalues) does not ask for.
    pub fn eigenvalues(&self) -> &'a [[f64; 2]] {
        self.eigenvalues
    }

    /// An estimate of each eigenvalue's error. [`kind`](Self::kind) and [`unstable`](Self::unstable) follow from these.
    /// Empty for fitted data and for atoms.
    pub fn eigenvalue_errors(&self) -> &'a [f64] {
        self.eigenvalue_errors
    }

    /// Its type.
    pub fn kind(&self) -> Kind {
        self.summary.kind
    }

    /// How many eigenvalues have a real part that is clearly positive.
    pub fn unstable(&self) -> u32 {
        self.summary.unstable
    }

    /// |X| at the point. On a learned chart this is the model's value plus its standard error.
    pub fn residual(&self) -> f64 {
        self.summary.residual
    }

    /// An estimate, from above, of the distance to the true equilibrium.
    pub fn error(&self) -> f64 {
        self.summary.error
    }

    /// The same for each coordinate, in its own unit.
    pub fn errors(&self) -> impl ExactSizeIterator<Item = f64> + use<'a> {
        self.errors.iter().copied()
    }

    /// False if the zero is one point of a curve or a surface of zeros.
    pub fn is_isolated(&self) -> bool {
        self.summary.is_isolated
    }

    /// The energy, if the field comes with one.
    pub fn energy(&self) -> Option<f64> {
        self.summary.energy
    }

    /// The length of the path that led to it.
    pub fn arc_length(&self) -> f64 {
        self.summary.arc_length
    }
}

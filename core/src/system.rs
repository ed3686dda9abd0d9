//! How a caller describes what is known in closed form about the manifold and the field.

use crate::coordinates::Coordinates;

/// A smooth map between coordinate spaces. Any `Fn(&[f64], &mut [f64])` is one.
///
/// Derivatives are optional: where a method returns `false`, fourth-order central differences stand in. Where the map
/// is undefined, write NaN, and the search shortens its step.
pub trait Function {
    /// Writes the value at `at`.
    fn value(&self, at: &[f64], out: &mut [f64]);

    /// Writes ∂outᵢ/∂atⱼ to `out[i * at.len() + j]` and returns `true`. `out` arrives zeroed.
    fn jacobian(&self, at: &[f64], out: &mut [f64]) -> bool {
        let _ = (at, out);
        false
    }

    /// Writes the derivative of the Jacobian along `direction`, in the same layout, and returns `true`.
    /// For a potential this is the Hessian times `direction`. A vector field is never asked for it.
    fn jacobian_along(&self, at: &[f64], direction: &[f64], out: &mut [f64]) -> bool {
        let _ = (at, direction, out);
        false
    }

    /// Writes a bound on the rounding error of each output and returns `true`. Without it, the function's precision is
    /// measured at each equilibrium, which takes a few more evaluations.
    fn rounding(&self, at: &[f64], out: &mut [f64]) -> bool {
        let _ = (at, out);
        false
    }
}

impl<F: Fn(&[f64], &mut [f64])> Function for F {
    fn value(&self, at: &[f64], out: &mut [f64]) {
        self(at, out);
    }
}

/// A manifold of dimension m in Rⁿ.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Manifold<'a> {
    /// Known only through samples.
    Unknown,
    /// All of Rⁿ.
    Flat,
    /// The zeros of a map from Rⁿ to n − m constraints.
    LevelSet(&'a dyn Function),
    /// The image of a map from m coordinates to Rⁿ.
    Parameterized(&'a dyn Function),
    /// Several parameterizations. Each step uses the one in which the point's coordinates are smallest.
    Atlas(&'a [AtlasChart<'a>]),
}

/// One chart of a [`Manifold::Atlas`].
#[derive(Clone, Copy)]
pub struct AtlasChart<'a> {
    pub(crate) embedding: &'a dyn Function,
    pub(crate) inverse: &'a dyn Function,
}

impl<'a> AtlasChart<'a> {
    /// `embedding` maps coordinates to Rⁿ, and `inverse` maps points of the manifold back.
    pub const fn new(embedding: &'a dyn Function, inverse: &'a dyn Function) -> Self {
        Self { embedding, inverse }
    }
}

/// The vector field X. Whatever is not tangent to the manifold is projected away.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Field<'a> {
    /// The caller supplies values when the search asks. Choose this when evaluations are expensive.
    Asked,
    /// A map from a point to the n ambient components.
    Components(&'a dyn Function),
    /// A map from a point to one energy E. X is minus its Riemannian gradient.
    Potential(&'a dyn Function),
}

/// A manifold and a field on it. Pass the same system to every step of a search.
#[derive(Clone, Copy)]
pub struct System<'a> {
    pub(crate) manifold: Manifold<'a>,
    pub(crate) field: Field<'a>,
    pub(crate) field_reads_coordinates: bool,
    pub(crate) is_map: bool,
    /// Mixtures of the components in which fast terms cancel, with a 0 for each total at the end.
    pub(crate) reduced: Option<&'a dyn Function>,
    /// The identity, until a search puts its own here.
    pub(crate) coordinates: Coordinates<'a>,
}

impl<'a> System<'a> {
    /// Nothing is known in closed form: the search asks for points and vectors together.
    pub const SAMPLED: Self = Self::new(Manifold::Unknown, Field::Asked);

    /// The field takes the n ambient coordinates of a point.
    pub const fn new(manifold: Manifold<'a>, field: Field<'a>) -> Self {
        Self {
            manifold,
            field,
            field_reads_coordinates: false,
            is_map: false,
            reduced: None,
            coordinates: Coordinates::IDENTITY,
        }
    }

    /// A parameterized manifold whose field takes n + m numbers: the point, then its coordinates.
    pub const fn in_coordinates(embedding: &'a dyn Function, field: Field<'a>) -> Self {
        Self { field_reads_coordinates: true, ..Self::new(Manifold::Parameterized(embedding), field) }
    }

    /// The field gives the next state instead of a rate. Equilibria are then fixed points, and eigenvalues are
    /// multipliers. It needs flat space, and no potential.
    #[must_use]
    pub const fn as_map(self) -> Self {
        Self { is_map: true, ..self }
    }

    /// Gives n mixtures of the field's components with the same zeros, in which fast terms cancel before they are
    /// rounded. The last are 0, one for each conserved total. They place the zeros of a stiff field more precisely.
    #[must_use]
    pub const fn with_reduced(self, reduced: &'a dyn Function) -> Self {
        Self { reduced: Some(reduced), ..self }
    }

    pub(crate) fn is_flat(&self) -> bool {
        matches!(self.manifold, Manifold::Flat)
    }

    pub(crate) fn is_asked(&self) -> bool {
        matches!(self.field, Field::Asked)
    }
}

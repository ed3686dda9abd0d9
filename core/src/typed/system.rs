//! Functions, fields and manifolds of fixed sizes.

use crate::system::{self as erased, Manifold};
use nalgebra::{SMatrix, SVector};

/// A smooth map from Rᴵ to Rᴼ, and with one size a vector field. Any closure on vectors is one.
///
/// Where it is undefined, return NaN, and the search shortens its step.
pub trait Function<const I: usize, const O: usize = I> {
    /// The value at `at`.
    fn value(&self, at: &SVector<f64, I>) -> SVector<f64, O>;

    /// The Jacobian. Without one, fourth-order central differences stand in.
    fn jacobian(&self, at: &SVector<f64, I>) -> Option<SMatrix<f64, O, I>> {
        let _ = at;
        None
    }
}

impl<const I: usize, const O: usize, F: Fn(&SVector<f64, I>) -> SVector<f64, O>> Function<I, O> for F {
    fn value(&self, at: &SVector<f64, I>) -> SVector<f64, O> {
        self(at)
    }
}

/// The same function on slices.
struct Erased<'a, const I: usize, const O: usize>(&'a dyn Function<I, O>);

impl<const I: usize, const O: usize> erased::Function for Erased<'_, I, O> {
    fn value(&self, at: &[f64], out: &mut [f64]) {
        out.copy_from_slice(self.0.value(&SVector::from_column_slice(at)).as_slice());
    }

    fn jacobian(&self, at: &[f64], out: &mut [f64]) -> bool {
        self.0
            .jacobian(&SVector::from_column_slice(at))
            .map(|matrix| out.copy_from_slice(matrix.transpose().as_slice()))
            .is_some()
    }
}

/// The vector field X on Rᴺ. Whatever is not tangent to the manifold is projected away.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Field<'a, const N: usize> {
    /// The caller supplies values when the search asks.
    Asked,
    /// The ambient components.
    Components(&'a dyn Function<N>),
    /// An energy. X is minus its Riemannian gradient.
    Potential(&'a dyn Function<N, 1>),
}

#[derive(Clone, Copy)]
enum Shape<'a, const N: usize, const M: usize, const C: usize> {
    Unknown,
    Flat,
    LevelSet(&'a dyn Function<N, C>),
    Parameterized(&'a dyn Function<M, N>),
}

/// A field on a manifold of dimension M in Rᴺ. A level set has C constraints.
#[derive(Clone, Copy)]
pub struct System<'a, const N: usize, const M: usize, const C: usize = 0> {
    shape: Shape<'a, N, M, C>,
    field: Field<'a, N>,
}

impl<'a, const N: usize> System<'a, N, N> {
    /// A field with these components on all of Rᴺ.
    pub const fn flat(components: &'a dyn Function<N>) -> Self {
        Self::flat_with(Field::Components(components))
    }

    /// Any kind of field on all of Rᴺ.
    pub const fn flat_with(field: Field<'a, N>) -> Self {
        Self { shape: Shape::Flat, field }
    }
}

impl<'a, const N: usize, const M: usize> System<'a, N, M> {
    /// Nothing is known in closed form: the search asks for points and vectors together.
    pub const SAMPLED: Self = Self { shape: Shape::Unknown, field: Field::Asked };

    /// A field on the image of `embedding`.
    pub const fn parameterized(embedding: &'a dyn Function<M, N>, field: Field<'a, N>) -> Self {
        Self { shape: Shape::Parameterized(embedding), field }
    }
}

impl<'a, const N: usize, const M: usize, const C: usize> System<'a, N, M, C> {
    /// A field on the zeros of `constraints`. It does not compile unless M + C = N.
    pub const fn level_set(constraints: &'a dyn Function<N, C>, field: Field<'a, N>) -> Self {
        const { assert!(C > 0 && M + C == N, "a level set needs N − M constraints") };
        Self { shape: Shape::LevelSet(constraints), field }
    }

    /// Lends the same system on slices, as an [`Explorer`](crate::Explorer) takes it.
    pub fn erased<T>(&self, job: impl FnOnce(&erased::System) -> T) -> T {
        let manifold = match self.shape {
            Shape::Unknown => Manifold::Unknown,
            Shape::Flat => Manifold::Flat,
            Shape::LevelSet(constraints) => Manifold::LevelSet(&Erased(constraints)),
            Shape::Parameterized(embedding) => Manifold::Parameterized(&Erased(embedding)),
        };
        let field = match self.field {
            Field::Asked => erased::Field::Asked,
            Field::Components(components) => erased::Field::Components(&Erased(components)),
            Field::Potential(energy) => erased::Field::Potential(&Erased(energy)),
        };
        job(&erased::System::new(manifold, field))
    }
}

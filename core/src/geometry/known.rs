//! Charts of a manifold that is given by formulas.

use super::differences::{Differentiable, Role};
use super::level_set::LevelSet;
use super::{Attempt, Fault, Frame, Jet, Surface};
use crate::dimensions::Dimensions;
use crate::numerics::{Pool, accumulate, add_scaled, all_finite, combine, difference, identity, norm, project};
use crate::system::{Function, Manifold, System};

/// A parameterization's coordinates have no unit of their own, so they are taken to matter over this distance.
pub(crate) const COORDINATE_LENGTH: f64 = 0.25;

pub(super) enum Shape<'a> {
    Flat,
    /// The part of flat space in which the conserved totals keep their values at `base`.
    Subspace {
        base: &'a [f64],
        tangents: &'a [f64],
    },
    Embedding(Differentiable<'a>),
    LevelSet(LevelSet<'a>),
}

pub(crate) struct KnownSurface<'a> {
    pub(super) shape: Shape<'a>,
    dimensions: Dimensions,
    pub(super) length: f64,
}

impl<'a> KnownSurface<'a> {
    /// What the largest shape holds: a level set's two factors and its base.
    pub const fn len(Dimensions { n, .. }: Dimensions) -> usize {
        2 * n * n + 2 * n
    }

    /// The space of any call on a surface or on its field: the argument and the vector, a Jacobian or the second
    /// fundamental form with its vectors, and the derivatives.
    pub const fn space(dimensions @ Dimensions { n, m }: Dimensions) -> usize {
        (2 * n + m) + (n * (n + m) + m * m + 3 * n + 2 * m) + Differentiable::space(dimensions)
    }

    /// A chart around a point of the manifold, whose coordinates in it are written to `u`. A single
    /// parameterization is its own chart everywhere, and `u` must already hold the coordinates.
    pub fn around(
        system: &System<'a>,
        point: &[f64],
        u: &mut [f64],
        length: f64,
        pool: &mut Pool<'a>,
    ) -> Attempt<Self> {
        let coordinates = system.coordinates;
        let embedding = |function: &'a dyn Function| {
            Shape::Embedding(Differentiable::new(function, Role::Embedding, coordinates, COORDINATE_LENGTH))
        };
        let shape = match system.manifold {
            Manifold::Unknown => return Err(Fault::Singular),
            Manifold::Flat => match coordinates.tangents() {
                Some(tangents) => {
                    let (base, offset) = (pool.copy(coordinates.origin()), pool.zeros(point.len()));
                    coordinates.to_search(base);
                    difference(offset, point, base);
                    project(u, tangents, offset);
                    Shape::Subspace { base, tangents }
                }
                None => {
                    u.copy_from_slice(point);
                    Shape::Flat
                }
            },
            Manifold::Parameterized(function) => embedding(function),
            Manifold::LevelSet(function) => {
                u.fill(0.0);
                let constraints = Differentiable::new(function, Role::Constraints, coordinates, length);
                Shape::LevelSet(LevelSet::new(constraints, point, u.len(), pool)?)
            }
            Manifold::Atlas(charts) => {
                let (candidate, mut index, mut smallest) = (pool.zeros(u.len()), 0, f64::INFINITY);
                let user = pool.copy(point);
                coordinates.to_user(user);
                for (i, chart) in charts.iter().enumerate() {
                    chart.inverse.value(user, candidate);
                    if norm(candidate) < smallest {
                        (index, smallest) = (i, norm(candidate));
                        u.copy_from_slice(candidate);
                    }
                }
                embedding(charts.get(index).filter(|_| smallest.is_finite()).ok_or(Fault::NotFinite)?.embedding)
            }
        };
        Ok(Self { shape, dimensions: Dimensions { n: point.len(), m: u.len() }, length })
    }

    /// How far a point that was embedded still lies from the manifold.
    pub fn gap(&self, point: &[f64], pool: Pool) -> f64 {
        match &self.shape {
            Shape::LevelSet(level_set) => level_set.gap(point, pool),
            _ => 0.0,
        }
    }

    /// Whether the tangent space comes from finite differences.
    pub fn is_differenced(&self) -> bool {
        match &self.shape {
            Shape::Flat | Shape::Subspace { .. } => false,
            Shape::Embedding(function) | Shape::LevelSet(LevelSet { constraints: function, .. }) => {
                function.differenced.get()
            }
        }
    }

    /// Adds ⟨D²ψ, normal⟩ to ∇X: the turning of the tangent space makes a normal vector's projection change.
    pub(super) fn add_shape(&self, u: &[f64], normal: &[f64], jet: &mut Jet, mut pool: Pool) -> Attempt {
        let Dimensions { n, m } = self.dimensions;
        match &self.shape {
            Shape::Flat | Shape::Subspace { .. } => {}
            Shape::LevelSet(level_set) => level_set.add_shape(&jet.frame, normal, jet.jacobian, pool)?,
            Shape::Embedding(embedding) => {
                let (form, axis, second) = (pool.zeros(m * m), pool.zeros(m), pool.zeros(n * m));
                for (j, column) in form.chunks_exact_mut(m).enumerate() {
                    axis.fill(0.0);
                    axis[j] = 1.0;
                    embedding.jacobian_along(u, axis, second, pool.scope());
                    combine(column, second, normal);
                }
                jet.add_form(form);
            }
        }
        Ok(())
    }
}

impl Surface for KnownSurface<'_> {
    fn dimensions(&self) -> Dimensions {
        self.dimensions
    }

    fn embed(&self, u: &[f64], frame: &mut Frame, pool: Pool) -> Attempt {
        let mut pool = pool.within(Self::space(self.dimensions));
        let Dimensions { n, m } = self.dimensions;
        if !all_finite(u) {
            return Err(Fault::NotFinite);
        }
        match &self.shape {
            Shape::Flat => {
                frame.point.copy_from_slice(u);
                identity(frame.basis, n);
                identity(frame.root, n);
                Ok(())
            }
            Shape::Subspace { base, tangents } => {
                frame.point.fill(0.0);
                accumulate(frame.point, tangents, n, u);
                add_scaled(frame.point, 1.0, base);
                frame.basis.copy_from_slice(tangents);
                identity(frame.root, m);
                Ok(())
            }
            Shape::LevelSet(level_set) => level_set.embed(u, frame, self.length, pool),
            Shape::Embedding(embedding) => {
                let rows = pool.zeros(n * m);
                embedding.value(u, frame.point, pool.scope());
                embedding.jacobian(u, rows, pool.scope());
                frame.basis.iter_mut().enumerate().for_each(|(at, entry)| *entry = rows[at % n * m + at / n]);
                frame.factor(pool)
            }
        }
    }

    fn curvature(&self, u: &[f64], frame: &Frame, a: &[f64], b: &[f64], out: &mut [f64], mut pool: Pool) -> Attempt {
        match &self.shape {
            Shape::Flat | Shape::Subspace { .. } => out.fill(0.0),
            Shape::LevelSet(level_set) => level_set.curvature(frame, a, b, out, pool)?,
            Shape::Embedding(embedding) => {
                let second = pool.zeros(frame.basis.len());
                embedding.jacobian_along(u, a, second, pool);
                project(out, second, b);
            }
        }
        if all_finite(out) { Ok(()) } else { Err(Fault::NotFinite) }
    }
}

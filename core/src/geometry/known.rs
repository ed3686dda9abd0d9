//! Charts of a manifold that is given by formulas.

use super::differences::Smooth;
use super::level_set::LevelSet;
use super::{Attempt, Fault, Frame, Jet, Surface};
use crate::numerics::{Pool, all_finite, combine, identity, norm, project};
use crate::system::{Function, Manifold};

pub(super) enum Shape<'a> {
    Flat,
    Embedding(Smooth<'a>),
    LevelSet(LevelSet<'a>),
}

pub(crate) struct KnownSurface<'a> {
    pub(super) shape: Shape<'a>,
    dimensions: (usize, usize),
    pub(super) length: f64,
}

impl<'a> KnownSurface<'a> {
    /// A chart around a point of the manifold, whose coordinates in it are written to `u`. A single
    /// parameterization is its own chart everywhere, and `u` must already hold the coordinates.
    pub fn around(
        manifold: Manifold<'a>,
        point: &[f64],
        u: &mut [f64],
        length: f64,
        pool: &mut Pool<'a>,
    ) -> Attempt<Self> {
        // Coordinates have no unit of their own, so differences in them assume a scale near 1.
        let embedding = |function: &'a dyn Function| Shape::Embedding(Smooth::new(function, 0.25));
        let shape = match manifold {
            Manifold::Unknown => return Err(Fault::Singular),
            Manifold::Flat => {
                u.copy_from_slice(point);
                Shape::Flat
            }
            Manifold::Parameterized(function) => embedding(function),
            Manifold::LevelSet(function) => {
                u.fill(0.0);
                Shape::LevelSet(LevelSet::new(Smooth::new(function, length), point, u.len(), pool)?)
            }
            Manifold::Atlas(charts) => {
                let (candidate, mut index, mut smallest) = (pool.zeros(u.len()), 0, f64::INFINITY);
                for (i, chart) in charts.iter().enumerate() {
                    chart.inverse.value(point, candidate);
                    if norm(candidate) < smallest {
                        (index, smallest) = (i, norm(candidate));
                        u.copy_from_slice(candidate);
                    }
                }
                embedding(charts.get(index).filter(|_| smallest.is_finite()).ok_or(Fault::NotFinite)?.embedding)
            }
        };
        Ok(Self { shape, dimensions: (point.len(), u.len()), length })
    }

    /// Whether the tangent space comes from finite differences.
    pub(super) fn is_differenced(&self) -> bool {
        match &self.shape {
            Shape::Flat => false,
            Shape::Embedding(function) | Shape::LevelSet(LevelSet { constraints: function, .. }) => {
                function.differenced.get()
            }
        }
    }

    /// Adds ⟨D²ψ, normal⟩ to ∇X: the turning of the tangent space makes a normal vector's projection change.
    pub(super) fn add_shape(&self, u: &[f64], normal: &[f64], jet: &mut Jet, mut pool: Pool) -> Attempt {
        let (n, m) = self.dimensions;
        match &self.shape {
            Shape::Flat => {}
            Shape::LevelSet(level_set) => level_set.add_shape(&jet.frame, normal, jet.gradient, pool)?,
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
    fn dimensions(&self) -> (usize, usize) {
        self.dimensions
    }

    fn embed(&self, u: &[f64], frame: &mut Frame, mut pool: Pool) -> Attempt {
        let (n, m) = self.dimensions;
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
            Shape::LevelSet(level_set) => level_set.embed(u, frame, self.length, pool),
            Shape::Embedding(embedding) => {
                let rows = pool.zeros(n * m);
                embedding.value(u, frame.point);
                embedding.jacobian(u, rows, pool.scope());
                frame.basis.iter_mut().enumerate().for_each(|(at, entry)| *entry = rows[at % n * m + at / n]);
                frame.factor(pool)
            }
        }
    }

    fn curvature(&self, u: &[f64], frame: &Frame, a: &[f64], b: &[f64], out: &mut [f64], mut pool: Pool) -> Attempt {
        match &self.shape {
            Shape::Flat => out.fill(0.0),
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

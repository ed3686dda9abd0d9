//! Eigenvectors of an equilibrium. Those of a search are computed only when they are asked for.

use super::{Equilibrium, Stored};
use crate::coordinates::Mass;
use crate::dimensions::Dimensions;
use crate::error::Error;
use crate::numerics::{Pool, combine, eigenvector, is_identity, multiply, standardize};

/// Listed vectors have the order of the eigenvalues, and any length and phase.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Eigenvectors<'a> {
    /// By inverse iteration on a finding's ∇X.
    Derived(Stored<'a>),
    Real(&'a [f64]),
    Complex(&'a [[f64; 2]]),
    /// In a basis whose rows are in units of `scales`. The components of each real and imaginary part are `stride` apart.
    Spanned {
        basis: &'a [f64],
        scales: &'a [f64],
        components: &'a [f64],
        stride: usize,
    },
}

impl Equilibrium<'_> {
    /// The number of `f64` that [`eigenvector`](Self::eigenvector) works in.
    pub fn eigenvector_space(&self) -> usize {
        let Eigenvectors::Derived(Stored { dimensions: Dimensions { n, m }, .. }) = self.eigenvectors else { return 0 };
        6 * m * m + n * m + 4 * n + 16 * m
    }

    /// Writes ∂Xᵢ/∂xⱼ to `out[i * n + j]`, or the derivatives of a map's next state. Returns false, and writes nothing,
    /// unless `out` has n² numbers and the search has the whole matrix. It has on exact charts in flat space, if it holds
    /// no total.
    pub fn jacobian(&self, out: &mut [f64]) -> bool {
        let (Eigenvectors::Derived(stored), n) = (self.eigenvectors, self.point.len()) else { return false };
        let is_whole = stored.dimensions.m == n && out.len() == n * n && is_identity(stored.basis(), n);
        let (scales, weights, is_map) =
            (stored.coordinates.scales(), stored.coordinates.weights(), stored.coordinates.traits.is_map);
        for (at, entry) in out.iter_mut().enumerate().filter(|_| is_whole) {
            let (i, j) = (at / n, at % n);
            *entry = stored.jacobian()[j * n + i] / weights[i] / scales[j] + f64::from(is_map && i == j);
        }
        is_whole
    }

    /// Writes the ambient eigenvector of [`eigenvalues`](Self::eigenvalues)`()[index]`, as [re, im] for each
    /// coordinate. It has length 1, and its largest entry is real and positive.
    ///
    /// # Errors
    /// If there is no such eigenvalue, or a slice has the wrong length.
    pub fn eigenvector(&self, index: usize, out: &mut [[f64; 2]], space: &mut [f64]) -> Result<(), Error> {
        let (n, needed) = (self.point.len(), self.eigenvector_space());
        Error::unless(index < self.eigenvalues.len(), "index", "must be that of an eigenvalue")?;
        if out.len() != n {
            return Err(Error::Length { name: "eigenvector", expected: 2 * n, found: 2 * out.len() });
        }
        if space.len() < needed {
            return Err(Error::Length { name: "space", expected: needed, found: space.len() });
        }
        match self.eigenvectors {
            Eigenvectors::Derived(stored) => {
                let mut pool = Pool::new(space);
                let [real, imaginary] = pool.several(n);
                stored.eigenplane(index, [real, imaginary], pool);
                multiply(real, stored.coordinates.scales());
                multiply(imaginary, stored.coordinates.scales());
                out.iter_mut().enumerate().for_each(|(j, entry)| *entry = [real[j], imaginary[j]]);
            }
            Eigenvectors::Real(vectors) => {
                out.iter_mut().zip(&vectors[index * n..]).for_each(|(to, &x)| *to = [x, 0.0])
            }
            Eigenvectors::Complex(vectors) => out.copy_from_slice(&vectors[index * n..][..n]),
            Eigenvectors::Spanned { basis, scales, components, stride } => {
                out.fill([0.0; 2]);
                for (j, column) in basis.chunks_exact(n).enumerate() {
                    let factors = [0, 1].map(|part| components[(2 * index + part) * stride + j]);
                    for ((sum, entry), scale) in out.iter_mut().zip(column).zip(scales) {
                        *sum = [0, 1].map(|part| sum[part] + factors[part] * entry * scale);
                    }
                }
            }
        }
        standardize(out);
        Ok(())
    }
}

impl Stored<'_> {
    /// Writes the real and imaginary parts of an eigenvector, in the search's ambient coordinates. Equal eigenvalues
    /// start from different vectors, and so give different ones of their space.
    pub fn eigenplane(&self, index: usize, out: [&mut [f64]; 2], mut pool: Pool) {
        let (m, [real, imaginary]) = (self.dimensions.m, self.eigenvalues()[index]);
        let real = real - f64::from(self.coordinates.traits.is_map);
        let (matrix, mut value) = (pool.copy(self.jacobian()), [real, imaginary]);
        let mass = if self.coordinates.traits.algebraic > 0 {
            value = self.coordinates.invert_pencil(self.basis(), matrix, value, pool.scope());
            Mass::Identity
        } else {
            Mass::new(self.coordinates, self.basis(), &mut pool)
        };
        mass.to_flow_jacobian(matrix, m);
        let (vector, components) = (eigenvector(matrix, m, value, index as u64, &mut pool), pool.zeros(m));
        let parts = vector.len() / m;
        for (part, out) in out.into_iter().enumerate().take(parts) {
            components.iter_mut().zip(vector[part..].iter().step_by(parts)).for_each(|(to, from)| *to = *from);
            mass.to_components(components);
            combine(out, self.basis(), components);
        }
    }
}

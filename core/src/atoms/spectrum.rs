//! Normal modes from a Hessian in any directions, and the directions in which to measure one.

use super::Structure;
use super::structure::Span;
use crate::numerics::{
    Pool, cholesky, combine, divide, multiply, normalize, project, solve_upper, solve_upper_transposed,
    symmetric_eigen, transpose,
};

/// Returns the largest change of an entry.
pub(super) fn symmetrize(matrix: &mut [f64], size: usize) -> f64 {
    let mut largest = 0.0_f64;
    for (upper, lower) in (0..size).flat_map(|j| (0..j).map(move |i| (j * size + i, i * size + j))) {
        let mean = 0.5 * (matrix[upper] + matrix[lower]);
        largest = largest.max((mean - matrix[upper]).abs());
        (matrix[upper], matrix[lower]) = (mean, mean);
    }
    largest
}

/// A Hessian in some displacements of a geometry, none of them a rigid motion.
pub struct Spectrum<'a> {
    /// Whose it is.
    pub structure: Structure<'a>,
    /// The geometry.
    pub x: &'a [f64],
    /// The displacements, one after another.
    pub basis: &'a [f64],
    /// Column after column.
    pub hessian: &'a [f64],
}

impl Structure<'_> {
    /// The working space of [`Self::tangents`], [`Self::along_constraints`] and a [`Spectrum`] of so many directions.
    pub fn spectrum_space(&self, directions: usize) -> usize {
        self.size() * (directions + self.most_held() + 8) + directions * (2 * directions + 3)
    }

    fn unchanging<'p>(&self, x: &[f64], most: usize, pool: &mut Pool<'p>) -> Span<'p> {
        let (mut span, vector) = (Span::new(x.len(), most, pool), pool.claim(x.len()));
        self.rigid_motions(x, vector, |motion| span.add(motion));
        self.normals(x, vector, |normal| span.add(normal));
        span
    }

    /// In how many ways the shape can change.
    pub fn freedom(&self, x: &[f64], space: &mut [f64]) -> usize {
        x.len() - self.unchanging(x, self.most_held(), &mut Pool::new(space)).count
    }

    /// Writes orthonormal displacements that span all that change the shape, and returns their number.
    pub fn tangents(&self, x: &[f64], out: &mut [f64], space: &mut [f64]) -> usize {
        let mut pool = Pool::new(space);
        let mut span = self.unchanging(x, x.len(), &mut pool);
        let held = span.count;
        span.complete(pool.claim(x.len()));
        let tangents = &span.columns()[held * x.len()..];
        out[..tangents.len()].copy_from_slice(tangents);
        span.count - held
    }

    /// Takes from forces what the constraints bear, and returns the largest that is left on an atom.
    pub fn along_constraints(&self, x: &[f64], forces: &mut [f64], space: &mut [f64]) -> f64 {
        self.held(x, &mut Pool::new(space)).reject(forces);
        super::longest(forces)
    }
}

impl Spectrum<'_> {
    /// Writes the curvatures per mass by rising value, and their unit displacements. There is a mass for each
    /// coordinate. Returns how far the Hessian is from symmetric, which shows its error.
    pub fn modes(&self, masses: &[f64], curvatures: &mut [f64], modes: &mut [f64], space: &mut [f64]) -> Option<f64> {
        let (size, count, mut pool) = (self.x.len(), curvatures.len(), Pool::new(space));
        let (roots, weighted, matrix, metric) =
            (pool.copy(masses), pool.copy(self.basis), pool.copy(self.hessian), pool.claim(count * count));
        roots.iter_mut().for_each(|mass| *mass = libm::sqrt(*mass));
        let rigid = self.structure.rigid(self.x, roots, &mut pool);
        for direction in weighted.chunks_exact_mut(size) {
            multiply(direction, roots);
            rigid.reject(direction);
        }
        metric
            .chunks_exact_mut(count)
            .zip(weighted.chunks_exact(size))
            .for_each(|(out, own)| project(out, weighted, own));
        cholesky(metric, count).then_some(())?;
        let asymmetry = symmetrize(matrix, count);
        for _ in 0..2 {
            matrix.chunks_exact_mut(count).for_each(|column| solve_upper_transposed(metric, column));
            transpose(matrix, count);
        }
        symmetric_eigen(matrix, curvatures, pool).then_some(())?;
        curvatures.reverse();
        for (mode, parts) in modes.chunks_exact_mut(size).zip(matrix.chunks_exact_mut(count).rev()) {
            solve_upper(metric, parts);
            combine(mode, weighted, parts);
            divide(mode, roots);
            normalize(mode);
        }
        Some(asymmetry)
    }
}

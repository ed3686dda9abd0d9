//! The gradient of the energy as a Gaussian process in internal coordinates.
//!
//! Its mean is the guessed force field. Its kernel has one term for each coordinate alone, by which a single force
//! call tells of every force constant, and Matérn's for all of them together. It is told the slopes of the energy
//! along every direction of a step at the nearest geometry, and along the shared ones at the others.

use super::chart::{Chart, Values};
use super::directions::FitSizes;
use crate::numerics::{
    Pool, add_scaled, cholesky, combine, difference, dot, project, solve_upper, solve_upper_transposed,
};

/// How far a coordinate's own force constant is off the guess. The coordinates are scaled so that these are about 1.
const OWN: f64 = 0.5;
/// That error holds over this many ranges of the coordinate.
const OWN_LENGTH: f64 = 2.0;
/// The size of the coupling of two coordinates, which the guess leaves out.
const COUPLING: f64 = 0.1;
/// A coupling holds over this distance in √eV, about that over which a bond breaks.
const LENGTH: f64 = 4.0;
/// The variance of a constant force on each coordinate, since the guess has none.
const LEVEL: f64 = 0.1;
/// The error of a slope, which keeps the fit regular where geometries nearly coincide.
const NOISE: f64 = 1e-5;
/// That error grows by this times the squared distance, so that far geometries count less.
const FORGETTING: f64 = 0.01;

pub(super) struct Surrogate<'a> {
    chart: &'a Chart<'a>,
    /// The factor on the guessed force constants.
    stiffness: f64,
    /// For each geometry: the values of the coordinates, and its weights on them.
    values: &'a mut [f64],
    weights: &'a mut [f64],
}

impl<'a> Surrogate<'a> {
    /// With what a gradient needs.
    pub const fn space(size: usize, held: usize, primitives: usize, sizes: FitSizes) -> usize {
        let FitSizes { directions, shared, geometries: count } = sizes;
        let told = directions + (count - 1) * shared;
        primitives * (2 * count + told + 5)
            + told * (told + 1)
            + 2 * directions
            + Values::space(primitives)
            + size * (held + 4)
    }

    /// Writes the covariance of the gradients at two places that lie `offset` apart: it is the diagonal, less the
    /// returned multiple of the offset's outer product.
    fn covariance(&self, offset: &[f64], diagonal: &mut [f64]) -> f64 {
        let distance = libm::sqrt(5.0 * dot(offset, offset)) / LENGTH;
        let decay = COUPLING * COUPLING * libm::exp(-distance);
        let shared = LEVEL + decay * (1.0 + distance) * LENGTH * LENGTH / 5.0;

        for ((out, gap), primitive) in diagonal.iter_mut().zip(offset).zip(self.chart.primitives.iter()) {
            let square = OWN_LENGTH * OWN_LENGTH * primitive.range * primitive.range;
            *out = shared + 0.5 * OWN * OWN * square * square / (square + gap * gap + f64::MIN_POSITIVE);
        }
        decay
    }

    /// `samples` are geometries with their gradients, nearest first, and `basis` the directions, the `shared` ones
    /// first. `None` if rounding defeats the fit.
    pub fn fit<'s, 'p: 'a>(
        chart: &'a Chart,
        samples: impl ExactSizeIterator<Item = [&'s [f64]; 2]>,
        basis: &[f64],
        shared: usize,
        stiffness: f64,
        pool: &mut Pool<'p>,
    ) -> Option<Self> {
        let (size, len, count) = (chart.center.len(), chart.primitives.len(), samples.len());
        let (directions, [values, weights]) = (basis.len() / size, [(); 2].map(|()| pool.claim(count * len)));
        let this = Self { chart, stiffness, values, weights };
        // Where the slopes of each geometry begin, and how many they are.
        let first = |i: usize| if i == 0 { 0 } else { directions + (i - 1) * shared };
        let width = |i: usize| first(i + 1) - first(i);
        let (told, mut pool) = (first(count), pool.scope());
        let [slopes, gram, residuals, offset, diagonal, column] =
            [told * len, told * told, told, len, len, len].map(|len| pool.claim(len));
        for (i, [x, gradient]) in samples.enumerate() {
            let mut pool = pool.scope();
            let (there, held, along) = (
                Values::new(chart.structure, chart.primitives, x, &mut pool),
                chart.structure.held(x, &mut pool),
                pool.claim(size),
            );
            this.values[i * len..][..len].copy_from_slice(there.values);
            this.mean(there.values, column);
            for (a, direction) in basis.chunks_exact(size).enumerate().take(width(i)) {
                let slopes = &mut slopes[(first(i) + a) * len..][..len];
                along.copy_from_slice(direction);
                held.reject(along);
                there.slopes(along, slopes);
                residuals[first(i) + a] = dot(along, gradient) - dot(slopes, column);
            }
        }

        let ([near, far], block) = (pool.several(directions), |i: usize| &slopes[first(i) * len..][..width(i) * len]);
        for (j, i) in (0..count).flat_map(|j| (j..count).map(move |i| (j, i))) {
            difference(offset, &this.values[i * len..][..len], &this.values[j * len..]);
            let outer = this.covariance(offset, diagonal);
            let (near, far) = (&mut near[..width(j)], &mut far[..width(i)]);
            project(near, block(j), offset);
            project(far, block(i), offset);
            for (b, own) in block(j).chunks_exact(len).enumerate() {
                column
                    .iter_mut()
                    .zip(own.iter().zip(&*diagonal))
                    .for_each(|(out, (slope, weight))| *out = slope * weight);
                let out = &mut gram[(first(j) + b) * told + first(i)..][..width(i)];
                project(out, block(i), column);
                add_scaled(out, -outer * near[b], far);
            }
        }
        for (i, values) in this.values.chunks_exact(len).enumerate() {
            difference(offset, values, chart.origin.values);
            let noise = NOISE + FORGETTING * dot(offset, offset);
            (first(i)..first(i + 1)).for_each(|k| gram[k * told + k] += noise * noise);
        }
        cholesky(gram, told).then_some(())?;
        solve_upper_transposed(gram, residuals);
        solve_upper(gram, residuals);
        for (i, weights) in this.weights.chunks_exact_mut(len).enumerate() {
            combine(weights, block(i), &residuals[first(i)..first(i + 1)]);
        }
        Some(this)
    }

    fn mean(&self, values: &[f64], out: &mut [f64]) {
        difference(out, values, self.chart.origin.values);
        out.iter_mut()
            .zip(self.chart.primitives.iter())
            .for_each(|(out, primitive)| *out *= self.stiffness * primitive.stiffness);
    }

    /// Writes the gradient along the constraints.
    pub fn gradient(&self, x: &[f64], out: &mut [f64], pool: Pool) {
        self.gradient_less(x, &[], out, pool);
    }

    /// The same without some constant forces on the coordinates.
    fn gradient_less(&self, x: &[f64], less: &[f64], out: &mut [f64], mut pool: Pool) {
        let (chart, len) = (self.chart, self.chart.primitives.len());
        let (here, [forces, offset, diagonal]) =
            (Values::new(chart.structure, chart.primitives, x, &mut pool), pool.several(len));
        self.mean(here.values, forces);
        for (values, weights) in self.values.chunks_exact(len).zip(self.weights.chunks_exact(len)) {
            difference(offset, here.values, values);
            let outer = self.covariance(offset, diagonal) * dot(offset, weights);
            for ((force, weight), (own, gap)) in forces.iter_mut().zip(weights).zip(diagonal.iter().zip(&*offset)) {
                *force += own * weight - outer * gap;
            }
        }
        add_scaled(forces, -1.0, less);
        here.pull(forces, out);
        chart.structure.held(x, &mut pool).reject(out);
    }

    /// Writes the covariant Hessian in the directions of `basis`, given the gradient: that along the curves which steps
    /// follow. A straight line would add the curvature of the coordinates times the forces on them.
    pub fn hessian(&self, x: &[f64], gradient: &[f64], basis: &[f64], out: &mut [f64], mut pool: Pool) {
        /// In whitened units, far below any range and far above the rounding of the fit.
        const STEP: f64 = 1e-4;
        let (count, [moved, change, rest], forces) =
            (basis.len() / x.len(), pool.several(x.len()), pool.claim(self.chart.primitives.len()));
        rest.copy_from_slice(gradient);
        self.chart.whiten_gradient(rest);
        self.chart.unwhiten(rest);
        self.chart.origin.slopes(rest, forces);
        self.gradient_less(x, forces, rest, pool.scope());
        for (direction, column) in basis.chunks_exact(x.len()).zip(out.chunks_exact_mut(count)) {
            moved.copy_from_slice(x);
            add_scaled(moved, STEP, direction);
            self.gradient_less(moved, forces, change, pool.scope());
            change.iter_mut().zip(&*rest).for_each(|(change, before)| *change = (*change - before) / STEP);
            project(column, basis, change);
        }
        super::symmetrize(out, count);
    }
}

//! ∇X projected on the vectors whose products are known, with what that leaves out.
//!
//! With V for those vectors and P for the pending rest of the basis, ∇X·V = V·H + P·B. So for a vector b = V·c + P·d, the
//! system (∇X − z)x = b has the approximate solution V(H − z)⁻¹c, with the residual d − B(H − z)⁻¹c.
//!
//! A complex vector has its real and imaginary parts in turn, which keeps a band a band.

use super::subspace::Subspace;
use crate::numerics::{Lu, Pool, accumulate, dot, eigenvalues, eigenvector, insertion_sort, norm, normalize, scale};
use crate::thresholds::CLEAR;

pub(super) struct Projection<'p> {
    /// The places of V and then of P in the basis.
    order: &'p [f64],
    pub size: usize,
    square: &'p [f64],
    coupling: &'p [f64],
}

/// A residual's length, and the place in the order of the pending vector that holds most of it.
#[derive(Clone, Copy, Default)]
pub(super) struct Residual {
    pub length: f64,
    pub pending: usize,
}

pub(super) struct RitzPair<'p> {
    value: [f64; 2],
    /// Complex, of length 1, in the components of V.
    pub vector: &'p mut [f64],
    pub residual: Residual,
    /// How many times an error of H moves the value.
    pub condition: f64,
}

impl RitzPair<'_> {
    /// Whether the residual is lost in the `blur` of the products, or moves the value by only a `fraction`. The
    /// multipliers of a map crowd at 0, so their own size counts too.
    pub fn is_accurate(&self, fraction: f64, blur: f64, is_map: bool) -> bool {
        let size = norm(&self.value).min(libm::hypot(self.value[0] + f64::from(is_map), self.value[1]));
        self.residual.length <= (fraction * size / self.condition).max(blur / CLEAR)
    }
}

/// Positive on the unstable side: the real part of a rate, or for a map the multiplier's modulus less 1.
pub(super) fn growth([real, imaginary]: [f64; 2], is_map: bool) -> f64 {
    let square = real * real + imaginary * imaginary;
    if is_map { (2.0 * real + square) / (1.0 + libm::hypot(1.0 + real, imaginary)) } else { real }
}

impl<'p> Projection<'p> {
    /// For one of these, the complex factors of a shift with an eigenvector's, and a few dozen short vectors.
    pub fn space(vectors: usize) -> usize {
        vectors.saturating_mul(vectors.saturating_mul(6).saturating_add(96))
    }

    pub fn new(subspace: &Subspace, order: &[f64], size: usize, pool: &mut Pool<'p>) -> Self {
        let (order, pending) = (pool.copy(&order[..subspace.count()]), subspace.count() - size);
        let (square, coupling) = (pool.claim(size * size), pool.claim(pending * size));
        for (j, column) in order[..size].iter().map(|&j| subspace.column(j as usize)).enumerate() {
            let entries = square[j * size..][..size].iter_mut().chain(&mut coupling[j * pending..][..pending]);
            entries.zip(&*order).for_each(|(entry, &i)| *entry = column[i as usize]);
        }
        Self { order, size, square, coupling }
    }

    /// The Ritz values by falling growth, each pair with its upper one first.
    pub fn ritz_values<'v>(&self, is_map: bool, pool: &mut Pool<'v>) -> Option<&'v [[f64; 2]]> {
        let values = pool.zeros(2 * self.size).as_chunks_mut().0;
        (self.size > 0 && eigenvalues(self.square, values, pool.scope())).then_some(())?;
        insertion_sort(values, |a, b| growth(*b, is_map).total_cmp(&growth(*a, is_map)).then(b[1].total_cmp(&a[1])));
        Some(values)
    }

    /// The factors of H − z.
    pub fn shifted<'f>(&self, [real, imaginary]: [f64; 2], pool: &mut Pool<'f>) -> Lu<'f> {
        let size = 2 * self.size;
        let matrix = pool.zeros(size * size);
        for j in 0..size {
            let column = &mut matrix[j * size..][..size];
            column[j % 2..]
                .iter_mut()
                .step_by(2)
                .zip(&self.square[j / 2 * self.size..])
                .for_each(|(to, from)| *to = *from);
            column[j] -= real;
            column[j ^ 1] = if j % 2 == 0 { -imaginary } else { imaginary };
        }
        Lu::new(matrix, size, pool)
    }

    /// `rest` less B times a complex vector.
    fn residual(&self, vector: &[f64], rest: impl Iterator<Item = f64>, mut pool: Pool) -> Residual {
        let ([real, imaginary], factors) = (pool.several(self.order.len() - self.size), pool.zeros(self.size));
        real.iter_mut().zip(rest).for_each(|(to, from)| *to = -from);
        for (part, sum) in [&mut *real, &mut *imaginary].into_iter().enumerate() {
            factors.iter_mut().enumerate().for_each(|(j, factor)| *factor = vector[2 * j + part]);
            accumulate(sum, self.coupling, sum.len(), factors);
        }
        let entry = |i: usize| libm::hypot(real[i], imaginary[i]);
        let most = (0..real.len()).fold(0, |most, i| if entry(i) > entry(most) { i } else { most });
        Residual { length: libm::hypot(norm(real), norm(imaginary)), pending: self.size + most }
    }

    /// The complex solution for a real vector, given by its components in the basis, and its residual.
    pub fn solve<'s>(&self, shifted: &Lu, components: &[f64], pool: &mut Pool<'s>) -> (&'s mut [f64], Residual) {
        let (solution, mut ordered) = (pool.zeros(2 * self.size), self.order.iter().map(|&i| components[i as usize]));
        solution.iter_mut().step_by(2).zip(&mut ordered).for_each(|(to, from)| *to = from);
        shifted.solve(solution);
        let residual = self.residual(solution, ordered, pool.scope());
        (solution, residual)
    }

    /// Equal values give different vectors of their space if their `stream` differs.
    pub fn ritz_pair<'v>(&self, value: [f64; 2], stream: usize, pool: &mut Pool<'v>) -> RitzPair<'v> {
        let [vector, left] = pool.several(2 * self.size);
        let mut scope = pool.scope();
        let found = eigenvector(self.square, self.size, value, stream as u64, &mut scope);
        vector.iter_mut().step_by(2 * self.size / found.len()).zip(&*found).for_each(|(to, from)| *to = *from);
        // From the right vector, the iteration finds the left one that belongs to it even if the value is multiple.
        left.copy_from_slice(vector);
        let mut scope = pool.scope();
        self.shifted([value[0] + f64::EPSILON * norm(self.square), value[1]], &mut scope).solve_transposed(left);
        normalize(left);
        let turned: f64 =
            left.chunks_exact(2).zip(vector.chunks_exact(2)).map(|(a, b)| a[0] * b[1] - a[1] * b[0]).sum();
        let residual = self.residual(vector, core::iter::empty(), pool.scope());
        RitzPair { value, condition: 1.0 / libm::hypot(dot(left, vector), turned), vector, residual }
    }

    /// The least singular value of H − z: the smallest change of H that would make z an eigenvalue.
    pub fn least_change(&self, at: [f64; 2], mut pool: Pool) -> f64 {
        let [left, right] = pool.several(2 * self.size);
        self.shifted(at, &mut pool).weakest(left, right)
    }

    /// How far a `change` of H could move a Ritz value. The condition overstates that where values coincide, as in a
    /// chain of equal rates, so the circle is shrunk while the change could not reach it.
    pub fn reach(&self, pair: &RitzPair, change: f64, mut pool: Pool) -> f64 {
        let ([real, imaginary], mut reach) = (pair.value, pair.condition * change);
        let mut is_beyond = |r: f64| {
            let circle = [[real + r, imaginary], [real - r, imaginary], [real, imaginary + r], [real, imaginary - r]];
            circle.into_iter().all(|at| self.least_change(at, pool.scope()) > change)
        };
        while reach.is_finite() && reach > CLEAR * change && is_beyond(0.5 * reach) {
            reach *= 0.5;
        }
        reach
    }

    /// Writes the real (0) or the imaginary (1) part of a complex vector, times `factor`, as components in the basis.
    pub fn write_part(&self, vector: &[f64], part: usize, factor: f64, out: &mut [f64]) {
        out.fill(0.0);
        self.order.iter().zip(vector.chunks_exact(2)).for_each(|(&i, entry)| out[i as usize] = entry[part]);
        scale(out, factor);
    }
}

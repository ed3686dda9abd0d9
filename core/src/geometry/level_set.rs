//! A level set as a graph over its tangent space at a base point: ψ(u) = base + T u + N ν(u).
//!
//! The constraints' Jacobian is factored once, at the base. Everything else iterates with that factor, so a point
//! costs O(n²) however many constraints there are, and the chart ends where the iteration stops contracting.

use super::differences::Differentiable;
use super::{Attempt, Fault, Frame};
use crate::numerics::{
    Pool, accumulate, add_scaled, all_finite, combine, complete_basis, norm, orthonormalize, project, scale,
    solve_upper, solve_upper_transposed,
};
use crate::thresholds::{CANCELLED, HALF_DIGITS, MOST_ITERATIONS};

/// A correction above this fraction of the last one has stopped contracting.
const CONTRACTION: f64 = 0.7;

pub(crate) struct LevelSet<'a> {
    pub constraints: Differentiable<'a>,
    base: &'a [f64],
    normals: &'a [f64],
    tangents: &'a [f64],
    /// The constraints' gradients at the base are N times this upper triangle.
    upper: &'a [f64],
}

/// Repeats `correct`, which returns the size of its correction, down to rounding error in numbers of size `magnitude`.
fn converge(magnitude: f64, mut correct: impl FnMut() -> f64) -> Attempt {
    let (mut last, mut largest) = (f64::INFINITY, magnitude);
    for _ in 0..MOST_ITERATIONS {
        let size = correct();
        if !size.is_finite() {
            return Err(Fault::NotFinite);
        }
        largest = largest.max(size);
        if size <= 2.0 * f64::EPSILON * largest {
            return Ok(());
        }
        if size > CONTRACTION * last {
            return if size <= CANCELLED * largest { Ok(()) } else { Err(Fault::Singular) };
        }
        last = size;
    }
    Err(Fault::Singular)
}

impl<'a> LevelSet<'a> {
    pub fn new(constraints: Differentiable<'a>, base: &[f64], m: usize, pool: &mut Pool<'a>) -> Attempt<Self> {
        let (n, count) = (base.len(), base.len() - m);
        let (basis, upper) = (pool.zeros(n * n), pool.zeros(count * count));
        constraints.jacobian(base, &mut basis[..n * count], pool.scope());
        if !all_finite(basis) {
            return Err(Fault::NotFinite);
        }
        if !(orthonormalize(&mut basis[..n * count], n, upper, pool.scope()) > HALF_DIGITS) {
            return Err(Fault::Singular);
        }
        complete_basis(basis, n, count, pool.scope());
        let (normals, tangents) = basis.split_at(n * count);
        Ok(Self { constraints, base: pool.copy(base), normals, tangents, upper })
    }

    fn count(&self) -> usize {
        self.normals.len() / self.base.len()
    }

    /// Moves `vector` along the normals by what would cancel `excess` at the base. Returns the distance moved.
    fn cancel(&self, vector: &mut [f64], excess: &mut [f64]) -> f64 {
        solve_upper_transposed(self.upper, excess);
        scale(excess, -1.0);
        accumulate(vector, self.normals, vector.len(), excess);
        norm(excess)
    }

    /// Writes Newton's step from the base towards the level set.
    pub fn newton_step(&self, step: &mut [f64], mut pool: Pool) {
        let excess = pool.zeros(self.count());
        self.constraints.value(self.base, excess, pool);
        step.fill(0.0);
        self.cancel(step, excess);
    }

    pub fn gap(&self, point: &[f64], mut pool: Pool) -> f64 {
        let excess = pool.zeros(self.count());
        self.constraints.value(point, excess, pool);
        solve_upper_transposed(self.upper, excess);
        norm(excess)
    }

    /// Moves `vector` along the normals until gradientsᵀ · vector + offset = 0.
    fn satisfy(&self, vector: &mut [f64], gradients: &[f64], offset: &[f64], mut pool: Pool) -> Attempt {
        let excess = pool.zeros(self.count());
        converge(norm(vector), || {
            project(excess, gradients, vector);
            add_scaled(excess, 1.0, offset);
            self.cancel(vector, excess)
        })
    }

    pub fn embed(&self, u: &[f64], frame: &mut Frame, length: f64, mut pool: Pool) -> Attempt {
        let n = self.base.len();
        let excess = pool.zeros(self.count());
        frame.point.copy_from_slice(self.base);
        accumulate(frame.point, self.tangents, n, u);
        converge(norm(frame.point) + length, || {
            self.constraints.value(frame.point, excess, pool.scope());
            self.cancel(frame.point, excess)
        })?;
        let gradients = pool.claim(self.normals.len());
        self.constraints.jacobian(frame.point, gradients, pool.scope());
        frame.basis.copy_from_slice(self.tangents);
        for column in frame.basis.chunks_exact_mut(n) {
            self.satisfy(column, gradients, &[], pool.scope())?;
        }
        frame.factor(pool)
    }

    /// Differentiating c(ψ(u)) = 0 twice gives Dc · D²ψ(a, b) = −D²c(Ja, Jb), and D²ψ lies along the normals.
    pub fn curvature(&self, frame: &Frame, a: &[f64], b: &[f64], out: &mut [f64], mut pool: Pool) -> Attempt {
        let (gradients, second) = (pool.claim(self.normals.len()), pool.zeros(self.count()));
        frame.push(a, out, pool.scope());
        self.constraints.jacobian_along(frame.point, out, gradients, pool.scope());
        frame.push(b, out, pool.scope());
        project(second, gradients, out);
        self.constraints.jacobian(frame.point, gradients, pool.scope());
        out.fill(0.0);
        self.satisfy(out, gradients, second, pool)
    }

    /// Adds ⟨D²ψ, normal⟩ in the frame: minus the constraints' Hessians, weighted by Lagrange multipliers.
    pub fn add_shape(&self, frame: &Frame, normal: &[f64], jacobian: &mut [f64], mut pool: Pool) -> Attempt {
        let (n, m) = (self.base.len(), self.base.len() - self.count());
        let [multipliers, change] = pool.several(self.count());
        let (gradients, rest, column) = (pool.claim(self.normals.len()), pool.zeros(n), pool.zeros(m));
        self.constraints.jacobian(frame.point, gradients, pool.scope());
        converge(norm(normal), || {
            rest.copy_from_slice(normal);
            accumulate(rest, gradients, n, multipliers);
            project(change, self.normals, rest);
            let size = norm(change);
            solve_upper(self.upper, change);
            add_scaled(multipliers, -1.0, change);
            size
        })?;
        for (axis, sum) in frame.basis.chunks_exact(n).zip(jacobian.chunks_exact_mut(m)) {
            self.constraints.jacobian_along(frame.point, axis, gradients, pool.scope());
            combine(rest, gradients, multipliers);
            project(column, frame.basis, rest);
            add_scaled(sum, 1.0, column);
        }
        Ok(())
    }
}

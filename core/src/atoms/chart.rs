//! Internal coordinates around one geometry: their metric, and steps that are straight in them.
//!
//! With B the gradients of the coordinates, the metric is BᵀB = RᵀR. A displacement d is *whitened* as Rd, and a
//! gradient g as R⁻ᵀg.

use super::primitive::{Gradient, Primitive, Primitives};
use super::structure::{Counts, Span};
use super::{Structure, Vector, add_to_atom, longest};
use crate::numerics::{Pool, add_scaled, cholesky, difference, dot, solve_upper, solve_upper_transposed};

/// Rounds of the chord method that bend a step. Within the trust radius each leaves a small part of the error.
const CORRECTIONS: usize = 4;
/// A coordinate depends on up to four atoms.
const GRADIENT_LEN: usize = 12;

/// The values and gradients of all coordinates at one geometry.
pub(super) struct Values<'a> {
    primitives: Primitives<'a>,
    pub values: &'a mut [f64],
    gradients: &'a mut [[f64; GRADIENT_LEN]],
}

impl<'a> Values<'a> {
    pub const fn space(primitives: usize) -> usize {
        (1 + GRADIENT_LEN) * primitives
    }

    pub fn new<'p: 'a>(structure: &Structure, primitives: Primitives<'a>, x: &[f64], pool: &mut Pool<'p>) -> Self {
        let (values, gradients) =
            (pool.claim(primitives.len()), pool.claim(GRADIENT_LEN * primitives.len()).as_chunks_mut().0);
        for (primitive, (value, stored)) in primitives.iter().zip(values.iter_mut().zip(&mut *gradients)) {
            let gradient;
            (*value, gradient) = primitive.evaluate(structure, x);
            *stored = core::array::from_fn(|i| gradient[i / 3][i % 3]);
        }
        Self { primitives, values, gradients }
    }

    pub fn each(&self) -> impl Iterator<Item = (Primitive, Gradient)> {
        let gradients = self
            .gradients
            .iter()
            .map(|stored| core::array::from_fn(|i| Vector::from_column_slice(&stored[3 * i..][..3])));
        self.primitives.iter().zip(gradients)
    }

    /// `out = B · along`.
    pub fn slopes(&self, along: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(self.each())
            .for_each(|(out, (primitive, gradient))| *out = primitive.slope(&gradient, along));
    }

    /// `out = Bᵀ · factors`.
    pub fn pull(&self, factors: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.each().zip(factors).for_each(|((primitive, gradient), factor)| primitive.pull(&gradient, *factor, out));
    }
}

pub(super) struct Chart<'a> {
    pub structure: &'a Structure<'a>,
    pub primitives: Primitives<'a>,
    pub center: &'a [f64],
    pub origin: Values<'a>,
    /// The unit of length.
    size: f64,
    root: &'a [f64],
    /// Whitened: the directions in which atoms may not move, or move as a whole. The caller may add others after them.
    pub span: Span<'a>,
    pub held: usize,
}

impl<'a> Chart<'a> {
    /// With room for `more` directions in the span.
    pub fn space(counts: Counts, primitives: usize, more: usize) -> usize {
        Values::space(primitives) + counts.size() * (counts.size() + more) + counts.span_space()
    }

    /// `None` if the geometry is degenerate, as where two atoms coincide.
    pub fn new<'p: 'a>(
        structure: &'a Structure,
        primitives: Primitives<'a>,
        center: &'a [f64],
        size: f64,
        more: usize,
        pool: &mut Pool<'p>,
    ) -> Option<Self> {
        let (len, origin) = (center.len(), Values::new(structure, primitives, center, pool));
        let root = pool.zeros(len * len);
        for (primitive, gradient) in origin.each() {
            for (&atom, part) in primitive.members().iter().zip(&gradient).filter(|&(&atom, _)| 3 * atom < len) {
                for (axis, column) in root[3 * atom * len..].chunks_exact_mut(len).take(3).enumerate() {
                    primitive
                        .members()
                        .iter()
                        .zip(&gradient)
                        .for_each(|(&other, own)| add_to_atom(column, other, &(own * part[axis])));
                }
            }
        }
        cholesky(root, len).then_some(())?;
        let (mut span, vector) = (Span::new(len, structure.counts.most_held() + more, pool), pool.claim(len));
        let mut hold = |normal: &mut [f64]| {
            solve_upper_transposed(root, normal);
            span.add(normal);
        };
        structure.rigid_motions(center, vector, &mut hold);
        structure.normals(center, vector, &mut hold);
        Some(Self { structure, primitives, center, origin, size, root, held: span.count, span })
    }

    pub fn whiten_gradient(&self, gradient: &mut [f64]) {
        solve_upper_transposed(self.root, gradient);
        for held in self.span.columns().chunks_exact(gradient.len()).take(self.held) {
            add_scaled(gradient, -dot(held, gradient), held);
        }
    }

    pub fn unwhiten(&self, displacement: &mut [f64]) {
        solve_upper(self.root, displacement);
    }

    /// Writes the whitened displacement that best gives these changes of the coordinates.
    pub fn whiten_changes(&self, changes: &[f64], out: &mut [f64]) {
        self.origin.pull(changes, out);
        self.whiten_gradient(out);
    }

    /// How far a step goes, as the largest fraction of a coordinate's range, or of the unit of length for an atom.
    pub fn step_length(&self, changes: &[f64], displacement: &[f64]) -> f64 {
        let fractions = self.primitives.iter().zip(changes).filter(|(primitive, _)| primitive.range > 0.0);
        fractions
            .map(|(primitive, change)| change.abs() / primitive.range)
            .fold(longest(displacement) / self.size, f64::max)
    }

    /// The same from the center to a geometry.
    pub fn step_length_to(&self, x: &[f64], mut pool: Pool) -> f64 {
        let (there, displacement) = (Values::new(self.structure, self.primitives, x, &mut pool), pool.claim(x.len()));
        add_scaled(there.values, -1.0, self.origin.values);
        difference(displacement, x, self.center);
        self.step_length(there.values, displacement)
    }

    /// Moves `x` so that the coordinates change as they begin to along `step`.
    pub fn advance(&self, x: &mut [f64], step: &[f64], mut pool: Pool) {
        let (target, correction) = (pool.claim(self.primitives.len()), pool.claim(x.len()));
        for round in 0..=CORRECTIONS {
            let mut pool = pool.scope();
            let here = Values::new(self.structure, self.primitives, x, &mut pool);
            if round == 0 {
                here.slopes(step, target);
                add_scaled(target, 1.0, here.values);
                correction.copy_from_slice(step);
            } else {
                here.values.iter_mut().zip(&*target).for_each(|(value, target)| *value = target - *value);
                self.whiten_changes(here.values, correction);
                self.unwhiten(correction);
                // A correction as long as the step shows that the chord method fails.
                if !(longest(correction) < 0.5 * longest(step)) {
                    break;
                }
            }
            add_scaled(x, 1.0, correction);
        }
        self.structure.restore_bonds(x);
    }
}

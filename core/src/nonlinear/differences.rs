//! The rules of finite differences: how long a step is beside the noise, to which side it goes, and the stencils.
//!
//! Whoever needs ∇X keeps its own schedule of evaluations, since a caller may answer them in batches.

use crate::numerics::Pool;

/// The step of a forward difference suits answers with eight digits, until they are known to have fewer.
const SHORTEST_FORWARD: f64 = 1e-4;
/// No difference spans more than this fraction of a range. It sees through any noise that leaves a slope to be seen.
pub(crate) const WIDE_SPACING: f64 = 0.3;
/// Near the fifth root of the rounding error, where the two errors of the fourth-order stencil balance.
const SHORTEST_CENTRAL: f64 = 2e-3;

/// The step of a forward difference, as a fraction of the length scale, for values with this relative error.
pub(crate) fn forward_spacing(precision: f64) -> f64 {
    (2.0 * libm::sqrt(precision)).clamp(SHORTEST_FORWARD, WIDE_SPACING)
}

/// The same for [`Stencil::FOURTH_ORDER`].
pub(crate) fn central_spacing(precision: f64) -> f64 {
    SHORTEST_CENTRAL.max(libm::pow(precision, 0.2))
}

/// The sign of a one-sided step from `x`. It goes up, unless the walls leave less than is `wanted` there, and more below.
pub(crate) fn roomier_side(x: f64, [low, high]: [f64; 2], wanted: f64) -> f64 {
    if high - x >= (x - low).min(wanted) { 1.0 } else { -1.0 }
}

/// Writes a function's values at a point.
type Values<'a> = dyn Fn(&[f64], &mut [f64], Pool) + 'a;

/// The offsets and weights of a central difference.
#[derive(Clone, Copy)]
pub(crate) struct Stencil(pub &'static [(f64, f64)]);

impl Stencil {
    pub const SECOND_ORDER: Self = Self(&[(-1.0, -0.5), (1.0, 0.5)]);
    pub const FOURTH_ORDER: Self =
        Self(&[(-2.0, 1.0 / 12.0), (2.0, -1.0 / 12.0), (-1.0, -2.0 / 3.0), (1.0, 2.0 / 3.0)]);

    /// Writes one gradient after another, for each output of `function`. Returns the evaluations used.
    pub fn jacobian(
        self,
        function: &Values,
        at: &[f64],
        spacing: &dyn Fn(usize) -> f64,
        out: &mut [f64],
        mut pool: Pool,
    ) -> usize {
        out.fill(0.0);
        let (shifted, value) = (pool.copy(at), pool.zeros(out.len() / at.len()));
        for (j, &middle) in at.iter().enumerate() {
            // A spacing that is exact at this position keeps large offsets out of the error.
            let spacing = (middle + spacing(j)) - middle;
            for (offset, weight) in self.0 {
                shifted[j] = middle + offset * spacing;
                function(shifted, value, pool.scope());
                out[j..].iter_mut().step_by(at.len()).zip(&*value).for_each(|(sum, v)| *sum += weight * v / spacing);
            }
            shifted[j] = middle;
        }
        self.0.len() * at.len()
    }
}

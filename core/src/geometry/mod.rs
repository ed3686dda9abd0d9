//! What a chart offers; the metric and the connection; flat, parameterized and level-set charts.

mod differences;
mod exact;
mod frame;
mod known;
mod level_set;
mod projection;

#[cfg(test)]
mod tests;

pub(crate) use differences::{Differentiable, Role};
pub(crate) use exact::{EvaluationBudget, ExactChart, argument, evaluate};
pub(crate) use frame::{Frame, Jet};
pub(crate) use known::{COORDINATE_LENGTH, KnownSurface};
pub(crate) use projection::{locate, settle_on};

use crate::dimensions::Dimensions;
use crate::numerics::Pool;

/// Why a chart could not be evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    NotFinite,
    /// The coordinates or the constraints lose rank.
    Singular,
    /// The field's evaluations are used up.
    Budget,
    /// The field changes a total that the search holds.
    BrokenTotal,
}

pub(crate) type Attempt<T = ()> = Result<T, Fault>;

/// A piece of the manifold, as a map ψ from m coordinates to Rⁿ.
pub(crate) trait Surface {
    fn dimensions(&self) -> Dimensions;

    /// Fills the point, the tangent frame and the metric at `u`.
    fn embed(&self, u: &[f64], frame: &mut Frame, pool: Pool) -> Attempt;

    /// Writes D²ψ(a, b) at `u`, where `frame` is that of `u`.
    fn curvature(&self, u: &[f64], frame: &Frame, a: &[f64], b: &[f64], out: &mut [f64], pool: Pool) -> Attempt;

    /// Writes the Christoffel symbols applied to two coordinate vectors: Γ(a, b) = g⁻¹ Jᵀ D²ψ(a, b).
    fn christoffel(&self, u: &[f64], frame: &Frame, a: &[f64], b: &[f64], out: &mut [f64], mut pool: Pool) -> Attempt {
        let second = pool.zeros(frame.point.len());
        self.curvature(u, frame, a, b, second, pool)?;
        frame.pull(second, out);
        Ok(())
    }
}

/// How far a chart's values at one place may be from the truth, beyond rounding.
#[derive(Clone, Copy, Default)]
pub(crate) struct Uncertainty {
    /// In the field's units.
    pub field: f64,
    /// The angle by which a bearing carried this far may be off.
    pub bearing: f64,
    /// In units of length.
    pub point: f64,
    /// Whether the place lies beyond what the chart covers.
    pub outside: bool,
}

/// A surface with the field on it: all that the tracer sees, whether the chart is exact or learned.
pub(crate) trait Chart: Surface {
    /// The space that any of its calls needs.
    fn space(&self) -> usize;

    /// Fills the frame, the field and its covariant derivative at `u`.
    fn jet(&self, u: &[f64], jet: &mut Jet, pool: Pool) -> Attempt;

    /// The uncertainty at `u`, where `jet` is that of `u`.
    fn uncertainty(&self, u: &[f64], jet: &Jet, pool: Pool) -> Uncertainty;

    /// The fraction of the field's uncertainty that lies along an ambient unit vector.
    fn uncertainty_fraction(&self, _direction: &[f64], _pool: Pool) -> f64 {
        1.0
    }
}

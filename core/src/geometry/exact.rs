//! A field given by functions, on a manifold given by formulas.
//!
//! For an ambient vector W with tangent part X, ∇X = Eᵀ DW E + ⟨D²ψ, W − X⟩. A potential is the case W = −∂E.

use super::differences::{Differentiable, Role};
use super::known::{KnownSurface, Shape};
use super::{Attempt, Chart, Fault, Frame, Jet, Surface, Uncertainty};
use crate::dimensions::Dimensions;
use crate::numerics::{
    Pool, add_scaled, combine, norm, project, scale, solve_upper, solve_upper_transposed, transpose,
};
use crate::system::{Field, System};
use core::cell::Cell;

/// Differences of an energy also lose digits to its own size, with this weight.
const ENERGY_WEIGHT: f64 = 0.1;

/// Counts the field's evaluations against a limit.
pub(crate) struct EvaluationBudget {
    used: Cell<u64>,
    limit: u64,
}

impl EvaluationBudget {
    pub fn new(used: u64, limit: u64) -> Self {
        Self { used: Cell::new(used), limit }
    }

    pub fn used(&self) -> u64 {
        self.used.get()
    }

    pub fn covers(&self, count: usize) -> bool {
        count as u64 <= self.limit.saturating_sub(self.used())
    }

    pub fn admit(&self) -> Attempt {
        if self.used() < self.limit { Ok(()) } else { Err(Fault::Budget) }
    }

    pub fn count(&self, field: &Differentiable) {
        self.used.set(self.used() + 1 + field.extra_points.take());
    }
}

fn function<'a>(system: &System<'a>, length: f64) -> Attempt<Differentiable<'a>> {
    let (function, role) = match system.field {
        Field::Components(function) => (function, Role::Components),
        Field::Potential(function) => (function, Role::Potential),
        Field::Asked => return Err(Fault::Budget),
    };
    Ok(Differentiable::new(function, role, system.coordinates, length))
}

/// What the field's function is called with: the point, and then `u` if the system asks for it.
pub(crate) fn argument<'p>(system: &System, point: &[f64], u: &[f64], pool: &mut Pool<'p>) -> &'p [f64] {
    let u = if system.field_reads_coordinates { u } else { &[] };
    let argument = pool.zeros(point.len() + u.len());
    argument.iter_mut().zip(point.iter().chain(u)).for_each(|(slot, value)| *slot = *value);
    argument
}

/// The frame's components of a covector on the argument.
fn restrict(frame: &Frame, covector: &[f64], components: &mut [f64], mut pool: Pool) {
    let (ambient, in_coordinates) = covector.split_at(frame.point.len());
    project(components, frame.basis, ambient);
    if !in_coordinates.is_empty() {
        let extra = pool.copy(in_coordinates);
        solve_upper_transposed(frame.root, extra);
        add_scaled(components, 1.0, extra);
    }
}

/// Writes the field's ambient vector at a point, without derivatives, and returns the energy if there is one.
/// `on` holds the point's coordinates and frame if the manifold is known; the vector is then tangent.
pub(crate) fn evaluate(
    system: &System,
    length: f64,
    budget: &EvaluationBudget,
    point: &[f64],
    on: Option<(&[f64], &Frame)>,
    vector: &mut [f64],
    mut pool: Pool,
) -> Attempt<Option<f64>> {
    let field = function(system, length)?;
    let is_potential = field.role == Role::Potential;
    let at = argument(system, point, on.map_or(&[], |(u, _)| u), &mut pool);
    let (covector, mut energy) = (pool.zeros(at.len()), [0.0]);
    if is_potential {
        field.value(at, &mut energy, pool.scope());
        field.jacobian(at, covector, pool.scope());
        scale(covector, -1.0);
    } else {
        field.value(at, &mut covector[..point.len()], pool.scope());
    }
    budget.count(&field);
    match on {
        Some((u, frame)) => {
            let components = pool.zeros(u.len());
            restrict(frame, covector, components, pool);
            combine(vector, frame.basis, components);
        }
        None => vector.copy_from_slice(&covector[..point.len()]),
    }
    Ok(is_potential.then_some(energy[0]))
}

pub(crate) struct ExactChart<'a> {
    surface: &'a KnownSurface<'a>,
    system: &'a System<'a>,
    field: Differentiable<'a>,
    budget: &'a EvaluationBudget,
}

impl<'a> ExactChart<'a> {
    pub fn new(surface: &'a KnownSurface<'a>, system: &'a System<'a>, budget: &'a EvaluationBudget) -> Attempt<Self> {
        Ok(Self { field: function(system, surface.length)?, surface, system, budget })
    }

    fn is_whole_space(&self) -> bool {
        matches!(self.surface.shape, Shape::Flat)
    }

    /// Writes how the field's argument moves along the frame's axis `j`.
    fn axis(frame: &Frame, j: usize, out: &mut [f64]) {
        let n = frame.point.len();
        let (ambient, coordinates) = out.split_at_mut(n);
        ambient.copy_from_slice(&frame.basis[j * n..][..n]);
        if !coordinates.is_empty() {
            coordinates.fill(0.0);
            coordinates[j] = 1.0;
            solve_upper(frame.root, coordinates);
        }
    }

    fn differentiate_potential(&self, at: &[f64], jet: &mut Jet, ambient: &mut [f64], mut pool: Pool) {
        let [covector, axis] = pool.several(at.len());
        let mut energy = [0.0];
        self.field.value(at, &mut energy, pool.scope());
        jet.energy = Some(energy[0]);
        self.field.jacobian(at, covector, pool.scope());
        scale(covector, -1.0);
        ambient.copy_from_slice(&covector[..ambient.len()]);
        restrict(&jet.frame, covector, jet.field, pool.scope());
        for (j, column) in jet.jacobian.chunks_exact_mut(jet.field.len()).enumerate() {
            Self::axis(&jet.frame, j, axis);
            self.field.jacobian_along(at, axis, covector, pool.scope());
            if self.is_whole_space() {
                column.copy_from_slice(covector);
            } else {
                restrict(&jet.frame, covector, column, pool.scope());
            }
            scale(column, -1.0);
        }
    }

    fn differentiate_components(&self, at: &[f64], jet: &mut Jet, ambient: &mut [f64], mut pool: Pool) {
        let Dimensions { n, m } = self.dimensions();
        jet.energy = None;
        self.field.value(at, ambient, pool.scope());
        project(jet.field, jet.frame.basis, ambient);
        if self.is_whole_space() {
            self.field.jacobian(at, jet.jacobian, pool);
            transpose(jet.jacobian, n);
            return;
        }
        let (rows, axis, change) = (pool.claim(n * at.len()), pool.zeros(at.len()), pool.zeros(n));
        self.field.jacobian(at, rows, pool);
        for (j, column) in jet.jacobian.chunks_exact_mut(m).enumerate() {
            Self::axis(&jet.frame, j, axis);
            project(change, rows, axis);
            project(column, jet.frame.basis, change);
        }
    }
}

impl Surface for ExactChart<'_> {
    fn dimensions(&self) -> Dimensions {
        self.surface.dimensions()
    }

    fn embed(&self, u: &[f64], frame: &mut Frame, pool: Pool) -> Attempt {
        self.surface.embed(u, frame, pool)
    }

    fn curvature(&self, u: &[f64], frame: &Frame, a: &[f64], b: &[f64], out: &mut [f64], pool: Pool) -> Attempt {
        self.surface.curvature(u, frame, a, b, out, pool)
    }
}

impl Chart for ExactChart<'_> {
    fn space(&self) -> usize {
        KnownSurface::space(self.dimensions())
    }

    fn jet(&self, u: &[f64], jet: &mut Jet, pool: Pool) -> Attempt {
        let mut pool = pool.within(self.space());
        self.budget.admit()?;
        self.embed(u, &mut jet.frame, pool.scope())?;
        let at = argument(self.system, jet.frame.point, u, &mut pool);
        let ambient = pool.zeros(jet.frame.point.len());
        if self.field.role == Role::Potential {
            self.differentiate_potential(at, jet, ambient, pool.scope());
        } else {
            self.differentiate_components(at, jet, ambient, pool.scope());
        }
        self.budget.count(&self.field);
        jet.keep_normal(ambient);
        self.surface.add_shape(u, ambient, jet, pool)?;
        jet.check()
    }

    fn uncertainty(&self, _u: &[f64], jet: &Jet, _pool: Pool) -> Uncertainty {
        /// The relative error that differences leave in a potential's gradient, and in the tangent space.
        const STENCIL_ERROR: f64 = 1e-11;
        let mut uncertainty = Uncertainty::default();
        if self.field.role == Role::Potential && self.field.differenced.get() {
            let length = self.surface.length;
            uncertainty.field = STENCIL_ERROR
                * (norm(jet.jacobian) * length + ENERGY_WEIGHT * jet.energy.unwrap_or(0.0).abs() / length);
        }
        let tilt = if self.surface.is_differenced() { STENCIL_ERROR } else { 2.0 * Jet::ROUNDING };
        uncertainty.field += tilt * jet.normal;
        uncertainty
    }
}

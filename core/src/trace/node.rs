//! A point of an isocline in a chart: its tangent, and the corrector that returns it to the curve X = λV.

use super::course::Course;
use crate::geometry::{Attempt, Chart, Fault, Jet};
use crate::numerics::{Cubic, Pool, Qr, add_scaled, combine, dot, norm, normalize, project, scale};

/// (I − vvᵀ)A.
fn across<'p>(gradient: &[f64], v: &[f64], pool: &mut Pool<'p>) -> &'p mut [f64] {
    let matrix = pool.copy(gradient);
    matrix.chunks_exact_mut(v.len()).for_each(|column| add_scaled(column, -dot(v, column), v));
    matrix
}

/// Turns `z` into the unit kernel of (I − vvᵀ)A, and keeps its orientation.
pub(crate) fn isocline_tangent(gradient: &[f64], v: &[f64], z: &mut [f64], mut pool: Pool) {
    if normalize(z) == 0.0 {
        z[0] = 1.0;
    }
    let matrix = across(gradient, v, &mut pool);
    // If nothing is left of the matrix, every direction is an isocline's, and rounding must not choose.
    if norm(matrix) > 1e-11 * norm(gradient) {
        Qr::new(matrix, v.len(), norm(gradient), &mut pool).inverse_iteration(z, 2);
    }
}

/// (I − vvᵀ)A + ‖A‖vzᵀ. It is regular except where isoclines cross, and solves for steps orthogonal to z.
pub(crate) struct Bordered<'a>(Qr<'a>, &'a [f64]);

impl<'a> Bordered<'a> {
    pub fn new(gradient: &[f64], v: &'a [f64], z: &[f64], pool: &mut Pool<'a>) -> Self {
        let (matrix, size) = (across(gradient, v, pool), norm(gradient));
        matrix.chunks_exact_mut(v.len()).zip(z).for_each(|(column, z)| add_scaled(column, size * z, v));
        Self(Qr::new(matrix, v.len(), size, pool), v)
    }

    /// Turns a field vector into the step that cancels its part across the bearing.
    pub fn cancel(&self, field: &mut [f64]) {
        add_scaled(field, -dot(field, self.1), self.1);
        scale(field, -1.0);
        self.0.solve(field);
    }

    /// The smallest singular value.
    pub fn separation(&self, mut pool: Pool) -> f64 {
        let probe = pool.zeros(self.1.len());
        // Any start will do that no symmetry makes orthogonal to the singular vector.
        probe.iter_mut().enumerate().for_each(|(i, entry)| *entry = libm::sin(1.0 + (i * i) as f64));
        self.0.inverse_iteration(probe, 4)
    }
}

pub(super) struct Node<'a> {
    pub u: &'a mut [f64],
    /// V in coordinates.
    pub bearing: &'a mut [f64],
    pub jet: Jet<'a>,
    /// V and Z in the frame.
    pub v: &'a mut [f64],
    pub z: &'a mut [f64],
    /// du/ds and dV/ds in coordinates.
    pub velocity: &'a mut [f64],
    pub swing: &'a mut [f64],
    /// λ and dλ/ds.
    pub level: f64,
    pub slope: f64,
}

impl<'a> Node<'a> {
    pub fn new(chart: &dyn Chart, pool: &mut Pool<'a>) -> Self {
        let [u, bearing, v, z, velocity, swing] = pool.several(chart.dimensions().1);
        Self { u, bearing, jet: Jet::new(chart.dimensions(), pool), v, z, velocity, swing, level: 0.0, slope: 0.0 }
    }

    /// The node at which the course stands.
    pub fn resume(&mut self, chart: &dyn Chart, course: &Course, mut pool: Pool) -> Attempt {
        self.u.copy_from_slice(course.u);
        chart.jet(self.u, &mut self.jet, pool.scope())?;
        self.jet.frame.pull(course.bearing, self.bearing);
        self.orient(chart, course.tangent, pool)
    }

    /// Fills the rest from `u` and `bearing`. The tangent is oriented along the ambient vector `guide`.
    pub fn evaluate(&mut self, chart: &dyn Chart, guide: &[f64], mut pool: Pool) -> Attempt {
        chart.jet(self.u, &mut self.jet, pool.scope())?;
        self.orient(chart, guide, pool)
    }

    /// As `evaluate`, with the jet already in place.
    pub fn orient(&mut self, chart: &dyn Chart, guide: &[f64], mut pool: Pool) -> Attempt {
        let frame = &self.jet.frame;
        frame.to_components(self.bearing, self.v);
        if !(normalize(self.v) > 0.0) {
            return Err(Fault::Singular);
        }
        frame.to_coordinates(self.v, self.bearing);
        project(self.z, frame.basis, guide);
        isocline_tangent(self.jet.gradient, self.v, self.z, pool.scope());
        frame.to_coordinates(self.z, self.velocity);
        chart.christoffel(self.u, frame, self.velocity, self.bearing, self.swing, pool)?;
        scale(self.swing, -1.0);
        (self.level, self.slope) = (dot(self.v, self.jet.field), self.jet.rate(self.v, self.z));
        if self.slope.is_finite() && norm(self.swing).is_finite() { Ok(()) } else { Err(Fault::NotFinite) }
    }

    /// The node at the share `t` of a step, by interpolation.
    pub fn between(&mut self, t: f64, [start, end]: [&Node; 2], span: f64) {
        Cubic::between(t, [start.u, start.velocity, end.u, end.velocity], span, self.u);
        Cubic::between(t, [start.bearing, start.swing, end.bearing, end.swing], span, self.bearing);
    }

    pub fn tangent(&self, ambient: &mut [f64]) {
        combine(ambient, self.jet.frame.basis, self.z);
    }

    /// |X − λV|.
    pub fn misalignment(&self, mut pool: Pool) -> f64 {
        let rest = pool.copy(self.jet.field);
        add_scaled(rest, -self.level, self.v);
        norm(rest)
    }

    pub fn separation(&self, mut pool: Pool) -> f64 {
        let mut pool = pool.scope();
        Bordered::new(self.jet.gradient, self.v, self.z, &mut pool).separation(pool)
    }

    /// Newton's method on X = λV, across the curve. False if it does not settle to `precision` within `reach`.
    pub fn correct(
        &mut self,
        chart: &dyn Chart,
        guide: &[f64],
        (precision, reach): (f64, f64),
        mut pool: Pool,
    ) -> Attempt<bool> {
        let [shift, step, turn] = pool.several(self.u.len());
        let mut moved = 0.0;
        for _ in 0..6 {
            if self.misalignment(pool.scope()) <= self.jet.rounding(0.0) {
                return Ok(true);
            }
            shift.copy_from_slice(self.jet.field);
            Bordered::new(self.jet.gradient, self.v, self.z, &mut pool.scope()).cancel(shift);
            let size = norm(shift);
            moved += size;
            if size <= precision {
                return Ok(true);
            }
            if !(moved <= reach) {
                return Ok(false);
            }
            self.jet.frame.to_coordinates(shift, step);
            chart.christoffel(self.u, &self.jet.frame, step, self.bearing, turn, pool.scope())?;
            add_scaled(self.u, 1.0, step);
            add_scaled(self.bearing, -1.0, turn);
            self.evaluate(chart, guide, pool.scope())?;
        }
        Ok(false)
    }
}

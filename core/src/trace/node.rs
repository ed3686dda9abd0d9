//! A point of an isocline in a chart: its tangent, and the corrector that returns it to the curve X = λV.
//!
//! The corrector is Newton's method in the plane normal to the tangent, as in Keller's pseudo-arclength continuation
//! (1977).

use super::bordered::{Bordered, isocline_tangent, separation};
use super::path::PathState;
use crate::dimensions::Dimensions;
use crate::geometry::{Attempt, Chart, Fault, Jet};
use crate::numerics::{Cubic, Pool, add_scaled, combine, dot, norm, normalize, project, scale};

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
    pub const fn len(dimensions: Dimensions) -> usize {
        6 * dimensions.m + Jet::len(dimensions)
    }

    pub fn new(chart: &dyn Chart, pool: &mut Pool<'a>) -> Self {
        let [u, bearing, v, z, velocity, swing] = pool.several(chart.dimensions().m);
        Self { u, bearing, jet: Jet::new(chart.dimensions(), pool), v, z, velocity, swing, level: 0.0, slope: 0.0 }
    }

    /// The node at which the path stands.
    pub fn resume(&mut self, chart: &dyn Chart, path: &PathState, mut pool: Pool) -> Attempt {
        self.u.copy_from_slice(path.u);
        chart.jet(self.u, &mut self.jet, pool.scope())?;
        self.jet.frame.pull(path.bearing, self.bearing);
        self.orient(chart, path.tangent, pool)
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
        isocline_tangent(self.jet.jacobian, self.v, self.z, pool.scope());
        frame.to_coordinates(self.z, self.velocity);
        chart.christoffel(self.u, frame, self.velocity, self.bearing, self.swing, pool)?;
        scale(self.swing, -1.0);
        (self.level, self.slope) = (dot(self.v, self.jet.field), self.jet.rate(self.v, self.z));
        if self.slope.is_finite() && norm(self.swing).is_finite() { Ok(()) } else { Err(Fault::NotFinite) }
    }

    /// The node at the fraction `t` of a step, by interpolation.
    pub fn between(&mut self, t: f64, start: &Node, end: &Node, span: f64) {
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

    pub fn separation(&self, pool: Pool) -> f64 {
        separation(self.jet.jacobian, self.v, self.z, pool)
    }

    /// Newton's method on X = λV, across the curve. False if it does not settle to `precision` within `reach`.
    pub fn correct(
        &mut self,
        chart: &dyn Chart,
        guide: &[f64],
        precision: f64,
        reach: f64,
        mut pool: Pool,
    ) -> Attempt<bool> {
        let [shift, step, turn] = pool.several(self.u.len());
        let mut moved = 0.0;
        for _ in 0..6 {
            if self.misalignment(pool.scope()) <= self.jet.rounding(0.0) {
                return Ok(true);
            }
            shift.copy_from_slice(self.jet.field);
            Bordered::new(self.jet.jacobian, self.v, self.z, &mut pool.scope()).cancel(shift);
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

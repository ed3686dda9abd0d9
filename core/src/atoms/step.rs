//! One step on a quadratic model, within a trust radius: up along one mode and down along the others (Cerjan and Miller,
//! 1981), or along an isocline.

use super::chart::Chart;

use crate::numerics::{Pool, add_scaled, combine, dot, normalize, project, scale, symmetric_eigen};

/// The shift of the curvatures is sought between these multiples of the force field's: from Newton's own step to one
/// that is too short to matter.
const SHIFTS: [f64; 2] = [1e-6, 1e4];
/// So many bisections of that range fix the shift within a thousandth.
const BISECTIONS: usize = 16;
/// The slope that is taken along a mode of the wrong curvature if it has none, as on a plane of symmetry.
const LEAST_SLOPE: f64 = 1e-4;
/// An isocline's step spends this fraction of the trust radius on its own direction, and the rest on relaxing.
const CLIMB: f64 = 0.8;

/// The model in some orthonormal whitened directions.
pub(super) struct Quadratic<'a> {
    pub chart: &'a Chart<'a>,
    /// The directions as displacements, and as changes of the coordinates.
    pub basis: &'a [f64],
    pub changes: &'a [f64],
    pub gradient: &'a [f64],
    pub hessian: &'a [f64],
    pub stiffness: f64,
}

/// Eigenvectors by falling curvature.
pub(super) struct Eigenbasis<'a> {
    vectors: &'a mut [f64],
    pub curvatures: &'a mut [f64],
}

impl<'a> Eigenbasis<'a> {
    pub fn new(hessian: &[f64], count: usize, pool: &mut Pool<'a>) -> Self {
        let (vectors, curvatures) = (pool.copy(hessian), pool.claim(count));
        symmetric_eigen(vectors, curvatures, pool.scope());
        Self { vectors, curvatures }
    }

    pub fn vector(&self, mode: usize) -> &[f64] {
        &self.vectors[mode * self.curvatures.len()..][..self.curvatures.len()]
    }

    pub fn lowest(&self) -> usize {
        self.curvatures.len() - 1
    }

    pub fn negative(&self) -> usize {
        self.curvatures.iter().filter(|&&curvature| curvature < 0.0).count()
    }
}

impl Quadratic<'_> {
    fn step_length(&self, step: &[f64], mut pool: Pool) -> f64 {
        let (changes, displacement) = (pool.claim(self.chart.primitives.len()), pool.claim(self.chart.center.len()));
        combine(changes, self.changes, step);
        combine(displacement, self.basis, step);
        self.chart.step_length(changes, displacement)
    }

    /// Adds to `step` the least shifted Newton step that keeps it within the trust radius.
    fn restricted(
        &self,
        modes: &Eigenbasis,
        gradient: &[f64],
        uphill: Option<usize>,
        radius: f64,
        step: &mut [f64],
        mut pool: Pool,
    ) {
        let (first, [slopes, parts]) = (pool.copy(step), pool.several(step.len()));
        project(slopes, modes.vectors, gradient);
        let mut fits = |shift: f64| {
            for (mode, (part, (&slope, curvature))) in
                parts.iter_mut().zip(slopes.iter().zip(&*modes.curvatures)).enumerate()
            {
                let way = if uphill == Some(mode) { -1.0 } else { 1.0 };
                let slope =
                    if way * curvature < 0.0 { libm::copysign(slope.abs().max(LEAST_SLOPE), slope) } else { slope };
                // Uphill in a bowl there is no end, so only the shift limits that part.
                let resistance = if way < 0.0 { (-curvature).max(0.0) } else { curvature.abs() };
                *part = -way * slope / (resistance + shift * self.stiffness);
            }
            combine(step, modes.vectors, parts);
            add_scaled(step, 1.0, first);
            self.step_length(step, pool.scope()) <= radius
        };
        let [mut low, mut high] = SHIFTS;
        if fits(low) {
            return;
        }
        for _ in 0..BISECTIONS {
            let middle = libm::sqrt(low * high);
            *if fits(middle) { &mut high } else { &mut low } = middle;
        }
        fits(high);
        scale(step, (radius / self.step_length(step, pool)).min(1.0));
    }

    /// Writes the step towards a minimum, or towards a maximum along one mode.
    pub fn follow(&self, modes: &Eigenbasis, uphill: Option<usize>, radius: f64, step: &mut [f64], pool: Pool) {
        step.fill(0.0);
        self.restricted(modes, self.gradient, uphill, radius, step, pool);
    }

    /// Writes a step along a unit direction, after which the gradient is parallel to that.
    pub fn climb(&self, direction: &[f64], radius: f64, step: &mut [f64], mut pool: Pool) {
        let count = step.len();
        step.copy_from_slice(direction);
        scale(step, CLIMB * radius / self.step_length(direction, pool.scope()));
        let (across, [gradient, pushed]) = (pool.copy(self.hessian), pool.several(count));
        combine(gradient, self.hessian, step);
        add_scaled(gradient, 1.0, self.gradient);
        add_scaled(gradient, -dot(gradient, direction), direction);
        // (I − vvᵀ)H(I − vvᵀ), with a curvature along v that nothing acts on.
        combine(pushed, self.hessian, direction);
        let own = dot(pushed, direction) + self.stiffness;
        for (j, column) in across.chunks_exact_mut(count).enumerate() {
            add_scaled(column, own * direction[j] - pushed[j], direction);
            add_scaled(column, -direction[j], pushed);
        }
        self.restricted(&Eigenbasis::new(across, count, &mut pool), gradient, None, radius, step, pool);
    }

    /// Writes the unit direction whose coordinates change most like these.
    pub fn direction(&self, changes: &[f64], out: &mut [f64]) -> bool {
        project(out, self.changes, changes);
        normalize(out) > 0.0
    }
}

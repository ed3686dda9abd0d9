//! Weighs a critical point of a [`Surface`]: it is established if it persists beyond what noise could make.

use super::grid::{FOURTH, FOURTH_SQUARE, Node, shifted};
use super::surface::{Relief, SMOOTHING, Spot, Surface, modes, moved, node_of};
use super::variogram::GridNoise;
use super::zero::MeasuredZero;
use super::{MOST, Place, Support};
use core::f64::consts::PI;

/// The noise at a place is the larger of those on about these many nodes around it. The smaller
/// neighbourhood is widened where nodes share their noise.
const NEAR_NODES: [f64; 2] = [12.0, 60.0];
/// The deepest pit among n independent values lies √(2 ln n) deviations down. Its lake spills near the mean in a plane,
/// and as far above that on a line. These factors, for each dimension, leave a margin.
const SPILL: [f64; 2] = [2.0, 1.3];
/// A grid favours its axes, which ripples a level valley by up to this fraction of a fourth difference.
const GRID_RIPPLE: f64 = 0.3;
/// The smoothing may move a point by this many spacings.
const SHIFT: f64 = 1.0;
/// The extent of a point is measured in steps of this many spacings.
const STEP: f64 = 0.25;

/// A surface with what is known of its noise.
#[derive(Clone, Copy)]
pub(super) struct Terrain<'a> {
    /// The smoothed energy.
    pub surface: Surface<'a>,
    /// That of the given values.
    pub noise: GridNoise,
    /// The median of the smoothed energy.
    pub median_level: f64,
    /// The least difference of levels that means something, given the rounding and the breaking of ties.
    pub resolution: f64,
    /// See [`Quantity::Energy`](super::Quantity::Energy).
    pub mobilities: Place,
}

impl Surface<'_> {
    /// The root mean square of something near a place. Noise may change fast, as towards the top of a barrier.
    fn around(&self, spot: Spot, noise: &GridNoise, value: impl Fn(Node) -> f64) -> f64 {
        NEAR_NODES
            .map(|nodes| self.among(spot, nodes.max(NEAR_NODES[0] * libm::sqrt(noise.sharing())), &value))
            .into_iter()
            .fold(0.0, f64::max)
    }

    /// The same among about this many nodes, or 0 if none has it.
    fn among(&self, spot: Spot, nodes: f64, value: impl Fn(Node) -> f64) -> f64 {
        let d = self.dimension();
        let radius = (0.5 * if d == 1 { nodes } else { libm::sqrt(nodes) }) as isize + 1;
        let [x, y] = spot.map(|x| libm::round(x) as isize);
        let rows = if d == 1 { 0..=0 } else { y - radius..=y + radius };
        let values = rows.flat_map(|j| (x - radius..=x + radius).map(move |i| node_of([i, j]))).map(value);
        let (sum, count) =
            values.filter(|v| v.is_finite()).fold((0.0, 0.0), |(sum, count), v| (sum + v * v, count + 1.0));
        libm::sqrt(sum / f64::max(count, 1.0))
    }

    /// The deviation of independent noise that would explain all the finest detail near a place. Differences along
    /// both axes at once see the least of the relief.
    pub fn roughness(&self, spot: Spot, noise: &GridNoise) -> f64 {
        self.around(spot, noise, |node| {
            let along = |by: isize| self.given.difference(shifted(node, 1, by), 0, 1);
            let both = || (-2..=2).zip(FOURTH).map(|(by, weight)| weight * along(by)).sum::<f64>();
            if self.dimension() == 1 || noise.sharing() > 1.0 { along(0) } else { both() / libm::sqrt(FOURTH_SQUARE) }
        })
    }
}

impl Terrain<'_> {
    /// The standard deviation of the smoothed energy where it has this roughness.
    fn deviation(&self, roughness: f64) -> f64 {
        let noise = &self.noise;
        let given = roughness * libm::sqrt(noise.rise);
        // As if the noise and the smoothing both had the shape of a Gaussian.
        let kept = |width: &f64| width / libm::sqrt(width * width + 4.0 * PI * SMOOTHING);
        given * libm::sqrt(noise.widths[..self.surface.dimension()].iter().map(kept).product())
    }

    /// The most persistence that noise, rounding or the grid could give a point near a place.
    pub fn chance_depth(&self, spot: Spot) -> f64 {
        let (surface, d) = (&self.surface, self.surface.dimension());
        let deviations = SPILL[d - 1] * libm::sqrt(2.0 * libm::log(surface.coefficients.len() as f64));
        let bends =
            (0..d).map(|axis| surface.around(spot, &self.noise, |node| surface.given.difference(node, axis, 1)));
        (deviations * self.deviation(surface.roughness(spot, &self.noise)))
            .max(GRID_RIPPLE * bends.fold(0.0, f64::max))
            .max(self.resolution)
    }

    /// A place in the coordinates of the axes.
    pub fn place(&self, spot: Spot) -> Place {
        let axes = self.surface.given.axes;
        core::array::from_fn(|a| axes.get(a).map_or(0.0, |axis| axis.origin + spot[a] * axis.spacing))
    }

    /// The field that has this gradient for each spacing.
    pub fn field(&self, gradient: Spot) -> Place {
        let axes = self.surface.given.axes;
        core::array::from_fn(|a| axes.get(a).map_or(0.0, |axis| -self.mobilities[a] * gradient[a] / axis.spacing))
    }

    /// The standard error of each component of the field where it has this roughness.
    pub fn field_deviations(&self, roughness: f64) -> Place {
        self.field([-self.deviation(roughness) / libm::sqrt(2.0 * SMOOTHING); 2])
    }

    /// How far the energy stays within `change` of a point's along a line, unless that is up to the edge.
    fn extent(&self, point: &Relief, direction: Spot, change: f64) -> Result<f64, f64> {
        let longest = self.surface.given.axes.iter().map(|axis| axis.len).max().unwrap_or(0) as f64;
        for length in (1..).map(|i| STEP * f64::from(i)).take_while(|&length| length < longest) {
            if (self.surface.at(moved(point.spot, length, direction)).ok_or(length)?.level - point.level).abs() > change
            {
                return Ok(length);
            }
        }
        Err(longest)
    }

    /// Describes a critical point that persists this much, where chance could give it `chance_depth`.
    pub fn zero(&self, point: &Relief, persistence: f64, chance_depth: f64) -> MeasuredZero {
        let (axes, d, unstable) = (self.surface.given.axes, self.surface.dimension(), self.surface.unstable(point));
        // The true point may lie wherever the energy is level to within the noise.
        let (mut spread, mut support, change) = ([SHIFT; 2], Support::Visited, 0.5 * chance_depth);
        for (_, direction) in modes(point.hessian, d) {
            let extents = [-1.0, 1.0].map(|way| self.extent(point, direction.map(|part| way * part), change));
            if extents.iter().any(Result::is_err) {
                support = Support::Outside;
            }
            let extent = extents.into_iter().map(|extent| extent.unwrap_or_else(|edge| edge)).fold(0.0, f64::max);
            spread = moved(spread, extent, direction.map(f64::abs));
        }
        let errors: Place = core::array::from_fn(|a| axes.get(a).map_or(0.0, |axis| spread[a] * axis.spacing));

        // ∇X is similar to a symmetric matrix, by the roots of the mobilities.
        let roots = self.mobilities.map(libm::sqrt);
        let scale = [0, 1].map(|a| axes.get(a).map_or(0.0, |axis| roots[a] / axis.spacing));
        let symmetric = [0, 1].map(|a| [0, 1].map(|b| -scale[a] * point.hessian[a][b] * scale[b]));
        let (mut eigenvalues, mut eigenvectors) = ([[0.0; 2]; MOST], [[[0.0; MOST]; 2]; MOST]);
        for (i, (value, vector)) in modes(symmetric, d).enumerate() {
            let [x, y] = [0, 1].map(|a| roots[a] * vector[a]);
            eigenvalues[i][0] = value;
            eigenvectors[i][0][..2].copy_from_slice(&[x, y].map(|part| part / libm::hypot(x, y)));
        }
        MeasuredZero {
            point: self.place(point.spot),
            errors,
            deviations: self.field_deviations(self.surface.roughness(point.spot, &self.noise)),
            is_significant: persistence > chance_depth,
            is_strong: true,
            is_even: (d - unstable) % 2 == 0,
            radius: crate::numerics::norm(&errors),
            support,
            energy: Some(point.sharp_level()),
            persistence: Some(persistence),
            unstable,
            stable: d - unstable,
            eigenvalues,
            eigenvectors,
            ..MeasuredZero::BLANK
        }
    }
}

//! An energy on a grid of one or two axes, kept as a smooth surface with its noise.

use super::grid::Grid;
use super::lattice::Lattice;
use super::surface::{Spot, Surface};
use super::terrain::Terrain;
use super::variogram::GridNoise;
use super::{Estimate, PILOT, Place, quantile_of};
use crate::cloud::fill;
use crate::numerics::Pool;

/// What it keeps beside its arrays: the lattice's values, and then the coefficients of the spline.
#[derive(Clone)]
pub(super) struct Landscape {
    pub lattice: Lattice,
    pub noise: GridNoise,
    usual_roughness: f64,
    median_level: f64,
    rounding: f64,
    mobilities: Place,
}

impl Landscape {
    /// `storage` begins with the lattice's values. The pool needs a number for each node.
    pub fn new(
        lattice: Lattice,
        noise: GridNoise,
        rounding: f64,
        mobilities: Place,
        storage: &mut [f64],
        mut pool: Pool,
    ) -> Self {
        let (nodes, (values, rest)) = (lattice.nodes, storage.split_at_mut(lattice.nodes));
        let (given, coefficients, space) =
            (Grid { axes: &lattice.axes, values }, &mut rest[..nodes], pool.claim(nodes));
        fill(coefficients, (0..nodes).map(|node| Surface::average(&given, node)));
        let surface = Surface { given, coefficients };
        let sampled = (0..nodes).step_by(nodes.div_ceil(PILOT) | 1).filter(|&node| coefficients[node].is_finite());
        let usual_roughness =
            quantile_of(sampled.map(|node| surface.roughness(surface.spot(node), &noise)), 0.5, space);
        let median_level = quantile_of(coefficients.iter().copied().filter(|level| level.is_finite()), 0.5, space);
        Self { lattice, noise, usual_roughness, median_level, rounding, mobilities }
    }

    pub fn terrain<'a>(&'a self, storage: &'a [f64]) -> Terrain<'a> {
        let Self { noise, median_level, rounding, mobilities, .. } = *self;
        let [values, coefficients] = super::split(storage, [self.lattice.nodes; 2]);
        let surface = Surface { given: Grid { axes: &self.lattice.axes, values }, coefficients };
        Terrain { surface, noise, median_level, rounding, mobilities }
    }

    /// The smoothed field at a point in working coordinates. Its deviations are those of the usual noise.
    pub fn at(&self, storage: &[f64], point: &[f64]) -> Option<Estimate> {
        let (terrain, mut spot) = (self.terrain(storage), Spot::default());
        fill(&mut spot, point.iter().zip(&self.lattice.axes).map(|(x, axis)| (x - axis.origin) / axis.spacing));
        let relief = terrain.surface.at(spot)?;
        let deviations = terrain.field_deviations(self.usual_roughness);
        Some(Estimate { vector: terrain.field(relief.gradient), energy: Some(relief.sharp_level()), deviations })
    }
}

//! An energy on a grid of one or two axes, kept as a smooth surface with its noise.

use super::grid::{Grid, shifted};
use super::lattice::Lattice;
use super::surface::{Spot, Surface};
use super::terrain::Terrain;
use super::variogram::GridNoise;
use super::{Estimate, PILOT, Place, quantile_of};
use crate::cloud::fill;
use crate::numerics::{Pool, Random};
use crate::thresholds::{SLIGHT, UNCERTAINTIES};

/// What it keeps beside its arrays: the lattice's values, and then the coefficients of the spline.
#[derive(Clone)]
pub(super) struct Landscape {
    pub lattice: Lattice,
    pub noise: GridNoise,
    usual_roughness: f64,
    median_level: f64,
    resolution: f64,
    mobilities: Place,
}

/// A level terrace has no single critical point, and the last bits would decide the index of those found on it. So
/// values that equal a neighbour's get a slight random ripple (after Edelsbrunner and Mücke, 1990). Flooding then pairs
/// off all of a terrace's points but the one that its surroundings call for. Returns the ripple's height, or 0.
fn break_ties(given: &Grid, coefficients: &mut [f64], space: &mut [f64]) -> f64 {
    let differences = |index: usize| {
        let neighbours = (0..given.axes.len()).flat_map(|axis| [(axis, -1), (axis, 1)]);
        neighbours.map(move |(axis, by)| (given.at(shifted(given.node(index), axis, by)) - given.values[index]).abs())
    };
    let steepest = (0..coefficients.len()).map(|index| differences(index).fold(0.0, f64::max));
    let height = SLIGHT * quantile_of(steepest.filter(|&difference| difference > 0.0), 0.5, space);
    let (mut random, mut ripple) = (Random::resumed(0, 0), 0.0);
    for index in (0..coefficients.len()).filter(|&index| differences(index).any(|difference| difference == 0.0)) {
        coefficients[index] += height * (random.uniform() - 0.5);
        ripple = height;
    }
    ripple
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
        let resolution = rounding.max(UNCERTAINTIES * break_ties(&given, coefficients, space));
        let surface = Surface { given, coefficients };
        let sampled = (0..nodes).step_by(nodes.div_ceil(PILOT) | 1).filter(|&node| coefficients[node].is_finite());
        let usual_roughness =
            quantile_of(sampled.map(|node| surface.roughness(surface.spot(node), &noise)), 0.5, space);
        let median_level = quantile_of(coefficients.iter().copied().filter(|level| level.is_finite()), 0.5, space);
        Self { lattice, noise, usual_roughness, median_level, resolution, mobilities }
    }

    pub fn terrain<'a>(&'a self, storage: &'a [f64]) -> Terrain<'a> {
        let Self { noise, median_level, resolution, mobilities, .. } = *self;
        let [values, coefficients] = super::split(storage, [self.lattice.nodes; 2]);
        let surface = Surface { given: Grid { axes: &self.lattice.axes, values }, coefficients };
        Terrain { surface, noise, median_level, resolution, mobilities }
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

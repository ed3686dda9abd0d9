//! The directions and the number of geometries that a fit takes. Its cost is the cube of their product.

use super::Structure;
use super::chart::{Chart, Values};
use crate::numerics::{Pool, add_scaled};

/// Up to this many coordinates a fit is told of every direction, with at most this many slopes and geometries.
const FEW: usize = 54;
const MOST_SLOPES: usize = 800;
const MOST_GEOMETRIES: usize = 24;
/// Beyond that it takes this many geometries. Each gives two directions, and two more are soft modes.
const GEOMETRIES: usize = 13;
const SOFT: usize = 2;
/// From this many free covalent atoms there may be torsions, whose soft modes those directions miss. Then steps take
/// every direction, up to this many coordinates, where one costs several seconds.
const TORSION: usize = 4;
const MANY: usize = 600;

/// The most that a fit takes.
#[derive(Clone, Copy)]
pub(super) struct FitSizes {
    /// Those of a step, which are all told at the nearest geometry.
    pub directions: usize,
    /// The first of them, which are told at every geometry.
    pub shared: usize,
    pub geometries: usize,
}

impl FitSizes {
    pub fn new(structure: &Structure) -> Self {
        let size = structure.size();
        if size <= FEW {
            return Self { directions: size, shared: size, geometries: (MOST_SLOPES / size).min(MOST_GEOMETRIES) };
        }
        let covalent = structure.elements[..size / 3].iter().filter(|element| element.is_covalent()).count();
        let shared = 2 * GEOMETRIES + SOFT;
        Self {
            directions: if covalent >= TORSION && size <= MANY { size } else { shared },
            shared,
            geometries: GEOMETRIES,
        }
    }
}

/// Adds the directions of a fit to the chart's span, and returns how many of them are shared.
pub(super) fn choose_directions<'s>(
    chart: &mut Chart,
    guide: &[f64],
    samples: impl Iterator<Item = [&'s [f64]; 2]>,
    mut pool: Pool,
) -> usize {
    let (size, sizes) = (chart.center.len(), FitSizes::new(chart.structure));
    let visited = (sizes.shared < size).then(|| {
        add_visited(chart, guide, samples, sizes.shared, pool.scope());
        chart.span.count
    });
    if sizes.directions == size {
        chart.span.complete(pool.claim(size));
    }
    visited.unwrap_or(chart.span.count) - chart.held
}

/// Adds the directions of the guide, the gradients and the steps so far.
fn add_visited<'s>(
    chart: &mut Chart,
    guide: &[f64],
    samples: impl Iterator<Item = [&'s [f64]; 2]>,
    most: usize,
    mut pool: Pool,
) {
    let vector = pool.claim(chart.center.len());
    let add = |chart: &mut Chart, vector: &mut [f64]| {
        if chart.span.count < chart.held + most {
            chart.span.add(vector);
        }
    };
    chart.whiten_changes(guide, vector);
    add(chart, vector);
    let mut first = None;
    for [x, gradient] in samples {
        let mut pool = pool.scope();
        vector.copy_from_slice(first.get_or_insert(gradient));
        if x != chart.center {
            add_scaled(vector, -1.0, gradient);
        }
        chart.whiten_gradient(vector);
        add(chart, vector);
        let there = Values::new(chart.structure, chart.primitives, x, &mut pool);
        add_scaled(there.values, -1.0, chart.origin.values);
        chart.whiten_changes(there.values, vector);
        add(chart, vector);
    }
    // The rest of the room goes to the soft modes that the last direction holds.
    for _ in 0..SOFT {
        vector.copy_from_slice(&chart.span.columns()[chart.span.count.saturating_sub(1) * vector.len()..]);
        chart.unwhiten(vector);
        chart.whiten_gradient(vector);
        add(chart, vector);
    }
}

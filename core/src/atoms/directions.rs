//! The directions and the number of geometries that a fit takes. Its cost is the cube of their product.

use super::chart::{Chart, Values};
use super::structure::Counts;
use crate::numerics::{Pool, add_scaled};

/// Up to this many coordinates a fit is told of every direction. Beyond that, too few geometries would fit in it.
const FEW: usize = 54;
/// Such a fit takes at most this many slopes, whose factorization then costs less than a cheap force call.
const MOST_SLOPES: usize = 800;
/// And at most this many geometries, which is more than most legs have.
const MOST_GEOMETRIES: usize = 24;
/// A fit of more coordinates takes this many geometries, the length of a typical leg. Each gives two directions.
const GEOMETRIES: usize = 13;
/// It takes this many soft modes of the force field too, which no gradient or step may have shown.
const SOFT: usize = 2;
/// From this many free covalent atoms there may be torsions, whose soft modes those directions miss.
const TORSION: usize = 4;
/// Steps of such atoms take every direction up to this many coordinates, where one costs several seconds.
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
    pub fn new(counts: Counts) -> Self {
        let size = counts.size();
        if size <= FEW {
            return Self { directions: size, shared: size, geometries: (MOST_SLOPES / size).min(MOST_GEOMETRIES) };
        }
        let shared = 2 * GEOMETRIES + SOFT;
        Self {
            directions: if counts.covalent >= TORSION && size <= MANY { size } else { shared },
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
    let (size, sizes) = (chart.center.len(), FitSizes::new(chart.structure.counts));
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

//! Neighbours among points with angles, each of which is bent into a circle.

use super::MOST;
use crate::cloud::Tree;
use core::f64::consts::TAU;
use heapless::Vec;

#[derive(Clone, Copy)]
pub(super) struct Index<'a> {
    tree: Tree<'a>,
    periods: &'a [Option<f64>],
}

fn bend(point: &[f64], periods: &[Option<f64>]) -> Vec<f64, { 2 * MOST }> {
    let mut bent = Vec::new();
    for (&x, period) in point.iter().zip(periods) {
        match period {
            Some(period) => bent.extend([libm::cos, libm::sin].map(|wave| period / TAU * wave(TAU * x / period))),
            None => bent.extend([x]),
        }
    }
    bent
}

impl<'a> Index<'a> {
    /// The storage for points with this many coordinates. Without angles, they need no bent copy.
    pub const fn len(count: usize, dimension: usize, has_angles: bool) -> usize {
        Tree::len(count) + if has_angles { 2 * dimension * count } else { 0 }
    }

    pub fn build(points: &[f64], periods: &[Option<f64>], storage: &mut [f64]) {
        let (d, angles) = (periods.len(), periods.iter().flatten().count());
        let (entries, bent) = storage.split_at_mut(Tree::len(points.len() / d));
        if angles == 0 {
            return Tree::build(d, points, entries);
        }
        let len = crate::cloud::fill(bent, points.chunks_exact(d).flat_map(|point| bend(point, periods)));
        Tree::build(d + angles, &bent[..len], entries);
    }

    /// `storage` is what [`build`](Self::build) wrote.
    pub fn new(points: &'a [f64], periods: &'a [Option<f64>], storage: &'a [f64]) -> Self {
        let (count, n) = (points.len() / periods.len(), periods.len() + periods.iter().flatten().count());
        let (entries, bent) = storage.split_at(Tree::len(count));
        Self { tree: Tree::new(n, if n == periods.len() { points } else { &bent[..count * n] }, entries), periods }
    }

    pub fn visit(&self, center: &[f64], radius: f64, visit: impl FnMut(usize)) {
        self.tree.visit(&bend(center, self.periods), radius, visit);
    }

    pub fn nearest(&self, center: &[f64], out: &mut [usize], space: &mut [f64]) {
        self.tree.nearest(&bend(center, self.periods), out, space);
    }

    pub fn within(&self, center: &[f64], radius: f64, out: &mut [usize]) -> usize {
        self.tree.within(&bend(center, self.periods), radius, out)
    }
}

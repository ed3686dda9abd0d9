//! Neighbours among points with angles, each of which is bent into a circle.

use crate::problem::cloud::Tree;
use staycourse_core::Neighbours;
use std::f64::consts::TAU;

pub struct Index {
    tree: Tree,
    periods: Vec<Option<f64>>,
}

fn bend(point: &[f64], periods: &[Option<f64>], out: &mut Vec<f64>) {
    for (&x, period) in point.iter().zip(periods) {
        match period {
            Some(period) => out.extend([libm::cos, libm::sin].map(|wave| period / TAU * wave(TAU * x / period))),
            None => out.push(x),
        }
    }
}

impl Index {
    pub fn new(points: &[f64], periods: &[Option<f64>]) -> Self {
        let mut bent = Vec::with_capacity(points.len());
        points.chunks_exact(periods.len()).for_each(|point| bend(point, periods, &mut bent));
        Self { tree: Tree::new(bent, periods.len() + periods.iter().flatten().count()), periods: periods.to_vec() }
    }

    fn bent(&self, point: &[f64]) -> Vec<f64> {
        let mut bent = Vec::new();
        bend(point, &self.periods, &mut bent);
        bent
    }

    /// Shows each point within `radius`, in an order that depends on nothing else.
    pub fn visit(&self, center: &[f64], radius: f64, visit: impl FnMut(usize)) {
        self.tree.visit(&self.bent(center), radius, visit);
    }
}

impl Neighbours for Index {
    fn nearest(&self, center: &[f64], out: &mut [usize]) {
        self.tree.nearest(&self.bent(center), out);
    }

    fn within(&self, center: &[f64], radius: f64, out: &mut [usize]) -> usize {
        self.tree.within(&self.bent(center), radius, out)
    }
}

//! Finds the equilibria near a point without a look at each.
//!
//! They arrive one by one, so they are kept in k-d trees whose sizes are the binary digits of their number (Bentley and
//! Saxe, 1980). Each is then sorted anew only log E times.

use crate::coordinates::Coordinates;
use heapless::Vec;

/// A tree has its root in the middle, the lower half before it and the upper half behind.
#[derive(Clone, Copy)]
struct Node {
    place: u32,
    /// The variable along which it parts the halves.
    axis: u32,
}

/// The user's point of the equilibrium at a place.
pub(super) type Points<'a> = &'a dyn Fn(usize) -> &'a [f64];

#[derive(Clone, Default)]
pub(super) struct Index<const E: usize>(Vec<Node, E>);

impl<const E: usize> Index<E> {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Adds the next place.
    pub fn push(&mut self, points: Points, scales: &[f64]) {
        if self.0.push(Node { place: self.0.len() as u32, axis: 0 }).is_ok() {
            let len = self.0.len();
            build(&mut self.0[len & (len - 1)..], points, scales);
        }
    }

    /// Calls `visit` with each place whose point lies within a radius of the user's point `center` along all variables,
    /// and with some more. `visit` returns that radius, in the map's scales, and may shrink it as it learns.
    pub fn around(&self, center: &[f64], map: Coordinates, points: Points, visit: &mut dyn FnMut(usize) -> f64) {
        let (mut query, mut rest) = (Query { center, map, points, visit, radius: f64::INFINITY }, &self.0[..]);
        while !rest.is_empty() {
            let (tree, later) = rest.split_at(1 << rest.len().ilog2());
            query.descend(tree);
            rest = later;
        }
    }
}

fn build(nodes: &mut [Node], points: Points, scales: &[f64]) {
    if nodes.len() > 1 {
        let along = |node: &Node, j: usize| points(node.place as usize)[j];
        let width = |j: usize| {
            let values = || nodes.iter().map(|node| along(node, j));
            (values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)) / scales[j]
        };
        let axis = (0..scales.len()).max_by_key(|&j| width(j).to_bits()).unwrap_or(0);
        let (lower, root, upper) =
            nodes.select_nth_unstable_by(nodes.len() / 2, |a, b| along(a, axis).total_cmp(&along(b, axis)));
        root.axis = axis as u32;
        build(lower, points, scales);
        build(upper, points, scales);
    }
}

struct Query<'a, 'p> {
    center: &'a [f64],
    map: Coordinates<'a>,
    points: Points<'p>,
    visit: &'a mut dyn FnMut(usize) -> f64,
    radius: f64,
}

impl Query<'_, '_> {
    fn descend(&mut self, nodes: &[Node]) {
        let (lower, [root, upper @ ..]) = nodes.split_at(nodes.len() / 2) else { return };
        let (place, j) = (root.place as usize, root.axis as usize);
        let (x, split) = (self.center[j], (self.points)(place)[j]);
        self.radius = (self.visit)(place);
        let [near, far] = if x < split { [lower, upper] } else { [upper, lower] };
        self.descend(near);
        // Along an angle, the far half is also reached across the ends of the period.
        let is_angle = self.map.periods()[j].is_finite();
        let around = if is_angle { self.map.gap(j, x, self.map.windows()[j]).abs() } else { f64::INFINITY };
        if (x - split).abs().min(around) <= self.radius * self.map.scales()[j] {
            self.descend(far);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coordinates::{Arrays, Traits};
    use crate::numerics::Random;

    #[test]
    fn it_visits_all_that_are_near_and_few_others() {
        let mut numbers = [0.0; Coordinates::len(2, 2)];
        let arrays = Arrays::new(2, &mut numbers);
        arrays.scales.copy_from_slice(&[1.0, 4.0]);
        arrays.periods.copy_from_slice(&[1.0, f64::INFINITY]);
        let (map, mut random) = (Coordinates::new(2, &numbers, Traits::NONE), Random::new(1, 0));
        let all: [[f64; 2]; 1000] = core::array::from_fn(|_| [random.uniform(), 4.0 * random.uniform()]);
        let (points, mut index, mut visits) = (|place: usize| &all[place][..], Index::<1000>::default(), 0);
        for (count, center) in all.iter().enumerate() {
            let mut is_visited = [false; 1000];
            index.around(center, map, &points, &mut |place| {
                (is_visited[place], visits) = (true, visits + 1);
                0.05
            });
            let is_near =
                |place: &usize| (0..2).all(|j| map.gap(j, all[*place][j], center[j]).abs() <= 0.05 * map.scales()[j]);
            assert!((0..count).filter(is_near).all(|place| is_visited[place]), "{count}");
            index.push(&points, map.scales());
        }
        // A look at each would take 499,500.
        assert!(visits < 100_000, "{visits}");
    }
}

//! One quantity at the nodes of an even grid, and its fourth differences.

use super::MOST;

/// A node's number along each axis. Entries past the dimension are 0.
pub(super) type Node = [isize; MOST];

/// The weights of a fourth difference.
pub(super) const FOURTH: [f64; 5] = [1.0, -4.0, 6.0, -4.0, 1.0];
/// The sum of their squares.
pub(super) const FOURTH_SQUARE: f64 = 70.0;

/// One axis of a grid.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    /// How many nodes lie along it.
    pub len: usize,
    /// Where the first one lies.
    pub origin: f64,
    /// The distance between two.
    pub spacing: f64,
    /// Whether the first one follows the last.
    pub wraps: bool,
}

/// Values at the nodes. The first axis runs fastest, and a missing value is NaN.
#[derive(Clone, Copy)]
pub(super) struct Grid<'a> {
    /// At most [`Cloud::MOST_DIMENSIONS`](crate::Cloud::MOST_DIMENSIONS).
    pub axes: &'a [Axis],
    /// One for each node.
    pub values: &'a [f64],
}

pub(super) fn shifted(mut node: Node, axis: usize, by: isize) -> Node {
    node[axis] += by;
    node
}

impl Grid<'_> {
    pub fn node(&self, mut index: usize) -> Node {
        let mut node = [0; MOST];
        for (number, axis) in node.iter_mut().zip(self.axes) {
            (*number, index) = ((index % axis.len) as isize, index / axis.len);
        }
        node
    }

    /// NaN beyond the edge.
    pub fn at(&self, node: Node) -> f64 {
        let index = self.axes.iter().zip(&node[..self.axes.len()]).try_rfold(0, |index, (axis, &number)| {
            let number = if axis.wraps { number.rem_euclid(axis.len as isize) } else { number };
            usize::try_from(number).ok().filter(|&number| number < axis.len).map(|number| index * axis.len + number)
        });
        index.map_or(f64::NAN, |index| self.values[index])
    }

    /// Whether the values follow a cubic along each axis, so that no fourth difference passes `tolerance`.
    pub fn is_cubic(&self, tolerance: f64) -> bool {
        let nodes = (0..self.values.len()).map(|index| self.node(index));
        !nodes
            .flat_map(|node| (0..self.axes.len()).map(move |axis| self.difference(node, axis, 1)))
            .any(|difference| difference.abs() > tolerance)
    }

    pub fn range(&self) -> f64 {
        let values = self.values.iter().copied();
        values.clone().fold(f64::NEG_INFINITY, f64::max) - values.fold(f64::INFINITY, f64::min)
    }

    /// The size of the finest detail at a node, or NaN.
    pub fn detail(&self, index: usize) -> f64 {
        (0..self.axes.len()).map(|axis| self.difference(self.node(index), axis, 1).abs()).sum()
    }

    /// The mean square of this fourth difference is the variance of independent noise.
    pub fn difference(&self, node: Node, axis: usize, lag: usize) -> f64 {
        let terms = (-2..=2).zip(FOURTH).map(|(i, weight)| weight * self.at(shifted(node, axis, i * lag as isize)));
        terms.sum::<f64>() / libm::sqrt(FOURTH_SQUARE)
    }
}

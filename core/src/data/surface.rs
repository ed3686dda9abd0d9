//! An energy on a grid of one or two axes as a smooth surface: its critical points, and the ways down from them.
//!
//! The values are averaged with the weights ¼, ½, ¼ along each axis, and are then the coefficients of a cubic B-spline.
//! Together that smooths over about one spacing. Places are counted in spacings from the first node.

use super::MOST;
use super::grid::{Grid, Node, shifted};
use super::polynomial::{CONVERGED, MOST_STEPS};

/// A place on a surface. Its second entry is 0 on a line.
pub(super) type Spot = [f64; 2];

/// The variance of the smoothing along an axis: ½ of the average, and ⅓ of the spline.
pub(super) const SMOOTHING: f64 = 5.0 / 6.0;
/// Newton's method starts at these places along each axis of a cell.
const STARTS: [f64; 2] = [0.25, 0.75];
/// It gives up this far from its start, where another start is nearer.
const NEWTON_RADIUS: f64 = 1.0;
/// The longest step of a way down, which is too short to pass over a ridge.
const STRIDE: f64 = 0.3;
/// A way down ends at a step of this length.
const AT_REST: f64 = 1e-4;
/// It may take this many steps for each node along the axes, which lets it wind.
const STEPS_PER_NODE: usize = 20;

/// The spline.
#[derive(Clone, Copy)]
pub(super) struct Surface<'a> {
    /// The values as they were given.
    pub given: Grid<'a>,
    /// What [`Surface::average`] made of them.
    pub coefficients: &'a [f64],
}

/// The surface at one place.
#[derive(Clone, Copy)]
pub(super) struct Relief {
    /// The place.
    pub spot: Spot,
    /// The energy there.
    pub level: f64,
    /// Its gradient.
    pub gradient: Spot,
    /// Its second derivatives.
    pub hessian: [Spot; 2],
}

/// The eigenvalues and unit eigenvectors of a symmetric matrix of this size, by rising value.
pub(super) fn modes([[a, b], [_, c]]: [Spot; 2], size: usize) -> impl Iterator<Item = (f64, Spot)> + Clone {
    let (half, middle) = (0.5 * (a - c), 0.5 * (a + c));
    let radius = libm::hypot(half, b);
    let [x, y] = if half >= 0.0 { [half + radius, b] } else { [b, radius - half] };
    let length = libm::hypot(x, y);
    let [x, y] = if length > 0.0 { [x / length, y / length] } else { [1.0, 0.0] };
    let first = if size == 1 { (a, [1.0, 0.0]) } else { (middle - radius, [-y, x]) };
    [first, (middle + radius, [x, y])].into_iter().take(size)
}

pub(super) fn moved(spot: Spot, length: f64, direction: Spot) -> Spot {
    [0, 1].map(|a| spot[a] + length * direction[a])
}

fn length([x, y]: Spot) -> f64 {
    libm::hypot(x, y)
}

pub(super) fn node_of([i, j]: [isize; 2]) -> Node {
    let mut node = [0; MOST];
    (node[0], node[1]) = (i, j);
    node
}

/// The four B-splines over a cell, with their first and second derivatives.
fn splines(t: f64) -> [[f64; 3]; 4] {
    let outer = |t: f64| [t * t * t / 6.0, 0.5 * t * t, t];
    let inner = |t: f64| [(0.5 * t - 1.0) * t * t + 2.0 / 3.0, (1.5 * t - 2.0) * t, 3.0 * t - 2.0];
    let mirrored = |[value, slope, bend]: [f64; 3]| [value, -slope, bend];
    [mirrored(outer(1.0 - t)), inner(t), mirrored(inner(1.0 - t)), outer(t)]
}

impl Relief {
    /// The level without what the smoothing adds where the surface bends.
    pub fn sharp_level(&self) -> f64 {
        self.level - 0.5 * SMOOTHING * (self.hessian[0][0] + self.hessian[1][1])
    }

    /// Newton's step for the energy times `sign`, with this added to its curvatures.
    fn step(&self, sign: f64, damping: f64, dimension: usize) -> Spot {
        modes(self.hessian, dimension).fold([0.0; 2], |step, (value, vector)| {
            let slope = self.gradient[0] * vector[0] + self.gradient[1] * vector[1];
            moved(step, -sign * slope / (sign * value + damping), vector)
        })
    }
}

impl Surface<'_> {
    /// The coefficient at a node. A single missing value is bridged, so that it leaves no hole of four nodes.
    /// Nothing is averaged across an edge.
    pub fn average(given: &Grid, index: usize) -> f64 {
        let bridged = |node: Node| {
            let across = |axis| 0.5 * (given.at(shifted(node, axis, -1)) + given.at(shifted(node, axis, 1)));
            let mut values = core::iter::once(given.at(node)).chain((0..given.axes.len()).map(across));
            values.find(|value| value.is_finite()).unwrap_or(f64::NAN)
        };
        let along = |node: Node, axis: usize, value: &dyn Fn(Node) -> f64| {
            let beside = value(shifted(node, axis, -1)) + value(shifted(node, axis, 1));
            if beside.is_finite() { 0.5 * value(node) + 0.25 * beside } else { value(node) }
        };
        let on_line = |node: Node| along(node, 0, &bridged);
        if given.axes.len() == 1 { on_line(given.node(index)) } else { along(given.node(index), 1, &on_line) }
    }

    /// One or two.
    pub fn dimension(&self) -> usize {
        self.given.axes.len()
    }

    /// Where a node lies.
    pub fn spot(&self, index: usize) -> Spot {
        let node = self.given.node(index);
        [node[0] as f64, node[1] as f64]
    }

    /// `None` within one spacing of the edge.
    pub fn at(&self, spot: Spot) -> Option<Relief> {
        let (grid, corner) = (Grid { values: self.coefficients, ..self.given }, spot.map(libm::floor));
        spot.iter().all(|x| x.abs() < f64::from(i32::MAX)).then_some(())?;
        let (across, mut sums) = (splines(spot[0] - corner[0]), [[0.0; 3]; 3]);
        // Sums of differences keep a slight relief, however high it lies.
        let base = grid.at(node_of(corner.map(|x| x as isize)));
        let rows = if self.dimension() == 1 { &[[1.0, 0.0, 0.0]][..] } else { &splines(spot[1] - corner[1]) };
        for (j, down) in (-1..).zip(rows) {
            let mut row = [0.0; 3];
            for (i, weights) in (-1..).zip(across) {
                let value = grid.at(node_of([corner[0] as isize + i, corner[1] as isize + j])) - base;
                row.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight * value);
            }
            for (sums, part) in sums.iter_mut().zip(row) {
                sums.iter_mut().zip(down).for_each(|(sum, weight)| *sum += weight * part);
            }
        }
        let [[level, dy, dyy], [dx, dxy, _], [dxx, ..]] = sums;
        let relief = Relief { spot, level: base + level, gradient: [dx, dy], hessian: [[dxx, dxy], [dxy, dyy]] };
        level.is_finite().then_some(relief)
    }

    /// The surface at a node, if it reaches that but not all of its neighbours.
    pub fn edge(&self, index: usize) -> Option<Relief> {
        let spot = self.spot(index);
        let mut around = [[1.0, 0.0], [0.0, 1.0]].into_iter().take(self.dimension());
        self.at(spot)
            .filter(|_| around.any(|way| [-1.0, 1.0].iter().any(|&by| self.at(moved(spot, by, way)).is_none())))
    }

    /// The critical points in and near the cell that begins at a node. They may repeat.
    pub fn critical_points(&self, index: usize) -> impl Iterator<Item = Relief> {
        let (corner, d) = (self.spot(index), self.dimension());
        let starts = STARTS.into_iter().flat_map(|y| STARTS.map(|x| [x, y])).take(1 << d);
        starts.filter_map(move |[x, y]| {
            let start = [corner[0] + x, if d == 1 { 0.0 } else { corner[1] + y }];
            let mut here = self.at(start)?;
            for _ in 0..MOST_STEPS {
                let step = here.step(1.0, 0.0, d);
                let next = moved(here.spot, 1.0, step);
                (length(moved(next, -1.0, start)) < NEWTON_RADIUS).then_some(())?;
                here = self.at(next)?;
                if length(step) < CONVERGED {
                    return Some(here);
                }
            }
            None
        })
    }

    /// How many directions lead down from a critical point.
    pub fn unstable(&self, point: &Relief) -> usize {
        modes(point.hessian, self.dimension()).filter(|(value, _)| *value < 0.0).count()
    }

    /// Where the two ways down from a critical point end, if it has just two. A negative `sign` turns the surface over.
    pub fn ways_down(&self, pass: &Relief, sign: f64) -> Option<[Relief; 2]> {
        let mut falling = modes(pass.hessian, self.dimension()).filter(|(value, _)| sign * value < 0.0);
        let ((_, direction), None) = (falling.next()?, falling.next()) else { return None };
        Some([-STRIDE, STRIDE].map(|way| {
            // The foot of a shallow pass may be nearer than one stride.
            let lengths = core::iter::successors(Some(way), |length| Some(0.5 * length));
            let mut starts = lengths.take_while(|length| length.abs() > AT_REST).filter_map(|length| {
                let start = self.at(moved(pass.spot, length, direction))?;
                let slope = start.gradient[0] * direction[0] + start.gradient[1] * direction[1];
                (sign * slope * length < 0.0 && sign * start.level < sign * pass.level).then_some(start)
            });
            starts.next().map_or(*pass, |start| self.descend(start, sign))
        }))
    }

    /// Follows the slope by implicit steps, which do not zigzag in a valley, to a pit, a flat or the edge.
    pub fn descend(&self, mut here: Relief, sign: f64) -> Relief {
        let (d, mut stride) = (self.dimension(), STRIDE);
        for _ in 0..STEPS_PER_NODE * self.given.axes.iter().map(|axis| axis.len).sum::<usize>() {
            let softest = modes(here.hessian, d).map(|(value, _)| sign * value).fold(0.0, f64::min);
            let step = here.step(sign, length(here.gradient) / stride - softest, d);
            if length(step) < AT_REST || length(step).is_nan() {
                break;
            }
            match self.at(moved(here.spot, 1.0, step)).filter(|next| sign * next.level < sign * here.level) {
                Some(next) => (here, stride) = (next, STRIDE.min(2.0 * stride)),
                None => stride *= 0.5,
            }
        }
        here
    }
}

//! The sizes of a diagram, and how its storage is divided.

use super::archive::Archive;
use super::node::Node;
use super::{conflicts, criticality, subspace};
use crate::numerics::{GAUGE_POINTS, Lu, Pool, spectrum_space, total, widest_of};

/// The nodes that a step holds beside the two that last: its end, two flanks, the zero, the last flank given up, and a probe.
const WORKING_NODES: usize = 6;
/// The vectors that the deepest chain of calls holds: a corrector's steps, a gauge's line, and a few in each call.
const WORKING_VECTORS: usize = 40 + GAUGE_POINTS;

#[derive(Clone, Copy, Default)]
pub(super) struct Shape {
    /// The variables, and the unknowns: those, and then the parameters.
    pub n: usize,
    pub width: usize,
    /// The vectors of a matrix-free subspace, or 0 if there are matrices.
    pub vectors: usize,
    /// The room for points, and for special points and branches.
    pub points: usize,
    pub features: usize,
}

/// What the solver keeps from call to call. Each has an entry for each unknown, unless it says otherwise.
pub(super) struct Arrays<'a> {
    /// The box and the ranges, and the period of each angle or infinity.
    pub walls: &'a mut [[f64; 2]],
    pub periods: &'a mut [f64],
    /// Where the period begins in which a branch's first point is shown.
    pub windows: &'a mut [f64],
    /// The least and the greatest value on all branches so far.
    pub extents: &'a mut [[f64; 2]],
    /// The caller's start, with the middle of each range.
    pub origin: &'a mut [f64],
    /// The width of the box, or else the size of the start.
    pub sizes: &'a mut [f64],
    /// The units in which lengths are measured at the present point.
    pub scales: &'a mut [f64],
    /// 1 for each variable whose equation is no rate.
    pub algebraic: &'a mut [f64],
    /// The coefficients of each total, and the variable in whose place it is an equation.
    pub totals: &'a mut [f64],
    pub pivots: &'a mut [f64],
    /// For each equation, the measured standard deviation of its noise, and a bound on that at the present point.
    pub deviations: &'a mut [f64],
    pub noise: &'a mut [f64],
    /// How far that noise can move the solution.
    pub floors: &'a mut [f64],
    /// The derivatives of the field, row after row, or the subspace that stands for them.
    pub jacobian: &'a mut [f64],
    /// Where they were measured.
    pub measured_at: &'a mut [f64],
    /// In two parameters, the derivatives of the further equation.
    pub row: &'a mut [f64],
    pub factors: &'a mut [f64],
}

impl Shape {
    pub const fn is_matrix_free(self) -> bool {
        self.vectors > 0
    }

    pub const fn has_two_parameters(self) -> bool {
        self.width == self.n + 2
    }

    /// The most eigenvalues at a point.
    pub const fn rates(self) -> usize {
        if self.is_matrix_free() { self.vectors } else { self.n }
    }

    /// The size of the matrix that is factored.
    pub const fn factored(self) -> usize {
        if self.is_matrix_free() { self.vectors + 1 } else { self.width - 1 }
    }

    const fn solver_lens(self) -> [usize; 17] {
        let Self { n, width, .. } = self;
        let mut lens = [width; 17];
        (lens[0], lens[1]) = (2 * width, 2 * width);
        (lens[2], lens[3]) = if self.is_matrix_free() { (0, subspace::len(self)) } else { (n * n, n * width) };
        lens[4] = Lu::space(self.factored());
        lens
    }

    const fn working_len(self) -> usize {
        let (m, matrix) = (self.rates(), if self.is_matrix_free() { 0 } else { self.n * self.width });
        // A copy of the Jacobian may wait while constraints are projected, or while eigenvalues are computed.
        let deepest = widest_of([
            matrix + m * m + 4 * m + spectrum_space(m),
            if self.is_matrix_free() { 0 } else { criticality::space(self.n) + 3 * matrix },
        ]);
        WORKING_NODES * Node::len(self) + WORKING_VECTORS * self.width + deepest
    }

    /// The solver's arrays, the two last nodes, the archive, the marks, a suggestion, and the working space.
    const fn lens(self) -> [usize; 6] {
        [
            total(self.solver_lens()),
            2 * Node::len(self),
            Archive::len(self),
            conflicts::len(self),
            self.width,
            self.working_len(),
        ]
    }

    pub const fn len(self) -> usize {
        let (width, rates) = (self.width as u128, self.rates() as u128);
        let rows = (rates + self.points as u128 + WORKING_VECTORS as u128).saturating_mul(width);
        if rows > (usize::MAX / 64) as u128 { usize::MAX } else { total(self.lens()) }
    }

    pub fn split(self, numbers: &mut [f64]) -> [&mut [f64]; 6] {
        let mut pool = Pool::new(numbers);
        self.lens().map(|len| pool.claim(len))
    }

    pub fn archive(self, numbers: &[f64]) -> &[f64] {
        let [solver, nodes, archive, ..] = self.lens();
        &numbers[solver + nodes..][..archive]
    }

    pub fn arrays(self, numbers: &mut [f64]) -> Arrays<'_> {
        let mut pool = Pool::new(numbers);
        let [walls, extents, totals, jacobian, factors, rest @ ..] = self.solver_lens().map(|len| pool.claim(len));
        let [periods, windows, origin, sizes, scales, algebraic, pivots, deviations, noise, floors, measured_at, row] =
            rest;
        let (walls, extents) = (walls.as_chunks_mut().0, extents.as_chunks_mut().0);
        Arrays {
            walls,
            periods,
            windows,
            extents,
            origin,
            sizes,
            scales,
            algebraic,
            totals,
            pivots,
            deviations,
            noise,
            floors,
            jacobian,
            measured_at,
            row,
            factors,
        }
    }
}

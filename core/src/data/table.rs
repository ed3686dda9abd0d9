//! The rows in working coordinates, with their index. They may be thinned out, or merged into cells.

use super::basis::Basis;
use super::cells::Cells;
use super::index::Index;
use super::lines::Lines;
use super::regression::{Quantity, Regression, SharedErrors};
use super::{MOST, Place, split};
use crate::cloud::{CloudSpace, fill};
use crate::numerics::{Pool, total};
use heapless::Vec;

/// Each try makes the cells this many times larger, so that they end up little coarser than they must be.
const COARSER: f64 = 1.3;

/// What a table keeps beside its arrays: the points, the values, the weights and the index.
#[derive(Clone)]
pub(super) struct Table {
    pub quantity: Quantity,
    pub shared: SharedErrors,
    pub len: usize,
    periods: Vec<Option<f64>, MOST>,
    lens: [usize; 4],
    basis: Basis,
    lines: Lines,
}

impl Table {
    const fn lens(rows: usize, d: usize, quantity: Quantity, has_angles: bool) -> [usize; 4] {
        [rows * d, rows * quantity.width(d), rows, Index::len(rows, d, has_angles)]
    }

    pub const fn storage_len(rows: usize, d: usize, quantity: Quantity, has_angles: bool) -> usize {
        total(Self::lens(rows, d, quantity, has_angles))
    }

    /// An empty table with room for this many rows.
    pub fn new(rows: usize, quantity: Quantity, periods: &[Option<f64>]) -> Self {
        Self {
            quantity,
            shared: SharedErrors::NONE,
            len: 0,
            periods: periods.iter().copied().collect(),
            lens: Self::lens(rows, periods.len(), quantity, periods.iter().any(Option::is_some)),
            basis: Basis::new(periods.len(), quantity.order()),
            lines: Lines::default(),
        }
    }

    /// The points, the values and the weights, each with the numbers in a row.
    fn columns<'a>(&self, storage: &'a mut [f64]) -> [(&'a mut [f64], usize); 3] {
        let (d, mut pool) = (self.periods.len(), Pool::new(storage));
        let [points, values, weights, _] = self.lens.map(|len| pool.claim(len));
        [(points, d), (values, self.quantity.width(d)), (weights, 1)]
    }

    pub fn push(&mut self, storage: &mut [f64], point: &[f64], values: impl Iterator<Item = f64>, weight: f64) {
        let [own_point, own_values, own_weight] =
            self.columns(storage).map(|(column, width)| &mut column[self.len * width..][..width]);
        own_point.copy_from_slice(&point[..own_point.len()]);
        fill(own_values, values);
        (own_weight[0], self.len) = (weight, self.len + 1);
    }

    /// Keeps the rows of which `keep` says so, given their number and their values. Returns how many it dropped.
    pub fn retain(&mut self, storage: &mut [f64], keep: impl Fn(usize, &[f64]) -> bool) -> usize {
        let (mut columns, before) = (self.columns(storage), core::mem::take(&mut self.len));
        for row in 0..before {
            let (values, width) = &columns[1];
            if keep(row, &values[row * width..][..*width]) {
                copy_row(&mut columns, row, self.len);
                self.len += 1;
            }
        }
        before - self.len
    }

    /// Leaves one row for each of at most `most` cells, and returns their side. Noisy rows are averaged. Of exact ones
    /// the first stands for the cell, since a mean would lie off a curved field.
    pub fn merge(
        &mut self,
        storage: &mut [f64],
        least_side: f64,
        most: usize,
        is_noisy: bool,
        space: CloudSpace,
    ) -> f64 {
        let (d, CloudSpace { mut numbers, mut indices, .. }) = (self.periods.len(), space);
        let mut cells = Cells::new(most.min(self.len), d, 0, &mut numbers, &mut indices);
        let mut cell = |points: &[f64], row: usize, side: f64| {
            if row == 0 {
                cells.clear();
            }
            let mut name = Place::default();
            fill(&mut name, points[row * d..][..d].iter().map(|x| f64::from(libm::floor(x / side) as i32)));
            cells.insert(&name[..d])
        };
        let (mut columns, mut side) = (self.columns(storage), least_side);
        while side.is_finite() && !(0..self.len).all(|row| cell(columns[0].0, row, side).is_some()) {
            side *= COARSER;
        }
        for row in 0..core::mem::take(&mut self.len) {
            let cell = cell(columns[0].0, row, side).unwrap_or(0);
            if cell == self.len {
                copy_row(&mut columns, row, cell);
                self.len += 1;
            } else if is_noisy {
                let [means @ .., (weights, _)] = &mut columns;
                weights[cell] += weights[row];
                let fraction = weights[row] / weights[cell];
                for (column, width) in means {
                    for (to, from) in (cell * *width..).zip(row * *width..).take(*width) {
                        column[to] += fraction * (column[from] - column[to]);
                    }
                }
            }
        }
        side
    }

    /// Must follow any change of the rows, before neighbours are asked for or a fit is made.
    pub fn index(&mut self, storage: &mut [f64]) {
        let (d, mut pool) = (self.periods.len(), Pool::new(storage));
        let [points, _, _, index] = self.lens.map(|len| pool.claim(len));
        self.lines = Lines::default();
        points[..self.len * d].chunks_exact(d).for_each(|point| self.lines.add(point));
        Index::build(&points[..self.len * d], &self.periods, index);
    }

    pub fn regression<'a>(&'a self, storage: &'a [f64]) -> Regression<'a> {
        let (Self { quantity, shared, len, periods, basis, lines, .. }, [points, values, weights, index]) =
            (self, split(storage, self.lens));
        let (points, weights) = (&points[..len * periods.len()], &weights[..*len]);
        let index = Index::new(points, periods, index);
        Regression { periods, points, quantity: *quantity, values, weights, shared, index, basis, lines }
    }
}

fn copy_row(columns: &mut [(&mut [f64], usize); 3], from: usize, to: usize) {
    for (column, width) in columns {
        column.copy_within(from * *width..(from + 1) * *width, to * *width);
    }
}

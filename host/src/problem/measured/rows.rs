//! The observations of a fit: screened for wrong vectors, and merged into cells where they are many.

use super::frame::Frame;
use super::index::Index;
use crate::algebra::quantile;
use crate::failure::{Failure, Outcome};
use crate::input::Records;
use rayon::prelude::*;
use staycourse_core::internals::{Observations, Quantity, Regression, SharedErrors};
use std::collections::HashMap;

/// The rows that are screened first. If none of them is wrong, the others are spared.
const PILOT: usize = 2000;
/// Rows are noisy if a plane leaves this share of their neighbours' variation unexplained.
const ROUGH: f64 = 0.1;
/// Each try makes the cells this many times larger.
const COARSER: f64 = 1.3;

pub struct Rows {
    pub quantity: Quantity,
    pub periods: Vec<Option<f64>>,
    pub shared: SharedErrors,
    pub points: Vec<f64>,
    pub values: Vec<f64>,
    weights: Vec<f64>,
}

/// Rows with their index.
pub struct Indexed {
    pub rows: Rows,
    pub index: Index,
}

impl Rows {
    /// Without `weights`, all are 1.
    pub fn new(records: &Records, frame: &Frame, weights: &[f64]) -> Self {
        let (n, d) = (records.names.len(), frame.dimension());
        let quantity = match (records.vectors.is_empty(), records.energies.is_empty()) {
            (true, _) => Quantity::Energy(frame.mobilities()),
            (false, true) => Quantity::Vectors,
            (false, false) => Quantity::VectorsAndEnergy,
        };
        let mut rows = Self {
            quantity,
            periods: frame.periods.clone(),
            shared: SharedErrors::NONE,
            points: Vec::new(),
            values: Vec::new(),
            weights: Vec::new(),
        };
        for (i, point) in records.points.chunks_exact(n).enumerate() {
            rows.points.extend(&frame.lower(point)[..d]);
            if let Some(vector) = records.vectors.get(i * n..(i + 1) * n) {
                rows.values.extend(&frame.lower_vector(vector)[..d]);
            }
            rows.values.extend(records.energies.get(i));
            rows.weights.push(weights.get(i).copied().unwrap_or(1.0));
        }
        rows
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn point(&self, row: usize) -> &[f64] {
        &self.points[row * self.periods.len()..][..self.periods.len()]
    }

    pub fn values(&self, row: usize) -> &[f64] {
        let width = self.quantity.width(self.periods.len());
        &self.values[row * width..][..width]
    }

    pub fn select(&self, rows: impl Iterator<Item = usize> + Clone) -> Self {
        Self {
            quantity: self.quantity,
            periods: self.periods.clone(),
            shared: self.shared,
            points: rows.clone().flat_map(|row| self.point(row)).copied().collect(),
            values: rows.clone().flat_map(|row| self.values(row)).copied().collect(),
            weights: rows.map(|row| self.weights[row]).collect(),
        }
    }

    /// Each row's cell, numbered as they are first met, unless there are more than `most`.
    fn cells(&self, side: f64, most: usize) -> Option<Vec<u32>> {
        let mut numbers = HashMap::new();
        let number = |row: usize| {
            let mut cell = [0_i32; staycourse_core::Cloud::MOST_DIMENSIONS];
            cell.iter_mut().zip(self.point(row)).for_each(|(cell, x)| *cell = libm::floor(x / side) as i32);
            let next = numbers.len() as u32;
            Some(*numbers.entry(cell).or_insert(next)).filter(|&number| (number as usize) < most)
        };
        (0..self.len()).map(number).collect()
    }

    /// One row for each of at most `most` cells, and their side. Noisy rows are averaged. Of exact ones the first
    /// stands for the cell, since a mean would lie off a curved field.
    pub fn merged(&self, least_side: f64, most: usize, is_noisy: bool) -> (Self, f64) {
        let mut sides = std::iter::successors(Some(least_side), |side| Some(COARSER * side));
        let (side, cells) = sides.find_map(|side| Some((side, self.cells(side, most)?))).unwrap_or_default();
        let (d, width, mut merged) = (self.periods.len(), self.quantity.width(self.periods.len()), self.select(0..0));
        for (row, cell) in cells.into_iter().map(|cell| cell as usize).enumerate() {
            if cell == merged.len() {
                merged.points.extend(self.point(row));
                merged.values.extend(self.values(row));
                merged.weights.push(self.weights[row]);
            } else if is_noisy {
                merged.weights[cell] += self.weights[row];
                let means =
                    merged.points[cell * d..][..d].iter_mut().chain(&mut merged.values[cell * width..][..width]);
                let share = self.weights[row] / merged.weights[cell];
                means
                    .zip(self.point(row).iter().chain(self.values(row)))
                    .for_each(|(mean, value)| *mean += share * (value - *mean));
            }
        }
        (merged, side)
    }

    pub fn indexed(self) -> Indexed {
        Indexed { index: Index::new(&self.points, &self.periods), rows: self }
    }
}

impl Indexed {
    pub fn regression(&self) -> Regression<'_> {
        let Rows { quantity, periods, shared, points, values, weights } = &self.rows;
        Regression::new(Observations {
            periods,
            points,
            quantity: *quantity,
            values,
            weights,
            shared: *shared,
            index: &self.index,
        })
    }

    /// The rows that are not wrong, and whether they are noisy.
    pub fn screened(&self, threads: Option<u32>) -> Outcome<(Rows, bool)> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0) as usize).build();
        Ok(pool.map_err(|error| Failure::at("--threads", error))?.install(|| self.screen_all()))
    }

    fn screen_all(&self) -> (Rows, bool) {
        let (regression, len) = (self.regression(), self.rows.len());
        let pilot: Vec<_> =
            (0..len).into_par_iter().step_by(len.div_ceil(PILOT).max(1)).map(|row| regression.screen(row)).collect();
        let is_spared = pilot.iter().all(|screening| !screening.is_wrong);
        let kept: Vec<usize> =
            (0..len).into_par_iter().filter(|&row| is_spared || !regression.screen(row).is_wrong).collect();
        (self.rows.select(kept.into_iter()), quantile(pilot.iter().map(|screening| screening.roughness), 0.5) > ROUGH)
    }
}

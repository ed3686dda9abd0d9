//! The samples of a file, whatever its format.

use super::layout::{Columns, Layout};
use super::npy::Array;
use super::table::Table;
use crate::failure::{Failure, Outcome, say};
use crate::simulator::journal;
use crate::text::{self, Lines};
use std::path::Path;

const MOST_ROWS: usize = 50_000_000;
const MOST_NUMBERS: usize = 500_000_000;

pub fn check_size(rows: usize, columns: usize) -> Result<(), String> {
    let within = rows <= MOST_ROWS && rows.saturating_mul(columns) <= MOST_NUMBERS;
    if within {
        Ok(())
    } else {
        Err(format!("the table is past the limits of {MOST_ROWS} rows and {MOST_NUMBERS} numbers"))
    }
}

#[derive(Default)]
pub struct Records {
    pub names: Vec<String>,
    pub points: Vec<f64>,
    /// Empty if the file has none.
    pub vectors: Vec<f64>,
    pub energies: Vec<f64>,
    pub are_trajectories: bool,
}

impl Records {
    pub fn read(path: &Path, picked: &Columns) -> Outcome<Self> {
        let (reader, fault) = (text::open(path)?, |cause: String| Failure::at(path.display(), cause));
        if reader.buffer().starts_with(b"\x93NUMPY") {
            let len = reader
                .get_ref()
                .metadata()
                .ok()
                .filter(std::fs::Metadata::is_file)
                .map_or(u64::MAX, |metadata| metadata.len());
            let (array, mut row) = (Array::read(reader, len).map_err(fault)?, 0);
            return Self::collect(path, &vec![None; array.columns], picked, |wanted, values| {
                row += 1;
                for (value, &column) in values.iter_mut().zip(wanted).filter(|_| row <= array.rows) {
                    *value = array.get(row - 1, column);
                    if !(value.abs() <= 1e150) {
                        return Err(fault(format!(
                            "row {row}, column {}: {value:e} is not finite, or beyond 1e150",
                            column + 1
                        )));
                    }
                }
                Ok(row <= array.rows)
            });
        }
        if journal::recognizes(reader.buffer()) {
            return journal::records(reader, picked.points_only).map_err(fault);
        }
        let (mut table, mut line) = (Table::open(Lines::new(reader, path))?, String::new());
        Self::collect(path, &table.names.clone(), picked, |wanted, values| table.read(wanted, values, &mut line))
    }

    fn collect(
        path: &Path,
        names: &[Option<String>],
        picked: &Columns,
        mut next: impl FnMut(&[usize], &mut [f64]) -> Outcome<bool>,
    ) -> Outcome<Self> {
        let fault = |cause: String| Failure::at(path.display(), cause);
        let layout = Layout::new(names, picked).map_err(fault)?;
        let wanted: Vec<usize> =
            layout.points.iter().chain(&layout.vectors).copied().chain(layout.energy).chain(layout.time).collect();
        let name = |(i, &column): (usize, &usize)| {
            names[column].clone().filter(|name| name.parse::<u32>().is_err()).unwrap_or_else(|| format!("x{}", i + 1))
        };
        let mut records = Self { names: layout.points.iter().enumerate().map(name).collect(), ..Self::default() };
        let (n, mut row, mut last) = (layout.points.len(), vec![0.0; wanted.len()], Vec::<f64>::new());
        let (mut rows, mut lone, mut paired) = (0, 0, true);
        while next(&wanted, &mut row)? {
            rows += 1;
            check_size(rows, wanted.len()).map_err(fault)?;
            let Some((&time, state)) = row.split_last().filter(|_| layout.time.is_some()) else {
                records.points.extend(&row[..n]);
                records.vectors.extend(&row[n..n + layout.vectors.len()]);
                records.energies.extend(layout.energy.and(row.last()));
                continue;
            };
            // The difference of two snapshots is the field at their midpoint, to second order.
            if let Some(lapse) = last.last().map(|earlier| time - earlier).filter(|&lapse| lapse > 0.0) {
                let middle = state.iter().zip(&last).map(|(a, b)| 0.5 * (a + b));
                records.points.extend(middle.clone().take(n));
                records.energies.extend(middle.skip(n));
                records.vectors.extend(state[..n].iter().zip(&last).map(|(a, b)| (a - b) / lapse));
                paired = true;
            } else if last != row {
                lone += usize::from(!std::mem::replace(&mut paired, false));
            }
            last.clone_from(&row);
        }
        (lone, records.are_trajectories) = (lone + usize::from(!paired), layout.time.is_some());
        if records.points.is_empty() || !records.vectors.iter().all(|value| value.abs() <= 1e150) {
            return Err(fault(
                if layout.time.is_some() {
                    "time must rise by a usable step from row to row of a trajectory"
                } else {
                    "no rows of numbers"
                }
                .into(),
            ));
        }
        if lone > 0 {
            say(format_args!("note: {lone} rows are trajectories of a single snapshot, and give no vector"));
        }
        Ok(records)
    }

    /// Computes the vectors. An error gives the number of a sample at which they are not finite.
    pub fn fill_field(&mut self, mut field: impl FnMut(&[f64], &mut [f64]) -> Option<f64>) -> Result<(), usize> {
        let n = self.names.len();
        self.vectors = vec![0.0; self.points.len()];
        for (i, (point, vector)) in self.points.chunks_exact(n).zip(self.vectors.chunks_exact_mut(n)).enumerate() {
            let energy = field(point, vector);
            self.energies.extend(energy);
            vector.iter().chain(&energy).all(|value| value.abs() <= 1e150).then_some(()).ok_or(i + 1)?;
        }
        Ok(())
    }

    /// Sorts the samples, so that the order of rows does not matter, and averages those that share a point.
    /// Returns how many fewer there are.
    pub fn merge_repeats(&mut self) -> usize {
        let (n, len) = (self.names.len(), self.points.len() / self.names.len());
        let point = |i: u32| &self.points[i as usize * n..][..n];
        let mut order: Vec<(f64, u32)> = (0..len as u32).map(|i| (point(i)[0] + 0.0, i)).collect();
        order.sort_unstable_by(|a, b| {
            a.0.total_cmp(&b.0)
                .then_with(|| point(a.1).partial_cmp(point(b.1)).unwrap_or(std::cmp::Ordering::Equal))
                .then(a.1.cmp(&b.1))
        });
        let repeats: Vec<bool> = (0..len)
            .map(|i| i > 0 && order[i].0 == order[i - 1].0 && point(order[i].1) == point(order[i - 1].1))
            .collect();
        for (values, width) in [(&mut self.points, n), (&mut self.vectors, n), (&mut self.energies, 1)] {
            let (mut merged, mut count) = (Vec::with_capacity(values.len()), 0.0);
            for (&(_, i), &repeat) in order.iter().zip(&repeats).filter(|_| !values.is_empty()) {
                let row = &values[i as usize * width..][..width];
                count = if repeat { count + 1.0 } else { 1.0 };
                if repeat {
                    merged
                        .iter_mut()
                        .rev()
                        .zip(row.iter().rev())
                        .for_each(|(mean, value): (&mut f64, _)| *mean += (value - *mean) / count);
                } else {
                    merged.extend(row);
                }
            }
            *values = merged;
        }
        len - self.points.len() / n
    }
}

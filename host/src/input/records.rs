//! The samples of a file, whatever its format.

use super::table::delimited::Table;
use super::table::heading::Heading;
use super::table::layout::{Cell, Columns, Layout};
use super::table::npy::{self, Array};
use super::table::npz::{self, Archive};
use super::table::rows::MOST_COLUMNS;
use crate::failure::{Failure, Outcome, say};
use crate::input::journal;
use crate::input::text::{self, Lines};
use std::ops::Range;
use std::path::Path;

const MOST_ROWS: usize = 50_000_000;
const MOST_NUMBERS: usize = 500_000_000;

/// Insight and some weather formats write numbers near 1e10, 1e20 or 1e37 for a missing vector, the same in each
/// component.
const FILLER: f64 = 9e9;

pub fn check_size(rows: usize, columns: usize) -> Result<(), String> {
    let within = rows <= MOST_ROWS && rows.saturating_mul(columns) <= MOST_NUMBERS;
    if within {
        Ok(())
    } else {
        Err(format!("the table is past the limits of {MOST_ROWS} rows and {MOST_NUMBERS} numbers"))
    }
}

#[derive(Default, Clone)]
pub struct Records {
    pub names: Vec<String>,
    pub points: Vec<f64>,
    /// Empty if the file has none.
    pub vectors: Vec<f64>,
    pub energies: Vec<f64>,
    /// Empty unless the points are snapshots along paths.
    pub times: Vec<f64>,
    pub paths: Vec<Range<usize>>,
    /// Those that the file states. It may be empty.
    pub periods: Vec<Option<f64>>,
}

impl Records {
    pub fn read(path: &Path, picked: &Columns) -> Outcome<Self> {
        let (reader, fault) = (text::open(path)?, |cause: String| Failure::at(path.display(), cause));
        if reader.buffer().starts_with(npy::MAGIC) {
            let metadata = reader.get_ref().metadata().ok().filter(std::fs::Metadata::is_file);
            let array =
                Array::read(reader, metadata.map_or(u64::MAX, |metadata| metadata.len())).flatten().map_err(fault)?;
            if array.dimensions != 2 {
                return Err(fault("the array has 1 dimension, but needs 2".into()));
            }
            return Self::from_arrays(
                path,
                &Archive { names: vec![String::new()], arrays: vec![array], ..Archive::default() },
                picked,
            );
        }
        if reader.buffer().starts_with(npz::MAGIC) {
            return Self::from_arrays(path, &Archive::read(reader).map_err(fault)?, picked);
        }
        if journal::recognizes(reader.buffer()) {
            return journal::records(reader, picked.points_only).map_err(fault);
        }
        let (mut table, mut line) = (Table::open(Lines::new(reader, path))?, String::new());
        let (heading, layout) = (table.heading.clone(), Layout::new(&table.heading, picked).map_err(fault)?);
        let most = MOST_ROWS.min(MOST_NUMBERS / layout.wanted().len());
        if table.exceeds(most)? {
            check_size(most + 1, layout.wanted().len()).map_err(fault)?;
        }
        Self::collect(path, &heading, &layout, |wanted, values| table.read(wanted, values, &mut line))
    }

    pub fn from_arrays(path: &Path, archive: &Archive, picked: &Columns) -> Outcome<Self> {
        let fault = |cause: String| Failure::at(path.display(), cause);
        let width: usize = archive.arrays.iter().map(|array| array.columns).sum();
        if width > MOST_COLUMNS {
            return Err(fault(format!("{width} columns; the limit is {MOST_COLUMNS}. Each row must be one sample")));
        }
        let columns: Vec<(&Array, usize)> =
            archive.arrays.iter().flat_map(|array| (0..array.columns).map(move |j| (array, j))).collect();
        let first = archive.arrays.first().ok_or_else(|| fault("there are no columns of numbers".into()))?;
        let (heading, mut rows) = (archive.heading(), 0..first.rows);
        let layout = Layout::new(&heading, &archive.expand(picked)).map_err(fault)?;
        Self::collect(path, &heading, &layout, |wanted, values| {
            let Some(row) = rows.next() else { return Ok(false) };
            for (value, &(column, kind)) in values.iter_mut().zip(wanted) {
                *value = columns[column].0.get(row, columns[column].1);
                // A front end writes a word as a number that is too large to be anything but a name.
                if !(kind.admits(*value) || (kind == Cell::Name && value.is_finite())) {
                    let label = heading.names[column].clone().unwrap_or_else(|| (column + 1).to_string());
                    return Err(fault(format!(
                        "row {}, column {label}: {value:e} is not finite, or beyond 1e150",
                        row + 1
                    )));
                }
            }
            Ok(true)
        })
    }

    fn collect(
        path: &Path,
        heading: &Heading,
        layout: &Layout,
        mut next: impl FnMut(&[(usize, Cell)], &mut [f64]) -> Outcome<bool>,
    ) -> Outcome<Self> {
        let fault = |cause: String| Failure::at(path.display(), cause);
        let (names, wanted) = (&heading.names, layout.wanted());
        say(format_args!("note: the columns of {} are read as: {}", path.display(), layout.describe(heading)));
        let name = |(i, &column): (usize, &usize)| {
            names[column].clone().filter(|name| name.parse::<u32>().is_err()).unwrap_or_else(|| format!("x{}", i + 1))
        };
        let period = |&column: &usize| heading.periods.get(column).copied().flatten();
        let mut records = Self {
            names: layout.points.iter().enumerate().map(name).collect(),
            periods: layout.points.iter().map(period).collect(),
            ..Self::default()
        };
        let (mut row, mut tracks, [mut rows, mut missing, mut flagged]) = (vec![0.0; wanted.len()], Vec::new(), [0; 3]);
        let sign = if layout.is_gradient { -1.0 } else { 1.0 };
        while next(&wanted, &mut row)? {
            rows += 1;
            check_size(rows, wanted.len()).map_err(fault)?;
            let (values, flags) = row.split_at(row.len() - layout.flags.len());
            let mut rest = values;
            let lens = [
                layout.points.len(),
                layout.vectors.len(),
                layout.energy.iter().len(),
                layout.time.iter().len(),
                layout.track.iter().len(),
            ];
            let [point, vector, energy, time, track] = lens.map(|len| rest.split_off(..len).unwrap_or_default());
            if !layout.flags.iter().zip(flags).all(|((_, flag), &value)| flag.keeps(value)) {
                flagged += 1;
            } else if !values.iter().all(|value| value.is_finite())
                || matches!(vector, [a, b, ..] if a == b && a.abs() > FILLER)
            {
                missing += 1;
            } else {
                records.points.extend(point);
                records.vectors.extend(vector.iter().map(|component| sign * component));
                records.energies.extend(energy);
                records.times.extend(time);
                tracks.extend(track);
            }
        }
        for (count, cause) in [(flagged, "are flagged or masked"), (missing, "have a missing value")] {
            if count > 0 {
                say(format_args!("note: {count} of {rows} rows {cause}, and are skipped"));
            }
        }
        if records.points.is_empty() {
            return Err(fault(
                if rows == 0 { "no rows of numbers" } else { "every row is flagged, masked or incomplete" }.into(),
            ));
        }
        if layout.time.is_some() {
            super::tracks::arrange(&mut records, tracks).map_err(fault)?;
        }
        Ok(records)
    }

    /// Keeps the coordinates for which `keep` holds.
    pub fn retain_columns(&mut self, keep: &[bool]) {
        fn retain<T>(items: &mut Vec<T>, keep: &[bool]) {
            let mut keep = keep.iter().cycle();
            items.retain(|_| keep.next() == Some(&true));
        }
        retain(&mut self.names, keep);
        retain(&mut self.periods, keep);
        retain(&mut self.points, keep);
        retain(&mut self.vectors, keep);
    }

    /// Computes the vectors. An error gives the number of a sample at which they are not finite.
    pub fn fill_field(&mut self, mut field: impl FnMut(&[f64], &mut [f64]) -> Option<f64>) -> Result<(), usize> {
        let n = self.names.len();
        self.vectors = vec![0.0; self.points.len()];
        for (i, (point, vector)) in self.points.chunks_exact(n).zip(self.vectors.chunks_exact_mut(n)).enumerate() {
            let energy = field(point, vector);
            self.energies.extend(energy);
            vector.iter().chain(&energy).all(|value| value.abs() <= super::LARGEST).then_some(()).ok_or(i + 1)?;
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

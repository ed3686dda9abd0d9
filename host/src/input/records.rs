//! The samples of a file, whatever its format.

use super::sieve::{Fate, Sieve};
use super::table::delimited::Table;
use super::table::heading::ADVICE;
use super::table::layout::Columns;
use super::table::npy::{self, Array};
use super::table::npz::{self, Archive};
use super::table::reading::Reading;
use super::table::rows::MOST_COLUMNS;
use super::table::{bearings, doubts, formats};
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
    /// Whether those are named as the heights of a terrain.
    pub is_terrain: bool,
    /// Empty unless the points are snapshots along paths.
    pub times: Vec<f64>,
    pub paths: Vec<Range<usize>>,
    /// Those that the file states. It may be empty.
    pub periods: Vec<Option<f64>>,
    /// Orthonormal directions of the oblique plane or line in space that holds the points, if one does.
    pub slice: Vec<f64>,
}

impl Records {
    pub fn read(path: &Path, picked: &Columns) -> Outcome<Self> {
        let (reader, fault) = (text::open(path)?, |cause: String| Failure::at(path.display(), cause));
        if reader.buffer().starts_with(npy::MAGIC) {
            let array = Array::open(reader).map_err(fault)?;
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
        let lines = match formats::open(Lines::new(reader, path), picked)? {
            Ok(reading) => return Self::collect(path, reading, picked),
            Err(lines) => lines,
        };
        let (mut table, mut line) = (Table::open(lines)?, String::new());
        let (heading, layout) =
            (table.heading.clone(), formats::layout(&table.heading, table.reader, picked).map_err(fault)?);
        let most = MOST_ROWS.min(MOST_NUMBERS / layout.wanted().len());
        if table.exceeds(most)? {
            check_size(most + 1, layout.wanted().len()).map_err(fault)?;
        }
        let next = Box::new(|wanted: &[_], values: &mut [f64]| table.read(wanted, values, &mut line));
        Self::collect(path, Reading { heading, layout, next }, picked)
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
        let layout = formats::layout(&heading, None, &archive.expand(picked)).map_err(fault)?;
        let next = |values: &mut Vec<f64>| {
            let Some(row) = rows.next() else { return Ok(false) };
            values.clear();
            values.extend(columns.iter().map(|&(array, column)| array.get(row, column)));
            Ok(true)
        };
        Self::collect(path, Reading::of_numbers(path, heading, layout, next), picked)
    }

    fn collect(path: &Path, Reading { heading, layout, mut next }: Reading, picked: &Columns) -> Outcome<Self> {
        let fault = |cause: String| Failure::at(path.display(), cause);
        if picked.zone.is_some() && !formats::has_zones(&layout) {
            return Err(fault("only Tecplot's files have zones; leave out `columns.zone`".into()));
        }
        let (names, wanted) = (&heading.names, layout.wanted());
        let format = layout.format.map(|format| format!(" ({format})")).unwrap_or_default();
        say(format_args!("note: the columns of {}{format} are read as: {}", path.display(), layout.describe(&heading)));
        if let Some(named) = bearings::objection(&heading, &layout) {
            let [points, vectors] =
                [&layout.points, &layout.vectors].map(|columns| heading.list(columns.iter().copied()));
            say(format_args!(
                "note: {vectors} are taken along {points} in this order, but their names suggest --set columns.vectors={}",
                heading.list(named)
            ));
        }
        let name = |(i, &column): (usize, &usize)| {
            names[column].clone().filter(|name| name.parse::<u32>().is_err()).unwrap_or_else(|| format!("x{}", i + 1))
        };
        let period = |&column: &usize| heading.periods.get(column).copied().flatten();
        let empty = Self {
            names: layout.points.iter().enumerate().map(name).collect(),
            periods: layout.points.iter().map(period).collect(),
            is_terrain: layout
                .energy
                .and_then(|column| names[column].as_deref())
                .is_some_and(super::table::labels::is_terrain),
            ..Self::default()
        };
        let (mut row, mut tracks, [mut rows, mut missing, mut flagged]) = (vec![0.0; wanted.len()], Vec::new(), [0; 3]);
        let (mut records, mut plane, mut sieve) = (empty.clone(), None, Sieve::new(&layout));
        // The rows of the latest snapshot, and the largest component across the plane.
        let (mut current, mut crossing) = (0, 0.0_f64);
        let sign = if layout.is_gradient { -1.0 } else { 1.0 };
        while next(&wanted, &mut row)? {
            rows += 1;
            check_size(rows, wanted.len()).map_err(fault)?;
            let (values, across) = row.split_at(row.len() - layout.across.iter().len());
            let (values, snapshot) = values.split_at(values.len() - layout.snapshot.iter().len());
            let (values, flags) = values.split_at(values.len() - layout.flags.len());
            let is_newer = sieve.is_newer(snapshot);
            current = if is_newer { 0 } else { current };
            if sieve.unmasks(flags) || is_newer {
                (records, tracks, plane, crossing) = (empty.clone(), Vec::new(), None, 0.0);
                (flagged, missing) = (current, 0);
            }
            let fate = sieve.fate(flags, snapshot);
            if matches!(fate, Fate::Outdated) {
                continue;
            }
            current += 1;
            let mut rest = values;
            let lens = [
                layout.points.len(),
                layout.vectors.len(),
                layout.energy.iter().len(),
                layout.time.iter().len(),
                layout.track.iter().len(),
            ];
            let [point, vector, energy, time, track] = lens.map(|len| rest.split_off(..len).unwrap_or_default());
            if matches!(fate, Fate::Flagged) {
                flagged += 1;
            } else if !values.iter().all(|value| value.is_finite())
                || matches!(vector, [a, b, ..] if a == b && a.abs() > FILLER)
            {
                missing += 1;
            } else if let Some(a) =
                rest.iter().zip(plane.get_or_insert_with(|| rest.to_vec())).position(|(a, b)| a != b)
            {
                let name = heading.list([layout.constant[a]]);
                return Err(fault(format!(
                    "`{name}` has no partner among the components, and is not constant; {ADVICE}"
                )));
            } else {
                records.points.extend(point);
                records.vectors.extend(vector.iter().map(|component| sign * component));
                records.energies.extend(energy);
                records.times.extend(time);
                tracks.extend(track);
                crossing = across.iter().fold(crossing, |most, part| most.max(part.abs()));
            }
        }
        if current < rows {
            let name = heading.list(layout.snapshot);
            say(format_args!(
                "note: `{name}` tells of several snapshots; only the last is read, with {current} of {rows} rows"
            ));
        }
        match sieve.factor() {
            Some((mask, true)) => {
                say(format_args!(
                    "note: `{}` holds only 1 and gaps, so the rows with 1 are read",
                    heading.list([mask])
                ));
            }
            Some((_, false)) => (records, flagged, missing) = (empty, current, 0),
            None => {}
        }
        for (count, cause) in [(flagged, "are flagged or masked"), (missing, "have a missing value")] {
            if count > 0 {
                say(format_args!("note: {count} of {current} rows {cause}, and are skipped"));
            }
        }
        if records.points.is_empty() {
            return Err(fault(
                if rows == 0 { "no rows of numbers" } else { "every row is flagged, masked or incomplete" }.into(),
            ));
        }
        if let Some(doubt) = layout.is_guess.then(|| doubts::of_numbers(&records)).flatten() {
            return Err(fault(heading.refusal(&doubt)));
        }
        if layout.time.is_some() {
            super::tracks::arrange(&mut records, tracks, layout.is_unordered).map_err(fault)?;
        } else if !layout.vectors.is_empty() {
            super::planes::tell_of_crossing(&records, &heading.list(layout.across), crossing);
            super::planes::flatten(&mut records, layout.is_mesh);
            super::slices::find(&mut records, layout.is_mesh || heading.is_space(&layout.points));
        }
        Ok(records)
    }

    /// Keeps the coordinates for which `keep` holds.
    pub fn retain_columns(&mut self, keep: &[bool]) {
        fn retain<T>(items: &mut Vec<T>, keep: &[bool]) {
            let mut keep = keep.iter().cycle();
            items.retain(|_| keep.next() == Some(&true));
        }
        self.slice.clear();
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

//! Which columns are points, vectors, energy, time, tracks and flags.

use super::heading::{ADVICE, Heading, repeated};
use super::labels::Flag;

/// Columns that the user picked, by name or by number from 1.
#[derive(Default, Clone)]
pub struct Columns {
    pub points: Option<Vec<String>>,
    pub vectors: Option<Vec<String>>,
    pub energy: Option<String>,
    pub time: Option<String>,
    pub trajectory: Option<String>,
    /// The zone of a Tecplot file, from 1.
    pub zone: Option<usize>,
    /// Whether the field comes from elsewhere.
    pub points_only: bool,
}

#[derive(Default, Clone)]
pub struct Layout {
    /// The format that says so, unless the table is plain.
    pub format: Option<&'static str>,
    pub points: Vec<usize>,
    pub vectors: Vec<usize>,
    pub energy: Option<usize>,
    pub time: Option<usize>,
    pub track: Option<usize>,
    pub flags: Vec<(usize, Flag)>,
    /// Tells apart snapshots of one field, of which the last is read.
    pub snapshot: Option<usize>,
    /// A component without a coordinate, such as `W` beside `X` and `Y`.
    pub across: Option<usize>,
    /// Whether the vectors are the gradient of the energy.
    pub is_gradient: bool,
    /// Coordinates without a component, such as `z` beside `u` and `v`. They must not vary.
    pub constant: Vec<usize>,
    /// Whether only their order says which columns are coordinates and which are components.
    pub is_guess: bool,
    /// Whether the coordinates are those of a mesh in space, and so have one unit.
    pub is_mesh: bool,
    /// Whether the order of a trajectory's rows says nothing.
    pub is_unordered: bool,
    /// Whether the field comes from elsewhere.
    pub points_only: bool,
}

/// What a column's cells may hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Cell {
    Number,
    /// A number, or a sign that there is none, which is read as NaN.
    Measurement,
    /// The same, where infinity is such a sign too, as for the free energy of a place that was never visited.
    Energy,
    /// A number, a date or a time of day.
    Time,
    /// Any text. Equal ones are read as equal numbers.
    Name,
}

impl Cell {
    pub fn admits(self, value: f64) -> bool {
        value.abs() <= crate::input::LARGEST
            || match self {
                Self::Measurement | Self::Name => value.is_nan(),
                Self::Energy => !value.is_finite(),
                Self::Number | Self::Time => false,
            }
    }
}

impl Layout {
    /// Only what the user picked.
    pub fn picked(heading: &Heading, picked: &Columns) -> Result<Self, String> {
        let all = |wanted: &Option<Vec<String>>| {
            wanted.iter().flatten().map(|name| heading.find(name)).collect::<Result<Vec<_>, _>>()
        };
        let one = |wanted: &Option<String>| wanted.as_ref().map(|name| heading.find(name)).transpose();
        let layout = Self {
            points: all(&picked.points)?,
            vectors: all(&picked.vectors)?,
            energy: one(&picked.energy)?,
            time: one(&picked.time)?,
            track: one(&picked.trajectory)?,
            points_only: picked.points_only,
            ..Self::default()
        };
        if let Some(twice) = repeated(&layout.columns()) {
            return Err(format!("column {} is picked twice", twice + 1));
        }
        if picked.points_only && !layout.vectors.is_empty() {
            return Err("`columns.vectors` has no use when formulas or a simulator give the field".into());
        }
        Ok(layout)
    }

    pub(super) fn mismatch(&self) -> String {
        format!(
            "{} columns of coordinates, but {} of vector components; {ADVICE}",
            self.points.len(),
            self.vectors.len()
        )
    }

    /// Drops the columns that the source of the field has no use for.
    pub(super) fn settle(mut self, picks: &Self) -> Result<Self, String> {
        if !self.vectors.is_empty() && self.vectors.len() != self.points.len() {
            return Err(self.mismatch());
        }
        if self.points_only || !self.vectors.is_empty() {
            self.time = None;
        }
        if self.time.is_none() && self.track.take().is_some() && picks.track.is_some() && self.vectors.is_empty() {
            return Err("`columns.trajectory` needs a column of times; pick it with --set columns.time=…".into());
        }
        self.energy = self.energy.filter(|_| !self.points_only);
        self.snapshot = self.snapshot.filter(|_| self.time.is_none() && !self.points_only);
        self.across = self.across.filter(|_| !self.vectors.is_empty());
        Ok(self)
    }

    /// The kind of file, for a message.
    pub(super) fn origin(&self) -> String {
        let format = self.format.unwrap_or("plain");
        format!("{} {format} file", if format.starts_with(['A', 'E', 'I', 'O']) { "an" } else { "a" })
    }

    pub(super) fn columns(&self) -> Vec<usize> {
        self.wanted().into_iter().map(|(column, _)| column).collect()
    }

    /// The columns that are read, in the order of the fields.
    pub fn wanted(&self) -> Vec<(usize, Cell)> {
        // A path may have gaps. A vector must have its place.
        let place = if self.time.is_some() { Cell::Measurement } else { Cell::Number };
        let points = self.points.iter().map(|&column| (column, place));
        points
            .chain(self.vectors.iter().map(|&column| (column, Cell::Measurement)))
            .chain(self.energy.map(|column| (column, Cell::Energy)))
            .chain(self.time.map(|column| (column, Cell::Time)))
            .chain(self.track.map(|column| (column, Cell::Name)))
            .chain(self.constant.iter().map(|&column| (column, Cell::Number)))
            .chain(self.flags.iter().map(|&(column, _)| (column, Cell::Measurement)))
            .chain(self.snapshot.map(|column| (column, Cell::Time)))
            .chain(self.across.map(|column| (column, Cell::Measurement)))
            .collect()
    }

    /// How the columns are read, in words.
    pub fn describe(&self, heading: &Heading) -> String {
        let wanted = self.columns();
        let parts = [
            ("coordinates", heading.list(self.points.iter().copied())),
            (
                if self.is_gradient { "gradient of the energy" } else { "vector" },
                heading.list(self.vectors.iter().copied()),
            ),
            ("energy", heading.list(self.energy)),
            ("time along trajectories", heading.list(self.time)),
            ("trajectory", heading.list(self.track)),
            ("constant", heading.list(self.constant.iter().copied())),
            ("flags", heading.list(self.flags.iter().map(|&(column, _)| column))),
            ("snapshot", heading.list(self.snapshot)),
            ("across the plane", heading.list(self.across)),
            ("ignored", heading.list((0..heading.names.len()).filter(|column| !wanted.contains(column)))),
        ];
        let parts = parts.iter().filter(|(_, columns)| !columns.is_empty());
        parts.map(|(job, columns)| format!("{job} {columns}")).collect::<Vec<_>>().join("; ")
    }
}

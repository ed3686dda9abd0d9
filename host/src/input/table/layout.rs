//! Which columns are points, vectors, energy, time, tracks and flags.

use super::heading::{ADVICE, Heading, repeated};
use super::labels::{Flag, Label, is_height, label, symbols};
use super::names::{Role, are_siblings, is_gradient, is_rate, is_spatial, pairs, role};

/// Columns that the user picked, by name or by number from 1.
#[derive(Default, Clone)]
pub struct Columns {
    pub points: Option<Vec<String>>,
    pub vectors: Option<Vec<String>>,
    pub energy: Option<String>,
    pub time: Option<String>,
    pub trajectory: Option<String>,
    /// Whether the field comes from elsewhere.
    pub points_only: bool,
}

pub struct Layout {
    pub points: Vec<usize>,
    pub vectors: Vec<usize>,
    pub energy: Option<usize>,
    pub time: Option<usize>,
    pub track: Option<usize>,
    pub flags: Vec<(usize, Flag)>,
    /// Whether the vectors are the gradient of the energy.
    pub is_gradient: bool,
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
    pub fn new(heading: &Heading, picked: &Columns) -> Result<Self, String> {
        let all = |wanted: &Option<Vec<String>>| {
            wanted.iter().flatten().map(|name| heading.find(name)).collect::<Result<Vec<_>, _>>()
        };
        let one = |wanted: &Option<String>| wanted.as_ref().map(|name| heading.find(name)).transpose();
        let mut layout = Self {
            points: all(&picked.points)?,
            vectors: all(&picked.vectors)?,
            energy: one(&picked.energy)?,
            time: one(&picked.time)?,
            track: one(&picked.trajectory)?,
            flags: Vec::new(),
            is_gradient: false,
        };
        if let Some(twice) = repeated(&layout.columns()) {
            return Err(format!("column {} is picked twice", twice + 1));
        }
        if picked.points_only && !layout.vectors.is_empty() {
            return Err("`columns.vectors` has no use when formulas or a simulator give the field".into());
        }
        let texts = [&heading.texts[..], &heading.stamps[..]].concat();
        let heading = &Heading { names: symbols(&heading.names), texts, ..heading.clone() };
        let rest = layout.assign_roles(heading)?;
        layout.assign_state(heading, &rest, picked)?;
        if picked.points_only || !layout.vectors.is_empty() {
            layout.time = None;
        }
        if layout.time.is_none()
            && layout.track.take().is_some()
            && picked.trajectory.is_some()
            && layout.vectors.is_empty()
        {
            return Err("`columns.trajectory` needs a column of times; pick it with --set columns.time=…".into());
        }
        layout.energy = layout.energy.filter(|_| !picked.points_only);
        layout.is_gradient =
            layout.energy.is_some() && layout.vectors.iter().all(|&column| is_gradient(heading.name(column)));
        Ok(layout)
    }

    /// Finds the energy, the time, the track and the flags. Returns the columns that may hold the state.
    fn assign_roles(&mut self, heading: &Heading) -> Result<Vec<usize>, String> {
        let taken = self.columns();
        let free = || (0..heading.names.len()).filter(|column| !taken.contains(column));
        // Where all names are in capitals, a T says nothing more than a t.
        let in_capitals = heading.names.iter().flatten().all(|name| !name.contains(char::is_lowercase));
        let role_of = |i: usize| {
            heading.names[i].as_deref().and_then(|name| role(if in_capitals && name == "T" { "t" } else { name }))
        };
        for (slot, role) in [(&mut self.energy, Role::Energy), (&mut self.time, Role::Time)] {
            match free().filter(|&i| slot.is_none() && role_of(i) == Some(role)).collect::<Vec<_>>()[..] {
                [first, second, ..] => {
                    return Err(format!(
                        "columns {} and {} have the same meaning; pick one in `[columns]`",
                        first + 1,
                        second + 1
                    ));
                }
                ref found => *slot = slot.or(found.first().copied()),
            }
        }
        let labels: Vec<(usize, Label)> = free().filter_map(|i| Some((i, label(heading.name(i))?))).collect();
        let rest: Vec<usize> = free().filter(|&i| role_of(i).is_none() && label(heading.name(i)).is_none()).collect();
        let (mut tracks, mut clocks) = (Vec::new(), Vec::new());
        for &(column, label) in &labels {
            match label {
                Label::Track { is_sure } => tracks.push((!is_sure, column)),
                Label::Clock(rank) => clocks.push((rank, column)),
                Label::Flag(flag) if !heading.texts.contains(&column) || heading.truths.contains(&column) => {
                    self.flags.push((column, flag))
                }
                _ => {}
            }
        }
        self.track = self.track.or(tracks.iter().min().map(|&(_, column)| column));
        // A frame or a date beside vectors only says when they were measured.
        if self.time.is_none() && pairs(&heading.names, &rest).is_empty() {
            self.time = heading.stamps.first().copied().or(clocks.iter().min().map(|&(_, column)| column));
        }
        Ok(rest)
    }

    /// Finds the coordinates, and the vectors unless paths, energies or formulas give the field.
    fn assign_state(&mut self, heading: &Heading, rest: &[usize], picked: &Columns) -> Result<(), String> {
        let (mut rest, pairs) = (rest.to_vec(), pairs(&heading.names, &[&self.points, rest].concat()));
        let is_unpaired = pairs.is_empty() && self.vectors.is_empty() && self.time.is_none();
        if self.energy.is_none() && !picked.points_only && heading.numeric(&rest).len() % 2 != self.points.len() % 2 {
            let is_spare = |&i: &usize| {
                is_unpaired
                    || pairs.iter().any(|pair| is_gradient(heading.name(pair.vector)))
                        && pairs.iter().all(|pair| pair.point != i)
            };
            self.energy = rest.iter().copied().filter(is_spare).find(|&i| is_height(heading.name(i)));
        }
        self.energy = self.energy.or(rest.iter().copied().find(|&i| heading.name(i).ends_with(".free")));
        rest.retain(|&column| Some(column) != self.energy);
        let numeric = heading.numeric(&rest);

        // Beside a time, velocities are part of the state, but other rates are the field.
        let has_rates = || {
            picked.time.is_none()
                && self.points.is_empty()
                && pairs.iter().any(|pair| !pair.is_velocity)
                && heading.split(&rest).is_ok()
                && 2 * pairs.len() >= numeric.len()
        };
        let is_surface = is_unpaired
            && self.energy.is_some()
            && match numeric[..] {
                _ if !self.points.is_empty() => numeric.len() != self.points.len(),
                [_, second] => {
                    heading.names[second].is_some() && !is_rate(heading.name(second))
                        || heading.names[second].is_none() && picked.energy.is_some()
                }
                _ => {
                    numeric.len() % 2 == 1
                        || numeric.iter().all(|&i| {
                            heading.names[i].is_some() && are_siblings(heading.name(i), heading.name(numeric[0]))
                        })
                }
            };
        let has_vectors =
            !self.vectors.is_empty() || (!picked.points_only && !is_surface && (self.time.is_none() || has_rates()));
        match (self.points.is_empty(), self.vectors.is_empty() && has_vectors) {
            (true, true) => [self.points, self.vectors] = heading.split(&rest)?,
            (true, false) if has_vectors => self.points = heading.partners(&self.vectors, &rest),
            (true, false) => {
                // Trackers also save each spot's size, brightness and the like.
                let is_state = |&i: &usize| is_spatial(heading.name(i)) || pairs.iter().any(|pair| pair.vector == i);
                let is_tracked =
                    self.track.is_some() && numeric.iter().filter(|&&i| is_spatial(heading.name(i))).count() > 1;
                self.points = numeric.into_iter().filter(|i| !is_tracked || is_state(i)).collect();
            }
            (false, true) => self.vectors = heading.partners(&self.points, &rest),
            (false, false) => {}
        }
        if self.points.is_empty() || (has_vectors && self.vectors.len() != self.points.len()) {
            return Err(format!(
                "{} columns of coordinates, but {} of vector components; {ADVICE}",
                self.points.len(),
                self.vectors.len()
            ));
        }
        Ok(())
    }

    fn columns(&self) -> Vec<usize> {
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
            .chain(self.flags.iter().map(|&(column, _)| (column, Cell::Measurement)))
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
            ("flags", heading.list(self.flags.iter().map(|&(column, _)| column))),
            ("ignored", heading.list((0..heading.names.len()).filter(|column| !wanted.contains(column)))),
        ];
        let parts = parts.iter().filter(|(_, columns)| !columns.is_empty());
        parts.map(|(job, columns)| format!("{job} {columns}")).collect::<Vec<_>>().join("; ")
    }
}

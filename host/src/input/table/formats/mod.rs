//! The files of other programs. Each is known by its own marks, and its reader says what each column is.

mod axes;
mod deeplabcut;
mod gromacs;
mod openpiv;
mod paraview;
mod plumed;
mod tecplot;
mod trackmate;

use super::dialect::number;
use super::heading::Heading;
use super::layout::{Columns, Layout};
use super::reading::Reading;
use super::statement::Statement;
use crate::failure::Outcome;
use crate::input::text::Lines;
use std::borrow::Cow;

/// Marks are sought in this many lines. GROMACS writes one for each legend before its first row.
const MOST_HEAD_LINES: usize = 5000;

/// Says what the columns of a table are, given those that the user picked. `None` if the table is not of its format.
pub type Reader = fn(&Heading, &Layout) -> Option<Statement>;

/// A header of several rows.
pub struct Header {
    /// How many rows come before the data.
    pub rows: usize,
    pub names: Vec<String>,
    pub reader: Reader,
}

/// Reads a file that has a syntax of its own, or gives its lines back.
pub fn open(mut lines: Lines, picked: &Columns) -> Outcome<Result<Reading<'static>, Lines>> {
    let is_row =
        |line: &str| line.split([' ', '\t', ',', ';']).find(|cell| !cell.is_empty()).and_then(number).is_some();
    let head = lines.peek(MOST_HEAD_LINES, is_row)?;
    let has = |mark: fn(&str) -> bool| head.iter().any(|line| mark(line.trim()));
    if has(tecplot::is_mark) {
        return tecplot::read(lines, picked).map(Ok);
    }
    let read = match (has(plumed::is_mark), has(gromacs::is_mark)) {
        (true, _) => plumed::read,
        (_, true) => gromacs::read,
        _ => return Ok(Err(lines)),
    };
    read(lines, picked).map(Ok)
}

pub fn has_zones(layout: &Layout) -> bool {
    layout.format == Some(tecplot::FORMAT)
}

/// The header among the first rows of a delimited table, if its format has several rows for it.
pub fn header(rows: &[Vec<Cow<str>>]) -> Option<Header> {
    deeplabcut::header(rows).or_else(|| trackmate::header(rows))
}

/// What the columns of a table are: as its header's reader says, or a format that knows their names, or else the plain
/// reading.
pub fn layout(heading: &Heading, reader: Option<Reader>, picked: &Columns) -> Result<Layout, String> {
    let picks = Layout::picked(heading, picked)?;
    let by_names: [Reader; 4] = [trackmate::state, paraview::state, plumed::state_by_names, openpiv::state];
    match reader.into_iter().chain(by_names).find_map(|reader| reader(heading, &picks)) {
        Some(statement) => statement.with(heading, &picks),
        None => super::plain::layout(heading, &picks),
    }
}

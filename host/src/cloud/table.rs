//! Reads a text table: finds its dialect and header, then takes the wanted columns of every row.

use super::dialect::{DIALECTS, Dialect, is_blank, is_comment, is_missing, number};
use super::layout::role;
use crate::failure::{Failure, Outcome, excerpt, say};
use crate::text::Lines;
use std::collections::VecDeque;

pub const MOST_COLUMNS: usize = 4096;

pub struct Table {
    lines: Lines,
    /// Data rows that were read to find the dialect, with their line numbers.
    ahead: VecDeque<(usize, String)>,
    dialect: Dialect,
    width: usize,
    /// One name for each column that holds data. Without a header they are all `None`.
    pub names: Vec<Option<String>>,
    /// Whether a cell was seen with a decimal point, and with a decimal comma.
    marks: [bool; 2],
}

fn is_data(cells: &[impl AsRef<str>]) -> bool {
    let filled = cells.iter().filter(|cell| !cell.as_ref().is_empty()).count();
    let numbers = cells.iter().filter(|cell| number(cell.as_ref()).is_some() || is_missing(cell.as_ref())).count();
    2 * numbers > filled || (2 * numbers == filled && numbers > 1)
}

/// pandas numbers the columns that have no names.
fn is_numbering(cells: &[impl AsRef<str>]) -> bool {
    let mut cells = cells.iter().map(AsRef::as_ref).skip_while(|cell| cell.is_empty()).enumerate();
    cells.clone().count() > 1 && cells.all(|(i, cell)| cell == i.to_string())
}

impl Table {
    pub fn open(mut lines: Lines) -> Outcome<Self> {
        let (mut head, mut comment, mut line, mut size) = (VecDeque::new(), None, String::new(), 0);
        while head.len() < 300 && (size < 1 << 20 || head.len() < 8) && lines.read(&mut line)? {
            if is_comment(&line) {
                comment = if head.is_empty() && !is_blank(line.trim_matches(['#', ' '])) {
                    Some(line.clone())
                } else {
                    comment
                };
            } else if !is_blank(&line) {
                size += line.len();
                head.push_back((lines.number, line.clone()));
            }
        }
        let (dialect, width) = Dialect::detect(head.iter().map(|(_, line)| line.as_str()));
        let fault = |cause: &dyn std::fmt::Display| Failure::at(lines.path.display(), cause);
        if width > MOST_COLUMNS {
            return Err(fault(&format_args!("{width} columns; the limit is {MOST_COLUMNS}")));
        }
        // Below a header, a full row with any number in it is data, however damaged.
        let counts = |i: usize| {
            Some(dialect.cells(&head[i].1))
                .filter(|cells| cells.len() == width)
                .map(|cells| cells.iter().filter_map(|cell| number(cell)).count())
        };
        let first = (0..head.len()).find(|&i| {
            is_data(&dialect.cells(&head[i].1)) || (i > 0 && counts(i - 1) == Some(0) && counts(i) > Some(0))
        });
        let first = first.ok_or_else(|| fault(&"no rows of numbers; the name of a problem file must end in .toml"))?;
        let first = first + usize::from(is_numbering(&dialect.cells(&head[first].1)));
        let preamble: Vec<(usize, String)> = head.drain(..first).collect();
        let trailing =
            width > 1 && head.iter().all(|(_, line)| dialect.cells(line).last().is_some_and(|cell| cell.is_empty()));
        let mut table = Self {
            lines,
            ahead: head,
            dialect,
            width,
            names: vec![None; width - usize::from(trailing)],
            marks: [false; 2],
        };
        table.read_header(&preamble, comment)?;
        Ok(table)
    }

    /// The names on a line, if they suit the table.
    fn header(&self, line: &str, dialect: Dialect) -> Option<Vec<String>> {
        let mut names: Vec<String> = dialect.cells(line).into_iter().map(String::from).collect();
        if names.len() == self.width && names.last().is_some_and(String::is_empty) {
            names.truncate(self.names.len());
        }
        (names.len() == self.names.len() && names.iter().skip(1).all(|name| !name.is_empty())).then_some(names)
    }

    fn read_header(&mut self, preamble: &[(usize, String)], comment: Option<String>) -> Outcome<()> {
        let has_role = |names: &[String]| names.iter().any(|name| role(name).is_some());
        let headers = preamble.iter().filter_map(|(number, line)| Some((*number, self.header(line, self.dialect)?)));
        // Of a title, names and units that all have the right width, the names are most likely to look like these.
        let header = headers.max_by_key(|(_, names)| {
            (
                has_role(names),
                names.iter().all(|name| !name.starts_with(['[', '('])),
                names.iter().any(|name| name == "x"),
            )
        });
        for (number, line) in
            preamble.iter().filter(|(number, _)| header.as_ref().is_none_or(|header| header.0 != *number))
        {
            let cells: Vec<String> =
                self.dialect.cells(line).into_iter().filter(|cell| !cell.is_empty()).map(String::from).collect();
            let place = format!("{}, line {number}", self.lines.path.display());
            let near_miss = cells.len().abs_diff(self.names.len()) <= 2
                && cells.len() > 2
                && cells.iter().all(|cell| !cell.contains(' '));
            if header.is_none() && near_miss && (self.dialect != Dialect::Spaces || has_role(&cells)) {
                return Err(Failure::at(
                    place,
                    format_args!("the header has {} names, but the rows have {} cells", cells.len(), self.names.len()),
                ));
            }
            say(format_args!("note: {place} is taken as a title: {}", excerpt(line)));
        }
        // NumPy writes its header as a comment.
        let comment = comment.as_deref().map(|line| line.trim_start_matches(['#', ' ']));
        let commented = comment.and_then(|line| DIALECTS.into_iter().find_map(|dialect| self.header(line, dialect)));
        if let Some(names) = header.map(|(_, names)| names).or(commented) {
            self.names = names.into_iter().map(Some).collect();
        }
        Ok(())
    }

    /// Writes the next row's numbers in the `wanted` columns. False at the end.
    pub fn read(&mut self, wanted: &[usize], row: &mut [f64], line: &mut String) -> Outcome<bool> {
        let at = match self.ahead.pop_front() {
            Some((at, text)) => (*line = text, at).1,
            None => loop {
                if !self.lines.read(line)? {
                    return Ok(false);
                }
                if !is_comment(line) && !is_blank(line) {
                    break self.lines.number;
                }
            },
        };
        let fault = |column: usize, cause: &dyn std::fmt::Display| {
            Failure::at(format_args!("{}, line {at}, column {}", self.lines.path.display(), column + 1), cause)
        };
        let cells = self.dialect.cells(line);
        if cells.len() < self.names.len() || cells[self.names.len()..].iter().any(|cell| !cell.is_empty()) {
            return Err(fault(
                cells.len().min(self.names.len()),
                &format_args!("this row has {} cells, but the others have {}", cells.len(), self.names.len()),
            ));
        }
        for (value, &column) in row.iter_mut().zip(wanted) {
            let cell = &cells[column];
            *value = match number(cell) {
                Some(value) if value.abs() <= 1e150 => value,
                Some(_) => {
                    return Err(fault(column, &format_args!("`{}` is not finite, or beyond 1e150", excerpt(cell))));
                }
                None if cell.is_empty() => return Err(fault(column, &"the cell is empty")),
                None => return Err(fault(column, &format_args!("`{}` is not a number", excerpt(cell)))),
            };
            self.marks = [self.marks[0] || cell.contains('.'), self.marks[1] || cell.contains(',')];
            if self.marks == [true; 2] {
                return Err(fault(column, &"numbers have both points and commas, so one of them may group thousands"));
            }
        }
        Ok(true)
    }
}

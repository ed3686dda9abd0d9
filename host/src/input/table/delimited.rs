//! Reads a text table: finds its dialect and header, then takes the wanted columns of every row.

use super::dialect::{DIALECTS, Dialect, is_missing, is_word, number, truth, verdict};
use super::formats::{self, Reader};
use super::heading::{Heading, SAMPLED_ROWS};
use super::layout::Cell;
use super::names::{Role, are_prose, are_symbols, pairs, role};
use super::rows::{MOST_COLUMNS, Rows};
use super::stamps::stamp;
use crate::failure::{Failure, Outcome, excerpt, say};
use crate::input::text::{self, Lines};
use std::borrow::Cow;
use std::collections::{HashMap, VecDeque};

/// The dialect is judged from this many rows, or from fewer once they take this many bytes.
const HEAD_ROWS: std::ops::Range<usize> = 8..SAMPLED_ROWS;
const HEAD_BYTES: usize = 1 << 20;
/// The header is sought among this many comments before the first row.
const MOST_COMMENTS: usize = 50;

pub struct Table {
    rows: Rows,
    /// Data rows that were read to find the dialect, with their line numbers.
    ahead: VecDeque<(usize, String)>,
    dialect: Dialect,
    width: usize,
    pub heading: Heading,
    /// That of the format whose header the table has.
    pub reader: Option<Reader>,
    /// Whether a cell was seen with a decimal point, and with a decimal comma.
    marks: [bool; 2],
    /// Whether the first column holds labels, among which `Total` and its like are the exception.
    may_have_summaries: bool,
    /// The number of each track's name.
    names: HashMap<String, usize>,
    /// Dates count from the first, which keeps their fractions of a second.
    first_stamp: Option<jiff::SignedDuration>,
}

fn is_data(cells: &[impl AsRef<str>]) -> bool {
    let filled = cells.iter().filter(|cell| !cell.as_ref().is_empty()).count();
    let numbers = cells.iter().filter(|cell| number(cell.as_ref()).is_some() || is_missing(cell.as_ref())).count();
    2 * numbers > filled || (2 * numbers == filled && numbers > 1)
}

/// Spreadsheets put these below the rows.
fn is_summary(cells: &[impl AsRef<str>]) -> bool {
    let label = cells.first().map_or("", |cell| cell.as_ref().trim_end_matches(':'));
    ["total", "totals", "grand total", "subtotal", "sum", "mean", "average"]
        .iter()
        .any(|word| label.eq_ignore_ascii_case(word))
}

/// pandas numbers the columns that have no names.
fn is_numbering(cells: &[impl AsRef<str>]) -> bool {
    let mut cells = cells.iter().map(AsRef::as_ref).skip_while(|cell| cell.is_empty()).enumerate();
    cells.clone().count() > 1 && cells.all(|(i, cell)| cell == i.to_string())
}

impl Table {
    pub fn open(lines: Lines) -> Outcome<Self> {
        let (mut rows, mut head, mut comments) = (Rows::new(lines), VecDeque::new(), VecDeque::new());
        let (mut line, mut size) = (String::new(), 0);
        while head.len() < HEAD_ROWS.end && (size < HEAD_BYTES || head.len() < HEAD_ROWS.start) {
            let keep = |comment: &str| {
                let text = comment.trim_matches(['#', ' ']);
                comments.extend((head.is_empty() && !text.is_empty()).then(|| text.to_owned()));
                comments.drain(..comments.len().saturating_sub(MOST_COMMENTS));
            };
            if !rows.read(&mut line, keep)? {
                break;
            }
            size += line.len();
            head.push_back((rows.number, line.clone()));
        }
        let (dialect, width) = Dialect::detect(head.iter().map(|(_, line)| line.as_str()));
        let fault = |cause: &dyn std::fmt::Display| Failure::at(rows.lines.path.display(), cause);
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
        let header = formats::header(&head.iter().map(|(_, line)| dialect.cells(line)).collect::<Vec<_>>());
        let header = header.filter(|header| header.names.len() == width);
        let after_numbering = first + usize::from(is_numbering(&dialect.cells(&head[first].1)));
        let first = header.as_ref().map_or(after_numbering, |header| header.rows);
        let preamble: Vec<(usize, String)> = head.drain(..first).collect();
        // A separator may end each row. If the header has a name there, it is a column that was left empty.
        let is_named = |(_, line): &(usize, String)| {
            dialect.cells(line).get(width - 1..).is_some_and(|last| last.len() == 1 && !last[0].is_empty())
        };
        let trailing = width > 1
            && header.is_none()
            && !preamble.iter().any(is_named)
            && head.iter().all(|(_, line)| dialect.cells(line).last().is_some_and(|cell| cell.is_empty()));
        let cells: Vec<_> = head.iter().map(|(_, line)| dialect.cells(line)).collect();
        let names = vec![None; width - usize::from(trailing)];
        let holding = |test: fn(&str) -> bool, may_be_empty: bool| -> Vec<usize> {
            let filled =
                |column: usize| cells.iter().filter_map(move |row| row.get(column)).filter(|cell| !cell.is_empty());
            (0..names.len())
                .filter(|&i| filled(i).all(|cell| test(cell)) && (may_be_empty || filled(i).next().is_some()))
                .collect()
        };
        let numbers = |row: &Vec<Cow<str>>| {
            (0..names.len()).map(|i| row.get(i).and_then(|cell| number(cell)).unwrap_or(f64::NAN)).collect()
        };
        let heading = Heading {
            sample: cells.iter().map(numbers).collect(),
            texts: holding(is_word, true),
            stamps: holding(|cell| number(cell).is_none() && stamp(cell).is_some(), false),
            truths: holding(|cell| truth(cell).is_some(), false),
            verdicts: holding(|cell| verdict(cell).is_some(), false),
            steady: (0..names.len())
                .filter(|&i| cells.len() >= HEAD_ROWS.start && cells.iter().all(|row| row.get(i) == cells[0].get(i)))
                .collect(),
            names,
            ..Heading::default()
        };
        let may_have_summaries =
            heading.texts.first() == Some(&0) && !cells.iter().take(HEAD_ROWS.start).any(|row| is_summary(row));
        let mut table = Self {
            rows,
            ahead: head,
            dialect,
            width,
            heading,
            reader: header.as_ref().map(|header| header.reader),
            may_have_summaries,
            marks: [false; 2],
            names: HashMap::new(),
            first_stamp: None,
        };
        match header {
            Some(header) => table.heading.names = header.names.into_iter().map(Some).collect(),
            None => table.read_header(&preamble, &comments)?,
        }
        Ok(table)
    }

    /// Whether a file has more than `most` rows. Counting is far quicker than reading, and is only done if the size
    /// says so.
    pub fn exceeds(&self, most: usize) -> Outcome<bool> {
        let path = &self.rows.lines.path;
        let size = std::fs::metadata(path).ok().filter(std::fs::Metadata::is_file).map_or(0, |metadata| metadata.len());
        let shortest = self.ahead.iter().map(|(_, line)| line.len()).min().unwrap_or(0) + 1;
        if size / shortest as u64 <= most as u64 {
            return Ok(false);
        }
        let (mut rows, mut line, mut count) = (Rows::new(Lines::new(text::open(path)?, path)), String::new(), 0);
        let first = self.ahead.front().map_or(0, |(number, _)| *number);
        while count <= most && rows.read(&mut line, |_| {})? {
            count += usize::from(rows.number >= first);
        }
        Ok(count > most)
    }

    /// Whether words that may be a sentence are names. If they would give a column a role, the numbers must bear it
    /// out.
    fn are_names(&self, names: &[String]) -> bool {
        let rises = |column: usize| {
            let time = |(_, line): &(usize, String)| number(self.dialect.cells(line).get(column)?);
            let times: Vec<f64> = self.ahead.iter().filter_map(time).collect();
            let rising = times.windows(2).filter(|pair| pair[0] < pair[1]).count();
            // Half of the steps between unordered numbers rise too. Pairs of snapshots begin at one time.
            let restarts = times.iter().filter(|&time| *time == times[0]).count();
            10 * (rising + restarts) >= 9 * times.len()
        };
        let has_time = names.iter().any(|name| role(name) == Some(Role::Time));
        let is_borne_out = |(column, name): (usize, &String)| match role(name) {
            Some(Role::Time) => rises(column),
            Some(Role::Energy) => has_time || names.len() % 2 == 1,
            _ => true,
        };
        !are_prose(names) && (are_symbols(names) || names.iter().enumerate().all(is_borne_out))
    }

    /// NumPy writes its header as a comment. Before the last comment, only symbols are believed.
    fn commented_header(&self, comments: &VecDeque<String>) -> Option<Vec<String>> {
        comments.iter().rev().enumerate().find_map(|(age, comment)| {
            let unlabelled = comment.split_once(": ").map(|(_, names)| names);
            let forms = [comment.as_str()]
                .into_iter()
                .chain(unlabelled)
                .flat_map(|line| DIALECTS.map(|dialect| self.header(line, dialect)));
            forms.flatten().find(|names| {
                self.are_names(names)
                    && names.iter().all(|name| number(name).is_none())
                    && (age == 0 || are_symbols(names))
            })
        })
    }

    /// The names on a line, if they suit the table.
    fn header(&self, line: &str, dialect: Dialect) -> Option<Vec<String>> {
        let mut names: Vec<String> = dialect.cells(line).into_iter().map(String::from).collect();
        if names.len() == self.width && names.last().is_some_and(String::is_empty) {
            names.truncate(self.heading.names.len());
        }
        (names.len() == self.heading.names.len() && names.iter().skip(1).all(|name| !name.is_empty())).then_some(names)
    }

    fn read_header(&mut self, preamble: &[(usize, String)], comments: &VecDeque<String>) -> Outcome<()> {
        let has_role = |names: &[String]| names.iter().any(|name| role(name).is_some_and(|role| role != Role::Index));
        let has_pairs = |names: &[String]| {
            !pairs(&names.iter().cloned().map(Some).collect::<Vec<_>>(), &Vec::from_iter(0..names.len())).is_empty()
        };
        let headers = preamble.iter().filter_map(|(number, line)| Some((*number, self.header(line, self.dialect)?)));
        let headers = headers.filter(|(_, names)| self.dialect != Dialect::Spaces || self.are_names(names));
        // Of a title, names and units that all have the right width, the names are most likely to look like these.
        let header = headers.max_by_key(|(_, names)| {
            (
                has_role(names),
                has_pairs(names),
                names.iter().all(|name| !name.starts_with(['[', '(', '-'])),
                names.iter().any(|name| name == "x"),
            )
        });
        for (number, line) in
            preamble.iter().filter(|(number, _)| header.as_ref().is_none_or(|header| header.0 != *number))
        {
            let cells: Vec<String> =
                self.dialect.cells(line).into_iter().filter(|cell| !cell.is_empty()).map(String::from).collect();
            let place = format!("{}, line {number}", self.rows.lines.path.display());
            let near_miss = cells.len().abs_diff(self.heading.names.len()) <= 2
                && cells.len() > 2
                && cells.iter().all(|cell| !cell.contains(' '));
            if header.is_none()
                && near_miss
                && (self.dialect != Dialect::Spaces
                    || (has_role(&cells) && cells.len() != self.heading.names.len() && !are_prose(&cells)))
            {
                return Err(Failure::at(
                    place,
                    format_args!(
                        "the header has {} names, but the rows have {} cells",
                        cells.len(),
                        self.heading.names.len()
                    ),
                ));
            }
            say(format_args!("note: {place} is taken as a title: {}", excerpt(line)));
        }
        if let Some(names) = header.map(|(_, names)| names).or_else(|| self.commented_header(comments)) {
            self.heading.names = names.into_iter().map(Some).collect();
        }
        Ok(())
    }

    /// Writes the next row's numbers in the `wanted` columns. False at the end.
    pub fn read(&mut self, wanted: &[(usize, Cell)], row: &mut [f64], line: &mut String) -> Outcome<bool> {
        let at = loop {
            let at = match self.ahead.pop_front() {
                Some((at, text)) => (*line = text, at).1,
                None if self.rows.read(line, |_| {})? => self.rows.number,
                None => return Ok(false),
            };
            if !(self.may_have_summaries && is_summary(&self.dialect.cells(line))) {
                break at;
            }
            say(format_args!(
                "note: {}, line {at} is left out as a summary: {}",
                self.rows.lines.path.display(),
                excerpt(line)
            ));
        };
        let fault = |column: usize, cause: &dyn std::fmt::Display| {
            Failure::at(format_args!("{}, line {at}, column {}", self.rows.lines.path.display(), column + 1), cause)
        };
        let cells = self.dialect.cells(line);
        if cells.len() < self.heading.names.len()
            || cells[self.heading.names.len()..].iter().any(|cell| !cell.is_empty())
        {
            return Err(fault(
                cells.len().min(self.heading.names.len()),
                &format_args!("this row has {} cells, but the others have {}", cells.len(), self.heading.names.len()),
            ));
        }
        for (value, &(column, kind)) in row.iter_mut().zip(wanted) {
            let cell = &cells[column];
            if kind == Cell::Name {
                let known = self.names.get(cell.as_ref()).copied();
                let next = self.names.len();
                *value = if cell.is_empty() || (self.reader.is_some() && is_missing(cell)) {
                    f64::NAN
                } else {
                    known.unwrap_or_else(|| *self.names.entry(cell.to_string()).or_insert(next)) as f64
                };
                continue;
            }
            let may_lack = matches!(kind, Cell::Measurement | Cell::Energy);
            let answer = || truth(cell).filter(|_| self.heading.truths.contains(&column));
            let judgement = || verdict(cell).filter(|_| self.heading.verdicts.contains(&column));
            *value = match number(cell).or_else(answer).or_else(judgement) {
                Some(value) if kind.admits(value) => value,
                None if may_lack && (cell.is_empty() || is_missing(cell)) => f64::NAN,
                None if kind == Cell::Time && !cell.is_empty() => {
                    let cause =
                        || format!("`{}` is no number, nor a time such as 2024-03-31 14:05:09.5", excerpt(cell));
                    let since = stamp(cell).ok_or_else(|| fault(column, &cause()))?;
                    *value = (since - *self.first_stamp.get_or_insert(since)).as_secs_f64();
                    continue;
                }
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

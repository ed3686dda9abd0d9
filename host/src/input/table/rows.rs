//! The rows of a text table. A row is one line, or several if a quoted cell holds a line break.

use super::dialect::{is_blank, is_comment};
use crate::failure::{Failure, Outcome};
use crate::input::text::{LONGEST_LINE, Lines};

pub const MOST_COLUMNS: usize = 4096;
const SEPARATORS: [char; 3] = [',', ';', '\t'];

pub struct Rows {
    pub lines: Lines,
    /// The line on which the last row began.
    pub number: usize,
    continuation: String,
}

/// Whether a quoted cell is open at the end of `line`. A quote opens one only at the start of a cell, so `5" pipe` does
/// not.
fn ends_in_quote(line: &str, mut is_open: bool) -> bool {
    let (by_spaces, mut closed_at) = (!line.contains(SEPARATORS), None);
    for (at, _) in line.match_indices('"') {
        let before = line[..at].trim_end_matches(' ');
        let begins_cell = before.is_empty() || before.ends_with(SEPARATORS) || (by_spaces && before.len() < at);
        let is_doubled = closed_at.is_some_and(|closed| closed + 1 == at);
        (closed_at, is_open) = (is_open.then_some(at), !is_open && (begins_cell || is_doubled));
    }
    is_open
}

/// Whether a row is past the limit in any dialect. Decimal commas double the count of commas.
fn is_too_wide(row: &str) -> bool {
    let mut gaps = row.split('"').step_by(2).flat_map(|unquoted| {
        let is_gap = |byte: u8| matches!(byte, b',' | b';' | b'\t' | b' ');
        let bytes = unquoted.as_bytes();
        (0..bytes.len()).filter(move |&i| is_gap(bytes[i]) && (i == 0 || !is_gap(bytes[i - 1])))
    });
    // A header's names may have several words each.
    row.len() > 4 * MOST_COLUMNS && gaps.nth(4 * MOST_COLUMNS).is_some()
}

impl Rows {
    pub fn new(lines: Lines) -> Self {
        Self { lines, number: 0, continuation: String::new() }
    }

    fn fault(&self, cause: impl std::fmt::Display) -> Failure {
        Failure::at(format_args!("{}, line {}", self.lines.path.display(), self.number), cause)
    }

    /// Reads the next row that is not blank, and shows `comment` the comments before it. False at the end of the file.
    pub fn read(&mut self, row: &mut String, mut comment: impl FnMut(&str)) -> Outcome<bool> {
        loop {
            if !self.lines.read(row)? {
                return Ok(false);
            }
            if is_comment(row) {
                comment(row);
            } else if !is_blank(row) {
                break;
            }
        }
        self.number = self.lines.number;
        let mut is_open = row.contains('"') && ends_in_quote(row, false);
        while is_open {
            if !self.lines.read(&mut self.continuation)? || row.len() > LONGEST_LINE {
                return Err(self.fault("a quote opens here, and is never closed"));
            }
            is_open = ends_in_quote(&self.continuation, true);
            row.extend(["\n", &self.continuation]);
        }
        if is_too_wide(row) {
            return Err(self.fault(format_args!("too many columns; the limit is {MOST_COLUMNS}")));
        }
        Ok(true)
    }
}

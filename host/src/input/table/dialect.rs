//! How a text table writes its cells and numbers.

use csv_core::{ReadFieldResult, ReaderBuilder};
use std::borrow::Cow;

/// What separates the cells.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Delimited(u8),
    Spaces,
}

pub const DIALECTS: [Dialect; 4] =
    [Dialect::Delimited(b';'), Dialect::Delimited(b'\t'), Dialect::Delimited(b','), Dialect::Spaces];

/// A cell's number, with a decimal comma or Fortran's exponent if need be. It may be NaN or infinite.
pub fn number(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| cell.replacen(',', ".", 1).replace(['D', 'd'], "e").replace('−', "-").parse().ok())
}

/// What R, pandas and spreadsheets write in place of a number.
pub fn is_missing(cell: &str) -> bool {
    let is_error =
        ["#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"].iter().any(|error| cell.starts_with(error));
    is_error || ["NA", "N/A", "<NA>", "null", "None"].contains(&cell)
}

/// A spreadsheet puts a comment in quotes if it has a comma. A quoted `#` before numbers is a label.
pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    let is_label =
        |quoted: &str| quoted.split_once('"').is_none_or(|(_, rest)| rest.contains(|c: char| c.is_ascii_digit()));
    let line = line.strip_prefix('"').filter(|quoted| !is_label(quoted)).unwrap_or(line);
    line.starts_with('#') && !is_missing(line)
}

/// Whether a cell is a word, and so no number, however damaged.
pub fn is_word(cell: &str) -> bool {
    !cell.starts_with(|c: char| c.is_ascii_digit() || "+-−.,".contains(c))
        && number(cell).is_none()
        && !is_missing(cell)
}

/// A row of nothing but separators, as spreadsheets write for an empty row, or the fence of a table copied from
/// Markdown.
pub fn is_blank(line: &str) -> bool {
    line.starts_with("```") || line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '"'))
}

/// Splits a line that has quotes.
fn unquote(line: &str, delimiter: u8) -> Vec<Cow<'_, str>> {
    let mut reader = ReaderBuilder::new().delimiter(delimiter).build();
    // A quote only counts at the very start of a cell.
    let tidy = line
        .trim_start_matches(' ')
        .replace(&format!("{} \"", char::from(delimiter)), &format!("{}\"", char::from(delimiter)));
    let (mut rest, mut cell, mut len, mut cells) = (tidy.as_bytes(), vec![0; line.len() + 1], 0, Vec::new());
    loop {
        let (result, read, written) = reader.read_field(rest, &mut cell[len..]);
        (rest, len) = (&rest[read..], len + written);
        match result {
            ReadFieldResult::Field { .. } => {
                cells.push(Cow::Owned(String::from_utf8_lossy(&cell[..std::mem::take(&mut len)]).trim().to_owned()))
            }
            ReadFieldResult::InputEmpty => {}
            ReadFieldResult::OutputFull | ReadFieldResult::End => return cells,
        }
    }
}

impl Dialect {
    pub fn cells(self, line: &str) -> Vec<Cow<'_, str>> {
        // A remark may follow the numbers, but `run #4` before them is a label.
        let is_remark = |&at: &usize| match self {
            _ if line[..at].matches('"').count() % 2 == 1 || is_missing(&line[at + 1..]) => false,
            Self::Delimited(delimiter) => {
                let last = line[..at].rsplit(char::from(delimiter)).next().unwrap_or_default();
                number(last.trim()).is_some() || !line[at..].contains(char::from(delimiter))
            }
            Self::Spaces => true,
        };
        let line = line.find(" #").filter(is_remark).map_or(line, |end| &line[..end]);
        match self {
            Self::Delimited(delimiter) if line.contains('"') => unquote(line, delimiter),
            Self::Delimited(delimiter) => line.split(char::from(delimiter)).map(|cell| cell.trim().into()).collect(),
            Self::Spaces if line.contains('"') => unquote(&line.replace('\t', " "), b' ')
                .into_iter()
                .filter(|cell| !cell.is_empty())
                .map(|cell| cell.into_owned().into())
                .collect(),
            Self::Spaces => line.split_whitespace().map(Cow::from).collect(),
        }
    }

    /// The dialect that finds the most numbers in rows of one width, and that width.
    pub fn detect<'a>(lines: impl Iterator<Item = &'a str> + Clone) -> (Self, usize) {
        let scored = DIALECTS.map(|dialect| {
            let mut by_width = std::collections::BTreeMap::new();
            for cells in lines.clone().map(|line| dialect.cells(line)) {
                *by_width.entry(cells.len()).or_insert(0) += cells.iter().filter(|cell| number(cell).is_some()).count();
            }
            let (width, numbers) = by_width.into_iter().max_by_key(|&(_, numbers)| numbers).unwrap_or_default();
            // "1,5;2,5" splits at its commas too, but then leaves cells that are no numbers.
            let cells: usize = lines.clone().map(|line| dialect.cells(line).len()).sum();
            (numbers * numbers / cells.max(1), dialect, width)
        });
        let (_, dialect, width) =
            scored.into_iter().rev().max_by_key(|(score, ..)| *score).unwrap_or((0, Self::Spaces, 0));
        (dialect, width)
    }
}

fn place(cell: &str, lists: [&str; 2]) -> Option<f64> {
    lists.iter().position(|list| list.split(' ').any(|word| cell.eq_ignore_ascii_case(word))).map(|place| place as f64)
}

/// 1 for a word that calls its row good and 0 for one that calls it bad, whatever the column is named.
pub fn verdict(cell: &str) -> Option<f64> {
    place(cell, ["bad invalid fail failed rejected outlier masked", "good valid ok pass passed accepted"])
}

/// 1 and 0, as Python, R, Fortran, spreadsheets and people write them.
pub fn truth(cell: &str) -> Option<f64> {
    place(cell, ["false f .false. no n off", "true t .true. yes y on"])
}

//! A table of any format, ready to give its rows.

use super::heading::Heading;
use super::layout::{Cell, Layout};
use crate::failure::{Failure, Outcome};
use std::path::Path;

/// Writes the next row's numbers in the wanted columns. False at the end.
type NextRow<'a> = dyn FnMut(&[(usize, Cell)], &mut [f64]) -> Outcome<bool> + 'a;

pub struct Reading<'a> {
    pub heading: Heading,
    pub layout: Layout,
    pub next: Box<NextRow<'a>>,
}

/// The cells of a line that parts them by spaces, up to a comment.
pub fn numbers_in(line: &str) -> impl Iterator<Item = &str> {
    line.split('#').next().unwrap_or_default().split_whitespace()
}

impl<'a> Reading<'a> {
    /// `next` writes a whole row, or returns false at the end.
    pub fn of_numbers(
        path: &Path,
        heading: Heading,
        layout: Layout,
        mut next: impl FnMut(&mut Vec<f64>) -> Outcome<bool> + 'a,
    ) -> Self {
        let (path, labels, mut row, mut count) = (path.to_owned(), heading.clone(), Vec::new(), 0);
        let next = move |wanted: &[(usize, Cell)], values: &mut [f64]| {
            if !next(&mut row)? {
                return Ok(false);
            }
            count += 1;
            for (value, &(column, kind)) in values.iter_mut().zip(wanted) {
                *value = row[column];
                // A front end writes a word as a number that is too large to be anything but a name.
                if !(kind.admits(*value) || (kind == Cell::Name && value.is_finite())) {
                    let label = labels.list([column]);
                    let cause = format!("row {count}, column {label}: {value:e} is not finite, or beyond 1e150");
                    return Err(Failure::at(path.display(), cause));
                }
            }
            Ok(true)
        };
        Self { heading, layout, next: Box::new(next) }
    }

    /// The `values` come row after row.
    pub fn of_values(path: &Path, layout: Layout, heading: Heading, values: Vec<f64>) -> Self {
        let (width, mut values) = (heading.names.len(), values.into_iter());
        Self::of_numbers(path, heading, layout, move |row| {
            row.clear();
            row.extend(values.by_ref().take(width));
            Ok(row.len() == width)
        })
    }
}

//! States of many variables in NumPy's files, where a problem file would be too long.

use super::LARGEST;
use super::table::npy::Array;
use crate::failure::{Failure, Outcome};
use std::path::Path;

pub fn is_named(name: &str) -> bool {
    Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npy"))
}

/// The rows of a matrix, or a vector as one row.
pub fn read(path: &Path) -> Outcome<Vec<Vec<f64>>> {
    let fault = |cause: String| Failure::at(path.display(), cause);
    let array = Array::open(super::text::open(path)?).map_err(fault)?;
    let row = |i: usize| (0..array.columns).map(|j| array.get(i, j)).collect::<Vec<f64>>();
    let rows: Vec<Vec<f64>> = match array.dimensions {
        1 => vec![(0..array.rows).map(|i| array.get(i, 0)).collect()],
        _ => (0..array.rows).map(row).collect(),
    };
    match rows.iter().flatten().position(|number| !(number.abs() <= LARGEST)) {
        Some(place) => Err(fault(format!("number {} is not finite, or beyond 1e150", place + 1))),
        None => Ok(rows),
    }
}

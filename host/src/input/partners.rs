//! Pairs labelled coordinates with labelled components, for a front end that gets them apart.

use super::table::heading::Heading;
use super::table::{Columns, formats};

/// The place among `vectors` of each coordinate's component, as in a table with these columns. If the names do not pair
/// them all, they go in order, which needs equal numbers of both.
pub fn partners(points: &[String], vectors: &[String]) -> Option<Vec<usize>> {
    let heading = Heading { names: points.iter().chain(vectors).cloned().map(Some).collect(), ..Heading::default() };
    let picked = Columns { points: Some((1..=points.len()).map(|i| i.to_string()).collect()), ..Columns::default() };
    let layout = formats::layout(&heading, None, &picked).ok()?;
    (layout.points.iter().copied().eq(0..points.len()) && layout.vectors.len() == points.len()).then_some(())?;
    layout.vectors.iter().map(|column| column.checked_sub(points.len())).collect()
}

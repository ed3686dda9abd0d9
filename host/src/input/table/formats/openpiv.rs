//! The text of OpenPIV: `x y u v` on a grid, then `flags` and `mask`. Older versions write no header, and a mask alone
//! or beside the ratio of signal to noise.

use super::axes;
use crate::input::table::heading::{ADVICE, Heading};
use crate::input::table::labels::Flag;
use crate::input::table::layout::Layout;
use crate::input::table::statement::Statement;
use std::collections::HashSet;

const FIELD: [&str; 4] = ["x", "y", "u", "v"];
const EXTRAS: [&str; 4] = ["flags", "mask", "sig2noise", "s2n"];
/// Valid, invalid and interpolated.
const FLAGS: [f64; 3] = [0.0, 1.0, 2.0];

/// Whether the first rows visit the nodes of a plane grid line by line, and each once.
fn is_grid(rows: &[Vec<f64>]) -> bool {
    let along_lines = rows.windows(2).filter(|pair| (pair[0][0] == pair[1][0]) != (pair[0][1] == pair[1][1])).count();
    let nodes: HashSet<[u64; 2]> = rows.iter().map(|row| [row[0].to_bits(), row[1].to_bits()]).collect();
    2 * along_lines > rows.len() && nodes.len() == rows.len()
}

/// The columns of flags, if the numbers have OpenPIV's shape.
fn unnamed_flags(heading: &Heading) -> Option<Vec<(usize, Flag)>> {
    let extras = FIELD.len()..heading.names.len();
    let are_flags = |&column: &usize| heading.first_values(column).all(|value| FLAGS.contains(&value));
    // Other programs set a flag where the vector is good.
    let is_mostly_clear =
        |&column: &usize| 2 * heading.first_values(column).filter(|&value| value == 0.0).count() > heading.sample.len();
    let (flags, ratios): (Vec<usize>, Vec<usize>) = extras.partition(are_flags);
    let is_ratio = |&column: &usize| !heading.first_values(column).any(|value| value < 0.0);
    let is_field = is_grid(&heading.sample) && heading.varies(2) && heading.varies(3);
    (is_field && !flags.is_empty() && flags.iter().all(is_mostly_clear) && ratios.iter().all(is_ratio))
        .then(|| flags.into_iter().map(|column| (column, Flag::SetIsBad)).collect())
}

pub fn state(heading: &Heading, picks: &Layout) -> Option<Statement> {
    let width = heading.names.len();
    (1..=2).contains(&width.checked_sub(FIELD.len())?).then_some(())?;
    let is_named = |column: usize| match FIELD.get(column) {
        Some(name) => heading.name(column) == *name,
        None => EXTRAS.contains(&heading.name(column)),
    };
    let flags = if (0..width).all(is_named) {
        axes::flags(heading)
    } else {
        // The shape of the numbers is a weaker mark than the user's word.
        let is_open = heading.names.iter().all(Option::is_none) && picks.wanted().is_empty() && !picks.points_only;
        is_open.then(|| unnamed_flags(heading))??
    };
    let layout = Layout { flags, ..axes::mesh("OpenPIV", [Some(0), Some(1), None], [Some(2), Some(3), None]) };
    Some(Statement { layout, lack: format!("the picked coordinates have no components; {ADVICE}") })
}

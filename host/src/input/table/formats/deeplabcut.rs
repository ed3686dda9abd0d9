//! The CSV of DeepLabCut. Its header has rows for the scorer, for the individuals if there are several, for the body
//! parts and for the coordinates. Each later row is a frame.

use super::Header;
use crate::input::table::heading::Heading;
use crate::input::table::labels::Flag;
use crate::input::table::layout::Layout;
use crate::input::table::statement::Statement;
use std::borrow::Cow;

const LIKELIHOOD: &str = "likelihood";

/// Names each column as `nose_x`, or with individuals as `mouse1_nose_x`.
pub fn header(rows: &[Vec<Cow<str>>]) -> Option<Header> {
    let begins = |row: &Vec<Cow<str>>, level: &str| row.first().is_some_and(|cell| cell == level);
    let last = rows.iter().position(|row| begins(row, "coords"))?;
    let levels =
        ["individuals", "bodyparts", "coords"].map(|level| rows[..=last].iter().find(|row| begins(row, level)));
    levels[1]?;
    let name = |column: usize| {
        let parts = levels.iter().flatten().filter_map(|row| row.get(column)).filter(|part| !part.is_empty());
        parts.map(AsRef::as_ref).collect::<Vec<&str>>().join("_")
    };
    let names = ["frame".to_owned()].into_iter().chain((1..rows[last].len()).map(name)).collect();
    Some(Header { rows: last + 1, names, reader: state })
}

fn state(heading: &Heading, picks: &Layout) -> Option<Statement> {
    let part = |column: usize| heading.name(column).rsplit_once('_').map(|(part, _)| part);
    let is_position = |&column: &usize| ["_x", "_y", "_z"].iter().any(|axis| heading.name(column).ends_with(axis));
    let positions: Vec<usize> = (1..heading.names.len()).filter(is_position).collect();
    let parts: Vec<&[usize]> = positions.chunk_by(|&a, &b| part(a) == part(b)).collect();
    let points = if parts.len() == 1 && picks.points.is_empty() { &positions } else { &picks.points };
    let is_guard = |&column: &usize| {
        heading.name(column).ends_with(LIKELIHOOD) && points.iter().any(|&point| part(point) == part(column))
    };
    // Frames that were labelled for training are named by their image, and are no path.
    let is_video = !heading.texts.contains(&0);
    let layout = Layout {
        format: Some("DeepLabCut"),
        points: points.clone(),
        time: is_video.then_some(0),
        flags: (1..heading.names.len()).filter(is_guard).map(|column| (column, Flag::Likelihood)).collect(),
        ..Layout::default()
    };
    let lack = if is_video {
        format!(
            "it follows {} body parts; of {}, pick the state, as with --set columns.points={}",
            parts.len(),
            heading.list(positions.iter().copied()),
            heading.list(parts.first().copied().unwrap_or_default().iter().copied())
        )
    } else {
        "it holds labelled images, not the frames of a video; `columns.time` has nothing to pick".to_owned()
    };
    Some(Statement { layout, lack })
}

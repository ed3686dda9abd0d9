//! TrackMate's table of spots. A row of feature keys comes first. Since version 7, rows of names, of short names and of
//! units follow it.

use super::Header;
use crate::input::table::dialect::number;
use crate::input::table::heading::Heading;
use crate::input::table::layout::Layout;
use crate::input::table::statement::Statement;
use std::borrow::Cow;

const POSITIONS: [&str; 3] = ["POSITION_X", "POSITION_Y", "POSITION_Z"];
const CLOCKS: [&str; 2] = ["POSITION_T", "FRAME"];
/// Keys that only the tables of edges and of tracks have.
const OTHER_TABLES: [&str; 2] = ["SPOT_SOURCE_ID", "NUMBER_SPOTS"];

fn are_keys(has: impl Fn(&str) -> bool) -> bool {
    let are_spots = has(POSITIONS[0]) && has(POSITIONS[1]) && CLOCKS.into_iter().any(&has);
    // Other programs borrow the positions' keys, and have an id of their own.
    (are_spots && (has("TRACK_ID") || has("QUALITY"))) || (has("TRACK_ID") && OTHER_TABLES.into_iter().any(&has))
}

pub fn header(rows: &[Vec<Cow<str>>]) -> Option<Header> {
    let words = rows.iter().take_while(|row| row.iter().all(|cell| number(cell).is_none()));
    let keys = words.clone().find(|row| are_keys(|key| row.iter().any(|cell| cell == key)))?;
    Some(Header { rows: words.count(), names: keys.iter().map(|key| key.to_string()).collect(), reader: state })
}

pub fn state(heading: &Heading, picks: &Layout) -> Option<Statement> {
    are_keys(|key| heading.position(key).is_some()).then_some(())?;
    let track = picks.track.or(heading.position("TRACK_ID"));
    // An image without a frame interval leaves every time at 0.
    let clocks = || CLOCKS.into_iter().filter_map(|key| heading.position(key));
    let time = clocks().find(|&clock| heading.varies(clock)).or(clocks().next());
    let layout = Layout {
        format: Some("TrackMate"),
        points: POSITIONS.into_iter().filter_map(|key| heading.position(key)).collect(),
        time: time.filter(|_| track.is_some()),
        track,
        is_unordered: true,
        ..Layout::default()
    };
    let lack = "it holds no spots in tracks; export the table of spots after tracking, or pick --set columns.points=…, \
                columns.time=… and columns.trajectory=…";
    Some(Statement { layout, lack: lack.into() })
}

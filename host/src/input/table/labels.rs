//! Columns that say something about a row instead of holding its state, and the names that instruments give to those
//! that do.

use super::names::{bare, plain};
use std::collections::HashSet;

/// Words that say that a column tells paths apart, alone or before `id`.
const TRACKS: &str = "particle track trajectory traj path run replica walker trial episode object cell drifter buoy \
                      animal individual subject spot";
/// The first seven need no `id`: the others may name a quantity.
const PLAIN_TRACKS: usize = 7;
const CLOCKS: &str = "timestamp datetime date positiont post timestep frame frames framenumber slice step";
/// The energy of a table that has no other use for the column.
const HEIGHTS: &str = "freeenergy free filefree fes pmf potential projection elevation height altitude";
/// What PLUMED's methods add to a file, after the dot.
const BIASES: [&str; 5] = ["bias", "rbias", "rct", "work", "force2"];
const UNITS: &str = "m km cm mm um µm μm nm px pix pixel pixels s sec ms us µs ns ps min h deg rad";

/// What such a column says.
#[derive(Clone, Copy, PartialEq)]
pub enum Label {
    /// Which path a row belongs to, and whether its name is more than `id`.
    Track {
        is_sure: bool,
    },
    /// A time or a count that stands for one, and its rank among those.
    Clock(usize),
    Flag(Flag),
    Other,
}

/// Which rows a column of flags leaves out.
#[derive(Clone, Copy, PartialEq)]
pub enum Flag {
    /// OpenPIV's `flags` and `mask`.
    SetIsBad,
    /// Insight's `CHC` and DaVis's `isValid`.
    PositiveIsGood,
}

impl Flag {
    pub fn keeps(self, value: f64) -> bool {
        if self == Self::SetIsBad { value == 0.0 } else { value > 0.0 }
    }
}

fn rank(list: &str, word: &str) -> Option<usize> {
    list.split_whitespace().position(|known| known == word)
}

pub fn label(name: &str) -> Option<Label> {
    let word = plain(name);
    let stem = ["id", "index", "number"].iter().find_map(|suffix| word.strip_suffix(suffix));
    match word.as_str() {
        "id" | "label" => Some(Label::Track { is_sure: false }),
        "mask" | "masked" | "flag" | "flags" | "invalid" | "outlier" => Some(Label::Flag(Flag::SetIsBad)),
        "chc" | "valid" | "isvalid" | "typevector" | "vectortype" => Some(Label::Flag(Flag::PositiveIsGood)),
        "index" | "s2n" | "sig2noise" | "snr" | "quality" => Some(Label::Other),
        _ if rank(TRACKS, &word).is_some_and(|rank| rank < PLAIN_TRACKS) => Some(Label::Track { is_sure: true }),
        _ if stem.is_some_and(|stem| rank(TRACKS, stem).is_some()) => Some(Label::Track { is_sure: true }),
        _ if name.rsplit_once('.').is_some_and(|(_, part)| BIASES.contains(&part)) => Some(Label::Other),
        _ if name.to_lowercase().ends_with("_id") => Some(Label::Track { is_sure: false }),
        _ => rank(CLOCKS, &word).map(Label::Clock),
    }
}

pub fn is_height(name: &str) -> bool {
    rank(HEIGHTS, &plain(name)).is_some() || name.ends_with(".free")
}

/// `x mm`, `x_um` and `u/(m/s)` are `x` and `u`.
fn without_unit(name: &str) -> &str {
    let is_unit = |text: &str| text.split('/').all(|part| rank(UNITS, part).is_some());
    let name = bare(name).trim_end_matches('/');
    name.match_indices([' ', '_', '/'])
        .find(|&(at, _)| at > 0 && is_unit(&name[at + 1..]))
        .map_or(name, |(at, _)| &name[..at])
}

/// The names as formulas would have them: without units, and with those of weather data as `x`, `y`, `u` and `v`.
/// They stay as they are if two would become one.
pub fn symbols(names: &[Option<String>]) -> Vec<Option<String>> {
    let has = |wanted: [&str; 2]| names.iter().flatten().any(|name| wanted.contains(&plain(name).as_str()));
    let is_map = has(["lon", "longitude"]) && has(["lat", "latitude"]);
    let symbol = |name: &String| match plain(without_unit(name)).as_str() {
        "lon" | "longitude" if is_map => "x".to_owned(),
        "lat" | "latitude" if is_map => "y".to_owned(),
        "u10" | "uwnd" | "ugrd" | "uo" | "ua" | "ugos" if is_map => "u".to_owned(),
        "v10" | "vwnd" | "vgrd" | "vo" | "va" | "vgos" if is_map => "v".to_owned(),
        "velocityu" | "velocityv" | "velocityw" => plain(without_unit(name)).replace("velocity", ""),
        _ if without_unit(name).is_empty() => name.clone(),
        _ => without_unit(name).to_owned(),
    };
    let symbols: Vec<Option<String>> = names.iter().map(|name| name.as_ref().map(symbol)).collect();
    let distinct = |names: &[Option<String>]| names.iter().collect::<HashSet<_>>().len();
    if distinct(&symbols) == distinct(names) { symbols } else { names.to_vec() }
}

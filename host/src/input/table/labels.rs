//! Columns that say something about a row instead of holding its state, and the names that instruments give to those
//! that do.

use super::names::{bare, plain};
use std::collections::HashSet;

/// Words that say that a column tells paths apart, alone or before `id`.
const TRACKS: &str = "particle track trajectory traj path run replica walker trial episode object cell drifter buoy \
                      animal individual subject";
/// The first seven need no `id`: the others may name a quantity.
const PLAIN_TRACKS: usize = 7;
const CLOCKS: &str = "timestamp datetime date positiont post timestep frame frames framenumber slice step";
/// The energy of a table that has no other use for the column.
const HEIGHTS: &str = "freeenergy free fes pmf potential potentialenergy projection elevation height altitude";
/// Without spaces and signs, so that `kJ/mol` and `kJ mol^-1` are both here.
const ENERGY_UNITS: &str = "kjmol kjmol1 kcalmol kcalmol1 kj kcal kt kbt ev mev hartree";
/// Scalars that are saved beside a field or an energy.
const SIDE_MEASURES: &str = "err error errors std stdev stddev stderr sd sem sigma uncertainty + ± prob probability count \
    counts weight likelihood confidence p pressure rho density temp temperature speed magnitude vorticity intensity";
/// Columns that are set in a bad row, and those that are set in a good one.
const BAD_FLAGS: &str =
    "masked ismasked flag flags flagged invalid isinvalid outlier isoutlier blanked isblanked isbad";
const GOOD_FLAGS: &str = "chc valid isvalid validity isgood isok typevector vectortype vtkvalidpointmask";
/// DeepLabCut's own default, `pcutoff`, below which it takes a body part as not seen.
const LEAST_LIKELIHOOD: f64 = 0.6;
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
    /// OpenPIV's `flags`.
    SetIsBad,
    /// The same, unless the whole column holds only 1 and gaps.
    Mask,
    /// PLOT3D's and Tecplot's `IBLANK`, which is 2 at a wall and negative where grids overlap.
    ZeroIsBad,
    /// Insight's `CHC` and DaVis's `isValid`.
    PositiveIsGood,
    /// DeepLabCut's `likelihood`.
    Likelihood,
}

impl Flag {
    pub fn keeps(self, value: f64) -> bool {
        match self {
            Self::SetIsBad | Self::Mask => value == 0.0,
            Self::ZeroIsBad => value.abs() > 0.0,
            Self::PositiveIsGood => value > 0.0,
            Self::Likelihood => value >= LEAST_LIKELIHOOD,
        }
    }
}

fn rank(list: &str, word: &str) -> Option<usize> {
    list.split_whitespace().position(|known| known == word)
}

pub fn label(name: &str) -> Option<Label> {
    let word = plain(name);
    let stem = ["id", "index", "number"].iter().find_map(|suffix| word.strip_suffix(suffix));
    match word.as_str() {
        "id" | "label" | "spotid" | "spotindex" | "spotnumber" => Some(Label::Track { is_sure: false }),
        "mask" => Some(Label::Flag(Flag::Mask)),
        "iblank" | "iblanks" => Some(Label::Flag(Flag::ZeroIsBad)),
        _ if rank(BAD_FLAGS, &word).is_some() => Some(Label::Flag(Flag::SetIsBad)),
        _ if rank(GOOD_FLAGS, &word).is_some() => Some(Label::Flag(Flag::PositiveIsGood)),
        "index" | "s2n" | "sig2noise" | "snr" | "quality" => Some(Label::Other),
        _ if rank(TRACKS, &word).is_some_and(|rank| rank < PLAIN_TRACKS) => Some(Label::Track { is_sure: true }),
        _ if stem.is_some_and(|stem| rank(TRACKS, stem).is_some()) => Some(Label::Track { is_sure: true }),
        _ if name.to_lowercase().ends_with("_id") => Some(Label::Track { is_sure: false }),
        _ => rank(CLOCKS, &word).map(Label::Clock),
    }
}

pub fn is_height(name: &str) -> bool {
    let word = plain(name);
    let before_unit = ENERGY_UNITS.split(' ').filter_map(|unit| word.strip_suffix(unit));
    before_unit.chain([word.as_str()]).any(|stem| rank(HEIGHTS, stem).is_some())
}

/// Whether a name ends in the unit of an energy, as `G (kJ/mol)` does.
pub fn has_energy_unit(name: &str) -> bool {
    let unit =
        name.split_once(['(', '[']).map(|(_, unit)| unit.rsplit(['(', '[']).next().unwrap_or(unit).to_lowercase());
    unit.is_some_and(|unit| rank(ENERGY_UNITS, &unit.replace(|c: char| !c.is_alphanumeric(), "")).is_some())
}

/// Whether a name is such as `pressure`, `error` or `pmf_error`.
pub fn is_side_measure(name: &str) -> bool {
    let is_known = |word: &str| rank(SIDE_MEASURES, &plain(word)).is_some();
    is_known(name)
        || bare(name)
            .split_once(['_', ' '])
            .is_some_and(|(a, b)| is_height(a) && is_known(b) || is_known(a) && is_height(b))
}

/// `x mm`, `x_um` and `u/(m/s)` are `x` and `u`.
pub fn without_unit(name: &str) -> &str {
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

/// Whether a column of energies is named as the height of the ground.
pub fn is_terrain(name: &str) -> bool {
    let name = crate::input::bare(name).to_lowercase();
    matches!(&name[..], "z" | "h" | "dem")
        || ["elev", "height", "alt", "topo", "depth"].iter().any(|word| name.starts_with(word))
}

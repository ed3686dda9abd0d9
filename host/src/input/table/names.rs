//! What the names of columns say: which is time or energy, which is the rate of which, and whether they are names at
//! all.

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Index,
    Energy,
    Time,
}

/// Written before or after a coordinate's name. A velocity may itself be a coordinate of a mechanical system.
const VELOCITIES: [&str; 5] = ["v", "u", "vel", "velocity", "velocities"];
const RATES: [&str; 12] =
    ["f", "d", "dot", "ddt", "'", "rate", "force", "forces", "field", "drift", "vector", "vectors"];
/// These hold the gradient of an energy, and so minus the field.
const GRADIENTS: [&str; 3] = ["der", "grad", "gradient"];
const POSITIONS: [&str; 13] = [
    "",
    "x",
    "r",
    "q",
    "pos",
    "position",
    "positions",
    "point",
    "points",
    "coord",
    "coords",
    "coordinate",
    "coordinates",
];
const AXES: [[&str; 2]; 3] = [["x", "u"], ["y", "v"], ["z", "w"]];

/// Words that join a sentence or describe a file, and name no quantity.
const PROSE: &str = "the an of at in on to for from by with and or is are was were this these per as after before \
    data series file table run results output sample samples simulation experiment measurement snapshot averaged sampled \
    measured generated computed created exported saved dependent resolved";

/// A name without the unit that follows it in brackets.
pub fn bare(name: &str) -> &str {
    name.split(['(', '[']).next().unwrap_or_default().trim()
}

/// `d x/dt`, `dx_dt` and `dXdt` are one name.
pub fn plain(name: &str) -> String {
    bare(name).to_lowercase().replace(['_', '-', '.', '/', ':', ' '], "")
}

pub fn role(name: &str) -> Option<Role> {
    match bare(name).to_lowercase().as_str() {
        _ if name.is_empty() || name.starts_with("Unnamed: ") => Some(Role::Index),
        "energy" => Some(Role::Energy),
        "time" => Some(Role::Time),
        // A capital T is more often a temperature.
        _ => (bare(name) == "t").then_some(Role::Time),
    }
}

pub fn is_position(name: &str) -> bool {
    POSITIONS[1..].contains(&plain(name).as_str())
}

pub fn is_gradient(name: &str) -> bool {
    without(&plain(name), &GRADIENTS).next().is_some()
}

/// Whether a name is that of the derivative of `function` along `axis`, as `der_x`, `dF/dx`, `dF_x` and `der_F_x` are.
pub fn is_derivative(name: &str, function: &str, axis: &str) -> bool {
    let [name, function, axis] = [name, function, axis].map(plain);
    let Some(start) = name.strip_suffix(&axis).filter(|_| !axis.is_empty() && !function.is_empty()) else {
        return false;
    };
    let is_of_function = |prefix: &&str| {
        start
            .strip_prefix(prefix)
            .and_then(|rest| rest.strip_prefix(&function))
            .is_some_and(|rest| matches!(rest, "" | "d"))
    };
    GRADIENTS.contains(&start) || GRADIENTS.iter().chain(&["d"]).any(is_of_function)
}

/// Whether a name alone says that its column is a rate.
pub fn is_rate(name: &str) -> bool {
    RATES.contains(&plain(name).as_str()) || VELOCITIES.contains(&plain(name).as_str())
}

/// Whether a name is that of an axis of space, as `x` and `POSITION_Y` are.
pub fn is_spatial(name: &str) -> bool {
    without(&plain(name), &POSITIONS).any(|stem| AXES.iter().any(|[axis, _]| *axis == stem))
}

fn without<'a>(name: &'a str, affixes: &'a [&str]) -> impl Iterator<Item = &'a str> {
    affixes
        .iter()
        .flat_map(|affix| [name.strip_prefix(affix), name.strip_suffix(affix)])
        .flatten()
        .filter(|rest| !rest.is_empty())
}

/// A coordinate and a column that is named as its rate.
#[derive(Clone, Copy, PartialEq)]
pub struct Pair {
    pub point: usize,
    pub vector: usize,
    pub is_velocity: bool,
}

/// All such pairs among `columns`, in the order of the coordinates.
pub fn pairs(names: &[Option<String>], columns: &[usize]) -> Vec<Pair> {
    let named: Vec<(usize, String)> = columns.iter().filter_map(|&i| Some((i, plain(names[i].as_ref()?)))).collect();
    let mut by_stem = std::collections::HashMap::<&str, Vec<usize>>::new();
    for (i, name) in &named {
        without(name, &POSITIONS).for_each(|stem| by_stem.entry(stem).or_default().push(*i));
    }
    let mut pairs = Vec::new();
    for (vector, name) in &named {
        let quotient = name.strip_prefix('d').and_then(|rest| rest.strip_suffix("dt"));
        let axis = AXES.iter().find(|[_, velocity]| velocity == name).map(|[axis, _]| *axis);
        let rates = without(name, &RATES).chain(without(name, &GRADIENTS)).chain(quotient).map(|stem| (stem, false));
        for (stem, is_velocity) in rates.chain(without(name, &VELOCITIES).chain(axis).map(|stem| (stem, true))) {
            let points = by_stem.get(stem).into_iter().flatten().filter(|&point| point != vector);
            pairs.extend(points.map(|&point| Pair { point, vector: *vector, is_velocity }));
        }
    }
    pairs.sort_by_key(|pair| (pair.point, pair.vector));
    pairs.dedup_by_key(|pair| (pair.point, pair.vector));
    pairs
}

/// Whether two names are of one family, as `y` and `z`, `fy` and `fz`, or `x2` and `x3` are.
pub fn are_siblings(a: &str, b: &str) -> bool {
    let family = |name: &str| {
        let name = plain(name);
        let numbered = name.trim_end_matches(|c: char| c.is_ascii_digit());
        match name.strip_suffix(['x', 'y', 'z']) {
            _ if numbered.len() < name.len() => format!("{numbered}#"),
            Some(stem) => format!("{stem}*"),
            None if AXES.iter().any(|[_, velocity]| *velocity == name) => "u".into(),
            None => name,
        }
    };
    family(a) == family(b)
}

/// Whether at least half of the names look like symbols rather than words.
pub fn are_symbols(names: &[String]) -> bool {
    let is_symbol = |name: &&String| {
        let word = name.split(' ').next().unwrap_or_default();
        let is_marked = word.contains(|c: char| c.is_ascii_digit() || "_/([".contains(c));
        !is_prose_word(word) && (is_marked || word.chars().count() <= 2)
    };
    2 * names.iter().filter(is_symbol).count() >= names.len()
}

fn is_prose_word(word: &str) -> bool {
    PROSE.split_whitespace().any(|known| known.eq_ignore_ascii_case(word))
}

/// Whether words that happen to be as many as the columns are a sentence or a list of parameters.
pub fn are_prose(names: &[String]) -> bool {
    let is_assignment = names.iter().any(|name| bare(name).contains('=') || name.ends_with(':'));
    let is_wordy = |name: &String| bare(name).split(' ').any(is_prose_word) || name.ends_with(['.', '!', ',', ';']);
    is_assignment || (!are_symbols(names) && names.iter().any(is_wordy))
}

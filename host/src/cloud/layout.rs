//! Which columns are points, vectors, energy and time.

use crate::failure::{excerpt, suggestion};

/// Columns that the user picked, by name or by number from 1.
#[derive(Default)]
pub struct Columns {
    pub points: Option<Vec<String>>,
    pub vectors: Option<Vec<String>>,
    pub energy: Option<String>,
    pub time: Option<String>,
    /// Whether the field comes from elsewhere.
    pub points_only: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Index,
    Energy,
    Time,
}

/// What a column's name says about it. A unit in brackets may follow the name.
pub fn role(name: &str) -> Option<Role> {
    let bare = name.split(['(', '[']).next().unwrap_or_default().trim();
    match bare.to_lowercase().as_str() {
        _ if name.is_empty() || name.starts_with("Unnamed: ") => Some(Role::Index),
        "energy" => Some(Role::Energy),
        "time" => Some(Role::Time),
        // A capital T is more often a temperature.
        _ => (bare == "t").then_some(Role::Time),
    }
}

pub struct Layout {
    pub points: Vec<usize>,
    pub vectors: Vec<usize>,
    pub energy: Option<usize>,
    pub time: Option<usize>,
}

impl Layout {
    pub fn new(names: &[Option<String>], picked: &Columns) -> Result<Self, String> {
        let find = |wanted: &String| {
            let mut named = (0..names.len()).filter(|&i| names[i].as_ref() == Some(wanted));
            let numbered = wanted
                .parse::<usize>()
                .ok()
                .filter(|number| (1..=names.len()).contains(number))
                .map(|number| number - 1);
            match (named.next().or(numbered), named.next()) {
                (_, Some(_)) => Err(format!("two columns are named `{}`", excerpt(wanted))),
                (Some(column), _) => Ok(column),
                _ => Err(format!(
                    "there is no column `{}`{}",
                    excerpt(wanted),
                    suggestion(wanted, names.iter().flatten().map(String::as_str))
                )),
            }
        };
        let all = |wanted: &Option<Vec<String>>| wanted.iter().flatten().map(find).collect::<Result<Vec<_>, _>>();
        let (mut points, mut vectors) = (all(&picked.points)?, all(&picked.vectors)?);
        // Where all names are in capitals, a T says nothing more than a t.
        let in_capitals = names.iter().flatten().all(|name| !name.contains(char::is_lowercase));
        let role_of = |i: usize| {
            names[i]
                .as_deref()
                .and_then(|name| role(if in_capitals && name == "T" { "t" } else { name }))
                .filter(|_| !points.contains(&i) && !vectors.contains(&i))
        };
        let single = |wanted: &Option<String>, role: Role| match (
            wanted,
            &(0..names.len()).filter(|&i| role_of(i) == Some(role)).collect::<Vec<_>>()[..],
        ) {
            (Some(wanted), _) => find(wanted).map(Some),
            (None, [first, second, ..]) => {
                Err(format!("columns {} and {} have the same meaning; pick one in `[columns]`", first + 1, second + 1))
            }
            (None, found) => Ok(found.first().copied()),
        };
        let (energy, time) = (single(&picked.energy, Role::Energy)?, single(&picked.time, Role::Time)?);
        let taken: Vec<usize> = points.iter().chain(&vectors).copied().chain(energy).chain(time).collect();
        if let Some(twice) = taken.iter().enumerate().find(|(i, column)| taken[..*i].contains(column)) {
            return Err(format!("column {} is picked twice", twice.1 + 1));
        }
        let mut rest: Vec<usize> = (0..names.len()).filter(|i| !taken.contains(i) && role_of(*i).is_none()).collect();
        let advice = "pick them with --set columns.points=… and --set columns.vectors=…";
        let needs_vectors = vectors.is_empty() && time.is_none() && !picked.points_only;
        if points.is_empty() && needs_vectors {
            if !rest.len().is_multiple_of(2) {
                return Err(format!(
                    "{} columns cannot be n coordinates and n vector components; {advice}, or name a column `t`",
                    rest.len()
                ));
            }
            let extends = |a: usize, b: usize| {
                names[a]
                    .as_ref()
                    .zip(names[b].as_ref())
                    .is_some_and(|(a, b)| b.len() > a.len() && b.contains(a.as_str()))
            };
            let half = rest.len() / 2;
            let paired = half > 1 && rest.chunks(2).all(|pair| extends(pair[0], pair[1]));
            let spatial = |columns: &[usize]| {
                columns.iter().all(|&i| {
                    names[i].as_ref().is_some_and(|name| ["x", "y", "z"].contains(&name.to_lowercase().as_str()))
                })
            };
            if paired
                || (spatial(&rest[half..]) && !spatial(&rest[..half]))
                || (half > 0 && (0..half).all(|i| extends(rest[half + i], rest[i])))
            {
                return Err(format!(
                    "the names suggest that the coordinates do not all come before the vector's components; {advice}"
                ));
            }
            vectors = rest.split_off(half);
        } else if needs_vectors {
            vectors = std::mem::take(&mut rest);
        }
        if points.is_empty() {
            points = rest;
        }
        if points.is_empty() || ((needs_vectors || !vectors.is_empty()) && vectors.len() != points.len()) {
            return Err(format!(
                "{} columns of coordinates, but {} of vector components; {advice}",
                points.len(),
                vectors.len()
            ));
        }
        if picked.points_only && !vectors.is_empty() {
            return Err("`columns.vectors` has no use when formulas or a simulator give the field".into());
        }
        let time = time.filter(|_| vectors.is_empty() && !picked.points_only);
        Ok(Self { points, vectors, energy: energy.filter(|_| !picked.points_only), time })
    }
}

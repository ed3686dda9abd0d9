//! What the line of a zone states. Tecplot 10 renamed most parameters, and files use both forms.

use super::tokens::{Token, Tokens};
use crate::failure::{Outcome, excerpt};
use crate::input::table::dialect::number;
use std::collections::HashMap;

/// The kind of a finite element.
#[derive(Clone, Copy, PartialEq)]
pub struct Element {
    pub dimension: usize,
    /// Polygons and polyhedra have any number, and list their faces instead.
    pub nodes: Option<usize>,
}

const ELEMENTS: [(&str, usize, Option<usize>); 7] = [
    ("LINE", 1, Some(2)),
    ("TRI", 2, Some(3)),
    ("QUAD", 2, Some(4)),
    ("TET", 3, Some(4)),
    ("BRICK", 3, Some(8)),
    ("POLYGON", 2, None),
    ("POLYHEDR", 3, None),
];

/// Where a zone has the values of a variable from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Nodes,
    Cells,
    /// The zone of this number from 1, or else the one before.
    Shared(Option<usize>),
    /// It has none, and they count as 0.
    Passive,
}

/// Keys and values, both in capitals.
#[derive(Default)]
pub struct Parameters(HashMap<String, String>);

/// The items of a list such as `(1, 2, FECONNECT)`.
fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(['(', ')', ',', ' ', '\t']).filter(|item| !item.is_empty())
}

/// Each variable of a list such as `([1-3,5]=2, [4])`, counted from 0, with what is assigned to it.
fn assignments(list: &str, width: usize) -> Result<Vec<Option<&str>>, String> {
    let mut assigned = vec![None; width];
    for (set, rest) in list.split('[').skip(1).filter_map(|piece| piece.split_once(']')) {
        for range in set.split(',').map(str::trim).filter(|range| !range.is_empty()) {
            let (low, high) = range.split_once('-').unwrap_or((range, range));
            let [low, high] = [low, high].map(|end| end.trim().parse::<usize>().ok());
            let variables = low.zip(high).and_then(|(low, high)| assigned.get_mut(low.checked_sub(1)?..high));
            let variables =
                variables.ok_or_else(|| format!("`{}` is not among its {width} variables", excerpt(range)))?;
            variables.fill(Some(rest.trim_matches([' ', '\t', '=', ',', ')'])));
        }
    }
    Ok(assigned)
}

impl Parameters {
    /// Reads up to the zone's first number.
    pub fn read(tokens: &mut Tokens) -> Outcome<Self> {
        let mut parameters = Self::default();
        while !matches!(tokens.next, Token::Number(..) | Token::Record(_) | Token::End) {
            let Token::Word(key) = tokens.take()? else { continue };
            if key.eq_ignore_ascii_case("AUXDATA") {
                tokens.take()?;
                tokens.assigned()?;
            } else if let Some(value) = tokens.assigned()? {
                parameters.0.insert(key.to_uppercase(), value.to_uppercase());
            }
        }
        Ok(parameters)
    }

    fn text(&self, keys: &[&str]) -> Option<&str> {
        keys.iter().find_map(|&key| self.0.get(key)).map(String::as_str)
    }

    /// The value of the first of these keys that is given.
    pub fn count(&self, keys: &[&str]) -> Result<Option<usize>, String> {
        let parse = |text: &str| text.parse::<u32>().map_err(|_| format!("{}={} is no count", keys[0], excerpt(text)));
        self.text(keys).map(|text| parse(text).map(|count| count as usize)).transpose()
    }

    pub fn time(&self) -> Option<f64> {
        self.text(&["SOLUTIONTIME"]).and_then(number).filter(|time| time.is_finite())
    }

    /// Whether the values come variable by variable, if that is stated.
    pub fn is_block(&self) -> Option<bool> {
        self.text(&["DATAPACKING", "F"]).map(|packing| packing.ends_with("BLOCK"))
    }

    /// `None` for an ordered zone.
    pub fn element(&self) -> Result<Option<Element>, String> {
        // The old form takes quadrilaterals unless it says otherwise.
        let unstated = self.text(&["F"]).filter(|packing| packing.starts_with("FE")).map(|_| "QUAD");
        let Some(name) = self.text(&["ZONETYPE", "ET"]).or(unstated).filter(|&name| name != "ORDERED") else {
            return Ok(None);
        };
        let known = ELEMENTS.into_iter().find(|(start, ..)| name.trim_start_matches("FE").starts_with(start));
        let (_, dimension, nodes) = known.ok_or_else(|| format!("the type `{}` is not supported", excerpt(name)))?;
        Ok(Some(Element { dimension, nodes }))
    }

    /// The zone whose elements this one has, in the manner of `Origin::Shared`.
    pub fn shared_elements(&self) -> Result<Option<Option<usize>>, String> {
        let is_duplicate = items(self.text(&["D"]).unwrap_or_default()).any(|item| item == "FECONNECT");
        let zone = self.count(&["CONNECTIVITYSHAREZONE"])?.filter(|&zone| zone > 0);
        Ok(zone.map(Some).or(is_duplicate.then_some(None)))
    }

    pub fn origins(&self, width: usize) -> Result<Vec<Origin>, String> {
        let list = |key: &str| self.text(&[key]).unwrap_or_default();
        let mut locations = assignments(list("VARLOCATION"), width)?;
        if !list("VARLOCATION").contains('[') {
            locations.iter_mut().zip(items(list("VARLOCATION"))).for_each(|(location, item)| *location = Some(item));
        }
        let (shared, passive) =
            (assignments(list("VARSHARELIST"), width)?, assignments(list("PASSIVEVARLIST"), width)?);
        let duplicates: Vec<usize> = items(list("D")).filter_map(|item| item.parse().ok()).collect();
        let origin = |variable: usize| match shared[variable] {
            _ if passive[variable].is_some() => Ok(Origin::Passive),
            Some("") => Ok(Origin::Shared(None)),
            Some(zone) => zone
                .parse()
                .map(|zone| Origin::Shared(Some(zone)))
                .map_err(|_| format!("`{}` is no zone", excerpt(zone))),
            None if duplicates.contains(&(variable + 1)) => Ok(Origin::Shared(None)),
            None if locations[variable].is_some_and(|location| location.starts_with("CELL")) => Ok(Origin::Cells),
            None => Ok(Origin::Nodes),
        };
        (0..width).map(origin).collect()
    }

    /// Whether lists of neighbouring faces follow the data.
    pub fn has_neighbours(&self) -> bool {
        self.text(&["FACENEIGHBORCONNECTIONS"]).is_some()
    }
}

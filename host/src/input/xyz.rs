//! Atoms, and the XYZ and extended XYZ files that hold them.

use super::LARGEST;
use super::text::{self, Lines};
use crate::failure::{Failure, Outcome, excerpt, say};
use staycourse_core::internals::Element;
use std::path::Path;

/// Each step factors a dense metric of three times this size.
pub const MOST_ATOMS: usize = 2000;

/// In ångström, in the user's order.
#[derive(Clone, Default)]
pub struct Atoms {
    /// Atomic numbers.
    pub numbers: Vec<usize>,
    /// Three for each atom.
    pub positions: Vec<f64>,
    /// In daltons. Empty for the standard ones.
    pub masses: Vec<f64>,
    /// The lattice vectors.
    pub cell: [[f64; 3]; 3],
    /// Whether the atoms repeat along each.
    pub periodic: [bool; 3],
    /// The atoms that do not move, from 0.
    pub fixed: Vec<usize>,
    /// An atom, and a direction in which it does not move.
    pub planes: Vec<(usize, [f64; 3])>,
    /// The pairs that keep their distance.
    pub bonds: Vec<[usize; 2]>,
    /// The file's other `key=value` pairs, such as the charge.
    pub info: Vec<String>,
}

/// The `key=value` pairs of a comment line. Values may be in quotes or braces.
fn pairs(line: &str) -> Vec<(&str, &str)> {
    let (mut pairs, mut rest) = (Vec::new(), line);
    while let Some((before, after)) = rest.split_once('=') {
        let after = after.trim_start();
        let quoted = [('"', '"'), ('\'', '\''), ('{', '}')]
            .iter()
            .find_map(|&(open, close)| after.strip_prefix(open)?.split_once(close));
        let value;
        (value, rest) = quoted.or_else(|| after.split_once(char::is_whitespace)).unwrap_or((after, ""));
        pairs.extend(before.split_whitespace().last().map(|key| (key, value)));
    }
    pairs
}

fn number(word: &str) -> Result<f64, String> {
    let number = word.replace(['D', 'd'], "e").parse().ok().filter(|number: &f64| number.abs() <= LARGEST);
    number.ok_or_else(|| format!("`{}` is not a finite number", excerpt(word)))
}

fn truth(word: &str) -> Result<bool, String> {
    match word.to_lowercase().as_str() {
        "t" | "true" | "1" => Ok(true),
        "f" | "false" | "0" => Ok(false),
        _ => Err(format!("`{}` is neither T nor F", excerpt(word))),
    }
}

fn all<T, const COUNT: usize>(
    key: &str,
    value: &str,
    read: fn(&str) -> Result<T, String>,
) -> Result<[T; COUNT], String> {
    let items = value
        .split([' ', '\t', ',', '[', ']'])
        .filter(|word| !word.is_empty())
        .map(read)
        .collect::<Result<Vec<T>, _>>()?;
    items.try_into().map_err(|items: Vec<T>| format!("`{key}` has {} values, but needs {COUNT}", items.len()))
}

/// Each group of columns, with its width.
type Properties = Vec<(String, usize)>;

impl Atoms {
    fn read_comment(&mut self, line: &str) -> Result<Option<Properties>, String> {
        let (mut properties, mut periodic) = (None, None);
        for (key, value) in pairs(line) {
            match key.to_lowercase().as_str() {
                "lattice" => {
                    self.cell.as_flattened_mut().copy_from_slice(&all::<_, 9>(key, value, number)?);
                    self.periodic = [true; 3];
                }
                "pbc" => periodic = Some(all(key, value, truth)?),
                "properties" => {
                    let words: Vec<&str> = value.split(':').collect();
                    let group = |group: &[&str]| {
                        Some((group[0].to_lowercase(), group.get(2)?.parse().ok().filter(|&width| width < 1000)?))
                    };
                    let groups: Option<Properties> = words.chunks(3).map(group).collect();
                    let groups = groups.filter(|groups| {
                        groups.contains(&("pos".into(), 3))
                            && groups.iter().any(|(name, _)| name == "species" || name == "z")
                    });
                    properties =
                        Some(groups.ok_or("`Properties` must be triples such as species:S:1:pos:R:3, with those two")?);
                }
                "charge" | "multiplicity" | "spin" => self.info.push(format!("{key}={}", value.trim())),
                _ => {}
            }
        }
        self.periodic = periodic.unwrap_or(self.periodic);
        Ok(properties)
    }

    fn read_atom(&mut self, line: &str, properties: Option<&Properties>) -> Result<(), String> {
        let (words, atom): (Vec<&str>, _) = (line.split_whitespace().collect(), self.numbers.len());
        let plain = vec![("species".to_owned(), 1), ("pos".to_owned(), 3)];
        let (groups, mut rest) = (properties.unwrap_or(&plain), &words[..]);
        let width: usize = groups.iter().map(|(_, width)| width).sum();
        if words.len() < width || (properties.is_some() && words.len() > width) {
            return Err(format!("an atom needs {width} columns, but this line has {}", words.len()));
        }
        for (name, width) in groups {
            match (name.as_str(), rest.split_off(..*width).unwrap_or_default()) {
                ("species" | "z", [word]) if self.numbers.len() == atom => {
                    // Some programs number their atoms, as in C12.
                    let symbol = word.trim_end_matches(|c: char| c.is_ascii_digit());
                    let element = Element::named(symbol).map(Element::number);
                    let number = element.or(word.parse().ok().filter(|&number| Element::new(number).is_some()));
                    self.numbers.push(number.ok_or_else(|| format!("`{}` is no element from H to Cm", excerpt(word)))?);
                }
                ("pos", words @ [_, _, _]) if self.positions.len() == 3 * atom => {
                    words.iter().try_for_each(|word| number(word).map(|x| self.positions.push(x)))?;
                }
                ("masses" | "mass", [word]) if self.masses.len() == atom => self.masses.push(number(word)?),
                ("move_mask", words @ ([_] | [_, _, _])) => {
                    let moves = words.iter().map(|word| truth(word)).collect::<Result<Vec<bool>, _>>()?;
                    let held = (0..moves.len()).filter(|&axis| !moves[axis] && moves.contains(&true));
                    self.planes.extend(held.map(|axis| (atom, std::array::from_fn(|a| f64::from(a == axis)))));
                    self.fixed.extend((!moves.contains(&true)).then_some(atom));
                }
                _ => {}
            }
        }
        if self.numbers.len() > atom {
            Ok(())
        } else {
            Err("`Properties` gives the species more than one column".into())
        }
    }

    /// Of several frames, the last is taken.
    pub(crate) fn read(path: &Path) -> Outcome<Self> {
        let (mut lines, mut line, mut last, mut frames) = (Lines::new(text::open(path)?, path), String::new(), None, 0);
        let fault = |lines: &Lines, cause: String| {
            Failure::at(format_args!("{}, line {}", path.display(), lines.number), cause)
        };
        while lines.read(&mut line)? {
            if line.trim().is_empty() {
                continue;
            }
            let count = match line.trim().parse() {
                Ok(count @ 1..=MOST_ATOMS) => count,
                Ok(count) => return Err(fault(&lines, format!("{count} atoms; there must be from 1 to {MOST_ATOMS}"))),
                Err(_) => {
                    return Err(fault(
                        &lines,
                        format!("expected the number of atoms, but found `{}`", excerpt(line.trim())),
                    ));
                }
            };
            let (mut atoms, mut properties) = (Self::default(), None);
            for row in 0..=count {
                let read = match lines.read(&mut line)? {
                    false => Err(format!("the file ends after {} of {count} atoms", atoms.numbers.len())),
                    true if row == 0 => atoms.read_comment(&line).map(|found| properties = found),
                    true => atoms.read_atom(&line, properties.as_ref()),
                };
                read.map_err(|cause| fault(&lines, cause))?;
            }
            (last, frames) = (Some(atoms), frames + 1);
        }
        if frames > 1 {
            say(format_args!("note: {} has {frames} frames, of which the last is the start", path.display()));
        }
        last.ok_or_else(|| Failure::at(path.display(), "the file is empty"))
    }
}

//! Atoms, and the XYZ and extended XYZ files that hold them.

use super::text::{self, Lines};
use super::{LARGEST, pairs};
use crate::failure::{Failure, Outcome, excerpt, say};
use staycourse_core::atoms::{Element, MOST_ATOMS};
use std::path::Path;

/// Columns of real numbers that say what an atom is. Others, such as forces, belong to one geometry.
const KEPT: [&str; 7] = ["initial_magmoms", "magmoms", "magmom", "initial_charges", "charges", "charge", "q"];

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
    /// The distance of each pair. Empty for those of the positions.
    pub lengths: Vec<f64>,
    /// Displacements of all atoms along which they do not move.
    pub modes: Vec<Vec<f64>>,
    /// The charge and the spin, as `key=value` without quotes.
    pub info: Vec<String>,
    /// The columns that are copied to the output: each as `name:type:width`, with its words for each atom.
    pub columns: Vec<(String, Vec<String>)>,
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

fn all<T>(value: &str, read: fn(&str) -> Result<T, String>) -> Result<Vec<T>, String> {
    value.split([' ', '\t', ',', '[', ']']).filter(|word| !word.is_empty()).map(read).collect()
}

/// Each group of columns: its name in lower case, its width, and its place among the atoms' `columns`.
type Properties = Vec<(String, usize, Option<usize>)>;

impl Atoms {
    pub(crate) fn symbols(&self) -> impl Iterator<Item = &'static str> {
        self.numbers.iter().map(|&number| Element::new(number).map_or("", Element::symbol))
    }

    fn read_properties(&mut self, value: &str) -> Option<Properties> {
        let (words, mut groups): (Vec<&str>, Properties) = (value.split(':').map(str::trim).collect(), Vec::new());
        self.columns.clear();
        for group in words.chunks(3) {
            let (name, width) = (group[0].to_lowercase(), group.get(2)?.parse().ok().filter(|&width| width < 1000)?);
            let is_used = ["species", "z", "pos", "mass", "masses", "move_mask"].contains(&name.as_str());
            let is_new = width > 0 && groups.iter().all(|(other, ..)| *other != name);
            let is_kept = is_new && !is_used && (KEPT.contains(&name.as_str()) || ["I", "S", "L"].contains(&group[1]));
            groups.push((name, width, is_kept.then_some(self.columns.len())));
            self.columns.extend(is_kept.then(|| (group.join(":"), Vec::new())));
        }
        let has_species = groups.iter().any(|(name, ..)| name == "species" || name == "z");
        (has_species && groups.contains(&("pos".into(), 3, None))).then_some(groups)
    }

    fn read_comment(&mut self, line: &str) -> Result<Option<Properties>, String> {
        let (mut properties, mut periodic) = (None, None);
        for (key, value) in pairs::read(line) {
            let wrong = |count: usize, needed: usize| format!("`{key}` has {count} values, but needs {needed}");
            match key.to_lowercase().as_str() {
                "lattice" => {
                    self.cell = match all(&value, number)?[..] {
                        [a, b, c, d, e, f, g, h, i] => [[a, b, c], [d, e, f], [g, h, i]],
                        ref items => return Err(wrong(items.len(), 9)),
                    };
                    self.periodic = [true; 3];
                }
                "pbc" => {
                    periodic = match all(&value, truth)?[..] {
                        [each] => Some([each; 3]),
                        [a, b, c] => Some([a, b, c]),
                        ref items => return Err(wrong(items.len(), 3)),
                    }
                }
                "properties" => {
                    let groups = self.read_properties(&value);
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
        let plain = vec![("species".to_owned(), 1, None), ("pos".to_owned(), 3, None)];
        let (groups, mut rest) = (properties.unwrap_or(&plain), &words[..]);
        let width: usize = groups.iter().map(|(_, width, _)| width).sum();
        if words.len() < width || (properties.is_some() && words.len() > width) {
            return Err(format!("an atom needs {width} columns, but this line has {}", words.len()));
        }
        for (name, width, kept) in groups {
            let words = rest.split_off(..*width).unwrap_or_default();
            if let Some((heading, column)) = kept.map(|kept| &mut self.columns[kept]) {
                // Few readers know Fortran's exponent.
                let is_real = heading.contains(":R:");
                column.push(if is_real { words.join(" ").replace(['D', 'd'], "e") } else { words.join(" ") });
            }
            match (name.as_str(), words) {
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

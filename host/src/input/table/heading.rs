//! The names of a table's columns, and how they part into coordinates and components.

use super::labels::{Flag, Label, label, symbols, without_unit};
use super::names::{Pair, Role, are_siblings, is_spatial, pairs, role};
use crate::failure::{excerpt, say, suggestion};

/// A message names this many columns of a kind.
const MOST_LISTED: usize = 8;
/// This many rows show what kind of numbers a column holds.
pub const SAMPLED_ROWS: usize = 300;
pub const ADVICE: &str = "pick them with --set columns.points=… and --set columns.vectors=…";

/// What a file shows of its columns before its rows are read.
#[derive(Default, Clone)]
pub struct Heading {
    /// Without a header they are all `None`.
    pub names: Vec<Option<String>>,
    /// The columns that hold words.
    pub texts: Vec<usize>,
    /// The columns that are one quantity with the column before, so that the halves cannot part there.
    pub joined: Vec<usize>,
    /// The columns that hold dates or times of day.
    pub stamps: Vec<usize>,
    /// Those that hold `true` and `false`, or `yes` and `no`.
    pub truths: Vec<usize>,
    /// Those that hold `good` and `bad`.
    pub verdicts: Vec<usize>,
    /// Those whose first rows are all the same.
    pub steady: Vec<usize>,
    /// Those that the file states. It may be empty.
    pub periods: Vec<Option<f64>>,
    /// The first rows, with NaN for a cell that is no number. It may be empty.
    pub sample: Vec<Vec<f64>>,
}

impl Heading {
    pub(super) fn named(names: Vec<String>) -> Self {
        Self { names: names.into_iter().map(Some).collect(), ..Self::default() }
    }

    /// The first column of exactly this name.
    pub(super) fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known.as_deref() == Some(name))
    }

    /// The column that is named `energy`.
    pub(super) fn energy(&self) -> Option<usize> {
        (0..self.names.len()).find(|&column| role(self.name(column)) == Some(Role::Energy))
    }

    pub(super) fn first_values(&self, column: usize) -> impl Iterator<Item = f64> {
        self.sample.iter().map(move |row| row[column])
    }

    /// Whether the first rows have different numbers in a column.
    pub(super) fn varies(&self, column: usize) -> bool {
        let mut numbers = self.first_values(column).filter(|value| !value.is_nan());
        numbers.next().is_some_and(|first| numbers.any(|value| value != first))
    }

    /// Which rows a column leaves out, if it is named as a flag and its cells can be understood.
    pub(super) fn flag(&self, column: usize) -> Option<Flag> {
        let Label::Flag(flag) = label(self.name(column))? else { return None };
        if self.verdicts.contains(&column) {
            return Some(Flag::PositiveIsGood);
        }
        let is_understood = !self.texts.contains(&column) || self.truths.contains(&column);
        if !is_understood {
            let name = self.list([column]);
            say(format_args!("note: `{name}` holds neither numbers nor yes and no, so it leaves no row out"));
        }
        is_understood.then_some(flag)
    }

    /// Says why the columns are unclear, and what to choose from.
    pub fn refusal(&self, doubt: &str) -> String {
        format!("the columns are unclear: {doubt}. {}", self.choices())
    }

    pub(super) fn choices(&self) -> String {
        format!(
            "Of {}, pick the coordinates with --set columns.points=…, and the field with --set columns.vectors=…, \
             columns.energy=… or columns.time=…",
            self.list(0..self.names.len())
        )
    }

    pub(super) fn name(&self, column: usize) -> &str {
        self.names[column].as_deref().unwrap_or_default()
    }

    /// As `--set` takes them.
    pub fn list(&self, columns: impl IntoIterator<Item = usize>) -> String {
        let label = |i: usize| if self.name(i).is_empty() { (i + 1).to_string() } else { excerpt(self.name(i)) };
        let mut labels: Vec<String> = columns.into_iter().map(label).collect();
        if labels.len() > MOST_LISTED {
            labels.splice(MOST_LISTED - 2..labels.len() - 1, ["…".to_owned()]);
        }
        labels.join(",")
    }

    pub(super) fn find(&self, wanted: &String) -> Result<usize, String> {
        let names = &self.names;
        let mut named = (0..names.len()).filter(|&i| names[i].as_ref() == Some(wanted));
        let numbered = wanted.parse::<usize>().ok().filter(|number| (1..=names.len()).contains(number));
        let shortened = || symbols(names).iter().position(|symbol| symbol.as_ref() == Some(wanted));
        match (named.next().or(numbered.map(|number| number - 1)).or_else(shortened), named.next()) {
            (_, Some(_)) => Err(format!("two columns are named `{}`", excerpt(wanted))),
            (Some(column), _) => Ok(column),
            _ => {
                let hint = suggestion(wanted, names.iter().flatten().map(String::as_str));
                Err(format!("there is no column `{}`{hint}", excerpt(wanted)))
            }
        }
    }

    pub(super) fn numeric(&self, columns: &[usize]) -> Vec<usize> {
        columns.iter().copied().filter(|column| !self.texts.contains(column)).collect()
    }

    /// Whether the coordinates are x, y and z, or have no names, and the header gives them no different units.
    pub fn is_space(&self, points: &[usize]) -> bool {
        let unit = |&i: &usize| self.name(i).trim().strip_prefix(without_unit(self.name(i))).map(str::trim);
        let is_axis = |&i: &usize| self.name(i).is_empty() || is_spatial(without_unit(self.name(i)));
        points.iter().all(|i| is_axis(i) && unit(i) == unit(&points[0]))
    }

    /// Splits columns into coordinates, components and axes without a component: in halves unless the names say
    /// otherwise.
    pub(super) fn split(&self, columns: &[usize]) -> Result<[Vec<usize>; 3], String> {
        let (numeric, pairs) = (self.numeric(columns), pairs(&self.names, columns));
        let (first, second) = numeric.split_at(numeric.len() / 2);
        let fits = |pair: &&Pair| first.iter().zip(second).any(|(&a, &b)| (a, b) == (pair.point, pair.vector));
        let fitting = pairs.iter().filter(fits).count();
        // A velocity among the coordinates, as in `x,v,dx,dv`, makes a pair that the halves need not honour.
        let is_agreed = fitting == pairs.len() || (fitting == first.len() && numeric.len() == columns.len());
        let is_even = first.len() == second.len() && !second.first().is_some_and(|column| self.joined.contains(column));
        if is_even && is_agreed && !self.is_disordered(first, second) {
            return Ok([first.to_vec(), second.to_vec(), Vec::new()]);
        }
        let [points, vectors] = unzip(&pairs);
        if let Some(twice) = repeated(&[&points[..], &vectors[..]].concat()) {
            let rivals = pairs.iter().filter(|pair| pair.point == twice || pair.vector == twice);
            let others = self.list(rivals.map(|pair| pair.point + pair.vector - twice));
            return Err(format!("the names pair `{}` with each of {others}; {ADVICE}", self.list([twice])));
        }
        let is_paired = |column: &usize| points.contains(column) || vectors.contains(column);
        let is_kin = |&&column: &&usize| {
            !is_paired(&column)
                && points.iter().chain(&vectors).any(|&other| are_siblings(self.name(column), self.name(other)))
        };
        let (axes, others): (Vec<usize>, Vec<usize>) =
            numeric.iter().filter(is_kin).partition(|&&i| is_spatial(self.name(i)));
        match others.first() {
            Some(&lone) => Err(format!(
                "the names pair the coordinates {} with {}, but `{}` has no partner; {ADVICE}",
                self.list(points),
                self.list(vectors),
                self.list([lone])
            )),
            None if !pairs.is_empty() => Ok([points, vectors, axes]),
            None if is_even => Err(format!(
                "the names suggest that the coordinates do not all come before the vector's components; of {}, {ADVICE}",
                self.list(numeric.iter().copied())
            )),
            None => Err(format!(
                "{} columns cannot be n coordinates and n vector components; of {}, {ADVICE}, or one with \
                 --set columns.energy=… or columns.time=…",
                numeric.len(),
                self.list(numeric.iter().copied())
            )),
        }
    }

    /// Whether names in no known form still speak against coordinates in the first half.
    fn is_disordered(&self, first: &[usize], second: &[usize]) -> bool {
        let extends = |a: usize, b: usize| {
            let (a, b) = (self.name(a), self.name(b));
            !a.is_empty() && b.len() > a.len() && b.contains(a)
        };
        let is_spatial =
            |columns: &[usize]| columns.iter().all(|&i| matches!(self.name(i), "x" | "y" | "z" | "X" | "Y" | "Z"));
        let alternates = first.len() > 1 && [first, second].concat().chunks(2).all(|pair| extends(pair[0], pair[1]));
        let is_reversed = !first.is_empty() && first.iter().zip(second).all(|(&a, &b)| extends(b, a));
        alternates || is_reversed || (is_spatial(second) && !is_spatial(first))
    }

    /// The column of `rest` that the names pair with each picked one, or else all of its numeric ones.
    pub(super) fn partners(&self, picked: &[usize], rest: &[usize]) -> Vec<usize> {
        let pairs = pairs(&self.names, &[picked, rest].concat());
        let partner = |&column: &usize| {
            let joined = pairs.iter().filter(|pair| pair.point == column || pair.vector == column);
            let mut others = joined.map(|pair| pair.point + pair.vector - column).filter(|other| rest.contains(other));
            others.next().filter(|_| others.next().is_none())
        };
        let partners: Option<Vec<usize>> = picked.iter().map(partner).collect();
        partners.filter(|partners| repeated(partners).is_none()).unwrap_or_else(|| self.numeric(rest))
    }
}

fn unzip(pairs: &[Pair]) -> [Vec<usize>; 2] {
    <(Vec<usize>, Vec<usize>)>::into(pairs.iter().map(|pair| (pair.point, pair.vector)).unzip())
}

pub(super) fn repeated(columns: &[usize]) -> Option<usize> {
    let mut seen = std::collections::HashSet::new();
    columns.iter().copied().find(|&column| !seen.insert(column))
}

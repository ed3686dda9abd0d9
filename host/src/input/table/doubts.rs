//! What speaks against taking 2n columns as n coordinates and n components, where no names pair them.

use super::heading::Heading;
use super::labels::{is_height, is_side_measure};
use super::names::{are_siblings, bare, is_derivative, is_spatial, plain};
use crate::input::Records;

/// Beside one coordinate, each of these is as often an energy as a rate.
const ENERGY_SYMBOLS: [&str; 8] = ["E", "F", "G", "H", "U", "V", "W", "A"];
const DIFFERENCES: [&str; 5] = ["delta", "Delta", "Δ", "d", "D"];
/// Whole words, and parts of words, in the names of energies.
const ENERGY_WORDS: [&str; 9] = ["fe", "fes", "fel", "pes", "ene", "ener", "epot", "etot", "dg"];
const ENERGY_PARTS: [&str; 9] = ["energ", "free", "pmf", "potential", "gibbs", "helmholtz", "bias", "kcal", "kjmol"];
/// Numbered, or beside each other, these name coordinates.
const COORDINATES: [&str; 9] = ["pc", "cv", "ic", "tic", "umap", "tsne", "phi", "psi", "chi"];
/// Times that were rounded in writing still have steps within this fraction of their mean.
const EVEN: f64 = 0.1;
/// A field in one variable hardly has more clear zeros than this, and a signal hardly fewer.
const MOST_SWINGS: usize = 20;
/// A grid has at most this many axes, at least so many lines along each, and a row at one in so many nodes.
const MOST_AXES: usize = 3;
const FEWEST_LINES: usize = 4;
const NODES_PER_ROW: usize = 2;
/// Vectors do not follow a surface if this fraction of their squares points off it. Unrelated columns give about 1.
const OFF_SURFACE: f64 = 0.25;

fn names_an_energy(name: &str) -> bool {
    let has_word =
        || bare(name).split(['_', '-', '.', ' ']).any(|word| ENERGY_WORDS.contains(&word.to_lowercase().as_str()));
    is_height(name) || has_word() || ENERGY_PARTS.iter().any(|part| plain(name).contains(part))
}

/// Whether a name is such as `F`, `deltaG` or `E_rel`.
fn is_energy_symbol(name: &str) -> bool {
    let name = bare(name);
    let stem = DIFFERENCES.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
    stem.split(['_', ' ']).find(|word| !word.is_empty()).is_some_and(|word| ENERGY_SYMBOLS.contains(&word))
}

/// What speaks against names that pair one coordinate with its rate, where the `spare` columns are left over.
pub fn of_pair(heading: &Heading, [point, vector]: [usize; 2], spare: &[usize]) -> Option<String> {
    let [name, rate] = [point, vector].map(|column| heading.name(column));
    let energy = if spare.iter().any(|&column| column < point) && (names_an_energy(name) || is_energy_symbol(name)) {
        // As in `x,F,dF`.
        point
    } else {
        // As in `x,U`. Beside `X`, the capital says nothing.
        (ENERGY_SYMBOLS.contains(&rate) && name.contains(char::is_lowercase)).then_some(vector)?
    };
    Some(format!("`{}` may be an energy", heading.list([energy])))
}

/// What speaks against halves that no names pair.
pub fn of_names(heading: &Heading, points: &[usize], vectors: &[usize]) -> Option<String> {
    let is_coordinate = |name: &str| COORDINATES.contains(&plain(name).trim_end_matches(|c: char| c.is_ascii_digit()));
    let (first, is_profile) = (heading.name(*points.first()?), points.len() == 1);
    if first.ends_with(":0") {
        return Some("they are ParaView's arrays without `Points`, which its filter Cell Centers adds".into());
    }
    vectors.iter().find_map(|&column| {
        let name = heading.name(column);
        // It is a derivative of whatever stands between its `d` and the coordinate.
        let is_slope = |&point: &usize| {
            let (word, axis) = (plain(name), plain(heading.name(point)));
            let function = word.strip_prefix('d').and_then(|rest| rest.strip_suffix(&axis)?.strip_suffix('d'));
            function.is_some_and(|function| is_derivative(name, function, &axis))
                || points.iter().any(|&other| other != point && is_derivative(name, heading.name(other), &axis))
        };
        let kind = if names_an_energy(name) || (is_profile && is_energy_symbol(name)) {
            "an energy"
        } else if is_side_measure(name) {
            "a scalar"
        } else if (is_spatial(name) && are_siblings(name, first)) || (is_coordinate(name) && is_coordinate(first)) {
            "one more coordinate"
        } else {
            points.iter().any(is_slope).then_some("the slope of a function")?
        };
        Some(format!("`{}` may be {kind}", heading.list([column])))
    })
}

fn column(values: &[f64], n: usize, a: usize) -> impl Iterator<Item = f64> + Clone {
    values[a..].iter().step_by(n).copied()
}

/// The step of the first coordinate, if it rises evenly from row to row.
fn even_step(records: &Records) -> Option<f64> {
    let first = column(&records.points, records.names.len(), 0);
    let steps = first.clone().zip(first.skip(1)).map(|(a, b)| b - a);
    let (count, sum) = (steps.clone().count(), steps.clone().sum::<f64>());
    let mean = sum / count as f64;
    (count >= FEWEST_LINES && steps.into_iter().all(|step| (step - mean).abs() < EVEN * mean)).then_some(mean)
}

/// Whether the first coordinate counts from 0 or 1. Rows that were skipped leave gaps.
fn counts_rows(records: &Records) -> bool {
    let first = column(&records.points, records.names.len(), 0);
    let steps = || first.clone().zip(first.clone().skip(1)).map(|(a, b)| b - a);
    let unbroken = steps().filter(|&step| step == 1.0).count();
    [0.0, 1.0].contains(&records.points[0])
        && steps().all(|step| step >= 1.0 && step.fract() == 0.0)
        && unbroken >= FEWEST_LINES.max(steps().count() / 2)
}

/// The first few of n columns, where they are the nodes of a grid with one row at each.
struct Grid {
    sizes: Vec<usize>,
    /// The first axis runs fastest.
    rows: Vec<Option<usize>>,
}

impl Grid {
    fn new(values: &[f64], n: usize, axes: usize) -> Option<Self> {
        let (len, mut sizes, mut count) = (values.len() / n, Vec::new(), 1_usize);
        let mut nodes = vec![0; len];
        for a in 0..axes {
            let mut lines: Vec<f64> = column(values, n, a).collect();
            lines.sort_unstable_by(f64::total_cmp);
            lines.dedup();
            (lines.len() >= FEWEST_LINES && count.checked_mul(lines.len())? <= NODES_PER_ROW * len).then_some(())?;
            for (node, x) in nodes.iter_mut().zip(column(values, n, a)) {
                *node += count * lines.partition_point(|&line| line < x);
            }
            count *= lines.len();
            sizes.push(lines.len());
        }
        let mut rows = vec![None; count];
        nodes
            .into_iter()
            .enumerate()
            .all(|(row, node)| rows[node].replace(row).is_none())
            .then_some(Self { sizes, rows })
    }

    /// The rows before and after a node along each axis.
    fn neighbours(&self, node: usize) -> Option<Vec<[usize; 2]>> {
        let mut stride = 1;
        let along = |&size: &usize| {
            let (step, line) = (stride, node / stride % size);
            stride *= size;
            (line > 0 && line + 1 < size).then(|| Some([self.rows[node - step]?, self.rows[node + step]?]))?
        };
        self.sizes.iter().map(along).collect()
    }

    /// The other coordinates are a surface over the grid. If they are coordinates, the vectors are tangent to it.
    fn is_left_by(&self, records: &Records) -> bool {
        let (n, x, v) = (records.names.len(), &records.points, &records.vectors);
        let mut sums = vec![[0.0; 2]; n];
        for (row, around) in (0..self.rows.len()).filter_map(|node| self.rows[node].zip(self.neighbours(node))) {
            for (b, [off, all]) in sums.iter_mut().enumerate().skip(around.len()) {
                let rise = |(a, [from, to]): (usize, &[usize; 2])| {
                    v[row * n + a] * (x[to * n + b] - x[from * n + b]) / (x[to * n + a] - x[from * n + a])
                };
                let (tangent, given) = (around.iter().enumerate().map(rise).sum::<f64>(), v[row * n + b]);
                *off += (given - tangent) * (given - tangent);
                *all += given * given + tangent * tangent;
            }
        }
        sums.iter().any(|[off, all]| *off > OFF_SURFACE * all)
    }
}

/// How often values go from clearly below 0 to clearly above it, or back.
fn swings(values: &[f64]) -> usize {
    let usual = values.iter().map(|value| value.abs()).sum::<f64>() / values.len() as f64;
    let mut signs: Vec<bool> = values.iter().filter(|value| value.abs() > usual).map(|&value| value > 0.0).collect();
    signs.dedup();
    signs.len().saturating_sub(1)
}

fn of_two_columns(records: &Records) -> Option<&'static str> {
    let values = &records.vectors;
    if even_step(records).is_some() && records.points[0] >= 0.0 && swings(values) > MOST_SWINGS {
        Some("the second column swings like a signal in time")
    } else {
        (values.iter().copied().reduce(f64::min) == Some(0.0) && values.iter().any(|&value| value > 0.0))
            .then_some("the least value of the second column is exactly 0, as that of a free energy often is")
    }
}

pub fn of_numbers(records: &Records) -> Option<String> {
    let n = records.names.len();
    let is_flag = |&a: &usize| {
        let values = || column(&records.vectors, n, a);
        values().all(|value| value == 0.0 || value == 1.0)
            && [0.0, 1.0].iter().all(|&flag| values().any(|value| value == flag))
    };
    if let Some(a) = (0..n).find(is_flag) {
        return Some(format!("component {} holds only 0 and 1, as a flag does", a + 1));
    }
    if counts_rows(records) {
        return Some("the first column counts the rows, as frames do".into());
    }
    if n == 1 {
        return of_two_columns(records).map(String::from);
    }
    let fewest_axes = if even_step(records).is_some() { 1 } else { 2 };
    let grid = (fewest_axes..=n.min(MOST_AXES)).find_map(|axes| Grid::new(&records.points, n, axes));
    match grid {
        Some(grid) if !grid.is_left_by(records) => None,
        Some(Grid { sizes, .. }) if sizes.len() == 1 => Some("the first column rises evenly, as a time does".into()),
        Some(Grid { sizes, .. }) => {
            Some(format!("the first {} columns are a whole grid, and the next may be values on it", sizes.len()))
        }
        None => Grid::new(&records.vectors, n, n).map(|_| "the last columns are a grid, and the first are not".into()),
    }
}

//! The phase portrait of two variables: evenly spaced streamlines (after Jobard and Lefer, 1997), and nullclines.

use super::flow::Flow;
use super::svg::{self, Scale};
use crate::algebra::distance;
use crate::run::PlotSample;
use std::collections::{BTreeMap, BTreeSet};

pub const STREAMLINE: &str = r##"class="streamline" fill="none" stroke="#9fb0c0" stroke-width="0.9""##;
pub const NULLCLINES: [&str; 2] = [
    r##"class="nullcline" fill="none" stroke="#009e73" stroke-width="1.8""##,
    r##"class="nullcline" fill="none" stroke="#b5509c" stroke-width="1.8" stroke-dasharray="7 3""##,
];
pub const VEIL: &str = r##"class="untrusted" fill="#d5d5d5" fill-opacity="0.8""##;
const VEIL_CELLS: usize = 90;
/// In pixels: a step along a streamline, the least gap between two, and the shortest that is drawn.
const STEP: f64 = 2.0;
const GAP: f64 = 15.0;
const SHORTEST: f64 = 36.0;
/// Enough steps to go around the frame.
const MOST_STEPS: usize = 1200;
/// The cells across the frame in which nullclines are sought, and the halvings that then place each point.
const GRID: usize = 200;
const HALVINGS: usize = 12;

fn cell([x, y]: [f64; 2], side: f64) -> [i64; 2] {
    [x, y].map(|pixel| libm::floor(pixel / side) as i64)
}

fn arrowhead(at: [f64; 2], [x, y]: [f64; 2]) -> String {
    let degrees = libm::atan2(y, x).to_degrees();
    svg::placed(at, &format!(r##"<path d="M4 0L-3 3-3-3Z" fill="#7d90a3" transform="rotate({degrees:.0})"/>"##))
}

/// Each cell of a grid is crossed by one streamline at most, and by that only once.
pub fn streamlines(flow: &Flow, axes: [Scale; 2]) -> String {
    let (units, mut taken, mut drawing) = (axes.map(|axis| axis.unit().abs()), BTreeSet::new(), String::new());
    let pixel = |point: &[f64]| [0, 1].map(|a| axes[a].at(point[a]));
    let is_inside = |point: &Vec<f64>| (0..2).all(|a| (axes[a].values[0]..=axes[a].values[1]).contains(&point[a]));
    let counts = axes.map(|axis| ((axis.pixels[1] - axis.pixels[0]).abs() / GAP) as usize);
    // Seeds on coarse grids come first, and get the long lines.
    let seeds = [8, 4, 2, 1].into_iter().flat_map(|stride| {
        (stride / 2..counts[0])
            .step_by(stride)
            .flat_map(move |i| (stride / 2..counts[1]).step_by(stride).map(move |j| [i, j]))
    });
    for seed in seeds {
        let seed = [0, 1].map(|a| axes[a].values[0] + axes[a].span() * (seed[a] as f64 + 0.5) / counts[a] as f64);
        let home = cell(pixel(&seed), GAP);
        if taken.contains(&home) {
            continue;
        }
        let mut own = BTreeSet::from([home]);
        let [behind, ahead] = [-STEP, STEP].map(|step| {
            let (mut last, places) =
                (home, flow.streamline(&seed, &units, step).take(MOST_STEPS).take_while(is_inside));
            let is_free = |place: &[f64; 2]| {
                let here = cell(*place, GAP);
                std::mem::replace(&mut last, here) == here || (!taken.contains(&here) && own.insert(here))
            };
            places.map(|point| pixel(&point)).take_while(is_free).collect::<Vec<_>>()
        });
        let line: Vec<[f64; 2]> = behind.into_iter().rev().chain([pixel(&seed)]).chain(ahead).collect();
        if STEP * line.len() as f64 >= SHORTEST {
            taken.append(&mut own);
            let (from, to) = (line[line.len() / 2 - 1], line[line.len() / 2]);
            drawing += &svg::line(line.iter().step_by(3).chain(line.last()).copied(), STREAMLINE);
            drawing += &arrowhead(to, [to[0] - from[0], to[1] - from[1]]);
        }
    }
    drawing
}

/// The variables at a place of the nullclines' grid.
fn grid_point(flow: &Flow, axes: [Scale; 2], place: [f64; 2]) -> [f64; 2] {
    [0, 1].map(|a| flow.within(a, axes[a].values[0] + axes[a].span() * place[a] / GRID as f64))
}

fn node(i: usize) -> [f64; 2] {
    [(i % (GRID + 1)) as f64, (i / (GRID + 1)) as f64]
}

/// Those of both variables, from one evaluation of the field at each node.
pub fn nullclines(flow: &Flow, axes: [Scale; 2]) -> String {
    let at_node = |i: usize| flow.rates(&grid_point(flow, axes, node(i)));
    let rates: (Vec<f64>, Vec<f64>) = (0..(GRID + 1) * (GRID + 1)).map(at_node).map(|both| (both[0], both[1])).unzip();
    nullcline(flow, axes, 0, &rates.0) + &nullcline(flow, axes, 1, &rates.1)
}

/// Where the rate of one variable changes sign, by marching squares. A change through a pole or a jump is left out.
fn nullcline(flow: &Flow, axes: [Scale; 2], variable: usize, rates: &[f64]) -> String {
    let point = |place: [f64; 2]| grid_point(flow, axes, place);
    let rate = |place: [f64; 2]| flow.rates(&point(place))[variable];
    let crossing = |[i, j]: [usize; 2]| {
        let [i, j] = if rates[i] < rates[j] { [i, j] } else { [j, i] };
        // A rate that is exactly 0 along a wall, as an absent species' is, has a nullcline there.
        (rates[i] <= 0.0 && rates[j] >= 0.0 && rates[i] != rates[j]).then_some(())?;
        let mut ends = [node(i), node(j)];
        for _ in 0..HALVINGS {
            let middle = [0, 1].map(|a| 0.5 * (ends[0][a] + ends[1][a]));
            ends[usize::from(rate(middle) > 0.0)] = middle;
        }
        let is_continuous = rate(ends[1]) - rate(ends[0]) < 0.25 * (rates[j] - rates[i]);
        is_continuous.then(|| [0, 1].map(|a| axes[a].at(point(ends[0])[a])))
    };
    let mut neighbours = BTreeMap::<[usize; 2], ([f64; 2], Vec<[usize; 2]>)>::new();
    for corner in (0..GRID * GRID).map(|i| i + i / GRID) {
        let [a, b, c, d] = [corner, corner + 1, corner + GRID + 1, corner + GRID + 2];
        let crossed: Vec<_> =
            [[a, b], [b, d], [c, d], [a, c]].into_iter().filter_map(|edge| Some((edge, crossing(edge)?))).collect();
        for &[from, to] in crossed.as_chunks().0 {
            for ((edge, place), (other, _)) in [(from, to), (to, from)] {
                neighbours.entry(edge).or_insert((place, Vec::new())).1.push(other);
            }
        }
    }
    // Joined into lines, from their loose ends first, so that dashes run on.
    let mut firsts: Vec<[usize; 2]> = neighbours.keys().copied().collect();
    firsts.sort_by_key(|edge| neighbours[edge].1.len());
    let mut drawing = String::new();
    for first in firsts {
        let (mut line, mut next) = (Vec::new(), Some(first));
        while let Some((place, others)) = next.and_then(|edge| neighbours.remove(&edge)) {
            line.push(place);
            next = others.iter().copied().find(|other| neighbours.contains_key(other));
            line.extend((next.is_none() && line.len() > 2 && others.contains(&first)).then(|| line[0]));
        }
        drawing.extend((line.len() > 1).then(|| svg::line(line, NULLCLINES[variable])));
    }
    drawing
}

/// The field's direction at a spread of the samples that the run had anyway.
pub fn arrows(samples: &[PlotSample], axes: [Scale; 2]) -> String {
    let mut taken = BTreeSet::new();
    let arrow = |sample: &PlotSample| {
        let at = [0, 1].map(|a| axes[a].at(sample.point[a]));
        let way = [0, 1].map(|a| sample.vector[a] / axes[a].unit());
        let length = distance(&way, &[0.0; 2]);
        (length.is_normal() && taken.insert(cell(at, 2.0 * GAP))).then_some(())?;
        let [tail, head] = [-0.5, 0.5].map(|end| [0, 1].map(|a| at[a] + end * GAP * way[a] / length));
        Some(svg::line([tail, head], &STREAMLINE.replace("#9fb0c0", "#55616e")) + &arrowhead(head, way))
    };
    samples.iter().filter_map(arrow).collect()
}

/// Veils the cells in which a fitted field is not to be trusted. In one variable they are whole columns.
pub fn veil(flow: &Flow, axes: [Scale; 2], n: usize) -> String {
    let (rows, mut outline) = (if n == 1 { 1 } else { VEIL_CELLS }, String::new());
    let value = |a: usize, cell: f64, count: usize| axes[a].values[0] + axes[a].span() * cell / count as f64;
    for row in 0..rows {
        let middle = |column: usize| [value(0, column as f64 + 0.5, VEIL_CELLS), value(1, row as f64 + 0.5, rows)];
        let cells: Vec<(usize, bool)> =
            (0..VEIL_CELLS).map(|column| (column, flow.is_trusted(&middle(column)[..n]))).collect();
        for run in cells.chunk_by(|a, b| a.1 == b.1).filter(|run| !run[0].1) {
            let [left, right] = [0, run.len()].map(|end| axes[0].at(value(0, (run[0].0 + end) as f64, VEIL_CELLS)));
            let [low, high] = [0, 1].map(|end| axes[1].at(value(1, (row + end) as f64, rows)));
            outline += &format!("M{left:.1} {low:.1}H{right:.1}V{high:.1}H{left:.1}Z");
        }
    }
    if outline.is_empty() { outline } else { format!("<path d=\"{outline}\" {VEIL}/>\n") }
}

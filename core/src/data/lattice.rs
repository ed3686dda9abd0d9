//! Recognizes rows that lie on an even grid, and lays them out by their nodes.

use super::grid::{Axis, Grid};
use super::variogram::{GridNoise, Texture};
use super::{MOST, Options, Place, Regression, SAMPLED, quantile_of};
use crate::cloud::fill;
use crate::numerics::{Pool, norm};
use crate::thresholds::SINGLE_PRECISION;
use heapless::Vec;

/// A mask may leave only one part in this many of a grid's nodes.
pub(super) const MASKED: usize = 4;
/// A file's few digits may put a row this many spacings off its node.
const OFF_NODE: f64 = 0.25;
/// Detail grows with an energy if the highest quarter has this many times that of the lowest. Counts do that over 2 kT.
const GROWING: f64 = 2.5;

/// Its storage holds the values of one response after another.
#[derive(Clone)]
pub(super) struct Lattice {
    pub axes: Vec<Axis, MOST>,
    pub nodes: usize,
    responses: usize,
}

/// The distinct values of a column, rising.
pub(super) fn lines(values: impl Iterator<Item = f64>, space: &mut [f64]) -> &[f64] {
    let (len, mut distinct) = (fill(space, values), 0);
    space[..len].sort_unstable_by(f64::total_cmp);
    for i in 0..len {
        if distinct == 0 || space[i] != space[distinct - 1] {
            (space[distinct], distinct) = (space[i], distinct + 1);
        }
    }
    &space[..distinct]
}

/// The gaps between them that are wider than `least`.
pub(super) fn gaps(lines: &[f64], least: f64) -> impl Iterator<Item = f64> + Clone {
    lines.windows(2).map(|pair| pair[1] - pair[0]).filter(move |&gap| gap > least)
}

/// The even axis on which these lines might lie.
fn axis(lines: &[f64], period: Option<f64>, space: &mut [f64]) -> Option<Axis> {
    let (origin, extent) = (*lines.first()?, lines.last()? - lines.first()?);
    let gaps = gaps(lines, SINGLE_PRECISION * extent);
    let usual = quantile_of(gaps.clone(), 0.5, space);
    let steps: f64 = gaps.map(|gap| libm::round(gap / usual)).sum();
    let len = period.map_or(steps + 1.0, |period| libm::round(period * steps / extent));
    let spacing = period.map_or(extent / steps, |period| period / len);
    (len >= 2.0).then_some(Axis { len: len as usize, origin, spacing, wraps: period.is_some() })
}

impl Lattice {
    /// The storage for each response.
    pub const fn len(rows: usize) -> usize {
        MASKED * rows
    }

    pub fn space(rows: usize) -> usize {
        (2 * rows).max(3 * (MASKED * rows).min(SAMPLED))
    }

    /// `None` if the rows lie on no such grid. The storage is then left as it was.
    pub fn new(rows: &Regression, storage: &mut [f64], pool: Pool) -> Option<Self> {
        Self::placed(rows, &|row, a| rows.point(row)[a], storage, pool)
    }

    fn placed(
        rows: &Regression,
        coordinate: &dyn Fn(usize, usize) -> f64,
        storage: &mut [f64],
        mut pool: Pool,
    ) -> Option<Self> {
        let [sorted, space] = [rows.len(); 2].map(|len| pool.claim(len));
        let along = |(a, &period)| axis(lines((0..rows.len()).map(|row| coordinate(row, a)), sorted), period, space);
        let axes: Vec<Axis, MOST> = rows.periods.iter().enumerate().map(along).collect::<Option<_>>()?;
        let nodes = axes.iter().try_fold(1_usize, |nodes, axis| nodes.checked_mul(axis.len))?;
        let node = |row: usize| {
            axes.iter().enumerate().try_rfold(0, |node, (a, axis)| {
                let place = (coordinate(row, a) - axis.origin) / axis.spacing;
                let line = libm::round(place);
                ((place - line).abs() < OFF_NODE).then_some(node * axis.len + line as usize % axis.len)
            })
        };
        (nodes <= Self::len(rows.len()) && (0..rows.len()).all(|row| node(row).is_some())).then_some(())?;
        let columns = &mut storage[..nodes * rows.responses()];
        columns.fill(f64::NAN);
        for row in 0..rows.len() {
            let node = node(row)?;
            columns.chunks_exact_mut(nodes).zip(rows.values(row)).for_each(|(column, value)| column[node] = *value);
        }
        Some(Self { axes, nodes, responses: rows.responses() })
    }

    /// The same for a grid in the plane that is turned or sheared. Its axes count nodes, so it serves only for noise.
    pub fn turned(rows: &Regression, storage: &mut [f64], pool: Pool) -> Option<Self> {
        (rows.periods == [None; 2] && rows.len() > 0).then_some(())?;
        let offset = |row: usize| [0, 1].map(|a| rows.point(row)[a] - rows.point(rows.len() / 2)[a]);
        let cross = |[a, b]: [f64; 2], [c, d]: [f64; 2]| a * d - b * c;
        let nearest = |admits: &dyn Fn([f64; 2]) -> bool| {
            (0..rows.len()).map(offset).filter(|&way| admits(way)).min_by_key(|way| norm(way).to_bits())
        };
        let along = nearest(&|way| norm(&way) > 0.0)?;
        let across = nearest(&|way| cross(along, way).abs() > OFF_NODE * norm(&along) * norm(&way))?;
        let counts =
            |row| [cross(offset(row), across), cross(along, offset(row))].map(|area| area / cross(along, across));
        (0..rows.len()).flat_map(counts).all(|count| libm::remainder(count, 1.0).abs() < OFF_NODE).then_some(())?;
        Self::placed(rows, &|row, a| libm::round(counts(row)[a]), storage, pool)
    }

    /// One for each response.
    pub fn grids<'a>(&'a self, storage: &'a [f64]) -> Vec<Grid<'a>, MOST> {
        storage.chunks_exact(self.nodes).take(self.responses).map(|values| Grid { axes: &self.axes, values }).collect()
    }
}

/// The median of an energy whose detail grows with it, as in a free energy from samples.
fn noisy_half(grid: &Grid, space: &mut [f64], mut pool: Pool) -> Option<f64> {
    let nodes = (0..grid.values.len()).step_by(grid.values.len().div_ceil(SAMPLED) | 1);
    let known = pool.claim(2 * space.len()).as_chunks_mut().0;
    let count =
        fill(known, nodes.map(|node| [grid.values[node], grid.detail(node)]).filter(|pair| pair[1].is_finite()));
    let known = known[..count].iter();
    let [lowest, low, middle, high, highest] =
        [0.0, 0.25, 0.5, 0.75, 1.0].map(|fraction| quantile_of(known.clone().map(|pair| pair[0]), fraction, space));
    let [above, below] = [high..=highest, lowest..=low].map(|levels| {
        quantile_of(known.clone().filter(|[level, _]| levels.contains(level)).map(|[_, detail]| *detail), 0.5, space)
    });
    (above > GROWING * below).then_some(middle)
}

/// The noise of the responses on their grids, as the user states it or as it shows.
pub(super) fn noise(grids: &[Grid], rounding: &Place, is_energy: bool, options: &Options, mut pool: Pool) -> GridNoise {
    let space = pool.claim(grids[0].values.len().min(SAMPLED));
    if let Some(overlap) = options.overlap.filter(|&overlap| overlap > 0.0) {
        return GridNoise::of_windows(grids, 1.0 / (1.0 - overlap), is_energy, space);
    }
    let noise = GridNoise::measure(grids, rounding, is_energy, space);
    match options.overlap {
        // What neighbours seem to share is then detail.
        Some(_) if noise.sharing() > 1.0 => GridNoise { texture: Texture::Rough, ..GridNoise::NONE },
        None if is_energy && !options.is_terrain && noise.texture != Texture::Noisy => {
            noisy_half(&grids[0], space, pool)
                .and_then(|lowest| GridNoise::of_samples(&grids[0], rounding[0], lowest, space))
                .unwrap_or(noise)
        }
        _ => noise,
    }
}

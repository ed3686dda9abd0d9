//! Rows that lie on an even grid, laid out by their nodes.

use super::rows::Rows;
use crate::algebra::{norm, quantile};
use staycourse_core::internals::{Axis, Grid, GridNoise, Place, Texture};

/// A mask may leave only one part in this many of a grid's nodes.
pub const MASKED: usize = 4;
/// A file's few digits may put a row this many spacings off its node.
const OFF_NODE: f64 = 0.25;
/// Lines closer than this fraction of the extent are one.
const SAME_LINE: f64 = 1e-7;
/// The differences that go into one estimate of the noise, which is then good to a few per cent.
const DIFFERENCES: usize = 10_000;
/// Detail grows with an energy if the highest quarter has this many times that of the lowest. Counts do that over 2 kT.
const GROWING: f64 = 2.5;

pub struct Lattice {
    pub axes: Vec<Axis>,
    /// The values of each response.
    columns: Vec<Vec<f64>>,
}

/// The even lines on which these coordinates might lie.
fn axis(mut lines: Vec<f64>, period: Option<f64>) -> Option<Axis> {
    lines.sort_by(f64::total_cmp);
    let (origin, extent) = (*lines.first()?, lines.last()? - lines.first()?);
    let gaps = lines.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > SAME_LINE * extent);
    let usual = quantile(gaps.clone(), 0.5);
    let steps: f64 = gaps.map(|gap| libm::round(gap / usual)).sum();
    let len = period.map_or(steps + 1.0, |period| libm::round(period * steps / extent));
    let spacing = period.map_or(extent / steps, |period| period / len);
    (len >= 2.0).then_some(Axis { len: len as usize, origin, spacing, wraps: period.is_some() })
}

impl Lattice {
    /// `None` if the rows lie on no such grid.
    pub fn new(rows: &Rows) -> Option<Self> {
        Self::placed(rows, &rows.points)
    }

    fn placed(rows: &Rows, points: &[f64]) -> Option<Self> {
        let point = |row: usize| &points[row * rows.periods.len()..][..rows.periods.len()];
        let along = |(a, &period)| axis((0..rows.len()).map(|row| point(row)[a]).collect(), period);
        let axes: Vec<Axis> = rows.periods.iter().enumerate().map(along).collect::<Option<_>>()?;
        let nodes = axes.iter().try_fold(1_usize, |nodes, axis| nodes.checked_mul(axis.len))?;
        (nodes <= MASKED * rows.len()).then_some(())?;
        let mut columns = vec![vec![f64::NAN; nodes]; rows.quantity.responses(axes.len())];
        for row in 0..rows.len() {
            let node = axes.iter().zip(point(row)).try_rfold(0, |node, (axis, x)| {
                let place = (x - axis.origin) / axis.spacing;
                let line = libm::round(place);
                ((place - line).abs() < OFF_NODE).then_some(node * axis.len + line as usize % axis.len)
            })?;
            columns.iter_mut().zip(rows.values(row)).for_each(|(column, value)| column[node] = *value);
        }
        Some(Self { axes, columns })
    }

    /// The same for a grid in the plane that is turned or sheared. Its axes count nodes, so it serves only for noise.
    pub fn turned(rows: &Rows) -> Option<Self> {
        (rows.periods == [None; 2] && rows.len() > 0).then_some(())?;
        let offset = |row: usize| [0, 1].map(|a| rows.point(row)[a] - rows.point(rows.len() / 2)[a]);
        let cross = |[a, b]: [f64; 2], [c, d]: [f64; 2]| a * d - b * c;
        let nearest = |admits: &dyn Fn([f64; 2]) -> bool| {
            (0..rows.len()).map(offset).filter(|&way| admits(way)).min_by_key(|way| norm(way).to_bits())
        };
        let along = nearest(&|way| norm(&way) > 0.0)?;
        let across = nearest(&|way| cross(along, way).abs() > OFF_NODE * norm(&along) * norm(&way))?;
        let counts = (0..rows.len()).map(offset).flat_map(|way| [cross(way, across), cross(along, way)]);
        let counts: Vec<f64> = counts.map(|area| area / cross(along, across)).collect();
        counts.iter().all(|&count| libm::remainder(count, 1.0).abs() < OFF_NODE).then_some(())?;
        Self::placed(rows, &counts.into_iter().map(libm::round).collect::<Vec<_>>())
    }

    /// The median of an energy whose detail grows with it, as in a free energy from samples.
    fn noisy_half(&self) -> Option<f64> {
        let grid = self.grid(0);
        let nodes = (0..grid.values.len()).step_by(grid.values.len().div_ceil(DIFFERENCES) | 1);
        let known: Vec<_> =
            nodes.map(|node| (grid.values[node], grid.detail(node))).filter(|(_, detail)| detail.is_finite()).collect();
        let level = |share: f64| quantile(known.iter().map(|(level, _)| *level), share);
        let detail = |levels: [f64; 2]| {
            quantile(
                known.iter().filter(|(own, _)| (levels[0]..=levels[1]).contains(own)).map(|(_, detail)| *detail),
                0.5,
            )
        };
        (detail([0.75, 1.0].map(level)) > GROWING * detail([0.0, 0.25].map(level))).then(|| level(0.5))
    }

    pub fn grid(&self, response: usize) -> Grid<'_> {
        Grid { axes: &self.axes, values: &self.columns[response] }
    }

    /// `overlap` is the fraction of a window that the next one shares, if the user knows it.
    pub fn noise(&self, rounding: &Place, is_energy: bool, is_terrain: bool, overlap: Option<f64>) -> GridNoise {
        let grids: Vec<Grid> = (0..self.columns.len()).map(|response| self.grid(response)).collect();
        let space = &mut vec![0.0; DIFFERENCES];
        if let Some(overlap) = overlap.filter(|&overlap| overlap > 0.0) {
            return GridNoise::of_windows(&grids, 1.0 / (1.0 - overlap), is_energy, space);
        }
        let noise = GridNoise::measure(&grids, rounding, is_energy, space);
        match overlap {
            // What neighbours seem to share is then detail.
            Some(_) if noise.sharing() > 1.0 => GridNoise { texture: Texture::Rough, ..GridNoise::NONE },
            None if is_energy && !is_terrain && noise.texture != Texture::Noisy => self
                .noisy_half()
                .and_then(|lowest| GridNoise::of_samples(&grids[0], rounding[0], lowest, space))
                .unwrap_or(noise),
            _ => noise,
        }
    }
}

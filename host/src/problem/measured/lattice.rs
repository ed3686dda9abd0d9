//! Rows that lie on an even grid, laid out by their nodes.

use super::rows::Rows;
use crate::algebra::quantile;
use staycourse_core::internals::{Axis, Grid, GridNoise, Place, Texture};

/// A mask may leave only one part in this many of a grid's nodes.
pub const MASKED: usize = 4;
/// A file's few digits may put a row this many spacings off its node.
const OFF_NODE: f64 = 0.1;
/// Lines closer than this fraction of the extent are one.
const SAME_LINE: f64 = 1e-7;
/// The differences that go into one estimate of the noise, which is then good to a few per cent.
const DIFFERENCES: usize = 10_000;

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
        let along = |(a, &period)| axis((0..rows.len()).map(|row| rows.point(row)[a]).collect(), period);
        let axes: Vec<Axis> = rows.periods.iter().enumerate().map(along).collect::<Option<_>>()?;
        let nodes = axes.iter().try_fold(1_usize, |nodes, axis| nodes.checked_mul(axis.len))?;
        (nodes <= MASKED * rows.len()).then_some(())?;
        let mut columns = vec![vec![f64::NAN; nodes]; rows.quantity.responses(axes.len())];
        for row in 0..rows.len() {
            let node = axes.iter().zip(rows.point(row)).try_rfold(0, |node, (axis, x)| {
                let place = (x - axis.origin) / axis.spacing;
                let line = libm::round(place);
                ((place - line).abs() < OFF_NODE).then_some(node * axis.len + line as usize % axis.len)
            })?;
            columns.iter_mut().zip(rows.values(row)).for_each(|(column, value)| column[node] = *value);
        }
        Some(Self { axes, columns })
    }

    pub fn grid(&self, response: usize) -> Grid<'_> {
        Grid { axes: &self.axes, values: &self.columns[response] }
    }

    /// `overlap` is the fraction of a window that the next one shares, if the user knows it.
    pub fn noise(&self, rounding: &Place, is_energy: bool, overlap: Option<f64>) -> GridNoise {
        let grids: Vec<Grid> = (0..self.columns.len()).map(|response| self.grid(response)).collect();
        let space = &mut vec![0.0; DIFFERENCES];
        match (overlap, GridNoise::measure(&grids, rounding, is_energy, space)) {
            // What neighbours seem to share is then detail.
            (Some(0.0), noise) if noise.sharing() > 1.0 => {
                GridNoise { texture: Texture::Rough, widths: [1.0; _], ..noise }
            }
            (Some(0.0) | None, noise) => noise,
            (Some(overlap), _) => GridNoise::of_windows(&grids, 1.0 / (1.0 - overlap), space),
        }
    }
}

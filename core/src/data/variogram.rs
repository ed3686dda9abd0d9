//! Tells noise on a grid from detail, and finds how many neighbours share it, by how differences grow with the lag.
//!
//! The mean square of a fourth difference keeps growing with the lag for a field, and levels off for noise: at once
//! if that is independent, and at the width of the windows if it comes from windows that overlap.

use super::grid::{FOURTH, FOURTH_SQUARE, Grid};
use super::least_squares::ROUNDING_VARIANCE;
use super::{FEWEST, MOST, Place};
use crate::cloud::quantile;
use crate::thresholds::SIX_DIGITS;

/// The widest noise that is looked for in vectors: that of windows that overlap by seven eighths.
const WIDEST_IN_VECTORS: usize = 8;
/// The same in energies. Beyond it the relief of a terrain levels off too, and nothing tells the two apart.
const WIDEST_IN_ENERGIES: usize = 5;
/// A level must last until twice its lag, where a wave's differences would fall again.
const LAGS: usize = 2 * WIDEST_IN_VECTORS;
/// A lag counts if this many of it fit along the axis. A difference spans four.
const LAGS_IN_AXIS: usize = 5;
/// Squares above this many times their median are left out. That is three standard deviations of a normal variable.
const TRIMMED: f64 = 20.0;
/// The mean of what is left, as a fraction of the variance.
const KEPT: f64 = 0.974;
/// Differences have levelled off if they grow slower than this power of the lag. A random walk has the power 1.
const LEVEL_POWER: f64 = 0.8;
/// Where noise is expected, a power below this is enough. A smooth field has the power 8.
const SLOWED_POWER: f64 = 1.5;
/// They belong to a wave, and not to noise, if they later fall below this fraction of their level.
const FALL: f64 = 0.5;
/// Noise is rough: it has made this fraction of its rise by [`EARLY_LAG`]. The widest windows have made 0.14.
const EARLY_RISE: f64 = 0.1;
/// By this lag the noise of any windows has begun to rise, while a smooth field has hardly done so.
const EARLY_LAG: usize = 3;
/// The ratio of two means of n squares has a standard error of about 3.2/√n. This is three of those.
const CHANCE_RISE: f64 = 10.0;
/// Neighbours share no noise from the lag at which the differences reach this fraction of their level.
const REACHED: f64 = 0.8;
/// A field is smooth if doubling the lag multiplies the squares by this. That takes five nodes to a wave.
const SMOOTH_GROWTH: f64 = 48.0;
/// It is rough if that multiplies them by less than this, as for a surface that has no slope.
const ROUGH_GROWTH: f64 = 4.0;
/// Noise with this fraction of the finest detail's variance would not show.
const LEAST_HIDDEN: f64 = 0.1;

/// What the values on a grid look like between neighbours.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Texture {
    /// The grid resolves them.
    Smooth,
    /// They have detail down to the spacing, which does not level off as noise would.
    Rough,
    /// Noise shows.
    Noisy,
}

/// The noise of the values on a grid.
#[derive(Clone, Copy)]
pub(super) struct GridNoise {
    /// The widths and variances hold only if this is [`Texture::Noisy`].
    pub texture: Texture,
    /// Along each axis, how many nodes are worth one that is independent: the sum of their correlations.
    pub widths: Place,
    /// For each quantity.
    pub variances: Place,
    /// The variance of the noise over that of the finest detail. Where no noise shows, the most that it may be.
    pub rise: f64,
}

/// The usual square of the fourth differences of one quantity along one axis, at each lag from 1.
struct Variogram {
    squares: heapless::Vec<f64, LAGS>,
    /// How many differences there are at [`EARLY_LAG`].
    count: usize,
}

/// Where it levels off.
#[derive(Clone, Copy)]
struct Level {
    variance: f64,
    /// That over the square at lag 1.
    rise: f64,
    width: f64,
    /// Whether it holds up to the last lag. Otherwise a field takes over, or it was only a pause.
    is_final: bool,
}

/// The correlation of two terms of a fourth difference that are this many lags apart counts so much in its variance.
fn coupling(apart: usize) -> f64 {
    2.0 * FOURTH.iter().zip(&FOURTH[apart..]).map(|(a, b)| a * b).sum::<f64>() / FOURTH_SQUARE
}

impl Variogram {
    /// The values were rounded to this `step`. Differences are taken around those that are at least `lowest`.
    fn new(grid: &Grid, axis: usize, step: f64, lowest: f64, space: &mut [f64]) -> Self {
        // An odd stride does not stay in one column of the usual grids.
        let nodes = (0..grid.values.len())
            .step_by(grid.values.len().div_ceil(space.len()) | 1)
            .filter(|&index| grid.values[index] >= lowest);
        let mut early_count = 0;
        let square = |lag: usize| {
            let differences = nodes.clone().map(|index| grid.difference(grid.node(index), axis, lag));
            let filled = space.iter_mut().zip(differences.filter(|difference| difference.is_finite()));
            let count = filled.map(|(slot, difference)| *slot = difference * difference).count();
            early_count = if lag <= EARLY_LAG { count } else { early_count };
            let limit = TRIMMED * quantile(&mut space[..count], 0.5);
            // Selection leaves the squares in an order of its own, on which their sum must not depend.
            space[..count].sort_unstable_by(f64::total_cmp);
            let kept = &space[..space[..count].partition_point(|&square| square <= limit)];
            (count >= FEWEST)
                .then(|| kept.iter().sum::<f64>() / (KEPT * kept.len() as f64))
                // Rounding makes patterns, whose squares vary with the lag. They are no shared noise.
                .map(|square| square.max(ROUNDING_VARIANCE * step * step))
        };
        let squares = (1..=LAGS.min(grid.axes[axis].len / LAGS_IN_AXIS)).map_while(square).collect();
        Self { squares, count: early_count }
    }

    fn at(&self, lag: usize) -> Option<f64> {
        self.squares.get(lag - 1).copied()
    }

    /// The fraction of the first square that lies above the power law through the second and the fourth.
    fn hidden(&self) -> f64 {
        let explained = || Some(self.at(2)? * self.at(2)? / (self.at(1)? * self.at(4)?));
        1.0 - explained().unwrap_or(0.0)
    }

    /// The last square, unless it grows as fast as a smooth field's.
    fn rough_top(&self) -> Option<f64> {
        let (last, halfway) = (*self.squares.last()?, self.squares[(self.squares.len() - 1) / 2]);
        (last < ROUGH_GROWTH * halfway).then_some(last)
    }

    /// The squares from this lag to half as much again, if they grow slower than this power of the lag.
    fn slow_stretch(&self, lag: usize, power: f64) -> Option<&[f64]> {
        let end = lag + lag.div_ceil(2);
        (self.at(end)? < self.at(lag)? * libm::pow(end as f64 / lag as f64, power)).then(|| &self.squares[lag - 1..end])
    }

    /// Their mean, if it is the level of noise.
    fn level_from(&self, lag: usize) -> Option<f64> {
        let (stretch, first, near) = (self.slow_stretch(lag, LEVEL_POWER)?, self.at(1)?, self.at(lag)?);
        let lasts = (lag..=2 * lag).filter_map(|later| self.at(later)).all(|later| later > FALL * near);
        let is_rough = lag <= EARLY_LAG || self.at(EARLY_LAG)? - first > EARLY_RISE * (near - first);
        mean(stretch.iter().copied()).filter(|_| first > 0.0 && lasts && is_rough)
    }

    /// The last level, since the differences of overlapping windows also pause on their way up.
    fn level(&self, widest: usize) -> Option<Level> {
        // Shared noise rises at once, by more than chance. A later rise is the field's.
        let bar = self.at(1)? * (1.0 + CHANCE_RISE / libm::sqrt(self.count as f64));
        let is_shared = self.squares.iter().take(EARLY_LAG).any(|&square| square > bar);
        let (from, variance) =
            (1..=if is_shared { widest } else { 1 }).rev().find_map(|lag| Some((lag, self.level_from(lag)?)))?;
        Some(self.level_of(from, variance))
    }

    /// The first lag from which it no longer grows as a smooth field's does.
    fn first_level(&self) -> Option<Level> {
        (1..=WIDEST_IN_VECTORS).find_map(|lag| {
            let stretch = self.slow_stretch(lag, SLOWED_POWER)?;
            Some(self.level_of(lag, stretch[0].max(*stretch.last()?)))
        })
    }

    fn level_of(&self, from: usize, variance: f64) -> Level {
        let shared = self.squares[..from - 1].iter().take_while(|&&square| square < REACHED * variance).count();
        let mut correlations = [0.0; 4 * LAGS + 1];
        for lag in (1..=shared).rev() {
            let farther: f64 = (2..=4).map(|apart| coupling(apart) * correlations[apart * lag]).sum();
            correlations[lag] = ((self.squares[lag - 1] / variance - 1.0 - farther) / coupling(1)).clamp(0.0, 1.0);
        }
        let is_final = self.squares.iter().all(|square| FALL * square < variance);
        Level {
            is_final,
            variance,
            rise: variance / self.squares[0],
            width: 1.0 + 2.0 * correlations.iter().sum::<f64>(),
        }
    }
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

impl GridNoise {
    /// That of a smooth field.
    pub const NONE: Self =
        Self { texture: Texture::Smooth, widths: [1.0; MOST], variances: [0.0; MOST], rise: LEAST_HIDDEN };

    /// Measures it in the components of a field, or in one energy. Each mean takes as many differences as `space` holds.
    ///
    /// A field may hide the level of its noise. So the shape of the noise comes from wherever a level shows.
    pub fn measure(grids: &[Grid], steps: &Place, is_energy: bool, space: &mut [f64]) -> Self {
        let (d, widest) = (grids[0].axes.len(), if is_energy { WIDEST_IN_ENERGIES } else { WIDEST_IN_VECTORS });
        let mut noise = Self::NONE;
        let mut rough_top = 0.0;
        let (mut levels, mut finest) = ([[None; MOST]; MOST], [None::<f64>; MOST]);
        for (q, axis) in (0..grids.len()).flat_map(|q| (0..d).map(move |axis| (q, axis))) {
            let variogram = Variogram::new(&grids[q], axis, steps[q], f64::NEG_INFINITY, space);
            finest[q] = finest[q].into_iter().chain(variogram.at(1)).reduce(f64::min);
            // The last digits of exact values are neither noise nor detail.
            if variogram.at(1).is_some_and(|square| libm::sqrt(square) < SIX_DIGITS * grids[q].range()) {
                continue;
            }
            if variogram.at(1).zip(variogram.at(2)).is_some_and(|(near, far)| far < SMOOTH_GROWTH * near) {
                noise.texture = Texture::Rough;
            }
            levels[q][axis] = variogram.level(widest);
            noise.rise = noise.rise.max(variogram.hidden());
            if levels[q][axis].is_none() {
                rough_top = variogram.rough_top().unwrap_or(0.0).max(rough_top);
            }
        }
        let lasting =
            mean(levels.as_flattened().iter().flatten().filter(|level| level.is_final).map(|level| level.width));
        for level in levels.as_flattened_mut() {
            level.take_if(|level| !level.is_final && lasting.is_some_and(|width| level.width < width));
        }
        let shown = || levels.as_flattened().iter().flatten();
        let Some((width, rise)) = mean(shown().map(|level| level.width)).zip(mean(shown().map(|level| level.rise)))
        else {
            return noise;
        };
        for axis in 0..d {
            noise.widths[axis] = mean(levels.iter().filter_map(|own| Some(own[axis]?.width))).unwrap_or(width);
        }
        // A terrain may level off along one axis, while it stays rough far above that along the other.
        let is_outgrown = shown().all(|level| level.variance < FALL * rough_top);
        if is_energy && noise.sharing() > 1.0 && (is_outgrown || noise.sharing() > libm::pow(widest as f64, d as f64)) {
            return Self { widths: [1.0; MOST], ..noise };
        }
        for (variance, (own, finest)) in noise.variances.iter_mut().zip(levels.iter().zip(finest)) {
            *variance = mean(own.iter().flatten().map(|level| level.variance)).unwrap_or(rise * finest.unwrap_or(0.0));
        }
        Self { texture: Texture::Noisy, rise, ..noise }
    }

    /// That of a free energy from samples, which shows best where they are few: from the level `lowest` up.
    pub fn of_samples(grid: &Grid, step: f64, lowest: f64, space: &mut [f64]) -> Option<Self> {
        let mut noise = Self { texture: Texture::Noisy, ..Self::NONE };
        let mut levels = [None; MOST];
        (0..grid.axes.len())
            .for_each(|axis| levels[axis] = Variogram::new(grid, axis, step, lowest, space).first_level());
        let widest = levels.iter().flatten().map(|level| level.width).reduce(f64::max)?;
        noise.widths[..grid.axes.len()].fill(widest);
        noise.variances[0] = mean(levels.iter().flatten().map(|level| level.variance))?;
        noise.rise = mean(levels.iter().flatten().map(|level| level.rise))?;
        Some(noise)
    }

    /// That of windows which are known to be this many spacings wide. An energy's may be smooth kernels, whose noise
    /// shows only across their width.
    pub fn of_windows(grids: &[Grid], width: f64, is_energy: bool, space: &mut [f64]) -> Self {
        let d = grids[0].axes.len();
        let correlation = |lag: usize| (1.0 - lag as f64 / width).max(0.0);
        let shown = 1.0 + (1..=4).map(|apart| coupling(apart) * correlation(apart)).sum::<f64>();
        let (mut variances, mut rise) = ([0.0; MOST], 1.0 / shown);
        for (variance, grid) in variances.iter_mut().zip(grids) {
            let along = |axis| {
                let variogram = Variogram::new(grid, axis, 0.0, f64::NEG_INFINITY, space);
                let across = variogram
                    .squares
                    .iter()
                    .take(if is_energy { libm::ceil(width) as usize } else { 1 })
                    .next_back()?;
                let finest = variogram.at(1).filter(|&finest| finest > 0.0)?;
                Some((across.max(finest / shown), finest))
            };
            if let Some((least, finest)) = (0..d).filter_map(along).min_by(|a, b| a.0.total_cmp(&b.0)) {
                (*variance, rise) = (least, least / finest);
            }
        }
        Self {
            texture: Texture::Noisy,
            widths: core::array::from_fn(|a| if a < d { width } else { 1.0 }),
            variances,
            rise,
        }
    }

    /// How many nodes are worth one that is independent.
    pub fn sharing(&self) -> f64 {
        self.widths.iter().product()
    }
}

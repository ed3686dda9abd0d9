//! From snapshots along paths to vectors.

use super::delays::{self, Delays};
use crate::algebra::quantile;
use crate::failure::{excerpt, say};
use crate::input::{LARGEST, Records};
use staycourse_core::internals::{Lapse, Motion, Series};
use std::ops::Range;

/// A path is cut where a step takes this many times the median.
const GAP: f64 = 4.5;
/// The differences that go into each median.
pub const DIFFERENCES: usize = 20_000;
/// A diffusion's step this many standard deviations long links the wrong rows.
const JUMP: f64 = 10.0;

/// What the paths say beside their vectors.
pub struct Steps {
    pub lapse: Lapse,
    pub weights: Vec<f64>,
    /// Each column's, if noise drives the paths.
    pub diffusion: Option<Vec<f64>>,
    /// The standard deviation of each column's readings.
    pub noise: Vec<f64>,
    /// How many rows each point is the mean of.
    pub averaged: usize,
    /// How many delayed copies make up a point.
    pub copies: usize,
    /// Whether the steps say so little that they may be no dynamics at all.
    pub are_unrelated: bool,
}

pub fn series(records: &Records, column: usize) -> Series<'_> {
    Series {
        times: &records.times,
        values: &records.points[column..],
        stride: records.names.len(),
        paths: &records.paths,
    }
}

pub fn usual_step(records: &Records) -> f64 {
    let steps = records.paths.iter().flat_map(|path| records.times[path.clone()].windows(2));
    quantile(steps.step_by(records.times.len().div_ceil(DIFFERENCES)).map(|pair| pair[1] - pair[0]), 0.5)
}

fn cut_at_gaps(records: &mut Records) {
    let longest = GAP * usual_step(records);
    let pieces = |path: &Range<usize>| {
        records.times[path.clone()].chunk_by(move |a, b| b - a <= longest).scan(path.start, |start, piece| {
            *start += piece.len();
            Some(*start - piece.len()..*start)
        })
    };
    records.paths = records.paths.iter().flat_map(pieces).collect();
}

fn unwrap_angles(records: &mut Records) {
    let n = records.names.len();
    for (a, period) in records.periods.iter().enumerate().filter_map(|(a, period)| Some((a, (*period)?))) {
        for row in records.paths.iter().flat_map(|path| path.clone().skip(1)) {
            let turns = libm::round((records.points[row * n + a] - records.points[(row - 1) * n + a]) / period);
            records.points[row * n + a] -= period * turns;
        }
    }
}

/// Replaces each run of so many rows by its mean. Zeros stay where they are.
fn average(records: &mut Records, rows: usize) {
    let n = records.names.len();
    for (values, width) in [(&mut records.points, n), (&mut records.energies, 1), (&mut records.times, 1)] {
        let runs = records.paths.iter().filter_map(|path| values.get(path.start * width..path.end * width));
        let means = runs
            .flat_map(|run| run.chunks_exact(rows * width))
            .flat_map(|block| (0..width).map(move |a| block[a..].iter().step_by(width).sum::<f64>() / rows as f64));
        *values = means.collect();
    }
    let mut end = 0;
    for path in &mut records.paths {
        *path = end..end + path.len() / rows;
        end = path.end;
    }
}

/// Tells what each column does, and drops those that only label a path, unless they are asked for.
fn motions(records: &mut Records, keeps_constants: bool) -> Vec<Motion> {
    let mut space = vec![0.0; DIFFERENCES];
    let mut motions: Vec<Motion> = (0..records.names.len()).map(|a| series(records, a).motion(&mut space)).collect();
    let n = motions.len();
    let is_label = |a: usize| {
        motions[a] == Motion::Constant && records.points[a..].iter().step_by(n).any(|&x| x != records.points[a])
    };
    let keep: Vec<bool> = (0..n).map(|a| keeps_constants || !is_label(a)).collect();
    if keep.contains(&true) {
        for (name, _) in records.names.iter().zip(&keep).filter(|(_, keep)| !**keep) {
            say(format_args!("note: column {} never changes along a trajectory, and is ignored", excerpt(name)));
        }
        records.retain_columns(&keep);
        motions = motions.into_iter().zip(keep).filter_map(|(motion, keep)| keep.then_some(motion)).collect();
    }
    motions
}

impl Steps {
    /// Turns the snapshots of `records` into points and vectors.
    pub fn take(records: &mut Records, delays: Option<Delays>, keeps_constants: bool) -> Result<Self, String> {
        cut_at_gaps(records);
        unwrap_angles(records);
        let motions = motions(records, keeps_constants);
        let each = |part: fn(&Motion) -> f64| motions.iter().map(part).collect::<Vec<f64>>();
        let is_diffusive = motions.iter().any(|motion| matches!(motion, Motion::Diffusive { .. }));
        let rows = motions.iter().filter_map(|motion| match *motion {
            Motion::Diffusive { rows, .. } => Some(rows),
            Motion::Smooth { rows, .. } if !is_diffusive => Some(rows),
            _ => None,
        });
        let mut steps = Self {
            lapse: Lapse::None,
            weights: Vec::new(),
            diffusion: is_diffusive.then(|| {
                each(|motion| if let Motion::Diffusive { diffusion, .. } = motion { *diffusion } else { 0.0 })
            }),
            noise: each(|motion| {
                if let Motion::Diffusive { noise, .. } | Motion::Smooth { noise, .. } = motion { *noise } else { 0.0 }
            }),
            averaged: rows.max().unwrap_or(1),
            copies: 1,
            are_unrelated: motions.iter().all(|motion| matches!(motion, Motion::Unrelated | Motion::Constant)),
        };
        if steps.averaged > 1 {
            average(records, steps.averaged);
        }
        if let Some(delays) = delays {
            steps.copies = delays::embed(records, delays, is_diffusive)?;
            steps.noise = steps.noise.repeat(steps.copies);
            steps.diffusion = steps.diffusion.map(|each| each.repeat(steps.copies));
        }
        steps.difference(records)?;
        Ok(steps)
    }

    fn difference(&mut self, records: &mut Records) -> Result<(), String> {
        let (n, usual) = (records.names.len(), usual_step(records));
        // A reading's error at the start of a step would also be in the step, and look like a pull back. So the step
        // is then put at the row before.
        let lead =
            usize::from(self.diffusion.is_some() && (self.averaged > 1 || self.noise.iter().any(|&noise| noise > 0.0)));
        let is_noisy = self.diffusion.is_some() || self.noise.iter().any(|&noise| noise > 0.0);
        let later = if self.diffusion.is_some() { 0.0 } else { 0.5 };
        let (mut points, mut vectors, mut energies, mut times) = (Vec::new(), Vec::new(), Vec::new(), 0.0);
        for row in records.paths.iter().flat_map(|path| path.start + lead..path.end.saturating_sub(1)) {
            let ([before, from, to], time) = (
                [row - lead, row, row + 1].map(|row| &records.points[row * n..][..n]),
                records.times[row + 1] - records.times[row],
            );
            let is_jump = |(a, &diffusion): (usize, &f64)| {
                let deviation = (2.0 * diffusion * time + 2.0 * self.noise[a] * self.noise[a]).sqrt();
                let last = row.checked_sub(1).map_or(0.0, |last| from[a] - records.points[last * n + a]);
                diffusion > 0.0 && (to[a] - from[a]).abs().min((to[a] - from[a] - last).abs()) > JUMP * deviation
            };
            if self.diffusion.iter().flatten().enumerate().any(is_jump) {
                continue;
            }
            points.extend((0..n).map(|a| (1.0 - later) * before[a] + later * to[a]));
            vectors.extend((0..n).map(|a| (to[a] - from[a]) / time));
            energies.extend(records.energies.get(row..row + 2).map(|pair| (1.0 - later) * pair[0] + later * pair[1]));
            // Noise averages out over a longer step. Without noise, its error grows as the square of its time.
            let square = (usual / time) * (usual / time);
            self.weights.push(if is_noisy { time / usual } else { (square * square).min(1.0) });
            times += time;
        }
        if points.is_empty() || !vectors.iter().all(|value| value.abs() <= LARGEST) {
            return Err("time must rise by a usable step from row to row of a trajectory".into());
        }
        let mean = times / self.weights.len() as f64;
        self.lapse =
            if self.diffusion.is_some() { Lapse::Start(mean * (1 + 2 * lead) as f64) } else { Lapse::Midpoint(mean) };
        (records.points, records.vectors, records.energies) = (points, vectors, energies);
        (records.times, records.paths) = Default::default();
        Ok(())
    }
}

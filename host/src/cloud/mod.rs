//! A fixed point cloud: read it, learn its dimension and noise, and answer requests for patches.

mod dialect;
mod estimate;
mod layout;
mod npy;
mod patch;
mod records;
mod sheet;
mod starts;
mod table;
mod tree;

#[cfg(test)]
mod tests;

pub use layout::Columns;
pub use records::Records;

use crate::algebra::{distance, median};
use crate::failure::{Failure, Outcome, say};
use crate::problem::{MOST_LEARNED, MOST_SAMPLES};
use staycourse_core::{Sampler, Settings, default_samples, diffusion_map, diffusion_map_len, fewest_samples};
use tree::Tree;

pub struct Cloud {
    tree: Tree,
    /// Empty if a simulator gives them, or there are none.
    vectors: Vec<f64>,
    energies: Vec<f64>,
    pub dimension: usize,
    /// The standard deviations on each coordinate of points and of vectors.
    pub noise: [f64; 2],
    /// A gap this narrow is no hole, however dense the samples around it.
    narrow_gap: f64,
}

impl Cloud {
    /// Also fills the settings that follow from the data, unless they are given.
    pub fn new(mut records: Records, dimension: Option<usize>, settings: &mut Settings) -> Result<Self, String> {
        let (n, repeats) = (records.names.len(), records.merge_repeats());
        if repeats > 0 {
            say(format_args!("note: {repeats} samples repeat another's point; their vectors are averaged"));
        }
        let tree = Tree::new(records.points, n);
        let mut cloud = Self {
            tree,
            vectors: records.vectors,
            energies: records.energies,
            dimension: 1,
            noise: [0.0; 2],
            narrow_gap: 0.0,
        };
        let enough = |len: usize, m: usize| {
            let fewest = fewest_samples(m);
            if len >= fewest {
                Ok(())
            } else {
                Err(format!("{len} distinct points are too few; dimension {m} needs {fewest}, and usually hundreds"))
            }
        };
        enough(cloud.len(), dimension.unwrap_or(1))?;
        let m = dimension.or_else(|| cloud.estimate_dimension()).ok_or_else(|| {
            format!(
                "the points show no dimension up to the limit of {}; if noise hides it, set `manifold.dimension`",
                MOST_LEARNED.1
            )
        })?;
        enough(cloud.len(), m)?;
        cloud.dimension = m;
        let (noise, relative) =
            cloud.estimate_noise().ok_or_else(|| format!("the points span fewer than {m} dimensions"))?;
        cloud.noise = settings.noise.unwrap_or(noise);
        let halves = match relative {
            ..1e-4 => 3,
            ..3e-3 => 8,
            _ => 16,
        };
        let wanted = (halves * default_samples(m) / 2).min(cloud.len() / 12).clamp(default_samples(m), MOST_SAMPLES);
        let samples = settings.samples.unwrap_or(wanted).min(cloud.len());
        let radius = median(
            cloud
                .probes(15)
                .map(|i| cloud.tree.nearest(cloud.point(i), samples.max(2)).last().map_or(0.0, |far| far.0)),
        );
        let extent = median(
            cloud.probes(31).zip(cloud.probes(62).skip(31)).map(|(i, j)| distance(cloud.point(i), cloud.point(j))),
        );
        // Trajectories are dense along themselves and far apart.
        cloud.narrow_gap = extent / if records.are_trajectories { 8.0 } else { 100.0 };
        settings.radius = settings.radius.or(Some(radius.max(extent / 20.0)));
        settings.noise = settings.noise.or(Some(if relative > 1e-4 { noise } else { [0.0; 2] }));
        (settings.samples, settings.sampler) = (Some(samples), Sampler::Cloud);
        Ok(cloud)
    }

    pub fn len(&self) -> usize {
        self.tree.len()
    }

    pub fn point(&self, i: usize) -> &[f64] {
        self.tree.point(i)
    }

    pub fn vector(&self, i: usize) -> Option<&[f64]> {
        self.vectors.get(i * self.tree.n..(i + 1) * self.tree.n)
    }

    pub fn energy(&self, i: usize) -> Option<f64> {
        self.energies.get(i).copied()
    }

    pub fn points_of(&self, samples: &[usize]) -> Vec<f64> {
        samples.iter().flat_map(|&i| self.point(i)).copied().collect()
    }

    /// Empty if the cloud has no vectors.
    pub fn vectors_of(&self, samples: &[usize]) -> Vec<f64> {
        samples.iter().filter_map(|&i| self.vector(i)).flatten().copied().collect()
    }

    /// The `count` samples nearest to `center`, nearest first.
    fn nearest(&self, center: &[f64], count: usize) -> Vec<usize> {
        self.tree.nearest(center, count).into_iter().map(|(_, i)| i).collect()
    }

    /// The distance from `center` to the farthest of `samples`.
    fn reach(&self, samples: &[usize], center: &[f64]) -> f64 {
        samples.iter().map(|&i| distance(self.point(i), center)).fold(0.0, f64::max)
    }

    /// All samples, or `most` probes if there are more.
    pub fn at_most(&self, most: usize) -> Vec<usize> {
        if self.len() <= most { (0..self.len()).collect() } else { self.probes(most).collect() }
    }

    /// Samples chosen at random, the same each time.
    fn probes(&self, count: usize) -> impl Iterator<Item = usize> + use<> {
        let (mut dice, len) = (crate::algebra::Dice::new(1), self.len());
        (0..count).map(move |_| dice.below(len))
    }
}

/// The diffusion coordinates of a whole file, as CSV in the order of its rows.
pub fn coordinates(path: &std::path::Path, dimension: usize, bandwidth: Option<f64>) -> Outcome<String> {
    const MOST_ROWS: usize = 20_000;
    let records = Records::read(path, &Columns { points_only: true, ..Columns::default() })?;
    let (n, fault) = (records.names.len(), |cause: &dyn std::fmt::Display| Failure::at(path.display(), cause));
    let count = records.points.len() / n;
    if count > MOST_ROWS || !(1..=n).contains(&dimension) {
        return Err(fault(&format_args!(
            "diffusion coordinates need at most {MOST_ROWS} rows, and a --dimension from 1 to {n}"
        )));
    }
    let mut columns = vec![0.0; count * dimension];
    diffusion_map(&records.points, n, bandwidth, &mut columns, &mut vec![0.0; diffusion_map_len(n, count)])
        .map_err(|error| fault(&error))?;
    let row = |cell: &dyn Fn(usize) -> String| (0..dimension).map(cell).collect::<Vec<_>>().join(",") + "\n";
    Ok(row(&|a| format!("phi{}", a + 1))
        + &(0..count).map(|i| row(&|a| columns[a * count + i].to_string())).collect::<String>())
}

//! A point cloud from a file, with the storage that the core's queries need.

#[cfg(test)]
mod tests;

use crate::algebra::Generator;
use crate::failure::{Failure, Outcome};
use crate::input::{Columns, Records};
use staycourse_core::{CloudIndex, CloudShape, CloudSpace, Error, Request, Settings, diffusion_map, diffusion_map_len};

struct Samples {
    n: usize,
    points: Vec<f64>,
    index: CloudIndex<Vec<f64>>,
    /// Empty if a simulator gives them, or there are none.
    vectors: Vec<f64>,
    are_trajectories: bool,
}

impl Samples {
    /// Lends the core's view of the samples, with space for patches of this size.
    fn with<T>(
        &self,
        patch: usize,
        job: impl FnOnce(staycourse_core::Cloud, CloudSpace) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let vectors = Some(&self.vectors[..]).filter(|vectors| !vectors.is_empty());
        let cloud = staycourse_core::Cloud::new(self.n, &self.points, vectors)?.with_built_index(&self.index)?;
        let [numbers, indices] = cloud.space_lens(patch);
        job(
            if self.are_trajectories { cloud.along_trajectories() } else { cloud },
            CloudSpace::new(&mut vec![0.0; numbers], &mut vec![0; indices]),
        )
    }
}

pub struct Cloud {
    samples: Samples,
    energies: Vec<f64>,
    pub dimension: usize,
    pub shape: CloudShape,
}

impl Cloud {
    /// What the rows hold, in the words of the result.
    pub fn kind(&self) -> &'static str {
        match &self.samples {
            Samples { are_trajectories: true, .. } => "paths",
            Samples { vectors, .. } if vectors.is_empty() => "points",
            _ => "vectors",
        }
    }

    /// Also fills the settings that follow from the data, unless they are given.
    pub fn new(
        records: Records,
        are_trajectories: bool,
        dimension: Option<usize>,
        settings: &mut Settings,
    ) -> Result<Self, String> {
        let n = records.names.len();
        let explain = |error: Error, m: usize| match error {
            Error::SampleCount { found, .. } => format!(
                "{found} distinct points are too few; dimension {m} needs {}, and usually hundreds",
                staycourse_core::fewest_samples(m)
            ),
            Error::FlatSamples => format!("the points span fewer than {m} dimensions"),
            error => error.to_string(),
        };
        let index = staycourse_core::Cloud::new(n, &records.points, None)
            .and_then(|cloud| CloudIndex::new(&cloud, vec![0.0; cloud.index_len()]))
            .map_err(|error| explain(error, dimension.unwrap_or(1)))?;
        let samples = Samples { n, points: records.points, index, vectors: records.vectors, are_trajectories };
        let dimension = match dimension {
            Some(given) => given,
            None => samples.with(0, |cloud, space| cloud.dimension(space)).map_err(|error| explain(error, 1))?.ok_or_else(|| {
                format!("the points show no dimension up to the limit of {}; if noise hides it, set `manifold.dimension`", staycourse_core::Cloud::MOST_DIMENSIONS)
            })?,
        };
        let shape = samples
            .with(0, |cloud, space| cloud.shape(dimension, settings, space))
            .map_err(|error| explain(error, dimension))?;
        Ok(Self { samples, energies: records.energies, dimension, shape })
    }

    pub fn len(&self) -> usize {
        self.samples.points.len() / self.samples.n
    }

    pub fn point(&self, i: usize) -> &[f64] {
        &self.samples.points[i * self.samples.n..][..self.samples.n]
    }

    pub fn vector(&self, i: usize) -> Option<&[f64]> {
        let n = self.samples.n;
        self.samples.vectors.get(i * n..(i + 1) * n)
    }

    pub fn energy(&self, i: usize) -> Option<f64> {
        self.energies.get(i).copied()
    }

    pub fn points_of(&self, samples: &[usize]) -> Vec<f64> {
        samples.iter().flat_map(|&i| self.point(i)).copied().collect()
    }

    /// `None` if there is no data where the path stands, or at a zero that it has met.
    pub fn patch(&self, request: &Request, path_point: &[f64]) -> Option<Vec<usize>> {
        let patch = self.samples.with(request.count, |cloud, space| {
            cloud.patch(&self.shape, request, path_point, space).map(<[_]>::to_vec)
        });
        patch.ok().filter(|patch| !patch.is_empty())
    }

    pub fn starts(&self, admits: impl Fn(&[f64]) -> bool) -> Result<Vec<usize>, Error> {
        let mut starts = Vec::new();
        self.samples
            .with(self.shape.samples(), |cloud, space| cloud.starts(&self.shape, admits, |i| starts.push(i), space))?;
        Ok(starts)
    }

    /// All samples, or `most` at random if there are more.
    pub fn at_most(&self, most: usize) -> Vec<usize> {
        let mut generator = Generator::new(1);
        (0..most.min(self.len())).map(|i| if self.len() <= most { i } else { generator.below(self.len()) }).collect()
    }
}

/// The diffusion coordinates of a whole file, as CSV in the order of its rows.
pub fn diffusion_coordinates(path: &std::path::Path, dimension: usize, bandwidth: Option<f64>) -> Outcome<String> {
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

//! A fixed set of samples: its dimension and noise, the patches that answer a search, and the starts of an exploration.

mod dimension;
mod patch;
mod shape;
mod sheet;
mod starts;
mod tree;

pub use shape::CloudShape;
pub use tree::CloudIndex;
pub(crate) use tree::Tree;

use crate::dimensions::Dimensions;
use crate::error::Error;
use crate::learn::{PrincipalAxes, fit_space};
use crate::numerics::{Pool, Random, distance, widest_of};
use crate::settings::fewest_samples;

/// Finds the samples near a place, by their Euclidean distance. It stands in for a [`CloudIndex`].
pub trait Neighbours: Sync {
    /// Fills `out` with the nearest samples, nearest first and ties by index. It is no longer than the cloud.
    fn nearest(&self, center: &[f64], out: &mut [usize]);

    /// Writes the samples within `radius` by rising index, and returns their number. `out` has room for all.
    fn within(&self, center: &[f64], radius: f64, out: &mut [usize]) -> usize;
}

/// Points of a manifold in Rⁿ, with the field's vectors at them.
///
/// Learn its [`shape`](Self::shape), start a search on [`System::SAMPLED`](crate::System::SAMPLED), and answer each
/// request with the samples of a [`patch`](Self::patch).
#[derive(Clone, Copy)]
pub struct Cloud<'a> {
    n: usize,
    points: &'a [f64],
    vectors: &'a [f64],
    index: Option<&'a dyn Neighbours>,
    tree: Option<Tree<'a>>,
    is_trajectories: bool,
}

/// The working space of a [`Cloud`].
pub struct CloudSpace<'a> {
    pub(crate) numbers: Pool<'a>,
    pub(crate) indices: Pool<'a, usize>,
    lens: [usize; 2],
}

impl<'a> CloudSpace<'a> {
    /// The slices may hold any values. [`Cloud::space_lens`] gives their lengths.
    pub fn new(numbers: &'a mut [f64], indices: &'a mut [usize]) -> Self {
        Self { lens: [numbers.len(), indices.len()], numbers: Pool::new(numbers), indices: Pool::new(indices) }
    }

    fn scope(&mut self) -> CloudSpace<'_> {
        CloudSpace { numbers: self.numbers.scope(), indices: self.indices.scope(), lens: self.lens }
    }
}

/// The most samples that are looked at together, beside those of a patch.
const MOST_GATHERED: usize = 4000;

/// The value at this fraction of the sorted values, or 0 if there is none. They are reordered.
pub(crate) fn quantile(values: &mut [f64], fraction: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by(((fraction * values.len() as f64) as usize).min(last), f64::total_cmp).1
}

/// The median of at most `most` values.
fn median(values: impl Iterator<Item = f64>, most: usize, mut pool: Pool) -> f64 {
    let slots = pool.claim(most);
    let count = fill(slots, values);
    quantile(&mut slots[..count], 0.5)
}

/// Writes as many items as there is room for, and returns their number.
pub(crate) fn fill<T>(slots: &mut [T], items: impl Iterator<Item = T>) -> usize {
    slots.iter_mut().zip(items).map(|(slot, item)| *slot = item).count()
}

impl<'a> Cloud<'a> {
    /// The largest dimension of a cloud's manifold. Beyond it, a patch would need more samples than data has.
    pub const MOST_DIMENSIONS: usize = 8;

    /// Distinct points one after another, and their vectors likewise. Without `vectors`, the caller gets them
    /// elsewhere.
    ///
    /// # Errors
    /// If a length does not suit n, or there are too few points for any manifold.
    pub fn new(n: usize, points: &'a [f64], vectors: Option<&'a [f64]>) -> Result<Self, Error> {
        Error::unless(n > 0 && points.len().is_multiple_of(n), "points", "must each have n coordinates")?;
        if let Some(vectors) = vectors.filter(|vectors| vectors.len() != points.len()) {
            return Err(Error::Length { name: "vectors", expected: points.len(), found: vectors.len() });
        }
        let cloud =
            Self { n, points, vectors: vectors.unwrap_or_default(), index: None, tree: None, is_trajectories: false };
        cloud.check_dimension(1).map(|()| cloud)
    }

    /// Without an index, each query looks at every sample. The results are the same.
    #[must_use]
    pub const fn with_index(self, index: &'a dyn Neighbours) -> Self {
        Self { index: Some(index), tree: None, ..self }
    }

    /// The samples lie along trajectories, so a gap between two of those is no hole in the manifold.
    #[must_use]
    pub const fn along_trajectories(self) -> Self {
        Self { is_trajectories: true, ..self }
    }

    /// How many numbers and how many indices a [`CloudSpace`] needs for patches of up to `samples`.
    pub fn space_lens(&self, samples: usize) -> [usize; 2] {
        Self::lens(self.n, self.len(), samples, self.tree.is_some())
    }

    pub(crate) fn lens(n: usize, len: usize, samples: usize, has_tree: bool) -> [usize; 2] {
        let (m, query) = (n.min(Self::MOST_DIMENSIONS), if has_tree { Tree::space(len) } else { 0 });
        let gathered = (patch::MOST_CANDIDATES * samples.min(len)).max(MOST_GATHERED).min(len + samples.min(len));
        let noise = shape::noise_samples(m).min(len);
        let fitting = (2 * n + 1) * noise + fit_space(Dimensions { n, m }, noise);
        let surveying = PrincipalAxes::space(n, gathered, dimension::MOST_SPAN) + sheet::space(n, m, gathered);
        [len * m + query + 2 * MOST_GATHERED + widest_of([fitting, surveying]), 2 * len + 4 * gathered + MOST_GATHERED]
    }

    fn check_space(&self, space: &CloudSpace, samples: usize) -> Result<(), Error> {
        let [numbers, indices] = self.space_lens(samples);
        Error::check_room("numbers", space.lens[0], numbers)?;
        Error::check_room("indices", space.lens[1], indices)
    }

    fn check_numbers(&self) -> Result<(), Error> {
        Error::check_numbers("points", self.points, self.points.len())?;
        Error::check_numbers("vectors", self.vectors, self.vectors.len())
    }

    fn check_dimension(&self, m: usize) -> Result<(), Error> {
        Error::unless(
            (1..=self.n.min(Self::MOST_DIMENSIONS)).contains(&m),
            "dimension",
            "must be from 1 to n, and at most 8",
        )?;
        let (found, fewest) = (self.len(), fewest_samples(m));
        if found < fewest { Err(Error::SampleCount { found, fewest, most: fewest }) } else { Ok(()) }
    }

    fn len(&self) -> usize {
        self.points.len() / self.n
    }

    fn point(&self, i: usize) -> &'a [f64] {
        &self.points[i * self.n..][..self.n]
    }

    /// Empty if the cloud has no vectors.
    fn vector(&self, i: usize) -> &'a [f64] {
        self.vectors.get(i * self.n..(i + 1) * self.n).unwrap_or_default()
    }

    fn gather<'p>(&self, rows: &[f64], samples: &[usize], pool: &mut Pool<'p>) -> &'p mut [f64] {
        let gathered = pool.zeros(samples.len() * self.n);
        for (to, &i) in gathered.chunks_exact_mut(self.n).zip(samples).filter(|_| !rows.is_empty()) {
            to.copy_from_slice(&rows[i * self.n..][..self.n]);
        }
        gathered
    }

    fn axes<'p>(&self, samples: &[usize], count: usize, pool: &mut Pool<'p>) -> PrincipalAxes<'p> {
        let (mut axes, mut pool) = (PrincipalAxes::new(self.n, count, pool), pool.scope());
        axes.fit(self.gather(self.points, samples, &mut pool), pool);
        axes
    }

    /// The `count` samples nearest to `center`, nearest first.
    fn nearest<'p>(&self, center: &[f64], count: usize, pool: &mut Pool<'p, usize>, numbers: Pool) -> &'p mut [usize] {
        let nearest = pool.claim(count.min(self.len()));
        if let Some(tree) = self.tree {
            tree.nearest(center, nearest, numbers.rest());
        } else if let Some(index) = self.index {
            index.nearest(center, nearest);
            nearest.iter_mut().for_each(|i| *i = (*i).min(self.len() - 1));
        } else {
            let mut pool = pool.scope();
            let (all, key) = (pool.claim(self.len()), |&i: &usize| (distance(self.point(i), center).to_bits(), i));
            fill(all, 0..);
            all.select_nth_unstable_by_key(nearest.len().saturating_sub(1), key);
            nearest.copy_from_slice(&all[..nearest.len()]);
            nearest.sort_unstable_by_key(key);
        }
        nearest
    }

    /// Writes the samples within `radius` by rising index, and returns their number.
    fn within(&self, center: &[f64], radius: f64, out: &mut [usize]) -> usize {
        if let Some(tree) = self.tree {
            return tree.within(center, radius, out);
        }
        let Some(index) = self.index else {
            return fill(out, (0..self.len()).filter(|&i| distance(self.point(i), center) <= radius));
        };
        let count = index.within(center, radius, out).min(self.len());
        out[..count].iter_mut().for_each(|i| *i = (*i).min(self.len() - 1));
        count
    }

    /// The distance from `center` to the farthest of `samples`.
    fn reach(&self, samples: &[usize], center: &[f64]) -> f64 {
        samples.iter().map(|&i| distance(self.point(i), center)).fold(0.0, f64::max)
    }

    /// Samples chosen at random, the same each time.
    fn probes(&self, count: usize) -> impl Iterator<Item = usize> + use<> {
        let (mut random, len) = (Random::new(1, 0), self.len());
        (0..count).map(move |_| random.below(len))
    }
}

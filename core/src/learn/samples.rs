//! Points with their vectors, one sample after another.

use crate::numerics::{LARGEST, Pool, all_finite, distance, total};

#[derive(Clone, Copy)]
pub(crate) struct Samples<'a> {
    pub n: usize,
    pub points: &'a [f64],
    pub vectors: &'a [f64],
    /// NaN where a sample has none.
    pub energies: &'a [f64],
}

impl Samples<'_> {
    pub fn count(&self) -> usize {
        self.energies.len()
    }
}

/// Storage for samples.
pub(crate) struct SampleBuffer<'a> {
    pub n: usize,
    pub points: &'a mut [f64],
    pub vectors: &'a mut [f64],
    pub energies: &'a mut [f64],
}

impl<'a> SampleBuffer<'a> {
    const fn lens(n: usize, slots: usize) -> [usize; 3] {
        [n * slots, n * slots, slots]
    }

    pub const fn len(n: usize, slots: usize) -> usize {
        total(Self::lens(n, slots))
    }

    /// The points come first in storage.
    pub fn new(n: usize, slots: usize, pool: &mut Pool<'a>) -> Self {
        let [points, vectors, energies] = Self::lens(n, slots).map(|len| pool.claim(len));
        Self { n, points, vectors, energies }
    }

    pub fn first(&self, count: usize) -> Samples<'_> {
        let n = self.n;
        Samples {
            n,
            points: &self.points[..n * count],
            vectors: &self.vectors[..n * count],
            energies: &self.energies[..count],
        }
    }

    pub fn point(&self, i: usize) -> &[f64] {
        &self.points[i * self.n..][..self.n]
    }

    pub fn vector(&self, i: usize) -> &[f64] {
        &self.vectors[i * self.n..][..self.n]
    }

    pub fn point_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.points[i * self.n..][..self.n]
    }

    pub fn is_finite(&self, i: usize) -> bool {
        self.vector(i).iter().all(|value| value.abs() <= LARGEST) && all_finite(self.point(i))
    }

    pub fn put(&mut self, at: usize, samples: Samples) {
        self.points[at * self.n..][..samples.points.len()].copy_from_slice(samples.points);
        self.vectors[at * self.n..][..samples.vectors.len()].copy_from_slice(samples.vectors);
        self.energies[at..][..samples.count()].copy_from_slice(samples.energies);
    }

    /// Keeps, in order, those of the first `count` samples that pass. `keep` gets a sample's index and the number kept
    /// so far, which have already moved to the front.
    pub fn retain(&mut self, count: usize, mut keep: impl FnMut(&Self, usize, usize) -> bool) -> usize {
        let (n, mut kept) = (self.n, 0);
        for i in 0..count {
            if keep(self, i, kept) {
                self.points.copy_within(i * n..(i + 1) * n, kept * n);
                self.vectors.copy_within(i * n..(i + 1) * n, kept * n);
                self.energies[kept] = self.energies[i];
                kept += 1;
            }
        }
        kept
    }

    /// Drops repeats, which would predict each other and so hide a fit's error.
    pub fn drop_repeats(&mut self, count: usize) -> usize {
        self.retain(count, |buffer, i, kept| {
            let first = buffer.point(i)[0];
            let mut earlier = buffer.points.iter().step_by(buffer.n).take(kept).enumerate();
            !earlier.any(|(j, &other)| other == first && buffer.point(j) == buffer.point(i))
        })
    }

    /// Keeps at most `most` samples within `radius` of `center`.
    pub fn keep_near(&mut self, count: usize, center: &[f64], radius: f64, most: usize) -> usize {
        self.retain(count, |buffer, i, kept| kept < most && distance(buffer.point(i), center) <= radius)
    }
}

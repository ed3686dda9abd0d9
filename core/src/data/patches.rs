//! One smooth field from many local fits, by a partition of unity (Shepard, 1968).

use super::index::Index;
use super::polynomial::Polynomial;
use super::window::Patch;
use super::{Estimate, Place, Regression, place, split};
use crate::cloud::fill;
use crate::numerics::{Pool, norm, total};

/// What the patches keep beside their arrays.
///
/// Patches of like support radius form a layer with its own index, so that a query need not look as far as the widest
/// of all. The arrays hold the patches; their numbers, centers and indices by layer; and each layer's end and radius.
#[derive(Clone, Copy)]
pub(super) struct Patches {
    pub len: usize,
    layers: usize,
    record_len: usize,
    lens: [usize; 5],
}

impl Patches {
    /// With room for `most` patches, whose polynomials have this many coefficients.
    pub const fn new(most: usize, d: usize, coefficients: usize, has_angles: bool) -> Self {
        let record_len = 3 + 2 * d + coefficients;
        let lens = [most * record_len, most, most * d, Index::len(most, d, has_angles), 2 * most];
        Self { len: 0, layers: 0, record_len, lens }
    }

    pub const fn storage_len(&self) -> usize {
        total(self.lens)
    }

    pub fn push(&mut self, storage: &mut [f64], d: usize, patch: &Patch) {
        let Polynomial { center, radius, terms, coefficients } = patch.polynomial;
        let parts = [&[patch.support_radius, radius, terms as f64], &center[..d], &patch.deviations[..d], coefficients];
        fill(&mut storage[self.len * self.record_len..], parts.into_iter().flatten().copied());
        self.len += 1;
    }

    fn get<'a>(&self, storage: &'a [f64], rows: &Regression, i: usize) -> Patch<'a> {
        let (d, record) = (rows.dimension(), &storage[i * self.record_len..]);
        let terms = record[2] as usize;
        let [_, center, deviations, coefficients] = split(record, [3, d, d, rows.quantity.polynomials(d) * terms]);
        let polynomial = Polynomial { center: place(center), radius: record[1], terms, coefficients };
        Patch { polynomial, support_radius: record[0], deviations: place(deviations), core: &[] }
    }

    /// The storage of a layer's index, for each of its patches.
    fn index_stride(&self) -> usize {
        self.lens[3] / self.lens[1]
    }

    /// Sorts the patches into layers, once all are there.
    pub fn index(&mut self, storage: &mut [f64], rows: &Regression) {
        let (d, this, mut pool) = (rows.dimension(), *self, Pool::new(storage));
        let [records, members, centers, indices, layers] = self.lens.map(|len| pool.claim(len));
        let (members, patch) = (&mut members[..self.len], |member: &f64| this.get(records, rows, *member as usize));
        let octave = |member: &f64| libm::ilogb(patch(member).support_radius);
        fill(members, (0..).map(f64::from));
        members.sort_unstable_by_key(|member| (octave(member), member.to_bits()));
        fill(centers, members.iter().flat_map(|member| patch(member).polynomial.center.into_iter().take(d)));
        let mut end = 0;
        for (layer, out) in members.chunk_by(|a, b| octave(a) == octave(b)).zip(layers.as_chunks_mut().0) {
            Index::build(
                &centers[end * d..][..layer.len() * d],
                rows.periods,
                &mut indices[end * this.index_stride()..],
            );
            (end, self.layers) = (end + layer.len(), self.layers + 1);
            *out = [end as f64, layer.iter().map(|member| patch(member).support_radius).fold(0.0, f64::max)];
        }
    }

    /// `None` where no patch reaches. A patch weighs the more the nearer and the surer it is.
    pub fn at(&self, storage: &[f64], rows: &Regression, point: &[f64]) -> Option<Estimate> {
        let (d, [records, members, centers, indices, layers]) = (rows.dimension(), split(storage, self.lens));
        let mut mean = Estimate { vector: Place::default(), energy: None, deviations: Place::default() };
        let (mut total, mut start) = (0.0, 0);
        for &[end, radius] in &layers.as_chunks().0[..self.layers] {
            let centers = &centers[start * d..end as usize * d];
            Index::new(centers, rows.periods, &indices[start * self.index_stride()..]).visit(point, radius, |member| {
                let patch = self.get(records, rows, members[start + member] as usize);
                let fraction = rows.distance(point, &patch.polynomial.center) / patch.support_radius;
                let bump = (1.0 - fraction * fraction).max(0.0);
                let weight = bump * bump * bump * bump / norm(&patch.deviations);
                if weight > 0.0 && weight.is_finite() {
                    let (vector, energy) = rows.evaluate(&patch.polynomial, point);
                    total += weight;
                    let means = mean.vector.iter_mut().chain(&mut mean.deviations);
                    let means = means.chain(energy.map(|_| mean.energy.get_or_insert(0.0)));
                    let values = vector.into_iter().chain(patch.deviations).chain(energy);
                    means.zip(values).for_each(|(mean, value)| *mean += weight / total * (value - *mean));
                }
            });
            start = end as usize;
        }
        (total > 0.0).then_some(mean)
    }
}

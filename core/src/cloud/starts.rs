//! Where an exploration of a cloud begins: at the samples where |X| is lower than at all neighbours. Each connected
//! piece has one, and so does each equilibrium that the data resolves.

use super::{Cloud, CloudShape, CloudSpace, MOST_GATHERED, fill, median};
use crate::error::Error;
use crate::numerics::{NEGLIGIBLE, distance, norm};

/// The most minima of the speed that become starts, which bounds the legs on a noisy cloud.
const MOST_LIKELY: usize = 300;
/// The well-spread samples that follow them, for zeros that no minimum shows.
const SPREAD: usize = 12;
/// X may vanish near a minimum if it is below this many times its variation among the neighbours.
const LIKELY: f64 = 1.5;

impl Cloud<'_> {
    /// Offers the samples from which to explore, of those whose point it `admits`. Those where X may well vanish come
    /// first.
    ///
    /// # Errors
    /// If the shape does not suit the cloud, or the space is short.
    pub fn starts(
        &self,
        shape: &CloudShape,
        admits: impl Fn(&[f64]) -> bool,
        mut offer: impl FnMut(usize),
        space: CloudSpace,
    ) -> Result<(), Error> {
        self.check_dimension(shape.dimension)?;
        self.check_space(&space, shape.samples)?;
        let (CloudSpace { mut numbers, mut indices, .. }, few) = (space, 8 * shape.dimension + 8);
        let (is_admitted, speed) = (|i: &usize| admits(self.point(*i)), |i: usize| norm(self.vector(i)));
        let ([seeds, minima], ratios) = (indices.several(MOST_GATHERED.min(self.len())), numbers.claim(MOST_GATHERED));
        let (count, visited, mut found) =
            (fill(seeds, self.at_most(MOST_GATHERED).filter(is_admitted)), numbers.zeros(self.len()), 0);
        for mut i in seeds[..count].iter().copied().filter(|_| !self.vectors.is_empty()) {
            while core::mem::replace(&mut visited[i], 1.0) == 0.0 {
                let mut indices = indices.scope();
                let near = &*self.nearest(self.point(i), few.max(shape.samples / 3), &mut indices, numbers.scope());
                let admitted = near.iter().copied().filter(is_admitted);
                let next = admitted.clone().fold(i, |best, j| if speed(j) < speed(best) { j } else { best });
                if next == i {
                    let variation =
                        median(admitted.map(|j| distance(self.vector(i), self.vector(j))), near.len(), numbers.scope());
                    let ratio = speed(i) / variation.max(NEGLIGIBLE);
                    let at = ratios[..found].partition_point(|&other| other <= ratio);
                    ratios.copy_within(at..found, at + 1);
                    minima.copy_within(at..found, at + 1);
                    (ratios[at], minima[at], found) = (ratio, i, found + 1);
                }
                i = next;
            }
        }
        minima[..ratios[..found].partition_point(|&ratio| ratio < LIKELY)]
            .iter()
            .take(MOST_LIKELY)
            .for_each(|&i| offer(i));
        let mut spread = [0; SPREAD];
        let taken = self.spread(&seeds[..count], self.point(seeds[0]), &mut spread, numbers.scope());
        // The farthest samples lie on edges, so each gives way to the most central of its neighbours.
        for &i in &spread[..taken] {
            let mut indices = indices.scope();
            let near =
                self.nearest(self.point(i), 3 * few, &mut indices, numbers.scope()).iter().copied().filter(is_admitted);
            let remoteness = |j: usize| near.clone().map(|k| distance(self.point(j), self.point(k))).sum::<f64>();
            offer(near.clone().min_by(|&a, &b| remoteness(a).total_cmp(&remoteness(b))).unwrap_or(i));
        }
        Ok(())
    }
}

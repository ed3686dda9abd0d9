//! Where an exploration of a cloud begins.

use super::Cloud;
use crate::algebra::{distance, median, norm};
use std::collections::HashSet;

const MOST_LIKELY: usize = 300;
const SPREAD: usize = 12;

impl Cloud {
    /// The samples at which |X| is lower than at all neighbours. Each connected piece has one, and so does each
    /// equilibrium that the data resolves. Those where X may well vanish come first, then a spread of the others.
    pub fn starts(&self, patch_size: usize, admits: impl Fn(&[f64]) -> bool) -> Vec<usize> {
        let (count, speed) =
            ((8 * self.dimension + 8).max(patch_size / 3), |i: usize| self.vector(i).map_or(0.0, norm));
        let admitted =
            |samples: Vec<usize>| -> Vec<usize> { samples.into_iter().filter(|&i| admits(self.point(i))).collect() };
        let seeds = admitted(self.at_most(4000));
        let (mut visited, mut minima): (HashSet<usize>, Vec<(f64, usize)>) = Default::default();
        for mut i in seeds.iter().copied().filter(|_| !self.vectors.is_empty()) {
            while visited.insert(i) {
                let near = admitted(self.nearest(self.point(i), count));
                let next = near.iter().copied().fold(i, |best, j| if speed(j) < speed(best) { j } else { best });
                if next == i {
                    let variation =
                        median(near.iter().filter_map(|&j| Some(distance(self.vector(i)?, self.vector(j)?))));
                    minima.push((speed(i) / variation.max(1e-300), i));
                }
                i = next;
            }
        }
        minima.sort_by(|a, b| a.0.total_cmp(&b.0));
        let likely = minima.iter().take(MOST_LIKELY).take_while(|(ratio, _)| *ratio < 1.5).map(|(_, i)| *i);
        let spread = seeds.first().map(|&first| self.spread(&seeds, self.point(first), SPREAD)).unwrap_or_default();
        // The farthest samples lie on edges, so each gives way to the most central of its neighbours.
        let inward = |i: usize| {
            let near = admitted(self.nearest(self.point(i), 3 * (8 * self.dimension + 8)));
            let remoteness = |j: usize| near.iter().map(|&k| distance(self.point(j), self.point(k))).sum::<f64>();
            near.iter().copied().min_by(|&a, &b| remoteness(a).total_cmp(&remoteness(b))).unwrap_or(i)
        };
        likely.chain(spread.into_iter().map(inward)).collect()
    }
}

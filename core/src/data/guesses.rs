//! The places from which zeros are looked for: the roots of the patches, and those of linear fits at large scales.

use super::table::Table;
use super::window::Patch;
use super::{PILOT, Place, Regression, place};
use crate::cloud::{CloudSpace, fill};

/// Places within this fraction of a window's radius of each other lead to the same window.
pub(super) const SAME_WINDOW: f64 = 0.05;
/// A wide patch may hold several zeros, so Newton's method starts from up to this many of its rows.
const STARTS: usize = 24;
/// It starts from only one in this many, since neighbours lead to the same root.
const START_SPACING: usize = 5;
/// A hole may be of any size, so linear fits take all rows, and then each of these parts of them.
const PARTS: [usize; 4] = [1, 4, 16, 64];

/// Each is the radius of the window that suggested it, and then the place.
pub(super) struct Guesses<'a> {
    pub storage: &'a mut [f64],
    pub len: &'a mut usize,
}

impl Guesses<'_> {
    pub const fn storage_len(most: usize, d: usize) -> usize {
        most * (1 + d)
    }

    pub fn get(&self, i: usize, d: usize) -> Place {
        place(&self.storage[i * (1 + d) + 1..][..d])
    }

    fn add(&mut self, rows: &Regression, guess: Place, radius: f64) {
        let (known, free) = self.storage.split_at_mut(*self.len * (1 + rows.dimension()));
        let is_apart = |other: &[f64]| rows.distance(&other[1..], &guess) > SAME_WINDOW * radius.min(other[0]);
        if !free.is_empty() && known.chunks_exact(1 + rows.dimension()).all(is_apart) {
            fill(&mut free[..=rows.dimension()], [radius].into_iter().chain(guess));
            *self.len += 1;
        }
    }

    pub fn add_roots(&mut self, rows: &Regression, patch: &Patch) {
        let starts = patch.core.iter().step_by(patch.core.len().div_ceil(STARTS).max(START_SPACING));
        for root in starts.filter_map(|&row| rows.root(&patch.polynomial, rows.point(row))) {
            if rows.distance(&root, &patch.polynomial.center) < patch.support_radius {
                self.add(rows, root, patch.polynomial.radius);
            }
        }
    }

    /// Adds the zeros of linear fits to a sample of the rows. At the least scale it takes only those that lie in a hole.
    pub fn add_at_large(&mut self, all: &Regression, is_hole: impl Fn(&Place) -> bool, space: CloudSpace) {
        let CloudSpace { mut numbers, mut indices, .. } = space;
        let mut table = Table::new(all.len().min(PILOT), all.quantity, all.periods);
        let storage = numbers.claim(Table::storage_len(all.len().min(PILOT), all.dimension(), all.quantity, true));
        for row in (0..all.len()).step_by(all.len().div_ceil(PILOT)) {
            table.push(storage, all.point(row), all.values(row).iter().copied(), all.weights[row]);
        }
        table.shared = *all.shared;
        table.index(storage);
        let (few, len) = (table.regression(storage), table.len);
        for count in PARTS.map(|parts| len / parts).into_iter().filter(|&count| count >= few.fewest_rows()) {
            let mut indices = indices.scope();
            let (is_covered, window) = (indices.zeros(len), indices.claim(count));
            for row in 0..len {
                if is_covered[row] == 0 {
                    let center = few.point(row);
                    few.nearest(center, window, numbers.scope());
                    window[..count / 3].iter().for_each(|&row| is_covered[row] = 1);
                    let root = few.linear_root(center, window, numbers.scope());
                    if let Some(root) = root.filter(|root| count > len / PARTS[3] || is_hole(root)) {
                        self.add(all, root, few.distance(few.point(window[count - 1]), center));
                    }
                }
            }
        }
    }
}

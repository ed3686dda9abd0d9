//! A vantage-point tree (Yianilos, 1993). Its cost follows the cloud's intrinsic dimension, so hundreds of coordinates
//! do no harm.

use super::Cloud;
use crate::error::Error;
use crate::numerics::distance;
use crate::thresholds::CANCELLED;

/// Up to this many points, a look at each is quicker than another split.
const LEAF: usize = 12;
/// Up to this many nearest points are kept in order, which narrows a search soonest. More are culled in batches.
const FEW: usize = 64;

/// A distance, and the number of a point.
pub(crate) type Entry = [f64; 2];

/// An index that makes the queries of a large [`Cloud`] quick. `S` is its storage, such as a `Vec` or a slice.
#[derive(Clone)]
pub struct CloudIndex<S> {
    len: usize,
    storage: S,
}

impl<S: AsMut<[f64]>> CloudIndex<S> {
    /// The storage needs [`Cloud::index_len`] numbers, of any value.
    ///
    /// # Errors
    /// If it is short.
    pub fn new(cloud: &Cloud, mut storage: S) -> Result<Self, Error> {
        let (len, numbers) = (cloud.index_len(), storage.as_mut());
        Error::check_room("storage", numbers.len(), len)?;
        Tree::build(cloud.n, cloud.points, &mut numbers[..len]);
        Ok(Self { len, storage })
    }
}

impl<'a> Cloud<'a> {
    /// How many numbers its [`CloudIndex`] needs.
    pub fn index_len(&self) -> usize {
        Tree::len(self.len())
    }

    /// Takes the index that was built for these points, in the place of [`Neighbours`](super::Neighbours) of one's own.
    ///
    /// # Errors
    /// If it was built for another number of points.
    pub fn with_built_index<S: AsRef<[f64]>>(self, index: &'a CloudIndex<S>) -> Result<Self, Error> {
        Error::unless(index.len == self.index_len(), "index", "must be that of these points")?;
        Ok(self.with_tree(index.storage.as_ref()))
    }

    pub(crate) fn with_tree(self, entries: &'a [f64]) -> Self {
        Self { tree: Some(Tree::new(self.n, self.points, entries)), ..self }
    }
}

/// A range of `entries` has its vantage point first, with the distance that parts the rest. Then come the nearer half
/// of the rest, and the farther half.
#[derive(Clone, Copy)]
pub(crate) struct Tree<'a> {
    n: usize,
    points: &'a [f64],
    entries: &'a [Entry],
}

/// Neither number is negative, so their bits are in order.
fn rank(entry: &Entry) -> (u64, u64) {
    (entry[0].to_bits(), entry[1].to_bits())
}

impl<'a> Tree<'a> {
    pub const fn len(points: usize) -> usize {
        2 * points
    }

    /// The working space in which the nearest `count` points are found.
    pub const fn space(count: usize) -> usize {
        Self::len(count + count / 2 + 1)
    }

    /// `entries` are those that [`build`](Self::build) wrote.
    pub fn new(n: usize, points: &'a [f64], entries: &'a [f64]) -> Self {
        Self { n, points, entries: &entries.as_chunks().0[..points.len() / n] }
    }

    pub fn build(n: usize, points: &[f64], entries: &mut [f64]) {
        let entries = &mut entries.as_chunks_mut().0[..points.len() / n];
        entries.iter_mut().enumerate().for_each(|(i, entry)| *entry = [0.0, i as f64]);
        Tree { n, points, entries: &[] }.split(entries);
    }

    fn point(&self, number: f64) -> &[f64] {
        &self.points[number as usize * self.n..][..self.n]
    }

    fn split(&self, entries: &mut [Entry]) {
        if entries.len() <= LEAF {
            // Selection leaves them in an order of its own, on which the order of a visit must not depend.
            return entries.sort_unstable_by_key(rank);
        }
        // The farthest from the last vantage point lies in a corner, from where distances spread most.
        let corner = (0..entries.len()).max_by_key(|&i| rank(&entries[i])).unwrap_or(0);
        entries.swap(0, corner);
        let (vantage, rest) = entries.split_at_mut(1);
        let point = self.point(vantage[0][1]);
        rest.iter_mut().for_each(|entry| entry[0] = distance(point, self.point(entry[1])));
        let half = rest.len() / 2;
        vantage[0][0] = rest.select_nth_unstable_by_key(half, rank).1[0];
        let (near, far) = rest.split_at_mut(half);
        self.split(near);
        self.split(far);
    }

    /// Offers `visit` every point within the radius that it last returned, and some others.
    fn search(&self, entries: &[Entry], center: &[f64], radius: &mut f64, visit: &mut impl FnMut(Entry) -> f64) {
        let mut offer = |&[_, number]: &Entry| {
            let gap = distance(center, self.point(number));
            *radius = visit([gap, number]);
            gap
        };
        if entries.len() <= LEAF {
            return entries.iter().for_each(|entry| _ = offer(entry));
        }
        let (gap, parting) = (offer(&entries[0]), entries[0][0]);
        let (near, far) = entries[1..].split_at((entries.len() - 1) / 2);
        let (first, second) = if gap < parting { (near, far) } else { (far, near) };
        self.search(first, center, radius, visit);
        // Rounding may break the triangle inequality.
        if !((gap - parting).abs() > *radius + CANCELLED * parting) {
            self.search(second, center, radius, visit);
        }
    }

    /// Shows each point within `radius`, in the tree's order.
    pub fn visit(&self, center: &[f64], radius: f64, mut visit: impl FnMut(usize)) {
        self.search(self.entries, center, &mut { radius }, &mut |[gap, number]| {
            if gap <= radius {
                visit(number as usize);
            }
            radius
        });
    }

    /// Fills `out`, which is no longer than the points, with the nearest: nearest first, and ties by number.
    pub fn nearest(&self, center: &[f64], out: &mut [usize], space: &mut [f64]) {
        let (count, kept) = (out.len(), space[..Self::space(out.len())].as_chunks_mut().0);
        let (Some(last), mut len, mut radius) = (count.checked_sub(1), 0, f64::INFINITY) else { return };
        self.search(self.entries, center, &mut { radius }, &mut |entry| {
            if entry[0] > radius {
                return radius;
            }
            (kept[len], len) = (entry, len + 1);
            if count <= FEW {
                let mut place = len - 1;
                while place > 0 && rank(&entry) < rank(&kept[place - 1]) {
                    (kept[place], place) = (kept[place - 1], place - 1);
                }
                kept[place] = entry;
                if len >= count {
                    (radius, len) = (kept[last][0], count);
                }
            } else if len == kept.len() {
                (radius, len) = (kept.select_nth_unstable_by_key(last, rank).1[0], count);
            }
            radius
        });
        if count > FEW {
            kept[..len].select_nth_unstable_by_key(last, rank).0.sort_unstable_by_key(rank);
        }
        out.iter_mut().zip(kept).for_each(|(out, [_, number])| *out = *number as usize);
    }

    /// Writes the points within `radius` by rising number, and returns how many they are.
    pub fn within(&self, center: &[f64], radius: f64, out: &mut [usize]) -> usize {
        let mut count = 0;
        self.visit(center, radius, |i| (out[count], count) = (i, count + 1));
        out[..count].sort_unstable();
        count
    }
}

#[cfg(test)]
mod tests {
    use super::{Tree, distance};
    use crate::numerics::Random;
    use std::{vec, vec::Vec};

    #[test]
    fn the_tree_finds_what_a_full_search_finds() {
        // Whole numbers make many ties.
        let mut random = Random::new(0, 0);
        let points: Vec<f64> = (0..3 * 2000).map(|_| random.below(17) as f64).collect();
        let (mut entries, mut space) = (vec![0.0; Tree::len(2000)], vec![0.0; Tree::space(2000)]);
        Tree::build(3, &points, &mut entries);
        let (tree, mut found) = (Tree::new(3, &points, &entries), vec![0; 2000]);
        for count in (1..=2000).step_by(37).chain([2000]) {
            let center = [(); 3].map(|()| random.below(19) as f64 - 1.0);
            let mut all: Vec<_> = points.chunks(3).map(|point| distance(point, &center)).zip(0..).collect();
            let within = tree.within(&center, 3.0, &mut found);
            assert!(found[..within].iter().eq(all.iter().filter(|(gap, _)| *gap <= 3.0).map(|(_, i)| i)));
            all.sort_by(|a, b| a.partial_cmp(b).unwrap());
            tree.nearest(&center, &mut found[..count], &mut space);
            assert!(found[..count].iter().eq(all[..count].iter().map(|(_, i)| i)));
        }
    }
}

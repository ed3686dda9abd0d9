//! A vantage-point tree (Yianilos, 1993). Its cost follows the cloud's intrinsic dimension, so hundreds of coordinates
//! do no harm.

use crate::algebra::distance;
use staycourse_core::Neighbours;
use std::collections::BinaryHeap;

const LEAF: usize = 12;
/// A query for one part in this many of the points gains nothing from the tree.
const MANY: usize = 30;
/// The triangle inequality may fail by this share of a distance.
const ROUNDING: f64 = 1e-12;

/// A range of `entries` has its vantage point first, then the nearer half of the rest, then the farther half.
pub struct Tree {
    points: Vec<f64>,
    pub n: usize,
    /// For a vantage point, the distance that parts the halves; and the point's index.
    entries: Vec<(f64, u32)>,
}

impl Tree {
    pub fn new(points: Vec<f64>, n: usize) -> Self {
        let mut entries: Vec<(f64, u32)> = (0..(points.len() / n) as u32).map(|i| (0.0, i)).collect();
        let tree = Self { points, n, entries: Vec::new() };
        tree.split(&mut entries);
        Self { entries, ..tree }
    }

    fn split(&self, entries: &mut [(f64, u32)]) {
        if entries.len() <= LEAF {
            return;
        }
        // The farthest from the last vantage point lies in a corner, from where distances spread most.
        let corner = (0..entries.len()).max_by_key(|&i| (entries[i].0.to_bits(), entries[i].1)).unwrap_or(0);
        entries.swap(0, corner);
        let (vantage, rest) = entries.split_at_mut(1);
        let point = self.point(vantage[0].1 as usize);
        rest.iter_mut().for_each(|entry| entry.0 = distance(point, self.point(entry.1 as usize)));
        let half = rest.len() / 2;
        vantage[0].0 = rest.select_nth_unstable_by_key(half, |entry| (entry.0.to_bits(), entry.1)).1.0;
        let (near, far) = rest.split_at_mut(half);
        self.split(near);
        self.split(far);
    }

    pub fn len(&self) -> usize {
        self.points.len() / self.n
    }

    pub fn point(&self, i: usize) -> &[f64] {
        &self.points[i * self.n..][..self.n]
    }

    /// Offers `visit` every point within the reach that it last returned, and some others.
    fn search(
        &self,
        entries: &[(f64, u32)],
        center: &[f64],
        reach: &mut f64,
        visit: &mut impl FnMut(f64, usize) -> f64,
    ) {
        let mut offer = |index: u32| {
            let gap = distance(center, self.point(index as usize));
            *reach = visit(gap, index as usize);
            gap
        };
        if entries.len() <= LEAF {
            return entries.iter().for_each(|entry| _ = offer(entry.1));
        }
        let (gap, parting) = (offer(entries[0].1), entries[0].0);
        let (near, far) = entries[1..].split_at((entries.len() - 1) / 2);
        let (first, second) = if gap < parting { (near, far) } else { (far, near) };
        self.search(first, center, reach, visit);
        if (gap - parting).abs() <= *reach + ROUNDING * parting {
            self.search(second, center, reach, visit);
        }
    }

    /// Shows each point within `radius`, in the tree's order.
    pub fn visit(&self, center: &[f64], radius: f64, mut visit: impl FnMut(usize)) {
        self.search(&self.entries, center, &mut { radius }, &mut |gap, i| {
            if gap <= radius {
                visit(i);
            }
            radius
        });
    }

    pub fn points(&self) -> &[f64] {
        &self.points
    }
}

impl Neighbours for Tree {
    fn nearest(&self, center: &[f64], out: &mut [usize]) {
        let count = out.len();
        // Where many are wanted, a look at all is quicker than the tree.
        if count * MANY > self.len() && count > 0 {
            let mut all: Vec<(u64, usize)> =
                (0..self.len()).map(|i| (distance(center, self.point(i)).to_bits(), i)).collect();
            all.select_nth_unstable(count - 1);
            all[..count].sort_unstable();
            return out.iter_mut().zip(all).for_each(|(out, (_, i))| *out = i);
        }
        let mut heap: BinaryHeap<(u64, usize)> = BinaryHeap::new();
        self.search(&self.entries, center, &mut { f64::INFINITY }, &mut |gap, i| {
            if heap.len() < count {
                heap.push((gap.to_bits(), i));
            } else if let Some(mut worst) = heap.peek_mut().filter(|worst| (gap.to_bits(), i) < **worst) {
                *worst = (gap.to_bits(), i);
            }
            heap.peek().filter(|_| heap.len() == count).map_or(f64::INFINITY, |worst| f64::from_bits(worst.0))
        });
        out.iter_mut().zip(heap.into_sorted_vec()).for_each(|(out, (_, i))| *out = i);
    }

    fn within(&self, center: &[f64], radius: f64, out: &mut [usize]) -> usize {
        let mut count = 0;
        self.visit(center, radius, |i| (out[count], count) = (i, count + 1));
        out[..count].sort_unstable();
        count
    }
}

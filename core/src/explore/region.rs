//! The box in which new starts are spread, and an even sequence of points in it.
//!
//! Along a variable with bounds or a period, the box is theirs. Along any other it surrounds the known equilibria.

use super::Explorer;
use super::plan::Base;
use crate::coordinates::Coordinates;
use crate::methods::entries;
use crate::numerics::{
    NEGLIGIBLE, Pool, Random, accumulate, add_scaled, combine, divide, multiply, norm, orthonormalize, project,
};
use crate::thresholds::SHORT;

/// Around one point, the box reaches this many length scales, which is about the size of the variables.
pub(super) const LENGTHS: f64 = 10.0;
/// Or it reaches this many times the distance at which the field is nonlinear, where other zeros begin.
const BENDS: f64 = 2.5;
/// Around several, it reaches at least this fraction of their spread beyond them.
const BEYOND: f64 = 0.75;

/// The box within the conserved totals, in coordinates of size 1.
pub(super) struct Region<'a> {
    /// The map of the searches that start in it.
    pub coordinates: Coordinates<'a>,
    /// In the user's units: its middle, which keeps the totals, and half of each side.
    middle: &'a mut [f64],
    half: &'a [f64],
    /// With totals, the directions that keep them are QR in half sides. These are Q and R.
    plane: Option<[&'a [f64]; 2]>,
}

impl Region<'_> {
    pub const fn space(n: usize) -> usize {
        2 * n * n + 5 * n
    }

    pub fn to_input(&self, point: &[f64], u: &mut [f64], mut pool: Pool) {
        let offset = pool.copy(point);
        offset
            .iter_mut()
            .enumerate()
            .for_each(|(j, x)| *x = self.coordinates.gap(j, *x, self.middle[j]) / self.half[j]);
        match self.plane {
            Some([basis, _]) => project(u, basis, offset),
            None => u.copy_from_slice(offset),
        }
    }

    pub fn to_point(&self, u: &[f64], point: &mut [f64]) {
        match self.plane {
            Some([basis, _]) => combine(point, basis, u),
            None => point.copy_from_slice(u),
        }
        multiply(point, self.half);
        add_scaled(point, 1.0, self.middle);
    }

    /// Turns slopes along its coordinates into those along the search's.
    pub fn to_jacobian(&self, jacobian: &[f64], out: &mut [f64]) {
        let m = self.half.len() - self.coordinates.traits.totals;
        for (j, column) in out.chunks_exact_mut(m).take(m).enumerate() {
            match self.plane {
                Some([_, upper]) => combine(column, jacobian, &upper[j * m..][..m]),
                None => combine(column, &jacobian[j * m..], &[self.coordinates.scales()[j] / self.half[j]]),
            }
        }
    }

    /// The distance between two of the user's points, in half sides.
    pub fn separation(&self, a: &[f64], b: &[f64]) -> f64 {
        (0..a.len()).map(|j| self.coordinates.gap(j, a[j], b[j]).abs() / self.half[j]).fold(0.0, f64::max)
    }

    /// Writes a point of Roberts's additive sequence (2018), which the seed shifts.
    pub fn spread(&self, index: u64, seed: u64, point: &mut [f64], mut pool: Pool) {
        /// Each round of the fixed-point iteration gains a bit at least.
        const ROUNDS: usize = 40;
        // The root of xⁿ⁺¹ = x + 1, which for one variable is the golden ratio.
        let root = (0..ROUNDS).fold(2.0, |root, _| libm::pow(1.0 + root, 1.0 / (point.len() + 1) as f64));
        let (mut shifts, mut stride) = (Random::new(seed, 0), 1.0);
        for (j, x) in point.iter_mut().enumerate() {
            stride /= root;
            // With many variables the strides are so alike that the first points would lie along a line, so each gets
            // its own multiple.
            let turns = shifts.uniform() + stride * (index * (1 + 2 * j as u64)) as f64;
            *x = self.middle[j] + self.half[j] * (2.0 * (turns - libm::floor(turns)) - 1.0);
        }
        if self.plane.is_some() {
            let u = pool.claim(point.len() - self.coordinates.traits.totals);
            self.to_input(point, u, pool);
            self.to_point(u, point);
        }
    }
}

impl<const E: usize, const L: usize, B: AsRef<[f64]> + AsMut<[f64]>> Explorer<'_, E, L, B> {
    /// Where spread starts take their scales from: those of a start may be far off unless a box tells of them.
    pub(super) fn home(&self) -> Base {
        let is_boxed = |map: Coordinates| {
            map.bounds().iter().zip(map.periods()).all(|([low, high], period)| period.min(high - low).is_finite())
        };
        if self.records.is_empty() || self.coordinates().is_some_and(is_boxed) {
            Base::Start(0)
        } else {
            Base::Equilibrium(0)
        }
    }

    /// The lowest and the highest equilibrium along a variable, or the start.
    fn extent(&self, map: Coordinates, j: usize) -> [f64; 2] {
        let places = (0..self.records.len()).map(|place| self.point(place)[j]);
        places
            .fold(None, |ends: Option<[f64; 2]>, x| Some(ends.map_or([x; 2], |[low, high]| [low.min(x), high.max(x)])))
            .unwrap_or([map.origin()[j]; 2])
    }

    /// How far the box reaches beyond the equilibria, in the coordinates of `map`.
    pub(super) fn reach(&self, map: Coordinates) -> f64 {
        let spread = map
            .scales()
            .iter()
            .enumerate()
            .map(|(j, scale)| {
                let [low, high] = self.extent(map, j);
                (high - low) / scale
            })
            .fold(0.0, f64::max);
        let length =
            self.records.first().map(|first| first.length).or(self.map.map(|(_, length)| length)).unwrap_or(0.0);
        (LENGTHS * length).min(BENDS * self.bend).max(BEYOND * spread)
    }

    /// The distance from the first equilibrium to the nearest evaluation that its linearization misses by half.
    pub(super) fn measure_bend(&self, logbook: &[f64], mut pool: Pool) -> Option<f64> {
        let (first, n) = (self.finds().next()?, self.sizes.n);
        let ([way, field], [along, miss]) = (pool.several(n), pool.several(self.dimension()));
        let gaps = entries(logbook, n).filter_map(|entry| {
            way.iter_mut()
                .enumerate()
                .for_each(|(j, x)| *x = first.coordinates.gap(j, first.shown()[j], entry.point[j]));
            first.coordinates.to_search(way);
            field.copy_from_slice(entry.vector);
            multiply(field, first.coordinates.weights());
            project(along, first.basis(), way);
            project(miss, first.basis(), field);
            let speed = norm(miss);
            accumulate(miss, first.jacobian(), along.len(), along);
            // An evaluation that only polished the equilibrium may be all noise.
            (norm(miss) > 0.5 * speed && norm(way) > SHORT * self.records[0].length).then(|| norm(way))
        });
        gaps.reduce(f64::min)
    }

    pub(super) fn region<'p>(&'p self, pool: &mut Pool<'p>) -> Option<Region<'p>> {
        let (n, m) = (self.sizes.n, self.dimension());
        let map = if let Base::Equilibrium(i) = self.home() { self.stored(i).coordinates } else { self.coordinates()? };
        let (scales, [middle, half]) = (map.scales(), pool.several(n));
        // It takes a look at every equilibrium, which a whole box does not need.
        let reach = core::cell::LazyCell::new(|| self.reach(map));
        for (j, (&[low, high], &period)) in map.bounds().iter().zip(map.periods()).enumerate() {
            let [low, high] = match () {
                () if (high - low).is_finite() => [low, high],
                () if period.is_finite() => [map.windows()[j], map.windows()[j] + period],
                () => {
                    let ([first, last], reach) = (self.extent(map, j), scales[j] * *reach);
                    [low.max(first - reach), high.min(last + reach)]
                }
            };
            (middle[j], half[j]) = (0.5 * (low + high), (0.5 * (high - low)).max(NEGLIGIBLE));
        }
        let mut region = Region { coordinates: map, middle, half, plane: None };
        if let Some(tangents) = map.tangents() {
            let (basis, upper) = (pool.copy(tangents), pool.claim(m * m));
            for column in basis.chunks_exact_mut(n) {
                multiply(column, scales);
                divide(column, half);
            }
            orthonormalize(basis, n, upper, pool.scope());
            let mut pool = pool.scope();
            let (wanted, u) = (pool.copy(region.middle), pool.claim(m));
            region.plane = Some([basis, upper]);
            region.middle.copy_from_slice(map.origin());
            region.to_input(wanted, u, pool);
            region.to_point(u, wanted);
            region.middle.copy_from_slice(wanted);
        }
        Some(region)
    }
}

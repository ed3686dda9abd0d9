//! Whether the data visits a zero, only surrounds it, or lies to one side.

use super::{MOST, Place, Regression};
use crate::numerics::{NEGLIGIBLE, Pool, add_scaled, dot, normalize, surrounds, symmetric_eigen};

/// A row this near has visited the zero, as a fraction of the data's spread.
const TOUCHING: f64 = 0.01;
/// The rows, for each dimension, that tell whether the zero lies in a hole.
const HOLE_ROWS: usize = 20;
/// It does if the nearest is farther than this fraction of the last one's distance. Evenly scattered rows leave such a
/// gap less than once in 10,000 times.
const HOLE: f64 = 0.6;
/// At most this many rows make a hull.
const HULL_ROWS: usize = 400;
/// A ring is closed unless three of these sectors in a row are empty.
const SECTORS: u32 = u32::BITS;
/// A ring is looked for among the window's rows, and among those within these multiples of the nearest one's distance.
const RINGS: [f64; 2] = [2.0, 4.0];

/// With the storage of one polynomial.
pub(super) const SPACE: usize = HULL_ROWS * (MOST + 1) + 2 * MOST + Regression::POLYNOMIAL_LEN;

/// How the data lies around a zero.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Support {
    /// There are rows close by.
    Visited,
    /// It lies in a hole that the rows surround.
    Inferred,
    /// It lies beyond their edge.
    Outside,
}

impl Regression<'_> {
    /// `window` begins with the `count` rows of the zero's fit, and `near` is working space.
    pub fn support(&self, zero: &Place, count: usize, window: &[usize], near: &mut [usize], mut pool: Pool) -> Support {
        let (d, few) = (self.dimension(), (HOLE_ROWS * self.dimension()).min(self.len()));
        self.nearest(zero, &mut near[..few], pool.scope());
        let [first, last] = [0, few - 1].map(|i| self.distance(self.point(near[i]), zero));
        if first < TOUCHING {
            return Support::Visited;
        }
        if first > HOLE * last {
            let mut is_closed = self.is_ring(zero, &window[..count], pool.scope());
            for factor in RINGS {
                let ring = self.index.within(&zero[..d], factor * first, near);
                is_closed = is_closed || self.is_ring(zero, &near[..ring], pool.scope());
            }
            return if is_closed { Support::Inferred } else { Support::Outside };
        }
        let rows =
            window[..count].iter().step_by(count.div_ceil(HULL_ROWS - few.min(HULL_ROWS / 2))).chain(&near[..few]);
        let (len, radius) = (
            rows.clone().count(),
            rows.clone().fold(NEGLIGIBLE, |most, &row| most.max(self.distance(self.point(row), zero))),
        );
        let points = pool.claim(len * d);
        for (i, &row) in rows.enumerate() {
            let offset = self.offset(self.point(row), zero);
            (0..d).for_each(|a| points[a * len + i] = offset[a] / radius);
        }
        if surrounds(points, &[0.0; MOST][..d], pool) { Support::Visited } else { Support::Outside }
    }

    /// Whether rows lie all around the zero, in the plane of their two leading directions.
    fn is_ring(&self, zero: &Place, rows: &[usize], pool: Pool) -> bool {
        let (d, mut axes, mut values) = (self.dimension(), [0.0; MOST * MOST], [0.0; MOST]);
        let directions = rows.iter().map(|&row| {
            let mut direction = self.offset(self.point(row), zero);
            normalize(&mut direction);
            direction
        });
        if d == 1 {
            return [-1.0, 1.0].iter().all(|&side| directions.clone().any(|direction| direction[0] == side));
        }
        for direction in directions.clone() {
            axes.chunks_exact_mut(d)
                .zip(&direction[..d])
                .for_each(|(column, part)| add_scaled(column, *part, &direction));
        }
        symmetric_eigen(&mut axes[..d * d], &mut values[..d], pool);
        let taken = directions.fold(0_u32, |taken, direction| {
            let turns =
                libm::atan2(dot(&axes[d..2 * d], &direction), dot(&axes[..d], &direction)) / core::f64::consts::TAU;
            taken | 1 << (((turns + 1.0) * f64::from(SECTORS)) as u32 % SECTORS)
        });
        taken | taken.rotate_left(1) | taken.rotate_left(2) == u32::MAX
    }
}

//! Ends a leg as soon as it is clear that it leads to a known equilibrium, which then need not be polished and measured
//! again.
//!
//! That is so where the equilibrium's linearization explains the field: Newton's method with its ∇X would lead most of
//! the way there. At any other zero, however close, it would not move at all.

use super::Explorer;
use crate::equilibrium::{Kind, Stored};
use crate::numerics::{Lu, Pool, add_scaled, difference, dot, norm, project};
use crate::search::Position;
use crate::trace::Route;

/// The step may miss by this fraction of the way, or of the length scale if that is less.
const MISS: f64 = 0.25;
/// An orbit must come within this many length scales of a sink, since a connection is a result.
const ORBIT_REACH: f64 = 0.1;
/// An isocline may be cut short this many length scales from a known equilibrium, if it heads there.
const ISOCLINE_REACH: f64 = 2.0;
/// The least cosine between the way and the isocline, and between the way and the equilibrium's tangent space.
const ALIGNED: f64 = 0.9;

impl<const E: usize, const L: usize, B: AsRef<[f64]> + AsMut<[f64]>> Explorer<'_, E, L, B> {
    pub(super) fn destination(&self, here: Position, mut pool: Pool) -> Option<(usize, Stored<'_>)> {
        let (m, [image, way, center]) = (self.dimension(), pool.several(self.sizes.n));
        let mut way_to = |known: &Stored, way: &mut [f64]| {
            image.copy_from_slice(known.point());
            here.coordinates.nearest_image(image, here.point);
            difference(way, image, here.point);
            norm(way)
        };
        let has_same_map = |known: &Stored| {
            known.coordinates.scales() == here.coordinates.scales()
                && known.coordinates.weights() == here.coordinates.weights()
        };
        let mut nearest = (f64::INFINITY.to_bits(), None);
        center.copy_from_slice(here.point);
        here.coordinates.to_user(center);
        self.index.around(center, here.coordinates, &|place| self.point(place), &mut |place| {
            let known = self.stored(place);
            if has_same_map(&known) {
                nearest = nearest.min((way_to(&known, way).to_bits(), Some(place)));
            }
            f64::from_bits(nearest.0)
        });
        let (place, known) = nearest.1.map(|place| (place, self.stored(place)))?;
        let (gap, length) = (way_to(&known, way), self.records[place].length.min(self.bend));
        let is_approaching = match here.route {
            Route::Flow => known.verdict.kind == Kind::Sink && gap <= ORBIT_REACH * length,
            Route::Isocline => gap <= ISOCLINE_REACH * length && dot(way, here.tangent) > ALIGNED * gap,
            Route::Newton => true,
        };
        (is_approaching && known.verdict.regular && m <= crate::numerics::LARGEST_DENSE).then_some(())?;
        let [along, miss] = pool.several(m);
        project(along, known.basis(), way);
        project(miss, known.basis(), here.field);
        Lu::new(pool.copy(known.jacobian()), m, &mut pool).solve(miss);
        add_scaled(miss, 1.0, along);
        (norm(along) >= ALIGNED * gap && norm(miss) <= MISS * gap.min(length)).then_some((place, known))
    }
}

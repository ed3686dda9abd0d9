//! Whether a point lies in the convex hull of others.
//!
//! The method is Gilbert's (1966).

use super::columns::accumulate;
use super::pool::Pool;
use super::vector::{add_scaled, dot, norm};
use crate::thresholds::SLIGHT;

/// Once the rounds are spent, a point this near the hull counts as inside.
const NEARLY_INSIDE: f64 = 2e-2;
/// Beside an edge the iteration is slow. This many rounds tell a point that is a hundredth outside.
const MOST_ROUNDS: u32 = 500;

/// Gilbert's iteration walks to the hull's point nearest to `query`, and stops at the first separating plane.
/// `points` has one column for each coordinate and a radius near 1.
pub(crate) fn surrounds(points: &[f64], query: &[f64], mut pool: Pool) -> bool {
    let count = points.len() / query.len();
    let [nearest, edge] = pool.several(query.len());
    let heights = pool.zeros(count);
    for ((nearest, column), query) in nearest.iter_mut().zip(points.chunks_exact(count)).zip(query) {
        *nearest = column.iter().sum::<f64>() / count as f64 - query;
    }
    for _ in 0..MOST_ROUNDS {
        let gap = norm(nearest);
        if gap <= SLIGHT {
            return true;
        }
        heights.fill(-dot(nearest, query));
        accumulate(heights, points, count, nearest);
        let lowest = (0..count).fold(0, |best, i| if heights[i] < heights[best] { i } else { best });
        if !(heights[lowest] <= SLIGHT * gap) {
            return false;
        }
        for (a, edge) in edge.iter_mut().enumerate() {
            *edge = points[a * count + lowest] - query[a] - nearest[a];
        }
        let fraction = (-dot(nearest, edge) / dot(edge, edge)).clamp(0.0, 1.0);
        add_scaled(nearest, fraction, edge);
    }
    norm(nearest) <= NEARLY_INSIDE
}

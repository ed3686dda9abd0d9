//! The closed box that the bounds make, as the search sees it.

use super::Coordinates;
use crate::numerics::{Pool, add_scaled, combine, dot, is_identity, normalize, remove_span};

impl<'a> Coordinates<'a> {
    /// Low and high for each of the search's coordinates.
    pub fn walls(self) -> impl Iterator<Item = [f64; 2]> + 'a {
        self.bounds().iter().zip(self.scales()).map(|(ends, scale)| ends.map(|end| end / scale))
    }

    /// Whether a point lies within `slack` of the box.
    pub fn contains(self, point: &[f64], slack: f64) -> bool {
        point.iter().zip(self.walls()).all(|(x, [low, high])| (low - slack..=high + slack).contains(x))
    }

    /// Whether a point lies in the box but for rounding, where the field changes over `length`.
    pub fn admits(self, point: &[f64], length: f64) -> bool {
        self.contains(point, ROUNDING * (crate::numerics::norm(point) + length))
    }

    pub fn clamp(self, point: &mut [f64]) {
        point.iter_mut().zip(self.walls()).for_each(|(x, [low, high])| *x = x.clamp(low, high));
    }

    /// Bends a step, given by its components in `basis`, along the walls that it would cross. Returns whether it met a
    /// wall.
    pub fn confine(self, point: &[f64], basis: &[f64], step: &mut [f64], mut pool: Pool) -> bool {
        let (n, m, mut met) = (point.len(), step.len(), false);
        if is_identity(basis, n) {
            for ((step, x), [low, high]) in step.iter_mut().zip(point).zip(self.walls()) {
                let allowed = step.clamp(low - x, high - x);
                (met, *step) = (met || allowed != *step, allowed);
            }
            return met;
        }
        // The wall crossed farthest is made to hold, without disturbing those that hold already.
        let (ambient, [normal, along], held) = (pool.zeros(n), pool.several(m), pool.claim(m * m));
        for count in 0..m {
            combine(ambient, basis, step);
            let excesses = point.iter().zip(&*ambient).zip(self.walls()).map(|((x, step), [low, high])| {
                let excess = step - step.clamp(low - x, high - x);
                if excess.abs() > ROUNDING * (x.abs() + crate::numerics::largest(ambient)) { excess } else { 0.0 }
            });
            let worst = excesses.enumerate().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            let Some((j, excess)) = worst.filter(|(_, excess)| *excess != 0.0) else { break };
            met = true;
            normal.iter_mut().zip(basis[j..].iter().step_by(n)).for_each(|(entry, row)| *entry = *row);
            let (earlier, next) = held[..(count + 1) * m].split_at_mut(count * m);
            next.copy_from_slice(normal);
            remove_span(next, earlier, &mut along[..count], pool.scope());
            if !(normalize(next) > ROUNDING) {
                step.fill(0.0);
                break;
            }
            add_scaled(step, -excess / dot(next, normal), next);
        }
        met
    }
}

/// A step that crosses a wall by less than this fraction of the numbers in play only runs along it.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

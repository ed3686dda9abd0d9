//! The ambient direction in which a leg leaves an equilibrium.

use super::plan::Heading;
use crate::equilibrium::Stored;
use crate::numerics::{Lu, Pool, Random, combine, norm, normalize, scale};

pub(super) fn write(
    origin: &Stored,
    heading: Heading,
    reversed: bool,
    seed: u64,
    direction: &mut [f64],
    mut pool: Pool,
) {
    let (spectrum, m) = (origin.eigenvalues(), origin.dimensions.m);
    let other = pool.zeros(direction.len());
    match heading {
        Heading::Unstable => origin.eigenplane(spectrum.len() - 1, [direction, other], pool),
        Heading::Eigen(rank) => {
            let speed =
                |i: usize| (norm(&[spectrum[i][0] - f64::from(origin.coordinates.traits.is_map), spectrum[i][1]]), i);
            let slower = |i: usize| (0..spectrum.len()).filter(|&j| speed(j) < speed(i)).count();
            origin.eigenplane((0..spectrum.len()).find(|&i| slower(i) == rank).unwrap_or(0), [direction, other], pool);
        }
        Heading::Seeded(stream) => {
            let z = pool.zeros(m);
            Random::new(seed, stream | 1 << 63).direction(z);
            if stream % 2 == 1 && origin.verdict.regular {
                Lu::new(pool.copy(origin.jacobian()), m, &mut pool).solve(z);
            }
            combine(direction, origin.basis(), z);
        }
    }
    normalize(direction);
    scale(direction, if reversed { -1.0 } else { 1.0 });
}

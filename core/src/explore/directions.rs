//! The ambient direction in which a leg leaves an equilibrium.

use super::plan::Heading;
use crate::numerics::{Pool, Qr, Random, add_scaled, combine, norm, normalize, scale};
use crate::trace::Equilibrium;

pub(super) fn write(
    origin: &Equilibrium,
    (heading, reversed): (Heading, bool),
    seed: u64,
    direction: &mut [f64],
    mut pool: Pool,
) {
    let ([_, _, basis, gradient, _], rates) = (origin.parts(), origin.eigenvalues());
    let (m, z) = (rates.len(), pool.zeros(rates.len()));
    match heading {
        Heading::Unstable => eigenvector(gradient, rates[m - 1], 0, z, pool),
        Heading::Eigen(rank) => {
            let slower = |i: usize| (0..m).filter(|&j| (norm(&rates[j]), j) < (norm(&rates[i]), i)).count();
            eigenvector(gradient, rates[(0..m).find(|&i| slower(i) == rank).unwrap_or(0)], rank as u64, z, pool);
        }
        Heading::Seeded(stream) => {
            Random::new(seed, stream | 1 << 63).direction(z);
            if stream % 2 == 1 && origin.verdict.regular {
                Qr::new(pool.copy(gradient), m, norm(gradient), &mut pool).solve(z);
            }
        }
    }
    normalize(z);
    scale(z, if reversed { -1.0 } else { 1.0 });
    combine(direction, basis, z);
}

/// A vector of the eigenspace, by inverse iteration. The two members of a complex pair or of a repeated eigenvalue
/// start from different `stream`s, and so give different vectors of their plane.
fn eigenvector(gradient: &[f64], [real, imaginary]: [f64; 2], stream: u64, z: &mut [f64], mut pool: Pool) {
    let (m, size) = (z.len(), norm(gradient).max(1e-300));
    let shifted = pool.copy(gradient);
    shifted.iter_mut().step_by(m + 1).for_each(|entry| *entry -= real);
    scale(shifted, 1.0 / size);
    let matrix = pool.copy(shifted);
    if imaginary != 0.0 {
        for (j, (column, factors)) in matrix.chunks_exact_mut(m).zip(shifted.chunks_exact(m)).enumerate() {
            combine(column, shifted, factors);
            add_scaled(&mut column[j..=j], imaginary / size, &[imaginary / size]);
        }
    }
    // The shift stays off the eigenvalue, so that the error of ∇X does not choose between equal ones.
    matrix.iter_mut().step_by(m + 1).for_each(|entry| *entry += 1e-7);
    Random::new(0, stream).direction(z);
    let solver = Qr::new(matrix, m, 1.0, &mut pool);
    for _ in 0..3 {
        solver.solve(z);
        normalize(z);
    }
    // The largest entry is made positive, so that the order of legs is easy to follow.
    let largest = z.iter().fold(0.0_f64, |largest, &entry| if entry.abs() > largest.abs() { entry } else { largest });
    scale(z, libm::copysign(1.0, largest));
}

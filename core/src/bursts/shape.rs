//! The shape of a set of particles: what is left once rigid motions do not count, and which distances hardly change.
//!
//! A straight shift along a torsion stretches bonds. So the stiff distances are taken out of a chart, and are restored
//! after each shift.

use crate::numerics::{NEGLIGIBLE, Pool, add_scaled, combine, dot, symmetric_eigen};
use nalgebra::{Matrix3, Matrix4, Quaternion, UnitQuaternion, Vector3};

/// A direction is stiff if a shift by one noise length changes the stiff distances by more than the root of this many
/// of their own spreads. In a peptide the torsions stay below 2, and the bends are above 10.
const STIFF_DIRECTION: f64 = 6.0;
/// Each sweep over the stiff distances about halves their errors.
const SWEEPS: usize = 8;

fn particle(x: &[f64], i: usize) -> Vector3<f64> {
    Vector3::from_column_slice(&x[3 * i..][..3])
}

fn centroid(x: &[f64]) -> Vector3<f64> {
    (0..x.len() / 3).map(|i| particle(x, i)).sum::<Vector3<f64>>() / (x.len() / 3) as f64
}

pub(super) const fn pair_count(n: usize) -> usize {
    (n / 3) * (n / 3).saturating_sub(1) / 2
}

/// The pairs of particles in a state of n numbers.
pub(super) fn pairs(n: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..n / 3).flat_map(|a| (0..a).map(move |b| [a, b]))
}

pub(super) fn separation(x: &[f64], [a, b]: [usize; 2]) -> f64 {
    (particle(x, a) - particle(x, b)).norm()
}

/// Moves and turns `x` to where it is nearest to `target`, by the quaternion of Horn (1987). That never mirrors it.
pub(super) fn superpose(x: &mut [f64], target: &[f64]) {
    let (from, to) = (centroid(x), centroid(target));
    let moment = |i| (particle(x, i) - from) * (particle(target, i) - to).transpose();
    let moments: Matrix3<f64> = (0..x.len() / 3).map(moment).sum();
    let moments = moments / moments.amax().max(NEGLIGIBLE);
    let (trace, twist) = (moments.trace(), moments - moments.transpose());
    let mut form = Matrix4::zeros();
    form.set_column(0, &[trace, twist.m23, twist.m31, twist.m12].into());
    form.fixed_view_mut::<3, 3>(1, 1).copy_from(&(moments + moments.transpose() - Matrix3::identity() * trace));
    symmetric_eigen(form.as_mut_slice(), &mut [0.0; 4], Pool::new(&mut [0.0; 12]));
    let turn = UnitQuaternion::new_unchecked(Quaternion::new(form.m11, form.m21, form.m31, form.m41));
    for i in 0..x.len() / 3 {
        let moved = turn * (particle(x, i) - from) + to;
        x[3 * i..][..3].copy_from_slice(moved.as_slice());
    }
}

/// Gives each pair with a `stiffness` its entry of `lengths`, as SHAKE does (Ryckaert, Ciccotti and Berendsen 1977).
pub(super) fn restore(x: &mut [f64], stiffness: &[f64], lengths: &[f64]) {
    for _ in 0..SWEEPS {
        for (([a, b], _), length) in pairs(x.len()).zip(stiffness).zip(lengths).filter(|((_, stiff), _)| **stiff > 0.0)
        {
            let bond = particle(x, a) - particle(x, b);
            let stretch = 0.5 * (length / bond.norm().max(NEGLIGIBLE) - 1.0);
            add_scaled(&mut x[3 * a..][..3], stretch, bond.as_slice());
            add_scaled(&mut x[3 * b..][..3], -stretch, bond.as_slice());
        }
    }
}

pub(super) const fn softening_space(n: usize) -> usize {
    n * n + 5 * n
}

/// Takes from a covariance the directions in which the stiff distances of the structure `x` change.
pub(super) fn soften(covariance: &mut [f64], x: &[f64], stiffness: &[f64], pool: Pool) {
    let n = x.len();
    let mut pool = pool.within(softening_space(n));
    let (springs, [values, image]) = (pool.zeros(n * n), pool.several(n));
    for ([a, b], stiffness) in pairs(n).zip(stiffness) {
        let bond = (particle(x, a) - particle(x, b)) / separation(x, [a, b]).max(NEGLIGIBLE);
        for (row, column, sign) in [(a, a, 1.0), (a, b, -1.0), (b, a, -1.0), (b, b, 1.0)] {
            for (k, part) in bond.iter().enumerate() {
                let entries = &mut springs[(3 * column + k) * n + 3 * row..][..3];
                add_scaled(entries, sign * stiffness * part, bond.as_slice());
            }
        }
    }
    symmetric_eigen(springs, values, pool);
    for (direction, _) in springs.chunks_exact(n).zip(&*values).filter(|(_, value)| **value > STIFF_DIRECTION) {
        // (I − uuᵀ) C (I − uuᵀ) = C − uwᵀ − wuᵀ, where w = Cu − u uᵀCu / 2.
        combine(image, covariance, direction);
        add_scaled(image, -0.5 * dot(image, direction), direction);
        for (j, column) in covariance.chunks_exact_mut(n).enumerate() {
            add_scaled(column, -image[j], direction);
            add_scaled(column, -direction[j], image);
        }
    }
}

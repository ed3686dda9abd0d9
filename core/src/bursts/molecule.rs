//! The shape of a set of particles, in the coordinates of a Z-matrix: bond lengths, angles and torsions.
//!
//! Rigid motions do not change them, a mirror image has others, and a straight shift in them turns a torsion without
//! stretching a bond. Lengths enter by their logarithms, so all are pure numbers, and the wide ones are the soft ones.

use crate::numerics::{NEGLIGIBLE, Pool, add_scaled, largest, scale, symmetric_eigen};
use crate::thresholds::SIX_DIGITS;
use core::f64::consts::TAU;
use nalgebra::{Matrix3, Matrix4, Quaternion, UnitQuaternion, Vector3};

/// Three particles with a smaller sine of their angle are too nearly in line to fix a plane.
const IN_LINE: f64 = 0.3;

type Point = Vector3<f64>;

fn particle(x: &[f64], i: usize) -> Point {
    Point::from_column_slice(&x[3 * i..][..3])
}

fn centroid(x: &[f64]) -> Point {
    (0..x.len() / 3).map(|i| particle(x, i)).sum::<Point>() / (x.len() / 3) as f64
}

fn direction(vector: Point) -> Point {
    vector / vector.norm().max(NEGLIGIBLE)
}

/// Moves and turns `x` to where it is nearest to `target`, by the quaternion of Horn (1987). That never mirrors it.
fn superpose(x: &mut [f64], target: &[f64]) {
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

/// A shape has three numbers for each row: the logarithm of a length, an angle and a dihedral angle. The first rows have
/// too few particles before them, and so six of these numbers are always 0.
#[derive(Clone, Copy)]
pub(super) struct Molecule<'a> {
    /// For each row: its particle, the one that it is bonded to, one that gives the axis, and one that gives the plane.
    rows: &'a [[f64; 4]],
    /// Structures are shown laid over this one.
    pose: &'a [f64],
}

impl<'a> Molecule<'a> {
    pub const fn len(n: usize) -> usize {
        4 * (n / 3) + n
    }

    pub fn stored(numbers: &'a [f64]) -> Self {
        let (rows, pose) = numbers.split_at(numbers.len() / 7 * 4);
        Self { rows: rows.as_chunks().0, pose }
    }

    /// Takes as bonds the shortest tree that joins the particles of a structure. False if two are in one place.
    pub fn store(x: &[f64], numbers: &mut [f64]) -> bool {
        let (count, (rows, pose)) = (x.len() / 3, numbers.split_at_mut(x.len() / 3 * 4));
        pose.copy_from_slice(x);
        let (rows, middle) = (rows.as_chunks_mut::<4>().0, centroid(x));
        let gap = |a: usize, b: usize| (particle(x, a) - particle(x, b)).norm();
        let remoteness = |i: usize| (particle(x, i) - middle).norm();
        let end = (0..count).fold(0, |best, i| if remoteness(i) > remoteness(best) { i } else { best });
        // Until its turn, each row holds a particle and the nearest of those that are placed (Prim).
        rows.iter_mut().enumerate().for_each(|(i, row)| *row = [i as f64, end as f64, end as f64, end as f64]);
        rows.swap(0, end);
        for k in 1..count {
            let length = |row: &[f64; 4]| gap(row[0] as usize, row[1] as usize);
            let next = (k..count).fold(k, |best, j| if length(&rows[j]) < length(&rows[best]) { j } else { best });
            rows.swap(k, next);
            let (placed, [row, waiting @ ..]) = rows.split_at_mut(k) else { return false };
            let [own, bonded] = [row[0], row[1]].map(|i| i as usize);
            waiting
                .iter_mut()
                .filter(|other| gap(other[0] as usize, own) < length(other))
                .for_each(|other| other[1] = row[0]);
            let are_bonded = |a: usize, b: usize| {
                placed.iter().any(|row| [[a, b], [b, a]].contains(&[row[0] as usize, row[1] as usize]))
            };
            let are_in_line = |a: usize, b: usize| {
                let [u, v] = [a, b].map(|i| direction(particle(x, i) - particle(x, bonded)));
                u.cross(&v).norm() < IN_LINE
            };
            let others = || placed.iter().map(|row| row[0] as usize).filter(|&i| i != bonded);
            let axis = others().min_by_key(|&i| (are_in_line(own, i), !are_bonded(i, bonded))).unwrap_or(bonded);
            // A branch is placed against its sibling, so that one torsion turns them all.
            let rank = |&i: &usize| (are_in_line(axis, i), !are_bonded(i, bonded), !are_bonded(i, axis));
            let plane = others().filter(|&i| i != axis).min_by_key(rank).unwrap_or(bonded);
            (row[2], row[3]) = (axis as f64, plane as f64);
        }
        rows[1..].iter().all(|row| gap(row[0] as usize, row[1] as usize) > SIX_DIGITS * remoteness(end))
    }

    fn chains(self) -> impl Iterator<Item = [usize; 4]> + Clone {
        self.rows.iter().map(|row| row.map(|i| i as usize))
    }

    /// Along the axis of a row, across it in the row's plane, and normal to that.
    fn directions(x: &[f64], k: usize, [_, bonded, axis, plane]: [usize; 4]) -> [Point; 3] {
        if k < 3 {
            return [-Point::x(), Point::y(), Point::z()];
        }
        let along = direction(particle(x, axis) - particle(x, bonded));
        let normal = along.cross(&(particle(x, plane) - particle(x, bonded)));
        // Where all particles so far are in line, any plane will do.
        let normal = direction(if normal.amax() > 0.0 { normal } else { along.cross(&Point::new(1.0, 2.0, 3.0)) });
        [along, normal.cross(&along), normal]
    }

    /// The period of one of a shape's numbers.
    pub fn period(index: usize) -> f64 {
        if index % 3 == 2 && index > 8 { TAU } else { f64::INFINITY }
    }

    /// Which of a shape's numbers turn one side of a bond against the other.
    pub fn torsions(self) -> impl Iterator<Item = usize> + Clone {
        let is_sibling = move |[_, bonded, _, plane]: [usize; 4]| self.chains().any(|row| row[..2] == [plane, bonded]);
        self.chains().enumerate().skip(3).filter(move |&(_, chain)| !is_sibling(chain)).map(|(k, _)| 3 * k + 2)
    }

    /// Writes the shape of a structure.
    pub fn measure(self, x: &[f64], shape: &mut [f64]) {
        shape.fill(0.0);
        for ((k, chain @ [own, bonded, axis, _]), out) in
            self.chains().enumerate().zip(shape.chunks_exact_mut(3)).skip(1)
        {
            let (bond, along) = (particle(x, own) - particle(x, bonded), particle(x, axis) - particle(x, bonded));
            let [_, across, normal] = Self::directions(x, k, chain);
            out[0] = libm::log(bond.norm().max(NEGLIGIBLE));
            out[1] = if k > 1 {
                libm::atan2(bond.cross(&direction(along)).norm(), bond.dot(&direction(along)))
            } else {
                0.0
            };
            out[2] = if k > 2 { libm::atan2(bond.dot(&normal), bond.dot(&across)) } else { 0.0 };
        }
    }

    /// Writes the structure of a shape.
    pub fn build(self, shape: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        for ((k, chain @ [own, bonded, axis, _]), row) in self.chains().enumerate().zip(shape.chunks_exact(3)).skip(1) {
            let [mut along, across, normal] = Self::directions(x, k, chain);
            if k == 2 {
                along = direction(particle(x, axis) - particle(x, bonded));
            }
            let ((sine, cosine), (out_of_plane, in_plane)) = (libm::sincos(row[1]), libm::sincos(row[2]));
            let bond = (along * cosine + (across * in_plane + normal * out_of_plane) * sine) * libm::exp(row[0]);
            let place = particle(x, bonded) + bond;
            x[3 * own..][..3].copy_from_slice(place.as_slice());
        }
        superpose(x, self.pose);
    }

    /// Replaces a change of a shape by the motion of its structure. It works in 3n numbers.
    pub fn push(self, shape: &[f64], change: &mut [f64], mut pool: Pool) {
        let ([moved, before, after], size) = (pool.several(shape.len()), largest(change).max(NEGLIGIBLE));
        moved.copy_from_slice(shape);
        add_scaled(moved, SIX_DIGITS / size, change);
        self.build(shape, before);
        Molecule { pose: before, ..self }.build(moved, after);
        change.iter_mut().enumerate().for_each(|(i, part)| *part = (after[i] - before[i]) * size / SIX_DIGITS);
    }

    /// Replaces a motion of the pose by the direction in which it changes the shape. It works in 2n numbers.
    pub fn pull(self, motion: &mut [f64], mut pool: Pool) {
        let (moved, before) = (pool.copy(self.pose), pool.claim(motion.len()));
        let size = (particle(self.pose, self.rows[0][0] as usize) - centroid(self.pose)).norm();
        add_scaled(moved, SIX_DIGITS * size / largest(motion).max(NEGLIGIBLE), motion);
        self.measure(self.pose, before);
        self.measure(moved, motion);
        (0..motion.len()).for_each(|i| motion[i] = libm::remainder(motion[i] - before[i], TAU));
        scale(motion, 1.0 / SIX_DIGITS);
    }

    /// Replaces a shape and its errors by those of the structure. It works in 5n numbers.
    pub fn show(self, point: &mut [f64], errors: &mut [f64], mut pool: Pool) {
        let (sums, motion) = (pool.zeros(point.len()), pool.claim(point.len()));
        for (j, &error) in errors.iter().enumerate().filter(|(_, error)| **error > 0.0) {
            motion.fill(0.0);
            motion[j] = error;
            self.push(point, motion, pool.scope());
            sums.iter_mut().zip(&*motion).for_each(|(sum, part)| *sum += part.abs());
        }
        errors.copy_from_slice(sums);
        self.build(pool.copy(point), point);
    }
}

//! The frame in which an i-PI client gets the atoms.
//!
//! The protocol has a whole cell, upper-triangular with a positive diagonal, and no word for what is periodic. LAMMPS
//! reads only that triangle, centres its box on the origin, and loses atoms that lie several cells away.

use crate::input::Atoms;
use staycourse_core::nalgebra::{Matrix3, Vector3};

/// A vector that is not given leaves this many ångström between images.
const VACUUM: f64 = 30.0;
/// Images that are nearer than this many ångström along an open direction are within the cutoff of most potentials.
const LEAST_GAP: f64 = 6.0;
/// A vector is independent of others if more than this fraction of it is, as for the lattice of a molecule.
const INDEPENDENT: f64 = 1e-3;
/// An atom is sent as its image if it lies more than this many cells from the origin's. Nearer ones stay, so that a
/// molecule across a wall stays whole.
const FAR: f64 = 0.5;

type Vector = Vector3<f64>;

pub struct Frame {
    /// The lattice vectors that are sent, as columns.
    pub cell: Matrix3<f64>,
    /// From the user's axes to the client's, unless they are the same. It is never a mirror.
    turn: Option<Matrix3<f64>>,
    /// What is added to each atom's position first.
    shifts: Vec<Vector>,
    /// Whether a vector that was given is too short to keep open ends apart.
    pub is_lengthened: bool,
}

fn length(vector: &Vector) -> f64 {
    vector.dot(vector).sqrt()
}

/// The part of a vector across some orthonormal ones.
fn across(vector: Vector, basis: &[Vector]) -> Vector {
    basis.iter().fold(vector, |rest, unit| rest - unit * unit.dot(&rest))
}

fn unit(vector: Vector) -> Vector {
    vector / length(&vector)
}

/// Three independent vectors, and which were made up. Those have length 1 and stand across the others.
fn completed(atoms: &Atoms) -> ([Vector; 3], [bool; 3]) {
    let (mut vectors, mut is_made, mut basis, mut order) =
        (atoms.cell.map(Vector::from), [false; 3], vec![], [0, 1, 2]);
    order.sort_by_key(|&axis| !atoms.periodic[axis]);
    for axis in order {
        let rest = across(vectors[axis], &basis);
        is_made[axis] = !atoms.periodic[axis] && length(&rest) <= INDEPENDENT * length(&vectors[axis]);
        basis.extend((!is_made[axis]).then(|| unit(rest)));
    }
    for axis in (0..3).filter(|&axis| is_made[axis]) {
        let choices = [1, 2, 0].map(|next| across(Vector::ith((axis + next) % 3, 1.0), &basis));
        vectors[axis] = unit(choices.into_iter().max_by(|a, b| length(a).total_cmp(&length(b))).unwrap_or_default());
        basis.push(vectors[axis]);
    }
    (vectors, is_made)
}

/// Its product with a position is the coordinate along this vector, in cells.
fn dual(vectors: &[Vector; 3], axis: usize) -> Vector {
    let normal = vectors[(axis + 1) % 3].cross(&vectors[(axis + 2) % 3]);
    normal / normal.dot(&vectors[axis])
}

impl Frame {
    pub fn new(atoms: &Atoms) -> Self {
        let ((mut vectors, is_made), mut is_lengthened) = (completed(atoms), false);
        let positions: Vec<Vector> = atoms.positions.chunks_exact(3).map(Vector::from_column_slice).collect();
        let mut shifts = vec![Vector::zeros(); positions.len()];
        if vectors[0].cross(&vectors[1]).dot(&vectors[2]) < 0.0 {
            // The opposite of a vector spans the same lattice, whereas a mirror would swap the enantiomers.
            let axis = (0..3).max_by_key(|&axis| (is_made[axis], atoms.periodic[axis])).unwrap_or_default();
            vectors[axis] = -vectors[axis];
            shifts.fill(if is_made[axis] { Vector::zeros() } else { vectors[axis] });
        }
        for axis in 0..3 {
            let (vector, dual) = (vectors[axis], dual(&vectors, axis));
            let places: Vec<f64> = positions.iter().zip(&shifts).map(|(x, shift)| dual.dot(&(x + shift))).collect();
            let [low, high] = [f64::min, f64::max].map(|pick| places.iter().copied().reduce(pick).unwrap_or_default());
            let (middle, height) = (0.5 * (low + high), 1.0 / length(&dual));
            let is_near = |place: f64| (-FAR..=1.0 + FAR).contains(&place);
            let mut whole = if is_near(low) && is_near(high) { 0.0 } else { -middle.floor() };
            if !atoms.periodic[axis] && (is_made[axis] || (1.0 - (high - low)) * height < LEAST_GAP) {
                let stretch = high - low + VACUUM / height;
                (vectors[axis], is_lengthened) = (vector * stretch, is_lengthened || !is_made[axis]);
                whole = if middle.abs() * height < 0.5 * (VACUUM - LEAST_GAP) { 0.0 } else { -middle };
            }
            for (shift, place) in shifts.iter_mut().zip(places) {
                let own = if atoms.periodic[axis] && !is_near(place + whole) { -(place + whole).floor() } else { 0.0 };
                *shift += vector * (whole + own);
            }
        }
        let cell = Matrix3::from_columns(&vectors);
        if cell == cell.upper_triangle() && cell.diagonal().iter().all(|&entry| entry > 0.0) {
            return Self { cell, turn: None, shifts, is_lengthened };
        }
        let x = unit(vectors[0]);
        let y = unit(across(vectors[1], &[x]));
        let turn = Matrix3::from_columns(&[x, y, x.cross(&y)]).transpose();
        Self { cell: (turn * cell).upper_triangle(), turn: Some(turn), shifts, is_lengthened }
    }

    pub fn is_turned(&self) -> bool {
        self.turn.is_some()
    }

    /// The user's positions as the client gets them.
    pub fn positions(&self, positions: &[f64]) -> Vec<f64> {
        let shifted =
            positions.chunks_exact(3).zip(&self.shifts).map(|(x, shift)| Vector::from_column_slice(x) + shift);
        shifted.flat_map(|x| <[f64; 3]>::from(self.turn.map_or(x, |turn| turn * x))).collect()
    }

    /// The client's forces along the user's axes.
    pub fn forces(&self, forces: &[f64]) -> Vec<f64> {
        let forces = forces.chunks_exact(3).map(Vector::from_column_slice);
        forces.flat_map(|force| <[f64; 3]>::from(self.turn.map_or(force, |turn| turn.tr_mul(&force)))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::Generator;
    use approx::assert_relative_eq;

    #[test]
    fn any_cell_is_sent_upright_with_its_lattice_its_handedness_and_its_work() {
        let mut generator = Generator::new(0);
        for case in 0..512 {
            let periodic = [0, 1, 2].map(|axis| case >> axis & 1 == 1);
            let is_given = [0, 1, 2].map(|axis| periodic[axis] || case >> (3 + axis) & 1 == 1);
            let cell = is_given.map(|given| [0; 3].map(|_| 20.0 * generator.signed() * f64::from(given)));
            let [positions, step, forces] =
                [0; 3].map(|_| (0..12).map(|_| 30.0 * generator.signed()).collect::<Vec<_>>());
            let frame = Frame::new(&Atoms { positions: positions.clone(), cell, periodic, ..Atoms::default() });
            assert!(frame.cell == frame.cell.upper_triangle() && frame.cell.diagonal().min() > 0.0);
            let (turn, inverse) = (frame.turn.unwrap_or(Matrix3::identity()), frame.cell.try_inverse().unwrap());
            assert_relative_eq!(turn.determinant(), 1.0, epsilon = 1e-12);
            for axis in (0..3).filter(|&axis| periodic[axis]) {
                assert_relative_eq!(
                    (inverse * turn * Vector::from(cell[axis])).abs(),
                    Vector::ith(axis, 1.0),
                    epsilon = 1e-8
                );
            }
            let (sent, atom) =
                (frame.positions(&positions), |x: &[f64], i: usize| Vector::from_column_slice(&x[3 * i..][..3]));
            for i in 1..4 {
                let slip =
                    inverse * (atom(&sent, i) - atom(&sent, 0) - turn * (atom(&positions, i) - atom(&positions, 0)));
                let cells = Vector::from_fn(|axis, _| slip[axis].round() * f64::from(periodic[axis]));
                assert_relative_eq!(slip, cells, epsilon = 1e-6);
                assert!((inverse * atom(&sent, i)).abs().max() <= 2.0);
            }
            let moved: Vec<f64> = positions.iter().zip(&step).map(|(x, step)| x + step).collect();
            let seen = crate::algebra::difference(&frame.positions(&moved), &sent);
            assert_relative_eq!(
                crate::algebra::dot(&seen, &forces),
                crate::algebra::dot(&step, &frame.forces(&forces)),
                epsilon = 1e-6
            );
        }
    }
}

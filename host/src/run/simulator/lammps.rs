//! LAMMPS keeps the kind of box and the atoms of its own input, and says nothing if they do not fit what it is sent.

use super::cell::Frame;
use crate::failure::{Failure, Outcome, say};
use crate::input::Atoms;
use staycourse_core::nalgebra::Vector3;

/// In ångström. A smaller tilt is the rounding of a file, and changes no force by what a search would notice.
const TILT: f64 = 1e-5;
/// Forces at equivalent geometries agree within this many eV/Å, and this fraction of themselves, even in single precision.
const SAME: f64 = 1e-3;

/// It alone among the clients fills only the upper triangle of the virial. Without atoms it answers with zeros.
pub fn has_written(energy: f64, forces: &[f64], virial: &[f64]) -> bool {
    let is_empty = energy == 0.0 && forces.iter().all(|&force| force == 0.0);
    [3, 6, 7].iter().all(|&i| virial[i] == 0.0) && (is_empty || [1, 2, 5].iter().any(|&i| virial[i] != 0.0))
}

/// Checks its `forces` at `sent`, with one more call for each tilted vector.
pub fn check(
    atoms: &Atoms,
    frame: &Frame,
    [sent, forces]: [&[f64]; 2],
    mut ask: impl FnMut(&[f64]) -> Outcome<Vec<f64>>,
) -> Outcome<()> {
    let inverse = frame.cell.try_inverse().unwrap_or_default();
    let places: Vec<Vector3<f64>> = sent.chunks_exact(3).map(|x| inverse * Vector3::from_column_slice(x)).collect();
    let is_idle = |atom: usize| forces[3 * atom..][..3] == [0.0; 3];
    let is_free = |atom: &usize| !atoms.fixed.contains(atom);
    let fault = |cause: &str| Err(Failure::Simulator(cause.into()));
    for axis in 0..3 {
        let vector = frame.cell.column(axis);
        if !atoms.periodic[axis] {
            // Its box is centred on the origin.
            let beyond = || (0..places.len()).filter(|&atom| places[atom][axis].abs() > 0.5);
            if beyond().all(is_idle) && beyond().any(|atom| is_free(&atom)) {
                return fault(
                    "some atoms feel no force, as when LAMMPS loses them at a wall; give it `boundary p p p`",
                );
            }
        } else if vector.iter().take(axis).any(|tilt| tilt.abs() > TILT) {
            let mut moved = sent.to_vec();
            moved.iter_mut().zip(&vector).for_each(|(x, part)| *x -= places[0][axis].signum() * part);
            if ask(&moved)?.iter().zip(forces).any(|(a, b)| (a - b).abs() > SAME * (1.0 + b.abs())) {
                return fault(
                    "its forces are not periodic, as when LAMMPS ignores the tilts of the cell; give it `change_box all triclinic`",
                );
            }
        }
    }
    if let Some(atom) = (0..places.len()).filter(is_free).find(|&atom| is_idle(atom)) {
        say(format_args!(
            "warning: atom {} feels no force at all; if LAMMPS has fewer atoms than the start, the result is wrong",
            atom + 1
        ));
    }
    Ok(())
}

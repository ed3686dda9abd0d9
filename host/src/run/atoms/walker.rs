//! The core's optimizer with storage of its own, and the curvatures at its end.

use super::field::{self, Sample};
use crate::algebra::{accumulate, dot, norm, project};
use crate::input::LARGEST;
use crate::problem::Molecule;
use staycourse_core::internals::{Goal, Optimizer, Primitive, Spectrum, Workspace};

/// Central differences move the atoms by this many ångström: far above the noise of a converged force, and far below
/// the anharmonicity of a bond.
const DISPLACEMENT: f64 = 0.004;
/// The wavenumber in cm⁻¹ of a curvature of 1 eV per Å² and dalton.
const WAVENUMBER: f64 = 521.470_9;
/// A curvature has no sure sign within this many times the Hessian's asymmetry, or the force that is left per ångström.
const SURE: f64 = 2.0;
/// A net force or torque is looked into once it is in the way at this many geometries in a row. Noise seldom is.
const HINDERED: usize = 3;

/// A search for a minimum or a saddle of atoms, whose caller computes the forces. All vectors are the free atoms'.
pub struct Walker {
    optimizer: Optimizer,
    memory: Vec<f64>,
    numbers: Vec<f64>,
    primitives: Vec<Primitive>,
    /// The last geometries in a row at which a net force or torque was in the way.
    hindered: usize,
    /// The geometry whose forces it wants.
    pub next: Vec<f64>,
}

/// What is known of the Hessian at a geometry.
#[derive(Clone)]
pub struct Curvatures {
    /// Whether they come from differences in every direction, and else from the search's fit.
    pub is_measured: bool,
    /// In eV/Å², rising. Of a fit, only the negative ones, or else the lowest.
    pub values: Vec<f64>,
    /// The unit displacement of each.
    pub modes: Vec<Vec<f64>>,
    /// The same number of wavenumbers in cm⁻¹. Imaginary ones are negative.
    pub frequencies: Vec<f64>,
    /// How many are surely negative.
    pub unstable: usize,
    /// Whether the sign of some is in doubt.
    pub is_degenerate: bool,
    /// The length of Newton's step.
    pub distance: f64,
}

/// The largest force on an atom.
pub(super) fn largest(forces: &[f64]) -> f64 {
    forces.chunks_exact(3).map(norm).fold(0.0, f64::max)
}

/// Takes from forces what the constraints bear and any drift, and returns the largest that is left. `None` if any is
/// not finite.
pub fn along_constraints(molecule: &Molecule, x: &[f64], forces: &mut [f64]) -> Option<f64> {
    let structure = molecule.structure();
    forces.iter().all(|force| force.abs() <= LARGEST).then(|| {
        field::remove_drift(molecule, x, forces);
        structure.along_constraints(x, forces, &mut vec![0.0; structure.spectrum_space(0)])
    })
}

impl Curvatures {
    fn new(
        molecule: &Molecule,
        x: &[f64],
        forces: &[f64],
        [basis, hessian]: [&[f64]; 2],
        is_measured: bool,
    ) -> Option<Self> {
        let (structure, count) = (molecule.structure(), basis.len() / x.len());
        let (spectrum, mut space) =
            (Spectrum { structure, x, basis, hessian }, vec![0.0; structure.spectrum_space(count)]);
        let (mut values, mut squares, mut modes) = (vec![0.0; count], vec![0.0; count], vec![0.0; basis.len()]);
        (count > 0).then_some(())?;
        spectrum.modes(&molecule.masses(), &mut squares, &mut modes, &mut space)?;
        let asymmetry = spectrum.modes(&vec![1.0; x.len()], &mut values, &mut modes, &mut space)?;
        let doubt = if is_measured { SURE * asymmetry.max(norm(forces) / x.len() as f64) } else { 0.0 };
        let unstable = values.iter().filter(|&&value| value < -doubt).count();
        let steps: Vec<f64> = modes
            .chunks_exact(x.len())
            .zip(&values)
            .map(|(mode, value)| dot(mode, forces) / value.abs().max(doubt).max(f64::EPSILON))
            .collect();
        let kept = if is_measured { count } else { unstable.max(1) };
        Some(Self {
            is_measured,
            is_degenerate: values.iter().any(|value| value.abs() <= doubt),
            values: values[..kept].to_vec(),
            modes: modes.chunks_exact(x.len()).take(kept).map(<[f64]>::to_vec).collect(),
            frequencies: squares[..kept]
                .iter()
                .map(|square| (WAVENUMBER * square.abs().sqrt()).copysign(*square))
                .collect(),
            unstable,
            distance: norm(&steps),
        })
    }

    /// By two force calls for each way in which the shape can change. `None` if one of them gives no forces.
    pub fn measure<E>(
        molecule: &Molecule,
        x: &[f64],
        forces: &[f64],
        mut forces_at: impl FnMut(&[f64]) -> Result<Option<Vec<f64>>, E>,
    ) -> Result<Option<Self>, E> {
        let (structure, mut basis) = (molecule.structure(), vec![0.0; x.len() * x.len()]);
        let count = structure.tangents(x, &mut basis, &mut vec![0.0; structure.spectrum_space(x.len())]);
        let (basis, mut hessian, mut slopes) = (&basis[..count * x.len()], vec![0.0; count * count], vec![0.0; count]);
        for (direction, column) in basis.chunks_exact(x.len()).zip(hessian.chunks_exact_mut(count.max(1))) {
            for step in [DISPLACEMENT, -DISPLACEMENT] {
                let mut moved = x.to_vec();
                accumulate(&mut moved, direction, &[step]);
                structure.restore_bonds(&mut moved);
                let Some(mut forces) = forces_at(&moved)? else { return Ok(None) };
                let Some(_) = along_constraints(molecule, &moved, &mut forces) else { return Ok(None) };
                project(&mut slopes, basis, &forces);
                accumulate(column, &slopes, &[-0.5 / step]);
            }
        }
        Ok(Self::new(molecule, x, forces, [basis, &hessian], true))
    }
}

impl Walker {
    /// With a `direction`, a search for a saddle first climbs along that.
    pub fn new(molecule: &Molecule, start: Vec<f64>, seeks_saddle: bool, direction: Option<&[f64]>) -> Self {
        let [memory, numbers, primitives] = Workspace::lens(&molecule.structure());
        let (mut memory, goal) = (vec![0.0; memory], if seeks_saddle { Goal::Saddle } else { Goal::Minimum });
        let optimizer = Optimizer::new(&molecule.structure(), goal, direction, &mut memory);
        Self {
            optimizer,
            memory,
            numbers: vec![0.0; numbers],
            primitives: vec![Primitive::default(); primitives],
            hindered: 0,
            next: start,
        }
    }

    /// Takes the energy and the forces along the constraints at `x`. False if there is no way on.
    pub fn tell(&mut self, molecule: &Molecule, x: &[f64], energy: f64, forces: &[f64]) -> bool {
        let space =
            Workspace { memory: &mut self.memory, numbers: &mut self.numbers, primitives: &mut self.primitives };
        self.optimizer.tell(&molecule.structure(), x, energy, forces, space, &mut self.next).is_some()
    }

    /// Whether it is time for a [`Survey`](super::Survey). It is asked once for each geometry.
    pub fn is_hindered(&mut self, molecule: &Molecule, at: &Sample, tolerance: f64) -> bool {
        self.hindered = if field::is_in_the_way(molecule, at, tolerance) { self.hindered % HINDERED + 1 } else { 0 };
        self.hindered == HINDERED
    }

    /// From now on no atom moves farther than this in one step.
    pub fn limit_steps(&mut self, longest: f64) {
        self.optimizer.limit_steps(longest);
    }

    /// Whether it still climbs along its direction.
    pub fn is_climbing(&self) -> bool {
        self.optimizer.is_climbing()
    }

    /// Whether the fit at the last geometry has the curvatures that are sought.
    pub fn has_index(&self) -> bool {
        self.optimizer.has_index()
    }

    /// Says that there were no forces at the next geometry. False if that was the first.
    pub fn step_back(&mut self, molecule: &Molecule) -> bool {
        self.optimizer.step_back(&molecule.structure(), &mut self.memory, &mut self.next)
    }

    /// What the fit at the last geometry says.
    pub fn estimate(&mut self, molecule: &Molecule, x: &[f64], forces: &[f64]) -> Option<Curvatures> {
        Curvatures::new(molecule, x, forces, self.optimizer.model(&molecule.structure(), &mut self.memory), false)
    }
}

/// For each bond that has torsions at a geometry, the displacement that turns about it.
pub(super) fn turns(molecule: &Molecule, x: &[f64]) -> Vec<Vec<f64>> {
    let (structure, mut turns) = (molecule.structure(), Vec::new());
    let [_, numbers, primitives] = Workspace::lens(&structure);
    let (numbers, primitives) = (&mut vec![0.0; numbers], &mut vec![Primitive::default(); primitives]);
    Optimizer::turns(&structure, x, Workspace { memory: &mut [], numbers, primitives }, |turn| {
        turns.push(turn.to_vec())
    });
    turns
}

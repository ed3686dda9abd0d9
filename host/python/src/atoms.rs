//! A search on atoms that Python steps.

use crate::job::guarded;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use staycourse_host::{Atoms, Curvatures, Molecule, Walker, along_constraints};

/// The attributes of `staycourse.ase._Given`.
#[derive(FromPyObject)]
pub struct GivenAtoms {
    numbers: Vec<usize>,
    positions: Vec<f64>,
    masses: Vec<f64>,
    cell: [[f64; 3]; 3],
    periodic: [bool; 3],
    fixed: Vec<usize>,
    planes: Vec<(usize, [f64; 3])>,
    bonds: Vec<[usize; 2]>,
}

impl From<GivenAtoms> for Atoms {
    fn from(GivenAtoms { numbers, positions, masses, cell, periodic, fixed, planes, bonds }: GivenAtoms) -> Self {
        Self { numbers, positions, masses, cell, periodic, fixed, planes, bonds, info: Vec::new() }
    }
}

/// The unstable directions, the frequencies, and the two softest displacements.
type Described = (usize, Vec<f64>, Vec<Vec<f64>>);

#[pyclass(module = "staycourse._native")]
pub struct Search {
    molecule: Molecule,
    walker: Walker,
    /// The last geometry that it was told of, and the forces there.
    last: [Vec<f64>; 2],
}

impl Search {
    fn gather(&self, all: &[f64]) -> PyResult<Vec<f64>> {
        let is_whole = all.len() == self.molecule.coordinates();
        is_whole
            .then(|| self.molecule.gather(all))
            .ok_or_else(|| PyValueError::new_err("the number of atoms has changed"))
    }

    fn describe(&self, curvatures: Curvatures) -> Described {
        (
            curvatures.unstable,
            curvatures.frequencies,
            curvatures.modes.iter().take(2).map(|mode| self.molecule.displacement(mode)).collect(),
        )
    }
}

#[pymethods]
impl Search {
    #[new]
    fn new(atoms: GivenAtoms, seeks_saddle: bool, direction: Option<Vec<f64>>) -> PyResult<Self> {
        let positions = atoms.positions.clone();
        let molecule = Molecule::new(atoms.into()).map_err(PyValueError::new_err)?;
        let direction = direction.map(|direction| molecule.direction(&direction)).transpose();
        let direction = direction.map_err(|cause| PyValueError::new_err(format!("direction: {cause}")))?;
        let walker = Walker::new(&molecule, molecule.gather(&positions), seeks_saddle, direction.as_deref());
        Ok(Self { molecule, walker, last: Default::default() })
    }

    /// Returns whether the fit there has the curvatures that are sought.
    fn tell(&mut self, py: Python, positions: Vec<f64>, energy: f64, forces: Vec<f64>) -> PyResult<bool> {
        let (x, mut forces) = (self.gather(&positions)?, self.gather(&forces)?);
        along_constraints(&self.molecule, &x, &mut forces)
            .filter(|_| energy.is_finite())
            .ok_or_else(|| PyValueError::new_err("the forces are not finite"))?;
        if !guarded(py, || self.walker.tell(&self.molecule, &x, energy, &forces))? {
            return Err(PyRuntimeError::new_err(
                "there is no way on: no atom can move against another, or two coincide",
            ));
        }
        self.last = [x, forces];
        Ok(self.walker.has_index())
    }

    fn next(&self) -> Vec<f64> {
        self.molecule.positions(&self.walker.next)
    }

    fn step_back(&mut self) -> bool {
        self.walker.step_back(&self.molecule)
    }

    fn estimate(&mut self) -> Option<Described> {
        let [x, forces] = &self.last;
        (!x.is_empty())
            .then(|| self.walker.estimate(&self.molecule, x, forces))?
            .map(|curvatures| self.describe(curvatures))
    }

    fn measure(&self, forces_at: &Bound<PyAny>) -> PyResult<Option<Described>> {
        let [x, forces] = &self.last;
        let ask =
            |x: &[f64]| self.gather(&forces_at.call1((self.molecule.positions(x),))?.extract::<Vec<f64>>()?).map(Some);
        Ok(if x.is_empty() { None } else { Curvatures::measure(&self.molecule, x, forces, ask)? }
            .map(|curvatures| self.describe(curvatures)))
    }
}

//! A search on atoms that Python steps.

use crate::job::guarded;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use staycourse_host::{Atoms, Curvatures, Molecule, Sample, Survey, Walker, along_constraints};

/// The attributes of `staycourse._atoms.Given`.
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
    lengths: Vec<f64>,
    modes: Vec<Vec<f64>>,
    info: Vec<String>,
    columns: Vec<(String, Vec<String>)>,
}

impl From<GivenAtoms> for Atoms {
    fn from(given: GivenAtoms) -> Self {
        let GivenAtoms {
            numbers,
            positions,
            masses,
            cell,
            periodic,
            fixed,
            planes,
            bonds,
            lengths,
            modes,
            info,
            columns,
        } = given;
        Self { numbers, positions, masses, cell, periodic, fixed, planes, bonds, lengths, modes, info, columns }
    }
}

/// The unstable directions, the frequencies, the two softest displacements, and whether the sign of a curvature is in
/// doubt.
type Described = (usize, Vec<f64>, Vec<Vec<f64>>, bool);

#[pyclass(module = "staycourse._native")]
pub struct Search {
    molecule: Molecule,
    walker: Walker,
    /// The last geometry that it was told of.
    last: Option<Sample>,
}

impl Search {
    fn gather(&self, all: &[f64]) -> PyResult<Vec<f64>> {
        let is_whole = all.len() == self.molecule.coordinates();
        is_whole
            .then(|| self.molecule.gather(all))
            .ok_or_else(|| PyValueError::new_err("the number of atoms has changed"))
    }

    /// The energy and the forces from a function of all positions, which gives `None` where it fails.
    fn call(&self, evaluate: &Bound<PyAny>, x: &[f64]) -> PyResult<Option<(f64, Vec<f64>)>> {
        let answer: Option<(f64, Vec<f64>)> = evaluate.call1((self.molecule.positions(x),))?.extract()?;
        answer.map(|(energy, forces)| Ok((energy, self.gather(&forces)?))).transpose()
    }

    fn sample(&self, positions: &[f64], energy: f64, forces: &[f64]) -> PyResult<Sample> {
        let (x, mut forces) = (self.gather(positions)?, self.gather(forces)?);
        along_constraints(&self.molecule, &x, &mut forces)
            .filter(|_| energy.is_finite())
            .ok_or_else(|| PyValueError::new_err("the forces are not finite"))?;
        Ok(Sample { x, energy, forces })
    }

    fn describe(&self, curvatures: Curvatures) -> Described {
        (
            curvatures.unstable,
            curvatures.frequencies,
            curvatures.modes.iter().take(2).map(|mode| self.molecule.displacement(mode)).collect(),
            curvatures.is_degenerate,
        )
    }
}

#[pymethods]
impl Search {
    #[new]
    fn new(atoms: GivenAtoms, seeks_saddle: bool, direction: Option<Vec<f64>>) -> PyResult<Self> {
        let molecule = Molecule::new(atoms.into()).map_err(PyValueError::new_err)?;
        let direction = direction.map(|direction| molecule.direction(&direction)).transpose();
        let direction = direction.map_err(|cause| PyValueError::new_err(format!("direction: {cause}")))?;
        let walker = Walker::new(&molecule, molecule.start(), seeks_saddle, direction.as_deref());
        Ok(Self { molecule, walker, last: None })
    }

    /// Returns whether the fit there has the curvatures that are sought.
    fn tell(
        &mut self,
        py: Python,
        positions: Vec<f64>,
        energy: f64,
        forces: Vec<f64>,
        longest_step: f64,
    ) -> PyResult<bool> {
        let at = self.sample(&positions, energy, &forces)?;
        self.walker.limit_steps(longest_step);
        if !guarded(py, || self.walker.tell(&self.molecule, &at.x, energy, &at.forces))? {
            return Err(PyRuntimeError::new_err(
                "there is no way on: no atom can move against another, or two coincide",
            ));
        }
        self.last = Some(at);
        Ok(self.walker.has_index())
    }

    /// The forces without what the constraints bear, and without any drift.
    fn unbalanced(&self, positions: Vec<f64>, forces: Vec<f64>) -> PyResult<Vec<f64>> {
        Ok(self.molecule.displacement(&self.sample(&positions, 0.0, &forces)?.forces))
    }

    fn admits(&self, positions: Vec<f64>) -> bool {
        self.molecule.admits(&positions)
    }

    /// Positions nearby that meet the constraints.
    fn restored(&self, positions: Vec<f64>) -> PyResult<Vec<f64>> {
        let mut x = self.gather(&positions)?;
        self.molecule.restore(&mut x);
        Ok(self.molecule.positions(&x))
    }

    fn is_climbing(&self) -> bool {
        self.walker.is_climbing()
    }

    fn tolerance(&self, asked: f64) -> f64 {
        self.molecule.tolerance(asked)
    }

    fn surroundings(&self) -> String {
        self.molecule.surroundings()
    }

    fn set_surroundings(&mut self, text: &str) -> PyResult<()> {
        self.molecule.set_surroundings(text).map_err(PyValueError::new_err)
    }

    /// Looks into a net force or torque once that is in the way, and may return a warning.
    fn survey(&mut self, evaluate: &Bound<PyAny>, tolerance: f64) -> PyResult<Option<String>> {
        let Some(at) = self.last.as_ref().filter(|at| self.walker.is_hindered(&self.molecule, at, tolerance)) else {
            return Ok(None);
        };
        let mut molecule = self.molecule.clone();
        let warning = Survey::new(at, tolerance, |x: &[f64]| self.call(evaluate, x)).explain(&mut molecule)?;
        self.molecule = molecule;
        Ok(warning)
    }

    /// Looks for a field that symmetry or the tolerance hides at the last geometry.
    fn look_around(&mut self, evaluate: &Bound<PyAny>, tolerance: f64) -> PyResult<()> {
        let Some(at) = &self.last else { return Ok(()) };
        let mut molecule = self.molecule.clone();
        Survey::new(at, tolerance, |x: &[f64]| self.call(evaluate, x)).look_around(&mut molecule)?;
        self.molecule = molecule;
        Ok(())
    }

    fn next(&self) -> Vec<f64> {
        self.molecule.positions(&self.walker.next)
    }

    fn step_back(&mut self) -> bool {
        self.walker.step_back(&self.molecule)
    }

    fn estimate(&mut self) -> Option<Described> {
        let at = self.last.as_ref()?;
        self.walker.estimate(&self.molecule, &at.x, &at.forces).map(|curvatures| self.describe(curvatures))
    }

    fn measure(&self, evaluate: &Bound<PyAny>) -> PyResult<Option<Described>> {
        let Some(at) = &self.last else { return Ok(None) };
        let ask = |x: &[f64]| self.call(evaluate, x).map(|answer| answer.map(|(_, forces)| forces));
        Ok(Curvatures::measure(&self.molecule, &at.x, &at.forces, ask)?.map(|curvatures| self.describe(curvatures)))
    }
}

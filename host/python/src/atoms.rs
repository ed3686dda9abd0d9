//! A search on atoms that Python steps.

use crate::job::guarded;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use staycourse_core::atoms::{AtomSearch, Drift, Measurement, Surroundings, Task};
use staycourse_core::{Ending, Error, Event, Evidence, Kind, Settings};
use staycourse_host::Atoms;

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

/// The unstable directions, the lowest frequency, the softest displacement, whether these were measured, and whether
/// the sign of a curvature is in doubt.
type Described = (u32, f64, Vec<f64>, bool, bool);

/// The names of a restart file.
const DRIFTS: [(&str, Drift); 3] =
    [("None", Drift::None), ("Force", Drift::Force), ("ForceAndTorque", Drift::ForceAndTorque)];

fn refusal(error: Error) -> PyErr {
    PyValueError::new_err(error.to_string().replacen("direction ", "direction: ", 1))
}

#[pyclass(module = "staycourse._native")]
pub struct Search(AtomSearch<Vec<f64>>);

#[pymethods]
impl Search {
    #[new]
    fn new(atoms: GivenAtoms, order: u32, direction: Option<Vec<f64>>, verifies: bool) -> PyResult<Self> {
        let (task, mut settings) = (Task::solve().verifying(verifies), Settings::new());
        settings.unstable = Some(order);
        let task = direction.as_deref().map_or(task, |direction| task.heading(direction));
        Atoms::from(atoms).search(&task, &settings).map(Self).map_err(refusal)
    }

    fn revise(&mut self, tolerance: f64, longest_step: Option<f64>, steps: Option<u64>) -> PyResult<()> {
        // ASE's users ask for 0 or for infinity to turn a limit off.
        let (mut settings, in_range) = (Settings::new(), |limit: f64| limit.clamp(1e-150, 1e150));
        (settings.tolerance, settings.step_length) = (Some(in_range(tolerance)), longest_step.map(in_range));
        settings.max_steps = steps.or(Some(u64::MAX));
        self.0.revise(&settings).map_err(refusal)
    }

    /// Steps until it needs the path's next point or has something to report, and says which. Each force call beside
    /// the path goes to `probe`, with whether it is for the Hessian. Those for a net force wait unless it `is_moving`.
    fn advance(&mut self, py: Python, probe: &Bound<PyAny>, is_moving: bool) -> PyResult<&'static str> {
        loop {
            return Ok(match (guarded(py, || self.0.step())?, self.0.measurement()) {
                (Event::NeedField, Some(measurement)) if is_moving || measurement != Measurement::NetForce => {
                    let answer: Option<(f64, Vec<f64>)> =
                        probe.call1((self.positions(), measurement == Measurement::Hessian))?.extract()?;
                    let (energy, forces) = answer.unwrap_or_else(|| (f64::NAN, self.positions()));
                    self.0.tell(energy, &forces).map_err(refusal)?;
                    continue;
                }
                (Event::NeedField, _) => "step",
                (Event::Found, _) => "found",
                (Event::Restarted, _) => "restarted",
                (Event::Ended(Ending::NotFinite), _) => "failed",
                (Event::Ended(Ending::Singular), _) => {
                    let cause = "there is no way on: no atom can move against another, or two coincide";
                    return Err(PyRuntimeError::new_err(cause));
                }
                (Event::Ended(ending), _) => ending.status(),
                _ => continue,
            });
        }
    }

    fn positions(&self) -> Vec<f64> {
        self.0.positions().to_vec()
    }

    fn tell(&mut self, py: Python, positions: Vec<f64>, energy: f64, forces: Vec<f64>) -> PyResult<()> {
        guarded(py, || self.0.tell_at(&positions, energy, &forces))?.map_err(refusal)
    }

    fn step_back(&mut self, py: Python) -> PyResult<()> {
        self.tell(py, self.positions(), f64::NAN, self.positions())
    }

    fn verify(&mut self) -> PyResult<()> {
        self.0.verify().map_err(|_| PyRuntimeError::new_err("the curvatures are not known at this geometry"))
    }

    /// A copy that goes on to the two minima beside the latest point.
    fn descents(&self) -> PyResult<Self> {
        let mut copy = self.0.clone();
        copy.descend().map(|()| Self(copy)).map_err(refusal)
    }

    /// The forces without what the constraints bear, and without any drift.
    fn unbalanced(&mut self, positions: Vec<f64>, mut forces: Vec<f64>) -> PyResult<Vec<f64>> {
        self.0.constrain(&positions, &mut forces).map(|()| forces).map_err(refusal)
    }

    fn admits(&mut self, positions: Vec<f64>) -> bool {
        self.0.admits(&positions)
    }

    fn direction(&self) -> Option<Vec<f64>> {
        self.0.direction().map(<[f64]>::to_vec)
    }

    fn take_warning(&mut self) -> Option<String> {
        self.0.take_warning().map(|warning| warning.to_string())
    }

    fn surroundings(&self) -> (Vec<[f64; 6]>, &'static str, Option<f64>) {
        let known = self.0.surroundings();
        let (drift, _) = DRIFTS.into_iter().find(|&(_, drift)| drift == known.drift()).unwrap_or(DRIFTS[0]);
        (known.wrenches().to_vec(), drift, known.tolerance())
    }

    #[pyo3(signature = (wrenches, drift, tolerance=None))]
    fn set_surroundings(&mut self, wrenches: Vec<[f64; 6]>, drift: &str, tolerance: Option<f64>) -> PyResult<()> {
        let known = DRIFTS.into_iter().find(|&(name, _)| name == drift);
        let (_, drift) = known.ok_or_else(|| PyValueError::new_err(format!("`{drift}` is no kind of drift")))?;
        Surroundings::new(&wrenches, drift, tolerance).and_then(|known| self.0.set_surroundings(known)).map_err(refusal)
    }

    fn estimate(&mut self, py: Python) -> PyResult<Option<Described>> {
        guarded(py, || {
            let found = self.0.estimate()?;
            let Evidence::Vibrational { is_measured, frequencies, .. } = found.evidence() else { return None };
            let mut mode = vec![[0.0; 2]; found.point().len()];
            found.eigenvector(frequencies.len() - 1, &mut mode, &mut []).ok()?;
            let mode = mode.into_iter().map(|[real, _]| real).collect();
            Some((found.unstable(), frequencies[0], mode, is_measured, found.kind() == Kind::Degenerate))
        })
    }
}

//! Calls the user's functions. Each call gets a new array.

use crate::watch::Watch;
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};
use staycourse_core::Function;
use staycourse_host::{Answer, Outcome, Question, Responder};
use std::sync::Arc;

/// The attributes of `staycourse._field.Callbacks`.
#[derive(FromPyObject)]
pub struct Callbacks {
    /// From a point to its vector, its energy, and its Jacobian.
    pub field: Option<Py<PyAny>>,
    pub energy: Option<Py<PyAny>>,
    pub jacobian: Option<Py<PyAny>>,
    /// From points to vectors and energies, instead of those.
    pub batch: Option<Py<PyAny>>,
    pub sampler: Option<Py<PyAny>>,
    /// From points and a seed to where their bursts end.
    burst: Option<Py<PyAny>>,
    /// Makes a flat array of what a function returned, or says what is wrong with it.
    numbers: Py<PyAny>,
    /// Ends the wait for an executor, if there is one.
    pub halt: Option<Py<PyAny>>,
    /// What a journal keeps of `args`.
    arguments: Vec<Option<String>>,
}

pub struct Caller {
    pub callbacks: Callbacks,
    pub watch: Arc<Watch>,
    pub is_trusted: bool,
}

/// The parameters that vary, if any do.
type Keywords<'a, 'py> = Option<&'a Bound<'py, PyDict>>;
type Energies<'py> = Option<PyReadonlyArray1<'py, f64>>;

fn rows(array: &PyReadonlyArray2<f64>) -> Vec<Vec<f64>> {
    array.as_array().rows().into_iter().map(|row| row.to_vec()).collect()
}

fn paired(vectors: &PyReadonlyArray2<f64>, energies: &Energies) -> Answer {
    let energy = |i: usize| energies.as_ref().and_then(|energies| energies.get(i).copied());
    Answer::of_field(rows(vectors).into_iter().enumerate().map(|(i, vector)| (Some(vector), energy(i))).collect())
}

impl Caller {
    fn call(
        &self,
        function: &Bound<PyAny>,
        name: &str,
        point: &[f64],
        keywords: Keywords,
        len: usize,
    ) -> PyResult<Vec<f64>> {
        let py = function.py();
        let value = function.call((PyArray1::from_slice(py, point),), keywords)?;
        // A subclass may give its numbers another meaning, as a masked array does.
        match value.cast_exact::<PyArray1<f64>>().ok().and_then(|array| array.to_vec().ok()) {
            Some(numbers) if numbers.len() == len => Ok(numbers),
            _ => Ok(self.callbacks.numbers.bind(py).call1((value, len, name))?.cast::<PyArray1<f64>>()?.to_vec()?),
        }
    }

    fn respond(&self, py: Python, question: &Question) -> PyResult<Answer> {
        let Callbacks { field, energy, batch, sampler, .. } = &self.callbacks;
        let keywords = match question {
            Question::Field { parameters, .. } if !parameters.is_empty() => Some(parameters.into_py_dict(py)?),
            _ => None,
        };
        let keywords = keywords.as_ref();
        match (question, field, batch, sampler) {
            (Question::Field { points, .. }, Some(field), None, _) => {
                let value = |point: &Vec<f64>| {
                    let vector = self.call(field.bind(py), "field", point, keywords, point.len())?;
                    let energy = energy
                        .as_ref()
                        .map(|energy| self.call(energy.bind(py), "energy", point, keywords, 1))
                        .transpose()?;
                    Ok((Some(vector), energy.map(|energy| energy[0])))
                };
                Ok(Answer::of_field(points.iter().map(value).collect::<PyResult<_>>()?))
            }
            (Question::Field { points, .. }, _, Some(batch), _) => {
                let (vectors, energies) =
                    batch.bind(py).call((PyArray2::from_vec2(py, points)?,), keywords)?.extract()?;
                Ok(paired(&vectors, &energies))
            }
            (Question::Sample { center, radius, count, seed }, .., Some(sampler)) => {
                let (points, vectors, energies) =
                    sampler.bind(py).call1((PyArray1::from_slice(py, center), radius, count, seed))?.extract()?;
                Ok(Answer { points: Some(rows(&points)), ..paired(&vectors, &energies) })
            }
            (Question::Burst { points, seed }, ..) => {
                let missing = || pyo3::exceptions::PyValueError::new_err("`field.bursts` needs the function `burst`");
                let burst = self.callbacks.burst.as_ref().ok_or_else(missing)?;
                Ok(paired(&burst.bind(py).call1((PyArray2::from_vec2(py, points)?, seed))?.extract()?, &None))
            }
            (Question::Field { .. }, ..) => {
                Err(pyo3::exceptions::PyValueError::new_err("these options need `field` beside the sampler"))
            }
            (Question::Sample { .. }, ..) => Err(pyo3::exceptions::PyValueError::new_err(
                "an unknown manifold needs `sampler`, or options={'charts.sampler': 'relaxation'}",
            )),
        }
    }

    /// After an exception everything is undefined, until the run has noticed.
    fn write(&self, function: &Py<PyAny>, name: &str, at: &[f64], out: &mut [f64]) {
        out.fill(f64::NAN);
        if !self.watch.is_stopped() {
            match Python::attach(|py| self.call(function.bind(py), name, at, None, out.len())) {
                Ok(numbers) => {
                    out.copy_from_slice(&numbers);
                    self.watch.count(1);
                }
                Err(error) => drop(self.watch.stop(error)),
            }
        }
    }
}

impl Responder for Caller {
    fn answer(&self, question: &Question) -> Outcome<Answer> {
        let answer = Python::attach(|py| self.respond(py, question)).map_err(|error| self.watch.stop(error))?;
        self.watch.count(answer.vectors.len());
        Ok(answer)
    }

    fn concurrency(&self) -> usize {
        if self.callbacks.halt.is_some() { staycourse_core::BATCH } else { 1 }
    }

    fn arguments(&self) -> Vec<Option<String>> {
        self.callbacks.arguments.clone()
    }

    fn is_trusted(&self) -> bool {
        self.is_trusted
    }
}

impl Function for Caller {
    fn value(&self, at: &[f64], out: &mut [f64]) {
        let named = self
            .callbacks
            .field
            .iter()
            .map(|field| (field, "field"))
            .chain(self.callbacks.energy.iter().map(|energy| (energy, "energy")));
        named.take(1).for_each(|(function, name)| self.write(function, name, at, out));
    }

    fn jacobian(&self, at: &[f64], out: &mut [f64]) -> bool {
        self.callbacks.jacobian.as_ref().map(|jacobian| self.write(jacobian, "jacobian", at, out)).is_some()
    }
}

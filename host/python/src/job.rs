//! One call of `solve`, `trace`, `explore`, `settle`, `branches` or `convert`.

use crate::atoms::GivenAtoms;
use crate::callbacks::{Callbacks, Caller};
use crate::watch::{POLL, Watch};
use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyRuntimeError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};
use staycourse_host::command::STACK;
use staycourse_host::{Archive, Failure, FieldFunction, Input, Job, Mode, Outcome, collecting_notes, execute};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

/// After an interrupt, a run has this long to hand over what it has. One that is still reading a file is left behind.
const GRACE: Duration = Duration::from_millis(500);
/// The caller's stack will do if this much of it is left.
const ENOUGH_STACK: usize = 6 << 20;
/// No key's value is nested deeper.
const DEEPEST: usize = 4;

/// The attributes of `staycourse._tables.Column`.
#[derive(FromPyObject)]
struct Column<'py> {
    name: String,
    values: PyReadonlyArray2<'py, f64>,
    kind: String,
}

/// The attributes of `staycourse._run.Request`.
#[derive(FromPyObject)]
pub struct Request<'py> {
    mode: String,
    path: Option<PathBuf>,
    arrays: Option<Vec<Column<'py>>>,
    atoms: Option<GivenAtoms>,
    keys: Bound<'py, PyDict>,
    vary: Vec<String>,
    callbacks: Option<Callbacks>,
    out: Option<PathBuf>,
    /// A truth, or `unchecked`.
    resume: Bound<'py, PyAny>,
    threads: Option<u32>,
}

type Outline<'py> = (String, Bound<'py, PyList>, Vec<Bound<'py, PyArray1<f64>>>);

/// A run's result, whose views are made when they are asked for.
#[pyclass(module = "staycourse._native")]
pub struct Report(staycourse_host::Report);

/// Runs native code without the interpreter's lock. A fault in it becomes an ordinary exception.
pub fn guarded<T: Send>(py: Python, job: impl FnOnce() -> T + Send) -> PyResult<T> {
    py.detach(|| catch_unwind(AssertUnwindSafe(job))).map_err(|_| internal_error())
}

fn internal_error() -> PyErr {
    PyRuntimeError::new_err("staycourse has failed by a fault of its own; standard error has the place")
}

#[pymethods]
impl Report {
    fn json(&self, py: Python) -> PyResult<String> {
        guarded(py, || self.0.json())
    }

    fn outline<'py>(&mut self, py: Python<'py>) -> PyResult<Outline<'py>> {
        let (json, variables, vectors) = self.0.outline();
        Ok((
            json,
            PyList::new(py, variables)?,
            vectors.into_iter().map(|vector| PyArray1::from_slice(py, vector)).collect(),
        ))
    }

    fn jacobian<'py>(&self, py: Python<'py>, place: usize) -> PyResult<Option<Bound<'py, PyArray1<f64>>>> {
        Ok(guarded(py, || self.0.jacobian(place))?.map(|matrix| PyArray1::from_vec(py, matrix)))
    }

    fn table(&self, py: Python) -> PyResult<String> {
        guarded(py, || self.0.table())
    }

    fn page(&self, py: Python) -> PyResult<String> {
        guarded(py, || self.0.page())
    }

    fn drawing(&self, py: Python) -> PyResult<String> {
        guarded(py, || self.0.drawing())
    }
}

fn toml_value(key: &str, value: &Bound<PyAny>, depth: usize) -> PyResult<toml::Value> {
    let inner = |value: &Bound<PyAny>| toml_value(key, value, depth + 1);
    match (value.cast::<PyList>(), value.cast::<PyDict>()) {
        _ if depth > DEEPEST => Err(PyValueError::new_err(format!("{key}: is nested too deeply"))),
        _ if value.is_exact_instance_of::<PyFloat>() => value.extract::<f64>().map(Into::into),
        (Ok(items), _) => items.iter().map(|item| inner(&item)).collect::<PyResult<Vec<_>>>().map(Into::into),
        (_, Ok(items)) => items
            .iter()
            .map(|(name, item)| Ok((name.extract()?, inner(&item)?)))
            .collect::<PyResult<toml::Table>>()
            .map(Into::into),
        _ if value.is_instance_of::<PyBool>() => value.extract::<bool>().map(Into::into),
        _ if value.is_instance_of::<PyInt>() => {
            Ok(value.extract::<i64>().map_or_else(|_| value.to_string().into(), Into::into))
        }
        _ if value.is_instance_of::<PyFloat>() => value.extract::<f64>().map(Into::into),
        _ if value.is_instance_of::<PyString>() => value.extract::<String>().map(Into::into),
        _ => Err(PyTypeError::new_err(format!(
            "{key}: must be numbers, strings or lists of those, not {}",
            value.get_type().name()?
        ))),
    }
}

fn toml_keys(keys: &Bound<PyDict>) -> PyResult<Vec<(String, toml::Value)>> {
    let key = |(key, value): (Bound<PyAny>, Bound<PyAny>)| {
        key.extract::<String>().and_then(|key| Ok((key.clone(), toml_value(&key, &value, 0)?)))
    };
    keys.iter().map(key).collect()
}

fn archive(arrays: Vec<Column>) -> PyResult<Archive> {
    let mut archive = Archive::default();
    for Column { name, values, kind } in arrays {
        archive.texts.extend((kind == "text").then(|| name.clone()));
        archive.stamps.extend((kind == "stamp").then(|| name.clone()));
        let array = values.as_array();
        archive.add(name, array.iter().copied().collect(), array.ncols()).map_err(PyValueError::new_err)?;
    }
    Ok(archive)
}

type Outcomes = (Outcome<staycourse_host::Report>, Vec<String>);

/// Runs in a thread of its own, while this one looks out for signals.
fn supervise(py: Python, job: Job, watch: &Arc<Watch>, halt: Option<Py<PyAny>>) -> PyResult<Outcomes> {
    let ((sender, mut receiver), own, mut stopped) = (channel(), Arc::clone(watch), None::<Instant>);
    std::thread::Builder::new()
        .stack_size(STACK)
        .spawn(move || drop(sender.send(collecting_notes(|| execute(&job, &*own)))))?;
    loop {
        let received;
        (received, receiver) = py.detach(move || (receiver.recv_timeout(POLL), receiver));
        match received {
            Ok(outcomes) => return Ok(outcomes),
            Err(RecvTimeoutError::Disconnected) => return Err(internal_error()),
            Err(RecvTimeoutError::Timeout) => drop(watch.poll(py)),
        }
        if watch.is_stopped() {
            halt.iter().try_for_each(|halt| halt.call0(py).map(drop))?;
            if stopped.get_or_insert_with(Instant::now).elapsed() > GRACE {
                return Ok((Err(Failure::Interrupted), Vec::new()));
            }
        }
    }
}

fn exception(failure: &Failure) -> PyErr {
    match failure {
        Failure::Input(_) | Failure::Simulator(_) => PyValueError::new_err(failure.to_string()),
        Failure::Interrupted => PyRuntimeError::new_err(failure.to_string()),
    }
}

/// Returns the problem file and the notes.
#[pyfunction]
pub fn convert(py: Python, path: PathBuf, keys: Bound<PyDict>) -> PyResult<(String, Vec<String>)> {
    let job = Job { keys: toml_keys(&keys)?, ..Job::new(Mode::Solve, Input::File(path)) };
    let convert = || collecting_notes(|| staycourse_host::convert(&job));
    let (text, notes) = guarded(py, || stacker::maybe_grow(ENOUGH_STACK, STACK, convert))?;
    Ok((text.map_err(|failure| exception(&failure))?, notes))
}

/// Returns the result if there is one, the notes, and the exception that cut the run short.
#[pyfunction]
pub fn run(
    py: Python,
    request: Request,
    show: Option<Py<PyAny>>,
) -> PyResult<(Option<Report>, Vec<String>, Option<PyErr>)> {
    let Request { mode, path, arrays, atoms, keys, vary, callbacks, out, resume, threads } = request;
    let (is_trusted, resume) = (resume.is_instance_of::<PyString>(), resume.is_truthy()?);
    let input = match (path, arrays, atoms) {
        (Some(path), ..) => Input::File(path),
        (_, Some(arrays), _) => Input::Arrays(archive(arrays)?),
        (.., Some(atoms)) => Input::Atoms(atoms.into()),
        _ => Input::Keys,
    };
    let (keys, invocation) = (toml_keys(&keys)?, format!("staycourse.{mode}(…)"));
    let mode = match mode.as_str() {
        "solve" => Mode::Solve,
        "trace" => Mode::Trace,
        "settle" => Mode::Settle,
        "branches" => Mode::Branches,
        _ => Mode::Explore,
    };
    let mut job = Job { keys, vary, out, resume, threads, invocation, ..Job::new(mode, input) };

    // A function is called in the caller's thread, where Ctrl-C reaches it and its own state lives.
    let halt = callbacks.as_ref().and_then(|callbacks| Some(callbacks.halt.as_ref()?.clone_ref(py)));
    let is_inline = callbacks.is_some() && halt.is_none();
    let watch = Arc::new(Watch::new(is_inline, show));
    if let Some(callbacks) = callbacks {
        let is_potential = callbacks.field.is_none() && callbacks.energy.is_some();
        let (is_formula, caller) = (
            is_potential || callbacks.jacobian.is_some(),
            Arc::new(Caller { callbacks, watch: Arc::clone(&watch), is_trusted }),
        );
        if is_formula {
            job.function = Some(FieldFunction { function: caller, is_potential })
        } else {
            job.responder = Some(caller)
        }
    }
    let (outcome, notes) = if is_inline {
        guarded(py, || stacker::maybe_grow(ENOUGH_STACK, STACK, || collecting_notes(|| execute(&job, &*watch))))?
    } else {
        supervise(py, job, &watch, halt)?
    };
    let error =
        watch.take().or_else(|| outcome.as_ref().map_or_else(Some, |report| report.failure.as_ref()).map(exception));
    Ok((outcome.ok().map(Report), notes, error))
}

//! `staycourse._native`: hands jobs from the Python package to the host library.

mod atoms;
mod callbacks;
mod job;
mod watch;

use pyo3::prelude::*;
use staycourse_host::command;
use std::ffi::OsString;

#[global_allocator]
static ALLOCATOR: command::Guarded = command::Guarded;

/// Runs the command, and returns its exit status.
#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| command::main(arguments))
}

/// The place among `vectors` of each coordinate's component.
#[pyfunction]
fn partners(py: Python, points: Vec<String>, vectors: Vec<String>) -> PyResult<Option<Vec<usize>>> {
    job::guarded(py, || staycourse_host::partners(&points, &vectors))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<job::Report>()?;
    module.add_class::<atoms::Search>()?;
    module.add_function(wrap_pyfunction!(job::run, module)?)?;
    module.add_function(wrap_pyfunction!(job::convert, module)?)?;
    module.add_function(wrap_pyfunction!(partners, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}

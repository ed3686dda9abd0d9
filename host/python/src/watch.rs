//! Stops a run when Python has an exception for it: from a signal, or from the user's function.

use pyo3::prelude::*;
use staycourse_host::{Failure, Monitor, Outcome};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How often Python's signal handlers get their turn.
pub const POLL: Duration = Duration::from_millis(50);

pub struct Watch {
    is_stopped: AtomicBool,
    /// The first exception.
    raised: Mutex<Option<PyErr>>,
    /// When signals were last looked at, if the run is in the caller's thread and must do that itself.
    polled: Option<Mutex<Instant>>,
}

impl Watch {
    pub fn new(polls: bool) -> Self {
        Self {
            is_stopped: AtomicBool::new(false),
            raised: Mutex::new(None),
            polled: polls.then(|| Mutex::new(Instant::now())),
        }
    }

    pub fn stop(&self, error: PyErr) -> Failure {
        self.raised.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        self.is_stopped.store(true, Relaxed);
        Failure::Interrupted
    }

    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Relaxed)
    }

    pub fn take(&self) -> Option<PyErr> {
        self.raised.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

impl Monitor for Watch {
    fn check(&self) -> Outcome<()> {
        let polled = self.polled.as_ref().and_then(|polled| polled.lock().ok());
        if let Some(mut polled) = polled.filter(|polled| polled.elapsed() > POLL) {
            *polled = Instant::now();
            Python::attach(|py| py.check_signals()).map_err(|error| self.stop(error))?;
        }
        if self.is_stopped() { Err(Failure::Interrupted) } else { Ok(()) }
    }

    fn protect(&self) {}

    fn progress(&self, _: std::fmt::Arguments) {}

    fn finish(&self) {}
}

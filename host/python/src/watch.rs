//! Shows how far a run has come, and stops it when Python has an exception for it: from a signal, or from the user's function.

use pyo3::prelude::*;
use staycourse_host::{Failure, Monitor, Outcome};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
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
    /// A function of the latest news and the calls so far, if progress is shown.
    show: Option<Py<PyAny>>,
    news: Mutex<String>,
    calls: AtomicUsize,
}

impl Watch {
    pub fn new(polls: bool, show: Option<Py<PyAny>>) -> Self {
        Self {
            is_stopped: AtomicBool::new(false),
            raised: Mutex::new(None),
            polled: polls.then(|| Mutex::new(Instant::now())),
            show,
            news: Mutex::default(),
            calls: AtomicUsize::new(0),
        }
    }

    /// Adds calls of the user's function.
    pub fn count(&self, calls: usize) {
        self.calls.fetch_add(calls, Relaxed);
    }

    /// Gives Python its turn, in the caller's thread.
    pub fn poll(&self, py: Python) -> Outcome<()> {
        let show = |show: &Py<PyAny>| {
            let news = self.news.lock().unwrap_or_else(PoisonError::into_inner).clone();
            show.call1(py, (news, self.calls.load(Relaxed))).map(drop)
        };
        py.check_signals().and_then(|()| self.show.iter().try_for_each(show)).map_err(|error| self.stop(error))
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
            Python::attach(|py| self.poll(py))?;
        }
        if self.is_stopped() { Err(Failure::Interrupted) } else { Ok(()) }
    }

    fn protect(&self) {}

    fn progress(&self, news: std::fmt::Arguments) {
        if self.show.is_some() {
            *self.news.lock().unwrap_or_else(PoisonError::into_inner) = news.to_string();
        }
    }

    fn finish(&self) {}
}

//! Ctrl-C and requests to terminate, as a flag that long loops look at.

use crate::failure::{Failure, Outcome, say};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static RAISED: AtomicBool = AtomicBool::new(false);

/// From now on an interrupt no longer ends the process, so that what was found can be written.
pub fn watch() {
    if let Err(error) = ctrlc::set_handler(|| RAISED.store(true, Relaxed)) {
        say(format_args!("warning: an interrupt will not save the result: {error}"));
    }
}

pub fn check() -> Outcome<()> {
    if RAISED.load(Relaxed) { Err(Failure::Interrupted) } else { Ok(()) }
}

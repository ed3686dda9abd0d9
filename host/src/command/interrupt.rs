//! Ctrl-C and requests to terminate.
//!
//! A search looks at a flag between its steps, and then writes what it has found. Any other phase is simply ended.

use crate::failure::{Failure, Outcome, say};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

/// The time that a search gets to notice the flag.
const GRACE: Duration = Duration::from_millis(500);

static RAISED: AtomicBool = AtomicBool::new(false);
static NOTICED: AtomicBool = AtomicBool::new(false);
static PROTECTED: AtomicBool = AtomicBool::new(false);

fn quit() -> ! {
    say(format_args!("error: {}", Failure::Interrupted));
    std::process::exit(Failure::Interrupted.exit_status().into())
}

fn handle() {
    if RAISED.swap(true, Relaxed) && !NOTICED.load(Relaxed) {
        quit();
    }
    std::thread::sleep(GRACE);
    match (NOTICED.load(Relaxed), PROTECTED.load(Relaxed)) {
        (true, _) => {}
        (false, true) => say("note: what was found is saved once this step ends; interrupt again to quit without it"),
        (false, false) => quit(),
    }
}

pub fn watch() {
    if let Err(error) = sparing_ignored(|| ctrlc::set_handler(handle)) {
        say(format_args!("warning: an interrupt will not save the result: {error}"));
    }
}

/// From now on there is a result to lose.
pub fn protect() {
    PROTECTED.store(true, Relaxed);
}

pub fn check() -> Outcome<()> {
    if !RAISED.load(Relaxed) {
        return Ok(());
    }
    NOTICED.store(true, Relaxed);
    Err(Failure::Interrupted)
}

/// Signals that the parent ignored, as `nohup` does, are still ignored after `install`.
#[cfg(unix)]
#[allow(unsafe_code, reason = "no safe interface reads a signal's disposition")]
fn sparing_ignored<T>(install: impl FnOnce() -> T) -> T {
    let signals = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];
    let ignored = signals.map(|signal| {
        // SAFETY: zeros are a valid `sigaction`.
        let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
        // SAFETY: a null new action only reads the present one.
        let is_read = unsafe { libc::sigaction(signal, std::ptr::null(), &raw mut action) } == 0;
        is_read && action.sa_sigaction == libc::SIG_IGN
    });
    let installed = install();
    for (signal, _) in signals.into_iter().zip(ignored).filter(|&(_, ignored)| ignored) {
        // SAFETY: ignoring a signal runs no code.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    installed
}

#[cfg(not(unix))]
fn sparing_ignored<T>(install: impl FnOnce() -> T) -> T {
    install()
}

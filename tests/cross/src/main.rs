//! Prints the digests of whole searches. Without an operating system there is no allocator either.
#![cfg_attr(any(target_os = "none", target_os = "unknown"), no_std, no_main)]

#[cfg(feature = "alone")]
mod alone;
#[cfg_attr(feature = "alone", allow(dead_code))]
mod cases;
#[cfg(feature = "hosted")]
mod hosted;

#[cfg_attr(target_arch = "arm", path = "cortex_m.rs")]
#[cfg_attr(all(target_os = "none", not(target_arch = "arm")), path = "qemu_user.rs")]
#[cfg_attr(target_os = "unknown", path = "wasm.rs")]
#[cfg(any(target_os = "none", target_os = "unknown"))]
mod platform;

use cases::{Buffers, Storage};

static mut MEMORY: (Storage, Buffers) = (Storage::new(), Buffers::new());

#[cfg(feature = "alone")]
fn run_cases(out: &mut dyn core::fmt::Write, after: fn(&mut dyn core::fmt::Write)) {
    let memory = &raw mut MEMORY;
    // SAFETY: this runs once, on the only thread.
    alone::run(unsafe { &mut (*memory).0 }, out);
    after(out);
}

/// `between` is called after the single searches, and before the exploration.
#[cfg(not(feature = "alone"))]
fn run_cases(out: &mut dyn core::fmt::Write, between: fn(&mut dyn core::fmt::Write)) {
    let memory = &raw mut MEMORY;
    // SAFETY: this runs once, on the only thread.
    let (storage, buffers) = unsafe { &mut *memory };
    cases::traces(storage, buffers, out).unwrap();
    cases::guesses(storage, buffers, out).unwrap();
    between(out);
    cases::exploration(storage, buffers, out).unwrap();
    cases::exploration_with_memory(buffers, out).unwrap();
    cases::flow(storage, buffers, out).unwrap();
    cases::matrix_free(buffers, out).unwrap();
    cases::noisy_bursts(buffers, out).unwrap();
    cases::diagram(buffers, out).unwrap();
    #[cfg(feature = "hosted")]
    {
        let numbers = &mut buffers.memory;
        hosted::noisy_zero(numbers, out).unwrap();
        hosted::proved_zeros(numbers, out).unwrap();
        hosted::saddle_of_atoms(numbers, out).unwrap();
    }
}

#[cfg(not(any(target_os = "none", target_os = "unknown")))]
fn main() {
    let (mut text, bits) = (String::new(), std::env::args().nth(1).map_or(512, |bits| bits.parse().unwrap()));
    println!("# SIMD width {}", staycourse_core::internals::limit_width(bits));
    run_cases(&mut text, |_| {});
    print!("{text}");
}

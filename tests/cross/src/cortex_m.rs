//! Cortex-M4F under QEMU, with semihosting. It also measures the stack.

use core::fmt::Write;
use cortex_m_semihosting::{debug, hio};

const STACK_TOP: usize = 0x2040_0000;
const PAINTED: usize = 256 << 10;
const PAINT: u32 = 0xa5c3_5a3c;

fn words() -> impl Iterator<Item = *mut u32> {
    (STACK_TOP - PAINTED..STACK_TOP).step_by(4).map(|address| address as *mut u32)
}

fn report(out: &mut dyn Write) {
    // SAFETY: the board's RAM holds all these words.
    let untouched = words().take_while(|word| unsafe { word.read_volatile() } == PAINT).count();
    writeln!(out, "# stack {}", PAINTED - 4 * untouched).unwrap();
    writeln!(out, "# storage {}", size_of::<staycourse_core::Search<crate::cases::Storage>>()).unwrap();
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let in_use = cortex_m::register::msp::read() as usize - 256;
    // SAFETY: these words lie below the stack in use, and far above the statics.
    words().take_while(|&word| (word as usize) < in_use).for_each(|word| unsafe { word.write_volatile(PAINT) });
    crate::run_cases(&mut hio::hstdout().unwrap(), report);
    exit(debug::EXIT_SUCCESS)
}

fn exit(status: debug::ExitStatus) -> ! {
    loop {
        debug::exit(status);
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    exit(debug::EXIT_FAILURE)
}

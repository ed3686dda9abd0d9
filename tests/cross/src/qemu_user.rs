//! Bare aarch64 and riscv32 under qemu-user, which serves Linux's calls to write and to exit.

use core::arch::asm;

const WRITE: usize = 64;
const EXIT: usize = 93;

/// The arguments must suit the call.
unsafe fn system_call(number: usize, [a, b, c]: [usize; 3]) {
    // SAFETY: the caller's promise. Only the first register changes.
    unsafe {
        #[cfg(target_arch = "aarch64")]
        asm!("svc 0", in("x8") number, inout("x0") a => _, in("x1") b, in("x2") c);
        #[cfg(target_arch = "riscv32")]
        asm!("ecall", in("a7") number, inout("a0") a => _, in("a1") b, in("a2") c);
    }
}

struct Output;

impl core::fmt::Write for Output {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        // SAFETY: the text is valid for its length.
        unsafe { system_call(WRITE, [1, text.as_ptr() as usize, text.len()]) };
        Ok(())
    }
}

fn exit(status: usize) -> ! {
    loop {
        // SAFETY: the call reads no memory.
        unsafe { system_call(EXIT, [status, 0, 0]) };
    }
}

#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    crate::run_cases(&mut Output, |_| {});
    exit(0)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    exit(1)
}

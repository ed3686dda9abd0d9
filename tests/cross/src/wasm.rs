//! WebAssembly under Node.js, which `wasm.mjs` gives one function to print a byte.

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    safe fn put(byte: u32);
}

struct Output;

impl core::fmt::Write for Output {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        text.bytes().for_each(|byte| put(byte.into()));
        Ok(())
    }
}

#[unsafe(no_mangle)]
extern "C" fn run() {
    crate::run_cases(&mut Output, |_| {});
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    core::arch::wasm32::unreachable()
}

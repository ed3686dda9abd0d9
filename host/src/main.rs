//! The `staycourse` command.

use staycourse_host::command;

#[global_allocator]
static ALLOCATOR: command::Guarded = command::Guarded;

fn main() -> std::process::ExitCode {
    command::main(std::env::args_os().collect()).into()
}

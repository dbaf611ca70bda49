//! The `tockata` program.

use tockata::cli;

#[global_allocator]
static ALLOCATOR: cli::Allocator = cli::Allocator;

// Rust allocates before `main` starts.
// SAFETY: the loader calls each function in this section once, and this one needs no runtime.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
#[unsafe(link_section = ".init_array")]
#[used]
static PREPARE_ALLOCATOR: extern "C" fn() = cli::spare_address_space;

fn main() -> std::process::ExitCode {
    cli::main()
}

//! The `tockata` program.

// Decision diagrams allocate and free large tables in every operation.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    tockata::cli::main()
}

//! The `trmv` command.

mod cli;
mod http;
mod jobs;
mod registry;
mod store;

/// Fits and requests allocate from many threads at once.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::main()
}

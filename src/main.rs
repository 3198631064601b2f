//! The `trmv` command.

mod allocator;
mod cli;
mod http;
mod jobs;
mod registry;
mod store;

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;

fn main() -> std::process::ExitCode {
    cli::main()
}

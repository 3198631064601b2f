//! Commands that talk to a running service.

#[derive(clap::Subcommand)]
pub(super) enum Command {}

pub(super) fn run(command: Command) -> Result<(), super::Failure> {
    match command {}
}

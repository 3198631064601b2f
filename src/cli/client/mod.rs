//! Commands that send files to a running service.

mod files;
mod predict;
mod report;
mod service;
mod train;

use super::Failure;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Train a model on a running service, from CSV or NumPy files.
    Train(Box<train::TrainArgs>),
    /// Predict with a model on a running service, from a file of settings.
    Predict(Box<predict::PredictArgs>),
}

pub(super) fn run(command: Command) -> Result<(), Failure> {
    let result = match command {
        Command::Train(args) => train::train(&args),
        Command::Predict(args) => predict::predict(&args),
    };
    match result {
        // A reader such as `head` has seen enough.
        Err(error) if is_broken_pipe(&error) => Ok(()),
        other => other,
    }
}

fn is_broken_pipe(error: &Failure) -> bool {
    error
        .downcast_ref::<std::io::Error>()
        .is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe)
}

/// Text from a file or a service, without the control characters that would drive a terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

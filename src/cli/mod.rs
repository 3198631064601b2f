//! Flags and start-up.

mod access;
mod admin;
mod client;
mod demo;
mod migrate;
mod node;
mod parse;
mod serve;
mod telemetry;
#[cfg(test)]
mod tests;
mod units;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Tensor regression with missing values, served over HTTP.
#[derive(Parser)]
#[command(name = "trmv", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Serve the API and the dashboard, and fit jobs.
    Serve(serve::ServeArgs),
    /// Fit jobs from a shared database, and serve nothing.
    Worker(serve::WorkerArgs),
    #[command(flatten)]
    Client(client::Command),
    /// Copy a SQLite database, which may be in use, to a new file.
    Backup(admin::BackupArgs),
    /// Copy everything from SQLite to an empty PostgreSQL database, and verify the copy.
    Migrate(migrate::MigrateArgs),
    /// Succeed if the service on this machine is ready. For a container's health check.
    Health(admin::HealthArgs),
}

/// Runs the command line.
pub fn main() -> ExitCode {
    let result = match parse::parse().command {
        Command::Serve(args) => block_on(serve::serve(args)),
        Command::Worker(args) => block_on(serve::work(args)),
        Command::Client(command) => client::run(command),
        Command::Backup(args) => block_on(admin::back_up(args)),
        Command::Migrate(args) => block_on(migrate::migrate(args)),
        Command::Health(args) => admin::check_health(&args),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        // Once there is a log, whatever reads it must see why the process ended.
        Err(error) if tracing::enabled!(tracing::Level::ERROR) => {
            tracing::error!("{error}");
            ExitCode::FAILURE
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn block_on(command: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(command);
    // Work whose client has gone must not hold up the exit.
    runtime.shutdown_background();
    result
}

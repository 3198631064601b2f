//! Commands that send files to a running service.

mod backtest;
mod columns;
mod effects;
mod evaluate;
mod files;
mod goal;
mod job;
mod observe;
mod output;
mod plan;
mod policy;
mod predict;
mod process;
mod proposal;
mod recommend;
mod report;
mod retrain;
mod samples;
mod service;
mod status;
#[cfg(test)]
mod tests;
mod train;
mod training_data;

use serde_json::Value;

use super::Failure;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Train a model on a running service, from CSV or NumPy files.
    Train(Box<train::TrainArgs>),
    /// Compare a line as it ran with how this service and EWMA would have run it.
    Backtest(Box<backtest::BacktestArgs>),
    /// Predict with a model on a running service, from a file of settings.
    Predict(Box<predict::PredictArgs>),
    /// Fill in whole responses, from their settings and a few readings of each.
    Complete(Box<predict::CompleteArgs>),
    /// Say how likely it is that each sample's readings came from the modelled process.
    #[command(after_help = "Example:\n  trmv evaluate overlay settings.csv --response overlay.csv")]
    Evaluate(Box<samples::MeasuredArgs>),
    /// Advise the settings that bring each sample closest to its target.
    Recommend(Box<recommend::RecommendArgs>),
    /// Show, set or delete what a model's advice must keep: its bounds, constraints and targets.
    Policy(Box<policy::PolicyArgs>),
    /// Choose the sites to measure.
    Plan(Box<plan::PlanArgs>),
    /// Have a model learn from measured samples, in files such as those that trained it.
    #[command(after_help = "Example:\n  trmv observe overlay settings.csv --response overlay.csv")]
    Observe(Box<samples::MeasuredArgs>),
    /// Show the alarms that stand open, and each label's recent error.
    Status(Box<status::StatusArgs>),
    /// Fit a new version on a version's training data and the observations since.
    Retrain(Box<retrain::RetrainArgs>),
}

pub(super) fn run(command: Command) -> Result<(), Failure> {
    let result = match command {
        Command::Train(args) => train::train(&args),
        Command::Backtest(args) => backtest::backtest(&args),
        Command::Predict(args) => predict::predict(&args),
        Command::Complete(args) => predict::complete(&args),
        Command::Evaluate(args) => evaluate::evaluate(&args),
        Command::Recommend(args) => recommend::recommend(&args),
        Command::Policy(args) => policy::policy(&args),
        Command::Plan(args) => plan::plan(&args),
        Command::Observe(args) => observe::observe(&args),
        Command::Status(args) => status::status(&args),
        Command::Retrain(args) => retrain::retrain(&args),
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

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| eprintln!("warning: {}", printable(warning)));
}

/// A reply's `reasons`, each on a new line.
fn list_reasons(reasons: &Value) -> String {
    let line = |reason: &Value| {
        let [code, field, detail] = ["code", "field", "detail"]
            .map(|part| printable(reason[part].as_str().unwrap_or_default()));
        format!("\n  {code} ({field}): {detail}")
    };
    reasons.as_array().into_iter().flatten().map(line).collect()
}

/// Text from a file or a service, without the control characters that would drive a terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

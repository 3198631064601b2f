//! `trmv retrain`

use reqwest::Method;
use serde_json::{Value, json};

use super::job::JobArgs;
use super::service::{Service, ServiceArgs};
use crate::cli::Failure;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  trmv retrain overlay --window 90d")]
pub(in crate::cli) struct RetrainArgs {
    /// The model's name. Retraining adds a version to it.
    model: String,
    /// Whose data and options to use: a number, latest or an alias. By default the one that serves.
    #[arg(long, value_name = "REF")]
    version: Option<String>,
    /// Keep only the newest samples: a count such as 2000, or a duration such as 90d. Where times
    /// are numbers, a duration has a decimal point, as in 48.0.
    #[arg(long, value_name = "COUNT|TIME")]
    window: Option<String>,
    /// Keep this many of the latest observations out of the fit, to compare the versions on them.
    #[arg(long, value_name = "COUNT")]
    hold_out: Option<usize>,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    service: ServiceArgs,
}

pub(super) fn retrain(args: &RetrainArgs) -> Result<(), Failure> {
    let service = Service::new(&args.service)?;
    let window = |text: &String| text.parse::<u64>().map_or_else(|_| json!(text), Value::from);
    let request = service
        .request(Method::POST, &["models", &args.model, "retrain"])
        .query(&[("version", &args.version)])
        .json(&json!({"window": args.window.as_ref().map(window), "hold_out": args.hold_out}));
    args.job.run(&service, &args.model, request)
}

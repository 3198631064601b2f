//! `trmv predict` and `trmv complete`

use std::path::{Path, PathBuf};

use super::output::{FORMATS, Output};
use super::samples::{ResponseArgs, SampleArgs};
use super::service::Service;
use crate::cli::Failure;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  trmv predict overlay next_lot.csv --interval 0.95 --output predicted.csv"
)]
pub(in crate::cli) struct PredictArgs {
    /// Add what the mean, each input, each label and drift add to the prediction. It needs a .json output.
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    reply: ReplyArgs,
    #[command(flatten)]
    samples: SampleArgs,
}

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  trmv complete overlay settings.csv --response overlay.csv --output whole.csv"
)]
pub(in crate::cli) struct CompleteArgs {
    #[command(flatten)]
    readings: ResponseArgs,
    #[command(flatten)]
    reply: ReplyArgs,
    #[command(flatten)]
    samples: SampleArgs,
}

#[derive(clap::Args)]
struct ReplyArgs {
    /// Add intervals that hold a new reading with this probability, such as 0.95.
    #[arg(long, value_name = "LEVEL")]
    interval: Option<f64>,
    /// Add the probability of breaking these limits, as JSON such as {"lower": 590, "upper": 610}. It needs
    /// a .json output. By default the limits are the policy's.
    #[arg(long, value_name = "JSON")]
    spec_limits: Option<String>,
    /// Write to a .csv, .json, .npy or .npz file. By default, CSV goes to standard output.
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn predict(args: &PredictArgs) -> Result<(), Failure> {
    args.reply.fetch(&args.samples, "predict", None, args.explain)
}

pub(super) fn complete(args: &CompleteArgs) -> Result<(), Failure> {
    args.reply.fetch(&args.samples, "complete", args.readings.response.as_deref(), false)
}

impl ReplyArgs {
    fn fetch(
        &self,
        samples: &SampleArgs,
        route: &str,
        response: Option<&Path>,
        explain: bool,
    ) -> Result<(), Failure> {
        let sources = samples.inputs.iter().map(|input| input.path.as_path()).chain(response);
        let output = Output::new(self.output.as_ref(), FORMATS.len(), sources)?;
        if output.media_type == "application/x-npy" && self.interval.is_some() {
            return Err(
                "--output: a .npy file holds one array; with --interval, write a .npz".into()
            );
        }
        let service = Service::new(&samples.service)?;
        let request = samples.request(&service, route, response)?;
        output.fetch(
            &service,
            &samples.model,
            request.query(&[("interval", self.interval)]).query(&[
                ("spec_limits", &self.spec_limits),
                ("explain", &explain.then(|| true.to_string())),
            ]),
        )
    }
}

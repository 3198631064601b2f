//! `trmv recommend`

use std::path::PathBuf;

use serde_json::{Map, Value};
use trmv_formats::json;

use super::files;
use super::goal::{GoalArgs, finite};
use super::output::Output;
use super::samples::SampleArgs;
use super::service::Service;
use crate::cli::Failure;

#[derive(clap::Args)]
#[command(after_help = "Example:
  trmv recommend overlay next_lot.csv --adjust settings --fixed settings.lens --max-move settings=2

A limit is INPUT=NUMBER for all of an input's features, or INPUT.FEATURE=NUMBER for one.

Advice that cannot be trusted is withheld: the command prints the reasons, writes nothing, and fails.")]
pub(in crate::cli) struct RecommendArgs {
    #[command(flatten)]
    goal: GoalArgs,
    /// Add the range that holds each sample's true error with this probability, such as 0.9.
    #[arg(long, value_name = "LEVEL", value_parser = finite)]
    interval: Option<f64>,
    /// A JSON file with any other fields of the request, such as constraints. Flags go before it.
    #[arg(long, value_name = "FILE")]
    spec: Option<PathBuf>,
    /// Write to a .csv or .json file. By default, CSV goes to standard output.
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    samples: SampleArgs,
}

pub(super) fn recommend(args: &RecommendArgs) -> Result<(), Failure> {
    let samples = &args.samples;
    let sources =
        samples.inputs.iter().map(|input| input.path.as_path()).chain(args.spec.as_deref());
    let (output, service) =
        (Output::new(args.output.as_ref(), 2, sources)?, Service::new(&samples.service)?);
    let request = samples.request_with_spec(&service, "recommend", args.spec()?)?;
    output.fetch(&service, &samples.model, request)
}

impl RecommendArgs {
    fn spec(&self) -> Result<Map<String, Value>, Failure> {
        let mut spec: Map<String, Value> = match &self.spec {
            Some(path) => json::read_part("--spec", &files::read(path)?)?,
            None => Map::new(),
        };
        spec.extend(self.goal.fields()?);
        spec.extend(self.interval.map(|level| ("interval".to_owned(), level.into())));
        Ok(spec)
    }
}

//! `trmv plan`

use std::path::PathBuf;

use reqwest::Method;
use serde_json::{Value, json};

use super::goal::finite;
use super::output::Output;
use super::samples::label;
use super::service::{Service, ServiceArgs};
use crate::cli::Failure;

#[derive(clap::Args)]
#[command(after_help = "Example:
  trmv plan overlay --count 12 --context tool=S1 --required 0/0 --wafers 3

A site is its index, counted from 0, or its coordinates, as in -130/26.")]
#[command(group = clap::ArgGroup::new("size").required(true))]
pub(in crate::cli) struct PlanArgs {
    /// The model's name.
    model: String,
    /// The number of sites to measure.
    #[arg(long, group = "size")]
    count: Option<usize>,
    /// Measure the fewest sites that leave this error in a completed map.
    #[arg(long, group = "size", value_name = "ERROR", value_parser = finite)]
    rmse: Option<f64>,
    /// The sites that may be chosen. By default all.
    #[arg(long, value_name = "SITE", value_delimiter = ',', allow_hyphen_values = true, value_parser = site)]
    candidates: Option<Vec<Value>>,
    /// Sites that every plan has.
    #[arg(long, value_name = "SITE", value_delimiter = ',', allow_hyphen_values = true, value_parser = site)]
    required: Vec<Value>,
    /// Give so many plans that complement each other, to be used in turn.
    #[arg(long, value_name = "COUNT")]
    wafers: Option<usize>,
    /// The response mode whose indices are the sites.
    #[arg(long, default_value_t = 0)]
    mode: usize,
    /// When the wafer is made: a time such as 2026-03-01T14:05:00Z, or a number.
    #[arg(long, allow_negative_numbers = true)]
    time: Option<String>,
    /// Its labels, such as tool=S1,chuck=A.
    #[arg(long, value_name = "COLUMN=LABEL", value_delimiter = ',', value_parser = label)]
    context: Vec<(String, String)>,
    /// A number, latest or an alias. By default the version that serves.
    #[arg(long, value_name = "REF")]
    version: Option<String>,
    /// Write to a .csv or .json file. By default, CSV goes to standard output.
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    service: ServiceArgs,
}

fn site(text: &str) -> Result<Value, String> {
    match text.parse::<usize>() {
        Ok(index) => Ok(index.into()),
        Err(_) => text.split('/').map(finite).collect::<Result<_, _>>(),
    }
    .map_err(|_| "expected an index, or coordinates such as -130/26".to_owned())
}

pub(super) fn plan(args: &PlanArgs) -> Result<(), Failure> {
    let output = Output::new(args.output.as_ref(), 2, [].into_iter())?;
    let body = json!({
        "count": args.count,
        "rmse": args.rmse,
        "mode": args.mode,
        "candidates": args.candidates,
        "required": args.required,
        "wafers": args.wafers,
        "time": args.time,
        "context": Value::from_iter(args.context.iter().cloned()),
    });
    let service = Service::new(&args.service)?;
    let request = service.request(Method::POST, &["models", &args.model, "plan"]);
    output.fetch(&service, &args.model, request.query(&[("version", &args.version)]).json(&body))
}

//! `trmv predict`

use std::io::Write;
use std::path::{Path, PathBuf};

use reqwest::blocking::multipart::Form;
use reqwest::{Method, header};

use super::files::{self, CsvArgs, InputFile, has_extension};
use super::printable;
use super::service::{Service, ServiceArgs};
use crate::cli::Failure;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  trmv predict overlay next_lot.csv --interval 0.95 --output predicted.csv"
)]
pub(in crate::cli) struct PredictArgs {
    /// The model's name.
    model: String,
    /// One CSV, .npz or .json file with all the inputs, or a CSV or .npy file for each input.
    #[arg(value_name = "[NAME=]FILE", required = true)]
    inputs: Vec<InputFile>,
    /// A number, latest or an alias. By default production if that is set, else latest.
    #[arg(long, value_name = "REF")]
    version: Option<String>,
    /// Add intervals that hold a new reading with this probability, such as 0.95.
    #[arg(long, value_name = "LEVEL")]
    interval: Option<f64>,
    /// Write to a .csv, .json, .npy or .npz file. By default, CSV goes to standard output.
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    csv: CsvArgs,
    #[command(flatten)]
    service: ServiceArgs,
}

pub(super) fn predict(args: &PredictArgs) -> Result<(), Failure> {
    let service = Service::new(&args.service)?;
    let request = service
        .request(Method::POST, &["models", &args.model, "predict"])
        .query(&[("version", &args.version)])
        .query(&[("interval", args.interval)])
        .query(&args.csv.fields())
        .header(header::ACCEPT, args.output.as_deref().map_or("text/csv", media_type));
    let form = Form::new().percent_encode_noop();
    let request = match &args.inputs[..] {
        [InputFile { name: None, path }] if has_extension(path, "json") => {
            request.header(header::CONTENT_TYPE, "application/json").body(files::read(path)?)
        }
        [InputFile { name: None, path }] => {
            request.multipart(form.part("inputs", files::part(path)?))
        }
        inputs => request.multipart(inputs.iter().try_fold(form, |form, input| {
            files::part(&input.path).map(|part| form.part(input.part_name(), part))
        })?),
    };
    let response = service.send(request)?;
    if let Some(warnings) = response.headers().get("trmv-warnings") {
        for warning in serde_json::from_slice::<Vec<String>>(warnings.as_bytes())? {
            eprintln!("warning: {}", printable(&warning));
        }
    }
    let bytes = response.bytes()?;
    match &args.output {
        Some(path) => std::fs::write(path, bytes)
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?,
        None => std::io::stdout().write_all(&bytes)?,
    }
    Ok(())
}

fn media_type(output: &Path) -> &'static str {
    let known =
        [("json", "application/json"), ("npy", "application/x-npy"), ("npz", "application/x-npz")];
    known
        .into_iter()
        .find(|(extension, _)| has_extension(output, extension))
        .map_or("text/csv", |(_, name)| name)
}

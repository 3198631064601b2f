//! The arguments of every command that sends samples to a model.

use std::io::Write;
use std::path::{Path, PathBuf};

use reqwest::blocking::RequestBuilder;
use reqwest::blocking::multipart::Form;
use reqwest::{Method, header};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::files::{self, CsvArgs, InputFile, has_extension};
use super::service::{Service, ServiceArgs};
use crate::cli::Failure;

#[derive(clap::Args)]
pub(super) struct SampleArgs {
    /// The model's name.
    pub model: String,
    /// One table, .npz or .json file with all the inputs, or a table or .npy file for each input.
    #[arg(value_name = "[NAME=]FILE", required = true)]
    pub inputs: Vec<InputFile>,
    /// A number, latest or an alias. By default the version that serves.
    #[arg(long, value_name = "REF")]
    version: Option<String>,
    #[command(flatten)]
    covariates: CovariateArgs,
    #[command(flatten)]
    csv: CsvArgs,
    #[command(flatten)]
    pub service: ServiceArgs,
}

#[derive(clap::Args)]
#[command(
    next_help_heading = "For all samples, where the files lack the columns that training named"
)]
struct CovariateArgs {
    /// When they are made: a time such as 2026-03-01T14:05:00Z, or a number.
    #[arg(long, allow_negative_numbers = true)]
    time: Option<String>,
    /// Their labels, such as tool=S1,chuck=A.
    #[arg(long, value_name = "COLUMN=LABEL", value_delimiter = ',', value_parser = label)]
    context: Vec<(String, String)>,
    /// Their lot or other group.
    #[arg(long, value_name = "LABEL")]
    group: Option<String>,
}

pub(super) fn label(text: &str) -> Result<(String, String), &'static str> {
    let (column, label) = text
        .split_once('=')
        .ok_or("expected COLUMN=LABEL; a file's own context columns are read without this flag")?;
    Ok((column.to_owned(), label.to_owned()))
}

impl CovariateArgs {
    fn query(&self) -> [(&str, Option<String>); 3] {
        let context = Value::from_iter(self.context.iter().cloned());
        let context = (!self.context.is_empty()).then(|| context.to_string());
        [("time", self.time.clone()), ("context", context), ("groups", self.group.clone())]
    }
}

#[derive(clap::Args)]
pub(super) struct ResponseArgs {
    /// The readings: a table, a folder of them or a .npy file, as in training. A .npz or .json file may hold them instead.
    #[arg(long, value_name = "FILE")]
    pub response: Option<PathBuf>,
}

// The arguments of `evaluate` and `observe`. clap would show a doc comment as their help.
#[derive(clap::Args)]
pub(in crate::cli) struct MeasuredArgs {
    #[command(flatten)]
    readings: ResponseArgs,
    /// Print the service's whole reply, in place of the table.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    samples: SampleArgs,
}

impl MeasuredArgs {
    /// The reply of one of the model's routes, or `None` if `--json` has had it printed.
    pub(super) fn send<T: DeserializeOwned>(&self, route: &str) -> Result<Option<T>, Failure> {
        let service = Service::new(&self.samples.service)?;
        let request = self.samples.request(&service, route, self.readings.response.as_deref())?;
        let reply = service.send(request)?;
        if self.json {
            writeln!(std::io::stdout(), "{}", reply.text()?)?;
            return Ok(None);
        }
        Ok(Some(reply.json()?))
    }
}

impl SampleArgs {
    /// A request to one of the model's routes, with the files as its body.
    pub fn request(
        &self,
        service: &Service,
        route: &str,
        response: Option<&Path>,
    ) -> Result<RequestBuilder, Failure> {
        let (request, form) = (self.begin(service, route), files::form());
        match (self.json_file(), response) {
            (Some(_), Some(_)) => {
                Err("--response: expected none beside a .json file, which is the whole request"
                    .into())
            }
            (Some(path), None) => Ok(request
                .header(header::CONTENT_TYPE, "application/json")
                .body(files::read(path)?)),
            (None, Some(path)) => {
                Ok(request.multipart(self.add_inputs(files::add(form, "response", path)?)?))
            }
            (None, None) => Ok(request.multipart(self.add_inputs(form)?)),
        }
    }

    /// The same with more fields, which go before those of a .json file.
    pub fn request_with_spec(
        &self,
        service: &Service,
        route: &str,
        spec: Map<String, Value>,
    ) -> Result<RequestBuilder, Failure> {
        let request = self.begin(service, route);
        if let Some(path) = self.json_file() {
            let mut body = files::read_object(path)?;
            body.extend(spec);
            return Ok(request.json(&body));
        }
        let form = files::form().text("spec", Value::from(spec).to_string());
        Ok(request.multipart(self.add_inputs(form)?))
    }

    fn begin(&self, service: &Service, route: &str) -> RequestBuilder {
        service
            .request(Method::POST, &["models", &self.model, route])
            .query(&[("version", &self.version)])
            .query(&self.covariates.query())
            .query(&self.csv.fields())
    }

    /// The file that is the whole request, if there is one.
    fn json_file(&self) -> Option<&Path> {
        match &self.inputs[..] {
            [InputFile { name: None, path }] if has_extension(path, "json") => Some(path),
            _ => None,
        }
    }

    fn add_inputs(&self, form: Form) -> Result<Form, Failure> {
        match &self.inputs[..] {
            [InputFile { name: None, path }] => files::add(form, "inputs", path),
            inputs => files::add_inputs(form, inputs),
        }
    }
}

//! The arguments of every command that sends samples to a model.

use std::path::{Path, PathBuf};

use reqwest::blocking::RequestBuilder;
use reqwest::blocking::multipart::Form;
use reqwest::{Method, header};

use super::files::{self, CsvArgs, InputFile, has_extension};
use super::service::{Service, ServiceArgs};
use crate::cli::Failure;

#[derive(clap::Args)]
pub(super) struct SampleArgs {
    /// The model's name.
    pub model: String,
    /// One CSV, .npz or .json file with all the inputs, or a CSV or .npy file for each input.
    #[arg(value_name = "[NAME=]FILE", required = true)]
    pub inputs: Vec<InputFile>,
    /// A number, latest or an alias. By default production if that is set, else latest.
    #[arg(long, value_name = "REF")]
    version: Option<String>,
    #[command(flatten)]
    csv: CsvArgs,
    #[command(flatten)]
    pub service: ServiceArgs,
}

#[derive(clap::Args)]
pub(super) struct ResponseArgs {
    /// The readings: a CSV or .npy file, as in training. A .npz or .json file may hold them instead.
    #[arg(long, value_name = "FILE")]
    pub response: Option<PathBuf>,
}

impl SampleArgs {
    /// A request to one of the model's routes, with the files as its body.
    pub fn request(
        &self,
        service: &Service,
        route: &str,
        response: Option<&Path>,
    ) -> Result<RequestBuilder, Failure> {
        let request = service
            .request(Method::POST, &["models", &self.model, route])
            .query(&[("version", &self.version)])
            .query(&self.csv.fields());
        let mut form = Form::new().percent_encode_noop();
        if let Some(response) = response {
            form = form.part("response", files::part(response)?);
        }
        Ok(match &self.inputs[..] {
            [InputFile { name: None, path }] if has_extension(path, "json") => {
                if response.is_some() {
                    return Err(
                        "--response: expected none beside a .json file, which is the whole request"
                            .into(),
                    );
                }
                request.header(header::CONTENT_TYPE, "application/json").body(files::read(path)?)
            }
            [InputFile { name: None, path }] => {
                request.multipart(form.part("inputs", files::part(path)?))
            }
            inputs => request.multipart(inputs.iter().try_fold(form, |form, input| {
                files::part(&input.path).map(|part| form.part(input.part_name(), part))
            })?),
        })
    }
}

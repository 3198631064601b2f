//! The flags that name training data, and the job that they make.

use std::path::PathBuf;

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use reqwest::blocking::multipart::Form;
use serde_json::{Value, json};

use super::columns::ColumnArgs;
use super::effects::EffectArgs;
use super::files::{self, CsvArgs, InputFile};
use super::process::ProcessArgs;
use super::proposal;
use super::service::Service;
use crate::cli::Failure;

#[derive(clap::Args)]
pub(super) struct DataArgs {
    /// The measurements: a CSV, .xlsx, Parquet or .npy file, or a zip or a folder of tables.
    #[arg(long, value_name = "FILE", requires = "inputs")]
    response: Option<PathBuf>,
    /// An input, in the same formats. It is named after the file by default. Repeat it for each input.
    #[arg(long = "input", value_name = "[NAME=]FILE")]
    inputs: Vec<InputFile>,
    /// A .npy file with 0 where a .npy response was not measured.
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// All the data as one .npz, with y, x_NAME for each input, and perhaps mask, group, id,
    /// time and context_NAME.
    #[arg(long, value_name = "FILE", conflicts_with_all = ["response", "inputs", "mask"])]
    arrays: Option<PathBuf>,
    /// trmv-bayes (the default), trmv-admm or tc-mtot.
    #[arg(long)]
    method: Option<String>,
    /// Try curves even where no test calls for them. For a linear fit, give --option curvature=false.
    #[arg(long)]
    curvature: bool,
    /// Any other option of the fit, such as ranks=[3,2] or lambda=cv. Repeat it for each.
    #[arg(long = "option", value_name = "NAME=VALUE", value_parser = option)]
    options: Vec<(String, Value)>,
    /// A JSON file with more of the request, such as coordinates or events. Flags go before it.
    #[arg(long, value_name = "FILE")]
    spec: Option<PathBuf>,
    #[command(flatten)]
    columns: ColumnArgs,
    #[command(flatten)]
    effects: EffectArgs,
    #[command(flatten)]
    process: ProcessArgs,
    #[command(flatten)]
    csv: CsvArgs,
}

/// A value is JSON where it can be, with or without the brackets of a list, and else text.
fn option(text: &str) -> Result<(String, Value), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    let json = serde_json::from_str(value).or_else(|_| serde_json::from_str(&format!("[{value}]")));
    Ok((name.to_owned(), json.unwrap_or_else(|_| value.into())))
}

impl DataArgs {
    /// The ids of all its flags.
    pub fn flags() -> Vec<clap::Id> {
        let command = <Self as clap::Args>::augment_args(clap::Command::new("data"));
        command.get_arguments().map(|flag| flag.get_id().clone()).collect()
    }

    /// The request for a job that trains this `model`. If no columns are named, it first prints those that the
    /// service proposes.
    pub fn job(
        &self,
        service: &Service,
        model: &str,
        hold_out: Option<f64>,
    ) -> Result<RequestBuilder, Failure> {
        let spec = self.spec(model, hold_out)?;
        if spec.get("columns").is_none() && self.may_be_previewed() {
            let request =
                service.request(Method::POST, &["tables", "preview"]).query(&self.csv.fields());
            // Whatever keeps the tables from being previewed, training will report it.
            let preview = service
                .send(request.multipart(self.add_files(files::form())?))
                .ok()
                .and_then(|reply| reply.json::<Value>().ok());
            preview
                .and_then(|preview| proposal::describe(&preview["proposal"]))
                .inspect(|text| eprintln!("{text}"));
        }
        let form = self.add_files(files::form().text("spec", spec.to_string()))?;
        Ok(service.request(Method::POST, &["jobs"]).multipart(form))
    }

    /// Whether there are tables, and all the files can be read twice, as a pipe cannot.
    fn may_be_previewed(&self) -> bool {
        let paths = || self.response.iter().chain(self.inputs.iter().map(|input| &input.path));
        paths().all(|path| path.is_file() || path.is_dir())
            && paths().any(|path| !files::has_extension(path, "npy"))
    }

    fn add_files(&self, mut form: Form) -> Result<Form, Failure> {
        for (name, path) in
            [("arrays", &self.arrays), ("response", &self.response), ("mask", &self.mask)]
        {
            form = path.iter().try_fold(form, |form, path| files::add(form, name, path))?;
        }
        files::add_inputs(form, &self.inputs)
    }

    fn spec(&self, model: &str, hold_out: Option<f64>) -> Result<Value, Failure> {
        let mut spec =
            self.spec.as_deref().map(files::read_object).transpose()?.unwrap_or_default();
        spec.insert("model".to_owned(), json!(model));
        spec.extend(hold_out.map(|it| ("hold_out".to_owned(), json!(it))));
        let method = self.method.as_ref().map(|method| ("method".to_owned(), json!(method)));
        let curvature = self.curvature.then(|| ("curvature".to_owned(), json!(true)));
        let options = self.options.iter().cloned().chain(method).chain(curvature);
        for (name, fields) in [
            ("columns", self.columns.fields()),
            ("layout", self.columns.layouts(spec.get("layout"))),
            ("effects", self.effects.fields()?),
            ("process", self.process.fields()),
            ("csv", self.csv.fields()),
            ("options", options.collect()),
        ] {
            if fields.is_empty() {
                continue;
            }
            let object = spec.entry(name).or_insert_with(|| json!({})).as_object_mut();
            object
                .ok_or_else(|| format!("--spec: expected `{name}` to be an object"))?
                .extend(fields);
        }
        Ok(spec.into())
    }
}

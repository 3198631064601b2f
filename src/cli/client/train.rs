//! `trmv train`

use std::io::{IsTerminal, Write};
use std::path::PathBuf;

use reqwest::Method;
use reqwest::blocking::multipart::Form;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::columns::ColumnArgs;
use super::effects::EffectArgs;
use super::files::{self, CsvArgs, InputFile};
use super::service::{Service, ServiceArgs};
use super::{printable, report, warn};
use crate::cli::Failure;
use crate::formats::json;
use crate::model::Step;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  trmv train overlay --response overlay.csv --input settings.csv \\\n    \
    --sample lot,wafer --site X,Y --values dx,dy --group lot --time time --context tool,chuck"
)]
pub(in crate::cli) struct TrainArgs {
    /// The model's name. Training adds a version to it.
    model: String,
    /// The measurements: a CSV or .npy file.
    #[arg(long, value_name = "FILE", required_unless_present = "arrays", requires = "inputs")]
    response: Option<PathBuf>,
    /// An input: a CSV or .npy file, named after the file by default. Repeat it for each input.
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
    /// Let the response bend with the inputs, where the evidence supports that.
    #[arg(long)]
    curvature: bool,
    /// Any other option of the fit, such as ranks=[3,2] or lambda=cv. Repeat it for each.
    #[arg(long = "option", value_name = "NAME=VALUE", value_parser = option)]
    options: Vec<(String, Value)>,
    /// A JSON file with more of the request, such as coordinates or events. Flags go before it.
    #[arg(long, value_name = "FILE")]
    spec: Option<PathBuf>,
    /// Print the job's id as soon as it is queued, and leave.
    #[arg(long, conflicts_with = "json")]
    no_wait: bool,
    /// Print the new version as JSON, in place of the report.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    columns: ColumnArgs,
    #[command(flatten)]
    effects: EffectArgs,
    #[command(flatten)]
    csv: CsvArgs,
    #[command(flatten)]
    service: ServiceArgs,
}

/// A value is JSON where it can be, with or without the brackets of a list, and else text.
fn option(text: &str) -> Result<(String, Value), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    let json = serde_json::from_str(value).or_else(|_| serde_json::from_str(&format!("[{value}]")));
    Ok((name.to_owned(), json.unwrap_or_else(|_| value.into())))
}

#[derive(Deserialize)]
struct Job {
    id: String,
    status: String,
    progress: Option<Step>,
    version: Option<i64>,
    error: Option<String>,
    warnings: Vec<String>,
}

pub(super) fn train(args: &TrainArgs) -> Result<(), Failure> {
    let service = Service::new(&args.service)?;
    let job: Job =
        service.send(service.request(Method::POST, &["jobs"]).multipart(args.form()?))?.json()?;
    let mut out = std::io::stdout().lock();
    if args.no_wait {
        return Ok(writeln!(out, "{}", printable(&job.id))?);
    }
    eprintln!("Job {} is accepted. It goes on if you interrupt this.", printable(&job.id));
    let mut warnings = job.warnings.clone();
    let number = follow(&service, job)?;
    let get = |segments: &[&str]| {
        service.send(service.request(Method::GET, &[&["models", &args.model], segments].concat()))
    };
    let text = get(&["versions", &number.to_string()])?.text()?;
    let version: report::Version = serde_json::from_str(&text)?;
    match args.json {
        true => writeln!(out, "{text}")?,
        false => report::write(&mut out, &version)?,
    }
    warnings.retain(|warning| !version.report.warnings.contains(warning));
    warn(&warnings);
    if let Some(served) = get(&[])?.json::<Value>()?["aliases"]["production"].as_i64() {
        eprintln!("Requests go to version {served} until the alias `production` is moved.");
    }
    Ok(())
}

impl TrainArgs {
    fn form(&self) -> Result<Form, Failure> {
        let mut form = Form::new().percent_encode_noop().text("spec", self.spec()?.to_string());
        for (name, path) in
            [("arrays", &self.arrays), ("response", &self.response), ("mask", &self.mask)]
        {
            if let Some(path) = path {
                form = form.part(name, files::part(path)?);
            }
        }
        self.inputs.iter().try_fold(form, |form, input| {
            Ok(form.part(input.part_name(), files::part(&input.path)?))
        })
    }

    fn spec(&self) -> Result<Value, Failure> {
        let mut spec: Map<String, Value> = match &self.spec {
            Some(path) => json::read_part(&path.to_string_lossy(), &files::read(path)?)?,
            None => Map::new(),
        };
        spec.insert("model".to_owned(), json!(self.model));
        let method = self.method.as_ref().map(|method| ("method".to_owned(), json!(method)));
        let curvature = self.curvature.then(|| ("curvature".to_owned(), json!(true)));
        let options = self.options.iter().cloned().chain(method).chain(curvature);
        for (name, fields) in [
            ("columns", self.columns.fields()),
            ("effects", self.effects.fields()?),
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

/// Shows a job's progress until it ends. Gives the version that it published.
fn follow(service: &Service, mut job: Job) -> Result<i64, Failure> {
    // A terminal has one line that is rewritten. A log gets a new one, and so less often.
    let is_terminal = std::io::stderr().is_terminal();
    let (wait, start, end) = if is_terminal { ("0.2", "\r\x1b[K", "") } else { ("5", "", "\n") };
    loop {
        eprint!("{start}");
        match (job.version, job.status.as_str(), &job.progress) {
            (Some(version), ..) => return Ok(version),
            (None, "running", Some(Step { iteration, error, ranks, .. })) => {
                eprint!("running: iteration {iteration}, error {error:.3e}, ranks {ranks:?}{end}");
            }
            (None, status @ ("queued" | "running"), _) => eprint!("{status}{end}"),
            (None, "cancelled", _) => return Err("the job was cancelled".into()),
            (None, ..) => {
                return Err(format!(
                    "the job failed: {}",
                    printable(&job.error.unwrap_or_default())
                )
                .into());
            }
        }
        job = service
            .send(service.request(Method::GET, &["jobs", &job.id]).query(&[("wait", wait)]))?
            .json()?;
    }
}

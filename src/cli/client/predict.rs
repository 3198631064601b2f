//! `trmv predict` and `trmv complete`

use std::io::Write;
use std::path::{Path, PathBuf};

use reqwest::header;

use super::files::has_extension;
use super::samples::{ResponseArgs, SampleArgs};
use super::service::Service;
use super::{printable, warn};
use crate::cli::Failure;

const CSV: &str = "text/csv";
const NPY: &str = "application/x-npy";

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  trmv predict overlay next_lot.csv --interval 0.95 --output predicted.csv"
)]
pub(in crate::cli) struct PredictArgs {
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
    /// Write to a .csv, .json, .npy or .npz file. By default, CSV goes to standard output.
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn predict(args: &PredictArgs) -> Result<(), Failure> {
    args.reply.fetch(&args.samples, "predict", None)
}

pub(super) fn complete(args: &CompleteArgs) -> Result<(), Failure> {
    args.reply.fetch(&args.samples, "complete", args.readings.response.as_deref())
}

impl ReplyArgs {
    fn fetch(
        &self,
        samples: &SampleArgs,
        route: &str,
        response: Option<&Path>,
    ) -> Result<(), Failure> {
        self.spare(samples.inputs.iter().map(|input| input.path.as_path()).chain(response))?;
        let (service, media_type) = (Service::new(&samples.service)?, self.media_type()?);
        let request =
            samples.request(&service, route, response)?.query(&[("interval", self.interval)]);
        let reply = service.send(request.header(header::ACCEPT, media_type))?;
        if let Some(version) = reply.headers().get("trmv-version") {
            eprintln!("{}, version {}", printable(&samples.model), version.to_str()?);
        }
        if let Some(warnings) = reply.headers().get("trmv-warnings") {
            warn(&serde_json::from_slice::<Vec<String>>(warnings.as_bytes())?);
        }
        let bytes = reply.bytes()?;
        match &self.output {
            Some(path) => std::fs::write(path, bytes)
                .map_err(|error| format!("cannot write {}: {error}", path.display()))?,
            None => std::io::stdout().write_all(&bytes)?,
        }
        Ok(())
    }

    /// Refuses to write over any of these files.
    fn spare<'a>(&self, mut sources: impl Iterator<Item = &'a Path>) -> Result<(), Failure> {
        let Some(Ok(output)) = self.output.as_ref().map(|path| path.canonicalize()) else {
            return Ok(());
        };
        if sources.any(|source| source.canonicalize().is_ok_and(|source| source == output)) {
            return Err("--output: expected another file than those that are read".into());
        }
        Ok(())
    }

    fn media_type(&self) -> Result<&'static str, Failure> {
        let Some(output) = self.output.as_ref().filter(|path| path.extension().is_some()) else {
            return Ok(CSV);
        };
        let known = [
            ("csv", CSV),
            ("json", "application/json"),
            ("npy", NPY),
            ("npz", "application/x-npz"),
        ];
        match known.into_iter().find(|(extension, _)| has_extension(output, extension)) {
            Some((_, NPY)) if self.interval.is_some() => {
                Err("--output: a .npy file holds one array; with --interval, write a .npz".into())
            }
            Some((_, media_type)) => Ok(media_type),
            None => Err(format!(
                "--output: expected a .csv, .json, .npy or .npz file, got {}",
                output.display()
            )
            .into()),
        }
    }
}

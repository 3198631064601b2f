//! `trmv observe`

use std::io::Write;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::report::figure;
use super::samples::{ResponseArgs, SampleArgs};
use super::service::Service;
use super::{printable, warn};
use crate::cli::Failure;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  trmv observe overlay settings.csv --response overlay.csv")]
pub(in crate::cli) struct ObserveArgs {
    #[command(flatten)]
    readings: ResponseArgs,
    /// Print the service's whole reply, in place of the table.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    samples: SampleArgs,
}

#[derive(Deserialize)]
struct Reply {
    model: String,
    version: i64,
    revision: i64,
    samples: Vec<Sample>,
    warnings: Vec<String>,
}

#[derive(Deserialize)]
struct Sample {
    id: String,
    outcome: String,
    rmse: Option<f64>,
    p_value: Option<f64>,
    suspects: Vec<IgnoredAny>,
    alarm: Option<String>,
}

pub(super) fn observe(args: &ObserveArgs) -> Result<(), Failure> {
    let (service, response) = (Service::new(&args.samples.service)?, &args.readings.response);
    let reply =
        service.send(args.samples.request(&service, "observations", response.as_deref())?)?;
    let mut out = std::io::stdout().lock();
    if args.json {
        return Ok(writeln!(out, "{}", reply.text()?)?);
    }
    let Reply { model, version, revision, samples, warnings } = reply.json()?;
    warn(&warnings);
    writeln!(out, "{}, version {version}, is at revision {revision}\n", printable(&model))?;
    writeln!(out, "outcome         error     p-value  suspects  alarm        id")?;
    for Sample { id, outcome, rmse, p_value, suspects, alarm } in samples {
        let [error, p_value] = [rmse, p_value].map(|value| value.map_or(String::new(), figure));
        let [outcome, alarm, id] =
            [outcome, alarm.unwrap_or_default(), id].map(|it| printable(&it));
        writeln!(
            out,
            "{outcome:9}{error:>12}{p_value:>12}{:10}  {alarm:11}  {id}",
            suspects.len()
        )?;
    }
    Ok(())
}

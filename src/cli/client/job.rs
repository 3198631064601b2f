//! Submits a job, follows it, and reports on the version that it publishes.

use std::io::{IsTerminal, Write};

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde::Deserialize;
use serde_json::Value;
use trmv_core::Step;

use super::service::Service;
use super::{list_reasons, printable, report, warn};
use crate::cli::Failure;

#[derive(clap::Args)]
pub(super) struct JobArgs {
    /// Print the job's id as soon as it is queued, and leave.
    #[arg(long, conflicts_with = "json")]
    no_wait: bool,
    /// Print the new version as JSON, in place of the report.
    #[arg(long)]
    json: bool,
}

#[derive(Deserialize)]
struct Job {
    id: String,
    status: String,
    progress: Option<Step>,
    version: Option<i64>,
    #[serde(default)]
    reasons: Value,
    error: Option<String>,
    warnings: Vec<String>,
}

impl JobArgs {
    pub fn run(
        &self,
        service: &Service,
        model: &str,
        request: RequestBuilder,
    ) -> Result<(), Failure> {
        let job: Job = service.send(request)?.json()?;
        let mut out = std::io::stdout().lock();
        if self.no_wait {
            return Ok(writeln!(out, "{}", printable(&job.id))?);
        }
        eprintln!("Job {} is accepted. It goes on if you interrupt this.", printable(&job.id));
        let mut warnings = job.warnings.clone();
        let (number, reasons) = follow(service, job)?;
        let path = ["models", model, "versions", &number.to_string()];
        let text = service.send(service.request(Method::GET, &path))?.text()?;
        let version: report::Version = serde_json::from_str(&text)?;
        match self.json {
            true => writeln!(out, "{text}")?,
            false => report::write(&mut out, &version)?,
        }
        warnings.retain(|warning| !version.report.warnings.contains(warning));
        warn(&warnings);
        let reasons = list_reasons(&reasons);
        if !reasons.is_empty() {
            eprintln!(
                "Version {number} does not serve until the alias `production` is moved to it:{reasons}"
            );
        }
        Ok(())
    }
}

/// Submits a job and waits for it. It prints the job's warnings, but no report.
pub(super) fn finish(service: &Service, request: RequestBuilder) -> Result<(), Failure> {
    let job: Job = service.send(request)?.json()?;
    warn(&job.warnings);
    follow(service, job).map(drop)
}

/// Shows a job's progress until it ends. Gives the version that it published, and why that does
/// not serve.
fn follow(service: &Service, mut job: Job) -> Result<(i64, Value), Failure> {
    // A terminal has one line that is rewritten. A log gets a new one, and so less often.
    let is_terminal = std::io::stderr().is_terminal();
    let (wait, start, end) = if is_terminal { ("0.2", "\r\x1b[K", "") } else { ("5", "", "\n") };
    loop {
        eprint!("{start}");
        match (job.version, job.status.as_str(), &job.progress) {
            (Some(version), ..) => return Ok((version, job.reasons)),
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

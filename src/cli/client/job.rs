//! Submits a job, follows it, and reports on the version that it publishes.

use std::io::{IsTerminal, Write};

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde::Deserialize;
use serde_json::Value;

use super::service::Service;
use super::{printable, report, warn};
use crate::cli::Failure;
use crate::model::Step;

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
        let number = follow(service, job)?;
        let get = |segments: &[&str]| {
            service.send(service.request(Method::GET, &[&["models", model], segments].concat()))
        };
        let text = get(&["versions", &number.to_string()])?.text()?;
        let version: report::Version = serde_json::from_str(&text)?;
        match self.json {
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

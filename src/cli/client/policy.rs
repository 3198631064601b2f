//! `trmv policy`

use std::io::Write;
use std::path::PathBuf;

use reqwest::{Method, header};
use serde::Deserialize;

use super::service::{Service, ServiceArgs};
use super::{files, warn};
use crate::cli::Failure;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  trmv policy polish --set policy.json\n\nWith no flag, it prints the policy."
)]
pub(in crate::cli) struct PolicyArgs {
    /// The model's name.
    model: String,
    /// Replace the policy with this JSON file.
    #[arg(long, value_name = "FILE")]
    set: Option<PathBuf>,
    /// Delete the policy.
    #[arg(long, conflicts_with = "set")]
    delete: bool,
    #[command(flatten)]
    service: ServiceArgs,
}

#[derive(Deserialize)]
struct Change {
    revision: i64,
    warnings: Vec<String>,
}

pub(super) fn policy(args: &PolicyArgs) -> Result<(), Failure> {
    let service = Service::new(&args.service)?;
    let request = |method| service.request(method, &["models", &args.model, "policy"]);
    let (request, outcome) = match &args.set {
        Some(path) => {
            let request = request(Method::PUT).header(header::CONTENT_TYPE, "application/json");
            (request.body(files::read(path)?), "set")
        }
        None if args.delete => (request(Method::DELETE), "deleted"),
        None => {
            return Ok(writeln!(
                std::io::stdout(),
                "{}",
                service.send(request(Method::GET))?.text()?
            )?);
        }
    };
    let Change { revision, warnings } = service.send(request)?.json()?;
    warn(&warnings);
    Ok(writeln!(std::io::stdout(), "The policy is {outcome}, at revision {revision}.")?)
}

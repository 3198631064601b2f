//! `trmv status`

use std::collections::BTreeMap;
use std::io::{self, Write};

use reqwest::Method;
use serde::Deserialize;
use serde_json::Value;

use super::printable;
use super::report::figure;
use super::service::{Service, ServiceArgs};
use crate::cli::Failure;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  trmv status overlay")]
pub(in crate::cli) struct StatusArgs {
    /// The model's name.
    model: String,
    /// The version: a number, latest or an alias. By default the one that serves.
    #[arg(long, value_name = "REF")]
    version: Option<String>,
    /// Print the reply as JSON, in place of the table.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    service: ServiceArgs,
}

#[derive(Deserialize)]
struct Reply {
    model: String,
    version: i64,
    revision: i64,
    alarms: Vec<Alarm>,
    line: Option<ErrorLevel>,
    context: BTreeMap<String, BTreeMap<String, ErrorLevel>>,
    retraining: Retraining,
}

#[derive(Deserialize)]
struct Alarm {
    kind: String,
    since: Value,
    detail: String,
}

#[derive(Deserialize)]
struct ErrorLevel {
    recent_rmse: Option<f64>,
    usual_rmse: Option<f64>,
    samples: usize,
    last_reading: Value,
}

#[derive(Deserialize)]
struct Retraining {
    reasons: Vec<String>,
}

pub(super) fn status(args: &StatusArgs) -> Result<(), Failure> {
    let service = Service::new(&args.service)?;
    let request = service.request(Method::GET, &["models", &args.model, "status"]);
    let text = service.send(request.query(&[("version", &args.version)]))?.text()?;
    let mut out = io::stdout().lock();
    Ok(if args.json {
        writeln!(out, "{text}")
    } else {
        write(&mut out, &serde_json::from_str(&text)?)
    }?)
}

fn write(out: &mut impl Write, reply: &Reply) -> io::Result<()> {
    let Reply { model, version, revision, alarms, line, context, retraining } = reply;
    writeln!(out, "{}, version {version}, is at revision {revision}\n", printable(model))?;
    if alarms.is_empty() {
        writeln!(out, "No alarm is open.")?;
    }
    for Alarm { kind, since, detail } in alarms {
        let since = time(since).map_or(String::new(), |since| format!(", since {since}"));
        writeln!(out, "ALARM {}{since}: {}.", printable(kind), printable(detail))?;
    }
    for reason in &retraining.reasons {
        writeln!(out, "Retraining would help: {}.", printable(reason))?;
    }
    let labels = context.iter().flat_map(|(column, labels)| {
        labels.iter().map(move |(label, level)| (printable(&format!("{column} {label}")), level))
    });
    let rows = Vec::from_iter(line.iter().map(|level| ("all".to_owned(), level)).chain(labels));
    let Some(width) = rows.iter().map(|(name, _)| name.chars().count()).max() else {
        return Ok(());
    };
    writeln!(out, "\n{:width$}  new samples  recent error  usual error  last reading", "")?;
    for (name, level) in rows {
        let [recent, usual] =
            [level.recent_rmse, level.usual_rmse].map(|it| it.map_or(String::new(), figure));
        let last = time(&level.last_reading).unwrap_or_default();
        writeln!(out, "{name:width$}{:13}{recent:>14}{usual:>13}  {last}", level.samples)?;
    }
    Ok(())
}

/// A reply's time, which is a date, a number or null.
fn time(value: &Value) -> Option<String> {
    value.as_str().map(printable).or_else(|| value.as_f64().map(|number| number.to_string()))
}

//! `trmv backtest`

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;

use reqwest::Method;
use serde::Deserialize;
use serde_json::{Map, Value};
use trmv_formats::json;
use uuid::Uuid;

use super::goal::{GoalArgs, finite};
use super::report::figure;
use super::service::{Service, ServiceArgs};
use super::training_data::DataArgs;
use super::{files, job, printable, warn};
use crate::cli::Failure;

/// The share of the files' samples that is replayed, unless `--hold-out` is given.
const HOLD_OUT: f64 = 0.3;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  trmv backtest --response overlay.csv --input settings.csv --effects effects.csv --adjust settings --delay 2h
  trmv backtest overlay --delay 2h

With files, it trains a model on their earlier samples, replays the later ones, and deletes the model.
With a model's name, it replays the observations that the serving version was not trained on.")]
pub(in crate::cli) struct BacktestArgs {
    /// A model to test, in place of files.
    #[arg(required_unless_present_any = ["response", "arrays"])]
    #[arg(conflicts_with = "hold_out", conflicts_with_all = DataArgs::flags())]
    model: Option<String>,
    /// The version to test: a number, latest or an alias.
    #[arg(long, value_name = "REF", requires = "model")]
    version: Option<String>,
    /// How long readings take to arrive: such as 2h for dates, a number for numeric times, and a number of
    /// samples with no time. By default a lot's readings arrive as soon as it ends.
    #[arg(long, value_name = "TIME")]
    delay: Option<String>,
    /// How many of the files' latest samples to replay: a count, or a share below 1. By default 0.3.
    #[arg(long, value_name = "COUNT|SHARE", value_parser = finite)]
    hold_out: Option<f64>,
    /// A JSON file with a policy to try. By default the model's own.
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// The specification limits, as JSON such as {"lower": 590, "upper": 610}. By default the policy's.
    #[arg(long, value_name = "JSON")]
    spec_limits: Option<String>,
    /// Print the reply as JSON, in place of the table.
    #[arg(long)]
    json: bool,
    #[command(
        flatten,
        next_help_heading = "What the advice should reach (a LIMIT is INPUT=NUMBER or INPUT.FEATURE=NUMBER)"
    )]
    goal: GoalArgs,
    #[command(flatten, next_help_heading = "The line's history")]
    data: DataArgs,
    #[command(flatten)]
    service: ServiceArgs,
}

#[derive(Deserialize)]
struct Reply {
    as_run: Performance,
    advised: Performance,
    ewma: Performance,
    ewma_weight: f64,
    ewma_threads: Vec<String>,
    withheld: Withheld,
    warnings: Vec<String>,
}

#[derive(Deserialize)]
struct Performance {
    #[serde(flatten)]
    overall: Figures,
    context: BTreeMap<String, BTreeMap<String, Figures>>,
}

#[derive(Deserialize)]
struct Figures {
    samples: usize,
    rmse: f64,
    out_of_spec: Option<f64>,
    cpk: Option<f64>,
}

#[derive(Deserialize)]
struct Withheld {
    samples: usize,
    reasons: BTreeMap<String, usize>,
}

pub(super) fn backtest(args: &BacktestArgs) -> Result<(), Failure> {
    let (service, body) = (Service::new(&args.service)?, args.body()?);
    if args.hold_out == Some(0.0) {
        return Err("--hold-out: expected more than 0, to leave some samples to replay".into());
    }
    let replay = |model: &str| -> Result<String, Failure> {
        let request = service.request(Method::POST, &["models", model, "backtest"]);
        Ok(service.send(request.query(&[("version", &args.version)]).json(&body))?.text()?)
    };
    let text = match &args.model {
        Some(model) => replay(model)?,
        None => {
            // A name of its own, so that no model that steers a line gets a version or observations.
            let model = format!("backtest-{}", Uuid::new_v4().simple());
            job::finish(
                &service,
                args.data.job(&service, &model, Some(args.hold_out.unwrap_or(HOLD_OUT)))?,
            )?;
            let text = replay(&model);
            if let Err(error) = service.send(service.request(Method::DELETE, &["models", &model])) {
                warn(&[format!("the model {model} could not be deleted: {error}")]);
            }
            text?
        }
    };
    let (reply, mut out) = (serde_json::from_str::<Reply>(&text)?, io::stdout().lock());
    warn(&reply.warnings);
    Ok(if args.json { writeln!(out, "{text}") } else { write_table(&mut out, &reply) }?)
}

impl BacktestArgs {
    fn body(&self) -> Result<Map<String, Value>, Failure> {
        let mut body = self.goal.fields()?;
        body.extend(self.delay.as_deref().map(|delay| ("delay".to_owned(), delay.into())));
        if let Some(path) = &self.policy {
            body.insert("policy".to_owned(), files::read_object(path)?.into());
        }
        if let Some(limits) = &self.spec_limits {
            body.insert(
                "spec_limits".to_owned(),
                json::read_part("--spec-limits", limits.as_bytes())?,
            );
        }
        Ok(body)
    }
}

/// A heading, and the text of one controller's figure.
type Measure = (&'static str, fn(&Figures) -> Option<String>);

const MEASURES: [Measure; 3] = [
    ("RMS error", |it| Some(figure(it.rmse))),
    ("Out of spec", |it| it.out_of_spec.map(|share| format!("{:.2}%", 100.0 * share))),
    ("Cpk", |it| it.cpk.map(|cpk| format!("{cpk:.2}"))),
];

/// A row for all samples and for each label, and three columns for each measure that there is.
fn write_table(out: &mut impl Write, reply: &Reply) -> io::Result<()> {
    let controllers = [&reply.as_run, &reply.advised, &reply.ewma];
    let mut rows = vec![("all".to_owned(), controllers.map(|it| Some(&it.overall)))];
    for (column, labels) in &reply.as_run.context {
        rows.extend(labels.keys().map(|label| {
            (
                printable(&format!("{column} {label}")),
                controllers.map(|it| it.context.get(column)?.get(label)),
            )
        }));
    }
    let measures =
        Vec::from_iter(MEASURES.iter().filter(|(_, text)| text(&reply.as_run.overall).is_some()));
    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    let headings = String::from_iter(measures.iter().map(|(heading, _)| format!("{heading:>32}")));
    writeln!(out, "{:width$}{:9}{headings}", "", "")?;
    writeln!(
        out,
        "{:width$}  samples{}",
        "",
        "      as run   advised      EWMA".repeat(measures.len())
    )?;
    for (name, figures) in rows {
        write!(out, "{name:width$}{:9}", figures[0].map_or(0, |it| it.samples))?;
        for (_, text) in &measures {
            let [as_run, advised, ewma] = figures.map(|it| it.and_then(text).unwrap_or_default());
            write!(out, "{as_run:>12}{advised:>10}{ewma:>10}")?;
        }
        writeln!(out)?;
    }
    let threads = match &reply.ewma_threads[..] {
        [] => "one thread".to_owned(),
        columns => format!("a thread for each {}", printable(&columns.join(" and "))),
    };
    writeln!(
        out,
        "\nEWMA has {threads}, and its best weight in hindsight, {}.",
        reply.ewma_weight
    )?;
    let reasons =
        reply.withheld.reasons.iter().map(|(code, count)| format!("{} {count}", printable(code)));
    match reply.withheld.samples {
        0 => writeln!(out, "No advice would have been withheld."),
        count => writeln!(
            out,
            "Advice would have been withheld for {count} samples, which count as they ran: {}.",
            Vec::from_iter(reasons).join(", ")
        ),
    }
}

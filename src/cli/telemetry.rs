//! Logs and metrics.

use std::io::IsTerminal;

use metrics::{describe_counter, describe_gauge, describe_histogram};
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder, PrometheusHandle};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use super::Failure;

#[derive(clap::Args)]
#[command(next_help_heading = "Logs")]
pub(super) struct LogArgs {
    /// What to log. `warn,trmv=debug` adds a line for every prediction and lookup.
    #[arg(long, env = "TRMV_LOG", value_name = "FILTER", default_value = "warn,trmv=info")]
    #[arg(value_parser = filter)]
    log: Targets,
    /// The form of the lines, which go to stderr [default: text on a terminal, else json]
    #[arg(long, env = "TRMV_LOG_FORMAT", value_name = "FORMAT")]
    log_format: Option<LogFormat>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogFormat {
    Json,
    Text,
}

/// A misspelt level would pass for the name of a module, and silence the log.
fn filter(text: &str) -> Result<Targets, &'static str> {
    let is_clear = |part: &str| part.contains('=') || part.parse::<LevelFilter>().is_ok();
    let filter = text.parse().ok().filter(|_| text.split(',').all(is_clear));
    filter
        .ok_or("expected off, error, warn, info, debug or trace, or a list such as warn,trmv=debug")
}

pub(super) fn start_logs(args: &LogArgs) {
    let on_terminal = std::io::stderr().is_terminal();
    // A log that cannot be written, as on a full disk, must not take the service with it.
    let lines =
        tracing_subscriber::fmt::layer().with_writer(std::io::stderr).log_internal_errors(false);
    let lines = match (args.log_format, on_terminal) {
        (Some(LogFormat::Text), _) | (None, true) => {
            lines.with_ansi(on_terminal).with_target(false).boxed()
        }
        _ => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    tracing_subscriber::registry().with(lines).with(args.log.clone()).init();
    std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "internal error")));
}

pub(super) fn start_metrics() -> Result<PrometheusHandle, Failure> {
    let decades = |from: i32, to: i32| -> Vec<f64> {
        let bound = |decade, step| format!("{step}e{decade}").parse().expect("it is a number");
        (from..to).flat_map(|decade| [1.0, 2.5, 5.0].map(|step| bound(decade, step))).collect()
    };
    let named = |name: &str| Matcher::Full(name.to_owned());
    let handle = PrometheusBuilder::new()
        .set_buckets_for_metric(named("trmv_request_duration_seconds"), &decades(-5, 2))?
        .set_buckets_for_metric(named("trmv_fit_duration_seconds"), &decades(-3, 4))?
        .install_recorder()?;
    describe_counter!("trmv_requests_total", "Requests answered.");
    describe_counter!(
        "trmv_advice_unrecorded_total",
        "Requests whose advice could not be recorded."
    );
    describe_counter!(
        "trmv_advice_withheld_total",
        "Requests whose advice was withheld, by reason."
    );
    describe_histogram!("trmv_request_duration_seconds", "From a request's head to its reply's.");
    describe_histogram!("trmv_fit_duration_seconds", "Fits run by this process, by outcome.");
    describe_gauge!("trmv_queue_depth", "Jobs waiting, in the whole database.");
    describe_gauge!("trmv_jobs_running", "Jobs running, in the whole database.");
    describe_gauge!("trmv_database_up", "Whether the database can be read and written.");
    describe_gauge!("trmv_loaded_versions", "Model versions in memory.");
    describe_gauge!("trmv_loaded_bytes", "The size of their files and their checkpoints.");

    // Samples pile up until they are folded into buckets, whether or not anyone scrapes.
    let upkeep = handle.clone();
    std::thread::Builder::new().name("trmv-metrics".to_owned()).spawn(move || {
        loop {
            std::thread::sleep(std::time::Duration::from_secs(1));
            upkeep.run_upkeep();
        }
    })?;
    Ok(handle)
}

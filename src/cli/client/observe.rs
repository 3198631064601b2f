//! `trmv observe`

use std::io::Write;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::report::figure;
use super::samples::MeasuredArgs;
use super::{printable, warn};
use crate::cli::Failure;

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

pub(super) fn observe(args: &MeasuredArgs) -> Result<(), Failure> {
    let Some(reply) = args.send("observations")? else { return Ok(()) };
    let Reply { model, version, revision, samples, warnings } = reply;
    let mut out = std::io::stdout().lock();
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

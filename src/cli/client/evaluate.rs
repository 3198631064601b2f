//! `trmv evaluate`

use std::io::Write;

use serde::Deserialize;
use serde::de::IgnoredAny;
use trmv_core::data::Keys;

use super::report::figure;
use super::samples::MeasuredArgs;
use super::{printable, warn};
use crate::cli::Failure;

#[derive(Deserialize)]
struct Evaluation {
    model: String,
    version: i64,
    rmse: f64,
    samples: Vec<Sample>,
    ids: Option<Vec<String>>,
    keys: Option<Keys>,
    warnings: Vec<String>,
}

#[derive(Deserialize)]
struct Sample {
    readings: usize,
    rmse: Option<f64>,
    p_value: Option<f64>,
    suspects: Vec<IgnoredAny>,
}

pub(super) fn evaluate(args: &MeasuredArgs) -> Result<(), Failure> {
    let Some(reply) = args.send("evaluate")? else { return Ok(()) };
    let Evaluation { model, version, rmse, samples, ids, keys, warnings } = reply;
    let mut out = std::io::stdout().lock();
    warn(&warnings);
    writeln!(
        out,
        "{}, version {version}: the error over all readings is {}\n",
        printable(&model),
        figure(rmse)
    )?;
    let heading = keys.as_ref().map_or("sample".to_owned(), |keys| keys.columns.join(", "));
    writeln!(out, "readings       error     p-value  suspects  {}", printable(&heading))?;
    for (index, Sample { readings, rmse, p_value, suspects }) in samples.into_iter().enumerate() {
        let [error, p_value] = [rmse, p_value].map(|value| value.map_or(String::new(), figure));
        let key = keys.as_ref().and_then(|keys| keys.rows.get(index));
        let name = key.map(|cells| cells.join(", ")).or_else(|| ids.as_ref()?.get(index).cloned());
        let name = name.map_or(index.to_string(), |name| printable(&name));
        writeln!(out, "{readings:8}{error:>12}{p_value:>12}{:10}  {name}", suspects.len())?;
    }
    Ok(())
}

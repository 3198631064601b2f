//! A job's `hold_out`: the number of its latest samples that go to the model's log in place of the fit.

use std::collections::HashMap;

use trmv_core::{Dataset, Invalid};

use super::observations::content_id;

/// The number of samples to hold out, from a count or from a share below 1. The log needs ids, so data that have none
/// are given some.
pub(super) fn read(given: Option<f64>, mut data: Dataset) -> Result<(Dataset, usize), Invalid> {
    let samples = data.inputs.samples();
    let count = match given.unwrap_or(0.0) {
        share @ 0.0..1.0 => (share * samples as f64).ceil(),
        count @ 1.0.. if count.fract() == 0.0 => count,
        other => {
            let problem = format!("expected a count of samples, or a share below 1, got {other}");
            return Err(Invalid::new("hold_out", problem));
        }
    };
    if count > 0.0 && data.id(0).is_none() {
        let mut copies = HashMap::<String, usize>::new();
        let id = |sample| {
            let id = content_id(&data.inputs, &data.response, sample);
            // With no time, the log is in order of id, and must keep the order of the rows.
            let id =
                if data.inputs.covariates.time.is_some() { id } else { format!("{sample}-{id}") };
            match copies.entry(id.clone()).and_modify(|copy| *copy += 1).or_default() {
                0 => id,
                copy => format!("{id}-{copy}"),
            }
        };
        let ids = (0..samples).map(id).collect();
        data = data.with_ids(ids)?;
    }
    Ok((data, count as usize))
}

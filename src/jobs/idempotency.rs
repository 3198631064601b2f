//! Tells a repeated training request from another one that was sent under the same key.

use ndarray::{ArrayRef, Dimension};
use sha2::{Digest, Sha256};
use trmv_core::Options;
use trmv_core::data::{Dataset, Labels, Layout};
use trmv_formats::job_file;

use crate::store::{Job, NewJob, Store, StoreError};

/// Ends every fingerprint of a training request. It must change whenever [`fingerprint`] would give
/// a stored request another digest. The fingerprints of the first releases end with nothing.
const SCHEME: &[u8] = b"scheme 3";

/// A digest of what a request asks for. How its files were spelt, and what was noticed in them, do
/// not count.
pub(super) fn fingerprint(
    model: &str,
    data: &Dataset,
    options: &Options,
    hold_out: usize,
) -> Vec<u8> {
    let Layout { shape, coordinates, fields, labels } = &data.layout;
    let Labels { sample_columns, sites, values, time_column, .. } = labels;
    let covariates = &data.inputs.covariates;
    let described = serde_json::to_vec(&(
        model,
        options,
        shape,
        sample_columns,
        sites,
        values,
        time_column,
        &data.features,
        &data.ids,
        &data.keys,
        &data.events,
        &covariates.time,
        &covariates.context,
        &covariates.groups,
    ));
    let mut hash = Sha256::new().chain_update(described.expect("all keys are text"));
    // A request that has neither keeps the digest that it had before there were such fields.
    if data.process.is_some() || hold_out > 0 {
        hash.update(serde_json::to_vec(&(&data.process, hold_out)).expect("all keys are text"));
    }
    for (name, input) in data.inputs.iter() {
        add_array(&mut hash, &format!("input {name:?} {:?}", input.shape), &input.values);
    }
    for (kind, arrays) in [("coordinates", coordinates), ("fields", fields)] {
        for (mode, array) in arrays {
            add_array(&mut hash, &format!("{kind} {mode}"), array);
        }
    }
    for (input, maps) in &data.effects {
        for (feature, map) in maps {
            add_array(&mut hash, &format!("effect {input:?} {feature}"), map);
        }
    }
    for sample in 0..data.response.samples() {
        let readings = data.response.sample(sample);
        readings.entries.iter().for_each(|entry| hash.update(entry.to_le_bytes()));
        add_array(&mut hash, "readings", &ndarray::aview1(readings.values));
    }
    [&hash.finalize(), SCHEME].concat()
}

fn add_array<D: Dimension>(hash: &mut Sha256, name: &str, array: &ArrayRef<f64, D>) {
    hash.update(format!("{name} {:?}", array.shape()));
    // NaN has many bit patterns, and they all mean a gap.
    array.iter().for_each(|&x| hash.update(if x.is_nan() { f64::NAN } else { x }.to_le_bytes()));
}

/// Stores a training request's job, or returns the job that its key has already made.
pub(crate) async fn submit(
    store: &Store,
    new: &NewJob,
    queue_limit: usize,
) -> Result<Job, StoreError> {
    let id = match store.submit(new, queue_limit).await {
        Err(StoreError::KeyReused(id)) if !store.fingerprint(&id).await?.ends_with(SCHEME) => id,
        answered => return answered,
    };
    // The key was stored with a fingerprint of another scheme, so take one afresh from the job's data.
    let first = store.job(&id).await?;
    let is_repeat = match store.training_data(&id).await {
        Ok(file) => {
            let model = first.model.clone();
            let digest = move || {
                job_file::read(&file).map(|(data, stored)| {
                    // Those schemes stored `false` where a request left `curvature` out.
                    let mut left_out = stored.clone();
                    left_out.curvature.take_if(|&mut is_wanted| !is_wanted);
                    [stored, left_out].map(|options| fingerprint(&model, &data, &options, 0))
                })
            };
            let damaged = |cause: String| StoreError::Damaged(format!("job {id}: {cause}"));
            let stored = tokio::task::spawn_blocking(digest)
                .await
                .map_err(|panic| damaged(panic.to_string()))?;
            let stored = stored.map_err(|invalid| damaged(invalid.to_string()))?;
            new.idempotency.as_ref().is_some_and(|sent| stored.contains(&sent.fingerprint))
        }
        // The job's row has nothing more to compare.
        Err(StoreError::DataGone(_)) => (&first.model, first.method) == (&new.model, new.method),
        Err(error) => return Err(error),
    };
    if is_repeat { Ok(first) } else { Err(StoreError::KeyReused(id)) }
}

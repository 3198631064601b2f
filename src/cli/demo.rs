//! `--demo`

use std::time::Duration;

use super::Failure;
use crate::fit::{Options, fit};
use crate::formats::Submission;
use crate::http::Health;
use crate::store::{JobFilter, NewVersion, Status, StoreError};
use crate::{jobs, studies};

const NAME: &str = "demo";
/// If the queue holds the demo up for longer, the service starts without it.
const PATIENCE: Duration = Duration::from_secs(10);

/// Trains the demo before the first request is answered, so that the first request can use it.
pub(super) async fn train(health: &Health, has_workers: bool) -> Result<(), Failure> {
    let Health { store, shutdown, .. } = health;
    // Replicas that start together see the same last job, so they send the same key.
    let past = store.jobs(&JobFilter { model: Some(NAME), ..JobFilter::default() }, 16).await?;
    let last = past.jobs.iter().find(|job| job.status.has_ended()).map_or("none", |job| &job.id);
    let key = format!("trmv-{}-demo-after-{last}", env!("CARGO_PKG_VERSION"));
    match store.versions(NAME).await {
        Err(StoreError::NoModel(_)) => {}
        versions => return Ok(versions.map(drop)?),
    }
    let (data, options) = (studies::demo(), Options::default());
    if !has_workers {
        let model = tokio::task::spawn_blocking(move || fit(&data, &options)).await??;
        store.publish_if_absent(NAME, &NewVersion::of(&model)).await?;
        return Ok(());
    }
    // As a job, so that the dashboard has its history and its training samples to show.
    let new = jobs::prepare(Submission { model: NAME.to_owned(), data, options }, Some(key))?;
    let id = store.submit(&new, usize::MAX).await?.id;
    loop {
        let job = jobs::wait(store, &id, PATIENCE, shutdown).await?;
        if let Some(error) = job.error {
            return Err(format!("the demo could not be trained: {error}").into());
        }
        if job.status != Status::Running || shutdown.is_cancelled() {
            return Ok(());
        }
    }
}

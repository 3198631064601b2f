//! `--demo`

use std::time::Duration;

use trmv_core::fit::{Options, fit};
use trmv_core::{Dataset, Invalid, Measured};
use trmv_formats::Submission;
use trmv_formats::observation_file::{self, Naming};
use trmv_studies::polisher::{self, Polisher};
use trmv_studies::{self as studies, DemoLine, Run};

use super::Failure;
use crate::http::Health;
use crate::jobs;
use crate::store::{Entry, JobFilter, Kind, NewVersion, Status, StoreError};

const LINE: &str = "line";
const POLISH: &str = "polish";
/// If the queue holds a demo up for longer, the service starts without it.
const PATIENCE: Duration = Duration::from_secs(10);

/// Trains the demos before the first request is answered, so that the first request can use them.
pub(super) async fn prepare(health: &Health, has_workers: bool) -> Result<(), Failure> {
    train("demo", studies::demo(), health, has_workers).await?;
    let mut tool = Polisher::new(1);
    let polished = tool.history(240);
    if train(POLISH, tool.dataset(&polished, true), health, has_workers).await? {
        health.store.set_policy(POLISH, Some(polisher::POLICY.trim_end())).await?;
    }
    let DemoLine { history, later, events } = studies::demo_line()?;
    let shape = history.response.shape().to_vec();
    // A user's own model of that name is left alone, and so is what was retracted from the demo.
    if !train(LINE, history, health, has_workers).await? {
        return Ok(());
    }
    let observations =
        later.iter().map(|run| observation(run, &shape)).collect::<Result<_, _>>()?;
    for entries in [observations, Vec::from_iter(events.into_iter().map(Entry::from))] {
        health.store.append(LINE, &entries).await?;
    }
    Ok(())
}

fn observation(
    Run { wafer, settings, readings, .. }: &Run,
    shape: &[usize],
) -> Result<Entry, Invalid> {
    let response = Measured::from_sorted(&[&[1], shape].concat(), readings.iter().copied())?;
    Ok(Entry {
        kind: Kind::Observation,
        id: wafer.id.clone(),
        time: Some(wafer.time.into()),
        context: wafer.context.clone(),
        body: observation_file::write(&wafer.inputs(settings)?, &response, 0, &Naming::default()),
        is_postdated: false,
    })
}

/// Says whether the model is there now, and was not before.
async fn train(
    name: &str,
    data: Dataset,
    health: &Health,
    has_workers: bool,
) -> Result<bool, Failure> {
    let Health { store, shutdown, .. } = health;
    // Replicas that start together see the same last job, so they send the same key.
    let past = store.jobs(&JobFilter { model: Some(name), ..JobFilter::default() }, 16).await?;
    let last = past.jobs.iter().find(|job| job.status.has_ended()).map_or("none", |job| &job.id);
    let key = format!("trmv-{}-{name}-after-{last}", env!("CARGO_PKG_VERSION"));
    match store.versions(name).await {
        Err(StoreError::NoModel(_)) => {}
        versions => return Ok(versions.map(|_| false)?),
    }
    let options = Options::default();
    if !has_workers {
        let model = tokio::task::spawn_blocking(move || fit(&data, &options)).await??;
        store.publish_if_absent(name, &NewVersion::of(&model)).await?;
        return Ok(true);
    }
    // As a job, so that the dashboard has its history and its training samples to show.
    let new = jobs::prepare(
        Submission { model: name.to_owned(), data, options, hold_out: 0 },
        Some(key),
    )?;
    let id = jobs::submit(store, &new, usize::MAX).await?.id;
    loop {
        let job = jobs::wait(store, &id, PATIENCE, shutdown).await?;
        if let Some(error) = job.error {
            return Err(format!("the demo could not be trained: {error}").into());
        }
        if job.status != Status::Running || shutdown.is_cancelled() {
            return Ok(job.status == Status::Succeeded);
        }
    }
}

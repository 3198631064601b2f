//! Training jobs: from a checked submission, through the queue and a worker, to a version.

mod idempotency;
mod progress;
mod retrain;
mod run;
#[cfg(test)]
mod tests;
mod threads;
mod worker;

use std::time::Duration;

use tokio_util::sync::CancellationToken;
use trmv_core::fit::{self, Options};
use trmv_core::model::line::LearntIds;
use trmv_core::{Dataset, Invalid};
use trmv_formats::{Submission, job_file};

pub(crate) use self::idempotency::submit;
pub(crate) use self::retrain::Retraining;
pub(crate) use self::worker::Worker;
use crate::registry::names;
use crate::store::{Event, Idempotency, Job, NewJob, Store, StoreError};

/// How workers run their fits.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FitSettings {
    /// The threads that one fit may use.
    pub threads: usize,
    pub priority: Priority,
    pub time_limit: Duration,
    /// A job fails once this many workers have died with it, since it may be what kills them.
    pub attempts: i64,
}

/// How the threads of a fit share the CPU with others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Priority {
    /// They get only the time that nothing else wants.
    Idle,
    /// They take their share.
    Normal,
}

/// Checks all that can be checked before a job is queued, and encodes it.
pub(crate) fn prepare(submission: Submission, key: Option<String>) -> Result<NewJob, Invalid> {
    let Submission { model, data, options, hold_out } = submission;
    names::check_model(&model)?;
    let idempotency = key.map(|key| Idempotency {
        key,
        fingerprint: idempotency::fingerprint(&model, &data, &options, hold_out),
    });
    let file = job_file::write_with(&data, &options, &LearntIds::default(), hold_out);
    let data = if hold_out > 0 { data.hold_out(hold_out)?.0 } else { data };
    new_job(model, (data, options), file, idempotency)
}

fn new_job(
    model: String,
    (data, options): (Dataset, Options),
    file: Vec<u8>,
    idempotency: Option<Idempotency>,
) -> Result<NewJob, Invalid> {
    fit::check(&data, &options)?;
    Ok(NewJob { model, method: options.method, warnings: data.warnings, file, idempotency })
}

/// Returns the job as soon as it has ended, or as it stands after `patience` or at shutdown.
pub(crate) async fn wait(
    store: &Store,
    id: &str,
    patience: Duration,
    shutdown: &CancellationToken,
) -> Result<Job, StoreError> {
    const POLL: Duration = Duration::from_secs(1);
    let (mut events, ended) = (store.events(), Event::Ended(id.to_owned()));
    let mut give_up = std::pin::pin!(tokio::time::timeout(patience, shutdown.cancelled()));
    loop {
        let job = store.job(id).await?;
        if job.status.has_ended() || patience.is_zero() {
            return Ok(job);
        }
        tokio::select! {
            () = events.wait_at_most(POLL, &ended) => {}
            _ = &mut give_up => return store.job(id).await,
        }
    }
}

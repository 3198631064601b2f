//! A worker: takes one job at a time from the queue, until it is shut down.

use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;
use trmv_core::fit::{FitError, Monitor, Options, fit_monitored};
use trmv_core::{Dataset, Model};

use super::FitSettings;
use super::threads::Threads;
use crate::store::{Claim, Store, StoreError, WorkerState};

/// How long to wait before trying a failed database again.
pub(super) const RETRY: Duration = Duration::from_secs(1);
/// How many of those a paused worker has to wake, once the queue has given its job to another.
const GRACE: usize = 10;

pub(crate) struct Worker {
    pub(super) store: Store,
    pub(super) settings: FitSettings,
    pub(super) threads: Threads,
    pub(super) shutdown: CancellationToken,
    pub(super) fit: fn(&Dataset, &Options, &dyn Monitor) -> Result<Model, FitError>,
}

impl Worker {
    pub fn new(store: Store, settings: FitSettings, shutdown: CancellationToken) -> Self {
        Self { store, settings, threads: Threads::new(settings), shutdown, fit: fit_monitored }
    }

    /// Works until shutdown, and then hands back the job that it was running.
    pub async fn run(self) {
        while !self.shutdown.is_cancelled() {
            if let Err(error) = self.take_shift().await {
                tracing::warn!(%error, "a worker lost the database, and will try again");
                self.shutdown.run_until_cancelled(self.await_database()).await;
            }
        }
    }

    /// After an outage every worker looks dead. Those with a job get time to show that they are not.
    async fn await_database(&self) {
        while !self.store.is_usable().await {
            tokio::time::sleep(RETRY).await;
        }
        tokio::time::sleep(3 * RETRY).await;
    }

    /// Takes a job, unless it has ended or the worker that had it is back at work.
    pub(super) async fn claim(&self, job: &str, name: &str) -> Result<Option<Claim>, StoreError> {
        let mut waits = 0;
        loop {
            match self.store.predecessor(job).await? {
                Some(last) if last.state == WorkerState::Working => {
                    return self.store.leave_to(job, name, &last).await.map(|()| None);
                }
                Some(last) if last.state == WorkerState::Paused && waits < GRACE => waits += 1,
                last => return self.store.claim(job, name, last.as_ref()).await,
            }
            if self.shutdown.run_until_cancelled(tokio::time::sleep(RETRY)).await.is_none() {
                return Ok(None);
            }
        }
    }

    /// Works under one name for as long as every job that it is given leaves the queue.
    ///
    /// A job that did not leave is still locked under that name. The name's heartbeat stops with
    /// the shift, so the queue soon frees that job, and none is ever stranded.
    async fn take_shift(&self) -> Result<(), StoreError> {
        let name = self.store.new_worker_name();
        // The queue drops its handler when a heartbeat fails. Jobs run outside it, so that a fit
        // outlasts a restart of the database.
        let (sender, mut jobs) = mpsc::unbounded_channel();
        let pass_on = move |job| {
            let (busy, free) = oneshot::channel::<()>();
            sender.send((job, busy)).ok();
            async { free.await.unwrap_or_default() }
        };
        let (store, worker) = (self.store.clone(), name.clone());
        let consume = async move { store.consume(&worker, pass_on).await };
        let consumer = AbortOnDropHandle::new(tokio::spawn(consume));
        loop {
            let next = tokio::select! {
                biased;
                next = jobs.recv() => next,
                () = self.shutdown.cancelled() => return Ok(()),
            };
            let Some((job, _busy)) = next else {
                return consumer.await.map_err(|panic| StoreError::Queue(panic.into()))?;
            };
            let finished =
                self.run_job(&job, &name).instrument(tracing::info_span!("job", job)).await;
            if !matches!(finished, Ok(true)) {
                // Before `_busy` is dropped, or the queue would fetch another job for this name.
                consumer.abort();
                consumer.await.ok();
                return finished.map(drop);
            }
        }
    }
}

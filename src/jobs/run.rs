//! One attempt at one job.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::FusedFuture;

use super::progress::Progress;
use super::worker::{RETRY, Worker};
use crate::formats::job_file;
use crate::store::{Claim, Event, Events, NewVersion, StoreError};

/// The time between reports of progress doubles from the first to the second, since each takes CPU
/// time from predictions. A cancellation whose event was lost is noticed at the next.
const REPORT_INTERVALS: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(800)];

enum Outcome {
    Fitted(NewVersion),
    Failed(String),
    /// It was cancelled, or given to another worker.
    Withdrawn,
    ShutDown,
}

impl Worker {
    /// Returns whether this worker brought the job to its end.
    pub(super) async fn run_job(&self, job: &str, runner: &str) -> Result<bool, StoreError> {
        let events = self.store.events();
        let (claim, file) =
            tokio::join!(self.store.claim(job, runner), self.store.training_data(job));
        let Some(claim) = claim? else { return Ok(false) };
        let (progress, start) = (Arc::new(Progress::default()), Instant::now());
        let file = match file {
            _ if claim.attempt > self.settings.attempts => Err(format!(
                "the fit was cut short {} times by its worker's death; it may need more memory",
                claim.attempt - 1
            )),
            Err(error @ StoreError::Database(_)) => return Err(error),
            file => file.map_err(|error| error.to_string()),
        };
        tracing::debug!(model = claim.model, attempt = claim.attempt, "job started");

        let (fit, monitor) = (self.fit, progress.clone());
        let fitting = self.pool.run(move || {
            let (data, options) = job_file::read(&file?).map_err(|error| error.to_string())?;
            let model = fit(&data, &options, &*monitor).map_err(|error| error.to_string())?;
            Ok(NewVersion::of(&model))
        });
        let mut fitting = std::pin::pin!(fitting.fuse());
        let limit = self.settings.time_limit;
        let outcome = tokio::select! {
            biased;
            fitted = &mut fitting => fitted.map_or_else(Outcome::Failed, Outcome::Fitted),
            () = self.shutdown.cancelled() => Outcome::ShutDown,
            () = self.report_until_withdrawn(&claim, &progress, events) => Outcome::Withdrawn,
            () = tokio::time::sleep(limit) => {
                Outcome::Failed(format!("the fit passed its time limit of {limit:?}"))
            }
        };
        progress.stop();
        let elapsed = start.elapsed();
        let recorded = self.record(&claim, &progress, &outcome).await?;
        observe(&claim, if recorded { &outcome } else { &Outcome::Withdrawn }, elapsed);

        // The next job must not start while this one still has its threads and its memory.
        if !fitting.is_terminated() {
            self.shutdown.run_until_cancelled(fitting).await;
        }
        Ok(recorded && !self.shutdown.is_cancelled())
    }

    async fn report_until_withdrawn(&self, claim: &Claim, progress: &Progress, mut events: Events) {
        let ended = Event::Ended(claim.job.clone());
        let [mut interval, longest] = REPORT_INTERVALS;
        loop {
            events.wait_at_most(interval, &ended).await;
            interval = longest.min(2 * interval);
            if let Ok(false) = self.store.report_progress(claim, &progress.history()).await {
                return;
            }
        }
    }

    /// Stores the outcome, and keeps trying while the database is down or full.
    async fn record(
        &self,
        claim: &Claim,
        progress: &Progress,
        outcome: &Outcome,
    ) -> Result<bool, StoreError> {
        let history = progress.history();
        loop {
            let recorded = match outcome {
                Outcome::Fitted(version) => self.store.succeed(claim, &history, version).await,
                Outcome::Failed(error) => self.store.fail(claim, &history, error).await,
                Outcome::ShutDown => self.store.hand_back(claim).await,
                Outcome::Withdrawn => Ok(false),
            };
            match recorded {
                Err(error) if !self.shutdown.is_cancelled() => {
                    tracing::warn!(%error, "could not store a job's outcome, and will try again");
                    self.shutdown.run_until_cancelled(tokio::time::sleep(RETRY)).await;
                }
                recorded => return recorded,
            }
        }
    }
}

fn observe(claim: &Claim, outcome: &Outcome, elapsed: Duration) {
    let (outcome, error) = match outcome {
        Outcome::Fitted(_) => ("succeeded", None),
        Outcome::Failed(error) => ("failed", Some(error)),
        Outcome::Withdrawn => ("withdrawn", None),
        Outcome::ShutDown => ("handed_back", None),
    };
    let seconds = elapsed.as_secs_f64();
    metrics::histogram!("trmv_fit_duration_seconds", "outcome" => outcome).record(seconds);
    tracing::info!(model = claim.model, outcome, seconds, error, "fit ended");
}

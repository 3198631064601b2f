//! One attempt at one job.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::FusedFuture;
use trmv_core::data::HeldOut;
use trmv_core::{Model, Step};
use trmv_formats::CheckedSample;
use trmv_formats::job_file::{self, StoredJob};
use trmv_formats::observation_file::Naming;

use super::progress::Progress;
use super::worker::{RETRY, Worker};
use crate::registry;
use crate::store::{Claim, Entry, Event, Events, Failure, NewVersion, StoreError, sleep_awake};

/// The time between reports of progress doubles from the first to the second, since each takes CPU
/// time from predictions. A cancellation whose event was lost is noticed at the next.
const REPORT_INTERVALS: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(800)];
/// An error that comes this often on end, from a database that is otherwise well, will not pass.
const MAX_REPEATS: usize = 10;

enum Outcome {
    Fitted(NewVersion),
    Failed(Failure),
    /// It was cancelled, or given to another worker.
    Withdrawn,
    ShutDown,
}

impl Worker {
    /// Returns whether this worker brought the job to its end.
    pub(super) async fn run_job(&self, job: &str, runner: &str) -> Result<bool, StoreError> {
        let events = self.store.events();
        let Some(claim) = self.claim(job, runner).await? else { return Ok(false) };
        tracing::debug!(model = claim.model, attempt = claim.attempt, "job started");
        let (progress, start) = (Arc::new(Progress::default()), Instant::now());
        let (outcome, fitting) = match self.training_data(&claim).await {
            Ok(file) => {
                let mut fitting = Box::pin(self.start_fit(file, progress.clone()).fuse());
                let judged = async { self.judge(&claim, (&mut fitting).await?).await };
                (self.watch(judged, &claim, &progress, events).await, Some(fitting))
            }
            Err(_) if self.shutdown.is_cancelled() => (Outcome::ShutDown, None),
            Err(problem) => (Outcome::Failed(Failure::Other(problem)), None),
        };
        progress.stop();
        let elapsed = start.elapsed();
        let recorded = self.record(&claim, &progress.history(), outcome).await;
        recorded.iter().for_each(|outcome| observe(&claim, outcome, elapsed));

        // The next job must not start while this one still has its threads and its memory.
        if let Some(fitting) = fitting.filter(|fitting| !fitting.is_terminated()) {
            self.shutdown.run_until_cancelled(fitting).await;
        }
        Ok(!matches!(recorded?, Outcome::Withdrawn) && !self.shutdown.is_cancelled())
    }

    /// An error is why the job fails.
    async fn training_data(&self, claim: &Claim) -> Result<Vec<u8>, String> {
        if claim.deaths >= self.settings.attempts {
            return Err(format!(
                "the fit was cut short {} times by its worker's death; it may need more memory",
                claim.deaths
            ));
        }
        let file = self.persist(|| self.store.training_data(&claim.job)).await;
        file.map_err(|error| format!("the data could not be read: {error}"))
    }

    /// Begins at once, and gives the model, also as it is to be stored.
    fn start_fit(
        &self,
        file: Vec<u8>,
        progress: Arc<Progress>,
    ) -> impl Future<Output = Result<(Model, NewVersion), Failure>> + use<> {
        let fit = self.fit;
        self.threads.run(progress, move |monitor| {
            let job =
                job_file::read_whole(&file).map_err(|error| Failure::Other(error.to_string()));
            let StoredJob { data, options, passed_over, held_out } = job?;
            drop(file);
            let model = fit(&data, &options, monitor);
            let model = model.map_err(|error| Failure::Data(error.to_string()))?;
            let model = model.with_learnt_ids(passed_over.samples, passed_over.events);
            let mut version = NewVersion::of(&model);
            version.held_out = held_out.map_or(Vec::new(), |it| log_entries(it, &model));
            Ok((model, version))
        })
    }

    /// Adds to a new version whatever speaks against serving it.
    async fn judge(
        &self,
        claim: &Claim,
        (model, mut version): (Model, NewVersion),
    ) -> Result<NewVersion, Failure> {
        let model = Arc::new(model);
        let judged =
            self.persist(|| registry::objections(&self.store, &claim.model, model.clone()));
        version.objections = judged.await.map_err(|error| {
            Failure::Other(format!(
                "the version could not be compared with the one that serves: {error}"
            ))
        })?;
        Ok(version)
    }

    async fn watch(
        &self,
        fitting: impl Future<Output = Result<NewVersion, Failure>>,
        claim: &Claim,
        progress: &Progress,
        events: Events,
    ) -> Outcome {
        let limit = self.settings.time_limit;
        tokio::select! {
            biased;
            fitted = fitting => fitted.map_or_else(Outcome::Failed, Outcome::Fitted),
            () = self.shutdown.cancelled() => Outcome::ShutDown,
            () = self.report_until_withdrawn(claim, progress, events) => Outcome::Withdrawn,
            () = sleep_awake(limit) => {
                Outcome::Failed(Failure::Other(format!("the fit passed its time limit of {limit:?}")))
            }
        }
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

    /// Stores the outcome, or else the failure to store it, and returns what became of the job.
    async fn record(
        &self,
        claim: &Claim,
        history: &[Step],
        outcome: Outcome,
    ) -> Result<Outcome, StoreError> {
        let store = async |history: &[Step], outcome: Outcome| {
            let held = self.persist(|| self.store_outcome(claim, history, &outcome)).await?;
            Ok(if held { outcome } else { Outcome::Withdrawn })
        };
        match store(history, outcome).await {
            Err(error) if !self.shutdown.is_cancelled() => {
                let failure = Failure::Other(format!("the result could not be stored: {error}"));
                store(&[], Outcome::Failed(failure)).await
            }
            stored => stored,
        }
    }

    async fn store_outcome(
        &self,
        claim: &Claim,
        history: &[Step],
        outcome: &Outcome,
    ) -> Result<bool, StoreError> {
        match outcome {
            Outcome::Fitted(version) => self.store.succeed(claim, history, version).await,
            Outcome::Failed(failure) => self.store.fail(claim, history, failure).await,
            Outcome::ShutDown => self.store.hand_back(claim).await,
            Outcome::Withdrawn => Ok(false),
        }
    }

    /// Keeps trying while the database is down or full, but not against an error that lasts.
    async fn persist<T, F: Future<Output = Result<T, StoreError>>>(
        &self,
        request: impl Fn() -> F,
    ) -> Result<T, StoreError> {
        let mut repeats = 0;
        loop {
            match request().await {
                Err(error)
                    if error.may_pass()
                        && repeats < MAX_REPEATS
                        && !self.shutdown.is_cancelled() =>
                {
                    tracing::warn!(%error, "the database failed a job, which will try again");
                    let is_well = !error.is_disk_full() && self.store.is_usable().await;
                    repeats = if is_well { repeats + 1 } else { 0 };
                    self.shutdown.run_until_cancelled(tokio::time::sleep(RETRY)).await;
                }
                ended => return ended,
            }
        }
    }
}

fn log_entries(HeldOut { ids, inputs, response, events }: HeldOut, model: &Model) -> Vec<Entry> {
    let naming = Naming::of(model);
    let observation =
        |(sample, id)| CheckedSample::new(id, (&inputs, &response), sample, &naming).into();
    ids.into_iter()
        .enumerate()
        .map(observation)
        .chain(events.into_iter().map(Entry::from))
        .collect()
}

fn observe(claim: &Claim, outcome: &Outcome, elapsed: Duration) {
    let (outcome, error) = match outcome {
        Outcome::Fitted(_) => ("succeeded", None),
        Outcome::Failed(failure) => ("failed", Some(failure.message())),
        Outcome::Withdrawn => ("withdrawn", None),
        Outcome::ShutDown => ("handed_back", None),
    };
    let seconds = elapsed.as_secs_f64();
    metrics::histogram!("trmv_fit_duration_seconds", "outcome" => outcome).record(seconds);
    tracing::info!(model = claim.model, outcome, seconds, error, "fit ended");
}

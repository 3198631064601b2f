//! Jobs, as workers see them.
//!
//! The queue may give a job to a second worker while the first, thought dead, is still at work. So
//! each write names its runner, and has no effect (it returns `false`) unless that runner was the
//! last to claim the job. That is why a job publishes exactly one version.

use trmv_core::Step;

use super::session::{Session, values};
use super::{
    Event, NewVersion, Predecessor, Result, Status, Store, WorkerState, new_id, now, to_json,
};

/// One worker's right to finish a job.
#[derive(Debug, Clone)]
pub(crate) struct Claim {
    pub job: String,
    pub model: String,
    /// Counted from 1.
    pub attempt: i64,
    /// How many workers have died with the job.
    pub deaths: i64,
    runner: String,
    sequence: i64,
    /// Those of its submission.
    warnings: Vec<String>,
}

/// Why a job publishes nothing.
#[derive(Debug, Clone)]
pub(crate) enum Failure {
    /// Its data or its options cannot be fitted, so they are not kept.
    Data(String),
    /// Any other cause, so that a retry may succeed.
    Other(String),
}

impl Failure {
    pub fn message(&self) -> &str {
        let (Self::Data(message) | Self::Other(message)) = self;
        message
    }
}

impl Store {
    /// Takes a job from the queue or from its predecessor. `None` if it has ended, or moved on.
    pub async fn claim(
        &self,
        job: &str,
        runner: &str,
        predecessor: Option<&Predecessor>,
    ) -> Result<Option<Claim>> {
        let mut session = self.write_lazily().await?;
        let update = "
            UPDATE training_jobs
            SET status = 'running', runner = $2, attempts = attempts + 1, started_at = $3,
                deaths = deaths + $5, progress = 'null', history = '[]'
            WHERE id = $1 AND (status = 'queued' OR status = 'running' AND runner = $4)
            RETURNING model, attempts, deaths, sequence, warnings";
        let last = predecessor.map(|last| last.name.as_str());
        let has_died = predecessor.is_some_and(|last| last.state == WorkerState::Dead);
        let values = values![job, runner, now(), last, i64::from(has_died)];
        let Some(row) = session.find(update, values).await? else { return Ok(None) };
        session.commit().await?;
        Ok(Some(Claim {
            job: job.to_owned(),
            model: row.get("model")?,
            attempt: row.get("attempts")?,
            deaths: row.get("deaths")?,
            runner: runner.to_owned(),
            sequence: row.get("sequence")?,
            warnings: row.json("warnings")?,
        }))
    }

    /// Gives a job that `worker` has fetched back to the predecessor that is still at work on it.
    pub async fn leave_to(&self, job: &str, worker: &str, predecessor: &Predecessor) -> Result<()> {
        let mut session = self.write_lazily().await?;
        session.reassign(job, worker, &predecessor.name).await?;
        session.commit().await
    }

    pub async fn report_progress(&self, claim: &Claim, history: &[Step]) -> Result<bool> {
        let mut session = self.write_lazily().await?;
        let held = session.update_run(claim, history).await?;
        if held {
            session.beat_heart(&claim.runner).await?;
        }
        session.commit().await?;
        Ok(held)
    }

    pub async fn succeed(&self, claim: &Claim, history: &[Step], new: &NewVersion) -> Result<bool> {
        let file = new_id();
        self.with_file(&file, &new.file, Box::pin(self.publish_run(claim, history, new, &file)))
            .await
    }

    async fn publish_run(
        &self,
        claim: &Claim,
        history: &[Step],
        new: &NewVersion,
        file: &str,
    ) -> Result<bool> {
        let mut session = self.write().await?;
        if !session.update_run(claim, history).await? {
            return Ok(false);
        }
        session.dequeue(&claim.job).await?;
        let number = session.add_version(&claim.model, new, file, Some(&claim.job)).await?;
        if !new.held_out.is_empty() {
            session.append(&claim.model, &new.held_out).await?;
        }
        let alias = session.production_objection(&claim.model).await?;
        let reasons = to_json(&Vec::from_iter(new.objections.iter().chain(&alias)));
        let update = "
            UPDATE training_jobs
            SET status = $2, finished_at = $3, version = $4, warnings = $5, reasons = $6
            WHERE id = $1";
        let earlier = claim.warnings.iter().filter(|&warning| !new.warnings.contains(warning));
        let warnings = to_json(&Vec::from_iter(new.warnings.iter().chain(earlier)));
        let status = Status::Succeeded.as_str();
        session
            .execute(update, values![&claim.job, status, now(), number, &warnings, &reasons])
            .await?;
        self.commit_with(session, &[Event::Catalog, Event::Log, Event::Ended(claim.job.clone())])
            .await?;
        Ok(true)
    }

    pub async fn fail(&self, claim: &Claim, history: &[Step], failure: &Failure) -> Result<bool> {
        let mut session = self.write().await?;
        if !session.update_run(claim, history).await? {
            return Ok(false);
        }
        let update = "UPDATE training_jobs SET status = 'failed', finished_at = $2, error = $3 WHERE id = $1";
        // PostgreSQL has no way to store this character.
        let error = failure.message().replace('\0', "\\0");
        session.execute(update, values![&claim.job, now(), &error]).await?;
        if matches!(failure, Failure::Data(_)) {
            session.discard_file(&claim.job).await?;
        }
        self.end_job(session, &claim.job).await?;
        Ok(true)
    }

    /// Puts a job back in its old place in the queue, as if it had not been begun.
    pub async fn hand_back(&self, claim: &Claim) -> Result<bool> {
        let mut session = self.write().await?;
        if !session.update_run(claim, &[]).await? {
            return Ok(false);
        }
        session.requeue(&claim.job, claim.sequence).await?;
        self.commit_with(session, &[Event::Queued]).await?;
        Ok(true)
    }
}

impl Session {
    /// Puts a job in its place in the queue. An attempt that is under way does not count.
    pub async fn requeue(&mut self, job: &str, sequence: i64) -> Result<()> {
        let update = "
            UPDATE training_jobs
            SET attempts = attempts - CASE status WHEN 'running' THEN 1 ELSE 0 END,
                status = 'queued', runner = NULL, started_at = NULL, finished_at = NULL,
                error = NULL, progress = 'null', history = '[]'
            WHERE id = $1";
        self.execute(update, values![job]).await?;
        self.dequeue(job).await?;
        self.enqueue(job, sequence).await
    }

    /// Records the history and locks the job's row, if the claim still holds.
    async fn update_run(&mut self, claim: &Claim, history: &[Step]) -> Result<bool> {
        let update = "
            UPDATE training_jobs SET progress = $3, history = $4
            WHERE id = $1 AND runner = $2 AND status = 'running'";
        let (progress, history) = (to_json(&history.last()), to_json(history));
        let values = values![&claim.job, &claim.runner, &progress, &history];
        Ok(self.execute(update, values).await? == 1)
    }
}

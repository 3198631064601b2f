//! Jobs, as workers see them.
//!
//! The queue may give a job to a second worker while the first, thought dead, is still at work. So
//! each write names its runner, and has no effect (it returns `false`) unless that runner was the
//! last to claim the job. That is why a job publishes exactly one version.

use super::session::{Session, values};
use super::{Event, NewVersion, Result, Status, Store, now, to_json};
use crate::model::Step;

/// One worker's right to finish a job.
#[derive(Debug, Clone)]
pub(crate) struct Claim {
    pub job: String,
    pub model: String,
    /// Counted from 1.
    pub attempt: i64,
    runner: String,
    sequence: i64,
    /// Those of its submission.
    warnings: Vec<String>,
}

impl Store {
    /// Takes a job from whoever had it. `None` if it has ended.
    pub async fn claim(&self, job: &str, runner: &str) -> Result<Option<Claim>> {
        let mut session = self.write_lazily().await?;
        let update = "
            UPDATE training_jobs
            SET status = 'running', runner = $2, attempts = attempts + 1, started_at = $3,
                progress = 'null', history = '[]'
            WHERE id = $1 AND status IN ('queued', 'running')
            RETURNING model, attempts, sequence, warnings";
        let Some(row) = session.find(update, values![job, runner, now()]).await? else {
            return Ok(None);
        };
        session.commit().await?;
        Ok(Some(Claim {
            job: job.to_owned(),
            model: row.get("model")?,
            attempt: row.get("attempts")?,
            runner: runner.to_owned(),
            sequence: row.get("sequence")?,
            warnings: row.json("warnings")?,
        }))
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
        let mut session = self.write().await?;
        if !session.update_run(claim, history).await? {
            return Ok(false);
        }
        session.dequeue(&claim.job).await?;
        let number = session.add_version(&claim.model, new, Some(&claim.job)).await?;
        let update = "
            UPDATE training_jobs SET status = $2, finished_at = $3, version = $4, warnings = $5
            WHERE id = $1";
        let earlier = claim.warnings.iter().filter(|&warning| !new.warnings.contains(warning));
        let warnings = to_json(&Vec::from_iter(new.warnings.iter().chain(earlier)));
        let status = Status::Succeeded.as_str();
        session.execute(update, values![&claim.job, status, now(), number, &warnings]).await?;
        self.commit_with(session, &[Event::Catalog, Event::Ended(claim.job.clone())]).await?;
        Ok(true)
    }

    pub async fn fail(&self, claim: &Claim, history: &[Step], error: &str) -> Result<bool> {
        let mut session = self.write().await?;
        if !session.update_run(claim, history).await? {
            return Ok(false);
        }
        let update = "UPDATE training_jobs SET status = 'failed', finished_at = $2, error = $3 WHERE id = $1";
        // PostgreSQL has no way to store this character.
        let error = error.replace('\0', "\\0");
        session.execute(update, values![&claim.job, now(), &error]).await?;
        self.abandon(session, &claim.job).await?;
        Ok(true)
    }

    /// Puts a job back in its old place in the queue, as if it had not been begun.
    pub async fn hand_back(&self, claim: &Claim) -> Result<bool> {
        let mut session = self.write().await?;
        if !session.update_run(claim, &[]).await? {
            return Ok(false);
        }
        let update = "
            UPDATE training_jobs
            SET status = 'queued', runner = NULL, attempts = attempts - 1, started_at = NULL
            WHERE id = $1";
        session.execute(update, values![&claim.job]).await?;
        session.dequeue(&claim.job).await?;
        session.enqueue(&claim.job, claim.sequence).await?;
        self.commit_with(session, &[Event::Queued]).await?;
        Ok(true)
    }
}

impl Session {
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

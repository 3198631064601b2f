//! Jobs, as their owners see them: submitted, looked up, listed, cancelled and retried.

use serde::{Deserialize, Serialize};
use trmv_core::model::challenge::Objection;
use trmv_core::{Method, Step};
use utoipa::ToSchema;

use super::session::{Row, Session, Value, values};
use super::{Event, Result, Store, StoreError, Timestamp, new_id, now, to_json};

/// Where a job stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = JobStatus)]
pub(crate) enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

/// A request to train a model, and what has become of it.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
pub(crate) struct Job {
    pub id: String,
    /// The model that it adds a version to.
    pub model: String,
    pub method: Method,
    pub status: Status,
    /// Its last iteration so far.
    pub progress: Option<Step>,
    /// Its iterations so far, thinned to a few hundred. Lists of jobs leave this out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub history: Option<Vec<Step>>,
    /// The version that it published.
    pub version: Option<i64>,
    /// Whether that version took over the requests that name none. Null until the job has succeeded.
    pub serving: Option<bool>,
    /// Why it did not.
    pub reasons: Vec<Objection>,
    /// Why it failed.
    pub error: Option<String>,
    /// What was noticed in the data and, once it has succeeded, in the fit.
    pub warnings: Vec<String>,
    /// How often a worker has begun it, not counting those that were shut down in good order.
    pub attempts: i64,
    /// Whether its training data is still kept.
    pub has_data: bool,
    pub created_at: Timestamp,
    pub started_at: Option<Timestamp>,
    pub finished_at: Option<Timestamp>,
}

pub(crate) struct NewJob {
    pub model: String,
    pub method: Method,
    pub warnings: Vec<String>,
    pub file: Vec<u8>,
    pub idempotency: Option<Idempotency>,
}

pub(crate) struct Idempotency {
    pub key: String,
    /// The same for two requests just if they ask for the same.
    pub fingerprint: Vec<u8>,
}

#[derive(Default)]
pub(crate) struct JobFilter<'a> {
    pub status: Option<Status>,
    pub model: Option<&'a str>,
    pub cursor: Option<i64>,
}

/// Some jobs, newest first.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct JobPage {
    pub jobs: Vec<Job>,
    /// The `cursor` that gives the next page, if there is one.
    pub next_cursor: Option<String>,
}

impl Status {
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

/// A column to select from `training_jobs`, whose `file` stays set until its room is freed.
macro_rules! has_data {
    () => {
        "(file IS NOT NULL AND NOT EXISTS (SELECT 1 FROM discarded_files WHERE id = file)) AS has_data"
    };
}

impl Store {
    /// Stores a job, its data and its place in the queue at once, unless its key has made one.
    pub async fn submit(&self, new: &NewJob, queue_limit: usize) -> Result<Job> {
        let id = new_id();
        self.with_file(&id, &new.file, Box::pin(self.insert_job(&id, new, queue_limit))).await
    }

    async fn insert_job(&self, id: &str, new: &NewJob, queue_limit: usize) -> Result<Job> {
        let idempotency = new.idempotency.as_ref();
        let key = idempotency.map(|once| once.key.as_str());
        let fingerprint = idempotency.map(|once| once.fingerprint.as_slice());
        let mut session = self.write().await?;
        let insert = "
            INSERT INTO training_jobs
                (id, file, status, model, method, idempotency_key, fingerprint, warnings, created_at)
            VALUES ($1, $1, 'queued', $2, $3, $4, $5, $6, $7)
            ON CONFLICT (idempotency_key) DO NOTHING RETURNING *, TRUE AS has_data";
        let (method, warnings) = (new.method.to_string(), to_json(&new.warnings));
        let values =
            values![id, &new.model, &method, key, Value::Bytes(fingerprint), &warnings, now()];
        let Some(row) = session.find(insert, values).await? else {
            let select = concat!(
                "SELECT *, ",
                has_data!(),
                " FROM training_jobs WHERE idempotency_key = $1"
            );
            let first = session.row(select, values![key]).await?;
            if first.get::<Option<&[u8]>>("fingerprint")? != fingerprint {
                return Err(StoreError::KeyReused(first.get("id")?));
            }
            return Job::read(&first);
        };
        session.check_queue_length(queue_limit).await?;
        session.keep_file(id, &new.file).await?;
        session.enqueue(id, row.get("sequence")?).await?;
        self.commit_with(session, &[Event::Queued]).await?;
        Job::read(&row)
    }

    /// The fingerprint of a job that has an idempotency key.
    pub async fn fingerprint(&self, job: &str) -> Result<Vec<u8>> {
        let select = "SELECT fingerprint FROM training_jobs WHERE id = $1";
        self.read().await?.row(select, values![job]).await?.get("fingerprint")
    }

    pub async fn job(&self, id: &str) -> Result<Job> {
        self.read().await?.job(id).await
    }

    pub async fn jobs(&self, filter: &JobFilter<'_>, limit: usize) -> Result<JobPage> {
        // A statement for each filter, so that each uses its own index.
        macro_rules! select {
            ($condition:literal) => {
                concat!(
                    "SELECT sequence, id, model, method, status, progress, NULL AS history, version,
                        reasons, error, warnings, attempts, created_at, started_at, finished_at, ",
                    has_data!(),
                    " FROM training_jobs WHERE sequence < $1 AND ",
                    $condition,
                    " ORDER BY sequence DESC LIMIT $2"
                )
            };
        }
        let select = match filter {
            JobFilter { model: Some(_), .. } => {
                select!("model = $3 AND status = COALESCE($4, status)")
            }
            JobFilter { status: Some(_), .. } => select!("$3 IS NULL AND status = $4"),
            JobFilter { .. } => select!("$3 IS NULL AND $4 IS NULL"),
        };
        let (before, status) =
            (filter.cursor.unwrap_or(i64::MAX), filter.status.map(Status::as_str));
        let values = values![before, limit as i64 + 1, filter.model, status];
        let rows = self.read().await?.rows(select, values).await?;
        let (page, rest) = rows.split_at(limit.min(rows.len()));
        let next_cursor = match page.last() {
            Some(last) if !rest.is_empty() => Some(last.get::<i64>("sequence")?.to_string()),
            _ => None,
        };
        Ok(JobPage { jobs: page.iter().map(Job::read).collect::<Result<_>>()?, next_cursor })
    }

    pub async fn count_jobs(&self, status: Status) -> Result<i64> {
        self.read().await?.count_jobs(status).await
    }

    /// Once this returns, the job will never publish. Cancelling twice is no error.
    pub async fn cancel(&self, id: &str) -> Result<Job> {
        let mut session = self.write().await?;
        let update = "
            UPDATE training_jobs SET status = 'cancelled', finished_at = $2
            WHERE id = $1 AND status IN ('queued', 'running')";
        session.execute(update, values![id, now()]).await?;
        let job = session.job(id).await?;
        if job.status != Status::Cancelled {
            return Err(StoreError::Ended(job.status));
        }
        if job.has_data {
            session.discard_file(id).await?;
        }
        self.end_job(session, id).await?;
        Ok(Job { has_data: false, ..job })
    }

    /// Queues a failed job again, with all its attempts before it.
    pub async fn retry(&self, id: &str, queue_limit: usize) -> Result<Job> {
        let mut session = self.write().await?;
        let update = "
            UPDATE training_jobs SET deaths = 0 WHERE id = $1 AND status = 'failed'
            RETURNING sequence";
        let failed = session.find(update, values![id]).await?;
        let job = session.job(id).await?;
        let failed = failed.ok_or(StoreError::NotFailed(job.status))?;
        if !job.has_data {
            return Err(StoreError::DataGone(job.id));
        }
        session.requeue(id, failed.get("sequence")?).await?;
        session.check_queue_length(queue_limit).await?;
        let job = session.job(id).await?;
        self.commit_with(session, &[Event::Queued]).await?;
        Ok(job)
    }

    /// Commits the end of a job that publishes nothing.
    pub(super) async fn end_job(&self, mut session: Session, id: &str) -> Result<()> {
        session.dequeue(id).await?;
        self.commit_with(session, &[Event::Ended(id.to_owned())]).await
    }

    pub async fn training_data(&self, job: &str) -> Result<Vec<u8>> {
        let file = self.read().await?.read_file(job).await?;
        file.ok_or_else(|| StoreError::DataGone(job.to_owned()))
    }
}

impl Session {
    async fn job(&mut self, id: &str) -> Result<Job> {
        let select = concat!("SELECT *, ", has_data!(), " FROM training_jobs WHERE id = $1");
        let row = self.find(select, values![id]).await?;
        Job::read(&row.ok_or_else(|| StoreError::NoJob(id.to_owned()))?)
    }

    /// For a transaction that has just queued a job.
    async fn check_queue_length(&mut self, limit: usize) -> Result<()> {
        let others = self.count_jobs(Status::Queued).await? - 1;
        if others as usize >= limit { Err(StoreError::QueueFull(others)) } else { Ok(()) }
    }

    async fn count_jobs(&mut self, status: Status) -> Result<i64> {
        let select = "SELECT COUNT(*) AS count FROM training_jobs WHERE status = $1";
        self.row(select, values![status.as_str()]).await?.get("count")
    }
}

impl Job {
    fn read(row: &Row) -> Result<Self> {
        let history = row.get::<Option<&str>>("history")?.map(|_| row.json("history"));
        let reasons = row.get::<Option<&str>>("reasons")?.map(|_| row.json("reasons"));
        let reasons: Option<Vec<Objection>> = reasons.transpose()?;
        Ok(Self {
            serving: reasons.as_ref().map(Vec::is_empty),
            reasons: reasons.unwrap_or_default(),
            id: row.get("id")?,
            model: row.get("model")?,
            method: row.variant("method")?,
            status: row.variant("status")?,
            progress: row.json("progress")?,
            history: history.transpose()?,
            version: row.get("version")?,
            error: row.get("error")?,
            warnings: row.json("warnings")?,
            attempts: row.get("attempts")?,
            has_data: row.get("has_data")?,
            created_at: Timestamp(row.get("created_at")?),
            started_at: row.get::<Option<i64>>("started_at")?.map(Timestamp),
            finished_at: row.get::<Option<i64>>("finished_at")?.map(Timestamp),
        })
    }
}

//! The queue, which is apalis. It carries only ids: `training_jobs` holds the truth.
//!
//! A job enters and leaves the queue in the transaction that starts or ends it. So the two never
//! disagree, and the queue's table holds only live jobs, however long the service runs.

use std::time::Duration;

use apalis::prelude::{BackendExt, TaskBuilder, WorkerBuilder, WorkerBuilderExt};
use futures_util::{Stream, StreamExt};

use super::postgres::{STATEMENT_PATIENCE, in_time};
use super::session::{Connection, Session, values};
use super::{Event, Events, Pools, Result, Store, StoreError, to_json};

const QUEUE: &str = "trmv";
const HEARTBEAT: Duration = Duration::from_secs(1);
/// After this many, a worker's job is offered to another.
const MISSED_HEARTBEATS: usize = 8;

impl Store {
    /// Registers as the worker `name`, and gives `handle` the id of one job after another.
    ///
    /// It returns only if the database fails. Once it is dropped its heartbeat stops, so that the
    /// job that it held goes to another worker. No name may be used twice.
    pub async fn consume<F>(
        &self,
        name: &str,
        mut handle: impl FnMut(String) -> F + Clone + Send + Sync + 'static,
    ) -> Result<()>
    where
        F: Future<Output = ()> + Send + 'static,
    {
        // The two back ends have the same methods, but no trait in common for them.
        macro_rules! run {
            ($storage:ty, $config:ty, $pool:expr) => {{
                let config = <$config>::default()
                    .queue(QUEUE)
                    .batch_size(1)
                    .heartbeat_interval(HEARTBEAT)
                    .missed_heartbeats(MISSED_HEARTBEATS)
                    .lock_tasks(false)
                    .persist_results(false);
                let backend = <$storage>::new($pool).with_config(config);
                let worker = WorkerBuilder::new(name)
                    .backend(backend.poll_with_stream(wake_ups(self.events())))
                    .concurrency(1)
                    .build(move |job: String| handle(job));
                worker.run()
            }};
        }
        let ended = match &self.pools {
            Pools::Sqlite { writer, .. } => {
                run!(apalis_sqlite::SqliteStorage<String>, apalis_sqlite::Config, writer).await
            }
            Pools::Postgres { pool, .. } => tokio::select! {
                ended = run!(apalis_postgres::PostgresStorage<String>, apalis_postgres::Config, pool) => ended,
                () = self.await_lost_heartbeat(name) => {
                    return Err(StoreError::Queue("a worker's heartbeat has stopped".into()));
                }
            },
        };
        ended.map_err(|error| StoreError::Queue(error.into()))
    }

    /// The queue's own statements have no time limit, and one that hangs stops the heartbeat.
    async fn await_lost_heartbeat(&self, name: &str) {
        let seconds = STATEMENT_PATIENCE.as_secs() as i64;
        tokio::time::sleep(STATEMENT_PATIENCE).await;
        loop {
            let beats = async { self.read().await?.has_heartbeat(name, seconds).await };
            if matches!(beats.await, Ok(false)) {
                return;
            }
            tokio::time::sleep(2 * HEARTBEAT).await;
        }
    }
}

/// Wakes an idle worker when a job is queued, and again shortly after.
///
/// A worker fetches whenever its task is woken, so this need yield nothing. It misses a wake-up
/// that comes during a fetch, and would then sleep until its next heartbeat: hence the echo.
fn wake_ups(mut events: Events) -> impl Stream<Item = ()> + Unpin + Send {
    const ECHO: Duration = Duration::from_millis(20);
    let listen = async move {
        loop {
            events.wait_for(&Event::Queued).await;
            while tokio::time::timeout(ECHO, events.wait_for(&Event::Queued)).await.is_ok() {}
        }
    };
    futures_util::stream::once(listen).boxed()
}

impl Session {
    pub async fn enqueue(&mut self, job: &str, sequence: i64) -> Result<()> {
        // The queue is in order of `run_at`, in whole seconds. The job's number, as a time long
        // past, keeps the order strict and owes nothing to any machine's clock.
        let task = TaskBuilder::new(to_json(job).into_bytes())
            .idempotency_key(job)
            .run_at_timestamp(sequence as u64)
            .build();
        match self.connection() {
            Connection::Sqlite(link) => {
                match apalis_sqlite::queries::push_tasks(link, QUEUE, &[task]).await {
                    Err(apalis_sqlite::Error::Database(error)) => Err(error.into()),
                    pushed => pushed.map_err(|error| StoreError::Queue(error.into())),
                }
            }
            Connection::Postgres(link) => {
                match in_time(apalis_postgres::queries::push_tasks(link, QUEUE, vec![task])).await {
                    Err(apalis_postgres::Error::Database(error)) => Err(error.into()),
                    pushed => pushed.map_err(|error| StoreError::Queue(error.into())),
                }
            }
        }
    }

    pub async fn dequeue(&mut self, job: &str) -> Result<()> {
        let delete = match self.connection() {
            Connection::Sqlite(_) => {
                "DELETE FROM Jobs WHERE job_type = $1 AND idempotency_key = $2"
            }
            Connection::Postgres(_) => {
                "DELETE FROM apalis.jobs WHERE job_type = $1 AND idempotency_key = $2"
            }
        };
        self.execute(delete, values![QUEUE, job]).await.map(drop)
    }

    /// The queue's own heartbeat ends at the first outage, and a fit goes on.
    pub async fn beat_heart(&mut self, worker: &str) -> Result<()> {
        let update = match self.connection() {
            Connection::Sqlite(_) => "UPDATE Workers SET last_seen = unixepoch() WHERE id = $1",
            Connection::Postgres(_) => "UPDATE apalis.workers SET last_seen = now() WHERE id = $1",
        };
        self.execute(update, values![worker]).await.map(drop)
    }

    pub async fn has_heartbeat(&mut self, worker: &str, within_seconds: i64) -> Result<bool> {
        let select = match self.connection() {
            Connection::Sqlite(_) => {
                "SELECT 1 FROM Workers WHERE id = $1 AND last_seen > unixepoch() - $2"
            }
            Connection::Postgres(_) => {
                "SELECT 1 FROM apalis.workers
                WHERE id = $1 AND last_seen > now() - $2 * interval '1 second'"
            }
        };
        Ok(self.find(select, values![worker, within_seconds]).await?.is_some())
    }

    /// Moves a job that one worker has fetched to another, whose silence will free it again.
    pub async fn reassign(&mut self, job: &str, from: &str, to: &str) -> Result<()> {
        let update = match self.connection() {
            Connection::Sqlite(_) => {
                "UPDATE Jobs SET lock_by = $3 WHERE idempotency_key = $1 AND lock_by = $2"
            }
            Connection::Postgres(_) => {
                "UPDATE apalis.jobs SET lock_by = $3 WHERE idempotency_key = $1 AND lock_by = $2"
            }
        };
        self.execute(update, values![job, from, to]).await.map(drop)
    }

    /// Every start adds workers, and the queue itself never removes them. One that sleeps
    /// with a job may yet wake.
    pub async fn forget_dead_workers(&mut self) -> Result<()> {
        let delete = match self.connection() {
            Connection::Sqlite(_) => {
                "DELETE FROM Workers WHERE worker_type = $1 AND last_seen < unixepoch() - 3600
                AND NOT EXISTS (SELECT 1 FROM Jobs WHERE lock_by = Workers.id)
                AND id NOT IN (SELECT runner FROM training_jobs WHERE status = 'running')"
            }
            Connection::Postgres(_) => {
                "DELETE FROM apalis.workers
                WHERE worker_type = $1 AND last_seen < now() - interval '1 hour'
                AND NOT EXISTS (SELECT 1 FROM apalis.jobs WHERE lock_by = workers.id)
                AND id NOT IN (SELECT runner FROM training_jobs WHERE status = 'running')"
            }
        };
        self.execute(delete, values![QUEUE]).await.map(drop)
    }
}

//! Tells a worker that is paused from one that is dead, though neither has a heartbeat.
//!
//! Each process holds a lock that the system frees when it dies: a file's beside SQLite, and an
//! advisory one in PostgreSQL. A worker's name begins with its process's id.

use super::session::values;
use super::{Pools, Result, Store, new_id};

/// Drawn at random, since machines and containers repeat the system's own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ProcessId(pub i64);

/// The worker that had a job when the queue gave it to another.
pub(crate) struct Predecessor {
    pub(super) name: String,
    pub state: WorkerState,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum WorkerState {
    /// Its heart beats again.
    Working,
    /// It is silent, but its process is there.
    Paused,
    Dead,
}

impl ProcessId {
    pub fn new() -> Self {
        Self((uuid::Uuid::new_v4().as_u64_pair().0 >> 1).cast_signed())
    }

    fn of_worker(name: &str) -> Option<Self> {
        name.split_once('/')?.0.parse().ok().map(Self)
    }
}

impl Store {
    pub fn new_worker_name(&self) -> String {
        format!("{}/{}", self.process.0, new_id())
    }

    /// `None` unless the job is running.
    pub async fn predecessor(&self, job: &str) -> Result<Option<Predecessor>> {
        let select = "SELECT runner FROM training_jobs WHERE id = $1 AND status = 'running'";
        let Some(row) = self.read().await?.find(select, values![job]).await? else {
            return Ok(None);
        };
        let name: String = row.get("runner")?;
        let is_working = self.read().await?.has_heartbeat(&name, 3).await?;
        let state = match ProcessId::of_worker(&name) {
            _ if is_working => WorkerState::Working,
            Some(process) if self.is_alive(process).await? => WorkerState::Paused,
            _ => WorkerState::Dead,
        };
        Ok(Some(Predecessor { name, state }))
    }

    async fn is_alive(&self, process: ProcessId) -> Result<bool> {
        match &self.pools {
            _ if process == self.process => Ok(true),
            Pools::Sqlite { lock, .. } => Ok(lock.is_held_by(process)),
            Pools::Postgres { .. } => {
                let select = "SELECT NOT pg_try_advisory_xact_lock($1) AS is_held";
                self.read().await?.row(select, values![process.0]).await?.get("is_held")
            }
        }
    }
}

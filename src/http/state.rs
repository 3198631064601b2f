//! What every handler can reach.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::FromRef;
use tokio::sync::Semaphore;

use super::{ApiError, Budget, Health};
use crate::registry::Registry;
use crate::store::Store;

#[derive(Clone)]
pub(crate) struct AppState(Arc<Shared>);

pub(crate) struct Shared {
    pub store: Store,
    pub registry: Arc<Registry>,
    pub limits: Limits,
    pub health: Health,
    cores: Arc<Semaphore>,
}

#[derive(Clone)]
pub(crate) struct Limits {
    /// Bytes of one request's body, as sent and once inflated.
    pub body: usize,
    /// Bytes that all requests and replies under way may hold.
    pub budget: Budget,
    /// Jobs that may be waiting.
    pub queue: usize,
    /// How long a client may be silent.
    pub patience: Duration,
}

impl AppState {
    pub fn new(registry: Registry, health: Health, limits: Limits) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        // Two at least, so that one long request never holds up all the others.
        let cores = Arc::new(Semaphore::new(cores.max(2)));
        let registry = Arc::new(registry);
        let health = Health { registry: Some(registry.clone()), ..health };
        Self(Arc::new(Shared { store: health.store.clone(), registry, limits, health, cores }))
    }

    /// Runs `work` off the async threads, when one of the cores is free for it.
    pub async fn offload<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        let core = self.cores.clone().acquire_owned().await.map_err(ApiError::internal)?;
        let work = move || {
            // Held here, since the work goes on if its client hangs up.
            let _core = core;
            work()
        };
        tokio::task::spawn_blocking(work).await.map_err(ApiError::internal)?
    }

    /// Light work is done in place, since a change of thread would cost more than it does.
    pub async fn offload_if<T: Send + 'static>(
        &self,
        heavy: bool,
        work: impl FnOnce() -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        if heavy { self.offload(work).await } else { work() }
    }
}

impl std::ops::Deref for AppState {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl FromRef<AppState> for Health {
    fn from_ref(state: &AppState) -> Self {
        state.health.clone()
    }
}

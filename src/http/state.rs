//! What every handler can reach.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::FromRef;

use super::cores::{Cores, Cost};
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
    pub cores: Cores,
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
        let cores = Cores::new();
        let registry = Arc::new(registry);
        let health = Health { registry: Some(registry.clone()), ..health };
        Self(Arc::new(Shared { store: health.store.clone(), registry, limits, health, cores }))
    }

    /// Runs large `work` off the async threads, when one of the cores is free for it.
    pub async fn offload<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, ApiError> + Send + 'static,
    ) -> Result<T, ApiError> {
        self.cores.run(Cost::Large, |_| work()).await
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

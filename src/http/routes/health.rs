//! Probes and metrics, for servers and workers alike.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{FromRef, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use metrics_exporter_prometheus::PrometheusHandle;
use tokio_util::sync::CancellationToken;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::ApiError;
use crate::registry::Registry;
use crate::store::{Status, Store};

#[derive(Clone)]
pub(crate) struct Health {
    pub store: Store,
    pub metrics: PrometheusHandle,
    pub shutdown: CancellationToken,
    /// A worker has none.
    pub registry: Option<Arc<Registry>>,
}

pub(in crate::http) fn router<S: Clone + Send + Sync + 'static>() -> OpenApiRouter<S>
where
    Health: FromRef<S>,
{
    OpenApiRouter::new()
        .routes(routes!(check_alive))
        .routes(routes!(check_ready))
        .routes(routes!(get_metrics))
}

impl Health {
    pub(in crate::http) async fn check(&self) -> Result<(), ApiError> {
        if self.shutdown.is_cancelled() {
            let detail = "the service is shutting down";
            return Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, "shutting_down", detail));
        }
        if self.store.is_usable().await { Ok(()) } else { Err(ApiError::database_unavailable()) }
    }
}

/// Is the process alive?
#[utoipa::path(get, path = "/healthz", tag = "operations",
    responses((status = OK, description = "It is.", body = str)))]
async fn check_alive() -> &'static str {
    "ok\n"
}

/// Can it take jobs?
///
/// Answers 503 while the database cannot be read or written. Loaded models still predict then.
#[utoipa::path(get, path = "/readyz", tag = "operations",
    responses((status = OK, description = "It can.", body = str)))]
async fn check_ready(State(health): State<Health>) -> Result<&'static str, ApiError> {
    health.check().await.map(|()| "ok\n")
}

/// Get metrics for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "operations",
    responses((status = OK, description = "The metrics, as text.", body = str)))]
async fn get_metrics(State(health): State<Health>) -> impl IntoResponse {
    let count = async {
        let count = |status| health.store.count_jobs(status);
        tokio::try_join!(count(Status::Queued), count(Status::Running)).ok()
    };
    // The other metrics matter most just when the database is down.
    let counts = tokio::time::timeout(Duration::from_secs(1), count).await.ok().flatten();
    metrics::gauge!("trmv_database_up")
        .set(u8::from(counts.is_some() && health.store.takes_writes()));
    if let Some((queued, running)) = counts {
        metrics::gauge!("trmv_queue_depth").set(queued as f64);
        metrics::gauge!("trmv_jobs_running").set(running as f64);
    }
    let of_models = health.registry.map(|registry| registry.metrics()).unwrap_or_default();
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], health.metrics.render() + &of_models)
}

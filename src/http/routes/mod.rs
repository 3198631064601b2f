//! A file for each resource.

mod aliases;
mod control;
pub(super) mod dashboard;
pub(super) mod health;
mod jobs;
mod learning;
mod models;
mod openapi;
mod predict;
mod tables;
mod training_data;
mod transfer;
mod v2;
mod versions;

use utoipa_axum::router::OpenApiRouter;

use super::AppState;

/// Every route of the API, with its documentation.
pub(super) fn api() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .merge(jobs::router())
        .merge(training_data::router())
        .merge(models::router())
        .merge(versions::router())
        .merge(aliases::router())
        .merge(predict::router())
        .merge(transfer::router())
        .merge(tables::router())
        .merge(control::router())
        .merge(learning::router())
        .merge(v2::router())
        .merge(openapi::router())
        .merge(health::router())
}

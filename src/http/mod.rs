//! The HTTP API: a file for each resource, behind the checks of `edge`.

mod aliases;
mod control;
mod dashboard;
mod edge;
mod error;
mod exchange;
mod extract;
mod health;
mod jobs;
mod models;
mod openapi;
mod payload;
mod state;
mod training_data;
mod v2;
mod versions;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderValue, Method, StatusCode, Uri, header};
use axum::middleware::from_fn_with_state;
use axum::response::Response;
use utoipa_axum::router::OpenApiRouter;

pub(crate) use self::edge::{Access, Budget, Key, Lease, Origin, serve};
pub(crate) use self::error::ApiError;
use self::extract::{ModelPath, Path, Query, VersionQuery};
pub(crate) use self::health::Health;
use self::payload::Payload;
pub(crate) use self::state::{AppState, Limits};

/// Every route of the API, with its documentation.
fn api() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .merge(jobs::router())
        .merge(training_data::router())
        .merge(models::router())
        .merge(versions::router())
        .merge(aliases::router())
        .merge(exchange::router())
        .merge(control::router())
        .merge(v2::router())
        .merge(openapi::router())
}

/// What `trmv serve` answers.
pub(crate) fn service(state: AppState, access: Access) -> Router {
    let guarded = Router::from(api().merge(health::router()));
    let budget = state.limits.budget.clone();
    finish(guarded, dashboard::router().into(), access, budget).with_state(state)
}

/// What `trmv worker` answers: its health and its metrics.
pub(crate) fn probes(health: Health, access: Access) -> Router {
    finish(health::router().into(), Router::new(), access, Budget::new(usize::MAX))
        .with_state(health)
}

fn finish<S>(guarded: Router<S>, open: Router<S>, access: Access, budget: Budget) -> Router<S>
where
    S: Clone + Send + Sync + 'static,
{
    let cors = access.cors();
    let router = guarded
        .fallback(no_route)
        .method_not_allowed_fallback(wrong_method)
        .layer(from_fn_with_state(Arc::new(access), edge::guard))
        .merge(open)
        .layer(DefaultBodyLimit::disable())
        .layer(from_fn_with_state(budget, edge::observe));
    match cors {
        Some(cors) => router.layer(cors),
        None => router,
    }
}

async fn no_route(uri: Uri) -> ApiError {
    let detail = format!("there is no route {}; /openapi.yaml lists them all", uri.path());
    ApiError::new(StatusCode::NOT_FOUND, "no_route", detail)
}

async fn wrong_method(method: Method, uri: Uri) -> ApiError {
    let detail = format!("{} does not take {method}; see the Allow header", uri.path());
    ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", detail)
}

/// A reply of JSON that is already written.
fn json_reply(body: Vec<u8>) -> Response {
    let mut response = Response::new(body.into());
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}

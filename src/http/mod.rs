//! The HTTP API: `server` accepts connections, `middleware` admits requests, and `routes` answer
//! them with the help of `codec`.

mod codec;
mod cores;
mod error;
mod middleware;
mod proxy;
mod routes;
mod server;
mod state;

use std::sync::Arc;

use axum::Router;
use axum::http::{Method, StatusCode, Uri};
use axum::middleware::from_fn_with_state;

use self::cores::{Client, Cost};
use self::error::ApiError;
pub(crate) use self::middleware::{Access, Budget, Key, Lease, Origin};
pub(crate) use self::routes::health::Health;
use self::routes::{dashboard, health};
pub(crate) use self::server::serve;
pub(crate) use self::state::{AppState, Limits};

/// What `trmv serve` answers.
pub(crate) fn service(state: AppState, access: Access) -> Router {
    let budget = state.limits.budget.clone();
    finish(routes::api().into(), dashboard::router().into(), access, budget).with_state(state)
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
        .layer(from_fn_with_state(Arc::new(access), middleware::guard))
        .merge(open)
        .layer(from_fn_with_state(budget, middleware::observe));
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

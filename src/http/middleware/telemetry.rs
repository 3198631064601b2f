//! Gives each request an id and a share of memory, survives its panic, and records how it went.

use std::hash::{BuildHasher, RandomState};
use std::panic::AssertUnwindSafe;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use axum::Json;
use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderName, HeaderValue, Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;

use super::{Budget, Need};
use crate::http::ApiError;
use crate::http::error::InferenceError;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub(in crate::http) async fn observe(
    State(budget): State<Budget>,
    mut request: Request,
    next: Next,
) -> Response {
    let (start, id, lease) = (Instant::now(), request_id(&request), budget.lease());
    let (method, uri) = (request.method().clone(), request.uri().clone());
    let route = request.extensions().get::<MatchedPath>().cloned();
    let route = route.as_ref().map_or("none", MatchedPath::as_str);
    request.extensions_mut().insert(lease.clone());

    let mut response = match AssertUnwindSafe(next.run(request)).catch_unwind().await {
        // Whatever has changed something must be able to say so, however short memory is.
        Ok(response) if Need::of(&method, route) == Need::Write => response,
        Ok(response) => lease.pass_to(response).into_response(),
        Err(_) => ApiError::internal("a handler panicked").into_response(),
    };
    let error = response.extensions_mut().remove::<ApiError>();
    if let Some(error) = error.as_ref().filter(|_| uri.path().split('/').nth(1) == Some("v2")) {
        // The Open Inference Protocol has a form of its own for errors.
        *response.body_mut() =
            Json(InferenceError { error: &error.detail }).into_response().into_body();
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
        headers.remove(header::CONTENT_LENGTH);
    }

    let (seconds, status) = (start.elapsed().as_secs_f64(), response.status());
    let (name, label) = (method_label(&method), route.to_owned());
    metrics::histogram!("trmv_request_duration_seconds", "method" => name, "route" => label.clone())
        .record(seconds);
    let code = status.as_str().to_owned();
    metrics::counter!("trmv_requests_total", "method" => name, "route" => label, "status" => code)
        .increment(1);

    // Neither headers nor the query are logged, so that no key ever is.
    macro_rules! log {
        ($level:ident) => {
            tracing::$level!(
                request_id = id.to_str().ok(),
                %method,
                path = uri.path(),
                status = status.as_u16(),
                seconds,
                code = error.as_ref().map(|error| error.code),
                cause = error.as_ref().and_then(|error| error.cause.as_deref()),
                "request"
            )
        };
    }
    if status.is_server_error() {
        log!(error);
    } else if status.is_client_error() || Need::of(&method, route) == Need::Write {
        log!(info);
    } else {
        log!(debug);
    }
    let headers = response.headers_mut();
    headers.insert(REQUEST_ID, id);
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

/// The client's own id if it is a plain one, or else a new one.
fn request_id(request: &Request) -> HeaderValue {
    static NEXT: LazyLock<AtomicU64> = LazyLock::new(|| RandomState::new().hash_one(0).into());
    let is_plain = |id: &&HeaderValue| {
        (1..=128).contains(&id.len()) && id.as_bytes().iter().all(u8::is_ascii_graphic)
    };
    request.headers().get(REQUEST_ID).filter(is_plain).cloned().unwrap_or_else(|| {
        let id = format!("{:016x}", NEXT.fetch_add(1, Ordering::Relaxed));
        id.try_into().expect("hexadecimal digits suit a header")
    })
}

/// Clients can invent methods, and each new label would take memory for good.
fn method_label(method: &Method) -> &'static str {
    let known = ["GET", "POST", "PUT", "DELETE", "HEAD", "OPTIONS"];
    known.into_iter().find(|name| method == name).unwrap_or("other")
}

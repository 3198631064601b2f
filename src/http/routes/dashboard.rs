//! The dashboard's files, which need no key.

use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use rust_embed::Embed;
use utoipa_axum::router::OpenApiRouter;

use crate::http::{AppState, no_route, wrong_method};

/// Only these files may run or load, and no script may turn a string into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

#[derive(Embed)]
#[folder = "dashboard/site"]
struct Site;

pub(in crate::http) fn router() -> OpenApiRouter<AppState> {
    let files = get(get_file).fallback(wrong_method);
    OpenApiRouter::new().route("/", files.clone()).route("/dashboard/{*path}", files)
}

async fn get_file(uri: Uri, headers: HeaderMap) -> Response {
    let path = uri.path().strip_prefix("/dashboard/").unwrap_or("index.html");
    let Some(file) = Site::get(path) else { return no_route(uri).await.into_response() };
    let hash: String =
        file.metadata.sha256_hash()[..12].iter().map(|b| format!("{b:02x}")).collect();
    let etag = format!("\"{hash}\"");
    let common = [
        (header::ETAG, etag.as_str()),
        // The browser asks each time, so that it never mixes the scripts of two releases.
        (header::CACHE_CONTROL, "no-cache"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
    ];
    let known = headers.get(header::IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
    if known.is_some_and(|tags| tags.contains(&etag)) {
        return (StatusCode::NOT_MODIFIED, common).into_response();
    }
    (common, [(header::CONTENT_TYPE, media_type(path))], file.data).into_response()
}

fn media_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "application/octet-stream",
    }
}

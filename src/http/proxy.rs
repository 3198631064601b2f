//! Lets the API work behind a reverse proxy that adds a prefix to its paths and decodes them.

use std::convert::Infallible;

use axum::Router;
use axum::http::{HeaderValue, Request, Uri, header};
use axum::response::Response;
use hyper::body::Incoming;
use hyper::service::Service;
use hyper_util::service::TowerToHyperService;

/// The resources of a model whose ids are the user's own text, and so may have slashes.
const WITH_IDS: [&str; 3] = ["observations", "events", "advice"];

/// Passes a request to the router. A layer could not do this work, since layers run after routing.
pub(super) async fn route(
    router: &TowerToHyperService<Router>,
    mut request: Request<Incoming>,
) -> Result<Response, Infallible> {
    let depth = request.uri().path().matches('/').count().saturating_sub(1);
    if let Some(uri) = with_id_escaped(request.uri()) {
        *request.uri_mut() = uri;
    }
    let mut response = router.call(request).await?;
    if let Some(location) = response.headers_mut().get_mut(header::LOCATION)
        && let Some(relative) = relative_location(location, depth)
    {
        *location = relative;
    }
    Ok(response)
}

/// Escapes the slashes of an id again: nginx passes `observations/L1%2F3` on as `observations/L1/3`.
fn with_id_escaped(uri: &Uri) -> Option<Uri> {
    let (model, rest) = uri.path().strip_prefix("/api/v1/models/")?.split_once('/')?;
    let (resource, id) = rest.split_once('/')?;
    if !(WITH_IDS.contains(&resource) && id.contains('/')) {
        return None;
    }
    let (id, query) = (id.replace('/', "%2F"), uri.query().unwrap_or_default());
    format!("/api/v1/models/{model}/{resource}/{id}?{query}").parse().ok()
}

/// A path from the root, as a reference from a request that lies `depth` folders below the root.
/// The client resolves that against its own URL, which has the proxy's prefix.
fn relative_location(location: &HeaderValue, depth: usize) -> Option<HeaderValue> {
    let path = location.to_str().ok()?.strip_prefix('/')?;
    format!("{}{path}", "../".repeat(depth)).parse().ok()
}

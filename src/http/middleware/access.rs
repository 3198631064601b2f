//! Who may do what.

use std::sync::Arc;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use sha2::{Digest, Sha256};
use subtle::{Choice, ConstantTimeEq};

use super::Origin;
use crate::http::ApiError;

const OPEN_ROUTES: [&str; 4] = ["/healthz", "/readyz", "/v2/health/live", "/v2/health/ready"];
/// The last segments of routes that take a POST but change nothing. With `ids`, `recommend` checks
/// [`MayWrite`] itself.
const READING_POSTS: [&str; 8] =
    ["predict", "complete", "evaluate", "recommend", "backtest", "plan", "infer", "preview"];

/// A key's hash. All have one length, so comparing two takes the same time whatever was sent.
#[derive(Clone)]
pub(crate) struct Key([u8; 32]);

pub(crate) struct Access {
    pub read_keys: Vec<Key>,
    pub write_keys: Vec<Key>,
    /// The sites whose pages may call the service.
    pub origins: Vec<Origin>,
    /// Whether it listens on loopback alone.
    pub is_local: bool,
}

/// The key that a route needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::http) enum Need {
    Nothing,
    Read,
    Write,
}

/// Whether a request that needed only a read key may write too, as `recommend` does when it records.
#[derive(Clone, Copy)]
pub(in crate::http) struct MayWrite(pub bool);

impl Need {
    /// Whatever is not known to be harmless needs a write key.
    pub fn of(method: &Method, route: &str) -> Self {
        let verb = route.rsplit('/').next().unwrap_or_default();
        if OPEN_ROUTES.contains(&route) {
            Self::Nothing
        } else if method.is_safe() || (method == Method::POST && READING_POSTS.contains(&verb)) {
            Self::Read
        } else {
            Self::Write
        }
    }
}

impl Key {
    pub fn new(secret: &[u8]) -> Self {
        Self(Sha256::digest(secret).into())
    }

    fn is_among(&self, keys: &[Key]) -> bool {
        keys.iter().fold(Choice::from(0), |found, key| found | key.0.ct_eq(&self.0)).into()
    }
}

impl Access {
    pub fn has_keys(&self) -> bool {
        !(self.read_keys.is_empty() && self.write_keys.is_empty())
    }

    fn check_key(&self, headers: &HeaderMap, need: Need) -> Result<(), ApiError> {
        let refuse = |got: &str| {
            let detail = format!("Authorization: expected \"Bearer KEY\", got {got}");
            ApiError::new(StatusCode::UNAUTHORIZED, "unauthorized", detail)
        };
        let value = headers.get(header::AUTHORIZATION).ok_or_else(|| refuse("no such header"))?;
        let key = match value.as_bytes().split_at_checked("bearer ".len()) {
            Some((scheme, key)) if scheme.eq_ignore_ascii_case(b"bearer ") => key.trim_ascii(),
            _ => return Err(refuse("another scheme")),
        };
        let key = Key::new(key);
        match (key.is_among(&self.read_keys), key.is_among(&self.write_keys)) {
            (false, false) => Err(refuse("a key that is not known")),
            (true, false) if need == Need::Write => {
                let detail = "Authorization: expected a write key, got a read key";
                Err(ApiError::new(StatusCode::FORBIDDEN, "forbidden", detail))
            }
            _ => Ok(()),
        }
    }
}

pub(in crate::http) async fn guard(
    State(access): State<Arc<Access>>,
    mut request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    let route = request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str);
    match Need::of(request.method(), route) {
        Need::Nothing => {}
        need if access.has_keys() => access.check_key(request.headers(), need)?,
        _ => access.check_site(request.method(), request.headers())?,
    }
    if route.ends_with("/recommend") {
        let may_write =
            !access.has_keys() || access.check_key(request.headers(), Need::Write).is_ok();
        request.extensions_mut().insert(MayWrite(may_write));
    }
    Ok(next.run(request).await)
}

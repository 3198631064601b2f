//! Reads a request's body: within its limits of size, time and memory, and inflated.

use std::io::Read;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{FromRequest, Request};
use axum::http::{HeaderMap, StatusCode, header};
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use http_body_util::BodyExt;
use tokio::time::{Instant, timeout_at};
use trmv_core::Invalid;

use crate::http::{ApiError, AppState, Lease, Limits};

/// Bytes a second. A client that averages less is cut off, however steadily it trickles.
const SLOWEST: f64 = 16_384.0;
/// A body that inflates past this is measured before any more of it is kept.
const INFLATED_ON_TRUST: usize = 8 << 20;

pub(in crate::http) struct Payload {
    pub bytes: Bytes,
    pub headers: HeaderMap,
    /// The request's share of the memory budget, which already covers `bytes`.
    pub lease: Lease,
    /// The `Content-Type` in lower case, without its parameters. Empty if there is none.
    pub media_type: String,
}

#[derive(Clone, Copy)]
enum Encoding {
    Gzip,
    Deflate,
}

impl FromRequest<AppState> for Payload {
    type Rejection = ApiError;

    async fn from_request(request: Request, state: &AppState) -> Result<Self, ApiError> {
        let (mut parts, body) = request.into_parts();
        let lease: Lease =
            parts.extensions.remove().ok_or_else(|| ApiError::internal("no lease"))?;
        let encoding = Encoding::of(&parts.headers)?;
        let mut bytes = read(body, &state.limits, &lease).await?;
        if let Some(encoding) = encoding {
            let (limit, lease) = (state.limits.body, lease.clone());
            let cost = super::model_request::cost_of_packed(&bytes);
            bytes = state
                .cores
                .run(cost, move |_| encoding.inflate(&bytes, limit, &lease))
                .await?
                .into();
        }
        let content_type = parts.headers.get(header::CONTENT_TYPE);
        let media_type = content_type.and_then(|value| value.to_str().ok()?.split(';').next());
        let media_type = media_type.unwrap_or_default().trim().to_ascii_lowercase();
        Ok(Self { bytes, headers: parts.headers, lease, media_type })
    }
}

async fn read(mut body: Body, limits: &Limits, lease: &Lease) -> Result<Bytes, ApiError> {
    let declared = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    if declared > limits.body {
        return Err(Invalid::too_large("body", "bytes", limits.body, declared).into());
    }
    let (start, mut bytes) = (Instant::now(), Vec::new());
    loop {
        let earned = Duration::from_secs_f64(bytes.len() as f64 / SLOWEST);
        let deadline = (start + earned).min(Instant::now()) + limits.patience;
        let Ok(frame) = timeout_at(deadline, body.frame()).await else {
            let detail = format!("body: it stalled, or came too slowly, at {} bytes", bytes.len());
            return Err(ApiError::new(StatusCode::REQUEST_TIMEOUT, "too_slow", detail));
        };
        let Some(frame) = frame else { return Ok(bytes.into()) };
        let frame = frame.map_err(|error| ApiError::bad_request(format!("body: {error}")))?;
        let Ok(chunk) = frame.into_data() else { continue };
        if bytes.len() + chunk.len() > limits.body {
            return Err(Invalid::too_large("body", "bytes", limits.body, "more").into());
        }
        // Only what has arrived is charged, so a promise of a large body takes nothing from others.
        lease.reserve(chunk.len())?;
        if bytes.is_empty() {
            if chunk.len() == declared {
                return Ok(chunk);
            }
            // Pages that are never written take no memory. If this fails, the buffer just grows.
            bytes.try_reserve_exact(declared).ok();
        }
        bytes.extend_from_slice(&chunk);
    }
}

impl Encoding {
    fn of(headers: &HeaderMap) -> Result<Option<Self>, ApiError> {
        let Some(value) = headers.get(header::CONTENT_ENCODING) else { return Ok(None) };
        match value.as_bytes().to_ascii_lowercase().as_slice() {
            b"identity" | b"" => Ok(None),
            b"gzip" | b"x-gzip" => Ok(Some(Self::Gzip)),
            b"deflate" => Ok(Some(Self::Deflate)),
            _ => Err(ApiError::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "unsupported_media_type",
                format!("Content-Encoding: expected gzip or deflate, got {value:?}"),
            )),
        }
    }

    fn inflate(self, packed: &[u8], limit: usize, lease: &Lease) -> Result<Vec<u8>, ApiError> {
        let damaged = |error| {
            ApiError::bad_request(format!("body: it does not match its Content-Encoding: {error}"))
        };
        let mut source = self.decoder(packed).take(limit as u64 + 1);
        let mut bytes = Vec::new();
        source.by_ref().take(INFLATED_ON_TRUST as u64).read_to_end(&mut bytes).map_err(damaged)?;
        let size = bytes.len()
            + std::io::copy(&mut source, &mut std::io::sink()).map_err(damaged)? as usize;
        if size > limit {
            return Err(Invalid::too_large("body", "bytes once inflated", limit, "more").into());
        }
        lease.reserve(size)?;
        if size > bytes.len() {
            bytes = vec![0; size];
            self.decoder(packed).read_exact(&mut bytes).map_err(damaged)?;
        }
        Ok(bytes)
    }

    fn decoder(self, packed: &[u8]) -> Box<dyn Read + '_> {
        match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(packed)),
            Self::Deflate => Box::new(ZlibDecoder::new(packed)),
        }
    }
}

//! Bounds the memory that requests and replies under way hold between them.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::StatusCode;
use axum::response::Response;
use http_body_util::BodyExt;
use trmv_core::Invalid;

use crate::http::ApiError;

/// What a request may hold without asking. So uploads never crowd out a prediction.
const FREE: usize = 256 << 10;

#[derive(Clone)]
pub(crate) struct Budget {
    total: usize,
    spent: Arc<AtomicUsize>,
}

/// One request's share of the budget. It returns when the last clone is dropped.
#[derive(Clone)]
pub(crate) struct Lease(Arc<Share>);

struct Share {
    budget: Budget,
    held: AtomicUsize,
    charged: AtomicUsize,
}

impl Budget {
    pub fn new(total: usize) -> Self {
        Self { total, spent: Arc::default() }
    }

    pub(super) fn lease(self) -> Lease {
        Lease(Arc::new(Share { budget: self, held: 0.into(), charged: 0.into() }))
    }
}

impl Lease {
    /// Charges for more memory. It refuses rather than waits, since waiters could block each other.
    pub fn reserve(&self, bytes: usize) -> Result<(), ApiError> {
        let Share { budget, held, charged } = &*self.0;
        let held = held.fetch_add(bytes.min(budget.total), Relaxed).saturating_add(bytes);
        let due = bytes.min(held.saturating_sub(FREE));
        if due == 0 {
            return Ok(());
        }
        if held > budget.total {
            let what = "bytes in memory for a request and its reply";
            return Err(Invalid::too_large("body", what, budget.total, held).into());
        }
        let spend = |spent: usize| Some(spent + due).filter(|&spent| spent <= budget.total);
        if budget.spent.fetch_update(Relaxed, Relaxed, spend).is_err() {
            let detail = "other requests are using all the memory for uploads; try again shortly";
            return Err(ApiError::new(StatusCode::TOO_MANY_REQUESTS, "memory_busy", detail));
        }
        charged.fetch_add(due, Relaxed);
        Ok(())
    }

    /// Returns all that was charged, for a request that has freed it but goes on.
    pub fn release(&self) {
        self.0.release();
    }

    /// Charges for a large reply instead of its request, until its last byte is sent.
    pub(super) fn pass_to(self, response: Response) -> Result<Response, ApiError> {
        let size = response.body().size_hint().lower() as usize;
        if size <= FREE {
            return Ok(response);
        }
        self.release();
        self.reserve(size)?;
        let charge = move |bytes| Bytes::from_owner(Charged { bytes, _lease: self.clone() });
        let (mut parts, body) = response.into_parts();
        if body.size_hint().exact().is_some() {
            parts.headers.insert(axum::http::header::CONTENT_LENGTH, size.into());
        }
        let body = body.map_frame(move |frame| frame.map_data(&charge));
        Ok(Response::from_parts(parts, Body::new(body)))
    }
}

struct Charged {
    bytes: Bytes,
    _lease: Lease,
}

impl AsRef<[u8]> for Charged {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Share {
    fn release(&self) {
        self.held.store(0, Relaxed);
        let charged = self.charged.swap(0, Relaxed);
        if charged > 0 {
            self.budget.spent.fetch_sub(charged, Relaxed);
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.release();
    }
}

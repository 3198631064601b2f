//! The one place where errors become statuses.

use std::fmt::Display;

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use trmv_core::{AdviceError, Invalid, Reason};

use crate::store::{Kind, StoreError};

pub(super) const PROBLEM_JSON: &str = "application/problem+json";

#[derive(Debug, Clone)]
pub(crate) struct ApiError {
    pub status: StatusCode,
    pub code: &'static str,
    pub detail: String,
    field: Option<String>,
    reasons: Vec<Reason>,
    /// For the log alone.
    pub(super) cause: Option<String>,
}

/// Why a request failed, as in RFC 9457.
#[derive(Serialize, utoipa::ToSchema)]
pub(super) struct Problem<'a> {
    /// Always `about:blank`.
    r#type: &'a str,
    /// The name of the status.
    title: &'a str,
    status: u16,
    /// A name for this kind of failure, which stays the same in later releases.
    code: &'a str,
    /// What was expected and what came, for a person to read.
    detail: &'a str,
    /// The field at fault, where there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<&'a str>,
    /// With the code `advice_withheld`, each reason that the request did not accept.
    #[serde(skip_serializing_if = "Option::is_none")]
    reasons: Option<&'a [Reason]>,
}

/// Why a request under `/v2` failed.
#[derive(Serialize, utoipa::ToSchema)]
pub(super) struct InferenceError<'a> {
    pub error: &'a str,
}

impl ApiError {
    pub fn new(status: StatusCode, code: &'static str, detail: impl Into<String>) -> Self {
        Self { status, code, detail: detail.into(), field: None, reasons: Vec::new(), cause: None }
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "bad_request", detail)
    }

    pub fn unsupported_media(expected: impl Display, got: impl Display) -> Self {
        let detail = format!("Content-Type: expected {expected}, got {:?}", got.to_string());
        Self::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "unsupported_media_type", detail)
    }

    pub fn internal(cause: impl Display) -> Self {
        let detail = "the service failed; its log has the cause, under this reply's X-Request-Id";
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", detail).caused_by(cause)
    }

    pub fn database_unavailable() -> Self {
        let detail = "the database cannot be used just now; loaded models still predict";
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "database_unavailable", detail)
    }

    fn caused_by(self, cause: impl Display) -> Self {
        Self { cause: Some(cause.to_string()), ..self }
    }
}

impl From<Invalid> for ApiError {
    fn from(invalid: Invalid) -> Self {
        let error = match invalid.over_limit {
            true => Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", invalid.to_string()),
            false => Self::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid", invalid.to_string()),
        };
        Self { field: Some(invalid.field), ..error }
    }
}

impl From<AdviceError> for ApiError {
    fn from(error: AdviceError) -> Self {
        let detail = error.to_string();
        match error {
            AdviceError::Invalid(invalid) => invalid.into(),
            AdviceError::Withheld(reasons) => {
                Self { reasons, ..Self::new(StatusCode::CONFLICT, "advice_withheld", detail) }
            }
            other => Self::internal(other),
        }
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        let (status, code) = match error {
            StoreError::NoJob(_) => (StatusCode::NOT_FOUND, "no_job"),
            StoreError::NoModel(_) => (StatusCode::NOT_FOUND, "no_model"),
            StoreError::NoVersion { .. } => (StatusCode::NOT_FOUND, "no_version"),
            StoreError::NoAlias { .. } => (StatusCode::NOT_FOUND, "no_alias"),
            StoreError::NoEntry { kind: Kind::Event, .. } => (StatusCode::NOT_FOUND, "no_event"),
            StoreError::NoEntry { .. } => (StatusCode::NOT_FOUND, "no_observation"),
            StoreError::NoAdvice(_) => (StatusCode::NOT_FOUND, "no_advice"),
            StoreError::NoPolicy(_) => (StatusCode::NOT_FOUND, "no_policy"),
            StoreError::NoRevision { .. } => (StatusCode::CONFLICT, "no_revision"),
            StoreError::CatchingUp { .. } => (StatusCode::SERVICE_UNAVAILABLE, "catching_up"),
            StoreError::Aliased { .. } => (StatusCode::CONFLICT, "aliased"),
            StoreError::AliasMoved { .. } => (StatusCode::CONFLICT, "alias_moved"),
            StoreError::KeyReused(_) => (StatusCode::CONFLICT, "idempotency_key_reused"),
            StoreError::Ended(_) => (StatusCode::CONFLICT, "job_ended"),
            StoreError::NotFailed(_) => (StatusCode::CONFLICT, "job_not_failed"),
            StoreError::DataGone(_) | StoreError::CannotRetrain { .. } => {
                (StatusCode::GONE, "data_gone")
            }
            StoreError::QueueFull(_) => (StatusCode::TOO_MANY_REQUESTS, "queue_full"),
            _ if error.is_disk_full() => {
                let detail = "the database's disk is full, so nothing was stored";
                return Self::new(StatusCode::INSUFFICIENT_STORAGE, "disk_full", detail);
            }
            _ if error.may_pass() => return Self::database_unavailable().caused_by(error),
            StoreError::Damaged(_)
            | StoreError::Unsuitable(_)
            | StoreError::Unreachable
            | StoreError::Queue(_)
            | StoreError::Database(_) => {
                return Self::internal(error);
            }
        };
        Self::new(status, code, error.to_string())
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let problem = Problem {
            r#type: "about:blank",
            title: self.status.canonical_reason().unwrap_or_default(),
            status: self.status.as_u16(),
            code: self.code,
            detail: &self.detail,
            field: self.field.as_deref(),
            reasons: Some(&self.reasons[..]).filter(|reasons| !reasons.is_empty()),
        };
        let media_type = [(header::CONTENT_TYPE, PROBLEM_JSON)];
        let mut response = (self.status, media_type, axum::Json(problem)).into_response();
        let advice = match self.status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                Some((header::RETRY_AFTER, "2"))
            }
            _ => None,
        };
        if let Some((name, value)) = advice {
            response.headers_mut().insert(name, HeaderValue::from_static(value));
        }
        // For `middleware::observe`, which logs it.
        response.extensions_mut().insert(self);
        response
    }
}

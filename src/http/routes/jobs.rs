//! `/api/v1/jobs`

use std::time::Duration;

use axum::extract::{FromRequest, Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use serde::Deserialize;
use trmv_core::Invalid;
use trmv_core::model::Interface;
use trmv_formats::{JobRequest, Submission};
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::codec::{JobUpload, Path, Query};
use crate::http::{ApiError, AppState, Lease};
use crate::jobs;
use crate::registry::names;
use crate::store::{Job, JobFilter, JobPage, Status, StoreError};

const LONGEST_WAIT: f64 = 600.0;
const LONGEST_KEY: usize = 255;
const LARGEST_PAGE: usize = 500;

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new()
        .routes(routes!(create_job, list_jobs))
        .routes(routes!(get_job))
        .routes(routes!(cancel_job))
        .routes(routes!(retry_job))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct JobPath {
    /// The job's id.
    #[param(format = "uuid")]
    id: String,
}

impl JobPath {
    /// The id as it is stored. Text that is no id at all never reaches the database.
    pub fn id(self) -> Result<String, StoreError> {
        let id = uuid::Uuid::try_parse(&self.id).map(|id| id.to_string());
        id.map_err(|_| StoreError::NoJob(self.id))
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct WaitQuery {
    /// Answer as soon as the job ends, or after this many seconds (600 at most).
    #[param(minimum = 0)]
    wait: Option<f64>,
}

pub(super) fn read_wait(wait: Option<f64>) -> Result<Duration, Invalid> {
    match wait.unwrap_or(0.0) {
        seconds @ 0.0.. => Ok(Duration::from_secs_f64(seconds.min(LONGEST_WAIT))),
        other => Err(Invalid::new("wait", format!("expected 0 or more seconds, got {other}"))),
    }
}

/// Train a model
///
/// Checks the data, stores it durably and queues a job, which will publish one new version.
#[utoipa::path(post, path = "/api/v1/jobs", tag = "jobs",
    params(WaitQuery, ("Idempotency-Key" = Option<String>, Header, nullable = false,
        description = "A repeat of the request with the same key returns the first job.")),
    request_body(content((JobRequest = "application/json"), (JobUpload = "multipart/form-data"))),
    responses((status = ACCEPTED, description = "The job is stored.", body = Job,
        headers(("Location" = String, description = "Where to follow it, relative to the request's URL.")))))]
async fn create_job(
    State(state): State<AppState>,
    Query(query): Query<WaitQuery>,
    Extension(lease): Extension<Lease>,
    request: Request,
) -> Result<impl IntoResponse, ApiError> {
    let (wait, key) = (read_wait(query.wait)?, idempotency_key(request.headers())?);
    let submission = Submission::from_request(request, &state).await?;
    let interface = Interface::of_data(&submission.data);
    let change = state.registry.change_warning(&submission.model, &interface).await;
    let mut new = state.offload(move || Ok(jobs::prepare(submission, key)?)).await?;
    new.warnings.extend(change);
    let job = jobs::submit(&state.store, &new, state.limits.queue).await?;
    drop(new);
    lease.release();
    Ok(accepted(&state, job, wait).await)
}

pub(super) async fn accepted(
    state: &AppState,
    mut job: Job,
    wait: Duration,
) -> impl IntoResponse + use<> {
    if !wait.is_zero() || job.status.has_ended() {
        // It is accepted whatever happens now, and the client must learn its id.
        job = wait_for(state, &job.id, wait).await.unwrap_or(job);
    }
    let location = [(header::LOCATION, format!("/api/v1/jobs/{}", job.id))];
    (StatusCode::ACCEPTED, location, Json(job))
}

pub(super) fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>, Invalid> {
    let Some(value) = headers.get("idempotency-key") else { return Ok(None) };
    match value.to_str() {
        Ok(key) if (1..=LONGEST_KEY).contains(&key.len()) => Ok(Some(key.to_owned())),
        _ => Err(Invalid::new(
            "Idempotency-Key",
            format!("expected 1 to {LONGEST_KEY} ASCII characters, got {} bytes", value.len()),
        )),
    }
}

/// Get a job, or wait for it
#[utoipa::path(get, path = "/api/v1/jobs/{id}", tag = "jobs", params(JobPath, WaitQuery),
    responses((status = OK, description = "The job as it stands.", body = Job)))]
async fn get_job(
    State(state): State<AppState>,
    Path(path): Path<JobPath>,
    Query(query): Query<WaitQuery>,
) -> Result<Json<Job>, ApiError> {
    Ok(Json(wait_for(&state, &path.id()?, read_wait(query.wait)?).await?))
}

/// Whoever is told of a version can predict from it at once.
async fn wait_for(state: &AppState, id: &str, wait: Duration) -> Result<Job, StoreError> {
    let job = jobs::wait(&state.store, id, wait, &state.health.shutdown).await?;
    if let Some(version) = job.version {
        state.registry.catch_up_with(&job.model, version).await?;
    }
    Ok(job)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct ListQuery {
    /// Only the jobs that stand so.
    #[param(value_type = Option<Status>)]
    status: Option<String>,
    /// Only the jobs of this model.
    model: Option<String>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
    /// The most jobs on the page.
    #[param(minimum = 1, maximum = 500, default = 50)]
    limit: Option<usize>,
}

/// List jobs
///
/// Newest first. A filter that is left empty is not applied.
#[utoipa::path(get, path = "/api/v1/jobs", tag = "jobs", params(ListQuery),
    responses((status = OK, description = "One page of jobs.", body = JobPage)))]
async fn list_jobs(
    State(state): State<AppState>,
    Query(query): Query<ListQuery>,
) -> Result<Json<JobPage>, ApiError> {
    let [status, model, cursor] = [&query.status, &query.model, &query.cursor]
        .map(|text| text.as_deref().filter(|text| !text.is_empty()));
    let read_status = |text: &str| {
        Status::deserialize(serde::de::value::StrDeserializer::<serde::de::value::Error>::new(text))
            .map_err(|error| Invalid::new("status", error.to_string()))
    };
    let read_cursor = |text: &str| {
        let problem = || format!("expected a page's next_cursor, got {text:?}");
        text.parse().map_err(|_| Invalid::new("cursor", problem()))
    };
    model.map(names::check_model).transpose()?;
    let filter = JobFilter {
        status: status.map(read_status).transpose()?,
        model,
        cursor: cursor.map(read_cursor).transpose()?,
    };
    let limit = read_limit(query.limit, LARGEST_PAGE)?;
    Ok(Json(state.store.jobs(&filter, limit).await?))
}

pub(super) fn read_limit(limit: Option<usize>, largest: usize) -> Result<usize, Invalid> {
    match limit.unwrap_or(50) {
        limit if (1..=largest).contains(&limit) => Ok(limit),
        other => Err(Invalid::new("limit", format!("expected 1 to {largest}, got {other}"))),
    }
}

/// Cancel a job
///
/// A queued or running job stops, and publishes nothing. One that has succeeded or failed is a 409.
#[utoipa::path(post, path = "/api/v1/jobs/{id}/cancel", tag = "jobs", params(JobPath),
    responses((status = OK, description = "The cancelled job.", body = Job)))]
async fn cancel_job(
    State(state): State<AppState>,
    Path(path): Path<JobPath>,
) -> Result<Json<Job>, ApiError> {
    Ok(Json(state.store.cancel(&path.id()?).await?))
}

/// Retry a job
///
/// Queues a failed job again, under its own id and from the data that it kept. Any other job is a
/// 409, and one whose data is gone is a 410.
#[utoipa::path(post, path = "/api/v1/jobs/{id}/retry", tag = "jobs", params(JobPath, WaitQuery),
    responses((status = ACCEPTED, description = "The job is queued again.", body = Job,
        headers(("Location" = String, description = "Where to follow it, relative to the request's URL.")))))]
async fn retry_job(
    State(state): State<AppState>,
    Path(path): Path<JobPath>,
    Query(query): Query<WaitQuery>,
) -> Result<impl IntoResponse, ApiError> {
    let wait = read_wait(query.wait)?;
    let job = state.store.retry(&path.id()?, state.limits.queue).await?;
    Ok(accepted(&state, job, wait).await)
}

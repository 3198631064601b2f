//! `POST /api/v1/models/{name}/retrain`

use axum::extract::State;
use axum::response::IntoResponse;
use serde::Deserialize;
use trmv_core::Invalid;
use trmv_core::data::{Clock, Window};
use trmv_core::text::quote;
use trmv_formats::{Cell, duration};
use utoipa::ToSchema;

use crate::http::codec::{ModelPath, ModelRequest, Path, Payload, Query};
use crate::http::routes::jobs::{accepted, idempotency_key, read_wait};
use crate::http::{ApiError, AppState};
use crate::jobs::Retraining;
use crate::store::Job;

#[derive(Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct RetrainQuery {
    /// The version whose data and options to use. By default the version that serves.
    version: Option<String>,
    /// Answer as soon as the job ends, or after this many seconds (600 at most).
    #[param(minimum = 0)]
    wait: Option<f64>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"window": 2000}))]
struct RetrainRequest {
    /// Keeps only the newest samples. A number is a count. A text is a duration, back from the last
    /// sample: such as `"90d"`, or such as `"48"` where the model's times are numbers.
    window: Option<Cell>,
    /// Keeps this many of the latest observations out of the fit. The new version learns them from the
    /// log, so both versions can be judged on them.
    hold_out: Option<usize>,
}

/// Retrain
///
/// Queues a job that fits a new version on a version's training data and the observations since,
/// with that version's options. It is a 410 if the version was imported, or its data has expired.
#[utoipa::path(post, path = "/api/v1/models/{name}/retrain", tag = "learning",
    params(ModelPath, RetrainQuery, ("Idempotency-Key" = Option<String>, Header, nullable = false,
        description = "A repeat of the request with the same key returns the first job.")),
    request_body = RetrainRequest,
    responses((status = ACCEPTED, description = "The job is stored.", body = Job,
        headers(("Location" = String, description = "Where to follow it, relative to the request's URL.")))))]
pub(super) async fn retrain(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<RetrainQuery>,
    payload: Payload,
) -> Result<impl IntoResponse, ApiError> {
    let (wait, key) = (read_wait(query.wait)?, idempotency_key(&payload.headers)?);
    let learner = state.registry.learner(&name, query.version.as_deref()).await?;
    let call = ModelRequest { state: state.clone(), version: learner.trained(), payload };
    let request: RetrainRequest =
        if call.payload.bytes.is_empty() { RetrainRequest::default() } else { call.read().await? };
    let ModelRequest { version, payload: Payload { lease, .. }, .. } = call;
    let window = request.window.map(|cell| read_window(cell, version.model.clock())).transpose()?;

    let held_out = request.hold_out.unwrap_or(0);

    let reserve = |bytes| lease.reserve(bytes);
    let stored = Retraining::read(&state.store, &version, learner.page_length(), reserve).await?;
    let present = state.registry.get(&name, Some(&version.number.to_string())).await?;
    let prepare = move || Ok(stored.into_job((&version, &present), window, held_out, key)?);
    let new = state.offload(prepare).await?;
    let job = state.store.submit(&new, state.limits.queue).await?;
    drop(new);
    lease.release();
    Ok(accepted(&state, job, wait).await)
}

fn read_window(cell: Cell, clock: Option<Clock>) -> Result<Window, Invalid> {
    let window = match (&cell, clock) {
        (&Cell::Number(count), _) => {
            (count >= 1.0 && count.fract() == 0.0).then_some(Window::Count(count as usize))
        }
        (Cell::Text(text), Some(Clock::Calendar)) => {
            duration::parse(text).ok().map(|span| Window::Span(span.as_secs_f64()))
        }
        (Cell::Text(text), Some(Clock::Number)) => {
            text.trim().parse().ok().filter(|span| *span > 0.0).map(Window::Span)
        }
        _ => None,
    };
    let or_else = match clock {
        Some(Clock::Calendar) => "or a duration such as \"90d\"",
        Some(Clock::Number) => "or a duration in the unit of the model's times, such as \"48\"",
        None => "since this version was trained with no time",
    };
    let got = match &cell {
        Cell::Text(text) => quote(text),
        Cell::Number(number) | Cell::Date(number) | Cell::LocalDate(number) => {
            format!("{number:?}")
        }
        Cell::Null => "none".to_owned(),
    };
    let problem = || format!("expected a count of samples from 1, {or_else}, got {got}");
    window.ok_or_else(|| Invalid::new("window", problem()))
}

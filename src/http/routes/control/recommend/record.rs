//! Records the advice for samples that have ids, before the request is answered.

use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::http::{HeaderValue, header};
use axum::response::Response;
use trmv_core::Invalid;
use trmv_core::archive::Budget;
use trmv_formats::Advised;

use crate::http::{ApiError, AppState};
use crate::store::NewAdvice;

/// A tool is waiting, so the advice is given without its record if the database takes longer.
const PATIENCE: Duration = Duration::from_secs(3);

/// A record for each sample.
pub(super) fn records(advised: &Advised, budget: &Budget) -> Result<Vec<NewAdvice>, Invalid> {
    budget.hold("ids", advised.bytes())?;
    let record = |(sample, id): (usize, &String)| {
        let summary = advised.summary(sample);
        NewAdvice {
            id: id.clone(),
            time: summary.time.map(|time| time.0),
            summary: serde_json::to_string(&summary).expect("its keys are text"),
            detail: serde_json::to_string(&advised.detail(sample)).expect("its keys are text"),
            context: summary.context,
        }
    };
    Ok(advised.ids.iter().enumerate().map(record).collect())
}

/// Stores the `records`, and says in the `reply` whether that worked: in a header, and in JSON as `recorded`.
pub(super) async fn store(
    state: &AppState,
    model: &str,
    records: &[NewAdvice],
    reply: Response,
) -> Result<Response, ApiError> {
    let write = tokio::time::timeout(PATIENCE, state.store.record_advice(model, records));
    let is_recorded = state.store.takes_writes()
        && write.await.is_ok_and(|outcome| {
            outcome
                .inspect_err(|error| tracing::warn!(model, %error, "advice not recorded"))
                .is_ok()
        });
    if !is_recorded {
        metrics::counter!("trmv_advice_unrecorded_total").increment(1);
    }
    let (mut head, body) = reply.into_parts();
    head.headers.insert(
        "trmv-recorded",
        HeaderValue::from_static(if is_recorded { "true" } else { "false" }),
    );
    if !head.headers.get(header::CONTENT_TYPE).is_some_and(|it| it.as_bytes().ends_with(b"json")) {
        return Ok(Response::from_parts(head, body));
    }
    // The object was written on another thread, before the outcome was known.
    let object = to_bytes(body, usize::MAX).await.map_err(ApiError::internal)?;
    let text = [format!("{{\"recorded\":{is_recorded},").as_bytes(), &object[1..]].concat();
    Ok(Response::from_parts(head, Body::from(text)))
}

//! A job's training data, beside what its version makes of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use trmv_core::data::{Covariates, Dataset, Inputs};
use trmv_core::{Invalid, Model};
use trmv_formats::json::Nested;
use trmv_formats::{JsonTime, job_file};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::jobs::JobPath;
use crate::http::codec::{Path, Query};
use crate::http::{ApiError, AppState, Lease};
use crate::registry::Version;
use crate::store::StoreError;

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new().routes(routes!(get_completed)).routes(routes!(get_sample))
}

/// A job's training response, with its gaps filled.
#[derive(Serialize, ToSchema)]
struct CompletedTraining<'a> {
    model: &'a str,
    version: i64,
    /// Each sample's id, where the job has ids or a table's keys.
    ids: Option<Vec<String>>,
    /// Samples first. The readings are as they were given.
    completed: Nested,
    warnings: Vec<String>,
}

/// Get the completed training response
///
/// It is a 409 until the job has succeeded, and a 410 once its training data has expired.
#[utoipa::path(get, path = "/api/v1/jobs/{id}/completed", tag = "jobs", params(JobPath),
    responses((status = OK, description = "The whole response.", body = CompletedTraining)))]
async fn get_completed(
    State(state): State<AppState>,
    Path(path): Path<JobPath>,
    Query(NoQuery {}): Query<NoQuery>,
    Extension(lease): Extension<Lease>,
) -> Result<Response, ApiError> {
    let (version, data) = load(&state, path, &lease).await?;
    let complete = move || {
        let Version { name, number, model, .. } = &*version;
        // A number takes 8 bytes, and about 24 more as text.
        lease.reserve(32 * data.response.samples() * data.response.size())?;
        let filled = model.complete(&usable(&data.inputs, model)?, &data.response, None)?;
        let (completed, warnings) = (Nested(filled.values), model.report().warnings.clone());
        let ids = (0..data.response.samples()).map(|sample| data.id(sample)).collect();
        let reply = CompletedTraining { model: name, version: *number, ids, completed, warnings };
        Ok(Json(reply).into_response())
    };
    state.offload(complete).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NoQuery {}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct SamplePath {
    /// The sample, counted from 0.
    index: usize,
}

/// One sample of a job's training data. Its tensors have no sample axis.
#[derive(Serialize, ToSchema)]
struct TrainingSample<'a> {
    model: &'a str,
    version: i64,
    index: usize,
    /// How many samples the job has.
    samples: usize,
    /// Its id, where the job has ids or a table's keys.
    id: Option<String>,
    /// Its cells in the table's sample columns, if it came from a table.
    key: Option<&'a [String]>,
    group: Option<&'a str>,
    time: Option<JsonTime>,
    /// Its label in each context column, or null where that is unknown.
    context: BTreeMap<&'a str, Option<&'a str>>,
    /// By name, with null in the gaps.
    inputs: BTreeMap<&'a str, Nested>,
    /// Its readings, with null in the gaps.
    measured: Nested,
    /// The response that its inputs alone predict.
    prediction: Nested,
    /// Its readings, with the gaps filled from them and from its inputs.
    completed: Nested,
    warnings: Vec<String>,
}

/// Get one training sample
#[utoipa::path(get, path = "/api/v1/jobs/{id}/samples/{index}", tag = "jobs",
    params(JobPath, SamplePath),
    responses((status = OK, description = "The sample.", body = TrainingSample)))]
async fn get_sample(
    State(state): State<AppState>,
    Path(path): Path<JobPath>,
    Path(SamplePath { index }): Path<SamplePath>,
    Extension(lease): Extension<Lease>,
) -> Result<Response, ApiError> {
    let (version, data) = load(&state, path, &lease).await?;
    let samples = data.response.samples();
    if index >= samples {
        let detail = format!("index: expected 0 to {}, got {index}", samples - 1);
        return Err(ApiError::new(StatusCode::NOT_FOUND, "no_sample", detail));
    }
    let describe = move || {
        let Version { name, number, model, .. } = &*version;
        let (given, response) = (data.inputs.select(&[index]), data.response.select(&[index]));
        let inputs = usable(&given, model)?;
        let completed = model.complete(&inputs, &response, None)?;
        let each_input = data
            .inputs
            .names()
            .filter_map(|name| Some((name, Nested::first_of(&given.array(name)?))));
        let Covariates { time, context, .. } = &given.covariates;
        let reply = TrainingSample {
            model: name,
            version: *number,
            index,
            samples,
            id: data.id(index),
            time: time.as_ref().map(|times| JsonTime(times[0])),
            context: context.iter().map(|(name, labels)| (&**name, labels[0].as_deref())).collect(),
            key: data.keys.as_ref().map(|keys| keys[index].as_slice()),
            group: data.groups().map(|groups| groups[index].as_str()),
            inputs: each_input.collect(),
            measured: Nested::first_of(&model.unflatten(response.to_dense(f64::NAN))),
            prediction: Nested::first_of(&model.predict(&inputs)?.values),
            completed: Nested::first_of(&completed.values),
            warnings: completed.warnings,
        };
        Ok(Json(reply).into_response())
    };
    state.offload(describe).await
}

async fn load(
    state: &AppState,
    path: JobPath,
    lease: &Lease,
) -> Result<(Arc<Version>, Dataset), ApiError> {
    let job = state.store.job(&path.id()?).await?;
    let Some(number) = job.version else {
        let detail =
            format!("expected a job that has succeeded, but it is {}", job.status.as_str());
        return Err(ApiError::new(StatusCode::CONFLICT, "job_not_succeeded", detail));
    };
    let file = state.store.training_data(&job.id).await?;
    lease.reserve(file.len())?;
    let version = state.registry.trained(&job.model, Some(&number.to_string())).await?;
    let damaged = |invalid: Invalid| StoreError::Damaged(invalid.to_string());
    let (data, _) = state.offload(move || Ok(job_file::read(&file).map_err(damaged)?)).await?;
    Ok((version, data))
}

/// A fit takes a sample that lacks a whole input to be at that input's centre. A model would refuse it.
fn usable(inputs: &Inputs, model: &Model) -> Result<Inputs, Invalid> {
    let mut usable = Inputs::new();
    for (basis, (name, input)) in model.inputs.iter().zip(inputs.iter()) {
        let mut values = input.values.clone();
        for mut sample in values.rows_mut() {
            if sample.iter().all(|value| value.is_nan()) {
                sample.assign(&basis.centre);
            }
        }
        let shape = [&[values.nrows()], &input.shape[..]].concat();
        usable = usable.with(name, values.into_shape_clone(shape).expect("a row is one sample"))?;
    }
    usable.covariates = inputs.covariates.clone();
    Ok(usable)
}

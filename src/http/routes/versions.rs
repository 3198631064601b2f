//! `/api/v1/models/{name}/versions`

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use ndarray::Array2;
use serde::{Deserialize, Serialize};
use trmv_core::data::{Clock, Labels};
use trmv_core::model::challenge::Objection;
use trmv_core::model::{InputBasis, Interface, Method, Model, Report};
use trmv_core::{Invalid, Process};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::http::codec::Path;
use crate::http::{ApiError, AppState};
use crate::registry::{self, Version, names};
use crate::store::{NewVersion, StoreError, Timestamp, Versions};

pub(super) fn router() -> OpenApiRouter<AppState> {
    OpenApiRouter::new().routes(routes!(get_version, delete_version))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(super) struct VersionPath {
    /// The model's name.
    #[param(example = "demo")]
    pub name: String,
    /// A number, `latest` or an alias. Deleting takes a number.
    #[param(example = "1")]
    pub version: String,
}

/// One version of a model: what it takes, what it gives, and whether to trust it.
#[derive(Serialize, ToSchema)]
pub(super) struct VersionDetail<'a> {
    model: &'a str,
    version: i64,
    method: Method,
    /// The rank of each response mode, not counting a constant offset.
    ranks: Vec<usize>,
    /// In order of name.
    inputs: Vec<InputDetail<'a>>,
    /// The shape of one sample's response.
    response_shape: &'a [usize],
    /// For some response modes, the position of each index.
    coordinates: BTreeMap<String, Vec<Vec<f64>>>,
    /// For some of those modes, the centre of each index's exposure field.
    fields: BTreeMap<String, Vec<Vec<f64>>>,
    /// How `time` is spelt: `number`, or `calendar` for RFC 3339. Null if the model has no time.
    #[schema(value_type = Option<String>)]
    clock: Option<Clock>,
    /// Whether its dates came with no offset from UTC. Those of a request should then have none either.
    local_time: bool,
    /// Each context column, with the labels that training saw.
    context: BTreeMap<&'a str, Vec<&'a str>>,
    /// The process that it was trained with, if any.
    process: Option<&'a Process>,
    labels: &'a Labels,
    report: &'a Report,
    /// The report's warnings. The reply to an import may have one more.
    warnings: Vec<String>,
    /// Whether it serves the requests that name no version.
    serving: bool,
    /// Why it waits to be promoted, if it does.
    reasons: Vec<Objection>,
    /// The job that trained it. An imported version has none.
    job: Option<&'a str>,
    created_at: Timestamp,
}

/// An input of a model. Its lists of names and values have an element for each feature, in row-major order.
#[derive(Serialize, ToSchema)]
struct InputDetail<'a> {
    name: &'a str,
    /// The shape of one sample.
    shape: &'a [usize],
    /// The features' names, if they have any.
    features: Option<&'a [String]>,
    /// The indices of the features whose effects were stated, not learnt.
    known_features: Vec<usize>,
    /// The mean in training, or 0 for a model with no intercept.
    centre: Vec<f64>,
    /// The least value in training.
    low: Vec<f64>,
    /// The greatest value in training.
    high: Vec<f64>,
}

/// Get a version
#[utoipa::path(get, path = "/api/v1/models/{name}/versions/{version}", tag = "models",
    params(VersionPath),
    responses((status = OK, description = "The version.", body = VersionDetail)))]
async fn get_version(
    State(state): State<AppState>,
    Path(path): Path<VersionPath>,
) -> Result<Response, ApiError> {
    describe(&state, state.registry.trained(&path.name, Some(&path.version)).await?, None).await
}

/// Delete a version
///
/// Its training data goes with it, and its number is never used again. It is a 409 while an alias
/// points there.
#[utoipa::path(delete, path = "/api/v1/models/{name}/versions/{version}", tag = "models",
    params(VersionPath), responses((status = NO_CONTENT, description = "It is deleted.")))]
async fn delete_version(
    State(state): State<AppState>,
    Path(VersionPath { name, version }): Path<VersionPath>,
) -> Result<StatusCode, ApiError> {
    names::existing_model(&name)?;
    // Not `latest`: a request that is sent twice would then delete two versions.
    let problem = || format!("expected the number of the version to delete, got {version:?}");
    let number = version.parse().map_err(|_| Invalid::new("version", problem()))?;
    state.store.delete_versions(&name, Some(number)).await?;
    state.registry.refresh_and_wait(&name).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Stores a model that no job trained as the next version of `name`, and answers 201.
pub(super) async fn publish(
    state: &AppState,
    name: &str,
    model: Model,
) -> Result<Response, ApiError> {
    let change = state.registry.change_warning(name, &Interface::of(&model)).await;
    let model = Arc::new(model);
    let objections = registry::objections(&state.store, name, model.clone()).await?;
    let mut new = state.offload(move || Ok(NewVersion::of(&model))).await?;
    new.objections = objections;
    let number = state.store.publish(name, &new).await?.to_string();
    state.registry.refresh_and_wait(name).await?;
    let detail =
        describe(state, state.registry.trained(name, Some(&number)).await?, change).await?;
    let location = [(header::LOCATION, format!("/api/v1/models/{name}/versions/{number}"))];
    Ok((StatusCode::CREATED, location, detail).into_response())
}

async fn describe(
    state: &AppState,
    version: Arc<Version>,
    warning: Option<String>,
) -> Result<Response, ApiError> {
    let Versions { versions, serving, .. } = state.store.versions(&version.name).await?;
    let (model, number) = (version.name.clone(), version.number);
    let listed = versions.into_iter().find(|listed| listed.version == number);
    let reasons = listed.ok_or(StoreError::NoVersion { model, number })?.reasons;
    let write = move || {
        let mut detail = VersionDetail::of(&version, serving == number, reasons);
        detail.warnings.extend(warning);
        Ok(axum::Json(detail).into_response())
    };
    state.offload(write).await
}

impl<'a> VersionDetail<'a> {
    fn of(version: &'a Version, serving: bool, reasons: Vec<Objection>) -> Self {
        let model = &version.model;
        let context = model.context_columns().iter();
        let context =
            context.map(|column| (column.as_str(), model.context_labels(column).collect()));
        Self {
            model: &version.name,
            version: version.number,
            method: model.method(),
            ranks: model.ranks(),
            inputs: model.inputs.iter().map(|input| InputDetail::of(model, input)).collect(),
            response_shape: model.response_shape(),
            coordinates: points(&model.layout.coordinates),
            fields: points(&model.layout.fields),
            clock: model.clock(),
            local_time: model.filter.as_ref().is_some_and(|line| line.dynamics.is_local_time),
            context: context.collect(),
            process: model.process(),
            labels: &model.layout.labels,
            report: model.report(),
            warnings: model.report().warnings.clone(),
            serving,
            reasons,
            job: version.job.as_deref(),
            created_at: version.created_at,
        }
    }
}

fn points(by_mode: &BTreeMap<usize, Array2<f64>>) -> BTreeMap<String, Vec<Vec<f64>>> {
    let rows = |points: &Array2<f64>| points.rows().into_iter().map(|row| row.to_vec()).collect();
    by_mode.iter().map(|(mode, points)| (mode.to_string(), rows(points))).collect()
}

impl<'a> InputDetail<'a> {
    fn of(model: &Model, input: &'a InputBasis) -> Self {
        let [centre, low, high] =
            [&input.centre, &input.low, &input.high].map(|each| each.to_vec());
        let features = input.features.as_deref();
        let known_features = model.known_features(&input.name);
        Self { name: &input.name, shape: &input.shape, features, known_features, centre, low, high }
    }
}

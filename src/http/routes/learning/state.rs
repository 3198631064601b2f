//! `GET /api/v1/models/{name}/state`

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use ndarray::Axis;
use serde::{Deserialize, Serialize};
use trmv_core::data::{Time, context_field};
use trmv_core::text::{list, shorten};
use trmv_core::{Invalid, Model};
use trmv_formats::json::Nested;
use trmv_formats::{JsonTime, read_labels, read_time};
use utoipa::{IntoParams, ToSchema};

use super::overlay_terms;
use crate::http::codec::{Choice, ModelPath, Path, Query};
use crate::http::{ApiError, AppState, Lease};
use crate::store::Position;

/// The most times in a history, and the most figures of labels at times.
const MAX_TIMES: usize = 50;
const MAX_POINTS: usize = 5_000;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct StateQuery {
    /// A number, `latest` or an alias. By default the version that serves.
    version: Option<String>,
    /// 0 asks the version as it was trained.
    revision: Option<i64>,
    /// Waits briefly until this server has learnt that revision.
    min_revision: Option<i64>,
    /// The time to which effects are carried forward. By default that of the last sample or event.
    time: Option<String>,
    /// Asks for each effect's history from this time, or from the end of the training data.
    since: Option<String>,
    /// Only these labels, as a JSON object such as `{"tool": "S1"}`.
    context: Option<String>,
    /// `false` leaves out each `effect`, which has the response's size.
    maps: Option<bool>,
}

#[derive(Serialize, ToSchema)]
struct StateReply {
    model: String,
    version: i64,
    revision: i64,
    /// The time that the effects are of. Null for a version with no time.
    time: Option<JsonTime>,
    /// The factor that the recent one-step errors have put on the intervals.
    interval_scale: f64,
    /// What all samples share. Null for a version that tracks nothing.
    line: Option<Tracked>,
    /// By column and then label, those that have been measured.
    context: BTreeMap<String, BTreeMap<String, Tracked>>,
    warnings: Vec<String>,
}

/// What one label, or the whole line, adds to the response.
#[derive(Serialize, ToSchema)]
#[schema(as = TrackedEffect)]
struct Tracked {
    /// It has the response's shape.
    #[serde(skip_serializing_if = "Option::is_none")]
    effect: Option<Nested>,
    #[serde(flatten)]
    summary: Summary,
    /// The time of its last sample with readings.
    last_reading: Option<JsonTime>,
    /// The number of such samples.
    samples: usize,
    /// With `since`: at evenly spaced times, from what had been measured by each.
    #[serde(skip_serializing_if = "Option::is_none")]
    history: Option<Vec<Past>>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = EffectSummary)]
struct Summary {
    /// The root mean square of the effect.
    rms: f64,
    /// The standard deviation of a typical entry of the effect.
    deviation: f64,
    /// Its overlay terms k1 to k20, where the response is sites × (dx, dy).
    signature: Option<Vec<f64>>,
    /// The same within a field, for a model with fields.
    field_signature: Option<Vec<f64>>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = PastEffect)]
struct Past {
    time: JsonTime,
    #[serde(flatten)]
    summary: Summary,
}

/// A column and one of its labels, or `None` for the whole line.
type Subject = Option<(String, String)>;

/// Get the state
///
/// For the whole line and for each context label: its present effect, with its uncertainty, its overlay
/// signature and its last reading.
#[utoipa::path(get, path = "/api/v1/models/{name}/state", tag = "learning",
    params(ModelPath, StateQuery),
    responses((status = OK, description = "The state.", body = StateReply)))]
pub(super) async fn get_state(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<StateQuery>,
    Extension(lease): Extension<Lease>,
) -> Result<Response, ApiError> {
    let StateQuery { version, revision, min_revision, time, since, context, maps } = query;
    let version = Choice { version, revision, min_revision }.get(&state, &name).await?;
    let model = &version.model;
    let time = time.map(|text| read_time("time", &text, model)).transpose()?;
    let time = time.filter(|_| model.clock().is_some()).or(model.latest_time());
    let subjects: Arc<[Subject]> = subjects(model, context.as_deref())?.into();
    let has_maps = maps != Some(false);
    lease.reserve(subjects.len() * (2048 + usize::from(has_maps) * 32 * model.layout.size()))?;
    let describe = async |model: Arc<Model>, time, has_maps| {
        let subjects = subjects.clone();
        state.offload(move || Ok(track(&model, &subjects, time, has_maps)?)).await
    };
    let mut tracked = describe(model.clone(), time, has_maps).await?;

    if let Some(since) = since {
        let learner = state.registry.learner(&name, Some(&version.number.to_string())).await?;
        let (since, trained) = (read_time("since", &since, model)?, learner.trained());
        let (start, end) =
            trained.model.latest_time().zip(model.latest_time()).ok_or_else(|| {
                Invalid::new(
                    "since",
                    "expected a version that was trained with a `time`, got one without",
                )
            })?;
        let count = (MAX_POINTS / subjects.len()).clamp(2, MAX_TIMES);
        let mut cursor = learner.cursor();
        tracked.iter_mut().flatten().for_each(|effect| effect.history = Some(Vec::new()));
        for time in evenly(since.value().max(start.value()), end, count) {
            let then = match version.revision {
                0 => model.clone(),
                _ => cursor.model_at(&Position::after(time)).await?,
            };
            for (effect, past) in tracked.iter_mut().zip(describe(then, Some(time), false).await?) {
                let history = effect.iter_mut().flat_map(|tracked| &mut tracked.history).zip(past);
                history.for_each(|(all, it)| {
                    all.push(Past { time: JsonTime(time), summary: it.summary })
                });
            }
        }
    }
    let mut reply = StateReply {
        model: name,
        version: version.number,
        revision: version.revision,
        time: time.map(JsonTime),
        interval_scale: model.interval_scale(),
        line: None,
        context: BTreeMap::new(),
        warnings: version.warnings().collect(),
    };
    for (subject, effect) in subjects.iter().cloned().zip(tracked) {
        match subject {
            None => reply.line = effect,
            Some((column, label)) => reply
                .context
                .entry(column)
                .or_default()
                .extend(effect.map(|effect| (label, effect))),
        }
    }
    state.offload(move || Ok(Json(reply).into_response())).await
}

fn subjects(model: &Model, context: Option<&str>) -> Result<Vec<Subject>, Invalid> {
    let columns = model.context_columns();
    let Some(context) = context else {
        let labels = columns.iter().flat_map(|column| {
            model.context_labels(column).map(|label| Some((column.clone(), label.to_owned())))
        });
        return Ok([None].into_iter().chain(labels).collect());
    };
    let chosen = read_labels(context, model)?;
    if let Some(column) = chosen.keys().find(|column| !columns.contains(column)) {
        let problem = format!("expected one of the model's columns {}", list(columns));
        return Err(Invalid::new(context_field(&shorten(column, 200)), problem));
    }
    Ok([None].into_iter().chain(chosen.into_iter().map(Some)).collect())
}

/// `None` for a label that has not been measured.
fn track(
    model: &Model,
    subjects: &[Subject],
    time: Option<Time>,
    has_maps: bool,
) -> Result<Vec<Option<Tracked>>, Invalid> {
    let track = |subject: &Subject| {
        let subject = subject.as_ref().map(|(column, label)| (column.as_str(), label.as_str()));
        Ok(model.label_state(subject, time)?.map(|state| {
            let (signature, field_signature) =
                overlay_terms(model, &state.effect.view().insert_axis(Axis(0)));
            Tracked {
                effect: has_maps.then(|| Nested(state.effect)),
                summary: Summary {
                    rms: state.rms,
                    deviation: state.deviation,
                    signature,
                    field_signature,
                },
                last_reading: state.last_reading.map(JsonTime),
                samples: state.samples,
                history: None,
            }
        }))
    };
    subjects.iter().map(track).collect()
}

/// Up to `count` times from `start` to `end`. There are none if `start` is later.
fn evenly(start: f64, end: Time, count: usize) -> Vec<Time> {
    let back =
        |steps: usize| end.value() - (end.value() - start) * steps as f64 / (count - 1) as f64;
    let mut times = Vec::from_iter((0..count).rev().map(|steps| end.clock().at(back(steps))));
    times.retain(|_| start <= end.value());
    times.dedup();
    times
}

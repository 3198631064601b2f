//! `GET /api/v1/models/{name}/advice`

use std::collections::BTreeMap;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::Serialize;
use serde_json::value::RawValue;
use trmv_formats::json::{LONGEST_NUMBER, Nested};
use trmv_formats::{AdviceDetail, AdviceSummary, observation_file, spelt_as};
use utoipa::ToSchema;

use super::listing::{ListQuery, LogEntry, Page};
use super::{EntryPath, IdQuery};
use crate::http::codec::{ModelPath, Path, Query};
use crate::http::routes::jobs::read_limit;
use crate::http::{ApiError, AppState, Lease};
use crate::store::{Kind, Position, RecordedAdvice, StoreError, Timestamp};

const LARGEST_PAGE: usize = 500;

/// The members of stored JSON objects, which are passed on as they were written.
type Members = BTreeMap<String, Box<RawValue>>;

#[derive(Serialize, ToSchema)]
struct ListedAdvice {
    recorded_at: Timestamp,
    #[serde(flatten)]
    #[schema(value_type = AdviceSummary)]
    members: Members,
}

#[derive(Serialize, ToSchema)]
struct AdvicePage {
    #[serde(flatten)]
    page: Page,
    advice: Vec<ListedAdvice>,
}

#[derive(Serialize, ToSchema)]
struct AdviceRecord {
    model: String,
    #[serde(flatten)]
    listed: ListedAdvice,
    #[serde(flatten)]
    #[schema(value_type = AdviceDetail)]
    detail: Members,
    /// What was applied and measured, once this id has been observed.
    observation: Option<AppliedAdvice>,
}

#[derive(Serialize, ToSchema)]
struct AppliedAdvice {
    #[serde(flatten)]
    entry: LogEntry,
    /// The inputs as they were applied.
    inputs: BTreeMap<String, Nested>,
    /// The readings, with null in the gaps.
    measured: Nested,
}

fn members(text: &str) -> Result<Members, ApiError> {
    serde_json::from_str(text).map_err(ApiError::internal)
}

impl ListedAdvice {
    fn of(record: &RecordedAdvice) -> Result<Self, ApiError> {
        Ok(Self { recorded_at: record.recorded_at, members: members(&record.parts[0])? })
    }
}

/// List the advice on record
///
/// Latest time first. `recommend` records the samples that it is given `ids` for.
#[utoipa::path(get, path = "/api/v1/models/{name}/advice", tag = "learning", params(ModelPath, ListQuery),
    responses((status = OK, description = "One page of records.", body = AdvicePage)))]
pub(super) async fn list_advice(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<ListQuery>,
    Extension(lease): Extension<Lease>,
) -> Result<Response, ApiError> {
    let version = state.registry.get(&name, query.version.as_deref()).await?;
    let (limit, filter) =
        (read_limit(query.limit, LARGEST_PAGE)?, query.filter(Kind::Observation, &version.model)?);
    let features = version.model.feature_count();
    lease.reserve(3 * filter.rows_at_once(limit) * (features * LONGEST_NUMBER + 512))?;
    let (records, next) = state.store.advice_page(&name, &filter, limit).await?;
    let page = Page::new(&version, version.revision, next.as_ref().map(Position::to_cursor));
    let write = move || {
        let advice = records.iter().map(ListedAdvice::of).collect::<Result<_, _>>()?;
        Ok(Json(AdvicePage { page, advice }).into_response())
    };
    state.offload(write).await
}

/// Get the advice for one sample
///
/// The latest request and reply for that id, with the version and the revision that answered.
#[utoipa::path(get, path = "/api/v1/models/{name}/advice/{id}", tag = "learning", params(EntryPath, IdQuery),
    responses((status = OK, description = "The record.", body = AdviceRecord)))]
pub(super) async fn get_advice(
    State(state): State<AppState>,
    Path(path): Path<EntryPath>,
    Query(query): Query<IdQuery>,
    Extension(lease): Extension<Lease>,
) -> Result<Response, ApiError> {
    let (name, id) = path.name_and_id(query.exact_id)?;
    let learner = state.registry.learner(&name, None).await?;
    let record = state.store.advice(&name, &id).await?;
    lease.reserve(4 * record.parts.iter().map(String::len).sum::<usize>())?;
    let observed = match state.store.observation(&name, &id).await {
        Err(StoreError::NoEntry { .. }) => None,
        listed => Some(listed?),
    };
    let write = move || {
        let (model, mut observation) = (&learner.trained().model, None);
        if let Some(listed) = observed {
            let (entry, context) = (&listed.entry, spelt_as(model, &listed.entry.context));
            // The record must stay readable after a version with another layout has taken over.
            if let Ok((inputs, response)) =
                observation_file::read(&entry.body, entry.time, &context, learner.naming())
            {
                let (measured, entry) = (
                    Nested::first_of(&model.unflatten(response.to_dense(f64::NAN))),
                    LogEntry::of(listed, model),
                );
                observation = Some(AppliedAdvice {
                    entry,
                    inputs: Nested::of_first_inputs(&inputs),
                    measured,
                });
            }
        }
        let (listed, detail) = (ListedAdvice::of(&record)?, members(&record.parts[1])?);
        Ok(Json(AdviceRecord { model: name, listed, detail, observation }).into_response())
    };
    state.offload(write).await
}

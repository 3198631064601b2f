//! `GET /api/v1/models/{name}/observations` and `events`

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use trmv_core::text::quote;
use trmv_core::{Invalid, Model};
use trmv_formats::{JsonTime, read_labels, read_time};
use utoipa::{IntoParams, ToSchema};

use super::observations::Diagnostics;
use crate::http::codec::{ModelPath, Path, Query};
use crate::http::routes::jobs::read_limit;
use crate::http::{ApiError, AppState, Lease};
use crate::registry::{Learner, Version, is_trained_on};
use crate::store::{EntryFilter, Kind, Listed, Position, Timestamp};

/// With residuals, and without.
const LARGEST_PAGES: [usize; 2] = [500, 5_000];

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct ListQuery {
    /// The version that judges them: a number, `latest` or an alias.
    pub version: Option<String>,
    /// Only those of this time or later.
    since: Option<String>,
    /// Only those of this time or earlier.
    until: Option<String>,
    /// Only those with these labels, as a JSON object such as `{"tool": "S1"}`.
    context: Option<String>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
    /// The most on the page: up to 500, or to 5,000 without residuals.
    #[param(minimum = 1, maximum = 5000, default = 50)]
    pub limit: Option<usize>,
    /// `false` leaves each observation's `residuals` empty.
    residuals: Option<bool>,
}

/// What every page of a model's log has.
#[derive(Serialize, ToSchema)]
#[schema(as = LogPage)]
pub(super) struct Page {
    model: String,
    version: i64,
    revision: i64,
    /// The `cursor` that gives the next page, if there may be one.
    next_cursor: Option<String>,
    warnings: Vec<String>,
}

/// An observation or an event, as it stands.
#[derive(Serialize, ToSchema)]
pub(super) struct LogEntry {
    id: String,
    time: Option<JsonTime>,
    context: BTreeMap<String, String>,
    /// The revision that gave it its present content.
    revision: i64,
    received_at: Timestamp,
    /// Whether the version was trained on it, and so does not learn it again.
    trained_on: bool,
}

#[derive(Serialize, ToSchema)]
struct ListedObservation {
    #[serde(flatten)]
    entry: LogEntry,
    #[serde(flatten)]
    diagnostics: Diagnostics,
    /// Each reading less its prediction, in row-major order.
    residuals: Vec<f64>,
}

#[derive(Serialize, ToSchema)]
struct ObservationPage {
    #[serde(flatten)]
    page: Page,
    observations: Vec<ListedObservation>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct EventPage {
    #[serde(flatten)]
    page: Page,
    events: Vec<LogEntry>,
}

/// List observations
///
/// Latest time first, each as the version judged it just before learning it.
#[utoipa::path(get, path = "/api/v1/models/{name}/observations", tag = "learning",
    params(ModelPath, ListQuery),
    responses((status = OK, description = "One page of observations.", body = ObservationPage)))]
pub(super) async fn list_observations(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<ListQuery>,
    Extension(lease): Extension<Lease>,
) -> Result<Response, ApiError> {
    let has_residuals = query.residuals != Some(false);
    let (learner, page, listed) = list(&state, &name, Kind::Observation, query).await?;
    let model = learner.trained().model.clone();
    // A residual takes 8 bytes, and about 24 more as text.
    let at_a_time = listed.len().min(LARGEST_PAGES[0]);
    lease.reserve(32 * at_a_time * model.layout.size() + 1024 * listed.len())?;
    let judged = listed.iter().filter(|it| !is_trained_on(&model, it.entry.kind, &it.entry.id));
    let (positions, mut by_position) =
        (Vec::from_iter(judged.map(|it| it.entry.position())), BTreeMap::new());
    for some in positions.chunks(LARGEST_PAGES[0]) {
        let mut batch = learner.diagnostics(some.to_vec()).await?;
        batch
            .values_mut()
            .flatten()
            .filter(|_| !has_residuals)
            .for_each(|it| it.residuals = Vec::new());
        by_position.append(&mut batch);
    }
    let describe = |listed: Listed| {
        let mut judged = by_position.remove(&listed.entry.position()).flatten();
        let residuals = judged.as_mut().map(|it| std::mem::take(&mut it.residuals));
        let (entry, diagnostics) = (LogEntry::of(listed, &model), judged.into());
        ListedObservation { entry, diagnostics, residuals: residuals.unwrap_or_default() }
    };
    let reply = ObservationPage { page, observations: listed.into_iter().map(describe).collect() };
    state.offload(move || Ok(Json(reply).into_response())).await
}

/// List events
///
/// Latest time first. Those that came with a job's training data are not among them.
#[utoipa::path(get, path = "/api/v1/models/{name}/events", tag = "learning",
    params(ModelPath, ListQuery),
    responses((status = OK, description = "One page of events.", body = EventPage)))]
pub(super) async fn list_events(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<ListQuery>,
) -> Result<Json<EventPage>, ApiError> {
    let (learner, page, listed) = list(&state, &name, Kind::Event, query).await?;
    let model = &learner.trained().model;
    let events = listed.into_iter().map(|listed| LogEntry::of(listed, model)).collect();
    Ok(Json(EventPage { page, events }))
}

async fn list(
    state: &AppState,
    name: &str,
    kind: Kind,
    query: ListQuery,
) -> Result<(Arc<Learner>, Page, Vec<Listed>), ApiError> {
    let learner = state.registry.learner(name, query.version.as_deref()).await?;
    let largest = LARGEST_PAGES[usize::from(query.residuals == Some(false))];
    let limit = read_limit(query.limit, largest)?;
    learner.catch_up_if_stale().await?;
    let version = learner.current();
    let filter = query.filter(kind, &version.model)?;
    let revision = state.store.log_head(name).await?.revision;
    let (listed, next) = state.store.entries(name, &filter, limit).await?;
    let page = Page::new(&version, revision, next.as_ref().map(Position::to_cursor));
    Ok((learner, page, listed))
}

impl Page {
    pub fn new(version: &Version, revision: i64, next_cursor: Option<String>) -> Self {
        let (model, warnings) = (version.name.clone(), version.warnings().collect());
        Self { model, version: version.number, revision, next_cursor, warnings }
    }
}

impl ListQuery {
    /// One that is left empty is not applied.
    pub fn filter(&self, kind: Kind, model: &Model) -> Result<EntryFilter, Invalid> {
        let [since, until, context, cursor] =
            [&self.since, &self.until, &self.context, &self.cursor]
                .map(|text| text.as_deref().filter(|text| !text.is_empty()));
        let since = since.map(|text| read_time("since", text, model)).transpose()?;
        let until = until.map(|text| read_time("until", text, model)).transpose()?;
        let read_cursor = |text: &str| {
            let problem = || format!("expected a page's next_cursor, got {}", quote(text));
            Position::from_cursor(text).ok_or_else(|| Invalid::new("cursor", problem()))
        };
        let ends =
            cursor.map(read_cursor).transpose()?.into_iter().chain(until.map(Position::after));
        Ok(EntryFilter {
            kind,
            after: since.map_or(Position::START, Position::before),
            before: ends.min().unwrap_or_else(Position::end),
            context: context.map(|text| read_labels(text, model)).transpose()?.unwrap_or_default(),
        })
    }
}

impl LogEntry {
    pub fn of(Listed { entry, revision, received_at }: Listed, model: &Model) -> Self {
        Self {
            trained_on: is_trained_on(model, entry.kind, &entry.id),
            id: entry.id,
            time: entry.time.map(JsonTime),
            context: entry.context,
            revision,
            received_at,
        }
    }
}

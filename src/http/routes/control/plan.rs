//! `POST /api/v1/models/{name}/plan`

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use ndarray::Array1;
use serde::{Deserialize, Serialize};
use trmv_core::archive::Budget;
use trmv_core::data::{Inputs, Keys, Layout};
use trmv_core::{Invalid, Model, Plan, PlanGoal, PlanSize, Plans};
use trmv_formats::json::Fields;
use trmv_formats::{GivenCovariates, PerSample, table};
use utoipa::ToSchema;

use crate::http::codec::{
    Choice, Envelope, ModelPath, ModelRequest, Path, Payload, Query, table_reply, wants_table,
};
use crate::http::{ApiError, AppState, Cost};
use trmv_formats::GivenLimits;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PlanRequest {
    /// The number of sites to measure.
    count: Option<usize>,
    /// In place of `count`: the error to reach, with the fewest sites.
    #[schema(exclusive_minimum = 0)]
    rmse: Option<f64>,
    /// The response mode whose indices are the sites. By default 0.
    mode: Option<usize>,
    /// The sites that may be chosen. By default all.
    candidates: Option<Vec<SiteRef>>,
    /// Sites that every plan has. They count towards `count`.
    required: Option<Vec<SiteRef>>,
    /// Asks for so many plans that complement each other, to be used in turn.
    #[schema(minimum = 1, maximum = 100)]
    wafers: Option<usize>,
    /// When the sample is made. By default that of the model's latest sample, or now if the
    /// model's dates have an offset from UTC.
    time: Option<PerSample>,
    /// The sample's label in the model's context columns, such as its tool.
    #[schema(value_type = Option<BTreeMap<String, PerSample>>)]
    context: Option<Fields<PerSample>>,
    /// Each entry's error counts as a share of the width between its limits. Without them, values in
    /// different units are weighed by their spread in training.
    spec_limits: Option<GivenLimits>,
}

/// A site's index along the mode, or its coordinates.
#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a site's index, or a list of its coordinates")]
enum SiteRef {
    Index(usize),
    Position(Vec<f64>),
}

/// The sites to measure on one sample.
#[derive(Serialize, ToSchema)]
struct PlanDetails<'a> {
    /// Indices along the mode, the most useful first.
    sites: &'a [usize],
    /// The expected error of the completed map after none, one, two… of them. It has no gauge noise.
    rmse: &'a [f64],
    /// The cells that name each site, for a model that was trained on a table.
    labels: Option<Keys>,
    /// Each site's position, where the mode has coordinates.
    coordinates: Option<Vec<Vec<f64>>>,
}

#[derive(Serialize, ToSchema)]
struct PlanReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    /// The only plan, or the first.
    #[serde(flatten)]
    first: PlanDetails<'a>,
    /// With `wafers`, each plan's sites.
    #[serde(skip_serializing_if = "Option::is_none")]
    plans: Option<Vec<Vec<usize>>>,
    /// With `wafers`, each plan in full.
    #[serde(skip_serializing_if = "Option::is_none")]
    plan_details: Option<Vec<PlanDetails<'a>>>,
}

/// Plan
///
/// Chooses the sites to measure: those that leave the least expected error in a completed map.
/// With `Accept: text/csv`, the reply is a table with a row for each site.
#[utoipa::path(post, path = "/api/v1/models/{name}/plan", tag = "predictions",
    params(ModelPath, Choice),
    request_body = PlanRequest,
    responses((status = OK, description = "The sites to measure.", content(
        (PlanReply = "application/json"),
        (String = "text/csv"),
    ))))]
pub(super) async fn plan(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<Choice>,
    payload: Payload,
) -> Result<Response, ApiError> {
    let call = ModelRequest::new(state, &name, query, payload).await?;
    let request: PlanRequest = call.read().await?;
    let (version, is_table) = (call.version.clone(), wants_table(&call.payload.headers));
    let work = move |budget: &Budget| {
        let (model, is_rotating) = (&version.model, request.wafers.is_some());
        let goal = request.goal(model, budget)?;
        budget.hold("body", model.plan_memory())?;
        let Plans { plans, warnings, .. } = model.plan_while(&goal, &|| budget.check())?;
        if is_table {
            let table = table::write::plans(&model.layout, goal.mode, &plans, is_rotating);
            return Ok(table_reply(&version, table, warnings));
        }
        let details = |plan| PlanDetails::new(plan, &model.layout, goal.mode);
        let reply = PlanReply {
            envelope: Envelope::new(&version, warnings),
            first: details(&plans[0]),
            plans: is_rotating.then(|| plans.iter().map(|plan| plan.sites.clone()).collect()),
            plan_details: is_rotating.then(|| plans.iter().map(details).collect()),
        };
        Ok(Json(reply).into_response())
    };
    call.payload.work(&call.state, Cost::Large, work).await
}

impl PlanRequest {
    fn goal(self, model: &Model, budget: &Budget) -> Result<PlanGoal, Invalid> {
        let size = match (self.count, self.rmse) {
            (Some(count), None) => PlanSize::Count(count),
            (None, Some(rmse)) => PlanSize::Rmse(rmse),
            (count, _) => {
                let got = if count.is_some() { "both" } else { "neither" };
                return Err(Invalid::new("count", format!("expected it or `rmse`, got {got}")));
            }
        };
        let mode = self.mode.unwrap_or(0);
        let indices = |field, sites: Option<Vec<SiteRef>>| {
            sites.map(|sites| find_sites(field, sites, &model.layout, mode)).transpose()
        };
        let lone = Inputs::new().with("lone", Array1::zeros(1).into_dyn())?;
        let given = GivenCovariates::from_json(None, self.time, self.context, None);
        let covariates = given.apply(lone, Some(model), budget)?.0.covariates;
        let label = |(column, mut labels): (String, Vec<_>)| Some((column, labels.pop()??));
        let mut goal = PlanGoal::new(size);
        goal.mode = mode;
        goal.candidates = indices("candidates", self.candidates)?;
        goal.required = indices("required", self.required)?.unwrap_or_default();
        goal.wafers = self.wafers.unwrap_or(1);
        goal.time = covariates.time.map(|times| times[0]);
        goal.context = covariates.context.into_iter().filter_map(label).collect();
        let limits = self.spec_limits.map(|limits| limits.read(model)).transpose()?;
        goal.spec_limits = limits.unwrap_or_default();
        Ok(goal)
    }
}

fn find_sites(
    field: &str,
    sites: Vec<SiteRef>,
    layout: &Layout,
    mode: usize,
) -> Result<Vec<usize>, Invalid> {
    // Adding zero makes −0 and 0 one number.
    let key = |position: &[f64]| Vec::from_iter(position.iter().map(|x| (x + 0.0).to_bits()));
    let positions = layout.coordinates.get(&mode).into_iter().flat_map(|all| all.rows());
    let known = BTreeMap::from_iter(positions.map(|position| key(&position.to_vec())).zip(0..));
    let index = |(nth, site)| {
        match site {
        SiteRef::Index(index) => Ok(index),
        SiteRef::Position(position) => known.get(&key(&position)).copied().ok_or_else(|| {
            let shown = &position[..position.len().min(8)];
            let problem = format!("expected indices, or coordinates of mode {mode} as the model has them, got {shown:?} in place {nth}");
            Invalid::new(field, problem)
        }),
    }
    };
    sites.into_iter().enumerate().map(index).collect()
}

impl<'a> PlanDetails<'a> {
    fn new(Plan { sites, rmse, .. }: &'a Plan, layout: &Layout, mode: usize) -> Self {
        let labels = layout.labels.sites.as_ref().filter(|_| mode == 0).map(|all| Keys {
            columns: all.columns.clone(),
            rows: sites.iter().map(|&site| all.rows[site].clone()).collect(),
        });
        let positions = layout.coordinates.get(&mode);
        let coordinates =
            positions.map(|all| sites.iter().map(|&at| all.row(at).to_vec()).collect());
        Self { sites, rmse, labels, coordinates }
    }
}

//! `POST /api/v1/models/{name}/recommend`

use std::collections::BTreeMap;

use axum::extract::State;
use axum::response::Response;
use ndarray::Axis;
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::WEIGHING;
use crate::formats::json::{Fields, JsonTensor, write_tensor};
use crate::formats::text::{list, quote};
use crate::formats::{Batch, Budget, GivenResponse, Names, check_inputs};
use crate::http::codec::{
    Envelope, ModelPath, ModelRequest, Path, Payload, Query, Reply, VersionQuery,
};
use crate::http::{ApiError, AppState};
use crate::model::{Binding, Bounds, Goal, InputBasis, Model};
use crate::registry::Version;
use crate::tensor::Invalid;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct RecommendRequest {
    /// One sample's inputs, by name. Moves are counted from these values.
    #[schema(value_type = BTreeMap<String, JsonTensor>)]
    inputs: Fields<JsonTensor>,
    /// The inputs that may move, by name.
    #[schema(value_type = BTreeMap<String, Adjustment>)]
    adjust: Fields<Adjustment>,
    /// The response that is wanted: a number, or one response with `null` where any value will do.
    /// By default 0.
    target: Option<JsonTensor>,
    /// How much each entry's squared error counts: one response of numbers from 0. By default alike.
    weights: Option<JsonTensor>,
    /// What a feature's move of one training standard deviation costs, in mean squared error.
    #[schema(minimum = 0)]
    move_penalty: Option<f64>,
    /// Feedback: the last sample's readings. What they show beyond its prediction is corrected too.
    response: Option<JsonTensor>,
    /// False or 0 where `response` holds no reading.
    mask: Option<JsonTensor>,
    /// The inputs that `response` was made with, where they are not `inputs`. With these, it may
    /// hold several samples, whose effects are averaged.
    #[schema(value_type = Option<BTreeMap<String, JsonTensor>>)]
    response_inputs: Option<Fields<JsonTensor>>,
}

/// How one input may move. A bound is one number for all features, an array with `null` where there
/// is none, or an object with some of the features' names.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Adjustment {
    /// The least values.
    lower: Option<JsonTensor>,
    /// The greatest values.
    upper: Option<JsonTensor>,
    /// The features that keep their values.
    #[serde(default)]
    fixed: Vec<FeatureRef>,
}

/// A feature's name, or its row-major index.
#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected a feature's name or index")]
enum FeatureRef {
    Index(usize),
    Name(String),
}

/// Tensors have an axis of one sample first, if the request's had.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes a reply that is written field by field")]
struct RecommendReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    /// All inputs, with the adjusted ones at their best values.
    inputs: BTreeMap<String, JsonTensor>,
    /// The response that is expected there, feedback included.
    prediction: JsonTensor,
    /// The weighted root mean square distance from the target, at the inputs as they were given.
    error_before: f64,
    /// The same at the recommended inputs.
    error_after: f64,
    /// The bounds that the recommended inputs lie on.
    binding: Vec<Binding>,
}

/// Recommend
///
/// Correction: finds the settings, within bounds, that bring one sample's response closest to a
/// target. Where several do equally well, it gives those that move least.
#[utoipa::path(post, path = "/api/v1/models/{name}/recommend", tag = "predictions",
    params(ModelPath, VersionQuery),
    request_body = RecommendRequest,
    responses((status = OK, description = "The best settings.", body = RecommendReply)))]
pub(super) async fn recommend(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<VersionQuery>,
    payload: Payload,
) -> Result<Response, ApiError> {
    let call = ModelRequest::new(state, &name, query.version.as_deref(), payload).await?;
    let mut request: RecommendRequest = call.read().await?;
    let earlier = match request.response_inputs.take() {
        Some(inputs) => Some(read_earlier(&call, inputs).await?),
        None => None,
    };
    let adjusted =
        call.version.model.inputs.iter().filter(|input| request.adjust.0.contains_key(&input.name));
    let features: usize = adjusted.map(InputBasis::size).sum();
    let weight =
        WEIGHING * earlier.as_ref().map_or(1, Batch::samples) + features.saturating_pow(2) / 8;
    let inputs = check_inputs(std::mem::take(&mut request.inputs))?;
    let respond = move |version: &Version, batch: Batch, budget: &Budget| {
        let (model, mut reply) = (&version.model, Reply::new(version, batch.single, budget));
        let advice =
            model.recommend(&batch.inputs, &request.goal(model, &batch, earlier.as_ref())?)?;
        let as_json = |name| {
            let (values, mut json) = (advice.inputs.array(name)?, Vec::new());
            write_tensor(
                &mut json,
                &if batch.single { values.index_axis_move(Axis(0), 0) } else { values },
            );
            Some((name, serde_json::from_slice::<Box<RawValue>>(&json).ok()?))
        };
        reply.field("inputs", &BTreeMap::from_iter(advice.inputs.names().filter_map(as_json)));
        reply.tensor("prediction", &advice.prediction);
        reply.field("error_before", &advice.error_before);
        reply.field("error_after", &advice.error_after);
        reply.field("binding", &advice.binding);
        reply.finish(&advice.warnings)
    };
    call.respond(inputs, weight, respond).await
}

async fn read_earlier(call: &ModelRequest, inputs: Fields<JsonTensor>) -> Result<Batch, ApiError> {
    let rename =
        |invalid: Invalid| Invalid { field: format!("response_{}", invalid.field), ..invalid };
    let (version, inputs) = (call.version.clone(), check_inputs(inputs).map_err(rename)?);
    let is_heavy = Batch::claimed_samples(&version.model, &inputs) > 1 || call.payload.is_large();
    let read = move |budget: &Budget| Batch::new(&version.model, inputs, budget).map_err(rename);
    call.payload.work(&call.state, is_heavy, read).await
}

impl RecommendRequest {
    fn goal(self, model: &Model, batch: &Batch, earlier: Option<&Batch>) -> Result<Goal, Invalid> {
        let adjust = self.adjust.0.into_iter().map(|(name, adjustment)| {
            let bounds = adjustment.bounds(&model.inputs[model.adjustable(&name)?])?;
            Ok((name, bounds))
        });
        let like_response = |field, tensor: Option<JsonTensor>| {
            let flat = tensor.map(|tensor| tensor.like_response(field, model)).transpose()?;
            Ok::<_, Invalid>(flat.map(|flat| model.unflatten(flat.insert_axis(Axis(0)))))
        };
        let feedback = match (self.response, earlier.unwrap_or(batch)) {
            (Some(response), batch) => Some((
                batch.inputs.clone(),
                batch.response(model, GivenResponse::from_json(response, self.mask)?)?,
            )),
            (None, _) if earlier.is_some() || self.mask.is_some() => {
                let problem = "expected readings to go with `mask` or `response_inputs`, got none";
                return Err(Invalid::new("response", problem));
            }
            (None, _) => None,
        };
        Ok(Goal {
            adjust: adjust.collect::<Result<_, Invalid>>()?,
            target: like_response("target", self.target)?,
            weights: like_response("weights", self.weights)?,
            move_penalty: self.move_penalty.unwrap_or(0.0),
            feedback,
        })
    }
}

impl Adjustment {
    fn bounds(self, input: &InputBasis) -> Result<Bounds, Invalid> {
        let field = |part| format!("adjust.{}.{part}", input.name);
        let ends = |part, ends: Option<JsonTensor>| match ends {
            Some(ends) => ends.like_input(&field(part), input).map(|ends| ends.to_vec()),
            None => Ok(Vec::new()),
        };
        let names = input.features.as_deref().unwrap_or_default();
        let known = Names::new(names);
        let index = |feature| match feature {
            FeatureRef::Index(index) => Ok(index),
            FeatureRef::Name(name) => known.find(&name).ok().flatten().ok_or_else(|| {
                let problem = format!(
                    "expected indices, or some of the names {}, got {}",
                    list(names),
                    quote(&name)
                );
                Invalid::new(field("fixed"), problem)
            }),
        };
        Ok(Bounds {
            lower: ends("lower", self.lower)?,
            upper: ends("upper", self.upper)?,
            fixed: self.fixed.into_iter().map(index).collect::<Result<_, _>>()?,
        })
    }
}

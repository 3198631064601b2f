//! `POST /api/v1/models/{name}/recommend`

use std::collections::BTreeMap;

use axum::extract::State;
use axum::response::Response;
use ndarray::Axis;
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::WEIGHING;
use super::feedback::{Feedback, read_earlier};
use crate::data::Inputs;
use crate::formats::json::{Fields, JsonTensor, write_tensor};
use crate::formats::text::{list, quote};
use crate::formats::{Batch, Budget, GivenCircumstances, Names, PerSample, check_inputs};
use crate::http::codec::{Choice, Envelope, ModelPath, ModelRequest, Path, Payload, Query, Reply};
use crate::http::{ApiError, AppState};
use crate::model::{Binding, Bounds, Goal, InputBasis, Model};
use crate::registry::Version;
use crate::tensor::{Invalid, Measured};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct RecommendRequest {
    /// One sample's inputs, by name. Moves are counted from these values.
    #[schema(value_type = BTreeMap<String, JsonTensor>)]
    inputs: Fields<JsonTensor>,
    /// When the sample is made. By default now, or for numbers the latest time seen.
    time: Option<PerSample>,
    /// The sample's label in the model's context columns, such as its tool.
    #[schema(value_type = Option<BTreeMap<String, PerSample>>)]
    context: Option<Fields<PerSample>>,
    /// The lot or other group of the sample.
    groups: Option<PerSample>,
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
    /// When the samples in `response` were made. By default `time`.
    response_time: Option<PerSample>,
    /// Their labels, in the columns where they are not those of `context`.
    #[schema(value_type = Option<BTreeMap<String, PerSample>>)]
    response_context: Option<Fields<PerSample>>,
    /// Their groups. By default `groups`.
    response_groups: Option<PerSample>,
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
    params(ModelPath, Choice),
    request_body = RecommendRequest,
    responses((status = OK, description = "The best settings.", body = RecommendReply)))]
pub(super) async fn recommend(
    State(state): State<AppState>,
    Path(ModelPath { name }): Path<ModelPath>,
    Query(query): Query<Choice>,
    payload: Payload,
) -> Result<Response, ApiError> {
    let call = ModelRequest::new(state, &name, query, payload).await?;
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
    let circumstances = GivenCircumstances::from_json(
        None,
        request.time.take(),
        request.context.take(),
        request.groups.take(),
    );
    let feedback = request.take_feedback(earlier);
    let respond = move |version: &Version, batch: Batch, budget: &Budget| {
        let (model, mut reply) = (&version.model, Reply::new(version, batch.single, budget));
        let goal = request.goal(model, feedback.read(model, &batch, budget)?)?;
        let advice = model.recommend(&batch.inputs, &goal)?;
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
    call.respond(inputs, circumstances, weight, respond).await
}

impl RecommendRequest {
    fn take_feedback(&mut self, earlier: Option<Batch>) -> Feedback {
        let (time, groups) = (self.response_time.take(), self.response_groups.take());
        let circumstances =
            GivenCircumstances::from_json(None, time, self.response_context.take(), groups);
        Feedback { response: self.response.take(), mask: self.mask.take(), earlier, circumstances }
    }

    fn goal(self, model: &Model, feedback: Option<(Inputs, Measured)>) -> Result<Goal, Invalid> {
        let adjust = self.adjust.0.into_iter().map(|(name, adjustment)| {
            let bounds = adjustment.bounds(&model.inputs[model.adjustable(&name)?])?;
            Ok((name, bounds))
        });
        let like_response = |field, tensor: Option<JsonTensor>| {
            let flat = tensor.map(|tensor| tensor.like_response(field, model)).transpose()?;
            Ok::<_, Invalid>(flat.map(|flat| model.unflatten(flat.insert_axis(Axis(0)))))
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

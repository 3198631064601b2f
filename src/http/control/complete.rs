//! `POST /api/v1/models/{name}/complete`

use axum::response::Response;
use ndarray::{ArrayD, Axis};
use serde::Deserialize;
use utoipa::ToSchema;

use super::WEIGHING;
use crate::formats::json::{Fields, JsonTensor};
use crate::http::exchange::{Call, Envelope};
use crate::http::{ApiError, ModelPath, VersionQuery};
use crate::model::Suspect;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct CompleteRequest {
    /// Each of the model's inputs by name: samples first, or one sample without that axis.
    #[schema(value_type = BTreeMap<String, JsonTensor>)]
    inputs: Fields<JsonTensor>,
    /// The same samples' readings, with gaps.
    response: JsonTensor,
    /// False or 0 where `response` holds no reading.
    mask: Option<JsonTensor>,
    /// Asks for `lower` and `upper`, which hold a new reading with this probability.
    #[schema(exclusive_minimum = 0, exclusive_maximum = 1)]
    interval: Option<f64>,
    /// Asks for the overlay signature, where the response is sites × (dx, dy).
    signature: Option<bool>,
}

/// Tensors have samples first, unless the request was one sample without that axis.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes a reply that is written field by field")]
struct CompleteReply<'a> {
    #[serde(flatten)]
    envelope: Envelope<'a>,
    /// The readings as they were given, and the expected value of every other entry.
    completed: JsonTensor,
    /// The lower ends of the intervals. A reading is its own interval.
    lower: Option<JsonTensor>,
    /// The upper ends of the intervals.
    upper: Option<JsonTensor>,
    /// For each sample, even a lone one, the flyers that had no effect on other entries.
    suspects: Vec<Vec<Suspect>>,
    /// The overlay terms k1 to k20, with the expected value in the place of each flyer.
    signature: Option<JsonTensor>,
    /// What those terms leave of that same map.
    signature_residual: Option<JsonTensor>,
}

/// Complete
///
/// Virtual metrology: gives each sample's whole response, from its inputs and a few of its readings.
#[utoipa::path(post, path = "/api/v1/models/{name}/complete", tag = "predictions",
    params(ModelPath, VersionQuery),
    request_body = CompleteRequest,
    responses((status = OK, description = "The completed response.", body = CompleteReply)))]
pub(super) async fn complete(call: Call) -> Result<Response, ApiError> {
    let CompleteRequest { inputs, response, mask, interval, signature } = call.read().await?;
    let signature = signature == Some(true);
    let weight = WEIGHING * (1 + usize::from(interval.is_some()) + usize::from(signature));
    let answer = call.answer(inputs, weight, move |model, batch, reply| {
        let readings = batch.response(model, response, mask)?;
        let (mut completed, suspects) =
            model.complete_and_screen(&batch.inputs, &readings, interval)?;
        reply.tensor("completed", &completed.values);
        if let Some(interval) = &completed.interval {
            reply.tensor("lower", &interval.lower);
            reply.tensor("upper", &interval.upper);
        }
        reply.field("suspects", &suspects);
        if signature {
            completed
                .warnings
                .extend(reply.signature(model, &without_flyers(completed.values, &suspects))?);
        }
        Ok(completed.warnings)
    });
    answer.await
}

fn without_flyers(mut completed: ArrayD<f64>, suspects: &[Vec<Suspect>]) -> ArrayD<f64> {
    for (mut sample, suspects) in completed.axis_iter_mut(Axis(0)).zip(suspects) {
        suspects.iter().for_each(|suspect| sample[&suspect.entry[..]] = suspect.expected);
    }
    completed
}

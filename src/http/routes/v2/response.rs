//! Writing an inference response.

use std::collections::VecDeque;

use axum::body::{Body, Bytes};
use axum::http::{HeaderValue, header};
use axum::response::Response;
use ndarray::ArrayD;
use serde::{Deserialize, Serialize};
use trmv_core::archive::Budget;
use trmv_core::{Invalid, Prediction};
use trmv_formats::json::{LONGEST_NUMBER, Nested};
use utoipa::ToSchema;

use super::JSON_LENGTH;
use crate::http::codec::{Pieces, json_reply, json_text, little_endian};
use crate::registry::Version;

/// What a request asks of its response.
pub(super) struct Wishes {
    pub id: Option<String>,
    /// Present where an output needs it.
    pub interval: Option<f64>,
    pub datatype: Datatype,
    /// No two have the same name.
    pub outputs: Vec<Output>,
}

pub(super) struct Output {
    pub name: OutputName,
    pub is_binary: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum OutputName {
    Prediction,
    Lower,
    Upper,
}

/// The type of the outputs.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
#[schema(as = OutputDatatype)]
pub(super) enum Datatype {
    #[default]
    Fp64,
    Fp32,
}

#[derive(Serialize, ToSchema)]
pub(super) struct InferenceResponse<'a> {
    model_name: &'a str,
    model_version: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<String>,
    parameters: ResponseParameters,
    outputs: Vec<InferenceOutput<'a>>,
}

#[derive(Serialize, ToSchema)]
struct ResponseParameters {
    /// The revision of the model's observations and events that it had learnt.
    revision: i64,
    /// Reasons for care, one to a line.
    #[serde(skip_serializing_if = "Option::is_none")]
    warnings: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct InferenceOutput<'a> {
    name: OutputName,
    datatype: Datatype,
    shape: &'a [usize],
    #[serde(skip_serializing_if = "Option::is_none")]
    parameters: Option<OutputParameters>,
    /// Row-major and flat. Absent where the tensor is binary.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Vec<f64>, required = false)]
    data: Option<Nested>,
}

#[derive(Serialize, ToSchema)]
struct OutputParameters {
    binary_data_size: usize,
}

pub(super) fn write(
    version: &Version,
    prediction: Prediction,
    single: bool,
    wishes: Wishes,
    budget: &Budget,
) -> Result<Response, Invalid> {
    let Prediction { values, interval, warnings, .. } = prediction;
    let shape = values.shape()[usize::from(single)..].to_vec();
    let (lower, upper) = interval.map(|ends| (ends.lower, ends.upper)).unzip();
    let mut tensors = [Some(values), lower, upper];
    let (mut outputs, mut pieces, mut text_bytes) = (Vec::new(), VecDeque::new(), 0);
    for Output { name, is_binary } in wishes.outputs {
        let values = tensors[name as usize].take().expect("each output is asked for once");
        let (datatype, values) = (wishes.datatype, wishes.datatype.round(values)?);
        let mut output =
            InferenceOutput { name, datatype, shape: &shape, parameters: None, data: None };
        if is_binary {
            let bytes = datatype.encode(values);
            output.parameters = Some(OutputParameters { binary_data_size: bytes.len() });
            pieces.push_back(bytes);
        } else {
            text_bytes += values.len() * LONGEST_NUMBER;
            output.data = Some(Nested(values.into_flat().into_dyn()));
        }
        outputs.push(output);
    }
    budget.hold("inputs", text_bytes)?;
    let reply = InferenceResponse {
        model_name: &version.name,
        model_version: version.number.to_string(),
        id: wishes.id,
        parameters: ResponseParameters {
            revision: version.revision,
            warnings: version.warnings().chain(warnings).reduce(|all, next| all + "\n" + &next),
        },
        outputs,
    };
    let json = json_text(&reply, text_bytes);
    if pieces.is_empty() {
        return Ok(json_reply(json));
    }
    let json_length = json.len();
    pieces.push_front(json.into());
    let mut response = Response::new(Body::new(Pieces(pieces)));
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static("application/octet-stream"));
    response.headers_mut().insert(JSON_LENGTH, json_length.into());
    Ok(response)
}

impl Datatype {
    fn round(self, mut values: ArrayD<f64>) -> Result<ArrayD<f64>, Invalid> {
        if self == Self::Fp32 {
            values.mapv_inplace(|value| f64::from(value as f32));
            if values.iter().any(|value| value.is_infinite()) {
                return Err(Invalid::new(
                    "parameters.output_datatype",
                    "expected FP64, as the outputs overflow FP32",
                ));
            }
        }
        Ok(values)
    }

    fn encode(self, values: ArrayD<f64>) -> Bytes {
        match self {
            Self::Fp64 => little_endian(values),
            Self::Fp32 => values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect(),
        }
    }
}

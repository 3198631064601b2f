//! Reading an inference request. Unknown fields pass, as real clients add their own.

use axum::http::HeaderValue;
use serde::Deserialize;
use utoipa::ToSchema;

use super::response::{Datatype, Output, OutputName, Wishes};
use crate::data::input_field;
use crate::formats::json::{self, JsonTensor};
use crate::formats::numpy::{Element, Order};
use crate::formats::text::{quote, shorten};
use crate::formats::{Budget, Given, Tensor, dense_entries};
use crate::model::Model;
use crate::tensor::{Invalid, limits};

/// The level of `lower` and `upper` where a request names them and gives no `interval`.
const USUAL_INTERVAL: f64 = 0.95;

#[derive(Deserialize, ToSchema)]
pub(super) struct InferenceRequest {
    /// It comes back in the response.
    id: Option<String>,
    parameters: Option<InferenceParameters>,
    inputs: Vec<InferenceInput>,
    /// By default `prediction`, and with `interval` also `lower` and `upper`.
    outputs: Option<Vec<RequestedOutput>>,
}

#[derive(Default, Deserialize, ToSchema)]
struct InferenceParameters {
    /// Whether outputs are binary, unless they say otherwise.
    binary_data_output: Option<bool>,
    /// The probability that `lower` and `upper` hold a new reading.
    interval: Option<f64>,
    output_datatype: Option<Datatype>,
}

#[derive(Deserialize, ToSchema)]
struct InferenceInput {
    name: String,
    shape: Vec<usize>,
    /// Any type of number, or `BOOL`.
    #[schema(example = "FP64")]
    datatype: String,
    parameters: Option<TensorParameters>,
    /// Row-major, flat or nested. Absent where the tensor is binary.
    data: Option<JsonTensor>,
}

#[derive(Deserialize, ToSchema)]
struct RequestedOutput {
    name: OutputName,
    parameters: Option<TensorParameters>,
}

#[derive(Default, Deserialize, ToSchema)]
struct TensorParameters {
    /// The bytes of an input that is binary.
    binary_data_size: Option<usize>,
    /// Whether an output is to be binary.
    binary_data: Option<bool>,
    /// Triton's extension, which is refused.
    classification: Option<u64>,
    /// Triton's extension, which is refused.
    shared_memory_region: Option<String>,
}

/// `json_length` is the header that says where the JSON ends and binary tensors begin.
pub(super) fn read(
    model: &Model,
    body: &[u8],
    json_length: Option<&HeaderValue>,
    budget: &Budget,
) -> Result<(Given, Wishes), Invalid> {
    let (json, mut binary) = match json_length {
        None => (body, &[][..]),
        Some(value) => {
            let length = value.to_str().ok().and_then(|text| text.parse().ok());
            length.and_then(|length| body.split_at_checked(length)).ok_or_else(|| {
                let problem = format!(
                    "expected a length up to the body's {} bytes, got {value:?}",
                    body.len()
                );
                Invalid::new("Inference-Header-Content-Length", problem)
            })?
        }
    };
    let request = match json {
        [] if json_length.is_some() => raw_request(model, binary.len())?,
        _ => json::read_within("body", json, budget)?,
    };
    if request.inputs.len() > limits::INPUTS {
        return Err(Invalid::too_large("inputs", "inputs", limits::INPUTS, request.inputs.len()));
    }
    let inputs = request.inputs.into_iter().map(|input| input.read(&mut binary, budget));
    let inputs = inputs.collect::<Result<_, _>>()?;
    if !binary.is_empty() {
        return Err(Invalid::new(
            "body",
            format!("expected no more than the inputs' bytes, got {} more", binary.len()),
        ));
    }
    Ok((
        inputs,
        wishes(
            request.id,
            request.parameters.unwrap_or_default(),
            request.outputs.unwrap_or_default(),
        )?,
    ))
}

/// A body with no JSON is the model's only input, in the type that its metadata gives.
fn raw_request(model: &Model, bytes: usize) -> Result<InferenceRequest, Invalid> {
    let [input] = &model.inputs[..] else {
        return Err(Invalid::new(
            "body",
            "expected JSON that names the inputs, as the model has several",
        ));
    };
    let samples = bytes.div_ceil(input.size() * size_of::<f64>());
    let input = InferenceInput {
        name: input.name.clone(),
        shape: [&[samples], &input.shape[..]].concat(),
        datatype: "FP64".to_owned(),
        parameters: Some(TensorParameters { binary_data_size: Some(bytes), ..Default::default() }),
        data: None,
    };
    let parameters =
        Some(InferenceParameters { binary_data_output: Some(true), ..Default::default() });
    Ok(InferenceRequest { id: None, parameters, inputs: vec![input], outputs: None })
}

impl InferenceInput {
    /// A binary tensor takes its bytes from the front of `binary`.
    fn read(self, binary: &mut &[u8], budget: &Budget) -> Result<(String, Tensor), Invalid> {
        let field = input_field(&shorten(&self.name, 200));
        let invalid = |problem: String| Err(Invalid::new(&field, problem));
        let parameters = self.parameters.unwrap_or_default();
        parameters.refuse_extensions(&field)?;
        let Some(&(element, ..)) = Element::ALL.iter().find(|(_, _, name)| *name == self.datatype)
        else {
            let got = quote(&self.datatype);
            return invalid(match &*self.datatype {
                "BF16" => format!("expected FP16, FP32 or FP64, got {got}; convert it to FP32"),
                _ => format!("expected a numeric datatype, such as FP64 or FP32, got {got}"),
            });
        };
        let count = dense_entries(&field, &self.shape)?;
        let tensor = match (self.data, parameters.binary_data_size) {
            (Some(data), None) => {
                let data = data.check(&field)?;
                data.refuse_names()?;
                data.reshape(self.shape)?
            }
            (None, Some(size)) => {
                let (shape, expected, left) = (&self.shape, count * element.size(), binary.len());
                let Some(bytes) = binary.split_off(..size).filter(|_| size == expected) else {
                    return invalid(format!(
                        "expected {expected} bytes for the shape {shape:?}, got a binary_data_size of {size} \
                         and {left} bytes left after Inference-Header-Content-Length"
                    ));
                };
                budget.hold(&field, count * size_of::<f64>())?;
                let mut values = Vec::with_capacity(count);
                element.decode(Order::Little, bytes, &mut values);
                Tensor::dense(field, self.shape, values)
            }
            _ => {
                return invalid(
                    "expected either `data` or `parameters.binary_data_size`".to_owned(),
                );
            }
        };
        Ok((self.name, tensor))
    }
}

impl TensorParameters {
    fn refuse_extensions(&self, field: &str) -> Result<(), Invalid> {
        if self.shared_memory_region.is_some()
            || self.classification.is_some_and(|classes| classes > 0)
        {
            return Err(Invalid::new(
                field,
                "expected neither shared memory nor classification, which are not offered",
            ));
        }
        Ok(())
    }
}

fn wishes(
    id: Option<String>,
    parameters: InferenceParameters,
    requested: Vec<RequestedOutput>,
) -> Result<Wishes, Invalid> {
    let is_binary = parameters.binary_data_output.unwrap_or(false);
    let mut outputs: Vec<Output> = Vec::new();
    for RequestedOutput { name, parameters } in requested {
        let parameters = parameters.unwrap_or_default();
        parameters.refuse_extensions("outputs")?;
        if outputs.iter().any(|output| output.name == name) {
            return Err(Invalid::new("outputs", "expected each output once, got one again"));
        }
        outputs.push(Output { name, is_binary: parameters.binary_data.unwrap_or(is_binary) });
    }
    if outputs.is_empty() {
        let all = [OutputName::Prediction, OutputName::Lower, OutputName::Upper];
        let count = if parameters.interval.is_some() { all.len() } else { 1 };
        outputs.extend(all[..count].iter().map(|&name| Output { name, is_binary }));
    }
    let wants_ends = outputs.iter().any(|output| output.name != OutputName::Prediction);
    let interval = wants_ends.then(|| parameters.interval.unwrap_or(USUAL_INTERVAL));
    Ok(Wishes { id, interval, datatype: parameters.output_datatype.unwrap_or_default(), outputs })
}

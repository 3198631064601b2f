//! Reading an inference request. Unknown fields pass, as real clients add their own.

use axum::http::HeaderValue;
use serde::Deserialize;
use serde_json::value::RawValue;
use trmv_core::Model;
use trmv_core::archive::Budget;
use trmv_core::tensor::{Invalid, limits};
use trmv_formats::{FeatureTensors, Given, GivenCovariates, json};
use utoipa::ToSchema;

use super::covariates::{Role, from_parameters};
use super::input::{InferenceInput, TensorParameters};
use super::response::{Datatype, Output, OutputName, Wishes};

/// The level of `lower` and `upper` where a request names them and gives no `interval`.
const USUAL_INTERVAL: f64 = 0.95;
/// Every input and context column, the time and the groups. Features come on top.
const MAX_TENSORS: usize = limits::INPUTS + limits::CONTEXT_COLUMNS + 2;

#[derive(Deserialize, ToSchema)]
pub(super) struct InferenceRequest {
    /// It comes back in the response.
    id: Option<String>,
    /// Also `time`, `groups` and `context_NAME`, each for all samples.
    #[schema(value_type = Option<InferenceParameters>)]
    parameters: Option<Box<RawValue>>,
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
struct RequestedOutput {
    name: OutputName,
    parameters: Option<TensorParameters>,
}

/// `json_length` is the header that says where the JSON ends and binary tensors begin.
pub(super) fn read(
    model: &Model,
    body: &[u8],
    json_length: Option<&HeaderValue>,
    budget: &Budget,
) -> Result<(Given, GivenCovariates, Wishes), Invalid> {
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
    let is_raw = json.is_empty() && json_length.is_some();
    let request = match is_raw {
        true => raw_request(model, binary.len())?,
        false => json::read_within("body", json, budget)?,
    };
    let most = MAX_TENSORS
        + model.inputs.iter().flat_map(|input| &input.features).map(Vec::len).sum::<usize>();
    if request.inputs.len() > most {
        return Err(Invalid::too_large("inputs", "tensors", most, request.inputs.len()));
    }
    let (parameters, mut covariates) = match &request.parameters {
        Some(json) => {
            let covariates = from_parameters(model, json)?;
            (json::read_raw("parameters", json)?, covariates)
        }
        None => {
            let parameters =
                InferenceParameters { binary_data_output: Some(is_raw), ..Default::default() };
            (parameters, GivenCovariates::default())
        }
    };
    let (mut inputs, mut features) = (Given::new(), None);
    let has = |wanted: &str| request.inputs.iter().any(|given| given.name == wanted);
    let has_whole_inputs = model.inputs.iter().all(|input| has(&input.name));
    for input in request.inputs {
        let name = input.name.clone();
        let is_taken = model.inputs.iter().any(|input| input.name == name)
            || (name == "time" && model.clock().is_some());
        let by_feature = (!has_whole_inputs && !is_taken)
            .then(|| features.get_or_insert_with(|| FeatureTensors::new(model)));
        let feature =
            by_feature.as_ref().map(|features| features.find(&name)).transpose()?.flatten();
        match (by_feature.zip(feature), Role::of(model, &name)) {
            (Some((features, feature)), _) => {
                features.add(feature, input.read(&mut binary, budget)?.1)
            }
            (_, Some(role)) => {
                covariates.merge(role.given(input.read_cells(&mut binary, budget)?))?
            }
            _ => inputs.push(input.read(&mut binary, budget)?),
        }
    }
    inputs.extend(features.map(FeatureTensors::finish).transpose()?.unwrap_or_default());
    if !binary.is_empty() {
        return Err(Invalid::new(
            "body",
            format!("expected no more than the inputs' bytes, got {} more", binary.len()),
        ));
    }
    Ok((inputs, covariates, wishes(request.id, parameters, request.outputs.unwrap_or_default())?))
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
    let shape = [&[samples], &input.shape[..]].concat();
    let inputs = vec![InferenceInput::raw(input.name.clone(), shape, bytes)];
    Ok(InferenceRequest { id: None, parameters: None, inputs, outputs: None })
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

//! A request to train a model, and its spelling in JSON.

use std::collections::BTreeMap;

use ndarray::{Axis, Ix2};
use serde::Deserialize;
use utoipa::ToSchema;

use super::json::{self, Fields, JsonTensor, Label};
use super::text::quote;
use super::{Budget, Tensor};
use crate::data::{Dataset, Inputs, input_field};
use crate::fit::Options;
use crate::tensor::Invalid;
use crate::tensor::check::check_shape;

/// Checked data, and what to do with it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Submission {
    pub model: String,
    pub data: Dataset,
    pub options: Options,
}

/// Inputs and a response with gaps, from which to train a new version of a model.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "model": "etch",
    "inputs": {"settings": [[1.0, 0.5], [2.0, 0.1], [3.0, 0.9], [4.0, 0.3]]},
    "response": [[1.5, null, 2.0], [null, 4.1, 2.2], [3.9, 6.9, null], [4.3, null, 4.6]],
    "features": {"settings": ["power", "pressure"]}
}))]
pub(crate) struct JobRequest {
    /// The model's name.
    model: String,
    /// Each input by name, samples first.
    #[schema(value_type = BTreeMap<String, JsonTensor>)]
    inputs: Fields<JsonTensor>,
    /// The response, samples first.
    response: JsonTensor,
    /// The response's shape, with `false` or 0 where an entry was not measured.
    mask: Option<JsonTensor>,
    /// For some response modes, counted from 0, a number or a point for each index.
    #[schema(value_type = Option<BTreeMap<String, JsonTensor>>)]
    coordinates: Option<Fields<JsonTensor>>,
    /// For each sample, the lot or other group that it belongs to.
    groups: Option<Vec<Label>>,
    /// For some inputs, a name for each feature.
    #[schema(value_type = Option<BTreeMap<String, Vec<String>>>)]
    features: Option<Fields<Vec<String>>>,
    options: Option<Options>,
}

impl Submission {
    pub fn from_json(bytes: &[u8], budget: &Budget) -> Result<Self, Invalid> {
        let request: JobRequest = json::read_within("body", bytes, budget)?;
        let mask = request.mask.map(|mask| mask.check("mask")).transpose()?;
        let response = request.response.check("response")?.into_measured(mask)?;
        let mut features = request.features.unwrap_or_default().0;
        let inputs =
            training_inputs(super::batch::check_inputs(request.inputs)?, &mut features, budget)?;
        let groups = request.groups.map(|groups| groups.into_iter().map(String::from).collect());
        let data = Dataset::new(inputs, response)?;
        let data =
            describe(data, request.coordinates.unwrap_or_default(), groups, features, budget)?;
        Ok(Self { model: request.model, data, options: request.options.unwrap_or_default() })
    }
}

/// Names that came with an input's values are added to `features`, or put in its order.
pub(super) fn training_inputs(
    tensors: impl IntoIterator<Item = (String, Tensor)>,
    features: &mut BTreeMap<String, Vec<String>>,
    budget: &Budget,
) -> Result<Inputs, Invalid> {
    tensors.into_iter().try_fold(Inputs::new(), |inputs, (name, mut tensor)| {
        if let Some(names) = &tensor.names {
            if tensor.shape.len() == 1 {
                return Err(tensor
                    .invalid("expected a list with an object for each sample, got one object"));
            }
            let order = features.entry(name.clone()).or_insert_with(|| names.clone());
            tensor = tensor.arrange(order)?;
        }
        check_shape(&input_field(&name), &tensor.shape)?;
        inputs.with(name, tensor.into_array(budget)?)
    })
}

/// Adds what a request says about its data.
pub(super) fn describe(
    mut data: Dataset,
    coordinates: Fields<JsonTensor>,
    groups: Option<Vec<String>>,
    features: BTreeMap<String, Vec<String>>,
    budget: &Budget,
) -> Result<Dataset, Invalid> {
    for (key, positions) in coordinates.0 {
        let Some(mode) = key.parse::<usize>().ok().filter(|mode| mode.to_string() == key) else {
            let problem = format!(
                "expected the number of a response mode, such as \"0\", got {}",
                quote(&key)
            );
            return Err(Invalid::new("coordinates", problem));
        };
        let field = format!("coordinates.{mode}");
        let positions = positions.check(&field)?;
        positions.refuse_names()?;
        let mut positions = positions.into_array(budget)?;
        if positions.ndim() == 1 {
            positions.insert_axis_inplace(Axis(1));
        }
        let positions = positions.into_dimensionality::<Ix2>();
        let problem = "expected a list with a number or a point for each index";
        data = data.with_coordinates(mode, positions.map_err(|_| Invalid::new(field, problem))?)?;
    }
    if let Some(groups) = groups {
        data = data.with_groups(groups)?;
    }
    features.into_iter().try_fold(data, |data, (input, names)| data.with_features(&input, names))
}

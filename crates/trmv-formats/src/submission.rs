//! A request to train a model, and its spelling in JSON.

use std::collections::BTreeMap;

use trmv_core::archive::Budget;
use trmv_core::data::{Dataset, Inputs, input_field};
use trmv_core::tensor::check::check_shape;
use trmv_core::{Invalid, Options, Process};

use super::description::{Description, training_request};
use super::effects::JsonEffects;
use super::json::{self, Fields, JsonTensor};
use super::{EventRequest, GivenCovariates, PerSample, Tensor};

/// Checked data, and what to do with it.
#[derive(Debug, Clone, PartialEq)]
pub struct Submission {
    pub model: String,
    pub data: Dataset,
    pub options: Options,
    /// The number of the latest samples that go to the log in place of the fit.
    pub hold_out: usize,
}

training_request! {
    /// Inputs and a response with gaps, from which to train a new version of a model.
    #[schema(example = json!({
        "model": "etch",
        "inputs": {"settings": [[1.0, 0.5], [2.0, 0.1], [3.0, 0.9], [4.0, 0.3]]},
        "response": [[1.5, null, 2.0], [null, 4.1, 2.2], [3.9, 6.9, null], [4.3, null, 4.6]],
        "features": {"settings": ["power", "pressure"]}
    }))]
    pub struct JobRequest {
        /// Each input by name, samples first.
        #[schema(value_type = BTreeMap<String, JsonTensor>)]
        inputs: Fields<JsonTensor>,
        /// The response, samples first.
        response: JsonTensor,
        /// The response's shape, with `false` or 0 where an entry was not measured.
        mask: Option<JsonTensor>,
    }
    features_doc = "For some inputs, a name for each feature."
}

impl Submission {
    pub fn from_json(bytes: &[u8], budget: &Budget) -> Result<Self, Invalid> {
        let mut request: JobRequest = json::read_within("body", bytes, budget)?;
        let features = request.features.take().unwrap_or_default().0;
        let mut description = request.take_description(features);
        let mask = request.mask.map(|mask| mask.check("mask")).transpose()?;
        let response = request.response.check("response")?.into_measured(mask)?;
        let inputs = super::batch::check_inputs(request.inputs)?;
        let inputs = training_inputs(inputs, &mut description.features, budget)?;
        description.submit(Dataset::new(inputs, response)?, budget)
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

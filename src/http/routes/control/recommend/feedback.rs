//! Earlier readings that a recommendation is to allow for.

use trmv_core::archive::Budget;
use trmv_core::{Inputs, Invalid, Measured, Model};
use trmv_formats::json::{Fields, JsonTensor};
use trmv_formats::{Batch, Cell, GivenCovariates, GivenResponse, PerSample, check_inputs};

use crate::http::codec::ModelRequest;
use crate::http::{ApiError, Cost};

/// The fields of a request that begin with `response`, and its `mask`.
pub(super) struct Feedback {
    pub response: Option<JsonTensor>,
    pub mask: Option<JsonTensor>,
    /// Present where the readings were made with other inputs than the request's.
    pub earlier: Option<Batch>,
    pub covariates: GivenCovariates,
}

fn rename(invalid: Invalid) -> Invalid {
    let field = format!("response_{}", invalid.field);
    invalid.with_field(field)
}

pub(super) async fn read_earlier(
    call: &ModelRequest,
    inputs: Fields<JsonTensor>,
) -> Result<Batch, ApiError> {
    let (version, inputs) = (call.version.clone(), check_inputs(inputs).map_err(rename)?);
    let is_single = Batch::claimed_samples(&version.model, &inputs) <= 1;
    let cost = call.payload.cost().max(if is_single { Cost::Trivial } else { Cost::Small });
    let read = move |budget: &Budget| Batch::new(&version.model, inputs, budget).map_err(rename);
    call.payload.work(&call.state, cost, read).await
}

impl Feedback {
    /// What it does not say of its samples is as in `batch`, the samples that are to be corrected.
    /// Samples with inputs of their own are like the first of those.
    pub fn read(
        self,
        model: &Model,
        batch: &Batch,
        budget: &Budget,
    ) -> Result<Option<(Inputs, Measured)>, Invalid> {
        let Self { response, mask, earlier, covariates } = self;
        let Some(response) = response else {
            let GivenCovariates { time, context, groups, .. } = covariates;
            if earlier.is_some()
                || mask.is_some()
                || time.or(groups).is_some()
                || !context.is_empty()
            {
                let problem = "expected readings to go with `mask` or `response_inputs` and the like, got none";
                return Err(Invalid::new("response", problem));
            }
            return Ok(None);
        };
        let like = Vec::from_iter(0..if earlier.is_some() { 1 } else { batch.samples() });
        let mut earlier = earlier.unwrap_or_else(|| Batch {
            inputs: batch.inputs.clone(),
            single: batch.single,
            ids: None,
        });
        earlier.inputs.covariates = Default::default();
        let mut earlier = earlier.with(model, covariates, budget).map_err(rename)?;
        let mut inherited = batch.inputs.covariates.select(&like);
        let stated = &earlier.inputs.covariates;
        inherited.context.retain(|column, _| !stated.context.contains_key(column));
        let spread = |cells: Vec<Cell>| PerSample::Each(cells).spread();
        let label = |label: Option<String>| label.map_or(Cell::Null, Cell::text);
        let inherited = GivenCovariates {
            ids: None,
            time: (inherited.time.filter(|_| stated.time.is_none()))
                .map(|times| spread(times.into_iter().map(Cell::from).collect())),
            context: (inherited.context.into_iter())
                .map(|(column, labels)| (column, spread(labels.into_iter().map(label).collect())))
                .collect(),
            groups: (inherited.groups.filter(|_| stated.groups.is_none()))
                .map(|groups| spread(groups.into_iter().map(Cell::text).collect())),
        };
        earlier = earlier.with(model, inherited, budget).map_err(rename)?;
        let readings = earlier.response(model, GivenResponse::from_json(response, mask)?)?;
        Ok(Some((earlier.inputs, readings)))
    }
}

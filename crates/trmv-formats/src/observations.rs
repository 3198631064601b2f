//! Measured samples that a model is to learn from, in JSON or as files.

use std::collections::BTreeMap;

use serde::Deserialize;
use trmv_core::archive::Budget;
use trmv_core::data::{Keys, Time};
use trmv_core::{Inputs, Invalid, Measured, Model};
use utoipa::ToSchema;

use super::json::{Fields, JsonTensor};
use super::observation_file::{self, Naming, short_digest};
use super::part::take_spec;
use super::table::Dialect;
use super::{Batch, GivenCovariates, GivenResponse, Part, PerSample, Settings};

/// One transaction stores them all, and holds up the model's other writers meanwhile.
const MAX_SAMPLES: usize = 10_000;

/// Samples as they were really run and measured.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ObservationRequest {
    /// A name for each sample. One that the model has already replaces that observation.
    ids: PerSample,
    /// Each of the model's inputs by name, as it was applied: samples first, or one sample without that axis.
    /// An input, the time or a context column that is left out is taken from the advice on record for each id.
    #[serde(default)]
    #[schema(value_type = BTreeMap<String, JsonTensor>)]
    inputs: Fields<JsonTensor>,
    /// The same samples' readings, with gaps.
    response: JsonTensor,
    /// False or 0 where `response` holds no reading.
    mask: Option<JsonTensor>,
    /// When each sample was made. A version that was trained with a time needs it.
    time: Option<PerSample>,
    /// Each sample's label in the model's context columns, such as its tool.
    #[schema(value_type = Option<BTreeMap<String, PerSample>>)]
    context: Option<Fields<PerSample>>,
    /// The lot or other group of each sample.
    groups: Option<PerSample>,
}

/// What counts of a form's part `spec`. A job's has more, and may be sent as it is.
#[derive(Default, Deserialize)]
struct Spec {
    csv: Option<Dialect>,
    ids: Option<PerSample>,
    time: Option<PerSample>,
    context: Option<Fields<PerSample>>,
    groups: Option<PerSample>,
}

pub struct GivenObservations {
    pub settings: Settings,
    response: GivenResponse,
}

/// Samples that fit a version, with distinct ids.
pub struct CheckedObservations {
    pub samples: Vec<CheckedSample>,
    pub keys: Option<Keys>,
    pub warnings: Vec<String>,
}

pub struct CheckedSample {
    pub id: String,
    pub time: Option<Time>,
    /// The labels that are known.
    pub context: BTreeMap<String, String>,
    /// An [`observation_file`].
    pub file: Vec<u8>,
}

impl GivenObservations {
    pub fn from_json(request: ObservationRequest) -> Result<Self, Invalid> {
        let ObservationRequest { ids, inputs, response, mask, time, context, groups } = request;
        let covariates = GivenCovariates::from_json(Some(ids), time, context, groups);
        let settings = Settings::from_json(inputs, covariates)?;
        Ok(Self { settings, response: GivenResponse::from_json(response, mask)? })
    }

    pub fn from_parts(
        model: &Model,
        mut parts: Vec<Part>,
        dialect: &Dialect,
        budget: &Budget,
    ) -> Result<Self, Invalid> {
        let Spec { csv, ids, time, context, groups } =
            take_spec(&mut parts, budget)?.unwrap_or_default();
        let dialect = csv.as_ref().unwrap_or(dialect);
        let (mut settings, response) = Settings::read_with_response(model, parts, dialect, budget)?;
        // As in training, ids that are given go before a table's keys.
        settings.covariates.ids = ids.or(settings.covariates.ids.take());
        settings.covariates.merge(GivenCovariates::from_json(None, time, context, groups))?;
        Ok(Self { settings, response })
    }

    pub fn check(
        self,
        model: &Model,
        naming: &Naming,
        budget: &Budget,
    ) -> Result<CheckedObservations, Invalid> {
        let Settings { inputs, covariates, keys, mut warnings } = self.settings;
        let claimed = Batch::claimed_samples(model, &inputs);
        if claimed > MAX_SAMPLES {
            return Err(Invalid::too_large("inputs", "samples", MAX_SAMPLES, claimed));
        }
        let batch = Batch::new(model, inputs, budget)?.with(model, covariates, budget)?;
        let response = batch.response(model, self.response)?;
        let Batch { inputs, ids, .. } = batch;
        // A time is required, since to take the time of arrival would make replies depend on it.
        model.check_layout(&inputs, &response)?;
        model.check_arrivals(&inputs.covariates)?;
        warnings.extend(model.check_observations(&inputs, &response)?);
        warnings.extend(future_warning(inputs.covariates.time.as_deref().unwrap_or_default()));
        let values: usize = inputs.iter().map(|(_, input)| input.values.len()).sum();
        budget.hold("inputs", 8 * values + 20 * response.count() + 2048 * inputs.samples())?;

        let sample = |sample: usize| {
            let id = ids
                .as_ref()
                .map_or_else(|| content_id(&inputs, &response, sample), |ids| ids[sample].clone());
            CheckedSample::new(id, (&inputs, &response), sample, naming)
        };
        let samples = Vec::from_iter((0..inputs.samples()).map(sample));
        if ids.is_none() {
            let ids = Vec::from_iter(samples.iter().map(|sample| sample.id.clone()));
            trmv_core::data::check_ids(&ids).map_err(|_| {
                Invalid::new("ids", "expected ids, since some samples are equal, got none")
            })?;
            warnings.push(
                "ids: the files have none, so each sample is named by its content; a remeasurement will not replace it, and one that trained the model is learnt again"
                    .to_owned(),
            );
        }
        Ok(CheckedObservations { samples, keys, warnings })
    }
}

impl CheckedSample {
    /// One of some samples that are known to fit the version with this `naming`.
    pub fn new(
        id: String,
        (inputs, response): (&Inputs, &Measured),
        sample: usize,
        naming: &Naming,
    ) -> Self {
        Self {
            id,
            time: inputs.covariates.time.as_ref().map(|all| all[sample]),
            context: inputs.covariates.owned_labels(sample),
            file: observation_file::write(inputs, response, sample, naming),
        }
    }
}

/// The id of a sample that was given none: a digest of all that is known of it.
pub(super) fn content_id(inputs: &Inputs, response: &Measured, sample: usize) -> String {
    let CheckedSample { time, context, file, .. } =
        CheckedSample::new(String::new(), (inputs, response), sample, &Naming::default());
    let rest = serde_json::to_vec(&(time, &context)).expect("its keys are text");
    short_digest(&[file, rest].concat(), 16)
}

/// A date a few hours ahead is a slip, or a local time, and every sample until then is a late one.
fn future_warning(times: &[Time]) -> Option<String> {
    /// In hours. Clocks differ by less, and time zones by more.
    const TOLERATED: f64 = 0.5;
    let now = Time::now();
    let hours = |time: &Time| (time.value() - now.value()) / 3600.0;
    let is_ahead = |time: &Time| time.clock() == now.clock() && hours(time) > TOLERATED;
    let sample = times.iter().position(is_ahead)?;
    Some(format!(
        "time: sample {sample} lies {:.1} hours in the future; a time with no offset is read as UTC, and the same id again replaces a wrong one",
        hours(&times[sample])
    ))
}

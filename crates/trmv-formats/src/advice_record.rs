//! The record of one sample's advice, as JSON.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::value::RawValue;
use trmv_core::data::{Clock, Keys, id_of, input_field};
use trmv_core::model::InputBasis;
use trmv_core::text::quote;
use trmv_core::{
    Binding, Inputs, Invalid, Model, Outcome, Reason, ReasonCode, Recommendation, Time,
};
use utoipa::ToSchema;

use super::JsonTime;
use super::json::{self, Fields, Nested};
use super::observation_file::short_digest;

/// What was advised for one sample.
#[derive(Serialize, ToSchema)]
pub struct AdviceSummary<'a> {
    pub id: &'a str,
    /// As in the request. With none there, it is the time of the request if the model's dates have an offset
    /// from UTC.
    pub time: Option<JsonTime>,
    /// The labels that the request gave, without the policy's defaults.
    pub context: BTreeMap<String, String>,
    group: Option<&'a str>,
    /// The version that advised.
    version: i64,
    /// The revision of the model's log and policy that it had learnt.
    revision: i64,
    /// Why the advice was withheld. It is empty if advice was given.
    reasons: &'a [Reason],
    /// All inputs, with the adjusted ones as advised. Null if the advice was withheld.
    inputs: Option<BTreeMap<&'a str, Nested>>,
    /// The names of the features of those inputs that have any.
    features: BTreeMap<&'a str, &'a [String]>,
    /// For each input, a digest of its units, and of its sites if it is an incoming film.
    layouts: &'a BTreeMap<String, String>,
}

/// The rest of a record.
#[derive(Serialize, ToSchema)]
pub struct AdviceDetail<'a> {
    request: RecordedRequest<'a>,
    #[serde(flatten)]
    reply: Option<RecordedReply<'a>>,
}

#[derive(Serialize, ToSchema)]
struct RecordedRequest<'a> {
    /// This sample's inputs, as they were given.
    inputs: BTreeMap<&'a str, Nested>,
    /// The request's other fields, as they were sent for all its samples.
    #[serde(flatten)]
    #[schema(ignore)]
    fields: &'a BTreeMap<String, Box<RawValue>>,
    /// The request's query.
    query: Option<&'a str>,
}

/// This sample's part of each field of the reply to `recommend`.
#[derive(Serialize, ToSchema)]
struct RecordedReply<'a> {
    adjusted: &'a [String],
    prediction: Nested,
    lower: Option<Nested>,
    upper: Option<Nested>,
    #[serde(flatten)]
    outcome: &'a Outcome,
    binding: Vec<&'a Binding>,
    accepted: Vec<ReasonCode>,
    warnings: &'a [String],
}

/// A request for advice that names its samples, with the answer to it.
pub struct Advised<'a> {
    pub model: &'a Model,
    pub version: i64,
    pub revision: i64,
    pub ids: &'a [String],
    pub inputs: &'a Inputs,
    /// From [`goal_fields`].
    pub fields: &'a BTreeMap<String, Box<RawValue>>,
    /// From [`input_layouts`].
    pub layouts: &'a BTreeMap<String, String>,
    pub query: Option<&'a str>,
    pub answer: Result<&'a Recommendation, &'a [Reason]>,
    pub warnings: &'a [String],
}

/// The fields of a request's JSON other than those that a record has for each sample.
pub fn goal_fields(request: &[u8]) -> Result<BTreeMap<String, Box<RawValue>>, Invalid> {
    let mut fields = json::read::<Fields<Box<RawValue>>>(request)?.0;
    fields
        .retain(|name, _| !["inputs", "ids", "time", "context", "groups"].contains(&name.as_str()));
    Ok(fields)
}

/// For each input, a digest of what its numbers stand for. Two versions may give an input the same shape
/// and yet other units, or an incoming film other sites.
pub fn input_layouts(model: &Model) -> BTreeMap<String, String> {
    let labels = &model.layout.labels;
    let units = |part: &str| {
        labels.tables.parts.get(part).map(|part| &part.units).filter(|units| !units.is_empty())
    };
    let digest = |(at, input): (usize, &InputBasis)| {
        let film = model.is_incoming(at).then(|| {
            let positions = Vec::from_iter(model.layout.coordinates.values().flatten());
            (&labels.sites, &labels.values, positions, units("response"))
        });
        let layout = serde_json::to_vec(&(units(&input_field(&input.name)), film));
        (input.name.clone(), short_digest(&layout.expect("its keys are text"), 6))
    };
    model.inputs.iter().enumerate().map(digest).collect()
}

/// Refuses `ids` that are a table's `keys` in another order. A table of readings finds its records by its
/// keys, and would take one wafer's settings for another's.
pub fn check_ids_follow(ids: &[String], keys: &Keys) -> Result<(), Invalid> {
    let of_rows = Vec::from_iter(keys.rows.iter().map(|row| id_of(row)));
    let known = BTreeSet::from_iter(&of_rows);
    match ids.iter().zip(&of_rows).find(|(id, own)| id != own && known.contains(id)) {
        Some((id, own)) => {
            let (id, own) = (quote(id), quote(own));
            let problem = format!("expected the order of the table's samples, got {id} for {own}");
            Err(Invalid::new("ids", problem))
        }
        None => Ok(()),
    }
}

fn of_sample(batch: &ndarray::ArrayRefD<f64>, sample: usize) -> Nested {
    Nested(batch.index_axis(ndarray::Axis(0), sample).to_owned())
}

fn inputs_of(inputs: &Inputs, sample: usize) -> BTreeMap<&str, Nested> {
    let input = |name| Some((name, of_sample(&inputs.array(name)?, sample)));
    inputs.names().filter_map(input).collect()
}

impl<'a> Advised<'a> {
    /// About the bytes that all the records take as text.
    pub fn bytes(&self) -> usize {
        let features: usize = self.model.inputs.iter().map(InputBasis::size).sum();
        let fields: usize = self.fields.values().map(|value| value.get().len()).sum();
        self.ids.len()
            * (fields + 3 * (features + self.model.layout.size()) * json::LONGEST_NUMBER + 1024)
    }

    pub fn summary(&self, sample: usize) -> AdviceSummary<'a> {
        let (model, covariates) = (self.model, &self.inputs.covariates);
        let is_now = model.clock() == Some(Clock::Calendar)
            && model.filter.iter().all(|it| !it.dynamics.is_local_time);
        AdviceSummary {
            id: &self.ids[sample],
            time: covariates
                .time
                .as_ref()
                .map(|all| all[sample])
                .or_else(|| is_now.then(Time::now))
                .map(JsonTime),
            context: covariates.owned_labels(sample),
            group: covariates.groups.as_ref().map(|all| all[sample].as_str()),
            version: self.version,
            revision: self.revision,
            reasons: self.answer.err().unwrap_or_default(),
            inputs: self.answer.ok().map(|advice| inputs_of(&advice.inputs, sample)),
            features: model
                .inputs
                .iter()
                .filter_map(|it| Some((it.name.as_str(), it.features.as_deref()?)))
                .collect(),
            layouts: self.layouts,
        }
    }

    pub fn detail(&self, sample: usize) -> AdviceDetail<'a> {
        let reply = |advice: &'a Recommendation| {
            let mut accepted = Vec::from_iter(advice.accepted.iter().map(|reason| reason.code));
            accepted.dedup();
            RecordedReply {
                adjusted: &advice.adjusted,
                prediction: of_sample(&advice.prediction, sample),
                lower: advice.interval.as_ref().map(|ends| of_sample(&ends.lower, sample)),
                upper: advice.interval.as_ref().map(|ends| of_sample(&ends.upper, sample)),
                outcome: &advice.samples[sample],
                binding: advice
                    .binding
                    .iter()
                    .filter(|it| it.sample.is_none_or(|it| it == sample))
                    .collect(),
                accepted,
                warnings: self.warnings,
            }
        };
        let request = RecordedRequest {
            inputs: inputs_of(self.inputs, sample),
            fields: self.fields,
            query: self.query,
        };
        AdviceDetail { request, reply: self.answer.ok().map(reply) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_may_rename_a_tables_samples_but_not_swap_them() {
        let texts = |texts: [&str; 2]| texts.map(str::to_owned).to_vec();
        let rows = vec![texts(["L1", "1"]), texts(["L1", "2"])];
        let keys = Keys { columns: texts(["lot", "slot"]), rows };
        let is_taken = |ids| check_ids_follow(&texts(ids), &keys).is_ok();
        assert!(is_taken(["L1/1", "L1/2"]) && is_taken(["b", "a"]) && !is_taken(["L1/2", "L1/1"]));
    }
}

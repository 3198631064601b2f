//! The record of one sample's advice as JSON, and what a later observation of that sample takes from it.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use trmv_core::archive::Budget;
use trmv_core::data::{Clock, input_field};
use trmv_core::model::InputBasis;
use trmv_core::text::quote;
use trmv_core::{
    Binding, Inputs, Invalid, Model, Outcome, Reason, ReasonCode, Recommendation, Time,
};
use utoipa::ToSchema;

use super::json::{self, Fields, JsonTensor, Nested};
use super::{Cell, JsonTime, PerSample, Settings, Tensor};

/// What was advised for one sample.
#[derive(Serialize, ToSchema)]
pub struct AdviceSummary<'a> {
    pub id: &'a str,
    /// As in the request. With none there, it is the time of the request if the model's dates have an offset
    /// from UTC.
    pub time: Option<JsonTime>,
    /// The labels that the request gave.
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
        let labels = covariates.context.iter();
        AdviceSummary {
            id: &self.ids[sample],
            time: covariates
                .time
                .as_ref()
                .map(|all| all[sample])
                .or_else(|| is_now.then(Time::now))
                .map(JsonTime),
            context: labels
                .filter_map(|(column, all)| Some((column.clone(), all[sample].clone()?)))
                .collect(),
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

/// What an observation may take from an [`AdviceSummary`].
#[derive(Default, Deserialize)]
struct Applied {
    time: Option<Cell>,
    context: BTreeMap<String, String>,
    group: Option<String>,
    inputs: Option<Fields<JsonTensor>>,
    features: BTreeMap<String, Vec<String>>,
}

impl Settings {
    fn lacks(&self, input: &InputBasis) -> bool {
        self.inputs.iter().all(|(name, _)| *name != input.name)
    }

    /// The samples' ids, if the request lacks something that records of their advice could add.
    pub fn ids_to_look_up(&self, model: &Model) -> Option<Vec<String>> {
        // A misspelt input must be refused by its own name, not as the lack of another.
        let is_known = |name: &str| model.inputs.iter().any(|input| input.name == name);
        if !self.inputs.iter().all(|(name, _)| is_known(name)) {
            return None;
        }
        let lacks_some = model.inputs.iter().any(|input| self.lacks(input))
            || (model.clock().is_some() && self.covariates.time.is_none())
            || model
                .context_columns()
                .iter()
                .any(|column| !self.covariates.has_column(model, column));
        self.covariates.id_texts().filter(|_| lacks_some)
    }

    /// Takes what the request lacks from the `summaries` of the samples with these `ids`: their advice was applied.
    pub fn fill_from(
        &mut self,
        model: &Model,
        ids: &[String],
        summaries: &HashMap<String, String>,
        budget: &Budget,
    ) -> Result<(), Invalid> {
        let read = |id: &String| {
            summaries.get(id).map_or(Ok(Applied::default()), |it| {
                json::read_within("ids", it.as_bytes(), budget)
            })
        };
        let mut records: Vec<Applied> = ids.iter().map(read).collect::<Result<_, _>>()?;
        for input in model.inputs.iter() {
            if self.lacks(input) {
                self.inputs
                    .push((input.name.clone(), advised_input(input, ids, &mut records, budget)?));
            }
        }
        let covariates = &mut self.covariates;
        let of_all = |cell: fn(&Applied) -> Option<Cell>| {
            records.iter().map(cell).collect::<Option<_>>().map(PerSample::Each)
        };
        covariates.time = covariates.time.take().or_else(|| of_all(|it| it.time.clone()));
        covariates.groups =
            covariates.groups.take().or_else(|| of_all(|it| it.group.as_deref().map(Cell::text)));
        for column in model.context_columns() {
            let labels = records
                .iter()
                .map(|it| it.context.get(column).map_or(Cell::Null, |it| Cell::text(it.as_str())));
            if !covariates.has_column(model, column)
                && labels.clone().any(|label| label != Cell::Null)
            {
                covariates.context.insert(column.clone(), PerSample::Each(labels.collect()));
            }
        }
        Ok(())
    }
}

/// One input of all the samples, as it was advised. Features go by their names, since a later version
/// may have them in another order.
fn advised_input(
    input: &InputBasis,
    ids: &[String],
    records: &mut [Applied],
    budget: &Budget,
) -> Result<Tensor, Invalid> {
    let (field, mut values) = (input_field(&input.name), Vec::new());
    for (id, record) in ids.iter().zip(records) {
        let advised = record.inputs.as_mut().and_then(|inputs| inputs.0.remove(&input.name));
        let mut tensor = advised.map(|it| it.check(&field)).transpose()?.filter(|it| it.shape == input.shape).ok_or_else(|| {
            let problem = format!("expected samples of shape {:?}, or advice on record that gave them, got neither for {}", input.shape, quote(id));
            Invalid::new(&field, problem)
        })?;
        if let Some((names, features)) =
            record.features.remove(&input.name).zip(input.features.as_ref())
        {
            tensor = Tensor { names: Some(names), ..tensor }.arrange(features)?;
        }
        values.extend(tensor.into_array(budget)?);
    }
    Ok(Tensor::dense(field, [&[ids.len()], &input.shape[..]].concat(), values))
}

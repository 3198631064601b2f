//! What an observation takes from the record of its sample's advice.

use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;
use trmv_core::archive::Budget;
use trmv_core::data::{context_field, input_field};
use trmv_core::model::InputBasis;
use trmv_core::text::quote;
use trmv_core::{Inputs, Invalid, Model};

use super::json::{self, Fields, JsonTensor};
use super::{Cell, PerSample, Settings, Tensor, check_ids_follow, input_layouts};

/// The part of an [`AdviceSummary`](super::AdviceSummary) that an observation may take.
#[derive(Deserialize)]
struct Record {
    time: Option<Cell>,
    context: BTreeMap<String, String>,
    group: Option<String>,
    inputs: Option<Fields<JsonTensor>>,
    features: BTreeMap<String, Vec<String>>,
    layouts: BTreeMap<String, String>,
}

/// What a request left out and the records gave.
#[derive(Default)]
pub struct TakenFromAdvice {
    inputs: Vec<String>,
    columns: Vec<String>,
    time: bool,
    groups: bool,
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
    ) -> Result<TakenFromAdvice, Invalid> {
        if let Some(keys) = self.keys.as_ref().filter(|_| !summaries.is_empty()) {
            check_ids_follow(ids, keys)?;
        }
        let read = |id: &String| {
            summaries.get(id).map(|it| json::read_within("ids", it.as_bytes(), budget)).transpose()
        };
        let mut records: Vec<Option<Record>> = ids.iter().map(read).collect::<Result<_, _>>()?;
        let (mut taken, layouts) = (TakenFromAdvice::default(), input_layouts(model));
        for input in model.inputs.iter() {
            if self.lacks(input) {
                let layout = &layouts[&input.name];
                let tensor = advised_input(input, layout, ids, &mut records, budget)?;
                self.inputs.push((input.name.clone(), tensor));
                taken.inputs.push(input.name.clone());
            }
        }
        let covariates = &mut self.covariates;
        if covariates.time.is_none() {
            covariates.time = of_all_or_none("time", ids, &records, |it| it.time.clone())?;
            taken.time = covariates.time.is_some();
        }
        if covariates.groups.is_none() {
            let group = |it: &Record| it.group.as_deref().map(Cell::text);
            covariates.groups = of_all_or_none("groups", ids, &records, group)?;
            taken.groups = covariates.groups.is_some();
        }
        for column in model.context_columns() {
            let labels = records.iter().map(|record| {
                let label = record.as_ref().and_then(|it| it.context.get(column));
                label.map_or(Cell::Null, |it| Cell::text(it.as_str()))
            });
            if !covariates.has_column(model, column)
                && labels.clone().any(|label| label != Cell::Null)
            {
                covariates.context.insert(column.clone(), PerSample::Each(labels.collect()));
                taken.columns.push(column.clone());
            }
        }
        Ok(taken)
    }
}

impl TakenFromAdvice {
    /// Refuses to let a record change the observation that is `standing` for a sample. Either an operator
    /// overrode the advice, or the wafer was advised again, and only the caller knows which run was measured.
    pub fn check_agrees(&self, id: &str, new: &Inputs, standing: &Inputs) -> Result<(), Invalid> {
        let values = |inputs: &Inputs, name: &str| {
            inputs.get(name).map(|it| it.values.mapv(|value| (!value.is_nan()).then_some(value)))
        };
        let (ours, theirs) = (&new.covariates, &standing.covariates);
        let input = self.inputs.iter().find(|name| values(new, name) != values(standing, name));
        let column =
            self.columns.iter().find(|it| ours.context.get(*it) != theirs.context.get(*it));
        let field = input
            .map(|name| input_field(name))
            .or_else(|| column.map(|column| context_field(column)))
            .or_else(|| (self.time && ours.time != theirs.time).then(|| "time".to_owned()))
            .or_else(|| (self.groups && ours.groups != theirs.groups).then(|| "groups".to_owned()));
        field.map_or(Ok(()), |field| {
            let problem = format!(
                "expected it in the request, since {} was already observed with other values than its advice has",
                quote(id)
            );
            Err(Invalid::new(field, problem))
        })
    }
}

/// A request has a time or a group for all its samples or for none.
fn of_all_or_none(
    field: &str,
    ids: &[String],
    records: &[Option<Record>],
    cell: fn(&Record) -> Option<Cell>,
) -> Result<Option<PerSample>, Invalid> {
    let cells = Vec::from_iter(records.iter().map(|record| record.as_ref().and_then(cell)));
    match cells.iter().position(Option::is_none) {
        Some(lacking) if cells.iter().any(Option::is_some) => {
            let problem = format!(
                "expected it in the request or in the advice for every sample, got none for {}",
                quote(&ids[lacking])
            );
            Err(Invalid::new(field, problem))
        }
        _ => Ok(cells.into_iter().collect::<Option<_>>().map(PerSample::Each)),
    }
}

/// One input of all the samples, as it was advised. Features go by their names, since a later version
/// may have them in another order.
fn advised_input(
    input: &InputBasis,
    layout: &str,
    ids: &[String],
    records: &mut [Option<Record>],
    budget: &Budget,
) -> Result<Tensor, Invalid> {
    const OUTDATED: &str =
        "was advised by a version with another shape, other units or other sites for it";
    let (field, mut values) = (input_field(&input.name), Vec::new());
    for (id, record) in ids.iter().zip(records) {
        let refuse = |cause: &str| {
            let (shape, id) = (&input.shape, quote(id));
            let problem =
                format!("expected samples of shape {shape:?}, got none, and {id} {cause}");
            Invalid::new(&field, problem)
        };
        let record = record.as_mut().ok_or_else(|| refuse("has no advice on record"))?;
        let advised = record.inputs.as_mut().ok_or_else(|| refuse("had its advice withheld"))?;
        let mut tensor =
            advised.0.remove(&input.name).ok_or_else(|| refuse(OUTDATED))?.check(&field)?;
        if tensor.shape != input.shape
            || record.layouts.get(&input.name).is_none_or(|it| it != layout)
        {
            return Err(refuse(OUTDATED));
        }
        if let Some((names, features)) =
            record.features.remove(&input.name).zip(input.features.as_ref())
        {
            tensor = Tensor { names: Some(names), ..tensor }.arrange(features)?;
        }
        values.extend(tensor.into_array(budget)?);
    }
    Ok(Tensor::dense(field, [&[ids.len()], &input.shape[..]].concat(), values))
}

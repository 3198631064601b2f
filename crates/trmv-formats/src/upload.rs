//! A request to train a model, sent as files.

use std::collections::BTreeMap;

use trmv_core::archive::{Archive, Budget, npy};
use trmv_core::data::{Dataset, TableLayout};
use trmv_core::{Invalid, Options, Process};

use super::description::{Description, training_request};
use super::effects::JsonEffects;
use super::json::{Fields, JsonTensor};
use super::part::{by_name, take, take_files, take_spec};
use super::submission::training_inputs;
use super::table::{Columns, Described, Dialect, TrainingTables};
use super::{EventRequest, GivenCovariates, Part, PerSample, Submission, Tensor};

type Features = BTreeMap<String, Vec<String>>;

training_request! {
    /// A training request without its tensors, which come as files.
    pub struct JobSpec {
        columns: Option<Columns>,
        csv: Option<Dialect>,
        /// For `response` and for inputs by name, how the table is laid out.
        #[schema(value_type = Option<BTreeMap<String, TableLayout>>)]
        layout: Option<Fields<TableLayout>>,
    }
    features_doc = "For some inputs, a name for each feature. For a table, the columns to use."
}

impl Submission {
    pub fn from_parts(mut parts: Vec<Part>, budget: &Budget) -> Result<Self, Invalid> {
        let mut spec: JobSpec = take_spec(&mut parts, budget)?.ok_or_else(|| {
            Invalid::new("spec", "expected this part, with JSON that names the model")
        })?;
        let (columns, dialect) =
            (spec.columns.take().unwrap_or_default(), spec.csv.take().unwrap_or_default());
        columns.check()?;
        let mut tables = TrainingTables::new(
            &columns,
            spec.layout.take().unwrap_or_default().0,
            &dialect,
            budget,
        );
        let mut features = spec.features.take().unwrap_or_default().0;
        let (data, mut covariates) = match (take(&mut parts, "arrays")?, parts.first()) {
            (Some(_), Some(other)) => {
                return Err(Invalid::new(
                    &other.name,
                    "expected no part but `spec` beside `arrays`",
                ));
            }
            (Some(arrays), None) => {
                from_archive(&arrays, budget).map_err(|error| arrays.blame(error))?
            }
            (None, _) => {
                let incoming = spec.process.as_ref().and_then(|it| it.incoming.as_deref());
                let data = from_files(parts, &mut tables, (&mut features, incoming), budget)?;
                (data, GivenCovariates::default())
            }
        };
        let Described { mut data, covariates: from_tables, kept } = tables.describe(data)?;
        let mut description = spec.take_description(features);
        covariates.merge(from_tables)?;
        covariates.merge(description.covariates)?;
        if let Some(kept) = kept {
            covariates.select(&data.inputs, &kept)?;
            data = data.of_samples(&kept)?;
        }
        description.covariates = covariates;
        description.submit(data, budget)
    }
}

fn from_archive(part: &Part, budget: &Budget) -> Result<(Dataset, GivenCovariates), Invalid> {
    let mut archive = Archive::open(&part.name, &part.bytes, budget)?;
    let (response, mask) = archive_response(&mut archive)?;
    let response = response.into_measured(mask)?;
    let mut inputs = Vec::new();
    for member in archive.names() {
        if let Some(name) = member.strip_prefix("x_") {
            inputs.push((name.to_owned(), archive.numbers(&member)?.into()));
        }
    }
    let covariates = GivenCovariates::from_archive(&mut archive)?;
    archive
        .finish("`y`, `x_NAME` for each input, `mask`, `group`, `id`, `time` and `context_NAME`")?;
    let data = Dataset::new(training_inputs(inputs, &mut Features::new(), budget)?, response)?;
    Ok((data, covariates))
}

/// An archive's `y`, and its `mask` if it has one.
pub(super) fn archive_response(archive: &mut Archive) -> Result<(Tensor, Option<Tensor>), Invalid> {
    Ok((
        archive.numbers("y")?.into(),
        archive.has("mask").then(|| archive.numbers("mask")).transpose()?.map(Tensor::from),
    ))
}

/// `incoming` names the input that holds the process's incoming map.
fn from_files(
    mut parts: Vec<Part>,
    tables: &mut TrainingTables,
    (features, incoming): (&mut Features, Option<&str>),
    budget: &Budget,
) -> Result<Dataset, Invalid> {
    let mask = take(&mut parts, "mask")?;
    let mut parts = by_name(parts)?;
    let response = take_files(&mut parts, "response");
    if let Some(unknown) = parts.iter().flatten().find(|part| part.input().is_none()) {
        let problem = "expected the parts `spec` and `arrays`, or `spec`, `response`, `inputs.NAME` and `mask`";
        return Err(Invalid::new(&unknown.name, problem));
    }
    let readings =
        response.ok_or_else(|| Invalid::new("response", "expected this part, or `arrays`"))?;
    let mut response = match (readings[0].is_array(), mask) {
        (true, mask) => {
            let mask = mask.map(|mask| read_array(&mask, budget)).transpose()?;
            read_array(&readings[0], budget)?.into_measured(mask)?
        }
        (false, None) => tables.response(&readings)?,
        (false, Some(_)) => {
            return Err(Invalid::new(
                "mask",
                "expected no mask for a table: leave its cells blank",
            ));
        }
    };
    let mut inputs: Vec<(String, Tensor)> = Vec::new();
    parts.sort_by_key(|files| tables.has_fewer_keys(files[0].input().unwrap_or_default()));
    for files in &parts {
        let name = files[0].input().unwrap_or_default();
        let is_response = files.iter().map(|it| &it.bytes).eq(readings.iter().map(|it| &it.bytes));
        let tensor = if files[0].is_array() {
            read_array(&files[0], budget)?
        } else if incoming == Some(name) && !readings[0].is_array() {
            tables.incoming(files, features.remove(name), is_response, &mut response)?
        } else {
            let tensor =
                tables.input(files, features.get(name).map_or(&[], Vec::as_slice), is_response)?;
            // What was named for a trace were its channels.
            features.retain(|input, _| input != name || tensor.names.is_some());
            tensor
        };
        inputs.push((name.to_owned(), tensor));
    }
    Dataset::new(training_inputs(inputs, features, budget)?, response)
}

pub(super) fn read_array(part: &Part, budget: &Budget) -> Result<Tensor, Invalid> {
    npy::read(&part.name, &part.bytes, budget).map(Tensor::from).map_err(|error| part.blame(error))
}

//! A data set and its options, as they wait in the store for a worker.
//!
//! The response is stored as its readings alone. Files of every format are read, and the newest is written.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use ndarray::{Array1, ArrayD, aview1};
use serde::{Deserialize, Serialize};
use trmv_core::archive::Budget;
use trmv_core::archive::stored::{ANY, Format, Stored};
use trmv_core::data::{Clock, Dataset, Effect, Event, HeldOut, Inputs, KnownEffects, Labels};
use trmv_core::model::line::LearntIds;
use trmv_core::{Invalid, Measured, Options, Process};

use super::names::folded_key;

const FORMAT: Format = Format { name: "trmv-job", version: 3 };

/// All that a job's file holds.
pub struct StoredJob {
    /// The data that are fitted.
    pub data: Dataset,
    pub options: Options,
    /// What the model is to count as learnt, though it is not among the data.
    pub passed_over: LearntIds,
    /// What goes to the model's log.
    pub held_out: Option<HeldOut>,
}

#[derive(Serialize, Deserialize)]
struct Meta<'a> {
    options: Cow<'a, Options>,
    /// The shape of one sample of each input.
    inputs: BTreeMap<String, Vec<usize>>,
    response_shape: Cow<'a, [usize]>,
    labels: Cow<'a, Labels>,
    features: Cow<'a, BTreeMap<String, Vec<String>>>,
    groups: Option<Cow<'a, [String]>>,
    keys: Option<Cow<'a, [Vec<String>]>>,
    warnings: Cow<'a, [String]>,
    /// Files of format 1 have none.
    #[serde(default)]
    line: LineMeta<'a>,
}

/// What a job says of the line that made its samples.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct LineMeta<'a> {
    ids: Option<Cow<'a, [String]>>,
    /// The clock of the array `time`.
    clock: Option<Clock>,
    is_local_time: bool,
    context: Cow<'a, BTreeMap<String, Vec<Option<String>>>>,
    events: Cow<'a, [Event]>,
    process: Option<Process>,
    /// The input and the feature of each array `effect_N`.
    effects: Vec<(String, usize)>,
    /// The same for each array `parent_effect_N`.
    parent_effects: Vec<(String, usize)>,
    free_in_parent: BTreeSet<(String, usize)>,
    /// What the model is to count as learnt, though it is not among the data.
    passed_over: Cow<'a, LearntIds>,
    /// The number of the latest samples that go to the log in place of the fit.
    hold_out: usize,
}

impl<'a> LineMeta<'a> {
    fn of(data: &'a Dataset, passed_over: &'a LearntIds, hold_out: usize) -> Self {
        let covariates = &data.inputs.covariates;
        let features = |effects: &KnownEffects| {
            let each = effects.iter();
            each.flat_map(|(input, maps)| maps.keys().map(|&at| (input.clone(), at))).collect()
        };
        Self {
            ids: data.ids.as_deref().map(Cow::Borrowed),
            clock: covariates.time.as_ref().map(|times| times[0].clock()),
            is_local_time: covariates.is_local_time,
            context: Cow::Borrowed(&covariates.context),
            events: data.events.as_slice().into(),
            process: data.process.clone(),
            effects: features(&data.effects),
            parent_effects: features(&data.parent_effects),
            free_in_parent: data.free_in_parent.clone(),
            passed_over: Cow::Borrowed(passed_over),
            hold_out,
        }
    }

    fn add_to(self, mut data: Dataset, file: &mut Stored) -> Result<Dataset, Invalid> {
        if let Some(clock) = self.clock {
            let times: Array1<f64> = file.shaped("time", &[ANY])?;
            data.inputs = data.inputs.with_time(times.into_iter().map(|time| clock.at(time)))?;
            data.inputs.covariates.is_local_time = self.is_local_time;
        }
        for (column, labels) in self.context.into_owned() {
            data.inputs = data.inputs.with_context(column, labels)?;
        }
        data = self.ids.map(Cow::into_owned).into_iter().try_fold(data, Dataset::with_ids)?;
        for (index, (input, feature)) in self.effects.into_iter().enumerate() {
            let map = file.shaped(&format!("effect_{index}"), &data.layout.shape)?;
            data = data.with_effect(&input, feature, Effect::Map(map))?;
        }
        for (index, (input, feature)) in self.parent_effects.into_iter().enumerate() {
            let map = file.shaped(&format!("parent_effect_{index}"), &[data.layout.size()])?;
            data.parent_effects.entry(input).or_default().insert(feature, map);
        }
        data.free_in_parent = self.free_in_parent;
        data = self.process.into_iter().try_fold(data, Dataset::with_process)?;
        data.with_events(self.events.into_owned())
    }
}

pub fn write(data: &Dataset, options: &Options) -> Vec<u8> {
    write_with(data, options, &LearntIds::default(), 0)
}

/// `passed_over` has the ids that a retraining leaves out, and that must not be learnt later.
/// The `hold_out` latest samples are to go to the log.
pub fn write_with(
    data: &Dataset,
    options: &Options,
    passed_over: &LearntIds,
    hold_out: usize,
) -> Vec<u8> {
    let inputs = || data.inputs.iter();
    let meta = Meta {
        options: Cow::Borrowed(options),
        inputs: inputs().map(|(name, input)| (name.to_owned(), input.shape.clone())).collect(),
        response_shape: data.response.shape().into(),
        labels: Cow::Borrowed(&data.layout.labels),
        features: Cow::Borrowed(&data.features),
        groups: data.groups().map(Cow::Borrowed),
        keys: data.keys.as_deref().map(Cow::Borrowed),
        warnings: data.warnings.as_slice().into(),
        line: LineMeta::of(data, passed_over, hold_out),
    };
    let response = &data.response;
    let input_values: usize = inputs().map(|(_, input)| input.values.len()).sum();
    let capacity = 8 * input_values + 12 * response.count() + 4 * response.samples();
    let mut file = FORMAT.create(&meta, &data.layout, capacity);
    for (index, (_, input)) in inputs().enumerate() {
        file.floats(&format!("input_{index}"), &input.values);
    }
    let counts: Vec<u32> =
        (0..response.samples()).map(|sample| response.range(sample).len() as u32).collect();
    file.counts("readings", &counts);
    file.counts("entries", response.all().entries);
    file.floats("values", &aview1(response.all().values));
    if let Some(times) = &data.inputs.covariates.time {
        file.floats("time", &Array1::from_iter(times.iter().map(|time| time.value())));
    }
    for (index, map) in data.effects.values().flat_map(BTreeMap::values).enumerate() {
        let map = map.to_shape(&data.layout.shape[..]).expect("a map is one response");
        file.floats(&format!("effect_{index}"), &map);
    }
    for (index, map) in data.parent_effects.values().flat_map(BTreeMap::values).enumerate() {
        file.floats(&format!("parent_effect_{index}"), map);
    }
    file.finish()
}

/// The data that are fitted, and the options.
pub fn read(bytes: &[u8]) -> Result<(Dataset, Options), Invalid> {
    read_whole(bytes).map(|job| (job.data, job.options))
}

pub fn read_whole(bytes: &[u8]) -> Result<StoredJob, Invalid> {
    let budget = Budget::unlimited();
    let (mut meta, mut file): (Meta, _) = FORMAT.open(bytes, &budget)?;
    let layout = file.layout(&meta.response_shape, meta.labels.into_owned())?;
    let counts: Array1<f64> = file.within("readings", &[ANY], 0.0..=layout.size() as f64)?;
    let (samples, total) = (counts.len(), counts.iter().map(|&count| count as usize).sum());
    let entries: Array1<f64> =
        file.within("entries", &[total], 0.0..=(layout.size() - 1) as f64)?;
    let values: Array1<f64> = file.shaped("values", &[total])?;
    let starts = counts
        .iter()
        .enumerate()
        .flat_map(|(sample, &count)| std::iter::repeat_n(sample * layout.size(), count as usize));
    let positions = starts.zip(entries).map(|(start, entry)| start + entry as usize);
    let with_samples = |shape: &[usize]| [&[samples], shape].concat();
    let response = Measured::from_sorted(&with_samples(&layout.shape), positions.zip(values))?;

    let mut inputs = Inputs::new();
    for (index, (name, shape)) in meta.inputs.into_iter().enumerate() {
        let rows: ArrayD<f64> = file.shaped(&format!("input_{index}"), &[samples, ANY])?;
        let values = rows.into_shape_with_order(with_samples(&shape));
        inputs =
            inputs.with(name, values.map_err(|error| Invalid::new("file", error.to_string()))?)?;
    }
    let keys = meta.keys.map(Cow::into_owned);
    let mut data = Dataset::new(inputs, response)?.with_labels(Labels::default(), keys)?;
    for (input, names) in meta.features.into_owned() {
        data = data.with_features(&input, names)?;
    }
    if let Some(groups) = meta.groups {
        data = data.with_groups(groups.into_owned())?;
    }
    let mut data = Dataset { layout, warnings: meta.warnings.into_owned(), ..data };
    if data.layout.labels.group_column.is_none() {
        data.layout.labels.group_column = key_column_with_groups(&data);
    }
    let passed_over = std::mem::take(&mut meta.line.passed_over).into_owned();
    let (data, held_out) = match (meta.line.hold_out, meta.line.add_to(data, &mut file)?) {
        (0, data) => (data, None),
        (count, data) => data.hold_out(count).map(|(data, latest)| (data, Some(latest)))?,
    };
    Ok(StoredJob { data, options: meta.options.into_owned(), passed_over, held_out })
}

/// Files of format 1 do not name the group's column. It is nearly always a key, such as the lot.
fn key_column_with_groups(data: &Dataset) -> Option<String> {
    let samples = data.keys.as_ref()?.iter().zip(data.groups()?);
    let holds_groups = |&(index, _): &(usize, &String)| {
        samples.clone().all(|(key, group)| {
            key.get(index).map(|cell| folded_key(cell)) == Some(folded_key(group))
        })
    };
    let columns = &data.layout.labels.sample_columns;
    columns.iter().enumerate().find(holds_groups).map(|(_, name)| name.clone())
}

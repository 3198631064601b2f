//! The training data: each sample's inputs and readings, with optional ids, coordinates, events and
//! known effects. Each part is validated as it is added.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use ndarray::Array2;

use super::{Event, Inputs, KnownEffects, Labels, Layout, Process, check_label, input_field};
use crate::tensor::{Invalid, Measured};

/// Inputs and a response with gaps, checked against each other.
#[derive(Debug, Clone, PartialEq)]
pub struct Dataset {
    #[doc(hidden)]
    pub inputs: Inputs,
    #[doc(hidden)]
    pub response: Measured,
    #[doc(hidden)]
    pub layout: Layout,
    /// For some inputs, a name for each entry of a sample.
    #[doc(hidden)]
    pub features: BTreeMap<String, Vec<String>>,
    #[doc(hidden)]
    pub effects: KnownEffects,
    #[doc(hidden)]
    pub process: Option<Process>,
    /// In a retraining, the effects that the parent version had learnt. The fit takes as known
    /// those that these data do not identify.
    #[doc(hidden)]
    pub parent_effects: KnownEffects,
    /// In a retraining, the input and index of each feature that was in no linear relation of the parent.
    #[doc(hidden)]
    pub free_in_parent: BTreeSet<(String, usize)>,
    /// In order of time.
    #[doc(hidden)]
    pub events: Vec<Event>,
    /// The samples' distinct ids, if they were given. See [`Self::id`].
    #[doc(hidden)]
    pub ids: Option<Vec<String>>,
    /// For data from a table, each sample's cells in `layout.labels.sample_columns`.
    #[doc(hidden)]
    pub keys: Option<Vec<Vec<String>>>,
    /// What was noticed while the data was read. The model's report repeats it.
    #[doc(hidden)]
    pub warnings: Vec<String>,
}

impl Dataset {
    /// Pairs each sample's inputs with its response.
    pub fn new(inputs: Inputs, response: Measured) -> Result<Self, Invalid> {
        let Some(first) = inputs.names().next() else {
            return Err(Invalid::new("inputs", "expected at least one input, got none"));
        };
        if inputs.samples() != response.samples() {
            let (expected, got) = (response.samples(), inputs.samples());
            let problem = format!("expected {expected} samples, as in the response, got {got}");
            return Err(Invalid::new(input_field(first), problem));
        }
        if response.count() == 0 {
            return Err(Invalid::new("response", "expected at least one reading, got only gaps"));
        }
        if let Some((name, _)) =
            inputs.iter().find(|(_, input)| input.values.iter().all(|x| x.is_nan()))
        {
            return Err(Invalid::new(input_field(name), "expected some values, got only gaps"));
        }
        let layout = Layout::new(response.shape());
        Ok(Self {
            inputs,
            response,
            layout,
            features: BTreeMap::new(),
            effects: KnownEffects::new(),
            process: None,
            parent_effects: KnownEffects::new(),
            free_in_parent: BTreeSet::new(),
            events: Vec::new(),
            ids: None,
            keys: None,
            warnings: Vec::new(),
        })
    }

    pub(crate) fn was_free_in_parent(&self, input: &str, feature: usize) -> bool {
        self.free_in_parent.contains(&(input.to_owned(), feature))
    }

    /// Places the indices of a response mode in space or time: a row for each index.
    pub fn with_coordinates(
        mut self,
        mode: usize,
        positions: Array2<f64>,
    ) -> Result<Self, Invalid> {
        self.layout.set_coordinates(mode, positions)?;
        Ok(self)
    }

    /// Says which samples belong together, such as the wafers of a lot: a label for each sample.
    pub fn with_groups(mut self, groups: Vec<String>) -> Result<Self, Invalid> {
        self.inputs = self.inputs.with_groups(groups)?;
        Ok(self)
    }

    /// Gives the centre of each index's exposure field, for a mode that has coordinates.
    pub fn with_fields(mut self, mode: usize, centres: Array2<f64>) -> Result<Self, Invalid> {
        self.layout.set_fields(mode, centres)?;
        Ok(self)
    }

    /// Names the samples: a distinct text for each.
    pub fn with_ids(mut self, ids: Vec<String>) -> Result<Self, Invalid> {
        self.inputs.check_one_for_each_sample("ids", "ids", ids.len())?;
        check_ids(&ids)?;
        self.ids = Some(ids);
        Ok(self)
    }

    /// Names the features of an input: a name for each entry of a sample.
    pub fn with_features(mut self, input: &str, names: Vec<String>) -> Result<Self, Invalid> {
        let invalid = |problem| Err(Invalid::new(format!("features.{input}"), problem));
        let Some(size) = self.inputs.get(input).map(|input| input.values.ncols()) else {
            let known: Vec<&str> = self.inputs.names().collect();
            return invalid(format!("expected one of the inputs {known:?}"));
        };
        if names.len() != size {
            return invalid(format!(
                "expected {size} names, one for each feature, got {}",
                names.len()
            ));
        }
        let mut seen = HashSet::new();
        if let Some(name) = names.iter().find(|name| name.trim().is_empty() || !seen.insert(*name))
        {
            return invalid(format!("expected distinct names that are not blank, got {name:?}"));
        }
        self.features.insert(input.to_owned(), names);
        Ok(self)
    }

    /// Records what a table called the response's entries and each sample.
    #[doc(hidden)]
    pub fn with_labels(
        mut self,
        labels: Labels,
        keys: Option<Vec<Vec<String>>>,
    ) -> Result<Self, Invalid> {
        if let Some(keys) = &keys {
            self.inputs.check_one_for_each_sample("keys", "labels", keys.len())?;
        }
        self.layout.set_labels(labels)?;
        self.keys = keys;
        Ok(self)
    }

    /// The data set restricted to these samples. Call it before adding ids: they are not cut.
    #[doc(hidden)]
    pub fn of_samples(self, samples: &[usize]) -> Result<Self, Invalid> {
        let keys =
            self.keys.map(|keys| samples.iter().map(|&sample| keys[sample].clone()).collect());
        let Self { inputs, response, .. } =
            Self::new(self.inputs.select(samples), self.response.select(samples))?;
        Ok(Self { inputs, response, keys, ..self })
    }

    /// The inputs.
    pub fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    /// The response.
    pub fn response(&self) -> &Measured {
        &self.response
    }

    /// The samples in order of time, or without a time in the order given.
    pub(crate) fn in_time_order(&self) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.inputs.samples());
        if let Some(times) = &self.inputs.covariates.time {
            order.sort_by(|&a, &b| times[a].value().total_cmp(&times[b].value()));
        }
        order
    }

    /// The same for the samples that have readings.
    pub(crate) fn measured_in_time_order(&self) -> Vec<usize> {
        let mut order = self.in_time_order();
        order.retain(|&sample| !self.response.range(sample).is_empty());
        order
    }

    /// Each sample's group, if groups were given.
    #[doc(hidden)]
    pub fn groups(&self) -> Option<&[String]> {
        self.inputs.covariates.groups.as_deref()
    }

    /// A sample's id: the one that it was given, or else one made from its key cells in a table.
    #[doc(hidden)]
    pub fn id(&self, sample: usize) -> Option<String> {
        let from_keys = || self.keys.as_ref().map(|keys| id_of(&keys[sample]));
        self.ids.as_ref().map(|ids| ids[sample].clone()).or_else(from_keys)
    }

    /// How messages refer to a sample: by its id, or by its keys where it came from a table.
    pub(crate) fn sample_label(&self, sample: usize) -> String {
        if let Some(ids) = &self.ids {
            return format!("sample {:?}", ids[sample]);
        }
        let Some(keys) = &self.keys else { return format!("sample {sample}") };
        let cells = self.layout.labels.sample_columns.iter().zip(&keys[sample]);
        cells.map(|(column, cell)| format!("{column} {cell:?}")).collect::<Vec<_>>().join(", ")
    }
}

/// Refuses ids that are empty, too long or repeated.
pub fn check_ids(ids: &[String]) -> Result<(), Invalid> {
    let mut seen = HashMap::new();
    for (sample, id) in ids.iter().enumerate() {
        check_label("ids", id, || format!("sample {sample}"))?;
        if let Some(first) = seen.insert(id, sample) {
            let problem =
                format!("expected distinct ids, got {id:?} for samples {first} and {sample}");
            return Err(Invalid::new("ids", problem));
        }
    }
    Ok(())
}

/// Joins a table's key cells into one id, such as `A17/3`. Keys give the same id only if they are
/// equal after [`strip_point_zero`].
pub fn id_of(cells: &[String]) -> String {
    match cells {
        [only] => strip_point_zero(only).to_owned(),
        _ => {
            let cells = cells.iter().map(|cell| strip_point_zero(cell));
            let escaped = cells.map(|cell| cell.replace('\\', "\\\\").replace('/', "\\/"));
            escaped.collect::<Vec<_>>().join("/")
        }
    }
}

/// Strips the `.0` that pandas adds to a column of whole numbers once it has a missing value. A
/// later export must not rename the same samples, or they would be learnt twice.
pub fn strip_point_zero(key: &str) -> &str {
    let is_whole =
        |digits: &&str| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    key.strip_suffix(".0").filter(is_whole).unwrap_or(key)
}

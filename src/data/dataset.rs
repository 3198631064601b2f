//! The data that a model is trained on.

use std::collections::{BTreeMap, HashSet};

use ndarray::Array2;

use super::{Inputs, Labels, Layout, input_field};
use crate::tensor::{Invalid, Measured};

/// Inputs and a response with gaps, checked against each other.
#[derive(Debug, Clone, PartialEq)]
pub struct Dataset {
    pub(crate) inputs: Inputs,
    pub(crate) response: Measured,
    pub(crate) layout: Layout,
    /// For some inputs, a name for each entry of a sample.
    pub(crate) features: BTreeMap<String, Vec<String>>,
    pub(crate) groups: Option<Vec<String>>,
    /// For data from a table, each sample's cells in `layout.labels.sample_columns`.
    pub(crate) keys: Option<Vec<Vec<String>>>,
    /// What was noticed while the data was read. The model's report repeats it.
    pub(crate) warnings: Vec<String>,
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
            groups: None,
            keys: None,
            warnings: Vec::new(),
        })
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
        self.check_one_for_each_sample("groups", groups.len())?;
        self.groups = Some(groups);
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
    pub(crate) fn with_labels(
        mut self,
        labels: Labels,
        keys: Option<Vec<Vec<String>>>,
    ) -> Result<Self, Invalid> {
        if let Some(keys) = &keys {
            self.check_one_for_each_sample("keys", keys.len())?;
        }
        self.layout.set_labels(labels)?;
        self.keys = keys;
        Ok(self)
    }

    /// The inputs.
    pub fn inputs(&self) -> &Inputs {
        &self.inputs
    }

    /// The response.
    pub fn response(&self) -> &Measured {
        &self.response
    }

    /// How messages refer to a sample: by its keys, where it came from a table.
    pub(crate) fn sample_label(&self, sample: usize) -> String {
        let Some(keys) = &self.keys else { return format!("sample {sample}") };
        let cells = self.layout.labels.sample_columns.iter().zip(&keys[sample]);
        cells.map(|(column, cell)| format!("{column} {cell:?}")).collect::<Vec<_>>().join(", ")
    }

    fn check_one_for_each_sample(&self, field: &str, got: usize) -> Result<(), Invalid> {
        let samples = self.response.samples();
        if got != samples {
            return Err(Invalid::new(
                field,
                format!("expected {samples} labels, one for each sample, got {got}"),
            ));
        }
        Ok(())
    }
}

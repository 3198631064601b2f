//! The covariates of each sample besides its inputs: its time, its context (categorical labels such
//! as the tool or the product), and its group (such as its lot).

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};

use super::{Inputs, Time};
use crate::tensor::{Invalid, limits};

/// The time, context and group of some samples. Each list has an element for each sample.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Covariates {
    /// When each sample was made. All times are on the same [`Clock`](super::Clock).
    pub time: Option<Vec<Time>>,
    /// Whether the times are dates that came with no offset from UTC. Such a clock may be hours
    /// ahead of this machine's or behind it, so the two cannot be compared.
    #[serde(default)]
    pub is_local_time: bool,
    /// For each context column, such as the tool, each sample's label. `None` is a missing label.
    pub context: BTreeMap<String, Vec<Option<String>>>,
    /// Each sample's group, such as its lot.
    pub groups: Option<Vec<String>>,
}

/// How messages refer to a context column.
pub fn context_field(column: &str) -> String {
    format!("context.{column}")
}

impl Covariates {
    /// Each column in which a sample has a label, with that label.
    pub fn labels(&self, sample: usize) -> impl Iterator<Item = (&str, &str)> {
        let columns = self.context.iter();
        columns
            .filter_map(move |(column, labels)| Some((column.as_str(), labels[sample].as_deref()?)))
    }

    /// [`Self::labels`] as a map of its own.
    pub fn owned_labels(&self, sample: usize) -> BTreeMap<String, String> {
        self.labels(sample).map(|(column, label)| (column.to_owned(), label.to_owned())).collect()
    }

    /// The given samples, in the given order.
    pub fn select(&self, samples: &[usize]) -> Self {
        fn pick<T: Clone>(all: &[T], samples: &[usize]) -> Vec<T> {
            samples.iter().map(|&sample| all[sample].clone()).collect()
        }
        let context = self.context.iter().map(|(name, all)| (name.clone(), pick(all, samples)));
        Self {
            time: self.time.as_deref().map(|all| pick(all, samples)),
            is_local_time: self.is_local_time,
            context: context.collect(),
            groups: self.groups.as_deref().map(|all| pick(all, samples)),
        }
    }
}

impl Inputs {
    /// Says when each sample was made. Any order, uneven steps and ties are allowed.
    pub fn with_time<T: Into<Time>>(
        mut self,
        times: impl IntoIterator<Item = T>,
    ) -> Result<Self, Invalid> {
        let times: Vec<Time> = times.into_iter().map(Into::into).collect();
        self.check_one_for_each_sample("time", "times", times.len())?;
        for (sample, time) in times.iter().enumerate() {
            time.check("time", times[0].clock(), || format!("sample {sample}"))?;
        }
        self.covariates.time = Some(times);
        Ok(self)
    }

    /// Adds a context column, such as the tool: a label for each sample, or `None` if it is unknown.
    pub fn with_context<L: Into<String>>(
        mut self,
        column: impl Into<String>,
        labels: impl IntoIterator<Item = Option<L>>,
    ) -> Result<Self, Invalid> {
        let column = column.into();
        super::inputs::check_name("context", &column)?;
        self.covariates.context.remove(&column);
        if self.covariates.context.len() == limits::CONTEXT_COLUMNS {
            return Err(Invalid::too_large("context", "columns", limits::CONTEXT_COLUMNS, "more"));
        }
        let field = context_field(&column);
        let labels = Vec::from_iter(labels.into_iter().map(|label| label.map(Into::into)));
        self.check_one_for_each_sample(&field, "labels", labels.len())?;
        let mut distinct = HashSet::new();
        for (sample, label) in labels.iter().enumerate() {
            let Some(label) = label else { continue };
            check_label(&field, label, || format!("sample {sample}"))?;
            if distinct.insert(label) && distinct.len() > limits::LABELS {
                return Err(Invalid::too_large(field, "distinct labels", limits::LABELS, "more"));
            }
        }
        self.covariates.context.insert(column, labels);
        Ok(self)
    }

    /// Says which samples belong together, such as the wafers of a lot: a label for each sample.
    pub fn with_groups(mut self, groups: Vec<String>) -> Result<Self, Invalid> {
        self.check_one_for_each_sample("groups", "labels", groups.len())?;
        self.covariates.groups = Some(groups);
        Ok(self)
    }

    /// Refuses a list whose length, `got`, is not the number of samples. `what` names its items.
    #[doc(hidden)]
    pub fn check_one_for_each_sample(
        &self,
        field: &str,
        what: &str,
        got: usize,
    ) -> Result<(), Invalid> {
        let samples = self.samples();
        if got != samples {
            let problem = format!("expected {samples} {what}, one for each sample, got {got}");
            return Err(Invalid::new(field, problem));
        }
        Ok(())
    }
}

/// Refuses a label or an id that is empty or too long. `owner` says in the message whose it is.
pub fn check_label(field: &str, label: &str, owner: impl Fn() -> String) -> Result<(), Invalid> {
    if !(1..=limits::LABEL_BYTES).contains(&label.len()) {
        let (most, got) = (limits::LABEL_BYTES, label.len());
        let problem = format!("expected a text of 1 to {most} bytes, got {got} for {}", owner());
        return Err(Invalid::new(field, problem));
    }
    Ok(())
}

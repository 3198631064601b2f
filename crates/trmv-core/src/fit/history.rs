//! What a fit knows of the production line besides the inputs and readings: each sample's time and
//! context labels, the maintenance events, and the known effects of settings.

use std::sync::Arc;

use ndarray::Array2;

use crate::data::{Covariates, Event};
use crate::tensor::min_and_max;

#[derive(Clone, Default)]
pub(super) struct History {
    pub covariates: Covariates,
    /// In order of time.
    pub events: Arc<Vec<Event>>,
    /// A row for each known effect: the change of the flattened response per unit of its feature.
    pub effects: Arc<Array2<f64>>,
}

impl History {
    /// Whether the samples have a time or a context, so that the model gets a state-space part.
    pub fn has_time_or_context(&self) -> bool {
        self.covariates.time.is_some() || !self.covariates.context.is_empty()
    }

    pub fn select(&self, samples: &[usize]) -> Self {
        let (events, effects) = (self.events.clone(), self.effects.clone());
        Self { covariates: self.covariates.select(samples), events, effects }
    }

    /// The times of the first `samples` samples, or zeros if the data have no time.
    pub fn times(&self, samples: usize) -> Vec<f64> {
        match &self.covariates.time {
            Some(times) => times[..samples].iter().map(|time| time.value()).collect(),
            None => vec![0.0; samples],
        }
    }

    /// The earliest time and the duration of the history. `None` unless the samples' times differ.
    pub fn start_and_duration(&self) -> Option<(f64, f64)> {
        /// A variance per unit of time could overflow over a shorter duration.
        const MIN_DURATION: f64 = 1e-100;
        let times = self.covariates.time.as_ref()?.iter().map(|time| time.value());
        let (first, last) = min_and_max(times);
        (last - first > MIN_DURATION).then_some((first, last - first))
    }

    /// The time from which the effects evolve, and the length by which drift is measured.
    pub fn origin_and_span(&self) -> (f64, f64) {
        self.start_and_duration().unwrap_or_else(|| (self.times(1)[0], 1.0))
    }

    /// A sample's labels in the context columns with these indices, in the columns' order. `None`
    /// if one of the labels is missing.
    pub fn labels(&self, columns: &[usize], sample: usize) -> Option<Vec<&str>> {
        let all = self.covariates.context.values().enumerate();
        all.filter(|(at, _)| columns.contains(at))
            .map(|(_, labels)| labels[sample].as_deref())
            .collect()
    }
}

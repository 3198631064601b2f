//! What a fit knows of the line that made its samples.

use std::sync::Arc;

use ndarray::Array2;

use crate::data::{Covariates, Event};

#[derive(Clone, Default)]
pub(super) struct History {
    pub covariates: Covariates,
    /// In order of time.
    pub events: Arc<Vec<Event>>,
    /// A row for each known effect: a flattened map.
    pub effects: Arc<Array2<f64>>,
}

impl History {
    /// Whether there is a time or a context, so that the model has a line to track.
    pub fn is_of_a_line(&self) -> bool {
        self.covariates.time.is_some() || !self.covariates.context.is_empty()
    }

    pub fn select(&self, samples: &[usize]) -> Self {
        let (events, effects) = (self.events.clone(), self.effects.clone());
        Self { covariates: self.covariates.select(samples), events, effects }
    }

    /// The times of so many samples. Where there are none, all are 0.
    pub fn times(&self, samples: usize) -> Vec<f64> {
        match &self.covariates.time {
            Some(times) => times[..samples].iter().map(|time| time.value()).collect(),
            None => vec![0.0; samples],
        }
    }

    /// The first time and the length of the history, if it has any length.
    pub fn extent(&self) -> Option<(f64, f64)> {
        /// Rates over a shorter one could overflow.
        const SHORTEST: f64 = 1e-100;
        let times = self.covariates.time.as_ref()?.iter().map(|time| time.value());
        let (first, last) = times.fold((f64::MAX, f64::MIN), |(a, b), t| (a.min(t), b.max(t)));
        (last - first > SHORTEST).then_some((first, last - first))
    }

    /// A sample's labels in some columns, which are in order. `None` if one is unknown.
    pub fn labels(&self, columns: &[usize], sample: usize) -> Option<Vec<&str>> {
        let all = self.covariates.context.values().enumerate();
        all.filter(|(at, _)| columns.contains(at)).map(|(_, own)| own[sample].as_deref()).collect()
    }
}

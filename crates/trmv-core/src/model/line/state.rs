//! Queries of a model's Kalman filter: the present estimate of each context label's effect with its
//! standard deviation, the filter's clock, and which samples and events the model has learnt.

use std::collections::BTreeSet;

use ndarray::{Array1, Array2, ArrayD, Axis};
use serde::{Deserialize, Serialize};

use crate::data::{Clock, Time};
use crate::model::{Model, entry_variances};
use crate::state_space::{SampleCovariates, Scope};
use crate::tensor::Invalid;
use crate::tensor::algebra::expand;
use crate::tensor::linalg::sum_of_squares;

/// The present effect of one context label, or of the whole line.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LabelState {
    /// What the label adds to the response, drift included. It has the response's shape. For a process
    /// with a rate, it is that of a wafer with the usual amount.
    pub effect: ArrayD<f64>,
    /// The root mean square of `effect`.
    pub rms: f64,
    /// The standard deviation of a typical entry of `effect`.
    pub deviation: f64,
    /// The time of the label's last sample with readings, for a model with a time.
    pub last_reading: Option<Time>,
    /// The number of the label's samples that had readings.
    pub samples: usize,
}

/// The ids of what a model has been trained on, or had learnt when it was exported.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct LearntIds {
    /// The samples' ids.
    pub samples: BTreeSet<String>,
    /// The events' ids.
    pub events: BTreeSet<String>,
}

impl Model {
    /// The context columns that the model was trained with, in order of name.
    pub fn context_columns(&self) -> &[String] {
        self.filter.as_ref().map_or(&[], |filter| &filter.dynamics.columns)
    }

    /// The labels of a column that readings have come from, in order.
    pub fn context_labels(&self, column: &str) -> impl Iterator<Item = &str> {
        let at = self.context_columns().iter().position(|name| name == column);
        let labels =
            self.filter.as_ref().zip(at).map(|(filter, at)| filter.label_histories[at].keys());
        labels.into_iter().flatten().map(String::as_str)
    }

    /// The state of a column's label, or with `None` that of the whole line, at a time that
    /// defaults as a prediction's does. The result is `None` for a label that was never measured,
    /// and for a model that does not yet track a line.
    pub fn label_state(
        &self,
        column_and_label: Option<(&str, &str)>,
        time: Option<Time>,
    ) -> Result<Option<LabelState>, Invalid> {
        let Some(filter) = &self.filter else { return Ok(None) };
        let dynamics = &*filter.dynamics;
        let mut covariates =
            SampleCovariates::new(filter.default_time(), vec![None; dynamics.columns.len()], None);
        if let Some((time, clock)) = time.zip(dynamics.clock) {
            time.check("time", clock, || "the state".to_owned())?;
            covariates.time = time.value();
        }
        let (mut columns, mut history) = (Vec::new(), filter.history);
        if let Some((column, label)) = column_and_label {
            let Some(at) = dynamics.columns.iter().position(|name| name == column) else {
                return Ok(None);
            };
            let Some(label_history) = filter.label_histories[at].get(label) else {
                return Ok(None);
            };
            (columns, history, covariates.labels[at]) = (vec![at], *label_history, Some(label));
        }
        let (scope, mut located) = (Scope::Context(columns), filter.locate(&covariates));
        located.retain(|located| dynamics.components[located.component].scope == scope);
        let mut core = Array2::zeros((1, dynamics.patterns.ncols()));
        filter.state.add_means(&located, &mut core.row_mut(0));
        let variances = filter.variances(&covariates, &located, &Array1::zeros(0));
        let (bases, slopes) = (&self.factors.bases, self.usual_slopes());
        let variance = match self.process {
            None => dynamics.total_variance(&variances),
            Some(_) => {
                entry_variances(&dynamics.core_covariance(&variances), bases).dot(&slopes.pow2())
            }
        } * filter.monitor.calibration;
        let (effect, entries) = (expand(&core, bases) * slopes, self.layout.size() as f64);
        Ok(Some(LabelState {
            rms: (sum_of_squares(&effect) / entries).sqrt(),
            effect: self.unflatten(effect).remove_axis(Axis(0)),
            deviation: (variance / entries).sqrt(),
            last_reading: dynamics.clock.map(|clock| clock.at(history.time)),
            samples: history.samples,
        }))
    }

    /// Whether the model's times are dates or numbers. `None` if it was trained with no time.
    #[doc(hidden)]
    pub fn clock(&self) -> Option<Clock> {
        self.filter.as_ref()?.dynamics.clock
    }

    /// The time of the latest sample, for a model with a time.
    #[doc(hidden)]
    pub fn latest_time(&self) -> Option<Time> {
        Some(self.clock()?.at(self.filter.as_ref()?.history.time))
    }

    /// The times of the first sample and of the latest, for a model with a time.
    pub(super) fn time_range(&self) -> Option<[f64; 2]> {
        let filter = self.filter.as_ref().filter(|filter| filter.dynamics.clock.is_some())?;
        Some([filter.dynamics.origin, filter.history.time])
    }

    /// The factor that the recent one-step errors have put on the width of the intervals.
    #[doc(hidden)]
    pub fn interval_scale(&self) -> f64 {
        self.filter.as_ref().map_or(1.0, |filter| filter.monitor.calibration.sqrt())
    }

    /// The factor on all variances when readings are tested: the intervals' calibration, but at
    /// least 1, since smaller variances would make sound readings look like flyers.
    pub(crate) fn variance_scale(&self) -> f64 {
        self.interval_scale().powi(2).max(1.0)
    }

    /// The approximate number of bytes that a clone stops sharing once it learns from a sample.
    #[doc(hidden)]
    pub fn state_bytes(&self) -> usize {
        let factors = &self.factors;
        let kernels =
            factors.kernels.iter().map(|kernel| kernel.landmarks.len() + kernel.weights.len());
        let values = kernels.chain(factors.bases.iter().map(|basis| basis.len())).sum::<usize>();
        size_of::<f64>() * (values + factors.mean.len() + factors.core.len())
            + self.filter.as_ref().map_or(0, super::KalmanFilter::bytes)
    }

    /// Whether the sample with this id is already part of the model.
    #[doc(hidden)]
    pub fn has_learnt(&self, id: &str) -> bool {
        self.learnt.samples.contains(id)
    }

    /// Whether the event with this id is already part of the model.
    #[doc(hidden)]
    pub fn has_learnt_event(&self, id: &str) -> bool {
        self.learnt.events.contains(id)
    }

    /// A clone that also lists these ids as learnt. Its estimates are unchanged.
    #[doc(hidden)]
    pub fn with_learnt_ids(
        &self,
        samples: impl IntoIterator<Item = String>,
        events: impl IntoIterator<Item = String>,
    ) -> Self {
        let mut model = self.clone();
        model.learnt.samples.extend(samples);
        model.learnt.events.extend(events);
        model
    }
}

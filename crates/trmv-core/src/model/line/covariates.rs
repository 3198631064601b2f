//! A sample's time, context labels and group, which select the effects in the filter's state that
//! apply to the sample.

use std::collections::BTreeSet;

use super::KalmanFilter;
use crate::data::{Clock, Covariates, Time, context_field};
use crate::state_space::SampleCovariates;
use crate::tensor::Invalid;

impl KalmanFilter {
    /// The time of a request that names none: now, if the line's clock can be compared with this
    /// machine's, and otherwise that of the latest sample.
    pub fn default_time(&self) -> f64 {
        match self.dynamics.clock {
            Some(Clock::Calendar) if !self.dynamics.is_local_time => Time::now().value(),
            _ => self.history.time,
        }
    }

    /// Each sample's covariates. It is an error if the times are dates and the model's are numbers,
    /// or the reverse.
    pub fn sample_covariates<'a>(
        &self,
        covariates: &'a Covariates,
        samples: usize,
    ) -> Result<Vec<SampleCovariates<'a>>, Invalid> {
        let times = covariates.time.as_ref().zip(self.dynamics.clock);
        if let Some((times, clock)) = times {
            times[0].check("time", clock, || "sample 0, unlike the training data".to_owned())?;
        }
        let present = self.default_time();
        let columns = self.dynamics.columns.iter().map(|column| covariates.context.get(column));
        let columns: Vec<_> = columns.collect();
        let of_sample = |sample: usize| {
            SampleCovariates::new(
                times.map_or(present, |(times, _)| times[sample].value()),
                columns.iter().map(|&labels| labels?[sample].as_deref()).collect(),
                covariates.groups.as_ref().map(|groups| groups[sample].as_str()),
            )
        };
        Ok((0..samples).map(of_sample).collect())
    }

    /// Warnings that name the labels which were left out, and those that no reading has come from.
    pub fn label_warnings(&self, by_sample: &[SampleCovariates]) -> Vec<String> {
        const NAMED: usize = 8;
        const OUTCOME: &str = "so it adds nothing to the prediction, and widens the interval";
        let mut warnings = Vec::new();
        for (column, (name, histories)) in
            self.dynamics.columns.iter().zip(&self.label_histories).enumerate()
        {
            let labels = || by_sample.iter().map(|covariates| covariates.labels[column]);
            if let Some(sample) = labels().position(|label| label.is_none()) {
                let field = context_field(name);
                warnings.push(format!("{field}: sample {sample} has no label, {OUTCOME}"));
            }
            let new: BTreeSet<&str> =
                labels().flatten().filter(|&label| !histories.contains_key(label)).collect();
            if !new.is_empty() {
                let mut named =
                    Vec::from_iter(new.iter().take(NAMED).map(|new| format!("{new:?}")));
                named.extend((new.len() > NAMED).then(|| format!("{} more", new.len() - NAMED)));
                let (field, named) = (context_field(name), named.join(", "));
                warnings.push(format!("{field}: nothing has been measured of {named}, {OUTCOME}"));
            }
        }
        warnings
    }
}

//! Takes in measured samples: checks them, screens their inputs, and has the filter learn each in turn.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::learn::Measurement;
use super::{Alarm, Observation, Observations, PValues};
use crate::data::{Covariates, Inputs, Time, context_field};
use crate::model::{Model, Regressors};
use crate::tensor::{Invalid, Measured, Readings, limits};

impl Model {
    /// Learns from measured samples, one after another in the order given, which should be that of
    /// time. The inputs are those that were really applied. After an error, nothing has changed.
    pub fn observe(
        &mut self,
        inputs: &Inputs,
        response: &Measured,
    ) -> Result<Observations, Invalid> {
        self.check_arrivals(&inputs.covariates)?;
        self.observe_with(inputs, response, PValues::Compute)
    }

    /// [`Self::observe`] for samples from a log, which passed [`Self::check_arrivals`] when they came.
    #[doc(hidden)]
    pub fn observe_with(
        &mut self,
        inputs: &Inputs,
        response: &Measured,
        p_values: PValues,
    ) -> Result<Observations, Invalid> {
        // Default to the latest sample's time: the state must not depend on the wall clock.
        let mut inputs = Cow::Borrowed(inputs);
        if let Some(latest) = self.latest_time().filter(|_| inputs.covariates.time.is_none()) {
            inputs.to_mut().covariates.time = Some(vec![latest; inputs.samples()]);
        }
        let (regressors, warnings) = self.score_observations(&inputs, response)?;
        let (mut model, response) = (self.clone(), self.informative(&inputs, response).0);
        let observe = |sample: usize| {
            let inputs = inputs.select(&[sample]);
            // A score that was added for an earlier sample makes the batch's regressors too short.
            let is_current = model.score_count() == self.score_count();
            let regressors = is_current.then(|| regressors.select(sample));
            model.observe_one(&inputs, regressors, response.sample(sample), p_values)
        };
        let samples = (0..response.samples()).map(observe).collect::<Result<_, Invalid>>()?;
        *self = model;
        Ok(Observations { samples, warnings })
    }

    /// Whether [`Self::observe_with`] would take these samples, and its warnings.
    #[doc(hidden)]
    pub fn check_observations(
        &self,
        inputs: &Inputs,
        response: &Measured,
    ) -> Result<Vec<String>, Invalid> {
        Ok(self.score_observations(inputs, response)?.1)
    }

    /// Refuses samples that lack one of the model's inputs or its time, or whose shapes differ from the model's.
    #[doc(hidden)]
    pub fn check_layout(&self, inputs: &Inputs, response: &Measured) -> Result<(), Invalid> {
        self.check_inputs(inputs)?;
        self.check_readings(inputs, response)?;
        match (self.clock(), &inputs.covariates.time) {
            (None, _) => Ok(()),
            (Some(clock), Some(times)) => {
                times[0].check("time", clock, || "sample 0, unlike the training data".to_owned())
            }
            (Some(clock), None) => Err(Invalid::new(
                "time",
                format!("expected {clock} for each sample, as in training, got none"),
            )),
        }
    }

    /// Refuses what must not enter a log: a date that lies ahead, and more labels than a fit takes.
    #[doc(hidden)]
    pub fn check_arrivals(&self, covariates: &Covariates) -> Result<(), Invalid> {
        let now = Time::now();
        for (sample, time) in covariates.time.iter().flatten().enumerate() {
            time.check_not_ahead(now, || format!("sample {sample}"))?;
        }
        let Some(filter) = &self.filter else { return Ok(()) };
        for (column, known) in filter.dynamics.columns.iter().zip(&filter.label_histories) {
            let labels = covariates.context.get(column).into_iter().flatten().flatten();
            let new = BTreeSet::from_iter(labels.filter(|&label| !known.contains_key(label)));
            if let Some(label) = new.first().filter(|_| known.len() + new.len() > limits::LABELS) {
                let problem = format!(
                    "expected at most {} distinct labels, got more with {label:?}. Send the ids of lots as \
                     `groups`, or retrain with a `window` to forget old labels",
                    limits::LABELS
                );
                return Err(Invalid::new(context_field(column), problem));
            }
        }
        Ok(())
    }

    /// Refuses a time that lies absurdly far from those that the model has learnt, and from those of
    /// the samples before it.
    pub(crate) fn check_times(&self, covariates: &Covariates) -> Result<(), Invalid> {
        let Some([first, mut last]) = self.time_range() else { return Ok(()) };
        let mut times = Vec::from_iter(covariates.time.iter().flatten().enumerate());
        times.sort_by(|a, b| a.1.value().total_cmp(&b.1.value()));
        for (sample, time) in times {
            time.check_near([first, last], || format!("sample {sample}"))?;
            last = last.max(time.value());
        }
        Ok(())
    }

    /// Checks the samples, and gives their regressors and the warnings.
    fn score_observations(
        &self,
        inputs: &Inputs,
        response: &Measured,
    ) -> Result<(Regressors, Vec<String>), Invalid> {
        // An overflow code, such as 9.91e37, has no score. It is wild, and no reason to refuse its sample.
        let regressors =
            self.score_screened(inputs).or_else(|_| self.score_without_far_values(inputs))?;
        self.check_readings(inputs, response)?;
        let mut warnings = self.forecast(&regressors, &inputs.covariates, false)?.warnings;
        warnings.extend(self.informative(inputs, response).1);
        self.check_times(&inputs.covariates)?;
        Ok((regressors, warnings))
    }

    /// Learns from one sample. Its `regressors` are given if they are at hand.
    fn observe_one(
        &mut self,
        inputs: &Inputs,
        regressors: Option<Regressors>,
        readings: Readings,
        p_values: PValues,
    ) -> Result<Observation, Invalid> {
        if readings.values.is_empty() {
            return Ok(Observation::default());
        }
        self.ensure_filter()?;
        let (covariates, far) = (&inputs.covariates, self.far_features(inputs, 0));
        if let Some(gaps) = self.wild_input(inputs, &far, readings)? {
            let measurement = gaps.measurement(covariates, readings);
            let observation = match far.iter().any(|&feature| self.effects.is_stated(feature)) {
                // A stated effect may lie outside the patterns, where no variance could stand in for
                // it. So the sample may open an alarm, and teaches nothing else. It closes none, since the far value
                // may be what cancels the step.
                true => {
                    let mut copy = self.clone();
                    let observation = copy.learn(&measurement, p_values)?;
                    if observation.is_set_aside {
                        self.running_filter_mut()
                            .excursions
                            .clone_from(&copy.running_filter().excursions);
                    }
                    observation
                }
                false => self.learn(&measurement, p_values)?,
            };
            return Ok(Observation {
                alarm: Some(Alarm::WildInput),
                is_set_aside: true,
                ..observation
            });
        }
        let scores = self.score_count();
        let is_unprecedented = self.allow_for_new_variation(inputs)?;
        let regressors = match regressors.filter(|_| far.is_empty() && self.score_count() == scores)
        {
            Some(regressors) => regressors,
            None => self.score(inputs)?,
        };
        let measurement = Measurement {
            is_unprecedented,
            is_charted: true,
            ..Measurement::new(&regressors, covariates, readings)
        };
        let observation = self.learn(&measurement, p_values)?;
        if observation.is_sound() {
            self.widen_domain(inputs);
        }
        Ok(observation)
    }
}

//! The Kalman filter's step for each measured sample: forecast it, test it, and update the state.
//!
//! A sample's readings are conditioned on in all patterns (directions of the response's core)
//! together. Each pattern's state then takes the mean and the variance that result for it, and
//! covariances between patterns are dropped. This is assumed-density filtering (Maybeck,
//! *Stochastic Models, Estimation and Control*, volume 2, 12.7).
//!
//! Flyers (single outlying readings) and stuck readings are left out, and an outlying sample is
//! downweighted. If a later sample shows the same shift, the two are taken for a step, and the
//! levels' variances are raised to follow it.

use ndarray::{Array1, Array2, ArrayRef1, Axis, s};
use serde::Serialize;

use super::KalmanFilter;
use super::monitor::{COVERAGE, StepCandidate};
use crate::data::{Covariates, Inputs};
use crate::model::noise::KNEE;
use crate::model::readings::{SamplePosterior, SampleResiduals, overflow_error};
use crate::model::{Model, Regressors, Suspect, half_width};
use crate::state_space::{EffectKey, SampleCovariates, Scope};
use crate::tensor::algebra::{design, expand};
use crate::tensor::linalg::{self, Breakdown, multiply};
use crate::tensor::{Invalid, Measured, Readings, quantile, root_mean_square};

/// `2 ln` of the likelihood ratio at which a sample confirms a suspected step: a thousand to one.
const STEP_THRESHOLD: f64 = 13.8;

/// The results of [`Model::observe`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Observations {
    /// In the order in which they were given.
    pub samples: Vec<Observation>,
    /// Labels never seen, inputs unlike the training data, and what the model could not use.
    pub warnings: Vec<String>,
}

/// One sample, judged before it was learnt.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// The number of its readings. With none, it teaches nothing and has no figures.
    pub readings: usize,
    /// The probability that the modelled process gives readings as unusual as these.
    pub p_value: Option<f64>,
    /// Its flyers, wildest first. They were not learnt from.
    pub suspects: Vec<Suspect>,
    /// The root mean square of its residuals, without those of flyers: the one-step error.
    pub rmse: Option<f64>,
    /// The value of `rmse` that the model expected.
    pub expected_rmse: Option<f64>,
    /// The mean of the same residuals.
    pub mean_residual: Option<f64>,
    /// The root mean square of the same readings: for an overlay, the error that was measured.
    pub measured_rms: Option<f64>,
    /// The root mean square of the predictions of those readings.
    pub predicted_rms: Option<f64>,
    /// Each reading less its prediction, in row-major order.
    pub residuals: Vec<f64>,
    /// What was out of the ordinary.
    pub alarm: Option<Alarm>,
}

impl Observation {
    /// Whether the sample raised no alarm, and fewer than half of its readings were flyers.
    pub(crate) fn is_sound(&self) -> bool {
        self.alarm.is_none() && 2 * self.suspects.len() < self.readings
    }
}

/// Why a sample deserves a look. Later releases may add other reasons.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Alarm {
    /// It lies far from its prediction, and was given little weight.
    WildSample,
    /// It agrees with an earlier wild sample, so the state has followed them.
    Step,
    /// Some readings only repeat one value, and were not learnt from.
    StuckGauge,
}

/// Whether learning a sample also gives its p-value. What is learnt is the same either way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PValues {
    /// For a sample whose diagnostics are reported.
    Compute,
    /// For a replay, which is a fifth quicker without them.
    Skip,
}

impl Model {
    /// Learns from measured samples, one after another in the order given, which should be that of
    /// time. The inputs are those that were really applied. After an error, nothing has changed.
    pub fn observe(
        &mut self,
        inputs: &Inputs,
        response: &Measured,
    ) -> Result<Observations, Invalid> {
        self.observe_with(inputs, response, PValues::Compute)
    }

    /// [`Self::observe`], with a choice of whether to compute p-values.
    #[doc(hidden)]
    pub fn observe_with(
        &mut self,
        inputs: &Inputs,
        response: &Measured,
        p_values: PValues,
    ) -> Result<Observations, Invalid> {
        let regressors = self.score_screened(inputs)?;
        self.check_readings(inputs, response)?;
        let mut covariates = inputs.covariates.clone();
        // Default to the latest sample's time: the state must not depend on the wall clock.
        let latest = || self.latest_time().map(|latest| vec![latest; inputs.samples()]);
        covariates.time = covariates.time.or_else(latest);
        let warnings = self.forecast(&regressors, &covariates, false)?.warnings;
        let mut model = self.clone();
        let learn = |sample: usize| {
            let (regressors, covariates) =
                (regressors.select(sample), covariates.select(&[sample]));
            let result =
                model.learn(&regressors, &covariates, response.sample(sample), p_values)?;
            if result.readings > 0 {
                let is_sound = result.is_sound() && !model.has_wild_input(inputs, sample);
                model.widen_domain(inputs, sample, is_sound);
            }
            Ok(result)
        };
        let samples = (0..response.samples()).map(learn).collect::<Result<_, Invalid>>()?;
        *self = model;
        Ok(Observations { samples, warnings })
    }

    /// Whether [`Self::observe`] would take these samples.
    #[doc(hidden)]
    pub fn check_observations(&self, inputs: &Inputs, response: &Measured) -> Result<(), Invalid> {
        self.forecast(&self.score_screened(inputs)?, &inputs.covariates, false)?;
        self.check_readings(inputs, response)
    }

    /// Judges one sample, and then learns from it.
    pub(crate) fn learn(
        &mut self,
        regressors: &Regressors,
        given_covariates: &Covariates,
        readings: Readings,
        p_values: PValues,
    ) -> Result<Observation, Invalid> {
        if readings.values.is_empty() {
            return Ok(Observation::default());
        }
        self.ensure_filter()?;
        let overflow = overflow_error("response");
        let forecast = self.forecast(regressors, given_covariates, true)?;
        let sample = SampleResiduals::new(self, &forecast, 0, readings);
        let posterior = sample.posterior().map_err(&overflow)?;
        let parts = self.variances_at(&forecast, 0, readings.entries, &sample.rows);
        let variances = Array1::from_iter(parts.iter().map(|[fixed, varying]| fixed + varying));
        let (mut observation, miscoverage) = self.summarise(&sample, &posterior, &variances);
        if p_values == PValues::Compute {
            // Ignore a failure: the state must not depend on whether a p-value was asked for.
            observation.p_value = self.p_value(&sample, &posterior.kept).ok();
        }

        // An entry with a tiny variance beside the others is padding, which may repeat.
        let fixed = &self.variances().fixed;
        let floor = quantile(&mut Vec::from_iter(parts.iter().map(|part| part[0])), 0.9) / 100.0;
        let mut gauge = self.running_filter().gauge.clone();
        let stuck = gauge.screen(readings, |entry| fixed[entry] > floor);
        let kept =
            Vec::from_iter(posterior.kept.iter().zip(&stuck).map(|(kept, stuck)| kept & !stuck));
        let is_stuck = stuck.contains(&true);
        let usual = sample.posterior_given(1.0, posterior.noise_scale, kept).map_err(&overflow)?;
        let covariates = &self.running_filter().sample_covariates(given_covariates, 1)?[0];
        let update = self.classify(&sample, usual, covariates).map_err(&overflow)?;

        let filter = self.ensure_filter()?;
        (filter.gauge, filter.monitor) = (gauge, update.monitor);
        if update.posterior.kept.contains(&true) {
            filter.time_update(covariates);
            let mut posterior = update.posterior;
            if let Some((labels, shift)) = &update.step {
                filter.inflate_for_step(covariates, labels, shift).map_err(&overflow)?;
                let forecast = self.forecast(regressors, given_covariates, true)?;
                let sample = SampleResiduals::new(self, &forecast, 0, readings);
                posterior = sample
                    .posterior_given(1.0, posterior.noise_scale, posterior.kept)
                    .map_err(&overflow)?;
            }
            self.measurement_update(covariates, &regressors.values.row(0), readings, &posterior);
        }
        if !is_stuck {
            self.ensure_filter()?.monitor.calibrate(miscoverage);
        }
        let is_noisy = posterior.noise_scale > KNEE * KNEE;
        observation.alarm = (is_stuck.then_some(Alarm::StuckGauge).or(update.alarm))
            .or(is_noisy.then_some(Alarm::WildSample));
        Ok(observation)
    }

    /// Summarises a sample's residuals, and gives the share of its readings that lay outside their
    /// intervals. Flyers are left out of both, unless all the readings are flyers.
    fn summarise(
        &self,
        sample: &SampleResiduals,
        posterior: &SamplePosterior,
        variances: &Array1<f64>,
    ) -> (Observation, f64) {
        let mut kept = Vec::from_iter((0..variances.len()).filter(|&at| posterior.kept[at]));
        if kept.is_empty() {
            kept.extend(0..variances.len());
        }
        let residuals = sample.residuals.select(Axis(0), &kept);
        let variances =
            variances.select(Axis(0), &kept) * self.running_filter().monitor.calibration;
        let (count, width) =
            (kept.len() as f64, half_width(COVERAGE).expect("it is a probability"));
        let outside = residuals.iter().zip(&variances).filter(|(r, v)| r.abs() > width * v.sqrt());
        let measured = Array1::from_iter(kept.iter().map(|&at| sample.readings.values[at]));
        let observation = Observation {
            measured_rms: Some(root_mean_square(&measured)),
            predicted_rms: Some(root_mean_square(&(&measured - &residuals))),
            readings: sample.residuals.len(),
            suspects: sample.suspects(posterior),
            rmse: Some(root_mean_square(&residuals)),
            expected_rmse: Some((variances.sum() / count).sqrt()),
            mean_residual: residuals.mean(),
            residuals: sample.residuals.to_vec(),
            ..Observation::default()
        };
        (observation, outside.count() as f64 / count)
    }

    /// Decides whether a sample is usual, an outlier, or the second sample of a step. `usual` is
    /// the sample's posterior with no inflation of its covariance.
    fn classify(
        &self,
        sample: &SampleResiduals,
        usual: SamplePosterior,
        covariates: &SampleCovariates,
    ) -> Result<Update, Breakdown> {
        let mut monitor = self.running_filter().monitor.clone();
        if !usual.kept.contains(&true) {
            return Ok(Update { posterior: usual, monitor, step: None, alarm: None });
        }
        let (mut confirmed, baseline_nis) = (None, monitor.mean_nis.max(1.0));
        let inflation =
            monitor.outlier_inflation(usual.fit.squared_norm, usual.fit.degrees_of_freedom);
        monitor.step_candidates.retain(|candidate| {
            let shift = ndarray::aview1(&candidate.shift).insert_axis(Axis(0));
            let (score, information) =
                usual.score_and_information(&multiply(&sample.rows, &shift.t()));
            // `2 ln` of the likelihood ratio of the candidate's shift against no shift. A sample
            // with the candidate's labels refutes it as soon as that is negative.
            let log_ratio = (2.0 * score[0] - information[0]) / baseline_nis;
            if log_ratio > STEP_THRESHOLD {
                confirmed = Some(candidate.clone());
            }
            let has_same_labels =
                candidate.labels.iter().map(Option::as_deref).eq(covariates.labels.iter().copied());
            log_ratio <= STEP_THRESHOLD && !(has_same_labels && log_ratio < 0.0)
        });
        if inflation.is_none() && confirmed.is_none() {
            return Ok(Update { posterior: usual, monitor, step: None, alarm: None });
        }
        let posterior =
            sample.posterior_given(inflation.unwrap_or(1.0), usual.noise_scale, usual.kept)?;
        let shift = posterior.effect();
        let step = confirmed.map(|first| {
            (first.labels, ndarray::stack![Axis(0), Array1::from(first.shift), shift])
        });
        if step.is_none() {
            let labels = covariates.labels.iter().map(|label| label.map(str::to_owned)).collect();
            monitor.add_step_candidate(StepCandidate { labels, shift: shift.to_vec() });
        }
        let alarm = Some(if step.is_some() { Alarm::Step } else { Alarm::WildSample });
        Ok(Update { posterior, monitor, step, alarm })
    }

    /// The Kalman measurement update of the effects, the slopes and each entry's mean.
    fn measurement_update(
        &mut self,
        covariates: &SampleCovariates,
        regressors: &ArrayRef1<f64>,
        readings: Readings,
        posterior: &SamplePosterior,
    ) {
        // The sample's posterior was computed with variances times `scale`. Undo that before
        // updating the state.
        let scale = self.variance_scale();
        let (filter, factors) = (self.filter.as_mut().expect("it is running"), &mut *self.factors);
        let (dynamics, located) = (filter.dynamics.clone(), filter.locate(covariates));
        let features = dynamics.features(regressors);
        let rows = design(&factors.bases, readings.entries);
        let (score, information) =
            posterior.score_and_information(&multiply(&rows, &dynamics.patterns.t()));
        let mut information = information * scale;
        let (loading, extra) = (
            filter.state.loading(&located, &features),
            filter.state.extra_variances(&dynamics, &located),
        );
        let cross = filter.state.update((&loading, &extra), &mut information);
        let corrections = multiply(&(cross.reversed_axes() * (&score * scale)), &dynamics.patterns);
        let (slopes, effects) = corrections.view().split_at(Axis(0), features.len());
        for (effect, correction) in filter.state.active.iter_mut().zip(effects.rows()) {
            effect.mean += &correction;
        }
        filter.inflate_for_lag(covariates.time, &score, &information);
        let cores = multiply(&dynamics.directions, &slopes);
        factors.core += &cores.slice(s![1.., ..]);
        factors.mean += &expand(&cores.slice(s![..1, ..]), &factors.bases).row(0);

        // Each leave-one-out residual updates its entry's mean, by a scalar Kalman step.
        for (at, (entry, _)) in readings.iter().enumerate().filter(|&(at, _)| posterior.kept[at]) {
            let (fit, variance) = (&posterior.fit, &mut filter.mean_variances[entry]);
            let gain = (*variance * scale / fit.loo_variances[at]).min(1.0);
            factors.mean[entry] += gain * fit.loo_residuals[at];
            *variance *= 1.0 - gain;
        }
    }
}

/// How a sample is to update the filter, as its tests decided.
struct Update {
    posterior: SamplePosterior,
    monitor: super::InnovationMonitor,
    /// For a confirmed step, the labels of its first sample, and a row each for the shifts of that
    /// sample's core and of this one's.
    step: Option<(Vec<Option<String>>, Array2<f64>)>,
    alarm: Option<Alarm>,
}

impl KalmanFilter {
    /// Adds process variance to the whole line's level in the patterns where the filter lags. In the
    /// steady state, a random walk has the gain `k` if its process variance is `k²` times the
    /// innovation variance. That innovation variance is capped here at the variance of an event's step.
    fn inflate_for_lag(
        &mut self,
        time: f64,
        innovations: &ArrayRef1<f64>,
        information: &ArrayRef1<f64>,
    ) {
        let gains = self.monitor.extra_gains(innovations);
        if gains.iter().any(|&gain| gain > 0.0) {
            let mut variances = information.recip();
            variances.zip_mut_with(&self.dynamics.components[0].event_variance, |v, cap| {
                *v = v.min(*cap)
            });
            let level = EffectKey { component: 0, labels: Vec::new() };
            self.state.add_variance(&self.dynamics, level, time, &(variances * gains.pow2()));
        }
    }

    /// Adds variance to the levels that two samples share, so that those can take the step both showed.
    ///
    /// The samples' errors are independent, so the product of their shifts estimates the step's
    /// square. Most of that goes to the levels that drift most, and later samples in other contexts
    /// settle which level stepped.
    fn inflate_for_step(
        &mut self,
        covariates: &SampleCovariates,
        first: &[Option<String>],
        shifts: &Array2<f64>,
    ) -> Result<(), Breakdown> {
        /// The share of the step's variance that is divided evenly among the levels.
        const EVEN: f64 = 0.2;
        /// The cap on the step's variance, in units of a pattern's usual variance.
        const CAP: f64 = 1e12;
        let dynamics = self.dynamics.clone();
        let svd = linalg::svd(&dynamics.patterns)?;
        let inverse = svd.values.mapv(|s| if s > 1e-14 * svd.values[0] { s.recip() } else { 0.0 });
        let shifts = multiply(&(multiply(shifts, &svd.right) * inverse), &svd.left.t());
        let squares = (&shifts.row(0) * &shifts.row(1)).mapv(|square| square.clamp(0.0, CAP));

        let agrees = |&column: &usize| {
            covariates.labels[column].is_some()
                && covariates.labels[column] == first[column].as_deref()
        };

        let shared = dynamics.components.iter().enumerate().filter(|(_, component)| {
            component.time_constant.is_none()
                && matches!(&component.scope, Scope::Context(c) if c.iter().all(agrees))
        });
        let drifts = Vec::from_iter(
            shared.map(|(at, level)| (at, dynamics.total_variance(&level.diffusion))),
        );
        let (total, even) =
            (drifts.iter().map(|&(_, drift)| drift).sum::<f64>(), 1.0 / drifts.len() as f64);
        for (component, drift) in drifts {
            let share = if total > 0.0 { (1.0 - EVEN) * drift / total + EVEN * even } else { even };
            let key = covariates.key(&dynamics, component).expect("its labels are known");
            self.state.add_variance(&dynamics, key, covariates.time, &(&squares * share));
        }
        Ok(())
    }
}

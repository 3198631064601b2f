//! The Kalman filter's step for each measured sample: forecast it, test it, and update the state.
//!
//! A sample's readings are conditioned on in all patterns (directions of the response's core)
//! together. Each pattern's state then takes the mean and the variance that result for it, and
//! covariances between patterns are dropped. This is assumed-density filtering (Maybeck,
//! *Stochastic Models, Estimation and Control*, volume 2, 12.7).
//!
//! The Gaussian model is the null hypothesis. Each way in which it can fail has a transient
//! hypothesis, under which the data count for less, and a lasting one, under which a part of the
//! state has changed. Later samples tell the two apart by their likelihood ratio, and the variance
//! of that part is then raised (West and Harrison, *Bayesian Forecasting and Dynamic Models*, 1997, 11).
//!
//! | What is off | Once | For good |
//! |---|---|---|
//! | An input | It is a gap ([`super::wild_input`]) | It is real, and may get a slope ([`super::new_slopes`]) |
//! | One reading | It is a flyer, and is left out | Its site has moved ([`super::site_moves`]) |
//! | The whole sample | It is wild, and has little weight | A level has stepped ([`super::steps`]) |
//! | The same, far beyond the history | It has no weight | An alarm opens ([`super::step_alarms`]) |
//! | The errors, with the inputs | | A slope has changed ([`super::slope_changes`]) |

use ndarray::{Array1, Array2, ArrayRef1, s};

use super::charts::ChartedSample;
use super::plausibility::is_implausible;
use super::step_alarms::Verdict;
use super::steps::Step;
use super::{Alarm, KalmanFilter, Observation, PValues};
use crate::data::Covariates;
use crate::model::noise::KNEE;
use crate::model::readings::{SamplePosterior, SampleResiduals, overflow_error};
use crate::model::{Forecast, Model, Regressors};
use crate::state_space::{EffectKey, SampleCovariates};
use crate::tensor::algebra::expand;
use crate::tensor::linalg::{Breakdown, multiply};
use crate::tensor::{Invalid, Readings};

/// One sample that has readings.
pub(crate) struct Measurement<'a> {
    pub(super) regressors: &'a Regressors,
    pub(super) covariates: &'a Covariates,
    pub(super) readings: Readings<'a>,
    /// If it had wild inputs, the covariance that their gaps add to its core.
    pub(super) gap_covariance: Option<&'a Array2<f64>>,
    /// Whether an input has just moved as it never did before, so that any shift is plausible.
    pub(super) is_unprecedented: bool,
    /// Whether it came after training. The control charts compare with training, so validation draws none.
    pub(super) is_charted: bool,
}

impl<'a> Measurement<'a> {
    pub fn new(
        regressors: &'a Regressors,
        covariates: &'a Covariates,
        readings: Readings<'a>,
    ) -> Self {
        Self {
            regressors,
            covariates,
            readings,
            gap_covariance: None,
            is_unprecedented: false,
            is_charted: false,
        }
    }

    /// The sample's forecast by a model as it stands, and its residuals from that.
    pub(super) fn residuals(
        &self,
        model: &Model,
    ) -> Result<(Forecast, SampleResiduals<'a>), Invalid> {
        let forecast = model.forecast_to_learn(self.regressors, self.covariates)?;
        let sample = SampleResiduals::new(model, &forecast, 0, self.readings);
        Ok((forecast, self.gap_covariance.into_iter().fold(sample, SampleResiduals::widened)))
    }
}

/// How a sample is to update the state, as its tests decided.
struct Update {
    posterior: SamplePosterior,
    step: Option<Step>,
    alarm: Option<Alarm>,
}

impl Model {
    /// Judges one sample, and then learns from it.
    pub(crate) fn learn(
        &mut self,
        measurement: &Measurement,
        p_values: PValues,
    ) -> Result<Observation, Invalid> {
        let (readings, overflow) = (measurement.readings, overflow_error("response"));
        if readings.values.is_empty() {
            return Ok(Observation::default());
        }
        self.ensure_filter()?;
        let mut covariates =
            self.running_filter().sample_covariates(measurement.covariates, 1)?.remove(0);
        covariates.is_measured = true;
        let excess_noise = self.running_filter().excess_noise(&covariates);
        let (forecast, sample) = measurement.residuals(self)?;
        let sample = sample.scaled(excess_noise);
        let robust = sample.posterior(self).map_err(&overflow)?;
        let parts = self.variances_at(&forecast, 0, readings.entries, &sample.rows);
        let widened = self.running_filter().monitor.calibration * excess_noise;
        let variances = Array1::from_iter(parts.iter().map(|[fixed, varying]| fixed + varying));
        let (mut observation, miscoverage) =
            Observation::summarise(&sample, &robust, &(&variances * widened));
        if p_values == PValues::Compute {
            // Ignore a failure: the state must not depend on whether a p-value was asked for.
            observation.p_value = self.p_value(&sample, &robust.kept).ok();
        }

        // The monitors follow the present, of which an old sample says nothing.
        let (is_present, has_gaps) =
            (!self.running_filter().is_past(&covariates), measurement.gap_covariance.is_some());
        let (limits, kept) =
            (self.plausible_squares(measurement, &sample, &parts), robust.kept_or_all());
        let mut is_stuck = vec![false; kept.len()];
        let update = if is_implausible(&sample.residuals, &limits, &kept) {
            let posterior =
                sample.posterior_given(1.0, robust.noise_scale, kept).map_err(&overflow)?;
            let inflation = self.running_filter().monitor.outlier_inflation(&posterior.fit);
            let shift =
                sample.inflated(&posterior, inflation.unwrap_or(1.0)).map_err(&overflow)?.effect();
            let could_be_real = !has_gaps && self.could_be_real(&sample);
            let set_aside = |alarm| {
                Ok(Observation { alarm: Some(alarm), is_set_aside: true, ..observation.clone() })
            };
            match self.running_filter_mut().hold(&covariates, shift, could_be_real) {
                Verdict::Alone => return set_aside(Alarm::WildSample),
                Verdict::Alarm => return set_aside(Alarm::Step),
                Verdict::Confirmed(step) => {
                    Update { posterior, step: Some(step), alarm: Some(Alarm::Step) }
                }
            }
        } else {
            if is_present {
                is_stuck = self.screen_gauge(&covariates, readings, &parts);
            }
            let kept =
                Vec::from_iter(kept.iter().zip(&is_stuck).map(|(kept, stuck)| kept & !stuck));
            if !kept.contains(&true) {
                return Ok(Observation { alarm: Some(Alarm::StuckGauge), ..observation });
            }
            let usual = sample.posterior_given(1.0, robust.noise_scale, kept).map_err(&overflow)?;
            self.running_filter_mut()
                .classify(&sample, usual, &covariates, is_present)
                .map_err(&overflow)?
        };

        let (filter, mut posterior) = (self.running_filter_mut(), update.posterior);
        let is_usable = |at: usize| !is_stuck[at] && !sample.is_hidden[at];
        let is_watched = is_present && !has_gaps;
        if is_watched && measurement.is_charted {
            let usable = (0..is_stuck.len()).filter(|&at| is_usable(at)).collect();
            filter.chart(&ChartedSample {
                covariates: &covariates,
                residuals: &sample,
                variances: &variances,
                usable,
                is_step: update.step.is_some(),
            });
        }
        filter.time_update(&covariates);
        let unsettled = filter.unsettled_displacement(&covariates);
        if let Some(step) = &update.step {
            filter.allow_step(step, &covariates).map_err(&overflow)?;
            let sample = measurement.residuals(self)?.1.scaled(excess_noise);
            posterior = sample
                .posterior_given(1.0, posterior.noise_scale, posterior.kept)
                .map_err(&overflow)?;
        }
        let regressors = measurement.regressors.values.row(0);
        let (score, information) =
            self.measurement_update(&covariates, &regressors, &sample, &posterior);
        if let Some(displacement) = unsettled {
            self.running_filter_mut().settle(&covariates, &displacement);
        }
        if is_present {
            self.running_filter_mut().close_alarms(&covariates);
        }
        if is_watched {
            self.watch_slopes(&regressors, &score, &information, covariates.time)
                .map_err(&overflow)?;
            // A wild sample's core takes up its shift. If it has one reading, that may be the site's.
            let fit = if sample.lone_entry().is_some() { &robust.fit } else { &posterior.fit };
            self.watch_sites(readings, fit, &limits, is_usable);
            let information = information * self.variance_scale();
            let filter = self.running_filter_mut();
            filter.inflate_for_lag(covariates.time, &score, &information);
            if measurement.is_charted {
                filter.add_recent_error(&covariates, &observation, widened);
            }
            // A noisy context has its own factor, and must not widen the intervals of the others.
            if !is_stuck.contains(&true) && excess_noise == 1.0 {
                filter.monitor.calibrate(miscoverage);
            }
        }
        let is_noisy = robust.noise_scale > KNEE * KNEE;
        observation.alarm =
            (is_stuck.contains(&true).then_some(Alarm::StuckGauge).or(update.alarm))
                .or(is_noisy.then_some(Alarm::WildSample));
        Ok(observation)
    }

    /// The Kalman measurement update of the effects, the slopes and each entry's mean. Returns the
    /// sample's score and Fisher information for a shift of each pattern.
    fn measurement_update(
        &mut self,
        covariates: &SampleCovariates,
        regressors: &ArrayRef1<f64>,
        sample: &SampleResiduals,
        posterior: &SamplePosterior,
    ) -> (Array1<f64>, Array1<f64>) {
        // The sample's posterior was computed with variances times `scale`. Undo that before
        // updating the state.
        let scale = self.variance_scale();
        let (filter, factors) = (self.filter.as_mut().expect("it is running"), &mut *self.factors);
        let (dynamics, located) = (filter.dynamics.clone(), filter.locate(covariates));
        let features = dynamics.features(regressors);
        let (score, information) =
            posterior.score_and_information(&multiply(&sample.rows, &dynamics.patterns.t()));
        let mut information = information * scale;
        let (loading, extra) = (
            filter.state.loading(&located, &features),
            filter.state.extra_variances(&dynamics, &located),
        );
        let cross = filter.state.update((&loading, &extra), &mut information);
        let corrections = multiply(&(cross.reversed_axes() * (&score * scale)), &dynamics.patterns);
        let (slopes, effects) = corrections.view().split_at(ndarray::Axis(0), features.len());
        for (effect, correction) in filter.state.active.iter_mut().zip(effects.rows()) {
            effect.mean += &correction;
            effect.displacement += &correction;
        }
        let cores = multiply(&dynamics.directions, &slopes);
        factors.core += &cores.slice(s![1.., ..]);
        factors.mean += &expand(&cores.slice(s![..1, ..]), &factors.bases).row(0);
        let displacement = &mut filter.state.displacement_of_mean;
        *displacement += &cores.row(0);

        // Each leave-one-out residual updates its entry's mean, by a scalar Kalman step. A sample that
        // is all flyers keeps its readings, and those must not move their means.
        for (at, (entry, _)) in
            sample.readings.iter().enumerate().filter(|&(at, _)| posterior.kept[at])
        {
            let (fit, variance) = (&posterior.fit, &mut filter.mean_variances[entry]);
            if fit.studentised[at].abs() < KNEE {
                let gain = (*variance * scale / fit.loo_variances[at]).min(1.0);
                factors.mean[entry] += gain * fit.loo_residuals[at];
                displacement.scaled_add(gain * fit.loo_residuals[at], &sample.rows.row(at));
                *variance *= 1.0 - gain;
            }
        }
        (score, information / scale)
    }
}

impl KalmanFilter {
    /// Decides whether a sample is usual, wild, or the second sample of a step. `usual` is the
    /// sample's posterior with no inflation of its covariance.
    fn classify(
        &mut self,
        sample: &SampleResiduals,
        usual: SamplePosterior,
        covariates: &SampleCovariates,
        is_present: bool,
    ) -> Result<Update, Breakdown> {
        let inflation = self.monitor.outlier_inflation(&usual.fit);
        let confirmed = is_present.then(|| self.test_steps(sample, &usual, covariates)).flatten();
        if is_present {
            self.monitor.add_nis(&usual.fit);
        }
        if inflation.is_none() && confirmed.is_none() {
            return Ok(Update { posterior: usual, step: None, alarm: None });
        }
        let posterior = sample.inflated(&usual, inflation.unwrap_or(1.0))?;
        let step =
            confirmed.map(|first| self.attribute_step(&first, posterior.effect(), covariates));
        if is_present && step.is_none() {
            self.suspect_step(sample, covariates, &posterior.effect());
        }
        let alarm = Some(if step.is_some() { Alarm::Step } else { Alarm::WildSample });
        Ok(Update { posterior, step, alarm })
    }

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
            self.state.add_variance(
                &self.dynamics,
                EffectKey::LINE,
                time,
                &(variances * gains.pow2()),
            );
        }
    }
}

//! Learns from each measured sample.
//!
//! A sample's readings are weighed in all patterns together. Each pattern's weights then take the
//! mean and the variance that result for it, which is assumed-density filtering (Maybeck,
//! *Stochastic Models, Estimation and Control*, volume 2, 12.7).

use ndarray::{Array1, Array2, ArrayRef1, Axis, s};
use serde::Serialize;

use super::watch::{LEVEL, Suspected};
use super::{Key, Line, Place, Scope};
use crate::data::{Covariates, Inputs};
use crate::model::noise::KNEE;
use crate::model::readings::{Account, Sample, overflowed};
use crate::model::{Model, Scores, Suspect, half_width};
use crate::tensor::algebra::{design, expand};
use crate::tensor::linalg::{self, Breakdown, multiply, row_products, sum_of_squares};
use crate::tensor::{Invalid, Measured, Readings, quantile};

/// `2 ln` of the odds at which a sample confirms or refutes a suspected step: a thousand to one.
const DECISIVE: f64 = 13.8;

/// What some samples showed.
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
    /// What the model expected that to be.
    pub expected_rmse: Option<f64>,
    /// The mean of the same residuals.
    pub mean_residual: Option<f64>,
    /// The root mean square of the same readings: for an overlay, the error that was measured.
    pub measured_rms: Option<f64>,
    /// That of their predictions.
    pub predicted_rms: Option<f64>,
    /// Each reading less its prediction, in row-major order.
    pub residuals: Vec<f64>,
    /// What was out of the ordinary.
    pub alarm: Option<Alarm>,
}

impl Observation {
    /// Whether the sample raised no alarm, and most of its readings were as its inputs imply.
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

/// How closely a sample is judged. What is learnt from it is the same either way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scrutiny {
    Full,
    /// For a verdict that nobody reads. The p-value is a sixth of the work.
    NoPValue,
}

impl Model {
    /// Learns from measured samples, one after another in the order given, which should be that of
    /// time. The inputs are those that were really applied. After an error, nothing has changed.
    pub fn observe(
        &mut self,
        inputs: &Inputs,
        response: &Measured,
    ) -> Result<Observations, Invalid> {
        self.observe_with(inputs, response, Scrutiny::Full)
    }

    pub fn observe_with(
        &mut self,
        inputs: &Inputs,
        response: &Measured,
        scrutiny: Scrutiny,
    ) -> Result<Observations, Invalid> {
        let scores = self.score(inputs)?;
        self.check_readings(inputs, response)?;
        let mut covariates = inputs.covariates.clone();
        // The wall clock must have no say in what is learnt.
        let latest = || self.latest_time().map(|latest| vec![latest; inputs.samples()]);
        covariates.time = covariates.time.or_else(latest);
        let warnings = self.forecast(&scores, &covariates, false)?.warnings;
        let mut model = self.clone();
        let learn = |sample: usize| {
            let (scores, covariates) = (scores.select(sample), covariates.select(&[sample]));
            let verdict = model.learn(&scores, &covariates, response.sample(sample), scrutiny)?;
            if verdict.readings > 0 {
                model.widen_domain(inputs, sample, verdict.is_sound());
            }
            Ok(verdict)
        };
        let samples = (0..response.samples()).map(learn).collect::<Result<_, Invalid>>()?;
        *self = model;
        Ok(Observations { samples, warnings })
    }

    /// Whether [`Self::observe`] would take these samples.
    pub fn check_observations(&self, inputs: &Inputs, response: &Measured) -> Result<(), Invalid> {
        self.forecast(&self.score(inputs)?, &inputs.covariates, false)?;
        self.check_readings(inputs, response)
    }

    /// Judges one sample, and then learns from it.
    pub(crate) fn learn(
        &mut self,
        scores: &Scores,
        covariates: &Covariates,
        readings: Readings,
        scrutiny: Scrutiny,
    ) -> Result<Observation, Invalid> {
        if readings.values.is_empty() {
            return Ok(Observation::default());
        }
        self.running_line()?;
        let broken = overflowed("response");
        let forecast = self.forecast(scores, covariates, true)?;
        let sample = Sample::new(self, &forecast, 0, readings);
        let account = sample.explain().map_err(&broken)?;
        let parts = self.variances_at(&forecast, 0, readings.entries, &sample.rows);
        let variances = Array1::from_iter(parts.iter().map(|[fixed, own]| fixed + own));
        let (mut observation, missed) = self.describe(&sample, &account, &variances);
        if scrutiny == Scrutiny::Full {
            // An error here would make the state depend on who was watching.
            observation.p_value = self.p_value(&sample).ok();
        }

        // Padding is all but constant, beside the other entries.
        let fixed = &self.variances().fixed;
        let least = quantile(&mut Vec::from_iter(parts.iter().map(|part| part[0])), 0.9) / 100.0;
        let mut gauge = self.line().gauge.clone();
        let stuck = gauge.screen(readings, |entry| fixed[entry] > least);
        let kept =
            Vec::from_iter(account.kept.iter().zip(&stuck).map(|(kept, stuck)| kept & !stuck));
        let is_stuck = stuck.contains(&true);
        let usual = sample.given(1.0, account.loudness, kept).map_err(&broken)?;
        let place = &self.line().places(covariates, 1)?[0];
        let lesson = self.weigh(&sample, usual, place).map_err(&broken)?;

        let line = self.running_line()?;
        (line.gauge, line.watch) = (gauge, lesson.watch);
        if lesson.account.kept.contains(&true) {
            line.arrive(place);
            let mut account = lesson.account;
            if let Some((labels, shift)) = &lesson.step {
                line.allow_step(place, labels, shift).map_err(&broken)?;
                let forecast = self.forecast(scores, covariates, true)?;
                let sample = Sample::new(self, &forecast, 0, readings);
                account = sample.given(1.0, account.loudness, account.kept).map_err(&broken)?;
            }
            self.absorb(place, &scores.values.row(0), readings, &account);
        }
        if !is_stuck {
            self.running_line()?.watch.calibrate(missed);
        }
        let is_loud = account.loudness > KNEE * KNEE;
        observation.alarm = (is_stuck.then_some(Alarm::StuckGauge).or(lesson.alarm))
            .or(is_loud.then_some(Alarm::WildSample));
        Ok(observation)
    }

    /// The sample's figures, and the share of its sound readings that missed their intervals.
    fn describe(
        &self,
        sample: &Sample,
        account: &Account,
        variances: &Array1<f64>,
    ) -> (Observation, f64) {
        let mut sound = Vec::from_iter((0..variances.len()).filter(|&at| account.kept[at]));
        if sound.is_empty() {
            sound.extend(0..variances.len());
        }
        let residuals = sample.residuals.select(Axis(0), &sound);
        let variances = variances.select(Axis(0), &sound) * self.line().watch.calibration;
        let (count, width) = (sound.len() as f64, half_width(LEVEL).expect("it is a probability"));
        let missed = residuals.iter().zip(&variances).filter(|(r, v)| r.abs() > width * v.sqrt());
        let measured = Array1::from_iter(sound.iter().map(|&at| sample.readings.values[at]));
        let observation = Observation {
            measured_rms: Some((sum_of_squares(&measured) / count).sqrt()),
            predicted_rms: Some((sum_of_squares(&(&measured - &residuals)) / count).sqrt()),
            readings: sample.residuals.len(),
            p_value: None,
            suspects: sample.suspects(account),
            rmse: Some((sum_of_squares(&residuals) / count).sqrt()),
            expected_rmse: Some((variances.sum() / count).sqrt()),
            mean_residual: residuals.mean(),
            residuals: sample.residuals.to_vec(),
            alarm: None,
        };
        (observation, missed.count() as f64 / count)
    }

    /// Decides whether a sample is usual, wild, or the second of a step.
    fn weigh(&self, sample: &Sample, usual: Account, place: &Place) -> Result<Lesson, Breakdown> {
        let mut watch = self.line().watch.clone();
        if !usual.kept.contains(&true) {
            return Ok(Lesson { account: usual, watch, step: None, alarm: None });
        }
        let (mut confirmed, surprise) = (None, watch.usual_surprise.max(1.0));
        let inflation = watch.judge(usual.posterior.energy, usual.posterior.freedom);
        watch.suspected.retain(|wild| {
            let shift = ndarray::aview1(&wild.shift).insert_axis(Axis(0));
            let (pull, information) = usual.pull(&multiply(&sample.rows, &shift.t()));
            let support = (2.0 * pull[0] - information[0]) / surprise;
            if support > DECISIVE {
                confirmed = Some(wild.clone());
            }
            let is_twin = wild.labels.iter().map(Option::as_deref).eq(place.labels.iter().copied());
            support <= DECISIVE && !(is_twin && support < 0.0)
        });
        if inflation.is_none() && confirmed.is_none() {
            return Ok(Lesson { account: usual, watch, step: None, alarm: None });
        }
        let account = sample.given(inflation.unwrap_or(1.0), usual.loudness, usual.kept)?;
        let shift = account.effect();
        let step = confirmed.map(|first| {
            (first.labels, ndarray::stack![Axis(0), Array1::from(first.shift), shift])
        });
        if step.is_none() {
            let labels = place.labels.iter().map(|label| label.map(str::to_owned)).collect();
            watch.suspect(Suspected { labels, shift: shift.to_vec() });
        }
        let alarm = Some(if step.is_some() { Alarm::Step } else { Alarm::WildSample });
        Ok(Lesson { account, watch, step, alarm })
    }

    /// The filter's update.
    fn absorb(
        &mut self,
        place: &Place,
        regressors: &ArrayRef1<f64>,
        readings: Readings,
        account: &Account,
    ) {
        // The account has this factor on all variances, and the state does not.
        let scale = self.caution();
        let (line, factors) = (self.line.as_mut().expect("it is running"), &mut *self.factors);
        let (dynamics, found) = (line.dynamics.clone(), line.locate(place));
        let features = dynamics.features(regressors);
        let rows = design(&factors.bases, readings.entries);
        let (pull, information) = account.pull(&multiply(&rows, &dynamics.patterns.t()));
        let mut information = information * scale;
        let (loading, others) =
            (line.weights.loading(&found, &features), line.weights.others(&dynamics, &found));
        let crosses = line.weights.update((&loading, &others), &mut information);
        let moves = multiply(&(crosses.reversed_axes() * (&pull * scale)), &dynamics.patterns);
        let (slopes, effects) = moves.view().split_at(Axis(0), features.len());
        for (coupled, moved) in line.weights.coupled.iter_mut().zip(effects.rows()) {
            coupled.mean += &moved;
        }
        line.catch_up(place.time, &pull, &information);
        let cores = multiply(&dynamics.directions, &slopes);
        factors.core += &cores.slice(s![1.., ..]);
        factors.mean += &expand(&cores.slice(s![..1, ..]), &factors.bases).row(0);

        // What the patterns leave of a reading teaches its entry's own mean.
        for (at, (entry, _)) in readings.iter().enumerate().filter(|&(at, _)| account.kept[at]) {
            let (posterior, variance) = (&account.posterior, &mut line.mean_variances[entry]);
            let gain = (*variance * scale / posterior.miss_variances[at]).min(1.0);
            factors.mean[entry] += gain * posterior.misses[at];
            *variance *= 1.0 - gain;
        }
    }
}

/// How a sample is to be learnt.
struct Lesson {
    account: Account,
    watch: super::Watch,
    /// The labels of the sample that began a step, and a row for its shift and for this one's.
    step: Option<(Vec<Option<String>>, Array2<f64>)>,
    alarm: Option<Alarm>,
}

impl Line {
    /// Loosens the whole line's level where it lags. A level has the gain `k` if its variance grows
    /// by `k²` times that of the one-step error, but it is never doubted more than by an event.
    fn catch_up(&mut self, time: f64, errors: &ArrayRef1<f64>, information: &ArrayRef1<f64>) {
        let gains = self.watch.lacking_gains(errors);
        if gains.iter().any(|&gain| gain > 0.0) {
            let mut variances = information.recip();
            variances
                .zip_mut_with(&self.dynamics.components[0].step, |own, most| *own = own.min(*most));
            let level = Key { component: 0, labels: Vec::new() };
            self.weights.doubt(&self.dynamics, level, time, &(variances * gains.pow2()));
        }
    }

    /// Frees the levels that two samples share to take the step that both showed.
    ///
    /// The product of their shifts estimates the step's square without their noise. Most of it goes
    /// to the levels that drift most, and later samples in other contexts settle whose it was.
    fn allow_step(
        &mut self,
        place: &Place,
        first: &[Option<String>],
        shifts: &Array2<f64>,
    ) -> Result<(), Breakdown> {
        /// The share that is divided evenly.
        const EVEN: f64 = 0.2;
        /// The largest variance, in units of a pattern's usual one.
        const LARGEST: f64 = 1e12;
        let dynamics = self.dynamics.clone();
        let svd = linalg::svd(&dynamics.patterns)?;
        let inverse = svd.values.mapv(|s| if s > 1e-14 * svd.values[0] { s.recip() } else { 0.0 });
        let shifts = multiply(&(multiply(shifts, &svd.right) * inverse), &svd.left.t());
        let squares = (&shifts.row(0) * &shifts.row(1)).mapv(|square| square.clamp(0.0, LARGEST));

        let agrees = |&column: &usize| {
            place.labels[column].is_some() && place.labels[column] == first[column].as_deref()
        };
        let reach = row_products(&dynamics.patterns, &dynamics.patterns);
        let shared = dynamics.components.iter().enumerate().filter(|(_, own)| {
            own.memory.is_none() && matches!(&own.scope, Scope::Context(c) if c.iter().all(agrees))
        });
        let drifts = Vec::from_iter(shared.map(|(at, own)| (at, own.diffusion.dot(&reach))));
        let (total, even) =
            (drifts.iter().map(|own| own.1).sum::<f64>(), 1.0 / drifts.len() as f64);
        for (component, drift) in drifts {
            let share = if total > 0.0 { (1.0 - EVEN) * drift / total + EVEN * even } else { even };
            let key = place.key(&dynamics, component).expect("its labels are known");
            self.weights.doubt(&dynamics, key, place.time, &(&squares * share));
        }
        Ok(())
    }
}

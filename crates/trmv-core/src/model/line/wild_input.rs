//! Decides whether a measured sample's far inputs are real, by whether its readings follow them.
//!
//! Two hypotheses are weighed by their marginal likelihoods. Under the first the values are real. Under
//! the second they are wild: the features had unknown values within their usual ranges, which adds
//! `Σ (range / 2)² c cᵀ` to the covariance of the sample's core, where `c` is a feature's slope.
//!
//! After a great step, a controller moves its setting far, and the readings come back to target. They then seem not
//! to follow that setting. So the first hypothesis is also tried with each step that earlier samples suggest.

use ndarray::{Array2, Axis, aview1, s};

use super::learn::Measurement;
use crate::data::{Covariates, Inputs};
use crate::model::readings::{SampleResiduals, overflow_error};
use crate::model::{FeatureId, Forecast, Model, Regressors};
use crate::tensor::algebra::project;
use crate::tensor::linalg::{gram, multiply};
use crate::tensor::{Invalid, Readings};

/// `2 ln` of the likelihood ratio at which far values count as wild: ten to one. If they have no effect,
/// the hypotheses tie, and to take them for real does no harm.
const THRESHOLD: f64 = 4.6;
/// A value that lies this many times its feature's scale from the centre is a code, such as 9999,
/// unless the readings show that something has happened.
const CODE: f64 = 300.0;

/// A sample with its wild values taken for gaps.
pub(super) struct Gaps {
    regressors: Regressors,
    /// The covariance that the gaps add to the sample's core.
    covariance: Array2<f64>,
}

impl Gaps {
    pub fn measurement<'a>(
        &'a self,
        covariates: &'a Covariates,
        readings: Readings<'a>,
    ) -> Measurement<'a> {
        Measurement {
            gap_covariance: Some(&self.covariance),
            ..Measurement::new(&self.regressors, covariates, readings)
        }
    }
}

impl Model {
    /// The features whose values in a `sample` lie far outside all that the model has seen, in order.
    pub(super) fn far_features(&self, inputs: &Inputs, sample: usize) -> Vec<FeatureId> {
        let of_inputs = inputs.iter().enumerate().flat_map(|(at, (_, input))| {
            let values = input.values.row(sample).into_iter().enumerate();
            values.map(move |(feature, &value)| ((at, feature), value))
        });
        let far = of_inputs.filter(|&(feature, value)| {
            self.is_far(feature, value) || self.inputs[feature.0].is_known_wild(feature.1, value)
        });
        far.map(|(feature, _)| feature).collect()
    }

    /// The regressors with a gap for each far value. A feature whose effect is stated can have no gap,
    /// and gets the middle of its range.
    pub(super) fn score_without_far_values(&self, inputs: &Inputs) -> Result<Regressors, Invalid> {
        self.check_inputs(inputs)?;
        let mut screened = inputs.clone();
        for sample in 0..inputs.samples() {
            for (input, feature) in self.far_features(inputs, sample) {
                let range = &self.domain.ranges[input];
                screened.values_mut(input)[(sample, feature)] =
                    match self.effects.is_stated((input, feature)) {
                        true => range.low[feature].midpoint(range.high[feature]),
                        false => f64::NAN,
                    };
            }
        }
        self.score_with_gaps(&screened)
    }

    /// The one sample of `inputs` without its `far` values, if those are wild.
    pub(super) fn wild_input(
        &self,
        inputs: &Inputs,
        far: &[FeatureId],
        readings: Readings,
    ) -> Result<Option<Gaps>, Invalid> {
        if far.is_empty() {
            return Ok(None);
        }
        let gaps = Gaps {
            regressors: self.score_without_far_values(inputs)?,
            covariance: self.gap_covariance(far),
        };
        let values = Vec::from_iter(inputs.iter().map(|(_, input)| input.values.row(0)));
        let any = |test: &dyn Fn(FeatureId, f64) -> bool| {
            far.iter().any(|&at| test(at, values[at.0][at.1]))
        };
        let is_known_wild = |(input, feature): FeatureId, value: f64| {
            self.inputs[input].is_known_wild(feature, value)
        };
        let given = self.score(inputs).ok().filter(|_| !any(&is_known_wild));
        let Some(given) = given else { return Ok(Some(gaps)) };

        let (forecast, without) = gaps.measurement(&inputs.covariates, readings).residuals(self)?;
        let without = without.posterior(self).map_err(overflow_error("response"))?;
        let (of_given, with) =
            Measurement::new(&given, &inputs.covariates, readings).residuals(self)?;
        // The variance of so long an extrapolation may be far too large, and must not count against
        // a prediction that came true. So the prediction is also tried with the variance of the gaps.
        let mut forecast = Forecast {
            cores: of_given.cores,
            settings: of_given.settings,
            links: of_given.links,
            ..forecast
        };
        let filter = self.running_filter();
        let steps = filter.pending_shifts(&filter.sample_covariates(&inputs.covariates, 1)?[0]);
        let (cores, mut hypotheses) = (forecast.cores.clone(), vec![with]);
        for shift in steps.into_iter().map(Some).chain([None]) {
            forecast.cores = shift.map_or(cores.clone(), |shift| &cores + &aview1(shift));
            hypotheses
                .push(SampleResiduals::new(self, &forecast, 0, readings).widened(&gaps.covariance));
        }
        let deviances =
            hypotheses.into_iter().filter_map(|it| Some(it.posterior(self).ok()?.deviance));
        let is_refuted = deviances.fold(f64::INFINITY, f64::min) > without.deviance + THRESHOLD;
        let is_code = |(input, feature): FeatureId, value: f64| {
            let basis = &self.inputs[input];
            (value - basis.centre[feature]).abs() > CODE * basis.scale[feature]
        };
        Ok((is_refuted || (any(&is_code) && without.is_usual())).then_some(gaps))
    }

    fn gap_covariance(&self, features: &[FeatureId]) -> Array2<f64> {
        let mut slopes = multiply(
            &self.loadings(features),
            &self.factors.core.slice(s![..self.score_count(), ..]),
        );
        for (&(input, feature), mut slope) in features.iter().zip(slopes.rows_mut()) {
            match self.effects.is_stated((input, feature)) {
                true => {
                    let map = self.usual_effect((input, feature)) / self.usual_slopes();
                    let map = map.insert_axis(Axis(0));
                    slope.assign(&project(&map, &self.factors.bases).row(0));
                }
                false => slope /= self.inputs[input].scale[feature],
            }
            let range = &self.domain.ranges[input];
            slope *= (range.high[feature] - range.low[feature]) / 2.0;
        }
        gram(&slopes)
    }
}

//! Estimates a feature's *gain*, its true effect divided by the model's, from the feature's
//! exogenous variation alone.
//!
//! Each sample's residuals are projected on the map of the model's effect, which gives one outcome
//! per sample. That outcome has the slope `gain − 1` in the feature. Controls are selected both for
//! the feature and for the outcome, which is post-double-selection (Belloni, Chernozhukov and
//! Hansen, *Inference on Treatment Effects after Selection among High-Dimensional Controls*, 2014).

use ndarray::{Array1, Array2, ArrayRef1, Axis};
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::panel::Panel;
use super::stepwise::Candidates;
use super::variation::{Controls, Variation, winsorising_limit};
use crate::model::{FeatureId, Model};
use crate::tensor::algebra::design;
use crate::tensor::linalg::multiply;

/// A gain is reported if its margin is under this share of its size, and confirms the model if it is
/// this close to 1. A loop whose gain is off by twice as much still halves an error each run.
const GAIN_TOLERANCE: f64 = 0.25;
/// What seems to be a setting's exogenous variation may be a control law that no selected control
/// captures. The margin allows for this much correlation with the noise, at any sample size.
const RESIDUAL_ENDOGENEITY: f64 = 0.15;

/// An estimate of the true effect divided by the model's.
#[derive(Clone, Copy)]
pub(in crate::fit) struct Gain {
    pub value: f64,
    /// The half-width of the 95% interval, plus the allowance for [`RESIDUAL_ENDOGENEITY`].
    pub margin: f64,
}

impl Gain {
    pub(super) fn is_near_one(self) -> bool {
        (self.value - 1.0).abs() <= GAIN_TOLERANCE
    }
}

/// For each of the panel's samples, its readings minus the mean map and the effects of the inputs.
/// They are scaled to a common physical unit, and winsorised. Context and drift are not subtracted.
pub(super) struct Residuals(Vec<Array1<f64>>);

impl Residuals {
    pub fn new(panel: &Panel, model: &Model, scores: &Array2<f64>) -> Self {
        let (data, factors, units) = (panel.data, &model.factors, model.latent_factors());
        let regressors = factors.regressors(scores.select(Axis(0), &panel.order)).values;
        let (cores, settings) =
            (multiply(&regressors, &factors.core), model.effects.settings(&data.inputs));
        let of_sample = |(row, &sample): (usize, &usize)| {
            let readings = data.response.sample(sample);
            let designs =
                readings.entries.chunks(256).map(|entries| design(&factors.bases, entries));
            let learnt = designs.flat_map(|rows| rows.dot(&cores.row(row)));
            let residual = |((entry, reading), learnt): ((usize, f64), f64)| {
                let stated = model.effects.at(&settings.row(sample), entry);
                (reading - factors.mean[entry] - stated - learnt) * units[entry]
            };
            readings.iter().zip(learnt).map(residual).collect()
        };
        let mut residuals: Vec<Array1<f64>> =
            panel.order.iter().enumerate().map(of_sample).collect();
        let limit = winsorising_limit(residuals.iter().flatten().copied());
        residuals
            .iter_mut()
            .for_each(|of_sample| of_sample.mapv_inplace(|error| error.clamp(-limit, limit)));
        Self(residuals)
    }

    /// The gain of the feature at `feature`, if its exogenous variation estimates the gain precisely.
    pub fn gain(
        &self,
        (panel, controls): (&Panel, &Controls),
        model: &Model,
        feature: FeatureId,
        variation: &Variation,
    ) -> Option<Gain> {
        let projection =
            self.project(panel, &(model.effect_map(feature) * model.latent_factors()))?;
        let mut outcome = variation.exogenous.with_values(&projection);
        outcome.select(&controls.inputs, controls.may_hide(model, feature));
        outcome.select(&Candidates::lags(panel.lags(&projection, |_| 0.0), panel.len()), |_| true);

        let treatment = outcome.residualise(&variation.exogenous.residuals);
        let slope = treatment.dot(&outcome.residuals) / treatment.dot(&treatment);
        let noise = &outcome.residuals - &treatment * slope;
        let noise_to_signal = (noise.dot(&noise) / treatment.dot(&treatment)).sqrt();
        let df = outcome.df - 1.0;
        let sampling_margin = StudentsT::new(0.0, 1.0, df).ok()?.inverse_cdf(0.975) / df.sqrt();
        let gain = Gain {
            value: 1.0 + slope,
            margin: (sampling_margin + RESIDUAL_ENDOGENEITY) * noise_to_signal,
        };
        (gain.margin < GAIN_TOLERANCE * gain.value.abs()).then_some(gain)
    }

    /// The factor by which serial correlation inflates the variance of a feature's slope. Where the
    /// lag-one autocorrelations of the feature and of the residuals have the product `r`, it is
    /// `(1 + r) / (1 − r)` (Bartlett, *Some Aspects of the Time-Correlation Problem in Regard to
    /// Tests of Significance*, 1935).
    pub fn variance_inflation(&self, panel: &Panel, model: &Model, feature: FeatureId) -> f64 {
        let map = model.effect_map(feature) * model.latent_factors();
        let Some(projection) = self.project(panel, &map) else { return 1.0 };
        let autocorrelation = |series: &Array1<f64>| {
            1.0 - panel.squared_differences(series) / (2.0 * series.dot(series))
        };
        let values = panel.within(panel.values(feature));
        let product = (autocorrelation(&values) * autocorrelation(&projection)).max(0.0);
        (1.0 + product) / (1.0 - product)
    }

    /// Each sample's least-squares coefficient of its residuals on `map`, after the within
    /// transformation. `None` unless most samples have a reading where the map is not zero.
    fn project(&self, panel: &Panel, map: &ArrayRef1<f64>) -> Option<Array1<f64>> {
        let of_sample = |(&sample, residuals): (&usize, &Array1<f64>)| {
            let entries = panel.data.response.sample(sample).entries.iter();
            let measured = Array1::from_iter(entries.map(|&entry| map[entry as usize]));
            Some(measured.dot(residuals) / measured.dot(&measured))
                .filter(|coefficient| coefficient.is_finite())
        };
        let coefficients = Vec::from_iter(panel.order.iter().zip(&self.0).map(of_sample));
        let is_measured = 2 * coefficients.iter().flatten().count() > coefficients.len();
        let with_gaps = coefficients.into_iter().map(|coefficient| coefficient.unwrap_or(f64::NAN));
        is_measured.then(|| panel.within(with_gaps.collect()))
    }
}

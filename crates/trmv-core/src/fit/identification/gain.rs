//! Measures, on a feature's own variation alone, the gain of the effect that the model gives it.
//!
//! The readings less what the model makes of the inputs are projected on the effect's map. If the
//! true effect is `gain` times the model's, that projection has the slope `gain − 1` in the feature.
//! Regressors are chosen for the feature and for the projection alike, which is post-double-selection
//! (Belloni, Chernozhukov and Hansen, *Inference on Treatment Effects after Selection among
//! High-Dimensional Controls*, 2014).

use ndarray::{Array1, Array2, ArrayRef1, Axis};
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::Place;
use super::panel::Panel;
use super::stepwise::Candidates;
use super::variation::{Regressors, Variation, winsorising_limit};
use crate::model::Model;
use crate::tensor::algebra::design;
use crate::tensor::linalg::multiply;

/// A gain is clear if it is known to this share of itself, and agrees if it is this close to 1. A
/// loop whose gain is off by twice as much still removes half of an error with each run.
const TOLERATED: f64 = 0.25;
/// Under a controller, what seems a setting's own variation may be a control law of a form that
/// no regressor has. It is allowed this correlation with the noise, whatever the number of samples.
const UNSEEN_CONTROL: f64 = 0.15;

#[derive(Clone, Copy)]
pub(in crate::fit) struct Gain {
    pub value: f64,
    /// Half the width of its 95% interval, with the allowance for feedback.
    pub margin: f64,
}

impl Gain {
    pub(super) fn is_agreement(self) -> bool {
        (self.value - 1.0).abs() <= TOLERATED
    }
}

/// For each of the panel's samples, each reading less the mean map and the effects of the inputs,
/// times the factor of its unit.
pub(super) struct Residuals(Vec<Array1<f64>>);

impl Residuals {
    pub fn new(panel: &Panel, model: &Model, scores: &Array2<f64>) -> Self {
        let (data, factors, units) = (panel.data, &model.factors, model.unit_factors());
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
        residuals.iter_mut().for_each(|own| own.mapv_inplace(|error| error.clamp(-limit, limit)));
        Self(residuals)
    }

    /// `None` unless the feature's own variation shows the gain clearly.
    pub fn gain(
        &self,
        (panel, regressors): (&Panel, &Regressors),
        model: &Model,
        place: Place,
        variation: &Variation,
    ) -> Option<Gain> {
        let projection = self.project(panel, &(model.effect_map(place) * model.unit_factors()))?;
        let mut outcome = variation.own.with_values(&projection);
        outcome.select(&regressors.inputs, regressors.may_hide(model, place));
        outcome.select(&Candidates::lags(panel.lags(&projection, |_| 0.0), panel.len()), |_| true);

        let own = outcome.leave(&variation.own.residuals);
        let slope = own.dot(&outcome.residuals) / own.dot(&own);
        let noise = &outcome.residuals - &own * slope;
        let noise_to_signal = (noise.dot(&noise) / own.dot(&own)).sqrt();
        let freedom = outcome.freedom - 1.0;
        let chance = StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(0.975) / freedom.sqrt();
        let gain = Gain { value: 1.0 + slope, margin: (chance + UNSEEN_CONTROL) * noise_to_signal };
        (gain.margin < TOLERATED * gain.value.abs()).then_some(gain)
    }

    /// The factor by which serial correlation inflates the variance of a feature's slope. Where the
    /// lag-one autocorrelations of the feature and of the residuals have the product `r`, it is
    /// `(1 + r) / (1 − r)` (Bartlett, *Some Aspects of the Time-Correlation Problem in Regard to
    /// Tests of Significance*, 1935).
    pub fn inflation(&self, panel: &Panel, model: &Model, place: Place) -> f64 {
        let map = model.effect_map(place) * model.unit_factors();
        let Some(projection) = self.project(panel, &map) else { return 1.0 };
        let autocorrelation = |own: &Array1<f64>| 1.0 - panel.roughness(own) / (2.0 * own.dot(own));
        let feature = panel.within(panel.values(place));
        let product = (autocorrelation(&feature) * autocorrelation(&projection)).max(0.0);
        (1.0 + product) / (1.0 - product)
    }

    /// Each sample's least-squares multiple of a map, after the within transformation. `None` if most
    /// samples were not measured where the map acts.
    fn project(&self, panel: &Panel, map: &ArrayRef1<f64>) -> Option<Array1<f64>> {
        let of_sample = |(&sample, residuals): (&usize, &Array1<f64>)| {
            let entries = panel.data.response.sample(sample).entries.iter();
            let measured = Array1::from_iter(entries.map(|&entry| map[entry as usize]));
            Some(measured.dot(residuals) / measured.dot(&measured)).filter(|own| own.is_finite())
        };
        let multiples = Vec::from_iter(panel.order.iter().zip(&self.0).map(of_sample));
        let is_measured = 2 * multiples.iter().flatten().count() > multiples.len();
        let with_gaps = multiples.into_iter().map(|own| own.unwrap_or(f64::NAN));
        is_measured.then(|| panel.within(with_gaps.collect()))
    }
}

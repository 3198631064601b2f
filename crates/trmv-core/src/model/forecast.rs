//! The predictive distribution of samples before their readings are seen.
//!
//! A sample's core (its response in the model's bases) has the mean `z C`, for its regressors `z` and
//! the coefficients `C`, plus the Kalman filter's effects for its context and time. Its covariance adds
//! up the sample's random effect, the coefficients' posterior and the filter's state variance.

use ndarray::{Array1, Array2, ArrayRef2, s};

use super::process::Links;
use super::{Model, Regressors};
use crate::data::Covariates;
use crate::tensor::Invalid;
use crate::tensor::algebra::design;
use crate::tensor::linalg::multiply;

/// The means of some samples' cores, and what their variances depend on. Each matrix has a row for
/// each sample.
pub struct Forecast {
    pub cores: Array2<f64>,
    /// The features whose effects are known.
    pub settings: Array2<f64>,
    /// What turns each sample's latent values into its response.
    pub links: Links,
    /// Each sample's leverage. Empty unless variances were asked for.
    pub leverage: Array1<f64>,
    /// The factor that each sample's labels put on the noise variance. Empty unless variances were
    /// asked for.
    pub noise_scales: Array1<f64>,
    /// The variance that the filter's state gives each pattern. Empty unless variances were asked
    /// for and the model has a filter.
    pub state_variances: Array2<f64>,
    pub warnings: Vec<String>,
}

impl Forecast {
    /// The factor on an entry's noise variance in one sample.
    pub(crate) fn noise_scale(&self, sample: usize, entry: usize) -> f64 {
        self.noise_scales[sample] * self.links.noise_factor(sample, entry)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Means,
    Variances,
    Learning,
}

impl Model {
    /// Forecasts scored samples. Unless `with_variances` is set, the result holds the means alone.
    #[doc(hidden)]
    pub fn forecast(
        &self,
        regressors: &Regressors,
        covariates: &Covariates,
        with_variances: bool,
    ) -> Result<Forecast, Invalid> {
        self.forecast_for(
            if with_variances { Purpose::Variances } else { Purpose::Means },
            regressors,
            covariates,
        )
    }

    /// Forecasts a sample that is about to be learnt. If it is older than the state, the forecast
    /// includes what other old samples have shown of its time.
    pub(super) fn forecast_to_learn(
        &self,
        regressors: &Regressors,
        covariates: &Covariates,
    ) -> Result<Forecast, Invalid> {
        self.forecast_for(Purpose::Learning, regressors, covariates)
    }

    fn forecast_for(
        &self,
        purpose: Purpose,
        regressors: &Regressors,
        covariates: &Covariates,
    ) -> Result<Forecast, Invalid> {
        let with_variances = purpose != Purpose::Means;
        let (mut leverage, mut noise_scales) = Default::default();
        if with_variances {
            leverage = self.uncertainty.leverage_of(regressors);
            noise_scales = self.noise_scales(covariates, regressors.values.nrows());
        }
        let mut forecast = Forecast {
            cores: multiply(&regressors.values, &self.factors.core),
            settings: regressors.settings.clone(),
            links: regressors.links.clone(),
            leverage,
            noise_scales,
            state_variances: Array2::zeros((0, 0)),
            warnings: regressors.warnings.iter().cloned().chain(self.unused(covariates)).collect(),
        };
        let Some(filter) = &self.filter else { return Ok(forecast) };
        let mut by_sample = filter.sample_covariates(covariates, forecast.cores.nrows())?;
        by_sample.iter_mut().for_each(|sample| sample.is_measured = purpose == Purpose::Learning);
        forecast.warnings.extend(filter.label_warnings(&by_sample));
        if with_variances {
            forecast.state_variances =
                Array2::zeros((by_sample.len(), filter.dynamics.patterns.nrows()));
        }
        for (sample, covariates) in by_sample.iter().enumerate() {
            let located = filter.locate(covariates);
            filter.state.add_means(&located, &mut forecast.cores.row_mut(sample));
            if with_variances {
                let features = filter.dynamics.features(&regressors.values.row(sample));
                let variances = filter.variances(covariates, &located, &features);
                forecast.state_variances.row_mut(sample).assign(&variances);
                // Learning charts a sample against the variances of health, and then widens them itself.
                let excess =
                    if covariates.is_measured { 1.0 } else { filter.excess_noise(covariates) };
                if excess > 1.0 {
                    let of_core = self.uncertainty.sample.diag().sum()
                        + filter.dynamics.total_variance(&variances);
                    forecast.leverage[sample] +=
                        (excess - 1.0) * of_core / self.layout.size() as f64;
                    forecast.noise_scales[sample] *= excess;
                }
            }
        }
        Ok(forecast)
    }

    /// The expected response of each sample, flattened. For an amount with a rate, it is the median.
    pub(crate) fn expected_responses(&self, forecast: &Forecast) -> Array2<f64> {
        forecast.links.responses(self.latent_responses(forecast))
    }

    /// The expected latent value of each entry of each sample.
    pub(crate) fn latent_responses(&self, forecast: &Forecast) -> Array2<f64> {
        let mut responses = self.factors.respond(&forecast.cores);
        self.effects.add_to(&mut responses, &forecast.settings);
        responses
    }

    /// The covariance of one sample's core, without the filter's calibration factor.
    pub(crate) fn core_covariance(&self, forecast: &Forecast, sample: usize) -> Array2<f64> {
        let covariance =
            &self.uncertainty.coefficient * forecast.leverage[sample] + &self.uncertainty.sample;
        let Some(filter) = &self.filter else { return covariance };
        covariance + filter.dynamics.core_covariance(&forecast.state_variances.row(sample))
    }

    /// For each sample, the latent variance of a new reading of each entry.
    pub(crate) fn reading_variances(&self, forecast: &Forecast) -> Array2<f64> {
        let (by_entry, size) = (self.variances(), self.layout.size());
        let mut variances = Array2::from_shape_fn((forecast.cores.nrows(), size), |(i, entry)| {
            self.fixed_variance(forecast, i, entry)
                + forecast.leverage[i] * by_entry.per_leverage[entry]
        });
        let Some(filter) = &self.filter else { return variances };
        for entries in Vec::from_iter(0..size as u32).chunks(256) {
            let rows = design(&self.factors.bases, entries);
            let mut block = variances.slice_mut(s![.., entries[0] as usize..]);
            block.slice_mut(s![.., ..entries.len()]).scaled_add(
                1.0,
                &state_entry_variances(&forecast.state_variances, &filter.dynamics.patterns, &rows),
            );
        }
        variances * filter.monitor.calibration
    }

    /// The variance of a new reading at some `entries` of one sample, without the filter's
    /// calibration factor. It comes in two parts: that which all samples with its labels share, and that which
    /// depends on this sample's inputs, context and time. `rows` map a core to those entries.
    pub(crate) fn variances_at(
        &self,
        forecast: &Forecast,
        sample: usize,
        entries: &[u32],
        rows: &ArrayRef2<f64>,
    ) -> Vec<[f64; 2]> {
        let tracked = self.filter.as_ref().map(|filter| {
            let state_variances = forecast.state_variances.slice(s![sample..=sample, ..]);
            state_entry_variances(&state_variances, &filter.dynamics.patterns, rows)
        });
        let by_entry = self.variances();
        let of_reading = |(at, &entry): (usize, &u32)| {
            let of_leverage = forecast.leverage[sample] * by_entry.per_leverage[entry as usize];
            let of_state = tracked.as_ref().map_or(0.0, |all| all[(0, at)]);
            [self.fixed_variance(forecast, sample, entry as usize), of_leverage + of_state]
        };
        entries.iter().enumerate().map(of_reading).collect()
    }

    /// For each entry of a sample, the latent variance of a reading apart from the patterns, without the
    /// filter's calibration factor.
    pub(crate) fn independent_variances(&self, forecast: &Forecast, sample: usize) -> Array1<f64> {
        let scales =
            Array1::from_shape_fn(self.layout.size(), |at| forecast.noise_scale(sample, at));
        scales * &self.uncertainty.noise + &self.uncertainty.entry
    }

    /// The part of a reading's variance that depends on neither its sample's inputs nor its time.
    pub(crate) fn fixed_variance(&self, forecast: &Forecast, sample: usize, entry: usize) -> f64 {
        let of_labels = self.uncertainty.noise[entry] * (forecast.noise_scale(sample, entry) - 1.0);
        self.variances().fixed[entry] + of_labels
    }

    /// The factor on the noise variance of each of so many `samples`. A label that is new or
    /// missing has the usual noise.
    fn noise_scales(&self, covariates: &Covariates, samples: usize) -> Array1<f64> {
        let mut scales = Array1::ones(samples);
        for (column, factors) in &self.report.noise_factors {
            let labels = covariates.context.get(column).into_iter().flatten();
            for (scale, label) in scales.iter_mut().zip(labels) {
                *scale *= label.as_ref().and_then(|it| factors.get(it)).map_or(1.0, |it| it * it);
            }
        }
        scales
    }

    /// A warning for any time or context column that the request gives and the model was trained
    /// without.
    fn unused(&self, covariates: &Covariates) -> Option<String> {
        let time = (covariates.time.is_some() && self.clock().is_none()).then_some("`time`".into());
        let columns =
            covariates.context.keys().filter(|column| !self.context_columns().contains(column));
        let unused: Vec<String> = time
            .into_iter()
            .chain(columns.map(|column| format!("the context {column:?}")))
            .collect();
        (!unused.is_empty()).then(|| {
            let unused = unused.join(" or ");
            format!(
                "this version was not trained with {unused}, and ignores it; train again to use it"
            )
        })
    }
}

/// For each sample and each of the design's `rows`, `Σ_r variance_r · (row · pattern_r)²`.
fn state_entry_variances(
    variances: &ArrayRef2<f64>,
    patterns: &ArrayRef2<f64>,
    rows: &ArrayRef2<f64>,
) -> Array2<f64> {
    multiply(variances, &multiply(patterns, &rows.t()).pow2())
}

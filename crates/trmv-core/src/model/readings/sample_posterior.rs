//! The posterior of one sample's core given its readings, made robust to flyers (outlying readings).
//!
//! The residuals are `r = X δ + e`: `δ` is the core's Gaussian deviation from its prediction, `X` maps
//! a core to the measured entries, and the errors `e` are independent. Flyers are removed by their
//! studentised leave-one-out residuals. If the residuals still fit badly, or there are several flyers,
//! two more hypotheses are tried: that the process has shifted (a wider prior for `δ`), and that the
//! gauge is noisy (a larger variance for `e`). The most probable of the three is used.

use std::cell::OnceCell;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2};
use serde::Serialize;

use super::regression::{PriorRoot, Regression, RegressionFit};
use crate::data::{Inputs, Layout};
use crate::model::noise::{ALTERNATIVE_PENALTY, FEW_READINGS};
use crate::model::process::Link;
use crate::model::{Forecast, Model, half_width, noise};
use crate::tensor::algebra::{design, unravel};
use crate::tensor::iterative::inner;
use crate::tensor::linalg::{Breakdown, multiply};
use crate::tensor::{Invalid, Measured, Readings, Shared, limits, quantile};

/// This factor on a reading's variance leaves it no influence.
const UNINFORMATIVE: f64 = 1e12;

/// A reading too far from what the inputs and the sample's other readings imply.
#[derive(Debug, Clone, PartialEq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Suspect {
    /// The entry's index in each response mode.
    pub entry: Vec<usize>,
    /// The reading.
    pub value: f64,
    /// What the inputs and the other readings imply there.
    pub expected: f64,
    /// `value − expected`, in standard deviations.
    pub deviations: f64,
}

/// One sample's readings, with their predictive distribution.
pub(crate) struct SampleResiduals<'a> {
    layout: Shared<Layout>,
    pub readings: Readings<'a>,
    /// `X`: a row for each reading, which maps a core to that reading.
    pub rows: Array2<f64>,
    links: Vec<Link>,
    /// Each reading less its prediction, both as latent values.
    pub residuals: Array1<f64>,
    /// For each reading, whether a gauge's limit hides its residual, which is then given as 0.
    pub is_hidden: Vec<bool>,
    /// The prior covariance of `δ`.
    covariance: Array2<f64>,
    /// A square root of `covariance`, computed once for all hypotheses that only rescale it.
    prior_root: OnceCell<Result<PriorRoot, Breakdown>>,
    /// The variance of each reading, given the core.
    variances: Array1<f64>,
}

/// The posterior of a sample's core under one hypothesis about its variances and its flyers.
pub(crate) struct SamplePosterior {
    prior_covariance: Array2<f64>,
    /// The factor on the variance of each reading's independent error.
    pub noise_scale: f64,
    regression: Regression,
    pub fit: RegressionFit,
    /// For each reading, whether the posterior is conditioned on it. A flyer is not kept.
    pub kept: Vec<bool>,
    /// Whether the hypothesis is that the process has shifted, or that the gauge is noisy.
    is_alternative: bool,
    /// `−2 ln` of the hypothesis's posterior probability, up to a constant.
    /// [`SampleResiduals::posterior_given`] compares no hypotheses, and leaves it 0.
    pub deviance: f64,
}

impl Model {
    /// Checks the readings against the model and the inputs, and forecasts the samples with variances.
    pub(crate) fn forecast_measured(
        &self,
        inputs: &Inputs,
        response: &Measured,
    ) -> Result<Forecast, Invalid> {
        let regressors = self.score_screened(inputs)?;
        self.check_readings(inputs, response)?;
        self.forecast(&regressors, &inputs.covariates, true)
    }

    pub(crate) fn check_readings(
        &self,
        inputs: &Inputs,
        response: &Measured,
    ) -> Result<(), Invalid> {
        let (expected, got) =
            ((inputs.samples(), self.response_shape()), (response.samples(), response.shape()));
        if got != expected {
            let text = |(samples, shape): (usize, &[usize])| {
                format!("{samples} samples of shape {shape:?}")
            };
            return Err(Invalid::new(
                "response",
                format!("expected {}, got {}", text(expected), text(got)),
            ));
        }
        let most = limits::READINGS / 4 / self.factors.core.ncols();
        if let Some(count) =
            (0..response.samples()).map(|i| response.range(i).len()).find(|&count| count > most)
        {
            return Err(Invalid::too_large(
                "response",
                "readings in one sample, at this model's ranks",
                most,
                count,
            ));
        }
        Ok(())
    }

    /// The covariance of a shift of the process, up to a factor: its trace is about 1. Most of it
    /// lies along the effects of the inputs and of events, as when a setting drifts unseen, and a
    /// twentieth is spread evenly over the core.
    fn shift_covariance(&self) -> Array2<f64> {
        let mut covariance = self.linear_covariance();
        if let Some(filter) = &self.filter {
            for component in &filter.dynamics.components {
                covariance += &filter.dynamics.core_covariance(&component.event_variance);
            }
        }
        let (total, isotropic) =
            (covariance.diag().sum().max(f64::MIN_POSITIVE), 0.05 / covariance.nrows() as f64);
        covariance /= total;
        covariance.diag_mut().mapv_inplace(|variance| variance + isotropic);
        covariance
    }
}

impl<'a> SampleResiduals<'a> {
    pub fn new(model: &Model, forecast: &Forecast, sample: usize, readings: Readings<'a>) -> Self {
        let (uncertainty, scale) = (&model.uncertainty, model.variance_scale());
        let rows = design(&model.factors.bases, readings.entries);
        let links =
            Vec::from_iter(readings.iter().map(|(entry, _)| forecast.links.at(sample, entry)));
        let centred = readings.iter().zip(&links).map(|((entry, value), link)| {
            link.latent(value)
                - model.factors.mean[entry]
                - model.effects.at(&forecast.settings.row(sample), entry)
        });
        let mut residuals = Array1::from_iter(centred) - rows.dot(&forecast.cores.row(sample));
        let mut variances = Array1::from_iter(readings.iter().map(|(entry, _)| {
            // The filter raises the variance of a mean that seems to have moved.
            let of_mean = model.filter.as_ref().map_or(0.0, |filter| filter.mean_variances[entry]);
            (uncertainty.entry[entry].max(of_mean)
                + uncertainty.noise[entry] * forecast.noise_scale(sample, entry))
                * scale
        }));
        let mut is_hidden = vec![false; residuals.len()];
        for (at, &value) in readings.values.iter().enumerate() {
            if model
                .report
                .gauge_limits
                .iter()
                .any(|limit| limit.hides(value, links[at].sign() * residuals[at]))
            {
                (is_hidden[at], residuals[at]) = (true, 0.0);
                variances[at] *= UNINFORMATIVE;
            }
        }
        Self {
            layout: model.layout.clone(),
            readings,
            links,
            residuals,
            is_hidden,
            rows,
            covariance: model.core_covariance(forecast, sample) * scale,
            prior_root: OnceCell::new(),
            variances,
        }
    }

    /// Each reading less its prediction, in the user's units.
    pub fn errors(&self) -> Array1<f64> {
        self.map_residuals(Link::residual)
    }

    /// For each reading, the change of its prediction for one latent unit.
    pub fn slopes(&self) -> Array1<f64> {
        self.map_residuals(Link::slope_at_prediction)
    }

    fn map_residuals(&self, map: fn(Link, f64, f64) -> f64) -> Array1<f64> {
        let of_reading =
            |at: usize| map(self.links[at], self.readings.values[at], self.residuals[at]);
        Array1::from_shape_fn(self.links.len(), of_reading)
    }

    /// The entry that was measured, if it is the only one of several.
    pub fn lone_entry(&self) -> Option<u32> {
        match *self.readings.entries {
            [entry] if self.layout.size() > 1 => Some(entry),
            _ => None,
        }
    }

    /// The same residuals, with a further covariance of the core.
    pub fn widened(self, covariance: &Array2<f64>) -> Self {
        Self { covariance: self.covariance + covariance, prior_root: OnceCell::new(), ..self }
    }

    /// The same residuals, with all variances times a `factor`.
    pub fn scaled(self, factor: f64) -> Self {
        let (covariance, variances) = (self.covariance * factor, self.variances * factor);
        Self { covariance, variances, prior_root: OnceCell::new(), ..self }
    }

    /// The `usual` posterior again, with the core's prior covariance times `inflation`.
    pub fn inflated(
        &self,
        usual: &SamplePosterior,
        inflation: f64,
    ) -> Result<SamplePosterior, Breakdown> {
        self.posterior_given(inflation, usual.noise_scale, usual.kept.clone())
    }

    /// The posterior given the `kept` readings, with the core's prior covariance times `inflation`
    /// and the error variances times `noise_scale`.
    pub fn posterior_given(
        &self,
        inflation: f64,
        noise_scale: f64,
        kept: Vec<bool>,
    ) -> Result<SamplePosterior, Breakdown> {
        let (prior_covariance, regression) =
            (&self.covariance * inflation, self.regression(inflation, noise_scale)?);
        let fit = regression.condition(&kept)?;
        Ok(SamplePosterior {
            prior_covariance,
            noise_scale,
            regression,
            fit,
            kept,
            deviance: 0.0,
            is_alternative: false,
        })
    }

    /// The regression of the residuals, with the same two factors as in [`Self::posterior_given`].
    pub(super) fn regression(
        &self,
        inflation: f64,
        noise_scale: f64,
    ) -> Result<Regression, Breakdown> {
        let root = self.prior_root.get_or_init(|| PriorRoot::new(&self.rows, &self.covariance));
        let root = root.as_ref().map_err(|&breakdown| breakdown)?;
        Ok(Regression::new(root, inflation, &(&self.variances * noise_scale), &self.residuals))
    }

    /// The posterior under the most probable of the three hypotheses.
    pub fn posterior(&self, model: &Model) -> Result<SamplePosterior, Breakdown> {
        let usual = self.robust_posterior(None, 1.0, 0.0)?;
        let count = self.residuals.len() as f64;
        if self.residuals.len() < FEW_READINGS || usual.is_usual() {
            return Ok(usual);
        }
        let shift = model.shift_covariance();
        let unit_variance = inner(&multiply(&self.rows, &shift), &self.rows) / count;
        let scale = if unit_variance > 0.0 {
            robust_variance(&self.residuals, 0.75) / unit_variance
        } else {
            0.0
        };
        let shifted = self.robust_posterior(Some(shift * scale), 1.0, ALTERNATIVE_PENALTY)?;
        let noise_scale = robust_variance(&usual.fit.studentised, 0.5).max(1.0);
        let noisy = self.robust_posterior(None, noise_scale, ALTERNATIVE_PENALTY)?;
        let likelier = |best: SamplePosterior, next: SamplePosterior| {
            if next.deviance < best.deviance { next } else { best }
        };
        Ok(likelier(likelier(usual, shifted), noisy))
    }

    /// The posterior under one hypothesis, in which `shift` is added to the core's prior
    /// covariance. The most outlying readings are removed until none is left, or half are gone. (Of
    /// very few readings, all may go.) Removed readings that then fit the rest are put back.
    fn robust_posterior(
        &self,
        shift: Option<Array2<f64>>,
        noise_scale: f64,
        penalty: f64,
    ) -> Result<SamplePosterior, Breakdown> {
        let (prior_covariance, regression) = match shift {
            None => (self.covariance.clone(), self.regression(1.0, noise_scale)?),
            Some(shift) => {
                let (prior_covariance, variances) =
                    (shift + &self.covariance, &self.variances * noise_scale);
                let prior_root = PriorRoot::new(&self.rows, &prior_covariance)?;
                (prior_covariance, Regression::new(&prior_root, 1.0, &variances, &self.residuals))
            }
        };
        let count = self.residuals.len();
        // Among many readings, a few pass `KNEE` by chance. Bonferroni's bound lets at most one
        // sound sample in a hundred lose any.
        let threshold = half_width(1.0 - 0.01 / count.max(1) as f64)
            .expect("the level is below 1")
            .max(noise::KNEE);
        let (mut kept, mut removable) =
            (vec![true; count], if count < FEW_READINGS { count } else { count / 2 });
        let mut fit = regression.condition(&kept)?;
        loop {
            let size = |at: &usize| fit.studentised[*at].abs();
            let mut outliers: Vec<usize> =
                (0..count).filter(|at| kept[*at] && size(at) > threshold).collect();
            outliers.sort_by(|a, b| size(b).total_cmp(&size(a)));
            // A flyer makes its neighbours look outlying too (swamping), so few are removed at once.
            outliers.truncate(count.div_ceil(40).min(removable));
            if outliers.is_empty() {
                break;
            }
            outliers.iter().for_each(|&at| kept[at] = false);
            removable -= outliers.len();
            fit = regression.condition(&kept)?;
        }
        let readmitted = |(&kept, deviation): (&bool, &f64)| kept || deviation.abs() <= threshold;
        let readmitted: Vec<bool> = kept.iter().zip(&fit.studentised).map(readmitted).collect();
        if readmitted != kept {
            (fit, kept) = (regression.condition(&readmitted)?, readmitted);
        }
        // A flyer counts with the heavy-tailed density of its leave-one-out residual.
        let reading_deviance = |at: usize| match kept[at] {
            true => 2.0 * regression.scales[at].ln(),
            false => {
                let deviation = fit.studentised[at];
                noise::deviance(deviation * deviation)
                    + 2.0 * (fit.loo_residuals[at] / deviation).ln()
            }
        };
        let deviance = penalty
            + fit.chi_square
            + fit.log_determinant
            + (0..count).map(reading_deviance).sum::<f64>();
        Ok(SamplePosterior {
            prior_covariance,
            noise_scale,
            regression,
            fit,
            kept,
            deviance,
            is_alternative: penalty > 0.0,
        })
    }

    /// The readings that the posterior leaves out as flyers, most outlying first.
    pub fn suspects(&self, posterior: &SamplePosterior) -> Vec<Suspect> {
        let flyers = self.readings.iter().enumerate().filter(|&(at, _)| !posterior.kept[at]);
        let describe = |(at, (entry, value)): (usize, (usize, f64))| Suspect {
            entry: unravel(entry, &self.layout.shape),
            value,
            expected: value - self.links[at].residual(value, posterior.fit.loo_residuals[at]),
            deviations: self.links[at].sign() * posterior.fit.studentised[at],
        };
        let mut suspects: Vec<Suspect> = flyers.map(describe).collect();
        suspects.sort_by(|a, b| b.deviations.abs().total_cmp(&a.deviations.abs()));
        suspects
    }
}

impl SamplePosterior {
    /// The readings that are kept. If all are flyers, they are what there is to go by.
    pub fn kept_or_all(&self) -> Vec<bool> {
        let has_any = self.kept.contains(&true);
        self.kept.iter().map(|&is_kept| is_kept || !has_any).collect()
    }

    /// Whether the sample is a usual one, with one flyer at most among other readings.
    pub fn is_usual(&self) -> bool {
        let (count, flyers) =
            (self.kept.len() as f64, self.kept.iter().filter(|&&kept| !kept).count());
        !self.is_alternative
            && self.fit.chi_square < count + 3.0 * (2.0 * count).sqrt()
            && flyers < self.kept.len().min(2)
    }

    /// The posterior mean of `δ`: how the sample's core differs from the predicted one.
    pub fn effect(&self) -> Array1<f64> {
        self.regression.core_shift(&self.fit)
    }

    /// See [`Regression::score_and_information`].
    pub fn score_and_information(&self, maps: &ArrayRef2<f64>) -> (Array1<f64>, Array1<f64>) {
        self.regression.score_and_information(&self.fit, &self.kept, maps)
    }

    /// The covariance of the core, given the readings.
    pub fn covariance(&self) -> Array2<f64> {
        &self.prior_covariance - self.regression.covariance_reduction(&self.fit)
    }
}

/// The variance of the centred Gaussian whose absolute value has the same `level` quantile as
/// `|values|`. At a level of 0.5 this is the estimate from the median absolute deviation about 0.
fn robust_variance(values: &ArrayRef1<f64>, level: f64) -> f64 {
    let absolute_quantile = quantile(&mut values.abs().to_vec(), level);
    (absolute_quantile / half_width(level).expect("the level is a probability")).powi(2)
}

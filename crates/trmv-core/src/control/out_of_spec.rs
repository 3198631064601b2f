//! The probability that a sample's readings would lie outside its specification limits.
//!
//! A sample's latent readings are normal: its patterns, which correlate the sites, and an independent
//! noise. Each entry's link is monotone, so its limits carry over to the latent scale exactly. The mean of
//! a value over the sites is taken to be linear in the latent readings (the delta method).

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2};

use super::{SpecLimits, SpecScope};
use crate::data::Inputs;
use crate::model::process::Link;
use crate::model::readings::{SampleResiduals, overflow_error};
use crate::model::{Forecast, GoOn, Model};
use crate::tensor::algebra::expand;
use crate::tensor::exceedance::Quantities;
use crate::tensor::linalg::square_root;
use crate::tensor::{Invalid, Measured};

/// The limit on `samples × entries`, since each may need a thousand draws.
const MAX_SIZE: usize = 1 << 20;

/// The distribution of one sample's latent readings.
struct LatentReadings {
    links: Vec<Link>,
    means: Array1<f64>,
    /// A row for each entry: its loading on each standard normal pattern.
    loadings: Array2<f64>,
    /// The variance of each entry apart from the patterns.
    variances: Array1<f64>,
}

impl Model {
    /// For each sample, the probability that readings of it at every site would break the `limits`. With some
    /// `readings` of the same samples, those count as known, and tell of the other sites.
    pub fn p_out_of_spec(
        &self,
        inputs: &Inputs,
        readings: Option<&Measured>,
        limits: &SpecLimits,
    ) -> Result<Vec<f64>, Invalid> {
        let each = self.p_out_of_spec_while(
            inputs,
            readings,
            &vec![Some(limits); inputs.samples()],
            &|| Ok(()),
        )?;
        Ok(each.into_iter().flatten().collect())
    }

    /// [`Self::p_out_of_spec`] with each sample's own limits, if it has any. It asks at each whether to `go_on`.
    #[doc(hidden)]
    pub fn p_out_of_spec_while(
        &self,
        inputs: &Inputs,
        readings: Option<&Measured>,
        limits: &[Option<&SpecLimits>],
        go_on: GoOn,
    ) -> Result<Vec<Option<f64>>, Invalid> {
        self.check_spec_size(inputs.samples())?;
        let forecast = match readings {
            Some(readings) => self.forecast_measured(inputs, readings)?,
            None => self.forecast(&self.score_screened(inputs)?, &inputs.covariates, true)?,
        };
        let latent = self.latent_responses(&forecast);
        let of_sample = |(sample, limits): (usize, &Option<&SpecLimits>)| {
            go_on()?;
            let Some(limits) = limits else { return Ok(None) };
            let (at, means) = ((&forecast, sample), latent.row(sample));
            let distribution = match readings {
                Some(readings) => self.given_readings(at, &means, readings)?,
                None => self.before_readings(at, &means)?,
            };
            self.exceedance(distribution, limits).map(Some)
        };
        limits.iter().enumerate().map(of_sample).collect()
    }

    /// Refuses more samples than one request can find that probability for in a few seconds.
    #[doc(hidden)]
    pub fn check_spec_size(&self, samples: usize) -> Result<(), Invalid> {
        match samples.saturating_mul(self.layout.size()) {
            0..=MAX_SIZE => Ok(()),
            size => Err(Invalid::too_large("spec_limits", "for samples × entries", MAX_SIZE, size)),
        }
    }

    /// That probability for one sample of a forecast, which has these `latent` predictions.
    pub(super) fn p_out_of_spec_at(
        &self,
        at: (&Forecast, usize),
        latent: &ArrayRef1<f64>,
        limits: &SpecLimits,
    ) -> Result<f64, Invalid> {
        self.exceedance(self.before_readings(at, latent)?, limits)
    }

    fn before_readings(
        &self,
        (forecast, sample): (&Forecast, usize),
        means: &ArrayRef1<f64>,
    ) -> Result<LatentReadings, Invalid> {
        let (size, scale) = (self.layout.size(), self.interval_scale().powi(2));
        Ok(LatentReadings {
            links: (0..size).map(|entry| forecast.links.at(sample, entry)).collect(),
            means: means.to_owned(),
            loadings: self.loadings_of(&(self.core_covariance(forecast, sample) * scale))?,
            variances: self.independent_variances(forecast, sample) * scale,
        })
    }

    fn given_readings(
        &self,
        (forecast, sample): (&Forecast, usize),
        means: &ArrayRef1<f64>,
        readings: &Measured,
    ) -> Result<LatentReadings, Invalid> {
        let residuals = SampleResiduals::new(self, forecast, sample, readings.sample(sample));
        let posterior = residuals.posterior(self).map_err(overflow_error("response"))?;
        let shift = expand(&posterior.effect().insert_axis(ndarray::Axis(0)), &self.factors.bases);
        let mut given = LatentReadings {
            links: (0..means.len()).map(|entry| forecast.links.at(sample, entry)).collect(),
            means: &means.view() + &shift.row(0),
            loadings: self.loadings_of(&posterior.covariance())?,
            variances: self.independent_variances(forecast, sample)
                * (posterior.noise_scale * self.variance_scale()),
        };
        // A reading is known in the user's units. One that is out of spec counts even if it looks like a
        // flyer, since a defect looks the same.
        for (entry, reading) in readings.sample(sample).iter() {
            (given.links[entry], given.means[entry], given.variances[entry]) =
                (Link::IDENTITY, reading, 0.0);
            given.loadings.row_mut(entry).fill(0.0);
        }
        Ok(given)
    }

    /// A row for each entry, with its loadings on a core that has this covariance.
    fn loadings_of(&self, covariance: &ArrayRef2<f64>) -> Result<Array2<f64>, Invalid> {
        let root = square_root(covariance).map_err(overflow_error("inputs"))?;
        Ok(expand(&root.t(), &self.factors.bases).t().as_standard_layout().into_owned())
    }

    fn exceedance(&self, readings: LatentReadings, limits: &SpecLimits) -> Result<f64, Invalid> {
        let ends = limits.ends(self)?;
        let quantities = match limits.of {
            SpecScope::Each => readings.each_entry(&ends),
            SpecScope::Mean => readings.means_of_values(&ends, self.component_names().len()),
        };
        Ok(quantities.exceedance())
    }
}

/// A limit that is NaN is none.
fn or_infinite([lower, upper]: [f64; 2]) -> [f64; 2] {
    [lower.max(f64::NEG_INFINITY), upper.min(f64::INFINITY)]
}

impl LatentReadings {
    fn each_entry(self, [lower, upper]: &[Array1<f64>; 2]) -> Quantities {
        let latent_limits = |(entry, link): (usize, &Link)| {
            let ends = [lower[entry], upper[entry]]
                .map(|end| if end.is_nan() { end } else { link.latent(end) });
            or_infinite(if link.sign() > 0.0 { ends } else { [ends[1], ends[0]] })
        };
        let limits = self.links.iter().enumerate().map(latent_limits).collect();
        Quantities {
            means: self.means,
            loadings: self.loadings,
            deviations: self.variances.sqrt(),
            limits,
        }
    }

    /// The mean of each of so many `values`, over its entries that have a limit, against the mean of those limits.
    fn means_of_values(self, [lower, upper]: &[Array1<f64>; 2], values: usize) -> Quantities {
        let has_limit = |entry: &usize| !(lower[*entry].is_nan() && upper[*entry].is_nan());
        let mut means = Quantities {
            means: Array1::zeros(values),
            loadings: Array2::zeros((values, self.loadings.ncols())),
            deviations: Array1::zeros(values),
            limits: Vec::new(),
        };
        for value in 0..values {
            let entries = Vec::from_iter((value..lower.len()).step_by(values).filter(has_limit));
            let share = (entries.len() as f64).recip();
            for &entry in &entries {
                let (link, latent) = (self.links[entry], self.means[entry]);
                let slope = share * link.slope(latent);
                means.means[value] += share * link.response(latent);
                means.loadings.row_mut(value).scaled_add(slope, &self.loadings.row(entry));
                means.deviations[value] =
                    means.deviations[value].hypot(slope * self.variances[entry].sqrt());
            }
            let mean_of = |ends: &Array1<f64>| {
                let given = entries.iter().map(|&entry| ends[entry]).filter(|end| !end.is_nan());
                Array1::from_iter(given).mean().unwrap_or(f64::NAN)
            };
            means.limits.push(or_infinite([lower, upper].map(mean_of)));
        }
        means
    }
}

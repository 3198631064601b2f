//! Virtual metrology: the posterior mean and variance of a sample's whole response, given its
//! inputs and a few of its readings.

use ndarray::{Array2, ArrayD};

use super::overflow_error;
use super::sample_posterior::{SampleResiduals, Suspect};
use crate::data::Inputs;
use crate::model::{GoOn, Interval, Model, Prediction, entry_variances, half_width};
use crate::tensor::algebra::flat_mut;
use crate::tensor::{Invalid, Measured};

impl Model {
    /// Fills the gaps of each sample's response from its inputs and its own readings.
    ///
    /// The readings are kept as given, but a flyer among them has no effect on the other entries.
    /// With a `level`, each gap gets an interval that holds a new reading with that probability,
    /// and each reading is its own interval.
    pub fn complete(
        &self,
        inputs: &Inputs,
        response: &Measured,
        level: Option<f64>,
    ) -> Result<Prediction, Invalid> {
        Ok(self.complete_and_screen(inputs, response, level, &|| Ok(()))?.0)
    }

    /// [`Self::complete`], and each sample's flyers. It asks at each sample whether to `go_on`.
    #[doc(hidden)]
    pub fn complete_and_screen(
        &self,
        inputs: &Inputs,
        response: &Measured,
        level: Option<f64>,
        go_on: GoOn,
    ) -> Result<(Prediction, Vec<Vec<Suspect>>), Invalid> {
        let width = level.map(half_width).transpose()?;
        self.check_reply_size(inputs.samples())?;
        let mut forecast = self.forecast_measured(inputs, response)?;
        let mut variances = width.map(|_| Array2::zeros((response.samples(), response.size())));
        let mut suspects = Vec::with_capacity(response.samples());
        for index in 0..response.samples() {
            go_on()?;
            let sample = SampleResiduals::new(self, &forecast, index, response.sample(index));
            let posterior = sample.posterior(self).map_err(overflow_error("response"))?;
            forecast.cores.row_mut(index).scaled_add(1.0, &posterior.effect());
            suspects.push(sample.suspects(&posterior));
            if let Some(variances) = &mut variances {
                let independent = self.independent_variances(&forecast, index)
                    * (posterior.noise_scale * self.variance_scale());
                let total =
                    independent + entry_variances(&posterior.covariance(), &self.factors.bases);
                variances.row_mut(index).assign(&total);
            }
        }
        let with_readings = |mut values: ArrayD<f64>| {
            for (index, row) in flat_mut(&mut values).chunks_mut(response.size()).enumerate() {
                response.sample(index).iter().for_each(|(entry, value)| row[entry] = value);
            }
            values
        };
        let latent = self.latent_responses(&forecast);
        let interval = width.zip(variances).map(|(width, variances)| {
            let Interval { lower, upper } =
                self.interval((&forecast.links, &latent), &variances, width);
            Interval { lower: with_readings(lower), upper: with_readings(upper) }
        });
        let values = with_readings(self.unflatten(forecast.links.responses(latent)));
        let mut warnings = forecast.warnings;
        warnings.extend(flyer_warning(suspects.iter().map(Vec::len).sum()));
        Ok((Prediction { values, interval, warnings }, suspects))
    }
}

pub(crate) fn flyer_warning(flyers: usize) -> Option<String> {
    (flyers > 0).then(|| {
        format!("response: {flyers} of the readings are wild, and had no effect on other entries")
    })
}

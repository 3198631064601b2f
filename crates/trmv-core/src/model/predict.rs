//! Point predictions of the whole response, and Gaussian prediction intervals for a new reading.

use ndarray::{Array2, ArrayD, ArrayRef2, Axis, Zip};

use super::process::Links;
use super::uncertainty::half_width;
use super::{Factors, Model};
use crate::data::Inputs;
use crate::tensor::algebra::{expand, flat};
use crate::tensor::linalg::multiply;
use crate::tensor::{Invalid, limits};

/// The response that a model expects, samples first.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The expected value of every entry.
    pub values: ArrayD<f64>,
    /// Present where an interval was asked for.
    pub interval: Option<Interval>,
    /// Gaps that were filled, and inputs unlike the training data.
    pub warnings: Vec<String>,
}

/// Where a new reading of each entry is expected to fall.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The lower ends.
    pub lower: ArrayD<f64>,
    /// The upper ends.
    pub upper: ArrayD<f64>,
}

impl Model {
    /// Predicts the whole response of each sample.
    pub fn predict(&self, inputs: &Inputs) -> Result<Prediction, Invalid> {
        self.predict_at(inputs, None)
    }

    /// Predicts, with intervals that hold a new reading with the probability `level`.
    pub fn predict_with_interval(
        &self,
        inputs: &Inputs,
        level: f64,
    ) -> Result<Prediction, Invalid> {
        self.predict_at(inputs, Some(level))
    }

    /// Predicts, with intervals if a `level` is given.
    #[doc(hidden)]
    pub fn predict_at(&self, inputs: &Inputs, level: Option<f64>) -> Result<Prediction, Invalid> {
        let width = level.map(half_width).transpose()?;
        self.check_reply_size(inputs.samples())?;
        let forecast =
            self.forecast(&self.score_screened(inputs)?, &inputs.covariates, level.is_some())?;
        let latent = self.latent_responses(&forecast);
        let interval = width.map(|width| {
            self.interval((&forecast.links, &latent), &self.reading_variances(&forecast), width)
        });
        let values = forecast.links.responses(latent);
        Ok(Prediction { values: self.unflatten(values), interval, warnings: forecast.warnings })
    }

    /// Refuses a number of samples whose predictions would hold too many values for one request.
    #[doc(hidden)]
    pub fn check_reply_size(&self, samples: usize) -> Result<(), Invalid> {
        let values = samples * self.layout.size();
        if values > limits::READINGS {
            return Err(Invalid::too_large(
                "inputs",
                "predicted values in one request",
                limits::READINGS,
                values,
            ));
        }
        Ok(())
    }

    /// The responses at `latent ± width · √variances`.
    pub(crate) fn interval(
        &self,
        (links, latent): (&Links, &ArrayRef2<f64>),
        variances: &ArrayRef2<f64>,
        width: f64,
    ) -> Interval {
        let end = |width: f64| {
            let ends = Zip::indexed(latent).and(variances).map_collect(|(sample, entry), m, v| {
                let link = links.at(sample, entry);
                link.response(m + link.sign() * width * v.sqrt())
            });
            self.unflatten(ends)
        };
        Interval { lower: end(-width), upper: end(width) }
    }

    /// Reshapes a row for each sample to the response's shape, samples first.
    #[doc(hidden)]
    pub fn unflatten(&self, rows: Array2<f64>) -> ArrayD<f64> {
        let shape = [&[rows.nrows()], &self.layout.shape[..]].concat();
        rows.into_shape_clone(shape).expect("a row is one response")
    }
}

impl Factors {
    /// `mean + core ×_1 V_1 … ×_d V_d`, flattened, for each row of flattened `cores`.
    pub fn respond(&self, cores: &ArrayRef2<f64>) -> Array2<f64> {
        // Blocks of about this many values stay in the cache, so the result is written only once.
        const BLOCK: usize = 1 << 14;
        const SMALL_CORE: usize = 32;
        let ((samples, core), mean) = (cores.dim(), flat(&self.mean));
        // With a small core, one product with `V_1 ⊗ … ⊗ V_d` beats a tiny one for each sample.
        let is_small = core <= SMALL_CORE && mean.len() <= BLOCK && samples > 4 * core;
        let product = is_small.then(|| expand(&Array2::eye(core), &self.bases));
        let mut values = Vec::with_capacity(samples * mean.len());
        for cores in cores.axis_chunks_iter(Axis(0), BLOCK.div_ceil(mean.len())) {
            let block = match &product {
                Some(product) => multiply(&cores, product),
                None => expand(&cores, &self.bases),
            };
            for row in flat(&block).chunks_exact(mean.len()) {
                values.extend(row.iter().zip(mean).map(|(value, mean)| value + mean));
            }
        }
        Array2::from_shape_vec((samples, mean.len()), values).expect("each sample has a row")
    }
}

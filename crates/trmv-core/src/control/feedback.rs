//! Feedback within a request for advice: what some recent samples' readings showed beyond their
//! predictions is expected to persist.

use ndarray::Array1;

use crate::data::Inputs;
use crate::model::Model;
use crate::model::readings::{SampleResiduals, flyer_warning, overflow_error};
use crate::tensor::{Invalid, Measured};

pub(super) struct Feedback<'a> {
    pub inputs: &'a Inputs,
    /// What is added to each predicted core: the mean, over the measured samples, of the posterior mean
    /// of the core less its prediction.
    pub offset: Array1<f64>,
    /// The first sample whose readings lie far beyond all that the history makes plausible.
    pub implausible: Option<usize>,
    pub warnings: Vec<String>,
}

impl<'a> Feedback<'a> {
    pub fn new(model: &Model, inputs: &'a Inputs, response: &Measured) -> Result<Self, Invalid> {
        let expected = model.forecast_measured(inputs, response)?;
        let (response, too_short) = model.informative(inputs, response);
        let (mut sum, mut flyers, mut implausible) =
            (Array1::zeros(expected.cores.ncols()), 0, None);
        let measured = response.measured_samples();
        for &index in &measured {
            let sample = SampleResiduals::new(model, &expected, index, response.sample(index));
            let posterior = sample.posterior(model).map_err(overflow_error("response"))?;
            sum += &posterior.effect();
            flyers += sample.suspects(&posterior).len();
            if !model.is_plausible((&expected, index), &sample, &posterior) {
                implausible.get_or_insert(index);
            }
        }
        let unused = measured
            .is_empty()
            .then(|| "response: it has no readings, so there is no feedback".to_owned());
        let warnings = [too_short, unused, flyer_warning(flyers)].into_iter().flatten().collect();
        Ok(Self { inputs, offset: sum / measured.len().max(1) as f64, implausible, warnings })
    }
}

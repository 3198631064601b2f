//! How great a shift of the readings the training history makes plausible. A plausible one may be a
//! step to follow, and any other is held back by [`super::step_alarms`].

use ndarray::{Array1, Array2, ArrayRef1};

use super::learn::Measurement;
use crate::model::readings::{SamplePosterior, SampleResiduals};
use crate::model::{Forecast, Model};
use crate::tensor::linalg::{multiply, row_products};

/// A step is plausible up to this many standard deviations of all that has varied in the history: the
/// inputs' effects, the labels, the drift and the events.
const MAX_OF_HISTORY: f64 = 3.0;
/// Even on a line where nothing has varied, it is plausible up to this many times the usual error.
const MAX_OF_ERROR: f64 = 20.0;
/// Where readings keep clear of zero, as thicknesses do, the history makes no step plausible that is
/// over this share of the prediction, however much the products differ.
const MAX_OF_PREDICTION: f64 = 0.5;
/// Nor does an event confirm a change of such readings by this factor, which is a slip of their unit.
const MAX_FACTOR: f64 = 5.0;

/// Whether the `kept` residuals exceed their plausible squares, on average.
pub(super) fn is_implausible(
    residuals: &ArrayRef1<f64>,
    limits: &ArrayRef1<f64>,
    kept: &[bool],
) -> bool {
    let ratios = residuals.iter().zip(limits).zip(kept).filter(|&(_, &is_kept)| is_kept);
    ratios.map(|((residual, limit), _)| residual * residual / limit - 1.0).sum::<f64>() > 0.0
}

impl Model {
    /// For each of a sample's readings, the largest squared residual that the history makes plausible.
    /// `parts` are its predictive variances, from [`Self::variances_at`].
    pub(super) fn plausible_squares(
        &self,
        measurement: &Measurement,
        sample: &SampleResiduals,
        parts: &[[f64; 2]],
    ) -> Array1<f64> {
        match measurement.is_unprecedented {
            true => Array1::from_elem(parts.len(), f64::INFINITY),
            false => self.squares_in_history(sample, parts, measurement.gap_covariance),
        }
    }

    /// Whether the history makes the readings of a forecast's sample plausible, but for their flyers.
    pub(crate) fn is_plausible(
        &self,
        (forecast, index): (&Forecast, usize),
        sample: &SampleResiduals,
        posterior: &SamplePosterior,
    ) -> bool {
        let parts = self.variances_at(forecast, index, sample.readings.entries, &sample.rows);
        !is_implausible(
            &sample.residuals,
            &self.squares_in_history(sample, &parts, None),
            &posterior.kept_or_all(),
        )
    }

    /// [`Self::plausible_squares`], where gaps in the inputs may add a covariance to the core.
    fn squares_in_history(
        &self,
        sample: &SampleResiduals,
        parts: &[[f64; 2]],
        gap_covariance: Option<&Array2<f64>>,
    ) -> Array1<f64> {
        let limit = |[fixed, varying]: &[f64; 2]| {
            MAX_OF_ERROR.powi(2) * fixed + MAX_OF_HISTORY.powi(2) * varying
        };
        let allowed = |covariance: &Array2<f64>| {
            row_products(&multiply(&sample.rows, covariance), &sample.rows) * MAX_OF_HISTORY.powi(2)
        };
        let mut limits = Array1::from_iter(parts.iter().map(limit)) * self.variance_scale();
        if let Some(covariance) = gap_covariance {
            limits += &allowed(covariance);
        }
        // The history only adds to the limits, and is costly, so it is left out where they already hold.
        if sample
            .residuals
            .iter()
            .zip(&limits)
            .all(|(residual, &limit)| residual * residual <= limit)
        {
            return limits;
        }
        let mut covariance = self.linear_covariance();
        if let Some(filter) = &self.filter {
            covariance += &filter.dynamics.core_covariance(&filter.dynamics.spread());
        }
        let mut of_history = allowed(&covariance);
        let slopes = sample.slopes();
        for (at, _, prediction) in self.clear_of_zero(sample) {
            of_history[at] =
                of_history[at].min((MAX_OF_PREDICTION * prediction / slopes[at]).powi(2));
        }
        limits + of_history
    }

    /// The index, the value and the prediction of each reading whose kind kept clear of zero in training.
    fn clear_of_zero(&self, sample: &SampleResiduals) -> impl Iterator<Item = (usize, f64, f64)> {
        let is_clear =
            |entry: usize| self.reading_range(entry).is_some_and(|[low, high]| low * high > 0.0);
        let readings =
            sample.readings.iter().enumerate().filter(move |&(_, (entry, _))| is_clear(entry));
        let errors = sample.errors();
        readings.map(move |(at, (_, value))| (at, value, value - errors[at]))
    }

    /// Whether an event could have changed most of a sample's readings to what they are.
    pub(super) fn could_be_real(&self, sample: &SampleResiduals) -> bool {
        let factors = self.clear_of_zero(sample).map(|(_, value, prediction)| value / prediction);
        2 * factors.filter(|factor| !(MAX_FACTOR.recip()..MAX_FACTOR).contains(factor)).count()
            < sample.residuals.len()
    }
}

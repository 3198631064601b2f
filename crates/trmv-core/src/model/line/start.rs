//! Starts a Kalman filter for a model that was fitted without one, as every model of release 0.1.0
//! was. The posterior covariance of the model's mean and slopes becomes the filter's prior, so that
//! observations can go on refining them.

use ndarray::{Array1, Array2, ArrayRef2, Axis};

use super::KalmanFilter;
use crate::model::readings::{overflow_error, principal_components};
use crate::model::{Model, TermKind};
use crate::state_space::filter::FilterState;
use crate::state_space::{Dynamics, Scope, VarianceComponent};
use crate::tensor::Invalid;
use crate::tensor::algebra::leading_columns;
use crate::tensor::linalg::{self, Breakdown, add_product, multiply, sandwich};

impl Model {
    /// The model's filter, which is started if there is none yet.
    pub(super) fn ensure_filter(&mut self) -> Result<&mut KalmanFilter, Invalid> {
        if self.filter.is_none() {
            self.start_filter().map_err(overflow_error("model"))?;
        }
        Ok(self.filter.as_mut().expect("it has just been made"))
    }

    pub(super) fn running_filter(&self) -> &KalmanFilter {
        self.filter.as_ref().expect("a model that learns has a line")
    }

    pub(in crate::model) fn running_filter_mut(&mut self) -> &mut KalmanFilter {
        self.filter.as_mut().expect("a model that learns has a line")
    }

    /// Moves the posterior covariance of the mean and the slopes, and the variance between groups,
    /// from `uncertainty` into a new filter. Predictions and their variances stay the same.
    fn start_filter(&mut self) -> Result<(), Breakdown> {
        let (uncertainty, entries) = (&self.uncertainty, self.layout.size() as f64);
        let typical_variance =
            (uncertainty.sample.diag().sum() / entries).max(uncertainty.noise.sum() / entries);
        // The patterns diagonalise the samples' and the coefficients' covariances simultaneously.
        let (root, inverse) =
            roots(&(&uncertainty.coefficient * typical_variance + &uncertainty.sample))?;
        if root.is_empty() {
            return Err(Breakdown("eigenvalue"));
        }
        let joint =
            linalg::eigen(&(sandwich(&inverse.t(), &uncertainty.coefficient) * typical_variance))?;
        let shares = joint.values.mapv(|share| share.clamp(0.0, 1.0));
        let patterns = multiply(&joint.vectors.t(), &root.t());

        let count = patterns.nrows();
        let directions =
            leading_columns(&roots(&uncertainty.leverage)?.0, FilterState::max_slopes(count));
        let slope_variances =
            Array2::from_shape_fn((count, directions.ncols()), |(r, _)| shares[r]);
        let level = |scope, prior_variance, event_variance| VarianceComponent {
            scope,
            time_constant: None,
            is_renewed: false,
            prior_variance,
            diffusion: Array1::zeros(count),
            event_variance,
        };
        let mut components =
            vec![level(Scope::Context(Vec::new()), Array1::zeros(count), Array1::ones(count))];
        let between = self.share_between_groups();
        if between > 0.0 {
            components.push(level(Scope::Group, (1.0 - shares) * between, Array1::zeros(count)));
        }
        let uncertainty = &mut *self.uncertainty;
        uncertainty.sample *= 1.0 - between;
        add_product(&mut uncertainty.leverage, -1.0, &directions, &directions.t());
        // Rounding in that subtraction may leave the matrix asymmetric, or a variance negative.
        uncertainty.leverage = (&uncertainty.leverage + &uncertainty.leverage.t()) / 2.0;
        uncertainty.leverage.diag_mut().mapv_inplace(|variance| variance.max(0.0));
        let dynamics = Dynamics {
            clock: None,
            is_local_time: false,
            columns: Vec::new(),
            origin: 0.0,
            span: 1.0,
            patterns,
            directions: directions / typical_variance.sqrt(),
            components,
        };
        self.filter =
            Some(KalmanFilter::new(dynamics, &slope_variances, uncertainty.entry.clone()));
        self.variances = Default::default();
        Ok(())
    }

    /// The intraclass correlation: the share of the samples' unexplained variance that is between
    /// groups.
    fn share_between_groups(&self) -> f64 {
        let share = |kind| {
            let terms = self.report.terms.iter().filter(|term| term.kind == kind);
            terms.map(|term| term.share.clamp(0.0, 1.0)).sum::<f64>()
        };
        let (group, sample) = (share(TermKind::Group), share(TermKind::Sample));
        if group > 0.0 { group / (group + sample) } else { 0.0 }
    }
}

/// `B` with `B Bᵀ = covariance`, largest columns first, and `A` with `Aᵀ B = I`. They are found
/// from the correlations, so that a variable in small units is not taken for rounding.
fn roots(covariance: &ArrayRef2<f64>) -> Result<(Array2<f64>, Array2<f64>), Breakdown> {
    let scales =
        covariance.diag().mapv(|v| if v > 0.0 { v.sqrt() } else { 1.0 }).insert_axis(Axis(1));
    let (axes, deviations) = principal_components(&(&covariance.view() / &scales / scales.t()))?;
    Ok((&axes * &deviations * &scales, axes / deviations / scales))
}

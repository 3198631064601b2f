//! The estimated effect of one input feature on the response, and tests of its significance.
//!
//! Moving the feature changes the regressors by a contrast `Δ`, and so the response's core by `Δ C`,
//! where `C` holds the coefficients. The posterior of `C` gives `Δ C` a covariance, and a Wald test
//! compares it with zero. The contrasts are linear (from the low end of the feature's training range to
//! the high end) and, in a curved model, quadratic (the mean of the ends less the middle).

use ndarray::{Array1, Array2, ArrayRef1, Axis, s};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::readings::principal_components;
use super::{FeatureId, Model, score_ranges};
use crate::tensor::algebra::expand;
use crate::tensor::linalg::sum_of_squares;

/// An effect smaller than this share of the norm of `C` is within a fit's rounding, and counts as none.
pub(crate) const NO_EFFECT: f64 = 1e-7;

/// The significance level of the test of one contrast.
const SIGNIFICANCE: f64 = 1e-3;

/// Whether an estimate with this square and variance is at least 8 standard errors from zero, so
/// that two standard errors are within a quarter of it.
pub(crate) fn is_precise(square: f64, variance: f64) -> bool {
    square > 64.0 * variance
}

/// The regressors of one sample as one feature passes through its training range.
pub(crate) struct Profile {
    /// A row each for the low end, the middle and the high end.
    regressors: Array2<f64>,
    /// The width of the range, in the feature's own unit.
    width: f64,
}

impl Model {
    /// A row for each of the `features`, which must be in order of input: the change of the scores
    /// when the standardised feature moves by 1. A feature with a stated effect has zeros.
    pub(crate) fn loadings(&self, features: &[FeatureId]) -> Array2<f64> {
        let ranges: Vec<_> = score_ranges(&self.inputs).collect();
        let mut all = Array2::zeros((features.len(), self.score_count()));
        let mut rows = all.rows_mut().into_iter();
        for of_input in features.chunk_by(|a, b| a.0 == b.0) {
            let loadings = self.inputs[of_input[0].0].loadings();
            for (&(input, feature), mut row) in of_input.iter().zip(&mut rows) {
                if !self.effects.is_stated((input, feature)) {
                    row.slice_mut(s![ranges[input].clone()]).assign(&loadings.column(feature));
                }
            }
        }
        all
    }

    /// The profile of a feature with this `loading`, for a sample with these `scores` and that `value`.
    pub(crate) fn profile(
        &self,
        ((input, feature), loading): (FeatureId, &ArrayRef1<f64>),
        (scores, value): (&ArrayRef1<f64>, f64),
    ) -> Profile {
        let basis = &self.inputs[input];
        let (low, high) = (basis.low[feature], basis.high[feature]);
        let moves =
            (ndarray::arr1(&[low, low.midpoint(high), high]) - value) / basis.scale[feature];
        let scores = moves.insert_axis(Axis(1)) * loading.view() + scores.view();
        Profile { regressors: self.factors.regressors(scores).values, width: high - low }
    }

    /// The profile of a feature while all others are at their centres.
    pub(crate) fn central_profile(&self, (input, feature): FeatureId) -> Profile {
        let (loadings, scores) =
            (self.loadings(&[(input, feature)]), Array1::zeros(self.score_count()));
        let centre = self.inputs[input].centre[feature];
        self.profile(((input, feature), &loadings.row(0)), (&scores, centre))
    }

    /// Whether any contrast of the profile is significant.
    pub(crate) fn has_significant_effect(&self, profile: &Profile) -> bool {
        self.contrasts(profile).any(|contrast| self.is_significant(&contrast))
    }

    /// Whether any contrast of the profile [`is_precise`], even with its variance multiplied by
    /// `inflation`.
    pub(crate) fn has_precise_effect(&self, profile: &Profile, inflation: f64) -> bool {
        self.contrasts(profile).any(|contrast| {
            let (square, variance) = self.contrast_square_and_variance(&contrast);
            is_precise(square, inflation * variance)
        })
    }

    /// The contrasts to test. A curved model needs the quadratic one, since a bowl is level from
    /// end to end.
    fn contrasts(&self, profile: &Profile) -> impl Iterator<Item = Array1<f64>> {
        let is_curved = !self.factors.kernels.is_empty();
        [profile.linear_contrast()]
            .into_iter()
            .chain(is_curved.then(|| profile.quadratic_contrast()))
    }

    /// The change of the response for one unit of the feature, from one end of a profile to the other.
    pub(crate) fn slope(&self, profile: &Profile) -> Array1<f64> {
        let core = (profile.linear_contrast() / profile.width)
            .dot(&self.factors.core)
            .insert_axis(Axis(0));
        expand(&core, &self.factors.bases).remove_axis(Axis(0))
    }

    /// The change of the response for one unit of a feature, whether stated or estimated.
    pub(crate) fn effect_map(&self, feature: FeatureId) -> Array1<f64> {
        match self.effects.row_of(feature) {
            Some(row) => self.effects.maps.row(row).to_owned(),
            None => self.slope(&self.central_profile(feature)),
        }
    }

    /// Whether one slope can stand for a feature's estimated effect: its quadratic contrast must be
    /// small beside its linear one.
    pub(crate) fn is_nearly_linear(&self, feature: FeatureId) -> bool {
        const MAX_CURVATURE: f64 = 0.1;
        let profile = self.central_profile(feature);
        let [quadratic, linear] = [profile.quadratic_contrast(), profile.linear_contrast()]
            .map(|contrast| self.contrast_square_and_variance(&contrast).0);
        (quadratic / linear).sqrt() <= MAX_CURVATURE
    }

    /// For a contrast of the regressors, the mean over the entries of the response's squared
    /// change, and of the variance of that change.
    pub(crate) fn contrast_square_and_variance(&self, contrast: &ArrayRef1<f64>) -> (f64, f64) {
        let (core, entries) = (contrast.dot(&self.factors.core), self.layout.size() as f64);
        // A feature that the fit dropped keeps a slope of rounding errors, which has no variance.
        if core.dot(&core) <= NO_EFFECT.powi(2) * sum_of_squares(&self.factors.core) {
            return (0.0, 0.0);
        }
        let (leverage, state_variances) = self.contrast_variances(contrast);
        let of_line = self
            .filter
            .as_ref()
            .map_or(0.0, |filter| filter.dynamics.total_variance(&state_variances));
        (core.dot(&core) / entries, leverage + of_line / entries)
    }

    /// The contrast's leverage, and its variance in each pattern from the slopes in the Kalman
    /// filter's state.
    fn contrast_variances(&self, contrast: &ArrayRef1<f64>) -> (f64, Array1<f64>) {
        let leverage = self.uncertainty.leverage.slice(s![1.., 1..]).dot(contrast).dot(contrast);
        let state_variances = self.filter.as_ref().map(|filter| {
            let features = contrast.dot(&filter.dynamics.directions.slice(s![1.., ..]));
            filter.state.variances(&filter.dynamics, &[], &features)
        });
        (leverage.max(0.0), state_variances.unwrap_or_default())
    }

    /// The posterior covariance of the change that a contrast of the regressors makes in the core.
    pub(crate) fn contrast_covariance(&self, contrast: &ArrayRef1<f64>) -> Array2<f64> {
        let (leverage, state_variances) = self.contrast_variances(contrast);
        let mut covariance = &self.uncertainty.coefficient * leverage;
        if let Some(filter) = &self.filter {
            covariance += &filter.dynamics.core_covariance(&state_variances);
        }
        covariance
    }

    fn is_significant(&self, contrast: &ArrayRef1<f64>) -> bool {
        /// Past this ratio of a squared change to its variance, the contrast counts as significant
        /// untested.
        const CONCLUSIVE: f64 = 25.0;
        let (square, variance) = self.contrast_square_and_variance(contrast);
        if square == 0.0 || square > CONCLUSIVE * variance {
            return square > 0.0;
        }
        let Ok((axes, deviations)) = principal_components(&self.contrast_covariance(contrast))
        else {
            return false;
        };
        let squares = (contrast.dot(&self.factors.core).dot(&axes) / deviations).pow2();
        let p_value = |square: f64, df: usize| {
            ChiSquared::new(df as f64).map_or(1.0, |null| null.sf(square.clamp(0.0, 1e100)))
        };
        // The Wald test dilutes an effect that lies along one axis of many. The largest single
        // square, with Bonferroni's correction, finds such an effect.
        let strongest = p_value(squares.fold(0.0, |most, &square| square.max(most)), 1);
        p_value(squares.sum(), squares.len()).min(strongest * squares.len() as f64) < SIGNIFICANCE
    }
}

impl Profile {
    fn linear_contrast(&self) -> Array1<f64> {
        &self.regressors.row(2) - &self.regressors.row(0)
    }

    fn quadratic_contrast(&self) -> Array1<f64> {
        (&self.regressors.row(0) + &self.regressors.row(2)) / 2.0 - self.regressors.row(1)
    }
}

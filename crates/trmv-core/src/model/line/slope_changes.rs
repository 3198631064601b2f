//! Notices a slope that has changed, and lets the Kalman filter learn it anew.
//!
//! The filter takes slopes for constant, so their gains fall to zero. Each slope in each pattern has a
//! score test on a moving window. With `f` a sample's feature, and `s` and `i` its score and its
//! information in the pattern,
//!
//! ```text
//! U = Σ λᵏ f s        I = Σ λᵏ f² i        V = Σ λ²ᵏ f² i
//! ```
//!
//! `U² / V` is χ² with one degree of freedom while the slope holds, and `U / I` estimates its change.
//! The levels soon follow whatever a steady feature does, so `f` is taken from its mean over the last
//! few samples. Otherwise a level that lags would pass for a slope.

use ndarray::{Array1, Array3, ArrayRef1, Axis, concatenate, s};

use crate::model::{Kernel, Model, score_rms};
use crate::state_space::EffectKey;
use crate::tensor::linalg::Breakdown;

/// `1 / (1 − λ)`: the length of the window, in samples.
const WINDOW: f64 = 50.0;
/// The weight of a sample in a feature's mean.
const WEIGHT: f64 = 0.25;
/// The largest change that is believed, in standard deviations of all that varied in the history.
const MAX_CHANGE: f64 = 3.0;
/// The critical value of one test. Each further test raises it, by Bonferroni's correction.
const CRITICAL: f64 = 14.0;

/// The tests of the filter's slopes, and then of the scores that have no slope yet.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SlopeMonitor {
    /// Each feature's moving average.
    pub means: Array1<f64>,
    /// Features × patterns × `[U, I, V]`.
    pub sums: Array3<f64>,
}

/// A slope that has failed its test.
struct Change {
    feature: usize,
    pattern: usize,
    /// `U / I`
    size: f64,
    /// What the latest sample added to `I`.
    information: f64,
}

impl SlopeMonitor {
    /// Adds a sample. Each test that it makes fail begins anew.
    fn add(
        &mut self,
        features: &ArrayRef1<f64>,
        score: &ArrayRef1<f64>,
        information: &ArrayRef1<f64>,
    ) -> Vec<Change> {
        let (shape, decay) = ((features.len(), score.len()), 1.0 - WINDOW.recip());
        if self.sums.dim() != (shape.0, shape.1, 3) {
            *self =
                Self { means: Array1::zeros(shape.0), sums: Array3::zeros((shape.0, shape.1, 3)) };
        }
        let (centred, mut changes) = (&features.view() - &self.means, Vec::new());
        self.means.scaled_add(WEIGHT, &centred);
        let (sums, _) = self.sums.as_slice_mut().expect("it is row-major").as_chunks_mut();
        let critical = CRITICAL + 2.0 * (sums.len() as f64).ln();
        for ((feature, pattern), [u, i, v]) in ndarray::indices(shape).into_iter().zip(sums) {
            let f = centred[feature];
            let information = f * f * information[pattern];
            (*u, *i, *v) = (
                decay * *u + f * score[pattern],
                decay * *i + information,
                decay * decay * *v + information,
            );
            if *u * *u > critical * *v && *v > 0.0 {
                changes.push(Change { feature, pattern, size: *u / *i, information });
                (*u, *i, *v) = (0.0, 0.0, 0.0);
            }
        }
        changes
    }
}

impl Model {
    /// Tests the slopes against a sample with these `regressors`, which has this `score` and
    /// `information` in each pattern. Raises the variance of those that have changed.
    pub(super) fn watch_slopes(
        &mut self,
        regressors: &ArrayRef1<f64>,
        score: &ArrayRef1<f64>,
        information: &ArrayRef1<f64>,
        time: f64,
    ) -> Result<(), Breakdown> {
        let without_slopes = self.scores_without_slopes();
        let filter = self.running_filter_mut();
        let others =
            Array1::from_iter(without_slopes.iter().map(|&(at, rms)| regressors[at] / rms));
        let features = concatenate![Axis(0), filter.dynamics.features(regressors), others];
        let (mut changes, slopes) =
            (filter.slopes.add(&features, score, information), filter.state.slopes());
        if changes.is_empty() {
            return Ok(());
        }
        // Only a huge slope could explain errors by a feature that has hardly moved. So a change is not
        // believed if, in training, it would have dwarfed all else that varied.
        let (history, variances) = (self.history_variances()?, self.feature_variances());
        changes.retain(|it| {
            it.size.powi(2) * variances.get(it.feature).unwrap_or(&1.0)
                < MAX_CHANGE.powi(2) * history[it.pattern]
        });

        let filter = self.running_filter_mut();
        for of_feature in changes.chunk_by(|a, b| a.feature == b.feature) {
            let (feature, mut gains) = (of_feature[0].feature, Array1::zeros(score.len()));
            // The variance of each change, as it would be had the latest sample already measured it.
            of_feature
                .iter()
                .for_each(|it| gains[it.pattern] = (it.size.powi(-2) + it.information).recip());
            let slope = match feature.checked_sub(slopes) {
                None => Some(feature),
                Some(other) => filter.add_slope(without_slopes[other]),
            };
            let Some(slope) = slope else { continue };
            // The slope turns about the feature's recent mean, where the prediction is right.
            let level = filter.state.index_of(&filter.dynamics, EffectKey::LINE, time);
            filter.state.add_variance_along(
                &[(slope, 1.0), (level, -filter.slopes.means[feature])],
                &gains,
            );
        }
        if filter.state.slopes() > slopes {
            filter.slopes = SlopeMonitor::default();
        }
        Ok(())
    }

    /// The variance in training of each feature that has a slope, were the regressors uncorrelated.
    fn feature_variances(&self) -> Array1<f64> {
        let curved = self.factors.kernels.iter().flat_map(Kernel::mean_squares);
        let directions = self.running_filter().dynamics.directions.slice(s![1.., ..]);
        // A model in validation has no inputs, and its scores are of about unit size.
        let scores =
            directions.nrows() - self.factors.kernels.iter().map(Kernel::count).sum::<usize>();
        let linear = score_rms(&self.inputs, scores).into_iter();
        Array1::from_iter(linear.map(|rms| rms * rms).chain(curved)).dot(&directions.pow2())
    }
}

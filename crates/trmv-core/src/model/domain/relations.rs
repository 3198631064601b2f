//! Finds exact collinearities among the training features: linear relations that they always kept,
//! such as shares that add up to 100.
//!
//! The features are taken in order, as in a Cholesky decomposition of their correlations. A feature
//! that the earlier ones determine is *dependent*, and its regression on them is a relation.

use ndarray::{Array1, Array2, Axis, s};
use serde::{Deserialize, Serialize};

use crate::model::{FeatureId, InputBasis};
use crate::tensor::linalg::{gram, invert_positive};

/// An input with more features is a trace or an image, which no controller sets one by one.
pub(crate) const MAX_FEATURES: usize = 64;
/// A feature is dependent if its residual standard deviation is at most this share of its standard
/// deviation within a context. That allows for shares that were rounded before they were recorded.
const MAX_RESIDUAL_SHARE: f64 = 0.02;
/// A share of a feature's variance that is this small is rounding error.
const ROUNDING_VARIANCE_SHARE: f64 = 1e-12;
/// A coefficient or a sum that is this close to a round one, relatively, is taken for it.
const ROUND_NUMBER_TOLERANCE: f64 = 0.01;
/// A relation's tolerance, in standard deviations of its residual.
const TOLERANCE_IN_STD_DEVS: f64 = 4.0;

/// `Σ coefficient · feature = value`, in the features' own units.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Relation {
    /// Each feature, with its coefficient.
    pub terms: Vec<(FeatureId, f64)>,
    pub value: f64,
    /// How far from `value` the sum may be, by the rounding seen in training.
    pub tolerance: f64,
}

/// The first two moments of some features that varied.
pub(crate) struct Moments {
    pub features: Vec<FeatureId>,
    pub means: Array1<f64>,
    pub covariance: Array2<f64>,
    /// Each feature's standard deviation among samples of one context. Settings that differ widely
    /// between products would otherwise seem fixed by each other, however they moved within a product.
    pub within_context: Array1<f64>,
    pub samples: usize,
}

impl Relation {
    pub fn features(&self) -> impl Iterator<Item = FeatureId> + Clone {
        self.terms.iter().map(|&(feature, _)| feature)
    }

    pub fn has(&self, feature: FeatureId) -> bool {
        self.features().any(|other| other == feature)
    }

    /// Whether the relation is a total of shares: a plain sum of features, none ever negative.
    /// Feed-forward can keep such a sum of two inputs, so the shares must be of one input, or add
    /// up to 1 or 100.
    pub fn is_total(&self, inputs: &[InputBasis]) -> bool {
        let (((first, _), _), is_whole) = (self.terms[0], whole_near(self.value).is_some());
        self.terms.iter().all(|&((input, feature), coefficient)| {
            (input == first || is_whole)
                && (coefficient - 1.0).abs() < ROUND_NUMBER_TOLERANCE
                && inputs[input].low[feature] >= 0.0
        })
    }

    /// Whether the relation is more than chance, given the number of distinct samples. As many
    /// points as the relation has terms always lie on some hyperplane.
    pub fn is_credible(&self, distinct_samples: usize) -> bool {
        const SPARE: usize = 2;
        distinct_samples >= self.terms.len() + SPARE
    }
}

impl Moments {
    /// The moments of one input's features, reconstructed from its principal components. Features
    /// that have no part in the scores are left out.
    pub fn of_basis(input: usize, basis: &InputBasis, samples: usize) -> Option<Self> {
        // Tucker bases may be truncated, and with no intercept the moments are about 0.
        let is_centred = |at: usize| (basis.low[at]..=basis.high[at]).contains(&basis.centre[at]);
        if basis.size() > MAX_FEATURES || !basis.bases.is_empty() {
            return None;
        }
        let root = basis.loadings() * basis.score_rms.view().insert_axis(Axis(1));
        let varied =
            (0..basis.size()).filter(|&at| root.column(at).pow2().sum() > ROUNDING_VARIANCE_SHARE);
        let varied = Vec::from_iter(varied.filter(|&at| is_centred(at)));
        let covariance = gram(&(root * &basis.scale).select(Axis(1), &varied));
        Some(Self {
            features: varied.iter().map(|&feature| (input, feature)).collect(),
            means: basis.centre.select(Axis(0), &varied),
            within_context: covariance.diag().sqrt(),
            covariance,
            samples,
        })
    }

    /// A relation for each dependent feature, with that feature as its first term.
    pub fn relations(&self) -> Vec<Relation> {
        let deviations = self.covariance.diag().sqrt();
        let correlations = &self.covariance / &deviations / deviations.view().insert_axis(Axis(1));
        let (mut independent, mut found) = (Vec::new(), Vec::new());
        // Row k is the k-th independent feature's column of the Cholesky factor.
        let mut root = Array2::<f64>::zeros(correlations.dim());
        for at in (0..deviations.len()).filter(|&at| deviations[at] > 0.0) {
            let earlier = root.slice(s![..independent.len(), ..]);
            let residual = &correlations.row(at) - &earlier.column(at).dot(&earlier);
            let df = self.samples.saturating_sub(1 + independent.len()).max(1) as f64;
            let allowed = (MAX_RESIDUAL_SHARE * self.within_context[at] / deviations[at]).powi(2);
            if residual[at] > ROUNDING_VARIANCE_SHARE.max(allowed * df / self.samples as f64) {
                root.row_mut(independent.len()).assign(&(&residual / residual[at].sqrt()));
                independent.push(at);
            } else {
                // A term is kept at a t statistic of 4, which chance gives once in 16,000 times.
                let least_gain = ROUNDING_VARIANCE_SHARE.max(16.0 * residual[at] / df);
                let support = support(&correlations, at, &independent, least_gain);
                found.extend(support.and_then(|on| self.regress(&correlations, at, &on)));
            }
        }
        if found.is_empty() { Vec::from_iter(self.rounded_total()) } else { found }
    }

    /// The relation that all the features add up to 1 or 100, if they seem to be shares that were
    /// rounded to whole percents. Their sum then varies by under 1%, and far less than that of
    /// independent features would.
    fn rounded_total(&self) -> Option<Relation> {
        const OF_INDEPENDENT: f64 = 0.1;
        let (value, variance) = (whole_near(self.means.sum())?, self.covariance.sum().max(0.0));
        let is_total = variance.sqrt() < ROUND_NUMBER_TOLERANCE * value
            && variance < OF_INDEPENDENT * self.within_context.pow2().sum()
            && self.means.iter().all(|&mean| mean > 0.0);
        is_total.then(|| Relation {
            terms: self.features.iter().map(|&feature| (feature, 1.0)).collect(),
            value,
            tolerance: TOLERANCE_IN_STD_DEVS * variance.sqrt(),
        })
    }

    fn regress(&self, correlations: &Array2<f64>, at: usize, on: &[usize]) -> Option<Relation> {
        let (slopes, _) = slopes(correlations, at, on)?;
        let residual_share = 1.0 - slopes.dot(&correlations.row(at).select(Axis(0), on));
        let deviation = |at: usize| self.covariance[(at, at)].sqrt();
        let others = on.iter().zip(slopes).map(|(&j, b)| (j, -b * deviation(at) / deviation(j)));
        let terms = Vec::from_iter([(at, 1.0)].into_iter().chain(others));
        Some(Relation {
            value: terms.iter().map(|&(at, b)| b * self.means[at]).sum(),
            tolerance: TOLERANCE_IN_STD_DEVS * residual_share.max(1e-20).sqrt() * deviation(at),
            terms: terms.into_iter().map(|(at, b)| (self.features[at], b)).collect(),
        })
    }
}

/// The total of fractions or of percentages, if a sum is near one.
fn whole_near(sum: f64) -> Option<f64> {
    [1.0, 100.0].into_iter().find(|whole| (sum / whole - 1.0).abs() < ROUND_NUMBER_TOLERANCE)
}

/// The `candidates` whose removal from the regression of feature `at` would raise its residual
/// variance by more than `least_gain`, as a share of the feature's variance.
fn support(
    correlations: &Array2<f64>,
    at: usize,
    candidates: &[usize],
    least_gain: f64,
) -> Option<Vec<usize>> {
    let (slopes, inflations) = slopes(correlations, at, candidates)?;
    let gains = slopes.pow2() / inflations;
    let kept = candidates.iter().zip(gains).filter(|&(_, gain)| gain > least_gain);
    Some(Vec::from_iter(kept.map(|(&candidate, _)| candidate))).filter(|kept| !kept.is_empty())
}

/// The standardised slopes of one feature on others, and their variance inflation factors.
fn slopes(
    correlations: &Array2<f64>,
    at: usize,
    on: &[usize],
) -> Option<(Array1<f64>, Array1<f64>)> {
    let inverse = invert_positive(&correlations.select(Axis(0), on).select(Axis(1), on)).ok()?;
    Some((inverse.dot(&correlations.row(at).select(Axis(0), on)), inverse.diag().to_owned()))
}

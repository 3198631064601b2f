//! Finds gross outliers in an input, such as a dead sensor's −9999. The fit is robust to outliers in
//! the response, but an outlier in an input is a high-leverage point that bends the slopes.
//!
//! The rule is Tukey's fences on the range from the 5% to the 95% quantile. A feature is reported
//! only if the values beyond the fences hold most of its sum of squares about the median.

use ndarray::ArrayRef1;

use crate::data::{Dataset, Input, input_field};
use crate::model::{InputBasis, Ranges};
use crate::tensor::quantile;

/// The share of a feature's values, at each end, that lies outside its central range.
const TAIL: f64 = 0.05;
/// An outlier lies more than this many widths of the central range beyond that range. For a
/// Gaussian, that is about ten standard deviations from the mean.
const FENCE: f64 = 2.5;
const MIN_SAMPLES: usize = 12;

/// The index and the outliers of each feature whose variance is dominated by outliers.
pub(super) fn find(input: &Input, basis: &InputBasis) -> Vec<(usize, Outliers)> {
    // A cheap screen: a share `TAIL` of the values holds half of the variance only if some lie this
    // many standard deviations from the mean.
    let min_z_score = (0.5 / TAIL).sqrt();
    let is_suspect = |&feature: &usize| {
        let (centre, scale) = (basis.centre[feature], basis.scale[feature]);
        (basis.high[feature] - centre).max(centre - basis.low[feature]) > min_z_score * scale
    };
    (0..basis.size())
        .filter(is_suspect)
        .filter_map(|feature| Some((feature, Outliers::among(&input.values.column(feature))?)))
        .collect()
}

/// Narrows an input's training ranges to exclude the outliers, so that one dead sensor in training
/// does not make its value look normal later. If they were real, the next sound observation of such
/// a value widens the range again.
pub(super) fn exclude(outliers: &[(usize, Outliers)], ranges: &mut Ranges) {
    for (feature, outliers) in outliers {
        [ranges.low[*feature], ranges.high[*feature]] = outliers.inlier_range;
    }
}

/// A warning that names the most extreme outlier of an input, if it has any.
pub(super) fn warning(
    data: &Dataset,
    input: &Input,
    basis: &InputBasis,
    outliers: &[(usize, Outliers)],
) -> Option<String> {
    let (feature, worst) = outliers.iter().max_by(|a, b| a.1.distance.total_cmp(&b.1.distance))?;
    let others = match outliers.iter().map(|(_, outliers)| outliers.count).sum::<usize>() - 1 {
        0 => String::new(),
        count => format!(", and {count} more values are wild too"),
    };
    Some(format!(
        "{}: {} of {} is {}, where most samples have {} to {}{others}; \
         such a value bends the fit, so correct it or leave it blank if it is a mistake",
        input_field(&basis.name),
        basis.feature_label(*feature),
        data.sample_label(worst.sample),
        input.values[(worst.sample, *feature)],
        worst.central_range[0],
        worst.central_range[1],
    ))
}

/// The outliers of one feature.
pub(super) struct Outliers {
    count: usize,
    /// The `TAIL` and `1 − TAIL` quantiles.
    central_range: [f64; 2],
    /// The range of the values that are not outliers.
    inlier_range: [f64; 2],
    /// The sample with the most extreme value.
    sample: usize,
    /// How far that value lies beyond the central range, in widths of the range.
    distance: f64,
}

impl Outliers {
    fn among(values: &ArrayRef1<f64>) -> Option<Self> {
        let mut present: Vec<f64> = values.iter().copied().filter(|x| !x.is_nan()).collect();
        if present.len() < MIN_SAMPLES {
            return None;
        }
        let [low, high] = [TAIL, 1.0 - TAIL].map(|share| quantile(&mut present, share));
        let distance_of = |x: f64| (low - x).max(x - high) / (high - low);
        // An indicator that is seldom set has a central range of width zero, and no outliers.
        if low == high || present.iter().all(|&x| distance_of(x) <= FENCE) {
            return None;
        }
        let median = quantile(&mut present, 0.5);
        let (outliers, inliers): (Vec<f64>, Vec<f64>) =
            present.iter().partition(|&&x| distance_of(x) > FENCE);
        let squares = |values: &[f64]| values.iter().map(|x| (x - median).powi(2)).sum::<f64>();
        let farthest =
            outliers.iter().copied().max_by(|&a, &b| distance_of(a).total_cmp(&distance_of(b)))?;
        (squares(&outliers) > squares(&inliers)).then_some(Self {
            count: outliers.len(),
            central_range: [low, high],
            inlier_range: inliers
                .iter()
                .fold([low, high], |[low, high], &x| [low.min(x), high.max(x)]),
            sample: values.iter().position(|&x| x == farthest)?,
            distance: distance_of(farthest),
        })
    }
}

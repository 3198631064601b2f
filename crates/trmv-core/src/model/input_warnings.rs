//! Warnings about an input: missing values, values outside the training range, and combinations of
//! values that break a collinearity of the training data. Also how messages name a feature.

use ndarray::{Array1, ArrayRef2, Axis};

use super::{Feature, InputBasis, rounded, some_of};
use crate::data::input_field;
use crate::tensor::algebra::unravel;

/// The warning for features that followed earlier errors in training, if there are any.
pub(crate) fn followed_warning<'a>(
    inputs: &[InputBasis],
    features: impl Iterator<Item = &'a Feature>,
) -> Option<String> {
    let labels = features.filter_map(|Feature { input, index }| {
        let basis = inputs.iter().find(|basis| basis.name == *input && *index < basis.size())?;
        Some(basis.label(*index))
    });
    let named = some_of(labels);
    (!named.is_empty()).then(|| {
        format!(
            "in training, {named} followed earlier errors, as under a controller, so the slopes that were learnt are not what moving them does; train again with their `effects` stated"
        )
    })
}

/// A value and the ends of a range, with no more digits than it takes to tell them apart.
pub(super) fn told_apart(all @ [value, low, high]: [f64; 3]) -> [f64; 3] {
    let gaps = [high - low, value - low, value - high].map(f64::abs);
    let least = gaps.into_iter().filter(|&gap| gap > 0.0).fold(f64::INFINITY, f64::min);
    all.map(|x| rounded(x, ((x.abs() / least).log10().ceil() + 3.0).clamp(4.0, 17.0) as usize))
}

impl InputBasis {
    /// How far past its training range a feature may lie without a warning, as a share of that
    /// range. One new sample in fifty passes the extremes of a hundred, so some margin is needed.
    const RANGE_MARGIN: f64 = 0.25;

    /// The warning that counts the missing values, if any, and names the feature that lacks most.
    pub fn gap_warning(&self, values: &ArrayRef2<f64>) -> Option<String> {
        let gaps = values.fold_axis(Axis(0), 0, |count, x| count + usize::from(x.is_nan()));
        let gapped = (0..gaps.len()).rev().filter(|&feature| gaps[feature] > 0);
        let worst = gapped.max_by_key(|&feature| gaps[feature])?;
        Some(format!(
            "{}: {} missing values were filled in from the rest of that input; {} lacks {} of its {}",
            input_field(&self.name),
            gaps.sum(),
            self.feature_label(worst),
            gaps[worst],
            values.nrows(),
        ))
    }

    /// The warning that the value of a `sample`'s `feature` was taken for a gap.
    pub fn wild_warning(
        &self,
        values: &ArrayRef2<f64>,
        (sample, feature): (usize, usize),
    ) -> String {
        format!(
            "{}: {} of sample {sample} is {}, which is wild as some values in training were, and was taken for a gap",
            input_field(&self.name),
            self.feature_label(feature),
            values[(sample, feature)],
        )
    }

    /// A feature's name, or else its index.
    pub fn feature_label(&self, feature: usize) -> String {
        match &self.features {
            Some(names) => format!("{:?}", names[feature]),
            None if self.shape.is_empty() => "the value".to_owned(),
            None => format!("feature {:?}", unravel(feature, &self.shape)),
        }
    }

    /// A feature with its input's name, or that name alone where the input is one number.
    pub fn label(&self, feature: usize) -> String {
        match (self.size(), &self.features) {
            (1, None) => input_field(&self.name),
            _ => format!("{} of {}", self.feature_label(feature), input_field(&self.name)),
        }
    }

    pub(super) fn range_warning(&self, values: &ArrayRef2<f64>) -> Option<String> {
        let outside = |((x, low), high): ((&f64, &f64), &f64)| {
            let margin = Self::RANGE_MARGIN * (high - low) + 1e-9 * high.abs();
            *x < low - margin || *x > high + margin
        };
        let mut out_of_range = values.rows().into_iter().enumerate().filter_map(|(sample, row)| {
            Some((sample, row.iter().zip(&self.low).zip(&self.high).position(outside)?))
        });
        let (sample, feature) = out_of_range.next()?;
        let others = match out_of_range.count() {
            0 => String::new(),
            count => format!(", as are values of {count} more samples"),
        };
        let [value, low, high] = self.rounded_with_range(feature, values[(sample, feature)]);
        Some(format!(
            "{}: {} of sample {sample} is {value}, outside the training range {low} to {high}{others}",
            input_field(&self.name),
            self.feature_label(feature),
        ))
    }

    /// A value and its feature's training range, for a message.
    pub fn rounded_with_range(&self, feature: usize, value: f64) -> [f64; 3] {
        told_apart([value, self.low[feature], self.high[feature]])
    }

    /// The samples that break a collinearity of the training data. The separate effects of
    /// collinear features are not identified, even where each feature is within its range.
    ///
    /// `outside` is each sample's squared distance from the span of the scores.
    pub(super) fn samples_set_apart(
        &self,
        scores: &ArrayRef2<f64>,
        outside: Option<&Array1<f64>>,
        training_samples: usize,
    ) -> Vec<usize> {
        /// A direction counts as collinear if it varied by less than this, in standard deviations
        /// of a feature. A sample may lie this far along such a direction.
        const TOLERANCE: f64 = 0.5;
        /// It may lie further by this many of the direction's training standard deviations.
        const DEVIATIONS: f64 = 8.0;
        // With few samples for its features, or truncated bases, every new sample is a little novel.
        if 2 * self.size() > training_samples || !self.bases.is_empty() {
            return Vec::new();
        }
        let is_far = |(score, &rms): (&f64, &f64)| {
            rms < TOLERANCE && score.abs() > TOLERANCE + DEVIATIONS * rms
        };
        let is_apart = |&sample: &usize| {
            outside.is_some_and(|outside| outside[sample] > TOLERANCE * TOLERANCE)
                || scores.row(sample).iter().zip(&self.score_rms).any(is_far)
        };
        (0..scores.nrows()).filter(is_apart).collect()
    }

    pub(super) fn combination_warning(&self, sample: usize) -> String {
        format!(
            "{}: sample {sample} sets apart features that moved together in training, so their separate effects are a guess",
            input_field(&self.name)
        )
    }
}

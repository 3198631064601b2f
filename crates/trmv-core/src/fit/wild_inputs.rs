//! Finds gross outliers in the inputs, such as a dead sensor's −9999, and takes them for gaps. As a
//! regressor, such a value is a point of high leverage that would bend the slopes.
//!
//! The rule is Tukey's fences on the range from the 10% to the 90% quantile. It applies only where
//! the values beyond the fences hold most of a feature's sum of squares about its median. A wild
//! value may yet be real, as in an experiment on a few wafers, and then the readings follow it.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use ndarray::ArrayRef1;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::data::{Dataset, input_field};
use crate::model::{FeatureId, InputBasis, Model, WildInput};
use crate::tensor::{Invalid, min_and_max, quantile};

/// The share of a feature's values, at each end, that lies outside its central range.
const TAIL: f64 = 0.1;
/// A wild value lies more than this many widths of the central range beyond that range. For a
/// Gaussian, that is ten standard deviations from the mean.
const FENCE: f64 = 3.4;
/// Even where wild values are the share `TAIL` of all, they lie this many of the feature's standard
/// deviations from its mean. That is far quicker to test than the fences are.
const MIN_Z_SCORE: f64 = 2.8;
/// A code may fill more than the share `TAIL`, and up to half. It must then lie this many widths out,
/// since a common value that is nearer may be a real state, such as "off".
const FENCE_FOR_CODES: f64 = 100.0;
const MIN_SAMPLES: usize = 12;
/// The level at which readings count as not explained by a gap in their inputs. It is lenient, since
/// the objective has the last word.
const SIGNIFICANCE: f64 = 0.05;
/// A value up to this many times as far out as one that the readings followed may be real too.
const ALIKE: f64 = 3.0;
const MAX_LISTED: usize = 1_000;

/// For each feature that has wild values, the range of its other values.
#[derive(Clone)]
pub(super) struct WildInputs(BTreeMap<FeatureId, [f64; 2]>);

impl WildInputs {
    /// `bases` standardise the inputs as they were given.
    pub fn find<'a>(data: &Dataset, bases: impl Iterator<Item = &'a InputBasis>) -> Self {
        let mut found = BTreeMap::new();
        for (at, ((_, input), basis)) in data.inputs.iter().zip(bases).enumerate() {
            for (feature, values) in input.values.columns().into_iter().enumerate() {
                let centre = basis.centre[feature];
                let (above, below) = (basis.high[feature] - centre, centre - basis.low[feature]);
                // The variance reaches `above · below` only if all values lie at the two ends (the
                // Bhatia–Davis inequality), as they nearly do beside a common code.
                let has_two_ends = basis.scale[feature].powi(2) > 0.9 * above * below;
                if has_two_ends || above.max(below) > MIN_Z_SCORE * basis.scale[feature] {
                    found.extend(sound_range(&values).map(|range| ((at, feature), range)));
                }
            }
        }
        Self(found)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The feature, the sample and the value of each wild value.
    fn values(&self, data: &Dataset) -> Vec<(FeatureId, usize, f64)> {
        let inputs = Vec::from_iter(data.inputs.iter().map(|(_, input)| &input.values));
        let of_feature = |(&(input, feature), &[low, high]): (&FeatureId, &[f64; 2])| {
            let values = inputs[input].column(feature).into_iter().enumerate();
            let wild = values.filter(move |&(_, &x)| x < low || x > high);
            wild.map(move |(sample, &x)| ((input, feature), sample, x))
        };
        self.0.iter().flat_map(of_feature).collect()
    }

    /// The data with a gap in place of each wild value. A feature whose effect is stated can have
    /// no gap, and gets the middle of its sound range.
    pub fn blank(&self, data: &Dataset) -> Dataset {
        let (names, mut blanked) = (Vec::from_iter(data.inputs.names()), data.clone());
        for ((input, feature), sample, _) in self.values(data) {
            let is_stated =
                data.effects.get(names[input]).is_some_and(|maps| maps.contains_key(&feature));
            let [low, high] = self.0[&(input, feature)];
            blanked.inputs.values_mut(input)[(sample, feature)] =
                if is_stated { low.midpoint(high) } else { f64::NAN };
        }
        blanked
    }

    /// These wild values without those that the readings may have followed, if there are any. The
    /// `model` was fitted to `blanked`. For each feature, Fisher's method combines the p-values that
    /// it gives the samples with wild values.
    pub fn unfollowed(
        &self,
        (data, blanked): (&Dataset, &Dataset),
        model: &Model,
    ) -> Result<Option<Self>, Invalid> {
        let (values, mut p_values) = (self.values(data), BTreeMap::new());
        for &(_, sample, _) in &values {
            if let Entry::Vacant(place) = p_values.entry(sample) {
                let inputs = blanked.inputs.select(&[sample]);
                place.insert(model.p_value_of(&inputs, blanked.response.sample(sample))?);
            }
        }
        let mut rest = self.clone();
        for of_feature in values.chunk_by(|a, b| a.0 == b.0) {
            let combined: f64 =
                of_feature.iter().map(|it| -2.0 * p_values[&it.1].max(1e-300).ln()).sum();
            let null = ChiSquared::new(2.0 * of_feature.len() as f64).expect("there are values");
            if null.sf(combined) > SIGNIFICANCE {
                continue;
            }
            let (feature, range) = (of_feature[0].0, self.0[&of_feature[0].0]);
            let unexplained = of_feature.iter().filter(|it| p_values[&it.1] < SIGNIFICANCE);
            let reach = ALIKE * unexplained.map(|it| distance(it.2, range)).fold(0.0, f64::max);
            let real = of_feature.iter().map(|it| it.2).filter(|&x| distance(x, range) <= reach);
            rest.0.insert(feature, min_and_max(real.chain(range)).into());
        }
        Ok((rest.0 != self.0).then_some(rest))
    }

    /// Lists the wild values in the model's report, and makes its predictions take such values for
    /// gaps too, from halfway between the sound range and the nearest wild value.
    pub fn record(&self, data: &Dataset, model: &mut Model) {
        let values = self.values(data);
        for &((input, feature), _, x) in &values {
            if model.effects.row_of((input, feature)).is_none() {
                let [low, high] = self.0[&(input, feature)];
                let limits = &mut model.inputs[input].gap_limits;
                let [below, above] = limits.entry(feature).or_insert([f64::MIN, f64::MAX]);
                match x < low {
                    true => *below = below.max(x.midpoint(low)),
                    false => *above = above.min(x.midpoint(high)),
                }
            }
        }
        for of_input in values.chunk_by(|a, b| a.0.0 == b.0.0) {
            let warning = self.warning(data, &model.inputs[of_input[0].0.0], of_input);
            model.report.warnings.push(warning);
        }
        let describe = |&((input, index), sample, value): &(FeatureId, usize, f64)| {
            let basis = &model.inputs[input];
            let feature = basis.features.as_ref().map(|names| names[index].clone());
            WildInput {
                sample,
                id: data.id(sample),
                input: basis.name.clone(),
                index,
                feature,
                value,
            }
        };
        model.report.wild_inputs = values.iter().take(MAX_LISTED).map(describe).collect();
    }

    /// A warning that names the most extreme of one input's wild `values`.
    fn warning(
        &self,
        data: &Dataset,
        basis: &InputBasis,
        values: &[(FeatureId, usize, f64)],
    ) -> String {
        let distance = |&(feature, _, x): &(FeatureId, usize, f64)| distance(x, self.0[&feature]);
        let worst = values.iter().max_by(|a, b| distance(a).total_cmp(&distance(b)));
        let &(feature, sample, value) = worst.expect("the input has wild values");
        let [low, high] = self.0[&feature];
        format!(
            "{}: {} of {} is {value}, where the sound values lie from {low} to {high}; \
             wild values like this one were taken for gaps, {} in all",
            input_field(&basis.name),
            basis.feature_label(feature.1),
            data.sample_label(sample),
            values.len(),
        )
    }
}

/// How far a value lies beyond a range, in widths of that range.
fn distance(x: f64, [low, high]: [f64; 2]) -> f64 {
    (low - x).max(x - high) / (high - low)
}

/// The range of a feature's values that are not wild. `None` unless some are.
fn sound_range(values: &ArrayRef1<f64>) -> Option<[f64; 2]> {
    let present: Vec<f64> = values.iter().copied().filter(|x| !x.is_nan()).collect();
    if present.len() < MIN_SAMPLES {
        return None;
    }
    let (low, high) = min_and_max(present.iter().copied());
    let inner = Vec::from_iter(present.iter().copied().filter(|&x| low < x && x < high));
    let beside_code = (2 * inner.len() > present.len())
        .then(|| within_fences(&present, central_range(inner), FENCE_FOR_CODES));
    within_fences(&present, central_range(present.clone()), FENCE).or(beside_code.flatten())
}

fn central_range(mut values: Vec<f64>) -> [f64; 2] {
    [TAIL, 1.0 - TAIL].map(|share| quantile(&mut values, share))
}

/// The range of the values within a `fence` of the `central` range, if the others hold most of the
/// sum of squares.
fn within_fences(values: &[f64], central: [f64; 2], fence: f64) -> Option<[f64; 2]> {
    // An indicator that is seldom set has a central range of width zero, and no wild values.
    if central[0] == central[1] || values.iter().all(|&x| distance(x, central) <= fence) {
        return None;
    }
    let median = quantile(&mut values.to_vec(), 0.5);
    let (wild, sound): (Vec<f64>, Vec<f64>) =
        values.iter().partition(|&&x| distance(x, central) > fence);
    let squares = |values: &[f64]| values.iter().map(|x| (x - median).powi(2)).sum::<f64>();
    (squares(&wild) > squares(&sound)).then(|| min_and_max(sound).into())
}

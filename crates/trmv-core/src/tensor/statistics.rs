//! Summaries of a list of numbers, the tail of the F distribution, and grouping by label.

use std::collections::HashMap;
use std::hash::Hash;

use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::linalg::sum_of_squares;

/// The value that about `share` of the `values` lie below. Reorders `values`, which must not be empty.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> f64 {
    let rank = (share * (values.len() - 1) as f64).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

pub(crate) fn root_mean_square<'a>(
    values: impl IntoIterator<Item = &'a f64, IntoIter: ExactSizeIterator>,
) -> f64 {
    let values = values.into_iter();
    let count = values.len() as f64;
    (sum_of_squares(values) / count).sqrt()
}

/// The largest absolute value, or 0 if there are no values.
pub(crate) fn max_abs<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| most.max(value.abs()))
}

pub(crate) fn min_and_max(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::MAX, f64::MIN), |(min, max), x| (min.min(x), max.max(x)))
}

/// The p-value of an F statistic. `None` unless both degrees of freedom are positive.
pub(crate) fn f_tail(statistic: f64, [numerator_df, denominator_df]: [f64; 2]) -> Option<f64> {
    Some(FisherSnedecor::new(numerator_df, denominator_df).ok()?.sf(statistic.min(1e100)))
}

/// Each label's number, from 0 in order of first appearance, and the count of distinct labels.
pub(crate) fn number_labels<T: Eq + Hash>(
    labels: impl IntoIterator<Item = T>,
) -> (Vec<usize>, usize) {
    let mut numbers = HashMap::new();
    let number = |label| {
        let next = numbers.len();
        *numbers.entry(label).or_insert(next)
    };
    (labels.into_iter().map(number).collect(), numbers.len())
}

/// The `samples` that have each label, with the labels in order of first appearance.
pub(crate) fn group_by_label<T: Eq + Hash>(
    samples: &[usize],
    label: impl Fn(usize) -> T,
) -> Vec<Vec<usize>> {
    let (numbers, count) = number_labels(samples.iter().copied().map(label));
    let mut groups = vec![Vec::new(); count];
    samples.iter().zip(numbers).for_each(|(&sample, number)| groups[number].push(sample));
    groups
}

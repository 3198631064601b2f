//! Finds samples that stand in the data more than once.
//!
//! An exact *copy* is no new evidence, so its readings are left out. A *repeat* has the same inputs
//! as another sample but readings of its own, as when a wafer is measured again. Validation holds
//! repeats out together, or each would give the other away.

use std::borrow::Cow;
use std::cmp::Ordering;

use crate::data::Dataset;

/// Two samples whose readings agree in this many distinct values do not agree by chance.
const MIN_DISTINCT_READINGS: usize = 3;
/// Nor do samples with fewer readings, if over this share of all repeats agree exactly.
const MIN_AGREEMENT: f64 = 0.8;
/// Fewer distinct inputs than this are the levels of an experiment. To hold out a whole level would
/// test an extrapolation that the model does not have to make.
const MIN_DISTINCT_INPUTS: usize = 10;
/// Likewise for inputs that are each shared by more samples than this, on average.
const MAX_REPEATS: usize = 4;

/// The data without the readings of copies, and with a warning if it had any.
pub(super) fn counted_once(data: &Dataset) -> Cow<'_, Dataset> {
    let (response, time) = (&data.response, &data.inputs.covariates.time);
    let by_inputs = first_equal(response.samples(), |a, b| compare_inputs(data, a, b));
    let repeats = count_repeats(&by_inputs);
    let are_levels = by_inputs.len() - repeats < MIN_DISTINCT_INPUTS;
    let compare = |a: usize, b: usize| {
        let [first, second] = [a, b].map(|sample| response.sample(sample));
        // The levels of an experiment come again, so there a copy must have the same time too.
        let time = time.as_ref().filter(|_| are_levels);
        let [time_a, time_b] = [a, b].map(|sample| time.map_or(0.0, |t| t[sample].value()));
        (by_inputs[a].cmp(&by_inputs[b]).then_with(|| compare_labels(data, a, b)))
            .then(time_a.total_cmp(&time_b))
            .then_with(|| first.entries.cmp(second.entries))
            .then_with(|| compare_values(first.values, second.values))
    };
    let firsts = first_equal(response.samples(), compare);
    let agree_always =
        !are_levels && count_repeats(&firsts) as f64 > MIN_AGREEMENT * repeats as f64;
    let is_distinctive = |sample: usize| {
        let mut values = response.sample(sample).values.to_vec();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values.len() >= if agree_always { 1 } else { MIN_DISTINCT_READINGS }
    };
    let is_copy = Vec::from_iter((0..firsts.len()).map(|i| firsts[i] != i && is_distinctive(i)));
    let Some(copy) = is_copy.iter().position(|&is_copy| is_copy) else {
        return Cow::Borrowed(data);
    };
    let of_copies =
        (0..is_copy.len()).flat_map(|i| std::iter::repeat_n(is_copy[i], response.range(i).len()));
    let mut once =
        Dataset { response: response.without(&Vec::from_iter(of_copies)), ..data.clone() };
    once.warnings.push(format!(
        "{} samples are exact copies of others, as {} is of {}, and their readings were counted once",
        is_copy.iter().filter(|&&is_copy| is_copy).count(),
        data.sample_label(copy),
        data.sample_label(firsts[copy]),
    ));
    Cow::Owned(once)
}

/// For each sample, the first sample that it repeats, or else itself.
pub(super) fn repeats(data: &Dataset) -> Vec<usize> {
    let samples = data.response.samples();
    let by_inputs = first_equal(samples, |a, b| compare_inputs(data, a, b));
    let distinct = samples - count_repeats(&by_inputs);
    if distinct < MIN_DISTINCT_INPUTS.max(samples.div_ceil(MAX_REPEATS)) {
        return (0..samples).collect();
    }
    first_equal(samples, |a, b| {
        by_inputs[a].cmp(&by_inputs[b]).then_with(|| compare_labels(data, a, b))
    })
}

/// The number of items that are not the first of their kind, given [`first_equal`].
fn count_repeats(firsts: &[usize]) -> usize {
    firsts.iter().enumerate().filter(|&(item, &first)| first != item).count()
}

/// For each of `count` items, the first that equals it.
fn first_equal(count: usize, compare: impl Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let (mut order, mut firsts) = (Vec::from_iter(0..count), vec![0; count]);
    order.sort_by(|&a, &b| compare(a, b));
    for equals in order.chunk_by(|&a, &b| compare(a, b).is_eq()) {
        equals.iter().for_each(|&item| firsts[item] = equals[0]);
    }
    firsts
}

fn compare_inputs(data: &Dataset, a: usize, b: usize) -> Ordering {
    let of =
        |sample: usize| data.inputs.iter().flat_map(move |(_, input)| input.values.row(sample));
    compare_values(of(a), of(b))
}

fn compare_labels(data: &Dataset, a: usize, b: usize) -> Ordering {
    let of = |sample: usize| data.inputs.covariates.context.values().map(move |all| &all[sample]);
    of(a).cmp(of(b))
}

/// A lexicographic order in which all gaps are equal.
fn compare_values<'a, T: IntoIterator<Item = &'a f64>>(a: T, b: T) -> Ordering {
    let key = |x: &f64| (!x.is_nan()).then_some((x + 0.0).to_bits());
    a.into_iter().map(key).cmp(b.into_iter().map(key))
}

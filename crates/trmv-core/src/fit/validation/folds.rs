//! Splits the samples for validation. With a time, the latest samples are held out (forward
//! validation). Otherwise the split is that of k-fold cross-validation over *units*: whole groups,
//! or without groups single samples, each with its repeats.

use std::collections::{HashMap, HashSet};

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::fit::Problem;
use crate::model::ValidationKind;

const FOLDS: usize = 5;
/// Folds are fitted until this many independent units (groups, or else samples) are scored.
const ENOUGH_UNITS: usize = 20;
/// Forward validation aims to hold out at most this many samples, and to train on as many at most.
const MAX_FORWARD_SAMPLES: usize = 1000;

/// Samples to train on, and others to score.
pub(in crate::fit) struct Fold {
    pub train: Vec<usize>,
    pub test: Vec<usize>,
    /// Whether `test` is in order of time, and the model learns each sample after predicting it.
    pub is_forward: bool,
}

/// The folds that validate a fit.
pub(super) fn choose(problem: &Problem) -> (ValidationKind, Vec<Fold>) {
    if let Some(fold) = forward(problem) {
        return (ValidationKind::Forward, vec![fold]);
    }
    let (mut folds, mut units) = (folds(problem, FOLDS), 0);
    folds.retain(|fold| {
        let needed = units < ENOUGH_UNITS;
        units += if needed { count_units(problem, &fold.test) } else { 0 };
        needed
    });
    (if problem.groups.is_some() { ValidationKind::Groups } else { ValidationKind::Samples }, folds)
}

/// Splits the samples that have readings into as many as `count` folds of whole groups.
pub(in crate::fit) fn folds(problem: &Problem, count: usize) -> Vec<Fold> {
    let samples = problem.response.measured_samples();
    let unit = |sample: usize| problem.units[sample];
    let mut units: Vec<usize> = samples.iter().map(|&sample| unit(sample)).collect();
    units.sort_unstable();
    units.dedup();
    if units.len() < 2 {
        return Vec::new();
    }
    units.shuffle(&mut ChaCha8Rng::seed_from_u64(problem.options.seed));
    let count = count.min(units.len());
    let mut fold_of = vec![0; problem.response.samples()];
    for (position, &unit) in units.iter().enumerate() {
        fold_of[unit] = position % count;
    }
    let fold = |fold| {
        let (test, train) = samples.iter().partition(|&&sample| fold_of[unit(sample)] == fold);
        Fold { train, test, is_forward: false }
    };
    // A fold that holds out over two thirds of the samples says little of the fit on all of them.
    (0..count).map(fold).filter(|fold| 2 * fold.train.len() >= fold.test.len()).collect()
}

/// Holds out the latest fifth of the samples, or up to a third if a fifth is under `ENOUGH_UNITS`.
/// The cut never separates samples with the same time, and prefers a nearby boundary between
/// groups. `None` if the samples do not differ in time.
fn forward(problem: &Problem) -> Option<Fold> {
    problem.history.covariates.time.as_ref()?;
    let (times, mut samples) =
        (problem.history.times(problem.response.samples()), problem.response.measured_samples());
    samples.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
    let count = samples.len();
    let test_size = (count / FOLDS).max(ENOUGH_UNITS.min(count / 3)).clamp(1, MAX_FORWARD_SAMPLES);
    let cuts = (1..count).filter(|&at| times[samples[at - 1]] < times[samples[at]]);
    let cut = cuts.min_by_key(|&at| {
        let splits_a_group = problem.units[samples[at - 1]] == problem.units[samples[at]];
        at.abs_diff(count - test_size) + usize::from(splits_a_group) * test_size / 2
    })?;
    Some(Fold { test: samples.split_off(cut), train: recent(problem, samples), is_forward: true })
}

/// Thins training samples that are in order of time to the latest `MAX_FORWARD_SAMPLES`, plus the
/// latest `MIN_PER_LABEL` of each context label. Under drift the older ones count for little, and
/// with them the validation would cost as much as the fit.
fn recent(problem: &Problem, mut samples: Vec<usize>) -> Vec<usize> {
    const MIN_PER_LABEL: usize = 8;
    let (context, mut counts) = (&problem.history.covariates.context, HashMap::new());
    let mut later = 0;
    samples.reverse();
    samples.retain(|&sample| {
        let mut is_kept = later < MAX_FORWARD_SAMPLES;
        for (column, labels) in context {
            let count = counts.entry((column, &labels[sample])).or_insert(0);
            (is_kept, *count) = (is_kept || *count < MIN_PER_LABEL, *count + 1);
        }
        later += 1;
        is_kept
    });
    samples.reverse();
    samples
}

pub(super) fn count_units(problem: &Problem, samples: &[usize]) -> usize {
    samples.iter().map(|&i| problem.units[i]).collect::<HashSet<_>>().len()
}

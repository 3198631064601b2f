//! Drift of the whole production line, and of each label of each context column.
//!
//! Each has a random walk, and Ornstein–Uhlenbeck processes with a geometric series of time
//! constants. Time scales are learnt through each process's variances.

use super::samples::{LineTerm, Samples, SamplesByLabel};
use crate::fit::bayes::regression::Role;
use crate::fit::bayes::terms::term::TERM_PENALTY;
use crate::state_space::{Evolution, Scope};

/// The shortest time constant, in gaps between a label's visits. A process with a shorter one could not be
/// told from the samples' independent random effects.
const MIN_TIME_CONSTANT: f64 = 2.0;
/// The longest time constant, as a share of the history. A longer one would be like the random walk.
const MAX_TIME_CONSTANT: f64 = 0.2;
/// Successive time constants are at least this factor apart.
const MIN_TIME_CONSTANT_RATIO: f64 = 5.0;
/// Samples share one value of a process if they are closer in time than this share of its time constant,
/// or for a random walk of the usual gap.
const RESOLUTION: f64 = 0.1;
/// The starting variances of a random walk over the whole history, and of each stationary process
/// of the whole line. The sweeps learn them, so they only need to be well above zero.
const INITIAL_WALK_VARIANCE: f64 = 0.3;
const INITIAL_STATIONARY_VARIANCE: f64 = 0.1;
/// Groups count as visits only if they have at most this many samples on average. In longer ones,
/// the drift happens within a group.
const MAX_SAMPLES_IN_VISIT: usize = 30;

pub fn terms(samples: &Samples) -> Vec<LineTerm> {
    let Some((_, span)) = samples.problem.history.start_and_duration() else {
        return Vec::new();
    };
    let mut terms = Vec::new();
    for columns in [Vec::new()].into_iter().chain((0..samples.columns()).map(|column| vec![column]))
    {
        let (by_label, is_whole_line) = (samples.by_label(&columns), columns.is_empty());
        let Some(gap) =
            gap(samples, &by_label).filter(|_| is_whole_line || samples.are_shared(&by_label))
        else {
            continue;
        };
        let mut add = |evolution, variance, time_scale: f64| {
            let chain = samples.chain(evolution, &by_label, RESOLUTION * time_scale, |_| 0);
            let (scope, role) = (Scope::Context(columns.clone()), Role::Optional(TERM_PENALTY));
            terms.push(LineTerm { scope, evolution, chain, variance, role });
        };
        add(Evolution::RandomWalk, INITIAL_WALK_VARIANCE, gap);
        for time_constant in time_constants(
            MIN_TIME_CONSTANT * gap,
            MAX_TIME_CONSTANT * span,
            if is_whole_line { 3 } else { 2 },
        ) {
            // A process for each label would enlarge the filter's state much, so it starts off.
            add(
                Evolution::Stationary(time_constant),
                if is_whole_line { INITIAL_STATIONARY_VARIANCE } else { 0.0 },
                time_constant,
            );
        }
    }
    terms
}

/// The usual time between one label's visits, where a group's samples are one visit. It is the
/// 60% quantile, so a long halt of the line does not affect it.
fn gap(samples: &Samples, by_label: &SamplesByLabel) -> Option<f64> {
    let (times, groups) = (&samples.times, samples.problem.groups.as_ref());
    let pairs = || by_label.iter().flat_map(|series| series.windows(2));
    let gaps = |across_groups: bool| {
        let counted = pairs()
            .filter(|pair| !across_groups || groups.is_none_or(|g| g[pair[0]] != g[pair[1]]));
        Vec::from_iter(counted.map(|pair| times[pair[1]] - times[pair[0]]).filter(|&gap| gap > 0.0))
    };
    let mut gaps = Some(gaps(true))
        .filter(|gaps| MAX_SAMPLES_IN_VISIT * gaps.len() >= times.len())
        .unwrap_or_else(|| gaps(false));
    (!gaps.is_empty()).then(|| crate::tensor::quantile(&mut gaps, 0.6))
}

/// At most `max_count` time constants from `shortest` up, evenly spaced on a log scale.
fn time_constants(shortest: f64, longest: f64, max_count: usize) -> Vec<f64> {
    let range = (longest / shortest).ln();
    if !(0.0..100.0).contains(&range) {
        return Vec::new();
    }
    let count = max_count.min(1 + (range / MIN_TIME_CONSTANT_RATIO.ln()) as usize);
    let step = (range / count as f64).max(MIN_TIME_CONSTANT_RATIO.ln());
    (0..count).map(|k| shortest * (step * k as f64).exp()).collect()
}

//! Drift of the whole line, and of each label of each column.
//!
//! Each has a random walk, and Ornstein–Uhlenbeck processes with a ladder of memories. Every rung has
//! its own variance for each pattern, and that is how time scales are learnt.

use super::{LineTerm, Motion, Role, Samples, Scope, Threads};
use crate::fit::bayes::terms::TERM_COST;

/// The shortest memory, in gaps between a label's visits. A shorter one could not be told from `u`.
const SHORTEST: f64 = 2.0;
/// The longest, as a share of the history. A longer one could not be told from the walk.
const LONGEST: f64 = 0.2;
/// Rungs are at least this factor apart.
const RUNG: f64 = 5.0;
/// Samples share a node if they are closer than this share of a gap, or of a memory.
const RESOLUTION: f64 = 0.1;

pub fn terms(samples: &Samples) -> Vec<LineTerm> {
    let Some((origin, span)) = samples.problem.history.extent() else { return Vec::new() };
    let (times, mut terms) = (&samples.times, Vec::new());
    for columns in [Vec::new()].into_iter().chain((0..samples.columns()).map(|column| vec![column]))
    {
        let (threads, is_whole) = (samples.threads(&columns), columns.is_empty());
        let Some(gap) = gap(samples, &threads).filter(|_| is_whole || samples.are_shared(&threads))
        else {
            continue;
        };
        let mut add = |motion, variance, chain| {
            let (scope, role) = (Scope::Context(columns.clone()), Role::Optional(TERM_COST));
            terms.push(LineTerm { scope, motion, chain, variance, role });
        };
        let walk = samples.chain(&threads, |last, sample| {
            let elapsed = times[sample] - last.map_or(origin, |last| times[last]);
            (last.is_none() || elapsed > RESOLUTION * gap).then_some((1.0, elapsed / span))
        });
        add(Motion::Walk, 0.3, walk);
        for memory in memories(SHORTEST * gap, LONGEST * span, if is_whole { 3 } else { 2 }) {
            let fading = samples.chain(&threads, |last, sample| {
                let elapsed =
                    last.map_or(f64::INFINITY, |last| times[sample] - times[last]) / memory;
                // Past 30 memories nothing is left, and smaller numbers would only slow the filter.
                let persistence = if elapsed > 30.0 { 0.0 } else { (-elapsed).exp() };
                (elapsed > RESOLUTION).then_some((persistence, 1.0 - persistence.powi(2)))
            });
            // Those of each label would widen the filter much, so they wait for evidence.
            add(Motion::Fading(memory), if is_whole { 0.1 } else { 0.0 }, fading);
        }
    }
    terms
}

/// The usual time between one label's visits, where a group's samples are one visit. A long halt of
/// the line has no say in it.
fn gap(samples: &Samples, threads: &Threads) -> Option<f64> {
    let (times, groups) = (&samples.times, samples.problem.groups.as_ref());
    let pairs = || threads.iter().flat_map(|thread| thread.windows(2));
    let gaps = |across_groups: bool| {
        let counted = pairs()
            .filter(|pair| !across_groups || groups.is_none_or(|g| g[pair[0]] != g[pair[1]]));
        Vec::from_iter(counted.map(|pair| times[pair[1]] - times[pair[0]]).filter(|&gap| gap > 0.0))
    };
    // A few long groups are no visits: the drift happens within them.
    let mut gaps = Some(gaps(true))
        .filter(|gaps| 30 * gaps.len() >= times.len())
        .unwrap_or_else(|| gaps(false));
    (!gaps.is_empty()).then(|| crate::tensor::quantile(&mut gaps, 0.6))
}

/// At most so many, evenly spaced on a log scale.
fn memories(shortest: f64, longest: f64, most: usize) -> Vec<f64> {
    let range = (longest / shortest).ln();
    if !(0.0..100.0).contains(&range) {
        return Vec::new();
    }
    let count = most.min(1 + (range / RUNG.ln()) as usize);
    let step = (range / count as f64).max(RUNG.ln());
    (0..count).map(|rung| shortest * (step * rung as f64).exp()).collect()
}

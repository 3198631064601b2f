//! Chooses, by cross-validation over groups, how much further to shrink the slopes than the
//! marginal likelihood does.
//!
//! The marginal likelihood treats samples as independent, given their group's effect. Near-copies
//! within a few lots can then justify huge weights on tiny differences, which fail on the next lot.
//! So the prior variances of the terms are multiplied by a *slope scale* of at most 1, chosen on
//! held-out groups.

use ndarray::ArrayRef1;

use super::Problem;

/// The grid of shrinkage levels to try: 0 keeps the slopes of the marginal likelihood, and 1
/// shrinks them nearly to zero. Without groups, 0 is the only candidate.
pub(super) fn candidates(problem: &Problem) -> Vec<f64> {
    const STEPS: u32 = 14;
    /// With a time or a context, each candidate costs a pass of the Kalman filter. With more groups
    /// than this, the search is not needed and is skipped.
    const MANY_GROUPS: usize = 50;
    let needs_search = |groups: &Vec<usize>| {
        !(problem.history.has_time_or_context() && groups.contains(&MANY_GROUPS))
    };
    let last = if problem.groups.as_ref().is_some_and(needs_search) { STEPS } else { 0 };
    (0..=last).map(|step| f64::from(step) / f64::from(STEPS)).collect()
}

/// How the candidates are judged by their held-out sums of squares.
///
/// A few groups tell candidates apart only roughly, so the choice is the posterior median on the grid.
/// But half of the grid shrinks, whatever the data say, and merely naming the groups must not harm a
/// model. So the choice never shrinks more than the minimum does, unless the data has so few groups
/// that a fold is trained on two at most.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    pub trusts_minimum: bool,
}

impl Rule {
    pub fn new(problem: &Problem) -> Self {
        const FEW_GROUPS: usize = 3;
        let count = problem.groups.iter().flatten().max().map(|last| last + 1);
        Self { trusts_minimum: count.is_none_or(|count| count > FEW_GROUPS) }
    }

    /// The index of the chosen candidate, from each one's sum of squares over so many held-out
    /// `groups`. The likelihood `loss^(−groups / 2)` counts a group as one observation.
    pub fn choose(self, losses: &ArrayRef1<f64>, groups: usize) -> usize {
        let min_loss = losses.fold(f64::INFINITY, |min_loss, &loss| min_loss.min(loss));
        let minimum = losses.iter().position(|&loss| loss == min_loss).unwrap_or(0);
        if min_loss <= 0.0 {
            return minimum;
        }
        let likelihoods = losses.mapv(|loss| (min_loss / loss).powf(groups as f64 / 2.0));
        let mut remaining = likelihoods.sum() / 2.0;
        let passes_half = |likelihood: &f64| {
            remaining -= likelihood;
            remaining <= 0.0
        };
        let median = likelihoods.iter().position(passes_half).unwrap_or(0);
        if self.trusts_minimum { median.min(minimum) } else { median }
    }
}

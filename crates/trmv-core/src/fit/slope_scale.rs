//! Chooses, by cross-validation over groups, how much further to shrink the slopes than the
//! marginal likelihood does.
//!
//! The marginal likelihood treats samples as independent, given their group's effect. Near-copies
//! within a few lots can then justify huge weights on tiny differences, which fail on the next lot.
//! So the prior variances of the terms are multiplied by a *slope scale* of at most 1, chosen on
//! held-out groups.

use ndarray::Array1;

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

/// The index of the chosen candidate, from each one's held-out sum of squares over `groups` groups.
///
/// A few groups tell candidates apart only roughly, so this takes the posterior median on the grid,
/// not the minimum. The likelihood `loss^(−groups / 2)` counts a group as one observation.
pub(super) fn choose(losses: &Array1<f64>, groups: usize) -> usize {
    let min_loss = losses.fold(f64::INFINITY, |min_loss, &loss| min_loss.min(loss));
    if min_loss <= 0.0 {
        return losses.iter().position(|&loss| loss == min_loss).unwrap_or(0);
    }
    let likelihoods = losses.mapv(|loss| (min_loss / loss).powf(groups as f64 / 2.0));
    let mut remaining = likelihoods.sum() / 2.0;
    let passes_half = |likelihood: &f64| {
        remaining -= likelihood;
        remaining <= 0.0
    };
    likelihoods.iter().position(passes_half).unwrap_or(0)
}

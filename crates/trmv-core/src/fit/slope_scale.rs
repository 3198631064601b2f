//! Lets held-out groups overrule the evidence on how steep the slopes may be.
//!
//! The evidence treats samples as independent, given their group's effect. Near-copies within a few
//! lots can then justify huge weights on tiny differences, which fail on the next lot. So the prior
//! variances of the terms are multiplied by a *slope scale*, chosen on groups that a fit never saw.

use ndarray::Array1;

use super::Problem;

/// The degrees of caution to try, from 0 for the evidence's own slopes to 1 for nearly none.
pub(super) fn candidates(problem: &Problem) -> Vec<f64> {
    const STEPS: u32 = 14;
    /// A line's candidates each cost a pass of its filter, and with this many groups none is needed.
    const MANY_GROUPS: usize = 50;
    let is_in_doubt =
        |groups: &Vec<usize>| !(problem.history.is_of_a_line() && groups.contains(&MANY_GROUPS));
    let last = if problem.groups.as_ref().is_some_and(is_in_doubt) { STEPS } else { 0 };
    (0..=last).map(|step| f64::from(step) / f64::from(STEPS)).collect()
}

/// The place of the best candidate, from each one's squared error summed over so many groups.
///
/// A few groups tell candidates apart only roughly, so this takes the median of their likelihood,
/// with one observation for each group.
pub(super) fn choose(losses: &Array1<f64>, groups: usize) -> usize {
    let least = losses.fold(f64::INFINITY, |least, &loss| least.min(loss));
    if least <= 0.0 {
        return losses.iter().position(|&loss| loss == least).unwrap_or(0);
    }
    let weights = losses.mapv(|loss| (least / loss).powf(groups as f64 / 2.0));
    let mut left = weights.sum() / 2.0;
    let passes_half = |weight: &f64| {
        left -= weight;
        left <= 0.0
    };
    weights.iter().position(passes_half).unwrap_or(0)
}

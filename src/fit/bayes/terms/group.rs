//! What the samples of a group, such as the wafers of a lot, have in common.

use ndarray::Array2;

use super::{Role, Source, Term};
use crate::fit::Problem;

/// With more groups than this, the inputs cannot tell them apart, and `u` covers their effects.
const MOST_GROUPS: usize = 200;

/// A marker for each group, less its mean over the groups: that is the mean map's to hold.
pub fn term(problem: &Problem) -> Option<Term> {
    let groups = problem.groups.as_ref()?;
    let count = groups.iter().max()? + 1;
    let mean = f64::from(problem.options.has_intercept()) / count as f64;
    let marker = |(sample, group): (usize, usize)| f64::from(groups[sample] == group) - mean;
    (count <= MOST_GROUPS.min(groups.len() / 2)).then(|| Term {
        features: Array2::from_shape_fn((groups.len(), count), marker),
        variance: 1.0,
        role: Role::Learnt,
        source: Source::Unknown,
        pieces: Vec::new(),
    })
}

//! The intercept of the samples' cores: the part of the mean response in the span of the bases.

use ndarray::Array2;

use super::term::{Source, Term};
use crate::fit::Problem;
use crate::fit::bayes::regression::Role;

pub fn term(problem: &Problem) -> Option<Term> {
    // If the intercept could switch off, the effects of a few groups would hold the mean, and a new
    // group would lack it. A production line's model has a level of its own for that.
    let has_groups = problem.groups.is_some() && !problem.history.has_time_or_context();
    problem.options.has_intercept().then(|| Term {
        features: Array2::ones((problem.scores.nrows(), 1)),
        variance: 1.0,
        role: if has_groups { Role::Fixed } else { Role::Learnt },
        source: Source { first: 0, loadings: Array2::eye(1) },
        pieces: Vec::new(),
    })
}

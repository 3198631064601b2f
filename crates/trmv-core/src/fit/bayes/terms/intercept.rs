//! The part of the mean map that lies in the span of the bases.

use ndarray::Array2;

use super::term::{Source, Term};
use crate::fit::Problem;
use crate::fit::bayes::regression::Role;

pub fn term(problem: &Problem) -> Option<Term> {
    // Were it to switch off, the effects of a few groups would hold the mean, which a new group needs.
    // A line has a level for that.
    let has_groups = problem.groups.is_some() && !problem.history.is_of_a_line();
    problem.options.has_intercept().then(|| Term {
        features: Array2::ones((problem.scores.nrows(), 1)),
        variance: 1.0,
        role: if has_groups { Role::Fixed } else { Role::Learnt },
        source: Source { first: 0, loadings: Array2::eye(1) },
        pieces: Vec::new(),
    })
}

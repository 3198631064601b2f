//! The part of the mean map that lies in the span of the bases.

use ndarray::Array2;

use super::{Role, Source, Term};
use crate::fit::Problem;

pub fn term(problem: &Problem) -> Option<Term> {
    problem.options.has_intercept().then(|| Term {
        features: Array2::ones((problem.scores.nrows(), 1)),
        variance: 1.0,
        role: Role::Learnt,
        source: Source::Regressors { first: 0, loadings: Array2::eye(1) },
        pieces: Vec::new(),
    })
}

//! The linear terms of the regression of the samples' cores: one for each input, whose features are
//! the principal components of that input's parts.

use ndarray::{Array2, Axis, s};

use super::term::{NEAR_CONSTANT_PENALTY, Piece, Source, TERM_PENALTY, Term};
use crate::fit::Problem;
use crate::fit::bayes::regression::Role;
use crate::tensor::linalg::{multiply, sum_of_squares};

/// Each term starts with the prior variance that gives an element of the core a variance of 1.
pub fn terms<'a>(problem: &'a Problem) -> impl Iterator<Item = Term> + 'a {
    problem.parts.chunk_by(|a, b| a.input == b.input).filter_map(|parts| {
        let range = &problem.inputs[parts[0].input];
        let (mut loadings, mut pieces) = (Array2::zeros((range.len(), 0)), Vec::new());
        for part in parts {
            let start = loadings.ncols();
            loadings.append(Axis(1), part.loadings.view()).expect("they act on the same scores");
            // A part that varied is expected to matter, so its penalty is negative.
            let penalty = if part.is_near_constant {
                NEAR_CONSTANT_PENALTY
            } else {
                -TERM_PENALTY - (parts.len() as f64).ln()
            };
            pieces.extend(
                (parts.len() > 1).then_some(Piece { features: start..loadings.ncols(), penalty }),
            );
        }
        let features = multiply(&problem.scores.slice(s![.., range.clone()]), &loadings);
        let total_squares = sum_of_squares(&features);
        (total_squares > 0.0).then(|| Term {
            variance: features.nrows() as f64 / total_squares,
            features,
            role: Role::Optional(TERM_PENALTY),
            source: Source { first: 1 + range.start, loadings },
            pieces,
        })
    })
}

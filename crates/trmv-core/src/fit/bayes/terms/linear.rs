//! The paper's model: a term for each input, on the principal components of its parts.

use ndarray::{Array2, Axis, s};

use super::{Piece, QUIET_COST, Role, Source, TERM_COST, Term};
use crate::fit::Problem;
use crate::tensor::linalg::{multiply, sum_of_squares};

/// At first, every input is expected to matter alike.
pub fn terms<'a>(problem: &'a Problem) -> impl Iterator<Item = Term> + 'a {
    problem.parts.chunk_by(|a, b| a.input == b.input).filter_map(|parts| {
        let range = &problem.inputs[parts[0].input];
        let (mut loadings, mut pieces) = (Array2::zeros((range.len(), 0)), Vec::new());
        for part in parts {
            let start = loadings.ncols();
            loadings.append(Axis(1), part.loadings.view()).expect("they act on the same scores");
            // That any one of the other parts is idle is the exception, so dropping it is what costs.
            let cost =
                if part.is_quiet { QUIET_COST } else { -TERM_COST - (parts.len() as f64).ln() };
            pieces.extend(
                (parts.len() > 1).then_some(Piece { features: start..loadings.ncols(), cost }),
            );
        }
        let features = multiply(&problem.scores.slice(s![.., range.clone()]), &loadings);
        let energy = sum_of_squares(&features);
        (energy > 0.0).then(|| Term {
            variance: features.nrows() as f64 / energy,
            features,
            role: Role::Optional(TERM_COST),
            source: Source { first: 1 + range.start, loadings },
            pieces,
        })
    })
}

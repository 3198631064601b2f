//! The terms of the regression of the samples' cores on their inputs, labels and times. Each is a
//! block of features with a Gaussian prior on its weights.
//!
//! The updates see only a term's features and prior, and a fitted model only its [`Source`]. The
//! terms in [`mod@line`] have sparse features, which are given as Markov chains. Nonlinear terms
//! need a fit to start from, and are in [`super::curvature`].

mod intercept;
mod line;
mod linear;
mod term;

pub use self::line::{LineTerm, Samples};
pub use self::term::{NEAR_CONSTANT_PENALTY, Piece, Source, TERM_PENALTY, Term};
use crate::fit::Problem;

/// The terms with dense features that every fit begins with.
pub fn initial(problem: &Problem) -> Vec<Term> {
    intercept::term(problem).into_iter().chain(linear::terms(problem)).collect()
}

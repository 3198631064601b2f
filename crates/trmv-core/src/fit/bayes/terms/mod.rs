//! The terms of the samples' cores. Each is a block of features with a prior, and a file here.
//!
//! The sweeps see only the features and the prior. A model sees a term only through its [`Source`].
//! The features of the terms in [`line`] are sparse, and are given as chains.

mod intercept;
mod line;
mod linear;
mod term;

pub use self::line::{Evolution, LineTerm, Samples};
pub use self::term::{NEAR_CONSTANT_PENALTY, Piece, Source, TERM_PENALTY, Term};
use crate::fit::Problem;

/// The terms with dense features that every fit begins with.
pub fn initial(problem: &Problem) -> Vec<Term> {
    intercept::term(problem).into_iter().chain(linear::terms(problem)).collect()
}

//! The terms of the samples' cores. Each is a block of features with a prior, and a file here.
//!
//! The sweeps see only the features and the prior. A model sees a term only through its [`Source`].
//! The features of the terms in [`line`] are sparse, and are given as chains.

mod axes;
mod curved;
mod intercept;
mod lack_of_fit;
mod line;
mod linear;
mod relevance;

use std::ops::Range;

use ndarray::Array2;

pub use self::curved::most_curved;
pub use self::lack_of_fit::curvature_share;
pub use self::line::{LineTerm, Motion, Samples};
use super::regression::Role;
use crate::fit::Problem;

/// The log prior odds against a term that may well be useless. One such in forty earns as much.
const TERM_COST: f64 = 2.0;
/// Those against an effect of a part that hardly varied. Chance seldom earns so much, and an effect
/// that is due to chance does great harm there.
const QUIET_COST: f64 = 4.0;

#[derive(Clone)]
pub struct Term {
    /// A row for each sample.
    pub features: Array2<f64>,
    /// The prior variance of its weights, to begin with.
    pub variance: f64,
    pub role: Role,
    pub source: Source,
    /// Features that may be dropped while the rest stay.
    pub pieces: Vec<Piece>,
}

#[derive(Clone)]
pub struct Piece {
    pub features: Range<usize>,
    /// The log prior odds against keeping it.
    pub cost: f64,
}

/// A new sample gets a term's features as `regressors[first..] · loadings`, where the regressors are a
/// one, the scores, and the curved features.
#[derive(Clone)]
pub struct Source {
    pub first: usize,
    pub loadings: Array2<f64>,
}

/// The terms with dense features that every fit begins with.
pub fn initial(problem: &Problem) -> Vec<Term> {
    intercept::term(problem).into_iter().chain(linear::terms(problem)).collect()
}

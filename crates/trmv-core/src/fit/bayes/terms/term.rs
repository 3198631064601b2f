//! A term with dense features in the regression of the samples' cores, and its prior penalty.

use std::ops::Range;

use ndarray::Array2;

use crate::fit::bayes::regression::Role;

/// The log prior odds against a term that may well be useless. One such in forty earns as much.
pub const TERM_PENALTY: f64 = 2.0;
/// Those against an effect of a part that hardly varied. Chance seldom earns so much, and an effect
/// that is due to chance does great harm there.
pub const NEAR_CONSTANT_PENALTY: f64 = 4.0;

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
    pub penalty: f64,
}

/// A new sample gets a term's features as `regressors[first..] · loadings`, where the regressors are a
/// one, the scores, and the curved features.
#[derive(Clone)]
pub struct Source {
    pub first: usize,
    pub loadings: Array2<f64>,
}

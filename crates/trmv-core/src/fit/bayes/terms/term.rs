//! A term with dense features in the regression of the samples' cores, and its prior penalty.

use std::ops::Range;

use ndarray::Array2;

use crate::fit::bayes::regression::Role;

/// The log prior odds against an optional term. One useless term in forty gains that by chance.
pub const TERM_PENALTY: f64 = 2.0;
/// The log prior odds against an effect of a part of an input that hardly varied. They are higher,
/// since a slope that is due to chance wrecks a prediction once that part moves.
pub const NEAR_CONSTANT_PENALTY: f64 = 4.0;

#[derive(Clone)]
pub struct Term {
    /// A row for each sample.
    pub features: Array2<f64>,
    /// The starting value of the prior variance of the term's weights.
    pub variance: f64,
    pub role: Role,
    pub source: Source,
    /// Subsets of the features that may be dropped while the rest stay.
    pub pieces: Vec<Piece>,
}

/// The features of one part of an input, within that input's term.
#[derive(Clone)]
pub struct Piece {
    pub features: Range<usize>,
    /// The log prior odds against keeping the piece.
    pub penalty: f64,
}

/// A new sample gets a term's features as `regressors[first..] · loadings`, where the regressors
/// are a one, the inputs' scores, and the kernels' features.
#[derive(Clone)]
pub struct Source {
    pub first: usize,
    pub loadings: Array2<f64>,
}

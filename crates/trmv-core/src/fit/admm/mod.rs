//! The published algorithm, `trmv-admm`, and its baseline, `tc-mtot` (Wang, Reisi Gahrooei, Zhong,
//! Tang and Shi, *An Augmented Regression Model for Tensors with Missing Values*). Numbers of
//! equations and algorithms in this folder are that paper's, and docs/paper.md lists the
//! departures.
//!
//! ```text
//! minimise λ ‖Y‖_* + ½ ‖Y − A‖²,   A_i = offset + (z_i C) ×_1 V_1 … ×_d V_d
//! ```
//!
//! `Y` is the response with its missing entries filled in, and `‖·‖_*` is a weighted sum of the
//! nuclear norms of its unfoldings. `A` is the regression on the input scores `z_i`, with the core
//! `C` and orthonormal bases `V_k`. The minimum is over the regression and the missing entries.
//!
//! Both methods hold `Y` as a dense tensor. In this folder the samples are its *last* mode, so that
//! every other mode, however short, has long contiguous runs to multiply.

mod alternation;
mod baseline;
mod completion;
mod momentum;
mod random_effects;
mod ranks;
mod regression;
mod response;
mod ridge;
#[cfg(test)]
mod tests;
mod uncertainty;

pub(super) use self::baseline::tc_mtot;
use super::{Estimate, FitError, Lambda, Problem, validation};
use crate::model::PValues;
use crate::tensor::Measured;

/// Returns an error once the fit is cancelled. It is called between passes over the response.
type Checkpoint<'a> = &'a dyn Fn() -> Result<(), FitError>;

/// The power iterations that find the leading singular subspace of a matrix from a cold start.
const POWER_STEPS: usize = 6;

/// A vector of zeros, written in pieces so that a fit can be cancelled meanwhile: the first touch
/// of a large response's memory is slow.
fn zeros(count: usize, checkpoint: Checkpoint) -> Result<Vec<f64>, FitError> {
    let mut zeros = Vec::with_capacity(count);
    while zeros.len() < count {
        checkpoint()?;
        zeros.resize(count.min(zeros.len() + (1 << 20)), 0.0);
    }
    Ok(zeros)
}

/// The path of the nuclear norm's weight `λ`, for a response scaled to a root mean square of 1.
#[derive(Debug, Clone, Copy)]
struct LambdaSchedule {
    first: f64,
    /// `λ` falls no lower than this.
    last: f64,
}

impl LambdaSchedule {
    /// The paper's default.
    const DEFAULT: f64 = 1.0;
    /// The values of `last` that cross-validation chooses among.
    const CANDIDATES: [f64; 5] = [0.0, 0.03, 0.1, 0.3, 1.0];
    const FOLDS: usize = 3;

    /// A fixed `λ` leaves a bias in proportion to it, so by default `λ` falls as the error does.
    fn falling_from(first: f64) -> Self {
        Self { first, last: 0.0 }
    }

    /// The schedule whose `last` gives the least squared error on held-out samples.
    fn cross_validated(problem: &Problem) -> Result<Self, FitError> {
        let folds = validation::folds(problem, Self::FOLDS);
        let held_out_loss = |&last: &f64| {
            let (schedule, mut loss) = (Self { first: Self::DEFAULT, last }, 0.0);
            for fold in &folds {
                let scores = fold.score(problem, 1, |trial, on_candidate| {
                    on_candidate(alternation::solve(trial, schedule)?, PValues::Skip)
                })?;
                loss += scores[0].errors.iter().map(|held_out| held_out.error.powi(2)).sum::<f64>();
            }
            Ok((loss, schedule))
        };
        let losses: Vec<_> =
            Self::CANDIDATES.iter().map(held_out_loss).collect::<Result<_, FitError>>()?;
        let best = losses.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        Ok(best.expect("there are candidates").1)
    }
}

/// Fits `trmv-admm`.
pub(super) fn trmv(problem: &Problem) -> Result<Estimate, FitError> {
    let schedule = match problem.options.lambda {
        None => LambdaSchedule::falling_from(LambdaSchedule::DEFAULT),
        Some(Lambda::Value(first)) => LambdaSchedule::falling_from(first),
        Some(Lambda::Search(_)) => LambdaSchedule::cross_validated(problem)?,
    };
    alternation::solve(problem, schedule)
}

/// The bytes that one fit needs, roughly: two full responses for each mode, and eight more.
pub(super) fn memory(response: &Measured) -> usize {
    let full = response.samples().saturating_mul(response.size());
    full.saturating_mul((2 * response.shape().len() + 8) * size_of::<f64>())
}

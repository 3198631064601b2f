//! The published algorithm, `trmv-admm`, and its baseline, `tc-mtot`. See docs/paper.md.
//!
//! Both hold the response in full. Within this folder samples come *last*, so that every mode of
//! it, however short, has long contiguous runs to multiply.

mod alternation;
mod baseline;
mod completion;
mod effects;
mod momentum;
mod ranks;
mod regression;
mod response;
mod ridge;
mod spread;
#[cfg(test)]
mod tests;

pub(super) use self::baseline::tc_mtot;
use super::{Estimate, FitError, Lambda, Problem, validation};
use crate::tensor::Measured;

/// Fails once the fit is cancelled. It is called between any two passes over the response.
type Checkpoint<'a> = &'a dyn Fn() -> Result<(), FitError>;

/// For the leading subspace of a matrix that is seen only once.
const POWER_STEPS: usize = 6;

/// Zeros, written a piece at a time: the first touch of a large response's memory is slow.
fn zeros(count: usize, checkpoint: Checkpoint) -> Result<Vec<f64>, FitError> {
    let mut zeros = Vec::with_capacity(count);
    while zeros.len() < count {
        checkpoint()?;
        zeros.resize(count.min(zeros.len() + (1 << 20)), 0.0);
    }
    Ok(zeros)
}

/// The weight of the nuclear norm. The response has a root mean square of 1.
#[derive(Debug, Clone, Copy)]
struct Weight {
    first: f64,
    /// It falls no lower than this.
    last: f64,
}

impl Weight {
    /// The paper's default.
    const USUAL: f64 = 1.0;
    /// The weights that cross-validation chooses among.
    const CANDIDATES: [f64; 5] = [0.0, 0.03, 0.1, 0.3, 1.0];
    const FOLDS: usize = 3;

    /// A weight that stays leaves a bias in proportion to it, so by default it falls with the error.
    fn falling_from(first: f64) -> Self {
        Self { first, last: 0.0 }
    }

    /// The weight that falls to the level with the least error on held-out samples.
    fn cross_validated(problem: &Problem) -> Result<Self, FitError> {
        let folds = validation::folds(problem, Self::FOLDS);
        let judge = |&last: &f64| {
            let (weight, mut loss) = (Self { first: Self::USUAL, last }, 0.0);
            for fold in &folds {
                let misses = fold
                    .score(problem, 1, |trial, offer| offer(alternation::solve(trial, weight)?))?;
                loss += misses[0].iter().map(|miss| miss.error.powi(2)).sum::<f64>();
            }
            Ok((loss, weight))
        };
        let judged: Vec<_> = Self::CANDIDATES.iter().map(judge).collect::<Result<_, FitError>>()?;
        let best = judged.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        Ok(best.expect("there are candidates").1)
    }
}

pub(super) fn trmv(problem: &Problem) -> Result<Estimate, FitError> {
    let weight = match problem.options.lambda {
        None => Weight::falling_from(Weight::USUAL),
        Some(Lambda::Value(first)) => Weight::falling_from(first),
        Some(Lambda::Search(_)) => Weight::cross_validated(problem)?,
    };
    alternation::solve(problem, weight)
}

/// The bytes that one fit needs, roughly: two full responses for each mode, and eight more.
pub(super) fn memory(response: &Measured) -> usize {
    let full = response.samples().saturating_mul(response.size());
    full.saturating_mul((2 * response.shape().len() + 8) * size_of::<f64>())
}

//! `trmv-bayes`: a sum of terms, fitted by variational Bayes on the measured entries alone.
//!
//! ```text
//! Y_i = mean + (Σ_t φ_t(i) C_t + u_i) ×_1 V_1 … ×_d V_d + ε_i
//! ```
//!
//! | Part | Prior | Where |
//! |---|---|---|
//! | `C_t`, `u_i` | Gaussian, with a variance for each term and pattern | [`terms`], [`regression`] |
//! | Columns of `V_k` | A Gaussian process plus a nugget | [`basis`], [`smooth`] |
//! | `mean` | The same, over all modes | [`mean`] |
//! | `ε` | Gaussian with Cauchy tails, at a level that may differ along each mode | [`noise`] |
//!
//! There is one objective, the evidence lower bound of [`State::objective`]. A [`sweep`] updates
//! each factor of the posterior, and cannot lower it. The variances, the [`rotation`] and the
//! structure that the [`search`] proposes change only where the [`ascent`] finds that it rose.

mod anderson;
mod ascent;
mod augmentation;
mod basis;
mod candidates;
mod curvature;
mod data;
mod export;
mod fibres;
mod line;
mod mean;
mod noise;
mod packing;
mod parallel;
mod precision;
mod rank;
mod regression;
mod relative_precision;
mod rotation;
mod search;
mod smooth;
mod solution;
mod state;
mod sweep;
mod terms;
#[cfg(test)]
mod tests;
mod tuning;
mod units;

pub(super) use self::data::Data;
use self::search::Search;
pub(super) use self::solution::Fit;
use self::state::State;
use super::{FitError, Options};
use crate::data::Dataset;

/// The bytes that one fit needs at most, roughly.
pub(super) fn memory(data: &Dataset, scores: usize, options: &Options) -> usize {
    let (response, covariates) = (&data.response, &data.inputs.covariates);
    let (ranks, features) =
        (options.ranks.as_deref(), scores + curvature::max_curved_features(options));
    let (shape, samples) = (response.shape(), response.samples());
    let matrices = |count: usize, fixed: Option<usize>, size: usize| {
        count * fixed.unwrap_or(size.min(rank::max_rank(count))).pow(2)
    };
    let core = matrices(samples, ranks.map(|ranks| ranks.iter().product()), response.size());
    let bases = shape.iter().enumerate().map(|(mode, &size)| {
        matrices(size, ranks.map(|ranks| ranks[mode]), size) + size * smooth::max_functions(size)
    });
    let covariances =
        ((core / samples).isqrt() * features * features).min(rank::MAX_COVARIANCE_VALUES);
    // Each chain has a few vectors of about a row for every fourth sample, and the filters have gains.
    let columns = covariates.context.len();
    let chains =
        usize::from(covariates.time.is_some()) * (4 + 3 * columns) + columns * (columns + 1) / 2;
    let line = (samples * (core / samples).isqrt()) * 2 * chains
        + (samples * (core / samples).isqrt() * 16 * chains).min(2 * regression::MAX_GAIN_VALUES);
    let values = covariances
        + line
        + 6 * samples * features
        + 3 * (core + bases.sum::<usize>())
        + (14 + 3 * shape.len()) * response.count()
        + 120 * response.size();
    values * size_of::<f64>()
}

pub(super) fn solve<'a>(data: &'a Data) -> Result<Fit<'a>, FitError> {
    let mut search = Search::begin(State::new(data)?)?;
    let converged = search.run()?;
    Fit::new(search.ascent.state, search.ascent.history, converged)
}

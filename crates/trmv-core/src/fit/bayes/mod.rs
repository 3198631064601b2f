//! `trmv-bayes`: Tucker regression, fitted by variational Bayes on the measured entries alone.
//!
//! ```text
//! Y_i = mean + (Σ_t φ_t(i) C_t + u_i) ×_1 V_1 … ×_d V_d + ε_i
//! ```
//!
//! `Y_i` is the response tensor of sample `i`, and the bracket is its *core*, of which each element
//! is a *pattern*. Term `t` has the features `φ_t` and the weights `C_t`. `u_i` is the sample's
//! random effect, and `V_k` the basis of mode `k`. A *wild* sample has a further variance in `u_i`,
//! or in `ε_i` ([`wild_samples`]).
//!
//! | Part | Prior | Where |
//! |---|---|---|
//! | `C_t`, `u_i` | Gaussian, with a variance for each term and pattern | [`terms`], [`curvature`], [`regression`] |
//! | Columns of `V_k` | A Gaussian process plus white noise, the nugget | [`basis`], [`smooth`] |
//! | `mean` | A Gaussian process over all modes, plus a nugget | [`mean`] |
//! | `ε` | Gaussian with Cauchy tails, with a variance that may differ along each mode and by label | [`noise`], [`censoring`] |
//!
//! There is one objective, the evidence lower bound of [`State::objective`]. A [`sweep`] updates
//! each factor of the posterior, and cannot lower it. Changes of the variances, of the [`rotation`]
//! and of the structure that the [`search`] proposes are kept by the [`ascent`] only if it rose.
//!
//! Imports point down this table, or rightwards within a row, and never back. No module imports
//! from the `mod.rs` of a folder that it is in.
//!
//! | Layer | Modules |
//! |---|---|
//! | The model | `export`, `line`, `line_prior`, `augmentation`, `precision`, `solution` |
//! | The search | `search`, `ascent`, `rank`, `wild_samples`, `curvature` |
//! | The updates | `sweep`, `rotation`, `state`, `anderson`, `candidates` |
//! | The factors | `basis`, `mean`, `noise`, `censoring`, `relative_precision` |
//! | The data | `data`, `terms`, `fibres`, `smooth`, `units` |
//! | The algebra | `regression`, `packing`, `parallel`, `tuning` |

mod anderson;
mod ascent;
mod augmentation;
mod basis;
mod candidates;
mod censoring;
mod curvature;
mod data;
mod export;
mod fibres;
mod line;
mod line_prior;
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
mod wild_samples;

pub(super) use self::data::Data;
use self::search::Search;
pub(super) use self::solution::Fit;
use self::state::State;
use super::{FitError, Options};
use crate::data::Dataset;

/// A rough upper bound on the bytes that one fit needs.
pub(super) fn memory(data: &Dataset, scores: usize, options: &Options) -> usize {
    let (response, covariates) = (&data.response, &data.inputs.covariates);
    let (ranks, features) = (
        options.ranks.as_deref(),
        scores + usize::from(options.curvature == Some(true)) * curvature::MAX_CURVED_FEATURES,
    );
    let (shape, samples) = (response.shape(), response.samples());
    let matrices = |count: usize, fixed: Option<usize>, size: usize| {
        count * fixed.unwrap_or(size.min(rank::max_rank(count))).pow(2)
    };
    let core = matrices(samples, ranks.map(|ranks| ranks.iter().product()), response.size());
    let bases = shape.iter().enumerate().map(|(mode, &size)| {
        matrices(size, ranks.map(|ranks| ranks[mode]), size) + size * smooth::max_functions(size)
    });
    let covariances =
        ((core / samples).isqrt() * features * features).min(regression::MAX_COVARIANCE_VALUES);
    // Each chain has a few vectors with about a row for every fourth sample, and the filters store
    // their Kalman gains.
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

/// The fit with the highest objective, and if that has curves, the means to do without them.
pub(super) struct Solution<'a> {
    pub fit: Fit<'a>,
    /// The search as it stood before it added curves, if it did.
    before_curves: Option<Search<'a>>,
}

impl<'a> Solution<'a> {
    pub fn is_curved(&self) -> bool {
        self.before_curves.is_some()
    }

    pub fn without_curves(self) -> Result<Self, FitError> {
        let fit = self.before_curves.map_or(Ok(self.fit), Search::finish)?;
        Ok(Self { fit, before_curves: None })
    }
}

pub(super) fn solve<'a>(data: &'a Data) -> Result<Solution<'a>, FitError> {
    let mut search = Search::begin(State::new(data)?)?;
    search.find_structure()?;
    let Some(curved) = search.with_curves()? else {
        return Ok(Solution { fit: search.finish()?, before_curves: None });
    };
    search.ascent.is_watched = false;
    Ok(Solution { fit: curved.finish()?, before_curves: Some(search) })
}

//! `trmv-bayes`

mod basis;
mod blocks;
mod design;
mod evidence;
mod export;
mod fibres;
mod gauge;
mod growth;
mod level;
mod noise;
mod pairs;
mod posterior;
mod prior;
mod rank;
mod regression;
mod smooth;
mod sweep;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use self::sweep::State;
use super::{Estimate, FitError, Problem};
use crate::tensor::Measured;
use crate::tensor::iterative::Effort;
use crate::tensor::linalg::sum_of_squares;

/// The bytes that one fit needs, roughly.
pub(super) fn memory(response: &Measured) -> usize {
    160 * response.count() + 600 * response.size() + 3 * rank::MATRIX_MEMORY
}

pub(super) fn solve(problem: &Problem) -> Result<Estimate, FitError> {
    let mut random = ChaCha8Rng::seed_from_u64(problem.options.seed);
    let mut state = State::new(problem)?;
    state.grow(1, &mut random)?;
    let count = state.readings.len() as f64;
    let size = sum_of_squares(&state.readings).max(1e-300);
    let (mut history, mut converged) = (Vec::new(), false);
    let (mut since_growth, mut searched_at, mut settled) = (0, f64::INFINITY, false);
    let mut grown_from = 0;
    while history.len() < problem.options.max_iterations.unwrap_or(300) && !converged {
        let (before, noise_before) = (state.residuals.clone(), state.noise.variance);
        state.sweep(settled)?;
        since_growth += 1;
        let error = (sum_of_squares(&state.residuals) / size).sqrt();
        problem.record(
            &mut history,
            error,
            state.ranks()[..problem.response.shape().len()].to_vec(),
        )?;
        let moved: f64 = before
            .iter()
            .zip(&state.residuals)
            .zip(&state.noise.weights)
            .map(|((a, b), w)| w * (a - b).powi(2))
            .sum();
        let change = (moved / state.determined.max(1.0)).sqrt();
        let variance = state.noise.variance;
        let exact = variance <= noise::FLOOR && (moved * variance / count).sqrt() < 2e-8;
        let stalled = variance > 0.7 * noise_before && variance > noise::FLOOR;
        let still = variance > noise::FLOOR && change < 0.03;
        settled = stalled && change < 0.5;
        converged = exact || still;
        let gained = state.core.ncols() > grown_from;
        if stalled
            && since_growth >= 3
            && (variance < 0.5 * searched_at || (gained && (since_growth >= 6 || still)))
        {
            (searched_at, grown_from, since_growth) = (variance, state.core.ncols(), 0);
            if state.grow(0, &mut random)? {
                converged = false;
            }
        }
        if settled
            && state.fingerprint.variance == 0.0
            && since_growth > 0
            && problem.options.has_intercept()
        {
            state.fingerprint.update(state.entries(), &state.noise.weights, &mut state.residuals);
        }
    }
    let fit = state.fit_cores(Effort { steps: 100, reduction: 1e-3 })?;
    state.refresh_residuals(&fit.posterior.means);
    Ok(state.export(&fit, history, converged))
}

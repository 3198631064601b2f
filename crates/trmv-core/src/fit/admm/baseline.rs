//! `tc-mtot`, the paper's two-stage baseline. It completes the response tensor by minimising its
//! nuclear norm with ADMM, without the inputs. It then regresses the completed tensor on the
//! inputs' scores by alternating least squares.

use super::completion::{Completion, OVERSAMPLING, Objective, mode_weights};
use super::ranks::{Truncation, hosvd};
use super::regression::Regression;
use super::response::Response;
use super::ridge::Ridge;
use crate::fit::{Estimate, FitError, Problem};
use crate::model::Step;

const MAX_ITERATIONS: usize = 500;
const TOLERANCE: f64 = 1e-8;
const EXPLAINED_VARIANCE: f64 = 0.999;
/// ADMM's penalty `ρ` grows by this factor in each step, which lowers the singular value threshold.
const RHO_GROWTH: f64 = 1.05;
/// The most singular values of one unfolding that are thresholded individually.
const MAX_SUBSPACE_WIDTH: usize = 8 * OVERSAMPLING;
const ALS_SWEEPS: usize = 3;

pub(in crate::fit) fn tc_mtot(problem: &Problem) -> Result<Estimate, FitError> {
    let (options, response) = (problem.options, Response::new(problem));
    let (checkpoint, mut history) = (|| problem.check_cancelled(), Vec::new());
    let (mut completed, converged) = complete(problem, &response, &mut history)?;
    let truncation = match &options.ranks {
        Some(ranks) => Truncation::Ranks(ranks),
        None => Truncation::Share(options.explained_variance.unwrap_or(EXPLAINED_VARIANCE)),
    };
    let bases = hosvd(&completed, &response.sizes, truncation, &checkpoint)?;
    let mut regression = Regression::new(
        Ridge::new(&response.scores, options.has_intercept())?,
        bases,
        &checkpoint,
    )?;
    for sweep in 0..ALS_SWEEPS {
        if sweep > 0 {
            regression.ridge.tune(&regression.projected, 1.0);
        }
        let offset_change = regression.sweep(&completed, &checkpoint)?;
        completed.iter_mut().for_each(|value| *value -= offset_change);
    }
    let error = response.error(&regression.fitted, regression.offset);
    response.record(problem, &mut history, error, regression.ranks())?;
    response.estimate(problem, &regression, history, converged)
}

/// The tensor of least nuclear norm that agrees with the readings, and whether ADMM converged. The
/// last allowed iteration is left to the regression.
fn complete(
    problem: &Problem,
    response: &Response,
    history: &mut Vec<Step>,
) -> Result<(Vec<f64>, bool), FitError> {
    let (options, order) = (problem.options, response.shape().len());
    let mut alpha = mode_weights(options.alpha.as_deref(), order);
    // Only the unfolding along the samples' mode ties samples together. For a response of one mode
    // it is the transpose of that mode's unfolding, and would add nothing.
    if order > 1 {
        alpha.push(1.0 / order as f64);
    }
    let checkpoint = || problem.check_cancelled();
    let mut completion =
        Completion::new(response, &mode_weights(Some(&alpha), alpha.len()), &checkpoint)?;
    if response.positions.len() == response.entries() {
        return Ok((completion.values, true));
    }
    let mut rho = options.rho.unwrap_or(1.0) / (response.positions.len() as f64).sqrt();
    for _ in 1..options.max_iterations.unwrap_or(MAX_ITERATIONS) {
        let objective = Objective { fitted: None, offset: 0.0, lambda: 1.0, rho };
        completion.step(response, objective, &checkpoint)?;
        let mut ranks = Vec::new();
        for mode in &mut completion.modes {
            let threshold = mode.alpha / rho;
            let rank =
                mode.subspace.eigenvalues.iter().filter(|energy| energy.sqrt() > threshold).count();
            mode.subspace
                .set_width(mode.subspace.width().max(rank + OVERSAMPLING).min(MAX_SUBSPACE_WIDTH));
            mode.dual.iter_mut().for_each(|dual| *dual /= RHO_GROWTH);
            ranks.push(rank.max(1));
        }
        rho *= RHO_GROWTH;
        let error = completion.primal_residual(response);
        response.record(problem, history, error, ranks)?;
        let squared_changes = completion
            .values
            .iter()
            .zip(&completion.previous)
            .map(|(new, old)| (new - old).powi(2));
        let change = (squared_changes.sum::<f64>() / response.entries() as f64).sqrt();
        if error.max(change) <= options.tolerance.unwrap_or(TOLERANCE) {
            return Ok((completion.values, true));
        }
    }
    Ok((completion.values, false))
}

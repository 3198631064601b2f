//! `tc-mtot`: completes the response without the inputs, and then regresses it on them.

use super::completion::{Completion, Objective, SPARE, mode_weights};
use super::ranks::{Truncation, hosvd};
use super::regression::Regression;
use super::response::Response;
use super::ridge::Ridge;
use crate::fit::{Estimate, FitError, Problem};
use crate::model::Step;

const MOST_STEPS: usize = 500;
const TOLERANCE: f64 = 1e-8;
const SHARE: f64 = 0.999;
/// The factor by which `ρ` grows in a step, which lowers the threshold on the singular values.
const GROWTH: f64 = 1.05;
/// The most directions of one mode that are thresholded one by one.
const WIDEST: usize = 8 * SPARE;
const SWEEPS: usize = 3;

pub(in crate::fit) fn tc_mtot(problem: &Problem) -> Result<Estimate, FitError> {
    let (options, response) = (problem.options, Response::new(problem));
    let (checkpoint, mut history) = (|| problem.check_cancelled(), Vec::new());
    let (mut completed, converged) = complete(problem, &response, &mut history)?;
    let truncation = match &options.ranks {
        Some(ranks) => Truncation::Ranks(ranks),
        None => Truncation::Share(options.explained_variance.unwrap_or(SHARE)),
    };
    let bases = hosvd(&completed, &response.sizes, truncation, &checkpoint)?;
    let mut regression = Regression::new(
        Ridge::new(&response.scores, options.has_intercept())?,
        bases,
        &checkpoint,
    )?;
    for sweep in 0..SWEEPS {
        if sweep > 0 {
            regression.ridge.tune(&regression.projected, 1.0);
        }
        let rise = regression.sweep(&completed, &checkpoint)?;
        completed.iter_mut().for_each(|value| *value -= rise);
    }
    let error = response.error(&regression.fitted, regression.offset);
    response.record(problem, &mut history, error, regression.ranks())?;
    response.estimate(problem, &regression, history, converged)
}

/// The response of least nuclear norm that has the readings, and whether the search settled.
/// It leaves the last allowed iteration to the regression.
fn complete(
    problem: &Problem,
    response: &Response,
    history: &mut Vec<Step>,
) -> Result<(Vec<f64>, bool), FitError> {
    let (options, order) = (problem.options, response.shape().len());
    let mut alpha = mode_weights(options.alpha.as_deref(), order);
    // Only the samples' mode ties samples together. For curves it is the one mode, transposed.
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
    for _ in 1..options.max_iterations.unwrap_or(MOST_STEPS) {
        let objective = Objective { fitted: None, offset: 0.0, lambda: 1.0, rho };
        completion.step(response, objective, &checkpoint)?;
        let mut ranks = Vec::new();
        for mode in &mut completion.modes {
            let threshold = mode.alpha / rho;
            let rank =
                mode.subspace.energies.iter().filter(|energy| energy.sqrt() > threshold).count();
            mode.subspace.set_width(mode.subspace.width().max(rank + SPARE).min(WIDEST));
            mode.dual.iter_mut().for_each(|dual| *dual /= GROWTH);
            ranks.push(rank.max(1));
        }
        rho *= GROWTH;
        let error = completion.disagreement(response);
        response.record(problem, history, error, ranks)?;
        let moves = completion
            .values
            .iter()
            .zip(&completion.previous)
            .map(|(new, old)| (new - old).powi(2));
        let change = (moves.sum::<f64>() / response.entries() as f64).sqrt();
        if error.max(change) <= options.tolerance.unwrap_or(TOLERANCE) {
            return Ok((completion.values, true));
        }
    }
    Ok((completion.values, false))
}

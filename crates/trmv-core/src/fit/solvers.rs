//! Runs a method's solver on all samples, and in parallel on the validation folds. The held-out
//! errors then choose among the solver's candidate models, and calibrate the one that is chosen.

use super::validation::{self, OnCandidate, Validated};
use super::{Estimate, FitError, Options, Problem, admm, bayes, gains, slope_scale};
use crate::data::Dataset;
use crate::model::{EffectGain, Effects, Method, PValues};

pub(super) struct Solved {
    pub estimate: Estimate,
    pub validated: Option<Validated>,
    pub gains: Vec<EffectGain>,
}

pub(super) fn solve(
    data: &Dataset,
    problem: &Problem,
    effects: &Effects,
) -> Result<Solved, FitError> {
    match problem.options.method {
        Method::TrmvBayes => by_bayes(data, problem, effects),
        Method::TrmvAdmm => as_published(data, problem, effects, admm::trmv),
        Method::TcMtot => as_published(data, problem, effects, admm::tc_mtot),
    }
}

/// A `published` method has one candidate model.
fn as_published(
    data: &Dataset,
    problem: &Problem,
    effects: &Effects,
    published: fn(&Problem) -> Result<Estimate, FitError>,
) -> Result<Solved, FitError> {
    let fit_fold = |fold: &Problem, on_candidate: OnCandidate| {
        on_candidate(require_finite(published(fold))?, PValues::Compute)
    };
    let (estimate, held_out) =
        rayon::join(|| published(problem), || validation::hold_out(problem, 1, fit_fold));
    let mut estimate = require_finite(estimate)?;
    let choice = held_out?.choose(problem, &estimate.diagnostics);
    let validated = choice.calibrate((problem, &data.response), &mut estimate)?;
    let mut gains = Vec::new();
    if !effects.features.is_empty() {
        // A gain's interval needs the readings' covariance, which only `trmv-bayes` models.
        let intercept = problem.options.intercept;
        let options = Options { intercept, curvature: Some(false), ..Options::default() };
        let all = problem.subset(&Vec::from_iter(0..problem.response.samples()));
        let all = Problem { options: &options, ..all };
        gains = gains::estimate(&bayes::solve(&bayes::Data::new(&all))?.fit, data, effects);
    }
    Ok(Solved { estimate, validated, gains })
}

/// `trmv-bayes` has a candidate for each degree of shrinkage, with its curves and without.
fn by_bayes(data: &Dataset, problem: &Problem, effects: &Effects) -> Result<Solved, FitError> {
    let (prepared, shrinkages) = (bayes::Data::new(problem), slope_scale::candidates(problem));
    let fit_fold = |fold: &Problem, on_candidate: OnCandidate| {
        let mut offer = |fit: &bayes::Fit| {
            let models = fit.models()?;
            shrinkages.iter().try_for_each(|&shrinkage| {
                // Shrinkage hardly changes the tests' statistics, and an exact fit has no noise to test.
                let is_tested = shrinkage == 0.0 && !fit.is_exact();
                let p_values = if is_tested { PValues::Compute } else { PValues::Skip };
                on_candidate(require_finite(models.estimate(shrinkage))?, p_values)
            })
        };
        let prepared = bayes::Data::sharing(fold, prepared.expansions.clone());
        let solution = bayes::solve(&prepared)?;
        offer(&solution.fit)?;
        if solution.is_curved() { offer(&solution.without_curves()?.fit) } else { Ok(()) }
    };
    let hold_out = || validation::hold_out(problem, shrinkages.len(), fit_fold);
    let (held_out, solution) = rayon::join(hold_out, || bayes::solve(&prepared));
    let (mut solution, mut held_out) = (solution?, held_out?);
    // Nothing tests curves that no fold found, so they stay only if the user asked for curves.
    if held_out.found_no_curves() && problem.options.curvature.is_none() {
        solution = solution.without_curves()?;
    }
    if !solution.is_curved() {
        held_out.forget_curves();
    }
    let choice = held_out.choose(problem, &solution.fit.diagnostics());
    let (shrinkage, drops_curves) = (shrinkages[choice.shrinkage], choice.drops_curves);
    let fit = if drops_curves { solution.without_curves()?.fit } else { solution.fit };
    let (estimate, (gains, warning)) = rayon::join(
        || require_finite(fit.models()?.estimate(shrinkage)),
        || (gains::estimate(&fit, data, effects), fit.warnings()),
    );
    let mut estimate = estimate?;
    let validated = choice.calibrate((problem, &data.response), &mut estimate)?;
    estimate.warnings.extend(warning);
    if drops_curves {
        let warning = "curvature fitted the training samples, but predicted held-out ones worse, so the model is linear";
        estimate.warnings.push(warning.to_owned());
    }
    Ok(Solved { estimate, validated, gains })
}

fn require_finite(estimate: Result<Estimate, FitError>) -> Result<Estimate, FitError> {
    let not_finite = || FitError::Numerical("its result is not finite".to_owned());
    Some(estimate?).filter(Estimate::is_finite).ok_or_else(not_finite)
}

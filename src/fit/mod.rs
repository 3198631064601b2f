//! Data set in, model out.
//!
//! Every method solves the same [`Problem`] on the inputs' scores. What comes before and after it
//! is shared: the inputs' bases, validation on held-out samples, and the report.

mod admm;
mod bayes;
mod inputs;
mod options;
mod parts;
mod problem;
mod report;
mod shares;
mod slope_scale;
#[cfg(test)]
mod tests;
mod validation;
mod wild_inputs;

use std::borrow::Cow;

use ndarray::Axis;

pub use self::options::{Lambda, LambdaSearch, Options};
pub use self::problem::Monitor;
use self::problem::{Estimate, Part, Problem};
use self::validation::{Offer, Validated};
use crate::data::Dataset;
use crate::model::{InputBasis, Method, Model, score_ranges};
use crate::tensor::linalg::Breakdown;
use crate::tensor::{Invalid, limits};

/// Why a fit gave no model.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FitError {
    /// The options do not suit the data.
    #[error(transparent)]
    Invalid(#[from] Invalid),
    /// The [`Monitor`] stopped it.
    #[error("the fit was cancelled")]
    Cancelled,
    /// The arithmetic failed.
    #[error("the fit failed: {0}")]
    Numerical(String),
}

impl From<Breakdown> for FitError {
    fn from(breakdown: Breakdown) -> Self {
        Self::Numerical(breakdown.to_string())
    }
}

/// Fits a model. The same data and options give the same model, on any number of threads.
pub fn fit(data: &Dataset, options: &Options) -> Result<Model, FitError> {
    fit_monitored(data, options, &())
}

/// [`fit`], with a monitor that sees its progress and may stop it.
///
/// The work is shared among the threads of the current rayon pool.
pub fn fit_monitored(
    data: &Dataset,
    options: &Options,
    monitor: &dyn Monitor,
) -> Result<Model, FitError> {
    check(data, options)?;
    let mut warnings: Vec<String> = data.warnings.iter().cloned().chain(options.unused()).collect();
    let (mut bases, mut scores, mut parts) = (Vec::new(), Vec::new(), Vec::new());
    for (name, input) in data.inputs.iter() {
        let encoded = inputs::encode(name, input, options, monitor)?;
        let basis = InputBasis { features: data.features.get(name).cloned(), ..encoded.basis };
        warnings.extend(basis.gap_warning(&input.values));
        warnings.extend(wild_inputs::warning(data, input, &basis));
        parts.extend(encoded.parts.into_iter().map(|(loadings, is_quiet)| Part {
            input: bases.len(),
            loadings,
            is_quiet,
        }));
        bases.push(basis);
        scores.push(encoded.scores);
    }
    let scores: Vec<_> = scores.iter().map(|scores| scores.view()).collect();
    let scores = ndarray::concatenate(Axis(1), &scores).expect("inputs have the same samples");
    let problem = Problem {
        scores: scores.as_standard_layout().into_owned(),
        inputs: &score_ranges(&bases).collect::<Vec<_>>(),
        parts: &parts,
        response: Cow::Borrowed(&data.response),
        layout: &data.layout,
        groups: data.groups().and_then(problem::number_groups),
        options,
        monitor,
        is_trial: false,
    };
    if data.groups().is_some() && problem.groups.is_none() {
        warnings.push(
            "groups: all samples are in one, so nothing shows the error on a new group".to_owned(),
        );
    }
    let (mut estimate, validated) = solve_and_validate(&problem)?;
    warnings.append(&mut estimate.warnings);
    let report = report::write(data, &problem, &bases, &estimate, validated, warnings);
    for (basis, novelty) in bases.iter_mut().zip(estimate.novelty.iter().copied()) {
        basis.novelty = novelty;
    }
    let Estimate { factors, uncertainty, .. } = estimate;
    let model =
        Model::new(options.method, bases, data.layout.clone(), factors, uncertainty, report);
    let ids = (0..data.response.samples()).filter_map(|sample| data.id(sample));
    Ok(model.remembering(ids, data.events.iter().map(|event| event.id.clone())))
}

/// Refuses, quickly, a fit whose options do not suit its data or that would need too much memory.
pub(crate) fn check(data: &Dataset, options: &Options) -> Result<(), Invalid> {
    options.check(data)?;
    let solver = match options.method {
        Method::TrmvBayes => {
            let scores =
                data.inputs.iter().map(|(_, input)| input.values.ncols().min(inputs::MOST_SCORES));
            bayes::memory(&data.response, scores.sum(), options)
        }
        Method::TrmvAdmm | Method::TcMtot => admm::memory(&data.response),
    };
    let inputs: usize =
        data.inputs.iter().map(|(_, input)| 3 * size_of::<f64>() * input.values.len()).sum();
    // A trial fit runs beside the main one.
    let needed = solver.saturating_mul(2).saturating_add(inputs);
    if needed > limits::FIT_MEMORY {
        let what = format!("MiB of memory for a fit by {}", options.method);
        return Err(Invalid::too_large("response", &what, limits::FIT_MEMORY >> 20, needed >> 20));
    }
    Ok(())
}

/// Fits all samples, and beside that fits folds of them to predict the rest.
fn solve_and_validate(problem: &Problem) -> Result<(Estimate, Option<Validated>), FitError> {
    let published = match problem.options.method {
        Method::TrmvBayes => return solve_and_validate_bayes(problem),
        Method::TrmvAdmm => admm::trmv,
        Method::TcMtot => admm::tc_mtot,
    };
    let trial = |trial: &Problem, offer: Offer| offer(finite(published(trial))?);
    let (estimate, held_out) =
        rayon::join(|| published(problem), || validation::hold_out(problem, trial));
    held_out?.judge(problem, &[0.0], |_| finite(estimate.clone()))
}

fn solve_and_validate_bayes(problem: &Problem) -> Result<(Estimate, Option<Validated>), FitError> {
    let (data, cautions) = (bayes::Data::new(problem), slope_scale::candidates(problem));
    let trial = |trial: &Problem, offer: Offer| {
        let data = bayes::Data::new(trial);
        let fit = bayes::solve(&data)?;
        cautions.iter().try_for_each(|&caution| offer(finite(fit.estimate(caution))?))
    };
    let (fit, held_out) =
        rayon::join(|| bayes::solve(&data), || validation::hold_out(problem, trial));
    let fit = fit?;
    let (mut estimate, validated) =
        held_out?.judge(problem, &cautions, |caution| finite(fit.estimate(caution)))?;
    estimate.warnings.extend(fit.warnings());
    Ok((estimate, validated))
}

fn finite(estimate: Result<Estimate, FitError>) -> Result<Estimate, FitError> {
    let is_finite = estimate.as_ref().map_or(true, Estimate::is_finite);
    if is_finite {
        estimate
    } else {
        Err(FitError::Numerical("its result is not finite".to_owned()))
    }
}

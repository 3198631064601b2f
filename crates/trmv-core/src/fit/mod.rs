//! Data set in, model out.
//!
//! Every method solves the same [`Problem`] on the inputs' scores. What comes before and after it
//! is shared: the inputs' bases, validation on held-out samples, and the report.

mod admm;
mod bayes;
mod gains;
mod history;
mod identification;
mod inheritance;
mod inputs;
mod known;
mod options;
mod parts;
mod problem;
mod report;
mod shares;
mod slope_scale;
mod validation;
mod wild_inputs;

use std::sync::Arc;

use ndarray::Axis;

use self::history::History;
pub use self::inheritance::inherit;
pub use self::options::{Lambda, LambdaSearch, Options};
pub use self::problem::Monitor;
use self::problem::{Estimate, Part, Problem};
use self::validation::{Offer, Validated};
use crate::data::{Dataset, Input};
use crate::model::{EffectGain, Effects, Feature, Method, Model, ReadingRanges, score_ranges};
use crate::tensor::linalg::Breakdown;
use crate::tensor::tasks::try_map_tasks;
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
    let model = fit_as_stated(data, &[], options, monitor)?;
    match inheritance::with_hidden_effects(data, &model) {
        Some((data, inherited)) => fit_as_stated(&data, &inherited, options, monitor),
        None => Ok(model),
    }
}

/// One fit. Of the data's stated effects, the `inherited` ones are a parent version's.
fn fit_as_stated(
    data: &Dataset,
    inherited: &[Feature],
    options: &Options,
    monitor: &dyn Monitor,
) -> Result<Model, FitError> {
    check(data, options)?;
    let mut warnings: Vec<String> = data.warnings.iter().cloned().chain(options.unused()).collect();
    let (mut bases, mut scores, mut parts) = (Vec::new(), Vec::new(), Vec::new());
    let effects = known::effects(data);
    let encode = |(at, (name, input)): (usize, (&str, &Input))| {
        let mut encoded = known::encode((at, name, input), &effects, options, monitor)?;
        encoded.basis.features = data.features.get(name).cloned();
        let gaps = encoded.basis.gap_warning(&input.values);
        let wild = wild_inputs::find(input, &encoded.basis);
        let found = [gaps, wild_inputs::warning(data, input, &encoded.basis, &wild)];
        Ok::<_, FitError>((encoded, found, wild))
    };
    let mut wild_values = Vec::new();
    for (encoded, found, wild) in try_map_tasks(data.inputs.iter().enumerate(), encode)? {
        warnings.extend(found.into_iter().flatten());
        parts.extend(encoded.parts.into_iter().map(|(loadings, is_quiet)| Part {
            input: bases.len(),
            loadings,
            is_quiet,
        }));
        wild_values.push(wild);
        bases.push(encoded.basis);
        scores.push(encoded.scores);
    }
    let scores: Vec<_> = scores.iter().map(|scores| scores.view()).collect();
    let scores = ndarray::concatenate(Axis(1), &scores).expect("inputs have the same samples");
    let problem = Problem {
        scores: scores.as_standard_layout().into_owned(),
        inputs: &score_ranges(&bases).collect::<Vec<_>>(),
        parts: &parts,
        response: known::uncontrolled(data, &effects),
        layout: &data.layout,
        groups: data.groups().and_then(problem::number_groups),
        history: History {
            covariates: data.inputs.covariates.clone(),
            events: Arc::new(data.events.clone()),
            effects: Arc::new(effects.maps.clone()),
        },
        options,
        monitor,
        is_trial: false,
    };
    if data.groups().is_some() && problem.groups.is_none() {
        warnings.push(
            "groups: all samples are in one, so nothing shows the error on a new group".to_owned(),
        );
    }
    let Solved { mut estimate, validated, gains } = match options.method {
        Method::TrmvBayes => solve_by_bayes(data, &problem, &effects)?,
        Method::TrmvAdmm => solve_as_published(data, &problem, &effects, admm::trmv)?,
        Method::TcMtot => solve_as_published(data, &problem, &effects, admm::tc_mtot)?,
    };
    warnings.append(&mut estimate.warnings);
    let mut report =
        report::write(data, &problem, (&bases, &effects), &estimate, validated.as_ref());
    (report.warnings, report.inherited_effects) = (warnings, inherited.to_vec());
    let is_wild = estimate.wild_readings(&problem.response);
    for (basis, &novelty) in bases.iter_mut().zip(&estimate.novelty) {
        basis.novelty = novelty;
    }
    let mut model = estimate.into_model(&problem, bases, report);
    model.effects = effects.into();
    model.domain.readings = ReadingRanges::of(&data.layout, &data.response);
    for (wild, ranges) in wild_values.iter().zip(&mut model.domain.ranges) {
        wild_inputs::exclude(wild, ranges);
    }
    if let Some(last) = problem.groups.iter().flatten().max() {
        model.domain.independent_samples = last + 1;
    }
    let identification = identification::examine((data, &problem.scores), &model, monitor)?;
    identification.record(&mut model);
    let misses = validated.map(|validated| validated.misses).unwrap_or_default();
    let poor = validation::poor_contexts(data, &misses, &is_wild, &model.unit_factors());
    model.report.poor_contexts = Some(poor);
    gains::record(gains, &identification, &mut model);
    report::add_concerns(&mut model);
    let ids = (0..data.response.samples()).filter_map(|sample| data.id(sample));
    Ok(model.remembering(ids, data.events.iter().map(|event| event.id.clone())))
}

/// Refuses, quickly, a fit whose options do not suit its data or that would need too much memory.
pub fn check(data: &Dataset, options: &Options) -> Result<(), Invalid> {
    options.check(data)?;
    known::check(data)?;
    let inputs: usize =
        data.inputs.iter().map(|(_, input)| 3 * size_of::<f64>() * input.values.len()).sum();
    // A trial fit may run beside the main one.
    let needed = solver_memory(data, options).saturating_mul(2).saturating_add(inputs);
    if needed > limits::FIT_MEMORY {
        let what = format!("MiB of memory for a fit by {}", options.method);
        return Err(Invalid::too_large("response", &what, limits::FIT_MEMORY >> 20, needed >> 20));
    }
    Ok(())
}

fn solver_memory(data: &Dataset, options: &Options) -> usize {
    let scores = data.inputs.iter().map(|(_, input)| input.values.ncols().min(inputs::MOST_SCORES));
    let bayes = bayes::memory(data, scores.sum(), options);
    match options.method {
        Method::TrmvBayes => bayes,
        _ if data.effects.is_empty() => admm::memory(&data.response),
        _ => admm::memory(&data.response).max(bayes),
    }
}

struct Solved {
    estimate: Estimate,
    validated: Option<Validated>,
    gains: Vec<EffectGain>,
}

/// Fits all samples, and beside that fits folds of them to predict the rest.
fn solve_as_published(
    data: &Dataset,
    problem: &Problem,
    effects: &Effects,
    published: fn(&Problem) -> Result<Estimate, FitError>,
) -> Result<Solved, FitError> {
    let trial = |trial: &Problem, offer: Offer| offer(finite(published(trial))?);
    let (estimate, held_out) =
        rayon::join(|| published(problem), || validation::hold_out(problem, 1, trial));
    let (estimate, validated) = held_out?.judge(problem, &[0.0], |_| finite(estimate.clone()))?;
    let mut gains = Vec::new();
    if !effects.features.is_empty() {
        // An interval for a gain needs a model of the readings' covariance, which only this fit has.
        let options = Options { intercept: problem.options.intercept, ..Options::default() };
        let all = problem.trial(&Vec::from_iter(0..problem.response.samples()));
        let all = Problem { options: &options, ..all };
        gains = gains::estimate(&bayes::solve(&bayes::Data::new(&all))?, data, effects);
    }
    Ok(Solved { estimate, validated, gains })
}

fn solve_by_bayes(
    data: &Dataset,
    problem: &Problem,
    effects: &Effects,
) -> Result<Solved, FitError> {
    let (prepared, cautions) = (bayes::Data::new(problem), slope_scale::candidates(problem));
    let trial = |trial: &Problem, offer: Offer| {
        let prepared = bayes::Data::sharing(trial, prepared.expansions.clone());
        let fit = bayes::solve(&prepared)?;
        let models = fit.models()?;
        cautions.iter().try_for_each(|&caution| offer(finite(models.estimate(caution))?))
    };
    let hold_out = || validation::hold_out(problem, cautions.len(), trial);
    let (held_out, fit) = rayon::join(hold_out, || bayes::solve(&prepared));
    let (fit, held_out) = (fit?, held_out?);
    let judge = || {
        let models = fit.models()?;
        held_out.judge(problem, &cautions, |caution| finite(models.estimate(caution)))
    };
    let (judged, (gains, warning)) =
        rayon::join(judge, || (gains::estimate(&fit, data, effects), fit.warnings()));
    let (mut estimate, validated) = judged?;
    estimate.warnings.extend(warning);
    Ok(Solved { estimate, validated, gains })
}

fn finite(estimate: Result<Estimate, FitError>) -> Result<Estimate, FitError> {
    let is_finite = estimate.as_ref().map_or(true, Estimate::is_finite);
    if is_finite {
        estimate
    } else {
        Err(FitError::Numerical("its result is not finite".to_owned()))
    }
}

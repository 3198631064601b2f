//! Fits a [`Model`] to a [`Dataset`]: regresses a tensor with missing entries on tensor inputs.
//!
//! Each method ([`Method`]) solves the same `Problem`. The steps around the solver are shared:
//!
//! 1. Reduce each input to its principal component scores (`inputs`).
//! 2. Subtract the effects that the user stated from the readings (`known_effects`).
//! 3. Solve on all samples, and in parallel on the training part of each fold (`validation`).
//! 4. Check which effects the data identify (`identification`, `gains`), and write the `report`.

mod admm;
mod bayes;
mod gains;
mod history;
mod identification;
mod inheritance;
mod input_outliers;
mod inputs;
mod known_effects;
mod options;
mod parts;
mod problem;
mod report;
mod slope_scale;
mod validation;
mod variance_shares;

use std::sync::Arc;

use ndarray::Axis;

use self::history::History;
pub use self::inheritance::inherit;
pub use self::options::{Lambda, LambdaSearch, Options};
pub use self::problem::Monitor;
use self::problem::{Estimate, Part, Problem};
use self::validation::{OnCandidate, Validated};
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
    /// The [`Monitor`] stopped the fit.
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

/// [`fit`], with a monitor that sees the fit's progress and may stop it.
///
/// The work is shared among the threads of the current rayon pool.
pub fn fit_monitored(
    data: &Dataset,
    options: &Options,
    monitor: &dyn Monitor,
) -> Result<Model, FitError> {
    let model = fit_once(data, &[], options, monitor)?;
    // A retraining is fitted again if its data cannot identify effects that its parent knew.
    match inheritance::with_inherited_effects(data, &model) {
        Some((data, inherited)) => fit_once(&data, &inherited, options, monitor),
        None => Ok(model),
    }
}

/// Fits with the known effects that `data` states. `inherited` lists the features among those whose
/// effects came from a parent version, and not from the user.
fn fit_once(
    data: &Dataset,
    inherited: &[Feature],
    options: &Options,
    monitor: &dyn Monitor,
) -> Result<Model, FitError> {
    check(data, options)?;
    let mut warnings: Vec<String> = data.warnings.iter().cloned().chain(options.unused()).collect();
    let (mut bases, mut scores, mut parts) = (Vec::new(), Vec::new(), Vec::new());
    let effects = known_effects::effects(data);
    let encode = |(at, (name, input)): (usize, (&str, &Input))| {
        let mut encoded = known_effects::encode((at, name, input), &effects, options, monitor)?;
        encoded.basis.features = data.features.get(name).cloned();
        let gaps = encoded.basis.gap_warning(&input.values);
        let outliers = input_outliers::find(input, &encoded.basis);
        let concerns = [gaps, input_outliers::warning(data, input, &encoded.basis, &outliers)];
        Ok::<_, FitError>((encoded, concerns, outliers))
    };
    let mut outliers_by_input = Vec::new();
    for (encoded, concerns, outliers) in try_map_tasks(data.inputs.iter().enumerate(), encode)? {
        warnings.extend(concerns.into_iter().flatten());
        parts.extend(encoded.parts.into_iter().map(|(loadings, is_near_constant)| Part {
            input: bases.len(),
            loadings,
            is_near_constant,
        }));
        outliers_by_input.push(outliers);
        bases.push(encoded.basis);
        scores.push(encoded.scores);
    }
    let scores: Vec<_> = scores.iter().map(|scores| scores.view()).collect();
    let scores = ndarray::concatenate(Axis(1), &scores).expect("inputs have the same samples");
    let problem = Problem {
        scores: scores.as_standard_layout().into_owned(),
        inputs: &score_ranges(&bases).collect::<Vec<_>>(),
        parts: &parts,
        response: known_effects::uncontrolled(data, &effects),
        layout: &data.layout,
        groups: data.groups().and_then(problem::number_groups),
        history: History {
            covariates: data.inputs.covariates.clone(),
            events: Arc::new(data.events.clone()),
            effects: Arc::new(effects.maps.clone()),
        },
        options,
        monitor,
        is_auxiliary: false,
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
    let is_outlier = estimate.outlier_mask(&problem.response);
    for (basis, &novelty) in bases.iter_mut().zip(&estimate.novelty) {
        basis.novelty = novelty;
    }
    let mut model = estimate.into_model(&problem, bases, report);
    model.effects = effects.into();
    model.domain.readings = ReadingRanges::of(&data.layout, &data.response);
    for (outliers, ranges) in outliers_by_input.iter().zip(&mut model.domain.ranges) {
        input_outliers::exclude(outliers, ranges);
    }
    if let Some(last) = problem.groups.iter().flatten().max() {
        model.domain.independent_samples = last + 1;
    }
    let identification = identification::examine((data, &problem.scores), &model, monitor)?;
    identification.record(&mut model);
    let errors = validated.map(|validated| validated.errors).unwrap_or_default();
    let poor = validation::poor_contexts(data, &errors, &is_outlier, &model.unit_factors());
    model.report.poor_contexts = Some(poor);
    gains::record(gains, &identification, &mut model);
    report::add_warnings(&mut model);
    let ids = (0..data.response.samples()).filter_map(|sample| data.id(sample));
    Ok(model.with_learnt_ids(ids, data.events.iter().map(|event| event.id.clone())))
}

/// Refuses, quickly, a fit whose options do not suit its data or that would need too much memory.
pub fn check(data: &Dataset, options: &Options) -> Result<(), Invalid> {
    options.check(data)?;
    known_effects::check(data)?;
    let inputs: usize =
        data.inputs.iter().map(|(_, input)| 3 * size_of::<f64>() * input.values.len()).sum();
    // A validation fold may be fitted at the same time as all samples, which doubles the memory.
    let needed = solver_memory(data, options).saturating_mul(2).saturating_add(inputs);
    if needed > limits::FIT_MEMORY {
        let what = format!("MiB of memory for a fit by {}", options.method);
        return Err(Invalid::too_large("response", &what, limits::FIT_MEMORY >> 20, needed >> 20));
    }
    Ok(())
}

/// The bytes that one run of the solver needs, roughly. With known effects, a published method also
/// runs `trmv-bayes` to estimate their gains.
fn solver_memory(data: &Dataset, options: &Options) -> usize {
    let scores = data.inputs.iter().map(|(_, input)| input.values.ncols().min(inputs::MAX_SCORES));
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

/// Runs a `published` method on all samples, and in parallel on the validation folds.
fn solve_as_published(
    data: &Dataset,
    problem: &Problem,
    effects: &Effects,
    published: fn(&Problem) -> Result<Estimate, FitError>,
) -> Result<Solved, FitError> {
    let fit_fold =
        |fold: &Problem, on_candidate: OnCandidate| on_candidate(require_finite(published(fold))?);
    let (estimate, held_out) =
        rayon::join(|| published(problem), || validation::hold_out(problem, 1, fit_fold));
    let (estimate, validated) =
        held_out?.calibrate(problem, &[0.0], |_| require_finite(estimate.clone()))?;
    let mut gains = Vec::new();
    if !effects.features.is_empty() {
        // A gain's interval needs the readings' covariance, which only `trmv-bayes` models.
        let options = Options { intercept: problem.options.intercept, ..Options::default() };
        let all = problem.subset(&Vec::from_iter(0..problem.response.samples()));
        let all = Problem { options: &options, ..all };
        gains = gains::estimate(&bayes::solve(&bayes::Data::new(&all))?, data, effects);
    }
    Ok(Solved { estimate, validated, gains })
}

/// Runs `trmv-bayes` on all samples, and in parallel on the validation folds. Each fit yields a
/// candidate model for each degree of shrinkage, and the held-out errors choose among them.
fn solve_by_bayes(
    data: &Dataset,
    problem: &Problem,
    effects: &Effects,
) -> Result<Solved, FitError> {
    let (prepared, shrinkages) = (bayes::Data::new(problem), slope_scale::candidates(problem));
    let fit_fold = |fold: &Problem, on_candidate: OnCandidate| {
        let prepared = bayes::Data::sharing(fold, prepared.expansions.clone());
        let fit = bayes::solve(&prepared)?;
        let models = fit.models()?;
        shrinkages
            .iter()
            .try_for_each(|&shrinkage| on_candidate(require_finite(models.estimate(shrinkage))?))
    };
    let hold_out = || validation::hold_out(problem, shrinkages.len(), fit_fold);
    let (held_out, fit) = rayon::join(hold_out, || bayes::solve(&prepared));
    let (fit, held_out) = (fit?, held_out?);
    let finish = || {
        let models = fit.models()?;
        held_out
            .calibrate(problem, &shrinkages, |shrinkage| require_finite(models.estimate(shrinkage)))
    };
    let (calibrated, (gains, warning)) =
        rayon::join(finish, || (gains::estimate(&fit, data, effects), fit.warnings()));
    let (mut estimate, validated) = calibrated?;
    estimate.warnings.extend(warning);
    Ok(Solved { estimate, validated, gains })
}

fn require_finite(estimate: Result<Estimate, FitError>) -> Result<Estimate, FitError> {
    let not_finite = || FitError::Numerical("its result is not finite".to_owned());
    Some(estimate?).filter(Estimate::is_finite).ok_or_else(not_finite)
}

//! Fits a [`Model`] to a [`Dataset`]: regresses a tensor with missing entries on tensor inputs.
//!
//! Each method ([`Method`]) solves the same `Problem`. The steps around the solver are shared:
//!
//! 1. Leave out exact copies of samples (`copies`), and take wild inputs for gaps (`wild_inputs`).
//! 2. Reduce each input to its principal component scores (`inputs`), and add those of any `wear`.
//! 3. Turn the readings of a `process` into latent values, subtract the effects that the user stated
//!    (`known_effects`), and mark the readings that are censored (`gauge_limits`).
//! 4. Solve on all samples and on each validation fold, and choose by the held-out errors (`solvers`).
//! 5. Check which effects the data identify (`identification`, `gains`), and write the `report`.

mod admm;
mod bayes;
mod copies;
mod design;
mod diagnostics;
mod gains;
mod gauge_limits;
mod history;
mod identification;
mod inheritance;
mod inputs;
mod known_effects;
mod options;
mod parts;
mod problem;
mod process;
mod report;
mod slope_scale;
mod solvers;
mod validation;
mod variance_shares;
mod wear;
mod wild_inputs;

use std::sync::Arc;

use self::design::Design;
use self::diagnostics::Diagnostics;
use self::history::History;
pub use self::inheritance::inherit;
use self::inputs::Encoded;
pub use self::options::{Lambda, LambdaSearch, Options};
pub use self::problem::Monitor;
use self::problem::{Estimate, Problem};
use self::process::Transformed;
use self::solvers::Solved;
use self::validation::Validated;
use self::wild_inputs::WildInputs;
use crate::data::{Dataset, Input, check_history};
use crate::model::process::Link;
use crate::model::{Feature, GaugeLimit, InputBasis, Method, Model, ReadingRanges, Side};
use crate::tensor::linalg::Breakdown;
use crate::tensor::tasks::try_map_tasks;
use crate::tensor::{Invalid, Measured, limits};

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
    check(data, options)?;
    let data = copies::counted_once(data);
    let data = &*process::without_duration_in_terms(&data)?;
    let model = fit_screened(data, &[], options, monitor)?;
    // A retraining is fitted again if its data cannot identify effects that its parent knew.
    match inheritance::with_inherited_effects(data, &model) {
        Some((data, inherited)) => {
            check(&data, options)?;
            fit_screened(&data, &inherited, options, monitor)
        }
        None => Ok(model),
    }
}

/// Fits with gaps in place of any wild inputs. If the readings may have followed some of those, it
/// fits again with them, and keeps the fit with the higher objective.
fn fit_screened(
    data: &Dataset,
    inherited: &[Feature],
    options: &Options,
    monitor: &dyn Monitor,
) -> Result<Model, FitError> {
    let encoded = encode(data, options, monitor)?;
    let wild = WildInputs::find(data, encoded.iter().map(|encoded| &encoded.basis));
    if wild.is_empty() {
        return fit_once((data, data), encoded, inherited, options, monitor);
    }
    let fit_without = |wild: &WildInputs| {
        let blanked = wild.blank(data);
        let encoded = encode(&blanked, options, monitor)?;
        let mut model = fit_once((data, &blanked), encoded, inherited, options, monitor)?;
        let unfollowed = wild.unfollowed((data, &blanked), &model)?;
        wild.record(data, &mut model);
        Ok::<_, FitError>((model, unfollowed))
    };
    let (first, unfollowed) = fit_without(&wild)?;
    let Some(unfollowed) = unfollowed else { return Ok(first) };
    let (second, _) = fit_without(&unfollowed)?;
    let objective = |model: &Model| model.report.history.last().and_then(|step| step.objective);
    Ok(if objective(&first) > objective(&second) { first } else { second })
}

fn encode(
    data: &Dataset,
    options: &Options,
    monitor: &dyn Monitor,
) -> Result<Vec<Encoded>, FitError> {
    let effects = known_effects::effects(data);
    let incoming = data.process_roles()?.and_then(|roles| roles.incoming);
    try_map_tasks(data.inputs.iter().enumerate(), |(at, (name, input)): (usize, (&str, &Input))| {
        let mut encoded = match incoming == Some(at) {
            true => inputs::without_scores(name, input),
            false => known_effects::encode((at, name, input), &effects, options, monitor)?,
        };
        encoded.basis.features = data.features.get(name).cloned();
        Ok(encoded)
    })
}

/// Fits `data`, which is the `given` data with gaps in place of its wild inputs. `inherited` lists
/// the features whose known effects came from a parent version, and not from the user.
fn fit_once(
    (given, data): (&Dataset, &Dataset),
    encoded: Vec<Encoded>,
    inherited: &[Feature],
    options: &Options,
    monitor: &dyn Monitor,
) -> Result<Model, FitError> {
    let mut warnings: Vec<String> = data.warnings.iter().cloned().chain(options.unused()).collect();
    let Design { mut bases, wear, scores, ranges, parts } = Design::new(data, encoded);
    let mut transformed = process::transform(data, &mut bases, options, monitor)?;
    warnings.extend(gap_warnings(given, &bases, &transformed));
    let latent = transformed.latent(data);
    let (effects, options) = (known_effects::effects(data), &affordable(data, options));
    let links = std::mem::take(&mut transformed.links);
    let find_limits = |sound: &Measured| match options.method {
        Method::TrmvBayes => latent_sides(gauge_limits::find(&data.response, sound), &links),
        Method::TrmvAdmm | Method::TcMtot => (Vec::new(), vec![None; data.response.count()]),
    };
    let (mut gauge_limits, censoring) = find_limits(&data.response);
    let groups = data.groups().and_then(problem::number_groups);
    let mut problem = Problem {
        scores,
        inputs: &ranges,
        parts: &parts,
        response: known_effects::uncontrolled(&latent, &effects),
        links: &links,
        noise_covariate: std::mem::take(&mut transformed.noise_covariate),
        censoring,
        layout: &data.layout,
        units: groups.clone().unwrap_or_else(|| copies::repeats(data)),
        groups,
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
    let mut solved = solvers::solve(data, &problem, &effects)?;
    let is_wild = solved.estimate.diagnostics.wild_mask(&problem.response);
    if is_wild.contains(&true) {
        let (limits, censoring) = find_limits(&data.response.without(&is_wild));
        let count =
            |limits: &[GaugeLimit]| limits.iter().map(|limit| limit.readings).sum::<usize>();
        if count(&limits) > count(&gauge_limits) {
            (gauge_limits, problem.censoring) = (limits, censoring);
            solved = solvers::solve(data, &problem, &effects)?;
        }
    }
    let Solved { mut estimate, validated, gains } = solved;
    warnings.append(&mut estimate.warnings);
    let mut report =
        report::write(data, &problem, (&bases, &wear, &effects), &estimate, validated.as_ref());
    (report.warnings, report.inherited_effects) = (warnings, inherited.to_vec());
    report.gauge_limits = gauge_limits;
    let is_wild = estimate.diagnostics.wild_mask(&problem.response);
    for (basis, &novelty) in bases.iter_mut().zip(&estimate.novelty) {
        basis.novelty = novelty;
    }
    let noise_power = estimate.noise_power;
    let mut model = estimate.into_model(&problem, bases, report);
    (model.effects, model.wear) = (effects.into(), wear.into());
    transformed.attach(&mut model, noise_power);
    model.domain.readings = ReadingRanges::of(&data.layout, &data.response);
    if let Some(last) = problem.groups.iter().flatten().max() {
        model.domain.independent_samples = last + 1;
    }
    let identification = identification::examine((&latent, &problem.scores), &model, monitor)?;
    identification.record(&mut model);
    let errors = validated.map(|validated| validated.errors).unwrap_or_default();
    let poor = validation::poor_contexts(data, &errors, &is_wild, &model.unit_factors());
    model.report.poor_contexts = Some(poor);
    gains::record(gains, &identification, &mut model);
    report::add_warnings(data, &errors, &mut model);
    model.drop_unused_wear();
    let ids = (0..data.response.samples()).filter_map(|sample| data.id(sample));
    Ok(model.with_learnt_ids(ids, data.events.iter().map(|event| event.id.clone())))
}

/// The warnings about the inputs' gaps. Those of an incoming map are expected, but its flyers are not.
fn gap_warnings(given: &Dataset, bases: &[InputBasis], transformed: &Transformed) -> Vec<String> {
    let incoming = transformed.process.as_ref().and_then(|process| process.roles.incoming);
    let scored = bases.iter().enumerate().filter(|&(at, _)| Some(at) != incoming);
    let gaps = scored.filter_map(|(at, basis)| basis.gap_warning(given.inputs.values(at)));
    gaps.chain(transformed.warning.clone()).collect()
}

/// Turns each censored reading's side into that of its latent value, which a falling link reverses.
fn latent_sides(
    (limits, mut sides): (Vec<GaugeLimit>, Vec<Option<Side>>),
    links: &[Link],
) -> (Vec<GaugeLimit>, Vec<Option<Side>>) {
    for (side, _) in sides.iter_mut().zip(links).filter(|(_, link)| link.sign() < 0.0) {
        *side = side.map(Side::opposite);
    }
    (limits, sides)
}

/// Refuses, quickly, a fit whose options do not suit its data or that would need too much memory.
pub fn check(data: &Dataset, options: &Options) -> Result<(), Invalid> {
    options.check(data)?;
    known_effects::check(data)?;
    data.check_process()?;
    data.inputs.covariates.time.as_deref().map_or(Ok(()), check_history)?;
    let needed = memory(data, options);
    if needed > limits::FIT_MEMORY {
        let what = format!("MiB of memory for a fit by {}", options.method);
        return Err(Invalid::too_large("response", &what, limits::FIT_MEMORY >> 20, needed >> 20));
    }
    Ok(())
}

/// The options, with curves ruled out if they were left to the fit and it lacks the memory for them.
fn affordable(data: &Dataset, options: &Options) -> Options {
    let with_curves = Options { curvature: Some(true), ..options.clone() };
    let ruled_out = (memory(data, &with_curves) > limits::FIT_MEMORY).then_some(false);
    Options { curvature: options.curvature.or(ruled_out), ..with_curves }
}

/// The bytes that a fit needs, roughly.
fn memory(data: &Dataset, options: &Options) -> usize {
    let inputs: usize =
        data.inputs.iter().map(|(_, input)| 3 * size_of::<f64>() * input.values.len()).sum();
    // A validation fold may be fitted at the same time as all samples, which doubles the memory.
    solver_memory(data, options).saturating_mul(2).saturating_add(inputs)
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

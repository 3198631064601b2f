//! Estimates the *gain* of each effect that the user stated: the true effect divided by the stated
//! one. The gains are only reported, and the model always uses the effects as stated.
//!
//! After the stated effect is subtracted, the readings still hold `gain − 1` times that effect.
//! Generalised least squares under the fitted model's covariance estimates `gain − 1`, by Fisher
//! scoring. That is sound for a feature that varied exogenously. A controller moves a setting to
//! cancel disturbances that the model has not seen, which biases the setting's gain towards zero.
//! [`record`] allows for that bias.

use ndarray::{Array1, Array2, ArrayRef1, Axis};

use super::bayes::Fit;
use super::identification::{Confounded, Identification};
use crate::data::Dataset;
use crate::model::{Confounding, EffectGain, Effects, FeatureId, InputBasis, Model, some_of};
use crate::tensor::algebra::row;
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::linalg::invert_positive;
use crate::tensor::tasks::map_tasks;

/// With more known features than this, those of each input share one gain.
const MAX_SEPARATE_GAINS: usize = 48;
/// The half-width of a 95% Gaussian interval, in standard errors.
const Z_95: f64 = 1.96;
/// A gain's interval with a larger half-width says nothing of the gain.
const UNINFORMATIVE_MARGIN: f64 = 10.0;
/// A half-width this large arises only for an effect on entries that were never measured.
const UNMEASURED_MARGIN: f64 = 1e30;
/// A controller that lags behind the process can bias a true gain of 1 down to about this.
const MIN_GAIN_UNDER_CONTROL: f64 = -0.5;
/// The information matrix is approximate, so after one step a gain that is far from 1 would bias
/// the others. Scoring stops at a step shorter than this many standard errors.
const STEP_TOLERANCE: f64 = 10.0;
/// Scoring that has not stopped after this many steps has diverged, and no gains are reported.
const MAX_STEPS: usize = 5;

/// The gain, with its 95% interval, of each stated feature that varied. The design matrix `X` has a
/// row for each reading and a column for each gain, which holds the stated effect on that reading.
pub(super) fn estimate(fit: &Fit, data: &Dataset, effects: &Effects) -> Vec<EffectGain> {
    let mut settings = effects.settings(&data.inputs);
    let (count, response) = (effects.features.len(), &data.response);
    let has_moved =
        |&known: &usize| settings.column(known).iter().any(|&x| x != settings[(0, known)]);
    let has_effect = |&known: &usize| effects.maps.row(known).iter().any(|&change| change != 0.0);
    let moved = Vec::from_iter((0..count).filter(has_moved).filter(has_effect));
    let share_a_gain = |&a: &usize, &b: &usize| {
        count > MAX_SEPARATE_GAINS && effects.features[a].0 == effects.features[b].0
    };
    let sets = Vec::from_iter(moved.chunk_by(share_a_gain));
    if sets.is_empty() {
        return Vec::new();
    }
    // Centre the settings, since the mean map absorbs the effect of their means.
    settings -= &settings.mean_axis(Axis(0)).expect("there are samples");
    let by_entry = fit.snap_to_bases(&effects.maps).t().as_standard_layout().into_owned();
    let membership =
        Array2::from_shape_fn((sets.len(), count), |(set, f)| f64::from(sets[set].contains(&f)));
    // `Xᵀ values`, for a value at each reading.
    let xt_times = |values: Vec<f64>| {
        let (mut sums, mut products) = (Array1::zeros(count), vec![0.0; count]);
        for (sample, settings) in settings.rows().into_iter().enumerate() {
            products.fill(0.0);
            for (&entry, value) in
                response.sample(sample).entries.iter().zip(&values[response.range(sample)])
            {
                add_scaled(&mut products, *value, row(&by_entry, entry as usize));
            }
            sums += &(&settings * &ndarray::aview1(&products));
        }
        membership.dot(&sums)
    };
    // `X coefficients`: a value at each reading.
    let x_times = |coefficients: &ArrayRef1<f64>| {
        let (scaled, mut values) =
            (&settings * &coefficients.dot(&membership), Vec::with_capacity(response.count()));
        for (sample, weights) in scaled.rows().into_iter().enumerate() {
            let (weights, entries) = (weights.to_vec(), response.sample(sample).entries.iter());
            values.extend(entries.map(|&entry| dot(&weights, row(&by_entry, entry as usize))));
        }
        values
    };
    // `excess` is `gain − 1`. With `Σ` the readings' covariance, the information is `Xᵀ Σ⁻¹ X`.
    let (identity, mut excess) = (Array2::eye(sets.len()), Array1::zeros(sets.len()));
    let information_row = |set: usize| xt_times(fit.precision_times(&x_times(&identity.row(set))));
    let score = |excess: &Array1<f64>| xt_times(fit.weighted_residuals(&x_times(excess)));
    let (mut gradient, rows) =
        rayon::join(|| score(&excess), || map_tasks(0..sets.len(), information_row));
    let information = Array2::from_shape_fn((sets.len(), sets.len()), |(a, b)| rows[a][b]);
    let Some(covariance) = ridge_inverse(&information) else { return Vec::new() };
    for steps_left in (0..MAX_STEPS).rev() {
        let step = covariance.dot(&gradient);
        excess += &step;
        if step.dot(&gradient) < STEP_TOLERANCE.powi(2) {
            break;
        } else if steps_left == 0 {
            return Vec::new();
        }
        gradient = score(&excess);
    }

    let names = Vec::from_iter(data.inputs.names());
    let describe = |(at, set): (usize, &&[usize])| {
        let (input, feature) = effects.features[set[0]];
        let (gain, margin) = (1.0 + excess[at], Z_95 * covariance[(at, at)].sqrt());
        let index = (count <= MAX_SEPARATE_GAINS).then_some(feature);
        let feature = index.and_then(|index| Some(data.features.get(names[input])?[index].clone()));
        let (input, lower, upper) = (names[input].to_owned(), gain - margin, gain + margin);
        (gain.is_finite() && margin < UNMEASURED_MARGIN).then_some(EffectGain {
            input,
            index,
            feature,
            gain,
            lower,
            upper,
        })
    };
    sets.iter().enumerate().filter_map(describe).collect()
}

/// Inverts the information, with the smallest of three ridges that makes it positive definite.
/// Collinear settings make it singular, and then get very wide intervals.
fn ridge_inverse(information: &Array2<f64>) -> Option<Array2<f64>> {
    let scales =
        information.diag().mapv(|diagonal| diagonal.max(1e-200).sqrt()).insert_axis(Axis(1));
    let correlations = (information + &information.t()) / 2.0 / &scales / scales.t();
    let inverses = [1e-8, 1e-5, 1e-2].into_iter().filter_map(|ridge| {
        let mut regularised = correlations.clone();
        regularised.diag_mut().fill(1.0 + ridge);
        invert_positive(&regularised).ok()
    });
    inverses.map(|inverse| inverse / &scales / scales.t()).next()
}

/// Writes the estimable gains into the model's report. Warns of stated effects that the data
/// contradict, and of those that the data cannot check.
pub(super) fn record(gains: Vec<EffectGain>, identification: &Identification, model: &mut Model) {
    for input in 0..model.inputs.len() {
        let (basis, mut estimable, mut inestimable) =
            (&model.inputs[input], Vec::new(), Vec::new());
        for index in checked_features(model, input) {
            let found = gains.iter().find(|gain| gain.input == basis.name && gain.index == index);
            let confounded = confounding(identification, model, input, index);
            let gain = found.and_then(|gain| adjust_for_confounding(gain.clone(), confounded));
            let is_inconclusive = |gain: &EffectGain| {
                confounded.is_some()
                    && gain.upper >= 1.0
                    && gain.gain < EffectGain::TOLERATED.recip()
            };
            inestimable.extend(gain.as_ref().is_none_or(is_inconclusive).then_some(index));
            estimable.extend(gain);
        }
        model.report.warnings.extend(warnings(basis, &estimable, &inestimable));
        model.report.effects.extend(estimable);
    }
}

/// The features of an input whose effects the user stated and that varied. A single `None` stands
/// for all of them, where they share one gain.
fn checked_features(model: &Model, input: usize) -> Vec<Option<usize>> {
    let (basis, inherited) = (&model.inputs[input], &model.report.inherited_effects);
    let is_checked = |&index: &usize| {
        !basis.is_constant(index)
            && model.duration() != Some((input, index))
            && !inherited
                .iter()
                .any(|feature| feature.input == basis.name && feature.index == index)
    };
    let mut features = model.effects.of_input(input).filter(is_checked);
    match model.effects.features.len() > MAX_SEPARATE_GAINS {
        true => Vec::from_iter(features.next().map(|_| None)),
        false => features.map(Some).collect(),
    }
}

/// The warnings for one input, from its `estimable` gains and the features whose gains are
/// `inestimable`.
fn warnings(
    basis: &InputBasis,
    estimable: &[EffectGain],
    inestimable: &[Option<usize>],
) -> Vec<String> {
    const KEPT: &str = "The model uses what was stated";
    let label = |at: Option<usize>| at.map_or("its features".into(), |at| basis.feature_label(at));
    let wrong = some_of(estimable.iter().filter_map(|gain| {
        let (label, cause, gain) = (label(gain.index), gain.likely_mistake()?, gain.gain);
        Some(format!("{gain:.3} times the stated effect of {label}, as a wrong {cause} would"))
    }));
    let inestimable = some_of(inestimable.iter().copied().map(label));
    let is_uninformative = !estimable.is_empty()
        && estimable.iter().all(|gain| gain.upper - gain.lower > 2.0 * UNINFORMATIVE_MARGIN);
    let mut findings = Vec::from_iter((!wrong.is_empty()).then(|| format!("show {wrong}. {KEPT}")));
    if !inestimable.is_empty() {
        findings.push(format!(
            "cannot tell whether what was stated of {inestimable} is right, for want of variation that \
             no controller and no other input explains. {KEPT}"
        ));
    } else if is_uninformative && wrong.is_empty() {
        let finding = "cannot confirm these effects: as stated, the settings' moves were too small \
                       to show, so check their unit";
        findings.push(finding.to_owned());
    }
    findings.iter().map(|text| format!("effects.{}: the data {text}", basis.name)).collect()
}

/// How a stated feature was confounded. With no `index`, how any of the input's features was,
/// preferring one under feed-forward control.
fn confounding(
    identification: &Identification,
    model: &Model,
    input: usize,
    index: Option<usize>,
) -> Option<Confounded> {
    if let Some(index) = index {
        return identification.confounded.get(&(input, index)).copied();
    }
    // A large input was not examined, so any confounded feature may have followed it.
    let may_concern = |&(other, _): &FeatureId| other == input || !model.is_examined(input);
    let all = identification.confounded.iter().filter(|(feature, _)| may_concern(feature));
    let moved = all.map(|(_, found)| found).filter(|found| found.cause != Confounding::Constant);
    moved.max_by_key(|found| found.is_fed_forward).map(|found| Confounded { gain: None, ..*found })
}

/// Adjusts a gain for its feature's confounding. `None` if the gain is not identified.
fn adjust_for_confounding(
    mut gain: EffectGain,
    confounded: Option<Confounded>,
) -> Option<EffectGain> {
    let Some(confounded) = confounded else { return Some(gain) };
    // Under feed-forward, the effects of the setting and of the input that it follows cancel, so
    // only the estimate from the setting's exogenous variation can be trusted.
    if confounded.is_fed_forward {
        let exogenous = confounded.gain?;
        (gain.gain, gain.lower, gain.upper) = (
            exogenous.value,
            exogenous.value - exogenous.margin,
            exogenous.value + exogenous.margin,
        );
    }
    // Control biases a gain downwards, so a moderately low estimate does not rule out 1.
    if gain.upper > MIN_GAIN_UNDER_CONTROL {
        gain.upper = gain.upper.max(1.0);
    }
    Some(gain)
}

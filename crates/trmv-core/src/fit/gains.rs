//! Checks the stated effects against the data, without ever overriding them.
//!
//! If a true effect is `gain` times the stated one, the readings still hold `gain − 1` times it.
//! Generalised least squares under the fitted model estimates that, which is sound for a feature that
//! varied freely. A controller moves a setting to cancel what the model has not seen, and so draws
//! its gain towards zero. [`record`] allows for that.

use ndarray::{Array1, Array2, ArrayRef1, Axis};

use super::bayes::Fit;
use super::identification::{Confounded, Identification};
use crate::data::Dataset;
use crate::model::{Confounding, EffectGain, Effects, InputBasis, Model, some_of};
use crate::tensor::algebra::row;
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::linalg::invert_positive;
use crate::tensor::tasks::map_tasks;

/// With more known features than this, those of each input share one gain.
const MOST_SEPARATE: usize = 48;
/// The standard errors in half of a 95% interval.
const HALF_WIDTH: f64 = 1.96;
/// An interval that reaches this far on each side says nothing,
const BLIND: f64 = 10.0;
/// and one that reaches this far is that of an effect on entries that were never measured.
const UNMEASURED: f64 = 1e30;
/// A controller that lags behind the process can draw a gain of 1 down to about this.
const LEAST_UNDER_CONTROL: f64 = -0.5;
/// The information is rough, so one gain that is far off would spill into the others. Newton's steps
/// are repeated until one is shorter than this many standard errors. If none is, they have diverged.
const SHORT_STEP: f64 = 10.0;
const MOST_STEPS: usize = 5;

pub(super) fn estimate(fit: &Fit, data: &Dataset, effects: &Effects) -> Vec<EffectGain> {
    let mut settings = effects.settings(&data.inputs);
    let (count, response) = (effects.features.len(), &data.response);
    let has_moved =
        |&known: &usize| settings.column(known).iter().any(|&x| x != settings[(0, known)]);
    let moved = Vec::from_iter((0..count).filter(has_moved));
    let together = |&a: &usize, &b: &usize| {
        count > MOST_SEPARATE && effects.features[a].0 == effects.features[b].0
    };
    let sets = Vec::from_iter(moved.chunk_by(together));
    if sets.is_empty() {
        return Vec::new();
    }
    // What a constant setting does is the mean map's to hold.
    settings -= &settings.mean_axis(Axis(0)).expect("there are samples");
    let by_entry = fit.snap_to_bases(&effects.maps).t().as_standard_layout().into_owned();
    let members =
        Array2::from_shape_fn((sets.len(), count), |(set, f)| f64::from(sets[set].contains(&f)));
    // The product of some values at the readings with each set's stated effect on those.
    let correlate = |values: Vec<f64>| {
        let (mut sums, mut own) = (Array1::zeros(count), vec![0.0; count]);
        for (sample, settings) in settings.rows().into_iter().enumerate() {
            own.fill(0.0);
            for (&entry, value) in
                response.sample(sample).entries.iter().zip(&values[response.range(sample)])
            {
                add_scaled(&mut own, *value, row(&by_entry, entry as usize));
            }
            sums += &(&settings * &ndarray::aview1(&own));
        }
        members.dot(&sums)
    };
    // At each reading, the stated effects of the sets, each times its `amount`.
    let stated = |amounts: &ArrayRef1<f64>| {
        let (own, mut stated) =
            (&settings * &amounts.dot(&members), Vec::with_capacity(response.count()));
        for (sample, own) in own.rows().into_iter().enumerate() {
            let (own, entries) = (own.to_vec(), response.sample(sample).entries.iter());
            stated.extend(entries.map(|&entry| dot(&own, row(&by_entry, entry as usize))));
        }
        stated
    };
    let (alone, mut excess) = (Array2::eye(sets.len()), Array1::zeros(sets.len()));
    let inform = |set: usize| correlate(fit.precision_times(&stated(&alone.row(set))));
    let score = |excess: &Array1<f64>| correlate(fit.weighted_residuals(&stated(excess)));
    let (mut slopes, rows) = rayon::join(|| score(&excess), || map_tasks(0..sets.len(), inform));
    let information = Array2::from_shape_fn((sets.len(), sets.len()), |(a, b)| rows[a][b]);
    let Some(covariance) = inverse(&information) else { return Vec::new() };
    for left in (0..MOST_STEPS).rev() {
        let step = covariance.dot(&slopes);
        excess += &step;
        if step.dot(&slopes) < SHORT_STEP.powi(2) {
            break;
        } else if left == 0 {
            return Vec::new();
        }
        slopes = score(&excess);
    }

    let names = Vec::from_iter(data.inputs.names());
    let describe = |(at, set): (usize, &&[usize])| {
        let (input, feature) = effects.features[set[0]];
        let (gain, reach) = (1.0 + excess[at], HALF_WIDTH * covariance[(at, at)].sqrt());
        let index = (count <= MOST_SEPARATE).then_some(feature);
        let feature = index.and_then(|index| Some(data.features.get(names[input])?[index].clone()));
        let (input, lower, upper) = (names[input].to_owned(), gain - reach, gain + reach);
        (gain.is_finite() && reach < UNMEASURED).then_some(EffectGain {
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

/// Settings that moved together leave the information singular, and their intervals then very wide.
fn inverse(information: &Array2<f64>) -> Option<Array2<f64>> {
    let scales = information.diag().mapv(|own| own.max(1e-200).sqrt()).insert_axis(Axis(1));
    let correlations = (information + &information.t()) / 2.0 / &scales / scales.t();
    let inverses = [1e-8, 1e-5, 1e-2].into_iter().filter_map(|ridge| {
        let mut padded = correlations.clone();
        padded.diag_mut().fill(1.0 + ridge);
        invert_positive(&padded).ok()
    });
    inverses.map(|inverse| inverse / &scales / scales.t()).next()
}

/// Puts into a model's report the gains that its data can tell, and warns of the others and of wrong ones.
pub(super) fn record(gains: Vec<EffectGain>, identification: &Identification, model: &mut Model) {
    for input in 0..model.inputs.len() {
        let (basis, mut told, mut untold) = (&model.inputs[input], Vec::new(), Vec::new());
        for index in checked_features(model, input) {
            let found = gains.iter().find(|own| own.input == basis.name && own.index == index);
            let confounded = confounding(identification, model, input, index);
            let gain = found.and_then(|gain| allowing_for(gain.clone(), confounded));
            let is_hidden = |gain: &EffectGain| {
                confounded.is_some()
                    && gain.upper >= 1.0
                    && gain.gain < EffectGain::TOLERATED.recip()
            };
            untold.extend(gain.as_ref().is_none_or(is_hidden).then_some(index));
            told.extend(gain);
        }
        model.report.warnings.extend(warnings(basis, &told, &untold));
        model.report.effects.extend(told);
    }
}

/// The features of an input that the user stated and that moved. `None` stands for them all together.
fn checked_features(model: &Model, input: usize) -> Vec<Option<usize>> {
    let (basis, inherited) = (&model.inputs[input], &model.report.inherited_effects);
    let is_checked = |&index: &usize| {
        !basis.is_constant(index)
            && !inherited.iter().any(|own| own.input == basis.name && own.index == index)
    };
    let mut features = model.effects.of_input(input).filter(is_checked);
    match model.effects.features.len() > MOST_SEPARATE {
        true => Vec::from_iter(features.next().map(|_| None)),
        false => features.map(Some).collect(),
    }
}

/// Of one input, with the gains that the data tell, and the features whose gains they do not.
fn warnings(basis: &InputBasis, told: &[EffectGain], untold: &[Option<usize>]) -> Vec<String> {
    const KEPT: &str = "The model uses what was stated";
    let label = |at: Option<usize>| at.map_or("its features".into(), |at| basis.feature_label(at));
    let wrong = some_of(told.iter().filter_map(|gain| {
        let (label, cause, gain) = (label(gain.index), gain.likely_mistake()?, gain.gain);
        Some(format!("{gain:.3} times the stated effect of {label}, as a wrong {cause} would"))
    }));
    let untold = some_of(untold.iter().copied().map(label));
    let is_blind = !told.is_empty() && told.iter().all(|own| own.upper - own.lower > 2.0 * BLIND);
    let mut findings = Vec::from_iter((!wrong.is_empty()).then(|| format!("show {wrong}. {KEPT}")));
    if !untold.is_empty() {
        findings.push(format!(
            "cannot tell whether what was stated of {untold} is right, for want of variation that \
             no controller and no other input explains. {KEPT}"
        ));
    } else if is_blind && wrong.is_empty() {
        let finding = "cannot confirm these effects: as stated, the settings' moves were too small \
                       to show, so check their unit";
        findings.push(finding.to_owned());
    }
    findings.iter().map(|own| format!("effects.{}: the data {own}", basis.name)).collect()
}

/// How a stated feature was confounded, or with no `index` the worst of an input's features.
fn confounding(
    identification: &Identification,
    model: &Model,
    input: usize,
    index: Option<usize>,
) -> Option<Confounded> {
    if let Some(index) = index {
        return identification.confounded.get(&(input, index)).copied();
    }
    // A large input was not examined, and may be what any feed-forward followed.
    let may_concern = |&(own, _): &(usize, usize)| own == input || !model.is_examined(input);
    let all = identification.confounded.iter().filter(|(place, _)| may_concern(place));
    let moved = all.map(|(_, own)| own).filter(|own| own.cause != Confounding::Constant);
    moved.max_by_key(|own| own.is_fed_forward).map(|own| Confounded { gain: None, ..*own })
}

/// A gain, with what confounded its feature allowed for. `None` if the data cannot tell it.
fn allowing_for(mut gain: EffectGain, confounded: Option<Confounded>) -> Option<EffectGain> {
    let Some(confounded) = confounded else { return Some(gain) };
    // Under feed-forward two effects cancel, and the fitted model cannot say whether both are there.
    if confounded.is_fed_forward {
        let own = confounded.gain?;
        (gain.gain, gain.lower, gain.upper) =
            (own.value, own.value - own.margin, own.value + own.margin);
    }
    if gain.upper > LEAST_UNDER_CONTROL {
        gain.upper = gain.upper.max(1.0);
    }
    Some(gain)
}

//! Finds the features whose effects on the response the training data identify.
//!
//! A controller moves a setting to cancel the process's disturbances. The setting is then
//! endogenous: the readings do not follow it, and its estimated slope is near zero. Only a
//! feature's *exogenous variation* (in the manual, its "own variation") identifies its effect. That
//! is its residual after regression on the context, the other inputs, its past values and earlier
//! errors.
//!
//! | File | Computes |
//! |---|---|
//! | [`panel`] | Fixed effects of the context, and lags in time |
//! | [`relations`] | Exact collinearities among the features |
//! | [`variation`] | What predicts each remaining feature, by [`stepwise`] regression, and the residual |
//! | [`gain`] | For an endogenous feature, whether that residual confirms the model's slope |

mod gain;
mod panel;
mod relations;
mod stepwise;
mod variation;

use std::collections::BTreeMap;
use std::sync::OnceLock;

use ndarray::Array2;

pub(super) use self::gain::Gain;
use self::gain::Residuals;
use self::panel::Panel;
use self::variation::{Controls, Variation};
use super::{FitError, Monitor};
use crate::data::Dataset;
use crate::model::{Confounding, Feature, FeatureId, Model, Relation, UnknownEffect};
use crate::tensor::tasks::try_map_tasks;

/// How the features varied in training, as far as that bears on identifying their effects.
pub(super) struct Identification {
    pub relations: Vec<Relation>,
    /// The features that did not vary exogenously, whether their effects are stated or learnt.
    pub confounded: BTreeMap<FeatureId, Confounded>,
}

/// Why one feature's variation may not identify its effect.
#[derive(Clone, Copy)]
pub(super) struct Confounded {
    pub cause: Confounding,
    /// Whether the feature moved with other inputs, even if `cause` names something more serious.
    pub is_fed_forward: bool,
    /// The true effect over the model's, if the feature's exogenous variation estimates that well.
    pub gain: Option<Gain>,
}

/// Diagnoses each feature that could be a setting. `model` was trained on `data`, whose inputs have
/// these `scores`.
pub(super) fn examine(
    (data, scores): (&Dataset, &Array2<f64>),
    model: &Model,
    monitor: &dyn Monitor,
) -> Result<Identification, FitError> {
    let is_constant = |&(input, feature): &FeatureId| model.inputs[input].is_constant(feature);
    let (constant, varied): (Vec<_>, Vec<_>) = model.possible_settings().partition(is_constant);
    let never_varied =
        Confounded { cause: Confounding::Constant, is_fed_forward: false, gain: None };
    let confounded = constant.into_iter().map(|feature| (feature, never_varied)).collect();
    let mut found = Identification { relations: Vec::new(), confounded };
    if varied.is_empty() {
        return Ok(found);
    }
    let panel = Panel::new(data);
    let dependences = relations::find(&panel, model, &varied);
    let is_free = |feature: &FeatureId| {
        dependences.iter().all(|(relation, _)| relation.terms[0].0 != *feature)
    };
    let independent = Vec::from_iter(varied.into_iter().filter(is_free));

    let controls = Controls::new(&panel, model, scores, &independent);
    let residuals = OnceLock::new();
    let diagnose = |&feature: &FeatureId| {
        monitor.check_cancelled()?;
        let variation = Variation::new(&panel, &controls, model, feature);
        let residuals = || residuals.get_or_init(|| Residuals::new(&panel, model, scores));
        let Some(cause) = variation.followed else {
            let variance_inflation = || residuals().variance_inflation(&panel, model, feature);
            return Ok(lack_of_evidence(model, feature, &variation, variance_inflation));
        };
        let gain = residuals().gain((&panel, &controls), model, feature, &variation);
        Ok::<_, FitError>(Some(Confounded {
            cause,
            is_fed_forward: variation.is_fed_forward,
            gain,
        }))
    };
    let diagnoses = independent.iter().zip(try_map_tasks(&independent, diagnose)?);
    found
        .confounded
        .extend(diagnoses.filter_map(|(&feature, diagnosis)| Some((feature, diagnosis?))));

    for (relation, is_credible) in dependences {
        found.add_dependence(model, &relation, is_credible);
        // Minimum-norm advice moves settings in proportion. A retraining on such data must not
        // record that collinearity as a constraint of the process.
        let is_known_alone = |feature: FeatureId| {
            model.effects.is_stated(feature)
                && data.was_free_in_parent(&model.inputs[feature.0].name, feature.1)
        };
        let is_kept = is_credible && !relation.features().all(is_known_alone);
        found.relations.extend(is_kept.then_some(relation));
    }
    Ok(found)
}

/// Judges an exogenous feature. If it shows no effect, it is taken to have none, unless the data
/// had too little power to show one: the feature moved as slowly as drift, or hardly moved.
fn lack_of_evidence(
    model: &Model,
    feature: FeatureId,
    variation: &Variation,
    variance_inflation: impl Fn() -> f64,
) -> Option<Confounded> {
    /// The residuals drift if their serial correlation inflates a slope's variance by over this.
    const DRIFT_INFLATION: f64 = 3.0;
    /// A setting with a smaller coefficient of variation only jittered about its set point.
    const JITTER: f64 = 2e-3;
    /// An effect is ruled out if it must be under this share of the readings' standard deviation.
    const NEGLIGIBLE: f64 = 0.25;
    let is_slow = variation.is_slow;
    let (report, basis) = (&model.report, &model.inputs[feature.0]);
    // With `n` degrees of freedom, two standard errors are `2 / √n` residual standard deviations.
    let unexplained =
        report.validation.as_ref().map_or(1.0, |validation| validation.relative_error.min(1.0));
    let is_scant = basis.scale[feature.1] < JITTER * basis.centre[feature.1].abs()
        || 2.0 * unexplained / variation.exogenous.df.max(1.0).sqrt() > NEGLIGIBLE;
    let cause = is_slow.then_some(Confounding::Drift).or(is_scant.then_some(Confounding::Scant))?;
    let profile = model.central_profile(feature);
    // Drift is confounded with a slowly moving feature. A model with a time allows for drift in its
    // posterior variances. A model without leaves it in the residuals, as serial correlation.
    let drift = match (is_slow, model.clock()) {
        (false, _) => None,
        (true, Some(_)) => Some(1.0),
        (true, None) => Some(variance_inflation()).filter(|&factor| factor > DRIFT_INFLATION),
    };
    let shows = match drift {
        Some(variance_inflation) => model.has_precise_effect(&profile, variance_inflation),
        None => model.has_significant_effect(&profile),
    };
    (!shows && !model.effects.is_stated(feature)).then_some(Confounded {
        cause,
        is_fed_forward: false,
        gain: None,
    })
}

impl Identification {
    /// Marks a feature of a relation as confounded by `cause`, unless it has a more serious cause.
    fn confound(&mut self, feature: FeatureId, cause: Confounding) {
        let earlier = self.confounded.get(&feature).filter(|confounded| confounded.is_unknown());
        let cause = earlier.map_or(cause, |confounded| confounded.cause.max(cause));
        self.confounded.insert(feature, Confounded { cause, is_fed_forward: true, gain: None });
    }

    /// Marks the features of an exact linear relation, whose effects are not identified separately.
    /// The dependent feature, which is the first, also inherits the most serious cause of the
    /// others. A stated effect is subtracted from the readings, so it confounds no learnt one.
    fn add_dependence(&mut self, model: &Model, relation: &Relation, is_credible: bool) {
        let has_stated = relation.features().any(|feature| model.effects.is_stated(feature));
        let hidden =
            relation.features().filter(|&feature| !has_stated || model.effects.is_stated(feature));
        let unknown =
            |feature| self.confounded.get(&feature).filter(|confounded| confounded.is_unknown());
        let most_serious =
            relation.features().filter_map(unknown).map(|confounded| confounded.cause).max();
        let cause = if is_credible { Confounding::Relation } else { Confounding::Inputs };
        hidden.for_each(|feature| self.confound(feature, cause));
        self.confound(relation.terms[0].0, most_serious.unwrap_or(cause));
    }

    /// Writes the unidentified effects and the relations into the model, for its guards on advice.
    pub fn record(&self, model: &mut Model) {
        let is_hidden = |(feature, confounded): &(&FeatureId, &Confounded)| {
            confounded.is_unknown() && !model.effects.is_stated(**feature)
        };
        let describe = |(&(input, index), confounded): (&FeatureId, &Confounded)| UnknownEffect {
            input: model.inputs[input].name.clone(),
            index,
            cause: confounded.cause,
        };
        let unknown = Vec::from_iter(self.confounded.iter().filter(is_hidden).map(describe));
        let followers = unknown.iter().filter(|effect| effect.cause == Confounding::Errors);
        model.report.followed_errors = followers
            .map(|effect| Feature { input: effect.input.clone(), index: effect.index })
            .collect();
        model.report.unknown_effects = Some(unknown);
        model.domain.relations = self.relations.clone();
    }
}

impl Confounded {
    /// Whether the feature's exogenous variation fails to confirm the model's effect.
    fn is_unknown(&self) -> bool {
        !self.gain.is_some_and(Gain::is_near_one)
    }
}

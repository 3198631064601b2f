//! Finds the features whose effects the training data can show.
//!
//! A controller moves a setting to cancel what the process does, so the readings do not follow that
//! setting, and its slope comes out near zero. Only a feature's *own variation* shows its effect:
//! what is left once the context, the other inputs and earlier errors are accounted for.
//!
//! | File | Finds |
//! |---|---|
//! | [`relations`] | Features that others fix exactly |
//! | [`variation`] | What each of the rest followed, and its own variation |
//! | [`gain`] | For one that followed something, whether its own variation still bears out its slope |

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
use self::variation::{Regressors, Variation};
use super::{FitError, Monitor};
use crate::data::Dataset;
use crate::model::{Confounding, Feature, Model, Relation, UnknownEffect};
use crate::tensor::tasks::try_map_tasks;

/// The place of a feature's input, and its own within that.
type Place = (usize, usize);

/// How the features varied in training.
pub(super) struct Identification {
    pub relations: Vec<Relation>,
    /// The features that did not vary freely, be their effects stated or learnt.
    pub confounded: BTreeMap<Place, Confounded>,
}

#[derive(Clone, Copy)]
pub(super) struct Confounded {
    pub cause: Confounding,
    /// Whether it moved with other inputs, be there a graver cause or not.
    pub is_fed_forward: bool,
    /// The gain of the model's effect on the feature's own variation, where that shows it clearly.
    pub gain: Option<Gain>,
}

/// `scores` are those of the data's samples, on which the model was trained.
pub(super) fn examine(
    (data, scores): (&Dataset, &Array2<f64>),
    model: &Model,
    monitor: &dyn Monitor,
) -> Result<Identification, FitError> {
    let is_constant = |&(input, feature): &Place| model.inputs[input].is_constant(feature);
    let (constant, varied): (Vec<_>, Vec<_>) = model.possible_settings().partition(is_constant);
    let unvaried = Confounded { cause: Confounding::Constant, is_fed_forward: false, gain: None };
    let confounded = constant.into_iter().map(|place| (place, unvaried)).collect();
    let mut found = Identification { relations: Vec::new(), confounded };
    if varied.is_empty() {
        return Ok(found);
    }
    let panel = Panel::new(data);
    let dependences = relations::find(&panel, model, &varied);
    let is_free = |place: &Place| dependences.iter().all(|(own, _)| own.terms[0].0 != *place);
    let independent = Vec::from_iter(varied.into_iter().filter(is_free));

    let regressors = Regressors::new(&panel, model, scores, &independent);
    let residuals = OnceLock::new();
    let judge = |&place: &Place| {
        if monitor.cancelled() {
            return Err(FitError::Cancelled);
        }
        let variation = Variation::new(&panel, &regressors, model, place);
        let residuals = || residuals.get_or_init(|| Residuals::new(&panel, model, scores));
        let Some(cause) = variation.followed else {
            let inflation = || residuals().inflation(&panel, model, place);
            return Ok(want_of_evidence(model, place, &variation, inflation));
        };
        let gain = residuals().gain((&panel, &regressors), model, place, &variation);
        Ok(Some(Confounded { cause, is_fed_forward: variation.is_fed_forward, gain }))
    };
    let judged = independent.iter().zip(try_map_tasks(&independent, judge)?);
    found.confounded.extend(judged.filter_map(|(&place, own)| Some((place, own?))));

    for (relation, is_credible) in dependences {
        found.add_dependence(model, &relation, is_credible);
        // Advice that moves least moves settings in step, and a retraining must not make a law of that.
        let is_known_alone = |place: Place| {
            model.effects.is_stated(place)
                && data.was_free_in_parent(&model.inputs[place.0].name, place.1)
        };
        let is_kept = is_credible && !relation.features().all(is_known_alone);
        found.relations.extend(is_kept.then_some(relation));
    }
    Ok(found)
}

/// A feature that followed nothing and shows no effect does nothing, unless it had no chance to show one.
fn want_of_evidence(
    model: &Model,
    place: Place,
    variation: &Variation,
    inflation: impl Fn() -> f64,
) -> Option<Confounded> {
    /// Residuals drift if their serial correlation inflates the variance of a slope this many times.
    const DRIFTING: f64 = 3.0;
    /// A setting that varied by less than this share of its size only jittered.
    const JITTER: f64 = 2e-3;
    /// An effect is ruled out if it must be under this share of the readings' spread.
    const NEGLIGIBLE: f64 = 0.25;
    let is_slow = variation.is_slow;
    let (report, basis) = (&model.report, &model.inputs[place.0]);
    // n degrees of freedom bound an effect at two standard errors: 2 / √n of the unexplained spread.
    let unexplained = report.validation.as_ref().map_or(1.0, |own| own.relative_error.min(1.0));
    let is_scant = basis.scale[place.1] < JITTER * basis.centre[place.1].abs()
        || 2.0 * unexplained / variation.own.freedom.max(1.0).sqrt() > NEGLIGIBLE;
    let cause = is_slow.then_some(Confounding::Drift).or(is_scant.then_some(Confounding::Scant))?;
    let sweep = model.central_sweep(place);
    // Drift competes with a slow feature for the same changes. A model with a clock has allowed for
    // that in its variances. In one without, the drift is left in the residuals.
    let drift = match (is_slow, model.clock()) {
        (false, _) => None,
        (true, Some(_)) => Some(1.0),
        (true, None) => Some(inflation()).filter(|&own| own > DRIFTING),
    };
    let shows = match drift {
        Some(inflation) => model.shows_plain_effect(&sweep, inflation),
        None => model.shows_effect(&sweep),
    };
    (!shows && !model.effects.is_stated(place)).then_some(Confounded {
        cause,
        is_fed_forward: false,
        gain: None,
    })
}

impl Identification {
    /// Gives a feature of a relation a cause, unless it has a graver one.
    fn confound(&mut self, place: Place, cause: Confounding) {
        let earlier = self.confounded.get(&place).filter(|own| own.is_unknown());
        let cause = earlier.map_or(cause, |own| own.cause.max(cause));
        self.confounded.insert(place, Confounded { cause, is_fed_forward: true, gain: None });
    }

    /// No feature of a relation has an effect that shows alone, and the dependent one also followed
    /// whatever the others did. A stated effect is taken off the readings, so it hides no learnt one.
    fn add_dependence(&mut self, model: &Model, relation: &Relation, is_credible: bool) {
        let has_stated = relation.features().any(|place| model.effects.is_stated(place));
        let hidden =
            relation.features().filter(|&place| !has_stated || model.effects.is_stated(place));
        let unknown = |place| self.confounded.get(&place).filter(|own| own.is_unknown());
        let gravest = relation.features().filter_map(unknown).map(|own| own.cause).max();
        let cause = if is_credible { Confounding::Relation } else { Confounding::Inputs };
        hidden.for_each(|place| self.confound(place, cause));
        self.confound(relation.terms[0].0, gravest.unwrap_or(cause));
    }

    /// Writes into a model what its guards need to know.
    pub fn record(&self, model: &mut Model) {
        let is_hidden = |(place, own): &(&Place, &Confounded)| {
            own.is_unknown() && !model.effects.is_stated(**place)
        };
        let describe = |(&(input, index), own): (&Place, &Confounded)| UnknownEffect {
            input: model.inputs[input].name.clone(),
            index,
            cause: own.cause,
        };
        let unknown = Vec::from_iter(self.confounded.iter().filter(is_hidden).map(describe));
        let followers = unknown.iter().filter(|own| own.cause == Confounding::Errors);
        model.report.followed_errors =
            followers.map(|own| Feature { input: own.input.clone(), index: own.index }).collect();
        model.report.unknown_effects = Some(unknown);
        model.domain.relations = self.relations.clone();
    }
}

impl Confounded {
    /// Whether the model's effect lacks the support of the feature's own variation.
    fn is_unknown(&self) -> bool {
        !self.gain.is_some_and(Gain::is_agreement)
    }
}
